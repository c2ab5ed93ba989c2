"""Survival curves read from a table, with straight lines or steps between the rows."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from healthsim_cli.searching import search_sorted
from healthsim_cli.stats.arrays import Array, floats, over_rate, times_rate
from healthsim_cli.stats.survival.families import Family

Beyond = Literal["never", "last_hazard"] | None

_TIME_TOLERANCE = 1e-9  # relative: 600 cycles of 1/12 have not gone past a last row at 50
_DROP_AT_START = 1e-12  # survival is 1 at time 0, so a drop there comes this share of the way to the next row
_STEEPEST = 1e7  # the hazard × the width of a line that falls to 0, at whose end the true hazard has no bound

DROP_TOLERANCE = 1e-12
"""A time that falls short of a drop by this share is rounding error, and has reached it."""


class TableCurveError(ValueError):
    """An error in a survival table. `row` is its position, from 0, in the arrays as they were given."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def table_family(times: ArrayLike, survival: ArrayLike, beyond: Beyond = None, steps: bool = False) -> Family:
    """The curves that a table gives under proportional hazards. The one parameter is the hazard ratio.

    Args:
        times: The time of each row, in any order. Survival drops at a time that is given twice.
        survival: The survival at each of those times.
        beyond: What happens after the last row: the event "never" does, or the "last_hazard" goes on. With None,
            `cumhaz` is NaN there, and `inverse` is infinite for an event that comes later.
        steps: Whether each row's survival holds until the next row, as in a Kaplan–Meier curve.

    Raises:
        TableCurveError: If the rows are not those of a survival curve.
    """
    times, survival = floats(times, survival)
    _check_each_row(times, survival)
    order = np.lexsort((-survival, times))
    _check_sequence(times, survival, order)
    times, survival = _rows_from_zero(times[order], survival[order])
    if steps:
        times, survival = np.repeat(times, 2)[1:], np.repeat(survival, 2)[:-1]
    curve = _TableCurve(times, survival, beyond)
    return Family(
        "table",
        {"hazard_ratio": "non-negative"},
        curve.cumhaz,
        curve.inverse,
        undefined=f"the run goes past the table's last row, at time {curve.times[-1]:g}: "
        "say what happens then, with beyond: never or beyond: last_hazard",
        times=curve.times,
        hazard_function=curve.hazard,
        drops=curve.drops,
    )


def _check_each_row(times: Array, survival: Array) -> None:
    starts_at_one = ((times == 0) & (survival == 1)).any()
    for row, (time, share) in enumerate(zip(times.tolist(), survival.tolist(), strict=True)):
        if not 0 <= time < np.inf:
            raise TableCurveError(f"the time is {time:g}, and must be a number from 0 up", row)
        if not 0 <= share <= 1:
            hint = "; write percentages as proportions, or with %" if 1 < share <= 100 else ""
            raise TableCurveError(f"survival at time {time:g} is {share:.12g}, outside 0…1{hint}", row)
        if time == 0 and not starts_at_one:
            raise TableCurveError(f"survival at time 0 is {share:.12g}, and must be 1", row)


def _check_sequence(times: Array, survival: Array, order: Array) -> None:
    """Checks each row against the one before it in `order`, which sorts them by time."""
    has_repeats = len(set(times.tolist())) < len(times)
    for earlier, row in pairwise(order.tolist()):
        if survival[row] > survival[earlier]:
            rise = f"{survival[earlier]:.12g} at time {times[earlier]:g} to {survival[row]:.12g} at time {times[row]:g}"
            hint = "; if the table holds several curves, choose one with where" if has_repeats else ""
            raise TableCurveError(f"survival rises from {rise}; it can only fall or stay level{hint}", row)


def _rows_from_zero(times: Array, survival: Array) -> tuple[Array, Array]:
    """Sorted rows, made to start at time 0 and to end no later than the first row at which nobody is left."""
    is_after_zero = times > 0
    if not is_after_zero.any():
        raise TableCurveError("a survival table needs a row after time 0")
    at_start = survival[~is_after_zero].min(initial=1)
    times, survival = times[is_after_zero], survival[is_after_zero]
    if at_start < 1:
        times = np.concatenate([[times[0] * _DROP_AT_START] * 2, times])
        survival = np.concatenate([[1, at_start], survival])
    kept = np.count_nonzero(survival) + 1
    return np.concatenate([[0], times[:kept]]), np.concatenate([[1], survival[:kept]])


class _TableCurve:
    """The curve through some checked rows. A hazard ratio applies at the rows, and survival is linear between them.

    At a fraction f of the way from row i to the next, S = Sᵢ^hr × (1 + f × (exp(−hr × ΔH) − 1)), where ΔH is the rise
    in the cumulative hazard between the two rows. In that form, its logarithm cannot underflow. Two rows at the same
    time make a drop.
    """

    def __init__(self, times: Array, survival: Array, beyond: Beyond) -> None:
        self.times = times
        self.widths = np.diff(times)
        with np.errstate(divide="ignore"):
            self.row_cumhaz = 0.0 - np.log(survival)  # a minus sign alone would give −0 at time 0
        self.rises = np.diff(self.row_cumhaz)
        self.ends_at_zero = survival[-1] == 0
        self.is_undefined_beyond = beyond is None and not self.ends_at_zero
        earlier = np.searchsorted(times, times[-1]) - 1  # the last row that has an earlier time than the last
        last_hazard = (self.row_cumhaz[-1] - self.row_cumhaz[earlier]) / (times[-1] - times[earlier])
        self.hazard_beyond = np.asarray(last_hazard if beyond == "last_hazard" else 0.0)

        # The end of a line that falls to 0 counts as a drop, since `hazard` is capped on the way there.
        is_drop = ((self.widths == 0) & (self.rises > 0)) | (self.rises == np.inf)
        self.drops = tuple(zip(times[1:][is_drop].tolist(), self.rises[is_drop].tolist(), strict=True))
        self.has_steps = bool((self.widths == 0).any())

    def hazard(self, t: Array, hazard_ratio: Array) -> Array:
        row = search_sorted(self.times[1:-1], t, side="right")
        fraction = (t - self.times[row]) / self.widths[row]
        relative_change = np.expm1(-times_rate(hazard_ratio, self.rises[row]))
        hazard = np.minimum(-relative_change / (1 + fraction * relative_change), _STEEPEST) / self.widths[row]
        beyond = 0.0 if self.ends_at_zero else hazard_ratio * self.hazard_beyond
        return self._undefined_beyond(t, np.where(t >= self.times[-1], beyond, hazard))

    def cumhaz(self, t: Array, hazard_ratio: Array) -> Array:
        if self.has_steps:
            t = t * (1 + DROP_TOLERANCE)
        row = search_sorted(self.times[1:-1], t, side="right")
        fraction = (t - self.times[row]) / self.widths[row]
        relative_change = np.expm1(-times_rate(hazard_ratio, self.rises[row]))
        cumhaz = hazard_ratio * self.row_cumhaz[row] - np.log1p(fraction * relative_change)

        last_time = self.times[-1]
        is_beyond = t >= last_time
        if not is_beyond.any():
            return cumhaz
        beyond = np.inf if self.ends_at_zero else self.row_cumhaz[-1] + times_rate(self.hazard_beyond, t - last_time)
        return self._undefined_beyond(t, np.where(is_beyond, times_rate(hazard_ratio, beyond), cumhaz))

    def _undefined_beyond(self, t: Array, values: Array) -> Array:
        if self.is_undefined_beyond:
            return np.where(t > self.times[-1] * (1 + _TIME_TOLERANCE), np.nan, values)
        return values

    def inverse(self, h: Array, hazard_ratio: Array) -> Array:
        baseline = over_rate(h, hazard_ratio)
        row = search_sorted(self.row_cumhaz[1:-1], baseline, side="left")
        change_so_far = np.expm1(hazard_ratio * (self.row_cumhaz[row] - baseline))
        relative_change = np.expm1(-hazard_ratio * self.rises[row])
        fraction = np.where(change_so_far == 0, 0.0, change_so_far / relative_change)
        time = self.times[row] + self.widths[row] * np.minimum(fraction, 1)

        if self.ends_at_zero:
            return np.where(baseline == np.inf, np.inf, time)
        beyond = self.times[-1] + over_rate(baseline - self.row_cumhaz[-1], self.hazard_beyond)
        return np.where(baseline > self.row_cumhaz[-1], beyond, time)
