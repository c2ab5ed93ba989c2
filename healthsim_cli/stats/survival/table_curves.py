"""Survival curves read from a table, with straight lines between the rows."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal

import numpy as np

from healthsim_cli.stats.arrays import Array, Values, divided, floats, scaled
from healthsim_cli.stats.survival.families import Family

Beyond = Literal["never", "last_hazard"] | None

_ROUNDING = 1e-9  # 600 cycles of 1/12 have not outlasted a last row at 50


class TableCurveError(ValueError):
    """`row` is the position, from 0, in the arrays as they were given."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def table_family(times: Values, survival: Values, beyond: Beyond = None) -> Family:
    """With `beyond` None, `cumhaz` is NaN past the last row, and `inverse` is inf for an event later than that."""
    table = _Table(*_checked_rows(*floats(times, survival)), beyond)
    return Family(
        "table",
        {"hazard_ratio": "non-negative"},
        table.cumhaz,
        table.inverse,
        undefined=f"the run goes past the table's last row, at time {table.times[-1]:g}: "
        "say what happens then, with beyond: never or beyond: last_hazard",
        times=table.times,
    )


def _checked_rows(times: Array, survival: Array) -> tuple[Array, Array]:
    """The rows in order, from time 0 to the first at which nobody is left."""
    for row, (time, share) in enumerate(zip(times.tolist(), survival.tolist(), strict=True)):
        if not 0 <= time < np.inf:
            raise TableCurveError(f"the time is {time:g}, and must be a number from 0 up", row)
        if not 0 <= share <= 1:
            mend = "; write percentages as proportions, or with %" if 1 < share <= 100 else ""
            raise TableCurveError(f"survival at time {time:g} is {share:.12g}, outside 0…1{mend}", row)
        if time == 0 and share != 1:
            raise TableCurveError(f"survival at time 0 is {share:.12g}, and must be 1", row)
    order = np.argsort(times, kind="stable")
    for earlier, row in pairwise(order.tolist()):
        if times[row] == times[earlier]:
            raise TableCurveError(f"the time {times[row]:g} is given twice: keep one row, or choose with where", row)
        if survival[row] > survival[earlier]:
            rise = f"{survival[earlier]:.12g} at time {times[earlier]:g} to {survival[row]:.12g} at time {times[row]:g}"
            raise TableCurveError(f"survival rises from {rise}; it can only fall or stay level", row)
    order = order[times[order] > 0]
    if not len(order):
        raise TableCurveError("a survival table needs a row after time 0")
    order = order[: np.count_nonzero(survival[order]) + 1]
    return np.concatenate([[0], times[order]]), np.concatenate([[1], survival[order]])


class _Table:
    """Between rows i and i + 1, S = Sᵢ^hr × (1 + fraction × (exp(−hr × ΔH) − 1)), which cannot underflow as a log."""

    def __init__(self, times: Array, survival: Array, beyond: Beyond) -> None:
        with np.errstate(divide="ignore"):
            self.levels = 0.0 - np.log(survival)
        self.times, self.widths, self.steps = times, np.diff(times), np.diff(self.levels)
        self.is_open = beyond is None and survival[-1] > 0
        self.last_hazard = np.asarray(self.steps[-1] / self.widths[-1] if beyond == "last_hazard" else 0.0)

    def cumhaz(self, t: Array, hazard_ratio: Array) -> Array:
        row = np.searchsorted(self.times[1:-1], t, side="right")
        fraction = (t - self.times[row]) / self.widths[row]
        drop = np.expm1(-scaled(hazard_ratio, self.steps[row]))
        total = hazard_ratio * self.levels[row] - np.log1p(fraction * drop)
        is_past = t >= self.times[-1]
        if not is_past.any():
            return total
        later = self.levels[-1] + scaled(self.last_hazard, t - self.times[-1]) if self.levels[-1] < np.inf else np.inf
        total = np.where(is_past, scaled(hazard_ratio, later), total)
        return np.where(t > self.times[-1] * (1 + _ROUNDING), np.nan, total) if self.is_open else total

    def inverse(self, h: Array, hazard_ratio: Array) -> Array:
        level = divided(h, hazard_ratio)
        row = np.searchsorted(self.levels[1:-1], level, side="left")
        spent = np.expm1(hazard_ratio * (self.levels[row] - level))
        fraction = np.where(spent == 0, 0.0, spent / np.expm1(-hazard_ratio * self.steps[row]))
        time = self.times[row] + self.widths[row] * np.minimum(fraction, 1)
        if self.levels[-1] == np.inf:
            return np.where(level == np.inf, np.inf, time)
        later = self.times[-1] + divided(level - self.levels[-1], self.last_hazard)
        return np.where(level > self.levels[-1], later, time)
