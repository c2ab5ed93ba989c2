"""The beta and gamma distributions whose 2.5% and 97.5% quantiles are a given interval."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.distributions.standard import special

TAIL = 0.025
Z = 1.959963984540054  # the normal quantile of 1 − TAIL

_HALVINGS = 56
_SEARCHED = 7.0  # on the log scale, either side of the normal approximation


def beta_from_interval(low: Array, high: Array) -> tuple[Array, Array]:
    """alpha and beta; NaN where there are none."""
    return _for_each_distinct(_beta, low, high)


def gamma_from_interval(low: Array, high: Array) -> tuple[Array, Array]:
    """shape and scale; NaN where there are none."""
    return _for_each_distinct(_gamma, low, high)


def _for_each_distinct(
    solve: Callable[[Array, Array], tuple[Array, Array]], low: Array, high: Array
) -> tuple[Array, Array]:
    # Intervals looked up for each individual take few distinct values.
    low, high = np.broadcast_arrays(low, high)
    pairs, position = np.unique(np.stack([low.ravel(), high.ravel()]), axis=1, return_inverse=True)
    first, second = solve(*pairs)
    return first[position].reshape(low.shape), second[position].reshape(low.shape)


def _shape_where(covered: Callable[[Array], Array], guess: Array) -> Array:
    """The shape at which the probability below the upper end, which rises with the shape, is 1 − TAIL.

    By bisection, since importing scipy.optimize takes longer than a whole base case.
    """
    centre, step = np.log(guess), _SEARCHED
    for _ in range(_HALVINGS):
        step /= 2
        centre = centre + np.where(covered(np.exp(centre)) > 1 - TAIL, -step, step)
    shape = np.exp(centre)
    return np.where(np.abs(covered(shape) - (1 - TAIL)) < 1e-7, shape, np.nan)


def _gamma(low: Array, high: Array) -> tuple[Array, Array]:
    def scale_for(shape: Array) -> Array:
        return low / special().gammaincinv(shape, TAIL)

    variance_of_log = (np.log(high / low) / (2 * Z)) ** 2
    shape = _shape_where(lambda shape: special().gammainc(shape, high / scale_for(shape)), 1 / variance_of_log)
    return shape, scale_for(shape)


def _beta(low: Array, high: Array) -> tuple[Array, Array]:
    def beta_for(alpha: Array) -> Array:
        return special().btdtrib(alpha, TAIL, low)

    # Mirrored where need be, so that alpha is the smaller shape: the one that governs the width.
    mirrored = low + high > 1
    low, high = np.where(mirrored, 1 - high, low), np.where(mirrored, 1 - low, high)
    variance_of_logit = ((special().logit(high) - special().logit(low)) / (2 * Z)) ** 2
    alpha = _shape_where(lambda alpha: special().betainc(alpha, beta_for(alpha), high), 2 / variance_of_logit)
    beta = beta_for(alpha)
    return np.where(mirrored, beta, alpha), np.where(mirrored, alpha, beta)
