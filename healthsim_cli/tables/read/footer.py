"""Finds what stands below the data of a table: notes, and a row of totals."""

from __future__ import annotations

import math
import re

from healthsim_cli.tables.bands import is_value
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.numbers import is_number, read_number
from healthsim_cli.tables.read.grid import Row
from healthsim_cli.tables.read.shape import Shape, is_word, names_a_column
from healthsim_cli.tables.read.table_file import TableFile

_NOTE = re.compile(
    r"(?:data )?(?:sources?|(?:foot)?notes?|legend|abbreviations|quelle|fuente|fonte|bron)\s*:"
    r"|(?:foot)?notes$|[*†‡©]|# |https?://|(?:\[\w\]|\(\w\)|\w\))\s+\w+\s",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum", re.IGNORECASE)


def end_of_data(rows: list[Row], headings: Row, shape: Shape) -> int:
    """The index of the first note that has no data below it, or else the number of rows."""
    end = len(rows)
    for index in range(len(rows) - 1, 0, -1):
        row = rows[index]
        if names_a_column(row, headings):
            break
        if _is_note(row, headings, shape):
            end = index
        elif _holds_data(row, headings, shape):
            break
    return end


def _holds_data(row: Row, headings: Row, shape: Shape) -> bool:
    if not shape.value_columns:
        return len(row.filled) >= len(headings.filled)
    # A footnote may be numbered in the first column, but then words follow.
    rest = [row.cells[column] for column in row.filled[1:]]
    return any(map(is_value, rest)) or (shape.like_data(row) and not any(" " in cell for cell in rest))


def _is_note(row: Row, headings: Row, shape: Shape) -> bool:
    if not is_word(row.label):
        return False
    marker = _NOTE.match(row.label)
    if len(row.filled) > 1:
        # `Source: ONS, 2021` splits at its comma, and then looks like a name with a value.
        if marker and marker.group().endswith(":") and (len(shape.value_columns) < 2 or not shape.like_data(row)):
            return True
        if _holds_data(row, headings, shape):
            return False
    if marker:
        return True
    words = len(" ".join(row.cells).split())
    if row.filled[0] in shape.value_columns:
        return words >= 3 or (row.after_blank and len(headings.filled) > 1)
    # Among names, a long one whose values were left out is still a row.
    is_sentence = words >= 3 and row.label.endswith(".")
    unpadded = len(row.cells) < len(headings.cells)
    return len(row.filled) == 1 and (is_sentence or (words >= 3 and row.after_blank) or (words >= 5 and unpadded))


def ends_with_total(rows: list[Row], shape: Shape, file: TableFile) -> bool:
    """Whether the last row adds up the others. `Total` may just as well name a strategy, so the sums decide."""
    last = rows[-1]
    if len(rows) < 3 or not _TOTAL.fullmatch(last.label):
        return False
    if any(fold(row.label) == fold(last.label) for row in rows[:-1]):
        return False
    if any(is_word(last.cells[column]) for column in last.filled[1:]):
        return False
    adds_up = [_adds_up(rows, column) for column in shape.value_columns if is_number(last.cell(column))]
    if any(adds_up) and not all(adds_up):
        names = file.option_names
        hint = "delete it if it is, and otherwise give it another label"
        if names.offers("last_row"):
            leave_out = names.spell("last_row", rows[-2].line)
            hint = f"say {leave_out} to leave it out, or {names.spell('last_row', last.line)} to keep it"
        raise file.place(last.line).error("this row may be the sum of those above it", hint)
    return any(adds_up)


def _adds_up(rows: list[Row], column: int) -> bool:
    for mark in ".,":
        *parts, total = (read_number(row.cell(column), mark) for row in rows)
        # Rounded shares seldom add up exactly.
        if total and math.isclose(sum(part or 0 for part in parts), total, rel_tol=2e-3):
            return True
    return False
