"""The one type of table, which the terminal, the HTML page and the workbook all lay out.

`columns.py` makes its columns from numbers.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from healthsim_cli.frozen import frozen


@frozen
class Cell:
    """One cell: its text for a reader, and its numbers for a workbook.

    Attributes:
        text: The number as it is shown, or words.
        value: The number at full precision; NaN where the cell is only words.
        number_format: How a spreadsheet shows `value`.
        lower: The lower limit of its 95% interval, or NaN.
        upper: The upper limit, or NaN.
        interval: The interval as it is shown after `text`, in brackets.
        indented: Whether its row is a part of the row above.
    """

    text: str
    value: float = math.nan
    number_format: str = "General"
    lower: float = math.nan
    upper: float = math.nan
    interval: str = ""
    indented: bool = False

    def __str__(self) -> str:
        return f"{self.text} {self.interval}" if self.interval else self.text


@frozen
class Column:
    """A column of cells.

    Attributes:
        cells: One for each row.
        is_numeric: Whether it is a column of numbers, which are aligned right and never broken.
        heading: Set by `Table.of`.
        is_printed: False for a column that the terminal leaves out, to save width.
        is_code: Whether it holds text for machines, such as checksums.
        workbook_heading: Its heading in the workbook, if not `heading`. Scripts read those, so they never change.
    """

    cells: Sequence[Cell]
    is_numeric: bool = True
    heading: str = ""
    is_printed: bool = True
    is_code: bool = False
    workbook_heading: str = ""

    @classmethod
    def of_words(cls, texts: Iterable[object]) -> Column:
        """A column of text. Anything else, such as a missing value, is an empty cell."""
        return cls([Cell(text if isinstance(text, str) else "") for text in texts], is_numeric=False)

    def only_in_report(self) -> Column:
        return replace(self, is_printed=False)


@frozen
class Table:
    """A titled table. One whose columns have no headings is a list of facts.

    Attributes:
        title: Shown above it.
        columns: From left to right.
        sheet: The name of its sheet in the workbook, in 28 characters or fewer.
        notes: Sentences shown under it.
        intervals: What its intervals are, as in "the 95% interval of Monte Carlo error".
        labels: How many columns on the left say what a row is about.
        marked: For each row, whether it stands out; empty if none does.
        folded: Whether it starts closed on the page.
        column_per_strategy: Whether it grows sideways, so that the page may have to split it.
        transposable: Whether the terminal may turn it sideways when it has few rows.
        most_rows: How many rows the page shows. The workbook has them all.
        result_table: The result table that has all its rows. If given, the terminal too stops at `most_rows`.
    """

    title: str
    columns: Sequence[Column]
    sheet: str = "Table"
    notes: Sequence[str] = ()
    intervals: str = ""
    labels: int = 1
    marked: Sequence[bool] = ()
    folded: bool = False
    column_per_strategy: bool = False
    transposable: bool = False
    most_rows: int = 150
    result_table: str = ""

    @classmethod
    def of(cls, title: str, columns: Mapping[str, Column], **options: Any) -> Table:
        """A table of columns by heading, less those that are empty throughout. `options` are other attributes."""
        headed = [replace(column, heading=heading) for heading, column in columns.items()]
        filled = [column for column in headed if any(cell.text for cell in column.cells)]
        return cls(title, filled or headed, **options)

    @classmethod
    def of_facts(cls, title: str, facts: Mapping[str, str], sheet: str = "Table") -> Table:
        """A list of labels, each with its text. Those with no text are left out."""
        given = {label: text for label, text in facts.items() if text}
        return cls(title, [Column.of_words(given), Column.of_words(given.values())], sheet)

    @classmethod
    def of_rows(
        cls, title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], words: Collection[str], **options: Any
    ) -> Table:
        """A table of finished text. Its columns are of numbers, except those whose headings are in `words`."""
        columns = [
            Column([Cell(row[position]) for row in rows], is_numeric=heading not in words, heading=heading)
            for position, heading in enumerate(headings)
        ]
        return cls(title, columns, **options)

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def is_facts(self) -> bool:
        return not any(column.heading for column in self.columns)

    def footnotes(self, intervals_label: str = "In brackets") -> list[str]:
        """The notes, and then what the intervals are, if there are any."""
        notes = [note for note in self.notes if note]
        if self.intervals and any(cell.interval for column in self.columns for cell in column.cells):
            notes.append(f"{intervals_label}: {self.intervals}.")
        return notes

    def continues_row_above(self, row: int) -> bool:
        """Whether a row has the same first label as the one above, so that the label need not be repeated."""
        first = self.columns[0].cells
        return self.labels > 1 and row > 0 and first[row].text == first[row - 1].text

    def transposed(self) -> Table:
        """The table with a column for each row, headed by that row's label."""
        label, *others = self.columns
        columns = [Column.of_words(column.heading for column in others)]
        for row, name in enumerate(label.cells):
            columns.append(Column([column.cells[row] for column in others], heading=name.text))
        return replace(self, columns=columns, labels=1, marked=())
