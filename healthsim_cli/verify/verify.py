"""Verifies one file: makes each of its runs, and compares every figure."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from healthsim_cli.errors import InputError, Problems
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress
from healthsim_cli.spec.load import load_spec
from healthsim_cli.tables.numbers import read_number
from healthsim_cli.verify.compare import compare
from healthsim_cli.verify.expected import expected_cells
from healthsim_cli.verify.files import VerifyFile, load_file
from healthsim_cli.verify.obtained import Finder
from healthsim_cli.verify.outcome import FileOutcome, RunOutcome
from healthsim_cli.verify.running import Job
from healthsim_cli.verify.sampling_error import MonteCarloSE


@dataclass(frozen=True)
class Changes:
    """Made to every run, after the file's own. The `tables` are from the working folder."""

    settings: dict[str, str] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)
    seed: int | None = None


def verify_file(
    path: Path, runner: Runner | None = None, progress: Progress | None = None, changes: Changes | None = None
) -> FileOutcome:
    """Bad input is recorded in the outcome, not raised, so that one broken run does not hide the others."""
    try:
        file = load_file(path)
    except InputError as error:
        return FileOutcome(str(path), runs=[RunOutcome("Reading the file", errors=list(error.problems))])
    outcome = FileOutcome(str(path), file.spec.source)
    for index, run in enumerate(file.spec.runs):
        found = RunOutcome(run.name or f"Run {index + 1}", run.source)
        started = time.perf_counter()
        try:
            _verify_run(file, index, changes or Changes(), found, runner, progress)
        except InputError as error:
            found.errors += error.problems
        found.seconds = time.perf_counter() - started
        outcome.runs.append(found)
    return outcome


def _verify_run(
    file: VerifyFile,
    index: int,
    changes: Changes,
    outcome: RunOutcome,
    runner: Runner | None,
    progress: Progress | None,
) -> None:
    run = file.spec.runs[index]
    settings = {name: text for name, text in run.set.items() if name not in changes.settings} | changes.settings
    run = run.model_copy(update={"set": settings, "seed": run.seed if changes.seed is None else changes.seed})
    tables = {name: str(file.beside(other)) for name, other in run.tables.items()} | changes.tables
    job = Job(file.model, run, tables, str(file.beside(run.targets)) if run.targets else "")
    with _blaming(file, index):
        group_by = load_spec(job.model, run.set, job.tables, run.scenario).spec.population.group_by or []
    cells = expected_cells(file, index, group_by)
    wanted = {cell.table for cell in cells}
    with _blaming(file, index):
        results = job.simulate(wanted, runner, progress)
        if wanted - results.tables.keys() and "summary" in results:
            prices = {read_number(cell.match["wtp"], ".") for cell in cells if "wtp" in cell.match}
            results = job.with_analysis(results, [price for price in prices if price is not None])
    outcome.command, outcome.warnings = job.command_line(results), results.warnings

    finder, error, problems = Finder(results, group_by), MonteCarloSE(results), Problems()
    for cell in cells:
        with problems.collect():
            outcome.checks += compare(cell, finder.find(cell), error)
    problems.raise_any()


@contextmanager
def _blaming(file: VerifyFile, index: int) -> Iterator[None]:
    """An error in the model, or in a `set`, also says which run met it."""
    try:
        yield
    except InputError as error:
        run = file.places.find(("runs", index))
        raise InputError(*(f"{problem}\n  in the run at {run}" for problem in error.problems)) from None
