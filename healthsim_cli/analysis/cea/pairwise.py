"""Each strategy against one comparator: increments, the ICER and net benefit, with 95% intervals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.intervals import (
    NO_INTERVAL,
    MonteCarloIntervals,
    Pair,
    icer_percentile_interval,
    percentile_interval,
)
from healthsim_cli.analysis.decision import Dominance, dominance, net_benefit
from healthsim_cli.analysis.groups import GroupOutcomes

_VERDICTS = {
    Dominance.NO_DIFFERENCE: "equivalent",
    Dominance.DOMINATES: "dominates",
    Dominance.DOMINATED: "dominated",
}
_ESTIMATES = ["incremental_cost", "incremental_effect", "icer", "incremental_nmb"]
_LIMITS = [f"{name}_{end}" for name in _ESTIMATES for end in ("lower", "upper")]
_COLUMNS = ["group", "strategy", "comparator", *_ESTIMATES, "verdict", *_LIMITS, "probability", "wtp"]


def pairwise_table(
    groups: Sequence[GroupOutcomes], comparator: str, willingness_to_pay: float, monte_carlo: MonteCarloIntervals
) -> pd.DataFrame:
    """The `pairwise` table. Intervals are percentiles where there are draws, and otherwise come from `monte_carlo`."""
    rows = []
    for group in groups:
        for strategy in group.other_strategies(comparator):
            rows.append(_row(group, Pair(group.name, strategy, comparator), willingness_to_pay, monte_carlo))
    return pd.DataFrame(rows, columns=_COLUMNS)


def verdict_of(incremental_cost: float, incremental_effect: float) -> str:
    """The `verdict` column: where a strategy lies on the plane. The increments must be free of rounding error."""
    comparison = dominance(incremental_cost, incremental_effect)
    if comparison is not None:
        return _VERDICTS[comparison]
    return "more costly, more effective" if incremental_effect > 0 else "less costly, less effective"


def _row(
    group: GroupOutcomes, pair: Pair, willingness_to_pay: float, monte_carlo: MonteCarloIntervals
) -> tuple[object, ...]:
    costs = group.increment("cost", pair.strategy, pair.comparator)
    effects = group.increment("effect", pair.strategy, pair.comparator)
    benefits = net_benefit(costs, effects, willingness_to_pay)
    if len(group.draws) > 1:
        cost_interval = percentile_interval(costs)
        effect_interval = percentile_interval(effects)
        icer_interval = icer_percentile_interval(costs, effects)
        benefit_interval = percentile_interval(benefits)
        probability = (np.sign(benefits).mean() + 1) / 2  # a tie counts a half
    else:
        cost_interval = monte_carlo.increment(pair, "cost")
        effect_interval = monte_carlo.increment(pair, "effect")
        icer_interval = monte_carlo.icer(pair)
        benefit_interval = monte_carlo.net_benefit(pair, willingness_to_pay)
        probability = np.nan

    cost = costs.mean()
    effect = effects.mean()
    if dominance(cost, effect) is None:
        icer = cost / effect
    else:  # without a trade-off, a ratio means nothing
        icer = np.nan
        icer_interval = NO_INTERVAL
    estimates = (cost, effect, icer, benefits.mean())
    limits = (*cost_interval, *effect_interval, *icer_interval, *benefit_interval)
    return *pair, *estimates, verdict_of(cost, effect), *limits, probability, willingness_to_pay
