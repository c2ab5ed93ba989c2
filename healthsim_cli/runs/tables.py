"""Lays arrays out as the tidy result tables that all runs share."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.engines.warnings.coarse_cycles import coarse_cycles
from healthsim_cli.engines.warnings.stale_probabilities import stale_shares
from healthsim_cli.model.model import Model
from healthsim_cli.results import RESULT_FORMAT
from healthsim_cli.runs.job import Job
from healthsim_cli.version import __version__


def tidy(axes: Mapping[str, Sequence[Any] | np.ndarray], **values: np.ndarray | float) -> pd.DataFrame:
    """A row for each combination of `axes`, the last varying fastest, with each of `values` broadcast over them."""
    shape = tuple(len(labels) for labels in axes.values())
    columns: dict[str, Any] = {}
    for position, (name, labels) in enumerate(axes.items()):
        index = np.tile(
            np.repeat(np.arange(shape[position]), math.prod(shape[position + 1 :])), math.prod(shape[:position])
        )
        columns[name] = pd.Index(labels).take(index).array
    return pd.DataFrame(columns | {name: np.broadcast_to(array, shape).ravel() + 0.0 for name, array in values.items()})


def summary_table(model: Model, **values: np.ndarray | float) -> pd.DataFrame:
    return tidy({"strategy": model.strategies, "group": model.groups, "outcome": model.outcomes}, **values)


def against_comparator(job: Job, axes: Mapping[str, Sequence[Any]], **values: np.ndarray | float) -> pd.DataFrame:
    """A table for every strategy but the comparator, from arrays whose first axis has them all."""
    names = job.model.strategies
    others = [position for position in range(len(names)) if position != job.comparator]
    arrays = {name: np.asarray(array)[others, None] if np.ndim(array) else array for name, array in values.items()}
    return tidy({"strategy": [names[i] for i in others], "comparator": [names[job.comparator]], **axes}, **arrays)


def trace_table(model: Model, **values: np.ndarray) -> pd.DataFrame:
    rows = np.arange(model.timeline.cycles + 1)
    table = tidy(
        {"strategy": model.strategies, "group": model.groups, "cycle": rows, "state": model.trace_states}, **values
    )
    table.insert(3, "time", model.timeline.times[table["cycle"].to_numpy()])
    return table


def run_record(job: Job, command: str, **more: Any) -> dict[str, Any]:
    """The content of `run.json`."""
    model = job.model
    record = copy.deepcopy(model.record)
    return {
        "result_format": RESULT_FORMAT,
        "version": __version__,
        "command": command,
        "engine": job.engine,
        "seed": job.seed,
        "draws": None,
        "individuals": None if job.engine == "cohort" else job.individuals,
        "comparator": model.strategies[job.comparator],
        **more,
        **record,
        "conventions": record["conventions"][job.engine],
        "inputs": dict(model.files),
        "warnings": [*model.warnings, *event_warnings(job)],
    }


def event_warnings(job: Job) -> list[str]:
    """What can be told before the run about events that will not do as their author is likely to mean."""
    return [*stale_shares(job.model), *(coarse_cycles(job.model) if job.engine != "des" else ())]


def note_groups(run: dict[str, Any], model: Model, size: np.ndarray, mean: np.ndarray) -> None:
    """Adds the groups' sizes to a record, given them by strategy; and a warning if people were too few for one."""
    run["model"]["group_sizes"] = dict(zip(model.groups, size.mean(axis=0).tolist(), strict=True))
    if missed := [model.groups[group] for group in np.flatnonzero((np.isnan(mean[:, :, 0]) & (size > 0)).any(axis=0))]:
        more = f" and {len(missed) - 1} more" if len(missed) > 1 else ""
        run["warnings"].append(
            f"{'in some draws ' * bool(run['draws'])}no individual fell in the subgroup {missed[0]}{more}, "
            "so its means are empty; raise -n"
        )


def note_capping(run: dict[str, Any], model: Model, capped: np.ndarray, first: np.ndarray) -> None:
    """Reports crossing curves, given the rows capped and the first such time as (strategy, draw)."""
    rows, unit = model.timeline.cycles + 1, model.timeline.unit
    for strategy, counts, times in zip(model.strategies, capped, first, strict=True):
        if counts.any():
            run.setdefault("capped", {})[strategy] = {
                "rows": int(counts.max()),
                "draws": int(np.count_nonzero(counts)),
                "from": times.min(),
            }
            often = f"{counts.max():.0f} of {rows:,} rows"
            if len(counts) > 1:
                often = f"{np.count_nonzero(counts):,} of {len(counts):,} draws, in up to {often}"
            run["warnings"].append(
                f"the survival curves cross under {strategy}: an earlier one is capped at the next "
                f"in {often}, from {unit} {times.min():g}"
            )
