"""Where rising functions reach 0, for many of them at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 120
_PRECISION = 1e-12  # of the last step, as a share of the range. The error after it is far smaller.

Rising = Callable[[np.ndarray | slice, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From which of the functions are meant, and a point for each, to their values and their slopes there."""


def root_between(
    rising: Rising, low: np.ndarray, high: np.ndarray, guess: np.ndarray, residual: np.ndarray
) -> np.ndarray:
    """Where each function is 0, given that it is at most 0 at `low` and above 0 at `high`.

    This is Newton's method, which halves the range instead wherever a step would leave it or is slow to shrink. A
    tiny step ends the search only where the value is within `residual` of 0, since a slope can be huge far from there.
    """
    root = np.empty(len(low))
    which: np.ndarray | slice = slice(None)
    point = guess
    precision = _PRECISION * (high - low)
    last_step = earlier_step = high - low
    for _ in range(_MOST_STEPS):
        value, slope = rising(which, point)
        is_past = value > 0
        low = np.where(is_past, low, point)
        high = np.where(is_past, point, high)
        step = value / slope
        following = point - step
        step = np.abs(step)
        is_newton = (following >= low) & (following <= high) & (2 * step <= earlier_step) & (slope < np.inf)
        is_newton &= (step > precision) | (np.abs(value) <= residual[which])
        if not is_newton.all():
            following = np.where(is_newton, following, (low + high) / 2)
            step = np.abs(following - point)
        # A search that ends without a Newton step ends just past the root, which may be at a jump.
        root[which] = np.where(is_newton, following, high)
        point = following
        earlier_step, last_step = last_step, step

        (unfinished,) = (step > precision).nonzero()
        if not len(unfinished):
            break
        if len(unfinished) < len(point):
            which = unfinished if isinstance(which, slice) else which[unfinished]
            state = (point, low, high, precision, last_step, earlier_step)
            point, low, high, precision, last_step, earlier_step = (values[unfinished] for values in state)
    return root
