"""Events that repeat, and events that are overdue."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from healthsim_cli import limits
from healthsim_cli.engines.individual.micro import engine as micro_engine
from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, INDIVIDUALS, assert_mentions, exactly

COUNTED = "measures: {visits: {events: {visit: 1}}}\n"


def times_of(bench, text, event="visit"):
    """The times at which the first person has an event in `des`."""
    paths = bench.run("des", text, 2, save=True)["paths"]
    return paths[(paths["individual"] == 1) & (paths["event"] == event)]["time"].tolist()


def assert_visits(bench, engine, text, expected):
    """At exactly those times in `des`, and by cycles at the end of the cycle in which each falls due."""
    if engine == "des":
        assert times_of(bench, text + COUNTED) == exactly([float(time) for time in expected], rel=1e-7)
    else:
        by_cycle = np.bincount(np.ceil(np.array(expected, float) - 1e-9).astype(int), minlength=7)
        assert bench.run(engine, text + COUNTED, 40).accrual("visits") == exactly(by_cycle)


@EVERY_ENGINE
@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("every: 2", [2, 4, 6]),
        ("every: 2, first: 0", [0, 2, 4, 6]),
        ("every: 0.25, first: 1.5, until: 2.5", [1.5, 1.75, 2, 2.25]),
        ("every: 0.1, until: 1.3, clock: model", np.arange(1, 13) / 10),
        ("every: 2, first: -3", [1, 3, 5]),
        ("every: inf, first: 1", [1]),
        ("every: 1, first: inf", []),
        ("every: 0, when: false", []),
        ("every: 1 / 365, until: 1.5", np.arange(1, 548) / 365),
    ],
)
def test_an_event_repeats_from_first_and_stops_before_until(bench, engine, schedule, expected):
    assert_visits(bench, engine, f"events: {{visit: {{{schedule}}}}}\n", expected)


@settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(every=st.integers(1, 30), first=st.integers(0, 30), until=st.integers(0, 80), returns=st.booleans())
def test_every_engine_has_the_same_occurrences(bench, every, first, until, returns):
    expected = [Fraction(month, 12) for month in range(first, min(until, 73), every)]
    to = ", to: Well" if returns else ""
    text = f"events: {{visit: {{every: {every}/12, first: {first}/12, until: {until}/12{to}}}}}\n"
    for engine in ("cohort", "micro", "des"):
        assert_visits(bench, engine, text, expected)


@EVERY_ENGINE
@pytest.mark.parametrize(("clock", "expected"), [("model", [2.4, 3.2, 4, 4.8]), ("state", [2.8, 3.6, 4.4])])
def test_the_models_clock_runs_on_outside_the_state_and_the_states_clock_starts_on_entry(
    bench, engine, clock, expected
):
    text = f"""events:
      onset: {{from: [Well], at: 2, to: Sick}}
      death: {{at: 5, clock: model, to: Dead}}
      visit: {{from: [Sick], every: 0.8, clock: {clock}}}\n"""
    assert_visits(bench, engine, text, expected)


@EVERY_ENGINE
def test_occurrences_in_a_cycle_take_their_turn_with_other_events(bench, engine):
    text = """events:
      onset: {from: [Well], at: 1.3, to: Sick}
      death: {at: 2.6, clock: model, to: Dead}
      visit: {from: [Sick], every: 0.25, clock: model}\n"""
    assert_visits(bench, engine, text, [1.5, 1.75, 2, 2.25, 2.5])


@EVERY_ENGINE
@pytest.mark.parametrize(
    ("visit", "expected"),
    [
        ("every: 'ifelse(n < 2, 0.25, 2)', set: {n: n + 1}", [0.25, 0.5, 2.5, 4.5]),
        ("every: 'ifelse(n < 2, 0.25, 2)', set: {n: n + 1}, to: Well", [0.25, 0.5, 2.5, 4.5]),
        ("every: 'ifelse(time < 3, 1, 2)'", [1, 2, 3, 5]),
        ("every: 'ifelse(flag, 0.5, 2)', until: 5.2", [2, 4, 4.5, 5]),  # held until the next occurrence
        ("every: 'ifelse(flag, 1.5, inf)'", [3, 4.5, 6]),
        ("every: 1.5, when: flag", [3, 4.5, 6]),
        ("every: 1.5 + n, when: flag", [3, 4.5, 6]),
        ("every: 2, first: 'ifelse(flag, 2.5, inf)'", [2.5, 4.5]),
        ("every: 1, until: 'ifelse(flag, 4, 99)'", [1, 2, 3]),
    ],
)
def test_the_interval_is_read_after_each_occurrence(bench, engine, visit, expected):
    text = f"""trackers: {{n: 0, flag: 0}}\nevents:
      switch: {{at: 2.2, clock: model, set: {{flag: 1}}}}
      visit: {{{visit}}}\n"""
    assert_visits(bench, engine, text, expected)


@EVERY_ENGINE
def test_entering_the_state_by_another_event_starts_the_schedule_again(bench, engine):
    text = """events:
      relapse: {at: 3, clock: model, to: Well}
      visit: {every: 0.5, first: 0.25, until: 1, to: Well}\n"""
    assert_visits(bench, engine, text, [0.25, 0.75, 3.25, 3.75])


@EVERY_ENGINE
@pytest.mark.parametrize("to", ["", ", to: Sick"])
def test_a_first_occurrence_on_entering_comes_before_later_events_of_the_cycle(bench, engine, to):
    text = f"""events:
      onset: {{from: [Well], at: 1.3, to: Sick}}
      death: {{at: 1.6, clock: model, to: Dead}}
      visit: {{from: [Sick], every: 0.5, first: 0{to}}}\n"""
    assert_visits(bench, engine, text, [1.3])


@EVERY_ENGINE
def test_repeated_screening_finds_a_geometric_share(bench, engine):
    text = """
        parameters: {gap: 0.5}
        events: {visit: {from: [Well], every: gap, to: {Sick: 0.2, Well: rest}}}
        """
    bench.run(engine, text, 3000).assert_trace("Well", 0.8 ** (2 * np.arange(7)))


@BY_CYCLES
def test_people_at_different_points_of_their_schedules_each_keep_their_own(bench, engine):
    text = """events:
      onset: {from: [Well], after: {dist: exponential, rate: 0.4}, to: Sick}
      death: {from: [Sick], at: 5.5, clock: model, to: Dead}
      visit: {from: [Sick], every: 0.7}\n"""
    entering = -np.diff(np.exp(-0.4 * np.arange(6)))
    expected = entering @ np.ceil((5.5 - np.arange(1, 6)) / 0.7 - 1)
    bench.run(engine, text + COUNTED, 3000).assert_mean("visits", expected)


@EVERY_ENGINE
def test_each_row_and_psa_draw_has_its_own_schedule(bench, engine):
    text = """
        population: {rows: [[age], [48], [53]]}
        parameters: {gap: {dist: uniform, min: 0.3, max: 2}}
        events: {visit: {every: gap, first: 50 - age, until: 55 - age}}
        measures: {visits: {events: {visit: 1}}}
        """
    run = bench.psa(text, 6, engine=engine, people=2)
    gaps = run["parameters"]["gap"].to_numpy()
    younger = np.floor(4 / gaps) + 1
    older = np.ceil(5 / gaps) - np.ceil(3 / gaps)
    assert run.draws("visits") == exactly((younger + older) / 2)


def test_the_fast_path_of_micro_gives_the_same_people(bench, monkeypatch):
    text = """trackers: {n: 0, due: 9}\nevents:
      onset: {from: [Well], after: {dist: exponential, rate: 0.4}, to: Sick, set: {due: 0.5}}
      check: {every: 0.4, clock: model}
      late: {at: due, clock: model, overdue: now, set: {n: n + 5}}
      visit: {from: [Sick], every: 0.3 + n / 10, to: Sick, set: [{n: n + 1}, {n: 'min(n, 7)'}]}\n"""
    model = bench.load(text + COUNTED)
    assert all(map(micro_engine.has_profiles, model.bound_strategies))
    quick = bench.run("micro", text + COUNTED, 300, save=True).people()["visits"]
    monkeypatch.setattr(micro_engine, "has_profiles", lambda strategy: False)
    assert quick.equals(bench.run("micro", text + COUNTED, 300, save=True).people()["visits"])
    assert quick.nunique() > 3


@EVERY_ENGINE
@pytest.mark.parametrize("interval", ["0", "-1", "1e-12", "gap", "1 - n"])
def test_an_interval_of_zero_is_refused(bench, engine, interval):
    text = f"""parameters: {{gap: 0}}\ntrackers: {{n: 0}}
events: {{visit: {{every: {interval}, set: {{n: 1}}}}}}"""
    assert_mentions(bench.refusal(engine, text, 5), "events.visit", "interval", "above 0")


@EVERY_ENGINE
@pytest.mark.parametrize(
    "events",
    [
        "{a: {from: [Well], every: 1, first: 0, to: Sick}, b: {from: [Sick], every: 1, first: 0, to: Well}}",
        "{a: {every: 1e-6}}",
        "{a: {every: 1e-3}}",
    ],
)
def test_endless_repeats_are_stopped(bench, engine, events, monkeypatch):
    monkeypatch.setattr(limits, "EVENTS_AT_ONE_INSTANT", 20)
    monkeypatch.setattr(limits, "EVENTS_PER_PERSON", 100)
    message = bench.refusal(engine, f"events: {events}", 5)
    assert "again and again" in message or "which is the limit" in message


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("{every: 1, at: 1}", ["only one"]),
        ("{at: 1, until: 2}", ["e.until", "`every`"]),
        ("{every: 1, overdue: now}", ["e.overdue", "`at`"]),
        ("{every: 1, until: time + 1}", ["e.until", "cannot read `time`"]),
        ("{every: 1, first: time}", ["e.first", "cannot read `time`"]),
        ("{at: 1, set: [x]}", ["e.set"]),
    ],
)
def test_keys_that_do_not_go_together_are_refused(bench, event, words):
    assert_mentions(bench.refusal("des", f"events: {{e: {event}}}"), *words)


@EVERY_ENGINE
@pytest.mark.parametrize(
    ("initial", "change", "expected"),
    [
        (5, "due - 4", [2.5]),
        (5, "due - 2.75", [2.5]),
        (5, "due - 9", [2.5]),
        (5, "due - 1", [4]),
        (5, "-1", []),  # called off
        (-1, "1", [2.5]),
        (-1, "due", []),
        (1, "due", [1]),
    ],
)
def test_an_overdue_event_happens_at_once_and_only_once(bench, engine, initial, change, expected):
    text = f"""trackers: {{due: {initial}}}\nevents:
      visit: {{at: due, clock: model, overdue: now}}
      change: {{at: 2.5, clock: model, set: {{due: {change}}}}}\n"""
    assert_visits(bench, engine, text, expected)


@EVERY_ENGINE
def test_an_overdue_event_that_moves_itself_on_catches_up(bench, engine):
    text = """trackers: {due: 99}\nevents:
      visit: {at: due, clock: model, overdue: now, set: {due: due + 1.25}}
      change: {at: 3, clock: model, set: {due: 0}}\n"""
    assert_visits(bench, engine, text, [3, 3, 3, 3.75, 5])


@INDIVIDUALS
def test_a_random_event_that_brings_death_forward_loses_no_death(bench, engine):
    text = """
        trackers: {death_at: 5.5}
        events:
          stroke: {after: {dist: exponential, rate: 0.4}, set: {death_at: death_at - 2}}
          death: {at: death_at, clock: model, overdue: now, to: Dead}
        """
    run = bench.run(engine, text, 500)
    assert run.share("Dead")[-1] == 1
    assert not [warning for warning in run.warnings if "into the past" in warning]
