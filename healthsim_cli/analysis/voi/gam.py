"""Generalised additive models: the mean of some outcomes given some parameters, by penalised regression splines.

Each parameter has a straight line and a penalised curve, and their products make the interactions. Every term's
smoothness is chosen for each outcome by restricted maximum likelihood, so a term that explains nothing shrinks away.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

LEVELS = 12  # a parameter with no more values than this gets a mean for each
FULL_INTERACTIONS = 4  # with more parameters than this, only the pairs that show an interaction get one
DRAWS_FOR_ALL_INTERACTIONS = {3: 100, 4: 1000}  # by parameters; with fewer draws, so many terms fit the noise
SCREENED_PAIRS = 25  # the most pairs that get one
BLOCK_DRAWS = 8192  # the design matrix is built for this many draws at a time

# How many of a curve's smoothest shapes take part in a product, by the parameters in all and in the product.
_SHAPES = {(2, 2): 7, (3, 2): 4, (3, 3): 2, (4, 2): 3, (4, 3): 1, (4, 4): 1}
_SCREENED_SHAPES = 2
_LINE = slice(0, 1)  # the columns of a basis
_CURVES = slice(1, None)
_MOST_ITERATIONS = 60

Term = tuple[tuple[int, slice], ...]
"""The product of some columns of each of some parameters' bases."""


def fits_all_interactions(parameters: int, draws: int) -> bool:
    """Whether a model of this size has every interaction, or only those of the pairs that show one."""
    return parameters <= FULL_INTERACTIONS and draws >= DRAWS_FOR_ALL_INTERACTIONS.get(parameters, 0)


class AdditiveModel:
    """A generalised additive model, fitted to each of several outcomes on the same design.

    Args:
        parameters: The explanatory variables, as (parameter, draw). None may be constant.
        outcomes: The values to explain, as (outcome, draw).
    """

    def __init__(self, parameters: np.ndarray, outcomes: np.ndarray) -> None:
        count, draws = parameters.shape
        self._parameters = (parameters - parameters.mean(axis=1, keepdims=True)) / parameters.std(axis=1, keepdims=True)
        pieces = _spline_pieces(count, draws)
        self._bases = [_basis(values, pieces) for values in self._parameters]
        self._centre = outcomes.mean(axis=1, keepdims=True)
        centred = outcomes - self._centre

        lines: list[Term] = [((index, _LINE),) for index in range(count)]
        curves: list[Term] = [((index, _CURVES),) for index in range(count)]
        self._terms = lines + curves
        if fits_all_interactions(count, draws):
            self._terms += _all_interactions(count)
            self._fit(centred)
            return
        self._fit(centred)
        pairs = self._interacting_pairs(outcomes - self.fitted())
        for pair in pairs:
            self._terms += _interaction(pair, _SCREENED_SHAPES)
        if pairs:
            self._fit(centred)

    def fitted(self) -> np.ndarray:
        """The fitted values, as (outcome, draw)."""
        blocks = [self._coefficients @ np.vstack(self._columns(block)) for block in self._blocks()]
        fitted = np.hstack(blocks)
        return fitted - fitted.mean(axis=1, keepdims=True) + self._centre

    def leverages(self) -> np.ndarray:
        """The weight that each draw has in its own fitted value, as (outcome, draw): the hat matrix's diagonal."""
        from scipy.linalg import cholesky, solve_triangular

        draws = self._parameters.shape[1]
        leverages = np.full((len(self._ridges), draws), 1 / draws)  # the intercept's part
        for block in self._blocks():
            design = np.vstack(self._columns(block)) - self._column_means[:, None]
            for outcome, ridge in enumerate(self._ridges):
                # Most terms have shrunk away, and leaving them out saves most of the work.
                kept = np.flatnonzero(self._gram.diagonal() > 1e-4 * ridge)
                factor = cholesky(self._gram[np.ix_(kept, kept)] + np.diag(ridge[kept]), lower=True)
                scaled = solve_triangular(factor, design[kept], lower=True, check_finite=False)
                leverages[outcome, block] += np.einsum("ij,ij->j", scaled, scaled)
        return leverages

    def _blocks(self) -> Iterator[slice]:
        return (slice(start, start + BLOCK_DRAWS) for start in range(0, self._parameters.shape[1], BLOCK_DRAWS))

    def _margins(self, block: slice) -> list[np.ndarray]:
        """Each parameter's basis at a block of draws, as (column, draw)."""
        return [basis(values[block]).T for basis, values in zip(self._bases, self._parameters, strict=True)]

    def _columns(self, block: slice) -> list[np.ndarray]:
        """Each term's part of the design, as (column, draw). The whole is never held for all the draws."""
        margins = self._margins(block)
        parts = []
        for term in self._terms:
            factors = [margins[index][columns] for index, columns in term]
            parts.append(reduce(_products, factors))
        return parts

    def _fit(self, centred: np.ndarray) -> None:
        """Fits the present terms to outcomes with a mean of 0, as (outcome, draw)."""
        draws = centred.shape[1]
        widths = [len(columns) for columns in self._columns(slice(0, 1))]
        width = sum(widths)
        gram = np.zeros((width, width))  # X'X
        cross = np.zeros((len(centred), width))  # X'y, for each outcome
        sums = np.zeros(width)
        for block in self._blocks():
            design = np.vstack(self._columns(block))
            gram += design @ design.T
            cross += centred[:, block] @ design.T
            sums += design.sum(axis=1)
        gram -= np.outer(sums, sums) / draws  # centring the columns stands in for an intercept
        term_of = np.repeat(np.arange(len(widths)), widths)
        fits = [
            _penalised_fit(gram, row, outcome @ outcome, draws, term_of, len(self._bases))
            for row, outcome in zip(cross, centred, strict=True)
        ]
        self._gram = gram
        self._column_means = sums / draws
        self._coefficients = np.array([coefficients for coefficients, _ in fits])
        self._ridges = [ridge for _, ridge in fits]

    def _interacting_pairs(self, residuals: np.ndarray) -> list[tuple[int, ...]]:
        """The pairs whose product goes with some outcome's residuals more than chance allows, strongest first."""
        # The test is on each parameter's line and smoothest curve. `owners` gives the parameter of each of those.
        owners = np.concatenate([[index] * min(basis.c.shape[1], 2) for index, basis in enumerate(self._bases)])
        scores = np.zeros((len(residuals), len(owners), len(owners)))
        variances = np.zeros_like(scores)
        for block in self._blocks():
            shapes = np.vstack([margin[:2] for margin in self._margins(block)])
            for outcome, residual in enumerate(residuals[:, block]):
                scores[outcome] += (shapes * residual) @ shapes.T
                variances[outcome] += (shapes * residual) ** 2 @ (shapes**2).T
        strength = (np.abs(scores) / np.sqrt(np.maximum(variances, np.finfo(float).tiny))).max(axis=0)
        threshold = np.sqrt(2 * np.log(scores.size))  # about the largest of that many standard normal values
        found = np.argwhere((strength > threshold) & (owners[:, None] < owners))
        ranked = sorted(found, key=lambda cell: -strength[tuple(cell)])
        pairs = dict.fromkeys(tuple(owners[cell].tolist()) for cell in ranked)
        return list(pairs)[:SCREENED_PAIRS]


def _spline_pieces(parameters: int, draws: int) -> int:
    """How many polynomial pieces each parameter's curve has."""
    most = 20 if parameters <= FULL_INTERACTIONS else max(3, 80 // parameters)
    return int(np.clip(draws // (15 * parameters), 3, most))


def _all_interactions(parameters: int) -> list[Term]:
    terms = []
    for order in range(2, parameters + 1):
        for members in combinations(range(parameters), order):
            terms += _interaction(members, _SHAPES[parameters, order])
    return terms


def _interaction(members: Sequence[int], shapes: int) -> list[Term]:
    """Every product that takes, from each of these parameters, its line or its smoothest `shapes` curves."""
    choices = [[(index, _LINE), (index, slice(1, 1 + shapes))] for index in members]
    return list(product(*choices))


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each column of one basis times each of another's. All three are (column, draw)."""
    return (first[:, None] * second).reshape(-1, first.shape[1])


def _basis(values: np.ndarray, pieces: int) -> BSpline:
    """A spline with a column for the straight line, then columns for curves, from the smoothest to the roughest.

    The curves are scaled so that the sum of their squared coefficients is the penalty for roughness.
    """
    from scipy.interpolate import BSpline
    from scipy.linalg import eigh, pinv

    degree, breaks = _degree_and_breaks(values, pieces)
    knots = np.concatenate([[breaks[0]] * degree, breaks, [breaks[-1]] * degree])
    line = np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")  # the coefficients that give y = x
    if degree == 1:
        curves = np.eye(len(line))
    else:
        gaps = np.diff(line)[:, None]
        slopes = np.diff(np.eye(len(line)), axis=0) / gaps
        curves = pinv(np.diff(slopes, axis=0) * np.sqrt(gaps[1:] * gaps[:-1]))

    # Make the curves orthogonal to the line and to each other, and order them by how much they vary over the draws.
    design = BSpline.design_matrix(values, knots, degree)
    gram = (design.T @ design).toarray() / len(values)
    straight = np.column_stack([np.ones(len(line)), line])  # orthonormal, since the values are standardised
    curves = curves - straight @ (straight.T @ gram @ curves)
    sizes, directions = eigh(curves.T @ gram @ curves)
    kept = np.flatnonzero(sizes > 1e-12 * max(sizes[-1], 1))[::-1]
    curves = curves @ directions[:, kept] / np.sqrt(sizes[kept].sum() or 1)
    return BSpline(knots, np.column_stack([line, curves]), degree)


def _degree_and_breaks(values: np.ndarray, pieces: int) -> tuple[int, np.ndarray]:
    """A spline's degree, and where its pieces meet. A parameter with few values gets straight pieces between them."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) <= LEVELS:
        return 1, levels
    # Knots follow both the draws and the range, so that neither the bulk nor a long tail goes without.
    spread = np.cumsum(counts) / len(values) + (levels - levels[0]) / (levels[-1] - levels[0])
    evenly = np.linspace(spread[0], spread[-1], pieces + 1)
    return 3, np.unique(np.interp(evenly, spread, levels))


def _penalised_fit(
    gram: np.ndarray, cross: np.ndarray, total: float, draws: int, term_of: np.ndarray, free_terms: int
) -> tuple[np.ndarray, np.ndarray]:
    """One outcome's ridge coefficients and the penalty on each, found by Schall's iteration.

    Args:
        gram: X'X, as (column, column).
        cross: X'y, as (column,).
        total: y'y.
        draws: The number of observations.
        term_of: The term that each column belongs to. A term's columns share one penalty.
        free_terms: How many of the first terms are not penalised.
    """
    from scipy.linalg import cho_factor, cho_solve

    # The least penalty keeps the equations solvable where parameters are tied together, as a Dirichlet row's are.
    least = 1e-9 * draws
    most = 1e9 * draws
    if total == 0:
        return np.zeros(len(cross)), np.full(len(cross), most)
    penalties = np.ones(term_of.max() + 1)
    penalties[:free_terms] = least
    freedom: np.ndarray = np.zeros(len(penalties))  # each term's effective degrees of freedom
    for _ in range(_MOST_ITERATIONS):
        ridge = penalties[term_of]
        inverse = cho_solve(cho_factor(gram + np.diag(ridge)), np.eye(len(ridge)))
        coefficients = inverse @ cross
        previous = freedom
        freedom = np.bincount(term_of, 1 - ridge * inverse.diagonal())
        if np.abs(freedom - previous).max() < 0.01:
            break
        unexplained = max(total - coefficients @ cross - ridge @ coefficients**2, 1e-14 * total)
        variance = unexplained / max(draws - 1 - freedom.sum(), 1)
        sizes = np.maximum(np.bincount(term_of, coefficients**2), variance / most)
        penalties = np.where(freedom > 1e-6, np.clip(variance * freedom / sizes, least, most), most)
        penalties[:free_terms] = least
    return coefficients, ridge
