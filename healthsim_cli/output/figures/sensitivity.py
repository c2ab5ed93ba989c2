"""Deterministic sensitivity: tornadoes, the two-way map, thresholds and scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex, to_rgb

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.render.chart import Chart, dodge, stripe
from healthsim_cli.output.render.style import ACCENT, INK, MUTED, TINT, short_number, wrap
from healthsim_cli.output.view import ResultsView

_MOST_BARS = 20
_MOST_TORNADOES = 12
_MOST_THRESHOLDS = 12
_MOST_SCENARIOS = 24
_MOST_MARKERS = 21  # along a side of the two-way map
_LABEL_INCHES = {1: 5.6, 2: 2.6}  # the room under each of so many panels


def tornado_data(view: ResultsView, strategy: str) -> pd.DataFrame:
    """The parameters that move the strategy's net benefit most, widest first."""
    rows = view.tables["tornado"]
    rows = rows[rows["strategy"] == strategy].sort_values("swing", ascending=False, kind="stable")
    return rows.head(_MOST_BARS)[["parameter", "low", "high", "nmb_low", "nmb_high", "nmb_base"]]


def tornado(view: ResultsView) -> Iterator[Chart]:
    """A tornado diagram for each strategy, the best in the base case first."""
    if "tornado" not in view:
        return
    table = view.tables["tornado"]
    firsts = table.drop_duplicates("strategy").nlargest(_MOST_TORNADOES, "nmb_base")
    for number, (strategy, comparator) in enumerate(firsts[["strategy", "comparator"]].fillna("").to_numpy(), 1):
        data = tornado_data(view, strategy)
        what = f"{strategy} against {comparator}" if comparator else strategy
        caption = f"{what}, {view.sensitivity_setting}, as each parameter moves over the range in brackets."
        count = (table["strategy"] == strategy).sum()
        if count > len(data):
            caption += f" These are the {len(data)} widest of {count:,}."
        title = "One-way sensitivity" + (f": {strategy}" if len(firsts) > 1 else "")
        chart = Chart("tornado" if number == 1 else f"tornado_{number}", title, caption)
        ranges = zip(data["parameter"], map(short_number, data["low"]), map(short_number, data["high"]), strict=True)
        labels = [f"{name} ({low}\u00a0to\u00a0{high})" for name, low, high in ranges]
        axes = chart.rows(labels, view.in_money("Incremental net benefit" if comparator else "Net benefit"), 0.23)
        _draw_bars(chart, axes, data, is_incremental=bool(comparator))
        yield chart


def _draw_bars(chart: Chart, axes: Axes, data: pd.DataFrame, is_incremental: bool) -> None:
    """Draws a tornado's bars from the base case, and the line at which an increment breaks even."""
    base = data["nmb_base"].iloc[0]
    rows = np.arange(len(data))
    low = data["nmb_low"].to_numpy() - base
    high = data["nmb_high"].to_numpy() - base
    beside = low * high > 0  # both ends on one side: half a bar each, or one would hide the other
    for change, side, colour, end in ((low, -1, TINT, "Low"), (high, 1, ACCENT, "High")):
        axes.barh(rows + 0.17 * side * beside, change, np.where(beside, 0.34, 0.68), left=base, color=colour)
        chart.legend_area(f"{end} value", colour)
    axes.use_sticky_edges = False
    axes.axvline(base, color=INK, linewidth=0.9)
    chart.legend_entry(f"Base case: {short_number(base)}", color=INK, linewidth=0.9)
    left, right = axes.get_xlim()
    if is_incremental and left < 0 < right:
        axes.axvline(0, color=INK, linewidth=0.9, linestyle=(0, (4, 3)))
        chart.legend_entry("Break-even", color=INK, linewidth=0.9, linestyle=(0, (4, 3)))


def two_way_data(view: ResultsView) -> pd.DataFrame:
    """The best strategy, with a row for each y and a column for each x."""
    rows = view.tables["two_way"]
    return rows[rows["optimal"]].pivot(index="y", columns="x", values="strategy")


def two_way(view: ResultsView) -> Iterator[Chart]:
    """A map of the best strategy over two parameters."""
    if "two_way" not in view:
        return
    data = two_way_data(view)
    first = view.tables["two_way"].iloc[0]
    caption = f"The strategy with the highest net benefit {view.sensitivity_setting}, for each pair of values."
    chart = Chart("two_way", "Two-way sensitivity", caption)
    axes = chart.axes(first["parameter_x"], first["parameter_y"], height=4.0)
    best = data.to_numpy()
    names = [name for name in view.strategy_names if (best == name).any()]
    tints = [to_hex(tuple(0.5 + 0.5 * np.array(to_rgb(view.styles.colour(name))))) for name in names]
    x, y = np.meshgrid(data.columns.to_numpy(float), data.index.to_numpy(float))
    codes = sum(code * (best == name) for code, name in enumerate(names))
    colours = ListedColormap(tints)
    axes.grid(False)
    axes.pcolormesh(x, y, codes, cmap=colours, vmin=-0.5, vmax=len(names) - 0.5, shading="nearest", rasterized=True)
    step = math.ceil(max(best.shape) / _MOST_MARKERS)
    has_marker = (np.indices(best.shape) % step == 0).all(axis=0)
    for name, tint in zip(names, tints, strict=True):
        # Markers too, for readers who cannot tell the tints apart.
        marked = (best == name) & has_marker
        axes.plot(x[marked], y[marked], markersize=3.5, **view.styles.point(name))
        chart.legend_entry(
            name,
            **view.styles.point(name) | {"color": tint, "linestyle": "-"},
            linewidth=9,
            solid_capstyle="butt",
            markersize=4,
            markerfacecolor=view.styles.colour(name),
            markeredgewidth=0,
        )
    if x.min() <= first["base_x"] <= x.max() and y.min() <= first["base_y"] <= y.max():
        axes.plot(first["base_x"], first["base_y"], "*", color=INK, markersize=13, markeredgecolor="white")
        chart.legend_entry("Base case", color=INK, marker="*", markersize=9, linestyle="none")
    yield chart


def _over_comparator(view: ResultsView, rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """`rows`, with `nmb` made incremental if there is anything to compare."""
    if rows["strategy"].nunique() == 1:
        return rows
    is_comparator = rows["strategy"] == view.run["comparator"]
    base = rows["nmb"].where(is_comparator).groupby([rows[column] for column in by]).transform("first")
    return rows.assign(nmb=rows["nmb"] - base)


def _net_benefit(view: ResultsView) -> tuple[str, str]:
    """The start of a caption, and the label of the axis."""
    if len(view.strategy_names) == 1:
        return f"Net benefit {view.sensitivity_setting}.", view.in_money("Net benefit")
    caption = f"Net benefit over {view.run['comparator']}, {view.sensitivity_setting}."
    return caption, view.in_money("Incremental net benefit")


def threshold_data(view: ResultsView) -> pd.DataFrame:
    """Net benefit across the range of each parameter."""
    rows = view.tables["threshold_curve"]
    rows = rows[rows["parameter"].isin(rows["parameter"].unique()[:_MOST_THRESHOLDS])]
    return _over_comparator(view, rows, ["parameter", "value"])[["parameter", "value", "strategy", "nmb"]]


def threshold(view: ResultsView) -> Iterator[Chart]:
    """Net benefit against each parameter, with the values at which the best strategy changes."""
    if "threshold_curve" not in view:
        return
    data = threshold_data(view)
    found = view.tables["threshold"].dropna(subset="value")
    caption, label = _net_benefit(view)
    caption += " The highest line is the best strategy, and a threshold is where that changes."
    count = view.tables["threshold_curve"]["parameter"].nunique()
    if count > _MOST_THRESHOLDS:
        caption += f" These are the first {_MOST_THRESHOLDS} of {count} parameters."
    chart = Chart("threshold", "Thresholds", caption)
    parts = split_by(data, "parameter")
    panels = chart.panels([""] * len(parts), y_label=label, share="")
    for axes, (parameter, part) in zip(panels, parts.items(), strict=True):
        for name, rows in part.groupby("strategy", sort=False):
            axes.plot(rows["value"], rows["nmb"], **view.styles.line(str(name)))
        for value in found.loc[found["parameter"] == parameter, "value"]:
            axes.axvline(value, color=MUTED, linewidth=0.9, linestyle=(0, (1, 2)))
        axes.set_xlabel(wrap(parameter, _LABEL_INCHES.get(len(parts), 1.2), 3))
        axes.xaxis.label.set_fontsize(8)
        axes.margins(x=0)
    chart.legend_lines(view.styles, data["strategy"].unique())
    if len(found):
        chart.legend_entry("Threshold", color=MUTED, linewidth=0.9, linestyle=(0, (1, 2)))
    yield chart


def scenarios_data(view: ResultsView) -> pd.DataFrame:
    """Net benefit in each scenario, incremental where there is a comparator."""
    rows = view.tables["scenarios"]
    rows = rows[rows["scenario"].isin(rows["scenario"].unique()[:_MOST_SCENARIOS])]
    data = _over_comparator(view, rows, ["scenario"])[["scenario", "strategy", "nmb"]]
    return data[data["strategy"] != view.run["comparator"]] if data["strategy"].nunique() > 1 else data


def scenarios(view: ResultsView) -> Iterator[Chart]:
    """Each strategy's net benefit by scenario."""
    if "scenarios" not in view:
        return
    data = scenarios_data(view)
    labels = list(data["scenario"].unique())
    names = list(data["strategy"].unique())
    caption, label = _net_benefit(view)
    count = view.tables["scenarios"]["scenario"].nunique()
    if count > len(labels):
        caption += f" These are the first {len(labels)} of {count} scenarios."
    chart = Chart("scenarios", "Net benefit by scenario", caption)
    axes = chart.rows(labels, label, min(0.18 + 0.05 * len(names), 7 / len(labels)))
    stripe(axes, len(labels))
    for position, name in enumerate(names):
        rows = data[data["strategy"] == name]
        heights = [labels.index(scenario) + dodge(position, len(names)) for scenario in rows["scenario"]]
        axes.plot(rows["nmb"], heights, markersize=5, **view.styles.point(name))
        chart.legend_entry(name, **view.styles.point(name))
    axes.axvline(0, color=MUTED, linewidth=0.9)
    axes.update_datalim([(0, 0)])
    axes.autoscale(axis="x")
    yield chart
