"""Which of several events comes first. All the engines settle that in the same way."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, EARLIEST
from healthsim_cli.model.rules import Event

ENDLESS = (
    "events fire again and again without time passing, and this is one of them; "
    "give it a later `at`, a longer `every`, a lower hazard, or a `when` that its `set` makes false"
)
"""The message for events that never let time pass."""


def first_of(times: list[Values], exact: bool = False) -> tuple[Values, Values]:
    """The earliest of `times`, and its position in the list.

    Times that differ only by rounding error count as a tie, which goes to the first in the list. `exact` is quicker,
    and serves where such ties cannot happen.
    """
    earliest = times[0]
    which: Values = np.int16(0)
    for position, time in enumerate(times[1:], 1):
        if not isinstance(time, np.ndarray) and time == np.inf:
            continue
        if exact:
            is_sooner = time < earliest
            earliest = np.minimum(earliest, time)
        else:
            is_sooner = time < earliest - ABSOLUTE_TOLERANCE
            earliest = np.where(is_sooner, time, earliest)
        which = np.maximum(which, is_sooner * np.int16(position))
    return earliest, which


def next_due(due_times: list[Values], last_time: Values) -> tuple[Values, Values]:
    """At a cycle's end, the next `at` event to fire: when it fell due, and its position in the list.

    Times count from the cycle's end, as in `Event.due`. `last_time` is when the event that fired last fell due: what
    is due at once takes that time, and what fell due before it has been missed.
    """
    candidates = []
    for due in due_times:
        unless_missed = np.where(due < last_time - ABSOLUTE_TOLERANCE, np.inf, due)
        candidates.append(np.where(due == -np.inf, last_time, unless_missed))
    return first_of(candidates)


def delay(last_time: Values) -> Values:
    """The value of DELAY: how long before the cycle's end the event that is firing fell due."""
    return np.where(last_time == -np.inf, 0.0, -last_time)[()]


def earliest_in_cycle(clock: Values, last_time: Values, cycle_length: float) -> Values:
    """At a cycle's end, the earliest time on a clock for which an event can still fire. See `next_due`."""
    cycle_start = 2 * ABSOLUTE_TOLERANCE - cycle_length  # the start itself belongs to the cycle before
    return np.maximum(clock + np.maximum(last_time, cycle_start), 0)


def not_before(evaluator: Evaluator, event: Event, earliest: Callable[[], Values]) -> Evaluator:
    """The evaluator of a scheduled event's `at` and `due`. `earliest` gives the value of EARLIEST, if they read it."""
    if event.at is None or not event.at.node.reads(EARLIEST):
        return evaluator
    scope = evaluator.scope.with_inputs({EARLIEST: earliest()})
    return type(evaluator)(evaluator.context, scope, evaluator.state, evaluator.occupancy)


class Rounds:
    """Counts the rounds in which scheduled events fire at the ends of cycles, so as to stop those that are endless.

    A cycle may have many rounds, as long as they get through it at a pace that stays within the limit of events.

    Attributes:
        in_cycle: The number of the present round in this cycle, from 1.
        problem: Why no event may fire in this round, or None if they may.
    """

    def __init__(self, cycle_length: float) -> None:
        self.in_cycle = 0
        self.problem: str | None = None
        self._cycle_length = cycle_length
        self._last_checked = -cycle_length
        self._in_long_cycles = 0

    def start_cycle(self) -> None:
        self.in_cycle = 0
        self._last_checked = -self._cycle_length

    def start_round(self, least_last_time: Callable[[], float]) -> None:
        """Counts one more. `least_last_time` gives the least `last_time` (see `next_due`) of those who still wait."""
        self.in_cycle += 1
        self.problem = None
        between_checks = limits.EVENTS_AT_ONE_INSTANT
        if self.in_cycle <= between_checks:
            return
        self._in_long_cycles += 1
        if self._in_long_cycles > limits.EVENTS_PER_PERSON:
            self.problem = too_many_events(limits.EVENTS_PER_PERSON)
        elif self.in_cycle % between_checks == 1:
            reached = least_last_time()
            if reached - self._last_checked < self._cycle_length * between_checks / limits.EVENTS_PER_PERSON:
                self.problem = ENDLESS
            self._last_checked = reached


def too_many_events(count: int) -> str:
    """The message for a person who has had as many events as the limit allows."""
    return f"one person has had {count:,} events, which is the limit; check that rates are in the model's time unit"
