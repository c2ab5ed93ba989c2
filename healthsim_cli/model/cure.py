"""Divides the people who follow a curve into the cured and the uncured, for an event that remembers who is which.

A curve gives the whole population's survival, S. The cured follow the same curve with every `cure` in it set to 1. So
they are spared the hazard that has the cured share, but meet whatever is joined or added to it, such as background
mortality. The uncured follow whatever then makes the two together come to S.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, apply
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.frozen import frozen
from healthsim_cli.model.combined_curves import (
    ExcessHazard,
    Joined,
    Mixture,
    ScaledTime,
    Waning,
    with_background,
    with_floor,
    with_hazard_ratio,
    with_time_ratio,
)
from healthsim_cli.model.curves import (
    INCREASE,
    ConstantHazard,
    Curve,
    Drop,
    MixtureCure,
    ScaledHazard,
    measured_drops,
    times,
)
from healthsim_cli.model.integrated_curves import FlooredHazard, numerical_event_time

NO_HAZARD = ConstantHazard(ZERO)
_LEAST_SHARE = 1e-300  # stands in for nobody, in a divisor


@frozen
class CureSplit:
    """The share of people who are cured, the curve that they follow, and the curve that the others follow."""

    share: Node
    cured: Curve
    uncured: Curve


def split_by_cure(curve: Curve) -> CureSplit | None:
    """The cured and the uncured of a curve, or None if nobody is cured. Raises `FormulaError` if it cannot tell."""
    if not _has_cure(curve):
        return None
    match curve:
        case MixtureCure(inner, share) if not _has_cure(inner):
            return CureSplit(share, NO_HAZARD, inner)
        case MixtureCure(inner, share):
            return _of_mixture((share, call("-", 1, share)), [CureSplit(ONE, NO_HAZARD, NO_HAZARD), _split(inner)])
        case Mixture(curves, weights):
            return _of_mixture(weights, [split_by_cure(part) or CureSplit(ZERO, NO_HAZARD, part) for part in curves])
        case ScaledTime(inner, ratio):
            split = _split(inner)
            return CureSplit(split.share, with_time_ratio(split.cured, ratio), with_time_ratio(split.uncured, ratio))
        case ExcessHazard(inner, background):
            split = _split(inner)
            cured = with_background(split.cured, background)
            return CureSplit(split.share, cured, with_background(split.uncured, background))
        case ScaledHazard(inner, ratio):
            split = _split(inner)
            return _with_the_rest(curve, call("^", split.share, ratio), with_hazard_ratio(split.cured, ratio))
        case FlooredHazard(inner, floor):
            split = _split(inner)
            return _with_the_rest(curve, split.share, with_floor(split.cured, floor))
        case Joined(first, second, at):
            share, early, late = _in_sequence(first, second, at)
            return _joined(curve, share, Joined(early, late, at))
        case Waning(first, second, start):
            share, early, late = _in_sequence(first, second, start)
            return _with_the_rest(curve, share, replace(curve, curve=early, to=late))
    raise FormulaError(
        "a `hazard_ratio` that reads the time is applied here to a curve that already has a `cure`, so there is no "
        "saying who is cured; write `cure` beside that `hazard_ratio`, which then applies to the uncured"
    )


def _has_cure(curve: Curve) -> bool:
    return isinstance(curve, MixtureCure) or any(map(_has_cure, curve.parts))


def _split(curve: Curve) -> CureSplit:
    split = split_by_cure(curve)
    assert split is not None
    return split


def _of_mixture(weights: Sequence[Node], parts: Sequence[CureSplit]) -> CureSplit:
    """The cured of a mixture are those of its parts, and so are the uncured."""
    cured = [call("*", weight, part.share) for weight, part in zip(weights, parts, strict=True)]
    uncured = [call("-", weight, share) for weight, share in zip(weights, cured, strict=True)]
    share = call("min", total(cured), 1)
    return CureSplit(
        share, _mixed([part.cured for part in parts], cured), _mixed([part.uncured for part in parts], uncured)
    )


def _mixed(curves: Sequence[Curve], shares: Sequence[Node]) -> Curve:
    """The mixture of some curves in proportion to `shares`, or in equal parts where those are all 0."""
    if all(curve == curves[0] for curve in curves):
        return curves[0]
    added_up = total(shares)
    weights = [call("ifelse", added_up, call("/", share, added_up), 1 / len(shares)) for share in shares]
    return Mixture(tuple(curves), tuple(weights))


def _in_sequence(first: Curve, second: Curve, at: Node) -> tuple[Node, Curve, Curve]:
    """The share who are cured of each of two curves that has a cure, and the curves that they follow.

    For the second curve, which takes over at the time `at`, it is the share among its own survivors at that time.
    """
    share = ONE
    if split := split_by_cure(first):
        share = split.share
        first = split.cured
    if split := split_by_cure(second):
        enrichment = call("exp", call("-", second.cumhaz(at), split.cured.cumhaz(at)))
        among_survivors = call("min", times(split.share, enrichment), 1)
        share = call("*", share, call("ifelse", call("<", at, INFINITY), among_survivors, 1))
        second = split.cured
    return share, first, second


def _joined(whole: Joined, share: Node, cured: Curve) -> CureSplit:
    """Where only one of the two curves has a cure, the uncured follow the same join of its uncured."""
    if not _has_cure(whole.second):
        return CureSplit(share, cured, replace(whole, first=_split(whole.first).uncured))
    if not _has_cure(whole.first):
        return CureSplit(share, cured, replace(whole, second=_split(whole.second).uncured))
    return _with_the_rest(whole, share, cured)


def _with_the_rest(whole: Curve, share: Node, cured: Curve) -> CureSplit:
    return CureSplit(share, cured, _Uncured(whole, cured, share))


@frozen
class _Uncured(Curve):
    """The curve of those who are left of `whole` without the `share` who follow `cured`."""

    whole: Curve
    cured: Curve
    share: Node

    @property
    def parts(self) -> Sequence[Curve]:
        return (self.whole, self.cured)

    def hazard(self, time: Node) -> Node:
        of_cured = self.cured.hazard(time)
        excess = call("max", call("-", self.whole.hazard(time), of_cured), 0)
        relative = self._relative_survival(time)
        uncured = call("max", call("-", relative, self.share), _LEAST_SHARE)
        return call("+", of_cured, call("/", call("*", excess, relative), uncured))

    def drops(self) -> list[Drop]:
        return measured_drops(self)

    def cumhaz(self, time: Node) -> Node:
        if time is ZERO:
            return ZERO
        uncured = call("max", call("-", self._relative_survival(time), self.share), 0)
        survival = call("min", call("/", uncured, call("max", call("-", 1, self.share), _LEAST_SHARE)), 1)
        of_cured = self.cured.cumhaz(time)
        return call("ifelse", call("==", of_cured, INFINITY), INFINITY, call("-", of_cured, call("log", survival)))

    def between(self, start: Node, end: Node) -> Node:
        return apply(INCREASE, self.cumhaz(end), self.cumhaz(start))

    def event_time(self, start: Node, threshold: Node, limit: Node) -> Node:
        return numerical_event_time(self, start, threshold, limit)

    def _relative_survival(self, time: Node) -> Node:
        """Everyone's survival over that of the cured. It falls from 1, and stays above the cured share."""
        return call("exp", call("-", self.cured.cumhaz(time), self.whole.cumhaz(time)))
