"""The columns that `columns_as` joins must hold one quantity. The figures are synthetic."""

import pytest

from healthsim_cli.errors import Place
from healthsim_cli.tables.lookup.lookup import LookupTable
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table

OLDER_ONS = (
    "Age,Males,,,,,,Females,,,,\nx,mx,qx,lx,dx,ex,,mx,qx,lx,dx,ex\n"
    "90,0.18,0.165,21000,3468,4,,0.15,0.139,32000,4465,4.6\n91,0.2,0.181,17532,3188,3.7,,0.17,0.156,27535,4314,4.2\n"
)
YEARS = "age,2019 Male,2019 Female,2015 Male,2015 Female\n90,0.1,0.2,0.3,0.4\n91,0.2,0.3,0.4,0.5\n"


@pytest.mark.parametrize(
    ("text", "columns", "warns"),
    [
        (OLDER_ONS, {"male": 2, "female": 9}, True),
        (OLDER_ONS, {"male": 3, "female": 10}, True),
        (YEARS, {"male": 3, "female": 2}, True),
        (OLDER_ONS, {"male": 2, "female": 8}, False),
        (OLDER_ONS, {"M": 3, "F": 9}, False),
        (OLDER_ONS, {"mx": 2, "qx": 3}, False),
        (YEARS, {"male": 2, "female": 5}, True),
        (YEARS, {"male": 2, "female": 3}, False),
        (YEARS, {"before": 4, "after": 2}, False),
        ("age,Hommes,Femmes\n90,0.1,0.2\n91,0.2,0.3\n", {"male": 2, "female": 3}, False),
    ],
)
def test_columns_from_headings_that_do_not_match_give_a_warning(tmp_path, text, columns, warns):
    (tmp_path / "t.csv").write_text(text)
    table = read_table(tmp_path / "t.csv", ReadOptions(columns={"age": 1, **columns}))
    LookupTable("t", table, {"age": "step"}, Place("model.yaml"), "sex")
    assert ["headings that do not match" in warning for warning in table.warnings] == ([True] if warns else [])
