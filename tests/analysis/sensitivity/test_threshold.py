"""Thresholds, against closed forms and plain runs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthsim_cli import InputError, load_model, run_dsa


def thresholds(model, asked, willingness_to_pay=2000, **options):
    return run_dsa(model, thresholds=asked, willingness_to_pay=willingness_to_pay, **options)["threshold"]


def with_costs(one_year, *formulas):
    """Strategies S0, S1, … that differ only in cost."""
    arms = ", ".join(f'S{i}: {{treated: false, price: "{formula}"}}' for i, formula in enumerate(formulas))
    return one_year(strategies=arms)


def test_thresholds_of_a_parameter_and_of_a_price_match_their_closed_forms(one_year):
    table = thresholds(one_year(), ["rr", "strategies.New.price=0:1000", "p=0.01:0.5"])
    assert list(table["value"]) == pytest.approx([1 - 100 / 320, 160, 0.125], rel=1e-12)
    assert list(table["strategy_below"]) == ["New", "New", "Old"]
    assert list(table["strategy_above"]) == ["Old", "Old", "New"]
    assert list(table["base"]) == pytest.approx([0.5, 100, 0.2])
    assert table["se"].isna().all()


@pytest.mark.parametrize("asked", ["coef.age", "discount.costs", "strategies.New.c_prosthesis=400:900"])
def test_net_benefit_is_level_in_a_plain_run_at_the_threshold(root, plain_run, asked):
    model = load_model(root / "configs/hip_replacement.yaml")
    (row,) = thresholds(model, asked, points=5).itertuples()
    change = plain_run(model, {row.parameter: repr(row.value)}).diff().iloc[1]
    assert 2000 * change["effect"] - change["cost"] == pytest.approx(0, abs=1e-7)
    assert "jumps" not in row.verdict


def test_it_says_so_when_there_is_none(one_year):
    (row,) = thresholds(one_year(), "rr=0.1:0.6").itertuples()
    assert np.isnan(row.value)
    assert row.verdict == "There is no threshold for rr from 0.1 to 0.6: New is best throughout."


def test_a_tie_at_the_end_of_the_range_is_named(one_year):
    (row,) = thresholds(one_year(), "strategies.New.price=0:160", points=3).itertuples()
    assert row.verdict.endswith("New is best throughout. At 160 it is level with Old.")


def test_a_threshold_on_a_point_of_the_scan_is_found_once(one_year):
    assert list(thresholds(one_year(), "strategies.New.price=0:320", points=3)["value"]) == [160]


def test_identical_strategies_have_no_threshold(one_year):
    (row,) = thresholds(with_costs(one_year, "u / 3", "u * (1 / 3)"), "u=0:1").itertuples()
    assert row.verdict.endswith("S0 and S1 are equally the best throughout.")


def test_every_crossing_of_a_curve_is_found(one_year):
    table = thresholds(with_costs(one_year, "0", "100 * (u - 0.22) * (u - 0.71)"), "u=0:1")
    assert list(table["value"]) == pytest.approx([0.22, 0.71], rel=1e-9)
    assert list(table["strategy_above"]) == ["S1", "S0"]


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(1, 999), min_size=1, max_size=5, unique=True), points=st.integers(2, 6))
def test_a_strategy_that_is_best_only_between_two_points_of_the_scan_is_found(one_year, cuts, points):
    cuts = np.sort(cuts) / 1000
    lines = [f"{cuts[:i].sum():.3f} - {i} * u" for i in range(len(cuts) + 1)]  # each meets the next at a cut
    table = thresholds(with_costs(one_year, *lines), "u=0:1", willingness_to_pay=0, points=points)
    assert list(table["value"]) == pytest.approx(cuts, rel=1e-9)
    assert list(table["strategy_above"]) == [f"S{i + 1}" for i in range(len(cuts))]


def test_a_jump_is_not_passed_off_as_a_balance(one_year):
    (row,) = thresholds(with_costs(one_year, "0", "ifelse(u > 0.33, 5, -5)"), "u=0:1").itertuples()
    assert row.value == pytest.approx(0.33, rel=1e-12)
    assert abs(row.incremental_nmb) == pytest.approx(5)
    assert "Net benefit jumps there" in row.verdict


def test_the_horizon_is_sought_in_whole_cycles(one_year):
    years = np.arange(1, 21)
    gains = np.cumsum(0.8 * (0.9**years - 0.8**years))
    (row,) = thresholds(one_year(), "time.horizon=1:20", willingness_to_pay=80, points=4).itertuples()
    assert row.value == years[np.argmax(80 * gains > 100)]
    assert row.verdict.endswith("and New from there on.")


def test_with_individuals_a_price_balances_exactly_and_has_the_binomial_error(one_year, plain_run):
    model, people = one_year(), 5000
    table = thresholds(model, "strategies.New.price=0:400", engine="micro", individuals=people, seed=7, points=3)
    saved = plain_run(model, {}, "micro", people).diff().loc["New", "effect"] / 0.8
    assert table["value"].item() == pytest.approx(1600 * saved, rel=1e-9)
    assert table["se"].item() == pytest.approx(1600 * np.sqrt(saved * (1 - saved) / (people - 1)), rel=1e-6)


def test_with_individuals_a_noisy_step_is_found_within_its_error(one_year):
    people = 20_000
    (row,) = thresholds(one_year(), "rr", engine="micro", individuals=people, seed=7).itertuples()
    assert row.se == pytest.approx(np.sqrt(0.0625 * (1 - 0.0625) / people) / 0.2, rel=0.2)
    assert abs(row.value - 0.6875) < 3 * row.se
    assert abs(row.incremental_nmb) <= 1600 / people  # what one person is worth


def test_with_individuals_a_lead_within_the_noise_is_not_called_certain(one_year, plain_run):
    model = one_year()
    balance = 2000 * plain_run(model, {}, "micro", 1000).diff().loc["New", "effect"]
    asked = [f"strategies.New.price=0:{balance - 1}", "u=2:3"]
    close, clear = thresholds(model, asked, engine="micro", individuals=1000, seed=7, points=2)["verdict"]
    assert close.endswith("its lead over Old is within Monte Carlo error: raise `individuals`.")
    assert clear.endswith("New is best throughout.")


def test_crossings_that_noise_cannot_tell_apart_get_a_warning(one_year):
    model = one_year({"strategies.New.price": "800 * p"})  # just what it is worth, whatever p is
    results = run_dsa(model, thresholds="p=0.1:0.9", willingness_to_pay=2000, engine="micro", individuals=200)
    assert len(results["threshold"]) > 1
    assert any("back and forth" in warning for warning in results.warnings)


def test_one_strategy_has_no_decision_to_change(one_year):
    with pytest.raises(InputError, match="one strategy"):
        thresholds(with_costs(one_year, "0"), "rr")


def test_a_subgroups_threshold_has_the_error_of_its_own_people(one_year):
    model = one_year(more="population: {rows: [{age: 50, n: 3}, {age: 70, n: 1}], weight: n, group_by: [age]}\n")
    asked = "strategies.New.price=0:400"
    (row,) = thresholds(model, asked, engine="micro", individuals=4000, group="age=70", points=2).itertuples()
    saved = row.value / 1600
    assert row.se == pytest.approx(1600 * np.sqrt(saved * (1 - saved) / 999), rel=1e-6)
