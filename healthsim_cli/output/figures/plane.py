"""Costs against effects: the frontier, and the cost-effectiveness plane."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from healthsim_cli.analysis.cea.frontier import FRONTIER
from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.format import icer_text
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import INK, MUTED
from healthsim_cli.output.view import ResultsView

_MOST_POINTS = 6_000
_RADIUS = math.sqrt(-2 * math.log(0.05))  # of the circle that holds 95% of a standard bivariate normal


def frontier_data(view: ResultsView) -> pd.DataFrame:
    """The rows of the `icer` table, with the words that stand beside each strategy's name."""
    rows = view["icer"]
    icers = map(icer_text, rows["incremental_cost"], rows["incremental_effect"])
    labels = list(map(_frontier_label, rows["status"], icers))
    return rows[["strategy", "cost", "effect", "status"]].assign(label=labels)


def _frontier_label(status: str, icer: str) -> str:
    if status != FRONTIER:
        return status
    return f"ICER {icer}" if icer else "cheapest"


def frontier(view: ResultsView) -> Iterator[Chart]:
    """Each strategy's mean cost against its mean effect, with the efficiency frontier."""
    if "icer" not in view or len(view["icer"]) < 2 or not view.has_costs_and_effects:
        return
    data = frontier_data(view)
    caption = "Means per person. The line joins the efficient strategies, and the slope of each step is its ICER."
    if (data["status"] != FRONTIER).any():
        caption += " Hollow markers are off the frontier."
    chart = Chart("frontier", view.titled("Cost-effectiveness frontier"), caption)
    labels = [view.over_baseline(view.label(outcome)) for outcome in ("effect", "cost")]
    axes = chart.axes(labels[0], labels[1], height=3.0 if len(data) < 4 else 3.8)
    efficient = data[data["status"] == FRONTIER].sort_values("cost")
    axes.plot(efficient["effect"], efficient["cost"], color=MUTED, linewidth=1.1)
    for row in data.to_dict("records"):
        point: dict[str, Any] = view.styles.point(row["strategy"]) | {"markersize": 7, "markeredgewidth": 1.3}
        if row["status"] != FRONTIER:
            point["markerfacecolor"] = "none"
        axes.plot(row["effect"], row["cost"], **point)
        chart.legend_entry(f"{row['strategy']} ({row['label']})", **point)
    axes.margins(0.08, 0.12)
    yield chart


def plane_data(view: ResultsView) -> pd.DataFrame:
    """Each strategy's increments in cost and effect over the comparator, in every draw."""
    rows = view["draws"][["draw", "strategy", "cost", "effect"]]
    is_comparator = rows["strategy"] == view.comparator
    base = rows[is_comparator].set_index("draw")
    others = rows[~is_comparator]
    increments = {name: others[name] - base[name].reindex(others["draw"]).to_numpy() for name in ("cost", "effect")}
    return others.assign(**increments).dropna()


def ellipse(effects: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The 95% ellipse of the normal with the draws' means and covariance: a row of effects and a row of costs."""
    spread = np.array([effects.std(ddof=1), costs.std(ddof=1)])
    correlation = np.cov(effects, costs)[0, 1] / spread.prod() if spread.all() else 0.0
    angles = np.linspace(0, 2 * np.pi, 121)
    shift = np.arccos(np.clip(correlation, -1, 1))
    centre = np.array([effects.mean(), costs.mean()])
    return centre[:, None] + _RADIUS * spread[:, None] * np.cos([angles, angles + shift])


def plane(view: ResultsView) -> Iterator[Chart]:
    """The cost-effectiveness plane: the draws of a PSA, or else the means with their intervals."""
    if "pairwise" not in view or not view.has_costs_and_effects:
        return
    means = view["pairwise"]
    if means.empty:
        return
    has_draws = "draws" in view and bool(view.analysis["draws"])
    if not has_draws and means["incremental_cost_lower"].isna().all():
        return
    chart = Chart("plane", view.titled("Cost-effectiveness plane"), f"Increments over {view.comparator}. ")
    axes = chart.axes(view.label("effect", "Incremental"), view.label("cost", "Incremental"), height=4.0)
    if has_draws:
        chart.caption += _draw_clouds(axes, view)
    else:
        kind = "of the draws" if view.analysis["draws"] else "of Monte Carlo error"
        chart.caption += f"Markers are means, and bars are 95% intervals {kind}."
    for row in means.to_dict("records"):
        point = view.styles.point(row["strategy"])
        effect = row["incremental_effect"]
        cost = row["incremental_cost"]
        if not has_draws:
            axes.hlines(cost, row["incremental_effect_lower"], row["incremental_effect_upper"], point["color"])
            axes.vlines(effect, row["incremental_cost_lower"], row["incremental_cost_upper"], point["color"])
        axes.plot(effect, cost, **point, markersize=8 if has_draws else 6, markeredgecolor="white", zorder=5)
        chart.legend_entry(row["strategy"], **point)
    chart.caption += " Below the dashed line a strategy is cost-effective against the comparator."
    _draw_origin_and_threshold(chart, axes, view)
    yield chart


def _draw_origin_and_threshold(chart: Chart, axes: Axes, view: ResultsView) -> None:
    """Draws the axes through the origin, and the line whose slope is the willingness to pay."""
    axes.axhline(0, color=MUTED, linewidth=0.8, zorder=3)
    axes.axvline(0, color=MUTED, linewidth=0.8, zorder=3)
    axes.update_datalim([(0, 0)])
    axes.margins(0.06, 0.08)
    left, right = axes.get_xlim()
    axes.set(xlim=(left, right), ylim=axes.get_ylim())
    threshold: dict[str, Any] = {"color": INK, "linestyle": (0, (5, 3)), "linewidth": 1.0}
    ends = np.array([left, right])
    axes.plot(ends, view.willingness_to_pay * ends, zorder=3, **threshold)
    chart.legend_entry(f"Willingness to pay: {view.willingness_to_pay_text}", **threshold)


def _draw_clouds(axes: Axes, view: ResultsView) -> str:
    """Draws the points and ellipses, and returns the words for them."""
    parts = split_by(plane_data(view), "strategy")
    draws = max(map(len, parts.values()))
    shown = min(draws, max(100, _MOST_POINTS // len(parts)))
    for name, rows in parts.items():
        colour = view.styles.colour(str(name))
        # Evenly through the draws, since another tool's may be in order of size.
        some = rows.iloc[np.linspace(0, len(rows) - 1, min(shown, len(rows))).astype(int)]
        dots: dict[str, Any] = {"markersize": 2.6, "markeredgewidth": 0, "alpha": 0.45 if shown <= 1500 else 0.22}
        axes.plot(some["effect"], some["cost"], "o", color=colour, **dots)
        outline = ellipse(rows["effect"].to_numpy(), rows["cost"].to_numpy())
        axes.plot(outline[0], outline[1], color=colour, linewidth=1.2, zorder=4)
    if shown == draws:
        return f"Dots are the {draws:,} draws, with their mean and 95% normal ellipse."
    return f"Dots are {shown:,} of the {draws:,} draws; the means and 95% normal ellipses come from them all."
