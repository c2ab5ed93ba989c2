"""Survival curves read from a table, with straight lines between the rows."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from healthsim_cli.stats.arrays import Array, floats, over_rate, times_rate
from healthsim_cli.stats.survival.families import Family

Beyond = Literal["never", "last_hazard"] | None

_TIME_TOLERANCE = 1e-9  # relative: 600 cycles of 1/12 have not gone past a last row at 50


class TableCurveError(ValueError):
    """An error in a survival table. `row` is its position, from 0, in the arrays as they were given."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def table_family(times: ArrayLike, survival: ArrayLike, beyond: Beyond = None) -> Family:
    """The curves that a table gives under proportional hazards. The one parameter is the hazard ratio.

    Args:
        times: The time of each row, in any order.
        survival: The survival at each of those times.
        beyond: What happens after the last row: the event "never" does, or the "last_hazard" goes on. With None,
            `cumhaz` is NaN there, and `inverse` is infinite for an event that comes later.

    Raises:
        TableCurveError: If the rows are not those of a survival curve.
    """
    times, survival = floats(times, survival)
    _check_each_row(times, survival)
    order = np.argsort(times, kind="stable")
    _check_sequence(times, survival, order)
    curve = _TableCurve(*_rows_from_zero(times[order], survival[order]), beyond)
    return Family(
        "table",
        {"hazard_ratio": "non-negative"},
        curve.cumhaz,
        curve.inverse,
        undefined=f"the run goes past the table's last row, at time {curve.times[-1]:g}: "
        "say what happens then, with beyond: never or beyond: last_hazard",
        times=curve.times,
    )


def _check_each_row(times: Array, survival: Array) -> None:
    for row, (time, share) in enumerate(zip(times.tolist(), survival.tolist(), strict=True)):
        if not 0 <= time < np.inf:
            raise TableCurveError(f"the time is {time:g}, and must be a number from 0 up", row)
        if not 0 <= share <= 1:
            hint = "; write percentages as proportions, or with %" if 1 < share <= 100 else ""
            raise TableCurveError(f"survival at time {time:g} is {share:.12g}, outside 0…1{hint}", row)
        if time == 0 and share != 1:
            raise TableCurveError(f"survival at time 0 is {share:.12g}, and must be 1", row)


def _check_sequence(times: Array, survival: Array, order: Array) -> None:
    """Checks each row against the one before it in `order`, which sorts them by time."""
    for earlier, row in pairwise(order.tolist()):
        if times[row] == times[earlier]:
            raise TableCurveError(f"the time {times[row]:g} is given twice: keep one row, or choose with where", row)
        if survival[row] > survival[earlier]:
            rise = f"{survival[earlier]:.12g} at time {times[earlier]:g} to {survival[row]:.12g} at time {times[row]:g}"
            raise TableCurveError(f"survival rises from {rise}; it can only fall or stay level", row)


def _rows_from_zero(times: Array, survival: Array) -> tuple[Array, Array]:
    """Sorted rows, made to start at time 0 and to end no later than the first row at which nobody is left."""
    is_after_zero = times > 0
    if not is_after_zero.any():
        raise TableCurveError("a survival table needs a row after time 0")
    times, survival = times[is_after_zero], survival[is_after_zero]
    kept = np.count_nonzero(survival) + 1
    return np.concatenate([[0], times[:kept]]), np.concatenate([[1], survival[:kept]])


class _TableCurve:
    """The curve through some checked rows. A hazard ratio applies at the rows, and survival is linear between them.

    At a fraction f of the way from row i to the next, S = Sᵢ^hr × (1 + f × (exp(−hr × ΔH) − 1)), where ΔH is the rise
    in the cumulative hazard between the two rows. In that form, its logarithm cannot underflow.
    """

    def __init__(self, times: Array, survival: Array, beyond: Beyond) -> None:
        self.times = times
        self.widths = np.diff(times)
        with np.errstate(divide="ignore"):
            self.row_cumhaz = 0.0 - np.log(survival)  # a minus sign alone would give −0 at time 0
        self.rises = np.diff(self.row_cumhaz)
        self.ends_at_zero = survival[-1] == 0
        self.is_undefined_beyond = beyond is None and not self.ends_at_zero
        self.hazard_beyond = np.asarray(self.rises[-1] / self.widths[-1] if beyond == "last_hazard" else 0.0)

    def cumhaz(self, t: Array, hazard_ratio: Array) -> Array:
        row = np.searchsorted(self.times[1:-1], t, side="right")
        fraction = (t - self.times[row]) / self.widths[row]
        relative_change = np.expm1(-times_rate(hazard_ratio, self.rises[row]))
        cumhaz = hazard_ratio * self.row_cumhaz[row] - np.log1p(fraction * relative_change)

        last_time = self.times[-1]
        is_beyond = t >= last_time
        if not is_beyond.any():
            return cumhaz
        beyond = np.inf if self.ends_at_zero else self.row_cumhaz[-1] + times_rate(self.hazard_beyond, t - last_time)
        cumhaz = np.where(is_beyond, times_rate(hazard_ratio, beyond), cumhaz)
        if self.is_undefined_beyond:
            return np.where(t > last_time * (1 + _TIME_TOLERANCE), np.nan, cumhaz)
        return cumhaz

    def inverse(self, h: Array, hazard_ratio: Array) -> Array:
        baseline = over_rate(h, hazard_ratio)
        row = np.searchsorted(self.row_cumhaz[1:-1], baseline, side="left")
        change_so_far = np.expm1(hazard_ratio * (self.row_cumhaz[row] - baseline))
        relative_change = np.expm1(-hazard_ratio * self.rises[row])
        fraction = np.where(change_so_far == 0, 0.0, change_so_far / relative_change)
        time = self.times[row] + self.widths[row] * np.minimum(fraction, 1)

        if self.ends_at_zero:
            return np.where(baseline == np.inf, np.inf, time)
        beyond = self.times[-1] + over_rate(baseline - self.row_cumhaz[-1], self.hazard_beyond)
        return np.where(baseline > self.row_cumhaz[-1], beyond, time)
