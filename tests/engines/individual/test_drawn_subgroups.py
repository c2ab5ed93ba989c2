"""`group_by` of an attribute that is drawn, or is computed from one."""

import pickle

import numpy as np
import pytest

from healthsim_cli import InputError, load_model, run_cea, run_cohort, run_des, run_micro, run_psa

ATTRIBUTES = {
    "age": {"dist": "uniform", "min": 50, "max": 80},
    "band": "10 * floor(age / 10)",
    "stage": {"dist": "categorical", "probs": {"mild": 0.7, "rare": 1e-7, "severe": "rest"}},
    "pregnant": {"dist": "bernoulli", "p": "0.1 * (sex == 'f')"},
    "treated_old": "hr < 1 and age > 60",
    "visits": {"dist": "bernoulli", "p": "max(extra, 0)"},
}


def model(group_by):
    spec = {
        "format": 1,
        "time": {"horizon": 5},
        "discount": 0.03,
        "states": ["Alive", "Dead"],
        "dead": ["Dead"],
        "start": "Alive",
        "strategies": {"Usual": {"hr": 1}, "Treat": {"hr": 0.5}},
        "parameters": {"extra": {"dist": "uniform", "min": -1, "max": 1}},
        "population": {"rows": [{"sex": "m"}, {"sex": "f"}], "size": 600, "attributes": ATTRIBUTES},
        "events": {"death": {"to": "Dead", "after": {"dist": "exponential", "rate": "0.2 * hr"}}},
        "costs": {"care": {"states": {"Alive": "age / hr"}}},
        "effects": {"qaly": {"states": {"Alive": 1}}},
    }
    if group_by:
        spec["population"]["group_by"] = group_by
    return load_model(spec)


@pytest.mark.parametrize(
    ("group_by", "groups"),
    [
        ("band", ["band=50", "band=60", "band=70"]),
        ("stage", ["stage=mild", "stage=rare", "stage=severe"]),
        (["sex", "pregnant"], ["sex=m, pregnant=0", "sex=f, pregnant=0", "sex=f, pregnant=1"]),
    ],
)
def test_the_subgroups_are_the_values_that_are_possible(group_by, groups):
    assert list(model(group_by).groups) == ["all", *groups]


@pytest.mark.parametrize("run", [run_micro, run_des])
def test_a_subgroups_results_are_those_of_its_individuals(run):
    results = run(model(["band", "sex"]), 3000, save_individuals=True)
    people = results["individuals"].query("strategy == 'Treat'").astype({"group": str, "sex": str})
    assert (people["group"] == "band=" + people["band"].astype(int).astype(str) + ", sex=" + people["sex"]).all()
    expected = people.groupby("group")["cost"].agg(["mean", "sem", "sum"])
    summary = results["summary"].query("strategy == 'Treat' and outcome == 'cost'").set_index("group")
    assert summary.loc[expected.index, ["mean", "se"]].to_numpy() == pytest.approx(expected[["mean", "sem"]].to_numpy())
    assert summary.loc[expected.index, "total"].to_numpy() == pytest.approx(expected["sum"].to_numpy() * 600 / 3000)

    ungrouped = run(model(None), 3000)["summary"].query("strategy == 'Treat' and outcome == 'cost'").iloc[0]
    assert list(summary.loc["all", ["mean", "se", "total"]]) == pytest.approx(list(ungrouped[["mean", "se", "total"]]))


def test_a_psa_and_its_analysis_have_the_subgroups():
    results = run_psa(model("band"), 30, individuals=600)
    summary = results["summary"].query("strategy == 'Usual' and outcome == 'cost' and group != 'all'")
    rate = 0.2 + np.log(1.03)
    exact = np.array([55, 65, 75]) * -np.expm1(-5 * rate) / rate
    assert (abs(summary["mean"] - exact) < 4 * summary["se"]).all()
    assert results.run["model"]["group_sizes"]["band=60"] == pytest.approx(200, abs=9)  # 4 standard errors
    assert run_cea(results)["icer"]["group"].nunique() == 4


def test_a_subgroup_that_nobody_fell_in_is_empty_and_the_others_are_analysed():
    results = run_des(pickle.loads(pickle.dumps(model("stage"))), 500)
    assert results["summary"].query("group == 'stage=rare'")["mean"].isna().all()
    assert "stage=severe" in set(run_cea(results)["icer"]["group"])


@pytest.mark.parametrize(
    ("group_by", "message"),
    [("age", "age takes more than 50 values"), ("treated_old", "the same for all strategies, but it reads hr")],
)
def test_an_attribute_that_cannot_make_subgroups_is_refused(group_by, message):
    with pytest.raises(InputError, match=message):
        model(group_by)


def test_a_value_that_only_a_psa_draw_makes_possible_stops_the_run():
    with pytest.raises(InputError, match=r"(?s)somebody is in the subgroup visits=1.*PSA draw"):
        run_psa(model("visits"), 10, individuals=50)


def test_a_cohort_refuses_them_beside_a_continuous_draw():
    with pytest.raises(InputError, match="the attribute age needs individuals"):
        run_cohort(model("pregnant"))
