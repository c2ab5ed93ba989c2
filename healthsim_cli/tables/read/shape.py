"""What the rows of a table are like, so that titles, headings and notes can be told from them."""

from __future__ import annotations

import re
from collections import Counter

from healthsim_cli.tables.cells import fold, is_missing
from healthsim_cli.tables.lookup.bands import parse_band
from healthsim_cli.tables.numbers import is_number
from healthsim_cli.tables.read.grid import Row

_SAMPLE_ROWS = 150
_SAMPLE_CELLS = 20_000


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a band."""
    return is_number(cell) or parse_band(cell) is not None


def is_year(cell: str) -> bool:
    return re.fullmatch(r"(?:19|20)\d\d", cell) is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def names_a_column(row: Row, headings: Row) -> bool:
    """Whether a row is labelled by one of the headings, as in a matrix: then it is data, whatever it holds."""
    corner = row.filled[0]
    return fold(row.label) in {fold(cell) for cell in headings.cells[corner + 1 :]}


class Shape:
    """The columns that most rows fill (`used`), and those among them that hold values (`valued`)."""

    def __init__(self, rows: list[Row]) -> None:
        widest = max(len(row.cells) for row in rows[:_SAMPLE_ROWS])
        sample = rows[: max(5, min(_SAMPLE_ROWS, _SAMPLE_CELLS // widest))]
        wide = [row for row in sample if len(row.filled) > 1]
        single_values = sum(len(row.filled) == 1 and is_value(row.label) for row in sample)
        if not wide or (1 < len(wide) < single_values and not any(is_value(row.label) for row in wide)):
            wide = sample  # one column, below titles of more cells than that
        with_values = [row for row in wide if any(map(is_value, row.cells))]
        filled = Counter(column for row in wide for column in row.filled)
        values = Counter(column for row in with_values for column in row.filled if is_value(row.cells[column]))
        present = Counter(column for row in with_values for column in row.filled if not is_missing(row.cells[column]))
        self.used = sorted(column for column, count in filled.items() if 2 * count > len(wide)) or [min(filled)]
        if len(self.used) == 1 and wide is not sample:  # a sparse matrix
            self.used = sorted(filled)
        self.valued = [column for column in self.used if 2 * values[column] > present[column]]

    def spans(self, row: Row) -> bool:
        """Whether a row is wide enough to be the headings."""
        filled = sum(bool(row.cell(column)) for column in self.used)
        if len(self.used) == 1:
            return bool(filled)
        return 2 * filled > len(self.used) or all(row.cell(column) for column in self.used[1:])

    def is_full(self, row: Row) -> bool:
        """Whether a row fills every column, but perhaps for the corner."""
        return all(row.cell(column) for column in self.used[1:])

    def is_wordy(self, row: Row) -> bool:
        """Whether a row has words (or years, as headings do) wherever the others have values."""
        cells = [cell for column in self.valued if (cell := row.cell(column))]
        return any(map(is_word, cells)) and all(is_word(cell) or is_year(cell) for cell in cells)

    def fits(self, row: Row) -> bool:
        """Whether a row has values, and no words, where the others have values."""
        cells = [row.cell(column) for column in self.valued]
        return any(map(is_value, cells)) and not any(map(is_word, cells))
