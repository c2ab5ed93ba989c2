"""Turns a grid into a table: keeps the rows of data, and says which lines were left out and why."""

from __future__ import annotations

import math
import re

import numpy as np

from healthsim_cli.errors import InputError, Place, listing
from healthsim_cli.tables.cells import fold, shown
from healthsim_cli.tables.columns import TextColumn
from healthsim_cli.tables.numbers import is_number, read_number
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.delimited import SPACES, WIDE_SPACES, header_lines
from healthsim_cli.tables.read.grid import Grid, Row
from healthsim_cli.tables.read.headings import Headings, find_headings, stated_headings
from healthsim_cli.tables.read.shape import Shape, is_value, is_word, names_a_column
from healthsim_cli.tables.table import MOST_ERRORS, Table

_NOTE = re.compile(
    r"(?:data )?(?:sources?|(?:foot)?notes?|legend|abbreviations|quelle|fuente|fonte|bron)\s*:"
    r"|(?:foot)?notes$|[*†‡©]|# |https?://|(?:\[\w\]|\(\w\)|\w\))\s+\w+\s",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum", re.IGNORECASE)


def lay_out(grid: Grid, options: ReadOptions) -> Table:
    if not grid.rows:
        raise Place(grid.name).error("the table is empty")
    lines = header_lines(options)
    headings = stated_headings(grid, lines) if lines else find_headings(grid)
    origin = Place(grid.name, headings.rows[-1].line)
    notes = list(grid.notes)
    titles = [row for row in grid.rows[: headings.end] if row not in headings.rows and row is not headings.units]
    notes += _skipped(titles, "above the headings")
    notes.append(f"headings on {_lines(headings.rows)}")
    if headings.units:
        units = listing(dict.fromkeys(filter(None, headings.units.cells)))
        notes.append(f"line {headings.units.line} skipped as units ({units}); values are not rescaled")
    rows = _data_rows(grid, headings, options, notes)
    if not rows:
        raise origin.error("there are no rows below the headings")

    if gaps := [row for row in rows[1:] if row.after_blank]:
        notes.append(f"blank lines skipped above {_lines(gaps)}")
    if empty := [Row(line, [""]) for line in grid.empty_cells if origin.line and origin.line < line < rows[-1].line]:
        rows = sorted(rows + empty, key=lambda row: row.line)

    names = headings.names()
    if _has_row_names(rows, len(names), grid.delimiter):
        names.insert(0, "")
    _check_widths(grid, rows, len(names), notes)
    width = max(len(names), *(len(row.cells) for row in rows))
    return Table(
        origin,
        names + [""] * (width - len(names)),
        [TextColumn.of(row.cell(column) for row in rows) for column in range(width)],
        list(range(1, width + 1)),
        np.array([row.line for row in rows]),
        notes=notes,
        warnings=grid.warnings,
    )


def _data_rows(grid: Grid, headings: Headings, options: ReadOptions, notes: list[str]) -> list[Row]:
    rows, heading_row = grid.rows[headings.end :], headings.rows[-1]
    if not rows:
        return []
    shape = Shape(rows if len(rows) > 1 and any(len(row.filled) > 1 for row in rows) else [heading_row, *rows])
    wide = len(heading_row.filled) > 1
    if options.last_row is None:
        end = _end_of_data(rows, heading_row, shape)
        rows, footnotes = rows[:end], rows[end:]
        if _is_total(grid, rows, shape):
            notes += _skipped([rows.pop()], "as the sum of the rows above (`last_row` would keep it)")
        notes += _skipped(footnotes, "as notes below the table")
    else:
        notes.append(f"lines after {options.last_row} left out by `last_row`")

    kept: list[Row] = []
    repeats, comments = [], []
    for row in rows:
        if row.cells == heading_row.cells and (wide or shape.valued):
            if kept and wide and len(kept[-1].filled) == 1:
                raise _second_table(grid, kept[:-1] or kept, row)
            repeats.append(row)
        elif row.cells[0].startswith("# ") and not shape.fits(row) and (shape.valued or len(row.filled) == 1):
            comments.append(row)
        elif kept and wide and (row.after_blank or len(kept[-1].filled) == 1) and _opens_table(row, heading_row, shape):
            raise _second_table(grid, kept if len(kept[-1].filled) > 1 else kept[:-1] or kept, row)
        else:
            kept.append(row)
    notes += _skipped(repeats, "as the headings again") + _skipped(comments, "as comments")
    return kept


def _opens_table(row: Row, headings: Row, shape: Shape) -> bool:
    return len(shape.valued) > 1 and shape.is_full(row) and shape.is_wordy(row) and not names_a_column(row, headings)


def _second_table(grid: Grid, above: list[Row], row: Row) -> InputError:
    return Place(grid.name, row.line).error(
        "a second table seems to start here",
        f"read the one above with `last_row: {above[-1].line}`, or this one with `header: {row.line}`",
    )


def _end_of_data(rows: list[Row], headings: Row, shape: Shape) -> int:
    """The index of the first note that has no data below it."""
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
    if not shape.valued:
        return len(row.filled) >= len(headings.filled)
    # A footnote may be numbered in the first column, but then words follow.
    rest = [row.cells[column] for column in row.filled[1:]]
    return any(map(is_value, rest)) or (shape.fits(row) and not any(" " in cell for cell in rest))


def _is_note(row: Row, headings: Row, shape: Shape) -> bool:
    if not is_word(row.label):
        return False
    marked = _NOTE.match(row.label)
    first_is_valued = row.filled[0] in shape.valued
    if len(row.filled) > 1:
        # `Source: ONS, 2021` splits at its comma, and then looks like a name with a value.
        if marked and marked.group().endswith(":") and (len(shape.valued) < 2 or not shape.fits(row)):
            return True
        if _holds_data(row, headings, shape):
            return False
    if marked:
        return True
    words = len(" ".join(row.cells).split())
    if first_is_valued:
        return words >= 3 or (row.after_blank and len(headings.filled) > 1)
    # Among names, a long one whose values were left out is still a row.
    is_sentence = words >= 3 and row.label.endswith(".")
    unpadded = len(row.cells) < len(headings.cells)
    return len(row.filled) == 1 and (is_sentence or (words >= 3 and row.after_blank) or (words >= 5 and unpadded))


def _is_total(grid: Grid, rows: list[Row], shape: Shape) -> bool:
    """Whether the last row adds up the others. `Total` may just as well name a strategy, so the sums decide."""
    last = rows[-1]
    if (
        len(rows) < 3
        or not _TOTAL.fullmatch(last.label)
        or any(fold(row.label) == fold(last.label) for row in rows[:-1])
    ):
        return False
    if any(is_word(last.cells[column]) for column in last.filled[1:]):
        return False
    sums = [_adds_up(rows, column) for column in shape.valued if is_number(last.cell(column))]
    if any(sums) and not all(sums):
        raise Place(grid.name, last.line).error(
            "this row may be the sum of those above it",
            f"say `last_row: {rows[-2].line}` to leave it out, or `last_row: {last.line}` to keep it",
        )
    return any(sums)


def _adds_up(rows: list[Row], column: int) -> bool:
    for mark in ".,":
        *parts, total = (read_number(row.cell(column), mark) for row in rows)
        # Rounded shares seldom add up exactly.
        if total and math.isclose(sum(part or 0 for part in parts), total, rel_tol=2e-3):
            return True
    return False


def _has_row_names(rows: list[Row], width: int, delimiter: str | None) -> bool:
    """R's `write.table` gives its row names no heading, not even an empty one."""
    if delimiter is None or any(len(row.cells) != width + 1 for row in rows) or not any(row.cells[-1] for row in rows):
        return False
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names):
        return False
    if all(row.quoted for row in rows) and (delimiter != "," or not all(row.cells[-1].isdecimal() for row in rows)):
        return True
    counts = names == [str(number + 1) for number in range(len(rows))]
    # With commas, a decimal comma in the last column would look just the same.
    return delimiter != "," and (counts or not any(map(is_value, names)))


def _check_widths(grid: Grid, rows: list[Row], width: int, notes: list[str]) -> None:
    """A row with too many or too few cells may have its values under the wrong headings."""
    if grid.delimiter is None:
        return
    aligned = grid.delimiter in (SPACES, WIDE_SPACES)
    short = [row for row in rows if len(row.cells) < width]
    wrong = [row for row in rows if any(row.cells[width:]) or (aligned and len(row.cells) < width)]
    if aligned:
        mend = "write NA in an empty cell and quote text with spaces, or say what parts the columns with `delimiter`"
    else:
        mend = f"quote any cell that holds {grid.delimiter!r}; or set `delimiter`, `header` or `last_row`"
    errors = [
        Place(grid.name, row.line).error(f"this row has {len(row.cells)} cells under {width} headings", mend)
        for row in wrong[:MOST_ERRORS]
    ]
    if errors:
        raise InputError(*map(str, errors))
    if short:
        notes.append(f"{_lines(short)}: fewer cells than headings, so the last ones are taken as empty")


def _skipped(rows: list[Row], why: str) -> list[str]:
    return [f"{_lines(rows)} skipped {why}: {shown(rows[0].label)}"] if rows else []


def _lines(rows: list[Row]) -> str:
    runs: list[list[int]] = []
    for row in rows:
        if runs and runs[-1][1] == row.line - 1:
            runs[-1][1] = row.line
        else:
            runs.append([row.line, row.line])
    spans = (str(first) if first == last else f"{first}-{last}" for first, last in runs)
    return f"line{'s' * (len(rows) > 1)} {listing(spans)}"
