"""A PSA of the base case and of each scenario, on the same draws.

A parameter's random numbers are found from the seed and its name, and a person's from the seed and their position. So
runs with one seed share every draw that a scenario does not change.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from healthsim_cli.model.model import Model
from healthsim_cli.results import BASE_CASE, MemorySink, Progress, Results, Sink, stacked
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.scenarios import engine_of_scenario, load_scenarios, naming_scenario

_STACKED_TABLES = ("summary", "incremental")


class PsaRun(Protocol):
    """Runs one job's PSA."""

    def __call__(self, job: Job, sink: Sink, progress: Progress | None, journal: Path | None) -> Results: ...


def run_with_scenarios(
    run_one: PsaRun, job: Job, individuals: int, sink: Sink | None, progress: Progress | None, journal: Path | None
) -> Results:
    """The results of `job`, with the tables `scenario_summary`, `scenario_incremental` and `scenario_draws`.

    `individuals` is for a scenario that needs them when the base case does not.
    """
    warnings: list[str] = []
    models = load_scenarios(job.model, warnings)
    jobs = {name: _checked_job(job, name, model, individuals, warnings) for name, model in models.items()}
    memory = MemorySink()
    sink = sink or memory
    progress_of = _shared_progress(progress, runs=1 + len(jobs))

    base = run_one(job, _ScenarioSink(sink, BASE_CASE), progress_of(0), journal)
    by_scenario = {BASE_CASE: base}
    for position, (name, own_job) in enumerate(jobs.items(), 1):
        # A scenario's name may not be fit for a folder.
        own_journal = journal / f"scenario_{list(job.model.scenarios).index(name)}" if journal else None
        with naming_scenario(name):
            results = run_one(own_job, _ScenarioSink(sink, name), progress_of(position), own_journal)
        by_scenario[name] = results
        warnings += [f"scenario {name}: {warning}" for warning in results.warnings if warning not in base.warnings]
        base.run["inputs"].update(own_job.model.files)

    base.warnings.extend(dict.fromkeys(warnings))
    for table in _STACKED_TABLES:
        parts = {name: results[table] for name, results in by_scenario.items() if table in results}
        if parts:
            base.tables[f"scenario_{table}"] = stacked(parts, "scenario")
    return Results(base.tables | memory.frames(), base.run)


def _checked_job(base: Job, name: str, model: Model, individuals: int, warnings: list[str]) -> Job:
    """A scenario's job. It is checked at once, so that an error does not wait for the runs before it."""
    engine = engine_of_scenario(base.engine, base.model, name, model, warnings)
    comparator = base.model.strategies[base.comparator]
    if comparator not in model.strategies:
        warnings.append(f"scenario {name}: it has no strategy {comparator}, which is the comparator")
        comparator = model.strategies[0]
    job = Job.of(model, engine.name, individuals, base.seed, comparator)
    with naming_scenario(name):
        job.check()
    return job


def _shared_progress(progress: Progress | None, runs: int) -> Callable[[int], Progress | None]:
    """Gives the `Progress` of the run at a position, for runs that each fill an equal part of one bar."""

    def of_run(position: int) -> Progress | None:
        if progress is None:
            return None
        return lambda done, steps: progress(position * steps + done, runs * steps)

    return of_run


class _ScenarioSink:
    """Adds one scenario's costs and effects to `scenario_draws`. Only the base case keeps its own tables too."""

    def __init__(self, sink: Sink, scenario: str) -> None:
        self._sink = sink
        self._scenario = scenario

    def append(self, name: str, rows: pa.Table) -> None:
        if self._scenario == BASE_CASE:
            self._sink.append(name, rows)
        if name != "draws":
            return
        # Labels are plain text, since scenarios need not have the same strategies or groups.
        columns = {
            "scenario": pa.repeat(self._scenario, len(rows)),
            "draw": rows["draw"],
            "strategy": rows["strategy"].cast(pa.string()),
            "group": rows["group"].cast(pa.string()),
            "cost": rows["cost"],
            "effect": rows["effect"],
        }
        self._sink.append("scenario_draws", pa.table(columns))
