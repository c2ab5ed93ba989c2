"""The one way in for every table: a file of any kind, or rows written in the model file."""

from __future__ import annotations

import hashlib
import stat
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import Place, Problems, listing, suggest
from healthsim_cli.tables.cells import trim
from healthsim_cli.tables.columns import TextColumn
from healthsim_cli.tables.numbers import MARK_NAMES, decimal_marks, read_number
from healthsim_cli.tables.options import AS_YAML_KEYS, OptionNames, ReadOptions
from healthsim_cli.tables.read.columnar import read_large_text, read_parquet
from healthsim_cli.tables.read.delimited import header_lines, split_text
from healthsim_cli.tables.read.encoding import decode_and_name
from healthsim_cli.tables.read.grid import too_untidy
from healthsim_cli.tables.read.layout import lay_out
from healthsim_cli.tables.read.selection import select
from healthsim_cli.tables.read.workbook import read_sheet
from healthsim_cli.tables.summary_rows import without_summary_rows
from healthsim_cli.tables.table import Table

LARGE_BYTES = 400_000  # from here on, PyArrow repays the time to import it
_NO_OPTIONS = ReadOptions()
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "compressed, or an R data file",
    b"%PDF": "a PDF",
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"version https://git-lfs": "a Git LFS pointer to a file that has not been fetched",
}


def read_table(
    path: Path, options: ReadOptions = _NO_OPTIONS, *, name: str | None = None, option_names: OptionNames = AS_YAML_KEYS
) -> Table:
    """Reads delimited or aligned text, a workbook or Parquet, known by content. Messages call the file `name`."""
    place = Place(name or str(path))
    options = _checked(options, place)
    start, sha256, size = _inspect(Path(path), place)
    delimiter = None
    if start.startswith(b"PAR1") and b"\x15" in start[4:8]:
        _refuse(options, place, "a Parquet file", "sheet", "header", "last_row")
        table = read_parquet(Path(path), place.file)
    elif start.startswith(b"PK\x03\x04"):
        if size > limits.WORKBOOK_BYTES:
            raise too_untidy(place.file)
        table = lay_out(read_sheet(Path(path).read_bytes(), place.file, options), options)
    else:
        for signature, kind in _OTHER_FORMATS.items():
            if start.startswith(signature):
                raise place.error(f"this file is {kind}; save the table as CSV, .xlsx or Parquet")
        _refuse(options, place, "a text file", "sheet")
        table, delimiter = _read_text(Path(path), size, place.file, options)
    table.sha256 = sha256
    table.option_names = option_names
    return _finish(table, options, delimiter)


def table_from_rows(
    rows: Sequence[Any], place: Place, options: ReadOptions = _NO_OPTIONS, *, option_names: OptionNames = AS_YAML_KEYS
) -> Table:
    """Rows written inline: mappings of heading to value, or lists of which the first holds the headings."""
    options = _checked(options, place)
    _refuse(options, place, "rows written inline", "sheet", "header", "last_row")
    if all(isinstance(row, Mapping) for row in rows):
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        if len(headings) * len(rows) > limits.UNTIDY_TABLE_CELLS:
            raise too_untidy(place.file)
        body = [[row.get(heading) for heading in headings] for row in rows]
    elif all(isinstance(row, list | tuple) for row in rows):
        headings, *body = map(list, rows)
    else:
        raise place.error("write every row as a mapping such as {age: 40, rate: 0.1}, or every row as a list")
    if not body or not headings:
        raise place.error("the table has no rows")
    problems = Problems()
    for number, row in enumerate(body, 1):
        if len(row) != len(headings):
            problems.add(place.error(f"row {number} has {len(row)} cells for the headings {listing(headings)}"))
        elif any(isinstance(cell, list | tuple | Mapping) for cell in row):
            problems.add(place.error(f"row {number} has a list or a mapping where one value should be"))
    problems.raise_any()
    table = Table(
        place,
        [_typed(heading) for heading in headings],
        [TextColumn.of(map(_typed, cells)) for cells in zip(*body, strict=True)],
        list(range(1, len(headings) + 1)),
        np.arange(1, len(body) + 1),
        has_lines=False,
    )
    table.option_names = option_names
    return _finish(table, options, ",")


def _typed(cell: Any) -> str:
    return "" if cell is None else trim(str(cell))


def _checked(options: ReadOptions, place: Place) -> ReadOptions:
    """The options with their line numbers as integers, since a model file gives them as the text typed."""

    def line(value: Any, key: str) -> int:
        text = str(value).strip()
        if not text.isdecimal() or len(text) > 12 or int(text) < 1:
            raise place.error(f"`{key}` must be a line number, counting from 1, not {text!r}")
        return int(text)

    if options.decimal not in (None, *MARK_NAMES):
        raise place.error(f'`decimal` must be "." or ",", not {options.decimal!r}')
    if options.header is not None:
        lines = options.header if isinstance(options.header, list | tuple) else [options.header]
        options = replace(options, header=[line(value, "header") for value in lines])
    if options.last_row is not None:
        last_row = line(options.last_row, "last_row")
        if last_row <= max(header_lines(options), default=1):
            raise place.error(f"`last_row: {last_row}` leaves no rows: it is the line on which the table ends")
        options = replace(options, last_row=last_row)
    return options


def _refuse(options: ReadOptions, place: Place, kind: str, *keys: str) -> None:
    for key in keys:
        if getattr(options, key) is not None:
            raise place.error(f"`{key}` does not apply to {kind}; remove it")


def _inspect(path: Path, place: Place) -> tuple[bytes, str, int]:
    """The file's first bytes, its SHA-256 and its size."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise place.error("this is a folder, a pipe or a device; name a file")
        if status.st_size > limits.TABLE_FILE_BYTES:
            raise place.error(
                f"the file is over the limit of {limits.TABLE_FILE_BYTES >> 20:,} MB for a table",
                "keep only the rows and columns that are needed",
            )
        with path.open("rb") as file:
            start = file.read(32)
            file.seek(0)
            return start, hashlib.file_digest(file, "sha256").hexdigest(), status.st_size
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob("*.*"))
        advice = suggest(path.name, beside)
        raise place.error("there is no such file" + (f"; {advice}" if advice.endswith("?") else "")) from None
    except (OSError, ValueError) as error:
        raise place.error(f"the file cannot be read: {getattr(error, 'strerror', error)}") from None


def _read_text(path: Path, size: int, name: str, options: ReadOptions) -> tuple[Table, str | None]:
    if size > LARGE_BYTES and (large := read_large_text(path, name, options)):
        return large
    if size > limits.UNTIDY_TABLE_BYTES:
        raise too_untidy(name)
    text, encoding = decode_and_name(path.read_bytes(), name, options.encoding)
    grid = split_text(text, name, options)
    grid.notes[0] = f"{encoding} text, {grid.notes[0]}"
    return lay_out(grid, options), grid.delimiter


def _finish(table: Table, options: ReadOptions, delimiter: str | None) -> Table:
    """Settles decimal marks on the whole file, before `where` and `columns` take any of the evidence away."""
    typed = [cells for cells in table.cells if isinstance(cells, TextColumn)]
    if options.decimal:
        marks: Sequence[str | None] = [options.decimal] * len(typed)
    else:
        ready = [[f"0{cells.mark}5"] for cells in table.cells if cells.mark and not isinstance(cells, TextColumn)]
        marks = decimal_marks([cells.labels for cells in typed] + ready, delimiter)
    for cells, mark in zip(typed, marks, strict=False):
        cells.mark = mark
    if any(cells.mark == "," for cells in table.cells):
        table.notes.append("numbers have a decimal comma")
    elif any(cells.mark == "." and _has_thousands(cells) for cells in typed):
        table.notes.append("commas in numbers mark thousands")
    selected = select(table, options)
    return without_summary_rows(selected, table, options) if options.is_sample else selected


def _has_thousands(cells: TextColumn) -> bool:
    return any("," in label and read_number(label, ".") is not None for label in cells.labels[:1000])
