"""The base case, as a cohort or as individuals."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import Z_95
from healthsim_cli.engines.comoments import pooled
from healthsim_cli.engines.totals import Detail, Totals
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.errors import InputError
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import MemorySink, Progress, Results, Sink
from healthsim_cli.runs.curves import curves_table
from healthsim_cli.runs.job import Block, Job, MeanOutcomes, by_outcome, comparator_index, evaluate, per_person
from healthsim_cli.runs.moments import Moments, fieller
from healthsim_cli.runs.tables import (
    against_comparator,
    note_capping,
    note_groups,
    run_record,
    summary_table,
    tidy,
    trace_table,
)

_CHECKPOINTS = [step * 10**power for power in range(10) for step in (10, 13, 16, 20, 25, 32, 40, 50, 63, 80)]


def run_cohort(model: Model, *, comparator: str | None = None) -> Results:
    """The base case as a Markov cohort, with the tables `summary`, `incremental`, `trace` and `accrual`."""
    job = Job(model, "cohort", detail=Detail(trace=True, accrual=True), comparator=comparator_index(model, comparator))
    (totals,) = job.run_blocks(Draws())
    return _results(job, totals)


def run_micro(
    model: Model,
    individuals: int = 10_000,
    *,
    seed: int = 1,
    comparator: str | None = None,
    save_individuals: bool = False,
    save_paths: bool = False,
    runner: Runner | None = None,
    sink: Sink | None = None,
    progress: Progress | None = None,
) -> Results:
    """The base case as individuals, cycle by cycle. `individuals` and `paths` go to the `sink`, if there is one."""
    detail = Detail(True, True, save_individuals, save_paths)
    return _run_individuals(model, "micro", individuals, seed, comparator, detail, runner, sink, progress)


def run_des(
    model: Model,
    individuals: int = 10_000,
    *,
    seed: int = 1,
    comparator: str | None = None,
    save_individuals: bool = False,
    save_paths: bool = False,
    runner: Runner | None = None,
    sink: Sink | None = None,
    progress: Progress | None = None,
) -> Results:
    """As `run_micro`, but event by event in continuous time."""
    detail = Detail(True, True, save_individuals, save_paths)
    return _run_individuals(model, "des", individuals, seed, comparator, detail, runner, sink, progress)


def _run_individuals(
    model: Model,
    engine: str,
    individuals: int,
    seed: int,
    comparator: str | None,
    detail: Detail,
    runner: Runner | None,
    sink: Sink | None,
    progress: Progress | None,
) -> Results:
    checkpoints = (*(count for count in _CHECKPOINTS if count < individuals), individuals)
    job = Job(model, engine, individuals, seed, detail, comparator_index(model, comparator), checkpoints)
    memory, so_far = MemorySink(), list[np.ndarray]()
    (totals,) = job.run_blocks(Draws(), runner, progress, each_block=partial(_keep, job, sink or memory, so_far))
    by_group = (
        np.stack([pooled(totals["products"]), *totals["products"]]) if model.population.groups else totals["products"]
    )
    results = _results(job, totals, Moments(model, by_group, job.comparator))
    results.tables["convergence"] = _convergence(job, Moments(model, np.stack(so_far), job.comparator))
    results.tables |= memory.frames()
    if engine == "micro" and (expected := _as_a_cohort(model, individuals)):
        results.run["cohort"] = expected
    return results


def _as_a_cohort(model: Model, individuals: int) -> dict[str, dict[str, float]] | None:
    """The costs and effects on which the individuals converge, where a cohort gives them for little more work."""
    cells = sum(model.timeline.cycles if rules.is_tunnel else 1 for rules in model.bound_strategies[0].states)
    if "cohort" in model.refusals or cells * model.population.rows > max(individuals, 10_000):
        return None
    try:
        means = evaluate(Job(model, "cohort"), Draws()).discounted[:, 0, :2, 0].tolist()
    except InputError:  # a cohort goes everywhere, also where none of these people went
        return None
    return {
        name: {"cost": cost, "effect": effect} for name, (cost, effect) in zip(model.strategies, means, strict=True)
    }


def _keep(job: Job, sink: Sink, so_far: list[np.ndarray], block: Block, totals: Totals, earlier: Totals) -> None:
    if "products_so_far" in totals:
        so_far.extend(pooled([*earlier.get("products", ()), part]) for part in totals["products_so_far"])
    if job.detail.individuals or job.detail.paths:
        from healthsim_cli.runs.individual_tables import individuals_rows, paths_rows

        if job.detail.individuals:
            sink.append("individuals", individuals_rows(job.model, block.people, totals))
        if job.detail.paths:
            sink.append("paths", paths_rows(job.model, totals))


def _with_interval(mean: np.ndarray, variance: np.ndarray | float) -> dict[str, np.ndarray]:
    error = np.sqrt(variance + 0 * mean)
    return {"mean": mean, "se": error, "lower": mean - Z_95 * error, "upper": mean + Z_95 * error}


def _results(job: Job, totals: Totals, moments: Moments | None = None) -> Results:
    model, outcomes = job.model, MeanOutcomes.of(job, totals)
    assert outcomes.trace is not None
    mean, size, trace = outcomes.discounted[..., 0], outcomes.size[..., 0], outcomes.trace[..., 0]
    own, paired = (moments.variance(each).swapaxes(0, 1) if moments else np.nan for each in (False, True))
    total = np.where(size[..., None] > 0, mean * size[..., None], 0)
    tables = {
        "summary": summary_table(
            model, **_with_interval(mean, own), undiscounted=outcomes.undiscounted[..., 0], total=total
        )
    }
    if len(model.bound_strategies) > 1:
        change = mean - mean[job.comparator]
        axes = {"group": model.groups, "outcome": model.outcomes}
        tables["incremental"] = against_comparator(job, axes, **_with_interval(change, paired))
        if moments:
            tables["icer_interval"] = _icer_interval(
                job, change, np.asarray(paired), moments.cost_effect_covariance().T
            )
    tables["trace"] = trace_table(model, proportion=trace, count=trace * size[..., None, None])
    tables["accrual"] = _accrual(job, totals)
    if (curves := curves_table(model)) is not None:
        tables["curves"] = curves
    run = run_record(job, job.engine)
    run["warnings"] += rescheduling_warnings(model, totals)
    note_groups(run, model, size, mean)
    if "capped" in totals:
        note_capping(run, model, totals["capped"], totals["first_capped"])
    return Results(tables, run)


def _accrual(job: Job, totals: Totals) -> pd.DataFrame:
    model = job.model
    value, raw = (by_outcome(model, per_person(model, totals, name))[..., 0] for name in ("accrual", "raw_accrual"))
    # In continuous time the last row is the instant of the horizon, which mostly earns nothing.
    rows = model.timeline.cycles + (job.engine != "des" or bool(totals["raw_accrual"][:, :, -1].any()))
    axes = {"strategy": model.strategies, "group": model.groups, "cycle": range(rows), "outcome": model.outcomes}
    return tidy(axes, value=value[:, :, :rows], undiscounted=raw[:, :, :rows])


def _icer_interval(job: Job, change: np.ndarray, variance: np.ndarray, covariance: np.ndarray) -> pd.DataFrame:
    cost, effect = change[..., 0], change[..., 1]
    lower, upper = fieller(cost, effect, variance[..., 0], variance[..., 1], covariance)
    with np.errstate(all="ignore"):
        icer = np.where(effect != 0, cost / effect, np.nan)
    return against_comparator(
        job, {"group": job.model.groups}, icer=icer, lower=lower, upper=upper, covariance=covariance
    )


def _convergence(job: Job, moments: Moments) -> pd.DataFrame:
    means = moments.means[..., :2]
    is_comparator = (np.arange(len(job.model.bound_strategies)) == job.comparator)[:, None]
    return tidy(
        {"individuals": job.checkpoints, "strategy": job.model.strategies, "outcome": job.model.outcomes[:2]},
        mean=means,
        se=np.sqrt(moments.variance()[..., :2]),
        incremental_mean=np.where(is_comparator, np.nan, means - means[:, job.comparator, None]),
        incremental_se=np.where(is_comparator, np.nan, np.sqrt(moments.variance(paired=True)[..., :2])),
    )
