"""Each distribution in its textbook parameters, which have already been checked."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.special import special

Size = int | tuple[int, ...]

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NEARLY_NORMAL_SHAPE = 1e11  # above this in both shapes, a beta's normal limit is closer than SciPy's inverse

# Up to these, a Poisson quantile is found by counting. Closer to 1, rounding could keep the sum from reaching it.
_LARGEST_MEAN_COUNTED = 50
_LARGEST_SHARE_COUNTED = 1 - 1e-9


class StandardDistribution:
    """A textbook distribution. Each method takes the parameters last, as arrays that broadcast together.

    Attributes:
        mean: `mean(*parameters)`.
        quantile: `quantile(u, *parameters)`.
        log_density: `log_density(x, *parameters)`, which for a discrete distribution is the log of a probability.
        sample: `sample(generator, size, *parameters)`.
        placeholders: Valid parameters that stand in for impossible ones, whose results are thrown away.
        discrete: Whether it takes only separate values.
    """

    mean: Callable[..., Array]
    quantile: Callable[..., Array]
    log_density: Callable[..., Array]
    sample: Callable[..., Array]
    placeholders: tuple[float, ...]
    discrete = False


class _SampledByInversion(StandardDistribution):
    """A distribution that is sampled by taking the quantile of a uniform number."""

    def sample(self, generator: Generator, size: Size, *parameters: Array) -> Array:
        return self.quantile(generator.random(size), *parameters)


class Beta(StandardDistribution):
    """The beta distribution, by its two shapes."""

    placeholders = (1, 1)

    def mean(self, alpha: Array, beta: Array) -> Array:
        return alpha / (alpha + beta)

    def quantile(self, u: Array, alpha: Array, beta: Array) -> Array:
        exact = special().betaincinv(alpha, beta, u)
        is_normal = np.minimum(alpha, beta) > _NEARLY_NORMAL_SHAPE
        if not is_normal.any():
            return exact
        mean = self.mean(alpha, beta)
        sd = np.sqrt(mean * (1 - mean) / (alpha + beta))
        normal_limit = Normal().quantile(u, mean, sd)
        return np.where(is_normal, np.clip(normal_limit, 0, 1), exact)

    def sample(self, generator: Generator, size: Size, alpha: Array, beta: Array) -> Array:
        return generator.beta(alpha, beta, size)

    def log_density(self, x: Array, alpha: Array, beta: Array) -> Array:
        in_support = special().xlogy(alpha - 1, x) + special().xlog1py(beta - 1, -x) - special().betaln(alpha, beta)
        return np.where((x < 0) | (x > 1), -np.inf, in_support)


class Gamma(StandardDistribution):
    """The gamma distribution, by its shape and scale."""

    placeholders = (1, 1)

    def mean(self, shape: Array, scale: Array) -> Array:
        return shape * scale

    def quantile(self, u: Array, shape: Array, scale: Array) -> Array:
        return special().gammaincinv(shape, u) * scale

    def sample(self, generator: Generator, size: Size, shape: Array, scale: Array) -> Array:
        return generator.gamma(shape, scale, size)

    def log_density(self, x: Array, shape: Array, scale: Array) -> Array:
        in_support = special().xlogy(shape - 1, x / scale) - x / scale - special().gammaln(shape) - np.log(scale)
        return np.where((x < 0) | np.isinf(x), -np.inf, in_support)


def _standard_normal_log_density(z: Array) -> Array:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


class Normal(StandardDistribution):
    """The normal distribution, by its mean and standard deviation."""

    placeholders = (0, 1)

    def mean(self, mean: Array, sd: Array) -> Array:
        return mean

    def quantile(self, u: Array, mean: Array, sd: Array) -> Array:
        return mean + sd * special().ndtri(u)

    def sample(self, generator: Generator, size: Size, mean: Array, sd: Array) -> Array:
        return mean + sd * generator.standard_normal(size)

    def log_density(self, x: Array, mean: Array, sd: Array) -> Array:
        return _standard_normal_log_density((x - mean) / sd) - np.log(sd)


class LogNormal(StandardDistribution):
    """The lognormal distribution, by the mean and standard deviation of its logarithm."""

    placeholders = (0, 1)

    def mean(self, meanlog: Array, sdlog: Array) -> Array:
        return np.exp(meanlog + sdlog**2 / 2)

    def quantile(self, u: Array, meanlog: Array, sdlog: Array) -> Array:
        return np.exp(Normal().quantile(u, meanlog, sdlog))

    def sample(self, generator: Generator, size: Size, meanlog: Array, sdlog: Array) -> Array:
        return np.exp(Normal().sample(generator, size, meanlog, sdlog))

    def log_density(self, x: Array, meanlog: Array, sdlog: Array) -> Array:
        return np.where(x <= 0, -np.inf, Normal().log_density(np.log(x), meanlog, sdlog) - np.log(x))


class TruncatedNormal(_SampledByInversion):
    """A normal distribution restricted to the values from `low` to `high`.

    It is computed on the log scale, and mirrored into the lower tail, so that bounds far from the mean lose no digits.
    """

    placeholders = (0, 1, -1, 1)

    def _standardised(self, mean: Array, sd: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Whether the distribution is mirrored, and its lower and upper bounds as z-scores after that."""
        a = (low - mean) / sd
        b = (high - mean) / sd
        is_mirrored = a > -b
        return is_mirrored, np.where(is_mirrored, -b, a), np.where(is_mirrored, -a, b)

    def _log_mass(self, a: Array, b: Array) -> Array:
        """The log of the standard normal's probability between a and b."""
        log_below_a = special().log_ndtr(a)
        log_below_b = special().log_ndtr(b)
        return log_below_b + np.log(-np.expm1(log_below_a - log_below_b))

    def mean(self, mean: Array, sd: Array, low: Array, high: Array) -> Array:
        is_mirrored, a, b = self._standardised(mean, sd, low, high)
        shift = np.exp(_standard_normal_log_density(b) - self._log_mass(a, b)) * np.expm1((b - a) * (b + a) / 2)
        return np.clip(mean + sd * np.where(is_mirrored, -shift, shift), low, high)

    def quantile(self, u: Array, mean: Array, sd: Array, low: Array, high: Array) -> Array:
        is_mirrored, a, b = self._standardised(mean, sd, low, high)
        # The normal's probability below the answer is (1 − u) × Φ(a) + u × Φ(b).
        log_u = np.log(u)
        log_rest = np.log1p(-u)
        log_p = np.logaddexp(
            special().log_ndtr(a) + np.where(is_mirrored, log_u, log_rest),
            special().log_ndtr(b) + np.where(is_mirrored, log_rest, log_u),
        )
        z = special().ndtri_exp(np.minimum(log_p, 0))
        return np.clip(mean + sd * np.where(is_mirrored, -z, z), low, high)

    def log_density(self, x: Array, mean: Array, sd: Array, low: Array, high: Array) -> Array:
        _, a, b = self._standardised(mean, sd, low, high)
        return np.where((x < low) | (x > high), -np.inf, Normal().log_density(x, mean, sd) - self._log_mass(a, b))


class Uniform(_SampledByInversion):
    """The uniform distribution from `low` to `high`."""

    placeholders = (0, 1)

    def mean(self, low: Array, high: Array) -> Array:
        return (low + high) / 2

    def quantile(self, u: Array, low: Array, high: Array) -> Array:
        return low + u * (high - low)

    def log_density(self, x: Array, low: Array, high: Array) -> Array:
        return np.where((x < low) | (x > high), -np.inf, -np.log(high - low))


class Triangular(_SampledByInversion):
    """The triangular distribution from `low` to `high`, with its peak at `mode`."""

    placeholders = (0, 0.5, 1)

    def mean(self, low: Array, mode: Array, high: Array) -> Array:
        return (low + mode + high) / 3

    def quantile(self, u: Array, low: Array, mode: Array, high: Array) -> Array:
        width = high - low
        below_mode = low + np.sqrt(u * width * (mode - low))
        above_mode = high - np.sqrt((1 - u) * width * (high - mode))
        return np.clip(np.where(u * width < mode - low, below_mode, above_mode), low, high)

    def log_density(self, x: Array, low: Array, mode: Array, high: Array) -> Array:
        below_mode = (x - low) / (mode - low)
        above_mode = (high - x) / (high - mode)
        height = np.select([x < mode, x > mode], [below_mode, above_mode], 1.0)  # relative to that at the mode
        return np.log(2 * np.maximum(height, 0) / (high - low))


class Pert(StandardDistribution):
    """A beta distribution stretched from `low` to `high`, with the usual weight of 4 on the mode."""

    placeholders = (0, 0.5, 1)

    def _shapes(self, low: Array, mode: Array, high: Array) -> tuple[Array, Array]:
        alpha = 1 + 4 * (mode - low) / (high - low)
        beta = 1 + 4 * (high - mode) / (high - low)
        return alpha, beta

    def mean(self, low: Array, mode: Array, high: Array) -> Array:
        return (low + 4 * mode + high) / 6

    def quantile(self, u: Array, low: Array, mode: Array, high: Array) -> Array:
        return low + (high - low) * Beta().quantile(u, *self._shapes(low, mode, high))

    def sample(self, generator: Generator, size: Size, low: Array, mode: Array, high: Array) -> Array:
        return low + (high - low) * Beta().sample(generator, size, *self._shapes(low, mode, high))

    def log_density(self, x: Array, low: Array, mode: Array, high: Array) -> Array:
        return Beta().log_density((x - low) / (high - low), *self._shapes(low, mode, high)) - np.log(high - low)


class Poisson(StandardDistribution):
    """The Poisson distribution, by its mean."""

    placeholders = (1,)
    discrete = True

    def mean(self, mean: Array) -> Array:
        return mean

    def quantile(self, u: Array, mean: Array) -> Array:
        u, mean = np.broadcast_arrays(u, mean)
        is_small = (mean <= _LARGEST_MEAN_COUNTED) & (u < _LARGEST_SHARE_COUNTED)
        if is_small.all():
            return self._by_counting(u.ravel(), mean.ravel()).reshape(u.shape)
        counts = np.empty(u.shape)
        counts[is_small] = self._by_counting(u[is_small], mean[is_small])
        counts[~is_small] = self._by_inverse(u[~is_small], mean[~is_small])
        return counts

    @staticmethod
    def _by_counting(u: Array, mean: Array) -> Array:
        """Adds up the probabilities of 0, 1, 2 and so on until they reach `u`, which is many times quicker."""
        counts = np.zeros(len(u))
        probability = np.exp(-mean)
        left = u - probability
        beyond = np.flatnonzero(left > 0)
        mean, probability, left = mean[beyond], probability[beyond], left[beyond]
        count = 0
        while len(beyond):
            count += 1
            counts[beyond] = count
            probability *= mean / count
            left -= probability
            still = np.flatnonzero(left > 0)
            beyond, mean, probability, left = beyond[still], mean[still], probability[still], left[still]
        return counts

    @staticmethod
    def _by_inverse(u: Array, mean: Array) -> Array:
        above = np.ceil(special().pdtrik(u, mean))
        below = np.maximum(above - 1, 0)  # the continuous inverse may have overshot a whole number by rounding
        return np.select([u == 0, u == 1, special().pdtr(below, mean) >= u], [0.0, np.inf, below], above)

    def sample(self, generator: Generator, size: Size, mean: Array) -> Array:
        return generator.poisson(mean, size).astype(float)

    def log_density(self, x: Array, mean: Array) -> Array:
        in_support = special().xlogy(x, mean) - mean - special().gammaln(x + 1)
        return np.where((x < 0) | (x % 1 != 0), -np.inf, in_support)


class Categorical(_SampledByInversion):
    """A choice among `values`. Its parameters are their probabilities, in the same order."""

    discrete = True

    def __init__(self, values: tuple[float, ...]) -> None:
        self.values = np.array(values, dtype=float)
        self.placeholders = (1 / len(values),) * len(values)

    def mean(self, *probabilities: Array) -> Array:
        return np.asarray(sum(value * p for value, p in zip(self.values, probabilities, strict=True)))

    def quantile(self, u: Array, *probabilities: Array) -> Array:
        order = np.argsort(self.values, kind="stable")
        sorted_probabilities = np.broadcast_arrays(*(probabilities[index] for index in order))
        cumulative = np.cumsum(sorted_probabilities, axis=0)
        # Scaled to the true total and kept above 0, so that a value with no probability is never reached.
        level = np.maximum(u * cumulative[-1], np.finfo(float).smallest_subnormal)
        position = np.zeros(level.shape, int)
        for so_far in cumulative[:-1]:
            position += so_far < level
        return self.values[order][position]

    def log_density(self, x: Array, *probabilities: Array) -> Array:
        return np.log(sum((x == value) * p for value, p in zip(self.values, probabilities, strict=True)))


class Bernoulli(Categorical):
    """A choice of 0 or 1. Its parameters are their two probabilities."""

    def __init__(self) -> None:
        super().__init__((0, 1))

    def quantile(self, u: Array, *probabilities: Array) -> Array:
        p_zero, _ = probabilities
        return ((u > p_zero) | (p_zero == 0)).astype(float)
