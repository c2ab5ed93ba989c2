"""Each family's hazard as a function of its linear predictors, with the derivatives that the gradient needs.

Every family but the Gompertz has a cumulative hazard that is a function of one score z, which rises with log time. Its
predictors are z and its `slope` in log time. Hazards are per unit of log time, so nothing here has a unit.
The cumulative hazards are those of `stats.survival`, which a model uses.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.special import special
from healthsim_cli.stats.survival import FAMILIES
from healthsim_cli.stats.survival.families import normal_cumhaz

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_STEP_IN_Q = 1e-3
_SERIES_BELOW = 0.01  # a closed form that cancels near 0 gives way to its series below this


class Hazard(NamedTuple):
    """For each row: log(t × hazard) and the cumulative hazard, and the derivative of both by each predictor."""

    log_hazard: Array
    cumhaz: Array
    log_hazard_by: list[Array]
    cumhaz_by: list[Array]


HazardFunction = Callable[..., Hazard]


def _of_score(cumhaz: Array, log_rise: Array, log_rise_by_z: Array, slope: Array) -> Hazard:
    """`log_rise` is the log of the cumulative hazard's derivative by z."""
    return Hazard(log_rise + np.log(slope), cumhaz, [log_rise_by_z, 1 / slope], [np.exp(log_rise), np.zeros(1)])


def on_hazard_scale(z: Array, slope: Array) -> Hazard:
    """z is the log cumulative hazard, as for a Weibull."""
    return _of_score(np.exp(z), z, np.ones(1), slope)


def on_odds_scale(z: Array, slope: Array) -> Hazard:
    """z is the log odds of the event, as for a loglogistic."""
    cumhaz = np.logaddexp(0, z)
    return _of_score(cumhaz, z - cumhaz, np.exp(-cumhaz), slope)


def on_normal_scale(z: Array, slope: Array) -> Hazard:
    """z is the normal score of the event, as for a lognormal."""
    cumhaz = normal_cumhaz(z)
    log_rise = cumhaz - z * z / 2 - _LOG_ROOT_TWO_PI
    return _of_score(cumhaz, log_rise, np.exp(log_rise) - z, slope)


def gengamma(z: Array, slope: Array, q: Array) -> Hazard:
    """z is (log t − mu) / sigma. The derivative by q, which has no closed form, is a central difference."""
    cumhaz, log_rise = _standard_gengamma(z, q)
    log_density_by_z = -z * _expm1_over(q * z)
    hazard = _of_score(cumhaz, log_rise, np.exp(log_rise) + log_density_by_z, slope)

    # Far in the tail a small change of q has a large effect, so the step shrinks there.
    step = _STEP_IN_Q * (1 + np.abs(q)) / (1 + np.abs(z) * np.minimum(np.abs(q) + 0.1, 1))
    cumhaz_above, log_rise_above = _standard_gengamma(z, q + step)
    cumhaz_below, log_rise_below = _standard_gengamma(z, q - step)
    hazard.log_hazard_by.append((log_rise_above - log_rise_below) / (2 * step))
    hazard.cumhaz_by.append((cumhaz_above - cumhaz_below) / (2 * step))
    return hazard


def gamma(z: Array, slope: Array) -> Hazard:
    """The gamma is the generalised gamma whose q is sigma, which is 1 / slope."""
    hazard = gengamma(z, slope, 1 / slope)
    for derivatives in (hazard.log_hazard_by, hazard.cumhaz_by):
        by_q = derivatives.pop()
        derivatives[1] = derivatives[1] - by_q / slope**2
    return hazard


def gompertz(level: Array, growth: Array) -> Hazard:
    """`level` is log(rate × t), and `growth` is shape × t."""
    rate = np.exp(level)
    cumhaz = FAMILIES["gompertz"].cumhaz(1.0, growth, rate)
    by_growth = rate * (_expm1_over(growth) - _exp_remainder(growth))
    return Hazard(level + growth, cumhaz, [np.ones(1), np.ones(1)], [cumhaz, by_growth])


def with_cure(uncured: HazardFunction, *predictors: Array) -> Hazard:
    """The hazard of a whole population. The last predictor is the log odds of cure, and the others are `uncured`'s."""
    *others, log_odds = predictors
    inner = uncured(*others)
    # Among those who are left, the log of the share who are not cured.
    log_at_risk = -np.logaddexp(0, log_odds + inner.cumhaz)
    at_risk = np.exp(log_at_risk)
    cured = -np.expm1(log_at_risk)
    cumhaz = np.logaddexp(0, log_odds) - np.logaddexp(log_odds, -inner.cumhaz)
    pairs = zip(inner.log_hazard_by, inner.cumhaz_by, strict=True)
    log_hazard_by = [of_hazard - cured * of_cumhaz for of_hazard, of_cumhaz in pairs]
    cumhaz_by = [at_risk * of_cumhaz for of_cumhaz in inner.cumhaz_by]
    cumhaz_by_cure = special().expit(log_odds) - cured
    return Hazard(inner.log_hazard + log_at_risk, cumhaz, [*log_hazard_by, -cured], [*cumhaz_by, cumhaz_by_cure])


def _standard_gengamma(z: Array, q: Array) -> tuple[Array, Array]:
    """The cumulative hazard of z, and the log of its derivative."""
    # exp(z) could overflow, so the time is 1 and z is carried by mu.
    cumhaz = FAMILIES["gengamma"].cumhaz(1.0, -z, 1.0, q)
    log_density = -_stirling_error(q * q) - _LOG_ROOT_TWO_PI - z * z * _exp_remainder(q * z)
    return cumhaz, log_density + cumhaz


def _stirling_error(x: Array) -> Array:
    """log Γ(k) less Stirling's formula for it, where k = 1 / x."""
    k = 1 / x
    exact = special().gammaln(k) - (k - 0.5) * np.log(k) + k - _LOG_ROOT_TWO_PI
    square = x * x
    series = x * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    return np.where(x < 0.05, series, exact)


def _expm1_over(y: Array) -> Array:
    """(exp(y) − 1) / y."""
    return np.where(y == 0, 1.0, np.expm1(y) / y)


def _exp_remainder(y: Array) -> Array:
    """(exp(y) − 1 − y) / y²."""
    series = (1 + y / 3 * (1 + y / 4 * (1 + y / 5 * (1 + y / 6 * (1 + y / 7))))) / 2
    return np.where(np.abs(y) < _SERIES_BELOW, series, (np.expm1(y) - y) / (y * y))
