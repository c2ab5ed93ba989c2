"""The trackers in the results: `tracker_means`, and the columns of `paths` and `individuals`."""

import numpy as np
import pandas as pd
import pytest

from healthsim_cli import load_model, run_des, run_micro, run_psa


def spec(**more):
    return {
        "format": 1,
        "time": {"horizon": 6},
        "discount": 0,
        "states": ["Alive", "Dead"],
        "dead": ["Dead"],
        "start": "Alive",
        "population": {"rows": [{"base": 1}, {"base": 5}], "group_by": "base", "oversample": "base"},
        "trackers": {
            "falls": 0,
            "level": "base",
            "last": '"none"',
            "weight": {"initial": 0, "update": "ifelse(state == 'Dead', time, 0)"},
        },
        "events": {
            "fall": {
                "after": {"dist": "exponential", "rate": 0.5},
                "set": {"falls": "falls + 1", "level": "level * 1.1", "last": '"fall"'},
            },
            "death": {"to": "Dead", "after": {"dist": "exponential", "rate": "0.05 * level"}},
        },
        "costs": {"care": {"events": {"fall": 1}}},
        "effects": {"qaly": {"states": {"Alive": 1}}},
        **more,
    }


@pytest.mark.parametrize("run", [run_micro, run_des])
def test_the_three_tables_tell_the_same_story(run):
    results = run(load_model(spec()), 600, save_individuals=True, save_paths=True)
    people = results["individuals"].set_index("individual")
    paths = results["paths"]
    assert list(paths.columns[-4:]) == ["falls", "level", "last", "weight"]
    assert (paths["falls"] == (paths["event"] == "fall").groupby(paths["individual"]).cumsum()).all()
    assert (people["falls"] == people["cost"]).all()
    assert ((people["last"] == "fall") == (people["falls"] > 0)).all()
    deaths = paths[paths["to"] == "Dead"].set_index("individual")["time"]
    assert (people["weight_tracker"] == deaths.reindex(people.index, fill_value=0)).all()

    means = results["tracker_means"]
    assert list(means) == ["strategy", "group", "cycle", "time", "tracker", "mean"]
    assert list(means["tracker"].unique()) == ["falls", "level", "weight"]
    for row in means.query("tracker == 'level'").itertuples():
        latest = paths[paths["time"] <= row.time].groupby("individual")["level"].last()
        level = latest.reindex(people.index).fillna(people["base"])
        is_counted = ~people.index.isin(deaths.index[deaths <= row.time])
        is_counted &= (people["group"] == row.group) | (row.group == "all")
        assert row.mean == pytest.approx(np.average(level[is_counted], weights=people["weight"][is_counted]))


@pytest.mark.parametrize("stay", [0.4, 1, 2.5, "0.3 * level"])
def test_the_means_follow_the_paths_as_people_fall_in_and_out_of_step(stay):
    def visit(origin, at, to):
        return {"from": origin, "at": at, "to": to, "set": {"level": "level + uniform(0, 1)"}}

    events = {
        "review": visit("Alive", 1, {"Dead": 0.1, "Ill": 0.2, "Resting": 0.2, "Alive": "rest"}),
        "recovery": visit("Ill", stay, {"Dead": 0.2, "Alive": "rest"}),
        "return": visit("Resting", 0, "Alive"),
    }
    changes = {"states": ["Alive", "Ill", "Resting", "Dead"], "costs": {"care": {"events": {"review": 1}}}}
    results = run_des(
        load_model(spec(trackers={"level": "base"}, events=events, **changes)),
        300,
        save_paths=True,
        save_individuals=True,
    )
    people = results["individuals"].set_index("individual")
    for row in results["tracker_means"].query("group == 'all'").itertuples():
        latest = results["paths"].query(f"time <= {row.time + 1e-9}").groupby("individual").last().reindex(people.index)
        level = latest["level"].fillna(people["base"])
        assert row.mean == pytest.approx(np.average(level, weights=people["weight"] * (latest["to"] != "Dead")))


def test_the_short_cut_of_micro_gives_the_same_means():
    model = load_model(spec())
    by_person = run_micro(model, 2000, save_paths=True)["tracker_means"]
    pd.testing.assert_frame_equal(run_micro(model, 2000)["tracker_means"], by_person, rtol=1e-10)


def test_a_psa_gives_the_mean_of_a_poisson_count():
    changed = spec()
    changed["events"]["death"]["after"]["rate"] = 0.1
    means = run_psa(load_model(changed), 20, individuals=500, save_trace=True)["tracker_means"]
    falls = means.query("group == 'all' and tracker == 'falls'")
    assert falls["mean"].to_numpy() == pytest.approx(0.5 * falls["time"].to_numpy(), abs=0.13)  # 4 × the largest error


@pytest.mark.parametrize("run", [run_micro, run_des])
def test_a_mean_is_infinite_only_while_somebody_holds_infinity_and_empty_when_all_are_dead(run):
    events = {
        "plan": {"at": "ifelse(base == 1, 0.5, 1.5)", "set": {"due": 7}, "to": "Planned", "from": "Alive"},
        "death": {"at": 4, "clock": "model", "to": "Dead"},
    }
    changes = {"states": ["Alive", "Planned", "Dead"], "costs": {"care": {"states": 1}}}
    means = run(load_model(spec(trackers={"due": "inf"}, events=events, **changes)), 60)["tracker_means"]
    by_group = means.pivot(index="cycle", columns="group", values="mean")
    np.testing.assert_allclose(by_group["base=1"], [np.inf, 7, 7, 7, np.nan, np.nan, np.nan])
    np.testing.assert_allclose(by_group["all"], [np.inf, np.inf, 7, 7, np.nan, np.nan, np.nan])


def test_an_update_that_is_undefined_at_death_is_left_empty():
    changed = spec()
    changed["trackers"]["weight"]["update"] = "ifelse(state == 'Dead', log(-time), 1)"
    paths = run_des(load_model(changed), 100, save_paths=True)["paths"]
    assert (paths["weight"].isna() == (paths["to"] == "Dead")).all()
