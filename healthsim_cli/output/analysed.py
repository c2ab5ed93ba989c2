"""Results together with their cost-effectiveness analysis, which the figures and the report need."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from healthsim_cli.analysis.cea.saved import with_analysis
from healthsim_cli.output.view import ResultsView
from healthsim_cli.record import FileRecord
from healthsim_cli.results import Results
from healthsim_cli.store.reading import read_results

MOST_INDIVIDUALS = 100_000  # read from a folder, for the figures


def analysed_view(
    results: Results,
    willingness_to_pay: float | None = None,
    comparator: str | None = None,
    grid: Sequence[float] | None = None,
) -> ResultsView:
    """A view of `results` with the tables of `run_cea` at these settings, if they hold something to analyse.

    A saved analysis is kept if it agrees with the settings, and is otherwise repeated.
    """
    analysed = with_analysis(results, willingness_to_pay, comparator, grid)
    return ResultsView(analysed.tables, results.run, analysed.analysis)


def open_results(source: Results | str | Path) -> Results:
    """The results in a folder; or `Results`, arranged as a folder would hold them."""
    if not isinstance(source, Results):
        return read_results(source, most_individuals=MOST_INDIVIDUALS)
    return with_cea_step(source, source) if is_bare_analysis(source) else source


def is_bare_analysis(results: Results) -> bool:
    """Whether these come straight from `run_cea`. In a folder, an analysis is recorded as a step."""
    return results.run.get("command") == "cea" and "steps" not in results.run


def is_analysis_of(analysis: Results, results: Results) -> bool:
    """Whether `run_cea` made `analysis` from `results`: by the same command, and with the same means."""
    if "summary" not in results or analysis.run.get("source_command") != results.run.get("command"):
        return False
    analysed = analysis["icer"].set_index(["group", "strategy"])[["cost", "effect"]]
    means = results["summary"].pivot(index=["group", "strategy"], columns="outcome", values="mean")
    return bool(np.allclose(means.reindex(analysed.index)[["cost", "effect"]], analysed, rtol=1e-9, atol=0))


def with_cea_step(results: Results, analysis: Results) -> Results:
    """A run with the results of `run_cea`, as its folder would be after `healthsim cea`."""
    step = analysis.run.copy()
    step["files"] = {name: FileRecord() for name in analysis.tables}
    run = results.run.copy()
    run["steps"] = {"cea": step}
    return Results(results.tables | analysis.tables, run)
