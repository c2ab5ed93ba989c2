"""Costs by component, and as they add up over time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthsim_cli.output.render.chart import Chart, dodge
from healthsim_cli.output.render.style import MUTED
from healthsim_cli.output.view import ResultsView

_MOST_BARS = 96
_MOST_COMPONENTS = 20


def components_data(view: ResultsView) -> pd.DataFrame:
    """Mean cost, with a row for each component, largest first, and a column for each strategy.

    Where there are too many to draw, the last row is the sum of the smallest.
    """
    names = [name for name, kind in view.model["components"].items() if kind == "cost"]
    rows = view["summary"]
    means = rows.pivot(index="outcome", columns="strategy", values="mean").loc[names, rows["strategy"].unique()]
    means = means.loc[means.abs().max(axis=1).sort_values(ascending=False, kind="stable").index]
    most = min(_MOST_COMPONENTS, max(2, _MOST_BARS // len(means.columns)))
    if len(means) <= most:
        return means
    rest = means.iloc[most - 1 :]
    return pd.concat([means.iloc[: most - 1], rest.sum().to_frame(f"the other {len(rest)} together").T])


def components(view: ResultsView) -> Iterator[Chart]:
    """Bars of each strategy's mean cost, by component."""
    if "summary" not in view or "cost" not in view.model["components"].values():
        return
    data = components_data(view)
    count = len(data.columns)
    chart = Chart("cost_components", "Costs by component", "Mean discounted cost per person, over the whole horizon.")
    row_height = min(7 / len(data), 0.1 + count * (0.17 if data.size <= 12 else 0.09))
    axes = chart.rows(list(data.index), view.label("cost"), row_height)
    for position, name in enumerate(data.columns):
        colour = view.styles.colour(name)
        middles = np.arange(len(data)) + dodge(position, count)
        axes.barh(middles, data[name], 0.7 / count, color=colour)
        chart.legend_area(name, colour)
    axes.axvline(0, color=MUTED, linewidth=0.8)
    yield chart


def over_time_data(view: ResultsView) -> pd.DataFrame:
    """The discounted cost and effect earned up to and including each row of the accrual table."""
    rows = view["accrual"]
    rows = rows[rows["outcome"].isin(["cost", "effect"])]
    # In continuous time a row holds what is earned during its cycle, and so is complete at the cycle's end.
    cycles = rows["cycle"] + 1 if view.is_continuous else rows["cycle"]
    return rows[["outcome", "strategy"]].assign(
        time=np.minimum(cycles * view.model["cycle_length"], view.model["horizon"]),
        cumulative=rows.groupby(["outcome", "strategy"], sort=False)["value"].cumsum(),
    )


def over_time(view: ResultsView) -> Iterator[Chart]:
    """Cumulative costs and effects over time."""
    if "accrual" not in view:
        return
    data = over_time_data(view)
    outcomes = [name for name in ("cost", "effect") if data.loc[data["outcome"] == name, "cumulative"].any()]
    if not outcomes:
        return
    title = " and ".join(f"{outcome}s" for outcome in outcomes).capitalize()
    chart = Chart("accrual", f"{title} over time", "Running totals per person, discounted. They end at the means.")
    panels = chart.panels([view.label(outcome, "Cumulative") for outcome in outcomes], view.time_label)
    for axes, outcome in zip(panels, outcomes, strict=True):
        for name, rows in data[data["outcome"] == outcome].groupby("strategy", sort=False):
            axes.plot(rows["time"], rows["cumulative"], **view.styles.line(str(name)))
        axes.update_datalim([(0, 0)])
        axes.margins(x=0)
    chart.legend_lines(view.styles, data["strategy"].unique())
    yield chart
