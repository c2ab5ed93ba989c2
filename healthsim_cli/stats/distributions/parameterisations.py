"""The ways of giving each distribution: what the arguments must satisfy, and the textbook parameters that they mean.

To add one, write a function from its arguments to a `Converted`, and list it in `PARAMETERISATIONS`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.distributions import intervals, standard
from healthsim_cli.stats.summary import Z_95

_PROBABILITY_TOLERANCE = 1e-9
_PUBLISHED_Z = 1.959964  # the rounded quantile with which published hazard ratios are converted
_NEGLIGIBLE_SE = 1e-14  # a standard error this small, relative to its mean, is lost in rounding
_MAX_POISSON_MEAN = 1e9


class Requirement(NamedTuple):
    """A condition on a distribution's arguments: where it holds, and what to say where it does not."""

    holds: Array
    message: str


@frozen
class Converted:
    """What the arguments of a distribution mean. All the arrays broadcast together.

    Attributes:
        requirements: What the arguments must satisfy. Only the first that fails is reported.
        parameters: The textbook parameters, which mean nothing where a requirement fails or the value is fixed.
        is_fixed: Where the distribution has no spread.
        fixed_at: Its value there.
        base: The base-case value, if the arguments state it. Otherwise it is the mean.
        limit: The number for which `{limit}` stands in a requirement's message.
    """

    requirements: Sequence[Requirement]
    parameters: Sequence[Array | float]
    is_fixed: Array | bool = False
    fixed_at: Array | float = np.nan
    base: Array | None = None
    limit: Array | float = np.nan


class Parameterisation(NamedTuple):
    """One way of giving a distribution: the textbook distribution, and the conversion of the arguments for it."""

    standard: standard.StandardDistribution
    convert: Callable[..., Converted]


def _not_negative(name: str, spread: Array) -> Requirement:
    return Requirement(spread >= 0, f"{name} cannot be negative; 0 fixes the value")


def _ci_in_order(low: Array, high: Array) -> Requirement:
    return Requirement(low <= high, "write ci as [low, high], with the lower end first")


def _solved_interval(solve: intervals.Solver, in_support: Requirement, low: Array, high: Array) -> Converted:
    """An interval whose parameters have to be searched for."""
    is_fixed = low == high
    is_solvable = in_support.holds & (low < high)
    # Where there is no solution, any valid interval stands in.
    first, second = solve(np.where(is_solvable, low, 0.25), np.where(is_solvable, high, 0.75))
    requirements = [
        _ci_in_order(low, high),
        in_support,
        Requirement(is_fixed | np.isfinite(first + second), "the interval is too extreme to match; give mean and se"),
    ]
    return Converted(requirements, (first, second), is_fixed=is_fixed, fixed_at=low)


def _positive_moments(mean: Array, se: Array, parameters: tuple[Array, Array]) -> Converted:
    """The mean and standard error of a distribution of positive values."""
    is_positive = (mean > 0) | ((mean == 0) & (se == 0))
    requirements = [
        _not_negative("se", se),
        Requirement(is_positive, "the mean must be above 0; use normal for a value of either sign"),
    ]
    return Converted(requirements, parameters, is_fixed=se <= _NEGLIGIBLE_SE * mean, fixed_at=mean, base=mean)


def _beta_shapes(alpha: Array, beta: Array) -> Converted:
    positive = Requirement((alpha > 0) & (beta > 0), "alpha and beta must both be above 0")
    return Converted([positive], (alpha, beta))


def _beta_events(events: Array, n: Array) -> Converted:
    requirements = [
        Requirement((events >= 0) & (events <= n), "events must lie between 0 and n"),
        Requirement(
            (events > 0) & (events < n),
            "with no events, or only events, there is no beta; give alpha and beta, each with 0.5 added",
        ),
    ]
    return Converted(requirements, (events, n - events))


def _beta_moments(mean: Array, se: Array) -> Converted:
    is_fixed = se <= _NEGLIGIBLE_SE * mean
    max_se = np.sqrt(mean * (1 - mean))
    requirements = [
        _not_negative("se", se),
        Requirement(
            (mean >= 0) & (mean <= 1), "the mean must lie between 0 and 1; draw a loss as positive, and subtract it"
        ),
        Requirement(is_fixed | (max_se > 0), "a mean of exactly 0 or 1 leaves no room to vary; make se 0"),
        Requirement(is_fixed | (se < max_se), "with this mean, se must be below sqrt(mean × (1 − mean)) = {limit:.4g}"),
    ]
    sample_size = (max_se / se) ** 2 - 1
    shapes = (mean * sample_size, (1 - mean) * sample_size)
    return Converted(requirements, shapes, is_fixed=is_fixed, fixed_at=mean, base=mean, limit=max_se)


def _beta_interval(low: Array, high: Array) -> Converted:
    in_support = Requirement((low > 0) & (high < 1), "ci must lie strictly between 0 and 1; otherwise give mean and se")
    return _solved_interval(intervals.beta_from_interval, in_support, low, high)


def _gamma_scale(shape: Array, scale: Array) -> Converted:
    positive = Requirement((shape > 0) & (scale > 0), "shape and scale must both be above 0")
    return Converted([positive], (shape, scale))


def _gamma_rate(shape: Array, rate: Array) -> Converted:
    positive = Requirement((shape > 0) & (rate > 0), "shape and rate must both be above 0")
    return Converted([positive], (shape, 1 / rate))


def _gamma_moments(mean: Array, se: Array) -> Converted:
    shape = (mean / se) ** 2
    scale = se * (se / mean)
    return _positive_moments(mean, se, (shape, scale))


def _gamma_interval(low: Array, high: Array) -> Converted:
    in_support = Requirement(low > 0, "ci must lie above 0; otherwise give mean and se")
    return _solved_interval(intervals.gamma_from_interval, in_support, low, high)


def _lognormal_logs(meanlog: Array, sdlog: Array) -> Converted:
    mean = np.exp(meanlog + sdlog**2 / 2)
    requirements = [
        _not_negative("sdlog", sdlog),
        Requirement(np.isfinite(mean), "meanlog and sdlog are on the log scale; did you mean mean and se?"),
    ]
    return Converted(requirements, (meanlog, sdlog), is_fixed=sdlog == 0, fixed_at=np.exp(meanlog))


def _lognormal_moments(mean: Array, se: Array) -> Converted:
    variance_of_log = np.log1p((se / mean) ** 2)
    meanlog = np.log(mean) - variance_of_log / 2
    return _positive_moments(mean, se, (meanlog, np.sqrt(variance_of_log)))


def _lognormal_interval(low: Array, high: Array) -> Converted:
    requirements = [_ci_in_order(low, high), Requirement(low > 0, "ci must lie above 0")]
    meanlog = (np.log(low) + np.log(high)) / 2
    sdlog = np.log(high / low) / (2 * Z_95)
    return Converted(requirements, (meanlog, sdlog), is_fixed=low == high, fixed_at=low)


def _lognormal_median(median: Array, low: Array, high: Array) -> Converted:
    requirements = [
        *_lognormal_interval(low, high).requirements,
        Requirement((low <= median) & (median <= high), "the median must lie in ci"),
    ]
    sdlog = np.log(high / low) / (2 * _PUBLISHED_Z)
    return Converted(requirements, (np.log(median), sdlog), is_fixed=low == high, fixed_at=median, base=median)


def _normal_moments(mean: Array, se: Array) -> Converted:
    return Converted([_not_negative("se", se)], (mean, se), is_fixed=se == 0, fixed_at=mean)


def _normal_interval(low: Array, high: Array) -> Converted:
    mean = (low + high) / 2
    sd = (high - low) / (2 * Z_95)
    return Converted([_ci_in_order(low, high)], (mean, sd), is_fixed=low == high, fixed_at=low)


def _truncated_normal(convert: Callable[..., Converted], bound_names: tuple[str, ...], *arguments: Array) -> Converted:
    """The two arguments of a normal distribution, followed by its "min", its "max" or both."""
    normal = convert(*arguments[:2])
    bounds = dict(zip(bound_names, arguments[2:], strict=True))
    low = bounds.get("min", -np.inf)
    high = bounds.get("max", np.inf)
    is_inside = np.logical_and(low <= normal.fixed_at, normal.fixed_at <= high)
    requirements = [
        *normal.requirements,
        Requirement(np.less(low, high), "min must be below max"),
        Requirement(
            np.logical_not(normal.is_fixed) | is_inside, "with no spread, the mean must lie between min and max"
        ),
    ]
    return replace(normal, requirements=requirements, parameters=(*normal.parameters, low, high))


def _bounds(low: Array, high: Array) -> Converted:
    in_order = Requirement(low <= high, "min cannot be above max")
    return Converted([in_order], (low, high), is_fixed=low == high, fixed_at=low)


def _bounds_and_mode(low: Array, mode: Array, high: Array) -> Converted:
    in_order = Requirement((low <= mode) & (mode <= high), "min, mode and max must be in rising order")
    return Converted([in_order], (low, mode, high), is_fixed=low == high, fixed_at=low)


def _bernoulli(p: Array) -> Converted:
    in_range = Requirement((p >= 0) & (p <= 1), "p must lie between 0 and 1")
    return Converted([in_range], (1 - p, p))


def _poisson(mean: Array) -> Converted:
    in_range = Requirement(
        (mean >= 0) & (mean <= _MAX_POISSON_MEAN), f"the mean must lie between 0 and {_MAX_POISSON_MEAN:,.0f}"
    )
    return Converted([in_range], (mean,), is_fixed=mean == 0, fixed_at=0.0)


def convert_probabilities(*probabilities: Array) -> Converted:
    """The probabilities of a categorical distribution."""
    total = sum(probabilities)
    # A `rest` may fall below 0 by rounding.
    requirements = [
        Requirement(p >= -_PROBABILITY_TOLERANCE, "a probability cannot be negative") for p in probabilities
    ]
    adds_up = np.abs(total - 1) <= _PROBABILITY_TOLERANCE
    requirements.append(Requirement(adds_up, "the probabilities add up to {limit:.10g}, not to 1"))
    return Converted(requirements, [np.maximum(p, 0) for p in probabilities], limit=total)


def _normal_parameterisations() -> dict[tuple[str, ...], Parameterisation]:
    """Each way of giving a normal distribution, without bounds and with them."""
    parameterisations: dict[tuple[str, ...], Parameterisation] = {}
    for inputs, convert in ((("mean", "se"), _normal_moments), (("low", "high"), _normal_interval)):
        parameterisations[inputs] = Parameterisation(standard.Normal(), convert)
        for bounds in (("min",), ("max",), ("min", "max")):
            truncated = partial(_truncated_normal, convert, bounds)
            parameterisations[*inputs, *bounds] = Parameterisation(standard.TruncatedNormal(), truncated)
    return parameterisations


PARAMETERISATIONS: dict[str, dict[tuple[str, ...], Parameterisation]] = {
    "beta": {
        ("alpha", "beta"): Parameterisation(standard.Beta(), _beta_shapes),
        ("mean", "se"): Parameterisation(standard.Beta(), _beta_moments),
        ("events", "n"): Parameterisation(standard.Beta(), _beta_events),
        ("low", "high"): Parameterisation(standard.Beta(), _beta_interval),
    },
    "gamma": {
        ("shape", "scale"): Parameterisation(standard.Gamma(), _gamma_scale),
        ("shape", "rate"): Parameterisation(standard.Gamma(), _gamma_rate),
        ("mean", "se"): Parameterisation(standard.Gamma(), _gamma_moments),
        ("low", "high"): Parameterisation(standard.Gamma(), _gamma_interval),
    },
    "lognormal": {
        ("meanlog", "sdlog"): Parameterisation(standard.LogNormal(), _lognormal_logs),
        ("mean", "se"): Parameterisation(standard.LogNormal(), _lognormal_moments),
        ("median", "low", "high"): Parameterisation(standard.LogNormal(), _lognormal_median),
        ("low", "high"): Parameterisation(standard.LogNormal(), _lognormal_interval),
    },
    "normal": _normal_parameterisations(),
    "uniform": {("min", "max"): Parameterisation(standard.Uniform(), _bounds)},
    "triangular": {("min", "mode", "max"): Parameterisation(standard.Triangular(), _bounds_and_mode)},
    "pert": {("min", "mode", "max"): Parameterisation(standard.Pert(), _bounds_and_mode)},
    "bernoulli": {("p",): Parameterisation(standard.Bernoulli(), _bernoulli)},
    "poisson": {("mean",): Parameterisation(standard.Poisson(), _poisson)},
}
"""By the name of the distribution, and then by the names of the arguments."""
