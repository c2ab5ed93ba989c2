"""A model's curve that names a fit. The patients are synthetic."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import healthsim_cli as healthsim
from healthsim_cli.errors import InputError

ARMS = ["Control", "New"]


def trial(size=300):
    random = np.random.default_rng(4)
    arm = np.tile(ARMS, size // 2)
    age = random.normal(60, 8, size).round()
    time = np.exp(2.5 + 0.5 * (arm == "New") - 0.02 * (age - 60) + 0.8 * random.standard_normal(size))
    time[random.random(size) < 0.25] = np.inf
    end = random.uniform(40, 90, size)
    return pd.DataFrame({"time": np.minimum(time, end), "event": time < end, "arm": arm, "age": age, "rate": 1e-4})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    patients = trial()
    one = {"models": ["weibull"], "unit": "month"}
    fits = {
        "os": {"covariates": ["arm"], "unit": "month", "landmarks": [12, 60]},
        "cure": {"covariates": ["arm"], "cure": True, "landmarks": [12, 60], **one},
        "apart": {"by": "arm", "landmarks": [12, 60], **one},
        "adjusted": {"covariates": ["arm", "age"], **one},
        "relative": {"background": "rate", "models": ["weibull"]},
    }
    for name, options in fits.items():
        healthsim.save_results(healthsim.run_fit(patients, **options), folder / name)
    healthsim.save_results(healthsim.read_results(folder / "apart"), folder / "parquet", format="parquet")
    tiny = pd.DataFrame({"time": [1, 2, 3, 4, 5.0], "event": 1})
    healthsim.save_results(healthsim.run_fit(tiny, models=["gengamma", "weibull"], unit="year"), folder / "tiny")
    return folder


def load(folder, curve, overrides=None, tables=None, **changes):
    spec = {
        "time": {"horizon": 5},
        "states": ["Alive", "Dead"],
        "dead": ["Dead"],
        "strategies": ARMS,
        "survival": {"os": curve},
        "partition": {"Alive": "os"},
        "effects": {"qalys": {"states": {"Alive": 1}}},
    }
    spec = {key: value for key, value in (spec | changes).items() if value is not None}
    return healthsim.load_model(spec, overrides, tables, folder=folder)


def by_arm(fit, model, **keys):
    return {"fit": fit, "model": model, "covariates": {"arm": "strategy"}, **keys}


def survival(model, years=(1, 5)):
    """(strategy, time)"""
    rows = healthsim.run_cohort(model, landmarks=years)["landmarks"].query("quantity == 'survival' and curve == 'os'")
    return rows["value"].to_numpy().reshape(-1, len(years))


def predicted(folder, fit, model):
    rows = healthsim.read_results(folder / fit, ["predictions"])["predictions"]
    return rows[(rows["quantity"] == "survival") & (rows["model"] == model)]["value"].to_numpy().reshape(2, 2)


def estimates(folder, fit, model):
    rows = healthsim.read_results(folder / fit, ["estimates"])["estimates"]
    return rows[rows["model"] == model].set_index("term")["estimate"]


def test_every_model_gives_the_survival_that_its_fit_predicts_in_another_unit(folder):
    fits = healthsim.read_results(folder / "os", ["fits"])["fits"]
    assert (fits["status"] == "ok").sum() == 14
    for name in fits["model"]:
        model = load(folder, by_arm("os", "lognormal"), {"survival.os.model": name})
        np.testing.assert_allclose(survival(model), predicted(folder, "os", name), rtol=1e-10)


@pytest.mark.parametrize("name", ["weibull", "cure_weibull"])
def test_a_cure_model_and_a_hazard_ratio_on_its_whole_curve(folder, name):
    model = load(folder, by_arm("cure", name, hazard_ratio=0.7))
    np.testing.assert_allclose(survival(model), predicted(folder, "cure", "cure_weibull") ** 0.7, rtol=1e-10)


@pytest.mark.parametrize("fit", ["apart", "parquet"])
def test_each_strategy_takes_its_own_group_or_the_one_named(folder, fit):
    expected = predicted(folder, "apart", "weibull")
    np.testing.assert_allclose(survival(load(folder, {"fit": fit, "model": "weibull", "group": "strategy"})), expected)
    np.testing.assert_allclose(
        survival(load(folder, {"fit": fit, "model": "weibull", "group": "new"})), expected[[1, 1]]
    )


def test_covariates_come_from_the_population(folder):
    curve = {"fit": "adjusted", "model": "weibull", "covariates": {"arm": "given", "age": "age"}}
    rows = [{"age": 50, "given": "new"}, {"age": 75, "given": "control"}]
    model = load(folder, curve, population={"rows": rows})
    fit = estimates(folder, "adjusted", "weibull")
    scales = np.exp(fit["scale"] + fit["age"] * np.array([50, 75]) + fit["armNew"] * np.array([1, 0]))
    expected = stats.weibull_min.sf(12, np.exp(fit["shape"]), scale=scales).mean()
    np.testing.assert_allclose(survival(model, [1]), expected)


def test_a_psa_draws_once_for_all_the_curves_of_a_fit_from_its_covariance(folder):
    curves = {
        "os": {"fit": "os", "model": "lognormal", "covariates": {"arm": "New"}},
        "same": {"fit": "./os/", "model": "lognormal", "covariates": {"arm": "'New'"}},
    }
    measures = {name: {"start": f"{name}.surv(1)"} for name in curves}
    model = pickle.loads(pickle.dumps(load(folder, None, survival=curves, measures=measures)))
    results = healthsim.run_psa(model, 4000)
    drawn = results["parameters"].drop(columns="draw")
    assert list(drawn) == ["os_lognormal.meanlog", "os_lognormal.log_sdlog", "os_lognormal.armNew"]
    covariance = healthsim.read_results(folder / "os")["covariance"].query("model == 'lognormal'")["covariance"]
    np.testing.assert_allclose(drawn.cov(), covariance.to_numpy().reshape(3, 3), atol=0.08 * covariance.max())

    meanlog, log_sdlog, effect = drawn.to_numpy().T
    expected = special.ndtr((meanlog + effect - np.log(12)) / np.exp(log_sdlog))
    draws = results["draws"].query("strategy == 'New'")
    np.testing.assert_allclose(draws[["os", "same"]].T, [expected, expected])
    assert {str(folder / "os" / f"{name}.csv") for name in ("estimates", "covariance")} <= set(results.run["inputs"])


def test_dsa_varies_each_estimate_over_its_interval_and_set_fixes_one(folder):
    tornado = healthsim.run_dsa(load(folder, by_arm("os", "exponential")))["tornado"].set_index("parameter")
    row = healthsim.read_results(folder / "os")["estimates"].query("model == 'exponential'").iloc[1]
    assert tornado["low"]["os_exponential.armNew"] == pytest.approx(row["estimate"] - 1.959964 * row["se"])
    control, new = survival(load(folder, by_arm("os", "exponential"), {"os_exponential.armNew": 0}))
    assert control.tolist() == new.tolist()


@pytest.mark.parametrize("curve", [by_arm("os", "spline_odds_1"), by_arm("cure", "weibull")])
def test_des_draws_times_from_a_fit_that_is_written_in_its_event(folder, curve):
    events = {"death": {"from": "Alive", "to": "Dead", "after": curve}}
    model = load(folder, None, survival=None, partition=None, start="Alive", events=events)
    means = healthsim.run_des(model, 20_000)["summary"].query("outcome == 'life_years'")["mean"]
    rows = healthsim.read_results(folder / curve["fit"])["predictions"].query("quantity == 'rmst' and time == 60")
    np.testing.assert_allclose(means, rows[rows["model"].str.endswith(curve["model"])]["value"] / 12, atol=0.05)


def test_a_value_lasts_while_a_fit_that_is_written_there_does(folder):
    costs = {"drug": {"while": by_arm("os", "spline_hazard_2"), "value": 1}}
    model = load(folder, by_arm("os", "spline_hazard_2"), costs=costs)
    draws = healthsim.run_psa(model, 50)["draws"]
    assert draws["cost"].std() > 0
    np.testing.assert_allclose(draws["cost"], draws["effect"])


def test_a_table_override_names_another_fit_and_a_loaded_model_needs_no_file(folder, tmp_path):
    copy = shutil.copytree(folder / "cure", tmp_path / "copy")
    scenarios = {"more": {"survival.os.hazard_ratio": 2}}
    model = load(folder, by_arm("os", "weibull"), tables={"os": copy}, scenarios=scenarios)
    shutil.rmtree(copy)
    np.testing.assert_allclose(survival(model), predicted(folder, "cure", "cure_weibull"))
    assert "more" in set(healthsim.run_dsa(model, scenarios=True)["scenarios"]["scenario"])


def test_warnings_of_a_missing_unit_of_relative_survival_and_of_the_cured_who_never_die(folder):
    warnings = " ".join(load(folder, {"fit": "relative", "model": "weibull"}).warnings)
    assert "taken to be years" in warnings
    assert "relative survival" in warnings
    assert "levels off" in load(folder, by_arm("cure", "weibull"), time={"horizon": 60}).warnings[0]
    assert load(folder, by_arm("os", "weibull"), time={"horizon": 60}).warnings == []


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"fit": "tiny", "model": "gengamma"}, "(?s)status boundary.*no maximum.*choose from weibull"),
        ({"fit": "tiny", "model": "weibul"}, "did you mean 'weibull'"),
        ({"fit": "tiny"}, "'model' is missing"),
        ({"fit": "nowhere", "model": "weibull"}, "survival.os.fit: there is no folder"),
        ({"fit": ".", "model": "weibull"}, "has no table 'fits'"),
        ({"fit": "apart", "model": "weibull"}, "separate fit for each of Control, New"),
        ({"fit": "apart", "model": "weibull", "group": "Old"}, "no fit for the group 'Old'"),
        ({"fit": "os", "model": "weibull"}, "the fit depends on arm"),
        (by_arm("tiny", "weibull"), "no such covariate.*it has none"),
        ({**by_arm("os", "weibull"), "covariates": {"arm": "'Old'"}}, "'Old' is none of the fit's levels"),
        ({**by_arm("os", "weibull"), "covariates": {"arm": 1}}, "this is a number, but the fit's levels are"),
        ({**by_arm("adjusted", "weibull"), "covariates": {"arm": "New", "age": "60 + years"}}, "covariates.age"),
        ({**by_arm("os", "weibull"), "dist": "weibull"}, "a curve is given in one way"),
    ],
)
def test_what_cannot_be_used_is_refused(folder, curve, message):
    with pytest.raises(InputError, match=message):
        load(folder, curve)


def test_a_strategy_that_is_no_level_does_not_pass_for_the_reference(folder):
    with pytest.raises(InputError, match="'Usual care' is none of the fit's levels, which are Control, New"):
        load(folder, by_arm("os", "weibull"), strategies=["Usual care", "New"])


def test_a_number_that_is_no_level_is_refused_in_the_run(tmp_path):
    patients = trial().assign(dose=[10, 20, 30] * 100)
    fit = healthsim.run_fit(patients, covariates=["dose"], reference={"dose": 20}, models=["exponential"], unit="year")
    healthsim.save_results(fit, tmp_path / "doses")
    curve = {"fit": "doses", "model": "exponential", "covariates": {"dose": "dose"}}
    rate = np.exp(estimates(tmp_path, "doses", "exponential")[["rate", "dose30"]].sum())
    np.testing.assert_allclose(survival(load(tmp_path, curve, population={"rows": [{"dose": 30}]}), [1]), np.exp(-rate))
    with pytest.raises(InputError, match="levels 20, 10, 30"):
        survival(load(tmp_path, curve, population={"rows": [{"dose": 30}, {"dose": 15}]}))


def test_tables_that_have_lost_rows_are_refused(folder, tmp_path):
    file = shutil.copytree(folder / "os", tmp_path / "os") / "estimates.csv"
    file.write_text("".join(line for line in file.read_text().splitlines(keepends=True) if "sdlog" not in line))
    with pytest.raises(InputError, match="do not hold a whole fit of lognormal"):
        load(tmp_path, by_arm("os", "lognormal"))
