"""A budget's spending and its impact, year by year."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import ACCENT, INK, MUTED, TINT
from healthsim_cli.output.view import ResultsView


def impact(view: ResultsView) -> Iterator[Chart]:
    """A bar for each year's impact, with its interval if there are draws."""
    if "budget_impact" not in view:
        return
    rows = view["budget_impact"].query("outcome == 'cost'")
    chart = Chart("budget_impact", "Budget impact", "Spending with the change, less spending without it. Undiscounted.")
    axes = chart.axes("Year", view.in_money("Impact"), height=3.0)
    has_draws = "impact_lower" in rows
    axes.bar(rows["year"], rows["impact"], 0.6, color=TINT if has_draws else ACCENT)
    if has_draws:
        axes.vlines(rows["year"], rows["impact_lower"], rows["impact_upper"], color=INK, linewidth=1.2)
        chart.legend_area("Base case", TINT)
        chart.legend_entry("95% of the draws", color=INK, linewidth=1.2)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    axes.set_xlim(0.5, len(rows) + 0.5)
    axes.grid(False, axis="x")
    yield chart


def spending(view: ResultsView) -> Iterator[Chart]:
    """Each year's spending in the two worlds, stacked by strategy."""
    if "budget" not in view:
        return
    rows = view["budget"].query("outcome == 'cost'")
    years = rows["year"].unique()
    used = [name for name in view.strategy_names if rows.loc[rows["strategy"] == name, "value"].any()]
    chart = Chart("budget_spending", "Spending by strategy", "On everyone who has started so far. Undiscounted.")
    panels = chart.panels(["Without the change", "With the change"], "Year", view.in_money("Spending"), share="xy")
    for axes, (_, world) in zip(panels, rows.groupby("world", sort=False), strict=True):
        above = np.zeros(len(years))
        below = np.zeros(len(years))
        for name in used:
            values = world.loc[world["strategy"] == name, "value"].to_numpy()
            axes.bar(years, values, 0.6, bottom=np.where(values < 0, below, above), color=view.styles.colour(name))
            above += np.maximum(values, 0)
            below += np.minimum(values, 0)
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        axes.set_xlim(0.5, len(years) + 0.5)
        axes.grid(False, axis="x")
    lowest = min(axes.dataLim.y0 for axes in panels) if used else 0
    highest = max(axes.dataLim.y1 for axes in panels) if used else 1
    for axes in panels:
        axes.set_ylim(1.05 * min(lowest, 0), 1.05 * max(highest, 0))
    for name in used:
        chart.legend_area(name, view.styles.colour(name))
    yield chart
