"""Families of survival curves, and the standard parametric ones, which take the parameters of R's flexsurv.

Throughout, `t` is a time and `h` is a cumulative hazard.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array, floats, log_expm1, newton, over_rate, times_rate
from healthsim_cli.stats.special import special
from healthsim_cli.stats.survival import gamma_tails

Domain = Literal["positive", "non-negative", "any"]
"""The values that a parameter may take."""

_SMALLEST_TIME = 1e-100  # stands in for time 0, which has no logarithm
_LOG_TIME_STEP = 1e-3
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NEARLY_LOGNORMAL = 0.003  # below this |q|, the saddlepoint formula is closer than the incomplete gamma function


@frozen
class HazardFloor:
    """For a family whose hazard can be negative: the same curves with the hazard held at 0 there.

    Attributes:
        is_needed: Whether the hazard is negative at some time, from every parameter but the first.
        cumhaz_function: As in `Family`, but every argument has shape (curve,).
        inverse_function: Likewise.
    """

    is_needed: Callable[..., Array]
    cumhaz_function: Callable[..., Array]
    inverse_function: Callable[..., Array]


@frozen(eq=False)
class Family:
    """A family of survival curves, such as the Weibull.

    Its methods take the parameters in the order of `parameters`, and do not check them. All arguments broadcast.

    Attributes:
        name: Its name, as in a model file.
        parameters: The name and the domain of each parameter.
        cumhaz_function: What `cumhaz` calls, with arrays of floats and no negative time.
        inverse_function: What `inverse` calls, with arrays of floats.
        proportional: The parameter that multiplies the cumulative hazard, if there is one.
        undefined: The explanation to give where a result is NaN.
        times: For a table, the times of its rows, from 0.
        floor: How to hold the hazard at 0, if it can be negative.
        hazard_function: What `hazard` calls, with times above 0, if the hazard has a closed form.
        drops: For a table, each time at which survival drops, with the rise in the cumulative hazard there.
    """

    name: str
    parameters: dict[str, Domain]
    cumhaz_function: Callable[..., Array]
    inverse_function: Callable[..., Array]
    proportional: str | None = None
    undefined: str = "the curve's parameters are too extreme for its survival to be computed"
    times: Array | None = None
    floor: HazardFloor | None = None
    hazard_function: Callable[..., Array] | None = None
    drops: tuple[tuple[float, float], ...] = ()

    def hazard(self, t: ArrayLike, *parameters: ArrayLike) -> Array:
        """The hazard, which leaves out any `drops`."""
        function = self.hazard_function or self._hazard_by_differences
        with np.errstate(all="ignore"):
            return function(np.maximum(t, _SMALLEST_TIME), *floats(*parameters))

    def _hazard_by_differences(self, t: Array, *parameters: Array) -> Array:
        """Five-point differences of the cumulative hazard in log time, which are good to about 1e-9."""

        def central_difference(step: float) -> Array:
            return self.cumhaz(t * np.exp(step), *parameters) - self.cumhaz(t * np.exp(-step), *parameters)

        near = central_difference(_LOG_TIME_STEP)
        far = central_difference(2 * _LOG_TIME_STEP)
        return np.maximum(8 * near - far, 0) / (12 * _LOG_TIME_STEP * t)

    def cumhaz(self, t: ArrayLike, *parameters: ArrayLike) -> Array:
        """The cumulative hazard, −log S(t), which is 0 up to time 0."""
        with np.errstate(all="ignore"):
            return self.cumhaz_function(np.maximum(t, 0.0), *floats(*parameters))

    def inverse(self, h: ArrayLike, *parameters: ArrayLike) -> Array:
        """The first time at which the cumulative hazard reaches h; infinity if it never does, or if h is infinite."""
        with np.errstate(all="ignore"):
            return self.inverse_function(*floats(h, *parameters))


def floored(family: Family) -> Family:
    """`family` with one more parameter, the last. Where that is 1, a negative hazard is held at 0 and is no error."""
    assert family.floor is not None
    return replace(
        family,
        parameters=family.parameters | {"floored": "any"},
        cumhaz_function=partial(_with_floor, family.cumhaz_function, family.floor.cumhaz_function),
        inverse_function=partial(_with_floor, family.inverse_function, family.floor.inverse_function),
    )


def _with_floor(unfloored: Callable[..., Array], held_at_zero: Callable[..., Array], *arguments: Array) -> Array:
    """One function or the other of all but the last argument, which says where to use `held_at_zero`."""
    *curve_arguments, is_floored = arguments
    result = unfloored(*curve_arguments)
    if not is_floored.any():
        return result
    result, is_floored, *curve_arguments = np.broadcast_arrays(result, is_floored, *curve_arguments)
    chosen = is_floored == 1
    result = result.copy()
    result[chosen] = held_at_zero(*(argument[chosen] for argument in curve_arguments))
    return result


def _exponential(t: Array, rate: Array) -> Array:
    return times_rate(rate, t)


def _exponential_inverse(h: Array, rate: Array) -> Array:
    return over_rate(h, rate)


def _weibull(t: Array, shape: Array, scale: Array) -> Array:
    return (t / scale) ** shape


def _weibull_inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * h ** (1 / shape)


def _weibull_hazard(t: Array, shape: Array, scale: Array) -> Array:
    return shape / scale * (t / scale) ** (shape - 1)


def _weibull_ph(t: Array, shape: Array, scale: Array) -> Array:
    return times_rate(scale, t**shape)


def _weibull_ph_inverse(h: Array, shape: Array, scale: Array) -> Array:
    return over_rate(h, scale) ** (1 / shape)


def _weibull_ph_hazard(t: Array, shape: Array, scale: Array) -> Array:
    return times_rate(scale, shape * t ** (shape - 1))


def _gompertz(t: Array, shape: Array, rate: Array) -> Array:
    growth = np.expm1(shape * t) / shape
    return times_rate(rate, growth if shape.all() else np.where(shape == 0, t, growth))


def _gompertz_inverse(h: Array, shape: Array, rate: Array) -> Array:
    growth = over_rate(h, rate)
    # With a negative shape the cumulative hazard levels off. Past that level, the logarithm of 0 makes this infinite.
    time = np.log1p(np.maximum(shape * growth, -1)) / shape
    return time if shape.all() else np.where(shape == 0, growth, time)


def _gompertz_hazard(t: Array, shape: Array, rate: Array) -> Array:
    return times_rate(rate, np.exp(shape * t))


def normal_cumhaz(z: Array) -> Array:
    """The cumulative hazard of the standard normal distribution at z."""
    return 0.0 - special().log_ndtr(-z)  # a minus sign alone could give −0


def normal_score(h: Array) -> Array:
    """The z at which `normal_cumhaz` is h."""
    return -special().ndtri_exp(-h)


def _lognormal(t: Array, meanlog: Array, sdlog: Array) -> Array:
    return normal_cumhaz((np.log(t) - meanlog) / sdlog)


def _lognormal_inverse(h: Array, meanlog: Array, sdlog: Array) -> Array:
    return np.exp(meanlog + sdlog * normal_score(h))


def _lognormal_hazard(t: Array, meanlog: Array, sdlog: Array) -> Array:
    z = (np.log(t) - meanlog) / sdlog
    return np.exp(normal_cumhaz(z) - z * z / 2 - _LOG_ROOT_TWO_PI) / (sdlog * t)


def _loglogistic(t: Array, shape: Array, scale: Array) -> Array:
    return np.logaddexp(0, shape * np.log(t / scale))


def _loglogistic_inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * np.exp(log_expm1(h) / shape)


def _loglogistic_hazard(t: Array, shape: Array, scale: Array) -> Array:
    return shape / (t * (1 + (scale / t) ** shape))


def _gamma(t: Array, shape: Array, rate: Array) -> Array:
    return 0.0 - gamma_tails.log_tail(shape, np.log(times_rate(rate, t)), upper=True)


def _gamma_inverse(h: Array, shape: Array, rate: Array) -> Array:
    return over_rate(np.exp(gamma_tails.log_quantile(shape, -h, upper=True)), rate)


def _gengamma(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    """With w = (log t − mu) / sigma, exp(q × w) / q² has a gamma distribution of shape 1 / q²."""

    def by_saddlepoint(w: Array, q: Array) -> Array:
        score, _ = _saddlepoint_score(w, q)
        return normal_cumhaz(score)

    def by_gamma(w: Array, q: Array) -> Array:
        return 0.0 - gamma_tails.log_tail(q**-2, q * w - np.log(q * q), upper=q > 0)

    w = (np.log(t) - mu) / sigma
    return _by_size_of_q(by_saddlepoint, by_gamma, w, q)


def _gengamma_inverse(h: Array, mu: Array, sigma: Array, q: Array) -> Array:
    def by_saddlepoint(h: Array, q: Array) -> Array:
        score = normal_score(h)
        return newton(partial(_saddlepoint_score, q=q), score, start=score)

    def by_gamma(h: Array, q: Array) -> Array:
        return (gamma_tails.log_quantile(q**-2, -h, upper=q > 0) + np.log(q * q)) / q

    w = _by_size_of_q(by_saddlepoint, by_gamma, h, q)
    return np.exp(mu + sigma * w)


def _by_size_of_q(if_small: Callable[..., Array], otherwise: Callable[..., Array], x: Array, q: Array) -> Array:
    """`if_small(x, q)` where the generalised gamma is nearly lognormal, and `otherwise(x, q)` elsewhere."""
    is_small = np.abs(q) < _NEARLY_LOGNORMAL
    if not is_small.any():
        return otherwise(x, q)
    x, q, is_small = np.broadcast_arrays(x, q, is_small)
    result = np.empty(x.shape)
    result[is_small] = if_small(x[is_small], q[is_small])
    result[~is_small] = otherwise(x[~is_small], q[~is_small])
    return result


def _saddlepoint_score(w: Array, q: Array) -> tuple[Array, Array]:
    """Barndorff-Nielsen's r*, which is standard normal to within q³, and its slope in w. At q = 0 it is w."""
    y = np.minimum(times_rate(q, w), 700)  # exp(y) must not overflow
    is_small = np.abs(y) < 0.01  # the closed forms lose their digits here, so their series stand in
    series = 1 + y / 3 * (1 + y / 4 * (1 + y / 5 * (1 + y / 6 * (1 + y / 7))))
    stretch = np.sqrt(np.where(is_small, series, 2 * (np.expm1(y) - y) / y**2))
    skew = np.where(is_small, 1 / 3 + y / 36 - y**2 / 1620, np.log(np.expm1(y) / (y * stretch)) / y)
    score = np.where(np.isfinite(w), w * stretch + q * skew / stretch, w)
    return score, np.exp(y * skew)


FAMILIES = {
    family.name: family
    for family in (
        Family("exponential", {"rate": "non-negative"}, _exponential, _exponential_inverse, proportional="rate"),
        Family(
            "weibull",
            {"shape": "positive", "scale": "positive"},
            _weibull,
            _weibull_inverse,
            hazard_function=_weibull_hazard,
        ),
        Family(
            "weibull_ph",
            {"shape": "positive", "scale": "non-negative"},
            _weibull_ph,
            _weibull_ph_inverse,
            proportional="scale",
            hazard_function=_weibull_ph_hazard,
        ),
        Family(
            "gompertz",
            {"shape": "any", "rate": "non-negative"},
            _gompertz,
            _gompertz_inverse,
            proportional="rate",
            hazard_function=_gompertz_hazard,
        ),
        Family(
            "lognormal",
            {"meanlog": "any", "sdlog": "positive"},
            _lognormal,
            _lognormal_inverse,
            hazard_function=_lognormal_hazard,
        ),
        Family(
            "loglogistic",
            {"shape": "positive", "scale": "positive"},
            _loglogistic,
            _loglogistic_inverse,
            hazard_function=_loglogistic_hazard,
        ),
        Family("gamma", {"shape": "positive", "rate": "non-negative"}, _gamma, _gamma_inverse),
        Family("gengamma", {"mu": "any", "sigma": "positive", "q": "any"}, _gengamma, _gengamma_inverse),
    )
}
