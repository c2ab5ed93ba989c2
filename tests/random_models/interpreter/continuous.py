"""One person at a time in continuous time, as `des` runs them.

`Simulation` draws paths of its own. The functions follow any path, such as one that healthsim has written.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from tests.random_models.interpreter import components, discounting, moves
from tests.random_models.interpreter.integration import cut_points, gauss_points
from tests.random_models.interpreter.model import INSTANT


@dataclass
class Step:
    """An event on a person's path."""

    time: float
    event: str
    to: str | None
    values_set: dict | None = None  # None if they are not known, and so must follow from the event's formulas


@dataclass
class Path:
    start: moves.Person
    steps: list[Step] = field(default_factory=list)


def next_set_event(person, events):
    """The time and name of the first scheduled one of `events`; (infinity, None) if none is due by the horizon."""
    first = (math.inf, None)
    for name, event in events.items():
        if "every" in event or name in person.overdue:
            now = person.scope["time"]
            time = max(person.next_time(name, now), now) if "every" in event else now
            if time <= person.scope.model.horizon + INSTANT and time < first[0] - INSTANT:
                first = (time, name)
        elif "at" in event:
            reading = moves.reading_of(event, person.scope)
            wait = reading - person.scope[moves.clock_of(event)]
            time = person.scope["time"] + max(wait, 0)
            is_due = wait >= -INSTANT and time <= person.scope.model.horizon + INSTANT
            if is_due and time < first[0] - INSTANT and (name, reading) not in person.fired:
                first = (time, name)
    return first


class Simulation:
    """Draws paths under one strategy, with a `random.Random`."""

    def __init__(self, model, strategy, random):
        self.model = model
        self.random = random
        self.patients = model.patients(strategy)
        # Cumulative hazards are interpolated between these readings, with an error far below Monte Carlo error.
        self.readings = model.horizon * np.linspace(0, 1, 300) ** 2
        self.known_risks = {}

    def choose(self, possibilities):
        """One of a list of (probability, ...), without its probability."""
        if len(possibilities) == 1:
            return possibilities[0][1:]
        (chosen,) = self.random.choices(possibilities, [each[0] for each in possibilities])
        return chosen[1:]

    def path(self):
        (patient,) = self.choose(self.patients)
        (state,) = self.choose(moves.first_states(patient))
        person = moves.start_in(state, patient)
        path = Path(person)
        while person.is_followed:
            events, cumulative_hazards = self.risks(patient, person)
            time, name = next_set_event(person, events)
            if time > person.scope["time"] + INSTANT:
                (person,) = self.choose(moves.draw_cures(person, events))
                time, name = min((time, name), self.next_random_event(person, cumulative_hazards), key=itemgetter(0))
            if name is None:
                break
            person = person.later(time - person.scope["time"])
            to, values_set = self.choose(moves.branches(self.model.events[name], person.scope))
            path.steps.append(Step(time, name, to, values_set))
            person = moves.have_event(person, name, to, values_set)
        return path

    def risks(self, patient, person):
        """The open events, and the cumulative hazards of the random ones. Neither may depend on the clocks."""
        key = (id(patient), person.state, person.trackers)
        if key not in self.known_risks:
            events = moves.open_events(person.scope)
            hazards = {
                name: moves.curve_of(event, person.scope).uncured_cumhaz(self.readings)
                for name, event in events.items()
                if "after" in event
            }
            self.known_risks[key] = (events, hazards)
        return self.known_risks[key]

    def next_random_event(self, person, cumulative_hazards):
        first = (math.inf, None)
        for name, cumulative_hazard in cumulative_hazards.items():
            clock = person.scope[moves.clock_of(self.model.events[name])]
            threshold = np.interp(clock, self.readings, cumulative_hazard) + self.random.expovariate(1)
            if not person.is_cured(name) and threshold < cumulative_hazard[-1]:
                time = person.scope["time"] + np.interp(threshold, cumulative_hazard, self.readings) - clock
                if time < min(first[0], self.model.horizon):
                    first = (time, name)
        return first


@dataclass
class Stay:
    """The time from one event to the next. One that lasts to the horizon has no `step` or `after`."""

    start: moves.Person
    end: moves.Person
    step: Step | None = None
    after: moves.Person | None = None


def stays(path):
    person = path.start
    model = person.scope.model
    for step in path.steps:
        end = person.later(step.time - person.scope["time"])
        values_set = step.values_set
        if values_set is None:
            _, _, values_set = moves.branches(model.events[step.event], end.scope)[0]
        after = moves.have_event(end, step.event, step.to, values_set)
        yield Stay(person, end, step, after)
        person = after
    if person.is_followed:
        yield Stay(person, person.later(model.horizon - person.scope["time"]))


def states_by_row(path):
    """The person's state on each row of the trace."""
    model = path.start.scope.model
    states = [path.start.state] * (model.cycles + 1)
    state = path.start.state
    for step in path.steps:
        state = step.to or state
        if model.events[step.event].get("stop") and state not in model.dead:
            state = moves.STOPPED
        first_row = math.ceil(step.time / model.cycle_length - INSTANT)
        states[first_row:] = [state] * (len(states) - first_row)
    return states


def broken_rules(path):
    """A sentence for each step that cannot happen, or that passes over an `at` event."""
    for stay in stays(path):
        events = moves.open_events(stay.start.scope) if stay.start.is_followed else {}
        due, due_event = next_set_event(stay.start, events)
        step = stay.step
        if step is None:
            if due_event is not None:
                yield f"{due_event} does not happen at {due:.8g}"
        elif step.event not in events:
            yield f"{step} is not open in {stay.start.state}"
        elif step.to not in [to for _, to, _ in moves.branches(events[step.event], stay.end.scope)]:
            yield f"{step} cannot lead there"
        elif step.time > due + 1e-7:
            yield f"{step} passes over {due_event} at {due:.8g}"
        elif "after" not in events[step.event] and (step.event != due_event or step.time < due - 1e-7):
            yield f"{step} is not the next that is due"


def thresholds_reached(path):
    """(event, cumulative hazard) each time a random event happens, counted since its threshold was last drawn."""
    model = path.start.scope.model
    met = defaultdict(float)
    for stay in stays(path):
        if stay.step is None:
            return
        for name, event in moves.open_events(stay.start.scope).items():
            if "after" in event:
                clock = moves.clock_of(event)
                ends = np.array([stay.start.scope[clock], stay.end.scope[clock]])
                before, after = moves.curve_of(event, stay.start.scope).uncured_cumhaz(ends)
                met[name] += after - before
        if stay.step.event in met:
            yield stay.step.event, met.pop(stay.step.event)
        if stay.step.to is not None:
            for name, event in model.events.items():
                if moves.clock_of(event) == "time_in_state":
                    met.pop(name, None)


def earnings(path):
    """What the person earns, as (discounted or not, cycle, outcome)."""
    model = path.start.scope.model
    earned = np.zeros((2, model.cycles + 1, len(model.components)))
    earned[:, 0] += components.start_values(path.start.scope)
    for stay in stays(path):
        if stay.end.scope["time"] > stay.start.scope["time"]:
            accrue(earned, stay)
        if step := stay.step:
            amounts = components.event_values(stay.after.scope, step.event)
            if step.to is not None:
                amounts += components.move_values(stay.end.scope, step.to)
            factors = [discounting.at_times(path.start.scope, each, step.time) for each in model.components]
            earned[:, int(step.time / model.cycle_length + INSTANT)] += [amounts * factors, amounts]
    return components.with_totals(model, earned)


def accrue(earned, stay):
    """Adds the `states` values of one stay to `earned`."""
    scope = stay.start.scope
    model = scope.model
    entry = scope["time"] - scope["time_in_state"]

    def scope_at(times):
        return scope.where(time=times, time_in_state=times - entry)

    breaks = [*model.breaks, "time / cycle_length", "time_in_state / cycle_length", "years", "2 * time"]
    times, weights = map(np.ravel, gauss_points(cut_points(scope["time"], stay.end.scope["time"], scope_at, breaks)))
    discounted_at = times
    if model.spec["discount"].get("at") == "cycle_end":
        discounted_at = entry + np.ceil((times - entry) / model.cycle_length) * model.cycle_length
    cycles = np.minimum(times / model.cycle_length, model.cycles).astype(int)
    for index, rate in enumerate(components.as_rates(model, components.state_values(scope_at(times)))):
        factors = discounting.at_times(scope, model.components[index], discounted_at)
        np.add.at(earned[0, :, index], cycles, rate * weights * factors)
        np.add.at(earned[1, :, index], cycles, rate * weights)
    for index, times in components.doses_within(scope, stay.end.scope["time"] - scope["time"]):
        amounts = components.state_values(scope_at(times))[index]
        cycles = (times / model.cycle_length + INSTANT).astype(int)
        np.add.at(earned[0, :, index], cycles, amounts * discounting.at_times(scope, model.components[index], times))
        np.add.at(earned[1, :, index], cycles, amounts)
