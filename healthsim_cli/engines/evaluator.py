"""Evaluates a model's formulas, and stops the run with a full message when somebody meets an invalid value.

A formula that cannot be computed gives NaN and raises nothing, since `ifelse` may not need it. So engines read
formulas through an `Evaluator`, which checks each value where there are people, and traces a NaN to its cause.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NoReturn

import numpy as np

from healthsim_cli.errors import InputError, Place, Problem
from healthsim_cli.formulas.graph import Node, Values, leaf, walk
from healthsim_cli.formulas.operations import is_within
from healthsim_cli.formulas.scope import Scope, explain
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import (
    ABSOLUTE_TOLERANCE,
    DRAW,
    IN_STATE,
    NOW,
    NUMBER,
    PERSON,
    STRATUM,
    TIME,
    TIME_IN_STATE,
    TRACKER,
)
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import LARGEST, Formula, Probabilities, Strategy


@frozen
class StrategyContext:
    """What stays the same while one strategy is run for one block of draws."""

    model: Model
    strategy: Strategy
    draws: Draws
    continuous: bool = False  # whether an error gives the time, and not the cycle
    trusted: Container[Formula] = frozenset()  # the formulas already known to be valid everywhere
    state_names: Sequence[str] = ()  # where the strategy's states are not the model's, as in a cohort with trackers


def is_valid(formula: Formula, values: Values) -> bool:
    """Whether all of a formula's values are within its range. NaN is not."""
    return is_within(values, formula.low, formula.high)


class Evaluator:
    """Evaluates formulas for a set of people at one time, and raises `InputError` on an invalid value.

    Values are checked only where `occupancy` is above 0, since a formula may be undefined for an empty state.
    `occupancy` broadcasts against the arrays of `scope`, and `state` is only for messages.
    """

    __slots__ = ("context", "occupancy", "scope", "state")

    def __init__(
        self, context: StrategyContext, scope: Scope, state: int | None = None, occupancy: Values = 1.0
    ) -> None:
        self.context = context
        self.scope = scope
        self.state = state
        self.occupancy = occupancy

    def for_occupancy(self, occupancy: Values) -> Evaluator:
        """The same evaluator, for other people in the same scope."""
        return Evaluator(self.context, self.scope, self.state, occupancy)

    def value(self, formula: Formula) -> Values:
        """A formula's values, with 0 in place of the invalid ones that nobody meets."""
        return self._checked(formula, self.scope(formula.node))

    def compact_value(self, formula: Formula) -> Values:
        """The same as `value`, except that 0s and 1s may be an array of booleans."""
        return self._checked(formula, self.scope.compact(formula.node))

    def _checked(self, formula: Formula, values: Values) -> Values:
        if formula in self.context.trusted or is_valid(formula, values):
            return values
        valid = (values >= formula.low) & (values <= formula.high)
        location = self._first_location(~valid)
        if location is not None:
            location.raise_invalid(formula, [formula.node])
        return np.where(valid, values, 0.0)

    def probabilities(self, probabilities: Probabilities) -> list[Values]:
        """The values of a row of probabilities, checked to be from 0 to 1 and to add up to 1."""
        trusted = self.context.trusted
        scope = self.scope
        if all(each in trusted or is_valid(each, scope(each.node)) for each in probabilities.formulas()):
            return [scope(part.node) for part in probabilities.parts]
        valid: Values = True
        for formula in probabilities.formulas():
            values = scope(formula.node)
            valid = valid & (values >= formula.low) & (values <= formula.high)
        location = self._first_location(~valid)
        if location is not None:
            location.raise_invalid_probabilities(probabilities)
        return [np.where(valid, scope(part.node), 0.0) for part in probabilities.parts]

    def raise_where(self, condition: Values, place: Place, message: str) -> None:
        """Stops the run at the first person for whom `condition` holds, if there is one."""
        location = self._first_location(condition)
        if location is not None:
            location.raise_error(place, message)

    def _first_location(self, condition: Values) -> ErrorLocation | None:
        is_met = np.atleast_1d(condition & (self.occupancy > 0))
        if not is_met.any():
            return None
        # The earliest draw is the one to name, and draws are the last axis of a cohort's arrays.
        index = np.unravel_index(np.argmax(is_met.T), is_met.T.shape)[::-1]
        return ErrorLocation(self, index)


@frozen
class ErrorLocation:
    """The one person, or cell of a cohort, at which an error was met. `index` is into the evaluator's arrays."""

    evaluator: Evaluator
    index: tuple[np.intp, ...]

    def value_of(self, node: Node) -> float:
        """A node's value here. Its array may lack leading axes, or have length 1 along some."""
        values = np.asarray(self.evaluator.scope(node))
        padded = (0,) * values.ndim + self.index
        position = tuple(min(padded[axis], values.shape[axis] - 1) for axis in range(-values.ndim, 0))
        return float(values[position])

    def raise_error(self, place: Place, message: str, nodes: Sequence[Node] = (), detail: str = "") -> NoReturn:
        """Raises an error that says who met it, with what `nodes` read of them."""
        draw = self.evaluator.context.draws.label(int(self.value_of(leaf(DRAW, NUMBER))))
        facts = [fact for fact in (*self._circumstances(nodes), draw) if fact]
        details = [", ".join(facts)]
        if detail:
            details.append(detail)
        raise InputError(Problem(place, message, tuple(details), draw_label=draw))

    def raise_invalid(self, formula: Formula, nodes: Sequence[Node]) -> NoReturn:
        """Raises the error for a formula whose value here is NaN, or out of its range."""
        value = self.value_of(formula.node)
        if np.isnan(value):
            cause = explain(formula.node, self.value_of, self._empty_cell)
            message = f"{formula.text or 'the value'} cannot be worked out: {cause}"
        else:
            wanted = "finite" if abs(value) > LARGEST else f"at least {round(formula.low, 6) + 0:g}"
            message = f"{self._equation(formula)}, but it must be {wanted}"
        self.raise_error(formula.place, message, nodes)

    def raise_invalid_probabilities(self, probabilities: Probabilities) -> NoReturn:
        """Raises the error for a row of probabilities: for an undefined cause, an invalid part, or else their sum."""
        for source in probabilities.sources:
            if not all(formula.low <= self.value_of(formula.node) <= formula.high for formula in source.formulas()):
                self.raise_invalid_probabilities(source)
        for cause in probabilities.causes:
            if np.isnan(self.value_of(cause.node)):
                self.raise_invalid(cause, [cause.node])

        labelled = enumerate(zip(probabilities.labels, probabilities.parts, strict=True))
        written = [(label, part) for position, (label, part) in labelled if position != probabilities.rest]
        nodes = [part.node for _, part in written]
        row = "; ".join(f"{label} = {self._equation(part)}" for label, part in written)
        for _, part in written:
            value = self.value_of(part.node)
            if np.isnan(value):
                self.raise_invalid(part, nodes)
            if not -ABSOLUTE_TOLERANCE <= value <= 1 + ABSOLUTE_TOLERANCE:
                message = f"the probability is {value:.10g}, but it must be between 0 and 1"
                self.raise_error(part.place, message, nodes, row)

        remainder = self.value_of(probabilities.remainder.node)
        message = f"the probabilities add up to {1 - remainder:.10g}, "
        if probabilities.rest is None:
            message += "not 1; correct them, or write `rest` for one of them"
        else:
            message += f"which leaves {remainder:.10g} for {probabilities.labels[probabilities.rest]}"
        self.raise_error(probabilities.remainder.place, message, nodes, row)

    def _equation(self, formula: Formula) -> str:
        """`p * hr = 0.475`, or the value alone where the formula is a plain number."""
        value = f"{self.value_of(formula.node):.10g}"
        is_plain = not formula.text or formula.text.replace(".", "").lstrip("-").isdigit()
        return value if is_plain else f"{formula.text} = {value}"

    def _empty_cell(self, column: str) -> str:
        place = self.evaluator.context.model.population.place(self._stratum(), column)
        return f"the cell at {place} is empty; fill it in"

    def _stratum(self) -> int:
        return int(self.value_of(leaf(STRATUM, NUMBER)))

    def _named_value(self, name: str, node: Node) -> str:
        model = self.evaluator.context.model
        value = self.value_of(node)
        shown = model.text_codes.text(value) if name in model.textual else f"{value:.6g}"
        return f"{name}={shown}"

    def _circumstances(self, nodes: Sequence[Node]) -> list[str]:
        """The strategy, the state, the time and the person, as far as the evaluator knows them."""
        context = self.evaluator.context
        model = context.model
        axes = self.evaluator.scope.axes

        facts = [f"strategy {context.strategy.name}"]
        if self.evaluator.state is not None:
            facts.append(f"state {(context.state_names or model.states)[self.evaluator.state]}")
        if TIME in axes and context.continuous:
            facts.append(f"time {self.value_of(NOW):.6g}")
        elif TIME in axes:
            facts.append(f"cycle {self.value_of(model.timeline.cycle(NOW)):g}")
        if TIME_IN_STATE in axes and any(node.reads(TIME_IN_STATE) for node in nodes):
            facts.append(self._named_value("time_in_state", IN_STATE))
        if PERSON in axes:
            facts.append(f"individual {self.value_of(leaf(PERSON, NUMBER)):.0f}")
        if STRATUM in axes:
            columns_read = {node.name for node in walk(*nodes) if node.operation is None and node.reads(STRATUM)}
            facts.append(model.population.describe(self._stratum(), columns_read))
            for name, attribute in context.strategy.attributes.items():
                if attribute.node.axes <= axes:
                    facts.append(self._named_value(name, attribute.node))
        if TRACKER in axes:
            facts += [self._named_value(name, leaf(TRACKER, name)) for name in model.trackers]
        return facts
