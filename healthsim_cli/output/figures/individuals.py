"""Simulated people: histograms of their totals, and the paths of a few."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthsim_cli.output.figures.series import split_by
from healthsim_cli.output.format import counted
from healthsim_cli.output.render.chart import Chart, percent_axis
from healthsim_cli.output.render.style import MUTED, wrap
from healthsim_cli.output.view import ResultsView

_BINS = 40
_MOST_PEOPLE = 5
_MOST_LANES = 30
_MOST_PATH_STRATEGIES = 3
_PEOPLE_SEARCHED = 200


def histograms_data(view: ResultsView) -> pd.DataFrame:
    """The weighted share of each strategy's people in bins of cost and of effect that all strategies share."""
    people = view["individuals"]
    people = people[people["weight"] > 0]
    parts = []
    for outcome in ("cost", "effect"):
        low = people[outcome].min()
        high = people[outcome].max()
        margin = 0.0 if high - low > 1e-9 * abs(high) else max(abs(high) / 100, 0.5)  # all alike, but for rounding
        edges = np.linspace(low - margin, high + margin, _BINS + 1)
        for name, rows in people.groupby("strategy", sort=False):
            weights, _ = np.histogram(rows[outcome], edges, weights=rows["weight"] / rows["weight"].sum())
            bins = {"outcome": outcome, "strategy": name, "from": edges[:-1], "to": edges[1:], "share": weights}
            parts.append(pd.DataFrame(bins))
    return pd.concat(parts, ignore_index=True)


def histograms(view: ResultsView) -> Iterator[Chart]:
    """Histograms of the individuals' total costs and effects."""
    if "individuals" not in view:
        return
    data = histograms_data(view)
    count = view["individuals"]["individual"].nunique()
    total = view.run["individuals"]
    people = counted(total, "individual") if count == total else f"the first {count:,} of {total:,} individuals"
    chart = Chart("individuals", "Totals of individuals", f"Discounted totals over the horizon, for {people}.")
    panels = chart.panels(["", ""], y_label="Share of people")
    names = data["strategy"].unique()
    for axes, outcome in zip(panels, ("cost", "effect"), strict=True):
        for name, rows in data[data["outcome"] == outcome].groupby("strategy", sort=False):
            edges = [*rows["from"], rows["to"].iloc[-1]]
            line = view.styles.line(str(name))
            axes.stairs(rows["share"], edges, linewidth=1.2 if len(names) < 5 else 0.8, **line)
            if len(names) < 5:
                axes.stairs(rows["share"], edges, fill=True, color=line["color"], alpha=0.14, linewidth=0)
        axes.set_xlabel(wrap(view.label(outcome), 2.6))
        percent_axis(axes)
    chart.legend_lines(view.styles, names)
    yield chart


def paths_data(view: ResultsView) -> pd.DataFrame:
    """The state that each of a few people starts in and each that they enter: first those whom the strategy affects."""
    names = view.strategy_names[:_MOST_PATH_STRATEGIES]
    moves = view["paths"]
    moves = moves[moves["individual"].isin(moves["individual"].unique()[:_PEOPLE_SEARCHED])]
    moves = moves[moves["strategy"].isin(names)]
    starts = moves.drop_duplicates(["individual", "strategy"]).rename(columns={"from": "state"})
    if "individuals" in view:  # which also knows where those who never move are
        people = view["individuals"]
        starts = people[people["individual"].isin(moves["individual"]) & people["strategy"].isin(names)]
        starts = starts.rename(columns={"start_state": "state"}).dropna(subset="state")
    columns = ["individual", "strategy", "time", "state"]
    steps = pd.concat([starts.assign(time=0.0)[columns], moves.rename(columns={"to": "state"})[columns]])

    return _choose_people(steps)


def _is_unaffected(person: pd.DataFrame) -> bool:
    """Whether somebody changes state in the same way under every strategy."""
    changes = (own[own["state"] != own["state"].shift()] for _, own in person.groupby("strategy"))
    return len({(*own["time"], *own["state"]) for own in changes}) == 1


def _choose_people(steps: pd.DataFrame) -> pd.DataFrame:
    """The steps of as many people as fit the figure, in which each state that somebody visits takes a lane."""
    chosen: list[pd.DataFrame] = []
    lanes = 0
    for person in sorted((person for _, person in steps.groupby("individual")), key=_is_unaffected):
        if len(chosen) < _MOST_PEOPLE and lanes + person["state"].nunique() <= _MOST_LANES:
            chosen.append(person)
            lanes += person["state"].nunique()
    return pd.concat(chosen, ignore_index=True) if chosen else steps.iloc[:0]


def paths(view: ResultsView) -> Iterator[Chart]:
    """The states of a few individuals over time, a panel for each and a line for each strategy."""
    if "paths" not in view:
        return
    data = paths_data(view)
    if data.empty:
        return
    names = [name for name in view.strategy_names if name in set(data["strategy"])]
    caption = "Each dot is a move or an event."
    if len(view.strategy_names) > 1:
        caption += " Anyone whose path depends on the strategy is picked first, so these may not be typical."
    if len(view.strategy_names) > _MOST_PATH_STRATEGIES:
        caption += f" Only the first {_MOST_PATH_STRATEGIES} strategies are drawn."
    chart = Chart("paths", "Paths of a few individuals", caption)
    people = split_by(data, "individual")
    states = view.model["states"]
    horizon = view.model["horizon"]
    order = list(dict.fromkeys([*states, *data["state"]]))
    lanes = [[state for state in order if state in set(rows["state"])] for rows in people.values()]
    panels = chart.panels([f"Individual {number}" for number in people], view.time_label, columns=1)
    panels[0].get_gridspec().set_height_ratios([len(each) for each in lanes])  # type: ignore[union-attr]
    chart.figure.set_figheight(0.3 + 0.32 * len(lanes) + 0.2 * sum(map(len, lanes)))
    ended = ~data["state"].isin(states) | data["state"].isin(view.model["dead"])
    all_end = ended.groupby([data["individual"], data["strategy"]]).last().all()
    end = (data["time"].max() if all_end else horizon) or horizon
    for axes, visited, person in zip(panels, lanes, people.values(), strict=True):
        for name, rows in person.groupby("strategy", sort=False):
            shift = 0.22 * (names.index(str(name)) - (len(names) - 1) / 2)
            times = list(rows["time"])
            heights = [visited.index(state) + shift for state in rows["state"]]
            line = view.styles.line(str(name))
            axes.plot(times[1:], heights[1:], "o", color=line["color"], markersize=2.8)
            last = times[-1] if ended[rows.index[-1]] else end
            axes.step([*times, last], [*heights, heights[-1]], where="post", linewidth=1.2, **line)
        axes.set_yticks(range(len(visited)), [wrap(state, 2.0, 1, 7) for state in visited])
        axes.set(xlim=(-0.01 * end, 1.01 * end), ylim=(len(visited) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=8)
        axes.set_title(axes.get_title("left"), color=MUTED, y=1)
    chart.legend_lines(view.styles, names)
    yield chart
