"""Uncertainty about the choice: acceptability curves, expected loss, and the value of information."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from healthsim_cli.output.render.chart import Chart, percent_axis
from healthsim_cli.output.render.style import ACCENT, INK, MUTED, TINT, SeriesStyles
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

_MOST_RANKED = 20
_MOST_SETS = 5
_HIGHLIGHT: dict[str, Any] = {"color": "#d9dde2", "linewidth": 7, "solid_capstyle": "round", "zorder": 1.8}
_REFERENCE_LINE: dict[str, Any] = {"color": MUTED, "linewidth": 0.9, "linestyle": (0, (1, 2))}


def _has_curves(view: ResultsView, table: str) -> bool:
    """Whether a table has a range of willingness to pay, and there is a choice to make."""
    return table in view and view[table]["wtp"].nunique() > 1 and len(view["icer"]) > 1


def acceptability_data(view: ResultsView) -> pd.DataFrame:
    """Each strategy's probability of being best, and again as `frontier` where it has the highest expected benefit."""
    rows = view["ceac"]
    return rows[["strategy", "wtp", "probability"]].assign(frontier=rows["probability"].where(rows["optimal"]))


def acceptability(view: ResultsView) -> Iterator[Chart]:
    """The acceptability curves and their frontier."""
    if not _has_curves(view, "ceac"):
        return
    caption = (
        "The share of draws in which each strategy has the highest net benefit. The frontier marks the strategy to "
        "choose: the one with the highest expected net benefit, which need not be the likeliest."
    )
    chart = Chart("acceptability", view.titled("Cost-effectiveness acceptability curves"), caption)
    axes = chart.axes(view.willingness_to_pay_label, "Probability of being cost-effective")
    _curves(chart, axes, view, acceptability_data(view), "probability", "Acceptability frontier")
    percent_axis(axes, whole=True)
    yield chart


def expected_loss_data(view: ResultsView) -> pd.DataFrame:
    """Each strategy's expected loss, and again as `frontier` where it is the least."""
    rows = view["ceac"]
    return rows[["strategy", "wtp", "expected_loss"]].assign(frontier=rows["expected_loss"].where(rows["optimal"]))


def expected_loss(view: ResultsView) -> Iterator[Chart]:
    """The expected loss curves."""
    if not _has_curves(view, "ceac"):
        return
    caption = "The net benefit forgone, on average, by choosing each strategy. The lowest curve is the EVPI."
    chart = Chart("expected_loss", view.titled("Expected loss"), caption)
    axes = chart.axes(view.willingness_to_pay_label, view.in_money("Expected loss per person"), height=3.2)
    _curves(chart, axes, view, expected_loss_data(view), "expected_loss", "Least expected loss")
    yield chart


def _curves(chart: Chart, axes: Axes, view: ResultsView, data: pd.DataFrame, value: str, frontier: str) -> None:
    """Draws each strategy's `value` by willingness to pay, and highlights the frontier, which has the given label."""
    for name, rows in data.groupby("strategy", sort=False):
        axes.plot(rows["wtp"], rows["frontier"], **_HIGHLIGHT)
        alone = rows[rows["frontier"].notna() & rows["frontier"].shift().isna() & rows["frontier"].shift(-1).isna()]
        axes.plot(alone["wtp"], alone["frontier"], "o", markersize=6, **_HIGHLIGHT)  # one point makes no line
        axes.plot(rows["wtp"], rows[value], **view.styles.line(str(name)))
    chart.legend_lines(view.styles, data["strategy"].unique())
    chart.legend_entry(frontier, **_HIGHLIGHT)
    _mark_willingness_to_pay(chart, axes, view, data)


def _mark_willingness_to_pay(chart: Chart, axes: Axes, view: ResultsView, data: pd.DataFrame) -> None:
    """Draws a line at the willingness to pay of the analysis, if that is within the curves."""
    axes.margins(x=0)
    if data["wtp"].min() < view.willingness_to_pay < data["wtp"].max():
        axes.axvline(view.willingness_to_pay, **_REFERENCE_LINE)
        chart.legend_entry(view.willingness_to_pay_text, **_REFERENCE_LINE)


def information_data(view: ResultsView) -> pd.DataFrame:
    """The EVPI, with an empty name for its `parameters`, and then the EVPPI of each set that was asked for."""
    parts = [view["evpi"].rename(columns={"evpi": "value"}).assign(parameters="")]
    if "evppi" in view:
        rows = view["evppi"]
        largest = rows.groupby("parameters", sort=False)["evppi"].max().nlargest(_MOST_SETS).index
        parts.append(rows[rows["parameters"].isin(largest)].rename(columns={"evppi": "value"}))
    return pd.concat(parts, ignore_index=True)[["parameters", "wtp", "value", "se"]]


def information(view: ResultsView) -> Iterator[Chart]:
    """The EVPI, and any EVPPIs, by willingness to pay."""
    if not _has_curves(view, "evpi"):
        return
    data = information_data(view)
    caption = "The most that it is worth paying, for each person affected, to remove the uncertainty. "
    caption += "The band is the 95% interval of the EVPI's Monte Carlo error."
    count = view["evppi"]["parameters"].nunique() if "evppi" in view else 0
    if count > _MOST_SETS:
        caption += f" The EVPPIs are the {_MOST_SETS} largest of {count}."
    chart = Chart("evpi", view.titled("Expected value of perfect information"), caption)
    axes = chart.axes(view.willingness_to_pay_label, view.in_money("Value per person"), height=3.0)
    dashes = SeriesStyles(data["parameters"])
    for name, rows in data.groupby("parameters", sort=False):
        line = dashes.line(str(name))
        line["color"] = ACCENT if name else INK
        line["linewidth"] = 1.2 if name else 1.8
        if dashes.names.index(str(name)) == _MOST_SETS:  # the dashes have come round to solid
            line["color"] = TINT
        axes.plot(rows["wtp"], rows["value"], **line)
        chart.legend_entry(f"EVPPI of {str(name).replace(',', ', ')}" if name else "EVPI", **line)
        if not name:
            lower = (rows["value"] - Z_95 * rows["se"]).clip(0)
            upper = rows["value"] + Z_95 * rows["se"]
            axes.fill_between(rows["wtp"], lower, upper, color=TINT, alpha=0.45, linewidth=0)
    top = axes.dataLim.y1 or 1
    axes.set_ylim(-0.02 * top, 1.06 * top)
    _mark_willingness_to_pay(chart, axes, view, data)
    yield chart


def ranking_data(view: ResultsView) -> pd.DataFrame:
    """The parameters with the largest EVPPI above 0."""
    rows = view["evppi_ranking"]
    return rows.loc[rows["evppi"] > 0, ["parameters", "evppi", "se"]].head(_MOST_RANKED)


def ranking(view: ResultsView) -> Iterator[Chart]:
    """Bars of each parameter's EVPPI."""
    if "evppi_ranking" not in view:
        return
    data = ranking_data(view)
    if data.empty:
        return
    caption = f"The value of learning each parameter alone, at {view.willingness_to_pay_text}, with 95% intervals."
    count = len(view["evppi_ranking"])
    if count > len(data):
        caption += f" Of {count:,} parameters, those not shown have {'less' if len(data) == _MOST_RANKED else 'none'}."
    chart = Chart("evppi", view.titled("Parameters by their EVPPI"), caption)
    axes = chart.rows(list(data["parameters"]), view.in_money("EVPPI per person"))
    rows = np.arange(len(data))
    margin = Z_95 * data["se"]
    axes.barh(rows, data["evppi"], 0.66, color=TINT)
    axes.hlines(rows, (data["evppi"] - margin).clip(0), data["evppi"] + margin, ACCENT, linewidth=1.1)
    axes.plot(data["evppi"], rows, "o", color=ACCENT, markersize=3.5, clip_on=False)
    axes.axvline(view["decision"]["evpi"].iloc[0], **_REFERENCE_LINE)
    chart.legend_entry("EVPI: all parameters together", **_REFERENCE_LINE)
    yield chart
