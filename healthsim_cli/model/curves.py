"""Survival curves, as builders of the formulas for their hazard, cumulative hazard and event time.

All times are on the curve's own clock. A curve that changes another, such as `ScaledHazard`, wraps that one.
`combined_curves` has those made of several curves, and `integrated_curves` those with no closed form.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, Operation, Values, apply, constant
from healthsim_cli.formulas.operations import call, chance_within
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.survival import Family
from healthsim_cli.stats.survival.table_curves import DROP_TOLERANCE

_LARGEST_HAZARD = 1e300  # stands in for infinity, so that a hazard ratio of 0 still gives 0
_JUST_BEFORE = 1 - 1e-10


class Drop(NamedTuple):
    """A moment at which survival falls at once, as in a Kaplan–Meier curve."""

    time: Node
    size: Node  # the rise in the cumulative hazard


class Curve(ABC):
    """The distribution of the time to an event."""

    @property
    def parts(self) -> Sequence[Curve]:
        """The curves from which it is made."""
        return ()

    @property
    def tabulated(self) -> bool:
        """Whether any of it is integrated numerically: see `rules.Event`."""
        return any(part.tabulated for part in self.parts)

    def drops(self) -> list[Drop]:
        """The moments at which survival falls at once. `between` counts them, and `hazard` does not."""
        return [drop for part in self.parts for drop in part.drops()]

    @abstractmethod
    def hazard(self, time: Node) -> Node:
        """The hazard at `time`."""

    @abstractmethod
    def between(self, start: Node, end: Node) -> Node:
        """The cumulative hazard from `start` to `end`."""

    @abstractmethod
    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        """The time at which the cumulative hazard since `start` reaches `threshold`; infinity for never.

        A curve that is `tabulated` is followed only as far as `limit`, and may give infinity for a later time.
        """

    def over(self, start: Node, length: Node) -> Node:
        """The cumulative hazard over the `length` of time that follows `start`."""
        return self.between(start, call("+", start, length))

    def cumhaz(self, time: Node) -> Node:
        """The cumulative hazard from 0 to `time`."""
        return self.between(ZERO, time)

    def surv(self, time: Node) -> Node:
        """The probability of no event by `time`."""
        return call("exp", call("negative", self.cumhaz(time)))


@frozen
class ConstantHazard(Curve):
    """A curve whose hazard does not read the clock, and so needs no tunnel."""

    rate: Node

    def hazard(self, time: Node) -> Node:
        return self.rate

    def between(self, start: Node, end: Node) -> Node:
        length = call("max", call("-", end, start), 0)
        return self.over(start, length)

    def over(self, start: Node, length: Node) -> Node:
        cumulative = call("*", self.rate, length)
        if length.constant:
            return cumulative
        return call("ifelse", length, cumulative, 0)  # an infinite rate over no time gives 0

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return call("+", start, _divided(threshold, self.rate))


@frozen
class FamilyCurve(Curve):
    """A curve from a family with a known cumulative hazard and inverse: a parametric one, a spline or a table."""

    family: Family
    arguments: tuple[Node, ...]

    def hazard(self, time: Node) -> Node:
        operations = _operations(self.family)
        hazard = apply(operations.hazard, time, *self.arguments)
        if self.family.times is None:
            return hazard
        return call("*", apply(operations.cut_at_rows, time), hazard)

    def drops(self) -> list[Drop]:
        hazard_ratio = self.arguments[0]  # only a table has drops, and this is its one parameter
        return [Drop(constant(time), times(hazard_ratio, constant(size))) for time, size in self.family.drops]

    def cumhaz(self, time: Node) -> Node:
        if time is ZERO:
            return ZERO
        return apply(_operations(self.family).cumhaz, time, *self.arguments)

    def between(self, start: Node, end: Node) -> Node:
        if start is ZERO:
            return self.cumhaz(end)
        return apply(INCREASE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        so_far = self.cumhaz(start)
        time = apply(_operations(self.family).inverse, call("+", so_far, threshold), *self.arguments)
        if start is ZERO:
            return time
        is_certain = call("==", so_far, INFINITY)
        return call("ifelse", is_certain, start, call("max", time, start))


@frozen
class ScaledHazard(Curve):
    """A curve with a hazard ratio. The two are kept apart, so that the curve is evaluated on only its own axes."""

    curve: Curve
    ratio: Node

    @property
    def parts(self) -> Sequence[Curve]:
        return (self.curve,)

    def drops(self) -> list[Drop]:
        return [Drop(time, times(self.ratio, size)) for time, size in self.curve.drops()]

    def hazard(self, time: Node) -> Node:
        return call("*", self.ratio, self.curve.hazard(time))

    def between(self, start: Node, end: Node) -> Node:
        unscaled = call("min", self.curve.between(start, end), _LARGEST_HAZARD)
        return call("*", self.ratio, unscaled)

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return self.curve.event_time(start, _divided(threshold, self.ratio), limit)


@frozen
class MixtureCure(Curve):
    """A whole population's curve, where the share `cure` never has the event and the others follow `curve`.

    Where `cure` is 0, each result is exactly that of `curve`.
    """

    curve: Curve
    cure: Node

    @property
    def parts(self) -> Sequence[Curve]:
        return (self.curve,)

    def drops(self) -> list[Drop]:
        return measured_drops(self)

    @property
    def _uncured(self) -> Node:
        return call("-", 1, self.cure)

    def hazard(self, time: Node) -> Node:
        at_risk = call("*", self._uncured, self.curve.surv(time))
        event_free = call("+", self.cure, at_risk)
        share_at_risk = call("ifelse", self.cure, call("/", at_risk, event_free), 1)
        return call("*", share_at_risk, self.curve.hazard(time))

    def cumhaz(self, time: Node) -> Node:
        among_uncured = self.curve.cumhaz(time)
        if time is ZERO:
            return ZERO
        incidence = call("*", self._uncured, chance_within(among_uncured))
        return call("ifelse", self.cure, _cumulative_hazard_of(incidence), among_uncured)

    def between(self, start: Node, end: Node) -> Node:
        return apply(INCREASE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        incidence = chance_within(call("+", self.cumhaz(start), threshold))
        incidence_in_uncured = call("/", incidence, self._uncured)
        threshold_in_uncured = _cumulative_hazard_of(call("min", incidence_in_uncured, 1))
        time = call("max", self.curve.event_time(ZERO, threshold_in_uncured, limit), start)
        time_or_never = call("ifelse", call("<", incidence_in_uncured, 1), time, INFINITY)
        return call("ifelse", self.cure, time_or_never, self.curve.event_time(start, threshold, limit))


@frozen
class CurveByColumn(Curve):
    """A `table` curve, which may take a different column in each state.

    Attributes:
        columns: Each column's curve, after a condition. The first whose condition is true applies.
        otherwise: What stands for every result where no condition is true.
    """

    columns: Sequence[tuple[Node, Curve]]
    otherwise: Node

    def hazard(self, time: Node) -> Node:
        return self._choose(lambda curve: curve.hazard(time))

    def drops(self) -> list[Drop]:
        return [
            Drop(time, call("ifelse", condition, size, 0))
            for condition, curve in self.columns
            for time, size in curve.drops()
        ]

    def between(self, start: Node, end: Node) -> Node:
        return self._choose(lambda curve: curve.between(start, end))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return self._choose(lambda curve: curve.event_time(start, threshold, limit))

    def _choose(self, result_of: Callable[[Curve], Node]) -> Node:
        result = self.otherwise
        for condition, curve in reversed(self.columns):
            result = call("ifelse", condition, result_of(curve), result)
        return result


def family_curve(family: Family, arguments: Sequence[Node], hazard_ratio: Node = ONE) -> Curve:
    """The curve of a family with these arguments.

    A parameter that only multiplies the hazard is moved into the hazard ratio, which leaves the curve itself, the
    costly part, with fewer axes.
    """
    by_name = dict(zip(family.parameters, arguments, strict=True))
    if family.proportional:
        hazard_ratio = call("*", hazard_ratio, by_name[family.proportional])
        by_name[family.proportional] = ONE
    if family.name == "exponential":
        return ConstantHazard(hazard_ratio)
    curve = FamilyCurve(family, tuple(by_name.values()))
    return curve if hazard_ratio is ONE else ScaledHazard(curve, hazard_ratio)


def times(factor: Node, hazard: Node) -> Node:
    """`factor` × `hazard`, which is 0 where the factor is, even if the hazard is infinite or undefined."""
    return call("ifelse", factor, call("*", factor, hazard), 0)


def measured_drops(curve: Curve) -> list[Drop]:
    """The drops of a mixture, whose sizes depend on who is left, and so are read from its cumulative hazard."""
    moments = list(dict.fromkeys(drop.time for part in curve.parts for drop in part.drops()))
    drops = []
    for position, time in enumerate(moments):
        size = curve.between(call("*", time, _JUST_BEFORE), time)
        # Times that are formulas may come to the same moment, which must count once.
        earlier = [other for other in moments[:position] if time.constant is None or other.constant is None]
        if earlier:
            size = times(apply(_IS_NEW, time, *earlier), size)
        drops.append(Drop(time, size))
    return drops


def _is_new(time: Values, *earlier: Values) -> Values:
    gaps = np.abs(np.stack(np.broadcast_arrays(time, *earlier))[1:] - time)
    return 1.0 * (gaps.min(axis=0) > DROP_TOLERANCE * time)


_IS_NEW = Operation("is new", _is_new)


def _divided(threshold: Node, rate: Node) -> Node:
    """`threshold` / `rate`, which is +infinity for a rate of −0 as well as of 0."""
    return call("/", threshold, call("abs", rate))


def _cumulative_hazard_of(probability: Node) -> Node:
    """−log(1 − `probability`)."""
    return call("negative", call("log1p", call("negative", probability)))


def _increase(later: Values, earlier: Values) -> Values:
    """The difference of two cumulative hazards. Once survival is 0, the event is certain."""
    return np.where(earlier == np.inf, np.inf, np.maximum(later - earlier, 0))[()]


INCREASE = Operation("rise", _increase, may_be_nan=True)


@frozen
class _FamilyOperations:
    """A family's functions as operations. Each takes a time or a cumulative hazard, and then the parameters."""

    cumhaz: Operation
    inverse: Operation
    hazard: Operation
    cut_at_rows: Operation  # is 1 at any time, and has an integral cut at each row of a table


@lru_cache(maxsize=1024)  # equal curves share their nodes only if they share their operations
def _operations(family: Family) -> _FamilyOperations:
    explain = partial(_why_undefined, family)
    return _FamilyOperations(
        cumhaz=Operation("cumulative hazard", family.cumhaz, may_be_nan=True, explain=explain),
        inverse=Operation("waiting time", family.inverse, may_be_nan=True, explain=explain),
        hazard=Operation("hazard", family.hazard, may_be_nan=True, explain=explain),
        cut_at_rows=Operation("rows", _ones, breakpoints=partial(_rows_of, family)),
    )


def _why_undefined(family: Family, *arguments: float) -> str:
    return family.undefined


def _ones(time: Values) -> Values:
    return np.ones_like(time)


def _rows_of(family: Family, _position: int) -> tuple[np.ndarray, bool]:
    assert family.times is not None
    return np.unique(family.times), True
