"""Posteriors against closed forms. Tolerances on a sample are four of its standard errors, or a test at 0.1%."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from healthsim_cli import InputError, Runner, load_model, run_calibration, run_cohort

UNIFORM = "{value: 0.3, range: [0, 1]}"
RING = "{a: {value: 0, range: [-0.7, 0.7]}, b: {value: 0, range: [-0.7, 0.7]}}", "a^2 + b^2"


def dead(observed, se, time=1):
    return {"state": "Dead", "time": time, "observed": observed, "se": se}


def follows(sample, cdf):
    return stats.kstest(sample, cdf).pvalue > 0.001


def warned(results, words):
    return any(words in warning for warning in results.warnings)


def synthetic_targets(model, se):
    trace = run_cohort(model)["trace"].query("strategy == 'Usual' and group == 'all' and time in (2, 5, 10)")
    return trace.query("state in ('Sick', 'Dead')")[["state", "time", "proportion"]].assign(se=se)


@pytest.mark.parametrize(("alpha", "beta", "events", "n"), [(2, 8, 3, 40), (1, 1, 300_000, 10**6), (3, 5, 0, 25)])
def test_a_beta_prior_and_a_count_give_the_conjugate_posterior(two_states, calibrate, alpha, beta, events, n):
    model = two_states(f"{{p: {{dist: beta, alpha: {alpha}, beta: {beta}}}}}")
    results = calibrate(model, [{"state": "Dead", "time": 1, "events": events, "n": n}])
    exact, (row,) = stats.beta(alpha + events, beta + n - events), results["estimates"].to_dict("records")
    assert follows(results["posterior"]["p"], exact.cdf)
    assert row["mean"] == pytest.approx(exact.mean(), abs=4 * exact.std() / 1000**0.5)
    assert row["best"] == pytest.approx((alpha + events - 1) / (alpha + beta + n - 2), rel=1e-4)
    prior = stats.beta(alpha, beta)
    assert [row["prior_mean"], row["prior_lower"], row["prior_upper"]] == pytest.approx(
        [prior.mean(), *prior.interval(0.95)], abs=2e-4
    )
    assert results.run["effective_sample_size"] > 1000 and not warned(results, "identify")


def test_a_prior_without_a_mode_still_gives_a_best_fit_inside_its_posterior(two_states, calibrate):
    model = two_states("{p: {dist: beta, alpha: 0.5, beta: 0.5}}")
    results = calibrate(model, [{"state": "Dead", "time": 1, "events": 0, "n": 50}])
    exact = stats.beta(0.5, 50.5)
    assert follows(results["posterior"]["p"], exact.cdf)
    assert exact.ppf(0.1) < results["estimates"]["best"][0] < exact.ppf(0.9)


def test_correlated_coefficients_give_the_normal_posterior(two_states, calibrate):
    mean, covariance = np.array([0.3, 0.2]), np.array([[4e-4, 3e-4], [3e-4, 9e-4]])
    model = two_states(f"{{c: {{mean: {{a: 0.3, b: 0.2}}, covariance: {covariance.tolist()}}}}}", "c.a + c.b")
    results = calibrate(model, [dead(0.56, 0.01)], "c.a")
    gain = covariance.sum(axis=1) / (covariance.sum() + 0.01**2)
    centre, spread = mean + gain * 0.06, np.sqrt(np.diag(covariance) - gain * covariance.sum(axis=1))
    assert results["estimates"]["best"].to_numpy() == pytest.approx(centre, rel=1e-5)
    for column, *exact in zip(["c.a", "c.b"], centre, spread, strict=True):
        assert follows(results["posterior"][column], stats.norm(*exact).cdf)
    assert warned(results, "all of them are fitted")


def test_a_dirichlet_row_gives_the_conjugate_posterior(two_states, calibrate):
    model = two_states("{row: {dist: dirichlet, counts: {a: 6, none: 0, b: 3, c: 11}}}", "row.b")
    posterior = calibrate(model, [{"state": "Dead", "time": 1, "events": 30, "n": 100}])["posterior"]
    assert follows(posterior["row.b"], stats.beta(33, 87).cdf)
    assert follows(posterior["row.a"] / (1 - posterior["row.b"]), stats.beta(6, 11).cdf)
    assert posterior.drop(columns="draw").sum(axis=1).to_numpy() == pytest.approx(1)
    assert not posterior["row.none"].any()


def test_a_prior_may_depend_on_another_parameter(two_states, calibrate):
    model = two_states("{p: {dist: normal, mean: m, se: 0.03}, m: {dist: normal, mean: 0.4, se: 0.04}}")
    posterior = calibrate(model, [dead(0.5, 0.04)])["posterior"]
    gain = 0.04**2 / (0.04**2 + 0.03**2 + 0.04**2)
    assert follows(posterior["m"], stats.norm(0.4 + gain * 0.1, 0.04 * (1 - gain) ** 0.5).cdf)


def test_a_cohort_recovers_the_parameters_that_made_tight_targets(illness, calibrate):
    results = calibrate(illness(), synthetic_targets(illness(onset=0.17, p_die=0.04), 1e-5))
    estimates = results["estimates"].set_index("parameter")
    assert estimates["best"].to_dict() == pytest.approx({"onset": 0.17, "p_die": 0.04}, rel=1e-6)
    assert (estimates["upper"] - estimates["lower"]).max() < 1e-4
    assert results["fit"]["z"].abs().max() < 0.01
    assert results.run["model_runs"] < 10_000 and results.run["effective_sample_size"] > 1000
    assert not results.warnings


def test_the_fit_is_that_of_a_plain_run_at_the_best_values(illness, calibrate):
    results = calibrate(illness(), synthetic_targets(illness(onset=0.17), 0.05))
    best = results["estimates"].set_index("parameter")["best"].to_dict()
    fit, plain = results["fit"], synthetic_targets(illness(**best), 0.05)["proportion"].to_numpy()
    assert fit["best"].to_numpy() == pytest.approx(plain, rel=1e-12)
    assert fit["z"].to_numpy() == pytest.approx((plain - fit["observed"].to_numpy()) / 0.05)


def test_a_measure_and_a_cost_are_targets(illness, calibrate):
    summary = run_cohort(illness(onset=0.06, c_sick=1300, **{"time.horizon": 4}))["summary"]
    rows = summary.query("strategy == 'Drug' and group == 'all' and outcome in ('cases', 'cost')")
    rows = rows[["strategy", "outcome"]].assign(time=4, observed=rows["undiscounted"], se=rows["undiscounted"] / 1e4)
    best = calibrate(illness(), rows, "c_sick", "onset")["estimates"]["best"]
    assert best.tolist() == pytest.approx([0.06, 1300], rel=1e-5)


def test_a_microsimulation_recovers_the_parameters(illness, calibrate):
    targets = synthetic_targets(illness(onset=0.17, p_die=0.04), 0.02)
    results = calibrate(illness(), targets, "onset", "p_die", engine="micro", individuals=2000, draws=100)
    for row, truth in zip(results["estimates"].to_dict("records"), [0.17, 0.04], strict=True):
        assert row["lower"] < truth < row["upper"] and row["lower"] < row["best"] < row["upper"]
        assert row["upper"] - row["lower"] < (row["prior_upper"] - row["prior_lower"]) / 3
    fit = results["fit"]
    binomial = np.sqrt(fit["best"] * (1 - fit["best"]) / 2000)
    assert (fit["simulation_se"] / binomial).mean() == pytest.approx(1, abs=4 / (2 * 29) ** 0.5)
    assert warned(results, "individuals=2000 is too small")


EVENTS = """
    format: 1
    name: Events
    time: {horizon: 10}
    states: [Well, Dead]
    dead: [Dead]
    start: Well
    parameters: {rate: {value: 0.1, range: [0.01, 1]}}
    events:
      death: {to: Dead, after: {dist: exponential, rate: rate}}
      lost: {at: 6, clock: model, stop: true}
"""


def test_an_event_simulation_recovers_a_rate(write, calibrate):
    rows = [{"target": "survival", "time": time, "observed": np.exp(-0.3 * time), "se": 0.03} for time in (2, 5)]
    results = calibrate(load_model(write("events.yaml", EVENTS)), rows, individuals=5000, draws=200)
    (row,) = results["estimates"].to_dict("records")
    assert results.run["engine"] == "des" and not results.warnings
    assert 0.24 < row["lower"] < 0.3 < row["upper"] < 0.37


def test_people_no_longer_followed_are_pointed_out(write, calibrate):
    results = calibrate(load_model(write("events.yaml", EVENTS)), [dead(0.5, 0.05, time=8)], engine="cohort")
    assert warned(results, "has stopped following")


def test_results_are_the_same_for_any_number_of_workers(illness):
    targets, tables = synthetic_targets(illness(onset=0.17), 0.05), []
    for workers in (1, 2):
        with Runner(workers) as runner:
            results = run_calibration(
                illness(), targets, ["onset"], engine="micro", individuals=1000, draws=50, runner=runner
            )
        tables.append(results.tables)
    for name, table in tables[0].items():
        pd.testing.assert_frame_equal(table, tables[1][name], check_exact=True)


@pytest.mark.parametrize("se", [1e-3, 1e-6])
def test_a_product_is_sampled_along_its_whole_ridge_and_warned_of(two_states, calibrate, se):
    results = calibrate(two_states(f"{{a: {UNIFORM}, b: {UNIFORM}}}", "a * b"), [dead(0.1, se)])
    for name in "ab":
        assert follows(results["posterior"][name], stats.loguniform(0.1, 1).cdf)
    assert warned(results, "do not identify a, b separately") and results.run["unidentified"] == ["a", "b"]


def test_a_ridge_that_folds_back_is_sampled_all_the_way_round(two_states, calibrate):
    posterior = calibrate(two_states(*RING), [dead(0.25, 0.003)])["posterior"]
    assert follows(np.arctan2(posterior["a"], posterior["b"]), stats.uniform(-np.pi, 2 * np.pi).cdf)


def test_a_known_sum_of_many_gammas_leaves_their_shares_dirichlet(two_states, calibrate):
    names = "abcdef"
    priors = ", ".join(f"{name}: {{dist: gamma, shape: 3, scale: 0.01}}" for name in names)
    posterior = calibrate(two_states(f"{{{priors}}}", " + ".join(names)), [dead(0.25, 1e-5)])["posterior"]
    assert follows(posterior["a"] / 0.25, stats.beta(3, 15).cdf)


def test_a_sample_that_cannot_cover_the_posterior_says_so(two_states, calibrate, monkeypatch):
    monkeypatch.setattr("healthsim_cli.analysis.calibration.importance_sampler._MOST_ROUNDS", 10)
    results = calibrate(two_states(*RING), [dead(0.25, 1e-5)])
    assert results.run["effective_sample_size"] < 100 and warned(results, "effective sample size is only")


def test_a_parameter_that_does_nothing_keeps_its_prior_and_is_warned_of(illness, calibrate):
    results = calibrate(illness(), synthetic_targets(illness(), 0.01), "onset", "c_sick")
    assert follows(results["posterior"]["c_sick"], stats.gamma((1000 / 300) ** 2, scale=90).cdf)
    assert warned(results, "do not identify c_sick:") and results.run["unidentified"] == ["c_sick"]


def test_two_modes_are_both_sampled_and_warned_of(two_states, calibrate):
    results = calibrate(two_states("{a: {value: 0, range: [-1, 1]}}", "a^2"), [dead(0.25, 0.001)])
    assert (results["posterior"]["a"] > 0).mean() == pytest.approx(0.5, abs=4 * 0.5 / 1000**0.5)
    assert warned(results, "do not identify one best fit")


def test_targets_that_cannot_be_met_are_warned_of(two_states, calibrate):
    model = two_states("{p: {value: 0.1, range: [0, 0.2]}}")
    assert warned(calibrate(model, [dead(0.1, 0.01), dead(0.1, 0.01, time=5)]), "misses Dead at time 1 (z = -7")
    assert warned(calibrate(model, [dead(0.1 + side * 0.02, 0.01) for side in (-1, 1) * 3]), "as a whole")
    assert warned(calibrate(model, [dead(0.21, 0.01)]), "p at an end of its range")
    assert warned(calibrate(two_states("{p: {dist: beta, mean: 0.1, se: 0.01}}"), [dead(0.16, 0.001)]), "far into")


@pytest.mark.parametrize("risk", ["p", "p * (1 + time / 100)"])
def test_values_that_make_the_model_invalid_are_left_out_with_a_warning(two_states, calibrate, risk):
    results = calibrate(two_states("{p: {dist: normal, mean: 0.08, se: 0.04}}", risk), [dead(0, 0.04)])
    spread = 0.04 / 2**0.5
    assert follows(results["posterior"]["p"], stats.truncnorm(-0.04 / spread, np.inf, 0.04, spread).cdf)
    assert warned(results, "draws from the priors; such values are left out")
    assert warned(results, "transitions.Well.Dead: the probability is -") and warned(results, "p=-")


def test_priors_that_are_never_valid_are_an_error(two_states, calibrate):
    with pytest.raises(InputError, match=r"(?s)none of 1,000 draws.*must be between 0 and 1"):
        calibrate(two_states("{p: {value: 0.1, range: [2, 3]}}"), [dead(0.1, 0.01)])
