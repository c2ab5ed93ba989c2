"""Verifies models: makes each run of their verify files, and compares every figure."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import field, replace
from pathlib import Path

from healthsim_cli.errors import InputError, Problems
from healthsim_cli.frozen import frozen
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress
from healthsim_cli.tables.numbers import read_number
from healthsim_cli.verify.command_line import command_line
from healthsim_cli.verify.compare import compare
from healthsim_cli.verify.expected import Expected, expected_cells
from healthsim_cli.verify.files import VerifyFile, find_files, load_file
from healthsim_cli.verify.monte_carlo_error import MonteCarloSE
from healthsim_cli.verify.obtained import CellFinder
from healthsim_cli.verify.outcome import FileOutcome, RunOutcome, Verification
from healthsim_cli.verify.report_files import ReportFiles
from healthsim_cli.verify.running import PlannedRun


def verify_models(
    *paths: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    tables: Mapping[str, str | os.PathLike[str]] | None = None,
    seed: int | None = None,
    junit: str | os.PathLike[str] | None = None,
    markdown: str | os.PathLike[str] | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Runs models, and compares their results with the figures in their verify files.

    Args:
        *paths: Verify files, models that have one, or folders to search.
        overrides: Changes made to every run, as `load_model` takes them.
        tables: Other table files for every run, as `load_model` takes them.
        seed: A seed for every run, in place of its own.
        junit: A file to which to write the outcome as JUnit XML.
        markdown: A file to which to write it as Markdown.
        runner: Where the work is done; by default on all cores.
        progress: Is called with the steps done and the steps in all, of each run in turn.

    Returns:
        What was found: `passed`, `counts`, the table `figures()`, and each file's runs under `files`.

    Raises:
        InputError: A path leads to no verify file. An error within a file or a run is part of the outcome.

    Example:
        >>> verification = healthsim.verify_models("sick_sicker.yaml")
        >>> verification.passed
        True
        >>> set(verification.figures()["status"])
        {'match'}
    """
    changes = Changes(
        overrides={name: str(value) for name, value in (overrides or {}).items()},
        tables={name: os.fspath(file) for name, file in (tables or {}).items()},
        seed=seed,
    )
    files = find_files(map(Path, paths))
    reports = ReportFiles(junit, markdown)
    verification = Verification([verify_file(file, runner, progress, changes) for file in files])
    reports.write(verification)
    return verification


@frozen
class Changes:
    """What the caller changes in every run, after the verify file's own changes."""

    overrides: dict[str, str] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)  # from the working folder
    seed: int | None = None


def verify_file(path: Path, runner: Runner | None, progress: Progress | None, changes: Changes) -> FileOutcome:
    """Verifies one file. Bad input is recorded and not raised, so that one broken run does not hide the others."""
    try:
        file = load_file(path)
    except InputError as error:
        return FileOutcome(str(path), runs=[RunOutcome("Reading the file", errors=list(error.problems))])
    file_outcome = FileOutcome(str(path), file.spec.source)
    for index, spec in enumerate(file.spec.runs):
        outcome = RunOutcome(spec.name or f"Run {index + 1}", spec.source)
        started = time.perf_counter()
        try:
            _verify_run(file, index, _plan(file, index, changes, runner, progress), outcome)
        except InputError as error:
            outcome.errors += error.problems
        outcome.seconds = time.perf_counter() - started
        file_outcome.runs.append(outcome)
    return file_outcome


def _plan(
    file: VerifyFile, index: int, changes: Changes, runner: Runner | None, progress: Progress | None
) -> PlannedRun:
    """A run of the file, with the caller's changes."""
    spec = file.spec.runs[index]
    own_overrides = {name: text for name, text in spec.set.items() if name not in changes.overrides}
    seed = spec.seed if changes.seed is None else changes.seed
    own_tables = {name: str(file.beside(other)) for name, other in spec.tables.items()}
    return PlannedRun(
        model_file=file.model,
        spec=spec.model_copy(update={"set": own_overrides | changes.overrides, "seed": seed}),
        tables=own_tables | changes.tables,
        targets=str(file.beside(spec.targets)) if spec.targets else "",
        norms=str(file.beside(spec.shortfall.norms)) if spec.shortfall and spec.shortfall.norms else None,
        runner=runner,
        progress=progress,
    )


def _verify_run(file: VerifyFile, index: int, run: PlannedRun, outcome: RunOutcome) -> None:
    """Makes a run, and adds the check of each of its figures to `outcome`."""
    with _naming_the_run(file, index):
        group_by = run.model.document.spec.population.group_by
    figures = expected_cells(file, index, group_by)
    wanted = {figure.table for figure in figures}
    with _naming_the_run(file, index):
        results = run.results(wanted)
        if wanted - results.tables.keys() and "summary" in results:
            results = run.with_cea(results, _willingness_to_pay_values(figures))
    outcome.command = command_line(run, results)
    outcome.warnings = results.warnings

    finder = CellFinder(results, group_by)
    monte_carlo_se = MonteCarloSE(results)
    problems = Problems()
    for figure in figures:
        with problems.collect():
            outcome.checks += compare(figure, finder.find(figure), monte_carlo_se)
    problems.raise_any()


def _willingness_to_pay_values(figures: list[Expected]) -> set[float]:
    """The values at which figures are read from a curve, such as the acceptability curve."""
    numbers = (read_number(figure.match["wtp"], ".") for figure in figures if "wtp" in figure.match)
    return {number for number in numbers if number is not None}


@contextmanager
def _naming_the_run(file: VerifyFile, index: int) -> Iterator[None]:
    """Adds to an error in the model, or in a `set`, a line that says which run met it."""
    try:
        yield
    except InputError as error:
        line = f"in the run at {file.places.find(('runs', index))}"
        raise InputError(*(replace(problem, details=(*problem.details, line)) for problem in error.errors)) from None
