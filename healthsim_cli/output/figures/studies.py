"""The value of each study, and its net benefit, by sample size."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import INK, MUTED, SeriesStyles
from healthsim_cli.output.sections.studies import at_willingness_to_pay
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

_CEILING: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (1, 2))}
_BEST: dict[str, Any] = {"marker": "o", "markersize": 8, "color": INK, "fillstyle": "none", "linestyle": "none"}
_BANDS = "Bands are 95% intervals of Monte Carlo error."


def evsi_data(view: ResultsView) -> pd.DataFrame:
    """Each study's EVSI by sample size, with the `evppi` that it rises towards."""
    rows = at_willingness_to_pay(view, "evsi").dropna(subset="evsi")[["study", "n", "evsi", "se"]]
    return rows.merge(at_willingness_to_pay(view, "studies")[["study", "evppi"]])


def evsi(view: ResultsView) -> Iterator[Chart]:
    """The EVSI by sample size."""
    if "evsi" not in view:
        return
    data = evsi_data(view)
    if data.empty:
        return
    caption = f"What a study is worth for each person affected, at {view.willingness_to_pay_text}. {_BANDS}"
    chart = Chart("evsi", view.titled("Expected value of sample information"), caption)
    axes = chart.axes("Sample size, n", view.in_money("Value per person"), height=3.2)
    styles = SeriesStyles(data["study"])
    for study, rows in split_by(data, "study").items():
        _curve(axes, rows["n"], rows["evsi"], rows["se"], styles.line(study))
        axes.axhline(rows["evppi"].iloc[0], color=styles.colour(study), **_CEILING)
    chart.legend_lines(styles, styles.names)
    chart.legend_entry("EVPPI of what it measures", color=MUTED, **_CEILING)
    axes.set_ylim(0, 1.06 * axes.dataLim.y1 or 1)
    axes.set_xlim(left=0)
    yield chart


def net_benefit_of_sampling_data(view: ResultsView) -> pd.DataFrame:
    """Each study's ENBS by sample size, with its standard error and whether that size is the best."""
    rows = at_willingness_to_pay(view, "evsi").dropna(subset="enbs")
    rows = rows.merge(at_willingness_to_pay(view, "studies")[["study", "best_n"]])
    population = view.analysis["population"]
    assert population is not None
    rows = rows.assign(se=rows["se"] * population["size"], is_best=rows["n"] == rows["best_n"])
    return rows[["study", "n", "enbs", "se", "is_best"]]


def net_benefit_of_sampling(view: ResultsView) -> Iterator[Chart]:
    """The ENBS by sample size."""
    if "evsi" not in view or "enbs" not in view["evsi"]:
        return
    data = net_benefit_of_sampling_data(view)
    if data.empty:
        return
    caption = f"A study's value to all the people affected, at {view.willingness_to_pay_text}, less its cost. {_BANDS}"
    chart = Chart("enbs", view.titled("Expected net benefit of sampling"), caption)
    axes = chart.axes("Sample size, n", view.in_money("Net benefit of sampling"), height=3.2)
    styles = SeriesStyles(data["study"])
    for study, rows in split_by(data, "study").items():
        _curve(axes, rows["n"], rows["enbs"], rows["se"], styles.line(study))
    chart.legend_lines(styles, styles.names)
    best = data[data["is_best"]]
    if len(best):
        axes.plot(best["n"], best["enbs"], **_BEST)
        chart.legend_entry("Best size", **_BEST)
    axes.axhline(0, color=MUTED, linewidth=0.9)
    axes.set_xlim(left=0)
    yield chart


def _curve(axes: Axes, sizes: pd.Series, values: pd.Series, errors: pd.Series, line: dict[str, Any]) -> None:
    """Draws estimates with a mark at each size, and the band of their standard errors."""
    axes.fill_between(sizes, values - Z_95 * errors, values + Z_95 * errors, color=line["color"], alpha=0.15, lw=0)
    axes.plot(sizes, values, marker="o", markersize=2.5, **line)
