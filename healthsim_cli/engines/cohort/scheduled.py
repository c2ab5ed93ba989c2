"""The part of a cohort that is waiting for `at` events at the end of a cycle.

Several such events can fall due within one cycle, and one can lead to a state in which another is due. They fire one
after another, in the order in which they fell due, so people are kept apart by which they have had until none is left.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import field, replace

import numpy as np

from healthsim_cli.engines.cohort.occupancy import Occupancy
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.event_order import delay, earliest_in_cycle, not_before
from healthsim_cli.formulas.graph import Values, leaf
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, NOW, TIME
from healthsim_cli.model.rules import Event

FiredAt = Mapping[tuple[str, str], Values]
"""By an event's name and clock: the value of its `at` when it last fired in this cycle."""

_NO_EVENT_YET = np.float64(-np.inf)


@frozen
class Waiting:
    """People for whom more `at` events may be due at the end of this cycle.

    Attributes:
        state: The state that they are in.
        people: Their shares.
        last_time: When their last event fell due, counted from the cycle's end; −infinity before the first.
        fired_at: The events that they have had in this cycle.
    """

    state: int
    people: Occupancy
    last_time: Values = _NO_EVENT_YET
    fired_at: FiredAt = field(default_factory=dict)

    def times(self, event: Event, evaluator: Evaluator) -> tuple[Values, Values]:
        """An event's `at`, and when it falls due, as in `Event.due`. It fires again only if its `at` has moved on."""
        assert event.at is not None
        assert event.due is not None
        last_at = self.fired_at.get((event.name, event.clock), -np.inf)

        def earliest() -> Values:
            cycle_length = evaluator.context.model.timeline.cycle_length
            in_cycle = earliest_in_cycle(evaluator.scope(leaf(event.clock)), self.last_time, cycle_length)
            return np.maximum(in_cycle, last_at + 2 * ABSOLUTE_TOLERANCE)

        timed = not_before(evaluator, event, earliest)
        at = timed.value(event.at)
        if (event.name, event.clock) not in self.fired_at:
            return at, timed.value(event.due)
        return at, np.where(at >= last_at + ABSOLUTE_TOLERANCE, timed.value(event.due), np.inf)

    def delay(self, event: Event, evaluator: Evaluator) -> Values:
        """The value of DELAY: how long before the cycle's end the event that is firing fell due.

        For a repeating event on the model's clock, that is measured from its `at`. The next occurrence then keeps to
        the schedule, even if this one fired out of order because people had just entered the state.
        """
        if event.repeats and event.clock == TIME:
            return evaluator.scope(NOW) - self.fired_at[event.name, TIME]
        return delay(self.last_time)

    def by_due_time(self) -> Iterator[Waiting]:
        """The same people in parts, in each of which `last_time` is the same in all the tunnel states.

        It is −infinity where there is nobody. Elsewhere it differs only after a repeating event on the state's clock.
        """
        if self.last_time.ndim < 3:
            yield self
            return
        shares = self.people.shares
        left = self.last_time
        while True:
            latest = left.max(axis=0)
            is_latest = left >= latest - ABSOLUTE_TOLERANCE
            yield replace(self, people=self.people.with_shares(shares * is_latest), last_time=latest)
            shares = shares * ~is_latest
            if not shares.any():
                return
            left = np.where(is_latest, -np.inf, left)

    def merge_key(self) -> Hashable:
        """Equal for people who have the same events ahead of them, and can be added up."""
        people = self.people
        position = (self.state, people.cure_status, people.least_cycles, people.shares.shape)
        events = frozenset((event, at.shape, at.tobytes()) for event, at in self.fired_at.items())
        return position, self.last_time.shape, self.last_time.tobytes(), events


def on_model_clock(fired_at: FiredAt) -> FiredAt:
    """The entries of the events on the model's clock. Entering a state forgets the others, whose clock restarts."""
    return {(name, clock): at for (name, clock), at in fired_at.items() if clock == TIME}


def least_last_time(parts: Iterable[Waiting]) -> float:
    """The earliest `last_time` that anybody has, which shows whether the rounds of events are moving on in time."""
    return min(float(np.where(part.people.shares > 0, part.last_time, 0.0).min()) for part in parts)


def merged(parts: Iterable[Waiting]) -> list[Waiting]:
    """The same people in as few parts as can be."""
    by_key: dict[Hashable, Waiting] = {}
    for part in parts:
        key = part.merge_key()
        shares = part.people.shares
        if key in by_key:
            shares = shares + by_key[key].people.shares
        by_key[key] = replace(part, people=part.people.with_shares(shares))
    return list(by_key.values())
