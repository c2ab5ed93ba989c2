"""Probabilistic sensitivity analysis, on any engine."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from healthsim_cli import limits
from healthsim_cli.engines.totals import Detail
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.errors import Place
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import MemorySink, Progress, Results, Sink
from healthsim_cli.runs.curves import curves_table
from healthsim_cli.runs.draw_buffer import DrawBuffer
from healthsim_cli.runs.floored_hazards import FlooredHazards, note_floored
from healthsim_cli.runs.individual_tables import labelled
from healthsim_cli.runs.job import Job, MeanOutcomes, comparator_index
from healthsim_cli.runs.tables import (
    against_comparator,
    note_capping,
    note_groups,
    run_record,
    summary_table,
    tidy,
    trace_table,
)

_TOLERABLE_NOISE = 0.1  # share of the variance


def run_psa(
    model: Model,
    draws: int = 1000,
    *,
    engine: str | None = None,
    individuals: int = 1000,
    seed: int = 1,
    comparator: str | None = None,
    save_trace: bool = False,
    runner: Runner | None = None,
    sink: Sink | None = None,
    progress: Progress | None = None,
    journal: Path | None = None,
) -> Results:
    """Runs the model for each of `draws` sets of parameters; with `micro` or `des`, on fresh `individuals` for each.

    The tables `draws` and `parameters` go to the `sink`, if there is one. Finished blocks are kept in the folder
    `journal`, and any that an interrupted run left there are not run again.
    """
    if not 1 <= draws <= limits.DRAWS:
        raise Place("--draws").error(f"the number of draws must be from 1 to {limits.DRAWS:,}")
    engine = engine or model.default_engine
    job = Job(
        model,
        engine,
        1 if engine == "cohort" else individuals,
        seed,
        Detail(trace=save_trace),
        comparator_index(model, comparator),
    )
    floored = FlooredHazards(model)
    floored.check_base_case()
    memory, run = MemorySink(), run_record(job, "psa", draws=draws)
    sums: dict[str, np.ndarray] = {}
    capping, done = [], 0
    scratch = journal.parent if journal and journal.parent.is_dir() else None
    with DrawBuffer(scratch) as values, DrawBuffer(scratch) as traces:
        for totals in job.run_blocks(draws, runner, progress, journal):
            outcomes = MeanOutcomes.of(job, totals)
            numbers = np.arange(done + 1, done + 1 + outcomes.size.shape[-1])
            done += len(numbers)
            (sink or memory).append("draws", _draws_rows(model, numbers, outcomes.discounted))
            (sink or memory).append("parameters", _parameters_rows(model, numbers, totals["parameters"]))
            values.append(outcomes.discounted)
            if outcomes.trace is not None:
                traces.append(outcomes.trace)
            for name, array in _to_average(outcomes).items():
                sums[name] = sums.get(name, 0) + array
            if "rescheduled" in totals:
                sums["rescheduled"] = sums.get("rescheduled", 0) + totals["rescheduled"].sum(axis=-1, keepdims=True)
            if "capped" in totals:
                capping.append(np.stack([totals["capped"], totals["first_capped"]]))
        means = {name: array / draws for name, array in sums.items()}
        own, paired = values.describe(job.comparator if len(model.bound_strategies) > 1 else None)
        tables = {"summary": summary_table(model, **own, undiscounted=means["undiscounted"], total=means["total"])}
        if paired:
            tables["incremental"] = against_comparator(
                job, {"group": model.groups, "outcome": model.outcomes}, **paired
            )
        if save_trace:
            trace, _ = traces.describe()
            tables["trace"] = trace_table(
                model, proportion=trace["mean"], count=means["count"], lower=trace["lower"], upper=trace["upper"]
            )
    run["warnings"] += rescheduling_warnings(model, sums)
    note_groups(run, model, means["size"], own["mean"])
    if capping:
        note_capping(run, model, *np.concatenate(capping, axis=-1))
    note_floored(run, floored.count(seed, draws))
    if not model.parameters.uncertain:
        run["warnings"].append("no parameter has a distribution, so this PSA shows no parameter uncertainty")
    if engine != "cohort":
        tables["noise"] = _noise(job, draws, own, paired, means)
        run["warnings"] += _too_noisy(tables["noise"], job) if model.parameters.uncertain else []
    if (curves := curves_table(model)) is not None:
        tables["curves"] = curves
    return Results(tables | memory.frames(), run)


def _to_average(outcomes: MeanOutcomes) -> dict[str, np.ndarray]:
    """Sums over a block's draws, of what needs a mean but no percentiles."""
    size = outcomes.size
    sums = {
        "undiscounted": outcomes.undiscounted.sum(axis=-1),
        "size": size.sum(axis=-1),
        "total": np.where(size.sum(axis=-1)[..., None] > 0, np.einsum("sgod,sgd->sgo", outcomes.discounted, size), 0),
    }
    if outcomes.trace is not None:
        sums["count"] = np.einsum("sgrkd,sgd->sgrk", outcomes.trace, size)
    if outcomes.variance is not None and outcomes.paired_variance is not None:
        sums |= {"noise": outcomes.variance.sum(axis=-1), "paired_noise": outcomes.paired_variance.sum(axis=-1)}
    return sums


def _draws_rows(model: Model, numbers: np.ndarray, values: np.ndarray) -> pa.Table:
    strategies, groups = values.shape[:2]
    columns = {
        "draw": np.repeat(numbers, strategies * groups),
        "strategy": labelled(np.tile(np.repeat(np.arange(strategies), groups), len(numbers)), model.strategies),
        "group": labelled(np.tile(np.arange(groups), strategies * len(numbers)), model.groups),
    }
    return pa.table(
        columns | {name: values[:, :, i].transpose(2, 0, 1).ravel() for i, name in enumerate(model.outcomes)}
    )


def _parameters_rows(model: Model, numbers: np.ndarray, values: np.ndarray) -> pa.Table:
    names = [each.name + "_parameter" * (each.name == "draw") for each in model.parameters.uncertain]
    return pa.table(
        {"draw": numbers, **{name: np.ascontiguousarray(row) for name, row in zip(names, values, strict=True)}}
    )


def _noise(
    job: Job, draws: int, own: dict[str, np.ndarray], paired: dict[str, np.ndarray], means: dict[str, np.ndarray]
) -> pd.DataFrame:
    """How much of the spread of everyone's cost and effect over the draws comes from the individuals' luck."""

    def columns(described: dict[str, np.ndarray], noise: np.ndarray) -> dict[str, np.ndarray]:
        spread, noise = described["se"][:, 0, :2] * math.sqrt(draws), np.sqrt(noise[:, :2])
        with np.errstate(all="ignore"):
            return {
                "sd": spread,
                "noise_sd": noise,
                "noise_share": np.where(noise == 0, 0, np.minimum(noise / spread, 1) ** 2),
            }

    outcomes = {"outcome": job.model.outcomes[:2]}
    values = {name: array[:, None] for name, array in columns(own, means["noise"]).items()}
    tables = [tidy({"strategy": job.model.strategies, "comparator": [""], **outcomes}, **values)]
    if paired:
        tables.append(against_comparator(job, outcomes, **columns(paired, means["paired_noise"])))
    return pd.concat(tables, ignore_index=True)


def _too_noisy(noise: pd.DataFrame, job: Job) -> list[str]:
    # Decisions rest on the increments, where there are any.
    rows = noise[(noise["comparator"] != "") == (len(job.model.bound_strategies) > 1)].dropna(subset="noise_share")
    if rows.empty or (worst := rows.sort_values("noise_share").iloc[-1])["noise_share"] <= _TOLERABLE_NOISE:
        return []
    share = worst["noise_share"]
    needed = job.individuals * min(share / max(1 - share, 0.01) * (1 - _TOLERABLE_NOISE) / _TOLERABLE_NOISE, 100)
    digits = 10 ** max(0, int(math.log10(needed)) - 1)
    what = f"incremental {worst['outcome']}" if worst["comparator"] else worst["outcome"]
    return [
        f"-n {job.individuals:,} is too small: Monte Carlo noise makes {share:.0%} of the variance in the {what} of "
        f"{worst['strategy']}, which widens intervals and inflates the EVPI; "
        f"try -n {math.ceil(needed / digits) * digits}"
    ]
