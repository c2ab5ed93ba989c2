"""Small array operations that the distributions and the survival curves share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

_NEWTON_STEPS = 200
_NEWTON_TOLERANCE = 1e-12


def floats(*values: ArrayLike) -> list[Array]:
    """Each of `values` as an array of floats."""
    return [np.asarray(value, dtype=float) for value in values]


def times_rate(rate: Array, amount: Array | float) -> Array:
    """rate × amount, where a rate of 0 gives 0 even if the amount is infinite."""
    return rate * amount if rate.all() else np.where(rate == 0, 0.0, rate * amount)


def over_rate(amount: Array, rate: Array) -> Array:
    """amount / rate, where a rate of 0 gives infinity even if the amount is 0."""
    return amount / rate if rate.all() else np.where(rate == 0, np.inf, amount / rate)


def log_expm1(x: Array) -> Array:
    """log(exp(x) − 1), without overflow."""
    return x + np.log(-np.expm1(-x))


def newton(value_and_slope: Callable[[Array], tuple[Array, Array]], target: Array, start: Array) -> Array:
    """Where a convex or concave function equals `target`, by Newton's method.

    Each element stops as soon as it has converged, so its result does not depend on the other elements.
    """
    x = start
    is_active = np.isfinite(start)
    for _ in range(_NEWTON_STEPS):
        if not is_active.any():
            break
        value, slope = value_and_slope(x)
        step = np.where(is_active, (value - target) / slope, 0.0)
        x = x - step
        is_active = np.abs(step) > _NEWTON_TOLERANCE * (1 + np.abs(x))
    return x
