"""Integrates state values over stays in continuous time, for each person and by calendar cycle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.arithmetic import minus, times
from healthsim_cli.engines.individual.batch import TRACE_ROW, UNIT, WHO, Batch, Column, join, tracker_column
from healthsim_cli.engines.individual.des.accrual_by_cycle import Earnings, by_cycle
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import ONE, ZERO, Node, Values, leaf, substitute
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integral_table import UNBOUNDED, discounted_length, integral_tables
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.formulas.operations import call
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.model.axes import DRAW, IN_STATE, NOW, PERSON, ROW, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import ComponentValues, Formula, Strategy

# Columns of a stay: when it ends, and the first row of the trace at or after that (the last of all, at the horizon).
ENDS = "ends"
END_ROW = "end row"
_STAYS_AT_ONCE = 250_000
_USUAL_AXES = {DRAW, ROW, PERSON, TRACKER, TIME, TIME_IN_STATE}


@dataclass(frozen=True)
class _Term:
    """A part of a value that changes within a stay: factor × shape, on the model's clock or on the state's."""

    component: int
    factor: Formula
    clock: str
    shape: Integrand
    sliced: Integrand | None  # the shape with its discount in it, where each slice is discounted as at its end


@lru_cache(maxsize=4096)
def _terms(model: Model, strategy: Strategy, state: int) -> tuple[ComponentValues, tuple[_Term, ...]]:
    """A state's values, as those that are steady through a stay and those that are not."""
    steady, changing = [], []
    moving, length = leaf(INTEGRATION_VARIABLE), model.timeline.cycle_length
    for component, formula in strategy.states[state].values:
        decay = strategy.discount_rates[component].node
        in_slices = model.discount_at_cycle_end and decay.constant != 0
        for shape, factor in separate(formula.node, {TIME, TIME_IN_STATE}).items():
            part = Formula(factor, formula.place, formula.text)
            if shape is ONE and not in_slices:
                steady.append((component, part))
                continue
            if in_slices or shape.reads(TIME_IN_STATE):
                clock, axes = TIME_IN_STATE, {TIME_IN_STATE: moving, TIME: call("+", call("-", NOW, IN_STATE), moving)}
            else:
                clock, axes = TIME, {TIME: moving}
            node = substitute(shape, axes)
            slice_end = call("*", call("ceil", call("/", moving, length)), length)
            sliced = call("*", node, call("exp", call("negative", call("*", decay, slice_end))))
            changing.append(_Term(component, part, clock, Integrand(node), Integrand(sliced) if in_slices else None))
    return tuple(steady), tuple(changing)


class _Span:
    """Some stays, measured in time that is discounted at one rate."""

    def __init__(self, accumulator: Accumulator, stays: Batch, decay: Values) -> None:
        self._ledger, self._stays, self._decay = accumulator, stays, decay
        self._begins, self._ends = discounted_length(stays[TIME], decay), discounted_length(stays[ENDS], decay)
        self._ending: dict[Node, np.ndarray] = {}
        self._by_cycle: dict[Node, np.ndarray] = {}

    @cached_property
    def length(self) -> Values:
        return minus(self._ends, self._begins)

    def _net(self, at_end: Values, at_start: Values) -> np.ndarray:
        """(cell, cycle): the sum over the stays that end in each cycle, less that over those that begin in it."""
        accumulator, stays = self._ledger, self._stays
        return (accumulator.sums(stays, at_end, stays[END_ROW]) - accumulator.sums(stays, at_start, stays[TRACE_ROW]))[
            :, 1:
        ]

    def ending(self, node: Node, rates: Values) -> np.ndarray:
        if node not in self._ending:
            self._ending[node] = self._net(rates, rates)
        return self._ending[node]

    def by_cycle(self, node: Node, rates: Values, ending: np.ndarray) -> np.ndarray:
        """What the stays earn in each calendar cycle: all of it if they outlast it, and a part if they end in it."""
        if node not in self._by_cycle:
            timeline = self._ledger.context.model.timeline
            bounds = discounted_length(np.minimum(timeline.times, timeline.horizon), self._decay)
            widths = bounds[1:] - bounds[:-1]
            outlasting = ending[:, ::-1].cumsum(axis=1)[:, ::-1] - ending
            parts = self._net(times(rates, self._ends), times(rates, self._begins)) - ending * bounds[:-1]
            self._by_cycle[node] = np.where(widths > 0, outlasting * widths + parts, 0)
        return self._by_cycle[node]


class Stays:
    def __init__(self, accumulator: Accumulator) -> None:
        self.accumulator, self.model, self.strategy = (
            accumulator,
            accumulator.context.model,
            accumulator.context.strategy,
        )
        self.waiting: dict[int, list[Batch]] = {}

    def book(self, stay: Batch, evaluator: Evaluator) -> None:
        steady, changing = _terms(self.model, self.strategy, stay.state)
        self._book_steady(steady, stay, evaluator)
        if changing:
            # Stays are saved up over the rounds, because each table of integrals serves any number of them.
            self.waiting.setdefault(stay.state, []).append(join([stay], self._columns_read(stay)))
            if sum(part.size + 100 for part in self.waiting[stay.state]) > _STAYS_AT_ONCE:
                self._book_changing(stay.state)

    def _columns_read(self, stay: Batch) -> list[Column]:
        """The columns to keep of a stay: all of them, unless its values are known to need only some."""
        if not all(formula.node.axes <= _USUAL_AXES for _, formula in self.strategy.states[stay.state].values):
            return stay.names()
        return [WHO, UNIT, TIME, TIME_IN_STATE, TRACE_ROW, ENDS, END_ROW, *map(tracker_column, self.model.trackers)]

    def close(self) -> None:
        for state in sorted(self.waiting):
            self._book_changing(state)

    def _book_steady(self, amounts: ComponentValues, stay: Batch, evaluator: Evaluator) -> None:
        accumulator = self.accumulator
        spans: dict[object, _Span] = {}  # by discount rate

        def span(decay: Values, node: Node) -> _Span:
            key = node if decay.ndim else float(decay)
            if key not in spans:
                spans[key] = _Span(accumulator, stay, decay)
            return spans[key]

        plain = span(np.float64(0), ZERO)
        for component, formula in amounts:
            value = evaluator.value(formula)
            discounted = span(
                accumulator.individuals.of_unit(accumulator.decay[component], stay),
                self.strategy.discount_rates[component].node,
            )
            accumulator.credit(stay, component, times(value, discounted.length))
            if not accumulator.detail.accrual:
                accumulator.undiscounted[component] += accumulator.sums(stay, times(value, plain.length))
                continue
            # Components whose value is the same for everyone share one set of sums.
            node, rates, scale = (formula.node, value, 1.0) if value.ndim else (ONE, 1, value)
            ending = plain.ending(node, rates)
            accumulator.accrual[0, component, :, :-1] += scale * discounted.by_cycle(node, rates, ending)
            accumulator.accrual[1, component, :, :-1] += (earned := scale * plain.by_cycle(node, rates, ending))
            accumulator.undiscounted[component] += earned.sum(axis=1)

    def _book_changing(self, state: int) -> None:
        joined = join(self.waiting.pop(state))
        if stays := joined.where(joined[ENDS] > joined[TIME]):
            evaluator = self.accumulator.individuals.evaluator(self.accumulator.context, stays)
            for term in _terms(self.model, self.strategy, state)[1]:
                if chosen := stays.where(evaluator.scope(term.factor.node) != 0):
                    try:
                        self._book_term(term, chosen, evaluator if chosen is stays else None)
                    except FormulaError as error:
                        raise term.factor.place.error(str(error)) from None

    def _book_term(self, term: _Term, stays: Batch, evaluator: Evaluator | None) -> None:
        accumulator, length = self.accumulator, self.model.timeline.cycle_length
        evaluator = evaluator or accumulator.individuals.evaluator(accumulator.context, stays)
        decay = accumulator.individuals.of_unit(accumulator.decay[term.component], stays)
        low = np.broadcast_to(stays[term.clock], stays.size)
        origin = stays[TIME] - low  # the model time at which the clock read 0
        high = stays[ENDS] - origin
        # Whole cycles are tabulated, so that stays which began at any time can share them in the accrual table.
        reach = np.floor(low / length) * length, (np.floor(high / length) + 1) * length
        factor = evaluator.scope(term.factor.node)
        plain = not np.any(decay)
        for discounted in (False,) if plain else (False, True):
            shape = term.sliced if discounted and term.sliced else term.shape
            rate = decay if discounted and not term.sliced else 0.0
            inputs = [evaluator.scope(node) for node in shape.inputs]
            for members, case, profile in integral_tables(shape, inputs, *reach, rate):
                part = stays if isinstance(members, slice) else stays.take(members)
                begins, ends = profile.at(case, low[members]), profile.at(case, high[members])
                scale = pick(factor, members)
                if not discounted:
                    undefined = profile.crosses_undefined(case, low[members], high[members])
                    for first in np.flatnonzero(undefined | (~np.isfinite(scale) & (ends != begins)))[:1]:
                        point = profile.first_undefined(case[first], low[members][first], high[members][first])
                        self._refuse(term, part.take(first[None]), point - low[members][first])
                scale = np.nan_to_num(scale, posinf=0, neginf=0)
                if discounted:
                    scale = scale * np.exp(-pick(decay, members) * origin[members])
                amount = scale * (ends - begins)
                if discounted or plain:
                    accumulator.credit(part, term.component, amount)
                if not discounted:
                    accumulator.undiscounted[term.component] += accumulator.sums(part, amount)
                if accumulator.detail.accrual:
                    earnings = Earnings(
                        profile, case, scale, origin[members], begins, ends, part[TRACE_ROW], part[END_ROW]
                    )
                    tables = slice(None) if plain else 0 if discounted else 1
                    accumulator.accrual[tables, term.component, :, :-1] += by_cycle(accumulator, part, earnings, rate)

    def _refuse(self, term: _Term, stay: Batch, after: float) -> None:
        """Says what is wrong with a value, so long after one stay begins."""
        later = stay.changed({TIME: stay[TIME] + after, TIME_IN_STATE: stay[TIME_IN_STATE] + after})
        evaluator = self.accumulator.individuals.evaluator(self.accumulator.context, later)
        evaluator.value(dict(self.strategy.states[stay.state].values)[term.component])
        evaluator.value(term.factor)
        evaluator.raise_where(True, term.factor.place, f"{term.factor.text} cannot be added up: {UNBOUNDED}")
