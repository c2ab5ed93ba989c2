"""A run's own comparison of its strategies, in the shape of the tables of `run_cea`.

With these a run prints the same tables as `cea`, without reading its draws back.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.decision import without_rounding_error

_OUTCOMES = ("cost", "effect")
_SUFFIXES = {"mean": "", "lower": "_lower", "upper": "_upper"}


def icers_of_run(summary: pd.DataFrame, group: str, willingness_to_pay: float | None) -> pd.DataFrame:
    """The `icer` table of one group, from a run's `summary`."""
    rows = _rows_by_outcome(summary, group)
    means = {outcome: summary["mean"].to_numpy()[rows[outcome]] for outcome in _OUTCOMES}
    strategies = summary["strategy"].to_numpy()[rows["cost"]]
    return icer_table(pd.DataFrame({"group": group, "strategy": strategies, **means}), willingness_to_pay)


def pairwise_of_run(tables: Mapping[str, pd.DataFrame], group: str) -> pd.DataFrame:
    """The `pairwise` table of one group, without net benefit. Only a run of individuals has limits for its ICERs."""
    incremental = tables["incremental"]
    summary = tables["summary"]
    rows = _rows_by_outcome(incremental, group)
    summary_rows = _rows_by_outcome(summary, group)
    columns: dict[str, Any] = {
        name: incremental[name].array[rows["cost"]] for name in ("group", "strategy", "comparator")
    }
    for outcome in _OUTCOMES:
        level = np.fmax.reduce(np.abs(summary["mean"].to_numpy()[summary_rows[outcome]]), initial=0)
        for column, suffix in _SUFFIXES.items():
            increments = incremental[column].to_numpy()[rows[outcome]]
            # A difference that is only rounding error would otherwise get an ICER of its own.
            columns[f"incremental_{outcome}{suffix}"] = without_rounding_error(increments, level)
    pairs = pd.DataFrame(columns)
    if "icer_interval" not in tables:
        return pairs
    limits = tables["icer_interval"][["group", "strategy", "lower", "upper"]]
    return pairs.merge(limits.rename(columns={"lower": "icer_lower", "upper": "icer_upper"}), how="left")


def _rows_by_outcome(table: pd.DataFrame, group: str) -> dict[str, np.ndarray]:
    """The positions of a group's rows of cost, and of effect."""
    is_of_group = table["group"].to_numpy() == group
    outcomes = table["outcome"].to_numpy()
    return {outcome: np.flatnonzero(is_of_group & (outcomes == outcome)) for outcome in _OUTCOMES}
