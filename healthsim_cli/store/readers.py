"""Reads one result table from the CSV or Parquet file that a `TableWriter` wrote."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from healthsim_cli.store.writers import CODED_TEXT, COLUMN_TYPES
from healthsim_cli.tables.cells import protect, unprotect


def read_result_table(path: Path, columns: Mapping[str, str], most_individuals: int | None = None) -> pd.DataFrame:
    """A table exactly as it was written. Raises ValueError for a damaged file.

    `columns` gives the kind of each column by name, and `most_individuals` keeps only the rows of the first so many.
    """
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
    """The rows of the first `count` individuals, who are numbered from 1."""
    return (batch.filter(pc.less_equal(batch["individual"], count)) for batch in batches)


def _check_headings(found: list[str], schema: pa.Schema) -> None:
    if found != schema.names:
        raise ValueError(f"its columns are no longer {', '.join(schema.names)}")


def _parquet_batches(file: pa.NativeFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    import pyarrow.parquet as pq

    reader = pq.ParquetFile(file, pre_buffer=False)
    _check_headings(reader.schema_arrow.names, schema)
    for batch in reader.iter_batches(use_threads=False):
        yield batch.cast(schema)


def _csv_batches(file: pa.NativeFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    from pyarrow import csv

    column_types = {protect(field.name): CODED_TEXT if field.type == pa.string() else field.type for field in schema}
    reader = csv.open_csv(
        file,
        csv.ReadOptions(use_threads=False, block_size=4 * 1024**2),
        csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=len(schema) > 1),
        csv.ConvertOptions(
            column_types=column_types,
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    _check_headings([unprotect(name) for name in reader.schema.names], schema)
    for batch in reader:
        yield pa.RecordBatch.from_arrays([_decoded(column) for column in batch.columns], schema=schema)


def _decoded(column: pa.Array) -> pa.Array:
    """A column with its coded text as plain text, and without the apostrophes that guard it in a spreadsheet."""
    if not pa.types.is_dictionary(column.type):
        return column
    names = [unprotect(name) for name in column.dictionary.to_pylist()]
    return pa.array(names, pa.string()).take(column.indices)
