"""Makes the record of a run, and adds to it the warnings that a run's results call for."""

from __future__ import annotations

import copy

import numpy as np

from healthsim_cli.engines.warnings.coarse_cycles import coarse_cycles
from healthsim_cli.engines.warnings.stale_probabilities import stale_probabilities
from healthsim_cli.model.model import Model
from healthsim_cli.options import option
from healthsim_cli.record import RESULT_FORMAT, RunRecord
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.sampling_weights import note_sampling
from healthsim_cli.version import __version__, library_versions


def run_record(job: Job, command: str, draws: int | None = None) -> RunRecord:
    """What is known of a run before it starts."""
    model = job.model
    conventions = model.conventions.continuous if job.engine.is_continuous else model.conventions.by_cycles
    run: RunRecord = {
        "result_format": RESULT_FORMAT,
        "version": __version__,
        "libraries": library_versions(),
        "command": command,
        "engine": job.engine.name,
        "seed": job.seed,
        "draws": draws,
        "individuals": job.individuals if job.engine.is_stochastic else None,
        "comparator": model.strategies[job.comparator],
        "conventions": dict(conventions),
        "model": copy.deepcopy(model.record),
        "overrides": dict(model.overrides),
        "tables": dict(model.table_files),
        "scenario": model.scenario,
        "inputs": dict(model.files),
        "working_directory": dict(model.origin.working_directory),
        "warnings": [*model.warnings, *event_warnings(job)],
    }
    if job.landmarks:
        run["landmarks"] = list(job.landmarks)
    if job.engine.is_stochastic:
        note_sampling(run, job)
    return run


def event_warnings(job: Job) -> list[str]:
    """What can be told before the run about events that will not do what their author is likely to mean."""
    warnings = stale_probabilities(job.model)
    if not job.engine.is_continuous:
        warnings += coarse_cycles(job.model)
    return warnings


def note_groups(run: RunRecord, model: Model, size: np.ndarray, mean: np.ndarray) -> None:
    """Adds the groups' sizes to a record, and a warning if the individuals were too few to reach one.

    `size` is (strategy, group), and `mean` is (strategy, group, outcome).
    """
    run["model"]["group_sizes"] = dict(zip(model.groups, size.mean(axis=0).tolist(), strict=True))
    is_missed = (np.isnan(mean[:, :, 0]) & (size > 0)).any(axis=0)
    missed = [model.groups[group] for group in np.flatnonzero(is_missed)]
    if not missed:
        return
    when = "in some draws " if run["draws"] else ""
    others = f" and {len(missed) - 1} more" if len(missed) > 1 else ""
    run["warnings"].append(
        f"{when}no individual fell in the subgroup {missed[0]}{others}, so its means are empty; "
        f"raise {option('individuals')}"
    )


def note_capping(run: RunRecord, model: Model, capped_cycles: np.ndarray, first_time: np.ndarray) -> None:
    """Adds to a record where a partition's curves cross, given the two arrays (strategy, draw) of `Totals`."""
    cycles = model.timeline.cycles + 1
    for strategy, counts, times in zip(model.strategies, capped_cycles, first_time, strict=True):
        if not counts.any():
            continue
        draws = int(np.count_nonzero(counts))
        run.setdefault("capped", {})[strategy] = {"rows": int(counts.max()), "draws": draws, "from": times.min()}
        how_often = f"{counts.max():.0f} of {cycles:,} rows"
        if len(counts) > 1:
            how_often = f"{draws:,} of {len(counts):,} draws, in up to {how_often}"
        run["warnings"].append(
            f"the survival curves cross under {strategy}: an earlier one is capped at the next "
            f"in {how_often}, from {model.timeline.unit} {times.min():g}"
        )
