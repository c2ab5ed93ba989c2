"""The Markov cohort engine: every row of the population and every draw of a block, a cycle at a time.

There is no transition matrix. Each move that exists is one product of arrays, and only a state that reads
`time_in_state` gets a tunnel: a leading axis with a slot for each number of cycles spent in it.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.cohort.accumulator import CohortAccumulator
from healthsim_cli.engines.cohort.cure import (
    MOST_COMBINATIONS,
    chances_given,
    combinations,
    remembered_cures,
    split_by_cure,
)
from healthsim_cli.engines.cohort.occupancy import CureStatus, Occupancy
from healthsim_cli.engines.cohort.partition import run_partition
from healthsim_cli.engines.evaluator import ENDLESS, Evaluator, StrategyContext, is_valid
from healthsim_cli.engines.totals import Detail, Totals, next_due, stack, strata_scope, stratum_weights
from healthsim_cli.formulas.graph import Node, Values, walk
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, CURED, DRAW, ROW, TIME, TIME_IN_STATE
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Formula, Probabilities, Strategy, Transition

_CELLS_IN_CACHE = 12_288  # rows × draws of one array
_CELLS_IN_STRETCH = 500_000
_LONG_CHAIN, _DUST = 20, 1e-17  # a try that is repeated at one instant ends when next to nobody is left in it
_CELLS_IN_MEMORY = 4_000_000  # of all the arrays of a block


def _integrals(model: Model) -> list[Node]:
    rules = [each for strategy in model.bound_strategies for each in strategy.states]
    formulas = [formula for each in rules for formula in (*each.cycle_formulas(), each.survival) if formula]
    return [node for node in walk(*(formula.node for formula in formulas)) if node.is_a("integral")]


def draws_in_block(model: Model, detail: Detail) -> int:
    """How many draws to run at once: a power of two that depends on the model alone."""
    rows, cycles = model.population.rows, model.timeline.cycles + 1
    arrays = sum(
        parts * (cycles if rules.is_tunnel else 4)
        for strategy in model.bound_strategies
        for rules, parts in zip(strategy.states, combinations(strategy), strict=True)
    )
    cells = rows * (arrays + 2 * len(model.bound_strategies) * len(model.components)) + cycles
    cells += 4 * len(model.parameters.samplers)
    if detail.trace:
        cells += len(model.bound_strategies) * model.population.subgroups * cycles * len(model.states)
    most = 32 if any(node.reads(DRAW) for node in _integrals(model)) else 4096  # a table for each draw is dear
    return 1 << (max(1, min(_CELLS_IN_CACHE // rows, _CELLS_IN_MEMORY // cells, most)).bit_length() - 1)


@dataclass(frozen=True)
class _Waiting:
    """Part of a cohort at a cycle's end, for whom more `at` events may be due. Times are by (row, draw)."""

    state: int
    occupancy: Occupancy
    moment: Values  # when their last event fell due, counted from the cycle's end
    last_readings: Mapping[tuple[str, str], Values]  # by name and clock: when each event happened in this cycle

    def key(self) -> Hashable:
        """Equal for parts that have the same events ahead of them, and can be added up."""
        readings = frozenset((event, at.shape, at.tobytes()) for event, at in self.last_readings.items())
        people = self.state, self.occupancy.status, self.occupancy.first, self.occupancy.shares.shape
        return people, self.moment.shape, self.moment.tobytes(), readings

    def due(self, event: Event, evaluator: Evaluator) -> Values:
        """When `event` falls due, counted from the cycle's end. It happens once for each reading of its clock."""
        assert event.at is not None
        assert event.due is not None
        last = self.last_readings.get((event.name, event.clock))
        if last is None:
            return evaluator.value(event.due)
        return np.where(evaluator.value(event.at) >= last + ABSOLUTE_TOLERANCE, evaluator.value(event.due), np.inf)


class _Scopes:
    """The scopes of one block, which its strategies share."""

    def __init__(self, model: Model, draws: Draws) -> None:
        self._times = model.timeline.times
        self.fixed = strata_scope(model, draws)
        self.tunnel = Scope({TIME_IN_STATE: self._times[:, None, None]}, self.fixed)
        self._timed: dict[int, Scope] = {}
        # A hazard is integrated for a stretch of rows at once, since one table of it serves them all.
        self._integrals = [node for node in _integrals(model) if node.axes - {DRAW, ROW} == {TIME}]
        self._rows_in_stretch = max(1, _CELLS_IN_STRETCH // (model.population.rows * draws.count))
        self._stretch: tuple[int, Scope] | None = None

    def at(self, row: int, occupancy: Occupancy) -> Scope:
        if row not in self._timed:
            self._timed[row] = Scope({TIME: self._times[row]}, self.fixed)
            first = row - row % self._rows_in_stretch
            for node in self._integrals:
                if self._stretch is None or self._stretch[0] != first:
                    times = self._times[:-1][first : first + self._rows_in_stretch]
                    self._stretch = first, Scope({TIME: times[:, None, None]}, self.fixed)
                self._timed[row].assume(node, self._stretch[1](node)[row - first])
        if not occupancy.has_slots:
            return self._timed[row]
        slots = slice(occupancy.first, occupancy.first + len(occupancy.shares))
        return Scope({}, self._timed[row], (self.tunnel, lambda values: values[slots] if values.ndim == 3 else values))

    def forget(self, row: int) -> None:
        self._timed.pop(row, None)


class Cohort:
    """One strategy on its way through the cycles."""

    def __init__(
        self, model: Model, strategy: Strategy, draws: Draws, scopes: _Scopes, weights: np.ndarray, detail: Detail
    ) -> None:
        self.model, self.strategy, self.scopes, self.detail = model, strategy, scopes, detail
        self._trusted: set[Formula] = set()
        self._trust(formula for rules in strategy.states for formula in rules.cycle_formulas())
        self._chances: dict[tuple[int, CureStatus], Probabilities] = {}
        self._has_cures = any(rules.cures for rules in strategy.states)
        self._remembered = remembered_cures(strategy)
        self.context = StrategyContext(model, strategy, draws, trusted=self._trusted)
        self.everyone = np.broadcast_to(weights > 0, (model.population.rows, draws.count)).astype(float)
        self.accumulator = CohortAccumulator(Evaluator(self.context, scopes.fixed), weights, detail)
        self.living: dict[tuple[int, CureStatus], Occupancy] = {}
        self.gone: dict[int, np.ndarray] = {}  # the dead and the stopped, for the trace

    def _trust(self, formulas: Iterable[Formula]) -> None:
        """Checks once the formulas that are the same in every cycle."""
        for formula in formulas:
            if not formula.node.reads(TIME, CURED) and is_valid(formula, self.scopes.tunnel(formula.node)):
                self._trusted.add(formula)

    def probabilities(self, state: int, status: CureStatus) -> Probabilities | None:
        """The chances of a state's moves, for people with this cure status."""
        rules = self.strategy.states[state]
        if rules.probabilities is None or not rules.cures:
            return rules.probabilities
        if (state, status) not in self._chances:
            self._chances[state, status] = chances_given(rules.probabilities, status)
            self._trust(self._chances[state, status].formulas())
        return self._chances[state, status]

    def evaluator(self, state: int | None, occupancy: Occupancy, row: int) -> Evaluator:
        return Evaluator(self.context, self.scopes.at(row, occupancy), state, occupancy.shares)

    def start(self) -> None:
        opening = Evaluator(
            self.context, Scope({TIME: 0.0, TIME_IN_STATE: 0.0}, self.scopes.fixed), None, self.everyone
        )
        for state, share in zip(self.strategy.start_states, opening.probabilities(self.strategy.start), strict=True):
            occupancy = Occupancy(self.everyone * share)
            self.accumulator.pay_each(self.strategy.states[state].start_values, opening, occupancy, 0)
            self.add(state, occupancy)
        self.fire_scheduled(0)

    def entering(self, state: int, occupancy: Occupancy) -> Occupancy:
        """`mass` in the shape that `state` keeps."""
        if not occupancy.has_slots and self.strategy.states[state].is_tunnel:
            return Occupancy(occupancy.shares[None], status=occupancy.status)
        return occupancy

    def add(self, state: int, occupancy: Occupancy) -> None:
        """Adds to a state. The array may be written to afterwards."""
        if state in self.model.dead or state == len(self.model.states):
            if self.detail.trace:
                self.gone[state] = self.gone.get(state, 0) + occupancy.whole
            return
        occupancy, held = self.entering(state, occupancy), self.living.get((state, occupancy.status))
        self.living[state, occupancy.status] = occupancy if held is None else held.joined(occupancy)

    def separate_cured(self, row: int) -> None:
        """Divides those who come to be at risk of an event with a cured share."""
        for state, rules in enumerate(self.strategy.states):
            for cure in rules.cures:
                before = [self.living.pop(key) for key in list(self.living) if key[0] == state]
                parts = [
                    part
                    for occupancy in before
                    for part in split_by_cure(occupancy, self.evaluator(state, occupancy, row), cure)
                ]
                if len({part.status for part in parts}) > MOST_COMBINATIONS:
                    raise cure.share.place.error(
                        f"`cohort` follows the cured and the uncured of each event apart, and in "
                        f"{self.model.states[state]} that makes more than {MOST_COMBINATIONS:,} combinations; "
                        "use `micro` or `des`"
                    )
                for part in parts:
                    self.add(state, part)

    def step(self, row: int) -> None:
        """Books row `row` of the trace, and moves on to the next."""
        for state, shares in self.gone.items():
            self.accumulator.trace(state, shares, row)
        if self._has_cures and row < self.model.timeline.cycles:
            self.separate_cured(row)
        before, self.living = self.living, {}
        for (state, status), occupancy in sorted(before.items()):
            rules, evaluator = self.strategy.states[state], self.evaluator(state, occupancy, row)
            self.accumulator.occupy(evaluator, state, occupancy, row)
            if row < self.model.timeline.cycles and (chances := self.probabilities(state, status)):
                for move, chance in zip(rules.transitions, evaluator.probabilities(chances), strict=True):
                    if moved := self.move(state, move, evaluator, occupancy, chance, row + 1, aged=1):
                        self.add(*moved)
        self.fire_scheduled(row + 1)

    def move(
        self,
        state: int,
        move: Transition,
        evaluator: Evaluator,
        occupancy: Occupancy,
        chance: Values,
        row: int,
        aged: int,
    ) -> tuple[int, Occupancy] | None:
        """Books the values of a move that reaches `row`, and says who arrives where."""
        to = len(self.model.states) if move.stops else move.to
        has_values = move.leaving_values or move.event_values
        if not (has_values or self.detail.trace) and (move.stops or to in self.model.dead):
            return None
        status = occupancy.status  # as it is on entering a state
        if status and move.enters:
            status = tuple((event, cured) for event, cured in status if event in self._remembered[move.to])
        if move.enters and not has_values:
            return to, Occupancy(occupancy.total(chance), status=status)
        flow = occupancy.part(chance, aged)
        if has_values:
            self.accumulator.pay_each(move.leaving_values, evaluator, flow, row)
            self.accumulator.pay_each(move.event_values, self.evaluator(state, flow, row), flow, row)
        return to, Occupancy(flow.whole, status=status) if move.enters else flow

    def fire_scheduled(self, row: int) -> None:
        """Fires, one after another, the `at` events that fell due in the cycle which ends at `row`."""
        keys = [(state, status) for state, status in self.living if self.strategy.states[state].scheduled]
        waiting = [_Waiting(state, self.living.pop((state, status)), np.float64(-np.inf), {}) for state, status in keys]
        chain = 0
        while waiting:
            chain += 1
            merged: dict[Hashable, _Waiting] = {}
            for part in (after for before in waiting for after in self.fire_first(before, row, chain)):
                key = part.key()
                shares = (
                    part.occupancy.shares + merged[key].occupancy.shares if key in merged else part.occupancy.shares
                )
                merged[key] = replace(part, occupancy=Occupancy(shares, part.occupancy.first, part.occupancy.status))
            waiting = list(merged.values())

    def fire_first(self, waiting: _Waiting, row: int, chain: int) -> Iterator[_Waiting]:
        """Settles those for whom nothing more is due, and yields the others as their earliest event leaves them."""
        state = waiting.state
        living = state < len(self.model.states) and state not in self.model.dead
        events = self.strategy.states[state].scheduled if living else ()
        if not events or (chain > _LONG_CHAIN and waiting.occupancy.shares.max() < _DUST):
            self.add(state, waiting.occupancy)
            return
        occupancy = self.entering(state, waiting.occupancy)
        evaluator = self.evaluator(state, occupancy, row)
        due, which = next_due([waiting.due(event, evaluator) for event in events], waiting.moment)
        for position, event in enumerate(events):
            struck = (which == position) & (due < np.inf)
            if not struck.any() or not (shares := occupancy.shares * struck).any():
                continue
            if chain > limits.EVENTS_AT_ONE_INSTANT:
                evaluator.for_occupancy(shares).raise_where(True, event.place, ENDLESS)
            fell_due = np.where(struck, due, -np.inf)
            # An event falls due at one moment in all the slots of a tunnel that it strikes.
            moment = fell_due.max(axis=0) if fell_due.ndim == 3 else fell_due
            assert event.at is not None
            readings = {**waiting.last_readings, (event.name, event.clock): evaluator.value(event.at)}
            on_model_clock = {(name, clock): at for (name, clock), at in readings.items() if clock == TIME}
            chances = evaluator.for_occupancy(shares).probabilities(event.branches) if event.branches else [1.0]
            for move, chance in zip(event.transitions, chances, strict=True):
                if moved := self.move(
                    state, move, evaluator, Occupancy(shares, occupancy.first, occupancy.status), chance, row, aged=0
                ):
                    yield _Waiting(*moved, moment, on_model_clock if move.enters else readings)
        self.add(state, occupancy.part(due == np.inf))


def simulate_cohort(model: Model, draws: Draws, detail: Detail) -> Totals:
    with np.errstate(all="ignore"):
        scopes = _Scopes(model, draws)
        weights = stratum_weights(model, draws, scopes.fixed)
        cohorts = [
            Cohort(model, strategy, draws, scopes, weight, detail)
            for strategy, weight in zip(model.bound_strategies, weights, strict=True)
        ]
        if model.form == "partition":
            return stack([run_partition(cohort) for cohort in cohorts])
        for cohort in cohorts:
            cohort.start()
        for row in range(model.timeline.cycles + 1):
            for cohort in cohorts:
                cohort.step(row)
            scopes.forget(row)
        return stack([cohort.accumulator.close() for cohort in cohorts])
