"""Notices, during a run, `at` events that are lost or delayed when a move changes the trackers that they read.

Only such moves are looked at. A run's tally then has `rescheduled`, as (strategy, risk, 2, draw): for each of the
model's `Risk`s, the occurrences that were lost and the times that this could have happened.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from weakref import WeakKeyDictionary

import numpy as np

from healthsim_cli.engines.warnings.event_structure import (
    after_move,
    alternatives,
    event_moves,
    trackers_changed,
    trackers_read,
    when_and_at,
)
from healthsim_cli.formulas.graph import Node, Values, leaf
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DRAW, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, StateRules, Transition

TOLERABLE_LOSS = 0.04  # the share of an event's occurrences that cycles may lose without a warning


class Fault(Enum):
    PAST = auto()  # the event is moved to a time that has passed
    PRESENT = auto()  # it is set to the time at which it has just happened
    BEHIND = auto()  # its interval is counted from a cycle's end, and so rounded up to whole cycles


@dataclass(frozen=True)
class Risk:
    """A fault that a model could have, with the warning to give if it does."""

    fault: Fault
    warning: str


@dataclass(frozen=True)
class Rescheduling:
    """A move of the event `cause`, which changes the time of `event`. These may be the same event."""

    cause: Event
    event: Event
    restarts: bool  # the move sets the event's clock back to 0
    goes_first: bool  # due at the same instant as `cause`, the event has had its turn
    holds_time: bool  # a changed tracker is part of the time itself, and does not only choose among times
    cancellations: tuple[tuple[Node, Node], ...]  # trackers, or the `at`, each with a fixed value that it may be given
    risks: dict[Fault, int]  # positions among the model's risks

    def losses(self, before: Scope, after: Scope, cycle_length: float | None) -> Iterator[tuple[int, Values, Values]]:
        """For each risk: its position, the share of an occurrence that each person loses, and who is at risk.

        `before` and `after` hold the people on either side of the move. Continuous time has no `cycle_length`.
        """
        when, at = when_and_at(self.event)
        old, new, is_open = before(at), after(at), after(when) != 0
        clock = leaf(self.event.clock)
        present = np.maximum(before(clock) - self._delay(before, cycle_length), 0)
        had_turn = (np.abs(old - present) <= ABSOLUTE_TOLERANCE) & self.goes_first

        if Fault.PAST in self.risks:
            # An event that sets its own time expects to come again, unless it marks itself as done with 0.
            pending = (
                new != 0 if self.event.name == self.cause.name else (old >= present - ABSOLUTE_TOLERANCE) & ~had_turn
            )
            first_set = self.holds_time & ((before(when) == 0) | (old < 0)) & (new != old) & (new >= 0)
            lost = is_open & (pending | first_set) & (new < (0 if self.restarts else present) - ABSOLUTE_TOLERANCE)
            for node, value in self.cancellations if lost.any() else ():
                lost = lost & ~((new < 0) & (after(value) < 0) & (after(node) == after(value)))
            yield self.risks[Fault.PAST], lost, True
        if Fault.PRESENT in self.risks:
            repeated = (before(when) != 0) & is_open & had_turn & (np.abs(new - old) <= ABSOLUTE_TOLERANCE)
            yield self.risks[Fault.PRESENT], repeated, True
        if Fault.BEHIND in self.risks and cycle_length:
            interval = np.where(is_open, new - after(clock), 0)
            yield self.risks[Fault.BEHIND], lost_to_rounding(interval, cycle_length), interval > ABSOLUTE_TOLERANCE

    def _delay(self, before: Scope, cycle_length: float | None) -> Values:
        """How long ago the cause fell due: by cycles it takes effect at a cycle's end."""
        if cycle_length is None:
            return 0.0
        whole_cycle = cycle_length - 2 * ABSOLUTE_TOLERANCE  # without its start, which belongs to the cycle before
        if self.cause.at is None:
            return whole_cycle
        clock = before(leaf(self.cause.clock))
        return np.where(clock > 0, clock - before(self.cause.at.node), whole_cycle)


@dataclass
class Reschedulings:
    """All the moves of a model that change the time of an `at` event, and what could go wrong with them."""

    by_move: dict[Transition, list[Rescheduling]] = field(default_factory=dict)
    risks: dict[Risk, int] = field(default_factory=dict)  # with their positions

    def position(self, risk: Risk) -> int:
        return self.risks.setdefault(risk, len(self.risks))


_FOUND: WeakKeyDictionary[Model, Reschedulings] = WeakKeyDictionary()


def reschedulings(model: Model) -> Reschedulings:
    if model not in _FOUND:
        found = Reschedulings()
        for strategy in model.bound_strategies:
            for state, cause, move in event_moves(strategy):
                for event in strategy.states[move.to].scheduled if trackers_changed(move) and not move.stops else ():
                    if each := _rescheduling(found, strategy.states[state], cause, move, event):
                        found.by_move.setdefault(move, []).append(each)
        _FOUND[model] = found
    return _FOUND[model]


def rescheduling_warnings(model: Model, rescheduled: np.ndarray | None, fault: Fault | None = None) -> list[str]:
    """The warnings that the run with this tally has earned under any strategy; with `fault`, only of that kind."""
    if rescheduled is None:
        return []
    lost, at_risk = rescheduled.sum(axis=-1).transpose(2, 1, 0)  # each (risk, strategy)
    return [
        risk.warning
        for risk, position in reschedulings(model).risks.items()
        if fault in (None, risk.fault)
        and (lost[position] > (TOLERABLE_LOSS * at_risk[position] if risk.fault is Fault.BEHIND else 0)).any()
    ]


def lost_to_rounding(interval: Values, cycle_length: float) -> Values:
    """The share of a repeating event's occurrences that is lost when its interval is rounded up to whole cycles."""
    cycles = interval / cycle_length
    return np.where(
        (interval > ABSOLUTE_TOLERANCE) & np.isfinite(interval),
        1 - cycles / np.ceil(cycles * (1 - ABSOLUTE_TOLERANCE)),
        0,
    )


def _rescheduling(
    found: Reschedulings, origin: StateRules, cause: Event, move: Transition, event: Event
) -> Rescheduling | None:
    when, at = when_and_at(event)
    changed = trackers_changed(move) & trackers_read(at)
    own = event.name == cause.name
    restarts = move.enters and event.clock == TIME_IN_STATE
    order = [each.name for each in origin.scheduled]
    was_open = event.name in order
    goes_first = was_open and cause.name in order[order.index(event.name) :]

    faults = []
    new_at = after_move(at, move) if changed else at
    if changed and (not restarts or (was_open and not own)):
        faults.append(Fault.PAST)
    counts_itself = own and trackers_changed(move) & trackers_read(when)
    if changed and goes_first and not restarts and (new_at.reads(event.clock) or counts_itself):
        faults.append(Fault.PRESENT)
    if restarts:
        # An interval that reads no tracker is known before the run, and `coarse_cycles` looks at it.
        counted_from_now = own and any(each.reads(TRACKER) for each in alternatives(at))
    else:
        counted_from_now = bool(changed) and _adds_to(new_at, event.clock) and _reschedules(event, cause)
    if counted_from_now:
        faults.append(Fault.BEHIND)
    if not faults:
        return None

    given = [(leaf(TRACKER, name), formula.node) for name, formula in (*move.sets, *move.updates) if name in changed]
    cancellations = tuple(
        (node, value) for node, choice in (*given, (at, at)) for value in alternatives(choice) if value.axes <= {DRAW}
    )
    tracker = min(changed, default="")
    risks = {fault: found.position(Risk(fault, _warning(fault, cause, event, tracker, restarts))) for fault in faults}
    holds_time = bool(changed & trackers_read(*alternatives(at)))
    return Rescheduling(cause, event, restarts, goes_first, holds_time, cancellations, risks)


def _adds_to(node: Node, clock: str) -> bool:
    """Whether `node` can be the clock's reading plus something."""
    if not node.reads(clock):
        return False
    if node.is_a("ifelse"):
        return any(_adds_to(each, clock) for each in alternatives(node))
    if node.is_a("-", "/"):
        return _adds_to(node.arguments[0], clock)
    if node.is_a("+", "*", "min"):
        return any(_adds_to(each, clock) for each in node.arguments)
    return node.operation is None


def _reschedules(event: Event, other: Event) -> bool:
    """Whether `event` changes the time of `other`."""
    read = trackers_read(when_and_at(other)[1]) if other.at else set()
    return any(trackers_changed(move) & read for move in event.transitions)


def _warning(fault: Fault, cause: Event, event: Event, tracker: str, restarts: bool) -> str:
    clock = "time" if event.clock == TIME else "time_in_state"
    target = "its own `at`" if event.name == cause.name else f"the `at` of {event.name}"
    if fault is Fault.PAST:
        if restarts:
            fix = f"to have it happen at once, give {event.name} `at: max(0, ...)`"
        elif event.name == cause.name:
            fix = f"to have it happen again after a wait, write `{tracker}: {tracker} + ...`"
        else:
            fix = (
                f"to have it happen at once, write `{tracker}: max({clock}, ...)`; "
                f"after a wait, `{tracker}: {clock} + ...`"
            )
        return (
            f"{cause.place}: by changing {tracker} it moves {target} into the past, and then {event.name} does not "
            f"happen; {fix}; to call it off, make its `when` false"
        )
    if fault is Fault.PRESENT:
        return (
            f"{cause.place}: it sets {target} to the time at which {event.name} has just happened, but an event "
            f"happens only once at each time; to repeat it straight away, write `{tracker}: {tracker} + 1e-6`; "
            "to end it, make its `when` false"
        )
    if restarts:
        fix = "keep its time in a tracker, with `{at: due, clock: model, set: {due: due + ...}}`"
    else:
        fix = f"count from the time that was due and not from `{clock}`, as in `set: {{due: due + ...}}`"
    return (
        f"{event.place}: by cycles each of its intervals starts at a cycle's end, so it comes less often than it "
        f"is due; {fix}, or use a shorter cycle_length, or `des`"
    )
