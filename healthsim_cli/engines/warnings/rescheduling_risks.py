"""Finds, before a run, the transitions that change the time of an `at` event, and what could go wrong with each.

Whether it does go wrong depends on people's values, so `rescheduling` counts that during the run.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from functools import cached_property
from weakref import WeakKeyDictionary

from healthsim_cli.engines.warnings.event_structure import (
    after_transition,
    alternatives,
    event_transitions,
    trackers_changed,
    trackers_read,
    when_and_at,
)
from healthsim_cli.formulas.graph import Node, leaf
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW, EARLIEST, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, StateRules, Transition


class Mistake(Enum):
    """A way in which an `at` event can be lost when its time is changed."""

    IN_THE_PAST = auto()  # it is moved to a time that has passed
    SAME_TIME = auto()  # it is set to the time at which it has just happened
    ROUNDED_UP = auto()  # its interval is counted from a cycle's end, and so rounded up to whole cycles


@frozen
class Risk:
    """A mistake that a model could have, with the warning to give if it does."""

    mistake: Mistake
    warning: str


@frozen(eq=False)
class Rescheduling:
    """A transition that changes trackers, and an `at` event whose time may depend on them.

    Attributes:
        origin: The rules of the state in which the transition starts.
        cause: The event that makes the transition.
        transition: The transition.
        event: An `at` event of the state to which it leads. This may be the cause itself.
    """

    origin: StateRules
    cause: Event
    transition: Transition
    event: Event

    @cached_property
    def when(self) -> Node:
        return when_and_at(self.event)[0]

    @cached_property
    def at(self) -> Node:
        return when_and_at(self.event)[1]

    @cached_property
    def changed(self) -> set[str]:
        """The trackers that the transition changes and `at` reads."""
        return trackers_changed(self.transition) & trackers_read(self.at)

    @property
    def is_own(self) -> bool:
        """Whether the event reschedules itself."""
        return self.event.name == self.cause.name

    @property
    def restarts(self) -> bool:
        """Whether the transition sets the event's clock back to 0."""
        return self.transition.enters and self.event.clock == TIME_IN_STATE

    @cached_property
    def fires_first(self) -> bool:
        """Whether the event has fired already, if it was due at the same instant as the cause."""
        order = [event.name for event in self.origin.scheduled]
        if self.event.name not in order or self.cause.name not in order:
            return False
        return order.index(self.event.name) <= order.index(self.cause.name)

    @cached_property
    def tracker_holds_time(self) -> bool:
        """Whether a changed tracker is part of the time itself, and does not only choose among times."""
        return bool(self.changed & trackers_read(*alternatives(self.at)))

    @cached_property
    def fixed_values(self) -> list[tuple[Node, Node]]:
        """The changed trackers and the `at`, each with every fixed value that it may be given, such as −1."""
        changes = (*self.transition.sets, *self.transition.updates)
        targets = [(leaf(TRACKER, name), formula.node) for name, formula in changes if name in self.changed]
        targets.append((self.at, self.at))
        return [(target, value) for target, new in targets for value in alternatives(new) if value.axes <= {DRAW}]

    @cached_property
    def risks(self) -> list[Risk]:
        """What could go wrong, as far as the formulas show."""
        return [Risk(mistake, _warning(mistake, self)) for mistake in _possible_mistakes(self)]


@frozen
class Reschedulings:
    """All the reschedulings of a model with which something could go wrong.

    Attributes:
        by_transition: Those of each transition.
        risks: Their distinct risks, each with its position in `Totals.rescheduled`.
    """

    by_transition: dict[Transition, list[Rescheduling]]
    risks: dict[Risk, int]


_BY_MODEL: WeakKeyDictionary[Model, Reschedulings] = WeakKeyDictionary()


def reschedulings(model: Model) -> Reschedulings:
    """A model's reschedulings, which are found only once."""
    if model not in _BY_MODEL:
        found = Reschedulings({}, {})
        for rescheduling in _candidates(model):
            if rescheduling.risks:
                found.by_transition.setdefault(rescheduling.transition, []).append(rescheduling)
            for risk in rescheduling.risks:
                found.risks.setdefault(risk, len(found.risks))
        _BY_MODEL[model] = found
    return _BY_MODEL[model]


def _candidates(model: Model) -> Iterator[Rescheduling]:
    for strategy in model.bound_strategies:
        for state, cause, transition in event_transitions(strategy):
            if trackers_changed(transition) and not transition.stops:
                for event in strategy.states[transition.to].scheduled:
                    if not _keeps_its_own_time(event):
                        yield Rescheduling(strategy.states[state], cause, transition, event)


def _keeps_its_own_time(event: Event) -> bool:
    """Whether an event has `every` or `overdue: now`, and so cannot be lost."""
    return event.at is not None and event.at.node.reads(EARLIEST)


def _possible_mistakes(rescheduling: Rescheduling) -> Iterator[Mistake]:
    event = rescheduling.event
    if rescheduling.restarts:
        was_scheduled = any(other.name == event.name for other in rescheduling.origin.scheduled)
        if rescheduling.changed and was_scheduled and not rescheduling.is_own:
            yield Mistake.IN_THE_PAST
        # An interval that reads no tracker is known before the run, and `coarse_cycles` looks at it.
        if rescheduling.is_own and any(interval.reads(TRACKER) for interval in alternatives(rescheduling.at)):
            yield Mistake.ROUNDED_UP
    elif rescheduling.changed:
        yield Mistake.IN_THE_PAST
        new_at = after_transition(rescheduling.at, rescheduling.transition)
        changes_when = trackers_changed(rescheduling.transition) & trackers_read(rescheduling.when)
        counts_itself = rescheduling.is_own and changes_when
        if rescheduling.fires_first and (new_at.reads(event.clock) or counts_itself):
            yield Mistake.SAME_TIME
        if _adds_to_clock(new_at, event.clock) and _changes_time_of(event, rescheduling.cause):
            yield Mistake.ROUNDED_UP


def _adds_to_clock(node: Node, clock: str) -> bool:
    """Whether `node` can be the present time on a clock plus something."""
    if not node.reads(clock):
        return False
    if node.is_a("ifelse"):
        return any(_adds_to_clock(value, clock) for value in alternatives(node))
    if node.is_a("-", "/"):
        return _adds_to_clock(node.arguments[0], clock)
    if node.is_a("+", "*", "min"):
        return any(_adds_to_clock(argument, clock) for argument in node.arguments)
    return node.operation is None


def _changes_time_of(event: Event, other: Event) -> bool:
    """Whether `event` changes a tracker that the `at` of `other` reads."""
    if other.at is None:
        return False
    _, at = when_and_at(other)
    read = trackers_read(at)
    return any(trackers_changed(transition) & read for transition in event.transitions)


def _warning(mistake: Mistake, rescheduling: Rescheduling) -> str:
    cause = rescheduling.cause
    event = rescheduling.event
    tracker = min(rescheduling.changed, default="")
    clock = "time" if event.clock == TIME else "time_in_state"
    target = "its own `at`" if rescheduling.is_own else f"the `at` of {event.name}"

    if mistake is Mistake.IN_THE_PAST:
        if rescheduling.restarts:
            fix = f"to have it happen at once, give {event.name} `overdue: now`"
        elif rescheduling.is_own:
            fix = f"to have it happen again, use `every` in place of `at`, or write `{tracker}: {tracker} + ...`"
        else:
            fix = (
                f"to have it happen at once, give {event.name} `overdue: now`; "
                f"after a wait, write `{tracker}: {clock} + ...`"
            )
        return (
            f"{cause.place}: by changing {tracker} it moves {target} into the past, and then {event.name} does not "
            f"happen; {fix}; to call it off, make its `when` false"
        )

    if mistake is Mistake.SAME_TIME:
        return (
            f"{cause.place}: it sets {target} to the time at which {event.name} has just happened, but an event "
            f"happens only once at each time; to repeat it straight away, write `{tracker}: {tracker} + 1e-6`; "
            "to end it, make its `when` false"
        )

    if rescheduling.restarts:
        fix = "use `every` in place of `at`"
    else:
        fix = f"use `every` in place of `at`, or count from the time that was due and not from `{clock}`"
    return (
        f"{event.place}: by cycles each of its intervals starts at a cycle's end, so it comes less often than it "
        f"is due; {fix}, or use a shorter cycle_length, or `des`"
    )
