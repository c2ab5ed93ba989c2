"""The events at set times. Those that fell due in a cycle happen at its end, in the order in which they fell due.

A time here counts from the cycle's end, so it is 0 or less. None stands for a time before all of them.
"""

from __future__ import annotations

from healthsim_cli import limits
from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import CYCLE, ZERO, Expression, call, expression, folded
from healthsim_cli.export.translation.built_ins import ceil, floor
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.export.translation.sections import EVENTS
from healthsim_cli.export.translation.trajectory import Trajectory
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.events import Event


@frozen
class _Occurrence:
    """The next occurrence of an event.

    Attributes:
        event: The event's name.
        is_due: The test of whether it falls due in this cycle.
        time: When it falls due, counted from the cycle's end.
        identifier: What tells it from the event's other occurrences: the value of `at`, or its number in the schedule.
    """

    event: str
    is_due: Expression
    time: Expression | None
    identifier: Expression


def _compare_times(operator: str, a: Expression | None, b: Expression | None) -> Expression:
    """The test that compares two times, allowing for rounding error. None comes before any other time."""
    if a is None or b is None:
        return call(operator, a is not None, b is not None)
    return call(operator, call("ROUND", a - b, 9), 0)


def take_due_events(trajectory: Trajectory) -> None:
    """Takes people through every event that is due."""
    _DueEvents(trajectory).take_all()


class _DueEvents:
    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory = trajectory
        self._context = trajectory.scope.context
        self._latest: Expression | None = None  # the time of the last event
        self._identifiers: dict[str, list[Expression]] = {}  # of the occurrences since each event's clock started

    def take_all(self) -> None:
        trajectory = self._trajectory
        happened: list[str] = []
        while trajectory.is_followed and (first := self._next_occurrence()):
            # With other inputs an event might repeat any number of times, so only the exported inputs are followed.
            if first.event in happened and not trajectory.branch.is_possible_with_current_inputs():
                trajectory.is_cut_short = True
                return
            happened.append(first.event)
            if len(happened) > limits.EVENTS_AT_ONE_INSTANT:
                raise refusal(self._context.model.place("events", first.event), "it happens too often in one cycle")
            self._identifiers.setdefault(first.event, []).append(first.identifier)
            self._latest = first.time
            state = trajectory.substate.state
            trajectory.apply_event(first.event, trajectory.scope)
            if trajectory.events[first.event].to is not None:  # a move restarts the state's clock
                keeps_schedule = trajectory.events[first.event].every and trajectory.substate.state == state
                self._identifiers = {
                    name: identifiers
                    for name, identifiers in self._identifiers.items()
                    if trajectory.events[name].clock == "model" or (keeps_schedule and name == first.event)
                }

    def _next_occurrence(self) -> _Occurrence | None:
        """The earliest occurrence that is due on this branch, or None if there is none."""
        trajectory = self._trajectory
        branch = trajectory.branch
        scope = trajectory.scope
        earliest = None
        for name, event in trajectory.events_from_state().items():
            if event.after is not None:
                continue
            if event.every is None:
                occurrence = self._single_occurrence(name, event)
            else:
                occurrence = self._repeated_occurrence(name, event)
            is_due = named(f"{name} is due", EVENTS, occurrence.is_due, qualifiers=scope.qualifiers)
            if is_due.constant == 0:
                continue
            when = scope.number(event.when or "1", ("events", name, "when"))
            if not (branch.holds(when) and branch.holds(is_due)):
                continue
            if earliest is None or branch.holds(_compare_times("<", occurrence.time, earliest.time)):
                earliest = occurrence
        return earliest

    def _single_occurrence(self, name: str, event: Event) -> _Occurrence:
        """The occurrence of an event that has `at`."""
        scope = self._trajectory.scope
        clock_value = scope.number(event.at or "", ("events", name, "at"))
        clock_value = named(f"{name}.at", EVENTS, clock_value, event.at or "", scope.qualifiers)
        now = scope.time_in_state if event.clock == "state" else self._trajectory.time
        time = self._latest if now is ZERO else clock_value - now  # a clock that has just started reads 0 at once
        is_due = call(
            "AND",
            call(">=", clock_value, 0),
            _compare_times("<=", clock_value, now),
            _compare_times(">", clock_value, now - self._context.clock.length),
            _compare_times(">=", time, self._latest),
            *(_compare_times("<>", clock_value, identifier) for identifier in self._identifiers.get(name, ())),
        )
        return _Occurrence(name, is_due, time, clock_value)

    def _repeated_occurrence(self, name: str, event: Event) -> _Occurrence:
        """The next occurrence of an event that has `every`."""
        trajectory = self._trajectory
        length = self._context.clock.length
        every = self._schedule_part(name, "every", event.every or "")
        first = every if event.first is None else self._schedule_part(name, "first", event.first)
        now = trajectory.time
        if event.clock == "state":
            cycles = dict(trajectory.substate.schedules)[name]
            now = expression(float(self._context.model.timeline.times[cycles]))
        # Its number is the lowest that comes after the clock's start, the cycle's start and what has happened since.
        lowest = [ZERO, ceil(-first / every), floor((now - length - first) / every) + 1]
        if self._latest is not None:
            lowest.append(ceil((now + self._latest - first) / every))
        lowest += [identifier + 1 for identifier in self._identifiers.get(name, [])[-1:]]
        number = call("MAX", *dict.fromkeys(map(folded, lowest)))
        number = named(f"{name}: earlier occurrences", EVENTS, number, qualifiers=trajectory.scope.qualifiers)
        clock_value = first + number * every
        is_due = _compare_times("<=", clock_value, now)
        if event.until is not None:
            until = trajectory.scope.number(event.until, ("events", name, "until"))
            is_due = call("AND", is_due, _compare_times("<", clock_value, until))
        return _Occurrence(name, is_due, self._latest if now is ZERO else clock_value - now, number)

    def _schedule_part(self, name: str, key: str, text: str) -> Expression:
        """The cell of `every` or `first`, which must not change: a workbook does not remember when an event is due."""
        scope = self._trajectory.scope
        value = scope.number(text, ("events", name, key))
        attributes = tuple(each for each in scope.situation.memory if each[0] not in self._context.spec.trackers)
        known = self._context.cache.setdefault(("schedule", name, key, scope.strategy, attributes), value)
        if known is not value or CYCLE in value.axes:
            reason = "a workbook holds only a schedule that does not change with the time, the state or a tracker"
            raise refusal(self._context.model.place("events", name, key), reason)
        return named(f"{name}.{key}", EVENTS, value, text, scope.qualifiers)
