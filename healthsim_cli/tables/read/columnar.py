"""Large tables through PyArrow: Parquet, and delimited text that has one row on each line."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import Any

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place
from healthsim_cli.tables.cells import trim, unprotect
from healthsim_cli.tables.columns import Column, NumberColumn, TextColumn
from healthsim_cli.tables.numbers import PLAIN, is_ambiguous
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.delimited import split_text
from healthsim_cli.tables.read.layout import lay_out
from healthsim_cli.tables.table import Table

_END_BYTES = 100_000
_END_LINES = 200


def read_parquet(path: Path, name: str) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    place = Place(name)
    try:
        metadata = pq.read_metadata(path)
        unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        values = sum(
            metadata.row_group(group).column(column).num_values
            for group in range(metadata.num_row_groups)
            for column in range(metadata.num_columns)
        )
        if metadata.num_columns > limits.TABLE_COLUMNS:
            raise place.error(f"the table is over the limit of {limits.TABLE_COLUMNS:,} columns")
        _check_size(max(values, metadata.num_rows * metadata.num_columns), place, unpacked)
        schema = metadata.schema.to_arrow_schema()
        if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
            raise place.error(f"column {nested[0]} holds lists or records, not one value a row")
        # As dictionaries, text that is repeated a million times is held once.
        with pq.ParquetFile(path, read_dictionary=schema.names) as file:
            data = file.read()
        if not data.num_rows:
            raise place.error("the table has no rows")
        cells = _columns(data, place, None)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise place.error(f"this is not a Parquet file that can be read ({error})") from None
    headings = [trim(heading) for heading in data.column_names]
    positions = list(range(1, len(cells) + 1))
    return Table(place, headings, cells, positions, np.arange(1, data.num_rows + 1), has_lines=False, notes=["Parquet"])


def read_large_text(path: Path, name: str, options: ReadOptions) -> tuple[Table, str] | None:
    """The table and its delimiter, or None if the file needs reading cell by cell.

    The two ends of the file go through the ordinary reader, which settles the headings and the kinds of column.
    """
    if options.last_row is not None or (options.encoding or "utf-8").lower() not in ("utf-8", "utf8"):
        return None
    head, tail, line_count = _ends(path)
    if not head or not tail:
        return None
    try:
        text = b"\n".join(head + tail).removeprefix(codecs.BOM_UTF8).decode()
        grid = split_text(text, name, options)
        sample = lay_out(grid, options)
    except (UnicodeDecodeError, InputError):
        return None
    delimiter, first = grid.delimiter or "\x1f", int(sample.lines[0])
    every_line_is_a_row = len(sample) == len(head) + len(tail) - first + 1 and first <= len(head)
    if not every_line_is_a_row or "\0" in text or delimiter.startswith(" ") or not delimiter.isascii():
        return None
    rows = line_count - first + 1
    _check_size(rows * len(sample.cells), Place(name))
    typed = [cells.as_text() for cells in sample.cells]
    mark = options.decimal or ("," if delimiter != "," and any(_is_decimal(cells, ",") for cells in typed) else ".")
    decimals = [_is_decimal(cells, mark) for cells in typed]
    # A cell that is not a number fails the first attempt; as text it can be named when its column is asked for.
    data = _parse(path, delimiter, mark, first, decimals)
    if data is None and any(decimals) and path.stat().st_size <= limits.UNTIDY_TABLE_BYTES:
        data = _parse(path, delimiter, mark, first, [False] * len(decimals))
    if data is None or data.num_rows != rows:
        return None
    cells = _columns(data, Place(name), mark)
    same_start = all(
        new.text(0) == old.text(0) for new, old in zip(cells, typed, strict=True) if isinstance(new, TextColumn)
    )
    if not same_start or _has_other_lines(cells, sample.headings):
        return None
    sample.cells, sample.lines = cells, np.arange(first, first + rows)
    sample.notes[0] = f"utf-8 text, {sample.notes[0]}"
    return sample, delimiter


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
    """Whole numbers stay text, since they may be identifiers such as 007."""
    labels = [label for label in cells.labels if label not in ("", "NA")]
    if mark == "," and any("." in label for label in labels):
        return False
    plain = all(PLAIN.fullmatch(label.replace(mark, ".")) for label in labels)
    return plain and any(mark in label and not is_ambiguous(label) for label in labels)


def _parse(path: Path, delimiter: str, mark: str, first_line: int, decimals: list[bool]) -> Any:
    import pyarrow as pa
    from pyarrow import csv

    text = pa.dictionary(pa.int32(), pa.string())
    types = {str(index): pa.float64() if decimal else text for index, decimal in enumerate(decimals)}
    try:
        with pa.OSFile(str(path)) as file:
            return csv.read_csv(
                file,
                csv.ReadOptions(skip_rows=first_line - 1, column_names=list(types)),
                csv.ParseOptions(delimiter=delimiter),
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
    """`mark` is the decimal mark of a text file, and None for Parquet."""
    import pyarrow as pa

    cells: list[Column] = []
    distinct = 0
    for column in data.columns:
        if pa.types.is_floating(column.type) and not pa.types.is_float64(column.type):
            column = column.cast(pa.string()).cast(pa.float64())  # through text, a single-precision 0.1 stays 0.1
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            cells.append(NumberColumn(column.to_numpy(), mark))
            continue
        if not pa.types.is_dictionary(column.type):
            column = column.cast(pa.string()).dictionary_encode()
        array = column.unify_dictionaries().combine_chunks()
        labels, indices = array.dictionary.cast(pa.string()), array.indices.cast(pa.int32())
        if not array.null_count and (whole := _whole_numbers(labels)) is not None:
            cells.append(NumberColumn(whole[indices.to_numpy()]))
            continue
        distinct += len(labels)
        if distinct > limits.UNTIDY_TABLE_CELLS:
            raise place.error(f"the table is over the limit of {limits.UNTIDY_TABLE_CELLS:,} different texts")
        texts = [trim(label) for label in labels.to_pylist()] + [""] * bool(array.null_count)
        merged = TextColumn.of(map(unprotect, texts) if mark else texts)
        codes = (indices.fill_null(len(texts) - 1) if array.null_count else indices).to_numpy()
        cells.append(TextColumn(merged.labels, merged.codes[codes]))
    return cells


def _whole_numbers(labels: Any) -> np.ndarray | None:
    """The labels as integers, if that loses nothing of their text."""
    import pyarrow as pa

    try:
        numbers = labels.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return numbers.to_numpy() if numbers.cast(pa.string()).equals(labels) else None
