"""Each strategy's costs, effects and measures, and how the population moves through the states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from healthsim_cli.output.columns import amounts, estimates, words
from healthsim_cli.output.format import decimals_for
from healthsim_cli.output.sections.section import Figure, Part, Section, has_any
from healthsim_cli.output.table import Cell, Column, Table
from healthsim_cli.output.view import RUN_COMMANDS, ResultsView
from healthsim_cli.results import WITHOUT_STATE

if TYPE_CHECKING:
    import pandas as pd

_TOTALS = ("cost", "effect", "life_years")
_NEGLIGIBLE_DISCOUNT = 1e-9  # as a share of the discounted value


def outcomes(view: ResultsView) -> Iterator[Table]:
    """A row for each total, with its components beneath it, and then the measures. A column for each strategy."""
    by_outcome = _by_outcome(view)
    kinds = view.model.get("components", {})
    names = [name for name in _in_order(list(by_outcome), kinds) if name in by_outcome]
    if view.model.get("form") == "tree":  # it takes no time
        names.remove("life_years")
    labels = [Cell(view.label(name), indented=kinds.get(name) in _TOTALS) for name in names]
    # The decimal places are shared along a row, which holds one kind of number.
    rows = [estimates(*(by_outcome[name][column] for column in ("mean", "lower", "upper"))).cells for name in names]
    columns = [Column(labels, is_numeric=False, heading="Outcome")]
    for position, strategy in enumerate(by_outcome["cost"]["strategy"]):
        columns.append(Column([row[position] for row in rows], heading=strategy))
    yield Table(
        "Outcomes per person",
        columns,
        sheet="Outcomes",
        intervals=view.intervals,
        marked=[name in ("cost", "effect") for name in names],
        column_per_strategy=True,
    )


def _in_order(present: list[str], kinds: dict[str, str]) -> list[str]:
    """The outcomes to show. A component that is the whole of its total would only repeat it."""
    names = []
    for total in _TOTALS:
        components = [name for name, kind in kinds.items() if kind == total]
        names += [total, *components] if len(components) > 1 else [total]
    measures = [name for name in present if name not in _TOTALS and kinds.get(name, "measure") == "measure"]
    return names + measures


def undiscounted(view: ResultsView) -> Iterator[Table]:
    """The totals without discounting, where that makes a difference."""
    totals = {name: rows for name, rows in _by_outcome(view).items() if name in _TOTALS}
    if not any(_is_discounted(rows) for rows in totals.values()):
        return
    columns = {"Strategy": words(totals["cost"]["strategy"])}
    columns |= {view.label(name): amounts(rows["undiscounted"]) for name, rows in totals.items()}
    yield Table.of("Outcomes without discounting", columns, sheet="Undiscounted")


def _is_discounted(rows: pd.DataFrame) -> bool:
    discount = (rows["undiscounted"] - rows["mean"]).abs()
    return bool((discount > _NEGLIGIBLE_DISCOUNT * rows["mean"].abs()).any())


def by_state(view: ResultsView) -> Iterator[Table]:
    """Each outcome divided among the states, discounted and then, where that differs, undiscounted."""
    if view.model.get("form") == "tree":
        return
    rows = view["by_state"]
    yield _by_state_table(view, "value", "Outcomes per person, by state", sheet="By state")
    if _is_discounted(rows.rename(columns={"value": "mean"})):
        yield _by_state_table(view, "undiscounted", "Outcomes by state, without discounting", "By state, undiscounted")


def _by_state_table(view: ResultsView, column: str, title: str, sheet: str) -> Table:
    """A row for each outcome and each state in which any of it is earned. A column for each strategy."""
    rows = view["by_state"]
    by_outcome = {str(name): part for name, part in rows.groupby("outcome", sort=False)}
    names = [name for name in _in_order(list(by_outcome), view.model.get("components", {})) if name in by_outcome]
    strategies = list(rows["strategy"].unique())
    labels: list[str] = []
    states: list[str] = []
    cells: list[list[Cell]] = [[] for _ in strategies]
    for name in names:
        values = by_outcome[name].pivot(index="state", columns="strategy", values=column)
        values = values.loc[rows["state"].unique(), strategies]
        values = values[(values != 0).any(axis=1)]
        labels += [view.label(name)] * len(values)
        states += list(values.index)
        decimals = decimals_for(values.sum())  # those of the outcome's totals
        for own_cells, strategy in zip(cells, strategies, strict=True):
            own_cells += amounts(values[strategy], decimals).cells
    columns = [replace(words(labels), heading="Outcome"), replace(words(states), heading="State")]
    columns += [Column(own_cells, heading=strategy) for own_cells, strategy in zip(cells, strategies, strict=True)]
    notes = ["The value of a move belongs to the state that is left."]
    if WITHOUT_STATE in states:
        notes.append(f"{WITHOUT_STATE} has what belongs to no one state, such as a value at the start.")
    return Table(title, columns, sheet, notes, labels=2, folded=column != "value", column_per_strategy=True)


def _by_outcome(view: ResultsView) -> dict[str, pd.DataFrame]:
    return {str(name): rows for name, rows in view["summary"].groupby("outcome", sort=False)}


SECTION = Section(
    heading="Outcomes",
    applies=has_any("summary", "accrual", "trace"),
    parts=[
        Part(outcomes, needs="summary", printed_by=RUN_COMMANDS),
        Part(undiscounted, needs="summary", printed_by=()),
        Part(by_state, needs="by_state", printed_by=()),
        Figure("costs.components"),
        Figure("costs.over_time"),
        Figure("states.trace"),
        Figure("states.survival"),
        Figure("trackers.means"),
    ],
)
