"""Keeps the rows and columns that were asked for, and drops the columns that hold nothing."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from healthsim_cli.errors import Problems, listing, suggest
from healthsim_cli.tables.cells import fold, matching, trim
from healthsim_cli.tables.columns import Column, TextColumn
from healthsim_cli.tables.numbers import parse_number
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.table import Table

# How pandas, readr and PyArrow name an index that had no name.
_NO_NAME = re.compile(r"|Unnamed: \d+|\.\.\.\d+|__index_level_0__")


def select(table: Table, options: ReadOptions) -> Table:
    """`table` has every column of the file, so that positions are those that a spreadsheet shows."""
    unnamed = [index for index, heading in enumerate(table.headings) if _NO_NAME.fullmatch(heading)]
    for index in unnamed:
        table.headings[index] = f"column {index + 1}"
    picked = _pick(table, options.columns) if options.columns else _worth_keeping(table, set(unnamed))
    if not picked:
        raise table.origin.error("the table has no columns with anything in them")
    result = replace(
        table,
        headings=[name for name, _ in picked],
        cells=[table.cells[index] for _, index in picked],
        positions=[index + 1 for _, index in picked],
        file_headings=table.headings,
    )
    if not options.columns and picked[0][1] in unnamed:
        result.bookkeeping.add(picked[0][0])
    if options.where:
        _filter(result, table, options.where)
    return result


def _worth_keeping(table: Table, unnamed: set[int]) -> list[tuple[str, int]]:
    kept: list[tuple[str, int]] = []
    first_with: dict[str, int] = {}
    for index, (heading, cells) in enumerate(zip(table.headings, table.cells, strict=True)):
        twin = first_with.setdefault(heading, index)
        if index in unnamed and cells.missing().all():
            continue
        if index in unnamed and (not kept or index == len(table.cells) - 1) and _counts_rows(cells, table, index):
            table.notes.append(f"column {index + 1} skipped: it has no heading, and only counts the rows")
        elif twin != index and table.cells[twin].texts() == cells.texts():
            table.notes.append(f"column {index + 1} skipped: it repeats column {twin + 1}, {heading}")
        else:
            kept.append((heading, index))
    return kept


def _counts_rows(cells: Column, table: Table, index: int) -> bool:
    values = cells.values()
    if values[0] not in (0, 1) or not np.array_equal(values, values[0] + np.arange(len(values))):
        return False
    # The states of a matrix may be called 1, 2, 3.
    return not all(cells.text(row) in table.headings[index + 1 :] for row in range(len(values)))


def _pick(table: Table, columns: Any) -> list[tuple[str, int]]:
    pairs = columns.items() if isinstance(columns, Mapping) else [(None, source) for source in columns]
    picked = []
    problems = Problems()
    for name, source in pairs:
        with problems.collect():
            index = _locate(table, source)
            picked.append((table.headings[index] if name is None else trim(str(name)), index))
    problems.raise_any()
    sources = (f"{name} from column {index + 1} ({table.headings[index]})" for name, index in picked)
    table.notes.append(f"`columns` takes {listing(sources)}")
    return picked


def _locate(table: Table, source: str | int) -> int:
    """A number is a position, unless it is text that a column has as its heading (a year, say)."""
    text = trim(str(source))
    position = int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None
    in_range = position is not None and 1 <= position <= len(table.headings)
    if position is None or (table.find(text) and not (in_range and isinstance(source, int))):
        return table.index(text)
    if not in_range:
        raise table.origin.error(f"`columns` asks for column {text}, but they run from 1 to {len(table.headings)}")
    return position - 1


def _filter(table: Table, whole: Table, where: Mapping[str, Any]) -> None:
    """A condition may name a column by its new name, or one that `columns` has left out."""
    keep = np.ones(len(table), dtype=bool)
    conditions = []
    problems = Problems()
    for heading, wanted in where.items():
        values = [str(value) for value in (wanted if isinstance(wanted, list | tuple | set) else [wanted])]
        source = table if table.find(str(heading)) else whole
        with problems.collect():
            name = source.column(str(heading))
            keep &= _rows_with(source, name, values)
            conditions.append(f"{name} is {' or '.join(values)}")
            if len(values) == 1:
                table.bookkeeping.add(name)
    problems.raise_any()
    if not keep.any():
        raise table.origin.error(f"`where` leaves no rows: in none of them {' and '.join(conditions)}")
    table.notes.append(f"`where` keeps {keep.sum():,} of {len(keep):,} rows, in which {' and '.join(conditions)}")
    rows = np.flatnonzero(keep)
    table.cells = [cells.take(rows) for cells in table.cells]
    table.lines = table.lines[rows]


def _rows_with(table: Table, heading: str, values: list[str]) -> np.ndarray:
    cells = table.cells[table.index(heading)].as_text()
    folded = [fold(label) for label in cells.labels]
    keep = np.zeros(len(table), dtype=bool)
    for value in values:
        wanted = fold(value)
        found = np.isin(cells.codes, [code for code, label in enumerate(folded) if label == wanted])
        if (number := parse_number(value)) is not None:
            found |= cells.values() == number
        if not found.any():
            found = np.isin(cells.codes, matching(value, cells.labels) if number is None else [])
        if not found.any():
            advice = suggest(value, cells.labels[:1000]) if number is None else f"it has {listing(cells.labels)}"
            raise table.origin.error(f"`where`: no row has {value!r} in column {heading}; {advice}")
        keep |= found
    _check_filled_down(table, heading, cells, keep)
    return keep


def _check_filled_down(table: Table, heading: str, cells: TextColumn, keep: np.ndarray) -> None:
    """A label written once over its block of rows, as in a merged cell, would keep only the first of them."""
    if "" not in cells.labels:
        return
    blank = cells.codes == cells.labels.index("")
    orphans = np.flatnonzero(keep[:-1] & blank[1:] & ~keep[1:])
    if len(orphans) == keep.sum():
        raise table.place(orphans[0] + 1, heading).error(
            "the cell is empty, so `where` cannot tell whether its row belongs with the one above",
            "fill in this column on every row",
        )
