"""A PSA of every scenario, against a PSA of each alone."""

import pandas as pd
import pytest

from healthsim_cli import InputError, Runner, load_model, run_cea, run_psa
from healthsim_cli.runs.job import Job

MODEL = {
    "time": {"horizon": 3},
    "states": ["Alive", "Dead"],
    "dead": ["Dead"],
    "start": "Alive",
    "parameters": {"p": {"dist": "beta", "alpha": 4, "beta": 16}, "price": {"dist": "gamma", "mean": 900, "sd": 200}},
    "variables": {"rr": 1, "paid": 0},
    "population": {"attributes": {"frailty": 1}},
    "strategies": {"Usual": {}, "Drug": {"rr": 0.7, "paid": "price"}},
    "transitions": {"Alive": {"Dead": "p * rr * frailty", "Alive": "rest"}},
    "costs": {"drug": {"start": "paid"}},
    "effects": {"qaly": {"states": {"Alive": 1}}},
    "scenarios": {"long": {"time.horizon": 6}, "fixed/price": {"price": 2000}},
}
OPTIONS = {"individuals": 40, "seed": 3}


@pytest.fixture
def runner():
    with Runner(1) as one_worker:
        yield one_worker


def rows_of(table, scenario):
    return table[table["scenario"] == scenario].drop(columns="scenario").reset_index(drop=True)


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_each_scenario_has_the_results_of_its_own_psa_with_that_seed(engine, runner):
    options = {**OPTIONS, "engine": engine, "runner": runner}
    together = run_psa(load_model(MODEL), 30, scenarios=True, **options)
    analysis = run_cea(together, willingness_to_pay=5000)
    for scenario in (None, "long", "fixed/price"):
        alone = run_psa(load_model(MODEL, scenario=scenario), 30, **options)
        alone.tables |= run_cea(alone, willingness_to_pay=5000).tables
        name = scenario or "base case"
        for table in ("summary", "incremental", "draws"):
            rows = rows_of(together[f"scenario_{table}"], name)
            pd.testing.assert_frame_equal(rows, alone[table][rows.columns], check_exact=True)
        pd.testing.assert_frame_equal(rows_of(analysis["scenario_pairwise"], name), alone["pairwise"])
        icers = rows_of(analysis["scenario_icer"], name)
        pd.testing.assert_frame_equal(icers[alone["icer"].columns], alone["icer"])
        assert icers["probability"].tolist() == alone["decision"]["probability"].tolist()
        if scenario is None:
            pd.testing.assert_frame_equal(together["draws"], alone["draws"])


def test_what_a_scenario_leaves_alone_is_the_same_in_every_draw(runner):
    draws = run_psa(load_model(MODEL, scenario="long"), 20, scenarios=True, runner=runner)["scenario_draws"]
    assert list(draws["scenario"].unique()) == ["base case", "fixed/price"]
    assert rows_of(draws, "fixed/price")["effect"].equals(rows_of(draws, "base case")["effect"])


def test_a_scenario_that_needs_individuals_gets_them(runner):
    mixed = {"population.attributes.frailty": {"dist": "uniform", "min": 0.5, "max": 1.5}}
    results = run_psa(load_model(MODEL | {"scenarios": {"mixed": mixed}}), 3, scenarios=True, runner=runner, **OPTIONS)
    assert "scenario mixed: `cohort` cannot run it, so `micro` has" in results.warnings


def test_an_error_names_its_scenario(runner):
    model = load_model(MODEL | {"scenarios": {"frail": {"population.attributes.frailty": 4}}})
    with pytest.raises(InputError, match="with the scenario frail"):
        run_psa(model, 50, scenarios=True, runner=runner)


def test_a_resumed_run_repeats_no_finished_block_of_any_scenario(tmp_path, runner, monkeypatch):
    model = load_model(MODEL)
    draws = Job.of(model).block_size().draws + 1
    options = {"scenarios": True, "runner": runner, "journal": tmp_path / "journal"}

    def interrupt(done, steps):
        if 2 * done >= steps:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_psa(model, draws, progress=interrupt, **options)
    whole = run_psa(model, draws, scenarios=True, runner=runner)
    run_block = Job.run_block
    ran = []
    monkeypatch.setattr(Job, "run_block", lambda job, block: ran.append(job.model.scenario) or run_block(job, block))
    resumed = run_psa(model, draws, **options)
    assert ran == ["long", "fixed/price", "fixed/price"]
    pd.testing.assert_frame_equal(resumed["scenario_draws"], whole["scenario_draws"], check_exact=True)
