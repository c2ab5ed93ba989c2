"""What a Python caller may give for a number or a model, and how a mistake is worded."""

import math

import numpy as np
import pandas as pd
import pytest

import healthsim_cli as healthsim

# Synthetic.
MODEL = {
    "time": {"horizon": 2},
    "states": ["Alive", "Dead"],
    "dead": ["Dead"],
    "start": "Alive",
    "parameters": {"p": {"dist": "beta", "alpha": 2, "beta": 8}, "price": 900},
    "transitions": {"Alive": {"Dead": "p * (1 - 0.5 * treated)", "Alive": "rest"}},
    "strategies": {"Usual": {"treated": 0}, "Drug": {"treated": 1}},
    "costs": {"drug": {"start": "treated * price"}},
    "effects": {"qaly": {"states": {"Alive": 1}}},
}
WITH_A_COUNT = {
    "psa": lambda model, count: healthsim.run_psa(model, count),
    "micro": lambda model, count: healthsim.run_micro(model, count),
    "psa of individuals": lambda model, count: healthsim.run_psa(model, 2, engine="micro", individuals=count),
    "dsa": lambda model, count: healthsim.run_dsa(model, two_way=["p", "price=0:900"], points=count),
}
REFUSING_A_COUNT = {
    **WITH_A_COUNT,
    "budget": lambda model, count: healthsim.run_budget(model, count),
    "calibrate": lambda model, count: healthsim.run_calibration(model, "targets.csv", draws=count),
    "export": lambda model, count: healthsim.export_model(model, "model.xlsx", draws=count),
}


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return healthsim.load_model(MODEL)


@pytest.mark.parametrize("count", [1e1, np.int64(10), np.float32(10)])
@pytest.mark.parametrize("run", WITH_A_COUNT.values(), ids=WITH_A_COUNT)
def test_any_whole_number_is_a_count(model, run, count):
    results = run(model, count)
    expected = run(model, 10)
    assert repr(results.run) == repr(expected.run)
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(results[name], table)


@pytest.mark.parametrize("count", [2.5, math.nan, math.inf, "10", 0, -1, 10**15, 10**400])
@pytest.mark.parametrize("run", REFUSING_A_COUNT.values(), ids=REFUSING_A_COUNT)
def test_anything_else_is_an_error_that_names_the_argument(model, run, count):
    with pytest.raises(healthsim.InputError, match="the number of") as raised:
        run(model, count)
    assert raised.value.errors[0].option in ("draws", "individuals", "points")


@pytest.mark.parametrize("run", [*REFUSING_A_COUNT.values(), lambda model, _: healthsim.check_model(model)])
def test_a_files_name_is_not_a_model(model, run):
    with pytest.raises(healthsim.InputError, match="not a Model\n  give what `load_model` returned"):
        run("model.yaml", 10)


def test_advice_names_functions_and_not_commands(model):
    with pytest.raises(healthsim.InputError, match="run `run_psa` first"):
        healthsim.run_cea(healthsim.run_cohort(model), evppi=["p"])
    with pytest.raises(healthsim.InputError, match="`list_examples` lists them"):
        healthsim.copy_example("nothing", ".")


def test_an_error_at_a_varied_value_keeps_the_place_of_its_cause(model):
    with pytest.raises(healthsim.InputError) as raised:
        healthsim.run_dsa(model, parameters="p=0:3")
    (cause,) = raised.value.errors[0].causes
    assert cause.place.path == "transitions.Alive.Dead"
