"""A forest plot of net benefit by subgroup."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.output.render.chart import Chart, dodge, stripe
from healthsim_cli.output.render.style import MUTED
from healthsim_cli.output.view import ResultsView

_MOST_GROUPS = 24
_MOST_ROWS = 80


def forest_data(view: ResultsView) -> pd.DataFrame:
    """Incremental net benefit in each subgroup and then overall. Of many strategies, those with most overall."""
    rows = view.tables["pairwise"]
    groups = [group for group in rows["group"].unique() if group != EVERYONE][:_MOST_GROUPS]
    overall = rows[rows["group"] == EVERYONE]
    benefits = (overall if len(overall) else rows).groupby("strategy", sort=False)["incremental_nmb"].mean()
    rows = pd.concat([rows[rows["group"].isin(groups)], overall])
    rows = rows[rows["strategy"].isin(benefits.nlargest(_MOST_ROWS // (len(groups) + 1)).index)]
    return rows[["group", "strategy", "incremental_nmb", "incremental_nmb_lower", "incremental_nmb_upper"]]


def forest(view: ResultsView) -> Iterator[Chart]:
    """Each strategy's incremental net benefit by subgroup, with intervals."""
    if "pairwise" not in view or len(view.groups) < 2:
        return
    data = forest_data(view)
    groups = list(data["group"].unique())
    names = list(data["strategy"].unique())
    caption = f"Against {view.comparator}, at {view.willingness_to_pay_text}. "
    caption += "Right of zero a strategy is the better of the two."
    if data["incremental_nmb_lower"].notna().any():
        caption += f" Bars are 95% intervals of {'the draws' if view.analysis['draws'] else 'Monte Carlo error'}."
    count = len(set(view.groups) - {EVERYONE})
    if count > _MOST_GROUPS:
        caption += f" These are the first {_MOST_GROUPS} of {count:,} subgroups."
    if len(names) < view.tables["pairwise"]["strategy"].nunique():
        caption += f" Only the {len(names)} strategies with the most net benefit are drawn."
    chart = Chart("subgroups", "Net benefit by subgroup", caption)
    labels = ["Everyone" if group == EVERYONE else group for group in groups]
    axes = chart.rows(labels, view.in_money("Incremental net benefit per person"), 0.15 + 0.075 * len(names))
    stripe(axes, len(groups))
    for position, name in enumerate(names):
        rows = data[data["strategy"] == name]
        point = view.styles.point(name)
        heights = np.array([groups.index(group) for group in rows["group"]]) + dodge(position, len(names))
        axes.hlines(
            heights, rows["incremental_nmb_lower"], rows["incremental_nmb_upper"], point["color"], linewidth=1.2
        )
        axes.plot(rows["incremental_nmb"], heights, markersize=5 if len(names) < 3 else 4, **point)
        chart.legend_entry(name, **point)
    axes.axvline(0, color=MUTED, linewidth=0.9)
    axes.update_datalim([(0, 0)])
    axes.autoscale(axis="x")
    if groups[-1] == EVERYONE:
        axes.get_yticklabels()[-1].set_fontweight("bold")
    yield chart
