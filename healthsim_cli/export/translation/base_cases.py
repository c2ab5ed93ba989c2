"""The base case of a parameter that has a distribution: a number, or a formula if its arguments read other inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from healthsim_cli.export.cells.expressions import NEVER, Expression, call, expression
from healthsim_cli.export.translation.built_ins import dnorm, exp, log
from healthsim_cli.export.translation.errors import NotExportableError
from healthsim_cli.stats.distributions.distributions import choose
from healthsim_cli.stats.summary import Z_95


def _lognormal_from_interval(low: Expression, high: Expression) -> Expression:
    return call("SQRT", low * high) * exp((log(high / low) / (2 * Z_95)) ** 2 / 2)


_MEANS: dict[tuple[str, ...], Callable[..., Expression]] = {
    ("beta", "alpha", "beta"): lambda alpha, beta: alpha / (alpha + beta),
    ("beta", "events", "n"): lambda events, n: events / n,
    ("beta", "mean"): expression,
    ("gamma", "shape", "scale"): lambda shape, scale: shape * scale,
    ("gamma", "shape", "rate"): lambda shape, rate: shape / rate,
    ("gamma", "mean"): expression,
    ("lognormal", "meanlog", "sdlog"): lambda meanlog, sdlog: exp(meanlog + sdlog**2 / 2),
    ("lognormal", "mean"): expression,
    ("lognormal", "median"): expression,
    ("lognormal", "low", "high"): _lognormal_from_interval,
    ("uniform", "min", "max"): lambda low, high: (low + high) / 2,
    ("triangular", "min", "mode", "max"): lambda low, mode, high: (low + mode + high) / 3,
    ("pert", "min", "mode", "max"): lambda low, mode, high: (low + 4 * mode + high) / 6,
}
"""The formula of each base case, by the name of the distribution and the arguments that the formula takes."""


def base_case(dist: str, arguments: Mapping[str, Expression]) -> Expression:
    """The base case of a distribution with these arguments."""
    if all(argument.constant is not None for argument in arguments.values()):
        distribution = choose(dist, arguments)
        return expression(float(distribution.base(*(arguments[name].constant for name in distribution.inputs))))
    if dist == "normal":
        return _normal(arguments)
    for (name, *needed), mean in _MEANS.items():
        if name == dist and all(each in arguments for each in needed):
            return mean(*(arguments[each] for each in needed))
    raise NotExportableError(f"the mean of this {dist} has no formula, and its arguments read other parameters")


def _normal(arguments: Mapping[str, Expression]) -> Expression:
    """The mean of a normal distribution, which `min` and `max` may truncate."""
    if "mean" in arguments:
        mean = arguments["mean"]
        se = arguments["se"]
    else:
        mean = (arguments["low"] + arguments["high"]) / 2
        se = (arguments["high"] - arguments["low"]) / (2 * Z_95)
    if not arguments.keys() & {"min", "max"}:
        return mean
    low = (arguments.get("min", expression(-NEVER)) - mean) / se
    high = (arguments.get("max", expression(NEVER)) - mean) / se
    return mean + se * (dnorm(low) - dnorm(high)) / (call("NORMSDIST", high) - call("NORMSDIST", low))
