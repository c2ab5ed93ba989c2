"""The distributions of parameters and attributes, on numbers or on arrays that broadcast together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import field
from functools import partial, reduce

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from healthsim_cli.errors import suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array, floats
from healthsim_cli.stats.distributions.parameterisations import (
    PARAMETERISATIONS,
    Converted,
    Parameterisation,
    Requirement,
    convert_probabilities,
)
from healthsim_cli.stats.distributions.standard import Categorical, Size, TruncatedNormal

# These allow for a covariance matrix copied from three or four printed digits.
_ASYMMETRY_OF_CORRELATION = 1e-3
_RELATIVE_ASYMMETRY = 5e-3
_NEGATIVE_EIGENVALUE = 1e-4  # of the correlation matrix


@frozen
class Distribution:
    """A distribution and one way of giving it, such as a beta by its mean and standard error.

    The methods take the arguments in the order of `inputs`. They give NaN where the arguments are impossible, and
    `problem` says why.

    Attributes:
        name: The distribution's name, as in a model file.
        inputs: The names of its arguments.
        parameterisation: What those arguments mean.
    """

    name: str
    inputs: tuple[str, ...]
    parameterisation: Parameterisation = field(compare=False, repr=False)

    @property
    def discrete(self) -> bool:
        return self.parameterisation.standard.discrete

    def base(self, *arguments: ArrayLike) -> Array:
        """The base-case value: the mean, or the median where that is what was given."""
        with np.errstate(all="ignore"):
            converted, is_possible, parameters = self._prepare(arguments)
            base = self.parameterisation.standard.mean(*parameters) if converted.base is None else converted.base
            base = np.where(converted.is_fixed, converted.fixed_at, base)
            return np.where(is_possible, base, np.nan)[()]

    def quantile(self, u: ArrayLike, *arguments: ArrayLike) -> Array:
        """The value below which lies the probability `u`."""
        u = np.asarray(u, dtype=float)
        values = self._values(partial(self.parameterisation.standard.quantile, u), arguments)
        if u.size and u.min() >= 0 and u.max() <= 1:
            return values[()]
        return np.where((u >= 0) & (u <= 1), values, np.nan)[()]

    def sample(self, generator: Generator, size: Size, *arguments: ArrayLike) -> Array:
        """Random values. A larger `size` gives the same values first."""
        return self._values(partial(self.parameterisation.standard.sample, generator, size), arguments)

    def log_density(self, x: ArrayLike, *arguments: ArrayLike) -> Array:
        """The log of the density at `x`, or of the probability of `x` for a discrete distribution or a fixed value."""
        x = np.asarray(x, dtype=float)
        with np.errstate(all="ignore"):
            converted, is_possible, parameters = self._prepare(arguments)
            if_fixed = np.where(x == converted.fixed_at, 0.0, -np.inf)
            density = np.where(converted.is_fixed, if_fixed, self.parameterisation.standard.log_density(x, *parameters))
            return np.where(is_possible & ~np.isnan(x), density, np.nan)[()]

    def problem(self, *arguments: float) -> str | None:
        """What is impossible about these arguments and how to fix it, or None if they are possible."""
        with np.errstate(all="ignore"):
            converted, requirements = self._convert(arguments)
        for requirement in requirements:
            if not requirement.holds:
                given = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.inputs, arguments, strict=True))
                reason = requirement.message.format(limit=float(converted.limit))
                return f"no {self.name} distribution has {given}: {reason}"
        return None

    def _convert(self, arguments: Sequence[ArrayLike]) -> tuple[Converted, list[Requirement]]:
        """What the arguments mean, and all that is required of them."""
        values = floats(*arguments)
        converted = self.parameterisation.convert(*values)
        finite = [Requirement(np.isfinite(value), "each must be a finite number") for value in values]
        return converted, [*finite, *converted.requirements]

    def _prepare(self, arguments: Sequence[ArrayLike]) -> tuple[Converted, Array, list[Array]]:
        """What the arguments mean, where they are possible, and textbook parameters that are valid everywhere."""
        converted, requirements = self._convert(arguments)
        is_possible = reduce(np.logical_and, (requirement.holds for requirement in requirements))
        has_parameters = is_possible & np.logical_not(converted.is_fixed)
        parameters = floats(*converted.parameters)
        if not has_parameters.all():
            pairs = zip(parameters, self.parameterisation.standard.placeholders, strict=True)
            parameters = [np.where(has_parameters, parameter, placeholder) for parameter, placeholder in pairs]
        return converted, is_possible, parameters

    def _values(self, compute: Callable[..., Array], arguments: Sequence[ArrayLike]) -> Array:
        """What `compute` gives from the textbook parameters, except where the value is fixed or impossible."""
        with np.errstate(all="ignore"):
            converted, is_possible, parameters = self._prepare(arguments)
            values = compute(*parameters)
        if np.any(converted.is_fixed):
            values = np.where(converted.is_fixed, converted.fixed_at, values)
        return values if is_possible.all() else np.where(is_possible, values, np.nan)


def choose(dist: str, given: Iterable[str]) -> Distribution:
    """The distribution `dist`, in the parameterisation that takes exactly the arguments `given`.

    A `ci` is given as "low" and "high". Raises ValueError, with a message for the user, if there is none.
    """
    if dist not in PARAMETERISATIONS:
        raise ValueError(f"there is no distribution {dist!r}; {suggest(dist, PARAMETERISATIONS)}")
    names = list(given)
    for inputs, parameterisation in PARAMETERISATIONS[dist].items():
        if set(inputs) == set(names):
            return Distribution(dist, inputs, parameterisation)
    options = " or ".join(
        _as_written(inputs)
        for inputs, parameterisation in PARAMETERISATIONS[dist].items()
        if not isinstance(parameterisation.standard, TruncatedNormal)
    )
    if dist == "normal":
        options += ", with min or max to truncate it"
    raise ValueError(f"{dist} is given by {options}; here it has {_as_written(names) if names else 'nothing'}")


def _as_written(inputs: Iterable[str]) -> str:
    """Arguments as a model file names them, such as `{median, ci}`."""
    keys = ["ci" if name == "low" else name for name in inputs if name != "high"]
    return "{" + ", ".join(keys) + "}"


def categorical(values: tuple[float, ...]) -> Distribution:
    """The distribution over `values` whose arguments are their probabilities, in the same order."""
    labels = [repr(float(value)).removesuffix(".0") for value in values]
    inputs = tuple(f"P({label})" for label in labels)
    return Distribution("categorical", inputs, Parameterisation(Categorical(values), convert_probabilities))


def sample_dirichlet(generator: Generator, size: int, counts: ArrayLike) -> Array:
    """Dirichlet draws, as (size, k), from counts of shape (k,) or (size, k).

    A row is NaN unless its counts are finite, not negative and not all 0. A larger `size` gives the same rows first.
    """
    counts = np.asarray(counts, dtype=float)
    is_count = (counts >= 0) & np.isfinite(counts)
    is_possible = is_count.all(axis=-1, keepdims=True) & counts.any(axis=-1, keepdims=True)
    counts = np.where(is_possible, counts, 1.0)
    # Gamma(a) is Gamma(a + 1) × exp(−E/a), whose logarithm cannot underflow however small a is.
    # The exponential E is drawn as Gamma(1) in the same call, so that each row's numbers are consecutive.
    shapes = np.stack([counts + 1, np.ones_like(counts)], axis=-1)
    draws = generator.standard_gamma(shapes, (size, counts.shape[-1], 2))
    gamma, exponential = draws[..., 0], draws[..., 1]
    with np.errstate(all="ignore"):
        logs = np.where(counts > 0, np.log(gamma) - exponential / np.maximum(counts, 1e-300), -np.inf)
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.where(is_possible, shares / shares.sum(axis=1, keepdims=True), np.nan)


def covariance_factor(matrix: ArrayLike, names: Sequence[str] | None = None) -> Array:
    """A matrix L such that L @ L.T is `matrix`, so that mean + z @ L.T has that covariance for a standard normal z.

    Raises ValueError, with a message that calls the entries by their `names`, if it is not a covariance matrix.
    """
    matrix = np.asarray(matrix, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError("a covariance matrix must be square")
    _check_covariances(matrix, names or [f"entry {index + 1}" for index in range(len(matrix))])
    sd = np.sqrt(np.diag(matrix))
    scale = np.outer(sd, sd)
    correlation = (matrix + matrix.T) / 2 / np.where(scale > 0, scale, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return sd[:, None] * _correlation_factor(correlation)


def _check_covariances(matrix: Array, names: Sequence[str]) -> None:
    """Raises ValueError for the first cell that cannot be part of a covariance matrix."""

    def raise_where(is_bad: Array, message: str) -> None:
        if is_bad.any():
            i, j = np.argwhere(is_bad)[0]
            raise ValueError(message.format(a=names[i], b=names[j], value=matrix[i, j], mirror=matrix[j, i]))

    variances = np.diag(matrix)
    raise_where(~np.isfinite(matrix), "the covariance of {a} and {b} is not a number")
    raise_where(np.diag(variances < 0), "the variance of {a} is negative ({value:g})")
    scale = np.outer(np.sqrt(variances), np.sqrt(variances))
    raise_where(
        np.abs(matrix - matrix.T) > _ASYMMETRY_OF_CORRELATION * scale + _RELATIVE_ASYMMETRY * np.abs(matrix),
        "the matrix is not symmetric: {a} with {b} is {value:g}, but {b} with {a} is {mirror:g}; "
        "give the whole covariance matrix, not one triangle or its Cholesky factor",
    )
    raise_where(
        np.abs(matrix) > scale * (1 + _NEGATIVE_EIGENVALUE),
        "the matrix is not positive semi-definite: the covariance of {a} and {b} ({value:g}) "
        "makes a correlation beyond ±1; check that the diagonal holds variances",
    )


def _correlation_factor(correlation: Array) -> Array:
    """The Cholesky factor, or the symmetric square root of a matrix that is singular to within rounding."""
    try:
        return np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(correlation)
    if eigenvalues[0] < -_NEGATIVE_EIGENVALUE:
        raise ValueError(
            f"the matrix is not positive semi-definite (its correlations have an eigenvalue of {eigenvalues[0]:.3g}): "
            "check the signs, or copy it with more digits"
        )
    # The symmetric root does not depend on the signs that the eigenvectors happen to be given.
    roots = np.sqrt(np.where(eigenvalues > len(correlation) * 1e-15, eigenvalues, 0.0))
    return (vectors * roots) @ vectors.T
