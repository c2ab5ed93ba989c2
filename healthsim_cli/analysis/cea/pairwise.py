"""Each strategy against one comparator: increments, the ICER and net benefit, with 95% intervals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import Group
from healthsim_cli.results import Results
from healthsim_cli.stats.summary import PERCENTILES, Z_95

DOMINATES = "dominates"
DOMINATED = "dominated"
EQUIVALENT = "equivalent"
BUYS_HEALTH = "more costly, more effective"
SAVES_MONEY = "less costly, less effective"

Interval = tuple[float, float]
NO_INTERVAL = (np.nan, np.nan)

_ESTIMATES = ["incremental_cost", "incremental_effect", "icer", "incremental_nmb"]
_LIMITS = [f"{name}_{end}" for name in _ESTIMATES for end in ("lower", "upper")]
_COLUMNS = ["group", "strategy", "comparator", *_ESTIMATES, "verdict", *_LIMITS, "probability", "wtp"]


class MonteCarloIntervals:
    """The Monte Carlo intervals that a run of individuals recorded for its increments."""

    def __init__(self, results: Results | None = None) -> None:
        self._increments: dict[tuple[str, ...], tuple[float, float, float, float]] = {}
        self._icers: dict[tuple[str, ...], Interval] = {}
        self._covariances: dict[tuple[str, ...], float] = {}
        if results is not None and "incremental" in results:
            columns = ["group", "strategy", "comparator", "outcome", "mean", "se", "lower", "upper"]
            for group, one, other, outcome, mean, se, lower, upper in results["incremental"][columns].to_numpy():
                self._increments[group, one, other, outcome] = (mean, se, lower, upper)
                self._increments[group, other, one, outcome] = (-mean, se, -upper, -lower)
        if results is not None and "icer_interval" in results:
            columns = ["group", "strategy", "comparator", "lower", "upper", "covariance"]
            for group, one, other, lower, upper, covariance in results["icer_interval"][columns].to_numpy():
                self._icers[group, one, other] = self._icers[group, other, one] = (lower, upper)
                self._covariances[group, one, other] = self._covariances[group, other, one] = covariance

    def interval(self, pair: tuple[str, str, str], outcome: str) -> Interval:
        """For `pair`, which is a group, a strategy and its comparator."""
        return self._increments.get((*pair, outcome), (np.nan,) * 4)[2:]

    def icer(self, pair: tuple[str, str, str]) -> Interval:
        return self._icers.get(pair, NO_INTERVAL)

    def net_benefit(self, pair: tuple[str, str, str], willingness_to_pay: float) -> Interval:
        if (*pair, "cost") not in self._increments:
            return NO_INTERVAL
        cost, cost_se = self._increments[*pair, "cost"][:2]
        effect, effect_se = self._increments[*pair, "effect"][:2]
        covariance = self._covariances.get(pair, np.nan)
        variance = (willingness_to_pay * effect_se) ** 2 - 2 * willingness_to_pay * covariance + cost_se**2
        margin = Z_95 * np.sqrt(np.maximum(variance, 0))
        benefit = willingness_to_pay * effect - cost
        return benefit - margin, benefit + margin


def pairwise_table(
    groups: Sequence[Group], comparator: str, willingness_to_pay: float, error: MonteCarloIntervals
) -> pd.DataFrame:
    """The `pairwise` table. Intervals are percentiles where there are draws, and otherwise come from `error`."""
    rows = []
    for group in groups:
        for index, base in group.rivals(comparator):
            pair = (group.name, group.strategies[index], comparator)
            costs, effects = group.increment("cost", index, base), group.increment("effect", index, base)
            benefits = willingness_to_pay * effects - costs
            cost, effect = costs.mean(), effects.mean()
            if len(benefits) > 1:
                cost_limits, effect_limits, benefit_limits = map(percentile_interval, (costs, effects, benefits))
                icer_limits = _icer_percentiles(costs, effects)
                probability = (np.sign(benefits).mean() + 1) / 2  # a tie counts a half
            else:
                cost_limits, effect_limits = error.interval(pair, "cost"), error.interval(pair, "effect")
                icer_limits, benefit_limits = error.icer(pair), error.net_benefit(pair, willingness_to_pay)
                probability = np.nan
            verdict = verdict_of(cost, effect)
            icer, icer_limits = (
                (cost / effect, icer_limits) if verdict in (BUYS_HEALTH, SAVES_MONEY) else (np.nan, NO_INTERVAL)
            )
            limits = (*cost_limits, *effect_limits, *icer_limits, *benefit_limits)
            rows.append((*pair, cost, effect, icer, benefits.mean(), verdict, *limits, probability, willingness_to_pay))
    return pd.DataFrame(rows, columns=_COLUMNS)


def percentile_interval(values: np.ndarray) -> Interval:
    lower, upper = np.percentile(values, PERCENTILES)
    return lower, upper


def verdict_of(cost: float, effect: float) -> str:
    """Of increments from which rounding error has been taken out."""
    if cost == 0 and effect == 0:
        return EQUIVALENT
    if cost <= 0 <= effect:
        return DOMINATES
    if effect <= 0 <= cost:
        return DOMINATED
    return BUYS_HEALTH if effect > 0 else SAVES_MONEY


def _icer_percentiles(costs: np.ndarray, effects: np.ndarray) -> Interval:
    """Percentiles of the draws in their order around the plane, which plain ratios lose where the effect turns sign.

    A draw on the far side of the cost axis lies beyond every ratio, and a limit that falls among those is unbounded.
    """
    side = np.sign(effects.mean())
    moved = (costs != 0) | (effects != 0)  # a draw at the origin has no direction
    costs, effects = side * costs[moved], side * effects[moved]
    if not len(costs):
        return NO_INTERVAL
    ratios = np.divide(costs, effects, out=np.where(costs >= 0, np.inf, -np.inf), where=effects > 0)
    with np.errstate(invalid="ignore"):
        lower, upper = (limit if np.isfinite(limit) else np.nan for limit in percentile_interval(ratios))
    return lower, upper
