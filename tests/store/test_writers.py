import csv
import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli.store.readers import read_result_table
from healthsim_cli.store.writers import open_writer, to_arrow

FORMATS = pytest.mark.parametrize("format", ["csv", "parquet"])
AWKWARD = [
    "NA",
    "1",
    "007",
    "=1+1",
    "'=1+1",
    "-5",
    "@a",
    "",
    " x ",
    'say "hi"',
    "a,b",
    "two\nlines",
    "true",
    "卒中",
    "\r",
]


def save(path, *blocks):
    writer = open_writer(path, blocks[0])
    for block in blocks:
        writer.write(block)
    writer.close()
    return writer.columns


def coded(codes, names):
    return pa.DictionaryArray.from_arrays(np.array(codes, np.int8), names)


@FORMATS
def test_awkward_names_stay_text_in_cells_and_headings(tmp_path, format):
    frame = pd.DataFrame({"strategy": AWKWARD, "=cost": 1.0, "1": range(len(AWKWARD)), "a,b": True})
    path = tmp_path / f"t.{format}"
    pd.testing.assert_frame_equal(read_result_table(path, save(path, to_arrow(frame))), frame)


@FORMATS
@given(rows=st.lists(st.tuples(st.none() | st.text(), st.floats(), st.integers(-(2**63), 2**63 - 1)), min_size=1))
def test_any_table_reads_back_exactly(tmp_path, format, rows):
    names, numbers, counts = map(list, zip(*rows, strict=True))
    path = tmp_path / f"t.{format}"
    table = pa.table({"name": pa.array(names, pa.string()), "number": numbers, "count": counts})
    back = read_result_table(path, save(path, table))
    assert [None if pd.isna(name) else name for name in back["name"]] == names
    assert [repr(number) for number in back["number"].tolist()] == [repr(number) for number in numbers]
    assert back["count"].tolist() == counts


def test_csv_is_plain_with_full_precision_and_empty_cells_for_nan(tmp_path):
    frame = pd.DataFrame({"group": ["all", "sex=f, age=60"], "mean": [0.1 + 0.2, -2.0], "se": [math.nan, 1e-9]})
    save(tmp_path / "t.csv", to_arrow(frame))
    assert (tmp_path / "t.csv").read_bytes() == b'group,mean,se\nall,0.30000000000000004,\n"sex=f, age=60",-2,1e-9\n'


def test_no_text_cell_starts_like_a_formula(tmp_path):
    save(tmp_path / "t.csv", pa.table({"=heading": ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1"]}))
    with open(tmp_path / "t.csv", newline="") as file:
        assert [row[0][0] for row in csv.reader(file)] == ["'"] * 6


@FORMATS
def test_blocks_may_code_their_text_differently(tmp_path, format):
    path = tmp_path / f"t.{format}"
    blocks = [coded([1, 0], ["A", "B"]), coded([], ["A"]), coded([0, 1], ["C", "A"]), pa.array(["D"])]
    columns = save(path, *(pa.table({"strategy": block}) for block in blocks))
    assert read_result_table(path, columns)["strategy"].tolist() == list("BACAD")


@FORMATS
def test_long_tables_keep_every_row_in_order(tmp_path, format):
    path, values = tmp_path / f"t.{format}", np.random.default_rng(1).random(700_000)
    table = pa.table({"individual": np.arange(1, 700_001), "cost": values})
    columns = save(path, table[:600_000], table[600_000:])
    assert np.array_equal(read_result_table(path, columns)["cost"], values)
    assert np.array_equal(read_result_table(path, columns, most_individuals=10)["cost"], values[:10])


@FORMATS
def test_a_table_without_rows_keeps_its_columns(tmp_path, format):
    path = tmp_path / f"t.{format}"
    back = read_result_table(
        path, save(path, to_arrow(pd.DataFrame({"a": pd.Series(dtype=str), "b": pd.Series(dtype=float)})))
    )
    assert (list(back), len(back), back["b"].dtype) == (["a", "b"], 0, float)


def test_other_readers_get_plain_text_from_parquet(tmp_path):
    save(tmp_path / "t.parquet", pa.table({"strategy": coded([0, 1], ["=A", "B"])}))
    assert pq.read_table(tmp_path / "t.parquet").equals(pa.table({"strategy": ["=A", "B"]}))


def test_a_block_with_other_columns_is_refused(tmp_path):
    with pytest.raises(ValueError, match="columns"):
        save(tmp_path / "t.csv", pa.table({"a": [1], "b": [2]}), pa.table({"b": [1], "a": [2]}))
