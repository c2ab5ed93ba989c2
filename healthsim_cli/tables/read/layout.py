"""Turns a grid into a table: keeps the rows of data, and notes which lines were left out and why."""

from __future__ import annotations

import numpy as np

from healthsim_cli.errors import InputError, Problem, listing
from healthsim_cli.tables.bands import is_value
from healthsim_cli.tables.cells import shown
from healthsim_cli.tables.columns import TextColumn
from healthsim_cli.tables.options import NO_HEADER
from healthsim_cli.tables.read.footer import end_of_data, ends_with_total
from healthsim_cli.tables.read.grid import SPACE_DELIMITERS, Grid, Row
from healthsim_cli.tables.read.headings import Headings, find_headings, no_headings, stated_headings
from healthsim_cli.tables.read.shape import Shape, names_a_column
from healthsim_cli.tables.read.table_file import header_lines
from healthsim_cli.tables.table import MOST_ERRORS, Table


def lay_out(grid: Grid) -> Table:
    """The table in a grid, with every column of the file. Adds to the grid's notes, which become the table's."""
    if not grid.rows:
        raise grid.file.place().error("the table is empty")
    headings = _headings(grid)
    _note_headings(grid, headings)
    heading_line = headings.rows[-1].line
    origin = grid.file.place(heading_line)
    rows = _data_rows(grid, headings)
    if not rows:
        raise origin.error("there are no rows below the headings")

    if after_gaps := [row for row in rows[1:] if row.after_blank]:
        grid.notes.append(f"blank lines skipped above {_lines(after_gaps)}")
    if empty_rows := [Row(line, [""]) for line in grid.empty_cell_lines if heading_line < line < rows[-1].line]:
        rows = sorted(rows + empty_rows, key=lambda row: row.line)

    names = headings.names()
    if headings.are_in_file and _has_row_names(rows, len(names), grid.delimiter):
        names.insert(0, "")
    _check_widths(grid, rows, len(names))
    width = max(len(names), *(len(row.cells) for row in rows))
    return Table(
        origin,
        headings=names + [""] * (width - len(names)),
        cells=[TextColumn.of(row.cell(column) for row in rows) for column in range(width)],
        positions=list(range(1, width + 1)),
        lines=np.array([row.line for row in rows]),
        notes=grid.notes,
        warnings=grid.warnings,
        option_names=grid.file.option_names,
    )


def _headings(grid: Grid) -> Headings:
    if grid.file.options.header == NO_HEADER:
        return no_headings(grid)
    stated_lines = header_lines(grid.file.options)
    return stated_headings(grid, stated_lines) if stated_lines else find_headings(grid)


def _note_headings(grid: Grid, headings: Headings) -> None:
    titles = [row for row in grid.rows[: headings.end] if row not in headings.rows and row is not headings.units]
    if not headings.are_in_file:
        _note_skipped(grid, titles, "above the table")
        grid.notes.append("no headings, so the columns go by position")
        return
    _note_skipped(grid, titles, "above the headings")
    grid.notes.append(f"headings on {_lines(headings.rows)}")
    if headings.units:
        units = listing(dict.fromkeys(filter(None, headings.units.cells)))
        grid.notes.append(f"line {headings.units.line} skipped as units ({units}); values are not rescaled")


def _data_rows(grid: Grid, headings: Headings) -> list[Row]:
    rows = grid.rows[headings.end :]
    if not rows:
        return []
    heading_row = headings.rows[-1]
    rows_suffice = len(rows) > 1 and any(len(row.filled) > 1 for row in rows)
    shape = Shape(rows if rows_suffice else [heading_row, *rows])
    return _without_interruptions(grid, _without_footer(grid, rows, heading_row, shape), heading_row, shape)


def _without_footer(grid: Grid, rows: list[Row], heading_row: Row, shape: Shape) -> list[Row]:
    """The rows above any total and notes. Where `last_row` is given, it alone says where the data end."""
    names = grid.file.option_names
    last_row = grid.file.options.last_row
    if last_row is not None:
        grid.notes.append(f"lines after {last_row} left out by {names.spell('last_row')}")
        return rows
    end = end_of_data(rows, heading_row, shape)
    data = rows[:end]
    if ends_with_total(data, shape, grid.file):
        how_to_keep = f" ({names.spell('last_row')} would keep it)" if names.offers("last_row") else ""
        _note_skipped(grid, [data.pop()], f"as the sum of the rows above{how_to_keep}")
    _note_skipped(grid, rows[end:], "as notes below the table")
    return data


def _without_interruptions(grid: Grid, rows: list[Row], heading_row: Row, shape: Shape) -> list[Row]:
    """The rows less comments and repeats of the headings. Raises if a second table starts among them."""
    has_several_columns = len(heading_row.filled) > 1
    kept: list[Row] = []
    repeats = []
    comments = []
    for row in rows:
        may_start_table = has_several_columns and bool(kept)
        follows_a_title = may_start_table and len(kept[-1].filled) == 1
        follows_a_break = follows_a_title or (may_start_table and row.after_blank)
        if row.cells == heading_row.cells and (has_several_columns or shape.value_columns):
            if follows_a_title:
                raise _second_table_error(grid, kept, row)
            repeats.append(row)
        elif _is_comment(row, shape):
            comments.append(row)
        elif follows_a_break and _is_other_headings(row, heading_row, shape):
            raise _second_table_error(grid, kept, row)
        else:
            kept.append(row)
    _note_skipped(grid, repeats, "as the headings again")
    _note_skipped(grid, comments, "as comments")
    return kept


def _is_comment(row: Row, shape: Shape) -> bool:
    if not row.cells[0].startswith("# ") or shape.like_data(row):
        return False
    return bool(shape.value_columns) or len(row.filled) == 1


def _is_other_headings(row: Row, headings: Row, shape: Shape) -> bool:
    if len(shape.value_columns) < 2:
        return False
    return shape.is_full(row) and shape.like_headings(row) and not names_a_column(row, headings)


def _second_table_error(grid: Grid, above: list[Row], headings: Row) -> InputError:
    ends_with_title = len(above) > 1 and len(above[-1].filled) == 1
    last = above[-2] if ends_with_title else above[-1]
    names = grid.file.option_names
    hint = "save each table in a file or a sheet of its own"
    if names.offers("last_row") and names.offers("header"):
        hint = (
            f"read the one above with {names.spell('last_row', last.line)},"
            f" or this one with {names.spell('header', headings.line)}"
        )
    return grid.file.place(headings.line).error("a second table seems to start here", hint)


def _has_row_names(rows: list[Row], width: int, delimiter: str | None) -> bool:
    """Whether each row starts with a name that has no heading, not even an empty one, as from R's `write.table`."""
    if delimiter is None or any(len(row.cells) != width + 1 for row in rows) or not any(row.cells[-1] for row in rows):
        return False
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names):
        return False
    if all(row.quoted for row in rows) and (delimiter != "," or not all(row.cells[-1].isdecimal() for row in rows)):
        return True
    are_row_numbers = names == [str(number + 1) for number in range(len(rows))]
    # With commas, a decimal comma in the last column would look just the same.
    return delimiter != "," and (are_row_numbers or not any(map(is_value, names)))


def _check_widths(grid: Grid, rows: list[Row], width: int) -> None:
    """Raises for rows with too many or too few cells, where their values may be under the wrong headings."""
    if grid.delimiter is None:
        return
    is_aligned = grid.delimiter in SPACE_DELIMITERS
    wrong = [row for row in rows if any(row.cells[width:]) or (is_aligned and len(row.cells) < width)]
    if wrong:
        hint = _width_hint(grid)
        problems = [
            Problem(grid.file.place(row.line), f"this row has {len(row.cells)} cells under {width} headings", (hint,))
            for row in wrong[:MOST_ERRORS]
        ]
        raise InputError(*problems)
    if short := [row for row in rows if len(row.cells) < width]:
        grid.notes.append(f"{_lines(short)}: fewer cells than headings, so the last ones are taken as empty")


def _width_hint(grid: Grid) -> str:
    names = grid.file.option_names
    options = names.spell("delimiter")
    if grid.delimiter in SPACE_DELIMITERS:
        return f"write NA in an empty cell and quote text with spaces, or say what separates the columns with {options}"
    if names.offers("header") and names.offers("last_row"):
        options += f", {names.spell('header')} or {names.spell('last_row')}"
    return f"quote any cell that holds {grid.delimiter!r}; or set {options}"


def _note_skipped(grid: Grid, rows: list[Row], why: str) -> None:
    if rows:
        grid.notes.append(f"{_lines(rows)} skipped {why}: {shown(rows[0].label)}")


def _lines(rows: list[Row]) -> str:
    """The lines of some rows, as in `lines 1-3, 7`."""
    runs: list[list[int]] = []  # the first and last of each run of consecutive lines
    for row in rows:
        if runs and runs[-1][1] == row.line - 1:
            runs[-1][1] = row.line
        else:
            runs.append([row.line, row.line])
    spans = (str(first) if first == last else f"{first}-{last}" for first, last in runs)
    return f"{'lines' if len(rows) > 1 else 'line'} {listing(spans)}"
