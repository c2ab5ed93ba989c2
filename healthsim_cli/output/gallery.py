"""Every figure that a set of results allows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from healthsim_cli.output.figures import (
    calibration,
    convergence,
    costs,
    decision,
    diagram,
    individuals,
    plane,
    sensitivity,
    states,
    subgroups,
)
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import house_style
from healthsim_cli.output.view import ResultsView
from healthsim_cli.results import Results

Drawing = Callable[[ResultsView], Iterator[Chart]]
"""Yields its figures, or nothing where the results lack what it shows."""

DRAWINGS: tuple[Drawing, ...] = (
    diagram.diagram,
    states.trace,
    states.survival,
    states.curves,
    costs.components,
    costs.over_time,
    plane.frontier,
    plane.plane,
    subgroups.forest,
    decision.acceptability,
    decision.expected_loss,
    decision.information,
    decision.ranking,
    convergence.draws,
    individuals.histograms,
    individuals.paths,
    convergence.individuals,
    sensitivity.tornado,
    sensitivity.two_way,
    sensitivity.threshold,
    sensitivity.scenarios,
    calibration.fit,
    calibration.posterior,
)


def save_figures(results: Results, folder: Path, format: str = "png") -> list[Path]:
    """Writes them into `folder`, first making the cost-effectiveness analysis if the results lack one."""
    view, written = ResultsView(results), []
    with house_style(view.names()) as lacking:
        for draw in DRAWINGS:
            for sheet in draw(view):
                written.append(folder / f"{sheet.name}.{format}")
                written[-1].write_bytes(sheet.render(format))
    if lacking and format != "svg":
        results.warnings.append(
            f"no installed font has the characters {lacking[:12]}, so the figures show boxes for them; "
            "use --plot-format svg, or install a font for that script"
        )
    return written
