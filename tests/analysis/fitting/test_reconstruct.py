"""Rebuilding patients from digitised figures. Tests that compare with IPDfromKM skip without third parties' files."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import healthsim_cli as healthsim
from healthsim_cli.errors import InputError


def kaplan_meier(rows):
    is_event = rows["event"] == 1
    return stats.ecdf(stats.CensoredData(rows["time"][is_event], right=rows["time"][~is_event])).sf


def digitised(patients, risk_times, random=None):
    """Both corners of each step; with `random`, as clicked on 900 × 600 pixels with an error of 0.7 of a pixel."""
    points = []
    at_risk = []
    for name, rows in patients.groupby("group", sort=False):
        steps = np.unique(rows["time"][rows["event"] == 1])
        levels = np.concatenate([[1], kaplan_meier(rows).evaluate(steps)])
        time = np.concatenate([[0], np.repeat(steps, 2), [rows["time"].max()]])
        survival = np.repeat(levels, 2)
        if random is not None:
            pixel = risk_times[-1] / 900
            time = np.round(time / pixel + random.normal(0, 0.7, len(time))) * pixel
            survival = np.round(600 * survival + random.normal(0, 0.7, len(time))) / 600
        points.append(pd.DataFrame({"group": name, "time": time, "survival": survival}))
        numbers = [(rows["time"] >= start).sum() for start in risk_times]
        at_risk.append(pd.DataFrame({"group": name, "time": risk_times, "at_risk": numbers}))
    return pd.concat(points), pd.concat(at_risk)


def quantities(results, end):
    """By group and quantity, the figures by which a reconstruction is judged."""
    found = {}
    for name, rows in results["patients"].groupby("group", sort=False):
        curve = kaplan_meier(rows)
        edges = np.concatenate([[0], curve.quantiles[curve.quantiles < end], [end]])
        found[name, "events"] = rows["event"].sum()
        found[name, "median"] = curve.quantiles[np.argmax(curve.probabilities <= 0.5)]
        found[name, "rmst"] = curve.evaluate(edges[:-1]) @ np.diff(edges)
        found[name, "exponential_rate"] = rows["event"].sum() / rows["time"].sum()
    cox = results["proportional_hazards"].iloc[0]
    return pd.Series(found | {(name, "cox_hr"): np.exp(cox["log_hazard_ratio"]), (name, "cox_se_log_hr"): cox["se"]})


def of_method(file, method):
    return pd.read_csv(file).query("method == @method and quantity != 'patients'").set_index(["group", "quantity"])


def test_the_reference_figure_is_rebuilt_as_accurately_as_by_ipdfromkm(outside_data):
    data = outside_data / "fitting"
    results = healthsim.run_reconstruction(data / "km_points.csv", data / "km_at_risk.csv")
    theirs = of_method(data / "km_answers.csv", "ipdfromkm_raw")
    errors = 100 * (quantities(results, 5) / theirs["truth"] - 1).abs()
    worst = of_method(data / "km_accuracy.csv", "ipdfromkm_raw")["worst_error_percent"]
    assert (errors <= worst[errors.index]).all()
    assert errors.mean() <= 100 * (theirs["value"] / theirs["truth"] - 1).abs().mean()
    assert results.warnings == []


def test_twenty_digitisings_are_rebuilt_as_accurately_as_by_ipdfromkm(outside_data):
    data = outside_data / "fitting"
    patients = pd.read_csv(data / "bc.csv").query("group != 'Good'")
    truth = of_method(data / "km_answers.csv", "ipdfromkm_raw")["truth"]
    random = np.random.default_rng(1)
    figures = (digitised(patients, np.arange(9), random) for _ in range(20))
    errors = pd.DataFrame(100 * (quantities(healthsim.run_reconstruction(*each), 5) / truth - 1) for each in figures)
    theirs = of_method(data / "km_accuracy.csv", "ipdfromkm_raw")
    assert (errors.abs().mean()[theirs.index] <= theirs["mean_error_percent"]).all()


def test_a_published_figure_in_per_cent_agrees_with_ipdfromkm(outside_data):
    data = outside_data / "fitting"
    results = healthsim.run_reconstruction(data / "bonner_points.csv", data / "bonner_at_risk.csv")
    theirs = of_method(data / "bonner_answers.csv", "ipdfromkm_raw")["value"]
    np.testing.assert_allclose(quantities(results, 48)[theirs.index], theirs, rtol=0.01)
    assert "1 before time 0" in results["reconstruction"]["cleaned"][0]
    assert (results["patients"]["time"] > 0).all()


def trial(seed, size, censoring=3.0):
    random = np.random.default_rng(seed)
    time = random.exponential(1, size)
    end = np.minimum(random.exponential(censoring, size), 3)
    return pd.DataFrame({"group": "A", "time": np.minimum(time, end), "event": (time < end).astype(int)})


def test_an_exact_curve_without_early_censoring_gives_back_the_very_patients():
    patients = trial(0, 60, censoring=1e9).sort_values("time")
    rebuilt = healthsim.run_reconstruction(*digitised(patients, [0, 1, 2]))["patients"]
    np.testing.assert_allclose(rebuilt[["time", "event"]], patients[["time", "event"]])


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([3, 12, 80, 2000]), st.sampled_from([2, 5, 13]))
def test_the_patients_match_every_number_at_risk_whatever_the_order_of_the_points(seed, size, entries):
    points, at_risk = digitised(trial(seed, size), np.linspace(0, 3.6, entries), np.random.default_rng(seed))
    rebuilt = healthsim.run_reconstruction(points, at_risk)["patients"]
    assert [(rebuilt["time"] >= time).sum() for time in at_risk["time"]] == at_risk["at_risk"].tolist()
    assert (rebuilt["time"] > 0).all()
    shuffled = points.sample(frac=1, random_state=0).assign(survival=lambda rows: rows["survival"] * 100)
    pd.testing.assert_frame_equal(healthsim.run_reconstruction(shuffled, at_risk[::-1])["patients"], rebuilt)


def test_without_a_risk_table_it_warns_and_a_total_of_events_is_reached():
    patients = trial(1, 300)
    points, _ = digitised(patients, [0])
    events = int(patients["event"].sum())
    bare = healthsim.run_reconstruction(points, patients=300)
    assert bare["patients"]["event"].sum() > 1.2 * events
    assert "standard errors" in bare.warnings[0]
    assert healthsim.run_reconstruction(points, patients=300, events={"a": events})["patients"]["event"].sum() == events
    assert "cannot be made to give 300" in healthsim.run_reconstruction(points, patients=300, events=300).warnings[1]


POINTS = {"time": [0, 1, 2, 3], "survival": [1, 0.8, 0.5, 0.4]}
AT_RISK = {"time": [0, 2], "at_risk": [10, 6]}


@pytest.mark.parametrize(
    ("points", "at_risk", "message"),
    [
        ({"survival": [0, 0.2, 0.5, 0.6]}, {}, "(?s)far above.*cumulative incidence"),
        ({"survival": [1, 0.8, 0.5, -0.4]}, {}, "row 4, column survival: survival must be from 0 to 1"),
        ({"survival": [1, 0.8, None, 0.4]}, {}, "row 3, column survival: the cell is empty"),
        ({"time": [-1, 1, 2, 3]}, {}, "a time must be 0 or more"),
        ({"time": 0}, {}, "no point after time 0"),
        ({"group": list("AABB")}, {}, "say which `group`"),
        ({"group": list("AABB")}, {"group": "A"}, "no number for the group 'B'"),
        ({"group": "A"}, {"group": "C"}, "no group 'C'"),
        ({}, {"time": [1, 2]}, "must start with the patients at time 0"),
        ({}, {"at_risk": [10, 12]}, "can only fall"),
        ({}, {"at_risk": [10, 5.5]}, "whole number"),
        ({}, {"time": [0, 24]}, "same unit of time"),
        ({}, {"at_risk": [10, 0]}, "nobody is at risk from time 2"),
    ],
)
def test_tables_that_cannot_be_a_figure_are_refused(points, at_risk, message):
    with pytest.raises(InputError, match=message):
        healthsim.run_reconstruction(pd.DataFrame(POINTS | points), pd.DataFrame(AT_RISK | at_risk))


def test_the_number_of_patients_is_needed():
    with pytest.raises(InputError, match="give the numbers at risk, or else the number of patients"):
        healthsim.run_reconstruction(pd.DataFrame(POINTS))
