"""The standard survival curves, with the parameters of R's flexsurv."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from healthsim_cli.stats.arrays import Array, Values, divided, floats, log_expm1, newton, scaled
from healthsim_cli.stats.distributions.standard import special
from healthsim_cli.stats.survival import gamma_tails

Domain = Literal["positive", "non-negative", "any"]

_NEARLY_LOGNORMAL = 0.003  # below this |q|, the saddlepoint formula is closer than the incomplete gamma function


@dataclass(frozen=True)
class HazardFloor:
    """For a family whose hazard can dip below 0: its functions with the hazard held at 0 there."""

    is_needed: Callable[..., Array]  # given every parameter but the first
    forward: Callable[..., Array]
    backward: Callable[..., Array]


@dataclass(frozen=True, eq=False)
class Family:
    """A kind of curve. Its functions take the parameters in the order of `parameters`, and do not check them."""

    name: str
    parameters: dict[str, Domain]
    forward: Callable[..., Array]
    backward: Callable[..., Array]
    proportional: str | None = None  # the parameter that simply multiplies the cumulative hazard
    undefined: str = "the curve's parameters are too extreme for its survival to be computed"
    times: Array | None = None  # of a table's rows, from 0
    floor: HazardFloor | None = None

    def cumhaz(self, t: Values, *parameters: Values) -> Array:
        """−log S(t), which is 0 up to time 0."""
        with np.errstate(all="ignore"):
            return self.forward(np.maximum(t, 0.0), *floats(*parameters))

    def inverse(self, h: Values, *parameters: Values) -> Array:
        """The first time at which the cumulative hazard reaches h; inf for never, and for an h of inf."""
        with np.errstate(all="ignore"):
            return self.backward(*floats(h, *parameters))


def floored(family: Family) -> Family:
    """`family` with one more parameter, the last. Where that is 1, a hazard below 0 is held at 0 and is no error."""
    assert family.floor is not None
    return replace(
        family,
        parameters=family.parameters | {"floored": "any"},
        forward=partial(_with_floor, family.forward, family.floor.forward),
        backward=partial(_with_floor, family.backward, family.floor.backward),
    )


def _with_floor(plain: Callable[..., Array], held_at_zero: Callable[..., Array], *arguments: Array) -> Array:
    *arguments_of_curve, is_floored = arguments
    result = plain(*arguments_of_curve)
    if not is_floored.any():
        return result
    result, is_floored, *broadcast = np.broadcast_arrays(result, is_floored, *arguments_of_curve)
    chosen = is_floored == 1
    result = result.copy()
    result[chosen] = held_at_zero(*(argument[chosen] for argument in broadcast))
    return result


def _exponential(t: Array, rate: Array) -> Array:
    return scaled(rate, t)


def _weibull(t: Array, shape: Array, scale: Array) -> Array:
    return (t / scale) ** shape


def _weibull_time(h: Array, shape: Array, scale: Array) -> Array:
    return scale * h ** (1 / shape)


def _weibull_ph(t: Array, shape: Array, scale: Array) -> Array:
    return scaled(scale, t**shape)


def _weibull_ph_time(h: Array, shape: Array, scale: Array) -> Array:
    return divided(h, scale) ** (1 / shape)


def _gompertz(t: Array, shape: Array, rate: Array) -> Array:
    growth = np.expm1(shape * t) / shape
    return scaled(rate, growth if shape.all() else np.where(shape == 0, t, growth))


def _gompertz_time(h: Array, shape: Array, rate: Array) -> Array:
    growth = divided(h, rate)
    time = np.log1p(np.maximum(shape * growth, -1)) / shape  # past the plateau: −inf over a negative shape
    return time if shape.all() else np.where(shape == 0, growth, time)


def normal_cumhaz(z: Array) -> Array:
    return 0.0 - special().log_ndtr(-z)


def normal_score(h: Array) -> Array:
    return -special().ndtri_exp(-h)


def _lognormal(t: Array, meanlog: Array, sdlog: Array) -> Array:
    return normal_cumhaz((np.log(t) - meanlog) / sdlog)


def _lognormal_time(h: Array, meanlog: Array, sdlog: Array) -> Array:
    return np.exp(meanlog + sdlog * normal_score(h))


def _loglogistic(t: Array, shape: Array, scale: Array) -> Array:
    return np.logaddexp(0, shape * np.log(t / scale))


def _loglogistic_time(h: Array, shape: Array, scale: Array) -> Array:
    return scale * np.exp(log_expm1(h) / shape)


def _gamma(t: Array, shape: Array, rate: Array) -> Array:
    return 0.0 - gamma_tails.log_tail(shape, np.log(scaled(rate, t)), upper=True)


def _gamma_time(h: Array, shape: Array, rate: Array) -> Array:
    return divided(np.exp(gamma_tails.log_quantile(shape, -h, upper=True)), rate)


def _gengamma(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    """With w = (log t − mu)/sigma, exp(q·w)/q² has a gamma distribution of shape 1/q²."""

    def near(w: Array, q: Array) -> Array:
        return normal_cumhaz(_saddlepoint_score(w, q)[0])

    def far(w: Array, q: Array) -> Array:
        return 0.0 - gamma_tails.log_tail(q**-2, q * w - np.log(q * q), upper=q > 0)

    return _by_shape(near, far, (np.log(t) - mu) / sigma, q)


def _gengamma_time(h: Array, mu: Array, sigma: Array, q: Array) -> Array:
    def near(h: Array, q: Array) -> Array:
        score = normal_score(h)
        return newton(lambda w: _saddlepoint_score(w, q), score, start=score)

    def far(h: Array, q: Array) -> Array:
        return (gamma_tails.log_quantile(q**-2, -h, upper=q > 0) + np.log(q * q)) / q

    return np.exp(mu + sigma * _by_shape(near, far, h, q))


def _by_shape(near: Callable[..., Array], far: Callable[..., Array], x: Array, q: Array) -> Array:
    is_near = np.abs(q) < _NEARLY_LOGNORMAL
    if not is_near.any():
        return far(x, q)
    x, q, is_near = np.broadcast_arrays(x, q, is_near)
    result = np.empty(x.shape)
    result[is_near], result[~is_near] = near(x[is_near], q[is_near]), far(x[~is_near], q[~is_near])
    return result


def _saddlepoint_score(w: Array, q: Array) -> tuple[Array, Array]:
    """Barndorff-Nielsen's r*, which is normal to within q³, and its slope in w. At q = 0 it is w."""
    y = np.minimum(scaled(q, w), 700)
    is_small = np.abs(y) < 0.01  # the closed forms cancel here, so their series stand in
    series = 1 + y / 3 * (1 + y / 4 * (1 + y / 5 * (1 + y / 6 * (1 + y / 7))))
    stretch = np.sqrt(np.where(is_small, series, 2 * (np.expm1(y) - y) / y**2))
    skew = np.where(is_small, 1 / 3 + y / 36 - y**2 / 1620, np.log(np.expm1(y) / (y * stretch)) / y)
    return np.where(np.isfinite(w), w * stretch + q * skew / stretch, w), np.exp(y * skew)


_SHAPE_AND_SCALE: dict[str, Domain] = {"shape": "positive", "scale": "positive"}

FAMILIES = {
    family.name: family
    for family in (
        Family("exponential", {"rate": "non-negative"}, _exponential, divided, "rate"),
        Family("weibull", _SHAPE_AND_SCALE, _weibull, _weibull_time),
        Family("weibull_ph", {"shape": "positive", "scale": "non-negative"}, _weibull_ph, _weibull_ph_time, "scale"),
        Family("gompertz", {"shape": "any", "rate": "non-negative"}, _gompertz, _gompertz_time, "rate"),
        Family("lognormal", {"meanlog": "any", "sdlog": "positive"}, _lognormal, _lognormal_time),
        Family("loglogistic", _SHAPE_AND_SCALE, _loglogistic, _loglogistic_time),
        Family("gamma", {"shape": "positive", "rate": "non-negative"}, _gamma, _gamma_time),
        Family("gengamma", {"mu": "any", "sigma": "positive", "q": "any"}, _gengamma, _gengamma_time),
    )
}
