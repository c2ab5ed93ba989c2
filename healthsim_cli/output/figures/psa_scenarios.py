"""Incremental net benefit in each scenario of a PSA."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.render.chart import Chart, dodge, stripe
from healthsim_cli.output.render.style import MUTED
from healthsim_cli.output.view import ResultsView

_MOST_SCENARIOS = 24


def net_benefit_data(view: ResultsView) -> pd.DataFrame:
    """Each strategy's incremental net benefit, with its interval, in the first scenarios."""
    rows = view["scenario_pairwise"]
    rows = rows[rows["scenario"].isin(rows["scenario"].unique()[:_MOST_SCENARIOS])]
    return rows[["scenario", "strategy", "incremental_nmb", "incremental_nmb_lower", "incremental_nmb_upper"]]


def net_benefit(view: ResultsView) -> Iterator[Chart]:
    """A row for each scenario, with a mark and an interval for each strategy."""
    if "scenario_pairwise" not in view:
        return
    data = net_benefit_data(view)
    labels = list(data["scenario"].unique())
    caption = f"Mean net benefit over {view.comparator}, at {view.willingness_to_pay_text}, with {view.intervals}."
    count = view["scenario_pairwise"]["scenario"].nunique()
    if count > len(labels):
        caption += f" These are the first {len(labels)} of {count} scenarios."
    chart = Chart("psa_scenarios", view.titled("Net benefit by scenario, over the same draws"), caption)
    by_strategy = split_by(data, "strategy")
    row_height = min(0.18 + 0.07 * len(by_strategy), 7 / len(labels))
    axes = chart.rows(labels, view.in_money("Incremental net benefit"), row_height)
    stripe(axes, len(labels))
    for position, (name, rows) in enumerate(by_strategy.items()):
        style = view.styles.point(name)
        heights = [labels.index(scenario) + dodge(position, len(by_strategy)) for scenario in rows["scenario"]]
        colour = view.styles.colour(name)
        axes.hlines(heights, rows["incremental_nmb_lower"], rows["incremental_nmb_upper"], colour, linewidth=1.1)
        axes.plot(rows["incremental_nmb"], heights, markersize=5, **style)
        chart.legend_entry(name, **style)
    axes.axvline(0, color=MUTED, linewidth=0.9)
    axes.update_datalim([(0, 0)])
    axes.autoscale(axis="x")
    yield chart
