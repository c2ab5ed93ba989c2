"""How a person starts, and what a move or an event does to them, by cycles and in continuous time alike.

Wherever chance plays a part, a function lists every possibility, with its probability first.
"""

import itertools
import math
from dataclasses import dataclass, replace

from tests.random_models.interpreter import schedules
from tests.random_models.interpreter.curves import Curve
from tests.random_models.interpreter.distributions import possible_values
from tests.random_models.interpreter.model import STOPPED, Scope


@dataclass(frozen=True)
class Person:
    scope: Scope  # attributes, state, clocks and trackers
    cures: frozenset = frozenset()  # (event, whether cured) for the draws since the events' clocks started
    fired: frozenset = frozenset()  # (event, reading) for the `at` events since their clocks started
    stopped: bool = False
    schedules: tuple = ()  # (event, `Schedule`) for the repeating events
    overdue: frozenset = frozenset()  # the `at` events that a `set` has moved into the past

    @property
    def state(self):
        """As in the trace."""
        return STOPPED if self.stopped else self.scope["state"]

    @property
    def is_followed(self):
        return not self.stopped and self.state not in self.scope.model.dead

    @property
    def trackers(self):
        return tuple(self.scope[name] for name in self.scope.model.trackers)

    def is_cured(self, event):
        return (event, True) in self.cures

    def later(self, wait):
        scope = self.scope.where(time=self.scope["time"] + wait, time_in_state=self.scope["time_in_state"] + wait)
        return replace(self, scope=scope)

    def next_time(self, name, not_before):
        """The model time at which a repeating event is next due."""
        return schedules.next_time(self.scope.model.events[name], dict(self.schedules)[name], self.scope, not_before)


def shares(row, scope):
    """(probability, state) for a `start`, a `to` or a row of `transitions`."""
    if isinstance(row, str):
        return [(1.0, row)]
    given = {state: scope.evaluate(formula) for state, formula in row.items() if formula != "rest"}
    probabilities = [(given.get(state, 1 - sum(given.values())), state) for state in row]
    return [(probability, state) for probability, state in probabilities if probability > 0]


def first_states(scope):
    """(probability, state) for how a patient starts: by `start`, or where their path through the tree has ended."""
    return shares(scope["route"][-1] if "route" in scope else scope.model.spec["start"], scope)


def start_in(state, scope):
    scope = scope.where(state=state)
    initial = {name: scope.evaluate(tracker.get("initial", 0)) for name, tracker in scope.model.trackers.items()}
    scope = scope.where(**initial)
    repeating = {name: event for name, event in scope.model.events.items() if schedules.repeats_in(event, state)}
    return Person(scope, schedules=tuple((name, schedules.started(event, scope)) for name, event in repeating.items()))


def clock_of(event):
    """The name by which formulas read the event's clock."""
    return "time" if event.get("clock") == "model" else "time_in_state"


def open_events(scope):
    """The events that can happen, by name, in the order written."""
    return {
        name: event
        for name, event in scope.model.events.items()
        if scope["state"] in event.get("from", [scope["state"]]) and scope.evaluate(event.get("when", 1))
    }


def curve_spec(model, event):
    """The curve of an event's `after`; empty for an `at` event."""
    after = event.get("after", {})
    return model.spec["survival"][after] if isinstance(after, str) else after


def curve_of(event, scope):
    return Curve(curve_spec(scope.model, event), scope)


def draw_cures(person, events):
    """(probability, person) once cure is drawn for those of the open `events` of which they are newly at risk."""
    people = [(1.0, person)]
    for name, event in events.items():
        if "cure" in curve_spec(person.scope.model, event) and name not in dict(person.cures):
            cure = curve_of(event, person.scope).cure
            people = [
                (probability * share, replace(each, cures=each.cures | {(name, is_cured)}))
                for probability, each in people
                for share, is_cured in [(cure, True), (1 - cure, False)]
                if share > 0
            ]
    return people


def branches(event, scope):
    """(probability, state entered or None, values set) for each way in which an event can turn out."""
    settings = event.get("set", {})
    has_steps = isinstance(settings, list)
    outcomes = [(1.0, {})]
    for step in settings if has_steps else [settings]:
        outcomes = [
            (probability * share, values | new)
            for probability, values in outcomes
            for share, new in step_outcomes(step, scope.where(**values))
        ]
    results = []
    for probability, values in outcomes:
        read_in = scope.where(**values) if has_steps else scope
        destinations = shares(event["to"], read_in) if "to" in event else [(1.0, None)]
        results += [(probability * share, to, values) for share, to in destinations]
    return results


def step_outcomes(step, scope):
    """(probability, values set) for one step of a `set`."""
    for drawn in itertools.product(*(possible_values(setting, scope) for setting in step.values())):
        yield math.prod(p for p, _ in drawn), dict(zip(step, (value for _, value in drawn), strict=True))


def move(scope, to):
    """The scope after a move, with its trackers updated. In `transitions`, staying put keeps the state's clock."""
    model = scope.model
    stays = to == scope["state"] and not model.events
    scope = scope.where(state=to, previous_state=scope["state"], time_in_state=scope["time_in_state"] if stays else 0.0)
    updates = {name: scope.evaluate(each["update"]) for name, each in model.trackers.items() if "update" in each}
    return scope.where(**updates)


def have_event(person, name, to, values_set, fell_due=None):
    """The person after one of an event's `branches`. By cycles, it `fell_due` before the present time."""
    model = person.scope.model
    event = model.events[name]
    cures = person.cures
    fired = person.fired
    if "at" in event:
        fired |= {(name, reading_of(event, person.scope))}
    scope = person.scope.where(**values_set)
    if to is not None:
        scope = move(scope, to)
        cures = on_model_clock(model, cures)
        fired = on_model_clock(model, fired)
    stopped = event.get("stop", False) and scope["state"] not in model.dead
    fell_due = scope["time"] if fell_due is None else fell_due
    repeating = schedules.after_event(dict(person.schedules), name, fell_due, person.scope, scope, to is not None)
    events = open_events(scope)
    overdue = {other for other in events if schedules.is_made_overdue(events[other], person.scope, scope, fell_due)}
    overdue |= (person.overdue - {name}) & events.keys()
    return Person(scope, cures, fired, stopped, tuple(repeating), frozenset(overdue))


def on_model_clock(model, records):
    """The (event, value) pairs that a move leaves standing."""
    return frozenset((name, value) for name, value in records if clock_of(model.events[name]) == "time")


def reading_of(event, scope):
    """The reading of its clock at which an `at` event happens."""
    return round(float(scope.evaluate(event["at"])), 11)
