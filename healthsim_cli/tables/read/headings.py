"""Finds the headings below any titles, with a second row of headings or a row of units."""

from __future__ import annotations

import re
from dataclasses import dataclass

from healthsim_cli.errors import Place
from healthsim_cli.tables.cells import shown
from healthsim_cli.tables.numbers import CURRENCY, is_number, looks_numeric
from healthsim_cli.tables.read.grid import Grid, Row
from healthsim_cli.tables.read.shape import Shape, is_value, is_word, is_year, names_a_column

_MOST_TITLES = 60
_UNIT = re.compile(
    rf"[(\[].*[)\]]|.*\bper\b.*|[%‰-]|(?:{CURRENCY.pattern})(?: ?/ ?\w+| \d{{4}})?|1/\w+|[kmµ]?(?:g|mol)/\w+"
    r"|(?:in )?(?:years?|yrs?|months?|weeks?|days?|numbers?|counts?|persons|people|per ?cent(?:age)?|proportion"
    r"|probability|rate|ratio|units?|dollars|pounds|euros?|thousands|millions|qalys?|kg|cm|mmhg|text)",
    re.IGNORECASE,
)


@dataclass
class Headings:
    rows: list[Row]  # one, or several whose cells are joined
    end: int  # the index in the grid of the first row below them and their units
    units: Row | None = None

    def names(self) -> list[str]:
        """A cell of an upper row also heads the empty ones to its right, as a merged cell does."""
        names = []
        carried = [""] * len(self.rows)
        for column in range(max(len(row.cells) for row in self.rows)):
            parts = [row.cell(column) for row in self.rows]
            for level, part in enumerate(parts):
                if part or not parts[-1]:
                    carried[level:] = [part] + [""] * (len(parts) - level - 1)
                parts[level] = part or carried[level]
            names.append(re.sub(r"(?<=\S)\s*\n\s*", " ", " ".join(dict.fromkeys(filter(None, parts)))))
        return names


def stated_headings(grid: Grid, lines: list[int]) -> Headings:
    """The headings on the lines that `header` gives."""
    index_of = {row.line: index for index, row in enumerate(grid.rows)}
    for line in lines:
        if line not in index_of:
            raise Place(grid.name).error(f"`header` names line {line}, which is empty or past the end of the table")
    headings = Headings([grid.rows[index_of[line]] for line in lines], index_of[lines[-1]] + 1)
    below = grid.rows[headings.end :]
    if len(below) > 1 and _is_units(below[0], headings.rows[-1], Shape(below[1:])):
        headings.units = below[0]
        headings.end += 1
    return headings


def find_headings(grid: Grid) -> Headings:
    """A row is passed over only on clear signs. In doubt it stays, and its cells are then refused by name."""
    rows = grid.rows
    shape = Shape(rows)
    start = _first_candidate(rows, shape)
    while start + 2 < min(len(rows), _MOST_TITLES) and _replaces(rows[start + 1], rows[start], shape):
        start += 1
    lower = rows[start]
    headings = Headings([lower], start + 1)
    if start > 0 and _belong_together(rows[start - 1], lower, shape):
        headings.rows.insert(0, rows[start - 1])
    if start + 2 < len(rows) and _is_units(rows[start + 1], lower, shape):
        headings.units = rows[start + 1]
        headings.end += 1
    if len(headings.rows) == 1 and _is_data(lower, rows[start + 1 : start + _MOST_TITLES], shape):
        raise Place(grid.name, lower.line).error(
            f"the table seems to have no headings: it starts with {shown(', '.join(filter(None, lower.cells)))}",
            f"add a line of headings above it; if these are the headings, say `header: {lower.line}`",
        )
    return headings


def _first_candidate(rows: list[Row], shape: Shape) -> int:
    top = rows[:_MOST_TITLES]
    start = 0
    for index, row in enumerate(top):
        is_comment = row.label.startswith("# ") and index + 1 < len(top) and not shape.fits(top[index + 1])
        # Nothing that could be data is taken for a title, however little of it is filled in.
        if not is_comment and (shape.spans(row) or (shape.fits(row) and all(map(is_value, filter(None, row.cells))))):
            start = index
            if shape.spans(row) or not is_year(row.label):
                break
    # A blank line parts the table from titles that happen to be as wide as it is.
    for index in range(start + 1, len(top) - 1):
        row = top[index]
        if shape.fits(row) or names_a_column(row, top[start]):
            break
        if row.after_blank and not top[index + 1].after_blank and shape.is_full(row):
            is_title = len(shape.used) == 1 and index == start + 1 and " " in top[start].label
            if (shape.is_wordy(row) and not _is_units(row, top[index - 1], shape)) or (is_title and not shape.valued):
                start = index
    return start


def _is_units(row: Row, headings: Row, shape: Shape) -> bool:
    cells = [cell for cell in row.cells if cell]
    if set(cells) == {"-"}:
        return len(headings.filled) > 1
    return (
        any(is_word(row.cell(column)) for column in shape.valued)
        and all(_UNIT.fullmatch(cell) and not is_value(cell) for cell in cells)
        and not names_a_column(row, headings)
        and len(cells) <= len(headings.filled)
        and ("(1)" in cells or not any(map(looks_numeric, cells)))  # printed tables number their columns (1), (2)
    )


def _replaces(row: Row, above: Row, shape: Shape) -> bool:
    """Whether `row` holds headings, so that `above` is a title or an upper row of headings."""
    if not shape.is_wordy(row) or not shape.spans(row) or names_a_column(row, above) or _is_units(row, above, shape):
        return False
    if shape.fits(above) and is_value(above.cell(shape.used[0])):
        return False
    if any(looks_numeric(row.cell(column)) and not is_year(row.cell(column)) for column in shape.valued):
        return False
    if len(shape.used) == 1:
        return " " in above.label and len(above.label) > len(row.label)
    cells = [cell for cell in above.cells if cell]
    return (
        not any(row.cell(column) for column in shape.used if column not in shape.valued)
        or not shape.is_full(above)
        or len(set(cells)) < len(cells)
        or above.label.endswith(":")
    )


def _belong_together(upper: Row, lower: Row, shape: Shape) -> bool:
    """Whether the lower row needs the upper one to tell its columns apart."""
    if lower.after_blank or len(upper.filled) < 2:
        return False
    cells = [lower.cell(column) for column in shape.used]
    corner = shape.used[0]
    if len(set(cells)) < len(cells) or "" in cells[1:]:
        return shape.is_full(upper) or not upper.cell(corner) or not cells[0]
    return not cells[0] and bool(upper.cell(corner)) and shape.is_full(upper) and corner in shape.valued


def _is_data(row: Row, below: list[Row], shape: Shape) -> bool:
    """Numbers can be headings too (years, ages, states), but then the first column's heading gives it away."""
    if not shape.fits(row) or not row.cell(shape.used[0]) or any(names_a_column(other, row) for other in below):
        return False
    labels = [column for column in shape.used if column not in shape.valued]
    if not labels or any(row.cell(column) == other.cell(column) for column in labels for other in below):
        return True
    cells = [row.cell(column) for column in shape.valued]
    numbers = [cell for cell in cells if is_number(cell)]
    if all(map(is_year, numbers)):
        return False
    rising = all(cell.isdecimal() for cell in numbers) and sorted(set(numbers), key=int) == numbers
    return len(cells) == 1 or not rising
