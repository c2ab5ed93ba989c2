"""Whether there were enough people or draws: the estimates as more are added."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import INK, Ticks
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

_COHORT: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (1, 1.5))}


def _estimates(rows: pd.DataFrame, count: str) -> pd.DataFrame:
    """Increments, on which a decision rests; a lone strategy has only its own means."""
    prefix = "incremental_" if rows["strategy"].nunique() > 1 else ""
    mean = rows[f"{prefix}mean"]
    margin = Z_95 * rows[f"{prefix}se"]
    data = rows[["outcome", "strategy", count]].assign(mean=mean, lower=mean - margin, upper=mean + margin)
    return data.dropna(subset="mean")


def individuals_data(view: ResultsView) -> pd.DataFrame:
    """Estimates with their 95% intervals, beside the `cohort`'s value where that is known."""
    data = _estimates(view["convergence"], "individuals")
    cohort = view.run.get("cohort")
    if not cohort:
        return data.assign(cohort=np.nan)
    base = cohort[view.run["comparator"]] if len(cohort) > 1 else {"cost": 0, "effect": 0}
    pairs = zip(data["strategy"], data["outcome"], strict=True)
    return data.assign(cohort=[cohort[name][outcome] - base[outcome] for name, outcome in pairs])


def individuals(view: ResultsView) -> Iterator[Chart]:
    """The estimates of cost and effect as individuals are added."""
    if "convergence" not in view:
        return
    data = individuals_data(view)
    if data["individuals"].nunique() < 2:
        return
    compared = len(view.strategy_names) > 1
    what = f"Increments over {view.run['comparator']}" if compared else "Means"
    chart = Chart("convergence", "Convergence", f"{what} as people are added, with 95% Monte Carlo intervals.")
    if data["individuals"].max() >= 1000:
        data = data[data["individuals"] >= 100]  # the first few would set the scale
    labels = [view.label(outcome, "Incremental" if compared else "") for outcome in ("cost", "effect")]
    for axes, outcome in zip(chart.panels(labels, "Individuals"), ("cost", "effect"), strict=True):
        rows = data[data["outcome"] == outcome]
        _draw_bands(axes, view, rows, "individuals")
        for name, value in rows.groupby("strategy", sort=False)["cohort"].first().dropna().items():
            colour = INK if data["strategy"].nunique() == 1 else view.styles.colour(str(name))
            axes.axhline(value, color=colour, **_COHORT)
        axes.set_xscale("log")
        low = rows["individuals"].min()
        high = rows["individuals"].max()
        powers = [10**power for power in range(10) if low <= 10**power <= high]
        ticks = powers if len(powers) > 1 else [low, high]
        axes.set_xticks(ticks, [Ticks(compact=True)(tick) for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    chart.legend_lines(view.styles, data["strategy"].unique())
    if data["cohort"].notna().any():
        chart.legend_entry("The cohort's value", color=INK, **_COHORT)
        if view.is_continuous:
            chart.caption += " A cohort moves in whole cycles, so some gap from its value remains."
    yield chart


def draws_data(view: ResultsView) -> pd.DataFrame:
    """The running mean of the net benefit, with its 95% interval."""
    rows = view["running_means"]
    return _estimates(rows[rows["outcome"] == "nmb"], "draws")


def draws(view: ResultsView) -> Iterator[Chart]:
    """The estimate of the net benefit as the draws of a PSA are added."""
    if "running_means" not in view:
        return
    data = draws_data(view)
    if data["draws"].nunique() < 2:
        return
    compared = len(view["icer"]) > 1
    what = f"net benefit over {view.comparator}" if compared else "net benefit"
    caption = f"Mean {what} at {view.willingness_to_pay_text} as draws are added, with 95% Monte Carlo intervals."
    chart = Chart("psa_convergence", view.titled("Convergence of the PSA"), caption)
    axes = chart.axes("Draws", view.in_money("Incremental net benefit" if compared else "Net benefit"), height=2.9)
    _draw_bands(axes, view, data, "draws")
    chart.legend_lines(view.styles, data["strategy"].unique())
    yield chart


def _draw_bands(axes: Axes, view: ResultsView, data: pd.DataFrame, count: str) -> None:
    """Draws each strategy's estimate and its interval against the column `count`."""
    for name, rows in data.groupby("strategy", sort=False):
        colour = view.styles.colour(str(name))
        axes.fill_between(rows[count], rows["lower"], rows["upper"], color=colour, alpha=0.15, linewidth=0)
        axes.plot(rows[count], rows["mean"], linewidth=1.3, **view.styles.line(str(name)))
    axes.margins(x=0)
