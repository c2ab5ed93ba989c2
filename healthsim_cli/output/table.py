"""A table whose cells keep both their words, for the page, and their numbers, for the workbook."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from healthsim_cli.output import format as wording

MOST_ROWS = 150


@dataclass(frozen=True)
class Cell:
    """`value` is NaN where the cell is only words. `format` is the number format of a spreadsheet."""

    text: str
    value: float = math.nan
    format: str = "General"
    lower: float = math.nan
    upper: float = math.nan
    interval: str = ""  # as it follows `text` on the page
    indented: bool = False


@dataclass(frozen=True)
class Column:
    cells: Sequence[Cell]
    is_numeric: bool = True


@dataclass
class Table:
    """The first `labels` columns say what a row is about. `marked` rows stand out; a `folded` table starts closed."""

    sheet: str
    title: str
    columns: Sequence[tuple[str, Column]]
    notes: Sequence[str] = ()
    labels: int = 1
    marked: Sequence[bool] = field(default_factory=list)
    folded: bool = False
    column_per_strategy: bool = False
    most_rows: int = MOST_ROWS  # on the page; the workbook has them all

    def __len__(self) -> int:
        return len(self.columns[0][1].cells)

    @classmethod
    def of(cls, sheet: str, title: str, columns: Mapping[str, Column], notes: Iterable[str] = ()) -> Table:
        """Without the columns that are empty throughout."""
        kept = [(heading, column) for heading, column in columns.items() if any(cell.text for cell in column.cells)]
        return cls(sheet, title, kept or list(columns.items()), list(filter(None, notes)))

    def marking(self, rows: Iterable[bool]) -> Table:
        self.marked = list(rows)
        return self


def _format(decimals: int) -> str:
    return "#,##0" + ("." + "0" * decimals if decimals else "")


def words(texts: Iterable[object]) -> Column:
    return Column([Cell(text if isinstance(text, str) else "") for text in texts], is_numeric=False)


def amount(mean: float, lower: float, upper: float, decimals: int) -> Cell:
    text, _, interval = wording.estimate(mean, lower, upper, decimals).partition(" ")
    return Cell(text, mean, _format(decimals), lower, upper, interval)


def amounts(means: Iterable[float], lowers: Iterable[float] = (), uppers: Iterable[float] = ()) -> Column:
    """With the same decimal places throughout, and with intervals if their limits are given."""
    values = list(means)
    rows = list(zip(values, *(list(ends) or [math.nan] * len(values) for ends in (lowers, uppers)), strict=True))
    decimals = wording.decimals_for(values, (upper - lower for _, lower, upper in rows))
    return Column([amount(mean, lower, upper, decimals) for mean, lower, upper in rows])


def unlike_amounts(values: Iterable[float | None], digits: int = 4) -> Column:
    """Numbers of any size, such as parameters, each to its own significant digits."""

    def cell(value: float | None) -> Cell:
        if value is None or math.isnan(value):
            return Cell("")
        is_whole = 10 ** (digits - 1) <= abs(value) < 1e15
        return Cell(f"{value:,.0f}" if is_whole else f"{float(f'{value:.{digits}g}'):z,.12g}", value)

    return Column(list(map(cell, values)))


def shares(values: Iterable[float]) -> Column:
    return Column([Cell(wording.percent(value), value, "0.0%") for value in values])


def icer(cost: float, effect: float, *limits: float) -> Cell:
    """A number only where more health costs more; anywhere else the ratio would mislead, so it is words."""
    text = wording.icer_text(cost, effect, *limits)
    if not (cost > 0 and effect > 0):
        return Cell(text)
    ratio, _, interval = text.partition(" ")
    lower, upper = (limit if limit >= 0 else math.nan for limit in limits or (math.nan, math.nan))
    return Cell(ratio, cost / effect, _format(len(ratio.partition(".")[2])), lower, upper, interval)


def icers(costs: Iterable[float], effects: Iterable[float], statuses: Iterable[str] = ()) -> Column:
    """With the status of a strategy that is off the frontier in place of its ratio."""
    cells = [icer(cost, effect) for cost, effect in zip(costs, effects, strict=True)]
    for position, status in enumerate(statuses):
        if status != "frontier":
            cells[position] = Cell(status)
    return Column(cells)
