"""A long cohort is solved for all its cycles at once, with the results of the loop. All inputs are synthetic."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import healthsim_cli as healthsim
from healthsim_cli.engines.cohort import sizes
from healthsim_cli.engines.cohort.all_cycles import run as all_cycles
from healthsim_cli.engines.cohort.all_cycles.series import convolutions, recurrence
from tests.engines.harness import assert_mentions, exactly
from tests.engines.short_cuts import SHORT_CUTS, Switch

AT_ONCE = "all_the_cycles_are_solved_at_once"
ONE_WAY = "states_that_nobody_comes_back_to_are_not_stepped"
FACTOR = "a_factor_of_time_is_taken_out_of_a_tunnel"
FFT = "totals_alone_are_convolved_by_fft"

COMMON = {
    "time": {"unit": "month", "horizon": 14},
    "discount": {"costs": "a / 5", "effects": 0.03},
    "states": ["First", "On", "Off", "Last", "Dead"],
    "dead": ["Dead"],
    "start": {"First": "rest", "On": "0.1 * a", "Dead": 0.01},
    "parameters": {"a": {"dist": "uniform", "min": 0.6, "max": 1.4}},
    "strategies": {"Old": {"hr": 1}, "New": {"hr": "a / 2"}},
    "population": {"rows": [{"age": 50, "n": 2}, {"age": 70, "n": 1}], "weight": "n", "group_by": ["age"]},
    "survival": {"line": {"dist": "weibull", "shape": 1.3, "scale": "age / 10", "hazard_ratio": "hr"}},
    "variables": {"p": "line.prob(time_in_state)", "d": "0.01 * a * exp(0.1 * time)"},
    "costs": {
        "care": {
            "states": {"First": "100 * hr * exp(-time / 9)", "On": "50 * a / (1 + time_in_state) + time", "Last": 7},
            "transitions": {"First -> On": "20 + time", "Last -> Dead": "a * (1 + time_in_state) * (2 + time)"},
            "start": "11 * a",
        }
    },
    "effects": {"qaly": {"states": "0.9 - age / 1000 - 0.01 * time"}},
}
LINES = {
    "First": {"On": "line.prob(time)", "Dead": "d", "First": "rest"},
    "On": {"Off": "0.7 * p", "Last": "0.2 * p", "Dead": "0.1 * p", "On": "rest"},
    "Off": {"Last": "0.1 * a", "Dead": "d", "Off": "rest"},
    "Last": {"Dead": "p", "Last": "rest"},
}
WITH_BACKGROUND = LINES | {
    "On": {"Off": "(1 - d) * 0.7 * p", "Last": "0.3 * (1 - d) * p", "Dead": "d", "On": "rest"},
    "Last": {"Dead": "1 - (1 - d) * (1 - p)", "Last": "rest"},
}
CLOCK = {
    "trackers": {
        "months": {"update": "ifelse(state != previous_state and state in ('On', 'Last'), 0, months + 1)"},
        "stopped": {"update": "stopped or state == 'Off'"},
    },
    "variables": COMMON["variables"] | {"q": "line.prob(months)"},
}
ON_A_CLOCK = LINES | {
    "On": {"Off": "0.1 * a / (1 + months)", "Last": "q", "On": "rest"},
    "Off": {"Last": "q", "Dead": "0.1 * q", "Off": "rest"},
    "Last": {"Dead": "q * (1 + 0.2 * stopped)", "Last": "rest"},
}
# A clock that runs on into a state leaves no tunnel for that state's `time_in_state`.
CLOCK_COSTS = {"costs": {"care": {"states": {"On": "50 * a + months", "Off": "time / (1 + months)"}}}}
EVENTS = {
    "progress": {"from": ["First"], "to": "On", "clock": "model", "after": "line"},
    "fail": {"from": ["On"], "to": {"Off": 0.4, "Last": "rest"}, "clock": "state", "after": "line"},
    "leave": {"from": ["Off"], "clock": "state", "after": "line", "stop": True},
    "flare": {"from": ["Last"], "clock": "state", "after": {"dist": "exponential", "rate": 0.3}},
    "die": {"from": ["Last"], "to": "Dead", "clock": "state", "after": "line"},
}
EVENT_COSTS = {"costs": {"care": {"events": {"flare": "(1 + time) * (2 + time_in_state)", "fail": "time", "leave": 3}}}}


def with_doses(**doses):
    return {"transitions": LINES, "costs": {"drug": {"states": {"On": "90 * a", "Off": "time"}, "doses": doses}}}


# By name: the model's own blocks, and the short cuts that its PSA takes.
MODELS = {
    "lines": ({"transitions": LINES}, {AT_ONCE, ONE_WAY, FFT}),
    "background risk": ({"transitions": WITH_BACKGROUND}, {AT_ONCE, ONE_WAY, FACTOR, FFT}),
    "background risk that reaches 1": (
        {
            "variables": COMMON["variables"] | {"d": "0.01 + 0.99 * (time >= 9)"},
            "transitions": WITH_BACKGROUND | {"First": {"On": 0.2, "First": "rest"}, "Off": "Last"},
        },
        {AT_ONCE, ONE_WAY},
    ),
    "added risks": (
        {"transitions": LINES | {"On": {"Off": "p", "Dead": "d", "On": "rest"}}},
        {AT_ONCE, ONE_WAY, FFT},
    ),
    "recovery": (
        {"transitions": WITH_BACKGROUND | {"Last": {"First": "p / 2", "On": 0.1, "Dead": "d", "Last": "rest"}}},
        {AT_ONCE},
    ),
    "a short tunnel": (
        {"transitions": LINES | {"On": {"First": "time_in_state >= 2", "On": "rest"}}},
        {AT_ONCE},
    ),
    "a shared clock": (CLOCK | CLOCK_COSTS | {"transitions": ON_A_CLOCK}, {AT_ONCE, ONE_WAY, FFT}),
    "a shared clock and added risks": (
        CLOCK | CLOCK_COSTS | {"transitions": ON_A_CLOCK | {"Off": {"Last": "q", "Dead": "d", "Off": "rest"}}},
        {AT_ONCE, ONE_WAY, FFT},
    ),
    "events": (EVENT_COSTS | {"events": EVENTS}, {AT_ONCE, ONE_WAY, FFT}),
    "doses on the model's clock": (with_doses(every=1.5, until="9 * a"), {AT_ONCE, ONE_WAY, FFT}),
    "doses on the state's clock": (with_doses(every=3, max=3, clock="state"), {AT_ONCE, ONE_WAY, FACTOR, FFT}),
    "doses between the rows of the state's clock": (with_doses(every=1.5, max=5, clock="state"), set()),
    "discount timing": (
        {"transitions": LINES, "time": {"unit": "month", "horizon": 14, "count": "start"}}
        | {"discount": {"costs": "a / 5", "effects": 0.03, "at": "cycle_end"}},
        {AT_ONCE, ONE_WAY, FFT},
    ),
    "a tree": (
        {"transitions": LINES, "start": None, "tree": {"Test": {"First": "0.5 * a", "On": 0.2, "Dead": "rest"}}},
        {AT_ONCE, ONE_WAY, FFT},
    ),
    "drawn subgroups": (
        {"transitions": LINES | {"Last": {"Dead": "p * (1 + smoker) / 2", "Last": "rest"}}}
        | {"population": {"attributes": {"age": 60, "smoker": "bernoulli(0.3 * a)"}, "group_by": ["smoker"]}},
        {AT_ONCE, ONE_WAY, FFT},
    ),
    "a scheduled event": (
        EVENT_COSTS | {"events": EVENTS | {"review": {"from": ["On"], "to": "Off", "clock": "state", "at": 3}}},
        set(),
    ),
    "a cure": (
        EVENT_COSTS | {"events": EVENTS, "survival": {"line": COMMON["survival"]["line"] | {"cure": 0.2}}},
        set(),
    ),
    "the greater of two risks": ({"transitions": LINES | {"Last": {"Dead": "max(p, d)", "Last": "rest"}}}, set()),
    "a probability that is invalid where nobody is": (
        {"transitions": LINES | {"On": {"Last": "(1 + time_in_state) / 4", "On": "rest"}}},
        set(),
    ),
}


@pytest.fixture(autouse=True)
def short_models_too(monkeypatch):
    """So that the loop is quick to compare with. A block of 4 draws is worked in two parts."""
    monkeypatch.setattr(all_cycles, "_FEWEST_CYCLES", 0)
    monkeypatch.setattr(all_cycles, "_ELEMENTS_IN_SERIES", 70)
    monkeypatch.setattr(sizes, "_MOST_DRAWS", 4)


@pytest.fixture(scope="module")
def runner():
    with healthsim.Runner(workers=1) as runner:
        yield runner


def load(blocks):
    return healthsim.load_model({key: block for key, block in (COMMON | blocks).items() if block is not None})


def switched(name, on, run):
    """The tables of a run with a short cut on or off, and whether it was taken."""
    with Switch(on) as switch:
        SHORT_CUTS[name][0](switch)
        return run().tables, switch.taken


def assert_same(short, long):
    assert short.keys() == long.keys()
    for name in short.keys() - {"curves", "landmarks", "parameters"}:
        pd.testing.assert_frame_equal(short[name], long[name], rtol=1e-10, atol=1e-12, obj=name)
    if "trace" in short:
        assert (short["trace"].select_dtypes(float).fillna(0) >= 0).all(axis=None)


@pytest.mark.parametrize("name", MODELS)
def test_a_short_cut_is_taken_where_it_applies_and_changes_no_draw(name, runner):
    blocks, expected = MODELS[name]
    model = load(blocks)

    def run():
        return healthsim.run_psa(model, 3, engine="cohort", runner=runner)

    for short_cut in (AT_ONCE, ONE_WAY, FACTOR, FFT) if expected else (AT_ONCE,):
        short, is_taken = switched(short_cut, True, run)
        assert is_taken == (short_cut in expected), short_cut
        if is_taken:
            long, is_still_taken = switched(short_cut, False, run)
            assert not is_still_taken
            assert_same(short, long)


@pytest.mark.parametrize("name", [name for name, (_, short_cuts) in MODELS.items() if short_cuts])
def test_every_table_of_the_base_case_is_that_of_the_loop(name):
    model = load(MODELS[name][0])
    short, is_taken = switched(AT_ONCE, True, lambda: healthsim.run_cohort(model))
    long, _ = switched(AT_ONCE, False, lambda: healthsim.run_cohort(model))
    assert is_taken
    assert_same(short, long)


@pytest.mark.parametrize("seed", range(8))
def test_random_moves_give_the_traces_of_the_loop(seed, runner):
    chance = random.Random(seed)
    clock = chance.choice(["time_in_state", "months"])
    shapes = ["0.05 * a", "d", f"0.2 / (1 + {clock})", f"(1 - d) * line.prob({clock}) / 3", f"d * {clock} / 9"]
    shapes += [f"ifelse({clock} < 2, 0.1, d)", f"ifelse(time < 5, d, 0.2 / (1 + {clock}))"]
    living = COMMON["states"][:-1]
    transitions = {}
    for position, state in enumerate(living):
        others = [other for other in living[0 if seed % 2 else position :] if other != state]
        moves = {other: chance.choice(shapes) for other in [*others, "Dead"] if chance.random() < 0.7}
        transitions[state] = moves | {state: "rest"}
    trackers = {"trackers": CLOCK["trackers"]} | CLOCK_COSTS if clock == "months" else {}
    model = load({"transitions": transitions} | trackers)

    def run():
        return healthsim.run_psa(model, 3, engine="cohort", save_trace=True, runner=runner)

    short, is_taken = switched(AT_ONCE, True, run)
    assert is_taken
    assert_same(short, switched(AT_ONCE, False, run)[0])


LONG = """
    time: {horizon: 400, count: start}
    parameters: {a: {dist: uniform, min: 0.9, max: 1.1}}
    """


def test_even_the_tiniest_shares_are_those_of_the_negative_binomial_distribution(bench):
    moves = "transitions: {Well: {Sick: 0.3, Well: rest}, Sick: {Dead: 0.3 * (time_in_state >= 0), Sick: rest}}"
    run = bench.run("cohort", LONG + moves)
    expected = stats.nbinom.pmf(np.arange(401) - 1, 2, 0.3) / 0.3
    assert expected[-1] < 1e-55
    assert run.share("Sick") == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_total_that_comes_from_tiny_shares_keeps_its_digits_in_a_psa(bench):
    model = """transitions: {Well: {Sick: 0.3, Well: rest}, Sick: {Dead: 0.3 * (time_in_state >= 0), Sick: rest}}
    costs: {late: {states: {Sick: 1e40 * (time >= 300)}}}
    """
    expected = 1e40 * stats.nbinom.pmf(np.arange(300, 400) - 1, 2, 0.3).sum() / 0.3
    assert bench.psa(LONG + model, 2).draws("cost") == pytest.approx([expected] * 2, rel=1e-10)


def test_a_value_need_not_be_defined_on_a_last_row_that_does_not_count(bench):
    model = """transitions: {Well: {Sick: 0.01, Well: rest}, Sick: {Dead: 0.01 / sqrt(400 - time_in_state), Sick: rest}}
    costs: {care: {states: {Well: 1 / (400 - time)}}}
    """
    with Switch(on=True) as switch:
        SHORT_CUTS[AT_ONCE][0](switch)
        costs = bench.psa(LONG + model, 1).draws("cost")
    assert switch.taken
    assert costs == exactly([(0.99 ** np.arange(400) / (400 - np.arange(400))).sum()])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"Dead": "0.1 + (a > 1) * (time_in_state == 5)"}, ["between 0 and 1", "cycle 6", "time_in_state=5"]),
        ({"Dead": "0.6 * (time > 8)", "Off": "0.5 * (a > 1) * (time_in_state > 3)"}, ["add up to 1.1", "cycle 9"]),
        ({"Dead": "0.01 * time * sqrt(9 - a * time_in_state)"}, ["cannot be worked out"]),
    ],
)
def test_an_invalid_probability_is_named_as_the_loop_names_it(row, words, runner):
    model = load({"transitions": LINES | {"Last": row | {"Last": "rest"}}})
    messages = []
    for on in (True, False):
        with pytest.raises(healthsim.InputError) as caught:
            switched(AT_ONCE, on, lambda: healthsim.run_psa(model, 8, engine="cohort", runner=runner))
        messages.append(str(caught.value))
    assert messages[0] == messages[1]
    assert_mentions(messages[0], "state Last", "PSA draw", *words)


def test_a_draw_is_the_same_to_the_last_bit_in_a_longer_run(runner):
    model = load(MODELS["a shared clock"][0])
    few, many = (healthsim.run_psa(model, draws, engine="cohort", runner=runner)["draws"] for draws in (1, 6))
    pd.testing.assert_frame_equal(few, many[many["draw"] == 1].reset_index(drop=True), check_exact=True)


def test_a_model_with_a_clock_gives_the_same_draws_once_it_has_been_sent_to_a_worker(runner):
    model = load(MODELS["a shared clock"][0])
    here, there = (
        healthsim.run_psa(each, 2, engine="cohort", runner=runner)["draws"]
        for each in (model, pickle.loads(pickle.dumps(model)))
    )
    pd.testing.assert_frame_equal(here, there, check_exact=True)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 150), st.booleans())
def test_convolution_and_recurrence_agree_with_plain_arithmetic_at_any_length(rows, allows_fft):
    first, second = np.random.default_rng(rows).random((2, 1, 1, rows))
    (convolved,) = convolutions(first / rows, [second], allows_fft)
    assert convolved[0, 0] == exactly(np.convolve(first[0, 0] / rows, second[0, 0])[:rows])
    present = recurrence(first, second)[0, 0]
    assert present == exactly(first[0, 0] + np.append(0, present[:-1] * second[0, 0, :-1]))
