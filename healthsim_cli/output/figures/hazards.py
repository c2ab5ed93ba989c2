"""The hazards of the model's survival curves, and the hazard ratio between strategies that they imply."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.figures.states import curves_data
from healthsim_cli.output.render.chart import Chart
from healthsim_cli.output.view import ResultsView

_FEWEST_LEFT = 1e-3  # the share without the event, below which a hazard concerns almost nobody
_SAME_RATIO = 1e-6


def hazards_data(view: ResultsView) -> pd.DataFrame:
    """The mean hazard between each two times of the `curves` table, at the middle, for as long as people are left."""
    rows = curves_data(view)
    before = rows.groupby(["curve", "strategy"], sort=False)[["time", "survival"]].shift()
    with np.errstate(all="ignore"):
        hazard = np.log(before["survival"] / rows["survival"]) / (rows["time"] - before["time"])
    data = rows[["curve", "strategy"]].assign(time=(rows["time"] + before["time"]) / 2, hazard=hazard)
    return data[np.isfinite(hazard) & (before["survival"] >= _FEWEST_LEFT)]


def hazards(view: ResultsView) -> Iterator[Chart]:
    """The hazard of each curve over time."""
    if "curves" not in view or (data := hazards_data(view)).empty:
        return
    unit = view.model.get("time_unit") or "year"
    caption = (
        "The hazard of each survival curve, with base-case parameters. Each panel has its own scale, "
        f"and a line ends where fewer than {_FEWEST_LEFT:.1%} are left."
    )
    yield _panels(Chart("hazards", "Hazards", caption), view, data, "hazard", f"Hazard per {unit}")


def hazard_ratios_data(view: ResultsView) -> pd.DataFrame:
    """Each strategy's hazard over the comparator's, for the curves in which any strategy differs from it."""
    data = hazards_data(view)
    is_comparator = data["strategy"] == view.comparator
    of_comparator = data[is_comparator & (data["hazard"] > 0)].drop(columns="strategy")
    pairs = data[~is_comparator].merge(of_comparator, on=["curve", "time"], suffixes=("", "_comparator"))
    pairs["hazard_ratio"] = pairs["hazard"] / pairs["hazard_comparator"]
    differing = pairs.loc[(pairs["hazard_ratio"] - 1).abs() > _SAME_RATIO, "curve"]
    return pairs.loc[pairs["curve"].isin(differing), ["curve", "strategy", "time", "hazard_ratio"]]


def hazard_ratios(view: ResultsView) -> Iterator[Chart]:
    """The treatment effect that the curves imply, over time."""
    if "curves" not in view or (data := hazard_ratios_data(view)).empty:
        return
    caption = f"Each strategy's hazard over that of {view.comparator}. At the grey line they are equal."
    chart = Chart("hazard_ratios", "Implied hazard ratio", caption)
    yield _panels(chart, view, data, "hazard_ratio", f"Hazard ratio against {view.comparator}", reference=1)


def _panels(
    chart: Chart, view: ResultsView, data: pd.DataFrame, value: str, label: str, reference: float | None = None
) -> Chart:
    """Draws `value` over time, with a panel for each curve and a line for each strategy."""
    parts = split_by(data, "curve")
    for axes, part in zip(chart.panels(list(parts), view.time_label, label), parts.values(), strict=True):
        if reference is not None:
            axes.axhline(reference, color="0.6", linewidth=0.8)
        for name, rows in part.groupby("strategy", sort=False):
            axes.plot(rows["time"], rows[value], linewidth=1.4, **view.styles.line(str(name)))
        axes.set_xlim(0, view["curves"]["time"].max())
        axes.set_ylim(0, 1.08 * max(part[value].max(), reference or 0) or 1)
    chart.legend_lines(view.styles, data["strategy"].unique())
    return chart
