"""A run's own comparison of its strategies, in the shape of the tables of `run_cea`.

With these a run prints the same tables as `cea`, without reading its draws back.
"""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.decision import without_rounding_error

_SUFFIXES = {"mean": "", "lower": "_lower", "upper": "_upper"}


def icers_of_run(summary: pd.DataFrame, group: str, willingness_to_pay: float | None) -> pd.DataFrame:
    """The `icer` table of one group, from a run's `summary`."""
    costs = _rows(summary, group, "cost")
    means = {
        "group": group,
        "strategy": costs["strategy"].to_numpy(),
        "cost": costs["mean"].to_numpy(),
        "effect": _rows(summary, group, "effect")["mean"].to_numpy(),
    }
    return icer_table(pd.DataFrame(means), willingness_to_pay)


def pairwise_of_run(tables: Mapping[str, pd.DataFrame], group: str) -> pd.DataFrame:
    """The `pairwise` table of one group, without net benefit. Only a run of individuals has limits for its ICERs."""
    pairs = _rows(tables["incremental"], group, "cost")[["group", "strategy", "comparator"]].reset_index(drop=True)
    for outcome in ("cost", "effect"):
        increments = _rows(tables["incremental"], group, outcome)
        level = _rows(tables["summary"], group, outcome)["mean"].abs().max()
        for column, suffix in _SUFFIXES.items():
            # A difference that is only rounding error would otherwise get an ICER of its own.
            pairs[f"incremental_{outcome}{suffix}"] = without_rounding_error(increments[column].to_numpy(), level)
    if "icer_interval" not in tables:
        return pairs
    limits = tables["icer_interval"][["group", "strategy", "lower", "upper"]]
    return pairs.merge(limits.rename(columns={"lower": "icer_lower", "upper": "icer_upper"}), how="left")


def _rows(table: pd.DataFrame, group: str, outcome: str) -> pd.DataFrame:
    return table[(table["group"] == group) & (table["outcome"] == outcome)]
