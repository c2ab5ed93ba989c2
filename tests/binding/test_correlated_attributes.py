"""Sets of attributes that are drawn from a multivariate normal distribution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthsim_cli import InputError, load_model, run_cohort, run_micro, run_psa

PEOPLE = 8000
MEAN = {"bmi": 28, "sbp": 145, "ldl": 3}
SD = {"sbp": 15, "ldl": 0.5, "bmi": 4}
CORRELATION = [[1, 0.3, -0.5], [0.3, 1, 0.2], [-0.5, 0.2, 1]]
RISK = {"mean": MEAN, "sd": SD, "correlation": CORRELATION}


def spec(risk, cost="risk.bmi", **more):
    return {
        "format": 1,
        "time": {"horizon": 1},
        "discount": 0,
        "states": ["Alive"],
        "start": "Alive",
        "transitions": {"Alive": "Alive"},
        "population": {"rows": [{"male": 0}, {"male": 1}], "attributes": {"risk": risk}},
        "costs": {"care": {"start": cost}},
        "effects": {"qaly": {"states": 1}},
        **more,
    }


def people(risk, **more):
    return run_micro(load_model(spec(risk, **more)), PEOPLE, save_individuals=True)["individuals"]


def drawn(table):
    return table.filter(like="risk.").to_numpy()


def assert_moments(sample, mean, covariance):
    """Each within 4.5 standard errors."""
    variance = np.diag(covariance)
    assert (abs(sample.mean(axis=0) - mean) <= 4.5 * np.sqrt(variance / len(sample)) + 1e-9).all()
    error = np.sqrt((np.outer(variance, variance) + np.square(covariance)) / len(sample))
    assert (abs(np.cov(sample.T) - covariance) <= 4.5 * error + 1e-9).all()


def test_both_forms_give_the_same_people_with_the_stated_moments():
    sds = [SD[name] for name in MEAN]
    covariance = np.outer(sds, sds) * CORRELATION
    table = people(RISK)
    assert list(table.columns[-3:]) == ["risk.bmi", "risk.sbp", "risk.ldl"]
    assert table["cost"].to_numpy() == pytest.approx(table["risk.bmi"].to_numpy())
    assert_moments(drawn(table), list(MEAN.values()), covariance)
    assert drawn(people({"mean": MEAN, "covariance": covariance.tolist()})) == pytest.approx(drawn(table))


@settings(max_examples=12)
@given(st.lists(st.lists(st.integers(-3, 3), min_size=2, max_size=2), min_size=3, max_size=3))
def test_a_singular_covariance_is_drawn_from_too(loadings):
    covariance = np.array(loadings) @ np.array(loadings).T
    assert_moments(drawn(people({"mean": MEAN, "covariance": covariance.tolist()})), list(MEAN.values()), covariance)


def test_means_spreads_and_correlations_may_differ_between_people():
    rho = "ifelse(male, 0.8, -0.4)"
    risk = {"mean": {"bmi": "25 + male", "sbp": 0}, "sd": {"bmi": 1, "sbp": "1 + male"}}
    table = people({**risk, "correlation": [[1, rho], [rho, 1]]})
    assert_moments(drawn(table.query("male == 0")), [25, 0], np.array([[1, -0.4], [-0.4, 1]]))
    assert_moments(drawn(table.query("male == 1")), [26, 0], np.array([[1, 1.6], [1.6, 4]]))


def uncertain(low, high):
    risk = {"mean": {"a": 0, "b": 0}, "sd": {"a": 1, "b": 1}, "correlation": [[1, "rho"], ["rho", 1]]}
    return load_model(spec(risk, "risk.a * risk.b", parameters={"rho": {"dist": "uniform", "min": low, "max": high}}))


def test_a_psa_draws_people_at_each_draw_of_the_correlation():
    results = run_psa(uncertain(-1, 1), 10, individuals=4000)
    cost = results["draws"]["cost"].to_numpy()
    assert cost == pytest.approx(results["parameters"]["rho"].to_numpy(), abs=4 * np.sqrt(2 / 4000))


def test_a_draw_whose_correlation_is_impossible_is_named():
    with pytest.raises(InputError, match=r"(?s)correlation of 1\.\d+; it must be between -1 and 1.*PSA draw"):
        run_psa(uncertain(0.5, 1.4), 20, individuals=10)


def test_a_cohort_refuses_them():
    with pytest.raises(InputError, match="individuals"):
        run_cohort(load_model(spec(RISK)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "not positive semi-definite"),
        ({"correlation": [[1, 30, 0], [30, 1, 0], [0, 0, 1]]}, "bmi with sbp is 30, but it must be between -1 and 1"),
        ({"correlation": [[1, 0, 0], [0.3, 1, 0], [0, 0, 1]]}, "not symmetric"),
        ({"correlation": [[1, 0, 0], [0, 225, 0], [0, 0, 1]]}, "correlation of sbp with itself must be 1"),
        ({"correlation": [[1, 0], [0, 1]]}, "needs 3 rows of 3 values"),
        ({"sd": {"bmi": 4, "sbp": 15}}, "needs the same entries as 'mean'"),
        ({"sd": {**SD, "bmi": -4}}, "the sd of bmi is -4; it must be 0 or more"),
        ({"covariance": CORRELATION}, "give 'sd' with 'correlation', or else 'covariance' alone"),
        ({"mean": {**MEAN, "sbp": "time"}}, "an attribute cannot read `time`"),
        ({"mean": {**MEAN, "sbp": "risk.bmi"}}, "there is a loop"),
    ],
)
def test_a_set_that_cannot_be_drawn_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_model(spec({**RISK, **changes}))


def test_an_entry_without_its_set_gets_a_hint():
    with pytest.raises(InputError, match=r"is written risk\.bmi"):
        load_model(spec(RISK, "bmi"))


@pytest.mark.parametrize("formula", ["risk", "risk.bmii"])
def test_a_formula_must_name_an_entry(formula):
    with pytest.raises(InputError, match=r"risk is a set of attributes.*risk\."):
        load_model(spec(RISK, formula))
