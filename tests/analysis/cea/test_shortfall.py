"""Net health benefit, and the QALY shortfall against closed forms and the figures of McNamara and others (2023)."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli import InputError, Shortfall, load_model, run_cea, run_cohort
from healthsim_cli.analysis.cea.shortfall import severity_weight

# Synthetic: at every age a tenth of women die in a year, and a fifth of men.
NORMS = pd.DataFrame(
    [(age, sex, qx, 0.8) for sex, qx in (("Female", 0.1), ("M", 0.2)) for age in range(101)],
    columns=["age", "sex", "qx", "utility"],
)


def geometric_sum(age, qx, rate):
    ratio = (1 - qx) / (1 + rate)
    return 0.8 * (1 - qx / 2) * (1 - ratio ** (101 - age)) / (1 - ratio)


def two_strategies(qalys=1.0):
    return pd.DataFrame({"strategy": ["Usual", "Drug"], "cost": [1000, 52_000], "effect": [qalys, qalys + 1]})


def shortfall_row(qalys=1.0, **options):
    return run_cea(two_strategies(qalys), shortfall=Shortfall(**options))["shortfall"].iloc[0]


def test_net_health_benefit_is_the_effect_less_the_health_that_the_cost_would_buy():
    table = run_cea(two_strategies(), willingness_to_pay=20_000)["icer"]
    assert table.columns[-1] == "nhb"
    assert table["nhb"].tolist() == pytest.approx([0.95, -0.6])
    assert run_cea(two_strategies(), willingness_to_pay=0)["icer"]["nhb"].isna().all()


@given(st.integers(0, 100), st.floats(0, 1), st.floats(0, 0.1))
def test_constant_mortality_gives_a_geometric_sum_for_each_sex(age, female, rate):
    record = Shortfall(age, female, NORMS, shortfall_rate=rate).record({})
    expected = female * geometric_sum(age, 0.1, rate) + (1 - female) * geometric_sum(age, 0.2, rate)
    assert record["healthy_qalys"] == pytest.approx(expected, rel=1e-12)


def test_an_age_between_birthdays_is_interpolated():
    expected = 0.75 * geometric_sum(95, 0.1, 0.035) + 0.25 * geometric_sum(96, 0.1, 0.035)
    assert shortfall_row(age=95.25, female=1, norms=NORMS)["healthy_qalys"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("absolute", "proportional", "weight"),
    [(11.99, 0.849, 1), (12, 0.1, 1.2), (1, 0.85, 1.2), (17.99, 0.949, 1.2), (18, 0.1, 1.7), (1, 0.95, 1.7)],
)
def test_the_weight_is_the_highest_that_either_measure_reaches(absolute, proportional, weight):
    assert severity_weight(absolute, proportional) == weight


@pytest.mark.parametrize(
    ("age", "female", "rate", "qalys", "healthy", "weight"),
    [
        (50, 0.5, 0.035, 10, 15.92015, 1),
        (60, 0.5, 0.035, 1.5, 12.70484, 1.2),
        (30, 0.6, 0.035, 8, 20.89948, 1.2),
        (75, 0.4, 0.035, 0.35, 7.27432, 1.7),
        (5, 0.5, 0.035, 4, 24.55530, 1.7),
        (50, 0.5, 0.035, 3.8, 15.92015, 1.2),
        (50, 0.5, 0, 10, 26.62066, 1.2),
    ],
)
def test_england_gives_the_figures_of_the_york_calculator(outside_data, age, female, rate, qalys, healthy, weight):
    norms = outside_data / "england-life-table-and-utility.csv"
    row = shortfall_row(qalys, age=age, female=female, norms=norms, utility_column="utility_2014", shortfall_rate=rate)
    assert row["healthy_qalys"] == pytest.approx(healthy, abs=1e-4)  # the calculator has survivors, and not `qx`
    assert row["weight"] == weight


def test_the_shortfall_is_the_comparators_and_its_weight_divides_the_icer():
    shortfall = Shortfall(healthy_qalys=19.5)
    results = run_cea(two_strategies(), shortfall=shortfall)
    assert results["shortfall"].iloc[0].tolist() == ["all", 19.5, 1, 18.5, 18.5 / 19.5, 1.7]
    assert results["pairwise"]["weighted_icer"].item() == pytest.approx(30_000)
    assert run_cea(two_strategies(), shortfall=shortfall, comparator="Drug")["shortfall"]["weight"].item() == 1.2


def test_a_model_gives_its_rate_for_effects_and_its_subgroups_get_no_weight(root):
    model = load_model(root / "configs/hip_replacement.yaml", {"discount.effects": 0.02})
    results = run_cea(run_cohort(model), shortfall=Shortfall(60, 1, NORMS))
    assert results["shortfall"]["healthy_qalys"].item() == pytest.approx(geometric_sum(60, 0.1, 0.02))
    assert results["pairwise"].dropna(subset="weighted_icer")["group"].tolist() == ["all"]
    assert "more QALYs than the general population" in results.warnings[-1]


def test_a_rate_that_changes_with_time_is_not_guessed(root):
    model = load_model(root / "configs/hip_replacement.yaml", {"discount.effects": "ifelse(years < 30, 3.5%, 3%)"})
    with pytest.raises(InputError, match="with `shortfall_rate`"):
        run_cea(run_cohort(model), shortfall=Shortfall(60, 1, NORMS))


def test_subgroups_with_no_whole_are_refused():
    table = pd.concat([two_strategies().assign(group=name) for name in ("young", "old")])
    with pytest.raises(InputError, match="only subgroups"):
        run_cea(table, shortfall=Shortfall(healthy_qalys=10))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"female": None}, "also needs `female`"),
        ({"female": 45}, "write 45% or 0.45"),
        ({"age": np.nan}, "not an age"),
        ({"shortfall_rate": 3.5}, "write 3.5% or 0.035"),
        ({"healthy_qalys": 12}, "would not be used"),
        ({"utility_column": "eq5d"}, "no column 'eq5d'"),
        ({"norms": NORMS.query("age < 90")}, "no row for women aged 90"),
        ({"norms": NORMS.query("sex != 'M'")}, "no row for men aged 60"),
        ({"norms": pd.concat([NORMS, NORMS])}, "several rows for women aged 60"),
        ({"norms": NORMS.assign(qx=100)}, "100 is not between 0 and 1"),
        ({"norms": NORMS.assign(sex="both")}, "expected female or male"),
        ({"norms": NORMS.assign(utility=0)}, "leaves no QALYs"),
        ({"norms": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_faulty_general_population_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        shortfall_row(**{"age": 60, "female": 0.5, "norms": NORMS, **changes})
