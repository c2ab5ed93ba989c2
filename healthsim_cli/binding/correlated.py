"""Binds a set of correlated attributes: each is its mean, plus its standard deviation × a mix of independent normals.

The mix is a row of the Cholesky factor of the correlations. That is built as formulas, since a correlation may be an
uncertain parameter, or differ between people. An invalid matrix then gives NaN, which a run explains.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import ONE, Node, Operation, Values, apply, leaf
from healthsim_cli.formulas.operations import call, checked, total
from healthsim_cli.model.axes import DRAW, PERSON
from healthsim_cli.spec.population import CorrelatedAttributes
from healthsim_cli.stats.distributions.distributions import covariance_factor
from healthsim_cli.stats.special import special

Matrix = list[list[Node]]

# These allow for a matrix that is copied from three or four printed digits. They are on the scale of a correlation.
_ASYMMETRY = 1e-3
_ROUNDING = 1e-4
_NO_VARIANCE = 1e-7  # a standard deviation that is only the rounding error of 0


def bind_correlated(names: FormulaContext, name: str, spec: CorrelatedAttributes) -> dict[str, Node]:
    """The value of each attribute of the set `name`, by its full name, such as `risk.bmi`."""

    def place(*path: str) -> Place:
        return names.definitions.document.place("population", "attributes", name, *path)

    entries = list(spec.mean)
    matrix_place = place(spec.matrix_key)
    matrix = [[names.number(text, matrix_place) for text in row] for row in spec.matrix]
    if spec.sd is None:
        variances = [checked(matrix[i][i], f"the variance of {entry}", "0 or more") for i, entry in enumerate(entries)]
        sds = [call("sqrt", variance) for variance in variances]
        scales = sds
    else:
        _check_diagonal(matrix, entries, matrix_place)
        sds = [_standard_deviation(names, entry, spec.sd[entry], place("sd", entry)) for entry in entries]
        scales = [ONE] * len(entries)
    factor = _cholesky(matrix, scales)

    # A matrix that differs between people can be checked only in a run.
    if all(cell.axes <= {DRAW} for row in matrix for cell in row):
        values = np.array([[names.evaluate(cell, matrix_place) for cell in row] for row in matrix])
        _check_matrix(values, entries, spec.matrix_key, matrix_place)
        names.evaluate(factor[-1][-1], matrix_place)

    normals = [apply(_STANDARD_NORMAL, leaf(PERSON, f"{name}.{entry}")) for entry in entries]
    attributes = {}
    for entry, sd, row in zip(entries, sds, factor, strict=True):
        mean = names.number(spec.mean[entry], place("mean", entry))
        mix = total([call("*", loading, normal) for loading, normal in zip(row, normals, strict=False)])
        attributes[f"{name}.{entry}"] = call("+", mean, call("*", sd, mix))
    return attributes


def _standard_deviation(names: FormulaContext, entry: str, text: str, place: Place) -> Node:
    sd = checked(names.number(text, place), f"the sd of {entry}", "0 or more")
    if sd.axes <= {DRAW}:
        names.evaluate(sd, place)
    return sd


def _check_diagonal(correlations: Matrix, entries: list[str], place: Place) -> None:
    for position, entry in enumerate(entries):
        if correlations[position][position].constant != 1:
            raise place.error(
                f"the correlation of {entry} with itself must be 1",
                "if the diagonal holds variances, call the matrix `covariance` and leave out `sd`",
            )


def _check_matrix(matrix: np.ndarray, entries: list[str], key: str, place: Place) -> None:
    """Raises an error unless it is a correlation or a covariance matrix, as `key` says."""
    if key == "correlation":
        for i, j in combinations(range(len(entries)), 2):
            pair = f"the correlation of {entries[i]} with {entries[j]} is {matrix[i, j]:g}"
            if abs(matrix[i, j]) > 1:
                raise place.error(f"{pair}, but it must be between -1 and 1")
            if abs(matrix[i, j] - matrix[j, i]) > _ASYMMETRY:
                raise place.error(
                    f"the matrix is not symmetric: {pair}, but the other way round it is {matrix[j, i]:g}",
                    "give the whole matrix, not one triangle or its Cholesky factor",
                )
    try:
        covariance_factor(matrix, entries)
    except ValueError as error:
        raise place.error(str(error)) from None


def _cholesky(matrix: Matrix, scales: list[Node]) -> Matrix:
    """The lower triangle of L, where L·Lᵀ is the matrix with each row and column divided by its scale."""
    factor: Matrix = []
    for i, scale in enumerate(scales):
        row: list[Node] = []
        for j, earlier in enumerate(factor):
            correlation = apply(_CORRELATION, matrix[i][j], matrix[j][i], call("*", scale, scales[j]))
            row.append(apply(_LOADING, call("-", correlation, _dot(row, earlier)), earlier[j]))
        row.append(apply(_ROOT, call("-", 1, _dot(row, row))))
        factor.append(row)
    return factor


def _dot(row: list[Node], other: list[Node]) -> Node:
    """The sum of the products of two rows, as far as the shorter goes."""
    return total([call("*", a, b) for a, b in zip(row, other, strict=False)])


# The operations on arrays


def _standard_normal(uniform: Values) -> Values:
    return special().ndtri(uniform)


def _correlation(cell: Values, mirror: Values, scale: Values) -> Values:
    """The correlation that a cell and its mirror image stand for. It is 0 for an attribute that does not vary."""
    middle = (cell + mirror) / 2
    is_valid = (np.abs(cell - mirror) <= _ASYMMETRY * scale) & (np.abs(middle) <= (1 + _ROUNDING) * scale)
    return np.where(is_valid, middle / np.where(scale > 0, scale, 1.0), np.nan)


def _why_no_correlation(cell: float, mirror: float, scale: float) -> str:
    if abs(cell - mirror) > _ASYMMETRY * scale:
        return f"the matrix of correlated attributes is not symmetric: it has {cell:g} opposite {mirror:g}"
    correlation = np.divide(cell, scale)
    return f"two attributes have a correlation of {correlation:.6g}; it must be between -1 and 1"


def _loading(residual: Values, pivot: Values) -> Values:
    """residual / pivot. A pivot is 0 for an attribute that the earlier ones determine, and so must the residual be."""
    if_determined = np.where(np.abs(residual) <= _ROUNDING, 0.0, np.nan)
    return np.where(pivot <= _NO_VARIANCE, if_determined, residual / np.maximum(pivot, _NO_VARIANCE))


def _root(variance: Values) -> Values:
    return np.where(variance >= -_ROUNDING, np.sqrt(np.maximum(variance, 0)), np.nan)


def _why_no_factor(*_: float) -> str:
    return (
        "the matrix of correlated attributes is not positive semi-definite, so nobody can have these correlations "
        "together; check the signs, or copy it with more digits"
    )


_STANDARD_NORMAL = Operation("standard_normal", _standard_normal)
_CORRELATION = Operation("correlation", _correlation, may_be_nan=True, explain=_why_no_correlation)
_LOADING = Operation("loading", _loading, may_be_nan=True, explain=_why_no_factor)
_ROOT = Operation("root", _root, may_be_nan=True, explain=_why_no_factor)
