"""Distributions: a parameter's base case, and the values that an attribute or a `set` may draw."""

import functools
import math
import re
from types import SimpleNamespace

from scipy import stats

# A drawn value that has endless possibilities stands as its mean below the cut-off and its mean above it. That is exact
# for a model whose risks read only which side it is on, and whose costs and effects are linear in it on each side.
CUT_OFF = 0.5

# A draw in a formula, whose arguments have no brackets.
DRAWS = {
    "normal": ["mean", "se"],
    "lognormal": ["meanlog", "sdlog"],
    "uniform": ["min", "max"],
    "bernoulli": ["p"],
    "poisson": ["mean"],
    "gamma": ["shape", "rate"],
    "beta": ["alpha", "beta"],
}
DRAW = re.compile(rf"\b({'|'.join(DRAWS)})\(([^()]*)\)")

Z_95 = stats.norm.ppf(0.975)


def arguments_of(spec, scope):
    """The distribution's numeric arguments, with `sd` as `se`, and `ci` as `low` and `high`."""
    formulas = {"se" if key == "sd" else key: value for key, value in spec.items() if key not in ("dist", "ci")}
    if "ci" in spec:
        formulas["low"], formulas["high"] = spec["ci"]
    return {key: float(scope.evaluate(formula)) for key, formula in formulas.items()}


@functools.cache
def scipy_distribution(dist, **arguments):
    match dist, arguments:
        case "beta", {"alpha": alpha, "beta": beta}:
            return stats.beta(alpha, beta)
        case "beta", {"events": events, "n": n}:
            return stats.beta(events, n - events)
        case "beta", {"mean": mean, "se": se}:
            n = mean * (1 - mean) / se**2 - 1
            return stats.beta(mean * n, (1 - mean) * n)
        case "gamma", {"shape": shape, "scale": scale}:
            return stats.gamma(shape, scale=scale)
        case "gamma", {"shape": shape, "rate": rate}:
            return stats.gamma(shape, scale=1 / rate)
        case "gamma", {"mean": mean, "se": se}:
            return stats.gamma((mean / se) ** 2, scale=se**2 / mean)
        case "lognormal", {"meanlog": meanlog, "sdlog": sdlog}:
            return stats.lognorm(sdlog, scale=math.exp(meanlog))
        case "lognormal", {"mean": mean, "se": se}:
            variance = math.log1p((se / mean) ** 2)
            return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))
        case "lognormal", {"low": low, "high": high}:
            median = arguments.get("median", math.sqrt(low * high))
            return stats.lognorm(math.log(high / low) / (2 * Z_95), scale=median)
        case "normal", {"mean": mean, "se": se}:
            low = (arguments.get("min", -math.inf) - mean) / se
            high = (arguments.get("max", math.inf) - mean) / se
            return stats.truncnorm(low, high, mean, se)
        case "normal", {"low": low, "high": high}:
            return stats.norm((low + high) / 2, (high - low) / (2 * Z_95))
        case "uniform", {"min": low, "max": high}:
            return stats.uniform(low, high - low)
        case "triangular", {"min": low, "mode": mode, "max": high}:
            return stats.triang((mode - low) / (high - low), low, high - low)
        case "pert", {"min": low, "mode": mode, "max": high}:
            position = (mode - low) / (high - low)
            return stats.beta(1 + 4 * position, 5 - 4 * position, low, high - low)
        case "poisson", {"mean": mean}:
            return stats.poisson(mean)
    raise NotImplementedError(f"{dist} with {list(arguments)}")


def base_case(spec, scope):
    """A parameter's value, or for a vector a mapping of its entries."""
    match spec:
        case {"value": value} | {"median": value}:
            return scope.evaluate(value)
        case {"dist": "dirichlet", "counts": counts}:
            return {entry: count / sum(counts.values()) for entry, count in counts.items()}
        case {"mean": dict(entries)}:
            return entries
        case {"dist": dist}:
            return float(scipy_distribution(dist, **arguments_of(spec, scope)).mean())
    return scope.evaluate(spec)


@functools.cache
def either_side_of_cut_off(distribution):
    below = float(distribution.cdf(CUT_OFF))
    partial_mean = float(distribution.expect(ub=0 if hasattr(distribution.dist, "pmf") else CUT_OFF))
    return [(below, partial_mean / below), (1 - below, (float(distribution.mean()) - partial_mean) / (1 - below))]


def correlated_values(spec, scope):
    """The mean of each entry of a correlated set, given the side of the cut-off on which its last entry is."""
    means = {entry: scope.evaluate(mean) for entry, mean in spec["mean"].items()}
    last = list(means)[-1]
    covariances = [scope.evaluate(cell) for cell in spec.get("covariance", spec.get("correlation"))[-1]]
    if "sd" in spec:
        sd = {entry: scope.evaluate(formula) for entry, formula in spec["sd"].items()}
        covariances = [
            correlation * sd[entry] * sd[last] for entry, correlation in zip(means, covariances, strict=True)
        ]
    variance = covariances[-1]
    for probability, value in either_side_of_cut_off(scipy_distribution("normal", mean=means[last], se=variance**0.5)):
        shifts = [covariance / variance * (value - means[last]) for covariance in covariances]
        entries = {entry: means[entry] + shift for entry, shift in zip(means, shifts, strict=True)}
        yield probability, SimpleNamespace(**entries)


def possible_values(spec, scope):
    """(probability, value) for each value of a formula or a distribution."""
    match spec:
        case {"mean": dict()}:
            return list(correlated_values(spec, scope))
        case {"dist": "bernoulli", "p": p}:
            return [(scope.evaluate(p), 1.0), (1 - scope.evaluate(p), 0.0)]
        case {"dist": "categorical", "probs": probabilities}:
            return [(scope.evaluate(p), float(value)) for value, p in probabilities.items()]
        case str() if draw := DRAW.search(spec):
            distribution = {
                "dist": draw[1],
                **dict(zip(DRAWS[draw[1]], draw[2].replace(", ", ",").split(","), strict=True)),
            }
            return [
                (probability * share, value)
                for probability, drawn in possible_values(distribution, scope)
                for share, value in possible_values(DRAW.sub(f"({float(drawn)})", spec, count=1), scope)
            ]
        case {"dist": dist}:
            return either_side_of_cut_off(scipy_distribution(dist, **arguments_of(spec, scope)))
    return [(1.0, scope.evaluate(spec))]
