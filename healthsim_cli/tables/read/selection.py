"""Keeps the rows and columns that were asked for, and drops the columns that hold nothing."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from healthsim_cli.errors import Problems, listing, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import fold, matching, trim
from healthsim_cli.tables.columns import TextColumn
from healthsim_cli.tables.numbers import parse_number
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.table import Table

# How pandas, readr and PyArrow name an index that had no name.
_NO_NAME = re.compile(r"|Unnamed: \d+|\.\.\.\d+|__index_level_0__")


@frozen
class _Kept:
    """A column that is kept."""

    heading: str  # which `columns` may have changed
    index: int  # in the whole table


def select(whole: Table, options: ReadOptions) -> Table:
    """The part of a table that `columns` and `where` ask for.

    `whole` has every column of the file, so that positions are those that a spreadsheet shows. Its unnamed columns are
    given headings such as `column 3`.
    """
    unnamed = {index for index, heading in enumerate(whole.headings) if _NO_NAME.fullmatch(heading)}
    for index in unnamed:
        whole.headings[index] = f"column {index + 1}"
    kept = _asked_for(whole, options.columns) if options.columns else _worth_keeping(whole, unnamed)
    if not kept:
        raise whole.origin.error("the table has no columns with anything in them")
    table = replace(
        whole,
        headings=[column.heading for column in kept],
        cells=[whole.cells[column.index] for column in kept],
        positions=[column.index + 1 for column in kept],
        file_headings=whole.headings,
    )
    if not options.columns and kept[0].index in unnamed:
        table.bookkeeping.add(kept[0].heading)  # row names
    return _filter_rows(table, whole, options.where) if options.where else table


def _worth_keeping(table: Table, unnamed: set[int]) -> list[_Kept]:
    """Every column except empty unnamed ones, row numbers, and exact copies of another."""
    kept: list[_Kept] = []
    first_with_heading: dict[str, int] = {}
    for index, (heading, cells) in enumerate(zip(table.headings, table.cells, strict=True)):
        first = first_with_heading.setdefault(heading, index)
        if index in unnamed and cells.missing().all():
            continue
        is_at_an_edge = not kept or index == len(table.cells) - 1
        if index in unnamed and is_at_an_edge and _is_row_numbers(table, index):
            table.notes.append(f"column {index + 1} skipped: it has no heading, and only counts the rows")
        elif first != index and table.cells[first].texts() == cells.texts():
            table.notes.append(f"column {index + 1} skipped: it repeats column {first + 1}, {heading}")
        else:
            kept.append(_Kept(heading, index))
    return kept


def _is_row_numbers(table: Table, index: int) -> bool:
    cells = table.cells[index]
    values = cells.values()
    if values[0] not in (0, 1) or not np.array_equal(values, values[0] + np.arange(len(values))):
        return False
    # The states of a matrix may be called 1, 2, 3.
    return not all(cells.text(row) in table.headings[index + 1 :] for row in range(len(values)))


def _asked_for(table: Table, columns: Sequence[str | int] | Mapping[str, str | int]) -> list[_Kept]:
    """The columns that the option `columns` lists, or maps new headings to."""
    pairs = columns.items() if isinstance(columns, Mapping) else [(None, source) for source in columns]
    kept = []
    problems = Problems()
    for new_heading, source in pairs:
        with problems.collect():
            index = _locate(table, source)
            heading = table.headings[index] if new_heading is None else trim(str(new_heading))
            kept.append(_Kept(heading, index))
    problems.raise_any()
    sources = (f"{column.heading} from column {column.index + 1} ({table.headings[column.index]})" for column in kept)
    table.notes.append(f"{table.option_names.spell('columns')} takes {listing(sources)}")
    return kept


def _locate(table: Table, source: str | int) -> int:
    """The index of a column. A number is a position, unless it is text that is also a heading (a year, say)."""
    text = trim(str(source))
    if not re.fullmatch(r"[0-9]{1,9}", text):
        return table.index(text)
    position = int(text)
    in_range = 1 <= position <= len(table.headings)
    if table.find(text) and not (in_range and isinstance(source, int)):
        return table.index(text)
    if not in_range:
        option = table.option_names.spell("columns")
        raise table.origin.error(f"{option} asks for column {text}, but they run from 1 to {len(table.headings)}")
    return position - 1


def _filter_rows(table: Table, whole: Table, where: Mapping[str, Any]) -> Table:
    """The rows that meet `where`. A condition may name a column by its new heading, or one that `columns` left out."""
    keep = np.ones(len(table), dtype=bool)
    conditions = []
    problems = Problems()
    for heading, wanted in where.items():
        values = list(map(str, wanted)) if isinstance(wanted, list | tuple | set) else [str(wanted)]
        source = table if table.find(str(heading)) else whole
        with problems.collect():
            name = source.column(str(heading))
            keep &= _rows_with(source, name, values)
            conditions.append(f"{name} is {' or '.join(values)}")
            if len(values) == 1:
                table.bookkeeping.add(name)
    problems.raise_any()
    option = table.option_names.spell("where")
    if not keep.any():
        raise table.origin.error(f"{option} leaves no rows: in none of them {' and '.join(conditions)}")
    table.notes.append(f"{option} keeps {keep.sum():,} of {len(keep):,} rows, in which {' and '.join(conditions)}")
    return table.take(np.flatnonzero(keep))


def _rows_with(table: Table, heading: str, values: list[str]) -> np.ndarray:
    """(row,) Whether a column has one of `values`, each of which must be on some row."""
    cells = table.cells[table.index(heading)].as_text()
    folded = [fold(label) for label in cells.labels]
    keep = np.zeros(len(table), dtype=bool)
    for value in values:
        wanted = fold(value)
        found = np.isin(cells.codes, [code for code, label in enumerate(folded) if label == wanted])
        number = parse_number(value)
        if number is not None:
            found |= cells.values() == number
        elif not found.any():
            found = np.isin(cells.codes, matching(value, cells.labels))
        if not found.any():
            hint = suggest(value, cells.labels[:1000]) if number is None else f"it has {listing(cells.labels)}"
            option = table.option_names.spell("where")
            raise table.origin.error(f"{option}: no row has {value!r} in column {heading}; {hint}")
        keep |= found
    _check_filled_down(table, heading, cells, keep)
    return keep


def _check_filled_down(table: Table, heading: str, cells: TextColumn, keep: np.ndarray) -> None:
    """Raises if a label is written once for a block of rows, as in a merged cell: only the first would be kept."""
    if "" not in cells.labels:
        return
    blank = cells.codes == cells.labels.index("")
    kept_above_blank = np.flatnonzero(keep[:-1] & blank[1:] & ~keep[1:])
    if len(kept_above_blank) == keep.sum():
        raise table.place(kept_above_blank[0] + 1, heading).error(
            f"the cell is empty, so {table.option_names.spell('where')} cannot tell whether its row belongs with the"
            " one above",
            "fill in this column on every row",
        )
