"""Survival curves that are made from other curves in closed form: stretched, joined, mixed or added together."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, Operation, Values, apply
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.frozen import frozen
from healthsim_cli.model.curves import INCREASE, ConstantHazard, Curve, Drop, ScaledHazard, measured_drops, times
from healthsim_cli.model.integrated_curves import CLOCK, FlooredHazard, WeightedHazards, numerical_event_time
from healthsim_cli.stats.survival.table_curves import DROP_TOLERANCE

_AT_ONCE = 1e-300  # the least cumulative hazard that can be left to wait for


@frozen
class ScaledTime(Curve):
    """A curve with a time ratio: its survival at t is that of `curve` at t / `ratio`."""

    curve: Curve
    ratio: Node

    @property
    def parts(self) -> Sequence[Curve]:
        return (self.curve,)

    def hazard(self, time: Node) -> Node:
        return call("/", self.curve.hazard(self._unscaled(time)), self.ratio)

    def drops(self) -> list[Drop]:
        return [Drop(call("*", time, self.ratio), size) for time, size in self.curve.drops()]

    def between(self, start: Node, end: Node) -> Node:
        return self.curve.between(self._unscaled(start), self._unscaled(end))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        time = self.curve.event_time(self._unscaled(start), threshold, self._unscaled(limit))
        return call("max", call("*", time, self.ratio), start)

    def _unscaled(self, time: Node) -> Node:
        return ZERO if time is ZERO else call("/", time, self.ratio)


@frozen
class Joined(Curve):
    """A curve with the hazard of `first` up to and including the time `at`, and that of `second` afterwards."""

    first: Curve
    second: Curve
    at: Node

    @property
    def parts(self) -> Sequence[Curve]:
        return (self.first, self.second)

    def hazard(self, time: Node) -> Node:
        return call("ifelse", call("<", time, self.at), self.first.hazard(time), self.second.hazard(time))

    def drops(self) -> list[Drop]:
        drops = [Drop(time, call("ifelse", self._is_first(time), size, 0)) for time, size in self.first.drops()]
        drops += [Drop(time, call("ifelse", self._is_first(time), 0, size)) for time, size in self.second.drops()]
        return [drop for drop in drops if drop.size is not ZERO]

    def between(self, start: Node, end: Node) -> Node:
        later = self.second.between(self._from_join(start), self._from_join(end))
        return call("+", self._in_first(start, end), call("ifelse", self._is_first(end), 0, later))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        earlier = self.first.event_time(self._up_to_join(start), threshold, call("min", limit, self._just_after))
        left = call("max", call("-", threshold, self._in_first(start, self.at)), _AT_ONCE)
        later = self.second.event_time(self._from_join(start), left, limit)
        is_earlier = self._is_first(earlier)
        if self.first.tabulated:  # it has not been followed as far as the join
            is_earlier = call("or", is_earlier, call("<", limit, self.at))
        return call("ifelse", call("and", call("<", start, self.at), is_earlier), earlier, later)

    @property
    def _just_after(self) -> Node:
        return call("*", self.at, 1 + DROP_TOLERANCE)

    def _is_first(self, time: Node) -> Node:
        return call("<=", time, self._just_after)

    def _in_first(self, start: Node, end: Node) -> Node:
        """The part of the cumulative hazard from `start` to `end` that comes before the join."""
        hazard = self.first.between(self._up_to_join(start), self._up_to_join(end))
        return hazard if start is ZERO else call("ifelse", call("<", start, self.at), hazard, 0)

    def _up_to_join(self, time: Node) -> Node:
        return ZERO if time is ZERO else call("min", time, self.at)

    def _from_join(self, time: Node) -> Node:
        return self.at if time is ZERO else call("max", time, self.at)


@frozen
class Mixture(Curve):
    """A curve whose survival is the mean of that of `curves`, with `weights` that add up to 1."""

    curves: tuple[Curve, ...]
    weights: tuple[Node, ...]

    @property
    def parts(self) -> Sequence[Curve]:
        return self.curves

    def hazard(self, time: Node) -> Node:
        cumhaz = self.cumhaz(time)
        shares = [call("exp", call("+", log_share, cumhaz)) for log_share in self._log_shares(time)]
        hazard = total([times(share, curve.hazard(time)) for share, curve in zip(shares, self.curves, strict=True)])
        return call("ifelse", call("==", cumhaz, INFINITY), 0, hazard)

    def drops(self) -> list[Drop]:
        return measured_drops(self)

    def cumhaz(self, time: Node) -> Node:
        if time is ZERO:
            return ZERO
        return apply(_CUMULATIVE_HAZARD_OF_SUM, *self._log_shares(time))

    def between(self, start: Node, end: Node) -> Node:
        return self.cumhaz(end) if start is ZERO else apply(INCREASE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return numerical_event_time(self, start, threshold, limit)

    def _log_shares(self, time: Node) -> list[Node]:
        """The logarithm of the share who follow each curve and have had no event, which cannot underflow."""
        pairs = zip(self.weights, self.curves, strict=True)
        return [call("-", call("log", weight), curve.cumhaz(time)) for weight, curve in pairs]


@frozen
class ExcessHazard(Curve):
    """A curve whose hazard comes on top of that of `background`."""

    curve: Curve
    background: Curve

    @property
    def parts(self) -> Sequence[Curve]:
        return (self.curve, self.background)

    def hazard(self, time: Node) -> Node:
        return call("+", self.curve.hazard(time), self.background.hazard(time))

    def between(self, start: Node, end: Node) -> Node:
        return call("+", self.curve.between(start, end), self.background.between(start, end))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return numerical_event_time(self, start, threshold, limit)


@frozen
class Waning(Curve):
    """A curve whose hazard moves in a straight line from that of `curve` to that of `to`, in `length` from `start`.

    Only that stretch of time is integrated numerically.
    """

    curve: Curve
    to: Curve
    start: Node
    length: Node

    @property
    def parts(self) -> Sequence[Curve]:
        return (self._joined,)

    def hazard(self, time: Node) -> Node:
        return self._joined.hazard(time)

    def between(self, start: Node, end: Node) -> Node:
        return self._joined.between(start, end)

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return self._joined.event_time(start, threshold, limit)

    @cached_property
    def _joined(self) -> Curve:
        if self.length is ZERO:
            return Joined(self.curve, self.to, self.start)
        share = call("/", call("-", CLOCK, self.start), call("ifelse", self.length, self.length, 1))
        share = call("min", call("max", share, 0), 1)
        on_the_way = WeightedHazards((self.curve, self.to), (call("-", 1, share), share))
        return Joined(self.curve, Joined(on_the_way, self.to, call("+", self.start, self.length)), self.start)


# Each of these keeps a constant hazard as one, since that needs no tunnel and no integral.


def with_time_ratio(curve: Curve, ratio: Node) -> Curve:
    """The curve whose survival at t is that of `curve` at t / `ratio`."""
    if isinstance(curve, ConstantHazard):
        return ConstantHazard(call("/", curve.rate, ratio))
    return ScaledTime(curve, ratio)


def with_hazard_ratio(curve: Curve, ratio: Node) -> Curve:
    """The curve whose hazard is that of `curve` times `ratio`, which may read the clock."""
    if ratio.reads(INTEGRATION_VARIABLE):
        return WeightedHazards((curve,), (ratio,))
    if isinstance(curve, ConstantHazard):
        return ConstantHazard(call("*", curve.rate, ratio))
    return curve if ratio is ONE else ScaledHazard(curve, ratio)


def with_floor(curve: Curve, floor: Curve) -> Curve:
    """The curve whose hazard is the higher of the two."""
    if isinstance(curve, ConstantHazard) and curve.rate is ZERO:
        return floor
    if isinstance(curve, ConstantHazard) and isinstance(floor, ConstantHazard):
        return ConstantHazard(call("max", curve.rate, floor.rate))
    return FlooredHazard(curve, floor)


def with_background(curve: Curve, background: Curve) -> Curve:
    """The curve whose hazard is the sum of the two."""
    if isinstance(curve, ConstantHazard) and curve.rate is ZERO:
        return background
    if isinstance(curve, ConstantHazard) and isinstance(background, ConstantHazard):
        return ConstantHazard(call("+", curve.rate, background.rate))
    return ExcessHazard(curve, background)


def _cumulative_hazard_of_sum(*log_shares: Values) -> Values:
    return np.maximum(0.0 - reduce(np.logaddexp, log_shares), 0)


_CUMULATIVE_HAZARD_OF_SUM = Operation("mixture", _cumulative_hazard_of_sum, may_be_nan=True)
