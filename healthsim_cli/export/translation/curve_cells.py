"""A survival curve as formulas, and the cells in which a model reads it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import field

from healthsim_cli.export.cells.columns import Cell, named
from healthsim_cli.export.cells.expressions import NEVER, ZERO, Expression, call, folded
from healthsim_cli.export.translation.built_ins import exp, log
from healthsim_cli.export.translation.clock import Clock
from healthsim_cli.export.translation.errors import NotExportableError
from healthsim_cli.export.translation.sections import CURVES
from healthsim_cli.frozen import frozen

OfTime = Callable[[Expression], Expression]


@frozen
class Hazard:
    """A curve's formulas, each a function of the time on its clock.

    Attributes:
        cumulative: The cumulative hazard.
        rate: The hazard.
        is_constant: Whether the hazard is the same at all times, so that an event needs no tunnel for it.
        may_end: Whether survival may reach 0. From then on the cumulative hazard is about NEVER.
    """

    cumulative: OfTime
    rate: OfTime
    is_constant: bool = False
    may_end: bool = False

    @classmethod
    def constant(cls, rate: Expression) -> Hazard:
        return cls(lambda time: rate * time, lambda time: rate, is_constant=True)

    def increase(self, before: Expression, after: Expression) -> Expression:
        """The rise from one value of the cumulative hazard to a later one."""
        return call("IF", call(">", after, NEVER**0.5), NEVER, after - before) if self.may_end else after - before


def from_survival(survival: Expression) -> Expression:
    """The cumulative hazard that gives this survival. It is NEVER where survival is 0."""
    return call("IF", call(">", survival, 0), -log(survival), NEVER)


def time_label(time: Expression) -> str:
    """A time as a heading shows it."""
    if time.constant is not None:
        return f"{time.constant:.6g}"
    return time.label if isinstance(time, Cell) else "t"


@frozen
class CurveCells:
    """A curve under one scope.

    Attributes:
        label: What its cells are called.
        hazard: The whole population's hazard.
        clock: The model's time.
        qualifiers: The scope's qualifiers, for the headings of its cells.
        cure: The share who are cured, if the curve has a `cure` of its own.
        by_cure: The hazards of the cured (True) and of the uncured (False), if it has a `cure`.
        has_inner_cure: Whether it is built from a curve that has a cure, and changes that.
    """

    label: str
    hazard: Hazard
    clock: Clock
    qualifiers: Mapping[str, str]
    cure: Expression | None = None
    by_cure: Mapping[bool, Hazard] = field(default_factory=dict)
    has_inner_cure: bool = False

    def read(self, method: str, time: Expression) -> Expression:
        """The value of `surv`, `cumhaz`, `hazard` or `prob` at a time."""
        time = named(f"time on {self.label}", CURVES, folded(time), qualifiers=self.qualifiers)
        match method:
            case "cumhaz":
                return self.cumhaz(time)
            case "surv":
                value = exp(-self.cumhaz(time))
            case "hazard":
                value = self.hazard.rate(time)
            case "prob":
                value = 1 - exp(-self.over_a_cycle(lambda: time))
            case _:
                raise NotExportableError(f"a workbook has no formula for {self.label}.{method}()")
        time_part = "" if method == "prob" and self.hazard.is_constant else time_label(time)
        return named(f"{self.label}.{method}({time_part})", CURVES, value, qualifiers=self.qualifiers)

    def cumhaz(self, time: Expression) -> Expression:
        if time is ZERO:
            return ZERO
        label = f"{self.label}.cumhaz({time_label(time)})"
        return named(label, CURVES, self.hazard.cumulative(time), "the cumulative hazard", self.qualifiers)

    def over_a_cycle(self, start: Callable[[], Expression]) -> Expression:
        """The cumulative hazard over the cycle that begins at the time `start()`.

        A constant hazard does not call `start`, since reading the time in a state makes that state a tunnel.
        """
        if self.hazard.is_constant:
            return self.hazard.rate(ZERO) * self.clock.length
        time = start()
        end = self.clock.end if time is self.clock.time else folded(time + self.clock.length)
        if end.constant is not None:  # the same number as the next cycle's start, so that they share a cell
            time, end = (folded(call("ROUND", each, 13)) for each in (time, end))
        end = named(f"{time_label(time)} + cycle_length", CURVES, end, qualifiers=self.qualifiers)
        return self.hazard.increase(self.cumhaz(time), self.cumhaz(end))
