"""Trackers that measure time, which a cohort holds along a tunnel."""

import numpy as np
import pytest

import healthsim_cli as healthsim
from tests.engines.harness import exactly

CYCLES = 60
# Ill and Resting share a clock that starts on falling ill. Death from either depends on it.
SHARED = """
time: {{horizon: 15, cycle_length: 1/4}}
states: [Well, Ill, Resting, Dead]
trackers: {{clock: {{update: '{update}'}}}}
transitions:
  Well: {{Ill: 0.1, Well: rest}}
  Ill: {{Resting: 0.2, Dead: 0.3 / (1 + {years}), Ill: rest}}
  Resting: {{Ill: 0.1, Dead: 0.3 / (1 + {years}), Resting: rest}}
"""


def alive_after_illness(cap=np.inf):
    falling_ill = np.r_[0, 0.1 * 0.9 ** np.arange(CYCLES)]
    surviving = np.r_[1, np.cumprod(1 - 0.3 / (1 + np.minimum(np.arange(CYCLES), cap) / 4))]
    return np.convolve(falling_ill, surviving)[: CYCLES + 1]


@pytest.mark.parametrize(
    ("update", "years", "cap"),
    [
        ('ifelse(previous_state == "Well", 0, clock + 1)', "clock / 4", np.inf),
        ('(previous_state != "Well") * (clock + cycle_length)', "clock", np.inf),
        ('ifelse(previous_state == "Well", time, clock)', "(time - clock)", np.inf),
        ('ifelse(previous_state == "Well", 50 + years, clock)', "(50 + years - clock)", np.inf),
        ('ifelse(previous_state == "Well", 0, min(clock + 1, 20))', "clock / 4", 20),
        ('ifelse(previous_state == "Well", 20, max(clock - 1, 0))', "(20 - clock) / 4", 20),
    ],
)
def test_a_shared_clock_needs_one_combination_for_each_state(bench, update, years, cap):
    text = SHARED.format(update=update, years=years)
    run = bench.run("cohort", text)
    assert run.share("Ill") + run.share("Resting") == exactly(alive_after_illness(cap))
    findings = healthsim.check_model(bench.load(text)).run
    assert findings["combinations"] == {"Base": 3}
    assert findings["tunnels"] == ["Ill", "Resting"]


def test_a_clock_and_time_in_state_can_both_be_read(bench):
    text = SHARED.format(update='ifelse(previous_state == "Well", 0, clock + 1)', years="clock / 4")
    text = text.replace("Ill: 0.1, Dead", "Ill: 0.1 * (time_in_state > 0.3), Dead").replace("horizon: 15", "horizon: 3")
    run = bench.run("cohort", text)
    assert run.share("Ill") + run.share("Resting") == exactly(alive_after_illness()[:13])


def test_a_count_from_the_start_needs_no_tunnel(bench):
    text = """
    population: {rows: [{start_age: 50}, {start_age: 70}]}
    trackers: {age: {initial: start_age, update: age + cycle_length}}
    transitions: {Well: {Dead: age / 200, Well: rest}, Sick: Dead}
    """
    by_age = [np.r_[1, np.cumprod(1 - (age + np.arange(6)) / 200)] for age in (50, 70)]
    bench.run("cohort", text).assert_trace("Well", np.mean(by_age, axis=0))
    assert healthsim.check_model(bench.load(text)).run["tunnels"] == []


def test_a_clock_for_each_line_is_dropped_once_its_line_is_over(bench):
    text = """
    time: {horizon: 300}
    states: [Well, Second, Third, Dead]
    trackers:
      t2: {update: 't2 + (state == "Second" and previous_state == "Second")'}
      t3: {update: 't3 + (state == "Third" and previous_state == "Third")'}
    transitions:
      Well: {Second: 0.1, Well: rest}
      Second: {Third: t2 >= 9, Second: rest}
      Third: {Dead: t3 >= 19, Third: rest}
    """
    run = bench.run("cohort", text)
    run.assert_trace("Dead", 1 - 0.9 ** np.maximum(np.arange(301) - 30, 0))
    assert healthsim.check_model(bench.load(text)).run["combinations"] == {"Base": 3}
    means = run.rows("tracker_means", tracker="t2")["mean"].to_numpy()
    assert means[2] == exactly(0.1)


def test_the_time_since_an_event_runs_on_through_other_moves(bench):
    text = """
    time: {horizon: 20}
    trackers: {since: -100}
    events:
      stroke: {after: {dist: exponential, rate: 0.2}, set: {since: time}}
      move: {at: 7, clock: model, to: Sick}
    measures: {recent: {states: time - since < 3, count: all}}
    """
    assert bench.run("cohort", text).accrual("recent") == exactly(1 - np.exp(-0.2 * np.minimum(np.arange(21), 3)))
