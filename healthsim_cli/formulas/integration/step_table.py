"""Running integrals of a stepwise formula whose height differs from person to person, but whose steps do not.

A cost that is held for a month at a time is such a formula. Its heights fill a rectangle of people by steps, in which
whatever reads only time is worked out once for all the people, and nobody's steps have to be searched for.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np

from healthsim_cli.formulas.distinct import distinct, pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.integration.breakpoints import Integrand
from healthsim_cli.formulas.integration.integral_table import IntegralTable, discounted_length, integral_tables
from healthsim_cli.formulas.integration.interpolation import interpolations
from healthsim_cli.formulas.integration.pieces import Pieces

_HEIGHTS_IN_TABLE = 200_000
_HEIGHTS_IN_CACHE = 16_000  # as many as are evaluated at once
_FEWEST_IN_GROUP = 32  # on average; fewer would not repay the work of setting up a table
_SAMPLE = 64  # elements, from which it is judged whether an input has few values or many
_FEW_VALUES = 4


class StepTable:
    """An `IntegralTable` whose cases all have the same pieces, and are constant and defined in each.

    Args:
        pieces: The pieces of any one case.
        heights: (case, piece) The formula's values.
        discount_rate: The continuous rate of `discounted`.
    """

    is_stepwise = True

    def __init__(self, pieces: Pieces, heights: np.ndarray, discount_rate: float) -> None:
        self.cases = len(heights)
        self.pieces = pieces
        self._heights = heights
        self._discount_rate = discount_rate
        self._add_up(0.0)

    def discounted(self) -> StepTable:
        """The table of the formula times the discount factor."""
        table = copy(self)
        table._add_up(self._discount_rate)
        return table

    def _add_up(self, rate: float) -> None:
        self.built_in_rate = rate
        self._discount_factors = np.exp(-rate * self.pieces.low)
        integrals = self._heights * (self._discount_factors * discounted_length(self.pieces.width, rate))
        self._integral_before = np.zeros(integrals.shape)
        np.cumsum(integrals[:, :-1], axis=1, out=self._integral_before[:, 1:])

    def at(self, case: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The integral up to `time`."""
        pieces = self.pieces
        time = np.clip(time, pieces.low[0], pieces.high[-1])
        piece = np.searchsorted(pieces.low, time, "right") - 1
        length = self._discount_factors[piece] * discounted_length(time - pieces.low[piece], self.built_in_rate)
        position = case * len(pieces) + piece
        return self._integral_before.take(position) + self._heights.take(position) * length

    def crosses_undefined(self, case: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """False for every question."""
        return np.zeros(len(case), bool)

    def first_undefined(self, case: int, low: float, high: float) -> float:
        """`low`, as for any case that is defined throughout."""
        return low


Table = IntegralTable | StepTable


def quickest_tables(
    integrand: Integrand, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray, discount_rate: Values
) -> Iterator[tuple[np.ndarray | slice, np.ndarray, Table]]:
    """As `integral_tables`, but with a `StepTable` wherever that is quicker."""
    groups = _groups_with_common_steps(integrand, inputs, discount_rate, len(low))
    if groups is None:
        yield from integral_tables(integrand, inputs, low, high, discount_rate)
        return
    for group in groups:
        group_inputs = [_one_number_if_equal(pick(values, group)) for values in inputs]
        rate = float(pick(discount_rate, group[0]))
        group_low, group_high = low[group], high[group]
        first_inputs = [pick(values, 0) for values in group_inputs]
        steps = integrand.cut(first_inputs, group_low.min(keepdims=True), group_high.max(keepdims=True))
        group_heights = _Heights(integrand, group_inputs, steps)
        for members, span in _rectangles(steps, group_low, group_high):
            heights = group_heights.of(members, span)
            elements = group[members]
            if np.isfinite(heights.sum()):
                yield elements, np.arange(len(members)), StepTable(steps.take(span), heights, rate)
                continue
            member_inputs = [pick(values, elements) for values in inputs]
            for part, case, table in integral_tables(integrand, member_inputs, low[elements], high[elements], rate):
                yield elements[part], case, table


def _groups_with_common_steps(
    integrand: Integrand, inputs: Sequence[Values], discount_rate: Values, size: int
) -> list[np.ndarray] | None:
    """The elements in groups that have the same steps and discount rate; or None if a `StepTable` would not pay.

    It pays where nearly every element has a formula of its own. Inputs with few values, such as a coefficient for each
    sex, also divide the groups, since within a group they are then one number.
    """
    if not integrand.is_stepwise or size < _FEWEST_IN_GROUP:
        return None
    sample = np.linspace(0, size - 1, min(size, _SAMPLE)).astype(np.intp)
    counts = [len(np.unique(pick(values, sample))) for values in inputs]
    if max(counts, default=0) < 0.9 * len(sample):
        return None
    if any(counts[position] > len(sample) / 2 for position in integrand.cutting_inputs):
        return None
    dividing = [
        values
        for position, values in enumerate(inputs)
        if position in integrand.cutting_inputs or counts[position] <= _FEW_VALUES
    ]
    representatives, group = distinct([*dividing, discount_rate], size)
    if size < _FEWEST_IN_GROUP * len(representatives):
        return None
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


class _Heights:
    """A formula's values in each of `steps`, for elements that have these `inputs`."""

    def __init__(self, integrand: Integrand, inputs: Sequence[Values], steps: Pieces) -> None:
        self._integrand = integrand
        self._inputs = inputs
        self._middles = (steps.low + steps.high) / 2
        self._interpolations = list(interpolations(integrand, inputs, self._middles))

    def of(self, members: np.ndarray, span: slice) -> np.ndarray:
        """(member, step) The values of some of the elements in a span of the steps."""
        middles = self._middles[span]
        interpolated = {term.node: term.values(members, span) for term in self._interpolations}
        heights = np.empty((len(members), len(middles)))
        at_once = _HEIGHTS_IN_CACHE // len(middles) + 1
        for start in range(0, len(members), at_once):
            rows = slice(start, start + at_once)
            scope = self._integrand.scope(self._inputs, members[rows, None], middles)
            for node, values in interpolated.items():
                if values is not None:
                    scope.assume(node, values[rows])
            heights[rows] = scope(self._integrand.node)
        return heights


def _one_number_if_equal(values: Values) -> Values:
    return values[0] if np.ndim(values) and (values == values[0]).all() else values


def _rectangles(steps: Pieces, low: np.ndarray, high: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
    """Divides elements among tables, with similar ranges together. Yields each table's elements and its steps."""
    first = np.searchsorted(steps.low, low, "right") - 1
    stop = np.maximum(np.searchsorted(steps.low, high, "left"), first + 1)
    waiting = np.lexsort((stop, first))
    while len(waiting):
        start = first[waiting[0]]
        candidates = waiting[: _HEIGHTS_IN_TABLE // (stop[waiting[0]] - start) + 1]
        stops = np.maximum.accumulate(stop[candidates])
        heights_so_far = (stops - start) * np.arange(1, len(candidates) + 1)
        count = max(1, int(np.searchsorted(heights_so_far, _HEIGHTS_IN_TABLE)))
        yield waiting[:count], slice(start, stops[count - 1])
        waiting = waiting[count:]
