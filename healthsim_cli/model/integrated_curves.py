"""Survival curves that are defined by their hazard, which is integrated numerically.

A formula of the clock, such as a `rate` below, reads it as `CLOCK`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from healthsim_cli.formulas.graph import ZERO, Node, Operation, Values, apply, leaf, substitute, walk
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.integration.integrals import Rate
from healthsim_cli.formulas.operations import call
from healthsim_cli.formulas.search import SEARCHED_TIME, first_time
from healthsim_cli.frozen import frozen
from healthsim_cli.model.curves import INCREASE, Curve, Drop, times
from healthsim_cli.stats.survival.table_curves import DROP_TOLERANCE

CLOCK = leaf(INTEGRATION_VARIABLE)


class IntegratedCurve(Curve):
    """A curve whose cumulative hazard is the integral of its `hazard`, plus its `drops`."""

    @property
    def tabulated(self) -> bool:
        return True

    def between(self, start: Node, end: Node) -> Node:
        integral = self._rate.integral(start, end)
        if not self._times_and_sizes:
            return integral
        dropped = apply(_SUM_OF_DROPS, end, *self._times_and_sizes)
        if start is not ZERO:
            dropped = apply(INCREASE, dropped, apply(_SUM_OF_DROPS, start, *self._times_and_sizes))
        return call("+", integral, dropped)

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return numerical_event_time(self, start, threshold, limit)

    @cached_property
    def _rate(self) -> Rate:
        return _rate_of(self.hazard(CLOCK))

    @cached_property
    def _times_and_sizes(self) -> list[Node]:
        return [node for drop in self.drops() for node in drop]


@frozen
class IntegratedHazard(IntegratedCurve):
    """A curve whose hazard is a formula of the clock."""

    rate: Node

    def hazard(self, time: Node) -> Node:
        return _rate_of(self.rate).at(time)

    @cached_property
    def _rate(self) -> Rate:
        return _rate_of(self.rate)

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return self._rate.reach(start, threshold, limit)


@frozen
class WeightedHazards(IntegratedCurve):
    """A sum of the hazards of some curves, each times a formula of the clock, such as a hazard ratio that changes."""

    curves: tuple[Curve, ...]
    weights: tuple[Node, ...]

    @property
    def parts(self) -> Sequence[Curve]:
        return self.curves

    def hazard(self, time: Node) -> Node:
        hazard = ZERO
        for curve, weight in zip(self.curves, self.weights, strict=True):
            hazard = call("+", hazard, call("*", _at(weight, time), curve.hazard(time)))
        return hazard

    def drops(self) -> list[Drop]:
        return [
            Drop(time, times(_at(weight, time), size))
            for curve, weight in zip(self.curves, self.weights, strict=True)
            for time, size in curve.drops()
        ]


@frozen
class FlooredHazard(IntegratedCurve):
    """A curve whose hazard is at least that of `floor`."""

    curve: Curve
    floor: Curve

    @property
    def parts(self) -> Sequence[Curve]:
        return (self.curve,)

    def hazard(self, time: Node) -> Node:
        return call("max", self.curve.hazard(time), self.floor.hazard(time))


def numerical_event_time(curve: Curve, start: Node, threshold: Node, limit: Node) -> Node:
    """`Curve.event_time` for a curve whose inverse has no closed form."""
    if curve.tabulated and not curve.drops():
        hazard = curve.hazard(CLOCK)
        holds_integrals = any(node.is_a("integral") and node.reads(INTEGRATION_VARIABLE) for node in walk(hazard))
        if not holds_integrals:
            return _rate_of(hazard).reach(start, threshold, limit)
    # From 0, so that people who share a curve share the tables of its integrals. Once survival is 0, it is at once.
    target = call("+", curve.cumhaz(start), threshold)
    return first_time(curve.cumhaz(SEARCHED_TIME), target, start, limit, beyond_limit=not curve.tabulated)


@lru_cache(maxsize=256)  # equal hazards share their nodes only if they share their `Rate`
def _rate_of(hazard: Node) -> Rate:
    return Rate(hazard)


def _at(formula: Node, time: Node) -> Node:
    return substitute(formula, {INTEGRATION_VARIABLE: time})


def _sum_of_drops(time: Values, *times_and_sizes: Values) -> Values:
    """The sum of the sizes of the drops up to `time`."""
    drop_times, sizes = times_and_sizes[::2], times_and_sizes[1::2]
    time = time * (1 + DROP_TOLERANCE)
    if any(np.ndim(each) for each in drop_times):
        return sum(np.where(time >= moment, size, 0.0) for moment, size in zip(drop_times, sizes, strict=True))
    order = np.argsort(drop_times)
    passed = np.searchsorted(np.take(drop_times, order), time, side="right")
    sums = np.cumsum(np.broadcast_arrays(0.0, *(sizes[drop] for drop in order)), axis=0)  # (drops passed, …)
    return sums[(passed, *np.indices(sums.shape[1:], sparse=True))]


_SUM_OF_DROPS = Operation("sum of drops", _sum_of_drops)
