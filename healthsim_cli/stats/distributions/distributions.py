"""The distributions of parameters and attributes, on numbers or arrays that broadcast together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce

import numpy as np
from numpy.random import Generator

from healthsim_cli.errors import suggest
from healthsim_cli.stats.arrays import Array, Values, floats
from healthsim_cli.stats.distributions import parameterisations as forms
from healthsim_cli.stats.distributions import standard as laws

# Both are on the scale of correlations, and allow for a matrix copied from three or four printed digits.
_ASYMMETRY = 1e-3
_NEGATIVE_EIGENVALUE = 1e-4
_THREE_DIGITS = 5e-3


@dataclass(frozen=True)
class Distribution:
    """One way of giving a distribution. Methods take the arguments in the order of `inputs`.

    Each gives NaN where the arguments are impossible, and `problem` says why.
    """

    name: str
    inputs: tuple[str, ...]
    law: laws.Law = field(compare=False, repr=False)
    read: Callable[..., forms.Reading] = field(compare=False, repr=False)

    @property
    def discrete(self) -> bool:
        return self.law.discrete

    def base(self, *arguments: Values) -> Array:
        """The base-case value: the mean, or the median where that is what was given."""
        with np.errstate(all="ignore"):
            reading, possible, parameters = self._prepare(arguments)
            base = self.law.mean(*parameters) if reading.base is None else reading.base
            return np.where(possible, np.where(reading.is_fixed, reading.fixed_at, base), np.nan)[()]

    def quantile(self, u: Values, *arguments: Values) -> Array:
        u = np.asarray(u, dtype=float)
        values = self._values(partial(self.law.quantile, u), arguments)
        return np.where((u >= 0) & (u <= 1), values, np.nan)[()]

    def sample(self, generator: Generator, size: laws.Size, *arguments: Values) -> Array:
        """A larger `size` keeps the earlier values."""
        return self._values(partial(self.law.sample, generator, size), arguments)

    def log_density(self, x: Values, *arguments: Values) -> Array:
        """For a discrete distribution or a fixed value, the log of the probability."""
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            reading, possible, parameters = self._prepare(arguments)
            density = np.where(
                reading.is_fixed, np.log(1.0 * (x == reading.fixed_at)), self.law.log_density(x, *parameters)
            )
            return np.where(possible & ~np.isnan(x), density, np.nan)[()]

    def problem(self, *arguments: float) -> str | None:
        """What is impossible about these numbers, and how to mend it."""
        with np.errstate(all="ignore"):
            reading, rules = self._rules(arguments)
        for holds, message in rules:
            if not holds:
                given = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.inputs, arguments, strict=True))
                return f"no {self.name} distribution has {given}: {message.format(limit=float(reading.limit))}"
        return None

    def _rules(self, arguments: Sequence[Values]) -> tuple[forms.Reading, list[forms.Rule]]:
        values = floats(*arguments)
        reading = self.read(*values)
        finite = [(np.isfinite(value), "each must be a finite number") for value in values]
        return reading, [*finite, *reading.rules]

    def _prepare(self, arguments: Sequence[Values]) -> tuple[forms.Reading, Array, list[Array]]:
        reading, rules = self._rules(arguments)
        possible = reduce(np.logical_and, (holds for holds, _ in rules))
        usable, parameters = possible & np.logical_not(reading.is_fixed), floats(*reading.parameters)
        if not usable.all():
            parameters = [np.where(usable, *pair) for pair in zip(parameters, self.law.harmless, strict=True)]
        return reading, possible, parameters

    def _values(self, compute: Callable[..., Array], arguments: Sequence[Values]) -> Array:
        with np.errstate(all="ignore"):
            reading, possible, parameters = self._prepare(arguments)
            values = compute(*parameters)
        if np.any(reading.is_fixed):
            values = np.where(reading.is_fixed, reading.fixed_at, values)
        return values if possible.all() else np.where(possible, values, np.nan)


def choose(dist: str, given: Iterable[str]) -> Distribution:
    """The form of `dist` that takes just the arguments named, with `ci` as `low` and `high`."""
    if dist not in forms.FORMS:
        raise ValueError(f"there is no distribution {dist!r}; {suggest(dist, forms.FORMS)}")
    names = list(given)
    for inputs, (law, read) in forms.FORMS[dist].items():
        if set(inputs) == set(names):
            return Distribution(dist, inputs, law, read)
    whole = [inputs for inputs, (law, _) in forms.FORMS[dist].items() if not isinstance(law, laws.TruncatedNormal)]
    options = " or ".join(_as_written(inputs) for inputs in whole)
    bounds = ", with min or max to truncate it" if dist == "normal" else ""
    raise ValueError(f"{dist} is given by {options}{bounds}; here it has {_as_written(names) if names else 'nothing'}")


def _as_written(inputs: Iterable[str]) -> str:
    return "{" + ", ".join("ci" if name == "low" else name for name in inputs if name != "high") + "}"


def categorical(values: tuple[float, ...]) -> Distribution:
    """Its arguments are the probabilities of `values`, in the same order."""
    inputs = tuple(f"P({repr(float(value)).removesuffix('.0')})" for value in values)
    return Distribution("categorical", inputs, laws.Categorical(values), forms.probabilities)


def sample_dirichlet(generator: Generator, size: int, counts: Values) -> Array:
    """(size, k), from counts of shape (k,) or (size, k); a row is NaN unless its counts are ≥ 0 and not all 0."""
    counts = np.asarray(counts, dtype=float)
    possible = ((counts >= 0) & np.isfinite(counts)).all(axis=-1, keepdims=True) & counts.any(axis=-1, keepdims=True)
    counts = np.where(possible, counts, 1.0)
    # Gamma(a) is Gamma(a + 1) × exp(−E/a), whose logarithm cannot underflow however small a is.
    # E is drawn as Gamma(1) in the same call, so that a larger size keeps the earlier rows.
    pairs = generator.standard_gamma(np.stack([counts + 1, np.ones_like(counts)], -1), (size, counts.shape[-1], 2))
    with np.errstate(all="ignore"):
        logs = np.where(counts > 0, np.log(pairs[..., 0]) - pairs[..., 1] / np.maximum(counts, 1e-300), -np.inf)
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.where(possible, shares / shares.sum(axis=1, keepdims=True), np.nan)


def covariance_factor(matrix: Values, names: Sequence[str] | None = None) -> Array:
    """L such that L @ L.T is the matrix, so that mean + z @ L.T has it as covariance. `names` are for messages."""
    matrix = np.asarray(matrix, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError("a covariance matrix must be square")
    names = names or [f"entry {index + 1}" for index in range(len(matrix))]

    def refuse(faulty: Array, message: str) -> None:
        for i, j in np.argwhere(faulty)[:1]:
            raise ValueError(message.format(a=names[i], b=names[j], value=matrix[i, j], mirror=matrix[j, i]))

    refuse(~np.isfinite(matrix), "the covariance of {a} and {b} is not a number")
    refuse(np.diag(np.diag(matrix) < 0), "the variance of {a} is negative ({value:g})")
    sd = np.sqrt(np.diag(matrix))
    scale = np.outer(sd, sd)
    refuse(
        np.abs(matrix - matrix.T) > _ASYMMETRY * scale + _THREE_DIGITS * np.abs(matrix),
        "the matrix is not symmetric: {a} with {b} is {value:g}, but {b} with {a} is {mirror:g}; "
        "give the whole covariance matrix, not one triangle or its Cholesky factor",
    )
    refuse(
        np.abs(matrix) > scale * (1 + _NEGATIVE_EIGENVALUE),
        "the matrix is not positive semi-definite: the covariance of {a} and {b} ({value:g}) "
        "makes a correlation beyond ±1; check that the diagonal holds variances",
    )
    correlation = (matrix + matrix.T) / 2 / np.where(scale > 0, scale, 1.0)
    np.fill_diagonal(correlation, 1.0)
    try:
        return sd[:, None] * np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(correlation)
    if eigenvalues[0] < -_NEGATIVE_EIGENVALUE:
        raise ValueError(
            f"the matrix is not positive semi-definite (its correlations have an eigenvalue of {eigenvalues[0]:.3g}): "
            "check the signs, or copy it with more digits"
        )
    # The symmetric root, which does not depend on the signs that the eigenvectors happen to be given.
    roots = np.sqrt(np.where(eigenvalues > len(matrix) * 1e-15, eigenvalues, 0.0))
    return sd[:, None] * ((vectors * roots) @ vectors.T)
