"""Uncertainty about the choice: acceptability curves, expected loss, and the value of information."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from healthsim_cli.output.render.chart import Chart, as_shares
from healthsim_cli.output.render.style import ACCENT, INK, MUTED, TINT, Strategies
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

_MOST_RANKED = 20
_MOST_SETS = 5
_HIGHLIGHT: dict[str, Any] = {"color": "#d9dde2", "linewidth": 7, "solid_capstyle": "round", "zorder": 1.8}
_PRICE: dict[str, Any] = {"color": MUTED, "linewidth": 0.9, "linestyle": (0, (1, 2))}


def _has_curves(view: ResultsView, table: str) -> bool:
    return table in view and view[table]["wtp"].nunique() > 1 and len(view["icer"]) > 1


def acceptability_data(view: ResultsView) -> pd.DataFrame:
    """Each strategy's probability of being best, and again as `frontier` where it has the highest expected benefit."""
    rows = view["ceac"]
    return rows[["strategy", "wtp", "probability"]].assign(frontier=rows["probability"].where(rows["optimal"]))


def acceptability(view: ResultsView) -> Iterator[Chart]:
    if not _has_curves(view, "ceac"):
        return
    caption = (
        "The share of draws in which each strategy has the highest net benefit. The frontier marks the strategy to "
        "choose: the one with the highest expected net benefit, which need not be the likeliest."
    )
    sheet = Chart("acceptability", view.titled("Cost-effectiveness acceptability curves"), caption)
    axes = sheet.axes(view.willingness_to_pay_label, "Probability of being cost-effective")
    _curves(sheet, axes, view, acceptability_data(view), "probability", "Acceptability frontier")
    as_shares(axes, whole=True)
    yield sheet


def expected_loss_data(view: ResultsView) -> pd.DataFrame:
    rows = view["ceac"]
    return rows[["strategy", "wtp", "expected_loss"]].assign(frontier=rows["expected_loss"].where(rows["optimal"]))


def expected_loss(view: ResultsView) -> Iterator[Chart]:
    if not _has_curves(view, "ceac"):
        return
    caption = "The net benefit forgone, on average, by choosing each strategy. The lowest curve is the EVPI."
    sheet = Chart("expected_loss", view.titled("Expected loss"), caption)
    axes = sheet.axes(view.willingness_to_pay_label, view.in_money("Expected loss per person"), height=3.2)
    _curves(sheet, axes, view, expected_loss_data(view), "expected_loss", "Least expected loss")
    yield sheet


def _curves(sheet: Chart, axes: Axes, view: ResultsView, data: pd.DataFrame, value: str, frontier: str) -> None:
    for name, rows in data.groupby("strategy", sort=False):
        axes.plot(rows["wtp"], rows["frontier"], **_HIGHLIGHT)
        alone = rows[rows["frontier"].notna() & rows["frontier"].shift().isna() & rows["frontier"].shift(-1).isna()]
        axes.plot(alone["wtp"], alone["frontier"], "o", markersize=6, **_HIGHLIGHT)  # one point makes no line
        axes.plot(rows["wtp"], rows[value], **view.strategies.line(str(name)))
    sheet.key_lines(view.strategies, data["strategy"].unique())
    sheet.key(frontier, **_HIGHLIGHT)
    _mark_price(sheet, axes, view, data)


def _mark_price(sheet: Chart, axes: Axes, view: ResultsView, data: pd.DataFrame) -> None:
    axes.margins(x=0)
    if data["wtp"].min() < view.willingness_to_pay < data["wtp"].max():
        axes.axvline(view.willingness_to_pay, **_PRICE)
        sheet.key(view.willingness_to_pay_text, **_PRICE)


def information_data(view: ResultsView) -> pd.DataFrame:
    """The EVPI, with an empty name for its `parameters`, and then the EVPPI of each set that was asked for."""
    parts = [view["evpi"].rename(columns={"evpi": "value"}).assign(parameters="")]
    if "evppi" in view:
        rows = view["evppi"]
        largest = rows.groupby("parameters", sort=False)["evppi"].max().nlargest(_MOST_SETS).index
        parts.append(rows[rows["parameters"].isin(largest)].rename(columns={"evppi": "value"}))
    return pd.concat(parts, ignore_index=True)[["parameters", "wtp", "value", "se"]]


def information(view: ResultsView) -> Iterator[Chart]:
    if not _has_curves(view, "evpi"):
        return
    data = information_data(view)
    caption = "The most that it is worth paying, for each person affected, to remove the uncertainty. "
    caption += "The band is the 95% interval of the EVPI's Monte Carlo error."
    if "evppi" in view and (count := view["evppi"]["parameters"].nunique()) > _MOST_SETS:
        caption += f" The EVPPIs are the {_MOST_SETS} largest of {count}."
    sheet = Chart("evpi", view.titled("Expected value of perfect information"), caption)
    axes = sheet.axes(view.willingness_to_pay_label, view.in_money("Value per person"), height=3.0)
    dashes = Strategies(data["parameters"])
    for name, rows in data.groupby("parameters", sort=False):
        line = dashes.line(str(name)) | {"color": ACCENT if name else INK, "linewidth": 1.2 if name else 1.8}
        if dashes.names.index(str(name)) == _MOST_SETS:  # the dashes have come round to solid
            line["color"] = TINT
        axes.plot(rows["wtp"], rows["value"], **line)
        sheet.key(f"EVPPI of {str(name).replace(',', ', ')}" if name else "EVPI", **line)
        if not name:
            lower, upper = (rows["value"] - Z_95 * rows["se"]).clip(0), rows["value"] + Z_95 * rows["se"]
            axes.fill_between(rows["wtp"], lower, upper, color=TINT, alpha=0.45, linewidth=0)
    top = axes.dataLim.y1 or 1
    axes.set_ylim(-0.02 * top, 1.06 * top)
    _mark_price(sheet, axes, view, data)
    yield sheet


def ranking_data(view: ResultsView) -> pd.DataFrame:
    rows = view["evppi_ranking"]
    return rows.loc[rows["evppi"] > 0, ["parameters", "evppi", "se"]].head(_MOST_RANKED)


def ranking(view: ResultsView) -> Iterator[Chart]:
    if "evppi_ranking" not in view or (data := ranking_data(view)).empty:
        return
    caption = f"The value of learning each parameter alone, at {view.willingness_to_pay_text}, with 95% intervals."
    if (count := len(view["evppi_ranking"])) > len(data):
        caption += f" Of {count:,} parameters, those not shown have {'less' if len(data) == _MOST_RANKED else 'none'}."
    sheet = Chart("evppi", view.titled("Parameters by their EVPPI"), caption)
    axes = sheet.rows(list(data["parameters"]), view.in_money("EVPPI per person"))
    rows, margin = np.arange(len(data)), Z_95 * data["se"]
    axes.barh(rows, data["evppi"], 0.66, color=TINT)
    axes.hlines(rows, (data["evppi"] - margin).clip(0), data["evppi"] + margin, ACCENT, linewidth=1.1)
    axes.plot(data["evppi"], rows, "o", color=ACCENT, markersize=3.5, clip_on=False)
    axes.axvline(view["decision"]["evpi"].iloc[0], **_PRICE)
    sheet.key("EVPI: all parameters together", **_PRICE)
    yield sheet
