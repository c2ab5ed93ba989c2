"""The tails of the gamma distribution and their inverses, on the log scale, where they do not underflow."""

from __future__ import annotations

from functools import partial

import numpy as np

from healthsim_cli.stats.arrays import Array, Values, newton
from healthsim_cli.stats.distributions.standard import special

_FAR = -600.0  # a logarithm below which the number is about to underflow
_FRACTION_TERMS = 30


def log_tail(shape: Array, log_x: Array, upper: Values) -> Array:
    """The log of the probability above x where `upper`, and below x elsewhere."""
    shape, log_x = np.broadcast_arrays(shape, log_x)
    x = np.exp(log_x)
    is_above = x > shape
    outer = np.empty(x.shape)  # the tail that leaves out the mean; the other one follows from it without loss
    outer[is_above] = special().gammaincc(shape[is_above], x[is_above])
    outer[~is_above] = special().gammainc(shape[~is_above], x[~is_above])
    np.log(outer, out=outer)
    is_far = ((outer < _FAR) | (log_x < _FAR)) & np.isfinite(log_x) & np.isfinite(x)
    if is_far.any():
        for side, far_tail in ((is_far & is_above, _far_above), (is_far & ~is_above, _far_below)):
            outer[side] = far_tail(shape[side], log_x[side])[0]
    return np.where(is_above == upper, outer, np.log1p(-np.exp(outer)))


def log_quantile(shape: Array, log_p: Array, upper: Values) -> Array:
    """The log x at which `log_tail` is `log_p`."""
    shape, log_p = np.broadcast_arrays(shape, log_p)
    is_smaller = log_p < -np.log(2)
    log_p = np.where(is_smaller, log_p, np.log(-np.expm1(log_p)))
    is_above, p = is_smaller == upper, np.exp(log_p)
    log_x = np.empty(p.shape)
    log_x[is_above] = special().gammainccinv(shape[is_above], p[is_above])
    log_x[~is_above] = special().gammaincinv(shape[~is_above], p[~is_above])
    np.log(log_x, out=log_x)
    is_far = ((log_p < _FAR) | (log_x < _FAR)) & np.isfinite(log_p)
    if is_far.any():
        high = is_far & is_above & (log_p < _FAR)
        low = is_far & ~high
        log_below = np.where(is_above, np.log1p(-p), log_p)
        log_x[high] = _solve(shape[high], log_p[high], above=True)
        log_x[low] = _solve(shape[low], log_below[low], above=False)
    return log_x


def _far_above(shape: Array, log_x: Array) -> tuple[Array, Array]:
    """The log tail and its slope in log x, by Legendre's continued fraction."""
    x = np.exp(log_x)
    fraction = x + 2 * _FRACTION_TERMS + 1 - shape
    for term in range(_FRACTION_TERMS, 0, -1):
        fraction = x + 2 * term - 1 - shape - term * (term - shape) / fraction
    return shape * log_x - x - special().gammaln(shape) - np.log(fraction), -fraction


def _far_below(shape: Array, log_x: Array) -> tuple[Array, Array]:
    """The log tail and its slope in log x, by Kummer's series."""
    x = np.exp(log_x)
    series = special().hyp1f1(1, shape + 1, x)
    return shape * log_x - x - special().gammaln(shape + 1) + np.log(series), shape / series


def _solve(shape: Array, log_p: Array, above: bool) -> Array:
    # Both log tails are concave in log x, so Newton's steps from a bound further out never overshoot.
    if above:
        log_x, far_tail = np.log(shape - log_p + np.sqrt(-2 * shape * log_p)), _far_above
    else:
        log_x, far_tail = (log_p + special().gammaln(shape + 1)) / shape, _far_below
    return newton(partial(far_tail, shape), log_p, start=log_x)
