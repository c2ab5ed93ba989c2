"""Partitioned survival, in which survival curves give the trace directly.

Each living state has a curve: the share who are in that state or an earlier one. A state's occupancy is then the gap
between its curve and the one before. Where curves cross, an earlier one is capped at the next, and the run says so.

No row of the trace depends on the one before, so a `Stretch` of rows is worked out at once. Arrays have the shape
(row, stratum, draw) unless it says otherwise.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.cohort.scopes import CycleScopes, Stretch
from healthsim_cli.engines.cohort.tree import tree_amounts
from healthsim_cli.engines.discounting import DiscountTables
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext, is_valid
from healthsim_cli.engines.totals import NO_STATE, Detail, Totals, kept
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.rules import ComponentValues, Formula, Strategy

_CROSSING_TOLERANCE = 1e-15  # curves that are equal but for rounding error do not cross


def run_partitions(scopes: CycleScopes, stratum_weights: np.ndarray, detail: Detail) -> Totals:
    """The totals of every strategy, with a record of where its curves crossed."""
    strategies = zip(scopes.model.bound_strategies, stratum_weights, strict=True)
    partitions = [_Partition(scopes, strategy, weights, detail) for strategy, weights in strategies]
    # The strategies go through the rows together, and so share what they work out alike.
    for stretch in scopes.stretches():
        for partition in partitions:
            partition.run(stretch)
    return Totals.stack([partition.totals for partition in partitions])


class _Partition:
    """One strategy's partition, and its running totals."""

    def __init__(self, scopes: CycleScopes, strategy: Strategy, stratum_weights: np.ndarray, detail: Detail) -> None:
        model = scopes.model
        trusted = scopes.always_valid(formula for rules in strategy.states for formula in rules.cycle_formulas())
        self._model = model
        self._strategy = strategy
        self._context = StrategyContext(model, strategy, scopes.draws, trusted=trusted)
        self._factors = DiscountTables(self._context)
        self._everyone = scopes.everyone(stratum_weights)
        self._stratum_weights = stratum_weights
        self._detail = detail

        self.totals = Totals.zeros(model, scopes.draws.count, detail)
        self.totals.weight[:] = model.population.by_group(stratum_weights)
        self.totals.capped_cycles = np.zeros(scopes.draws.count)
        self.totals.first_capped_time = np.full(scopes.draws.count, np.inf)

        at_start = Evaluator(self._context, scopes.at_start(), occupancy=self._everyone)
        shares = at_start.probabilities(strategy.start)
        for _, component, amount in tree_amounts(strategy, at_start, shares):
            self._add_at_start(component, amount)
        # A tree may send some people straight to the dead state.
        first = strategy.partition[0]
        entering = (share for state, share in zip(strategy.start_states, shares, strict=True) if state == first)
        self._entering = self._everyone * sum(entering)
        self._all_enter = bool((self._entering == 1).all())
        for component, formula in strategy.states[first].start_values:
            self._add_at_start(component, self._entering * at_start.for_occupancy(self._entering).value(formula))

    def _add_at_start(self, component: int, amount: np.ndarray) -> None:
        """Adds an amount (stratum, draw) that is not discounted and belongs to no state."""
        self._add(component, amount[None], np.float64(1), np.ones(1), 1.0, slice(0, 1), NO_STATE)

    def run(self, stretch: Stretch) -> None:
        """Adds the rows of a stretch to the trace and the totals."""
        states = self._strategy.partition
        curves = self._capped_curves(stretch)
        alive = curves[-1]
        for position, state in enumerate(states):
            shares = curves[position] - curves[position - 1] if position else curves[0]
            self._trace(stretch, state, shares)
            for component, formula in self._strategy.states[state].values:
                self._accrue_time(stretch, component, formula, shares, state)
        first, last = (self._strategy.states[state] for state in (states[0], states[-1]))
        for each in first.while_values:
            if not stretch.scope(each.value.node).any():  # as after the last dose, when the curve is not needed
                continue
            curve = Evaluator(self._context, stretch.scope, occupancy=alive).value(each.survival)
            shares = np.minimum(self._of_those_entering(curve), alive)
            self._accrue_time(stretch, each.component, each.value, shares, NO_STATE)
        if self._detail.trace:
            (dead_state,) = self._model.dead
            self._trace(stretch, dead_state, self._everyone - alive)

        (death,) = last.transitions
        # Only where there is one living state is it known from which people die.
        self._accrue_moves(stretch, death.leaving_values, alive, states[0] if len(states) == 1 else NO_STATE)
        self._accrue_moves(stretch, first.leaving_values, curves[0], states[0])

    def _of_those_entering(self, curve: Values) -> Values:
        """A curve as a share of the whole cohort, some of whom a tree may have sent to the dead state."""
        return curve if self._all_enter else curve * self._entering

    def _capped_curves(self, stretch: Stretch) -> list[np.ndarray]:
        """The share in each living state or an earlier one."""
        evaluator = Evaluator(self._context, stretch.scope, occupancy=self._entering)
        shape = (len(stretch.times), *self._everyone.shape)
        curves: list[np.ndarray] = []
        crossed = np.zeros((shape[0], shape[2]), bool)  # (row, draw)
        formulas = (self._strategy.states[state].survival for state in self._strategy.partition)
        for curve in reversed([evaluator.value(survival) for survival in formulas if survival]):
            curve = np.broadcast_to(self._of_those_entering(curve), shape)
            if curves:
                crossed |= (curve > curves[0] + _CROSSING_TOLERANCE).any(axis=1)
                curve = np.minimum(curve, curves[0])
            curves.insert(0, curve)

        crossed[0] &= not stretch.repeats_a_row
        if crossed.any():
            kept(self.totals.capped_cycles)[:] += crossed.sum(axis=0)
            first_time = np.where(crossed.any(axis=0), stretch.times[crossed.argmax(axis=0)], np.inf)
            self.totals.first_capped_time = np.minimum(kept(self.totals.first_capped_time), first_time)
        return curves

    def _accrue_time(self, stretch: Stretch, component: int, formula: Formula, shares: np.ndarray, state: int) -> None:
        """Adds what `shares` accrue for their time on each row. It belongs to `state`, or to NO_STATE."""
        durations = self._model.components[component].weights[stretch.rows] * self._model.timeline.cycle_length
        if stretch.repeats_a_row:
            durations[0] = 0
        if not durations.any():
            return
        evaluator = Evaluator(self._context, stretch.scope, None if state == NO_STATE else state)
        value = _value_where(evaluator, formula, shares, durations != 0)
        table = self._factors.of_rows[component]
        if table is None:
            factors = _value_where(evaluator, self._strategy.discounting[component].row_factor, shares, durations != 0)
        else:
            factors = table[stretch.rows, None]
        self._add(component, shares, value, durations, factors, stretch.rows, state)

    def _accrue_moves(self, stretch: Stretch, values: ComponentValues, curve: np.ndarray, state: int) -> None:
        """Adds the values of leaving `curve`. They are read on the row that is left, and paid on the next."""
        if not values:
            return
        leavers = np.zeros(curve.shape)  # those who leave the last row belong to the next stretch
        np.subtract(curve[:-1], curve[1:], out=leavers[:-1])
        reached = slice(stretch.rows.start + 1, stretch.rows.stop)
        for component, formula in values:
            value = Evaluator(self._context, stretch.scope, occupancy=leavers).value(formula)
            value = value[:-1] if value.ndim == 3 else value
            factors = self._factors.of_moves[component][reached, None]
            self._add(component, leavers[:-1], value, np.ones(len(factors)), factors, reached, state)

    def _add(
        self,
        component: int,
        shares: np.ndarray,
        value: Values,
        weights: np.ndarray,
        factors: Values,
        rows: slice,
        state: int,
    ) -> None:
        """Adds `shares` × `value` × `weights` (row) to a component, as it is and discounted by `factors`."""
        totals = self.totals
        if value.ndim == 3:
            shares = shares * value
            value = np.float64(1)
        weights = weights[:, None, None]
        for row_weights, sums, by_row, by_state in (
            (weights * factors, totals.discounted, totals.accrual, totals.by_state),
            (weights, totals.undiscounted, totals.undiscounted_accrual, totals.undiscounted_by_state),
        ):
            added = self._by_subgroup(_sum_over_rows(shares, row_weights) * value)
            sums[:, component] += added
            if self._detail.accrual:
                kept(by_state)[:, state, component] += added
                kept(by_row)[:, rows, component] += self._rows_by_subgroup(shares * row_weights * value)

    def _trace(self, stretch: Stretch, state: int, shares: np.ndarray) -> None:
        if self.totals.trace is not None:
            self.totals.trace[:, stretch.rows, state] = self._rows_by_subgroup(shares)

    def _by_subgroup(self, values: np.ndarray) -> np.ndarray:
        """From (stratum, draw) to (subgroup, draw)."""
        return self._model.population.by_group(values * self._stratum_weights)

    def _rows_by_subgroup(self, values: np.ndarray) -> np.ndarray:
        """From (row, stratum, draw) to (subgroup, row, draw)."""
        return self._model.population.by_group((values * self._stratum_weights).swapaxes(0, 1))


def _value_where(evaluator: Evaluator, formula: Formula, shares: np.ndarray, is_counted: np.ndarray) -> Values:
    """A formula's values, which must be valid where there are `shares` on a row that `is_counted`."""
    values = evaluator.scope(formula.node)
    if formula in evaluator.context.trusted or is_valid(formula, values):
        return values
    return evaluator.for_occupancy(shares * is_counted[:, None, None]).value(formula)


def _sum_over_rows(shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum (stratum, draw), without making an array of the products."""
    if weights.size == len(weights):
        return np.einsum("r,rsd->sd", weights.ravel(), shares)
    return np.einsum("rsd,rsd->sd", np.broadcast_to(weights, shares.shape), shares)
