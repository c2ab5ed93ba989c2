"""Workbooks that store 0 as the result of a formula."""

import io
import re
import zipfile

import openpyxl
import pytest

from healthsim_cli.errors import InputError
from healthsim_cli.tables.read.reader import read_table

XLSXWRITER = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
MANUAL = '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'
EXCEL = '<calcPr calcId="191029"/>'
EXCEL_AGAIN_ON_OPENING = '<calcPr calcId="191029" fullCalcOnLoad="1"/>'


@pytest.fixture
def read(tmp_path):
    def read(calculation, results):
        """A column `q` with 0.01 in B2, and below it each formula of `results` with its stored result."""
        book = openpyxl.Workbook()
        for row in [["age", "q"], [60, 0.01], *enumerate(results, 61)]:
            book.active.append(row)
        saved = io.BytesIO()
        book.save(saved)
        stored = iter(results.values())
        with zipfile.ZipFile(saved) as source, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as target:
            for name in source.namelist():
                text = re.sub(r"<calcPr[^>]*>", calculation, source.read(name).decode())
                target.writestr(name, re.sub(r"<v ?/>|<v></v>", lambda _: f"<v>{next(stored)}</v>", text))
        return read_table(tmp_path / "t.xlsx", name="t.xlsx")

    return read


@pytest.mark.parametrize(
    ("calculation", "results"),
    [
        (XLSXWRITER, {"=B2*3": 0, "=B3*3": 0}),
        (XLSXWRITER, {"=1-EXP(-B2)": 0}),
        (MANUAL, {"=1-EXP(-B2)": 0}),
        (XLSXWRITER, {"=B2*3": 0, "=B2*2": 0.02}),
        (EXCEL, {"=1-SUM(B2:B2)": 0}),
    ],
)
def test_a_zero_that_was_never_calculated_is_refused(read, calculation, results):
    table = read(calculation, results)
    assert table.is_numeric("q")
    with pytest.raises(InputError, match=r"(?s)t\.xlsx:3: .*let it calculate"):
        table.numbers("q")


@pytest.mark.parametrize(
    ("calculation", "results"),
    [
        (EXCEL, {"=MAX(0,B2-1)": 0}),
        ("", {"=MAX(0,B2-1)": 0}),
        (EXCEL, {"=1-0.7-0.3": 0}),
        (EXCEL_AGAIN_ON_OPENING, {"=MAX(0,B2-1)": 0, "=B2*2": 0.02}),
        (XLSXWRITER, {"=$B$2-B2": 0}),
    ],
)
def test_a_true_zero_is_read(read, calculation, results):
    table = read(calculation, results)
    assert table.numbers("q").tolist() == [0.01, *results.values()]
    assert not table.warnings


def test_a_zero_among_results_that_were_supplied_gives_a_warning(read):
    table = read(XLSXWRITER, {"=MAX(0,B2-1)": 0, "=B2*2": 0.02})
    assert "t.xlsx:3: =MAX(0,B2-1) is read as 0" in table.warnings[0]
