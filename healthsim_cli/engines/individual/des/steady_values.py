"""Accrues the state values that are steady during a stay: each is the value × the stay's discounted length."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.arithmetic import minus, times
from healthsim_cli.engines.individual.batch import TRACE_ROW, Batch
from healthsim_cli.engines.individual.des.stays import END_ROW, END_TIME
from healthsim_cli.engines.individual.des.value_terms import value_terms
from healthsim_cli.formulas.graph import ONE, Node, Values
from healthsim_cli.formulas.integration.integral_table import discounted_length
from healthsim_cli.model.axes import TIME


def accrue_steady_values(accumulator: Accumulator, stays: Batch, evaluator: Evaluator) -> None:
    """Accrues the steady terms of the state's values over a batch of stays."""
    strategy = accumulator.context.strategy
    undiscounted = _DiscountedStays(accumulator, stays, np.float64(0))
    by_rate: dict[Node | float, _DiscountedStays] = {0.0: undiscounted}  # components with one rate share the work

    for component, formula in value_terms(accumulator.context.model, strategy, stays.state).steady:
        value = evaluator.value(formula)
        if not np.ndim(undiscounted.length) and undiscounted.length == 0:  # between two events at one time
            continue
        rate = accumulator.discounter.rate(stays, component)
        key = strategy.discounting[component].factor.node if rate.ndim else float(rate)
        if key not in by_rate:
            by_rate[key] = _DiscountedStays(accumulator, stays, rate)
        discounted = by_rate[key]

        accumulator.add_to_people(stays, component, times(value, discounted.length))
        if not accumulator.detail.accrual:
            accumulator.undiscounted[component] += accumulator.weighted_sums(stays, times(value, undiscounted.length))
            continue

        # Values that are the same for everyone share the sums of the value 1.
        is_shared = not value.ndim
        node = ONE if is_shared else formula.node
        values = 1 if is_shared else value
        scale = value if is_shared else 1.0
        net_ending = undiscounted.net_ending(node, values)
        by_cycle = scale * undiscounted.by_cycle(node, values, net_ending)
        discounted_by_cycle = scale * discounted.by_cycle(node, values, net_ending)
        accumulator.add_to_accrual(component, stays.state, discounted_by_cycle, discounted=True)
        accumulator.add_to_accrual(component, stays.state, by_cycle, discounted=False)
        accumulator.undiscounted[component] += by_cycle.sum(axis=1)


class _DiscountedStays:
    """A batch of stays, measured in discounted time: the integral of the discount factor from time 0.

    The methods take each stay's rate of accrual as `values`, and remember their results under `node`.
    """

    def __init__(self, accumulator: Accumulator, stays: Batch, discount_rate: Values) -> None:
        self._accumulator = accumulator
        self._stays = stays
        self._discount_rate = discount_rate
        self._start = discounted_length(stays[TIME], discount_rate)
        self._end = discounted_length(stays[END_TIME], discount_rate)
        self._net_ending: dict[Node, np.ndarray] = {}
        self._by_cycle: dict[Node, np.ndarray] = {}

    @cached_property
    def length(self) -> Values:
        return minus(self._end, self._start)

    def net_ending(self, node: Node, values: Values) -> np.ndarray:
        """(cell, cycle): the values of the stays that end in each cycle, less those of the stays that start in it."""
        if node not in self._net_ending:
            self._net_ending[node] = self._ends_less_starts(values, values)
        return self._net_ending[node]

    def by_cycle(self, node: Node, values: Values, net_ending: np.ndarray) -> np.ndarray:
        """(cell, cycle): what the stays accrue in each cycle.

        A stay counts as one from time 0 to its end, less one from time 0 to its start. Each of those accrues the
        whole of the cycles that it outlasts, and a part of the cycle in which it ends.
        """
        if node not in self._by_cycle:
            timeline = self._accumulator.context.model.timeline
            bounds = discounted_length(np.minimum(timeline.times, timeline.horizon), self._rate_by_cell())
            cycle_lengths = np.diff(bounds)
            outlasting = net_ending[:, ::-1].cumsum(axis=1)[:, ::-1] - net_ending
            from_time_0 = self._ends_less_starts(times(values, self._end), times(values, self._start))
            part_cycles = from_time_0 - net_ending * bounds[..., :-1]
            self._by_cycle[node] = np.where(cycle_lengths > 0, outlasting * cycle_lengths + part_cycles, 0)
        return self._by_cycle[node]

    def _rate_by_cell(self) -> Values:
        """The discount rate: one number, or (cell, 1) if it differs between draws."""
        if not np.ndim(self._discount_rate):
            return self._discount_rate
        individuals = self._accumulator.individuals
        rates = np.zeros((individuals.cells, 1))
        rates[individuals.cell(self._stays), 0] = self._discount_rate
        return rates

    def _ends_less_starts(self, at_end: Values, at_start: Values) -> np.ndarray:
        """(cell, cycle): the sum of `at_end` by the cycle in which a stay ends, less `at_start` by where it starts."""
        ends = self._accumulator.weighted_sums(self._stays, at_end, self._stays[END_ROW])
        starts = self._accumulator.weighted_sums(self._stays, at_start, self._stays[TRACE_ROW])
        return (ends - starts)[:, 1:]
