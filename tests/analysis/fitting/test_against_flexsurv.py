"""Fits of the German Breast Cancer Study Group's patients, compared with those of R's flexsurv and survival.

The data and R's answers are third parties' files, so these tests skip without them.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import healthsim_cli as healthsim

WITH_GROUP = {"covariates": ["group"]}
CASES = {
    "group": WITH_GROUP,
    "only": {"by": "group"},
    "days": {**WITH_GROUP, "time": "days"},
    "weighted": {**WITH_GROUP, "weight": "weight"},
    "delayed": {**WITH_GROUP, "entry": "entry"},
    "relative": {**WITH_GROUP, "background": "background"},
    "cure": WITH_GROUP,
    "cure_relative": {**WITH_GROUP, "background": "background"},
}


@pytest.fixture
def data(outside_data):
    return outside_data / "fitting"


def answers(data, name, case):
    """R's table for a case. That of the separate fits gets the column `group`."""
    table = pd.read_csv(data / f"{name}.csv")
    if case == "only":
        table = table[table["case"].str.startswith("only_")]
        return table.assign(group=table["case"].str.removeprefix("only_"))
    table = table[table["case"] == case]
    return table if "group" in table else table.assign(group="all")


@cache
def fitted(data, case):
    models = list(answers(data, "fits", case)["model"].unique())
    file = data / ("bc_delayed.csv" if case == "delayed" else "bc.csv")
    landmarks = np.array([1, 5, 10, 20]) * (365 if case == "days" else 1)
    return healthsim.run_fit(file, models=models, landmarks=landmarks, horizon=landmarks[-1], **CASES[case])


def paired(theirs, ours, keys):
    rows = theirs.merge(ours, on=keys, suffixes=("_r", ""))
    assert len(rows) == len(theirs) > 0
    return rows


@pytest.mark.parametrize("case", CASES)
def test_statuses_likelihoods_estimates_and_standard_errors(data, case):
    results = fitted(data, case)
    fits = paired(answers(data, "fits", case), results["fits"], ["group", "model"])
    for column in ("status", "n", "events", "parameters"):
        assert fits[column].tolist() == fits[f"{column}_r"].tolist()
    for column in ("loglik", "aic", "bic"):
        np.testing.assert_allclose(fits[column], fits[f"{column}_r"], atol=0.001, rtol=0)

    estimates = paired(answers(data, "estimates", case), results["estimates"], ["group", "model", "term", "transform"])
    assert estimates["se"].isna().tolist() == estimates["se_r"].isna().tolist()
    estimates = estimates.dropna(subset="se")
    assert ((estimates["estimate"] - estimates["estimate_r"]).abs() / estimates["se_r"]).max() < 0.02
    np.testing.assert_allclose(estimates["se"], estimates["se_r"], rtol=0.02)


@pytest.mark.parametrize("case", ["group", "cure"])
def test_covariances(data, case):
    theirs = answers(data, "covariance", case).dropna()
    rows = paired(theirs, fitted(data, case)["covariance"], ["model", "row", "column"])
    variances = rows[rows["row"] == rows["column"]].set_index(["model", "row"])["covariance_r"]
    scales = [np.sqrt(variances[row.model, row.row] * variances[row.model, row.column]) for row in rows.itertuples()]
    assert ((rows["covariance"] - rows["covariance_r"]).abs() / scales).max() < 0.02


@pytest.mark.parametrize("case", ["group", "only", "weighted", "delayed", "relative", "cure"])
def test_predictions(data, case):
    ours = fitted(data, case)["predictions"]
    if case != "only":
        ours = ours.assign(group=ours["covariates"].str.removeprefix("group="))
    theirs = answers(data, "predictions", case)
    rows = paired(theirs[theirs["model"].isin(ours["model"])], ours, ["group", "model", "quantity", "time"])
    np.testing.assert_allclose(rows["value"], rows["value_r"], rtol=1e-3, atol=1e-5)


def test_the_kaplan_meier_curve_the_cox_model_and_the_test_of_proportional_hazards(data):
    results = fitted(data, "group")
    theirs = answers(data, "nonparametric", "group")
    columns = {"km_survival": "survival", "greenwood_se": "se"}
    for row in theirs[theirs["quantity"].isin([*columns, "at_risk"])].itertuples():
        curve = results["kaplan_meier"].query(f"covariates == 'group={row.group}'")
        if row.quantity == "at_risk":
            assert curve[curve["time"] >= row.time]["at_risk"].iloc[0] == row.value
        else:
            assert curve[curve["time"] <= row.time][columns[row.quantity]].iloc[-1] == pytest.approx(
                row.value, rel=1e-5
            )

    of = {quantity: rows["value"].to_numpy() for quantity, rows in theirs.groupby("quantity")}
    np.testing.assert_allclose(results["follow_up"]["median"], of["km_median"], rtol=1e-6)
    tests = results["proportional_hazards"]
    np.testing.assert_allclose(tests["log_hazard_ratio"][:2], of["cox_log_hr"], rtol=1e-5)
    np.testing.assert_allclose(tests["se"][:2], of["cox_se"], rtol=1e-5)
    np.testing.assert_allclose(tests[["chi_square", "p"]][2:], [[*of["ph_test_km_chisq"], *of["ph_test_km_p"]]], 1e-5)
