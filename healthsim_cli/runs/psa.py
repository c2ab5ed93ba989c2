"""Probabilistic sensitivity analysis, on any engine."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from healthsim_cli import limits
from healthsim_cli.arguments import checked_count
from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.totals import Detail, Totals, kept
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.record import RunRecord
from healthsim_cli.results import MemorySink, Progress, Results, Sink
from healthsim_cli.runs.curves import curves_table
from healthsim_cli.runs.draw_buffer import DrawBuffer
from healthsim_cli.runs.floored_hazards import FlooredHazards, note_floored
from healthsim_cli.runs.individual_tables import text_column
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.landmark_times import Landmarks
from healthsim_cli.runs.landmarks import landmarks_table
from healthsim_cli.runs.means import MeanOutcomes
from healthsim_cli.runs.noise import noise_table, too_noisy
from healthsim_cli.runs.psa_scenarios import run_with_scenarios
from healthsim_cli.runs.run_record import note_capping, note_groups, run_record
from healthsim_cli.runs.tables import incremental_table, summary_table, trace_table
from healthsim_cli.runs.tracker_means import has_tracker_means, tracker_means, tracker_means_table
from healthsim_cli.runs.tree_table import tree_at_base_values


@deep_recursion()
def run_psa(
    model: Model,
    draws: int = 1000,
    *,
    engine: str | None = None,
    individuals: int = 1000,
    seed: int = 1,
    comparator: str | None = None,
    landmarks: Landmarks | None = None,
    save_trace: bool = False,
    scenarios: bool = False,
    runner: Runner | None = None,
    sink: Sink | None = None,
    progress: Progress | None = None,
    journal: Path | None = None,
) -> Results:
    """Runs a probabilistic sensitivity analysis: the model once for each draw of its uncertain parameters.

    Args:
        model: What `load_model` returned.
        draws: How many sets of parameters to draw.
        engine: "cohort", "micro" or "des"; by default the model's `default_engine`.
        individuals: For "micro" and "des", how many fresh people each draw has.
        seed: The seed of the random numbers.
        comparator: The strategy that increments are against; by default the first.
        landmarks: The times at which to give each curve's survival, in the model's unit or like "6 months".
        save_trace: Whether to give the table `trace`, with its 95% band, and `tracker_means`.
        scenarios: Whether to run each of the model's scenarios too, on the same draws.
        runner: Where the work is done; by default on all cores.
        sink: Takes the tables `draws` and `parameters` a block at a time, in place of the results.
        progress: Is called with the steps done and the steps in all.
        journal: A folder in which to keep finished blocks. Those that an interrupted run left there are not run again.

    Returns:
        The tables `summary`, `draws` and `parameters`; `incremental` if there are several strategies; `noise` for
        individuals; and `curves` and `landmarks` if there are survival curves. With `scenarios`, also
        `scenario_summary`, `scenario_incremental` and `scenario_draws`, of which a sink takes the last.

    Raises:
        InputError: The engine cannot run the model, or a draw meets an invalid value.

    Example:
        >>> results = healthsim.run_psa(model, 200, seed=7)
        >>> results["draws"]["draw"].nunique()
        200
    """
    draws = checked_count("draws", draws, 1, limits.DRAWS)
    job = Job.of(model, engine, individuals, seed, comparator, landmarks=landmarks)
    job = replace(job, detail=Detail(trace=save_trace, trackers=save_trace and has_tracker_means(model)))
    if not scenarios:
        return _run_draws(draws, runner, job, sink, progress, journal)
    with nullcontext(runner) if runner else Runner() as workers:
        return run_with_scenarios(partial(_run_draws, draws, workers), job, individuals, sink, progress, journal)


def _run_draws(
    draws: int, runner: Runner | None, job: Job, sink: Sink | None, progress: Progress | None, journal: Path | None
) -> Results:
    """The PSA of one model."""
    model = job.model
    floored = FlooredHazards(model)
    floored.check_base_case()
    run = run_record(job, "psa", draws)
    memory = MemorySink()
    scratch_folder = journal.parent if journal and journal.parent.is_dir() else None
    with DrawBuffer(scratch_folder) as outcomes, DrawBuffer(scratch_folder) as traces:
        collector = _DrawCollector(job, sink or memory, outcomes, traces)
        for totals in job.run_blocks(draws, runner, progress, journal):
            collector.add(totals)
        tables = collector.summarise(run)
    note_floored(run, floored.count(job.seed, draws))
    if not model.parameters.uncertain:
        run["warnings"].append("no parameter has a distribution, so this PSA shows no parameter uncertainty")
    elif "noise" in tables:
        run["warnings"] += too_noisy(tables["noise"], job)
    if model.tree:
        tables["tree"] = tree_at_base_values(job, runner)
    curves = curves_table(model)
    if curves is not None:
        tables["curves"] = curves
        tables["landmarks"] = landmarks_table(model, job.landmarks)
    return Results(tables | memory.frames(), run)


class _Mean:
    """A running mean over the draws, for what needs no percentiles."""

    def __init__(self) -> None:
        self._sum: np.ndarray | float = 0.0

    def add(self, sum_over_block: np.ndarray) -> None:
        self._sum = self._sum + sum_over_block

    def over(self, draws: int) -> np.ndarray:
        return np.asarray(self._sum) / draws


class _DrawCollector:
    """Takes a PSA's results a block of draws at a time, and then summarises them."""

    def __init__(self, job: Job, sink: Sink, outcomes: DrawBuffer, traces: DrawBuffer) -> None:
        self._job = job
        self._sink = sink
        self._draws = 0
        self._outcomes = outcomes
        self._traces = traces
        self._undiscounted = _Mean()
        self._size = _Mean()
        self._total = _Mean()
        self._count = _Mean()
        self._tracker_means = _Mean()
        self._has_living = _Mean()
        self._noise = _Mean()
        self._paired_noise = _Mean()
        self._rescheduled: np.ndarray | None = None
        self._capped_cycles: list[np.ndarray] = []
        self._first_capped_times: list[np.ndarray] = []

    def add(self, totals: Totals) -> None:
        model = self._job.model
        means = MeanOutcomes.of(self._job, totals)
        size = means.size
        numbers = self._draws + 1 + np.arange(size.shape[-1])
        self._draws += len(numbers)
        self._sink.append("draws", _draws_rows(model, numbers, means.discounted))
        self._sink.append("parameters", _parameters_rows(model, numbers, kept(totals.parameters)))

        self._outcomes.append(means.discounted)
        self._undiscounted.add(means.undiscounted.sum(axis=-1))
        self._size.add(size.sum(axis=-1))
        has_people = size.sum(axis=-1)[..., None] > 0
        self._total.add(np.where(has_people, np.einsum("sgod,sgd->sgo", means.discounted, size), 0))
        if means.trace is not None:
            self._traces.append(means.trace)
            self._count.add(np.einsum("sgckd,sgd->sgck", means.trace, size))
        if totals.tracker_sums is not None:
            of_trackers = tracker_means(model, totals)
            self._tracker_means.add(np.nansum(of_trackers, axis=-1))
            self._has_living.add((~np.isnan(of_trackers)).sum(axis=-1))
        if means.variance is not None:
            self._noise.add(means.variance.sum(axis=-1))
            self._paired_noise.add(kept(means.paired_variance).sum(axis=-1))

        if totals.rescheduled is not None:
            in_block = totals.rescheduled.sum(axis=-1, keepdims=True)
            self._rescheduled = in_block if self._rescheduled is None else self._rescheduled + in_block
        if totals.capped_cycles is not None:
            self._capped_cycles.append(totals.capped_cycles)
            self._first_capped_times.append(kept(totals.first_capped_time))

    def summarise(self, run: RunRecord) -> dict[str, pd.DataFrame]:
        """The tables over all the draws. The warnings that those call for are added to `run`."""
        job = self._job
        model = job.model
        draws = self._draws
        outcomes, increments = self._outcomes.describe(job.comparator if len(model.strategies) > 1 else None)
        means = {"undiscounted": self._undiscounted.over(draws), "total": self._total.over(draws)}
        tables = {"summary": summary_table(model, **outcomes.columns(), **means)}
        if increments:
            tables["incremental"] = incremental_table(job, **increments.columns())
        if job.detail.trace:
            trace, _ = self._traces.describe()
            count = self._count.over(draws)
            tables["trace"] = trace_table(
                model, proportion=trace.mean, count=count, lower=trace.lower, upper=trace.upper
            )
        if job.detail.trackers:
            with np.errstate(all="ignore"):  # the mean over the draws in which somebody is alive
                of_trackers = self._tracker_means.over(draws) / self._has_living.over(draws)
            tables["tracker_means"] = tracker_means_table(model, of_trackers)
        if job.engine.is_stochastic:
            noise = self._noise.over(draws)
            tables["noise"] = noise_table(job, draws, outcomes, noise, increments, self._paired_noise.over(draws))

        note_groups(run, model, self._size.over(draws), outcomes.mean)
        run["warnings"] += rescheduling_warnings(model, self._rescheduled)
        if self._capped_cycles:
            capped_cycles = np.concatenate(self._capped_cycles, axis=-1)
            note_capping(run, model, capped_cycles, np.concatenate(self._first_capped_times, axis=-1))
        return tables


def _draws_rows(model: Model, numbers: np.ndarray, values: np.ndarray) -> pa.Table:
    """A block of the `draws` table, from values (strategy, group, outcome, draw)."""
    strategies, groups = values.shape[:2]
    strategy_in_a_draw = np.repeat(np.arange(strategies), groups)
    columns = {
        "draw": np.repeat(numbers, strategies * groups),
        "strategy": text_column(np.tile(strategy_in_a_draw, len(numbers)), model.strategies),
        "group": text_column(np.tile(np.arange(groups), strategies * len(numbers)), model.groups),
    }
    for position, outcome in enumerate(model.outcomes):
        columns[outcome] = values[:, :, position].transpose(2, 0, 1).ravel()
    return pa.table(columns)


def _parameters_rows(model: Model, numbers: np.ndarray, values: np.ndarray) -> pa.Table:
    """A block of the `parameters` table, from values (parameter, draw)."""
    columns = {"draw": numbers}
    for parameter, drawn in zip(model.parameters.uncertain, values, strict=True):
        heading = "draw_parameter" if parameter.name == "draw" else parameter.name
        columns[heading] = np.ascontiguousarray(drawn)
    return pa.table(columns)
