"""Weights, discounts and adds up what a cohort earns under one strategy."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.cohort.occupancy import Occupancy
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.totals import Detail, Totals, empty_tally
from healthsim_cli.formulas.graph import ZERO, Node
from healthsim_cli.model.axes import TIME, TIME_IN_STATE
from healthsim_cli.model.rules import ComponentValues


class CohortAccumulator:
    """`weights` are those of the rows of the population."""

    def __init__(self, evaluator: Evaluator, weights: np.ndarray, detail: Detail) -> None:
        self._site, self._weights, self._detail = evaluator, weights, detail
        model, strategy, draws = evaluator.context.model, evaluator.context.strategy, evaluator.context.draws.count
        self._model, self._arm = model, strategy
        self._shape = (model.population.rows, draws)
        self._tally = empty_tally(model, draws, detail)
        self._discounted, self._undiscounted = np.zeros((2, len(model.components), *self._shape))
        self._scratch = np.empty(self._shape)
        times = model.timeline.times[:-1, None]
        self._discounts = {ZERO: np.ones_like(times)} | {
            decay.node: np.exp(-times * evaluator.value(decay)) for decay in strategy.discount_rates
        }
        # A value that never changes is multiplied in at the end, by the weighted time spent in its state.
        self._time_spent: list[dict[tuple[int, Node], tuple[np.ndarray, np.ndarray]]] = [{} for _ in strategy.states]
        self._steady: list[ComponentValues] = []
        self._changing: list[ComponentValues] = []
        for state, rules in enumerate(strategy.states):
            steady = tuple(
                (component, formula)
                for component, formula in rules.values
                if formula in evaluator.context.trusted
                and not formula.node.reads(TIME, TIME_IN_STATE)
                and not detail.accrual
            )
            self._steady.append(steady)
            self._changing.append(tuple(amount for amount in rules.values if amount not in steady))
            for component, _ in steady:
                for decay in (strategy.discount_rates[component].node, ZERO):
                    self._meter(state, component, decay)

    def _meter(self, state: int, component: int, decay: Node) -> np.ndarray:
        counted, meters = self._model.components[component].weights, self._time_spent[state]
        if (id(counted), decay) not in meters:
            factors = counted[:, None] * self._model.timeline.cycle_length * self._discounts[decay]
            meters[id(counted), decay] = factors[:, 0] if factors.shape[1] == 1 else factors, np.zeros(self._shape)
        return meters[id(counted), decay][1]

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        return self._model.population.by_group(values * self._weights)

    def pay(self, component: int, amount: np.ndarray, row: int) -> None:
        """Books an amount (row of the population, draw) at one row of the trace."""
        discounted = amount * self._discounts[self._arm.discount_rates[component].node][row]
        self._discounted[component] += discounted
        self._undiscounted[component] += amount
        if self._detail.accrual:
            self._tally["accrual"][:, row, component] += self._by_group(discounted)
            self._tally["raw_accrual"][:, row, component] += self._by_group(amount)

    def pay_each(self, amounts: ComponentValues, evaluator: Evaluator, occupancy: Occupancy, row: int) -> None:
        for component, formula in amounts:
            self.pay(component, occupancy.total(evaluator.for_occupancy(occupancy.shares).value(formula)), row)

    def trace(self, state: int, shares: np.ndarray, row: int) -> None:
        if self._detail.trace:
            self._tally["trace"][:, row, state] += self._by_group(shares)

    def occupy(self, evaluator: Evaluator, state: int, occupancy: Occupancy, row: int) -> None:
        """Books one row of the trace for people in a living state."""
        whole = occupancy.whole
        self.trace(state, whole, row)
        for factors, spent in self._time_spent[state].values():
            factor = factors[row]
            spent += whole if not factor.ndim and factor == 1 else np.multiply(whole, factor, out=self._scratch)
        for component, formula in self._changing[state]:
            if length := self._model.components[component].weights[row] * self._model.timeline.cycle_length:
                self.pay(component, occupancy.total(evaluator.value(formula)) * length, row)

    def close(self) -> Totals:
        for state, amounts in enumerate(self._steady):
            for component, formula in amounts:
                value = self._site.value(formula)
                self._discounted[component] += value * self._meter(
                    state, component, self._arm.discount_rates[component].node
                )
                self._undiscounted[component] += value * self._meter(state, component, ZERO)
        self._tally["weight"][:] = self._model.population.by_group(self._weights)
        for name, totals in (("discounted", self._discounted), ("undiscounted", self._undiscounted)):
            for component, total in enumerate(totals):
                self._tally[name][:, component] = self._by_group(total)
        return self._tally
