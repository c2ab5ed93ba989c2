"""Lays arrays out as the tidy result tables that all runs share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.model.model import Model
from healthsim_cli.runs.job import Job

Labels = Sequence[Any] | np.ndarray


def tidy(axes: Mapping[str, Labels], **values: np.ndarray | float) -> pd.DataFrame:
    """A row for each combination of `axes`, the last varying fastest, with each of `values` broadcast over them."""
    shape = tuple(len(labels) for labels in axes.values())
    columns: dict[str, Any] = {}
    for axis, (name, labels) in enumerate(axes.items()):
        one_pass = np.repeat(np.arange(shape[axis]), math.prod(shape[axis + 1 :]))
        positions = np.tile(one_pass, math.prod(shape[:axis]))
        columns[name] = pd.Index(labels).take(positions).array
    for name, array in values.items():
        columns[name] = np.broadcast_to(array, shape).ravel() + 0.0  # adding 0 turns −0 into 0
    return pd.DataFrame(columns)


def summary_table(model: Model, **values: np.ndarray | float) -> pd.DataFrame:
    """The `summary` table, from arrays (strategy, group, outcome)."""
    return tidy({"strategy": model.strategies, "group": model.groups, "outcome": model.outcomes}, **values)


def against_comparator(job: Job, axes: Mapping[str, Labels], **values: np.ndarray) -> pd.DataFrame:
    """A table for every strategy but the comparator, from arrays whose first axis has all the strategies."""
    names = job.model.strategies
    others = [position for position in range(len(names)) if position != job.comparator]
    pairs = {"strategy": [names[position] for position in others], "comparator": [names[job.comparator]]}
    return tidy({**pairs, **axes}, **{name: array[others, None] for name, array in values.items()})


def incremental_table(job: Job, **values: np.ndarray) -> pd.DataFrame:
    """The `incremental` table, from arrays (strategy, group, outcome)."""
    return against_comparator(job, {"group": job.model.groups, "outcome": job.model.outcomes}, **values)


def trace_table(model: Model, **values: np.ndarray) -> pd.DataFrame:
    """The `trace` table, from arrays (strategy, group, cycle, state)."""
    cycles = np.arange(model.timeline.cycles + 1)
    by_group = {"strategy": model.strategies, "group": model.groups}
    table = tidy({**by_group, "cycle": cycles, "state": model.trace_states}, **values)
    table.insert(3, "time", model.timeline.times[table["cycle"].to_numpy()])
    return table
