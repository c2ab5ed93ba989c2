"""One result table to and from a CSV or Parquet file, a block of rows at a time."""

from __future__ import annotations

import hashlib
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthsim_cli.tables.cells import protect, unprotect

FORMATS = ("csv", "parquet")
COLUMN_TYPES = {"text": pa.string(), "integer": pa.int64(), "number": pa.float64(), "boolean": pa.bool_()}

_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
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


class TableWriter:
    """Writes blocks of rows to one file. The first block settles `columns`, the kind of each column by name."""

    def __init__(self, path: Path, first: pa.Table) -> None:
        self.columns = {field.name: _kind(field.type) for field in first.schema}
        if len(self.columns) < first.num_columns:
            raise ValueError(f"{path.name} would repeat a heading: {first.column_names}")
        self._file = _HashedFile(path)

    @property
    def sha256(self) -> str:
        """Of the whole file, once it is closed."""
        return self._file.digest.hexdigest()

    def write(self, rows: pa.Table) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._file.close()

    def abandon(self) -> None:
        """Let go of the file without writing the rows still held."""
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
                columns.append(column.cast(_CODED_TEXT))
            else:
                columns.append(column.cast(pa.string()).dictionary_encode())
        return pa.Table.from_arrays(columns, names=rows.column_names)


class CsvWriter(TableWriter):
    """UTF-8, with the shortest digits that read back exactly. Unlike PyArrow's writer it quotes only where needed."""

    def __init__(self, path: Path, first: pa.Table) -> None:
        super().__init__(path, first)
        self._file.write((",".join(map(_csv_text, self.columns)) + "\n").encode())

    def write(self, rows: pa.Table) -> None:
        for batch in self._conform(rows).to_batches(max(1, _CSV_CELLS_AT_ONCE // len(self.columns))):
            if not batch.num_rows:
                continue
            cells = [_csv_cells(column) for column in batch.columns]
            cells[-1] = pc.binary_join_element_wise(cells[-1], "\n", "", null_handling="replace")
            lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
            _, offsets, characters = lines.buffers()
            self._file.write(characters[: int(np.frombuffer(offsets, np.int32)[len(lines)])])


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
    """Gathers small blocks into row groups. Floats hardly compress, so no time is spent on trying."""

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
        self._held, self._held_cells = [], 0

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


def open_writer(path: Path, first: pa.Table) -> TableWriter:
    """A writer for the format that the path ends in."""
    return ParquetWriter(path, first) if path.suffix == ".parquet" else CsvWriter(path, first)


def read_table(path: Path, columns: Mapping[str, str], most_individuals: int | None = None) -> pd.DataFrame:
    """A table that a `TableWriter` wrote, exactly as it was given. Raises ValueError for a damaged file."""
    schema = pa.schema({name: COLUMN_TYPES[kind] for name, kind in columns.items()})
    with pa.OSFile(os.fsencode(path)) as file:
        batches = _parquet_batches(file, schema) if path.suffix == ".parquet" else _csv_batches(file, schema)
        if most_individuals is not None and "individual" in columns:
            batches = _first_individuals(batches, most_individuals)
        try:
            table = pa.Table.from_batches(list(batches), schema)
        except (pa.ArrowException, OSError) as error:
            if isinstance(error, MemoryError):
                raise
            raise ValueError(str(error)) from error
    return table.to_pandas(use_threads=False)


def _first_individuals(batches: Iterable[pa.RecordBatch], count: int) -> Iterator[pa.RecordBatch]:
    """Individuals are numbered from 1."""
    return (batch.filter(pc.less_equal(batch["individual"], count)) for batch in batches)


def _check_headings(found: list[str], schema: pa.Schema) -> None:
    if found != schema.names:
        raise ValueError(f"its columns are no longer {', '.join(schema.names)}")


def _parquet_batches(file: Any, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    import pyarrow.parquet as pq

    reader = pq.ParquetFile(file, pre_buffer=False)
    _check_headings(reader.schema_arrow.names, schema)
    for batch in reader.iter_batches(use_threads=False):
        yield batch.cast(schema)


def _csv_batches(file: Any, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    from pyarrow import csv

    reader = csv.open_csv(
        file,
        csv.ReadOptions(use_threads=False, block_size=4 * 1024**2),
        csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=len(schema) > 1),
        csv.ConvertOptions(
            column_types={
                protect(field.name): _CODED_TEXT if field.type == pa.string() else field.type for field in schema
            },
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    _check_headings([unprotect(name) for name in reader.schema.names], schema)
    for batch in reader:
        yield pa.RecordBatch.from_arrays([_plain(column) for column in batch.columns], schema=schema)


def _plain(column: pa.Array) -> pa.Array:
    if not pa.types.is_dictionary(column.type):
        return column
    return pa.array([unprotect(name) for name in column.dictionary.to_pylist()], pa.string()).take(column.indices)
