"""What the typical row of a table is like, so that titles, headings and notes can be told apart from data."""

from __future__ import annotations

import re
from collections import Counter

from healthsim_cli.tables.bands import is_value
from healthsim_cli.tables.cells import fold, is_missing
from healthsim_cli.tables.read.grid import Row

_SAMPLE_ROWS = 150
_SAMPLE_CELLS = 20_000


def is_year(cell: str) -> bool:
    """Whether a cell is a year, which may be a heading though it is a number."""
    return re.fullmatch(r"(?:19|20)\d\d", cell) is not None


def is_word(cell: str) -> bool:
    """Whether a cell holds text: something other than a number, a band or a mark for no value."""
    return not is_missing(cell) and not is_value(cell)


def names_a_column(row: Row, headings: Row) -> bool:
    """Whether a row is labelled by one of the headings, as in a matrix: then it is data, whatever it holds."""
    corner = row.filled[0]
    return fold(row.label) in {fold(cell) for cell in headings.cells[corner + 1 :]}


class Shape:
    """The typical row of a table, judged from its first rows.

    Attributes:
        used_columns: The columns that most rows fill.
        value_columns: Those among them that mostly hold values (numbers or bands).
    """

    def __init__(self, rows: list[Row]) -> None:
        widest = max(len(row.cells) for row in rows[:_SAMPLE_ROWS])
        sample = rows[: max(5, min(_SAMPLE_ROWS, _SAMPLE_CELLS // widest))]
        wide_rows = [row for row in sample if len(row.filled) > 1]
        single_values = sum(len(row.filled) == 1 and is_value(row.label) for row in sample)
        only_titles_are_wide = 1 < len(wide_rows) < single_values and not any(is_value(row.label) for row in wide_rows)
        is_one_column = not wide_rows or only_titles_are_wide
        typical = sample if is_one_column else wide_rows

        filled = Counter(column for row in typical for column in row.filled)
        used = sorted(column for column, count in filled.items() if 2 * count > len(typical)) or [min(filled)]
        is_sparse_matrix = len(used) == 1 and not is_one_column
        self.used_columns = sorted(filled) if is_sparse_matrix else used

        with_values = [row for row in typical if any(map(is_value, row.cells))]
        values = Counter(column for row in with_values for column in row.filled if is_value(row.cells[column]))
        present = Counter(column for row in with_values for column in row.filled if not is_missing(row.cells[column]))
        self.value_columns = [column for column in self.used_columns if 2 * values[column] > present[column]]

    def spans(self, row: Row) -> bool:
        """Whether a row is wide enough to be the headings."""
        filled = sum(bool(row.cell(column)) for column in self.used_columns)
        if len(self.used_columns) == 1:
            return bool(filled)
        return 2 * filled > len(self.used_columns) or self.is_full(row)

    def is_full(self, row: Row) -> bool:
        """Whether a row fills every column, except perhaps the first."""
        return all(row.cell(column) for column in self.used_columns[1:])

    def like_headings(self, row: Row) -> bool:
        """Whether a row has words (or years, as headings do) wherever the others have values."""
        cells = [row.cell(column) for column in self.value_columns if row.cell(column)]
        return any(map(is_word, cells)) and all(is_word(cell) or is_year(cell) for cell in cells)

    def like_data(self, row: Row) -> bool:
        """Whether a row has values, and no words, where the others have values."""
        cells = [row.cell(column) for column in self.value_columns]
        return any(map(is_value, cells)) and not any(map(is_word, cells))
