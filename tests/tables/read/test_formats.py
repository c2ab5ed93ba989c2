import datetime
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from healthsim_cli import limits
from healthsim_cli.errors import InputError
from healthsim_cli.tables.columns import NumberColumn
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read import reader
from healthsim_cli.tables.read.reader import read_table

ROWS = [["age", "rate"], [40, 1.234], [50, 0.1 + 0.7]]
COSTS = np.random.default_rng(1).lognormal(8, 3, 15_000).tolist()


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


@pytest.fixture
def large(tmp_path):
    def save(change=lambda lines: lines):
        lines = ["draw,id,strategy,cost"]
        lines += [
            f"{row // 2},{row:06},{['Usual care', chr(39) + '=1+1'][row % 2]},{cost}" for row, cost in enumerate(COSTS)
        ]
        path = tmp_path / "t.csv"
        path.write_text("\n".join(change(lines)) + "\n", encoding="utf-8")
        assert path.stat().st_size > reader.LARGE_BYTES
        return path

    return save


@pytest.mark.parametrize("decimal", [None, ",", "."])
def test_true_numbers_in_a_workbook_ignore_the_decimal_mark(workbook, decimal):
    path = workbook(about=[["Read me"], ["Rates by age"]], rates=[["Title"], [], *[[None, *row] for row in ROWS]])
    table = read_table(path, ReadOptions(decimal=decimal))
    assert table.numbers("rate") == pytest.approx([1.234, 0.8], rel=1e-15)
    assert table.place(1).line == 5


def test_several_sheets_of_data_need_the_option(workbook):
    path = workbook(men=ROWS, women=[["age", "rate"], [40, 7]])
    with pytest.raises(InputError, match=r"(?s)men, women.*`sheet: men`"):
        read_table(path)
    assert read_table(path, ReadOptions(sheet="Women")).numbers("rate") == [7]
    with pytest.raises(InputError, match="did you mean 'women'"):
        read_table(path, ReadOptions(sheet="woman"))


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=B2*2", "let it calculate"), (datetime.datetime(2024, 5, 9), "into a date"), ("1,234", "could be 1234 or")],
)
def test_a_workbook_cell_with_no_sure_value_is_not_empty(workbook, cell, message):
    with pytest.raises(InputError, match=message):
        read_table(workbook(rates=[*ROWS, [60, cell]])).numbers("rate", allow_empty=True)


def test_parquet_keeps_floats_text_and_gaps(tmp_path):
    columns = {
        "x": [0.1 + 0.2, None],
        "single": pa.array([0.1, 2.5], pa.float32()),
        "id": [2**60 + 1, 2],
        "name": ["'=a", None],
        "flag": [True, False],
        "level": pa.array(["a", "b"]).dictionary_encode(),
    }
    pq.write_table(pa.table(columns), tmp_path / "t.parquet", row_group_size=1)
    table = read_table(tmp_path / "t.parquet", name="t.parquet")
    assert table.numbers("x", allow_empty=True)[0] == 0.1 + 0.2
    assert table.numbers("single").tolist() == [0.1, 2.5]
    assert table.texts("id") == [str(2**60 + 1), "2"]
    assert (table.texts("name"), table.texts("level")) == (["'=a", ""], ["a", "b"])
    assert table.numbers("flag").tolist() == [1, 0]
    with pytest.raises(InputError, match=r"t\.parquet: row 2, column x: the cell is empty"):
        table.numbers("x")


@pytest.mark.parametrize(
    ("change", "through_arrow"),
    [
        (lambda lines: lines, True),
        (lambda lines: ["\ufeffDraws", "", *[line + "\r" for line in lines], ""], True),
        (lambda lines: [line.replace(",", ";").replace(".", ",") for line in lines], True),
        (lambda lines: [*lines, "Source: a model,,,"], False),
        (lambda lines: [*lines[:7000], "", *lines[7000:]], False),
        (lambda lines: [*lines[:7000], ",,,", *lines[7000:]], False),
        (lambda lines: [*lines[:7000], lines[0], *lines[7000:]], False),
    ],
)
def test_a_large_file_reads_as_it_would_cell_by_cell(large, monkeypatch, change, through_arrow):
    path = large(change)
    table = read_table(path)
    assert isinstance(table.cells[-1], NumberColumn) == through_arrow
    assert table.numbers("cost").tolist() == COSTS
    assert table.texts("strategy")[:2] == ["Usual care", "=1+1"]
    monkeypatch.setattr(reader, "LARGE_BYTES", 10**9)
    slow = read_table(path)
    assert (table.texts("id"), table.texts("draw")) == (slow.texts("id"), slow.texts("draw"))
    assert (table.lines.tolist(), table.notes) == (slow.lines.tolist(), slow.notes)


def test_a_bad_cell_deep_in_a_large_file_is_named(large):
    table = read_table(large(lambda lines: [*lines[:7000], "1,1,a,oops", *lines[7000:]]), name="t.csv")
    with pytest.raises(InputError, match=r"t\.csv:7001: column cost: 'oops'"):
        table.numbers("cost")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04 cut short", "not a workbook"),
        (b"PAR1\x15\x04 cut short", "not a Parquet file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (b"<!DOCTYPE html>", "web page"),
    ],
)
def test_a_damaged_or_foreign_file_is_named_for_what_it_is(tmp_path, data, message):
    (tmp_path / "t.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv")


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(limits.TABLE_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_table(tmp_path / "t.csv")


def test_a_workbook_is_measured_unpacked(workbook, monkeypatch):
    path = workbook(rates=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacked"):
        read_table(path)


def test_every_format_has_a_limit_on_cells(workbook, large, write, tmp_path, monkeypatch):
    pq.write_table(pa.table({"x": np.zeros(5000)}), tmp_path / "t.parquet")
    paths = [workbook(rates=ROWS * 300), large(), write("small.csv", "a,b\n" + "1,2\n" * 900), tmp_path / "t.parquet"]
    monkeypatch.setattr(limits, "TABLE_CELLS", 2000)
    monkeypatch.setattr(limits, "UNTIDY_TABLE_CELLS", 2000)
    for path in paths:
        with pytest.raises(InputError, match="limit of 2,000 cells"):
            read_table(path)
