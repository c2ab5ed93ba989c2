"""Files as statistics offices publish them, read with the options that the manual gives."""

import numpy as np
import pytest

from healthsim_cli.errors import InputError, Place
from healthsim_cli.tables.lookup.lookup import LookupTable
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table


@pytest.fixture
def by_age(outside_data):
    def build(file, columns_as=None, key="age", **options):
        table = read_table(outside_data / "real" / file, ReadOptions(**options))
        return LookupTable("t", table, {key: "step"}, Place("model.yaml"), columns_as)

    return build


def test_ons_men_and_women_side_by_side(by_age):
    with pytest.raises(InputError, match=r"(?s)'qx' stands over columns 3, 10.*`columns"):
        by_age("ons_uk_2018_2020.csv")
    table = by_age("ons_uk_2018_2020.csv", "sex", columns={"age": "1", "male": "3", "female": "10"})
    assert [table.lookup("value", 60, table.code(1, sex)) for sex in ("male", "female")] == [0.007912, 0.005247]


def test_human_mortality_database(by_age):
    table = by_age("hmd_uk_females.txt", where={"Year": "1922"})
    assert table.lookup("mx", 115) == 0.76640
    assert table.past_end(0) == np.inf


def test_global_burden_of_disease(by_age):
    with pytest.raises(InputError, match=r"`where: \{cause: 'Unintentional injuries'\}`"):
        by_age("ihme_gbd2019_canada_injuries.csv")
    table = by_age("ihme_gbd2019_canada_injuries.csv", where={"cause": "Unintentional injuries"})
    assert table.lookup("val", 42) == 4.305742311100235


def test_statistics_canada(by_age):
    table = by_age("statcan_life_table_2019.csv", columns={"age": "Age group", "survivors": "2019"})
    np.testing.assert_array_equal(table.lookup("survivors", [0, 1, 50, 112]), [100_000, 99_561, np.nan, 17])


def test_world_health_organization(by_age):
    with pytest.raises(InputError, match=r"`where: \{Indicator: 'nMx"):
        by_age("who_gho_life_table_xmart.csv", key="age_group")
    table = by_age(
        "who_gho_life_table_xmart.csv",
        "sex",
        columns={"age": "Age Group", "male": "2019 Male", "female": "2019 Female"},
        where={"Indicator": "nMx - age-specific death rate between ages x and x+n"},
    )
    assert table.lookup("value", [0, 17], table.code(1, "male")).tolist() == [0.051325889, 0.001457699]


def test_draws_saved_by_excel_with_semicolons(outside_data):
    table = read_table(outside_data / "real" / "psa_excel_semicolon_ckd.csv")
    assert table.texts("intervention")[:2] == ["Placebo", "[0, 10, 20, 30, 40]"]
    assert (len(table), table.numbers("full_index")[0], table.numbers("cost disc")[0]) == (38, 169981, 192615.9674)
