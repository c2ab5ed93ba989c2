"""Tables in which one column names the rows: matrices, and vectors of coefficients."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.tables.cells import DASHES, fold, is_date, is_left_out, is_missing, matching, shown
from healthsim_cli.tables.coefficients import COEFFICIENT_KINDS, estimates_column, heading_kind
from healthsim_cli.tables.covariance import Variance, covariance_warning
from healthsim_cli.tables.numbers import is_number, looks_numeric, read_number, rounding_error
from healthsim_cli.tables.table import Table

Cell = tuple[float | str | None, Place]
"""A cell of a matrix, with its place: a number, the text of a formula, or None if it is empty or a dash."""

_REMARKS = re.compile(r"(?:note|remark|comment|source|reference|description)s?")
_NAMES = re.compile(r"(?:term|name|param(?:eter)?|variable|covariate|predictor|coefficient)s?(?:[ _.]?name)?")
_ROW_SUM = re.compile(r"(?:row[ _.]?)?(?:total|sum|check)")
_INTERCEPT = re.compile(r"\(?intercept\)?|x\.intercept\.|_?cons", re.IGNORECASE)


def read_matrix(table: Table) -> tuple[list[str], list[str], dict[tuple[str, str], Cell]]:
    """The names of a matrix's rows, those of its columns, and its cells by row and column."""
    names_index = _names_column(table)
    rows = row_names(table, names_index)
    columns = _matrix_columns(table, names_index, rows)
    cells: dict[tuple[str, str], Cell] = {}
    problems = Problems()
    for column in columns:
        with problems.collect():
            for row, cell in zip(rows, read_cells(table, column), strict=True):
                cells[row, column] = cell
    problems.raise_any()
    return rows, columns, cells


def read_cells(table: Table, column: str) -> list[Cell]:
    """The numbers and formulas in one column."""
    cells: list[Cell] = []
    problems = Problems()
    with problems.collect():
        for index, text in enumerate(table.texts(column)):
            place = table.place(index, column)
            number = table.number_or_none(index, column)
            if number is not None:
                cells.append((number, place))
            elif not text or text in DASHES:
                cells.append((None, place))
            elif is_missing(text):
                problems.add(place.error(f"{shown(text)} is not a value; write a number, or 0 for none"))
            elif looks_numeric(text) or is_date(text) or text.startswith(("#", "=")):
                # As formulas, an accountant's (0.5) would lose its sign, and 2024-01-02 would be a subtraction.
                problems.add(table.not_a_number(index, column))
            else:
                cells.append((text, place))
    problems.raise_any()
    return cells


def _matrix_columns(table: Table, names_index: int, rows: list[str]) -> list[str]:
    """The headings of the matrix itself, without those of the rows' names, their sums and any remarks."""
    folded_rows = set(map(fold, rows))
    columns = []
    for index, heading in enumerate(table.headings):
        if index == names_index:
            continue
        reason = None if fold(heading) in folded_rows else _reason_to_skip(heading, table.cells[index].texts())
        if reason:
            table.note(f"column {heading} skipped as {reason}")
        else:
            columns.append(heading)
    return columns


def read_vector(table: Table, column: str | None = None) -> dict[str, float]:
    """The rows' names, with their values in `column` (by default the one beside the names)."""
    names, column = _vector_layout(table, column)
    return dict(zip(names, table.numbers(column).tolist(), strict=True))


def read_vectors(table: Table) -> dict[str, dict[str, tuple[float, Place]]]:
    """For each column beside the rows' names, its values and their places by name. Empty cells are left out."""
    table = with_names_first(table)
    names = entry_names(table)
    vectors = {}
    problems = Problems()
    for column in table.headings[1:]:
        if column in table.bookkeeping or is_remarks(column, table.texts(column)):
            table.note(f"column {column} skipped")
            continue
        with problems.collect():
            values = table.numbers(column, allow_empty=True).tolist()
            rows = [row for row, text in enumerate(table.texts(column)) if not is_left_out(text)]
            for row in rows:
                if math.isnan(values[row]):
                    raise table.not_a_number(row, column)
            if not rows:
                raise table.origin.error(f"the column {column} is empty; fill it in, or remove it")
            if len(rows) < len(names):
                table.note("a term whose cell is empty is left out of that column's vector")
            vectors[column] = {names[row]: (values[row], table.place(row, column)) for row in rows}
    problems.raise_any()
    if not vectors:
        raise table.origin.error("the table needs names in its first column and values beside them")
    return vectors


def check_covariance(estimates: Table, column: str | None, covariance: Table) -> None:
    """Warns, on `estimates`, if its standard errors or intervals contradict the diagonal of `covariance`."""
    names, column = _vector_layout(estimates, column)
    labels, headings, cells = read_matrix(covariance)
    variances = {}
    for row, name in enumerate(names):
        row_name = _same_term(name, labels)
        heading = _same_term(name, headings)
        if not row_name or not heading:
            continue
        variance, _ = cells[row_name, heading]
        if isinstance(variance, float):
            text = covariance.cells[covariance.index(heading)].text(labels.index(row_name))
            # A whole number on the diagonal is exact: the 1 of a correlation matrix, or 0 for a fixed term.
            variances[row] = Variance(variance, 0.0 if text.isdecimal() else rounding_error(text, variance))
    if warning := covariance_warning(estimates, column, variances, covariance.name):
        estimates.warn(warning)


def _same_term(name: str, names: list[str]) -> str | None:
    """The one of `names` that is the same regression term as `name`. Programs spell the intercept differently."""
    found = [names[index] for index in matching(name, names)]
    if not found and _INTERCEPT.fullmatch(name):
        found = list(filter(_INTERCEPT.fullmatch, names))
    return found[0] if found else None


def _vector_layout(table: Table, column: str | None) -> tuple[list[str], str]:
    """The rows' names, and the heading of their values."""
    values_first = len(table.headings) > 1 and _all_numbers(table, 0) and not table.is_numeric(table.headings[1])
    if values_first and (len(table.headings) == 2 if column is None else table.index(column) == 0):
        return row_names(table, 1), table.headings[0]
    arranged = with_names_first(table)
    names = row_names(arranged, 0)
    if column is None:
        column = estimates_column(arranged, are_names_moved=arranged is not table)
        if len(table.headings) > 2:
            table.note(f"values from column {column}; `column` would choose another")
    return names, table.column(column)


def with_names_first(table: Table) -> Table:
    """The table with the column that names its rows moved to the front, if the first column is not that one."""
    first = table.cells[0].texts()
    can_name = all(first) and len(set(first)) == len(first)
    is_numeric = table.is_numeric(table.headings[0])
    if can_name and not is_numeric:
        return table
    worded = [index for index in range(1, len(table.headings)) if _has_words(table, index)]
    candidates = [index for index in worded if _NAMES.fullmatch(fold(table.headings[index]))]
    # Whole numbers, such as grades, may be names themselves.
    has_values = is_numeric and not (can_name and all(text.isdecimal() for text in first))
    if not candidates and has_values:
        candidates = worded
    if not candidates:
        if has_values and heading_kind(table.headings[0]) in ("se", *COEFFICIENT_KINDS):
            raise table.origin.error(
                f"no column names the rows: {table.headings[0]} holds numbers; put the names first"
            )
        return table
    headings = [table.headings[index] for index in candidates]
    if len(candidates) > 1:
        raise table.origin.error(
            f"the rows could be named by any of {listing(headings)}",
            f"list the names first in {table.option_names.spell('columns')}, and then the values",
        )
    table.note(f"names from column {headings[0]}")
    order = [*candidates, *(index for index in range(len(table.headings)) if index not in candidates)]
    return replace(
        table,
        headings=[table.headings[index] for index in order],
        cells=[table.cells[index] for index in order],
        positions=[table.positions[index] for index in order],
    )


def _has_words(table: Table, index: int) -> bool:
    """Whether a column has different words on every row, and is not one of remarks."""
    texts = table.cells[index].texts()
    are_words = not any(is_number(text) or is_missing(text) for text in texts)
    return are_words and len(set(texts)) == len(texts) and not is_remarks(table.headings[index], texts)


def _all_numbers(table: Table, index: int) -> bool:
    return all(map(is_number, table.cells[index].texts()))


def _names_column(table: Table) -> int:
    """The index of the rows' names: 0, unless the headings are repeated down exactly one of the other columns."""
    headings = set(map(fold, table.headings))

    def repeats_headings(index: int) -> bool:
        texts = table.cells[index].texts()
        return all(fold(text) in headings for text in texts) and len(set(texts)) == len(texts)

    if repeats_headings(0):
        return 0
    found = [index for index in range(1, len(table.headings)) if repeats_headings(index)]
    return found[0] if len(found) == 1 and not _all_numbers(table, found[0]) else 0


def _reason_to_skip(heading: str, texts: list[str]) -> str | None:
    """Why a column that names no row is not part of the matrix, or None if it may be."""
    if _ROW_SUM.fullmatch(fold(heading)):
        sums = (read_number(text, ".") or read_number(text, ",") or 0 for text in texts)
        return "the sum of each row" if all(abs(total - 1) < 1e-9 for total in sums) else None
    return "remarks" if is_remarks(heading, texts) else None


def is_remarks(heading: str, texts: list[str]) -> bool:
    """Whether a column holds only words, under a heading such as `Notes` or `Source`."""
    is_prose = not any(is_number(text) or fold(text) == "rest" for text in texts)
    return is_prose and _REMARKS.fullmatch(fold(heading)) is not None


def entry_names(table: Table) -> list[str]:
    """As `row_names`, but refuses a first column that holds values. Whole numbers, such as grades, may be names."""
    texts = table.cells[0].texts()
    if _all_numbers(table, 0) and not all(text.isdecimal() for text in texts):
        raise table.origin.error(
            f"the first column must name the rows, but {table.headings[0]} holds numbers",
            "put the names first, in the file or with `columns`",
        )
    return row_names(table)


def row_names(table: Table, index: int = 0) -> list[str]:
    """The texts of one column, which must all be filled and different."""
    if len(table.headings) < 2:
        raise table.origin.error("the table needs names in its first column and values beside them")
    names = table.cells[index].texts()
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
