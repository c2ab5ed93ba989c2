"""The table of scenarios."""

import numpy as np
import pytest

from healthsim_cli import InputError, load_model, run_dsa

SCENARIOS = """
scenarios:
  cheap: {description: Half price, strategies: {New: {price: 50}}}
  harmful: {rr: 1.2}
  third: {strategies: {New: {price: 110}, Old: {price: 5}}, time.horizon: 3}
"""


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_each_scenario_is_a_plain_run_of_it(one_year, plain_run, engine):
    model = one_year({"u": "0.7"}, SCENARIOS)
    results = run_dsa(model, scenarios=True, engine=engine, individuals=300, seed=7)
    table = results["scenarios"]
    assert "tornado" not in results
    assert list(table["scenario"].unique()) == ["base case", "cheap", "harmful", "third"]
    for name, rows in table.groupby("scenario"):
        expected = plain_run(model, {}, engine, 300, scenario=None if name == "base case" else name)
        np.testing.assert_allclose(rows[["cost", "effect"]], expected, rtol=1e-12)


def test_each_scenario_has_its_own_frontier(one_year):
    table = run_dsa(one_year(more=SCENARIOS), scenarios=True, willingness_to_pay=1000)["scenarios"]
    new = table[table["strategy"] == "New"].set_index("scenario").iloc[:3]
    assert list(new["icer"]) == pytest.approx([1250, 625, np.nan], nan_ok=True)
    assert list(new["status"]) == ["frontier", "frontier", "dominated"]
    assert list(new["optimal"]) == [False, True, False]
    assert new.loc["cheap", "description"] == "Half price"


def test_a_set_that_undoes_a_scenario_gets_a_warning(one_year):
    results = run_dsa(one_year({"strategies.New.price": "70"}, SCENARIOS), scenarios=True)
    assert [warning.split(" is ")[0] for warning in results.warnings] == [
        "scenario cheap: overrides['strategies.New.price']",
        "scenario third: overrides['strategies.New.price']",
    ]


def test_a_scenarios_own_table_is_read_and_recorded(one_year, write):
    write("usual.csv", "year,value\n0,1\n")
    write("other.csv", "year,value\n0,3\n")
    more = "tables: {scale: {file: usual.csv, keys: {year: step}}}\nscenarios: {dear: {tables: {scale: other.csv}}}\n"
    results = run_dsa(one_year({"costs.drug.start": "price * scale(0)"}, more), scenarios=True)
    assert list(results["scenarios"]["cost"]) == [0, 100, 0, 300]
    assert any(file.endswith("other.csv") for file in results.run["inputs"])


def test_faulty_scenarios_are_all_listed_and_do_not_stop_a_one_way_analysis(one_year):
    model = one_year(more="scenarios: {first: {rx: 1}, second: {time.horizon: -1}}\n")
    assert len(run_dsa(model)["tornado"]) == 2
    with pytest.raises(InputError) as caught:
        run_dsa(model, scenarios=True)
    assert [problem.split()[-1] for problem in caught.value.problems] == ["first", "second"]


PRICED = {
    "time": {"horizon": 1},
    "states": ["Alive"],
    "start": "Alive",
    "transitions": {"Alive": {"Alive": 1}},
    "parameters": {"price": 100, "packs": 1, "fee": 0},
    "costs": {"drug": {"start": "price * packs + fee"}},
    "scenarios": {"dear": {"price": 300}, "twice": {"packs": 2}, "cheap": {"price": 50}},
}


def test_the_other_scenarios_apply_on_top_of_the_one_that_is_the_base_case():
    table = run_dsa(load_model(PRICED, {"fee": 7}, scenario="dear"), scenarios=True)["scenarios"]
    assert dict(table[["scenario", "cost"]].to_numpy()) == {"base case": 307, "twice": 607, "cheap": 57}


def test_the_only_scenario_cannot_also_be_the_base_case():
    model = load_model(PRICED | {"scenarios": {"dear": {"price": 300}}}, scenario="dear")
    with pytest.raises(InputError, match="there is no other to run"):
        run_dsa(model, scenarios=True)


def test_a_scenario_that_needs_individuals_gets_them(one_year, plain_run):
    more = """
population: {attributes: {frailty: 1}}
scenarios: {mixed: {population.attributes.frailty: {dist: uniform, min: 0.5, max: 1.5}}}
"""
    model = one_year({"p": "0.3", "effects.qaly.states.Alive": "u / frailty"}, more)
    results = run_dsa(model, scenarios=True, individuals=300, seed=7)
    expected = plain_run(model, {}, "micro", 300, scenario="mixed")
    np.testing.assert_allclose(results["scenarios"][["cost", "effect"]][2:], expected, rtol=1e-12)
    assert results.warnings == ["scenario mixed: `cohort` cannot run it, so `micro` has"]


@pytest.mark.parametrize("change", ["time.horizon: -1", "p: 2"])
def test_an_error_names_its_scenario_once(one_year, change):
    with pytest.raises(InputError) as caught:
        run_dsa(one_year(more=f"scenarios: {{broken: {{{change}}}}}"), scenarios=True)
    assert str(caught.value).count("with the scenario broken") == 1
