"""A calibration: the fit to each target, and the posterior of each parameter."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.render.style import ACCENT, INK, MUTED, TINT
from healthsim_cli.output.view import ResultsView
from healthsim_cli.stats.summary import Z_95

_MOST_PANELS = 20
_BINS = 30
_OBSERVED: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 3.5, "linestyle": "none"}


def fit_data(view: ResultsView) -> pd.DataFrame:
    """The `fit` table, with each observation's 95% interval and the `series` that it belongs to."""
    rows = view.tables["fit"]
    series = rows["target"]
    for column in ("strategy", "group"):  # where the target's own label does not tell them apart
        is_mixed = rows.groupby("target")[column].transform("nunique") > 1
        series = series.mask(is_mixed, series + ", " + rows[column])
    margin = Z_95 * rows["se"]
    data = rows[["time", "observed", "best", "lower", "upper"]].assign(
        series=series, observed_lower=rows["observed"] - margin, observed_upper=rows["observed"] + margin
    )
    return data[series.isin(series.unique()[:_MOST_PANELS])]


def fit(view: ResultsView) -> Iterator[Chart]:
    """The calibrated model against its targets, a panel for each series of them."""
    if "fit" not in view:
        return
    data = fit_data(view)
    caption = "What was observed, against the calibrated model."
    if len(data) < len(view.tables["fit"]):
        caption += f" These are the first {_MOST_PANELS} series of targets."
    chart = Chart("fit", "Fit to the targets", caption)
    parts = split_by(data, "series")
    end = data["time"].max() or 1
    for axes, part in zip(chart.panels(list(parts), view.time_label), parts.values(), strict=True):
        rows = part.sort_values("time")
        if rows["time"].nunique() > 1:
            axes.fill_between(rows["time"], rows["lower"], rows["upper"], color=TINT, alpha=0.7, linewidth=0)
            axes.plot(rows["time"], rows["best"], color=ACCENT)
        else:
            axes.vlines(rows["time"], rows["lower"], rows["upper"], TINT, linewidth=12, alpha=0.7)
            axes.plot(rows["time"], rows["best"], "_", color=ACCENT, markersize=12, markeredgewidth=1.6)
        axes.vlines(rows["time"], rows["observed_lower"], rows["observed_upper"], INK, linewidth=0.9)
        axes.plot(rows["time"], rows["observed"], **_OBSERVED)
        axes.set_xlim(-0.03 * end, 1.06 * end)
    chart.legend_entry("Observed, with its 95% interval", **_OBSERVED)
    chart.legend_entry("Best fit", color=ACCENT)
    chart.legend_area("95% of the posterior", TINT)
    yield chart


def posterior_data(view: ResultsView) -> pd.DataFrame:
    """The share of the posterior sample in bins of each parameter."""
    sample = view.tables["posterior"].drop(columns="draw")
    parts = []
    for name, column in zip(view.tables["estimates"]["parameter"][:_MOST_PANELS], sample, strict=False):
        counts, edges = np.histogram(sample[column], _BINS)
        parts.append(
            pd.DataFrame({"parameter": name, "from": edges[:-1], "to": edges[1:], "share": counts / len(sample)})
        )
    return pd.concat(parts, ignore_index=True)


def posterior(view: ResultsView) -> Iterator[Chart]:
    """A histogram of each calibrated parameter's posterior sample, with its best fit and its prior."""
    if "posterior" not in view or "estimates" not in view:
        return
    estimates = view.tables["estimates"].set_index("parameter").to_dict("index")
    caption = "The posterior sample of each fitted parameter. One as wide as its prior has learnt little."
    if len(estimates) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {len(estimates)}."
    chart = Chart("posterior", "Calibrated parameters", caption)
    parts = split_by(posterior_data(view), "parameter")
    for axes, (name, rows) in zip(chart.panels(list(parts), share=""), parts.items(), strict=True):
        axes.stairs(rows["share"], [*rows["from"], rows["to"].iloc[-1]], fill=True, color=TINT, linewidth=0)
        own = estimates[name]
        top = rows["share"].max()
        axes.vlines(own["best"], 0, 1.05 * top, ACCENT, linewidth=1.2)
        axes.plot([own["prior_lower"], own["prior_upper"]], [-0.07 * top] * 2, color=MUTED, linewidth=2.5)
        axes.set(yticks=[], ylim=(-0.15 * top, 1.08 * top))
        axes.spines["left"].set_visible(False)
        axes.use_sticky_edges = False
    chart.legend_area("Posterior", TINT)
    chart.legend_entry("Best fit", color=ACCENT, linewidth=1.2)
    chart.legend_entry("95% of the prior", color=MUTED, linewidth=2.5)
    yield chart
