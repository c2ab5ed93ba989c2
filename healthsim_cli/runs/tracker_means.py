"""The `tracker_means` table: the mean of each tracker among the living, at each row of the trace."""

from __future__ import annotations

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.model.model import Model
from healthsim_cli.runs.means import by_group
from healthsim_cli.runs.tables import tidy


def has_tracker_means(model: Model) -> bool:
    """Whether a model has trackers that hold numbers, and their table would not be too large."""
    rows = len(model.strategies) * len(model.groups) * (model.timeline.cycles + 1) * len(model.numeric_trackers)
    return 0 < rows <= limits.RESULT_ROWS


def tracker_means(model: Model, totals: Totals) -> np.ndarray:
    """(strategy, group, cycle, tracker, draw). It is NaN where nobody is alive and still followed."""
    living_states = [state for state in range(len(model.states)) if state not in model.dead]
    living = by_group(model, kept(totals.trace)[:, :, :, living_states].sum(axis=3, keepdims=True))
    with np.errstate(all="ignore"):
        return np.where(living > 0, by_group(model, kept(totals.tracker_sums)) / living, np.nan)


def tracker_means_table(model: Model, means: np.ndarray) -> pd.DataFrame:
    """The table, from an array (strategy, group, cycle, tracker)."""
    cycles = np.arange(model.timeline.cycles + 1)
    axes = {"strategy": model.strategies, "group": model.groups}
    table = tidy({**axes, "cycle": cycles, "tracker": model.numeric_trackers}, mean=means)
    table.insert(3, "time", model.timeline.times[table["cycle"].to_numpy()])
    return table
