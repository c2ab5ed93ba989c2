"""The tails of the gamma distribution with scale 1, and their inverses, on the log scale.

SciPy's incomplete gamma functions are used until they are about to underflow. Further out, a continued fraction gives
the upper tail and a series gives the lower one.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from healthsim_cli.stats.arrays import Array, newton
from healthsim_cli.stats.special import special

_LOG_UNDERFLOW = -600.0  # a number with a logarithm below this is about to underflow
_FRACTION_TERMS = 30


def log_tail(shape: Array, log_x: Array, upper: Array | bool) -> Array:
    """The log of the probability above x where `upper`, and below x elsewhere."""
    shape, log_x = np.broadcast_arrays(shape, log_x)
    x = np.exp(log_x)
    # The tail that does not hold the mean is computed, since the other one follows from it without losing digits.
    is_upper = x > shape
    tail = np.empty(x.shape)
    tail[is_upper] = special().gammaincc(shape[is_upper], x[is_upper])
    tail[~is_upper] = special().gammainc(shape[~is_upper], x[~is_upper])
    log_p = np.log(tail, out=tail)

    is_far = ((log_p < _LOG_UNDERFLOW) | (log_x < _LOG_UNDERFLOW)) & np.isfinite(log_x) & np.isfinite(x)
    if is_far.any():
        far_upper = is_far & is_upper
        far_lower = is_far & ~is_upper
        log_p[far_upper], _ = _far_upper_tail(shape[far_upper], log_x[far_upper])
        log_p[far_lower], _ = _far_lower_tail(shape[far_lower], log_x[far_lower])
    return np.where(is_upper == upper, log_p, np.log1p(-np.exp(log_p)))


def log_quantile(shape: Array, log_p: Array, upper: Array | bool) -> Array:
    """The log x at which `log_tail` is `log_p`."""
    shape, log_p = np.broadcast_arrays(shape, log_p)
    # The smaller of the two tails is inverted, since its probability has more digits.
    is_smaller_tail = log_p < -np.log(2)
    log_p = np.where(is_smaller_tail, log_p, np.log(-np.expm1(log_p)))
    is_upper = is_smaller_tail == upper
    p = np.exp(log_p)
    x = np.empty(p.shape)
    x[is_upper] = special().gammainccinv(shape[is_upper], p[is_upper])
    x[~is_upper] = special().gammaincinv(shape[~is_upper], p[~is_upper])
    log_x = np.log(x, out=x)

    is_far = ((log_p < _LOG_UNDERFLOW) | (log_x < _LOG_UNDERFLOW)) & np.isfinite(log_p)
    if is_far.any():
        far_upper = is_far & is_upper & (log_p < _LOG_UNDERFLOW)
        far_lower = is_far & ~far_upper
        log_p_below = np.where(is_upper, np.log1p(-p), log_p)
        log_x[far_upper] = _far_upper_quantile(shape[far_upper], log_p[far_upper])
        log_x[far_lower] = _far_lower_quantile(shape[far_lower], log_p_below[far_lower])
    return log_x


def _far_upper_tail(shape: Array, log_x: Array) -> tuple[Array, Array]:
    """The log of the upper tail and its slope in log x, by Legendre's continued fraction."""
    x = np.exp(log_x)
    fraction = x + 2 * _FRACTION_TERMS + 1 - shape
    for term in range(_FRACTION_TERMS, 0, -1):
        fraction = x + 2 * term - 1 - shape - term * (term - shape) / fraction
    log_p = shape * log_x - x - special().gammaln(shape) - np.log(fraction)
    return log_p, -fraction


def _far_lower_tail(shape: Array, log_x: Array) -> tuple[Array, Array]:
    """The log of the lower tail and its slope in log x, by Kummer's series."""
    x = np.exp(log_x)
    series = special().hyp1f1(1, shape + 1, x)
    log_p = shape * log_x - x - special().gammaln(shape + 1) + np.log(series)
    return log_p, shape / series


# Both log tails are concave in log x, so Newton's steps from a bound further out never overshoot.


def _far_upper_quantile(shape: Array, log_p: Array) -> Array:
    bound = np.log(shape - log_p + np.sqrt(-2 * shape * log_p))
    return newton(partial(_far_upper_tail, shape), log_p, start=bound)


def _far_lower_quantile(shape: Array, log_p: Array) -> Array:
    bound = (log_p + special().gammaln(shape + 1)) / shape
    return newton(partial(_far_lower_tail, shape), log_p, start=bound)
