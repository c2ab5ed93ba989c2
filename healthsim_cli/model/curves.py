"""Survival curves, as builders of the formulas for their hazard, cumulative hazard and event time.

All times are on the curve's own clock. A curve that changes another, such as `ScaledHazard`, wraps that one.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, Operation, Values, apply
from healthsim_cli.formulas.integration.integrals import Rate
from healthsim_cli.formulas.operations import call, chance_within
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.stats.survival import Family

_SMALLEST_TIME = 1e-100  # stands in for time 0, which has no logarithm
_LOG_TIME_STEP = 1e-3
_LARGEST_HAZARD = 1e300  # stands in for infinity, so that a hazard ratio of 0 still gives 0


class Curve(ABC):
    """The distribution of the time to an event."""

    tabulated = False  # whether it is integrated numerically: see `rules.Event`

    @abstractmethod
    def hazard(self, time: Node) -> Node:
        """The hazard at `time`."""

    @abstractmethod
    def between(self, start: Node, end: Node) -> Node:
        """The cumulative hazard from `start` to `end`."""

    @abstractmethod
    def event_time(self, start: Node, threshold: Node) -> Node:
        """The time at which the cumulative hazard since `start` reaches `threshold`; infinity for never."""

    def over(self, start: Node, length: Node) -> Node:
        """The cumulative hazard over the `length` of time that follows `start`."""
        return self.between(start, call("+", start, length))

    def cumhaz(self, time: Node) -> Node:
        """The cumulative hazard from 0 to `time`."""
        return self.between(ZERO, time)

    def surv(self, time: Node) -> Node:
        """The probability of no event by `time`."""
        return call("exp", call("negative", self.cumhaz(time)))


@dataclass(frozen=True)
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

    def event_time(self, start: Node, threshold: Node) -> Node:
        return call("+", start, _divided(threshold, self.rate))


@dataclass(frozen=True)
class FamilyCurve(Curve):
    """A curve from a family with a known cumulative hazard and inverse: a parametric one, a spline or a table."""

    family: Family
    arguments: tuple[Node, ...]

    def hazard(self, time: Node) -> Node:
        return apply(_operations(self.family).hazard, time, *self.arguments)

    def cumhaz(self, time: Node) -> Node:
        if time is ZERO:
            return ZERO
        return apply(_operations(self.family).cumhaz, time, *self.arguments)

    def between(self, start: Node, end: Node) -> Node:
        if start is ZERO:
            return self.cumhaz(end)
        return apply(_INCREASE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, threshold: Node) -> Node:
        so_far = self.cumhaz(start)
        time = apply(_operations(self.family).inverse, call("+", so_far, threshold), *self.arguments)
        if start is ZERO:
            return time
        is_certain = call("==", so_far, INFINITY)
        return call("ifelse", is_certain, start, call("max", time, start))


@dataclass(frozen=True)
class IntegratedHazard(Curve):
    """A curve whose hazard is a formula of the clock, which is integrated numerically as far as `horizon`."""

    rate: Rate
    horizon: Node
    tabulated = True

    def hazard(self, time: Node) -> Node:
        return self.rate.at(time)

    def between(self, start: Node, end: Node) -> Node:
        return self.rate.integral(start, end)

    def event_time(self, start: Node, threshold: Node) -> Node:
        return self.rate.reach(start, threshold, self.horizon)


@dataclass(frozen=True)
class ScaledHazard(Curve):
    """A curve with a hazard ratio. The two are kept apart, so that the curve is evaluated on only its own axes."""

    curve: Curve
    ratio: Node

    def hazard(self, time: Node) -> Node:
        return call("*", self.ratio, self.curve.hazard(time))

    def between(self, start: Node, end: Node) -> Node:
        unscaled = call("min", self.curve.between(start, end), _LARGEST_HAZARD)
        return call("*", self.ratio, unscaled)

    def event_time(self, start: Node, threshold: Node) -> Node:
        return self.curve.event_time(start, _divided(threshold, self.ratio))


@dataclass(frozen=True)
class MixtureCure(Curve):
    """A whole population's curve, where the share `cure` never has the event and the others follow `curve`.

    Where `cure` is 0, each result is exactly that of `curve`.
    """

    curve: Curve
    cure: Node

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
        return apply(_INCREASE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, threshold: Node) -> Node:
        incidence = chance_within(call("+", self.cumhaz(start), threshold))
        incidence_in_uncured = call("/", incidence, self._uncured)
        threshold_in_uncured = _cumulative_hazard_of(call("min", incidence_in_uncured, 1))
        time = call("max", self.curve.event_time(ZERO, threshold_in_uncured), start)
        time_or_never = call("ifelse", call("<", incidence_in_uncured, 1), time, INFINITY)
        return call("ifelse", self.cure, time_or_never, self.curve.event_time(start, threshold))


@dataclass(frozen=True)
class CurveByColumn(Curve):
    """A `table` curve, which may take a different column in each state.

    Attributes:
        columns: Each column's curve, after a condition. The first whose condition is true applies.
        otherwise: What stands for every result where no condition is true.
    """

    columns: Sequence[tuple[Node, Curve]]
    otherwise: Node

    def hazard(self, time: Node) -> Node:
        raise FormulaError("a `table` curve's hazard jumps at every row; read it over a cycle, with .prob(t)")

    def between(self, start: Node, end: Node) -> Node:
        return self._choose(lambda curve: curve.between(start, end))

    def event_time(self, start: Node, threshold: Node) -> Node:
        return self._choose(lambda curve: curve.event_time(start, threshold))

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


def _divided(threshold: Node, rate: Node) -> Node:
    """`threshold` / `rate`, which is +infinity for a rate of −0 as well as of 0."""
    return call("/", threshold, call("abs", rate))


def _cumulative_hazard_of(probability: Node) -> Node:
    """−log(1 − `probability`)."""
    return call("negative", call("log1p", call("negative", probability)))


def _increase(later: Values, earlier: Values) -> Values:
    """The difference of two cumulative hazards. Once survival is 0, the event is certain."""
    return np.where(earlier == np.inf, np.inf, np.maximum(later - earlier, 0))[()]


_INCREASE = Operation("rise", _increase, may_be_nan=True)


@dataclass(frozen=True)
class _FamilyOperations:
    """A family's functions as operations. Each takes a time or a cumulative hazard, and then the parameters."""

    cumhaz: Operation
    inverse: Operation
    hazard: Operation


@lru_cache(maxsize=1024)  # equal curves share their nodes only if they share their operations
def _operations(family: Family) -> _FamilyOperations:
    explain = partial(_why_undefined, family)
    return _FamilyOperations(
        cumhaz=Operation("cumulative hazard", family.cumhaz, may_be_nan=True, explain=explain),
        inverse=Operation("waiting time", family.inverse, may_be_nan=True, explain=explain),
        hazard=Operation("hazard", partial(_numerical_hazard, family), may_be_nan=True, explain=explain),
    )


def _why_undefined(family: Family, *arguments: float) -> str:
    return family.undefined


def _numerical_hazard(family: Family, time: Values, *arguments: Values) -> Values:
    """The hazard, by five-point differences of the cumulative hazard in log time, which are good to about 1e-9."""
    time = np.maximum(time, _SMALLEST_TIME)

    def central_difference(step: float) -> Values:
        return family.cumhaz(time * np.exp(step), *arguments) - family.cumhaz(time * np.exp(-step), *arguments)

    near = central_difference(_LOG_TIME_STEP)
    far = central_difference(2 * _LOG_TIME_STEP)
    return np.maximum(8 * near - far, 0) / (12 * _LOG_TIME_STEP * time)
