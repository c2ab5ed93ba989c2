"""The trackers' means over time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.figures.states import survival_data
from healthsim_cli.output.render.chart import MOST_PANELS, Chart
from healthsim_cli.output.view import ResultsView

_FEWEST_ALIVE = 0.01  # the share of the people below which a mean is mostly noise, and would set the scale
_SAME_VALUE = 1e-9  # the relative spread of means that differ only by rounding


def means_data(view: ResultsView) -> pd.DataFrame:
    """The finite means of each tracker, at the times when enough people are alive."""
    rows = view["tracker_means"]
    rows = rows[np.isfinite(rows["mean"])]
    if "trace" in view:
        rows = rows.merge(survival_data(view), on=["strategy", "time"])
        rows = rows[rows["survival"] >= _FEWEST_ALIVE]
    return rows[["tracker", "strategy", "time", "mean"]]


def means(view: ResultsView) -> Iterator[Chart]:
    """The mean of each tracker among the living, a panel for each tracker and a line for each strategy."""
    if "tracker_means" not in view:
        return
    data = means_data(view)
    trackers = split_by(data, "tracker")
    if not trackers:
        return
    caption = f"The mean among the living, while at least {_FEWEST_ALIVE:.0%} are alive. Each panel has its own scale."
    if len(trackers) > MOST_PANELS:
        caption += f" These are the first {MOST_PANELS} of {len(trackers):,} trackers."
    chart = Chart("trackers", "Trackers over time", caption)
    panels = chart.panels(list(trackers)[:MOST_PANELS], view.time_label, "Mean", share="x")
    for axes, part in zip(panels, trackers.values(), strict=False):
        for name, rows in part.groupby("strategy", sort=False):
            axes.plot(rows["time"], rows["mean"], linewidth=1.2, **view.styles.line(str(name)))
        level = part["mean"].iloc[0]
        if np.ptp(part["mean"]) < _SAME_VALUE * abs(level):
            axes.set_ylim(level - abs(level) / 20, level + abs(level) / 20)
    chart.legend_lines(view.styles, data["strategy"].unique())
    yield chart
