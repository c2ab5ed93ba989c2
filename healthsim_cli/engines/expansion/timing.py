"""How early people can be in a combination, and in which cycles its scheduled events can then fire.

These are bounds: they may allow what never happens, but never rule out what does. They are what keeps a count of an
event that happens once from going on for ever.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import field, replace

import numpy as np

from healthsim_cli.engines.expansion.combinations import Combination
from healthsim_cli.engines.expansion.substitution import Substitution, trackers_in
from healthsim_cli.engines.expansion.values import TrackerValues
from healthsim_cli.formulas.graph import ZERO, Node, substitute
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, EARLIEST, TIME, TIME_IN_STATE
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Strategy, Transition
from healthsim_cli.model.via import is_via

_JUST_AFTER = 2 * ABSOLUTE_TOLERANCE


@frozen(eq=False)
class _Fired:
    """A scheduled event that has happened, and does not happen again for the same time.

    Attributes:
        clock: The event's clock.
        last_cycle: The cycle after which this rules out nothing that the time does not.
        at: For an event that does not repeat, its `at`.
        time: For one that does, (stratum, draw) the least reading of its clock at which it can have last happened.
    """

    clock: str
    last_cycle: float
    at: Node | None = None
    time: np.ndarray = field(default_factory=lambda: np.array(-np.inf))


@frozen(eq=False)
class Arrival:
    """How early people can be in a combination by one route.

    Attributes:
        cycle: The first row of the trace on which they can be there.
        entered: The first on which they can have entered the state, if it has scheduled events on its clock.
        fired: The scheduled events that they have had, by name.
        missed: The events whose remembered time may have passed while they could not happen.
    """

    cycle: int
    entered: int = 0
    fired: Mapping[str, _Fired] = field(default_factory=dict)
    missed: frozenset[str] = frozenset()

    def covers(self, other: Arrival) -> bool:
        """Whether whatever can happen after `other` can happen after this."""
        if self.cycle > other.cycle or self.entered > other.entered or not self.missed >= other.missed:
            return False
        for name, ours in self.fired.items():
            theirs = other.fired.get(name)
            is_no_later = theirs is not None and ours.at is theirs.at and (ours.time <= theirs.time).all()
            if not is_no_later and ours.last_cycle >= other.cycle:
                return False
        return True


@frozen(eq=False)
class Firing:
    """A way in which a scheduled event can fire.

    Attributes:
        cycles: (cycle) whether it can on each row of the trace.
        arrival: The arrival from which it starts, with the firing noted.
        time: For an event that remembers its next time, the model time at which this occurrence falls due.
    """

    cycles: np.ndarray
    arrival: Arrival
    time: Node | None = None


class Timing:
    """The timing of one strategy's scheduled events."""

    def __init__(self, model: Model, strategy: Strategy, values: TrackerValues) -> None:
        self._strategy = strategy
        self._values = values
        self._cycle_length = model.timeline.cycle_length
        self._cycles = np.arange(model.timeline.cycles + 1)
        self._next_times: dict[Combination, dict[str, Node]] = {}
        # For each repeating event that remembers its next time, the trackers in which it does.
        self._schedule_trackers: dict[str, set[str]] = {}
        others = {*model.trackers, *filter(is_via, strategy.trackers)}
        for rules in strategy.states:
            for event in rules.scheduled:
                if event.repeats and (own := trackers_in(_at(event)) - others):
                    self._schedule_trackers.setdefault(event.name, set()).update(own)

    def firings(self, event: Event, substitution: Substitution, arrival: Arrival) -> Iterator[Firing]:
        """The ways in which an event can next fire, for the people whose trackers `substitution` puts in."""
        assert event.due is not None
        at = substitution(_at(event))
        is_due = self._values.cycles_when_finite(substitution(event.due.node))
        if not is_due.any():
            return
        if event.name in self._schedule_trackers:
            yield from self._remembered(event, at, arrival)
            return

        last = arrival.fired.get(event.name)
        fired = dict(arrival.fired)
        first_cycle = float(is_due.argmax())
        if event.repeats:
            first_cycle, fired[event.name] = self._next_repeat(event, at, last, arrival)
        elif last and last.at is at:
            return
        elif not at.reads(EARLIEST):  # one that is overdue fires whatever its time was
            last_cycle = self._cycles[is_due].max() if event.clock == TIME else np.inf
            fired[event.name] = _Fired(event.clock, last_cycle, at)

        if event.clock == TIME:
            cycles = is_due & (self._cycles >= first_cycle)
        else:
            cycles = self._cycles >= arrival.entered + first_cycle
        yield Firing(cycles & (self._cycles >= arrival.cycle), replace(arrival, fired=fired))

    def after(
        self, arrival: Arrival, origin: Combination, transition: Transition, to: Combination, cycle: int
    ) -> Arrival:
        """The arrival of people who make a transition that ends at `cycle`."""
        fired = {
            name: each
            for name, each in arrival.fired.items()
            if cycle <= each.last_cycle and (each.clock == TIME or not transition.enters)
        }
        entered = arrival.entered
        if transition.enters:
            has_timed_stay = any(event.clock == TIME_IN_STATE for event in self._strategy.states[to.state].scheduled)
            entered = cycle if has_timed_stay else 0

        missed = set(arrival.missed)
        for name, own in self._schedule_trackers.items():
            if any(tracker in own for tracker, _ in transition.updates):
                missed.discard(name)
            elif self._next_time(origin, name) is not self._next_time(to, name):
                missed.add(name)
        return Arrival(cycle, entered, fired, frozenset(missed))

    def _next_repeat(self, event: Event, at: Node, last: _Fired | None, arrival: Arrival) -> tuple[float, _Fired]:
        """The least reading of its clock, in cycles, at which an event can next repeat; and the note that it has."""
        cycle_start = (arrival.cycle - 1) * self._cycle_length if event.clock == TIME else -np.inf
        before = np.maximum(last.time if last else -np.inf, cycle_start)
        times = self._values.not_before(at, np.maximum(before + _JUST_AFTER, 0))
        cycles = self._cycle_of(np.where(np.isnan(times), 0, times))
        happened = np.where(times == np.inf, before, np.where(np.isnan(times), np.inf, times))
        last_cycle = cycles[cycles < np.inf].max(initial=0) if event.clock == TIME else np.inf
        return cycles.min(), _Fired(event.clock, last_cycle, time=happened)

    def _remembered(self, event: Event, at: Node, arrival: Arrival) -> Iterator[Firing]:
        """The occurrence that is remembered, and the later ones too if that may have been missed."""
        earliest = ZERO
        while True:
            time = self._values.held(substitute(at, {EARLIEST: earliest}))
            times = self._values.not_before(time, 0.0)
            cycles = self._cycle_of(times)
            is_undefined = np.isnan(cycles).any()  # the run reports that, if anybody meets it
            if not is_undefined and cycles.min() > self._cycles[-1]:
                return
            can_fire = np.isin(self._cycles, cycles) | is_undefined
            yield Firing(can_fire & (self._cycles >= arrival.cycle), arrival, time)
            is_on_time = event.name not in arrival.missed and not (cycles < arrival.cycle).any()
            if is_on_time or (is_undefined and not (cycles <= self._cycles[-1]).any()):
                return
            earliest = call("+", time, _JUST_AFTER)

    def _next_time(self, combination: Combination, event: str) -> Node | None:
        """When an event that remembers its time is next due, or None in a state where it cannot happen."""
        if combination not in self._next_times:
            substitution = Substitution(combination.tracker_nodes, dict(combination.drawn))
            self._next_times[combination] = {
                each.name: self._values.held(substitute(substitution(_at(each)), {EARLIEST: ZERO}))
                for each in self._strategy.states[combination.state].scheduled
                if each.name in self._schedule_trackers
            }
        return self._next_times[combination].get(event)

    def _cycle_of(self, times: np.ndarray) -> np.ndarray:
        """The row of the trace on which an event fires, if it falls due at each of `times`."""
        return np.ceil((times - ABSOLUTE_TOLERANCE) / self._cycle_length)


def _at(event: Event) -> Node:
    assert event.at is not None
    return event.at.node
