"""Each distribution in its textbook parameters, which are taken to be possible."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from healthsim_cli.stats.arrays import Array

Size = int | tuple[int, ...]

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NORMAL_BETA = 1e11  # with both shapes above this, the normal limit is closer than SciPy's inverse


def special() -> Any:
    """scipy.special, which most base cases never need and which is slow to import."""
    import scipy.special

    return scipy.special


class Law:
    mean: Callable[..., Array]
    quantile: Callable[..., Array]
    log_density: Callable[..., Array]
    sample: Callable[..., Array]
    harmless: tuple[float, ...]  # parameters that stand in for impossible ones, whose results are thrown away
    discrete = False


class ByInversion(Law):
    def sample(self, generator: Generator, size: Size, *parameters: Array) -> Array:
        return self.quantile(generator.random(size), *parameters)


class Beta(Law):
    harmless = (1, 1)

    def mean(self, alpha: Array, beta: Array) -> Array:
        return alpha / (alpha + beta)

    def quantile(self, u: Array, alpha: Array, beta: Array) -> Array:
        exact, is_normal = special().betaincinv(alpha, beta, u), np.minimum(alpha, beta) > _NORMAL_BETA
        if not is_normal.any():
            return exact
        mean = self.mean(alpha, beta)
        limit = Normal().quantile(u, mean, np.sqrt(mean * (1 - mean) / (alpha + beta)))
        return np.where(is_normal, np.clip(limit, 0, 1), exact)

    def sample(self, generator: Generator, size: Size, alpha: Array, beta: Array) -> Array:
        return generator.beta(alpha, beta, size)

    def log_density(self, x: Array, alpha: Array, beta: Array) -> Array:
        inside = special().xlogy(alpha - 1, x) + special().xlog1py(beta - 1, -x) - special().betaln(alpha, beta)
        return np.where((x < 0) | (x > 1), -np.inf, inside)


class Gamma(Law):
    harmless = (1, 1)

    def mean(self, shape: Array, scale: Array) -> Array:
        return shape * scale

    def quantile(self, u: Array, shape: Array, scale: Array) -> Array:
        return special().gammaincinv(shape, u) * scale

    def sample(self, generator: Generator, size: Size, shape: Array, scale: Array) -> Array:
        return generator.gamma(shape, scale, size)

    def log_density(self, x: Array, shape: Array, scale: Array) -> Array:
        inside = special().xlogy(shape - 1, x / scale) - x / scale - special().gammaln(shape) - np.log(scale)
        return np.where((x < 0) | np.isinf(x), -np.inf, inside)


def _log_normal_density(z: Array) -> Array:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


class Normal(Law):
    harmless = (0, 1)

    def mean(self, mean: Array, sd: Array) -> Array:
        return mean

    def quantile(self, u: Array, mean: Array, sd: Array) -> Array:
        return mean + sd * special().ndtri(u)

    def sample(self, generator: Generator, size: Size, mean: Array, sd: Array) -> Array:
        return mean + sd * generator.standard_normal(size)

    def log_density(self, x: Array, mean: Array, sd: Array) -> Array:
        return _log_normal_density((x - mean) / sd) - np.log(sd)


class LogNormal(Law):
    harmless = (0, 1)

    def mean(self, meanlog: Array, sdlog: Array) -> Array:
        return np.exp(meanlog + sdlog**2 / 2)

    def quantile(self, u: Array, meanlog: Array, sdlog: Array) -> Array:
        return np.exp(Normal().quantile(u, meanlog, sdlog))

    def sample(self, generator: Generator, size: Size, meanlog: Array, sdlog: Array) -> Array:
        return np.exp(Normal().sample(generator, size, meanlog, sdlog))

    def log_density(self, x: Array, meanlog: Array, sdlog: Array) -> Array:
        return np.where(x <= 0, -np.inf, Normal().log_density(np.log(x), meanlog, sdlog) - np.log(x))


class TruncatedNormal(ByInversion):
    """Worked on the log scale and mirrored into the lower tail, so that bounds far from the mean stay exact."""

    harmless = (0, 1, -1, 1)

    def _bounds(self, mean: Array, sd: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        a, b = (low - mean) / sd, (high - mean) / sd
        mirrored = a > -b
        return mirrored, np.where(mirrored, -b, a), np.where(mirrored, -a, b)

    def _log_mass(self, a: Array, b: Array) -> Array:
        below_a, below_b = special().log_ndtr(a), special().log_ndtr(b)
        return below_b + np.log(-np.expm1(below_a - below_b))

    def mean(self, mean: Array, sd: Array, low: Array, high: Array) -> Array:
        mirrored, a, b = self._bounds(mean, sd, low, high)
        shift = np.exp(_log_normal_density(b) - self._log_mass(a, b)) * np.expm1((b - a) * (b + a) / 2)
        return np.clip(mean + sd * np.where(mirrored, -shift, shift), low, high)

    def quantile(self, u: Array, mean: Array, sd: Array, low: Array, high: Array) -> Array:
        mirrored, a, b = self._bounds(mean, sd, low, high)
        log_u, log_rest = np.log(u), np.log1p(-u)
        log_p = np.logaddexp(
            special().log_ndtr(a) + np.where(mirrored, log_u, log_rest),
            special().log_ndtr(b) + np.where(mirrored, log_rest, log_u),
        )
        z = special().ndtri_exp(np.minimum(log_p, 0))
        return np.clip(mean + sd * np.where(mirrored, -z, z), low, high)

    def log_density(self, x: Array, mean: Array, sd: Array, low: Array, high: Array) -> Array:
        _, a, b = self._bounds(mean, sd, low, high)
        return np.where((x < low) | (x > high), -np.inf, Normal().log_density(x, mean, sd) - self._log_mass(a, b))


class Uniform(ByInversion):
    harmless = (0, 1)

    def mean(self, low: Array, high: Array) -> Array:
        return (low + high) / 2

    def quantile(self, u: Array, low: Array, high: Array) -> Array:
        return low + u * (high - low)

    def log_density(self, x: Array, low: Array, high: Array) -> Array:
        return np.where((x < low) | (x > high), -np.inf, -np.log(high - low))


class Triangular(ByInversion):
    harmless = (0, 0.5, 1)

    def mean(self, low: Array, mode: Array, high: Array) -> Array:
        return (low + mode + high) / 3

    def quantile(self, u: Array, low: Array, mode: Array, high: Array) -> Array:
        width = high - low
        rising, falling = low + np.sqrt(u * width * (mode - low)), high - np.sqrt((1 - u) * width * (high - mode))
        return np.clip(np.where(u * width < mode - low, rising, falling), low, high)

    def log_density(self, x: Array, low: Array, mode: Array, high: Array) -> Array:
        height = np.select([x < mode, x > mode], [(x - low) / (mode - low), (high - x) / (high - mode)], 1.0)
        return np.log(2 * np.maximum(height, 0) / (high - low))


class Pert(Law):
    """A beta stretched from low to high, with λ = 4."""

    harmless = (0, 0.5, 1)

    def _shapes(self, low: Array, mode: Array, high: Array) -> tuple[Array, Array]:
        return 1 + 4 * (mode - low) / (high - low), 1 + 4 * (high - mode) / (high - low)

    def mean(self, low: Array, mode: Array, high: Array) -> Array:
        return (low + 4 * mode + high) / 6

    def quantile(self, u: Array, low: Array, mode: Array, high: Array) -> Array:
        return low + (high - low) * Beta().quantile(u, *self._shapes(low, mode, high))

    def sample(self, generator: Generator, size: Size, low: Array, mode: Array, high: Array) -> Array:
        return low + (high - low) * Beta().sample(generator, size, *self._shapes(low, mode, high))

    def log_density(self, x: Array, low: Array, mode: Array, high: Array) -> Array:
        return Beta().log_density((x - low) / (high - low), *self._shapes(low, mode, high)) - np.log(high - low)


class Poisson(Law):
    harmless = (1,)
    discrete = True

    def mean(self, mean: Array) -> Array:
        return mean

    def quantile(self, u: Array, mean: Array) -> Array:
        above = np.ceil(special().pdtrik(u, mean))
        below = np.maximum(above - 1, 0)  # the continuous inverse may have overshot a whole number by rounding
        return np.select([u == 0, u == 1, special().pdtr(below, mean) >= u], [0.0, np.inf, below], above)

    def sample(self, generator: Generator, size: Size, mean: Array) -> Array:
        return generator.poisson(mean, size).astype(float)

    def log_density(self, x: Array, mean: Array) -> Array:
        inside = special().xlogy(x, mean) - mean - special().gammaln(x + 1)
        return np.where((x < 0) | (x % 1 != 0), -np.inf, inside)


class Categorical(ByInversion):
    """Its parameters are the probabilities of `values`."""

    discrete = True

    def __init__(self, values: tuple[float, ...]) -> None:
        self.values = np.array(values, dtype=float)
        self.harmless = (1 / len(values),) * len(values)

    def mean(self, *probabilities: Array) -> Array:
        return np.asarray(sum(value * p for value, p in zip(self.values, probabilities, strict=True)))

    def quantile(self, u: Array, *probabilities: Array) -> Array:
        order = np.argsort(self.values, kind="stable")
        totals = np.cumsum(np.broadcast_arrays(*(probabilities[index] for index in order)), axis=0)
        # Scaled to the true total and kept above 0, so that a value with no probability is never reached.
        level = np.maximum(u * totals[-1], np.finfo(float).smallest_subnormal)
        return self.values[order][sum((total < level for total in totals[:-1]), np.zeros(level.shape, int))]

    def log_density(self, x: Array, *probabilities: Array) -> Array:
        return np.log(sum((x == value) * p for value, p in zip(self.values, probabilities, strict=True)))
