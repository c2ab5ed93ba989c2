"""Acceptability curves, their frontier, expected loss and the expected value of perfect information."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.frontier import ROUNDING
from healthsim_cli.analysis.cea.outcomes import Group
from healthsim_cli.stats.summary import PERCENTILES


def acceptability(groups: Sequence[Group], grid: Sequence[float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `ceac` and `evpi` tables.

    Strategies that tie in a draw share it equally. `optimal` marks the highest expected net benefit, which need not
    be the strategy most likely to be best; of several that tie it marks the first.
    """
    curves, values = [], []
    for group in groups:
        count = len(group.draws)
        mean_cost, mean_effect = group.cost.mean(axis=1), group.effect.mean(axis=1)
        cost_size, effect_size = np.abs(group.cost).max(axis=0), np.abs(group.effect).max(axis=0)
        for willingness_to_pay in grid:
            tolerance = ROUNDING * (willingness_to_pay * effect_size + cost_size)  # (draw,)
            benefit = group.net_benefit(willingness_to_pay)
            highest = benefit.max(axis=0)
            best = benefit >= highest - tolerance
            wins = np.array([np.count_nonzero(row) for row in best], float)
            if wins.sum() > count:
                wins = best @ (1 / best.sum(axis=0))

            expected = willingness_to_pay * mean_effect - mean_cost
            shortfall = expected.max() - expected
            shortfall[shortfall <= tolerance.mean()] = 0
            optimal = int(shortfall.argmin())
            loss = highest - benefit[optimal]
            loss *= ~best[optimal]
            evpi = loss.mean()
            values.append((group.name, willingness_to_pay, evpi, loss.std(ddof=1) / np.sqrt(count)))
            curves += [
                (group.name, willingness_to_pay, name, wins[index] / count, index == optimal, evpi + shortfall[index])
                for index, name in enumerate(group.strategies)
            ]
    return (
        pd.DataFrame(curves, columns=["group", "wtp", "strategy", "probability", "optimal", "expected_loss"]),
        pd.DataFrame(values, columns=["group", "wtp", "evpi", "se"]),
    )


def decision_table(groups: Sequence[Group], willingness_to_pay: float) -> pd.DataFrame:
    """Both of those tables at one willingness to pay, with each strategy's net benefit and its percentiles."""
    table, evpi = acceptability(groups, [willingness_to_pay])
    summaries = []
    for group in groups:
        benefit = group.net_benefit(willingness_to_pay)
        summaries.append(np.column_stack([benefit.mean(axis=1), *np.percentile(benefit, PERCENTILES, axis=1)]))
    table[["nmb", "nmb_lower", "nmb_upper"]] = np.vstack(summaries)
    return table.merge(evpi.rename(columns={"se": "evpi_se"}), on=["group", "wtp"], how="left")
