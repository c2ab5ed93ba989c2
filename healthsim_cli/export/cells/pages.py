"""Pages: the sheets whose rows are listed one by one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.ranges import Data
from healthsim_cli.frozen import frozen


@frozen
class Label:
    """A text or a number that no formula reads, with the name of its style."""

    value: str | float
    style: str = "text"


@frozen
class Link:
    """A link to a sheet of any kind."""

    sheet: Any


Entry = Cell | Data | Label | Link | str | None
"""What stands at a position. A `Data` spreads down and to the right from there."""


@frozen
class ScatterChart:
    """A chart with a labelled point for each pair of cells, whose top left corner is at `row` and `column`."""

    title: str
    x_title: str
    y_title: str
    points: Sequence[tuple[str, Cell, Cell]]
    row: int
    column: int


@dataclass(eq=False)
class Page:
    """A sheet whose rows are listed one by one.

    Attributes:
        title: Its name, which is changed where Excel would not accept it.
        description: What it holds, for the list of sheets.
        widths: The width of each column. The last holds for any further ones.
        rows: Its entries.
        frozen: The numbers of rows and of columns that stay in view.
        has_names: Whether formulas read its cells by name, and not by address.
        chart: Its chart, if it has one.
    """

    title: str
    description: str
    widths: Sequence[float]
    rows: list[list[Entry]] = field(default_factory=list)
    frozen: tuple[int, int] = (1, 1)
    has_names: bool = True
    chart: ScatterChart | None = None

    def add(self, *entries: Entry) -> None:
        self.rows.append(list(entries))

    def add_headings(self, *headings: str) -> None:
        self.add(*(Label(heading, "heading") for heading in headings))

    def entries(self) -> Iterator[tuple[int, int, Entry]]:
        """Each entry with its row and its column, from 0."""
        for row, entries in enumerate(self.rows):
            for column, entry in enumerate(entries):
                if entry is not None:
                    yield row, column, entry
