"""Reads large tables through PyArrow: Parquet, and delimited text that has one row on each line.

PyArrow is slow to import, so each function that needs it imports it. It has no type stubs, hence the `Any`s.
"""

from __future__ import annotations

import codecs
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import trim, unprotect
from healthsim_cli.tables.columns import Column, NumberColumn, TextColumn
from healthsim_cli.tables.numbers import PLAIN, is_ambiguous
from healthsim_cli.tables.read.delimited import UNUSED_DELIMITER, split_text
from healthsim_cli.tables.read.grid import SPACE_DELIMITERS
from healthsim_cli.tables.read.layout import lay_out
from healthsim_cli.tables.read.table_file import TableFile
from healthsim_cli.tables.table import Table

# How much of each end of a large text file is read cell by cell.
_END_BYTES = 100_000
_END_LINES = 200


def read_parquet(path: Path, file: TableFile) -> Table:
    """The table in a Parquet file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    place = file.place()
    try:
        metadata = pq.read_metadata(path)
        _check_parquet_size(metadata, place)
        schema = metadata.schema.to_arrow_schema()
        if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
            raise place.error(f"column {nested[0]} holds lists or records, not one value a row")
        # As dictionaries, text that is repeated a million times is held once.
        with pq.ParquetFile(path, read_dictionary=schema.names) as parquet:
            data = parquet.read()
        if not data.num_rows:
            raise place.error("the table has no rows")
        cells = _columns(data, place, None)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise place.error(f"this is not a Parquet file that can be read ({error})") from None
    table = Table.without_lines(place, list(map(trim, data.column_names)), cells, file.option_names)
    table.note("Parquet")
    return table


def _check_parquet_size(metadata: Any, place: Place) -> None:
    if metadata.num_columns > limits.TABLE_COLUMNS:
        raise place.error(f"the table is over the limit of {limits.TABLE_COLUMNS:,} columns")
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    unpacked = sum(group.total_byte_size for group in groups)
    values = sum(group.column(column).num_values for group in groups for column in range(metadata.num_columns))
    _check_size(max(values, metadata.num_rows * metadata.num_columns), place, unpacked)


@frozen
class _Preview:
    """What the two ends of a large text file show."""

    table: Table  # of the rows at the two ends
    delimiter: str
    first_line: int  # of the data
    row_count: int  # in the whole file, if every line between the ends is a row


def read_large_text(path: Path, file: TableFile) -> tuple[Table, str] | None:
    """The table and its delimiter, or None if the file needs reading cell by cell.

    The two ends of the file go through the ordinary reader, which settles the headings and the kinds of column.
    """
    preview = _preview(path, file)
    if preview is None:
        return None
    _check_size(preview.row_count * len(preview.table.cells), file.place())
    samples = [cells.as_text() for cells in preview.table.cells]
    has_decimal_comma = preview.delimiter != "," and any(_is_decimal(cells, ",") for cells in samples)
    mark = file.options.decimal or ("," if has_decimal_comma else ".")
    is_decimal = [_is_decimal(cells, mark) for cells in samples]
    # A cell that is not a number fails the first attempt; as text it can be named when its column is asked for.
    data = _parse(path, preview, mark, is_decimal)
    if data is None and any(is_decimal) and path.stat().st_size <= limits.UNTIDY_TABLE_BYTES:
        data = _parse(path, preview, mark, [False] * len(is_decimal))
    if data is None or data.num_rows != preview.row_count:
        return None
    cells = _columns(data, file.place(), mark)
    if not _start_alike(cells, samples) or _has_other_lines(cells, preview.table.headings):
        return None
    lines = preview.first_line + np.arange(preview.row_count)
    return replace(preview.table, cells=cells, lines=lines), preview.delimiter


def _preview(path: Path, file: TableFile) -> _Preview | None:
    """Reads the two ends of a file. None if they, or the options, show that PyArrow cannot read it."""
    options = file.options
    if options.last_row is not None or (options.encoding or "utf-8").lower() not in ("utf-8", "utf8"):
        return None
    head, tail, line_count = _ends(path)
    if not head or not tail:
        return None
    try:
        text = b"\n".join(head + tail).removeprefix(codecs.BOM_UTF8).decode()
        grid = split_text(text, file, "utf-8")
        table = lay_out(grid)
    except (UnicodeDecodeError, InputError):
        return None  # reading the whole file cell by cell will report it, on the right line
    delimiter = grid.delimiter or UNUSED_DELIMITER
    first_line = int(table.lines[0])
    every_line_is_a_row = len(table) == len(head) + len(tail) - first_line + 1 and first_line <= len(head)
    if not every_line_is_a_row or "\0" in text or delimiter in SPACE_DELIMITERS or not delimiter.isascii():
        return None
    return _Preview(table, delimiter, first_line, line_count - first_line + 1)


def _start_alike(cells: list[Column], samples: list[TextColumn]) -> bool:
    """Whether PyArrow's first row has the same text as the ordinary reader's."""
    pairs = zip(cells, samples, strict=True)
    return all(column.text(0) == sample.text(0) for column, sample in pairs if isinstance(column, TextColumn))


def _check_size(cells: int, place: Place, unpacked: int = 0) -> None:
    if cells > limits.TABLE_CELLS or unpacked > limits.TABLE_FILE_BYTES:
        raise place.error(
            f"the table is over the limit of {limits.TABLE_CELLS:,} cells or {limits.TABLE_FILE_BYTES >> 20:,} MB",
            "keep only the rows and columns that are needed",
        )


def _ends(path: Path) -> tuple[list[bytes], list[bytes], int]:
    """The first and last whole lines, and how many lines there are before any blank ones at the end."""
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        breaks = head.count(b"\n") + sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
        file.seek(max(0, file.tell() - _END_BYTES))
        tail = file.read()
    filled = tail.rstrip(b"\r\n")
    line_count = breaks - tail.count(b"\n", len(filled)) + 1
    return head.split(b"\n")[:-1][:_END_LINES], filled.split(b"\n")[1:][-_END_LINES:], line_count


def _is_decimal(cells: TextColumn, mark: str) -> bool:
    """Whether a column is of plain decimals. Whole numbers stay text, since they may be identifiers such as 007."""
    labels = [label for label in cells.labels if label not in ("", "NA")]
    if mark == "," and any("." in label for label in labels):
        return False
    plain = all(PLAIN.fullmatch(label.replace(mark, ".")) for label in labels)
    return plain and any(mark in label and not is_ambiguous(label) for label in labels)


def _parse(path: Path, preview: _Preview, mark: str, is_decimal: list[bool]) -> Any:
    """The whole file as an Arrow table of floats and text, or None if PyArrow cannot parse it so."""
    import pyarrow as pa
    from pyarrow import csv

    text = pa.dictionary(pa.int32(), pa.string())
    types = {str(index): pa.float64() if decimal else text for index, decimal in enumerate(is_decimal)}
    try:
        with pa.OSFile(str(path)) as file:
            return csv.read_csv(
                file,
                csv.ReadOptions(skip_rows=preview.first_line - 1, column_names=list(types)),
                csv.ParseOptions(delimiter=preview.delimiter),
                csv.ConvertOptions(column_types=types, null_values=["", "NA"], decimal_point=mark),
            )
    except pa.ArrowException:
        return None


def _has_other_lines(cells: list[Column], headings: list[str]) -> bool:
    """Whether some line between the file's ends is blank but for delimiters, or repeats the headings."""
    blank = np.logical_and.reduce([column.missing() for column in cells])
    pairs = zip(cells, headings, strict=True)
    return bool(blank.any()) or all(isinstance(column, TextColumn) and name in column.labels for column, name in pairs)


def _columns(data: Any, place: Place, mark: str | None) -> list[Column]:
    """The columns of an Arrow table. `mark` is the decimal mark of a text file, and None for Parquet."""
    import pyarrow as pa

    cells: list[Column] = []
    distinct_texts = 0
    for column in data.columns:
        if pa.types.is_floating(column.type) and not pa.types.is_float64(column.type):
            column = column.cast(pa.string()).cast(pa.float64())  # through text, a single-precision 0.1 stays 0.1
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            cells.append(NumberColumn(column.to_numpy(), mark))
            continue
        if not pa.types.is_dictionary(column.type):
            column = column.cast(pa.string()).dictionary_encode()
        array = column.unify_dictionaries().combine_chunks()
        labels = array.dictionary.cast(pa.string())
        indices = array.indices.cast(pa.int32())
        if not array.null_count and (whole := _whole_numbers(labels)) is not None:
            cells.append(NumberColumn(whole[indices.to_numpy()]))
            continue
        distinct_texts += len(labels)
        if distinct_texts > limits.UNTIDY_TABLE_CELLS:
            raise place.error(f"the table is over the limit of {limits.UNTIDY_TABLE_CELLS:,} different texts")
        cells.append(_text_column(labels, indices, is_from_text_file=mark is not None))
    return cells


def _text_column(labels: Any, indices: Any, is_from_text_file: bool) -> TextColumn:
    """An Arrow dictionary as a column. Labels that are the same once trimmed become one."""
    texts = [trim(label) for label in labels.to_pylist()]
    if indices.null_count:
        indices = indices.fill_null(len(texts))
        texts.append("")
    merged = TextColumn.of(map(unprotect, texts) if is_from_text_file else texts)
    return TextColumn(merged.labels, merged.codes[indices.to_numpy()])


def _whole_numbers(labels: Any) -> np.ndarray | None:
    """The labels as integers, if that loses nothing of their text."""
    import pyarrow as pa

    try:
        numbers = labels.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return numbers.to_numpy() if numbers.cast(pa.string()).equals(labels) else None
