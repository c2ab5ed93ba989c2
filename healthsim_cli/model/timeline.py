"""The model's time: its unit, its cycles, and the weight that each row of the trace has in the totals."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.formulas.durations import YEARS_IN as YEARS_IN
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

COUNTING = {
    "trapezoid": "trapezoid (half-cycle): the first and last rows count half",
    "start": "start: each cycle counts the row that begins it",
    "end": "end: each cycle counts the row that ends it",
    "all": "all: every row counts in full, the first and the last too",
    "simpson": "Simpson's rule",
}
"""The named rules for `count`, each with its description for a report."""

# The weights of the first and the last row, under the rules that give every other row a weight of 1.
_END_WEIGHTS = {"trapezoid": (0.5, 0.5), "start": (1.0, 0.0), "end": (0.0, 1.0), "all": (1.0, 1.0)}


def scaled(node: Node, ratio: Fraction) -> Node:
    """`node` × `ratio`, dividing last, so that 12 twelfths make exactly 1."""
    return call("/", call("*", node, ratio.numerator), ratio.denominator)


@frozen
class Timeline:
    """The time that a model covers, and its division into cycles.

    Attributes:
        unit: The unit of model time: a key of `YEARS_IN`.
        cycle_length: The length of a cycle, in that unit.
        horizon: The time at which a run ends, in that unit.
        place: Where the horizon was written.
        horizon_has_unit: Whether the horizon was written with a unit, as in `40 years`.
        unrounded_horizon: The horizon as written, if it has a unit and falls between two cycles. `horizon` is then
            rounded up to whole cycles, except in a model that is bound for continuous time.
    """

    unit: str
    cycle_length: float
    horizon: float
    place: Place
    horizon_has_unit: bool = False
    unrounded_horizon: float | None = None

    @cached_property
    def cycles(self) -> int:
        """The number of whole cycles up to the horizon, allowing for rounding error."""
        return math.floor(self.horizon / self.cycle_length * (1 + 1e-12) + ABSOLUTE_TOLERANCE)

    @property
    def is_whole(self) -> bool:
        """Whether the horizon is a whole number of cycles, as the engines with cycles need."""
        end_of_last_cycle = self.cycles * self.cycle_length
        return self.cycles > 0 and math.isclose(end_of_last_cycle, self.horizon, rel_tol=ABSOLUTE_TOLERANCE)

    @cached_property
    def times(self) -> np.ndarray:
        """The times (cycles + 2,) of the rows of the trace, and of one more row after them."""
        counts = np.arange(self.cycles + 2, dtype=float)
        # As a fraction, three cycles of 0.1 make exactly 0.3.
        fraction = Fraction(self.cycle_length).limit_denominator(100_000)
        if math.isclose(fraction, self.cycle_length, rel_tol=1e-15):
            return counts * fraction.numerator / fraction.denominator
        return counts * self.cycle_length

    def years(self, time: Node) -> Node:
        """A model time, in years."""
        return scaled(time, YEARS_IN[self.unit])

    def cycle(self, time: Node) -> Node:
        """The number of whole cycles that have passed at a model time."""
        cycles = call("/", time, self.cycle_length)
        return call("floor", call("+", cycles, ABSOLUTE_TOLERANCE))

    def per_unit(self, value: Node, per: str) -> Node:
        """Converts a value `per` cycle, year, month, week or day into a value for each unit of model time."""
        if per == "cycle":
            return call("/", value, self.cycle_length)
        return scaled(value, YEARS_IN[self.unit] / YEARS_IN[per])

    def continuous_rate(self, yearly_rate: Node, compounding: str) -> Node:
        """Converts a yearly discount rate into the r for which the discount factor at model time t is exp(−r·t)."""
        if compounding == "continuous":
            return self.years(yearly_rate)
        periods = 12 if compounding == "monthly" else 1
        per_period = call("log1p", call("/", yearly_rate, periods))
        return self.years(call("*", per_period, periods))

    def weights(self, rule: str) -> np.ndarray:
        """The weights (cycles + 1,) of the rows of the trace, under one of the rules in `COUNTING`."""
        if rule == "simpson":
            return _simpson_weights(self.cycles) if self.cycles > 1 else self.weights("trapezoid")
        weights = np.ones(self.cycles + 1)
        weights[[0, self.cycles]] = _END_WEIGHTS[rule]
        return weights


def _simpson_weights(cycles: int) -> np.ndarray:
    """Simpson's 1/3 rule on pairs of cycles. An odd number of cycles ends with his 3/8 rule on the last three."""
    weights = np.zeros(cycles + 1)
    paired = cycles - 3 if cycles % 2 else cycles
    for offset, weight in enumerate((1 / 3, 4 / 3, 1 / 3)):
        weights[offset : paired + offset : 2] += weight
    if paired < cycles:
        weights[paired:] += np.array([3, 9, 9, 3]) / 8
    return weights
