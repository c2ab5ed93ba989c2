"""The ways of giving each distribution: what the arguments must satisfy, and the textbook parameters they mean."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from healthsim_cli.stats.arrays import Array, Values
from healthsim_cli.stats.distributions import intervals
from healthsim_cli.stats.distributions import standard as laws

PROBABILITY_TOLERANCE = 1e-9

_MEDIAN_Z = 1.959964  # the rounded quantile that published hazard ratios are converted with
_NEGLIGIBLE = 1e-14  # a standard error this small against its mean is lost in rounding
_POISSON_MEAN = 1e9

Rule = tuple[Values, str]  # where it holds, and what to say where it does not


@dataclass(frozen=True)
class Reading:
    """What some arguments mean. In a rule's message, `{limit}` stands for `limit`."""

    rules: Sequence[Rule]
    parameters: Sequence[Values]
    is_fixed: Values = False  # where there is no spread, and so no parameters
    fixed_at: Values = np.nan
    base: Values = None  # where the arguments state the base case outright
    limit: Values = np.nan


Form = tuple[laws.Law, Callable[..., Reading]]


def _spread(name: str, value: Array) -> Rule:
    return value >= 0, f"{name} cannot be negative; 0 fixes the value"


def _ordered(low: Array, high: Array) -> Rule:
    return low <= high, "write ci as [low, high], with the lower end first"


def _beta_shapes(alpha: Array, beta: Array) -> Reading:
    return Reading([((alpha > 0) & (beta > 0), "alpha and beta must both be above 0")], (alpha, beta))


def _beta_events(events: Array, n: Array) -> Reading:
    no_spread = "with no events, or only events, there is no beta; give alpha and beta, each with 0.5 added"
    rules = [
        ((events >= 0) & (events <= n), "events must lie between 0 and n"),
        ((events > 0) & (events < n), no_spread),
    ]
    return Reading(rules, (events, n - events))


def _beta_moments(mean: Array, se: Array) -> Reading:
    is_fixed, widest = se <= _NEGLIGIBLE * mean, np.sqrt(mean * (1 - mean))
    rules = [
        _spread("se", se),
        ((mean >= 0) & (mean <= 1), "the mean must lie between 0 and 1; draw a loss as positive, and subtract it"),
        (is_fixed | (widest > 0), "a mean of exactly 0 or 1 leaves no room to vary; make se 0"),
        (is_fixed | (se < widest), "with this mean, se must be below sqrt(mean × (1 − mean)) = {limit:.4g}"),
    ]
    size = (widest / se) ** 2 - 1
    return Reading(rules, (mean * size, (1 - mean) * size), is_fixed, mean, base=mean, limit=widest)


def _solved(solve: Callable[..., tuple[Array, Array]], inside: Rule, low: Array, high: Array) -> Reading:
    is_fixed = low == high
    solvable = inside[0] & (low < high)
    first, second = solve(np.where(solvable, low, 0.25), np.where(solvable, high, 0.75))
    rules = [
        _ordered(low, high),
        inside,
        (is_fixed | np.isfinite(first + second), "the interval is too extreme to match; give mean and se"),
    ]
    return Reading(rules, (first, second), is_fixed, low)


def _beta_interval(low: Array, high: Array) -> Reading:
    inside = ((low > 0) & (high < 1), "ci must lie strictly between 0 and 1; otherwise give mean and se")
    return _solved(intervals.beta_from_interval, inside, low, high)


def _gamma_interval(low: Array, high: Array) -> Reading:
    inside = (low > 0, "ci must lie above 0; otherwise give mean and se")
    return _solved(intervals.gamma_from_interval, inside, low, high)


def _gamma_scale(shape: Array, scale: Array) -> Reading:
    return Reading([((shape > 0) & (scale > 0), "shape and scale must both be above 0")], (shape, scale))


def _gamma_rate(shape: Array, rate: Array) -> Reading:
    return Reading([((shape > 0) & (rate > 0), "shape and rate must both be above 0")], (shape, 1 / rate))


def _positive_moments(mean: Array, se: Array, parameters: tuple[Array, Array]) -> Reading:
    above_zero = (mean > 0) | ((mean == 0) & (se == 0))
    rules = [_spread("se", se), (above_zero, "the mean must be above 0; use normal for a value of either sign")]
    return Reading(rules, parameters, se <= _NEGLIGIBLE * mean, mean, base=mean)


def _gamma_moments(mean: Array, se: Array) -> Reading:
    return _positive_moments(mean, se, ((mean / se) ** 2, se * (se / mean)))


def _lognormal_moments(mean: Array, se: Array) -> Reading:
    variance = np.log1p((se / mean) ** 2)
    return _positive_moments(mean, se, (np.log(mean) - variance / 2, np.sqrt(variance)))


def _lognormal_logs(meanlog: Array, sdlog: Array) -> Reading:
    in_range = np.isfinite(np.exp(meanlog + sdlog**2 / 2))
    rules = [_spread("sdlog", sdlog), (in_range, "meanlog and sdlog are on the log scale; did you mean mean and se?")]
    return Reading(rules, (meanlog, sdlog), sdlog == 0, np.exp(meanlog))


def _lognormal_interval(low: Array, high: Array) -> Reading:
    parameters = ((np.log(low) + np.log(high)) / 2, np.log(high / low) / (2 * intervals.Z))
    return Reading([_ordered(low, high), (low > 0, "ci must lie above 0")], parameters, low == high, low)


def _lognormal_median(median: Array, low: Array, high: Array) -> Reading:
    rules = [*_lognormal_interval(low, high).rules, ((low <= median) & (median <= high), "the median must lie in ci")]
    return Reading(rules, (np.log(median), np.log(high / low) / (2 * _MEDIAN_Z)), low == high, median, base=median)


def _normal_moments(mean: Array, se: Array) -> Reading:
    return Reading([_spread("se", se)], (mean, se), se == 0, mean)


def _normal_interval(low: Array, high: Array) -> Reading:
    return Reading([_ordered(low, high)], ((low + high) / 2, (high - low) / (2 * intervals.Z)), low == high, low)


def _truncated(read: Callable[..., Reading], bounds: tuple[str, ...], *arguments: Array) -> Reading:
    whole, given = read(*arguments[:2]), dict(zip(bounds, arguments[2:], strict=True))
    low, high = given.get("min", -np.inf), given.get("max", np.inf)
    is_inside = (low <= whole.fixed_at) & (whole.fixed_at <= high)
    rules = [
        *whole.rules,
        (low < high, "min must be below max"),
        (~whole.is_fixed | is_inside, "with no spread, the mean must lie between min and max"),
    ]
    return Reading(rules, (*whole.parameters, low, high), whole.is_fixed, whole.fixed_at)


def _bounds(low: Array, high: Array) -> Reading:
    return Reading([(low <= high, "min cannot be above max")], (low, high), low == high, low)


def _bounds_and_mode(low: Array, mode: Array, high: Array) -> Reading:
    rule = ((low <= mode) & (mode <= high), "min, mode and max must be in rising order")
    return Reading([rule], (low, mode, high), low == high, low)


def _bernoulli(p: Array) -> Reading:
    return Reading([((p >= 0) & (p <= 1), "p must lie between 0 and 1")], (1 - p, p))


def _poisson(mean: Array) -> Reading:
    rule = ((mean >= 0) & (mean <= _POISSON_MEAN), f"the mean must lie between 0 and {_POISSON_MEAN:,.0f}")
    return Reading([rule], (mean,), mean == 0, 0.0)


def probabilities(*shares: Array) -> Reading:
    total = sum(shares)
    # A `rest` may fall below 0 by rounding.
    rules = [(share >= -PROBABILITY_TOLERANCE, "a probability cannot be negative") for share in shares]
    rules.append((np.abs(total - 1) <= PROBABILITY_TOLERANCE, "the probabilities add up to {limit:.10g}, not to 1"))
    return Reading(rules, [np.maximum(share, 0) for share in shares], limit=total)


_NORMAL = {("mean", "se"): _normal_moments, ("low", "high"): _normal_interval}

FORMS: dict[str, dict[tuple[str, ...], Form]] = {
    "beta": {
        ("alpha", "beta"): (laws.Beta(), _beta_shapes),
        ("mean", "se"): (laws.Beta(), _beta_moments),
        ("events", "n"): (laws.Beta(), _beta_events),
        ("low", "high"): (laws.Beta(), _beta_interval),
    },
    "gamma": {
        ("shape", "scale"): (laws.Gamma(), _gamma_scale),
        ("shape", "rate"): (laws.Gamma(), _gamma_rate),
        ("mean", "se"): (laws.Gamma(), _gamma_moments),
        ("low", "high"): (laws.Gamma(), _gamma_interval),
    },
    "lognormal": {
        ("meanlog", "sdlog"): (laws.LogNormal(), _lognormal_logs),
        ("mean", "se"): (laws.LogNormal(), _lognormal_moments),
        ("median", "low", "high"): (laws.LogNormal(), _lognormal_median),
        ("low", "high"): (laws.LogNormal(), _lognormal_interval),
    },
    "normal": {
        **{inputs: (laws.Normal(), read) for inputs, read in _NORMAL.items()},
        **{
            (*inputs, *bounds): (laws.TruncatedNormal(), partial(_truncated, read, bounds))
            for inputs, read in _NORMAL.items()
            for bounds in (("min",), ("max",), ("min", "max"))
        },
    },
    "uniform": {("min", "max"): (laws.Uniform(), _bounds)},
    "triangular": {("min", "mode", "max"): (laws.Triangular(), _bounds_and_mode)},
    "pert": {("min", "mode", "max"): (laws.Pert(), _bounds_and_mode)},
    "bernoulli": {("p",): (laws.Categorical((0, 1)), _bernoulli)},
    "poisson": {("mean",): (laws.Poisson(), _poisson)},
}
