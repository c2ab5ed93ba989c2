"""The tables of decision uncertainty: acceptability curves and their frontier, expected loss, and the EVPI."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.analysis.voi.evpi import decision_uncertainty
from healthsim_cli.stats.summary import PERCENTILES


def acceptability(groups: Sequence[GroupOutcomes], grid: Sequence[float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `ceac` and `evpi` tables, at each willingness to pay in `grid`. `DecisionUncertainty` defines the columns."""
    ceac = []
    evpi = []
    for group in groups:
        for point in decision_uncertainty(group, grid):
            labels = (group.name, point.willingness_to_pay)
            evpi.append((*labels, point.evpi, point.evpi_se))
            for index, strategy in enumerate(group.strategies):
                is_optimal = index == point.optimal
                ceac.append((*labels, strategy, point.probability[index], is_optimal, point.expected_loss[index]))
    return (
        pd.DataFrame(ceac, columns=["group", "wtp", "strategy", "probability", "optimal", "expected_loss"]),
        pd.DataFrame(evpi, columns=["group", "wtp", "evpi", "se"]),
    )


def decision_table(groups: Sequence[GroupOutcomes], willingness_to_pay: float) -> pd.DataFrame:
    """The `decision` table: `ceac` and `evpi` at one willingness to pay, with net benefits and their percentiles."""
    table, evpi = acceptability(groups, [willingness_to_pay])
    summaries = []
    for group in groups:
        benefit = group.net_benefit(willingness_to_pay)
        lower, upper = np.percentile(benefit, PERCENTILES, axis=1)
        summaries.append(np.column_stack([benefit.mean(axis=1), lower, upper]))
    table[["nmb", "nmb_lower", "nmb_upper"]] = np.vstack(summaries)
    return table.merge(evpi.rename(columns={"se": "evpi_se"}), on=["group", "wtp"], how="left")
