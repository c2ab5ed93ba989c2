"""Writes one result table to a CSV or Parquet file, a block of rows at a time."""

from __future__ import annotations

import codecs
import hashlib
import io
import re
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthsim_cli.tables.cells import protect

FORMATS = ("csv", "parquet", "csv-bom")
COLUMN_TYPES = {"text": pa.string(), "integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}

CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
_CSV_CELLS_AT_ONCE = 500_000
_ROW_GROUP_BYTES = 8 * 1024**2
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$|^$')  # some spreadsheets also split at semicolons and tabs


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """The frame's columns, without its index. A column of mixed types becomes text."""
    columns = []
    for _, column in frame.items():
        try:
            columns.append(pa.array(column, from_pandas=True))
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            columns.append(pa.array([None if pd.isna(cell) else str(cell) for cell in column], pa.string()))
    return pa.Table.from_arrays(columns, names=[str(name) for name in frame.columns])


def _kind(column_type: pa.DataType) -> str:
    """The key of `COLUMN_TYPES` under which a column of this type is stored."""
    if pa.types.is_dictionary(column_type):
        return _kind(column_type.value_type)
    if pa.types.is_floating(column_type):
        return "number"
    if pa.types.is_integer(column_type):
        return "integer"
    return "boolean" if pa.types.is_boolean(column_type) else "text"


class _HashedFile(io.BufferedWriter):
    """A new file whose SHA-256 is worked out as it is written, so that it need not be read again."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "wb"))
        self.digest = hashlib.sha256()

    def write(self, data: Any) -> int:
        self.digest.update(data)
        return super().write(data)


class TableWriter(ABC):
    """Writes blocks of rows to one file. The first block fixes `columns`, the kind of each column by name."""

    def __init__(self, path: Path, first: pa.Table) -> None:
        self.columns = {field.name: _kind(field.type) for field in first.schema}
        if len(self.columns) < first.num_columns:
            raise ValueError(f"{path.name} would repeat a heading: {first.column_names}")
        self._file = _HashedFile(path)

    @property
    def sha256(self) -> str:
        """The checksum of the whole file, once it is closed."""
        return self._file.digest.hexdigest()

    @abstractmethod
    def write(self, rows: pa.Table) -> None:
        """Adds rows, which must have the columns of the first block."""

    def close(self) -> None:
        """Writes any rows still held, and closes the file."""
        self._file.close()

    def abandon(self) -> None:
        """Closes the file without writing the rows still held."""
        self._file.close()

    def _conform(self, rows: pa.Table) -> pa.Table:
        """The rows in the file's types, with text as codes so that each distinct name is handled once."""
        if rows.column_names != list(self.columns):
            raise ValueError(f"a block has the columns {rows.column_names}, not {list(self.columns)}")
        columns = []
        for column, kind in zip(rows.columns, self.columns.values(), strict=True):
            if kind != "text":
                columns.append(column.cast(COLUMN_TYPES[kind]))
            elif pa.types.is_dictionary(column.type):
                columns.append(column.cast(CODED_TEXT))
            else:
                columns.append(column.cast(pa.string()).dictionary_encode())
        return pa.Table.from_arrays(columns, names=rows.column_names)


class CsvWriter(TableWriter):
    """Writes CSV in UTF-8, with the shortest digits that read back exactly.

    Unlike PyArrow's own writer, it quotes only where that is needed. A byte-order mark tells a spreadsheet that the
    file is UTF-8, but some other readers take it for part of the first heading.
    """

    def __init__(self, path: Path, first: pa.Table, has_byte_order_mark: bool = False) -> None:
        super().__init__(path, first)
        if has_byte_order_mark:
            self._file.write(codecs.BOM_UTF8)
        headings = ",".join(map(_csv_text, self.columns))
        self._file.write(f"{headings}\n".encode())

    def write(self, rows: pa.Table) -> None:
        rows_at_once = max(1, _CSV_CELLS_AT_ONCE // len(self.columns))
        for batch in self._conform(rows).to_batches(rows_at_once):
            if not batch.num_rows:
                continue
            cells = [_csv_cells(column) for column in batch.columns]
            cells[-1] = pc.binary_join_element_wise(cells[-1], "\n", "", null_handling="replace")
            lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
            # Arrow holds the lines end to end in one buffer, which is the text of the file.
            _, offsets, characters = lines.buffers()
            end = int(np.frombuffer(offsets, np.int32)[len(lines)])
            self._file.write(characters[:end])


def _csv_text(text: str) -> str:
    text = protect(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_cells(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        names = [None if name is None else _csv_text(name) for name in column.dictionary.to_pylist()]
        return pa.array(names, pa.string()).take(column.indices)
    if pa.types.is_floating(column.type):
        column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)  # NaN becomes an empty cell
    return column.cast(pa.string())


class ParquetWriter(TableWriter):
    """Writes Parquet, gathering small blocks into row groups. Floats hardly compress, so they are not compressed."""

    def __init__(self, path: Path, first: pa.Table) -> None:
        import pyarrow.parquet as pq

        super().__init__(path, first)
        self._held: list[pa.Table] = []
        self._held_cells = 0
        self._writer = pq.ParquetWriter(
            self._file,
            self._conform(first.slice(0, 0)).schema,
            use_dictionary=[name for name, kind in self.columns.items() if kind == "text"],
            compression={name: "none" if kind == "number" else "snappy" for name, kind in self.columns.items()},
            write_statistics=[name for name, kind in self.columns.items() if kind == "integer"],
            store_schema=False,  # or readers would give the coded text back as categories
        )

    def write(self, rows: pa.Table) -> None:
        self._held.append(self._conform(rows))
        self._held_cells += rows.num_rows * rows.num_columns
        if self._held_cells * 8 >= _ROW_GROUP_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self._held_cells:
            self._writer.write_table(pa.concat_tables(self._held).unify_dictionaries())
        self._held = []
        self._held_cells = 0

    def close(self) -> None:
        self._flush()
        self._writer.close()
        super().close()

    def abandon(self) -> None:
        try:
            self._writer.close()
        finally:
            self._writer.is_open = False  # or it would try again, noisily, when it is collected
            super().abandon()


def open_writer(path: Path, first: pa.Table, has_byte_order_mark: bool = False) -> TableWriter:
    """A writer for the format that the path ends in."""
    return ParquetWriter(path, first) if path.suffix == ".parquet" else CsvWriter(path, first, has_byte_order_mark)


def file_name(table: str, format: str) -> str:
    """The name of a table's file in one of `FORMATS`."""
    return f"{table}.parquet" if format == "parquet" else f"{table}.csv"


def format_of(path: Path) -> str:
    """Which of `FORMATS` a table was written in."""
    if path.suffix == ".parquet":
        return "parquet"
    with suppress(OSError), path.open("rb") as file:
        if file.read(len(codecs.BOM_UTF8)) == codecs.BOM_UTF8:
            return "csv-bom"
    return "csv"
