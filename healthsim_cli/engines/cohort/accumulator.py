"""Counts, discounts and adds up a cohort's costs and effects under one strategy, and keeps its trace."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.engines.cohort.occupancy import Occupancy
from healthsim_cli.engines.discounting import DiscountTables
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.expansion.combinations import Combination
from healthsim_cli.engines.totals import NO_STATE, Detail, Totals, kept
from healthsim_cli.formulas.graph import Values, constant
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import ComponentValues, Formula

NOT_TRACKED = constant(np.nan)
"""The value of a tracker in a state in which the cohort does not follow it."""

WeightedSeries = tuple[np.ndarray, np.ndarray]
"""An amount for each cycle, and the weight with which it counts. The cycle is the last axis of both."""


@frozen
class _PersonTime:
    """The time that the cohort spends in a state, under one way of counting and of discounting."""

    cycle_weights: np.ndarray  # (cycle) or (cycle, draw): counting weight × cycle length × discount factor
    total: np.ndarray  # (stratum, draw)


class CohortAccumulator:
    """The running totals of one strategy.

    A state value that changes over time is accrued in every cycle. One that does not is multiplied in at the end, by
    the discounted time spent in its state, which saves most of the work of a PSA.

    Args:
        evaluator: Evaluates what is the same in every cycle.
        stratum_weights: Each stratum's share of the population.
        detail: What to keep besides the totals.
        combinations: What each of the strategy's states stands for, unless they are the model's own.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        stratum_weights: np.ndarray,
        detail: Detail,
        combinations: Sequence[Combination] = (),
    ) -> None:
        context = evaluator.context
        model = context.model
        self._evaluator = evaluator
        self._stratum_weights = stratum_weights
        self._detail = detail
        self._model = model
        self._shape = (model.population.strata, context.draws.count)
        self._totals = Totals.zeros(model, context.draws.count, detail)
        self._discounted = np.zeros((len(model.components), *self._shape))
        self._undiscounted = np.zeros((len(model.components), *self._shape))
        self._buffer = np.empty(self._shape)
        self._share_followed: Values = 1.0
        self._trackers = [
            [each.tracker_nodes.get(name, NOT_TRACKED) for name in model.numeric_trackers] for each in combinations
        ]
        self._model_states = [each.state for each in combinations] or list(range(len(model.states)))
        self._model_states.append(len(model.states))  # for the people whose follow-up has been stopped

        self._discounting = context.strategy.discounting
        self._row_factors = [dict(rules.row_factors) for rules in context.strategy.states]
        self.discount_factors = DiscountTables(context)

        # Each by state.
        self._constant_values: list[ComponentValues] = []
        self._changing_values: list[ComponentValues] = []
        self._person_times: list[dict[tuple[int, int], _PersonTime]] = []
        for rules in context.strategy.states:
            self._add_state(rules.values)

    def _is_constant(self, component: int, formula: Formula) -> bool:
        """Whether a state value is the same in every cycle, and can be multiplied in at the end of the run."""
        if self._detail.accrual or self.discount_factors.of_rows[component] is None:
            return False
        return formula in self._evaluator.context.trusted and not formula.node.reads(TIME, TIME_IN_STATE)

    def _add_state(self, values: ComponentValues) -> None:
        """Sorts the next state's values into the constant and the changing."""
        unchanging = tuple(value for value in values if self._is_constant(*value))
        self._constant_values.append(unchanging)
        self._changing_values.append(tuple(value for value in values if value not in unchanging))
        person_times = {}
        for component, _ in unchanging:
            for factors in (kept(self.discount_factors.of_rows[component]), self.discount_factors.none):
                key = self._time_key(component, factors)
                if key not in person_times:
                    person_times[key] = _PersonTime(self._cycle_weights(component, factors), np.zeros(self._shape))
        self._person_times.append(person_times)

    def _time_key(self, component: int, factors: np.ndarray) -> tuple[int, int]:
        """The key of a `_PersonTime`. Components that are counted and discounted alike have the same one."""
        return id(self._model.components[component].weights), id(factors)

    def _cycle_weights(self, component: int, factors: np.ndarray) -> np.ndarray:
        counting_weights = self._model.components[component].weights[:, None]
        weights = counting_weights * self._model.timeline.cycle_length * factors
        is_same_in_all_draws = weights.shape[1] == 1
        return weights[:, 0] if is_same_in_all_draws else weights

    def _by_subgroup(self, values: np.ndarray) -> np.ndarray:
        return self._model.population.by_group(values * self._stratum_weights)

    def set_share_followed(self, share: Values) -> None:
        """Notes that the totals are for this share of each stratum, and not for all of it."""
        self._share_followed = share

    def accrue(self, component: int, amount: np.ndarray, discounted: np.ndarray, cycle: int, state: int) -> None:
        """Adds an amount to a component, both as it is and `discounted`. It belongs to `state`, or to NO_STATE."""
        self._discounted[component] += discounted
        self._undiscounted[component] += amount
        if self._detail.accrual:
            totals = self._totals
            discounted_sums = self._by_subgroup(discounted)
            sums = self._by_subgroup(amount)
            kept(totals.accrual)[:, cycle, component] += discounted_sums
            kept(totals.undiscounted_accrual)[:, cycle, component] += sums
            model_state = state if state == NO_STATE else self._model_states[state]
            kept(totals.by_state)[:, model_state, component] += discounted_sums
            kept(totals.undiscounted_by_state)[:, model_state, component] += sums

    def accrue_start(self, values: ComponentValues, evaluator: Evaluator, people: Occupancy) -> None:
        """Adds the values of starting, which are not discounted and belong to no state."""
        for component, formula in values:
            amount = people.total_times(evaluator.for_occupancy(people.shares).value(formula))
            self.accrue(component, amount, amount, 0, NO_STATE)

    def accrue_move(
        self, values: ComponentValues, evaluator: Evaluator, people: Occupancy, row: int, origin: int, due: Values
    ) -> None:
        """Adds the values of a transition or an event in the state `origin`, by which `people` reach a `row`.

        `due` is when a scheduled event fell due, counted from the time of that row, and otherwise −infinity.
        """
        for component, formula in values:
            value = evaluator.for_occupancy(people.shares).value(formula)
            amount = people.total_times(value)
            if self._totals.due_at_row is not None:
                at_row = people.total_times(value * (due >= -ABSOLUTE_TOLERANCE))
                self._totals.due_at_row[:, row, component] += self._by_subgroup(at_row)
            self.accrue(component, amount, amount * self.discount_factors.of_moves[component][row], row, origin)

    def accrue_state(self, state: int, evaluator: Evaluator, people: Occupancy, cycle: int) -> None:
        """Adds what `people` get for being in a living state in a cycle, and puts them in the trace."""
        total = people.total
        self.add_to_trace(state, total, cycle)
        if self._detail.trackers:
            self._add_trackers(state, evaluator, people, cycle)
        for person_time in self._person_times[state].values():
            weight = person_time.cycle_weights[cycle]
            is_one = not weight.ndim and weight == 1
            weighted = total if is_one else np.multiply(total, weight, out=self._buffer)
            np.add(person_time.total, weighted, out=person_time.total)
        for component, formula in self._changing_values[state]:
            duration = self._model.components[component].weights[cycle] * self._model.timeline.cycle_length
            if not duration:
                continue
            value = evaluator.value(formula)
            amount = people.total_times(value) * duration
            factors = self.discount_factors.of_rows[component]
            if factors is None:
                row_factor = self._row_factors[state].get(component, self._discounting[component].row_factor)
                factor = evaluator.value(row_factor)
                discounted = people.total_times(value * factor) * duration
            else:
                discounted = amount * factors[cycle]
            self.accrue(component, amount, discounted, cycle, state)

    def add_to_trace(self, state: int, shares: np.ndarray, cycle: int) -> None:
        if self._totals.trace is not None:
            self._totals.trace[:, cycle, self._model_states[state]] += self._by_subgroup(shares)

    def _add_trackers(self, state: int, evaluator: Evaluator, people: Occupancy, cycle: int) -> None:
        """Adds to the sums of the trackers. A sum is NaN if it needs a tracker that is not followed in this state."""
        for position, node in enumerate(self._trackers[state]):
            if node.constant == 0:
                continue
            values = evaluator.scope(node)
            if node.may_be_nan:  # so that a value which nobody has does not spoil the sum
                values = np.where(people.shares > 0, values, 0.0)
            sums = people.total_times(values)
            kept(self._totals.tracker_sums)[:, cycle, position] += self._by_subgroup(sums)

    # For the package `all_cycles`. A series has a number for each cycle, and broadcasts to (stratum, draw, cycle).

    def _series_by_subgroup(self, series: np.ndarray) -> np.ndarray:
        """A series as (subgroup, cycle, draw)."""
        return self._model.population.by_group(series * self._stratum_weights[..., None]).swapaxes(1, 2)

    def accrue_series(self, component: int, state: int, plain: WeightedSeries, discounted: WeightedSeries) -> None:
        """As `accrue`, for the amounts of every cycle."""
        self._undiscounted[component] += np.vecdot(*plain)
        self._discounted[component] += np.vecdot(*discounted)
        if not self._detail.accrual:
            return
        totals = self._totals
        for (amounts, weights), accrual, by_state in (
            (plain, totals.undiscounted_accrual, totals.undiscounted_by_state),
            (discounted, totals.accrual, totals.by_state),
        ):
            sums = self._series_by_subgroup(amounts * weights)
            kept(accrual)[:, :, component] += sums
            kept(by_state)[:, self._model_states[state], component] += sums.sum(axis=1)

    def add_series_to_trace(self, state: int, shares: np.ndarray) -> None:
        kept(self._totals.trace)[:, :, self._model_states[state]] += self._series_by_subgroup(shares)

    def add_tracker_series(self, position: int, sums: np.ndarray) -> None:
        kept(self._totals.tracker_sums)[:, :, position] += self._series_by_subgroup(sums)

    def totals(self) -> Totals:
        """The strategy's totals. Call it once, after the last cycle."""
        for values, person_times in zip(self._constant_values, self._person_times, strict=True):
            for component, formula in values:
                value = self._evaluator.value(formula)
                discounted_time = person_times[
                    self._time_key(component, kept(self.discount_factors.of_rows[component]))
                ]
                undiscounted_time = person_times[self._time_key(component, self.discount_factors.none)]
                self._discounted[component] += value * discounted_time.total
                self._undiscounted[component] += value * undiscounted_time.total
        totals = self._totals
        totals.weight[:] = self._by_subgroup(self._share_followed)
        for component in range(len(self._model.components)):
            totals.discounted[:, component] = self._by_subgroup(self._discounted[component])
            totals.undiscounted[:, component] = self._by_subgroup(self._undiscounted[component])
        return totals
