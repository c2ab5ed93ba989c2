"""Binds the times of scheduled events: `at`, with or without `overdue`, and `every`.

Most schedules are a formula of what people already carry. The others have to remember something, such as when the next
visit is due. They keep that in *schedule trackers*, which the model file does not declare and results do not show.
The engines treat those like any tracker, since their changes are among each transition's `sets` and `updates`.
"""

from __future__ import annotations

import math
from dataclasses import replace

from healthsim_cli.binding.binder import ANYTHING, Binder, tracker_value
from healthsim_cli.binding.curve_checks import require_no_clock
from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, constant, leaf, substitute
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import mutable
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DELAY, DRAW, EARLIEST, NOW, TIME, TIME_IN_STATE, TRACKER, VIA
from healthsim_cli.model.recurrence import SHORTEST_INTERVAL, interval_problem, next_occurrence
from healthsim_cli.model.rules import Event, TrackerChanges, Transition, after_changes
from healthsim_cli.spec import events as specs

CLOCKS = {"model": TIME, "state": TIME_IN_STATE}

_NOT_SET = constant(-1)

NewValues = dict[Node, Node]
"""By the leaf of a schedule tracker, its new value."""


def clock_free(binder: Binder, text: str, event: str, key: str, state: int) -> Node:
    """An event's `when`, `at`, `first` or `until`, which may not read the time."""
    place = binder.place("events", event, key)
    node = binder.names.number(text, place)
    require_no_clock(node, place, f"an event's `{key}`")
    return binder.within(node, place, state)


def bind_schedule(binder: Binder, name: str, spec: specs.Event, states: list[int]) -> Schedule:
    """The schedule of an event that has `at` or `every`, and can happen in `states`."""
    kind: type[Schedule]
    if spec.every is None:
        kind = _Overdue if spec.overdue == "now" else Schedule
    else:
        kind = _Remembered if _needs_memory(binder, name, spec, states) else _Regular
    return kind(binder, name, spec, states)


def _needs_memory(binder: Binder, name: str, spec: specs.Event, states: list[int]) -> bool:
    """Whether a repeating event's times cannot be told from its clock alone.

    That is so if its intervals can change, or if it restarts its own clock.
    """
    returns = any(binder.spec.states[state] in (spec.to or ()) for state in states)
    if returns and spec.clock == "state":
        return True
    written = [(key, text) for key in ("every", "first") if (text := getattr(spec, key)) is not None]
    for key, text in written:
        place = binder.place("events", name, key)
        by_state = {binder.formula(text, place, state).node for state in states}
        if any(node.reads(TRACKER, TIME, TIME_IN_STATE) for node in by_state):
            return True
        if len(by_state) > 1 and spec.clock == "model":
            return True
    return False


def with_schedule_trackers(transition: Transition, origin: int, schedules: list[Schedule]) -> Transition:
    """A transition out of `origin` that also keeps the schedule trackers up to date."""
    sets = transition.sets
    updates = transition.updates
    for schedule in schedules:
        sets += schedule.as_changes(schedule.before(transition, origin))
        updates += schedule.as_changes(schedule.after(transition, origin))
    return replace(transition, sets=sets, updates=updates)


@mutable
class Schedule:
    """The times of an event. This base class is that of a plain `at`, which remembers nothing.

    Attributes:
        binder: Binds its formulas.
        name: The event's name.
        spec: The event as it is written.
        states: The states in which it can happen.
    """

    binder: Binder
    name: str
    spec: specs.Event
    states: list[int]

    @property
    def place(self) -> Place:
        return self.binder.place("events", self.name)

    def timed(self, event: Event, when: Node, state: int) -> Event:
        """The event with its formulas `at` and `due`, for people in `state`."""
        return self._due_at(event, when, self._read("at", state), "its `at` or `when`")

    def at_start(self, state: int) -> TrackerChanges:
        """The schedule trackers of those who start in `state`, in terms of what is known before a run."""
        binder = self.binder
        values = self.initial(state)
        allowed = {*ANYTHING, VIA}
        return self.as_changes(
            {key: binder.within(binder.at_start(values[key]), self.place, state, allowed=allowed) for key in values}
        )

    def initial(self, state: int) -> NewValues:
        """The same, in terms of the trackers and the clocks."""
        return {}

    def before(self, transition: Transition, origin: int) -> NewValues:
        """The new values of schedule trackers that are read with a transition's `sets`."""
        return {}

    def after(self, transition: Transition, origin: int) -> NewValues:
        """Those that are read with its `updates`, in the new state."""
        return {}

    def as_changes(self, values: NewValues) -> TrackerChanges:
        """New values of the schedule trackers, as formulas."""
        changed = ((tracker, node) for tracker, node in values.items() if node is not tracker)
        return tuple((tracker.name, tracker_value(node, self.place, "its schedule")) for tracker, node in changed)

    def _tracker(self, what: str) -> Node:
        return leaf(TRACKER, f"({self.name}: {what})")

    def _read(self, key: str, state: int) -> Node:
        return clock_free(self.binder, getattr(self.spec, key), self.name, key, state)

    def _due_at(self, event: Event, when: Node, time: Node, text: str) -> Event:
        """Gives an event the formulas for happening when its clock reaches `time`, if `when` is true."""
        at = call("ifelse", when, time, INFINITY)
        clock = leaf(event.clock)
        time_since = call("-", clock, at)
        has_come = call(">=", time_since, -ABSOLUTE_TOLERANCE)
        is_recent = call("<", time_since, self.binder.names.timeline.cycle_length - ABSOLUTE_TOLERANCE)
        is_due = call("and", call("and", has_come, is_recent), call(">=", at, -ABSOLUTE_TOLERANCE))
        # What is due the moment that its clock starts comes before all else.
        order = call("ifelse", clock, call("negative", time_since), -math.inf)
        due = call("ifelse", is_due, order, INFINITY)
        return replace(event, at=tracker_value(at, event.place, text), due=tracker_value(due, event.place, text))


class _Overdue(Schedule):
    """An `at` with `overdue: now`. Its schedule tracker is 1 from a change into the past until the event fires."""

    def timed(self, event: Event, when: Node, state: int) -> Event:
        is_overdue = self._tracker("overdue")
        at = self._read("at", state)
        time = call("ifelse", is_overdue, call("max", at, leaf(EARLIEST)), at)
        return _due_at_once(self._due_at(event, when, time, "its `at` or `when`"), call("and", is_overdue, when))

    def initial(self, state: int) -> NewValues:
        return {self._tracker("overdue"): ZERO}

    def before(self, transition: Transition, origin: int) -> NewValues:
        is_overdue = self._tracker("overdue")
        if transition.to not in self.states:
            return {is_overdue: ZERO} if origin in self.states else {}

        def afterwards(node: Node) -> Node:
            node = after_changes(node, transition.updates)
            if transition.enters:
                node = substitute(node, {TIME_IN_STATE: ZERO})
            return after_changes(node, transition.sets)

        is_late = ZERO if transition.event == self.name else is_overdue
        old_at = self._read("at", transition.to)
        new_at = afterwards(old_at)
        if new_at is not old_at:
            restarts = transition.enters and self.spec.clock == "state"
            now = ZERO if restarts else call("-", leaf(CLOCKS[self.spec.clock]), leaf(DELAY))
            is_past = call("<", new_at, call("-", call("max", now, 0), ABSOLUTE_TOLERANCE))
            is_missed = call("and", is_past, call("not", _is_called_off(new_at)))
            is_late = call("ifelse", call("!=", new_at, old_at), is_missed, is_late)
        when = ONE if self.spec.when is None else self._read("when", transition.to)
        if is_late is is_overdue and transition.to == origin and afterwards(when) is when:
            return {}
        return {is_overdue: call("ifelse", afterwards(when), is_late, 0)}


class _Regular(Schedule):
    """A repeating event whose times are `first`, `first + every`, ... on its clock."""

    def timed(self, event: Event, when: Node, state: int) -> Event:
        interval = self._interval(when, state)
        first = interval if self.spec.first is None else self._read("first", state)
        return self._repeating(event, when, next_occurrence(first, interval, leaf(EARLIEST)), ZERO, state)

    def _every(self, state: int, entered: bool = False) -> Node:
        assert self.spec.every is not None
        place = self.binder.place("events", self.name, "every")
        return self.binder.formula(self.spec.every, place, state, entered=entered).node

    def _interval(self, when: Node, state: int) -> Node:
        """The interval, after checking one that is a plain number. Any other is checked when somebody meets it."""
        interval = self._every(state)
        if when.constant and interval.constant is not None and interval.constant < SHORTEST_INTERVAL:
            raise self.binder.place("events", self.name, "every").error(interval_problem(interval.constant))
        return interval

    def _repeating(self, event: Event, when: Node, time: Node, start: Node, state: int) -> Event:
        """The event that happens at `time`, unless that is `until` or more after `start`."""
        if self.spec.until is not None:
            end = call("-", call("+", start, self._read("until", state)), ABSOLUTE_TOLERANCE)
            time = call("ifelse", call("<", time, end), time, INFINITY)
        return self._due_at(replace(event, repeats=True), when, time, "its next time")


class _Remembered(_Regular):
    """A repeating event whose next time is kept in a schedule tracker, on the model's clock.

    A second tracker, where one is needed, has the time at which people entered the state other than by this event.
    """

    def timed(self, event: Event, when: Node, state: int) -> Event:
        self._interval(when, state)
        time = self._next_time(state, leaf(EARLIEST))
        event = self._repeating(replace(event, clock=TIME), when, time, self._start, state)
        if self.spec.clock == "model" or self.spec.first is None:
            return event
        assert event.at is not None
        has_just_started = call(">=", self._start, call("-", NOW, ABSOLUTE_TOLERANCE))
        is_at_start = call("<=", event.at.node, call("+", self._start, ABSOLUTE_TOLERANCE))
        return _due_at_once(event, call("and", has_just_started, is_at_start))

    def initial(self, state: int) -> NewValues:
        is_running = self.spec.clock == "model" or state in self.states
        return self._started(state) if is_running else self._stopped()

    def after(self, transition: Transition, origin: int) -> NewValues:
        destination = transition.to
        is_own = transition.event == self.name
        restarts = self.spec.clock == "state" and transition.enters and not (is_own and destination == origin)
        if restarts and destination not in self.states:
            return self._stopped() if origin in self.states else {}
        if restarts:
            values = self._started(destination)
        elif is_own:
            fell_due = call("max", call("-", NOW, leaf(DELAY)), self._start)
            values = {self._next: call("+", fell_due, self._every(destination, transition.enters))}
        else:
            return {}
        return {tracker: after_changes(node, transition.updates) for tracker, node in values.items()}

    @property
    def _next(self) -> Node:
        """The tracker of the next time. While it is not set, the event waits for `first`."""
        return self._tracker("next time")

    @property
    def _start(self) -> Node:
        """The model time from which `first` and `until` count."""
        if self.spec.clock == "model":
            return ZERO
        can_change = any(self._every(state).reads(TIME_IN_STATE, TRACKER) for state in self.states)
        is_needed = can_change or self.spec.first is not None or self.spec.until is not None
        return self._tracker("start") if is_needed else ZERO

    def _started(self, state: int) -> NewValues:
        """The schedule trackers as the event's clock starts."""
        first = _NOT_SET
        if self.spec.first is None:
            interval = self._every(state, entered=True)
            is_usable = call("and", call(">", interval, 0), call("<", interval, INFINITY))
            first = call("ifelse", is_usable, call("+", NOW, interval), _NOT_SET)
        return {self._next: first} if self._start is ZERO else {self._next: first, self._start: NOW}

    def _stopped(self) -> NewValues:
        """The schedule trackers outside the event's states. They are alike for everyone, which suits a cohort."""
        return {self._next: _NOT_SET} if self._start is ZERO else {self._next: _NOT_SET, self._start: ZERO}

    def _next_time(self, state: int, earliest: Node) -> Node:
        """The time that is due; or if that was missed, as while `when` was false, whole intervals after it."""
        is_set = call(">=", self._next, 0)
        read_at = call("ifelse", is_set, self._next, self._start)
        clocks = {TIME: read_at, TIME_IN_STATE: call("-", read_at, self._start)}
        interval = substitute(self._every(state), clocks)
        first = interval if self.spec.first is None else self._read("first", state)
        due = call("ifelse", is_set, self._next, call("+", self._start, first))
        return next_occurrence(due, interval, call("max", earliest, self._start))


def _due_at_once(event: Event, condition: Node) -> Event:
    """The event, which at a cycle's end comes before all others where `condition` holds."""
    assert event.due is not None
    due = call("ifelse", condition, -math.inf, event.due.node)
    return replace(event, due=replace(event.due, node=due))


def _is_called_off(time: Node) -> Node:
    """Whether a time comes to a fixed negative number, such as −1, which is the way to call an event off."""
    if time.is_a("ifelse"):
        test, if_true, if_false = time.arguments
        return call("ifelse", test, _is_called_off(if_true), _is_called_off(if_false))
    return call("<", time, 0) if time.axes <= {DRAW} else ZERO
