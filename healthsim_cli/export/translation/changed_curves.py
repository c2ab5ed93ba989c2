"""Curves that are made from others: stretched, scaled, cured, joined, mixed, waned, or given a background."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from healthsim_cli.export.cells.expressions import NEVER, ZERO, Expression, call, folded, total
from healthsim_cli.export.translation.built_ins import clip, exp, log
from healthsim_cli.export.translation.curve_cells import Hazard, OfTime, from_survival
from healthsim_cli.export.translation.errors import NotExportableError
from healthsim_cli.export.translation.families import CellMaker
from healthsim_cli.export.translation.integrals import Steps


def stretched(hazard: Hazard, ratio: Expression, in_cell: CellMaker) -> Hazard:
    """The curve under a time ratio."""

    def unstretched(t: Expression) -> Expression:
        return in_cell("time / time_ratio", t, t / ratio)

    if hazard.is_constant:
        return Hazard.constant(hazard.rate(ZERO) / ratio)
    return replace(
        hazard,
        cumulative=lambda t: hazard.cumulative(unstretched(t)),
        rate=lambda t: hazard.rate(unstretched(t)) / ratio,
    )


def scaled(hazard: Hazard, ratio: Expression) -> Hazard:
    """The curve under a constant hazard ratio."""
    return replace(hazard, cumulative=lambda t: hazard.cumulative(t) * ratio, rate=lambda t: hazard.rate(t) * ratio)


def added(hazard: Hazard, other: Hazard) -> Hazard:
    """The sum of two hazards."""
    return Hazard(
        lambda t: hazard.cumulative(t) + other.cumulative(t),
        lambda t: hazard.rate(t) + other.rate(t),
        hazard.is_constant and other.is_constant,
        hazard.may_end,
    )


def mixed(parts: Sequence[tuple[Expression, Hazard]], in_cell: CellMaker) -> Hazard:
    """The weighted mean of the curves' survival."""

    def shares(t: Expression) -> list[Expression]:
        return [weight * exp(-hazard.cumulative(t)) for weight, hazard in parts]

    def survival(t: Expression) -> Expression:
        return in_cell("mixed survival", t, total(shares(t)))

    return Hazard(
        lambda t: from_survival(survival(t)),
        lambda t: total(share * part.rate(t) for share, (_, part) in zip(shares(t), parts, strict=True)) / survival(t),
        may_end=True,
    )


def joined(first: Hazard, second: Hazard, at: Expression, in_cell: CellMaker) -> Hazard:
    """The first hazard up to and including the time `at`, and the second after it."""

    def cumulative(t: Expression) -> Expression:
        is_later = call(">", t, at * (1 + 1e-12))
        # Each curve is read only where it applies, since a table may end at the join, and `at` may be never.
        early = first.cumulative(in_cell("time up to the join", t, folded(call("MIN", t, at))))
        start = in_cell("time of the join", ZERO, call("IF", call("<", at, NEVER), at, 0))
        return early + call("IF", is_later, second.increase(second.cumulative(start), second.cumulative(t)), 0)

    def rate(t: Expression) -> Expression:
        return call("IF", call("<", t, at), first.rate(t), second.rate(t))

    return Hazard(cumulative, rate, may_end=first.may_end or second.may_end)


def uncured(whole: Hazard, cured: Hazard, share: Expression) -> Hazard:
    """The hazard of the uncured, given that of everybody (`whole`), that of the cured, and the cured `share`."""

    def cumulative(t: Expression) -> Expression:
        relative_survival = exp(cured.cumulative(t) - whole.cumulative(t))
        return cured.cumulative(t) - log((relative_survival - share) / (1 - share))

    def rate(t: Expression) -> Expression:
        raise NotExportableError("the hazard of the uncured is read only over a cycle")

    return Hazard(cumulative, rate)


class Integrator:
    """Makes the curves that have no closed form, from the cumulative hazard of each small step."""

    def __init__(self, steps: Steps, label: str, in_cell: CellMaker, qualifiers: Mapping[str, str]) -> None:
        self._qualifiers = qualifiers
        self._steps = steps
        self._label = label
        self._in_cell = in_cell

    def of_rate(self, rate: OfTime, what: str) -> Hazard:
        """The curve whose hazard is any function of time. `what` goes in its label."""
        return self._integrated(what, rate(self._steps.middle) * self._steps.length, rate)

    def with_ratio(self, hazard: Hazard, ratio: OfTime) -> Hazard:
        """The curve under a hazard ratio that changes with time."""
        amount = self._in_step(hazard, "before its ratio") * ratio(self._steps.middle)
        return self._integrated("with its ratio", amount, lambda t: hazard.rate(t) * ratio(t), hazard.may_end)

    def with_floor(self, hazard: Hazard, floor: Hazard) -> Hazard:
        """The curve whose hazard is the larger of two."""

        def rate(t: Expression) -> Expression:
            return call("MAX", hazard.rate(t), floor.rate(t))

        if hazard.is_constant and floor.is_constant:
            return Hazard.constant(rate(ZERO))
        amount = call("MAX", self._in_step(hazard, "before its floor"), self._in_step(floor, "of the floor"))
        return self._integrated("with its floor", amount, rate, hazard.may_end)

    def waned(self, hazard: Hazard, to: Hazard, start: Expression, length: Expression) -> Hazard:
        """The curve whose hazard moves linearly to that of `to`, over `length` from the time `start`."""

        def share(t: Expression, at_once: Expression) -> Expression:
            return clip(call("IF", call(">", length, 0), (t - start) / length, at_once), 0, 1)

        def rate(t: Expression) -> Expression:
            waned = share(t, call(">=", t, start))
            return (1 - waned) * hazard.rate(t) + waned * to.rate(t)

        steps = self._steps
        waned = self._in_cell("share waned", steps.middle, share(steps.middle, (steps.time - start) / steps.length))
        own = call("IF", call("<", waned, 1), (1 - waned) * self._in_step(hazard, "before waning"), 0)
        amount = own + waned * self._in_step(to, "after waning")
        return self._integrated("with waning", amount, rate, hazard.may_end or to.may_end)

    def _in_step(self, hazard: Hazard, what: str) -> Expression:
        """The cumulative hazard over each step."""
        steps = self._steps
        if hazard.is_constant:
            return hazard.rate(ZERO) * steps.length
        return steps.increase(f"{self._label}: cumulative hazard {what}", hazard.cumulative(steps.time))

    def _integrated(self, what: str, amount: Expression, rate: OfTime, may_end: bool = False) -> Hazard:
        """The curve whose cumulative hazard grows by `amount` in each step."""
        label = f"{self._label}: cumulative hazard {what}"
        return Hazard(lambda t: self._steps.integral(label, amount, t, self._qualifiers), rate, may_end=may_end)
