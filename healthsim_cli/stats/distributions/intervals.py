"""Finds the beta or gamma distribution whose 2.5% and 97.5% quantiles are a given interval.

For any first shape, the other parameter that matches the lower end has a closed form. So only that shape is searched
for, until the upper end matches too.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.special import special
from healthsim_cli.stats.summary import Z_95

_TAIL = 0.025
_BISECTIONS = 56
_SEARCH_RADIUS = 7.0  # on the log scale, around the shape that a normal approximation gives
_TOLERANCE = 1e-7  # of the probability below the upper end

Solver = Callable[[Array, Array], tuple[Array, Array]]
"""From the two ends of an interval to a distribution's two parameters."""


def beta_from_interval(low: Array, high: Array) -> tuple[Array, Array]:
    """The alpha and beta that give this interval, or NaN where none are found."""
    return _solve_each_distinct(_solve_beta, low, high)


def gamma_from_interval(low: Array, high: Array) -> tuple[Array, Array]:
    """The shape and scale that give this interval, or NaN where none are found."""
    return _solve_each_distinct(_solve_gamma, low, high)


def _solve_each_distinct(solve: Solver, low: Array, high: Array) -> tuple[Array, Array]:
    # Intervals that are looked up for each individual take few distinct values.
    low, high = np.broadcast_arrays(low, high)
    intervals, position = np.unique(np.stack([low.ravel(), high.ravel()]), axis=1, return_inverse=True)
    first, second = solve(*intervals)
    return first[position].reshape(low.shape), second[position].reshape(low.shape)


def _find_shape(probability_below_high: Callable[[Array], Array], guess: Array) -> Array:
    """The shape at which the probability below the upper end, which rises with the shape, is 97.5%.

    It uses bisection, since importing scipy.optimize takes longer than a whole base case.
    """
    log_shape = np.log(guess)
    step = _SEARCH_RADIUS
    for _ in range(_BISECTIONS):
        step /= 2
        is_too_large = probability_below_high(np.exp(log_shape)) > 1 - _TAIL
        log_shape = log_shape + np.where(is_too_large, -step, step)
    shape = np.exp(log_shape)
    is_found = np.abs(probability_below_high(shape) - (1 - _TAIL)) < _TOLERANCE
    return np.where(is_found, shape, np.nan)


def _solve_gamma(low: Array, high: Array) -> tuple[Array, Array]:
    def scale_for(shape: Array) -> Array:
        return low / special().gammaincinv(shape, _TAIL)

    def probability_below_high(shape: Array) -> Array:
        return special().gammainc(shape, high / scale_for(shape))

    variance_of_log = (np.log(high / low) / (2 * Z_95)) ** 2
    shape = _find_shape(probability_below_high, guess=1 / variance_of_log)
    return shape, scale_for(shape)


def _solve_beta(low: Array, high: Array) -> tuple[Array, Array]:
    # An interval nearer to 1 is mirrored, so that alpha is the smaller shape, which is the one that governs the width.
    is_mirrored = low + high > 1
    low, high = np.where(is_mirrored, 1 - high, low), np.where(is_mirrored, 1 - low, high)

    def beta_for(alpha: Array) -> Array:
        return special().btdtrib(alpha, _TAIL, low)

    def probability_below_high(alpha: Array) -> Array:
        return special().betainc(alpha, beta_for(alpha), high)

    variance_of_logit = ((special().logit(high) - special().logit(low)) / (2 * Z_95)) ** 2
    alpha = _find_shape(probability_below_high, guess=2 / variance_of_logit)
    beta = beta_for(alpha)
    return np.where(is_mirrored, beta, alpha), np.where(is_mirrored, alpha, beta)
