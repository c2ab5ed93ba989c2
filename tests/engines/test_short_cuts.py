"""Every short cut gives the results of the long way round, person by person, on seeded synthetic models."""

import random
from contextlib import ExitStack

import pandas as pd
import pytest
import yaml

from healthsim_cli import limits
from healthsim_cli.engines.individual import run as individual_run
from healthsim_cli.engines.individual.des import simulation as des
from tests.engines.harness import exactly
from tests.engines.short_cuts import SHORT_CUTS, Switch

MODELS = 4
PEOPLE = {"cohort": 1, "micro": 200, "des": 30}

FIXED = ["a", "(age / 60)", "(1 + 0.3 * (state == 'Sick'))"]
TIMED = ["(1 + 0.1 * cycle)", "exp(-0.1 * a * time)", "ifelse(time < 1.5, 2, a)"]
STAYED = ["ifelse(time_in_state < 1, 3, 1)", "(1 + floor(time_in_state))", "sqrt(1 + time * time_in_state)"]
CURVES = [
    {"dist": "exponential", "rate": "0.2 * a"},
    {"dist": "gompertz", "shape": 0.2, "rate": "age / 500"},
    {"dist": "loglogistic", "shape": 1.4, "scale": "3 * a"},
    {"dist": "table", "rows": [["time", "survival"], [0.5, 0.9], [2.5, 0.5]], "beyond": "last_hazard"},
    {"dist": "hazard", "rate": "0.1 * a + 0.2 * (t < age / 40)"},
]


def synthetic_model(seed, engine):
    """Strategies A and B differ only in price. C and D differ only in what their own event does."""
    chance = random.Random(seed)
    pick = chance.choice
    individual = engine != "cohort"
    tracked = ["(1 + 0.5 * first)", "ifelse(second, 0.4, 1)"] if individual else ["1"]
    personal = ["(0.5 + frailty)", "ifelse(frailty > 0.5, 2, a)"] if individual else ["1"]
    length = pick([1, 0.5])

    def value(*pools):
        return " * ".join(pick(pool) for pool in pools)

    def clock():
        return pick(["model", "state"])

    events = {
        "onset": {
            "from": ["Well"],
            "to": {"Sick": "rest", "Dead": pick([0, 0.2])},
            "clock": "model",
            "after": {"dist": "weibull", "shape": 1.3, "scale": "2 * a", "hazard_ratio": value(tracked)},
        },
        "recovery": {"from": ["Sick"], "to": "Well", "clock": clock(), "after": pick(CURVES)},
        "death": {"to": "Dead", "clock": "model", "after": pick(CURVES) | {"hazard_ratio": " * ".join(tracked)}},
        "review": {"from": ["Sick"], "clock": clock(), "at": pick([0.5, "a", "age / 40"]), "stop": pick([False, True])},
    }
    for strategy, tracker in (("C", "first"), ("D", "second")):
        effect = {"set": {tracker: 1}} if individual else {"to": "Well"}
        events[f"only_{strategy}"] = {"when": f"strategy == '{strategy}'", "clock": "model", "after": "uptake"} | effect
    if seed % 2:
        # Each strategy has its own table of this hazard, so no two of them are known to move alike.
        events["onset"]["after"] = {"dist": "hazard", "rate": f"0.3 * {value(FIXED, tracked)} * exp(0.1 * t)"}
    model = {
        "time": {"cycle_length": length, "horizon": 4 * length, "count": pick(["trapezoid", "start", "end"])},
        "discount": {"costs": "a / 20", "effects": pick([0, 0.03]), "at": pick(["exact", "exact", "cycle_end"])},
        "states": ["Well", "Sick", "Dead"],
        "dead": ["Dead"],
        "start": {"Well": "rest", "Sick": "0.3 * a"},
        "parameters": {"a": {"dist": "uniform", "min": 0.6, "max": 1.4}},
        "strategies": {"A": {"price": 1}, "B": {"price": 2}, "C": {"price": 1}, "D": {"price": 1}},
        "population": {"rows": [{"age": 50, "n": 2}, {"age": 70, "n": 1}], "weight": "n", "group_by": ["age"]},
        "survival": {"uptake": {"dist": "exponential", "rate": 0.4}},
        "events": events,
        "costs": {
            "care": {
                "states": {"Well": f"price * {pick(FIXED)}", "Sick": f"price + {value(STAYED, personal, tracked)}"},
                "transitions": {"Well -> Sick": value(FIXED, TIMED)},
                "events": {"review": value(["price"], TIMED, tracked)},
            }
        },
        "effects": {"qaly": {"states": value(FIXED, TIMED, personal)}},
    }
    if individual:
        model["trackers"] = {"first": 0, "second": 0}
        risk = "ifelse(age > 60, exp(a * first - 0.2 * second + age / 100 + 0.1 * time - 1), 1)"
        model["measures"] = {"risk": {"transitions": {"Well -> Sick": risk}}}
        model["population"]["attributes"] = {"frailty": {"dist": "uniform", "min": 0, "max": "a"}}
    if engine == "des":
        stepwise = "exp(-frailty * floor(2 * time_in_state)) + a * max(frailty, age / 50 * floor(2 * time_in_state))"
        model["effects"]["stepwise"] = {"states": {"Well": stepwise}}
    return yaml.safe_dump(model, sort_keys=False)


def tables(bench, engine, seed):
    """Half of the models are run as a PSA, and half at their base case with every table."""
    model = synthetic_model(seed, engine)
    if seed // 2 % 2:
        return {"draws": bench.psa(model, 3, engine=engine, people=PEOPLE[engine])["draws"]}
    run = bench.run(engine, model, PEOPLE[engine], save=True)
    names = ["summary", "trace", "accrual"] + ([] if engine == "cohort" else ["individuals", "paths"])
    return {name: run[name] for name in names}


def switched(names, on, bench, engine, seed):
    """The tables with these short cuts on or off, and the names of those that were taken."""
    with ExitStack() as stack:
        switches = {name: stack.enter_context(Switch(on)) for name in names}
        for name, switch in switches.items():
            SHORT_CUTS[name][0](switch)
        return tables(bench, engine, seed), {name for name, switch in switches.items() if switch.taken}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """A PSA simulates the whole of a block, however few of its draws are wanted."""
    monkeypatch.setattr(individual_run, "_MOST_DRAWS", 3)


@pytest.fixture(scope="module")
def runs_with_all_on():
    """By engine and seed, filled in by the first test that needs each."""
    return {}


@pytest.mark.parametrize(
    ("name", "engine"), [(name, engine) for name, (_, engines) in SHORT_CUTS.items() for engine in engines]
)
def test_a_short_cut_changes_no_result(bench, runs_with_all_on, name, engine):
    compared = 0
    for seed in range(MODELS):
        if (engine, seed) not in runs_with_all_on:
            runs_with_all_on[engine, seed] = switched(SHORT_CUTS, True, bench, engine, seed)
        short, taken = runs_with_all_on[engine, seed]
        if name not in taken:
            continue
        long, still_taken = switched([name], False, bench, engine, seed)
        assert not still_taken
        for table in short:
            pd.testing.assert_frame_equal(short[table], long[table], rtol=1e-7, atol=1e-9, obj=f"{table}, seed {seed}")
        compared += 1
    assert compared, "no model takes this short cut"


def test_those_sent_ahead_to_look_for_endless_events_have_their_usual_lives(bench):
    model = """
        events: {visit: {after: {dist: exponential, rate: 10}}}
        costs: {care: {states: time_in_state, events: {visit: time}}}
        discount: 0.03
        """
    together = bench.run("des", model, 20, save=True).people()
    with Switch(on=True) as switch:
        switch.setattr(limits, "EVENTS_AT_ONE_INSTANT", 20)
        switch.watch(des.EventSimulation, "_run_pilot")
        some_ahead = bench.run("des", model, 20, save=True).people()
    assert switch.taken
    assert some_ahead["cost"].to_numpy() == exactly(together["cost"].to_numpy())
