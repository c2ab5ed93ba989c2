"""`parameter_table`, and strategies from a file. All the tables are synthetic."""

import openpyxl
import pytest
from jsonschema import Draft202012Validator

import healthsim_cli as healthsim
from tests.binding.inputs import LIVING, costing, drawn, load, refusal, value, values

HEADINGS = ["name", "value", "dist", "mean", "se", "median", "low", "high", "source", "unit"]
ROWS = [
    ["c_visit", 62, None, None, None, None, 40, 80, "Synthetic", "GBP"],
    ["u_ill", None, "Beta", 0.61, 0.04, None, 0.5, 0.7, None, None],
    ["hr", None, "lognormal", None, None, 0.75, 0.6, 0.94, None, None],
    ["treated", True, None, None, None, None, None, None, None, None],
    ["c_year", "4 * c_visit", None, None, None, None, None, None, None, None],
]
WRITTEN_OUT = {
    "c_visit": {"value": 62, "range": [40, 80], "source": "Synthetic"},
    "u_ill": {"dist": "beta", "mean": 0.61, "se": 0.04, "range": [0.5, 0.7]},
    "hr": {"dist": "lognormal", "median": 0.75, "ci": [0.6, 0.94], "range": [0.6, 0.94]},
    "treated": True,
    "c_year": "4 * c_visit",
}
SHEET = {"parameter_table": "inputs.xlsx"}
SEQUENCES = {"strategies": {"file": "sequences.csv"}, "parameters": {"price": 1, "hr": 0.5}}


def save_sheet(folder, rows):
    """The table starts in cell B3, under a title."""
    book = openpyxl.Workbook()
    book.active.title = "Inputs"
    for row in [["Model inputs"], [], *([None, *row] for row in [HEADINGS, *rows])]:
        book.active.append(row)
    book.save(folder / "inputs.xlsx")


@pytest.fixture
def folder(write, tmp_path):
    save_sheet(tmp_path, ROWS)
    write("sequences.csv", "sequence,price,hr\nOld,65,\nNew,2240,hr / 2\nNo treatment,,\n")
    return tmp_path


def test_a_sheet_gives_the_parameters_that_the_model_file_would(folder):
    from_sheet = costing("c_year * u_ill * hr * treated", folder, **SHEET)
    written = costing("c_year * u_ill * hr * treated", parameters=WRITTEN_OUT)
    assert from_sheet.record["parameters"] == written.record["parameters"]
    assert drawn(from_sheet, 3).equals(drawn(written, 3))
    assert any(file.endswith("inputs.xlsx") for file in from_sheet.files)


def test_its_rows_can_be_read_and_changed_like_other_parameters(folder):
    options = {**SHEET, "parameters": {"twice": "2 * c_year"}, "scenarios": {"Dear": {"c_visit": 100}}}
    assert value("twice", folder, scenario="Dear", **options) == 800
    assert value("u_ill", folder, overrides={"parameters.u_ill.mean": 0.5}, **options) == pytest.approx(0.5)


def test_another_sheet_is_read_before_its_rows_are_changed(folder, write):
    other = write("other.csv", "name;value;dist;ci\nx;2,5;NA;\ny;;normal;[1, 3]\n")
    assert value("x * y", folder, overrides={"x": "x * 2"}, tables={"parameter_table": other}, **SHEET) == 10
    assert value("x", folder, overrides={"parameter_table.file": "other.csv"}, **SHEET) == 2.5
    scenarios = {"Other": {"parameters.x.value": 7, "tables": {"parameter_table": "other.csv"}}}
    assert value("x", folder, scenario="Other", scenarios=scenarios, **SHEET) == 7


@pytest.mark.parametrize(
    ("cells", "place", "message"),
    [
        ({"name": "x", "value": "2 * typo"}, "cell C9 (value)", "nothing called 'typo'"),
        ({"name": "x", "value": "(0.5)"}, "cell C9 (value)", "is not a number"),
        ({"name": "x", "value": "#DIV/0!"}, "cell C9 (value)", "has failed"),
        ({"name": "x", "dist": "betta", "mean": 0.5, "se": 0.1}, "cell D9 (dist)", "beta"),
        ({"name": "x", "dist": "beta", "mean": 0.5, "se": "typo"}, "cell F9 (se)", "nothing called 'typo'"),
        ({"name": "x", "dist": "beta", "mean": 0.5, "se": 0.9}, "cells B9:F9", "se"),
        ({"name": "x", "dist": "beta", "mean": 0.5}, "cells B9:E9", "beta is given by"),
        ({"name": "x", "value": 1, "high": 2}, "cell I9 (high)", "both `low` and `high`"),
        ({"name": "x", "value": 1, "low": 3, "high": 2}, "cell H9 (low)", "from 3 down to 2"),
        ({"name": "hr", "value": 1}, "cell B9 (name)", "also the name of line 6"),
        ({"name": "own", "value": 1}, "cell B9 (name)", "also declared at"),
        ({"value": 1}, "cell B9 (name)", "has no name"),
    ],
)
def test_a_faulty_row_is_named_by_sheet_and_cell(tmp_path, cells, place, message):
    save_sheet(tmp_path, [*ROWS, [cells.get(heading) for heading in HEADINGS]])
    error = refusal("0", tmp_path, parameters={"own": 1}, **SHEET)
    assert f"inputs.xlsx:9: sheet Inputs, {place}" in error
    assert message in error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,Base case,dist,p\nx,1,bernoulli,0.5", "has no column 'Base case'"),
        ("name,value,sourse\nx,1,A trial", "source"),
        ("name,value,Distribution,low,high\nx,1,Lognormal,0.5,2", "has no column 'Distribution'"),
        ("parameter,value\nx,1", "there is no column 'name'"),
    ],
)
def test_a_column_that_might_matter_is_not_skipped(write, tmp_path, text, message):
    write("inputs.csv", text)
    assert message in refusal("0", tmp_path, parameter_table="inputs.csv")


def test_each_row_of_a_file_is_a_strategy(folder):
    assert values("price * hr", folder, **SEQUENCES) == {"Old": 32.5, "New": 560, "No treatment": 0.5}
    assert values("price", folder, overrides={"strategies.New.price": 9}, **SEQUENCES)["New"] == 9


def test_a_heading_sets_its_parameter_in_any_case_and_notes_are_skipped(write, tmp_path):
    write("sequences.csv", "Name,Price,Notes\nA,5,as in the trial\nB,7,\n")
    assert values("price", tmp_path, **SEQUENCES) == {"A": 5, "B": 7}


def test_a_file_may_hold_hundreds_of_strategies(write, tmp_path):
    write("sequences.csv", "name,price\n" + "".join(f"S{number},{number}\n" for number in range(250)))
    assert values("price", tmp_path, strategies=SEQUENCES["strategies"]) == {f"S{n}": n for n in range(250)}


def test_the_file_of_strategies_can_be_chosen_by_an_override(folder, write):
    other = write("other.csv", "name,group,price\nA,low,1\nB,high,2\nC,high,3\n")
    where = {"strategies.where": "{group: high}"}
    assert values("price", folder, overrides=where, tables={"strategies": other}, **SEQUENCES) == {"B": 2, "C": 3}
    written = {**SEQUENCES, "strategies": ["X"]}
    assert load(folder, overrides=where, tables={"strategies": other}, **written).strategies == ("B", "C")
    for options in (
        {"tables": {"strategies": folder / "sequences.csv"}},
        {"overrides": {"strategies": "{file: sequences.csv}"}},
    ):
        assert load(folder, **options, **written).strategies == ("Old", "New", "No treatment")


def test_a_strategy_may_be_called_file():
    assert values("x", strategies={"file": {"x": 1}, "other": {"x": 2}}) == {"file": 1, "other": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,price\nA,1\nA,2", "'A' is also the name of line 2"),
        ("name,price\nA,1\nB,typo", "sequences.csv:3: column price: there is nothing called 'typo'"),
        ("name,price\nA,1\nB,n/a", "'n/a' stands where a number is needed"),
        ("name,price,Price\nA,1,2", "two columns set price"),
        ("name,prize\nA,1\nB,", "B does not set it"),
    ],
)
def test_a_faulty_strategy_is_named_by_its_line(write, tmp_path, text, message):
    write("sequences.csv", text)
    assert message in refusal("price", tmp_path, **SEQUENCES)


def test_the_schema_allows_the_keys_that_name_tables():
    parameters = {"a": {"draws": ["a.csv", "b.csv"]}, "b": {"file": "b.csv", "dist": "beta", "mean": "p", "se": "s"}}
    Draft202012Validator(healthsim.json_schema()).validate({**LIVING, **SHEET, **SEQUENCES, "parameters": parameters})
