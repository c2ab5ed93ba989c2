"""The terms of a `SharedHazard`, each tabulated for many people over a range of time for each."""

from __future__ import annotations

from functools import reduce

import numpy as np

from healthsim_cli.formulas.distinct import gather, pick
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import ONE, Node, Values, leaf
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integral_table import IntegralTable
from healthsim_cli.formulas.integration.pieces import Pieces
from healthsim_cli.formulas.integration.substitution import FEWEST_SHARING, shared_table, substitution_in
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen

LEAST_FACTOR_OF_CAP = 2.0**-10
"""The least by which an integrand's cap can be multiplied, and still stand for an infinite hazard."""

_MOST_PIECES_OF_WEIGHT = 16  # for one person, on average

People = np.ndarray | slice
"""The positions of some of the people for whom a term was tabulated."""


class Term:
    """One term of a hazard: a factor that is steady, times a shape that changes with time.

    Both are formulas of the placeholders of the hazard's `Integrand`, whose `cap` is given too.
    """

    def __init__(self, factor: Node, shape: Node, cap: float) -> None:
        sign = call("ifelse", call("<", factor, 0), -1, 1)
        self._factor = call("abs", factor)
        self._cap = cap
        self._shape = self._checked(call("*", shape, sign))

        # A shape may also be a curve that people share, such as a baseline hazard, times a weight of their own that is
        # made of straight lines, such as a hazard ratio that wanes.
        parts = _factors(shape)
        curved = [part for part in parts if not Integrand(part).is_straight]
        straight = [part for part in parts if part not in curved]
        self._weight = Integrand(_product([sign, *straight]))
        self._curve = self._checked(_product(curved))
        self._time_by_curve = Integrand(call("*", leaf(INTEGRATION_VARIABLE), _product(curved)))
        self._has_weight = bool(curved and straight) and self._weight.is_straight

    def _checked(self, shape: Node) -> Integrand:
        return Integrand(checked(shape, "a term", "0 or more"), self._cap)

    def tabulate(self, scope: Scope, low: np.ndarray, high: np.ndarray) -> ShapeTable | WeightedCurve | None:
        """The term for the people whose inputs are in `scope`, or None if they cannot share a table of it."""
        factor = scope(self._factor)
        table = ShapeTable.of(self._shape, factor, scope, low, high)
        if table is not None or not self._has_weight:
            return table
        curve = ShapeTable.of(self._curve, np.float64(1), scope, low, high)
        if curve is None or curve.table.is_held_at_cap():
            return None
        time_by_curve = ShapeTable.of(self._time_by_curve, np.float64(1), scope, low, high)
        if time_by_curve is None:
            return None
        inputs = [scope(node) for node in self._weight.inputs]
        try:
            pieces = self._cut_weight(inputs, low, high)
        except FormulaError:  # there are too many to hold at once
            return None
        if pieces is None:
            return None
        weights = self._weight.scope(inputs, pieces.case, pieces.points_at([0.25, 0.75]))(self._weight.node)
        weights = np.broadcast_to(weights, (2, len(pieces))) * gather(factor, pieces.case)
        return WeightedCurve(curve, time_by_curve, pieces, weights)

    def _cut_weight(self, inputs: list[Values], low: np.ndarray, high: np.ndarray) -> Pieces | None:
        """Everyone's pieces, or None if the first few people have many."""
        first = slice(FEWEST_SHARING)
        trial = self._weight.cut([pick(values, first) for values in inputs], low[first], high[first])
        return self._weight.cut(inputs, low, high) if len(trial) <= _MOST_PIECES_OF_WEIGHT * FEWEST_SHARING else None


def _factors(node: Node) -> list[Node]:
    """The parts of which a node is the product."""
    return [part for side in node.arguments for part in _factors(side)] if node.is_a("*") else [node]


def _product(parts: list[Node]) -> Node:
    return reduce(lambda left, right: call("*", left, right), parts, ONE)


@frozen(eq=False)
class ShapeTable:
    """factor × shape(shift + speed × t), from a table of the shape. Each value is for each person, or one for all.

    Attributes:
        covers: Whether the table can answer for the person.
        factor: The part of the term that does not change with time.
        table: The running integral of the shape.
        case: The person's case in the table.
        shift: The value of the table's variable at time 0.
        speed: How fast that variable rises.
    """

    covers: np.ndarray
    factor: Values
    table: IntegralTable
    case: np.ndarray
    shift: Values
    speed: Values

    @classmethod
    def of(cls, shape: Integrand, factor: Values, scope: Scope, low: np.ndarray, high: np.ndarray) -> ShapeTable | None:
        """The table for the people in `scope`, each from `low` to `high`; or None if they cannot share one."""
        inputs = [scope(node) for node in shape.inputs]
        shared = shared_table(shape, substitution_in(shape, changes_speed=True), inputs, low, high)
        if shared is None:
            return None

        def for_everyone(of_members: Values, default: float) -> Values:
            if not np.ndim(of_members) or len(of_members) == len(low):
                return of_members
            values = np.full(len(low), default, of_members.dtype)
            values[shared.members] = of_members
            return values

        covers = for_everyone(np.ones(len(shared.members), bool), False) & (factor < shape.cap)
        if shared.table.is_held_at_cap():  # which is meant for the whole hazard, and not for a shape
            least_factor = LEAST_FACTOR_OF_CAP if shape.is_stepwise else 1
            covers &= (factor >= least_factor) | (factor == 0)
        case = for_everyone(shared.case, 0)
        return cls(covers, factor, shared.table, case, for_everyone(shared.shift, 0), for_everyone(shared.speed, 1))

    def _position(self, people: People, time: np.ndarray) -> np.ndarray:
        return pick(self.shift, people) + pick(self.speed, people) * time

    def between(self, people: People, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The integral of the term, or NaN if it is negative or undefined on the way."""
        integral = self.table.between(self.case[people], self._position(people, low), self._position(people, high))
        return integral * (pick(self.factor, people) / pick(self.speed, people))

    def hazard(self, people: People, time: np.ndarray) -> Values:
        return pick(self.factor, people) * self.table.values_at(self.case[people], self._position(people, time))

    def time_to_reach(self, people: People, low: np.ndarray, amount: np.ndarray) -> np.ndarray:
        """The time at which the integral from `low` comes to `amount`, which may be past the person's own range."""
        start = self._position(people, low)
        speed = pick(self.speed, people)
        reached = self.table.time_to_reach(self.case[people], start, amount * speed / pick(self.factor, people))
        return low + (reached - start) / speed


class WeightedCurve:
    """A shared curve times a weight that is a straight line in each of a person's pieces.

    The integral over a piece then follows from those of the curve and of t × the curve.

    Args:
        curve: The table of the curve.
        time_by_curve: That of t × the curve.
        pieces: The pieces, whose cases are the people.
        weights: (2, piece) The weight at a quarter and at three quarters of the way through each.

    Attributes:
        covers: Whether the tables can answer for each person.
    """

    def __init__(self, curve: ShapeTable, time_by_curve: ShapeTable, pieces: Pieces, weights: np.ndarray) -> None:
        self._curve = curve
        self._time_by_curve = time_by_curve
        self._pieces = pieces
        early, late = weights
        self._at_start = 1.5 * early - 0.5 * late
        self._slope = np.where(pieces.width > 0, 2 * (late - early) / pieces.width, 0)
        at_end = 1.5 * late - 0.5 * early
        rounding = 1e-12 * (early + late)  # as where a weight wanes to exactly 0
        is_valid = (np.minimum(self._at_start, at_end) >= -rounding) & np.isfinite(rounding)
        self.covers = curve.covers & time_by_curve.covers & (np.bincount(pieces.case, ~is_valid) == 0)

        self._counts = np.bincount(pieces.case)
        self._first_piece = np.cumsum(self._counts) - self._counts
        integrals = self._within(np.arange(len(pieces)), pieces.high)
        # `sums_before` would pad everyone to the most pieces that anyone has, which may not fit in memory.
        self._integral_before = np.zeros(len(pieces))
        for position in range(1, self._counts.max()):
            piece = self._first_piece[self._counts > position] + position
            self._integral_before[piece] = self._integral_before[piece - 1] + integrals[piece - 1]

    def between(self, people: People, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """As for a `ShapeTable`, but `low` must be where the people's ranges start."""
        piece = self._piece(people, high)
        return self._integral_before[piece] + self._within(piece, high)

    def hazard(self, people: People, time: np.ndarray) -> Values:
        piece = self._piece(people, time)
        weight = self._at_start[piece] + self._slope[piece] * (time - self._pieces.low[piece])
        return weight * self._curve.hazard(people, time)

    def _piece(self, people: People, time: np.ndarray) -> np.ndarray:
        """The piece in which each person's `time` lies."""
        piece = self._first_piece[people].copy()
        last = piece + self._counts[people] - 1
        while (is_later := (piece < last) & (time >= self._pieces.high[piece])).any():
            piece += is_later
        return piece

    def _within(self, piece: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The integral from the start of each piece to `time`."""
        people = self._pieces.case[piece]
        start = self._pieces.low[piece]
        of_curve = self._curve.between(people, start, time)
        integral = self._at_start[piece] * of_curve
        sloping = np.flatnonzero(self._slope[piece])
        if len(sloping):
            moment = self._time_by_curve.between(people[sloping], start[sloping], time[sloping])
            integral[sloping] += self._slope[piece[sloping]] * (moment - start[sloping] * of_curve[sloping])
        return integral
