"""Evaluates formulas for some people at some moment, and stops the run if one of them meets an invalid value."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node, Values, leaf, walk
from healthsim_cli.formulas.scope import Scope, explain
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DRAW, IN_STATE, NOW, NUMBER, PERSON, ROW, TIME, TRACKER
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import LARGEST, Formula, Probabilities, Strategy

ENDLESS = (
    "events fire again and again without time passing, and this is one of them; "
    "give it a later `at`, a lower hazard, or a `when` that its `set` makes false"
)


@dataclass(frozen=True)
class StrategyContext:
    model: Model
    strategy: Strategy
    draws: Draws
    continuous: bool = False
    trusted: Container[Formula] = frozenset()  # already known to be valid everywhere


def is_valid(formula: Formula, values: Values) -> bool:
    if not values.ndim:
        return bool(formula.low <= values <= formula.high)
    return bool(values.min() >= formula.low and (formula.high == np.inf or values.max() <= formula.high))


class Evaluator:
    """`present` broadcasts against the scope's arrays, and is 0 where nobody is: nothing need be valid there."""

    __slots__ = ("context", "occupancy", "scope", "state")

    def __init__(
        self, context: StrategyContext, scope: Scope, state: int | None = None, occupancy: Values = 1.0
    ) -> None:
        self.context, self.scope, self.state, self.occupancy = context, scope, state, occupancy

    def for_occupancy(self, occupancy: Values) -> Evaluator:
        return Evaluator(self.context, self.scope, self.state, occupancy)

    def value(self, formula: Formula) -> Values:
        values = self.scope(formula.node)
        if formula in self.context.trusted or is_valid(formula, values):
            return values
        valid = (values >= formula.low) & (values <= formula.high)
        if point := self._first(~valid):
            point.raise_where(formula.place, point.fault(formula), formula.node)
        return np.where(valid, values, 0.0)

    def probabilities(self, shares: Probabilities) -> list[Values]:
        trusted = self.context.trusted
        if all(formula in trusted or is_valid(formula, self.scope(formula.node)) for formula in shares.formulas()):
            return [self.scope(part.node) for part in shares.parts]
        valid: Values = True
        for formula in shares.formulas():
            values = self.scope(formula.node)
            valid = valid & (values >= formula.low) & (values <= formula.high)
        if point := self._first(~valid):
            point.refuse_shares(shares)
        return [np.where(valid, self.scope(part.node), 0.0) for part in shares.parts]

    def _first(self, marked: Values) -> ErrorLocation | None:
        found = np.atleast_1d(marked & (self.occupancy > 0))
        if not found.any():
            return None
        # The earliest draw is named: it is the last axis of a cohort's arrays.
        index = np.unravel_index(np.argmax(found.T), found.T.shape)[::-1]
        return ErrorLocation(self, index)

    def raise_where(self, marked: Values, place: Place, message: str) -> None:
        """Stops the run at the first person who is `marked`, if there is one."""
        if point := self._first(marked):
            point.raise_where(place, message)


@dataclass(frozen=True)
class ErrorLocation:
    """One element of a site, to be described to the user."""

    evaluator: Evaluator
    index: tuple[np.intp, ...]

    def __call__(self, node: Node) -> float:
        values = np.asarray(self.evaluator.scope(node))
        index = (0,) * values.ndim + self.index
        return float(values[tuple(min(index[axis], values.shape[axis] - 1) for axis in range(-values.ndim, 0))])

    def fault(self, formula: Formula) -> str:
        value = self(formula.node)
        if np.isnan(value):
            return f"{formula.text or 'the value'} cannot be worked out: {explain(formula.node, self, self._empty)}"
        wanted = "finite" if abs(value) > LARGEST else f"at least {round(formula.low, 6) + 0:g}"
        return f"{_equation(formula, value)}, but it must be {wanted}"

    def _empty(self, column: str) -> str:
        place = self.evaluator.context.model.population.place(int(self(leaf(ROW, NUMBER))), column)
        return f"the cell at {place} is empty; fill it in"

    def refuse_shares(self, shares: Probabilities) -> NoReturn:
        for cause in shares.causes:
            if np.isnan(self(cause.node)):
                self.raise_where(cause.place, self.fault(cause), cause.node)
        written = [i for i in range(len(shares.parts)) if i != shares.rest]
        nodes = [shares.parts[i].node for i in written]
        row = "; ".join(
            f"{shares.labels[i]} = {_equation(shares.parts[i], self(shares.parts[i].node))}" for i in written
        )
        for i in written:
            part, value = shares.parts[i], self(shares.parts[i].node)
            if np.isnan(value):
                self.raise_where(part.place, self.fault(part), *nodes)
            if not -ABSOLUTE_TOLERANCE <= value <= 1 + ABSOLUTE_TOLERANCE:
                message = f"the probability is {value:.10g}, but it must be between 0 and 1"
                self.raise_where(part.place, message, *nodes, detail=row)
        left = self(shares.remainder.node)
        message = f"the probabilities add up to {1 - left:.10g}, "
        if shares.rest is None:
            message += "not 1; correct them, or write `rest` for one of them"
        else:
            message += f"which leaves {left:.10g} for {shares.labels[shares.rest]}"
        self.raise_where(shares.remainder.place, message, *nodes, detail=row)

    def raise_where(self, place: Place, message: str, *nodes: Node, detail: str = "") -> NoReturn:
        raise place.error(message, ", ".join(filter(None, self._situation(nodes))), detail)

    def _situation(self, nodes: tuple[Node, ...]) -> list[str]:
        context, axes, state = self.evaluator.context, self.evaluator.scope.axes, self.evaluator.state
        model = context.model

        def shown(name: str, node: Node) -> str:
            value = self(node)
            return f"{name}={model.text_codes.text(value) if name in model.textual else format(value, '.6g')}"

        words = [f"strategy {context.strategy.name}"]
        if state is not None:
            words.append(f"state {model.states[state]}")
        if TIME in axes:
            timeline = model.timeline
            words.append(f"time {self(NOW):.6g}" if context.continuous else f"cycle {self(timeline.cycle(NOW)):g}")
        if IN_STATE.axes <= axes and any(node.reads(*IN_STATE.axes) for node in nodes):
            words.append(shown("time_in_state", IN_STATE))
        if PERSON in axes:
            words.append(f"individual {self(leaf(PERSON, NUMBER)):.0f}")
        if ROW in axes:
            read = {node.name for node in walk(*nodes) if node.operation is None and node.reads(ROW)}
            words.append(model.population.describe(int(self(leaf(ROW, NUMBER))), read))
            attributes = context.strategy.attributes.items()
            words += [shown(name, formula.node) for name, formula in attributes if formula.node.axes <= axes]
        if TRACKER in axes:
            words += [shown(name, leaf(TRACKER, name)) for name in model.trackers]
        return [*words, context.draws.label(int(self(leaf(DRAW, NUMBER))))]


def _equation(formula: Formula, value: float) -> str:
    written_out = formula.text and not formula.text.replace(".", "").lstrip("-").isdigit()
    return f"{formula.text} = {value:.10g}" if written_out else f"{value:.10g}"
