"""Survival curves as nodes: the hazard met between two times, and the time at which enough has been met."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, Operation, Values, apply
from healthsim_cli.formulas.integration.integrals import Rate
from healthsim_cli.formulas.operations import call, chance_within
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.stats.survival import Family


def _rise(later: Values, earlier: Values) -> Values:
    """The hazard between two cumulative hazards. Once survival is 0, the event is certain."""
    return np.where(earlier == np.inf, np.inf, np.maximum(later - earlier, 0))[()]


_RISE = Operation("rise", _rise, may_be_nan=True)


def _says(sentence: str, *_: float) -> str:
    return sentence


def _slope(family: Family, time: Values, *arguments: Values) -> Values:
    """The hazard, by five-point differences of the cumulative hazard in log time: good to about 1e-9."""
    time, step = np.maximum(time, 1e-100), 1e-3
    near, far = (
        family.cumhaz(time * np.exp(k * step), *arguments) - family.cumhaz(time * np.exp(-k * step), *arguments)
        for k in (1, 2)
    )
    return np.maximum(8 * near - far, 0) / (12 * step * time)


@lru_cache(maxsize=1024)
def _operations(family: Family) -> tuple[Operation, Operation, Operation]:
    explain = partial(_says, family.undefined)
    return (
        Operation("cumulative hazard", family.cumhaz, may_be_nan=True, explain=explain),
        Operation("waiting time", family.inverse, may_be_nan=True, explain=explain),
        Operation("hazard", partial(_slope, family), may_be_nan=True, explain=explain),
    )


class Curve(ABC):
    tabulated = False  # `reading` passes over a hazard that is undefined

    @abstractmethod
    def between(self, start: Node, end: Node) -> Node:
        """The hazard met while the clock goes from `start` to `end`."""

    @abstractmethod
    def event_time(self, start: Node, hazard: Node) -> Node:
        """The clock's reading when `hazard` has been met since `start`; infinity for never."""

    @abstractmethod
    def hazard(self, time: Node) -> Node: ...

    def over(self, start: Node, length: Node) -> Node:
        return self.between(start, call("+", start, length))

    def cumhaz(self, time: Node) -> Node:
        return self.between(ZERO, time)

    def surv(self, time: Node) -> Node:
        return call("exp", call("negative", self.cumhaz(time)))


@dataclass(frozen=True)
class Constant(Curve):
    """A hazard that does not read the clock, and so needs no tunnel."""

    rate: Node

    def hazard(self, time: Node) -> Node:
        return self.rate

    def between(self, start: Node, end: Node) -> Node:
        return self.over(start, call("max", call("-", end, start), 0))

    def over(self, start: Node, length: Node) -> Node:
        met = call("*", self.rate, length)
        return met if length.constant else call("ifelse", length, met, 0)  # an infinite rate over no time

    def event_time(self, start: Node, hazard: Node) -> Node:
        return call("+", start, call("/", hazard, call("abs", self.rate)))


@dataclass(frozen=True)
class Standard(Curve):
    family: Family
    arguments: tuple[Node, ...]

    def hazard(self, time: Node) -> Node:
        return apply(_operations(self.family)[2], time, *self.arguments)

    def cumhaz(self, time: Node) -> Node:
        return ZERO if time is ZERO else apply(_operations(self.family)[0], time, *self.arguments)

    def between(self, start: Node, end: Node) -> Node:
        return self.cumhaz(end) if start is ZERO else apply(_RISE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, hazard: Node) -> Node:
        met = self.cumhaz(start)
        time = apply(_operations(self.family)[1], call("+", met, hazard), *self.arguments)
        return time if start is ZERO else call("ifelse", call("==", met, INFINITY), start, call("max", time, start))


@dataclass(frozen=True)
class Varying(Curve):
    rate: Rate
    horizon: Node
    tabulated = True

    def hazard(self, time: Node) -> Node:
        return self.rate.at(time)

    def between(self, start: Node, end: Node) -> Node:
        return self.rate.integral(start, end)

    def event_time(self, start: Node, hazard: Node) -> Node:
        return self.rate.reach(start, hazard, self.horizon)


@dataclass(frozen=True)
class Scaled(Curve):
    """A curve with its hazard multiplied. Kept apart, the curve is evaluated on fewer axes than the ratio."""

    curve: Curve
    ratio: Node

    def hazard(self, time: Node) -> Node:
        return call("*", self.ratio, self.curve.hazard(time))

    def between(self, start: Node, end: Node) -> Node:
        return call("*", self.ratio, call("min", self.curve.between(start, end), 1e300))  # a ratio of 0 always wins

    def event_time(self, start: Node, hazard: Node) -> Node:
        return self.curve.event_time(start, call("/", hazard, call("abs", self.ratio)))  # −0 would give −infinity


@dataclass(frozen=True)
class Cured(Curve):
    """A whole population's curve, where the share `cure` never has the event and the others follow `curve`."""

    curve: Curve
    cure: Node

    def hazard(self, time: Node) -> Node:
        at_risk = call("*", call("-", 1, self.cure), self.curve.surv(time))
        share = call("ifelse", self.cure, call("/", at_risk, call("+", self.cure, at_risk)), 1)
        return call("*", share, self.curve.hazard(time))

    def cumhaz(self, time: Node) -> Node:
        struck = call("*", call("-", 1, self.cure), chance_within(self.curve.cumhaz(time)))
        mixed = call("negative", call("log1p", call("negative", struck)))
        return ZERO if time is ZERO else call("ifelse", self.cure, mixed, self.curve.cumhaz(time))

    def between(self, start: Node, end: Node) -> Node:
        return apply(_RISE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, hazard: Node) -> Node:
        struck = call("/", chance_within(call("+", self.cumhaz(start), hazard)), call("-", 1, self.cure))
        among_uncured = call("negative", call("log1p", call("negative", call("min", struck, 1))))
        mixed = call(
            "ifelse", call("<", struck, 1), call("max", self.curve.event_time(ZERO, among_uncured), start), INFINITY
        )
        return call("ifelse", self.cure, mixed, self.curve.event_time(start, hazard))


@dataclass(frozen=True)
class Switched(Curve):
    """The first curve whose test holds, or else `otherwise` in place of every result."""

    cases: Sequence[tuple[Node, Curve]]
    otherwise: Node

    def hazard(self, time: Node) -> Node:
        raise FormulaError("a `table` curve's hazard jumps at every row; read it over a cycle, with .prob(t)")

    def _chosen(self, method: str, *arguments: Node) -> Node:
        result = self.otherwise
        for test, curve in reversed(self.cases):
            result = call("ifelse", test, getattr(curve, method)(*arguments), result)
        return result

    def between(self, start: Node, end: Node) -> Node:
        return self._chosen("between", start, end)

    def event_time(self, start: Node, hazard: Node) -> Node:
        return self._chosen("event_time", start, hazard)


def standard(family: Family, arguments: Sequence[Node], ratio: Node = ONE) -> Curve:
    """A family's curve, with the parameter that only multiplies its hazard taken out into the ratio."""
    named = dict(zip(family.parameters, arguments, strict=True))
    if family.proportional:
        ratio, named[family.proportional] = call("*", ratio, named[family.proportional]), ONE
    if family.name == "exponential":
        return Constant(ratio)
    curve = Standard(family, tuple(named.values()))
    return curve if ratio is ONE else Scaled(curve, ratio)
