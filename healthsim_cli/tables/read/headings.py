"""Finds the headings below any titles, with a second row of headings or a row of units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

from healthsim_cli.frozen import mutable
from healthsim_cli.tables.bands import is_value
from healthsim_cli.tables.cells import shown
from healthsim_cli.tables.numbers import CURRENCY, is_number, looks_numeric
from healthsim_cli.tables.options import NO_HEADER
from healthsim_cli.tables.read.grid import Grid, Row
from healthsim_cli.tables.read.shape import Shape, is_word, is_year, names_a_column

_MOST_TITLES = 60  # rows above the headings
_LINE_BREAK = re.compile(r"(?<=\S)\s*\n\s*")
_UNIT = re.compile(
    rf"[(\[].*[)\]]|.*\bper\b.*|[%‰-]|(?:{CURRENCY.pattern})(?: ?/ ?\w+| \d{{4}})?|1/\w+|[kmµ]?(?:g|mol)/\w+"
    r"|(?:in )?(?:years?|yrs?|months?|weeks?|days?|numbers?|counts?|persons|people|per ?cent(?:age)?|proportion"
    r"|probability|rate|ratio|units?|dollars|pounds|euros?|thousands|millions|qalys?|kg|cm|mmhg|text)",
    re.IGNORECASE,
)


@mutable
class Headings:
    """The rows of a grid that head its columns."""

    rows: list[Row]  # one, or several whose cells are joined
    end: int  # the index in the grid of the first row below them and their units
    units: Row | None = None
    are_in_file: bool = True  # if not, `rows` has one that was made to number the columns

    def names(self) -> list[str]:
        """Each column's heading. A cell of an upper row also heads the empty ones to its right, as if merged."""
        names = []
        carried = [""] * len(self.rows)  # for each row, the cell that reaches this column from the left
        for column in range(max(len(row.cells) for row in self.rows)):
            parts = [row.cell(column) for row in self.rows]
            for level, part in enumerate(parts):
                if part or not parts[-1]:
                    carried[level:] = [part] + [""] * (len(parts) - level - 1)
                parts[level] = part or carried[level]
            joined = " ".join(dict.fromkeys(filter(None, parts)))
            names.append(_LINE_BREAK.sub(" ", joined))
        return names


def stated_headings(grid: Grid, lines: list[int]) -> Headings:
    """The headings on the lines that `header` gives."""
    index_of = {row.line: index for index, row in enumerate(grid.rows)}
    for line in lines:
        if line not in index_of:
            header = grid.file.option_names.spell("header")
            raise grid.file.place().error(f"{header} names line {line}, which is empty or past the end of the table")
    headings = Headings([grid.rows[index_of[line]] for line in lines], index_of[lines[-1]] + 1)
    below = grid.rows[headings.end :]
    if len(below) > 1 and _is_units(below[0], headings.rows[-1], Shape(below[1:])):
        headings.units = below[0]
        headings.end += 1
    return headings


def no_headings(grid: Grid) -> Headings:
    """The headings `column 1`, `column 2` and so on, for a grid that has none. Any titles are still skipped."""
    shape = Shape(grid.rows)
    start = 0
    while start + 1 < len(grid.rows) and _is_title(grid.rows[start], shape):
        start += 1
    widths = Counter(len(row.cells) for row in grid.rows[start:])
    [(width, _)] = widths.most_common(1)
    numbered = Row(grid.rows[start].line, [f"column {position + 1}" for position in range(width)])
    return Headings([numbered], start, are_in_file=False)


def _is_title(row: Row, shape: Shape) -> bool:
    is_one_phrase = len(row.filled) == 1 and is_word(row.label) and not looks_numeric(row.label)
    return row.label.startswith("# ") or (is_one_phrase and len(shape.used_columns) > 1 and 0 in shape.value_columns)


def _is_read_by_position(grid: Grid, first: Row) -> bool:
    """Whether `columns` names every column by position, and the first row has a fraction, as headings do not."""
    columns = grid.file.options.columns
    if not isinstance(columns, Mapping) or not all(str(source).isdecimal() for source in columns.values()):
        return False
    return any(is_number(cell) and not cell.isdecimal() for cell in first.cells)


def find_headings(grid: Grid) -> Headings:
    """The headings of a grid for which `header` is not given.

    A row is skipped only on clear signs. A doubtful one stays in the data, where an error will name its cells.
    """
    rows = grid.rows
    shape = Shape(rows)
    start = _first_candidate(rows, shape)
    while start + 2 < min(len(rows), _MOST_TITLES) and _is_lower_headings(rows[start + 1], rows[start], shape):
        start += 1
    lower = rows[start]
    headings = Headings([lower], start + 1)
    if start > 0 and _needs_upper_row(rows[start - 1], lower, shape):
        headings.rows.insert(0, rows[start - 1])
    if start + 2 < len(rows) and _is_units(rows[start + 1], lower, shape):
        headings.units = rows[start + 1]
        headings.end += 1
    if len(headings.rows) == 1 and _is_data(lower, rows[start + 1 : start + _MOST_TITLES], shape):
        if start == 0 and _is_read_by_position(grid, lower):
            return no_headings(grid)
        names = grid.file.option_names
        otherwise = (
            f", or say {names.spell('header', NO_HEADER)} and name the columns by position;"
            f" if these are the headings, say {names.spell('header', lower.line)}"
        )
        raise grid.file.place(lower.line).error(
            f"the table seems to have no headings: it starts with {shown(', '.join(filter(None, lower.cells)))}",
            "add a line of headings above it" + (otherwise if names.offers("header") else ""),
        )
    return headings


def _first_candidate(rows: list[Row], shape: Shape) -> int:
    """The index of the first row that may be the headings, below any comments and titles."""
    top = rows[:_MOST_TITLES]
    return _below_wide_titles(top, _below_narrow_titles(top, shape), shape)


def _below_narrow_titles(top: list[Row], shape: Shape) -> int:
    start = 0
    for index, row in enumerate(top):
        is_comment = row.label.startswith("# ") and index + 1 < len(top) and not shape.like_data(top[index + 1])
        if is_comment:
            continue
        if shape.spans(row):
            return index
        # Nothing that could be data is taken for a title, however little of it is filled in. A year may be either.
        if shape.like_data(row) and all(map(is_value, filter(None, row.cells))):
            start = index
            if not is_year(row.label):
                break
    return start


def _below_wide_titles(top: list[Row], start: int, shape: Shape) -> int:
    """Moves `start` past titles that are as wide as the table, where a blank line separates them from it."""
    for index in range(start + 1, len(top) - 1):
        row = top[index]
        if shape.like_data(row) or names_a_column(row, top[start]):
            break
        if row.after_blank and not top[index + 1].after_blank and shape.is_full(row):
            is_headings = shape.like_headings(row) and not _is_units(row, top[index - 1], shape)
            is_column_of_words = len(shape.used_columns) == 1 and not shape.value_columns
            follows_a_title = index == start + 1 and " " in top[start].label
            if is_headings or (is_column_of_words and follows_a_title):
                start = index
    return start


def _is_units(row: Row, headings: Row, shape: Shape) -> bool:
    """Whether a row gives the units of the columns, such as `(years)` or `per 1,000`."""
    cells = [cell for cell in row.cells if cell]
    if set(cells) == {"-"}:
        return len(headings.filled) > 1
    return (
        any(is_word(row.cell(column)) for column in shape.value_columns)
        and all(_UNIT.fullmatch(cell) and not is_value(cell) for cell in cells)
        and not names_a_column(row, headings)
        and len(cells) <= len(headings.filled)
        and ("(1)" in cells or not any(map(looks_numeric, cells)))  # printed tables number their columns (1), (2)
    )


def _is_lower_headings(row: Row, above: Row, shape: Shape) -> bool:
    """Whether `row` holds headings, so that `above` is a title or an upper row of headings."""
    if (
        not shape.like_headings(row)
        or not shape.spans(row)
        or names_a_column(row, above)
        or _is_units(row, above, shape)
    ):
        return False
    if shape.like_data(above) and is_value(above.cell(shape.used_columns[0])):
        return False
    if any(looks_numeric(row.cell(column)) and not is_year(row.cell(column)) for column in shape.value_columns):
        return False
    if len(shape.used_columns) == 1:
        return " " in above.label and len(above.label) > len(row.label)
    cells = [cell for cell in above.cells if cell]
    return (
        not any(row.cell(column) for column in shape.used_columns if column not in shape.value_columns)
        or not shape.is_full(above)
        or len(set(cells)) < len(cells)
        or above.label.endswith(":")
    )


def _needs_upper_row(upper: Row, lower: Row, shape: Shape) -> bool:
    """Whether the lower row needs the upper one to tell its columns apart."""
    if lower.after_blank or len(upper.filled) < 2:
        return False
    cells = [lower.cell(column) for column in shape.used_columns]
    corner = shape.used_columns[0]
    if len(set(cells)) < len(cells) or "" in cells[1:]:
        return shape.is_full(upper) or not upper.cell(corner) or not cells[0]
    return not cells[0] and bool(upper.cell(corner)) and shape.is_full(upper) and corner in shape.value_columns


def _is_data(row: Row, below: list[Row], shape: Shape) -> bool:
    """Whether the supposed headings are a row of data.

    Numbers can be headings too (years, ages, states), but then the first column has a heading that gives this away.
    """
    if (
        not shape.like_data(row)
        or not row.cell(shape.used_columns[0])
        or any(names_a_column(other, row) for other in below)
    ):
        return False
    label_columns = [column for column in shape.used_columns if column not in shape.value_columns]
    repeats_a_label = any(row.cell(column) == other.cell(column) for column in label_columns for other in below)
    if not label_columns or repeats_a_label:
        return True
    cells = [row.cell(column) for column in shape.value_columns]
    numbers = [cell for cell in cells if is_number(cell)]
    if all(map(is_year, numbers)):
        return False
    rising = all(cell.isdecimal() for cell in numbers) and sorted(set(numbers), key=int) == numbers
    return len(cells) == 1 or not rising
