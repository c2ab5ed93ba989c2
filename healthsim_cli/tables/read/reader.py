"""The entry point for every table: a file of any supported type, or rows written in the model file."""

from __future__ import annotations

import hashlib
import stat
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from healthsim_cli import limits
from healthsim_cli.errors import Place, Problems, listing, nearest
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import trim
from healthsim_cli.tables.columns import Column, TextColumn
from healthsim_cli.tables.numbers import MARK_NAMES, read_number
from healthsim_cli.tables.options import AS_YAML_KEYS, NO_HEADER, OptionNames, ReadOptions
from healthsim_cli.tables.read.columnar import read_large_text, read_parquet
from healthsim_cli.tables.read.decimal_marks import decimal_marks
from healthsim_cli.tables.read.delimited import split_text
from healthsim_cli.tables.read.encoding import decode_and_name
from healthsim_cli.tables.read.formats import START_BYTES, Format, format_of
from healthsim_cli.tables.read.frames import read_data_set
from healthsim_cli.tables.read.layout import lay_out
from healthsim_cli.tables.read.selection import select
from healthsim_cli.tables.read.table_file import TableFile, header_lines, too_large_error
from healthsim_cli.tables.read.workbook import read_sheet
from healthsim_cli.tables.summary.rows import without_summary_rows
from healthsim_cli.tables.table import Table

LARGE_BYTES = 400_000  # from here on, PyArrow repays the time to import it
_NO_OPTIONS = ReadOptions()
_LINE_OPTIONS = ("header", "last_row")


def read_table(
    path: Path, options: ReadOptions = _NO_OPTIONS, *, name: str | None = None, option_names: OptionNames = AS_YAML_KEYS
) -> Table:
    """Reads text, a workbook, Parquet, or a Stata or SAS file. The content decides which, not the extension.

    Args:
        path: The file.
        options: How to read it.
        name: What messages call the file, if not `path`.
        option_names: How messages name the options, now and whenever the table is used.
    """
    place = Place(name or str(path))
    path = Path(path)
    options = _checked(options, place, option_names)
    file = TableFile(place.file, options, option_names)
    facts = _inspect(path, place)
    delimiter = None
    kind = format_of(facts.start, place)
    if kind is Format.TEXT:
        _check_not_given(("sheet",), kind.value, file, place)
        table, delimiter = _read_text(path, facts.size, file)
    elif kind in (Format.ZIPPED_WORKBOOK, Format.XLS):
        if facts.size > limits.WORKBOOK_BYTES:
            raise too_large_error(file.name)
        grid = read_sheet(path.read_bytes(), kind, file)
        table = lay_out(grid)
        table.sheet = grid.sheet
    else:
        _check_not_given(("sheet", *_LINE_OPTIONS), kind.value, file, place)
        table = read_parquet(path, file) if kind is Format.PARQUET else read_data_set(path.read_bytes(), kind, file)
    table.sha256 = facts.sha256
    return _apply_options(table, options, delimiter)


def table_from_rows(
    rows: Sequence[Any], place: Place, options: ReadOptions = _NO_OPTIONS, *, option_names: OptionNames = AS_YAML_KEYS
) -> Table:
    """A table of rows written inline: mappings of heading to value, or lists of which the first holds the headings."""
    options = _checked(options, place, option_names)
    file = TableFile(place.file, options, option_names)
    _check_not_given(("sheet", *_LINE_OPTIONS), "rows written inline", file, place)
    headings, body = _headings_and_body(rows, place)
    problems = Problems()
    for number, row in enumerate(body, 1):
        if len(row) != len(headings):
            problems.add(place.error(f"row {number} has {len(row)} cells for the headings {listing(headings)}"))
        elif any(isinstance(cell, list | tuple | Mapping) for cell in row):
            problems.add(place.error(f"row {number} has a list or a mapping where one value should be"))
    problems.raise_any()
    cells: list[Column] = [TextColumn.of(map(_as_text, column)) for column in zip(*body, strict=True)]
    table = Table.without_lines(place, list(map(_as_text, headings)), cells, option_names)
    return _apply_options(table, options, ",")


def _headings_and_body(rows: Sequence[Any], place: Place) -> tuple[list[Any], list[list[Any]]]:
    if all(isinstance(row, Mapping) for row in rows):
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        if len(headings) * len(rows) > limits.UNTIDY_TABLE_CELLS:
            raise too_large_error(place.file)
        body = [[row.get(heading) for heading in headings] for row in rows]
    elif all(isinstance(row, list | tuple) for row in rows):
        headings, *body = map(list, rows)
    else:
        raise place.error("write every row as a mapping such as {age: 40, rate: 0.1}, or every row as a list")
    if not body or not headings:
        raise place.error("the table has no rows")
    return headings, body


def _as_text(cell: object) -> str:
    return "" if cell is None else trim(str(cell))


def _checked(options: ReadOptions, place: Place, names: OptionNames) -> ReadOptions:
    """The options with their line numbers as integers, since a model file gives them as the text typed."""

    def line_number(value: object, name: str) -> int:
        text = str(value).strip()
        if not text.isdecimal() or len(text) > 12 or int(text) < 1:
            raise place.error(f"{names.spell(name)} must be a line number, counting from 1, not {text!r}")
        return int(text)

    if options.decimal not in (None, *MARK_NAMES):
        raise place.error(f'{names.spell("decimal")} must be "." or ",", not {options.decimal!r}')
    if str(options.header).lower() == NO_HEADER and options.header is not None:
        options = replace(options, header=NO_HEADER)
    elif options.header is not None:
        lines = options.header if isinstance(options.header, list | tuple) else [options.header]
        options = replace(options, header=[line_number(line, "header") for line in lines])
    if options.last_row is not None:
        last_row = line_number(options.last_row, "last_row")
        if last_row <= max(header_lines(options), default=0 if options.header == NO_HEADER else 1):
            raise place.error(
                f"{names.spell('last_row', last_row)} leaves no rows: it is the line on which the table ends"
            )
        options = replace(options, last_row=last_row)
    return options


def _check_not_given(names: Sequence[str], kind: str, file: TableFile, place: Place) -> None:
    """Raises if any of the options `names` is given, since they do not apply to this `kind` of table."""
    for name in names:
        if getattr(file.options, name) is not None:
            raise place.error(f"{file.option_names.spell(name)} does not apply to {kind}; remove it")


@frozen
class _FileFacts:
    start: bytes  # enough of the first bytes to tell the format
    sha256: str
    size: int


def _inspect(path: Path, place: Place) -> _FileFacts:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise place.error("this is a folder, a pipe or a device; name a file")
        if status.st_size > limits.TABLE_FILE_BYTES:
            raise place.error(
                f"the file is over the limit of {limits.TABLE_FILE_BYTES >> 20:,} MB for a table",
                "keep only the rows and columns that are needed",
            )
        with path.open("rb") as stream:
            start = stream.read(START_BYTES)
            stream.seek(0)
            return _FileFacts(start, hashlib.file_digest(stream, "sha256").hexdigest(), status.st_size)
    except FileNotFoundError:
        similar = nearest(path.name, sorted(other.name for other in path.parent.glob("*.*")))
        hint = "" if similar is None else f"; did you mean {similar!r}?"
        raise place.error(f"there is no such file{hint}") from None
    except (OSError, ValueError) as error:
        raise place.error(f"the file cannot be read: {getattr(error, 'strerror', error)}") from None


def _read_text(path: Path, size: int, file: TableFile) -> tuple[Table, str | None]:
    """The table in a text file, and its delimiter."""
    if size > LARGE_BYTES and (large := read_large_text(path, file)):
        return large
    if size > limits.UNTIDY_TABLE_BYTES:
        raise too_large_error(file.name)
    text, encoding = decode_and_name(path.read_bytes(), file)
    grid = split_text(text, file, encoding)
    return lay_out(grid), grid.delimiter


def _apply_options(table: Table, options: ReadOptions, delimiter: str | None) -> Table:
    # Decimal marks are settled on the whole file, before `where` and `columns` take any of the evidence away.
    _set_decimal_marks(table, options.decimal, delimiter)
    selected = select(table, options)
    return without_summary_rows(selected, table, options) if options.is_sample else selected


def _set_decimal_marks(table: Table, stated: str | None, delimiter: str | None) -> None:
    text_columns = [cells for cells in table.cells if isinstance(cells, TextColumn)]
    if stated:
        marks: Sequence[str | None] = [stated] * len(text_columns)
    else:
        # A column that PyArrow has already parsed counts as evidence, through one made-up cell with its mark.
        parsed = [[f"0{cells.mark}5"] for cells in table.cells if cells.mark and not isinstance(cells, TextColumn)]
        marks = decimal_marks([cells.labels for cells in text_columns] + parsed, delimiter)
    for cells, mark in zip(text_columns, marks, strict=False):
        cells.mark = mark
    if any(cells.mark == "," for cells in table.cells):
        table.notes.append("numbers have a decimal comma")
    elif any(cells.mark == "." and _has_thousands(cells) for cells in text_columns):
        table.notes.append("commas in numbers mark thousands")


def _has_thousands(cells: TextColumn) -> bool:
    return any("," in label and read_number(label, ".") is not None for label in cells.labels[:1000])
