"""Scheduled events in a cohort with trackers. Nothing in these models is random, so one individual is exact too."""

import numpy as np
import pytest

import healthsim_cli as healthsim
from tests.engines.harness import exactly

COUNTED = """
population: {rows: [{gap: 0.7}, {gap: 1.6}]}
trackers: {k: 0, paused: 0, due: 2.5}
measures: {visits: {events: {visit: 1}}, count: {states: k}}
events:
"""
COUNT = "set: {k: k + 1}"
PAUSE = "pause: {at: 1.2, clock: model, set: {paused: 1}}\n  resume: {at: 3.7, clock: model, set: {paused: 0}}"
EVENTS = {
    "once": f"visit: {{at: 2, {COUNT}}}",
    "two at one time": f"visit: {{at: 2, clock: model, {COUNT}}}\n  other: {{at: 2, clock: model, {COUNT}}}",
    "restarting its clock": f"visit: {{at: gap, to: Well, {COUNT}}}",
    "moving its time": "visit: {at: due, clock: model, set: {k: k + 1, due: due + gap}}",
    "a time after it happens": "visit: {at: due, clock: model, set: {k: k + 1, due: time + 1.5}}",
    "several in a cycle": f"visit: {{every: 0.3, clock: model, {COUNT}}}",
    "by stratum": f"visit: {{every: gap, until: 5, {COUNT}}}",
    "with a move": f"visit: {{every: gap, to: Well, {COUNT}}}",
    "a changing interval": f"visit: {{every: 0.3 + 0.2 * k, {COUNT}}}",
    "an interval by time": f"visit: {{every: 0.4 + 0.3 * time, clock: model, {COUNT}}}",
    "paused": f"visit: {{every: gap, when: not paused, {COUNT}}}\n  {PAUSE}",
    "changing and paused": f"visit: {{every: 'ifelse(k < 2, 0.5, gap)', when: not paused, {COUNT}}}\n  {PAUSE}",
    "overdue": f"visit: {{at: due, clock: model, overdue: now, {COUNT}}}\n  cut: {{at: gap, set: {{due: 1}}}}",
    "overdue, moving its time": "visit: {at: due, clock: model, overdue: now, set: {k: k + 1, due: due + gap}}",
}


@pytest.mark.parametrize("events", EVENTS.values(), ids=EVENTS)
def test_a_cohort_has_each_occurrence_that_individuals_have(bench, events):
    text = f"{COUNTED}  {events}"
    cohort = bench.run("cohort", text)
    people = bench.run("micro", text, 2)
    assert cohort.mean("visits") > 0
    for outcome in ("visits", "count"):
        assert cohort.accrual(outcome) == exactly(people.accrual(outcome))
    assert cohort["tracker_means"]["mean"].to_numpy() == exactly(people["tracker_means"]["mean"].to_numpy())


@pytest.mark.parametrize(("name", "counts"), [("once", 2), ("two at one time", 3), ("several in a cycle", 21)])
def test_a_count_ends_with_the_events_that_can_happen(bench, name, counts):
    assert healthsim.check_model(bench.load(f"{COUNTED}  {EVENTS[name]}")).run["combinations"] == {"Base": counts}


def test_an_interval_may_depend_on_a_drawn_result(bench):
    text = """
    time: {horizon: 4}
    trackers: {large: 0}
    events: {scan: {every: 'ifelse(large, 0.5, 2)', set: [{large: large or bernoulli(0.3)}]}}
    measures: {scans: {events: {scan: 1}}}
    """
    assert bench.run("cohort", text).accrual("scans") == exactly(np.array([0, 0, 1, 0.3 * 2, 0.3 * 2 + 0.7]))
