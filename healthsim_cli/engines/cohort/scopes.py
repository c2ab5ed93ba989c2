"""The scopes in which a cohort's formulas are evaluated.

A `Scope` leaves each part of a formula to the outermost scope that has all the axes which that part reads, and the
result stays cached there. So with the scopes nested as below, a part that does not read the time is worked out once
for the whole run, and strategies share every part that they have in common.

    constant        (stratum, draw)
      tunnel        adds every time in state, as a first axis
      a cycle's     adds the model's time
      a stretch's   adds the times of several consecutive cycles, as a first axis

Stretches serve partitioned survival, and hazards that are integrated numerically.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from healthsim_cli.engines.cohort.occupancy import Occupancy
from healthsim_cli.engines.evaluator import is_valid
from healthsim_cli.engines.strata import strata_scope
from healthsim_cli.formulas.graph import Node, Values, walk
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW, STRATUM, TIME, TIME_IN_STATE
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula, Strategy

ELEMENTS_INTEGRATED_AT_ONCE = 1_200_000  # cycles × strata × draws for which a hazard is integrated at once
_ELEMENTS_IN_CACHE = 24_000  # rows × strata × draws of a `Stretch`
_FEWEST_ROWS = 8  # of a `Stretch`, since one of them is worked out twice


def integrals_in(strategies: Iterable[Strategy]) -> list[Node]:
    """The nodes that integrate a hazard numerically, among all that a cohort evaluates."""
    formulas: list[Formula] = []
    for strategy in strategies:
        for rules in strategy.states:
            formulas += rules.cycle_formulas()
    return [node for node in walk(*(formula.node for formula in formulas)) if node.is_a("integral")]


@frozen
class Stretch:
    """Some consecutive rows of the trace, with a scope whose arrays are (row, stratum, draw).

    Each but the first begins with the last row of the one before, so that every cycle lies within one stretch.
    """

    rows: slice
    times: np.ndarray
    scope: Scope

    @property
    def repeats_a_row(self) -> bool:
        return self.rows.start > 0


class CycleScopes:
    """The scopes of one block of draws, which all its strategies share."""

    def __init__(self, model: Model, strategies: Iterable[Strategy], draws: Draws) -> None:
        self.model = model
        self.draws = draws
        self._times = model.timeline.times
        self.constant = strata_scope(model, draws)
        self._tunnel = Scope({TIME_IN_STATE: self._times[:, None, None]}, self.constant)
        self._by_cycle: dict[int, Scope] = {}

        # A hazard is integrated for many cycles at once, since one table of it serves them all.
        self._integrals = [node for node in integrals_in(strategies) if node.axes - {DRAW, STRATUM} == {TIME}]
        self._cycles_integrated_at_once = max(1, ELEMENTS_INTEGRATED_AT_ONCE // (model.population.strata * draws.count))
        self._latest_integrals: tuple[int, Scope] | None = None  # with their first cycle

    def everyone(self, stratum_weights: np.ndarray) -> np.ndarray:
        """The shares of a whole cohort: 1 in each stratum, but 0 in one with no weight, so that it is not checked."""
        shape = (self.model.population.strata, self.draws.count)
        return np.broadcast_to(stratum_weights > 0, shape).astype(float)

    def always_valid(self, formulas: Iterable[Formula]) -> set[Formula]:
        """The formulas that are the same in every cycle and valid everywhere. An evaluator calls them `trusted`."""
        unchanging = (formula for formula in formulas if formula.node.axes <= self._tunnel.axes)
        return {formula for formula in unchanging if is_valid(formula, self._tunnel(formula.node))}

    def at_start(self) -> Scope:
        """The scope of people who are just starting."""
        return Scope({TIME: 0.0, TIME_IN_STATE: 0.0}, self.constant)

    def at(self, cycle: int, occupancy: Occupancy) -> Scope:
        """The scope of the people of `occupancy` in a cycle. Its arrays broadcast against their shares."""
        scope = self._by_cycle.get(cycle)
        if scope is None:
            scope = self._by_cycle[cycle] = self._new_scope(cycle)
        if not occupancy.is_tunnel:
            return scope
        occupied = slice(occupancy.least_cycles, occupancy.least_cycles + len(occupancy.shares))

        def occupied_part(values: Values) -> Values:
            return values[occupied] if values.ndim == 3 else values

        return Scope({}, scope, (self._tunnel, occupied_part))

    def stretches(self) -> Iterator[Stretch]:
        """All the rows of the trace, in stretches that fit the processor's cache.

        Hazards are integrated once for a longer run of rows, and each stretch within it takes its slice of that.
        """
        cycles = self.model.timeline.cycles
        step = max(_FEWEST_ROWS, _ELEMENTS_IN_CACHE // (self.model.population.strata * self.draws.count))
        long_step = max(step, self._cycles_integrated_at_once)
        for first in range(0, cycles, long_step):
            last = min(first + long_step, cycles)
            for_integrals = Scope({TIME: self._times[first : last + 1, None, None]}, self.constant)
            for start in range(first, last, step):
                rows = slice(start, min(start + step, last) + 1)
                scope = Scope({TIME: self._times[rows, None, None]}, self.constant)
                for node in self._integrals:
                    scope.assume(node, for_integrals(node)[rows.start - first : rows.stop - first])
                yield Stretch(rows, self._times[rows], scope)

    def discard(self, cycle: int) -> None:
        """Frees the memory of a cycle that is over."""
        self._by_cycle.pop(cycle, None)

    def _new_scope(self, cycle: int) -> Scope:
        scope = Scope({TIME: self._times[cycle]}, self.constant)
        position = cycle % self._cycles_integrated_at_once
        for node in self._integrals:
            for_integrals = self._integrals_from(cycle - position)
            scope.assume(node, for_integrals(node)[position])
        return scope

    def _integrals_from(self, first_cycle: int) -> Scope:
        """The scope whose arrays are (cycle, stratum, draw), for the cycles from `first_cycle`."""
        if self._latest_integrals is None or self._latest_integrals[0] != first_cycle:
            times = self._times[:-1][first_cycle : first_cycle + self._cycles_integrated_at_once]
            self._latest_integrals = (first_cycle, Scope({TIME: times[:, None, None]}, self.constant))
        return self._latest_integrals[1]
