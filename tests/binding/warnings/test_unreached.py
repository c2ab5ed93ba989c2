import re

import pytest

STATES = "states: [Well, Sick, Worse, Dead]\n"
CURVE = "{dist: exponential, rate: 0.1}"


def unreached(model):
    return re.findall(r"nobody is ever in (\w+)", " ".join(model.warnings))


def transitions(onset, more=""):
    return (
        f"{STATES}{more}\ntransitions:\n  Well: {{Sick: '{onset}', Dead: 0.1, Well: rest}}\n"
        "  Sick: {Worse: 0.2, Sick: rest}\n  Worse: {Sick: 0.1, Dead: rest}"
    )


def events(onset, more=""):
    return (
        f"{STATES}{more}\nevents:\n  onset: {{from: Well, {onset}}}\n"
        f"  worsen: {{from: Sick, to: Worse, after: {CURVE}}}\n  die: {{to: Dead, after: {CURVE}}}"
    )


@pytest.mark.parametrize(
    "text",
    [
        transitions("0"),
        transitions("p", "parameters: {p: 0}"),
        transitions("p * exp(time)", "variables: {p: 0}"),
        transitions("rate_to_prob(p * time)", "parameters: {p: 0}"),
        transitions("p", "strategies: {A: {p: 0}, B: {p: 0}}"),
        transitions("0", "parameters: {s: 0}\nstart: {Sick: s, Well: rest}"),
        transitions("d.Sick", "parameters: {d: {dist: dirichlet, counts: {Well: 9, Sick: 0}}}"),
        transitions("0", "start: {Well: 1, Sick: rest}"),
        transitions("0", "scenarios: {short: {time.horizon: 2}}"),
        events(f"to: Well, after: {CURVE}"),
        events("to: Sick, after: {dist: exponential, rate: 0}"),
        events("to: Sick, after: {dist: weibull, shape: 2, scale: 3, hazard_ratio: 0}"),
        events(f"to: Sick, when: false, after: {CURVE}"),
        events("to: Sick, when: offered, at: 1", "parameters: {offered: false}"),
        events("to: {Well: 0.7, Dead: 0.3, Sick: rest}, at: 1"),
    ],
    ids=range(15),
)
def test_states_with_no_route_from_the_start_are_warned_of(bench, text):
    assert unreached(bench.load(text)) == ["Sick", "Worse"]


@pytest.mark.parametrize(
    "text",
    [
        transitions("1e-12"),
        transitions("0", "start: {Worse: 0.1, Well: rest}"),
        transitions("p", "strategies: {A: {p: 0}, B: {p: 0.1}}"),
        transitions("p", "parameters: {p: {value: 0, range: [0, 0.1]}}"),
        transitions("p", "parameters: {p: {value: 0, dist: uniform, min: 0, max: 0.1}}"),
        transitions("p", "variables: {p: 0}\nscenarios: {onset: {p: 0.1}}"),
        transitions("0.1 * (time > 50)"),
        events("to: Sick, at: 50"),
        events(f"to: Sick, when: n > 0, after: {CURVE}", "trackers: {n: {initial: 0, update: n + 1}}"),
    ],
    ids=range(9),
)
def test_a_route_under_any_strategy_scenario_or_draw_is_enough(bench, text):
    assert unreached(bench.load(text)) == []


def test_a_route_may_be_closed_for_one_run(bench):
    text = transitions("p", "parameters: {p: 0.1}\nscenarios: {none: {p: 0}}")
    assert bench.load(text, overrides={"p": 0}).warnings == []
    assert bench.load(text, scenario="none").warnings == []


def test_routes_of_different_strategies_do_not_join(bench):
    text = transitions("p", "strategies: {A: {p: 0, q: 0.2}, B: {p: 0.1, q: 0}}").replace("Worse: 0.2", "Worse: q")
    assert unreached(bench.load(text)) == ["Worse"]


@pytest.mark.parametrize(("first", "empty"), [("os", ["Sick"]), ("pfs", [])])
def test_a_partition_state_between_a_curve_and_itself_is_empty(bench, first, empty):
    text = f"survival: {{os: {CURVE}, pfs: {{dist: exponential, rate: 0.3}}}}\npartition: {{Well: {first}, Sick: os}}"
    assert unreached(bench.load(text)) == empty
