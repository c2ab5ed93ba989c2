"""When a repeating event is next due, and which `at` events are overdue. Times here are on the model's clock."""

import math
from typing import NamedTuple

from tests.random_models.interpreter.model import INSTANT


class Schedule(NamedTuple):
    """A repeating event's schedule for one person. While `due` is None, it waits for `first`."""

    start: float
    due: float | None


def started(event, scope):
    """The schedule as the event's clock starts."""
    now = scope["time"]
    return Schedule(round(now, 11), None if "first" in event else round(now + scope.evaluate(event["every"]), 11))


def repeats_in(event, state):
    """Whether the event has a schedule that runs in this state."""
    return "every" in event and (event.get("clock") == "model" or state in event.get("from", [state]))


def next_time(event, schedule, scope, not_before):
    """The first occurrence from `not_before` on; infinity if there is none."""
    time = schedule.start + scope.evaluate(event["first"]) if schedule.due is None else schedule.due
    while time < max(not_before, schedule.start) - INSTANT:
        time += scope.evaluate(event["every"])
    return time if time - schedule.start < scope.evaluate(event.get("until", math.inf)) - INSTANT else math.inf


def after_event(schedules, fired, fell_due, before, after, is_move):
    """The schedules, as (event, schedule), after the event `fired` has taken the scope from `before` to `after`."""
    for name, event in after.model.events.items():
        if not repeats_in(event, after["state"]):
            continue
        is_own_return = name == fired and after["state"] == before["state"]
        if is_move and event.get("clock") != "model" and not is_own_return:
            yield name, started(event, after)
        elif name == fired:
            yield name, schedules[name]._replace(due=round(fell_due + after.evaluate(event["every"]), 11))
        else:
            yield name, schedules[name]


def is_made_overdue(event, before, after, now):
    """Whether a change of the trackers has moved an event's time, on the model's clock, to before `now`."""
    if event.get("overdue") != "now":
        return False
    assert event["clock"] == "model"
    new = after.evaluate(event["at"])
    return new != before.evaluate(event["at"]) and new < now - INSTANT
