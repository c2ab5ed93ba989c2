"""Counts, discounts and adds up a cohort's costs and effects under one strategy, and keeps its trace."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from healthsim_cli.engines.cohort.occupancy import Occupancy
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.totals import Detail, Totals, kept
from healthsim_cli.formulas.graph import ZERO, Node
from healthsim_cli.model.axes import TIME, TIME_IN_STATE
from healthsim_cli.model.rules import ComponentValues, Formula


@dataclass(frozen=True, slots=True)
class _TimeInState:
    """The time that the cohort spends in a state, under one way of counting and one discount rate."""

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
    """

    def __init__(self, evaluator: Evaluator, stratum_weights: np.ndarray, detail: Detail) -> None:
        context = evaluator.context
        model = context.model
        self._evaluator = evaluator
        self._stratum_weights = stratum_weights
        self._detail = detail
        self._model = model
        self._shape = (model.population.rows, context.draws.count)
        self._totals = Totals.zeros(model, context.draws.count, detail)
        self._discounted = np.zeros((len(model.components), *self._shape))
        self._undiscounted = np.zeros((len(model.components), *self._shape))
        self._buffer = np.empty(self._shape)

        # Components that have the same discount rate have the same node, and share its factors: (cycle, draw).
        self._discount_rates = [rate.node for rate in context.strategy.discount_rates]
        times = model.timeline.times[:-1, None]
        self._discount_factors = {ZERO: np.ones_like(times)}
        for rate in context.strategy.discount_rates:
            self._discount_factors[rate.node] = np.exp(-times * evaluator.value(rate))

        # Each by state.
        self._constant_values: list[ComponentValues] = []
        self._changing_values: list[ComponentValues] = []
        self._times_in_state: list[dict[tuple[int, Node], _TimeInState]] = []
        for rules in context.strategy.states:
            self._add_state(rules.values)

    def _is_constant(self, formula: Formula) -> bool:
        """Whether a state value can wait until the end of the run."""
        if self._detail.accrual:
            return False
        return formula in self._evaluator.context.trusted and not formula.node.reads(TIME, TIME_IN_STATE)

    def _add_state(self, values: ComponentValues) -> None:
        constant = tuple((component, formula) for component, formula in values if self._is_constant(formula))
        self._constant_values.append(constant)
        self._changing_values.append(tuple(value for value in values if value not in constant))
        times_in_state = {}
        for component, _ in constant:
            for rate in (self._discount_rates[component], ZERO):
                key = self._time_key(component, rate)
                if key not in times_in_state:
                    times_in_state[key] = _TimeInState(self._cycle_weights(component, rate), np.zeros(self._shape))
        self._times_in_state.append(times_in_state)

    def _time_key(self, component: int, discount_rate: Node) -> tuple[int, Node]:
        """Equal for components that are counted and discounted alike. Those counted alike share an array."""
        return id(self._model.components[component].weights), discount_rate

    def _cycle_weights(self, component: int, discount_rate: Node) -> np.ndarray:
        counting_weights = self._model.components[component].weights[:, None]
        weights = counting_weights * self._model.timeline.cycle_length * self._discount_factors[discount_rate]
        is_same_in_all_draws = weights.shape[1] == 1
        return weights[:, 0] if is_same_in_all_draws else weights

    def _by_subgroup(self, values: np.ndarray) -> np.ndarray:
        return self._model.population.by_group(values * self._stratum_weights)

    def accrue(self, component: int, amount: np.ndarray, cycle: int) -> None:
        """Adds an undiscounted amount to a component, discounted at the time of `cycle`."""
        discounted = amount * self._discount_factors[self._discount_rates[component]][cycle]
        self._discounted[component] += discounted
        self._undiscounted[component] += amount
        if self._detail.accrual:
            kept(self._totals.accrual)[:, cycle, component] += self._by_subgroup(discounted)
            kept(self._totals.undiscounted_accrual)[:, cycle, component] += self._by_subgroup(amount)

    def accrue_once(self, values: ComponentValues, evaluator: Evaluator, people: Occupancy, cycle: int) -> None:
        """Adds values that each of `people` gets once, such as those of starting or of a transition."""
        for component, formula in values:
            value = evaluator.for_occupancy(people.shares).value(formula)
            self.accrue(component, people.total_times(value), cycle)

    def accrue_state(self, state: int, evaluator: Evaluator, people: Occupancy, cycle: int) -> None:
        """Adds what `people` get for being in a living state in a cycle, and puts them in the trace."""
        total = people.total
        self.add_to_trace(state, total, cycle)
        for time_in_state in self._times_in_state[state].values():
            weight = time_in_state.cycle_weights[cycle]
            is_one = not weight.ndim and weight == 1
            weighted = total if is_one else np.multiply(total, weight, out=self._buffer)
            np.add(time_in_state.total, weighted, out=time_in_state.total)
        for component, formula in self._changing_values[state]:
            duration = self._model.components[component].weights[cycle] * self._model.timeline.cycle_length
            if duration:
                self.accrue(component, people.total_times(evaluator.value(formula)) * duration, cycle)

    def add_to_trace(self, state: int, shares: np.ndarray, cycle: int) -> None:
        if self._totals.trace is not None:
            self._totals.trace[:, cycle, state] += self._by_subgroup(shares)

    def totals(self) -> Totals:
        """The strategy's totals. Call it once, after the last cycle."""
        for values, times_in_state in zip(self._constant_values, self._times_in_state, strict=True):
            for component, formula in values:
                value = self._evaluator.value(formula)
                discounted_time = times_in_state[self._time_key(component, self._discount_rates[component])]
                undiscounted_time = times_in_state[self._time_key(component, ZERO)]
                self._discounted[component] += value * discounted_time.total
                self._undiscounted[component] += value * undiscounted_time.total
        totals = self._totals
        totals.weight[:] = self._model.population.by_group(self._stratum_weights)
        for component in range(len(self._model.components)):
            totals.discounted[:, component] = self._by_subgroup(self._discounted[component])
            totals.undiscounted[:, component] = self._by_subgroup(self._undiscounted[component])
        return totals
