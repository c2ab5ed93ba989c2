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
SCREENED_PAIRS = 25
BLOCK_ROWS = 8192

# How many of a curve's smoothest shapes take part in a product, by the parameters in all and in the product.
_SHAPES = {(2, 2): 7, (3, 2): 4, (3, 3): 2, (4, 2): 3, (4, 3): 1, (4, 4): 1}
_SCREENED_SHAPES = 2
_LINE = slice(0, 1)

Term = tuple[tuple[int, slice], ...]
"""The product of some columns of each of some parameters' bases."""


def fits_all_interactions(parameters: int, draws: int) -> bool:
    """Whether a model of this size has every interaction, or only those of the pairs that show one."""
    return parameters <= FULL_INTERACTIONS and draws >= DRAWS_FOR_ALL_INTERACTIONS.get(parameters, 0)


class AdditiveModel:
    """The fit of `outcomes` (outcome, draw) on `parameters` (parameter, draw), none of which is constant."""

    def __init__(self, parameters: np.ndarray, outcomes: np.ndarray) -> None:
        count, draws = parameters.shape
        self._parameters = (parameters - parameters.mean(axis=1, keepdims=True)) / parameters.std(axis=1, keepdims=True)
        pieces = int(np.clip(draws // (15 * count), 3, 20 if count <= FULL_INTERACTIONS else max(3, 80 // count)))
        self._bases = [_basis(values, pieces) for values in self._parameters]
        self._centre = outcomes.mean(axis=1, keepdims=True)
        centred = outcomes - self._centre

        lines: list[Term] = [((index, _LINE),) for index in range(count)]
        self._terms = lines + [((index, slice(1, None)),) for index in range(count)]
        complete = fits_all_interactions(count, draws)
        if complete:
            for order in range(2, count + 1):
                for members in combinations(range(count), order):
                    self._terms += _interaction(members, _SHAPES[count, order])
        self._fit(centred)
        if not complete and (pairs := self._interacting_pairs(outcomes - self.fitted())):
            self._terms += [term for pair in pairs for term in _interaction(pair, _SCREENED_SHAPES)]
            self._fit(centred)

    def fitted(self) -> np.ndarray:
        """(outcome, draw)"""
        blocks = [self._coefficients @ np.vstack(self._columns(rows)) for rows in self._blocks()]
        fitted = np.hstack(blocks)
        return fitted - fitted.mean(axis=1, keepdims=True) + self._centre

    def leverages(self) -> np.ndarray:
        """The weight that each draw has in its own fitted value, as (outcome, draw): the hat matrix's diagonal."""
        from scipy.linalg import cholesky, solve_triangular

        draws = self._parameters.shape[1]
        leverages = np.full((len(self._ridges), draws), 1 / draws)  # the intercept's part
        for rows in self._blocks():
            design = np.vstack(self._columns(rows)) - self._column_means[:, None]
            for outcome, ridge in enumerate(self._ridges):
                # Most terms have shrunk away, and leaving them out saves most of the work.
                kept = np.flatnonzero(self._gram.diagonal() > 1e-4 * ridge)
                factor = cholesky(self._gram[np.ix_(kept, kept)] + np.diag(ridge[kept]), lower=True)
                scaled = solve_triangular(factor, design[kept], lower=True, check_finite=False)
                leverages[outcome, rows] += np.einsum("ij,ij->j", scaled, scaled)
        return leverages

    def _blocks(self) -> Iterator[slice]:
        return (slice(start, start + BLOCK_ROWS) for start in range(0, self._parameters.shape[1], BLOCK_ROWS))

    def _margins(self, rows: slice) -> list[np.ndarray]:
        return [basis(values[rows]).T for basis, values in zip(self._bases, self._parameters, strict=True)]

    def _columns(self, rows: slice) -> list[np.ndarray]:
        """Each term's part of the design, as (column, draw). The whole is never held for all the draws."""
        margins = self._margins(rows)
        return [reduce(_products, (margins[index][columns] for index, columns in term)) for term in self._terms]

    def _fit(self, centred: np.ndarray) -> None:
        draws = centred.shape[1]
        widths = [len(columns) for columns in self._columns(slice(0, 1))]
        gram, cross = np.zeros((sum(widths),) * 2), np.zeros((len(centred), sum(widths)))
        sums = np.zeros(sum(widths))
        for rows in self._blocks():
            design = np.vstack(self._columns(rows))
            gram += design @ design.T
            cross += centred[:, rows] @ design.T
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
        owners = np.concatenate([[index] * min(basis.c.shape[1], 2) for index, basis in enumerate(self._bases)])
        scores = np.zeros((len(residuals), len(owners), len(owners)))
        variances = np.zeros_like(scores)
        for rows in self._blocks():
            shapes = np.vstack([margin[:2] for margin in self._margins(rows)])
            for outcome, residual in enumerate(residuals[:, rows]):
                scores[outcome] += (shapes * residual) @ shapes.T
                variances[outcome] += (shapes * residual) ** 2 @ (shapes**2).T
        strength = (np.abs(scores) / np.sqrt(np.maximum(variances, np.finfo(float).tiny))).max(axis=0)
        chance = np.sqrt(2 * np.log(scores.size))  # about the largest of that many standard normal values
        found = np.argwhere((strength > chance) & (owners[:, None] < owners))
        ranked = sorted(found, key=lambda cell: -strength[tuple(cell)])
        return list(dict.fromkeys(tuple(owners[cell].tolist()) for cell in ranked))[:SCREENED_PAIRS]


def _interaction(members: Sequence[int], shapes: int) -> list[Term]:
    return list(product(*([(index, _LINE), (index, slice(1, 1 + shapes))] for index in members)))


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, None] * second).reshape(-1, first.shape[1])


def _basis(values: np.ndarray, pieces: int) -> BSpline:
    """A spline with a column for the straight line, then columns for curves, from the smoothest to the roughest.

    The curves are scaled so that the sum of their squared coefficients is the penalty for roughness.
    """
    from scipy.interpolate import BSpline
    from scipy.linalg import eigh, pinv

    levels, counts = np.unique(values, return_counts=True)
    if len(levels) <= LEVELS:
        degree, breaks = 1, levels
    else:
        # Knots follow both the draws and the range, so that neither the bulk nor a long tail goes without.
        spread = np.cumsum(counts) / len(values) + (levels - levels[0]) / (levels[-1] - levels[0])
        degree, breaks = 3, np.unique(np.interp(np.linspace(spread[0], spread[-1], pieces + 1), spread, levels))
    knots = np.concatenate([[breaks[0]] * degree, breaks, [breaks[-1]] * degree])
    line = np.convolve(knots[1:-1], np.ones(degree) / degree, "valid")  # the coefficients that give y = x
    if degree == 1:
        curves = np.eye(len(line))
    else:
        gaps = np.diff(line)[:, None]
        slopes = np.diff(np.eye(len(line)), axis=0) / gaps
        curves = pinv(np.diff(slopes, axis=0) * np.sqrt(gaps[1:] * gaps[:-1]))

    design = BSpline.design_matrix(values, knots, degree)
    gram = (design.T @ design).toarray() / len(values)
    straight = np.column_stack([np.ones(len(line)), line])  # orthonormal, since the values are standardised
    curves = curves - straight @ (straight.T @ gram @ curves)
    sizes, directions = eigh(curves.T @ gram @ curves)
    kept = np.flatnonzero(sizes > 1e-12 * max(sizes[-1], 1))[::-1]
    curves = curves @ directions[:, kept] / np.sqrt(sizes[kept].sum() or 1)
    return BSpline(knots, np.column_stack([line, curves]), degree)


def _penalised_fit(
    gram: np.ndarray, cross: np.ndarray, total: float, draws: int, term_of: np.ndarray, free_terms: int
) -> tuple[np.ndarray, np.ndarray]:
    """Ridge coefficients and the penalty on each, found by Schall's iteration. The first `free_terms` have none."""
    from scipy.linalg import cho_factor, cho_solve

    # The least penalty keeps the equations solvable where parameters are tied together, as a Dirichlet row's are.
    least, most = 1e-9 * draws, 1e9 * draws
    if total == 0:
        return np.zeros(len(cross)), np.full(len(cross), most)
    penalties = np.ones(term_of.max() + 1)
    penalties[:free_terms] = least
    freedom: np.ndarray = np.zeros(len(penalties))
    for _ in range(60):
        ridge = penalties[term_of]
        inverse = cho_solve(cho_factor(gram + np.diag(ridge)), np.eye(len(ridge)))
        coefficients = inverse @ cross
        before, freedom = freedom, np.bincount(term_of, 1 - ridge * inverse.diagonal())
        if np.abs(freedom - before).max() < 0.01:
            break
        unexplained = max(total - coefficients @ cross - ridge @ coefficients**2, 1e-14 * total)
        variance = unexplained / max(draws - 1 - freedom.sum(), 1)
        sizes = np.maximum(np.bincount(term_of, coefficients**2), variance / most)
        penalties = np.where(freedom > 1e-6, np.clip(variance * freedom / sizes, least, most), most)
        penalties[:free_terms] = least
    return coefficients, ridge
