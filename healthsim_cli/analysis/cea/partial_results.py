"""What cannot be found from a table of increments alone or of net benefits alone, and so is left out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from healthsim_cli.analysis.cea.source import Source

_KNOWN_FROM_NET_BENEFITS = {
    "icer": ("group", "strategy", "nmb", "nhb"),
    "pairwise": (
        *("group", "strategy", "comparator", "probability", "wtp"),
        *("incremental_nmb", "incremental_nmb_lower", "incremental_nmb_upper"),
    ),
}


def what_is_left_out(source: Source) -> Iterator[str]:
    """The warning that says what an analysis of `source` lacks, if anything."""
    if source.increments_over:
        yield (
            f"the table holds only increments, so total costs and effects are left out: {source.increments_over} "
            "counts as 0, and every cost, effect and net benefit is over it"
        )
    if source.has_net_benefits_only:
        yield (
            "the table holds only net benefits, so costs, effects, ICERs, the cost-effectiveness plane and the curves "
            "over willingness to pay are left out"
        )


def without_costs_and_effects(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """An analysis's tables with only what net benefits can give. The other columns stay, empty."""
    kept = dict(tables)
    for name, known in _KNOWN_FROM_NET_BENEFITS.items():
        table = tables[name]
        unknown = [column for column in table if column not in known]
        is_text = {str(column): column in ("status", "comparator", "verdict") for column in unknown}
        kept[name] = table.assign(**{column: "" if is_text[column] else np.nan for column in is_text})
    if "running_means" in tables:
        means = tables["running_means"]
        kept["running_means"] = means[means["outcome"] == "nmb"].reset_index(drop=True)
    return kept


def as_net_benefits(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows in which a negative `cost` stands for the net benefit, with that as `nmb` and no costs or effects."""
    return rows.assign(cost=np.nan, effect=np.nan, nmb=-rows["cost"])


def as_negative_costs(rows: pd.DataFrame) -> pd.DataFrame:
    """The inverse of `as_net_benefits`."""
    return rows.assign(cost=-rows["nmb"], effect=0.0)
