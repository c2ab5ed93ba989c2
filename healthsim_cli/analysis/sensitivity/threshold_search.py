"""Finds the values of an input at which the best strategy changes: a scan of its range, and then root finding."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.means import PointMeans
from healthsim_cli.analysis.sensitivity.study import Study
from healthsim_cli.frozen import frozen

# How closely a crossing is found, as a share of the step of the scan that it lies in. With individuals, net benefit
# moves in a small jump whenever one person's path changes, and to search further is to pay for digits that are noise.
_PRECISION = 1e-13
_STOCHASTIC_PRECISION = 1e-5
# At a jump in net benefit, Brent's method can need many times the steps of plain bisection.
_MOST_ITERATIONS = 2000


@frozen
class Crossing:
    """A threshold, with the positions of the strategies that are best just below and just above it."""

    value: float
    below: int
    above: int


class ThresholdSearch:
    """Scans an input's range in one batch, and narrows down each step over which the best strategy changes.

    Attributes:
        grid: The values scanned, in rising order.
        scan: The means at those values.
    """

    def __init__(self, study: Study, varied: Input, points: int) -> None:
        self.study = study
        self.varied = varied
        self.grid = varied.grid(points)
        self.scan = study.run([[(varied, value)] for value in self.grid])
        self._means_by_value = {value: self.scan.take([position]) for position, value in enumerate(self.grid)}

    def crossings(self) -> Iterator[Crossing]:
        """The thresholds in rising order. A tie is no change: all that were best so far must cease to be."""
        best_so_far, *best_later = self.scan.is_best
        for (low, high), best_at_high in zip(pairwise(self.grid), best_later, strict=True):
            still_best = best_so_far & best_at_high
            if still_best.any():
                best_so_far = still_best
            else:
                yield from self._crossings_between(low, high, int(best_so_far.argmax()), int(best_at_high.argmax()))
                best_so_far = best_at_high

    def incremental_net_benefit(self, value: float, strategy: int, comparator: int) -> float:
        """A strategy's net benefit less another's at a value of the input; exactly 0 in a tie."""
        means = self._means_at(value)
        (net_benefit,) = means.net_benefit
        difference = float(net_benefit[strategy] - net_benefit[comparator])
        return difference if abs(difference) > means.tie_tolerance[0] else 0.0

    def slope(self, crossing: Crossing) -> float:
        """The absolute slope of incremental net benefit, over up to three steps of the scan to smooth out noise."""
        position = int(np.searchsorted(self.grid, crossing.value))
        low = self.grid[max(position - 2, 0)]
        high = self.grid[min(position + 1, len(self.grid) - 1)]
        at_low = self.incremental_net_benefit(low, crossing.above, crossing.below)
        at_high = self.incremental_net_benefit(high, crossing.above, crossing.below)
        return abs(at_high - at_low) / (high - low)

    def _means_at(self, value: float) -> PointMeans:
        if value not in self._means_by_value:
            self._means_by_value[value] = self.study.run([[(self.varied, value)]])
        return self._means_by_value[value]

    def _crossings_between(self, low: float, high: float, below: int, above: int) -> Iterator[Crossing]:
        """`below` is best at `low` and `above` at `high`. Where the two meet, a third may be better than both."""
        if self.varied.step:
            meeting = self._neighbouring_steps(low, high, below, above)
        else:
            meeting = [self._root(low, high, below, above)]
        for value in meeting:
            means = self._means_at(value)
            if low < value < high and not means.is_best[0, [below, above]].any():
                third = int(means.best[0])
                yield from self._crossings_between(low, value, below, third)
                yield from self._crossings_between(value, high, third, above)
                return
        yield Crossing(meeting[-1], below, above)

    def _neighbouring_steps(self, low: float, high: float, below: int, above: int) -> list[float]:
        """For an input that moves in steps, the values on either side of where two net benefits meet, by bisection."""
        while True:
            middle = self.varied.nearest((low + high) / 2)
            if not low < middle < high:
                return [low, high]
            if self.incremental_net_benefit(middle, above, below) > 0:
                high = middle
            else:
                low = middle

    def _root(self, low: float, high: float, below: int, above: int) -> float:
        """The value at which two net benefits are equal, by Brent's method."""
        from scipy.optimize import brentq

        precision = _STOCHASTIC_PRECISION if self.study.is_stochastic else _PRECISION
        tolerance = (high - low) * precision
        function = self.incremental_net_benefit
        return float(brentq(function, low, high, args=(above, below), xtol=tolerance, maxiter=_MOST_ITERATIONS))
