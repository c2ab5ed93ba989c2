"""Writes the report: one HTML page, and on request a workbook of its tables."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from healthsim_cli.frozen import frozen
from healthsim_cli.output.content import Verdict
from healthsim_cli.output.render.html import render_page
from healthsim_cli.output.report.contents import compose
from healthsim_cli.output.report.sources import read_sources
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Progress, Results


@frozen
class ReportSummary:
    """What a report concluded, and what it was made from.

    Attributes:
        verdict: The `sentence` at the top of the page, and its `details`. `str()` joins them.
        warnings: What the page lists under "Read with care".
        willingness_to_pay: That of the verdict; None if the results hold no costs and effects.
        comparator: The strategy that increments are against; None likewise.
        sources: The name of each set of results.
        run: The record of the run that gave the verdict.
    """

    verdict: Verdict
    warnings: list[str]
    willingness_to_pay: float | None
    comparator: str | None
    sources: list[str]
    run: RunRecord


def write_report(
    results: Results | str | Path | Sequence[Results | str | Path],
    file: str | Path,
    *,
    workbook: str | Path | None = None,
    willingness_to_pay: float | None = None,
    comparator: str | None = None,
    grid: Sequence[float] | None = None,
    progress: Progress | None = None,
) -> ReportSummary:
    """Writes one HTML page with the verdict, tables and figures of one model's results.

    The cost-effectiveness analysis is made where the results lack one. Files that exist are replaced.

    Args:
        results: `Results` or a result folder, or a list of several, such as a base case, a PSA and a DSA.
            To show an EVPPI, list the results of `run_cea` with the PSA that they were made from.
        file: Where to write the page. Its folder is made if need be.
        workbook: Where to write the tables as an Excel workbook too.
        willingness_to_pay: By default the one given for the results, or else 50,000.
        comparator: The strategy that increments are against; by default that of the results.
        grid: The values of willingness to pay for the curves; by default as in `run_cea`.
        progress: Called with the steps done and the steps in all.

    Returns:
        A summary with the `verdict`, the `warnings`, the `willingness_to_pay` and the `comparator`.

    Example:
        >>> base_case = healthsim.run_cohort(model)
        >>> report = healthsim.write_report(base_case, "report.html", workbook="report.xlsx", willingness_to_pay=20_000)
        >>> print(report.verdict.sentence)
        At 20,000 GBP per QALY, New is the cost-effective choice: ...
    """
    given = [results] if isinstance(results, Results | str | Path) else results
    sources = read_sources(given, willingness_to_pay, comparator, grid)
    report = compose(sources, progress)
    _with_folder(file).write_bytes(render_page(report).encode(errors="backslashreplace"))
    if workbook is not None:
        from healthsim_cli.output.render.workbook import write_workbook  # imports openpyxl

        write_workbook(report, _with_folder(workbook))
    analysis = sources.lead.view.analysis
    return ReportSummary(
        verdict=report.verdict,
        warnings=report.warnings,
        willingness_to_pay=analysis.get("willingness_to_pay"),
        comparator=analysis.get("comparator"),
        sources=[source.name for source in sources.given],
        run=sources.lead.run,
    )


def _with_folder(file: str | Path) -> Path:
    path = Path(file)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
