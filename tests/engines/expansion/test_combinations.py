"""A cohort with trackers: which combinations it follows, and that it gives their exact expectation."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import healthsim_cli as healthsim
from healthsim_cli import limits
from healthsim_cli.cli.main import run as command
from tests.engines.harness import MATRIX, Run, assert_mentions, exactly, markov

ALIVE = "states: [Alive]\ndead: []\nstart: Alive\n"
FLAG = """
trackers: {was_sick: {update: was_sick or state == "Sick"}}
transitions:
  Well: {Sick: 0.2 + 0.3 * was_sick, Dead: 0.1, Well: rest}
  Sick: {Well: 0.3, Dead: 0.25, Sick: rest}
costs: {care: {states: {Well: 10 * was_sick, Sick: 100}, count: all}}
"""
# The same with a state for each history: Well, Sick, Well again, Dead.
BY_HISTORY = np.array([[0.7, 0.2, 0, 0.1], [0, 0.45, 0.3, 0.25], [0, 0.5, 0.4, 0.1], [0, 0, 0, 1]])


def combinations(model):
    return list(healthsim.check_model(model).run["combinations"].values())


def means(run, tracker, group="all"):
    return run.rows("tracker_means", group=group, tracker=tracker)["mean"].to_numpy()


def test_a_flag_gives_what_a_state_for_each_history_does(bench):
    run = bench.run("cohort", FLAG)
    trace = markov(BY_HISTORY, start=(1, 0, 0, 0))
    run.assert_trace("Well", trace[:, 0] + trace[:, 2])
    run.assert_trace("Dead", trace[:, 3])
    by_state = run.rows("by_state", outcome="care").set_index("state")["value"]
    assert [by_state["Well"], by_state["Sick"]] == exactly([10 * trace[:, 2].sum(), 100 * trace[:, 1].sum()])
    assert means(run, "was_sick") == exactly(trace[:, 1:3].sum(axis=1) / trace[:, :3].sum(axis=1))


def test_check_counts_the_combinations_that_can_be_reached(bench, capsys):
    model = bench.load(FLAG)
    assert model.default_engine == "micro"
    assert command(["check", "model.yaml"]) == 0
    assert "3 of a living state and what people remember" in capsys.readouterr().out


@settings(max_examples=6)
@given(p=st.floats(0.01, 0.99), cycles=st.integers(1, 12))
def test_a_count_of_draws_is_binomial(p, cycles):
    spec = {
        "time": {"horizon": cycles},
        "states": ["Alive"],
        "start": "Alive",
        "trackers": {"k": {"update": f"k + bernoulli({p})"}},
        "transitions": {"Alive": "Alive"},
        "measures": {"two": {"states": "k == 2", "count": "all"}},
    }
    run = Run(healthsim.run_cohort(healthsim.load_model(spec)))
    assert run.accrual("two") == exactly(binom.pmf(2, np.arange(cycles + 1), p))


def test_a_tracker_is_not_followed_where_nothing_can_read_it(bench):
    text = """
    trackers: {cycles_well: {update: cycles_well + (state == "Well")}}
    transitions: {Well: {Sick: 0.01 * cycles_well, Well: rest}, Sick: {Dead: 0.1, Sick: rest}}
    time: {horizon: 30}
    """
    assert combinations(bench.load(text)) == [2]


def test_drawn_attributes_and_initial_values_are_branches(bench):
    text = """
    population:
      attributes:
        stage: {dist: categorical, probs: {mild: 0.7, severe: rest}}
        frail: bernoulli(ifelse(stage == "mild", 0.1, 0.5))
    trackers: {tested: {initial: bernoulli(0.4 + 0.2 * frail)}}
    start: {Sick: 0.5 * tested, Well: rest}
    costs: {test: {start: 100 * tested}, frailty: {start: frail * (state == "Sick")}}
    """
    run = bench.run("cohort", text)
    frail = 0.7 * 0.1 + 0.3 * 0.5
    tested = 0.4 + 0.2 * frail
    run.assert_mean("test", 100 * tested)
    run.assert_mean("frailty", frail * 0.6 * 0.5)
    run.assert_trace("Sick", markov(start=(1 - tested / 2, tested / 2, 0))[:, 1])


def test_subgroups_by_a_drawn_attribute_have_their_exact_sizes_and_means(bench):
    text = """
    population:
      rows: [{sex: m}, {sex: f}]
      size: 1000
      attributes: {smoker: 'bernoulli(ifelse(sex == "m", 0.4, 0.2))'}
      group_by: [smoker]
    transitions: {Well: {Dead: 0.1 + 0.2 * smoker, Well: rest}, Sick: Dead}
    measures: {men: {start: sex == "m"}}
    """
    run = bench.run("cohort", text)
    run.assert_trace("Well", 0.7 ** np.arange(7), group="smoker=1")
    run.assert_trace("Well", 0.3 * 0.7 ** np.arange(7) + 0.7 * 0.9 ** np.arange(7))
    run.assert_mean("men", 2 / 3, group="smoker=1")
    assert run.summary("men", group="smoker=0")["total"] == exactly(300)
    assert bench.psa(text, 2, engine="cohort").draws("men", group="smoker=1") == exactly([2 / 3] * 2)


@pytest.mark.parametrize("steps", [False, True])
def test_an_event_goes_by_the_result_that_its_steps_draw(bench, steps):
    drawing = "[{positive: bernoulli(0.3)}]" if steps else "{positive: bernoulli(0.3)}"
    text = f"""
    trackers: {{positive: 0}}
    events:
      test: {{at: 1, clock: model, set: {drawing}, to: {{Sick: 0.5 * positive, Well: rest}}}}
    measures: {{found: {{states: {{Sick: positive}}, count: all}}, missed: {{states: {{Well: positive}}, count: all}}}}
    """
    run = bench.run("cohort", text)
    assert [run.accrual("found")[1], run.accrual("missed")[1]] == exactly([0.15, 0.15] if steps else [0, 0.3])


def test_a_random_event_goes_by_the_result_that_its_steps_draw(bench):
    text = """
    trackers: {bad: 0}
    events:
      onset:
        from: Well
        after: {dist: exponential, rate: 0.5}
        set: [{bad: bernoulli(0.05 * time)}]
        to: {Dead: bad, Sick: rest}
    """
    onsets = -np.diff(np.exp(-0.5 * np.arange(7)), prepend=1)
    bench.run("cohort", text).assert_trace("Dead", np.cumsum(onsets * 0.05 * np.arange(7)))


def test_values_may_depend_on_the_stratum_and_on_each_draw(bench):
    text = f"""{ALIVE}
population: {{rows: [{{age: 1}}, {{age: 2}}]}}
parameters: {{growth: {{dist: uniform, min: 1, max: 2}}, cap: {{dist: uniform, min: 2, max: 30}}}}
trackers: {{size: {{initial: age, update: 'min(ifelse(bernoulli(0.5), size * growth, size), cap)'}}}}
transitions: {{Alive: Alive}}
measures: {{last: {{states: size * (cycle == 6), count: all}}}}
"""
    run = bench.psa(text, 5, engine="cohort")
    growth, cap = run["parameters"][["growth", "cap"]].to_numpy().T
    k = np.arange(7)[:, None]
    by_age = [(binom.pmf(k, 6, 0.5) * np.minimum(age * growth**k, cap)).sum(axis=0) for age in (1, 2)]
    assert run.draws("last") == exactly(np.mean(by_age, axis=0))


def test_dsa_finds_the_combinations_again_where_a_parameter_decides_them(bench):
    text = f"""{ALIVE}
parameters: {{most: {{value: 2, range: [1, 4]}}}}
strategies: {{None: {{treated: 0}}, Doses: {{treated: 1}}}}
trackers: {{given: 0}}
events: {{dose: {{every: 1, when: treated and given < most, set: {{given: given + 1}}}}}}
costs: {{drug: {{events: {{dose: 100}}}}}}
effects: {{qaly: {{states: 1}}}}
"""
    model = bench.load(text)
    assert combinations(model) == [1, 3]
    tornado = healthsim.run_dsa(pickle.loads(pickle.dumps(model)), parameters=["most"], engine="cohort")["tornado"]
    assert tornado[["incremental_cost_low", "incremental_cost_high"]].to_numpy().tolist() == [[100, 400]]


def test_calibration_recovers_a_risk_that_depends_on_history(bench):
    text = FLAG.replace("0.3 * was_sick", "extra * was_sick") + "parameters: {extra: {dist: uniform, min: 0, max: 0.6}}"
    sick = markov(BY_HISTORY, start=(1, 0, 0, 0))[5, 1]
    targets = bench.write("targets.csv", f"state,time,value,se\nSick,5,{sick},0.001\n")
    results = healthsim.run_calibration(bench.load(text), targets, draws=100, engine="cohort")
    assert results["posterior"]["extra"].mean() == pytest.approx(0.3, abs=0.005)


def test_doses_may_read_what_people_remember(bench):
    text = f"""{ALIVE}
discount: 0.1
population: {{attributes: {{slow: bernoulli(0.25)}}}}
transitions: {{Alive: Alive}}
costs: {{drug: {{states: 1, doses: {{every: 1.5 + slow, clock: state}}}}}}
"""
    by_interval = [(1.1 ** -np.arange(0, 6, interval)).sum() for interval in (1.5, 2.5)]
    bench.run("cohort", text).assert_mean("drug", np.dot([0.75, 0.25], by_interval))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("trackers: {x: {update: 'x + normal(0, 1)'}}", ["trackers.x.update", "the tracker x", "use `micro`"]),
        ("trackers: {x: {initial: poisson(2)}}", ["trackers.x.initial", "the tracker x"]),
        ("population: {attributes: {x: 'beta(1, 2)'}}", ["attributes.x", "the attribute x"]),
        (
            "trackers: {flag: 0, x: {update: 2 * x + bernoulli(0.5)}}\ncosts: {c: {states: x + flag}}",
            ["trackers.x", "the tracker x takes too many values", "more than 40 combinations", "use `micro`"],
        ),
        (
            "trackers: {a: &flag {update: bernoulli(0.5)}, b: *flag, c: *flag, d: *flag, e: *flag}\n"
            "costs: {care: {states: a + b + c + d + e}}",
            ["the tracker a and the others combine in too many ways"],
        ),
    ],
)
def test_what_a_cohort_cannot_follow_is_named(bench, monkeypatch, text, words):
    monkeypatch.setattr(limits, "COMBINATIONS", 40)
    assert_mentions(bench.refusal("cohort", text), *words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            FLAG.replace("0.3 * was_sick", "0.75 * was_sick"),
            ["transitions.Well", "add up to 1.05", "state Well, was_sick=1", "cycle 2"],
        ),
        (
            "trackers: {k: {update: k + bernoulli(0.4 * time)}}\ncosts: {c: {states: k}}",
            ["trackers.k.update", "p = 1.2", "between 0 and 1"],
        ),
        (
            "trackers: {k: {update: log(2.5 - time)}}\ncosts: {c: {states: k}}",
            ["log(-0.5)"],
        ),
        (
            "trackers: {k: 0}\nevents: {e: {at: 1, to: {Sick: k, Dead: k}}}",
            ["events.e.to", "add up to 0"],
        ),
        (
            "trackers: {k: 0}\nevents: {e: {at: 1, set: [{k: bernoulli(0.5)}], to: {Sick: k, Dead: 0.2}}}",
            ["events.e.to", "add up to"],
        ),
    ],
)
def test_an_invalid_value_stops_the_run(bench, text, words):
    assert_mentions(bench.refusal("cohort", text), *words)


def test_a_formula_may_be_invalid_for_a_history_that_nobody_has(bench):
    text = """
    trackers: {late: {update: late or time > 10}}
    transitions: {Well: {Sick: 0.2 + 5 * late, Dead: 0.1, Well: rest}, Sick: {Well: 0.3, Dead: 0.25, Sick: rest}}
    """
    bench.run("cohort", text).assert_trace("Sick", markov(MATRIX)[:, 1])


def test_an_event_that_is_moved_into_the_past_gets_its_warning(bench):
    text = """
    trackers: {t_death: 4}
    events:
      shock: {at: 3, clock: model, set: {t_death: t_death - 2}}
      death: {at: t_death, clock: model, to: Dead}
    """
    assert bench.run("cohort", text).warnings == bench.run("micro", text, 200).warnings != []
