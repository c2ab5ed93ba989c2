"""Trackers that measure time. Their hundreds of values are held along a tunnel's axis, in one combination.

There are two kinds. One counts cycles, as `ifelse(new_line, 0, weeks + 1)` does, and is its starting value plus a
step for each cycle in the tunnel. The other notes a time, as `set: {since: time}` does, and is a formula of the time
at which the tunnel was entered. People keep their place in the tunnel for as long as the clock runs, whatever their
state. A count that has run since the start of the model needs no tunnel, and reads the model's time.
"""

from __future__ import annotations

from fractions import Fraction

from healthsim_cli.engines.expansion.combinations import Clock
from healthsim_cli.formulas.graph import ONE, Node, leaf, rewrite, substitute
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import (
    ABSOLUTE_TOLERANCE,
    DELAY,
    DRAW,
    IN_STATE,
    NOW,
    STRATUM,
    TIME,
    TIME_IN_STATE,
    TRACKER,
)
from healthsim_cli.model.recurrence import SHORTEST_INTERVAL
from healthsim_cli.model.timeline import Timeline, scaled

FEW_VALUES = 4
"""A tracker with no more values than this gets a combination for each, which leaves the tunnel free."""

_DUE_TIME = call("-", NOW, leaf(DELAY))


class NotAClockError(Exception):
    """A tracker that was taken for a clock pauses, or needs a tunnel that something else has."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name


class Clocks:
    """Makes the clocks of a model, and moves formulas by a cycle.

    Attributes:
        simplifications: Nodes that come about when a clock is put into a formula, each with a plainer equal.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._cycle_length = timeline.cycle_length
        self._cycle_fraction = Fraction(timeline.cycle_length).limit_denominator(100_000)
        self._entry_time = self._time_of(call("-", self._cycles_in(NOW), self._cycles_in(IN_STATE)))
        self.simplifications = {call("-", NOW, self._entry_time): IN_STATE}

    def counting(self, name: str, start: Node, update: Node, axis: Node) -> Clock | None:
        """The clock of a tracker that is `start` when `axis` is 0, if `update` adds a step to it, up to any cap."""
        step = _step(name, update)
        cap = None
        if update.is_a("min", "max"):
            uncapped, cap = sorted(update.arguments, key=lambda argument: argument.constant is not None)
            step = _step(name, uncapped)
            if step is None or not _is_far_from_cap(update.name, start, step, cap):
                return None
        if step is None:
            return None

        cycles = self._cycles_in(axis)
        values = [call("+", start, call("*", step, count)) for count in (cycles, call("-", cycles, 1))]
        if cap is not None:
            values = [call(update.name, value, cap) for value in values]
        return Clock(values[0], values[1], update)

    def noting(self, name: str, value: Node) -> Clock:
        """The clock of a tracker that is given `value`, a formula of the model's time, as the tunnel starts."""
        node = substitute(value, {TIME: self._entry_time})
        return Clock(node, node, leaf(TRACKER, name))

    def a_cycle_later(self, node: Node) -> Node:
        """A formula that is read at the end of a cycle, as one that is read at its start."""
        later = {
            axis: self._time_of(call("+", self._cycles_in(leaf(axis)), 1))
            for axis in (TIME, TIME_IN_STATE)
            if node.reads(axis)
        }
        return substitute(node, later) if later else node

    def when_due(self, due: Node, node: Node) -> Node:
        """A schedule's next time, as it is set by the occurrence that falls due at the model time `due`."""
        if not node.reads(DELAY):
            return node
        known = {_DUE_TIME: due}
        if due.constant is not None:
            cycles = call("ceil", call("/", call("-", due, ABSOLUTE_TOLERANCE), self._cycle_length))
            known[NOW] = self._time_of(cycles)
        return rewrite(node, known.get)

    def _cycles_in(self, time: Node) -> Node:
        cycles = call("/", time, self._cycle_length)
        return cycles if float(self._cycle_length).is_integer() else call("round", cycles)

    def _time_of(self, cycles: Node) -> Node:
        """The time of a row of the trace, rounded as in `Timeline.times`."""
        if abs(self._cycle_fraction - self._cycle_length) <= 1e-15 * self._cycle_length:
            return scaled(cycles, self._cycle_fraction)
        return call("*", cycles, self._cycle_length)


def falls_due_at(time: Node) -> Node:
    """1 for those whose event, which is firing, fell due at this model time, and 0 for the others."""
    return call("<", call("abs", call("-", _DUE_TIME, time)), SHORTEST_INTERVAL / 2)


def _step(name: str, update: Node) -> Node | None:
    """What `update` adds to the tracker, if that is all it does and the step is always the same."""
    if not update.is_a("+", "-"):
        return None
    tracker = leaf(TRACKER, name)
    left, right = update.arguments
    if right is tracker and update.is_a("+"):
        left, right = right, left
    if left is not tracker or not right.axes <= {DRAW, STRATUM} or right.may_be_nan:
        return None
    return right if update.is_a("+") else call("*", right, call("negative", ONE))


def _is_far_from_cap(extreme: str, start: Node, step: Node, cap: Node) -> bool:
    """Whether a count takes more than a few steps to reach the `min` or `max` that then holds it."""
    if start.constant is None or step.constant is None or cap.constant is None:
        return False
    moves_towards_cap = step.constant > 0 if extreme == "min" else step.constant < 0
    return bool(moves_towards_cap and (cap.constant - start.constant) / step.constant > FEW_VALUES)
