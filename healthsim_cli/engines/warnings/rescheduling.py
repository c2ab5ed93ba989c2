"""Counts, during a run, the `at` events that are lost when a transition changes their time, and warns of them after.

The counts are in `Totals.rescheduled`, as (strategy, risk, 2, draw): for each `Risk` of the model, the occurrences
that were lost, and the times that this could have happened.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.engines.warnings.rescheduling_risks import Mistake, Rescheduling, Risk, reschedulings
from healthsim_cli.formulas.graph import Values, leaf
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DELAY, EARLIEST
from healthsim_cli.model.model import Model

TOLERABLE_LOSS = 0.04  # the share of an event's occurrences that cycles may lose without a warning


@frozen
class Loss:
    """For one risk: the share of an occurrence that each person loses, and who could have lost it."""

    risk: Risk
    lost: Values
    at_risk: Values


def losses(rescheduling: Rescheduling, before: Scope, after: Scope, cycle_length: float | None) -> Iterator[Loss]:
    """What is lost by some people, whom `before` and `after` hold on either side of the transition.

    Continuous time has no `cycle_length`.
    """
    change = _TimeChange(rescheduling, before, after, cycle_length)
    for risk in rescheduling.risks:
        if risk.mistake is Mistake.IN_THE_PAST:
            yield Loss(risk, change.is_moved_into_past(), at_risk=True)
        elif risk.mistake is Mistake.SAME_TIME:
            yield Loss(risk, change.is_set_to_same_time(), at_risk=True)
        elif cycle_length:
            interval = change.interval()
            yield Loss(risk, lost_to_rounding(interval, cycle_length), at_risk=interval > ABSOLUTE_TOLERANCE)


def rescheduling_warnings(model: Model, rescheduled: np.ndarray | None, mistake: Mistake | None = None) -> list[str]:
    """The warnings for what a run has lost under any strategy; with `mistake`, only those of that kind."""
    if rescheduled is None:
        return []
    lost, at_risk = rescheduled.sum(axis=-1).transpose(2, 1, 0)  # each (risk, strategy)
    warnings = []
    for risk, position in reschedulings(model).risks.items():
        tolerable = TOLERABLE_LOSS * at_risk[position] if risk.mistake is Mistake.ROUNDED_UP else 0
        if mistake in (None, risk.mistake) and (lost[position] > tolerable).any():
            warnings.append(risk.warning)
    return warnings


def lost_to_rounding(interval: Values, cycle_length: float) -> Values:
    """The share of a repeating event's occurrences that is lost when its interval is rounded up to whole cycles."""
    cycles = interval / cycle_length
    whole_cycles = np.ceil(cycles * (1 - ABSOLUTE_TOLERANCE))
    repeats = (interval > ABSOLUTE_TOLERANCE) & np.isfinite(interval)
    return np.where(repeats, 1 - cycles / whole_cycles, 0)


class _TimeChange:
    """An event's `at` and `when` for some people, before and after a transition. Times are on the event's clock."""

    def __init__(self, rescheduling: Rescheduling, before: Scope, after: Scope, cycle_length: float | None) -> None:
        self._rescheduling = rescheduling
        self._after = after
        self._clock = leaf(rescheduling.event.clock)
        self._old_at = before(rescheduling.at)
        self._new_at = after(rescheduling.at)
        self._was_active = before(rescheduling.when) != 0
        self._is_active = after(rescheduling.when) != 0
        self._cause_time = np.maximum(before(self._clock) - _delay(rescheduling, before, cycle_length), 0)
        was_due_with_cause = np.abs(self._old_at - self._cause_time) <= ABSOLUTE_TOLERANCE
        self._has_just_fired = was_due_with_cause & rescheduling.fires_first

    def is_moved_into_past(self) -> Values:
        """Who was expecting the event, and now has a time for it that has passed."""
        rescheduling = self._rescheduling
        old = self._old_at
        new = self._new_at
        if rescheduling.is_own:
            # An event that sets its own time expects to come again, unless it marks itself as done with 0.
            is_pending = new != 0
        else:
            is_pending = (old >= self._cause_time - ABSOLUTE_TOLERANCE) & ~self._has_just_fired
        had_no_time = ~self._was_active | (old < 0)
        is_first_set = rescheduling.tracker_holds_time & had_no_time & (new != old) & (new >= 0)
        now = 0 if rescheduling.restarts else self._cause_time
        is_lost = self._is_active & (is_pending | is_first_set) & (new < now - ABSOLUTE_TOLERANCE)
        return is_lost & ~self._is_cancelled() if is_lost.any() else is_lost

    def _is_cancelled(self) -> Values:
        """Who has been given a fixed negative time, which is a deliberate way to cancel an event."""
        is_cancelled = np.False_
        for target, fixed_value in self._rescheduling.fixed_values:
            value = self._after(fixed_value)
            is_cancelled = is_cancelled | ((self._new_at < 0) & (value < 0) & (self._after(target) == value))
        return is_cancelled

    def is_set_to_same_time(self) -> Values:
        """Who has just had the event, and has it scheduled again for that same time."""
        is_same = np.abs(self._new_at - self._old_at) <= ABSOLUTE_TOLERANCE
        return self._was_active & self._is_active & self._has_just_fired & is_same

    def interval(self) -> Values:
        """The time from now until the event is next due; 0 if its `when` is false."""
        return np.where(self._is_active, self._new_at - self._after(self._clock), 0)


def _delay(rescheduling: Rescheduling, before: Scope, cycle_length: float | None) -> Values:
    """How long ago the cause may have fallen due: by cycles it takes effect only at a cycle's end."""
    if cycle_length is None:
        return 0.0
    cause = rescheduling.cause
    whole_cycle = cycle_length - 2 * ABSOLUTE_TOLERANCE  # without its start, which belongs to the cycle before
    if cause.at is None:
        return whole_cycle
    clock = before(leaf(cause.clock))
    if cause.at.node.reads(EARLIEST):
        return before(leaf(DELAY))
    return np.where(clock > 0, clock - before(cause.at.node), whole_cycle)
