"""Budget impact: spending by year, by strategy and by component, and the people behind it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from healthsim_cli.options import option
from healthsim_cli.output.columns import amounts, estimates_of, shares, words
from healthsim_cli.output.content import Verdict
from healthsim_cli.output.format import counted, decimals_for, number
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Column, Table
from healthsim_cli.output.view import ResultsView

if TYPE_CHECKING:
    import pandas as pd

_OF_DRAWS = "the 2.5th and 97.5th percentiles of the draws"


def total_cost(view: ResultsView, table: str) -> pd.DataFrame:
    """The rows of a table that are for all the costs together."""
    return view[table][view[table]["outcome"] == "cost"]


def budget_verdict(view: ResultsView) -> Verdict:
    """The whole impact, and the year in which it is largest."""
    rows = total_cost(view, "budget_impact")
    last = rows.iloc[-1]
    period = f"Over {counted(len(rows), 'year')}"
    if not rows["impact"].any():
        return Verdict(f"{period}, the change leaves spending as it is.")
    details = []
    if len(rows) > 1:
        largest = rows.iloc[int(rows["impact"].abs().argmax())]
        details.append(f"The impact is largest in year {largest['year']}, when it {_change(view, largest['impact'])}.")
    if "cumulative_lower" in rows:
        limits = f"{number(last['cumulative_lower'])} to {view.money(number(last['cumulative_upper']))}"
        details.append(f"In 95% of the draws, the whole impact is from {limits}.")
    return Verdict(f"{period}, the change {_change(view, last['cumulative'])}.", details)


def _change(view: ResultsView, impact: float) -> str:
    return f"{'saves' if impact < 0 else 'adds'} {view.money(number(abs(impact)))}"


def by_year(view: ResultsView) -> Iterator[Table]:
    """Spending in the two worlds, and the difference."""
    rows = total_cost(view, "budget_impact")
    decimals = decimals_for([*rows["without"], *rows["with"]])

    def with_total(name: str) -> Column:
        return amounts([*rows[name], rows[name].sum()], decimals)

    def without_total(name: str, decimals: int | None) -> Column:
        return Column([*amounts(rows[name], decimals).cells, *words([""]).cells])

    pairs = [*zip(rows["impact"], rows["without"], strict=True), (rows["impact"].sum(), rows["without"].sum())]
    columns = {
        "Year": words([*map(str, rows["year"]), "All"]),
        "Without": with_total("without"),
        "With": with_total("with"),
        "Impact": with_total("impact"),
        "Change": shares(impact / without if without > 0 else float("nan") for impact, without in pairs),
        "Cumulative": without_total("cumulative", decimals),
    }
    notes = []
    if "per_member_per_month" in rows:
        columns["PMPM"] = without_total("per_member_per_month", None)
        notes.append("PMPM is the impact per member per month.")
    if view.has_individuals:
        notes.append(f"These have Monte Carlo error: to see how much, run again with another {option('seed')}.")
    yield Table.of(view.in_money("Budget impact"), columns, sheet="Budget impact", notes=notes)


def over_draws(view: ResultsView) -> Iterator[Table]:
    """The mean and the interval of the impact."""
    rows = total_cost(view, "budget_impact")
    if "impact_mean" not in rows:
        return
    means = rows.assign(impact=rows["impact_mean"], cumulative=rows["cumulative_mean"])
    columns = {
        "Year": words(map(str, rows["year"])),
        "Mean impact": estimates_of(means, "impact"),
        "Mean cumulative": estimates_of(means, "cumulative"),
    }
    title = view.in_money("Budget impact over the draws")
    yield Table.of(title, columns, sheet="Budget over the draws", intervals=_OF_DRAWS)


def _year_columns(values: pd.DataFrame) -> dict[str, Column]:
    """The columns of a frame that has one for each year, and their sum."""
    decimals = decimals_for(values.to_numpy().ravel())
    columns = {f"Year {year}": amounts(values[year], decimals) for year in values.columns}
    return columns | {"All": amounts(values.sum(axis=1), decimals).only_in_report()}


def _across_years(rows: pd.DataFrame, labels: list[str], value: str) -> pd.DataFrame:
    """A column for each year, and a row for each combination of `labels` in the order in which they come."""
    return rows.pivot_table(value, labels, "year", aggfunc="sum", sort=False)


def _by_world(view: ResultsView, rows: pd.DataFrame, value: str) -> tuple[dict[str, Column], pd.DataFrame]:
    """The labels and the values by year, for each strategy that somebody starts on in each world."""
    labels = ["world", "strategy"]
    starting = _across_years(view["budget_people"], labels, "starting")
    used = starting.index[starting.any(axis=1)]
    columns = {"World": words(world.capitalize() for world, _ in used), "Strategy": words(name for _, name in used)}
    return columns, _across_years(rows, labels, value).loc[used]


def by_strategy(view: ResultsView) -> Iterator[Table]:
    """Each strategy's spending in each world."""
    labels, values = _by_world(view, total_cost(view, "budget"), "value")
    if len(values):
        title = view.in_money("Spending by strategy")
        yield Table.of(title, labels | _year_columns(values), sheet="Budget by strategy", labels=2)


def by_component(view: ResultsView) -> Iterator[Table]:
    """The impact on each kind of cost."""
    values = _across_years(view["budget_impact"], ["outcome"], "impact").drop("cost")
    if len(values) > 1:
        columns = {"Component": words(values.index)} | _year_columns(values)
        yield Table.of(view.in_money("Impact by component"), columns, sheet="Budget by component")


def people(view: ResultsView) -> Iterator[Table]:
    """How many start on each strategy."""
    labels, values = _by_world(view, view["budget_people"], "starting")
    if len(values):
        yield Table.of("People who start", labels | _year_columns(values), sheet="Budget people", labels=2)


def market_shares(view: ResultsView) -> Iterator[Table]:
    """Each strategy's share of those who start."""
    labels, starting = _by_world(view, view["budget_people"], "starting")
    values = starting / starting.groupby(level="world").transform("sum")
    if len(values):
        columns = labels | {f"Year {year}": shares(values[year]) for year in values.columns}
        yield Table.of("Shares of those who start", columns, sheet="Budget shares", labels=2)


def in_full(view: ResultsView) -> Iterator[Table]:
    """Each strategy's spending on each kind of cost."""
    rows = view["budget"]
    values = _across_years(rows[rows["outcome"] != "cost"], ["world", "strategy", "outcome"], "value")
    values = values[values.any(axis=1)]
    if len(values):
        labels = {
            "World": words(world.capitalize() for world, _, _ in values.index),
            "Strategy": words(values.index.get_level_values("strategy")),
            "Component": words(values.index.get_level_values("outcome")),
        }
        title = view.in_money("Spending by strategy and component")
        yield Table.of(title, labels | _year_columns(values), sheet="Budget in full", labels=2, folded=True)


SECTION = Section(
    heading="Budget impact",
    applies=has_any("budget_impact"),
    verdict=budget_verdict,
    parts=[
        Part(by_year, is_headline=True),
        Part(over_draws),
        Figure("budget.impact"),
        Part(by_strategy),
        Figure("budget.spending"),
        Part(by_component),
        Part(in_full, printed_by=()),
        Part(people),
        Part(market_shares, printed_by=()),
    ],
    from_every_source=True,
)
