"""Messages name a reading option as its user would write it. All the data are synthetic."""

import numpy as np
import pandas as pd
import pytest

from healthsim_cli.analysis.cea.drawn_parameters import read_parameters
from healthsim_cli.analysis.cea.table_layout import TableLayout
from healthsim_cli.cli.flags import as_flag
from healthsim_cli.errors import InputError
from healthsim_cli.options import as_argument, spelled
from healthsim_cli.tables.options import AS_ARGUMENTS, AS_YAML_KEYS, ReadOptions
from healthsim_cli.tables.read.reader import read_table

USERS = {
    "model": (AS_YAML_KEYS, as_flag),  # a model's keys stay keys inside a command
    "command": (AS_ARGUMENTS, as_flag),
    "python": (AS_ARGUMENTS, as_argument),
}
HINTS = {
    "x;y\n1,234;1\n": ('`decimal: ","`', "--decimal ,", "decimal=','"),
    "x,y\n1,2\n3,4\n\na,b\n5,6\n7,8\n": ("`last_row: 3`", "--last-row 3", "last_row=3"),
    "x,y\nhigh,1\n3,4\n5,6\n": ("`header: [1, 2]`", "--header 1,2", "header=(1, 2)"),
    "x,y\n1,2\n3,\x01\n": ("`encoding: cp1252`", "--encoding cp1252", "encoding='cp1252'"),
}


def error_for(user, path):
    names, spelling = USERS[user]
    with spelled(spelling), pytest.raises(InputError) as caught:
        read_table(path, option_names=names).numbers("x")
    return str(caught.value)


@pytest.mark.parametrize("text", HINTS)
def test_a_hint_is_a_key_a_flag_or_an_argument(write, text):
    path = write("t.csv", text)
    for user, hint in zip(USERS, HINTS[text], strict=True):
        assert hint in error_for(user, path)


def test_a_command_is_not_offered_columns(write):
    path = write("t.csv", "x,x\n1,2\n3,4\n")
    assert "`columns: {x: 1, ...}`" in error_for("model", path)
    assert error_for("command", path).endswith("give each column a heading of its own")


def test_a_cell_that_looks_like_an_option_is_quoted_unchanged(write):
    assert "'`sheet`' is not a number" in error_for("command", write("t.csv", "x,y\n1,2\n`sheet`,3\n4,5\n"))


def test_notes_name_options_as_errors_do(write):
    with spelled(as_flag):
        table = read_table(write("t.csv", "x,y\n1,2\n3,4\n"), ReadOptions(where={"x": 1}), option_names=AS_ARGUMENTS)
    assert table.notes[-1] == "--where keeps 1 of 2 rows, in which x is 1"


@pytest.fixture
def parameters_with_a_mean(write):
    """A file of 40 draws, and then their mean numbered as draw 41."""
    values = np.random.default_rng(1).gamma(9, [100, 0.5, 900], (40, 3))
    frame = pd.DataFrame([*values, values.mean(axis=0)], columns=["a", "b", "c"], index=range(1, 42))
    return write("p.csv", frame.round(4).to_csv(index_label="draw"))


def test_a_doubtful_row_of_parameters_is_not_offered_last_row(parameters_with_a_mean):
    with spelled(as_flag), pytest.raises(InputError, match=r"(?s)no results for draw 41.*line 42; if so") as caught:
        read_parameters(parameters_with_a_mean, TableLayout(), pd.RangeIndex(1, 41))
    assert "--" not in str(caught.value).replace(str(parameters_with_a_mean), "")


def test_a_doubtful_row_of_parameters_is_kept_if_the_results_have_its_draw(parameters_with_a_mean):
    parameters = read_parameters(parameters_with_a_mean, TableLayout(), pd.RangeIndex(1, 42))
    assert len(parameters.values(["a"])) == 41
    assert "summary statistics" in parameters.table.notes[-1]


def test_the_sheet_of_the_parameters_goes_by_its_own_flag(parameters_with_a_mean):
    with spelled(as_flag), pytest.raises(InputError, match="--parameters-sheet does not apply to a text file"):
        read_parameters(parameters_with_a_mean, TableLayout(parameters_sheet="In"), pd.RangeIndex(1, 42))
