"""What the patients show before any model is fitted, and rebuilt patients over the points that they came from."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from healthsim_cli.output.figures.fitting import draw_numbers_at_risk, thinned, time_axis_label
from healthsim_cli.output.render.chart import MOST_PANELS, Chart, percent_axis
from healthsim_cli.output.render.style import ACCENT, COLOURS, INK, SeriesStyles
from healthsim_cli.output.sections.fitting import arms
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

_SURVIVAL_LEVELS = np.linspace(0.95, 0.05, 19)


def log_cumulative_hazards(view: ResultsView) -> Iterator[Chart]:
    """The log cumulative hazard against log time."""
    curves = {
        name: rows[rows["survival"].between(0, 1, "neither")] for name, rows in arms(view, "kaplan_meier").items()
    }
    curves = {name: thinned(rows) for name, rows in curves.items() if len(rows)}
    if not curves:
        return
    caption = "A straight line suggests a Weibull curve, and parallel lines suggest proportional hazards."
    chart = Chart("log_cumulative_hazards", "Log cumulative hazard", caption)
    axes = chart.axes(f"{time_axis_label(view)}, on a log scale", "log(−log survival)")
    styles = SeriesStyles(curves)
    for name, rows in curves.items():
        axes.step(rows["time"], np.log(-np.log(rows["survival"])), where="post", linewidth=1.3, **styles.line(name))
    axes.set_xscale("log")
    start, end = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if end < 1e4 * start else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:,g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    chart.legend_lines(styles, curves)
    yield chart


def schoenfeld_residuals(view: ResultsView) -> Iterator[Chart]:
    """The log hazard ratio over time, from the Cox model's residuals."""
    if "schoenfeld" not in view or "proportional_hazards" not in view:
        return
    tests = view.tables["proportional_hazards"].set_index("term")
    terms = dict(list(view.tables["schoenfeld"].groupby("term", sort=False))[:MOST_PANELS])
    caption = (
        "Means of the scaled residuals of consecutive events, with 95% intervals. "
        "Under proportional hazards they scatter about the Cox model's estimate, the level line."
    )
    chart = Chart("schoenfeld_residuals", "Schoenfeld residuals", caption)
    titles = [f"{term!s}: p = {tests['p'][str(term)]:.2g}" for term in terms]
    panels = chart.panels(titles, time_axis_label(view), "Log hazard ratio")
    for axes, (term, rows) in zip(panels, terms.items(), strict=True):
        axes.axhline(tests["log_hazard_ratio"][str(term)], color=INK, linewidth=1)
        axes.errorbar(rows["time"], rows["log_hazard_ratio"], Z_95 * rows["se"], fmt="o", color=ACCENT, ms=3, lw=0.8)
        axes.set_xlim(left=0)
    yield chart


def quantiles(view: ResultsView) -> Iterator[Chart]:
    """The times at which each arm reaches the same survival as the first."""
    times = {name: _times_of_levels(rows) for name, rows in arms(view, "kaplan_meier").items()}
    if len(times) < 2:
        return
    first, *others = times
    others = [name for name in others if np.isfinite(times[name] + times[first]).sum() > 1]
    if not others:
        return
    caption = "The times at which survival falls to 95%, 90% and so on. A straight line from 0 suggests a time ratio."
    chart = Chart("quantiles", "Quantiles of survival", caption)
    label = time_axis_label(view)
    axes = chart.axes(f"{label} for {first}", label)
    styles = SeriesStyles(times)
    axes.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    for name in others:
        axes.plot(times[first], times[name], markersize=4, **styles.point(name))
        chart.legend_entry(name, **styles.point(name))
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    yield chart


def _times_of_levels(curve: pd.DataFrame) -> np.ndarray:
    return np.append(curve["time"], np.nan)[np.searchsorted(-curve["survival"], -_SURVIVAL_LEVELS)]


def reconstruction(view: ResultsView) -> Iterator[Chart]:
    """The rebuilt patients' Kaplan–Meier curve over the points as they were given."""
    if "points" not in view or "kaplan_meier" not in view:
        return
    points = view.tables["points"]
    curves = dict(list(view.tables["kaplan_meier"].groupby("group", sort=False))[:MOST_PANELS])
    caption = "The Kaplan–Meier curve of the rebuilt patients should pass through the points."
    chart = Chart("reconstruction", "Rebuilt and digitised survival", caption)
    panels = chart.panels(list(map(str, curves)), "Time, with the number at risk", "Survival", share="")
    chart.figure.set_figheight(max(chart.figure.get_figheight(), 3.2))
    for axes, (name, curve) in zip(panels, curves.items(), strict=True):
        given = points[points["group"] == name]
        axes.plot(given["time"], given["survival"], "o", color=COLOURS[4], markersize=2.5, markeredgewidth=0)
        steps = thinned(curve)
        axes.step(steps["time"], steps["survival"], where="post", color=INK, linewidth=0.9)
        percent_axis(axes, whole=True)
        draw_numbers_at_risk(axes, curve, 1.02 * view.tables["kaplan_meier"]["time"].max())
    chart.legend_entry("Digitised", color=COLOURS[4], marker="o", markersize=4, linestyle="none")
    chart.legend_entry("Rebuilt", color=INK, linewidth=0.9)
    yield chart
