"""Impossible values stop a run and say where, unless nobody can meet them."""

import re

import numpy as np
import pytest

from healthsim_cli import InputError, limits
from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, INDIVIDUALS, assert_mentions, exactly


def dying(probability):
    return f"transitions: {{Well: {{Dead: '{probability}', Well: rest}}, Sick: {{Sick: 1}}}}\n"


@BY_CYCLES
def test_a_probability_above_one_names_the_cell_value_strategy_row_and_cycle(bench, engine):
    text = dying("k * (age - 50) * cycle / 60") + "strategies: {Usual: {k: 0}, Drug: {k: 1}}\n"
    message = bench.refusal(engine, text + "population: {rows: [{age: 50}, {age: 75}]}")
    assert_mentions(message, "model.yaml:1: transitions.Well.Dead", "1.25", "strategy Drug", "age=75", "cycle 3")


@BY_CYCLES
@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Dead: 0.6, Sick: 0.48, Well: rest", ["1.08", "-0.08", "Dead = 0.6"]),
        ("Dead: 0.6, Sick: 0.3", ["0.9", "rest"]),
        ("Dead: 0.6, Sick: 0.40000001", ["1.00000001"]),
        ("Dead: -0.1, Sick: 0.2, Well: rest", ["-0.1"]),
        ("Dead: 0.3 * cycle, Sick: 0.2, Well: rest", ["1.1", "cycle 3"]),
        ("Dead: sqrt(2 - cycle) / 10, Well: rest", ["sqrt(-1)", "cycle 3"]),
        ("Dead: 0.4 * time_in_state, Well: rest", ["1.2", "time_in_state=3"]),
    ],
)
def test_a_row_is_never_clipped_or_rescaled(bench, engine, row, words):
    message = bench.refusal(engine, f"transitions: {{Well: {{{row}}}, Sick: {{Sick: 1}}}}")
    assert_mentions(message, "transitions.Well", *words)


@BY_CYCLES
def test_the_draw_that_is_named_is_the_first_with_an_impossible_value(bench, engine):
    parameter = "parameters: {p: {dist: normal, mean: 0.9, se: 0.04}}\n"
    drawn = bench.psa(parameter, 500)["parameters"]
    with pytest.raises(InputError) as caught:
        bench.psa(parameter + dying("p"), 500, engine=engine, people=5)
    assert re.search(rf"PSA draw {drawn['draw'][drawn['p'] > 1].iloc[0]}\b", str(caught.value))


def test_a_probability_invalid_for_one_person_names_their_attributes_and_trackers(bench):
    memory = "population: {attributes: {x: {dist: uniform, min: 0, max: 1}}}\ntrackers: {n: {update: n + 1}}\n"
    people = bench.run("micro", memory, 2000, save=True).people()
    message = bench.refusal("micro", memory + dying("ifelse(x > 0.99 and n == 2, 1.5, 0)"), 2000)
    first = people[people["x"] > 0.99].iloc[0]
    assert_mentions(message, "1.5", "cycle 2", f"individual {first.name},", f"x={first['x']:.6g}", "n=2")


def test_a_history_that_cannot_occur_stops_nothing(bench):
    run = bench.run(
        "micro",
        """
        trackers: {sick: {initial: 0, update: 'ifelse(state == "Sick", sick + 1, 0)'}}
        transitions:
          Well: {Sick: 0.5 + sick, Well: rest}
          Sick: {Well: 1 / (4 - sick) + 0 * log(sick), Sick: rest}
        costs: {care: {states: {Sick: 1 / sick}}}
        """,
    )
    assert np.isfinite(run.mean("cost"))


@BY_CYCLES
def test_a_cycle_that_nobody_lives_to_see_stops_nothing(bench, engine):
    run = bench.run(engine, dying("0.5 * cycle") + "costs: {c: {states: sqrt(2 - cycle)}}")
    run.assert_mean("cost", 0.5 * 2**0.5 + 1)


@BY_CYCLES
def test_a_state_that_one_row_never_enters_may_be_undefined_for_it(bench, engine):
    run = bench.run(
        engine,
        """
        time: {horizon: 2, count: end}
        population: {rows: [{k: 0}, {k: 1}]}
        transitions: {Well: {Sick: k, Well: rest}, Sick: {Dead: 0.5 / k, Sick: rest}}
        costs: {care: {states: {Sick: 4 / k}, transitions: {Well -> Sick: 2 + log(k)}}}
        """,
    )
    run.assert_mean("cost", (2 + 4 + 2) / 2)


@EVERY_ENGINE
@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("after: {dist: exponential, rate: -k}", ["rate", "-1"]),
        ("after: {dist: weibull, shape: 1 - k, scale: 1}", ["shape", "above 0"]),
        ("after: {dist: exponential, rate: 1, cure: 1.5 * k}", ["cure", "1.5"]),
        ("after: {dist: exponential, rate: 1, hazard_ratio: -k}", ["hazard_ratio", "-1"]),
        ("clock: model, after: {dist: hazard, rate: 0.3 - 0.1 * k * t}", ["hazard", "0 or more"]),
        ("at: sqrt(-k)", ["sqrt(-1)"]),
        ("at: 1, when: sqrt(-k)", ["sqrt(-1)"]),
        ("at: 1, to: {Sick: 1.5 * k, Dead: rest}", ["1.5"]),
    ],
)
def test_an_impossible_event_names_the_value_and_the_row(bench, engine, event, words):
    message = bench.refusal(engine, f"events: {{e: {{{event}}}}}\npopulation: {{rows: [{{k: 0}}, {{k: 1}}]}}", 100)
    assert_mentions(message, "model.yaml:1: events.e", "k=1", *words)


@EVERY_ENGINE
def test_a_closed_event_may_have_an_impossible_curve(bench, engine):
    text = """
        population: {rows: [{k: 0}, {k: 2}]}
        events:
          death: {to: Dead, when: k > 0, after: {dist: weibull, shape: k, scale: 2 * k}}
          visit: {when: k > 0, at: log(k - 1)}
        """
    bench.run(engine, text).assert_trace("Well", (1 + np.exp(-(np.arange(7) ** 2) / 16)) / 2)


@EVERY_ENGINE
@pytest.mark.parametrize("value", ["sqrt(3 - time)", "price(time)"])
def test_a_value_that_becomes_undefined_stops_the_run_only_if_someone_is_there(bench, engine, value):
    text = f"""
        parameters: {{end: 2}}
        events: {{death: {{to: Dead, at: end}}}}
        tables: {{price: {{rows: [{{t: 0, v: 1}}, {{t: 3, v: 2}}], keys: {{t: step}}, beyond: error}}}}
        costs: {{care: {{states: {value}}}}}
        """
    assert np.isfinite(bench.run(engine, text, 2).accrual("care")).all()
    assert_mentions(bench.refusal(engine, text, 2, overrides={"end": 5}), "costs.care.states", value)


@EVERY_ENGINE
def test_a_life_table_need_not_reach_past_the_end_of_follow_up(bench, engine):
    text = """
        population: {rows: [{age: 60}, {age: 62}]}
        tables: {q: {rows: [{age: 60, r: 0.1}, {age: 64, r: 0.1}], keys: {age: step}, beyond: error}}
        events:
          death: {to: Dead, clock: model, after: {dist: hazard, rate: q(age + t)}}
          age_out: {at: 64 - age, clock: model, stop: true}
        """
    dead = np.mean([1 - np.exp(-0.1 * np.minimum(np.arange(7), end)) for end in (2, 4)], axis=0)
    bench.run(engine, text).assert_trace("Dead", dead)


@EVERY_ENGINE
def test_a_value_with_no_finite_integral_is_refused(bench, engine):
    text = "events: {death: {to: Dead, at: 2}}\ncosts: {care: {states: 100 / time_in_state}}"
    assert_mentions(bench.refusal(engine, text, 2), "costs.care.states")


@INDIVIDUALS
@pytest.mark.parametrize(("value", "shown"), [("log(-k)", "log(-1)"), ("{dist: bernoulli, p: 2 * k}", "p = 2")])
def test_an_impossible_value_for_a_tracker_stops_the_run(bench, engine, value, shown):
    text = (
        f"trackers: {{k: {{initial: 1}}}}\nevents: {{e: {{at: 2, set: {{k: {value}}}}}}}\ncosts: {{c: {{states: k}}}}"
    )
    assert_mentions(bench.refusal(engine, text, 2), "events.e.set.k", shown, "individual 1", "k=1")


@EVERY_ENGINE
@pytest.mark.parametrize(
    "events",
    [
        "again: {at: 0, to: Well}",
        "onset: {from: [Well], at: 1, to: Sick}, again: {from: [Sick], at: 0, to: Sick}",
        "again1: {from: [Well], at: 0, to: Sick}, again2: {from: [Sick], at: 0, to: Well}",
    ],
)
def test_events_that_fire_forever_at_one_instant_are_refused(bench, engine, events):
    assert_mentions(bench.refusal(engine, f"events: {{{events}}}", 10), "events.again", "without time passing")


def test_a_certain_event_that_does_not_restart_its_clock_is_refused(bench):
    text = "events: {again: {after: {dist: table, rows: [{time: 1, survival: 0}]}}}"
    assert_mentions(bench.refusal("des", text, 10), "events.again", "without time passing")


def test_too_many_events_for_one_person_are_refused(bench, monkeypatch):
    monkeypatch.setattr(limits, "EVENTS_PER_PERSON", 400)
    text = "events: {visit: {after: {dist: exponential, rate: 1000}}}"
    assert_mentions(bench.refusal("des", text, 10), "events.visit", "400 events", "time unit")


@pytest.mark.parametrize(
    ("engine", "text", "able", "unable"),
    [
        ("des", "", ["`cohort`", "`micro`"], []),
        ("cohort", "trackers: {k: {initial: 'uniform(0, 1)'}}", ["`micro`"], ["`des`"]),
        ("cohort", "population: {attributes: {x: {dist: uniform, min: 0, max: 1}}}", ["`micro`"], ["`des`"]),
        ("cohort", "trackers: {k: {initial: 'uniform(0, 1)'}}\nevents: {e: {at: 1}}", ["`micro`", "`des`"], []),
        ("des", "trackers: {k: {initial: 'uniform(0, 1)'}}", ["`micro`"], ["`cohort`"]),
        ("micro", "time: {horizon: 2.5}\nevents: {e: {at: 1}}", ["`des`"], ["`cohort`"]),
        ("cohort", "time: {horizon: 2.5}\ntrackers: {k: {initial: 0}}\nevents: {e: {at: 1}}", ["`des`"], ["`micro`"]),
        ("cohort", "time: {horizon: 2.5}", ["whole number"], ["`des`"]),
    ],
)
def test_an_engine_that_cannot_run_a_model_names_those_that_can(bench, engine, text, able, unable):
    message = bench.refusal(engine, text)
    assert_mentions(message, *able)
    assert not any(name in message for name in unable)


def names(count, ending=""):
    return ", ".join(f"S{i}{ending}" for i in range(count))


TUNNEL = "transitions: {Well: {Sick: 0.1, Well: rest}, Sick: {Dead: 1 / (2 + time_in_state), Sick: rest}}\n"
MANY_ROWS = f"population: {{rows: [{', '.join(f'{{k: {k}}}' for k in range(300))}]"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("time: {horizon: 1e9}", limits.CYCLES),
        ("time: {horizon: 1, cycle_length: 1e-9}", limits.CYCLES),
        (f"states: [Well, Sick, Dead, {names(limits.STATES)}]\nevents: {{e: {{at: 1}}}}", limits.STATES),
        (f"strategies: {{{names(limits.STRATEGIES + 1, ': {}')}}}", limits.STRATEGIES),
        (f"time: {{horizon: 90000}}\n{TUNNEL}{MANY_ROWS}}}\ncosts: {{c: {{states: k}}}}", limits.COHORT_CELLS),
        (f"time: {{horizon: 90000}}\n{MANY_ROWS}, group_by: [k]}}", limits.RESULT_ROWS),
        (
            "variables: {v0: time, " + ", ".join(f"v{i + 1}: sqrt(v{i} + 1)" for i in range(2000)) + "}",
            limits.FORMULA_DEPTH,
        ),
    ],
    ids=["horizon", "cycle length", "states", "strategies", "tunnels", "result rows", "chain of variables"],
)
def test_a_model_past_a_limit_is_refused_with_the_limit(bench, text, limit):
    assert str(limit) in bench.refusal("cohort", text).replace(",", "")


def test_a_value_with_too_many_steps_is_refused_or_right(bench):
    text = "events: {e: {at: 100}}\ncosts: {care: {states: floor(time * 1e9) % 2}}"
    try:
        assert bench.run("des", text, 2).mean("cost") == exactly(3, 1e-6)
    except InputError as error:
        assert_mentions(str(error), "costs.care.states")


@pytest.mark.parametrize(
    ("engine", "size", "flag"),
    [
        ("micro", 0, "`individuals`"),
        ("micro", limits.INDIVIDUALS + 1, "`individuals`"),
        ("psa", 0, "`draws`"),
        ("psa", limits.DRAWS + 1, "`draws`"),
    ],
)
def test_the_size_of_a_run_has_limits(bench, engine, size, flag):
    assert_mentions(bench.refusal(engine, "", size), flag)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("start: {Well: 'min(a, 1)', Sick: rest}", "start.Well"),
        ("discount: min(a, 0) - 0.99", "discount"),
        ("population: {rows: [{k: 1}], size: a}", "population.size"),
        ("survival: {s: {dist: exponential, rate: a}}\npartition: {Well: s, Sick: s}", "partition.Well"),
        ("events: {death: {to: Dead, after: {dist: exponential, rate: a}}}", "events.death"),
    ],
)
def test_a_value_that_is_impossible_in_one_draw_names_the_draw(bench, text, place):
    parameter = "parameters: {a: {dist: normal, mean: 0.8, se: 0.5}}\n"
    drawn = bench.psa(parameter, 50)["parameters"]
    message = bench.refusal("psa", parameter + text, 50, people=5)
    assert_mentions(message, place, f"PSA draw {drawn['draw'][drawn['a'] < 0].iloc[0]}")
