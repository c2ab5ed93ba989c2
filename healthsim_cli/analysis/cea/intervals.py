"""95% intervals of the difference between two strategies: from a PSA's draws, or from a run of individuals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from healthsim_cli.analysis.decision import net_benefit, net_benefit_error
from healthsim_cli.frozen import frozen
from healthsim_cli.results import Results
from healthsim_cli.stats.summary import PERCENTILES, Z_95


class Interval(NamedTuple):
    """A 95% interval. A limit that is unknown or unbounded is NaN."""

    lower: float
    upper: float

    @property
    def excludes_zero(self) -> bool:
        return self.lower > 0 or self.upper < 0


NO_INTERVAL = Interval(np.nan, np.nan)


class Pair(NamedTuple):
    """A strategy and its comparator, in one group."""

    group: str
    strategy: str
    comparator: str

    def swapped(self) -> Pair:
        return Pair(self.group, self.comparator, self.strategy)


def percentile_interval(values: np.ndarray) -> Interval:
    """The interval that holds the middle 95% of the draws."""
    return Interval(*np.percentile(values, PERCENTILES))


def icer_percentile_interval(costs: np.ndarray, effects: np.ndarray) -> Interval:
    """The ICER's interval, from the incremental cost and effect in each draw.

    The draws are taken in their order around the plane, which plain ratios lose where the effect changes sign. A draw
    on the far side of the cost axis lies beyond every ratio, and a limit that falls among those is unbounded.
    """
    has_direction = (costs != 0) | (effects != 0)  # a draw at the origin has none
    if not has_direction.any():
        return NO_INTERVAL
    side = np.sign(effects.mean())
    costs = side * costs[has_direction]
    effects = side * effects[has_direction]
    ratios = np.divide(costs, effects, out=np.where(costs >= 0, np.inf, -np.inf), where=effects > 0)
    with np.errstate(invalid="ignore"):
        limits = percentile_interval(ratios)
    return Interval(*(limit if np.isfinite(limit) else np.nan for limit in limits))


@frozen
class _Increment:
    mean: float
    se: float
    interval: Interval


class MonteCarloIntervals:
    """The Monte Carlo intervals that a run of individuals recorded, for each pair either way round.

    A pair that the run did not compare has `NO_INTERVAL`, as has every pair if there are no `results`.
    """

    def __init__(self, results: Results | None = None) -> None:
        self._increments: dict[tuple[Pair, str], _Increment] = {}
        self._icers: dict[Pair, Interval] = {}
        self._covariances: dict[Pair, float] = {}  # of the mean incremental cost and effect
        tables = results.tables if results else {}
        if "incremental" in tables:
            for row in tables["incremental"].to_dict("records"):
                pair = Pair(row["group"], row["strategy"], row["comparator"])
                interval = Interval(row["lower"], row["upper"])
                negated = Interval(-interval.upper, -interval.lower)
                self._increments[pair, row["outcome"]] = _Increment(row["mean"], row["se"], interval)
                self._increments[pair.swapped(), row["outcome"]] = _Increment(-row["mean"], row["se"], negated)
        if "icer_interval" in tables:
            for row in tables["icer_interval"].to_dict("records"):
                pair = Pair(row["group"], row["strategy"], row["comparator"])
                for either in (pair, pair.swapped()):
                    self._icers[either] = Interval(row["lower"], row["upper"])
                    self._covariances[either] = row["covariance"]

    def increment(self, pair: Pair, outcome: str) -> Interval:
        """The interval of the increment in an outcome."""
        increment = self._increments.get((pair, outcome))
        return increment.interval if increment else NO_INTERVAL

    def icer(self, pair: Pair) -> Interval:
        """The interval of the ICER."""
        return self._icers.get(pair, NO_INTERVAL)

    def net_benefit(self, pair: Pair, willingness_to_pay: float) -> Interval:
        """The interval of the incremental net benefit."""
        if (pair, "cost") not in self._increments:
            return NO_INTERVAL
        cost = self._increments[pair, "cost"]
        effect = self._increments[pair, "effect"]
        covariance = self._covariances.get(pair, np.nan)
        margin = Z_95 * net_benefit_error(cost.se, effect.se, covariance, willingness_to_pay)
        benefit = float(net_benefit(cost.mean, effect.mean, willingness_to_pay))
        return Interval(benefit - margin, benefit + margin)
