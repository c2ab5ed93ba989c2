"""A fit's survival, median and restricted mean, with 95% intervals by the delta method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from healthsim_cli.analysis.fitting.fitted_curve import Fit, FittedSurvival
from healthsim_cli.analysis.fitting.groups import Arm
from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.distributions.distributions import covariance_factor
from healthsim_cli.stats.summary import Z_95

_STEP = 1e-4  # in standard errors
_NO_LIMITS = (np.nan, np.nan)
_LONGEST_MEDIAN = 1000  # times the longest follow-up; a later median counts as not reached


class Prediction(NamedTuple):
    """One quantity. `time` is that of a survival, or the end of a restricted mean."""

    quantity: str
    time: float
    value: float
    lower: float
    upper: float


def predict(fit: Fit, arm: Arm, landmarks: Sequence[float], horizon: float) -> Iterator[Prediction]:
    """Survival at each landmark; the mean to each landmark and to the horizon; the median; and any cured share."""
    assert fit.covariance is not None
    # The estimates, and then a small step up and down each direction of their uncertainty.
    steps = _STEP * covariance_factor(fit.covariance).T
    estimates = fit.estimates + np.vstack([np.zeros(len(steps)), steps, -steps])
    curves = fit.curve(arm.covariates, estimates[:, None, :])  # they give arrays (estimates, time)

    times = np.array(landmarks, dtype=float)
    for time, log_cumhaz in zip(times, np.log(curves.cumhaz(times)).T, strict=True):
        value, upper, lower = np.exp(-np.exp(_with_limits(log_cumhaz)))
        yield Prediction("survival", time, value, lower, upper)

    ends = np.unique([*times, horizon])
    follow_up = min(arm.patients.time.max(), horizon)
    *means, observed = _restricted_means(curves, fit.curve(arm.covariates), np.append(ends, follow_up)).T
    for end, mean in zip(ends, means, strict=True):
        value, lower, upper = np.minimum(np.exp(_with_limits(np.log(mean))), end)
        yield Prediction("rmst", end, value, lower, upper)
    yield Prediction(
        "extrapolated_share", horizon, 1 - observed[0] / means[np.searchsorted(ends, horizon)][0], *_NO_LIMITS
    )

    medians = curves.median()[:, 0]
    is_reached = medians[0] < _LONGEST_MEDIAN * fit.group.patients.time.max()
    yield Prediction(
        "median", np.nan, *(np.exp(_with_limits(np.log(medians))) if is_reached else (np.nan, *_NO_LIMITS))
    )
    if curves.cured is not None:
        log_odds = np.log(curves.cured / (1 - curves.cured))[:, 0]
        yield Prediction("cured", np.nan, *(1 / (1 + np.exp(-_with_limits(log_odds)))))


def _with_limits(values: Array) -> Array:
    """The first value and its 95% limits, given the values after the steps up and the steps down."""
    above, below = np.split(values[1:], 2)
    margin = Z_95 * np.linalg.norm(above - below) / (2 * _STEP)
    return np.array([values[0], values[0] - margin, values[0] + margin])


def _restricted_means(curves: FittedSurvival, central: FittedSurvival, ends: Array) -> Array:
    """(estimates, end) The area under each curve, by Gauss–Legendre on pieces that are short where it falls fast."""
    last = ends.max()
    quantiles = central.family.inverse(np.geomspace(1e-6, 30, 25), *central.arguments)
    edges = np.unique([0, *ends, *quantiles[quantiles < last], *np.geomspace(1e-6 * last, last, 15)[:-1]])
    nodes, weights = _quadrature()
    widths = np.diff(edges)
    times = edges[:-1, None] + widths[:, None] * nodes
    survival = np.exp(-curves.cumhaz(times.ravel())).reshape(-1, *times.shape)
    areas = np.cumsum(survival @ weights * widths, axis=1)
    return areas[:, np.searchsorted(edges, ends) - 1]


@cache
def _quadrature() -> tuple[Array, Array]:
    """Nodes and weights for the interval from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    return (nodes + 1) / 2, weights / 2
