"""Where people are over time: the state trace, survival, and the model's survival curves."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.render.chart import MOST_PANELS, Chart, percent_axis
from healthsim_cli.output.view import ResultsView
from healthsim_cli.results import END


def trace_data(view: ResultsView) -> pd.DataFrame:
    """The trace of the model's states, or of the fullest of them if there are too many to draw."""
    rows = view["trace"]
    fullness = rows.groupby("state", sort=False)["proportion"].sum()
    in_use = fullness[(fullness > 0) | fullness.index.isin(view.model["states"])]
    columns = [name for name in ("state", "strategy", "time", "proportion", "lower", "upper") if name in rows]
    return rows.loc[rows["state"].isin(in_use.nlargest(MOST_PANELS).index), columns]


def trace(view: ResultsView) -> Iterator[Chart]:
    """The share of people in each state over time, a panel for each state."""
    if "trace" not in view:
        return
    data = trace_data(view)
    caption = "The share of people in each state. Each panel has its own scale."
    if "lower" in data:
        caption += " Lines are means, and bands hold 95% of the draws."
    if len(view.model["states"]) > MOST_PANELS:
        caption += f" These are the {MOST_PANELS} fullest of {len(view.model['states']):,} states."
    yield _small_multiples(Chart("trace", "State trace", caption), view, data, "state", "proportion")


def survival_data(view: ResultsView) -> pd.DataFrame:
    """The share of people in the model's living states."""
    rows = view["trace"]
    living = [state for state in view.model["states"] if state not in view.model["dead"]]
    alive = rows[rows["state"].isin(living)].groupby(["strategy", "time"], sort=False)["proportion"].sum()
    return alive.rename("survival").reset_index()


def survival(view: ResultsView) -> Iterator[Chart]:
    """The share of people alive over time."""
    if "trace" not in view or not 0 < len(view.model["dead"]) < len(view.model["states"]):
        return
    rows = view["trace"]
    stopped = rows.loc[~rows["state"].isin(view.model["states"]), "proportion"].any()
    has_ended = bool(view.model.get("tree")) and END in view.model["dead"]
    alive = "alive and still followed" if stopped or has_ended else "alive"
    chart = Chart("survival", "Overall survival", f"The share of people who are {alive}, from the state trace.")
    axes = chart.axes(view.time_label, alive.capitalize(), height=2.9)
    for name, own in survival_data(view).groupby("strategy", sort=False):
        axes.plot(own["time"], own["survival"], **view.styles.line(str(name)))
    percent_axis(axes, whole=True)
    chart.legend_lines(view.styles, rows["strategy"].unique())
    yield chart


def curves_data(view: ResultsView) -> pd.DataFrame:
    """The rows of as many survival curves as can be drawn."""
    rows = view["curves"]
    return rows[rows["curve"].isin(rows["curve"].unique()[:MOST_PANELS])]


def curves(view: ResultsView) -> Iterator[Chart]:
    """The model's survival curves, a panel for each."""
    if "curves" not in view:
        return
    caption = "Each curve that the model defines, with base-case parameters, averaged over people as they start."
    count = view["curves"]["curve"].nunique()
    if count > MOST_PANELS:
        caption += f" These are the first {MOST_PANELS} of {count:,}."
    chart = Chart("curves", "Survival curves", caption)
    yield _small_multiples(chart, view, curves_data(view), "curve", "survival")


def _small_multiples(chart: Chart, view: ResultsView, data: pd.DataFrame, by: str, value: str) -> Chart:
    """Draws `value` over time, with a panel for each value of the column `by` and a line for each strategy."""
    parts = split_by(data, by)
    y_label = "Share of people" if by == "state" else "Share without the event"
    panels = chart.panels(list(parts), view.time_label, y_label, share="x" if by == "state" else "xy")
    count = data["strategy"].nunique()
    for axes, part in zip(panels, parts.values(), strict=True):
        for name, rows in part.groupby("strategy", sort=False):
            line = view.styles.line(str(name))
            if "lower" in rows:
                shade = {"color": line["color"], "alpha": min(0.16, 0.5 / count), "linewidth": 0}
                axes.fill_between(rows["time"], rows["lower"], rows["upper"], **shade)
            axes.plot(rows["time"], rows[value], linewidth=1.4 if count * len(panels) < 60 else 0.8, **line)
        percent_axis(axes, whole=by == "curve")
    chart.legend_lines(view.styles, data["strategy"].unique())
    return chart
