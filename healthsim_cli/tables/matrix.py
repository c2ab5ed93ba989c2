"""Tables in which one column names the rows: matrices, and vectors of coefficients."""

from __future__ import annotations

import re

from healthsim_cli.errors import Place, Problems
from healthsim_cli.tables.cells import DASHES, fold, is_date, is_missing, matching, shown
from healthsim_cli.tables.coefficients import covariance_warning, estimates_column
from healthsim_cli.tables.numbers import is_number, looks_numeric, read_number, rounding_error
from healthsim_cli.tables.table import Table

Cell = tuple[float | str | None, Place]

_REMARKS = re.compile(r"(?:note|remark|comment|source|reference|description)s?")
_ROW_SUM = re.compile(r"(?:row[ _.]?)?(?:total|sum|check)")
_INTERCEPT = re.compile(r"\(?intercept\)?|x\.intercept\.|_?cons", re.IGNORECASE)


def read_matrix(table: Table) -> tuple[list[str], list[str], dict[tuple[str, str], Cell]]:
    """Row labels, column labels, and each cell as a number, as text (a formula), or None if empty or a dash."""
    named_by = _matrix_labels(table)
    rows = _row_names(table, named_by)
    labels = set(map(fold, rows))
    columns = []
    for position, heading in enumerate(table.headings):
        if position == named_by:
            continue
        if fold(heading) not in labels and (why := _beside_matrix(heading, table.cells[position].texts())):
            _note(table, f"column {heading} skipped as {why}")
        else:
            columns.append(heading)
    cells: dict[tuple[str, str], Cell] = {}
    problems = Problems()
    for column in columns:
        with problems.collect():
            for index, (row, text) in enumerate(zip(rows, table.texts(column), strict=True)):
                place = table.place(index, column)
                number = table.number_or_none(index, column)
                if text and text not in DASHES and is_missing(text):
                    problems.add(place.error(f"{shown(text)} is not a value; write a number, or 0 for none"))
                elif number is None and (looks_numeric(text) or is_date(text) or text.startswith(("#", "="))):
                    # As formulas, an accountant's (0.5) would lose its sign, and 2024-01-02 would be a subtraction.
                    problems.add(table.not_a_number(index, column))
                cells[row, column] = (number if number is not None else None if is_missing(text) else text, place)
    problems.raise_any()
    return rows, columns, cells


def read_vector(table: Table, column: str | None = None) -> dict[str, float]:
    """The rows' names, with their values in `column` (by default the one beside the names)."""
    names, column = _vector_layout(table, column)
    return dict(zip(names, table.numbers(column).tolist(), strict=True))


def check_covariance(estimates: Table, column: str | None, covariance: Table) -> None:
    """Warns, on `estimates`, if its standard errors or intervals contradict the diagonal of `covariance`."""
    names, column = _vector_layout(estimates, column)
    row_names, headings, cells = read_matrix(covariance)
    variances = {}
    for row, name in enumerate(names):
        down = _same_term(name, row_names)
        across = _same_term(name, headings)
        if down and across and isinstance(variance := cells[down, across][0], float):
            text = covariance.cells[covariance.index(across)].text(row_names.index(down))
            # A whole number on the diagonal is exact: the 1 of a correlation matrix, or 0 for a fixed term.
            variances[row] = (variance, 0.0 if text.isdecimal() else rounding_error(text, variance))
    if warning := covariance_warning(estimates, column, variances, covariance.name):
        estimates.warn(warning)


def _same_term(name: str, names: list[str]) -> str | None:
    found = [names[position] for position in matching(name, names)]
    if not found and _INTERCEPT.fullmatch(name):
        found = list(filter(_INTERCEPT.fullmatch, names))
    return found[0] if found else None


def _vector_layout(table: Table, column: str | None) -> tuple[list[str], str]:
    """The rows' names, and the heading of their values."""
    values_first = len(table.headings) > 1 and _all_numbers(table, 0) and not table.is_numeric(table.headings[1])
    if values_first and (len(table.headings) == 2 if column is None else table.index(column) == 0):
        return _row_names(table, 1), table.headings[0]
    names = _row_names(table, 0)
    if column is None:
        column = estimates_column(table)
        if len(table.headings) > 2:
            _note(table, f"values from column {column}; `column` would choose another")
    return names, table.column(column)


def _note(table: Table, note: str) -> None:
    if note not in table.notes:  # every strategy reads its matrix
        table.notes.append(note)


def _all_numbers(table: Table, position: int) -> bool:
    return all(map(is_number, table.cells[position].texts()))


def _matrix_labels(table: Table) -> int:
    """The first column, unless the headings come again down exactly one of the others."""
    headings = set(map(fold, table.headings))

    def repeats_headings(position: int) -> bool:
        texts = table.cells[position].texts()
        return all(fold(text) in headings for text in texts) and len(set(texts)) == len(texts)

    if repeats_headings(0):
        return 0
    found = [position for position in range(1, len(table.headings)) if repeats_headings(position)]
    return found[0] if len(found) == 1 and not _all_numbers(table, found[0]) else 0


def _beside_matrix(heading: str, texts: list[str]) -> str:
    """Why a column that names no row is no part of the matrix; empty if it may be."""
    if _ROW_SUM.fullmatch(fold(heading)):
        sums = (read_number(text, ".") or read_number(text, ",") or 0 for text in texts)
        return "the sum of each row" if all(abs(total - 1) < 1e-9 for total in sums) else ""
    is_prose = not any(is_number(text) or fold(text) == "rest" for text in texts)
    return "remarks" if is_prose and _REMARKS.fullmatch(fold(heading)) else ""


def _row_names(table: Table, position: int) -> list[str]:
    if len(table.headings) < 2:
        raise table.origin.error("the table needs names in its first column and values beside them")
    names = table.cells[position].texts()
    first_row: dict[str, int] = {}
    problems = Problems()
    for row, name in enumerate(names):
        if not name:
            problems.add(table.place(row).error("this row has no name in the first column"))
        elif first_row.setdefault(name, row) != row:
            problems.add(
                table.place(row).error(
                    f"{shown(name)} is also the name of {table.row_name(first_row[name])}",
                    "remove one of them, or keep some of the rows with `where`",
                )
            )
    problems.raise_any()
    return names
