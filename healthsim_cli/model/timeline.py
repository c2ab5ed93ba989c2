"""The model's time: its unit, its cycles, and the weight that each row of the trace has in the totals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

_DAY = Fraction(4, 1461)
YEARS_IN = {"year": Fraction(1), "month": Fraction(1, 12), "week": 7 * _DAY, "day": _DAY}

COUNTING = {
    "trapezoid": "trapezoid (half-cycle): the first and last rows count half",
    "start": "start: each cycle counts the row that begins it",
    "end": "end: each cycle counts the row that ends it",
    "all": "all: every row counts in full, the first and the last too",
    "simpson": "Simpson's rule",
}


def scaled(node: Node, ratio: Fraction) -> Node:
    """`node` × `ratio`, dividing last, so that 12 twelfths make exactly 1."""
    return call("/", call("*", node, ratio.numerator), ratio.denominator)


@dataclass(frozen=True)
class Timeline:
    unit: str
    cycle_length: float
    horizon: float
    place: Place  # of the horizon

    @cached_property
    def cycles(self) -> int:
        """Whole cycles up to the horizon."""
        return math.floor(self.horizon / self.cycle_length * (1 + 1e-12) + ABSOLUTE_TOLERANCE)

    @property
    def is_whole(self) -> bool:
        return self.cycles > 0 and math.isclose(
            self.cycles * self.cycle_length, self.horizon, rel_tol=ABSOLUTE_TOLERANCE
        )

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each row, and of one more. Three cycles of 0.1 make exactly 0.3."""
        ratio = Fraction(self.cycle_length).limit_denominator(100_000)
        rows = np.arange(self.cycles + 2, dtype=float)
        if math.isclose(ratio, self.cycle_length, rel_tol=1e-15):
            return rows * ratio.numerator / ratio.denominator
        return rows * self.cycle_length

    def years(self, time: Node) -> Node:
        return scaled(time, YEARS_IN[self.unit])

    def cycle(self, time: Node) -> Node:
        return call("floor", call("+", call("/", time, self.cycle_length), ABSOLUTE_TOLERANCE))

    def per_unit(self, value: Node, per: str) -> Node:
        """A value for each `per`, as a value for each unit of model time."""
        if per == "cycle":
            return call("/", value, self.cycle_length)
        return scaled(value, YEARS_IN[self.unit] / YEARS_IN[per])

    def continuous_rate(self, yearly_rate: Node, compounding: str) -> Node:
        """The d for which the discount factor at model time t is exp(−d·t)."""
        if compounding == "continuous":
            return self.years(yearly_rate)
        periods = 12 if compounding == "monthly" else 1
        return self.years(call("*", call("log1p", call("/", yearly_rate, periods)), periods))

    def weights(self, rule: str) -> np.ndarray:
        """The weights of rows 0…n under one of the rules in `COUNTING`."""
        n = self.cycles
        weights = np.ones(n + 1)
        if rule == "simpson" and n > 1:
            even = n - 3 * (n % 2)
            weights[:] = 0
            for offset, weight in enumerate((1 / 3, 4 / 3, 1 / 3)):
                weights[offset : even + offset : 2] += weight
            if even < n:
                weights[even:] += np.array([3, 9, 9, 3]) / 8
        elif rule != "all":
            weights[[0, n]] = {"start": (1, 0), "end": (0, 1)}.get(rule, (0.5, 0.5))
        return weights
