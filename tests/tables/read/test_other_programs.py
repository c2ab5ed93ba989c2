"""Files as other programs save them. Those in `data` are synthetic, and were saved by LibreOffice and by ReadStat."""

import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli.errors import InputError
from healthsim_cli.tables.matrix import read_vector, read_vectors
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table

DATA = Path(__file__).parent / "data"
R_DATA = b"RDX3\nX\n\x00\x00\x00\x03"
LM = """
Call:
lm(formula = u ~ age + stage, data = trial)

Residuals:
    Min      1Q  Median      3Q     Max
-0.3941 -0.1600 -0.0182  0.1050  0.5854

Coefficients: (1 not defined because of singularities)
               Estimate Std. Error t value Pr(>|t|)
(Intercept)    9.50e-01   2.00e-02   47.50  < 2e-16 ***
age           -0.002      0.001      -2.00   0.0560 .
stageStage 2  -0.1        0.2        -0.50   0.6
---
Signif. codes:  0 ‘***’ 0.001 ‘**’ 0.01 ‘*’ 0.05 ‘.’ 0.1 ‘ ’ 1

Residual standard error: 0.2593 on 29 degrees of freedom
"""
COX = """  n= 228, number of events= 165

         coef exp(coef)  se(coef)      z Pr(>|z|)
age  0.017045  1.017191  0.009223  1.848  0.06459 .
sex -0.513219  0.598566  0.167458 -3.065   <2e-16 **

    exp(coef) exp(-coef) lower .95 upper .95
age    1.0172     0.9831    0.9990    1.0357
sex    0.5986     1.6707    0.4311    0.8311
"""
WRAPPED = """            Estimate Std. Error z value
(Intercept)    0.950      0.020   47.50
            Pr(>|z|)
(Intercept)   0.0001 ***
"""


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t", ReadOptions(**options), name="t")

    return read_content


@pytest.mark.parametrize("name", ["rates.xls", "rates.ods"])
def test_a_workbook_gives_its_values_on_the_lines_that_a_spreadsheet_shows(name):
    table = read_table(DATA / name)
    assert table.numbers("rate").tolist() == [0.1, 0.2]
    assert table.texts("age") == ["40", "50"]
    assert table.texts("sex") == ["männlich", "female"]
    assert (table.lines.tolist(), table.sheet, table.warnings) == ([4, 5], "rates", [])
    with pytest.raises(InputError, match="there is no sheet 'other'"):
        read_table(DATA / name, ReadOptions(sheet="other"))


def test_a_row_of_failed_formulas_is_never_skipped_in_silence():
    with pytest.raises(InputError, match=r":3: column rate: '#DIV/0!' is not a number"):
        read_table(DATA / "failed.ods").numbers("rate")
    assert "line 3 is skipped as blank" in read_table(DATA / "failed.xls").warnings[0]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_a_stata_file_gives_labels_and_single_precision_numbers_as_shown(tmp_path, version):
    frame = pd.DataFrame({"sex": pd.Categorical(["m", "f"]), "q": np.float32([0.1, np.nan]), "age": [0, 5]})
    frame.to_stata(tmp_path / "t.dta", version=version)
    table = read_table(tmp_path / "t.dta")
    assert [table.texts(name) for name in frame] == [["m", "f"], ["0.1", ""], ["0", "5"]]
    assert table.bookkeeping == {"index"}


def test_a_sas_transport_file_keeps_its_zeros_and_a_last_row_that_is_mostly_spaces():
    table = read_table(DATA / "rates.xpt")
    assert table.texts("sex") == ["male", "female", "male"]
    assert table.numbers("age").tolist() == [0, 50, 60]
    assert table.texts("rate") == ["0.1", "0", ""]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((pack(R_DATA), "is an R data file") for pack in (bytes, gzip.compress, bz2.compress, lzma.compress)),
        (gzip.compress(R_DATA[5:]), "write.csv"),
        (gzip.compress(b"a,b\n1,2\n"), "is compressed; unpack it"),
        (b"$FL3@(#) SPSS", "is an SPSS file"),
        (b"\x72\x02\x01\x00\x05", "a Stata file that cannot be read"),
        (bytes(12) + b"\xc2\xea\x81\x60", "a SAS data file that cannot be read"),
        ((DATA / "rates.xpt").read_bytes()[:-50], "cut short"),
        (b"HEADER RECORD*******LIBV8   HEADER", "transport file of version 8"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "protected by a password"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_named_for_what_it_is(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(
    rows=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 9999)), min_size=1, max_size=5),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   "]),
)
def test_without_headings_every_line_is_data(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "points.txt"
    path.write_text("".join(f"{time / 8:.4f}{delimiter}{share / 8:.4f}\n" for time, share in rows))
    table = read_table(path, ReadOptions(header="none", columns={"time": 1, "share": 2}))
    assert list(zip(8 * table.numbers("time"), 8 * table.numbers("share"), strict=True)) == rows


def test_a_large_file_without_headings_keeps_its_first_row(read):
    table = read("".join(f"{row}.5,{row}.25\n" for row in range(30_000)), header="none")
    assert table.numbers("column 1").tolist() == [row + 0.5 for row in range(30_000)]


def test_columns_by_position_need_no_headings_above_fractions(read):
    assert read("1.5, 0.95\n3.0, 0.9\n", columns={"t": 1, "s": 2}).numbers("s").tolist() == [0.95, 0.9]
    with pytest.raises(InputError, match="`header: none`"):
        read("0,1\n3.0,0.9\n", columns={"t": 1, "s": 2})


def test_without_headings_a_comma_between_digits_must_be_explained(read):
    with pytest.raises(InputError, match="one number or two"):
        read("1,200\n2,500\n", header="none")
    assert read("1,200\n2,500\n", header="none", decimal=".").numbers("column 1").tolist() == [1200, 2500]
    assert read("1,200\n2,500\n", header="none", delimiter=",").numbers("column 2").tolist() == [200, 500]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LM, {"(Intercept)": 0.95, "age": -0.002, "stageStage 2": -0.1}),
        (COX, {"age": 0.017045, "sex": -0.513219}),
        ("".join(f"## {line}\r\n" for line in COX.splitlines()), {"age": 0.017045, "sex": -0.513219}),
        (COX.replace(" ", "\xa0").replace("\nsex", "\n\nsex", 1), {"age": 0.017045, "sex": -0.513219}),
        (WRAPPED, {"(Intercept)": 0.95}),
    ],
)
def test_rs_printed_coefficients_are_read(read, text, expected):
    assert read_vector(read(text)) == expected


def test_of_two_printed_fits_one_must_be_chosen(read):
    with pytest.raises(InputError, match="`header: 3` or `header: 19`"):
        read(COX + LM)
    assert read_vector(read(COX + LM, header=19))["age"] == -0.002


def test_a_damaged_row_does_not_cut_printed_coefficients_short(read):
    with pytest.raises(InputError, match="t:12: this row of R's coefficients is not a name and 4 numbers"):
        read(LM.replace("0.001 ", "", 1))


@pytest.mark.parametrize(
    "text",
    [
        "se,estimate,term\n0.2,-3.25,cons\n0.003,0.015,age\n",
        "estimate,what,se\n-3.25,cons,0.2\n0.015,age,0.003\n",
        "id,term,estimate\n1,cons,-3.25\n2,age,0.015\n",
        "model,variable,coef\nos,cons,-3.25\nos,age,0.015\n",
    ],
)
def test_names_are_found_in_any_column(read, text):
    assert read_vector(read(text)) == {"cons": -3.25, "age": 0.015}


def test_names_may_follow_several_columns_of_values(read):
    vectors = read_vectors(read("men,women,term\n0.1,0.2,cons\n0.3,0.4,age\n"))
    assert (vectors["men"]["age"][0], vectors["women"]["cons"][0]) == (0.3, 0.2)


def test_estimates_without_names_are_refused(read):
    with pytest.raises(InputError, match="no column names the rows"):
        read_vector(read("estimate,se\n0.1,0.02\n0.3,0.04\n"))


def test_two_columns_that_could_hold_the_names_are_refused(read):
    with pytest.raises(InputError, match="could be named by any of short, long"):
        read_vector(read("estimate,short,long\n0.1,a,Age\n0.3,s,Sex\n"))
