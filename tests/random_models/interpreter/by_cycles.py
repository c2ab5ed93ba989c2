"""The exact expectation of a run by cycles: what `cohort` gives, and `micro` on average.

It keeps the probability of every combination of state, time in state, trackers and cure that can be reached.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from tests.random_models.interpreter import components, discounting, moves
from tests.random_models.interpreter.model import INSTANT

NO_STATE = "(no state)"


@dataclass
class Expectation:
    """The results of one strategy in one group. Arrays are (row, outcome)."""

    share: float  # of the population
    discounted: np.ndarray
    undiscounted: np.ndarray
    largest: np.ndarray  # the most that anybody earns at once, without its sign
    trace: dict  # {(row, state): proportion}
    by_state: dict  # {state: (discounted or not, outcome)}
    tracker_sums: dict  # {(row, tracker): its sum over the living}


def expectations(model):
    """{(strategy, group): Expectation}"""
    results = {}
    for strategy in model.strategies:
        groups = defaultdict(list)
        for share, scope in model.patients(strategy):
            cohort = Cohort(scope)
            cohort.run()
            for group in model.groups(scope):
                groups[group].append((share, cohort))
        for group, cohorts in groups.items():
            results[strategy, group] = average(model, cohorts)
    return results


def average(model, cohorts):
    total_share = sum(share for share, _ in cohorts)
    earned = sum(share * cohort.earned for share, cohort in cohorts) / total_share
    discounted = sum(share * cohort.discounted for share, cohort in cohorts) / total_share
    trace = defaultdict(float)
    tracker_sums = defaultdict(float)
    by_state = defaultdict(float)
    for share, cohort in cohorts:
        for state, amounts in cohort.by_state.items():
            by_state[state] += components.with_totals(model, amounts) * share / total_share
        for key, value in cohort.tracker_sums.items():
            tracker_sums[key] += value * share / total_share
        for key, proportion in cohort.trace.items():
            trace[key] += proportion * share / total_share
    return Expectation(
        share=total_share,
        discounted=components.with_totals(model, discounted),
        undiscounted=components.with_totals(model, earned),
        largest=components.with_totals(model, np.max([cohort.largest for _, cohort in cohorts], axis=0)),
        trace=trace,
        by_state=by_state,
        tracker_sums=tracker_sums,
    )


class Cohort:
    """One kind of patient under one strategy, taken through the rows of the trace."""

    def __init__(self, scope):
        self.scope = scope
        self.model = scope.model
        self.weights = components.row_weights(scope) * self.model.cycle_length
        self.earned = np.zeros(self.weights.shape)  # undiscounted, as (row, component)
        self.discounted = np.zeros(self.weights.shape)
        self.by_state = defaultdict(float)
        pairs = zip(self.model.components, self.weights.T, strict=True)
        self.discounted_weights = np.transpose([discounting.discounted_weights(scope, *pair) for pair in pairs])
        self.move_factors = np.transpose([discounting.of_moves(scope, each) for each in self.model.components])
        self.largest = np.zeros(self.weights.shape)
        self.trace = defaultdict(float)
        self.tracker_sums = defaultdict(float)
        self.row = 0  # the row that people are reaching
        self.reached = {}  # (probability, person) on that row, by all that tells people apart

    def earn(self, probability, amounts, state, discounted=None):
        """Amounts that belong to `state`. Unless they are given `discounted`, they are those of a move."""
        if discounted is None:
            discounted = amounts * self.move_factors[self.row]
        self.earned[self.row] += probability * amounts
        self.discounted[self.row] += probability * discounted
        self.by_state[state] += probability * np.array([discounted, amounts])
        self.largest[self.row] = np.maximum(self.largest[self.row], abs(amounts))

    def occupy(self, probability, state, scope):
        self.trace[self.row, state] += probability
        if scope is not None:
            for name in self.model.spec.get("trackers", ()):
                if not isinstance(scope[name], str):
                    self.tracker_sums[self.row, name] += probability * scope[name]
            self.earn_on_row(probability, components.state_values(scope), state, scope)

    def earn_on_row(self, probability, values, state, scope):
        """Values for time spent, or for doses."""
        rates = components.as_rates(self.model, values)
        amounts = self.weights[self.row] * rates
        discounted = self.discounted_weights[self.row] * rates
        for index, times in components.doses_within(scope, self.model.cycle_length):
            amounts[index] = values[index] * len(times)
            discounted[index] = values[index] * discounting.at_times(scope, self.model.components[index], times).sum()
        self.earn(probability, amounts, state, discounted)

    def earn_at_start(self, probability, amounts):
        self.earn(probability, amounts, NO_STATE, discounted=amounts)

    def run(self):
        if "partition" in self.model.spec:
            self.run_partition()
            return
        self.start()
        while True:
            people = self.reached.values()
            for probability, person in people:
                self.occupy(probability, person.state, person.scope if person.is_followed else None)
            if self.row == self.model.cycles:
                return
            self.row += 1
            self.reached = {}
            for probability, person in people:
                if not person.is_followed:
                    self.arrive(probability, person)
                elif self.model.events:
                    for share, each in moves.draw_cures(person, moves.open_events(person.scope)):
                        self.take_random_events(probability * share, each)
                else:
                    self.take_transitions(probability, person)

    def start(self):
        for share, state in moves.first_states(self.scope):
            person = moves.start_in(state, self.scope)
            self.earn_at_start(share, components.start_values(person.scope))
            self.take_due_events(share, person)

    def arrive(self, probability, person):
        """Puts a person on the row, together with those who are alike."""
        key = person.state
        if person.is_followed:
            key = (person.state, round(person.scope["time_in_state"], 6), person.trackers, person.cures)
            key += (person.schedules,)
        others, _ = self.reached.get(key, (0.0, None))
        self.reached[key] = (others + probability, replace(person, fired=frozenset()))

    def take_transitions(self, probability, person):
        at_end = person.later(self.model.cycle_length)
        for share, to in moves.shares(self.model.spec["transitions"][person.state], person.scope):
            self.earn(probability * share, components.move_values(person.scope, to), person.state)
            self.arrive(probability * share, moves.Person(moves.move(at_end.scope, to)))

    def take_random_events(self, probability, person):
        """At most one `after` event happens in a cycle, at its end."""
        hazards = {}
        for name, event in moves.open_events(person.scope).items():
            if "after" in event and not person.is_cured(name):
                clock = person.scope[moves.clock_of(event)]
                ends = np.array([clock, clock + self.model.cycle_length])
                before, after = moves.curve_of(event, person.scope).uncured_cumhaz(ends)
                hazards[name] = after - before
        total = sum(hazards.values())
        at_end = person.later(self.model.cycle_length)
        for name, hazard in hazards.items():
            if hazard > 0:
                share = -math.expm1(-total) * hazard / total
                self.have_event(probability * share, at_end, name, scope_left=person.scope)
        self.take_due_events(probability * math.exp(-total), at_end)

    def take_due_events(self, probability, person, not_before=-math.inf):
        """The `at` events that fell due in the cycle happen in order. Their times count from its end, so are ≤ 0."""
        first = None
        first_time = math.inf
        events = moves.open_events(person.scope) if person.is_followed else {}
        for name, event in events.items():
            if "after" in event:
                continue
            if "every" in event or name in person.overdue:
                time = self.due_time(person, name, not_before)
                if time <= INSTANT and time < first_time - INSTANT:
                    first = name
                    first_time = time
                continue
            clock = person.scope[moves.clock_of(event)]
            reading = moves.reading_of(event, person.scope)
            fell_due = reading >= 0 and -INSTANT <= clock - reading < self.model.cycle_length - INSTANT
            time = reading - clock if clock > 0 else not_before  # a clock that has just started reads 0 at once
            is_first = time >= not_before - INSTANT and time < first_time - INSTANT
            if fell_due and is_first and (name, reading) not in person.fired:
                first = name
                first_time = time
        if first is None:
            self.arrive(probability, person)
        else:
            self.have_event(probability, person, first, scope_left=person.scope, time=first_time)

    def due_time(self, person, name, not_before):
        """When a repeating or an overdue event falls due, counted from the cycle's end."""
        if name in person.overdue:
            return not_before
        now = person.scope["time"]
        time = person.next_time(name, now + max(not_before, 3 * INSTANT - self.model.cycle_length))
        is_at_once = abs(time - now) <= INSTANT and dict(person.schedules)[name].start >= now - INSTANT
        return not_before if is_at_once else time - now

    def have_event(self, probability, person, name, scope_left, time=-math.inf):
        """An event, and then those that are due. A move's values are read in `scope_left`."""
        for share, to, values_set in moves.branches(self.model.events[name], person.scope):
            fell_due = None
            if name in dict(person.schedules):
                fell_due = person.next_time(name, person.scope["time"] + max(time, -self.model.cycle_length))
            elif math.isfinite(time):
                fell_due = person.scope["time"] + time
            after = moves.have_event(person, name, to, values_set, fell_due)
            amounts = components.event_values(after.scope, name)
            if to is not None:
                amounts += components.move_values(scope_left, to)
            self.earn(probability * share, amounts, person.state)
            self.take_due_events(probability * share, after, time)

    def run_partition(self):
        partition = self.model.spec["partition"]
        (dead,) = self.model.dead
        previous_scope = self.scope.where(state=next(iter(partition)))
        previously_alive = previously_first = 1.0
        if self.scope.get("route", [None])[-1] == dead:
            self.earn_at_start(1.0, components.start_values(self.scope.where(state=dead)))
            self.trace.update({(row, dead): 1.0 for row in range(self.model.cycles + 1)})
            return
        self.earn_at_start(1.0, components.start_values(previous_scope))
        for row in range(self.model.cycles + 1):
            self.row = row
            scope = previous_scope.where(time=row * self.model.cycle_length)
            survival = [scope[curve].surv(scope["time"]) for curve in partition.values()]
            capped = [min(survival[position:]) for position in range(len(survival))]
            for state, share in zip(partition, np.diff(capped, prepend=0), strict=True):
                self.occupy(share, state, scope.where(state=state))
            alive = capped[-1]
            self.occupy(1 - alive, dead, None)
            self.earn_on_row(1.0, components.while_values(scope, alive), NO_STATE, scope)
            self.earn(previously_alive - alive, components.move_values(previous_scope, dead), NO_STATE)
            self.earn(previously_first - capped[0], components.leaving_values(previous_scope), scope["state"])
            previously_first = capped[0]
            previous_scope = scope
            previously_alive = alive
