"""The events at set times. Those that fell due in a cycle happen at its end, in the order in which they fell due.

A time here counts from the cycle's end, so it is 0 or less. None stands for a time before all of them.
"""

from __future__ import annotations

from healthsim_cli import limits
from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import CYCLE, ZERO, Expression, call, expression, folded
from healthsim_cli.export.translation.built_ins import ceil, floor
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.export.translation.people import Passage
from healthsim_cli.export.translation.sections import EVENTS
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.events import Event


@frozen
class _Occurrence:
    """`mark` tells it from the event's other occurrences: it is the value of `at`, or its number in the schedule."""

    event: str
    is_due: Expression
    time: Expression | None
    mark: Expression


def _is(operator: str, a: Expression | None, b: Expression | None) -> Expression:
    """Compares two times, allowing for rounding error."""
    if a is None or b is None:
        return call(operator, a is not None, b is not None)
    return call(operator, call("ROUND", a - b, 9), 0)


def take_due_events(passage: Passage) -> None:
    """Takes people through every event that is due."""
    _DueEvents(passage).take()


class _DueEvents:
    def __init__(self, passage: Passage) -> None:
        self._passage = passage
        self._context = passage.scope.context
        self._latest: Expression | None = None  # the time of the last event
        self._marks: dict[str, list[Expression]] = {}  # of the occurrences since each event's clock started

    def take(self) -> None:
        passage = self._passage
        happened: list[str] = []
        while passage.is_followed and (first := self._first()):
            # Whether an event comes round again may depend on the inputs, and then there is no end to the branches.
            if first.event in happened and not passage.branch.is_taken_at_present():
                passage.is_cut_short = True
                return
            happened.append(first.event)
            if len(happened) > limits.EVENTS_AT_ONE_INSTANT:
                raise refusal(self._context.model.place("events", first.event), "it happens too often in one cycle")
            self._marks.setdefault(first.event, []).append(first.mark)
            self._latest = first.time
            state = passage.people.state
            if passage.have_event(first.event, passage.scope):
                keeps_schedule = passage.events[first.event].every and passage.people.state == state
                self._marks = {
                    name: marks
                    for name, marks in self._marks.items()
                    if passage.events[name].clock == "model" or (keeps_schedule and name == first.event)
                }

    def _first(self) -> _Occurrence | None:
        passage = self._passage
        scope = passage.scope
        first = None
        for name, event in passage.events_from_state().items():
            if event.after is not None:
                continue
            occurrence = self._once(name, event) if event.every is None else self._repeat(name, event)
            is_due = named(f"{name} is due", EVENTS, occurrence.is_due, uses=scope.uses)
            if is_due.constant == 0 or not passage.branch.holds(
                scope.number(event.when or "1", ("events", name, "when"))
            ):
                continue
            if passage.branch.holds(is_due) and (
                not first or passage.branch.holds(_is("<", occurrence.time, first.time))
            ):
                first = occurrence
        return first

    def _once(self, name: str, event: Event) -> _Occurrence:
        scope = self._passage.scope
        reading = scope.number(event.at or "", ("events", name, "at"))
        reading = named(f"{name}.at", EVENTS, reading, event.at or "", scope.uses)
        now = scope.time_in_state if event.clock == "state" else self._passage.time
        time = self._latest if now is ZERO else reading - now  # a clock that has just started reads 0 at once
        is_due = call(
            "AND",
            call(">=", reading, 0),
            _is("<=", reading, now),
            _is(">", reading, now - self._context.clock.length),
            _is(">=", time, self._latest),
            *(_is("<>", reading, mark) for mark in self._marks.get(name, ())),
        )
        return _Occurrence(name, is_due, time, reading)

    def _repeat(self, name: str, event: Event) -> _Occurrence:
        passage = self._passage
        length = self._context.clock.length
        every = self._fixed(name, "every", event.every or "")
        first = every if event.first is None else self._held(name, "first", event.first)
        now = passage.time
        if event.clock == "state":
            now = expression(float(self._context.model.timeline.times[dict(passage.people.schedules)[name]]))
        # Its number is the lowest that comes after the clock's start, the cycle's start and what has happened since.
        lowest = [ZERO, ceil(-first / every), floor((now - length - first) / every) + 1]
        if self._latest is not None:
            lowest.append(ceil((now + self._latest - first) / every))
        lowest += [mark + 1 for mark in self._marks.get(name, [])[-1:]]
        number = call("MAX", *dict.fromkeys(map(folded, lowest)))
        number = named(f"{name}: earlier occurrences", EVENTS, number, uses=passage.scope.uses)
        reading = first + number * every
        is_due = _is("<=", reading, now)
        if event.until is not None:
            is_due = call("AND", is_due, _is("<", reading, self._held(name, "until", event.until)))
        return _Occurrence(name, is_due, self._latest if now is ZERO else reading - now, number)

    def _held(self, name: str, key: str, text: str) -> Expression:
        return (
            self._fixed(name, key, text) if key == "first" else self._passage.scope.number(text, ("events", name, key))
        )

    def _fixed(self, name: str, key: str, text: str) -> Expression:
        """A part of a schedule that must never change, since a workbook does not remember when it is next due."""
        scope = self._passage.scope
        value = scope.number(text, ("events", name, key))
        attributes = tuple(each for each in scope.situation.memory if each[0] not in self._context.spec.trackers)
        known = self._context.cache.setdefault(("schedule", name, key, scope.strategy, attributes), value)
        if known is not value or CYCLE in value.axes:
            reason = "a workbook holds only a schedule that does not change with the time, the state or a tracker"
            raise refusal(self._context.model.place("events", name, key), reason)
        return named(f"{name}.{key}", EVENTS, value, text, scope.uses)
