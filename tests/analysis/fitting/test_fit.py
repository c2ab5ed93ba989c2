"""Fits of synthetic patients, compared with closed forms and with SciPy; and patients that cannot be fitted."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import healthsim_cli as healthsim
from healthsim_cli.analysis.fitting.fitted_curve import Fit, _loglik, spline_knots
from healthsim_cli.analysis.fitting.groups import Group
from healthsim_cli.analysis.fitting.likelihood import Rows
from healthsim_cli.analysis.fitting.parameterisation import Parameterisation
from healthsim_cli.analysis.fitting.patients import Patients, Variable
from healthsim_cli.errors import InputError
from healthsim_cli.stats.survival.fitted_models import DEFAULT_MODELS, FittedModel


def trial(size=120, shape=1.3, seed=0):
    random = np.random.default_rng(seed)
    arm = np.resize(["B", "A"], size)
    time = random.weibull(shape, size) * np.where(arm == "A", 3, 2)
    end = random.uniform(1, 8, size)
    return pd.DataFrame({"time": np.minimum(time, end), "event": (time < end).astype(int), "arm": arm})


def test_the_exponential_has_its_closed_form_with_late_entry_and_the_first_level_as_the_reference():
    patients = trial().assign(entry=lambda rows: rows["time"] * np.resize([0, 0, 0.5], 120))
    results = healthsim.run_fit(patients, covariates=["arm"], entry="entry", models=["exponential"], landmarks=[2])
    totals = patients.groupby("arm").sum()
    log_rates = np.log(totals["event"] / (totals["time"] - totals["entry"]))
    estimates = results["estimates"]
    assert estimates["term"].tolist() == ["rate", "armA"]
    np.testing.assert_allclose(estimates["estimate"], [log_rates["B"], log_rates["A"] - log_rates["B"]])
    np.testing.assert_allclose(estimates["se"] ** 2, [1 / totals["event"]["B"], (1 / totals["event"]).sum()], 1e-5)

    rates = np.exp(log_rates["B"] + stats.norm.ppf([0.5, 0.975, 0.025]) * estimates["se"][0])
    predictions = results["predictions"].query("covariates == 'arm=B'").groupby("quantity").first()
    limits = predictions[["value", "lower", "upper"]]
    np.testing.assert_allclose(limits.loc["survival"], np.exp(-2 * rates), rtol=1e-6)
    np.testing.assert_allclose(limits.loc["median"], np.log(2) / rates, rtol=1e-6)
    assert limits["value"]["rmst"] == pytest.approx(-np.expm1(-2 * rates[0]) / rates[0])


@pytest.mark.parametrize(
    ("model", "distribution", "from_scipy"),
    [
        ("weibull", stats.weibull_min, lambda shape, scale: np.log([shape, scale])),
        ("lognormal", stats.lognorm, lambda sd, scale: np.log([scale, sd])),
        ("gamma", stats.gamma, lambda shape, scale: np.log([shape, 1 / scale])),
    ],
)
def test_a_falling_hazard_in_days_agrees_with_scipy(model, distribution, from_scipy):
    patients = trial(shape=0.4).assign(time=lambda rows: 365 * rows["time"])
    data = stats.CensoredData.right_censored(patients["time"], patients["event"] == 0)
    shape, _, scale = distribution.fit(data, 0.5, floc=0, scale=1000)
    results = healthsim.run_fit(patients, models=[model], horizon=9000)
    np.testing.assert_allclose(results["estimates"]["estimate"], from_scipy(shape, scale), atol=1e-4)
    mean = distribution.expect(lambda t: t, (shape,), scale=scale, ub=9000) + 9000 * distribution.sf(
        9000, shape, 0, scale
    )
    assert results["predictions"].query("quantity == 'rmst'")["value"].iloc[-1] == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize("name", [*DEFAULT_MODELS, "cure_gompertz", "cure_gengamma", "cure_spline_odds_1"])
def test_the_gradient_is_that_of_the_likelihood_of_the_curves_that_a_model_uses(name):
    random = np.random.default_rng(1)
    time = random.uniform(0.2, 4, 30)
    covariates = (Variable("x", random.normal(size=30)),)
    weight, background = random.uniform(0.5, 2, 30), random.uniform(0, 0.1, 30)
    group = Group.of(
        "all", Patients(time, np.arange(30) % 3 > 0, time * (time > 2) / 2, weight, background, covariates)
    )
    model = FittedModel.named(name)
    knots = spline_knots(group.patients, model.inner_knots) if model.is_spline else np.empty(0)
    parameterisation = Parameterisation(model, Rows.of(group), knots)
    likelihood = parameterisation.likelihood()
    point = likelihood.standardised(next(parameterisation.starts())) + random.normal(0, 0.01, parameterisation.size)

    def loglik(point):
        estimates = parameterisation.reported(likelihood.basis @ point)
        return _loglik(Fit(model, group, "ok", "", knots, estimates), parameterisation.rows)

    with np.errstate(all="ignore"):
        _, gradient = likelihood.value_and_gradient(point)
    differences = [(loglik(point + step) - loglik(point - step)) / 2e-4 for step in 1e-4 * np.eye(len(point))]
    np.testing.assert_allclose(gradient * likelihood.mean_weight, differences, atol=1e-4, rtol=1e-5)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([12, 80]), st.sampled_from([0.4, 1.0, 6.0]))
def test_nothing_depends_on_the_unit_of_time_or_of_a_covariate(seed, size, shape):
    years = trial(size, shape, seed).assign(x=np.arange(size) % 5)
    days = years.assign(time=years["time"] * 365.25, x=20_000 + 1000 * years["x"])
    models = ["weibull_ph", "gompertz", "gamma", "spline_odds_2"]
    one = healthsim.run_fit(years, covariates=["x"], models=models, unit="year")
    other = healthsim.run_fit(days, covariates=["x"], models=models, unit="days")
    assert one["fits"]["status"].tolist() == other["fits"]["status"].tolist()
    is_ok = one["fits"]["status"] == "ok"
    shift = (one["fits"]["loglik"] - other["fits"]["loglik"])[is_ok]
    np.testing.assert_allclose(shift, years["event"].sum() * np.log(365.25))
    survival = [
        each["predictions"].query("quantity == 'survival'")[["value", "lower", "upper"]] for each in (one, other)
    ]
    np.testing.assert_allclose(*survival, atol=1e-4)


def test_whole_weights_count_as_repeated_rows():
    patients = trial().assign(count=np.resize([1, 3, 2], 120))
    options = {"covariates": ["arm"], "models": ["loglogistic", "spline_hazard_2"]}
    weighted = healthsim.run_fit(patients, weight="count", **options)
    repeated = healthsim.run_fit(patients.loc[patients.index.repeat(patients["count"])], **options)
    for table, columns in {"fits": ["aic", "bic"], "estimates": ["estimate", "se"], "kaplan_meier": ["se"]}.items():
        np.testing.assert_allclose(weighted[table][columns], repeated[table][columns], rtol=1e-5)


def test_the_kaplan_meier_curve_and_its_interval_are_scipys():
    patients = trial().assign(time=lambda rows: np.ceil(4 * rows["time"]))
    ours = healthsim.run_fit(patients, models=["exponential"])["kaplan_meier"].iloc[1:].query("survival > 0")
    theirs = stats.ecdf(stats.CensoredData.right_censored(patients["time"], patients["event"] == 0)).sf
    np.testing.assert_allclose(ours["survival"], theirs.evaluate(ours["time"]))
    np.testing.assert_allclose(ours["lower"], theirs.confidence_interval(method="log-log").low.evaluate(ours["time"]))


def test_late_entry_in_the_cox_model_is_as_if_each_patient_were_followed_in_two_parts():
    whole = trial().assign(entry=0.0)
    halves = pd.concat([whole.assign(time=whole["time"] / 2, event=0), whole.assign(entry=whole["time"] / 2)])
    one, other = (healthsim.run_fit(each, by="arm", entry="entry", models=["weibull"]) for each in (whole, halves))
    for table in ("proportional_hazards", "estimates"):
        pd.testing.assert_frame_equal(one[table], other[table], rtol=1e-5)


def test_the_smoothed_hazard_of_exponential_times_is_level():
    patients = trial(20_000, shape=1).query("arm == 'B'")
    hazards = healthsim.run_fit(patients, models=["exponential"])["smoothed_hazards"].query("time < 4")
    np.testing.assert_allclose(hazards["hazard"], 0.5, rtol=0.07)


@pytest.mark.parametrize(
    ("time", "event", "model", "status", "reason"),
    [
        ([1, 2, 3, 4, 5], 1, "gengamma", "boundary", "Q runs off"),
        ([1, 2, 3, 4, 5], 1, "cure_weibull", "boundary", "cured share goes to 0"),
        ([2, 2, 2], 1, "weibull", "boundary", "no maximum"),
        ([1, 2, 3], [0, 0, 1], "lognormal", "boundary", "no maximum"),
        ([1, 1, 2, 2, 3], 1, "spline_odds_2", "failed", "too few different event times"),
        ([1, 1.1, 1.2, 1.3, 50, 51, 52, 53], 1, "spline_hazard_2", "negative_hazard", "survival rise"),
    ],
)
def test_a_fit_with_no_true_maximum_is_marked_and_the_others_are_kept(time, event, model, status, reason):
    results = healthsim.run_fit(pd.DataFrame({"time": time, "event": event}), models=[model, "exponential"])
    assert results["fits"]["status"].tolist() == [status, "ok"]
    assert reason in results["fits"]["reason"][0]
    assert set(results["covariance"]["model"]) == set(results["predictions"]["model"]) == {"exponential"}
    assert model in results.warnings[0]


def test_a_number_that_sets_the_events_apart_has_no_maximum():
    patients = trial().assign(dose=lambda rows: (1 - rows["event"]) * np.resize([1, 2, 3], 120))
    results = healthsim.run_fit(patients, covariates=["dose"], models=["exponential", "lognormal", "spline_odds_1"])
    assert set(results["fits"]["status"]) == {"boundary"}


def test_a_group_with_no_events_fails_alone():
    patients = trial().assign(event=lambda rows: rows["event"] * (rows["arm"] == "A"))
    results = healthsim.run_fit(patients, by="arm", models=["weibull"])
    assert results["fits"][["group", "status"]].values.tolist() == [["B", "failed"], ["A", "ok"]]
    assert "nothing was fitted in the group B: nobody has the event" in results.warnings[0]


def test_a_level_that_looks_like_a_slip_is_pointed_out():
    patients = trial()
    patients.loc[patients["event"].idxmax(), "arm"] = "A."
    (warning,) = healthsim.run_fit(patients, covariates=["arm"], models=["exponential"]).warnings
    assert "only one or two patients have arm=A." in warning


def test_other_codes_of_an_event_give_the_same_fit_once_they_are_named():
    patients = trial()
    expected = healthsim.run_fit(patients, models=["weibull"])["estimates"]
    is_event = patients["event"] == 1
    for codes, options in [
        (is_event, {}),
        (patients["event"] + 1, {"event_value": 2}),
        (np.where(is_event, "Dead", "Alive"), {"event_value": "dead"}),
        (~is_event * np.resize([1, 2], 120), {"censored": "event"}),
    ]:
        found = healthsim.run_fit(patients.assign(event=codes), models=["weibull"], **options)["estimates"]
        pd.testing.assert_frame_equal(found, expected)


SIX = {"time": [1, 2, 3, 4, 5, 6], "event": [1, 1, 0, 1, 0, 1], "arm": list("ABABAB"), "age": [50, 61, 47, 70, 66, 58]}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"event": [2, 2, 1, 2, 1, 2]}, {}, "(?s)row 1, column event: .*this column has 1, 2.*`event_value`"),
        ({}, {"event_value": 2}, "no row of event has this value"),
        ({}, {"event": "event", "censored": "event"}, "give one of the two"),
        ({"event": [1, 1, None, 1, 0, 1]}, {"event_value": 1}, "row 3, column event: every row must say"),
        ({"time": [1, 0, 3, -1, 5, 6]}, {}, "(?s)a time must be above 0.*2 rows are like this: rows 2, 4"),
        ({"time": [1, 2, None, 4, 5, 6]}, {}, "row 3, column time: the cell is empty"),
        ({"arm": ["A", "B", "NA", "B", "A", "B"]}, {"covariates": ["arm"]}, "row 3, column arm: every row needs"),
        ({"arm": list("ABaBAB")}, {"by": "arm"}, "both 'A' and 'a'"),
        ({"event": 0}, {}, "nobody has the event"),
        ({"event": [0, 1] * 3}, {"covariates": ["arm"]}, "nobody with arm=A has the event"),
        ({"new": [0, 1] * 3}, {"covariates": ["age", "arm", "new"]}, "new can be worked out from armB,"),
        ({"age": 60}, {"covariates": ["age"]}, "everyone has age=60"),
        ({}, {"covariates": ["arm"], "by": "arm"}, "already given as `covariates`"),
        ({}, {"covariates": ["ages"]}, "ages"),
        ({}, {"covariates": ["arm"], "reference": {"arm": "C"}}, "no row has the value 'C'"),
        ({}, {"reference": {"arm": "B"}}, "is not a covariate"),
        ({"start": 1}, {"entry": "start"}, "row 1, column start: an entry time must be"),
        ({"w": [1, 1, 0, 1, 1, 1]}, {"weight": "w"}, "a weight must be above 0"),
        ({"rate": -1}, {"background": "rate"}, "a hazard must be 0 or more"),
        ({}, {"models": ["weibul"]}, "did you mean 'weibull'"),
        ({}, {"unit": "fortnight"}, "choose from year"),
        ({}, {"horizon": "10 years"}, "give the unit of the patients' times"),
        ({}, {"landmarks": [0]}, "is not a time above 0"),
    ],
)
def test_patients_or_options_that_cannot_be_used_are_refused(columns, options, message):
    with pytest.raises(InputError, match=message):
        healthsim.run_fit(pd.DataFrame(SIX | columns), **options)
