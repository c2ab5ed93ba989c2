"""Whatever a file holds, the outcome is a table or a clean error, and a tidy file loses nothing."""

import csv
import io
from contextlib import suppress

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthsim_cli.errors import InputError, Place
from healthsim_cli.tables.cells import protect, trim
from healthsim_cli.tables.lookup.lookup import LookupTable
from healthsim_cli.tables.matrix import read_matrix, read_vector
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NUMBERS = ["0", "1", "2", "3", "2019", "0.5", "0,5", "1,234", "1.234", "-1e308", "1e308", "Inf", "£1", "$2", "TRUE"]
BANDS = ["40-44", "45+", "<5", ">44", "<=0", "(0,1]", "3 months", "1 year"]
WORDS = ["a", "b", "age", "Total", "years", "%", '"', "Source: x", "# c", "a b c d.", "²", "sep=;"]
CELLS = st.sampled_from(["", "", "", "NA", "-", *NUMBERS, *BANDS, *WORDS])
GRIDS = st.lists(st.lists(CELLS, max_size=4), max_size=7)
OPTIONS = st.just(ReadOptions()) | st.builds(
    ReadOptions,
    where=st.none() | st.dictionaries(CELLS, CELLS | st.lists(CELLS, max_size=2), max_size=1),
    columns=st.none() | st.lists(CELLS, max_size=2) | st.dictionaries(CELLS, st.integers(0, 4), max_size=2),
    delimiter=st.sampled_from([None, None, ",", " ", "spaces", "tab"]),
    decimal=st.sampled_from([None, ".", ","]),
    header=st.none() | st.integers(1, 3) | st.lists(st.integers(1, 3), max_size=2),
    last_row=st.none() | st.integers(1, 9),
)


def use_in_every_way(path, data, options):
    path.write_bytes(data)
    try:
        table = read_table(path, options)
    except InputError as error:
        assert str(error).startswith(str(path))
        return
    assert len(table) > 0
    for use in (read_matrix, read_vector):
        with suppress(InputError):
            use(table)
    for heading in table.headings:
        with suppress(InputError):
            assert len(table.texts(heading)) == len(table)
            assert np.isfinite(table.numbers(heading)).all()
    for kind in ("exact", "step", "linear"):
        for across in (None, "across"):
            with suppress(InputError):
                keys = {table.headings[0]: kind} | ({across: kind} if across else {})
                lookup = LookupTable("t", table, keys, Place("m"), across, "error" if across else "hold")
                assert (np.diff(lookup.breakpoints(0)) > 0).all()
                for value in (0, 1.5, 44, 1e308, -np.inf, np.nan):
                    arguments = [value] * len(keys)
                    if np.isnan(lookup.lookup(lookup.columns[0], *arguments)):
                        assert "has no value" in lookup.explain(lookup.columns[0], *arguments)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


@settings(max_examples=400)
@given(GRIDS, st.sampled_from([",", ";", "\t", " ", "  "]), OPTIONS)
def test_any_jumble_of_cells(path, grid, delimiter, options):
    use_in_every_way(path, "\n".join(delimiter.join(row) for row in grid).encode(), options)


@settings(max_examples=200)
@given(st.lists(st.tuples(CELLS, st.sampled_from(["1", "", "-1e308", "1e308", "Inf"])), min_size=1, max_size=4))
def test_any_column_of_keys(path, rows):
    use_in_every_way(path, "\n".join(map("\t".join, [("k", "1"), *rows])).encode(), ReadOptions(header=1))


@settings(max_examples=100)
@given(st.binary(max_size=40) | st.text(max_size=40).map(str.encode))
def test_any_bytes(path, data):
    use_in_every_way(path, data, ReadOptions())


@pytest.fixture(scope="module")
def binary_files():
    book, workbook, parquet = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["age", "q"])
    book.active.append([40, 0.5])
    book.save(workbook)
    pq.write_table(pa.table({"sex": ["m", "f"], "q": [0.5, 1]}), parquet)
    return workbook.getvalue(), parquet.getvalue()


@given(st.integers(0, 1), st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_any_damaged_workbook_or_parquet_file(path, binary_files, which, position, byte):
    data = bytearray(binary_files[which])
    data[int(position * len(data))] = byte
    use_in_every_way(path, bytes(data), ReadOptions())


NAMES = st.text(st.characters(exclude_categories=["Cc", "Cs"]) | st.sampled_from(",;\"'=-# 1"), min_size=1, max_size=12)
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=150)
@given(st.lists(st.tuples(NAMES.filter(lambda name: name == trim(name)), FLOATS, FLOATS), min_size=1, max_size=5))
def test_results_read_back_with_every_name_and_digit(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("strategy", "cost", "effect"), *[(protect(name), *rest) for name, *rest in rows]])
    table = read_table(path)
    assert list(zip(table.texts("strategy"), table.numbers("cost"), table.numbers("effect"), strict=True)) == rows
