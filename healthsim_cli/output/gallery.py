"""Saves every figure that a set of results allows."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from healthsim_cli.options import option, option_place
from healthsim_cli.output.analysed import analysed_view, open_results
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import house_style
from healthsim_cli.output.sections import SECTIONS
from healthsim_cli.output.view import ResultsView
from healthsim_cli.results import Results

PLOT_FORMATS = ("png", "svg", "pdf")


def save_figures(
    results: Results | str | Path,
    folder: str | Path,
    plot_format: str = "png",
    *,
    willingness_to_pay: float | None = None,
    comparator: str | None = None,
) -> list[Path]:
    """Saves every figure that the results allow, each as a file.

    The cost-effectiveness analysis is made where the results lack one. Files that exist are replaced. If no installed
    font has a character of some name, a warning is added to the `warnings` of the `Results` given.

    Args:
        results: `Results`, or a folder of results.
        folder: Where to save them. It is made if need be.
        plot_format: `png`, `svg` or `pdf`.
        willingness_to_pay: By default the one given for the results, or else 50,000.
        comparator: The strategy that increments are against; by default that of the results.

    Returns:
        The files written.

    Example:
        >>> files = healthsim.save_figures(healthsim.run_cohort(model), "plots", "svg")
        >>> [file.name for file in files]
        ['model.svg', ..., 'trace.svg', ..., 'frontier.svg', 'subgroups.svg']
    """
    if plot_format not in PLOT_FORMATS:
        raise option_place("plot_format", plot_format).error(f"choose from {', '.join(PLOT_FORMATS)}")
    view = analysed_view(open_results(results), willingness_to_pay, comparator)
    Path(folder).mkdir(parents=True, exist_ok=True)
    files = []
    with house_style(view.names()) as missing_characters:
        for chart in draw_figures(view):
            file = Path(folder, f"{chart.name}.{plot_format}")
            file.write_bytes(chart.render(plot_format))
            files.append(file)
    if missing_characters and plot_format != "svg" and isinstance(results, Results):
        results.warnings.append(
            f"no installed font has the characters {missing_characters[:12]}, so the figures show boxes for them; "
            f"use {option('plot_format', 'svg')}, or install a font for that script"
        )
    return files


def draw_figures(view: ResultsView) -> Iterator[Chart]:
    """The figures of every section that applies. Call it inside `house_style`."""
    for section in SECTIONS:
        if section.applies(view):
            for figure in section.figures:
                yield from figure.make(view)
