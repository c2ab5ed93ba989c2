"""Running integrals of a formula over time, tabulated once for each distinct case."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy

import numpy as np

from healthsim_cli.formulas.distinct import distinct, pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.integration.breakpoints import Integrand
from healthsim_cli.formulas.integration.pieces import NEGLIGIBLE_WIDTH, Pieces
from healthsim_cli.formulas.integration.polynomials import (
    fit_series,
    fraction_to_reach,
    integrate_series,
    multiply_series,
)
from healthsim_cli.formulas.integration.sections import is_at_cap, sums_before, sums_by_section, with_late_caps
from healthsim_cli.searching import search_sorted

UNBOUNDED = "it grows without bound, so its integral over time has no value"

_NEGLIGIBLE_AREA = 1e-9
_MOST_FAINT = 1e-4  # the share of a case's range in which its heights may be too faint for `is_of_one_scale`
_MOST_DISCOUNTING_IN_PIECE = 0.5  # rate × width, up to which a piece's polynomial holds the discount factor too
_MOST_PARTS_TO_DISCOUNT = 16
_CELLS_IN_CACHE = 16_000
_CASES_IN_FIRST_TABLE = 64
_PIECES_IN_TABLE = 100_000  # later tables take as many cases as will give about this many pieces


def discounted_length(length: Values, discount_rate: Values) -> Values:
    """The integral of exp(−discount_rate × t) from 0 to `length`."""
    if np.ndim(discount_rate) == 0:
        if discount_rate == 0:
            return length
        result = np.expm1(length * -discount_rate)
        result *= -1 / discount_rate
        return result
    return np.where(discount_rate == 0, length, -np.expm1(-discount_rate * length) / discount_rate)


class IntegralTable:
    """For each case, the integral of a formula over time, from the start of the case's range.

    The methods answer many questions at once: their arrays, `case` among them, have one element for each question.

    Args:
        integrand: The formula.
        inputs: The values of the integrand's inputs, each with shape (case,) or as one number.
        low: Where each case's range starts.
        high: Where it ends.
        discount_rate: The continuous rate of `discounted`, with shape (case,) or as one number.
        longest_piece: Likewise, the greatest width in which a polynomial is fitted.

    Attributes:
        cuts: The times, in any of the cases, at which a range starts or the formula steps or bends.
        cases: How many cases there are.
        pieces: The intervals in which the formula is constant, or is fitted by one polynomial.
        is_stepwise: Whether it is constant in each.
        built_in_rate: The rate at which this table discounts, which is 0 unless it comes from `discounted`.
    """

    def __init__(
        self,
        integrand: Integrand,
        inputs: Sequence[Values],
        low: np.ndarray,
        high: np.ndarray,
        discount_rate: Values = 0.0,
        longest_piece: Values = np.inf,
    ) -> None:
        self.cases = len(low)
        self.is_stepwise = integrand.is_stepwise
        self.built_in_rate: Values = 0.0
        self._integrand = integrand
        self._inputs = inputs
        self._discount_rate = discount_rate

        pieces = integrand.cut(inputs, low, high)
        self.cuts = pieces.low
        if self.is_stepwise:
            series = self.values_at(pieces.case, (pieces.low + pieces.high) / 2) * np.ones((1, len(pieces)))
        else:
            pieces = _short_enough(pieces, longest_piece, discount_rate)
            pieces, series = fit_series(self.values_at, pieces, integrand.cap, integrand.is_monotone)
        if integrand.cap < np.inf:
            pieces, series = with_late_caps(pieces, series, integrand.cap)
        is_pole = (series[0] == np.inf) & (not self.is_stepwise)
        if is_pole.any():
            is_pole = (series == np.inf).all(axis=0)
        is_undefined = self._add_up(pieces, series)

        # How much each unit of a piece's length counts as undefined: not at all if the piece is only rounding error,
        # and heavily at a pole, so that it counts however narrow it is.
        is_undefined &= self._width > NEGLIGIBLE_WIDTH * np.abs(pieces.high)
        self._undefined_weight = np.where(is_pole, high[pieces.case] / self._width, is_undefined)
        self._undefined_before: np.ndarray | None = None
        if self._undefined_weight.any():
            self._undefined_before = sums_before(self._undefined_weight * self._width, pieces.case)

    def discounted(self) -> IntegralTable:
        """The table of the formula × exp(−discount_rate × t), for `at` alone. It reuses the formula's values."""
        pieces = self.pieces
        rate = pick(self._discount_rate, pieces.case)
        if self.is_stepwise:
            series = self._series * np.exp(-rate * pieces.low)
        elif np.abs(rate * self._width).max() <= _MOST_DISCOUNTING_IN_PIECE:
            series = multiply_series(self._series, pieces, lambda time: np.exp(-rate * time))
        else:
            pieces, series = fit_series(self._discounted_values_at, pieces, self._integrand.cap)
        table = copy(self)
        table.built_in_rate = self._discount_rate
        table._add_up(pieces, series)
        return table

    def values_at(self, case: np.ndarray, time: np.ndarray) -> Values:
        """The formula itself, undiscounted."""
        return self._integrand.scope(self._inputs, case, time)(self._integrand.node)

    def _discounted_values_at(self, case: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.values_at(case, time) * np.exp(-pick(self._discount_rate, case) * time)

    def _add_up(self, pieces: Pieces, series: np.ndarray) -> np.ndarray:
        """Makes the running integral from each piece's series, or if stepwise from the height at its start.

        Returns whether each piece is undefined.
        """
        is_undefined = ~np.isfinite(series.sum(axis=0))
        if is_undefined.any():
            series[:, is_undefined] = 0
        self.pieces = pieces
        self._series = series
        self._width = pieces.width
        # (power, piece): the integral within each piece as a polynomial, or if stepwise the height at its start.
        self._coefficients = series if self.is_stepwise else integrate_series(series, self._width)
        counts = np.bincount(pieces.case)
        self._first_piece = np.cumsum(counts) - counts
        self._last_piece = self._first_piece + counts - 1
        integrals = self._within(slice(None), self._width) if self.is_stepwise else series[0] * self._width
        self._is_capped = is_at_cap(series, self._integrand.cap)
        self._integral_before, self._earlier_sections = sums_by_section(integrals, pieces.case, self._is_capped)
        return is_undefined

    def is_of_one_scale(self, faintest: Values) -> bool:
        """Whether the formula is hardly anywhere so small, yet not 0, that its large values would cost it digits.

        That is judged both as it is and discounted. `faintest` is the least height, as a share of its case's mean.
        """
        case = self.pieces.case
        height = np.where(self._is_capped, 0, np.abs(self._series[0]))
        discounted = height * np.exp(-pick(self._discount_rate, case) * self.pieces.low)
        width = np.bincount(case, self._width)
        for each in (height, discounted):
            least = faintest * np.bincount(case, each * self._width) / width
            is_faint = (each > 0) & (each < least[case])
            if (np.bincount(case, is_faint * self._width) > _MOST_FAINT * width).any():
                return False
        return True

    def share_between(self, case: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The size of the integral from `low` to `high`, as a share of all that its case's pieces hold."""
        whole = np.bincount(self.pieces.case, np.abs(self._series[0]) * self._width)
        return np.abs(self.at(case, high) - self.at(case, low)) / whole[case]

    def is_held_at_cap(self) -> bool:
        """Whether more than a negligible part of any case's integral is from where the formula is at its cap."""
        area = np.abs(self._series[0]) * self._width
        capped = np.bincount(self.pieces.case, area * self._is_capped)
        return bool((capped > _NEGLIGIBLE_AREA * np.bincount(self.pieces.case, area)).any())

    def at(self, case: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The integral up to `time`. Where the formula is undefined, it counts as 0."""
        piece, integral = self._in_section(case, time)
        return integral if self._earlier_sections is None else self._earlier_sections[piece] + integral

    def between(self, case: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The integral from `low` to `high`, or NaN if the formula is undefined on the way."""
        first, up_to_low = self._in_section(case, low)
        last, up_to_high = self._in_section(case, high)
        integral = up_to_high - up_to_low
        if self._earlier_sections is not None:
            integral += self._earlier_sections[last] - self._earlier_sections[first]
        if self._undefined_before is None:
            return integral
        return np.where(self.crosses_undefined(case, low, high), np.nan, integral)

    def between_for_all(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """`between` as (range, case), for every one of the ranges from `low` to `high` in every case."""
        if self._undefined_before is not None:
            grid = np.broadcast_arrays(np.arange(self.cases), low[:, None], high[:, None])
            return self.between(*(each.ravel() for each in grid)).reshape(len(low), self.cases)
        times, position = np.unique(np.concatenate([low, high]), return_inverse=True)
        first, last = position[: len(low)], position[len(low) :]
        if (first == first[0]).all():
            first = first[:1]

        # The piece that holds a time is the last of those that have started by then.
        start = np.searchsorted(times, self.pieces.low)
        started = np.bincount(start * self.cases + self.pieces.case, minlength=(len(times) + 1) * self.cases)
        piece = started.reshape(-1, self.cases)[:-1].cumsum(axis=0)
        piece += self._first_piece - 1

        integrals = np.empty(piece.shape)
        step = max(1, _CELLS_IN_CACHE // self.cases)
        for row in range(0, len(times), step):
            rows = slice(row, row + step)
            length = times[rows, None] - self.pieces.low.take(piece[rows])
            np.add(self._integral_before.take(piece[rows]), self._within(piece[rows], length), out=integrals[rows])
        result = integrals[last]
        result -= integrals[first]
        if self._earlier_sections is not None:
            result += self._earlier_sections[piece[last]] - self._earlier_sections[piece[first]]
        return result

    def time_to_reach(self, case: np.ndarray, start: np.ndarray, amount: np.ndarray) -> np.ndarray:
        """The time at which the integral from `start` comes to `amount`, or infinity if it does not within range.

        The formula must never be negative.
        """
        first, up_to_start = self._in_section(case, start)
        target = up_to_start + amount

        def integral_before(piece: np.ndarray) -> np.ndarray:
            """Counted from the beginning of the section that holds `start`, as `target` is."""
            if self._earlier_sections is None:
                return self._integral_before[piece]
            return (self._earlier_sections[piece] - self._earlier_sections[first]) + self._integral_before[piece]

        if self._earlier_sections is None:
            piece = self._search(self._integral_before, case, target)
        else:
            piece = self._bisect(integral_before, first, self._last_piece[case], target)
        return np.maximum(self._time_within(piece, target - integral_before(piece)), start)

    def crosses_undefined(self, case: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Whether the formula is undefined anywhere between `low` and `high`."""
        before = self._undefined_before
        if before is None:
            return np.zeros(len(case), bool)
        first, into_first = self._locate(case, low)
        last, into_last = self._locate(case, high)
        weight = self._undefined_weight
        undefined_length = before[last] + weight[last] * into_last - before[first] - weight[first] * into_first
        return undefined_length > NEGLIGIBLE_WIDTH * np.abs(high)

    def first_undefined(self, case: int, low: float, high: float) -> float:
        """A time in the first stretch between `low` and `high` where one case is undefined, or else `low`."""
        pieces = self.pieces
        in_range = (pieces.case == case) & (pieces.high > low) & (pieces.low < high)
        undefined = np.flatnonzero(in_range & (self._undefined_weight > 0))
        if not len(undefined):
            return low
        ends_stretch = np.diff(undefined, append=-1) != 1
        start = max(pieces.low[undefined[0]], low)
        end = min(pieces.high[undefined[np.argmax(ends_stretch)]], high)
        return start + min(end - start, 1) / 2  # well inside, the cause is plainer than at the edge

    def _in_section(self, case: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The piece in which each time falls, and the integral up to that time from the beginning of its section."""
        piece, length = self._locate(case, time)
        return piece, self._integral_before[piece] + self._within(piece, length)

    def _within(self, piece: np.ndarray | slice, length: np.ndarray) -> np.ndarray:
        """The integral over the first `length` of each piece."""
        if self.is_stepwise:
            discount_rate = self.built_in_rate
            if np.ndim(discount_rate):
                discount_rate = discount_rate[self.pieces.case[piece]]
            return self._coefficients[0][piece] * discounted_length(length, discount_rate)
        u = 2 * length / np.maximum(self._width[piece], 1e-300) - 1
        result = self._coefficients[-1][piece] * u
        for coefficient in self._coefficients[-2:0:-1]:  # in place, since this is most of the work of a look-up
            result += coefficient[piece] if isinstance(piece, slice) else coefficient.take(piece)
            result *= u
        result += self._coefficients[0][piece]
        return np.where(length > 0, result, 0)

    def _time_within(self, piece: np.ndarray, amount: np.ndarray) -> np.ndarray:
        """The time at which the integral from the start of each piece is `amount`; infinity if that is past its end."""
        width = self._width[piece]
        if self.is_stepwise:
            length = amount / self._coefficients[0][piece]
            return np.where(amount < self._within(piece, width), self.pieces.low[piece] + length, np.inf)
        whole = self._series[0][piece] * width
        time = np.full(len(piece), np.inf)
        within = np.flatnonzero(amount < whole)
        if len(within):
            piece = piece[within]
            fraction = fraction_to_reach(self._coefficients.take(piece, axis=1), amount[within], whole[within])
            time[within] = self.pieces.low[piece] + fraction * width[within]
        return time

    def _locate(self, case: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The piece in which each time falls, and how far into that piece it is."""
        piece = self._search(self.pieces.low, case, time)
        return piece, np.minimum(np.maximum(time - self.pieces.low[piece], 0), self._width[piece])

    def _search(self, by_piece: np.ndarray, case: np.ndarray, value: np.ndarray) -> np.ndarray:
        """The last piece of each case whose entry in the rising `by_piece` is at most `value`, or else its first."""
        if self.cases == 1:
            return np.maximum(search_sorted(by_piece, value, "right") - 1, 0)
        return self._bisect(by_piece.take, self._first_piece[case], self._last_piece[case], value)

    def _bisect(
        self, key: Callable[[np.ndarray], np.ndarray], first: np.ndarray, last: np.ndarray, value: np.ndarray
    ) -> np.ndarray:
        """The last piece from `first` to `last` whose rising `key` is at most `value`, or else `first`."""
        longest_case = int((self._last_piece - self._first_piece).max())
        piece = first
        for power in reversed(range(longest_case.bit_length())):
            trial = np.minimum(piece + 2**power, last)
            piece = np.where(key(trial) <= value, trial, piece)
        return piece


def _short_enough(pieces: Pieces, longest: Values, discount_rate: Values) -> Pieces:
    """The pieces, with those divided that are longer than `longest`, or too long to be discounted without a new fit."""
    by_discounting = np.abs(pick(discount_rate, pieces.case)) * pieces.width / _MOST_DISCOUNTING_IN_PIECE
    parts = np.maximum(pieces.width / pick(longest, pieces.case), np.minimum(by_discounting, _MOST_PARTS_TO_DISCOUNT))
    return pieces.divide(np.nan_to_num(parts).astype(np.intp) + 1)


def integral_tables(
    integrand: Integrand, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray, discount_rate: Values = 0.0
) -> Iterator[tuple[np.ndarray | slice, np.ndarray, IntegralTable]]:
    """Tables that cover the range from `low` to `high` of each of many elements, such as people.

    Elements with equal inputs and discount rate are one case. The cases are tabulated some at a time, to bound the
    memory used.

    Yields:
        The index of the elements that a table covers, which is a slice if it covers them all; the case of each of
        those elements in that table; and the table.
    """
    representatives, case = distinct([*inputs, discount_rate], len(low))
    cases = len(representatives)
    case_low = np.full(cases, np.inf)
    case_high = np.full(cases, -np.inf)
    np.minimum.at(case_low, case, low)
    np.maximum.at(case_high, case, high)

    first = 0
    count = _CASES_IN_FIRST_TABLE
    while first < cases:
        batch = slice(first, first + count)
        chosen = representatives[batch]
        batch_inputs = [pick(values, chosen) for values in inputs]
        table = IntegralTable(integrand, batch_inputs, case_low[batch], case_high[batch], pick(discount_rate, chosen))
        covers_all = table.cases == cases
        elements = slice(None) if covers_all else np.flatnonzero((case >= first) & (case < batch.stop))
        yield elements, case[elements] - first, table
        first += count
        cases_that_fit = _PIECES_IN_TABLE * table.cases // len(table.pieces)
        count = min(8 * count, max(16, cases_that_fit))
