"""The `landmarks` table, and the hazards that the report draws."""

import json

import numpy as np
import pytest
from scipy import optimize

import healthsim_cli as healthsim
from healthsim_cli.output.figures.hazards import hazard_ratios_data, hazards_data
from healthsim_cli.output.view import ResultsView
from tests.engines.harness import assert_mentions

MODEL = """
    time: {unit: month, cycle_length: 12, horizon: 120}
    states: [Well, Dead]
    strategies: {Old: {hr: 1}, New: {hr: 0.5}}
    population: {rows: [{k: 1, n: 3}, {k: 4, n: 1}], weight: n}
    survival:
      os: {dist: exponential, rate: 0.01 * k, hazard_ratio: hr}
      km: {dist: table, steps: true, beyond: never, rows: [[time, survival], [7.1, 0.75], [24, 0.5], [55.5, 0.25]]}
      mostly_cured: {dist: hazard, rate: 0.02 + 0 * t, cure: 0.6}
    partition: {Well: os}
    measures: {read: {start: km.surv(1) + mostly_cured.surv(1)}}
    """


def figures(results, curve, quantity, strategy="Old"):
    rows = results["landmarks"].query("curve == @curve and quantity == @quantity and strategy == @strategy")
    return rows["value"].tolist()


def survival(t):
    return 0.75 * np.exp(-0.01 * t) + 0.25 * np.exp(-0.04 * t)


def test_the_landmarks_are_those_of_the_whole_population(bench):
    results = bench.run("cohort", MODEL).results
    assert list(results["landmarks"]) == ["strategy", "curve", "quantity", "time", "value"]
    assert figures(results, "os", "survival") == pytest.approx(survival(12 * np.array([1, 2, 5, 10, 20])))
    assert figures(results, "os", "median") == pytest.approx([optimize.brentq(lambda t: survival(t) - 0.5, 0, 99)])
    assert figures(results, "os", "mean") == pytest.approx([-75 * np.expm1(-1.2) - 6.25 * np.expm1(-4.8)])


def test_a_curve_in_steps_has_its_exact_median_and_mean(bench):
    results = bench.run("cohort", MODEL).results
    assert figures(results, "km", "median") == [24]
    assert figures(results, "km", "mean") == pytest.approx([0.25 * (7.1 + 24 + 55.5 + 120)], rel=1e-7)


def test_a_median_that_is_never_reached_is_empty(bench):
    assert np.isnan(figures(bench.run("cohort", MODEL).results, "mostly_cured", "median")).all()


def test_landmarks_are_numbers_in_the_models_unit_or_lengths_of_time(bench):
    results = healthsim.run_cohort(bench.load(MODEL), landmarks=["2 years, 6", 18])
    assert figures(results, "os", "survival") == pytest.approx(survival(np.array([6, 18, 24])))


@pytest.mark.parametrize("text", ["soon", "-1", "1,,2", "inf", "2 decades"])
def test_a_landmark_that_is_no_time_is_refused(bench, text):
    with pytest.raises(healthsim.InputError) as caught:
        healthsim.run_cohort(bench.load(MODEL), landmarks=[text])
    assert_mentions(str(caught.value), "landmarks", "is not a time", "months")


def test_a_psa_prints_the_landmarks_only_when_they_are_asked_for(bench, capsys):
    from healthsim_cli.cli.main import run

    bench.load(MODEL)
    psa = ["psa", "model.yaml", "--draws", "2", "--workers", "1", "-o", "out"]
    assert run(psa) == 0
    assert "Landmark" not in capsys.readouterr().out
    assert run([*psa, "--landmarks", "6,24"]) == 0
    assert_mentions(capsys.readouterr().out, "Landmark survival", "6 months", "2 years")
    assert run(["cohort", "model.yaml", "--json", "-o", "base"]) == 0
    assert len(json.loads(capsys.readouterr().out)["tables"]["landmarks"]) == 2 * 3 * 7


def test_the_figures_show_each_hazard_and_the_ratio_where_the_strategies_differ(bench):
    view = ResultsView.of(bench.run("cohort", MODEL.replace("0.01 * k", "0.01")).results)
    hazards = hazards_data(view).query("curve == 'os' and strategy == 'Old'")
    assert hazards["hazard"].tolist() == pytest.approx([0.01] * 200)
    ratios = hazard_ratios_data(view)
    assert set(ratios["curve"]) == {"os"}
    assert ratios["hazard_ratio"].tolist() == pytest.approx([0.5] * 200)
