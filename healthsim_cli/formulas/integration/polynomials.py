"""Fits a function with a polynomial in each piece, halving the pieces until every fit is accurate.

The function is sampled at Gauss points and written as a Legendre series, whose last terms estimate the error. Within a
piece, the variable u runs from −1 to 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from healthsim_cli.formulas.distinct import runs
from healthsim_cli.formulas.integration.pieces import NEGLIGIBLE_WIDTH, Pieces, check_piece_count
from healthsim_cli.formulas.integration.roots import root_between
from healthsim_cli.frozen import frozen

_POINTS = 10
_TOLERANCE = 1e-8  # of a piece's error, relative to its own integral
_NEGLIGIBLE_ERROR = 1e-4 * _TOLERANCE  # of a piece's error, relative to the integral over the whole of its case
_ROUNDING = 1e-14  # relative to a series' first term, a later one is only rounding error
_POLE_SHARE = 1e-5  # a piece too narrow to halve that still has this share of its case's integral is at a pole
_MAX_HALVINGS = 400
_NARROWEST = 1e-120
# A fit that keeps failing next to 0, as for a Weibull hazard, is soon halved there several times in each round.
_ROUNDS_OF_ONE_HALVING = 2
_HALVINGS_TOWARDS_ZERO = 8
_FIRST_PIECES = 16  # the longest pieces start in this many parts, so that a short pulse is not stepped over
_NEAR_ENDS = (1e-9, 1 - 1e-9)
_WEIGHT_OF_ENDS = 1e-3

Sample = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function to fit: from cases as (piece,) and times as (point, piece) to its values as (point, piece)."""


@frozen
class _GaussRule:
    """Gauss points, and the matrices that lead from a function's values there to its integral."""

    fractions: np.ndarray  # of the way through a piece
    series_to_values: np.ndarray
    values_to_series: np.ndarray
    series_to_integral: np.ndarray  # gives the coefficients of 1, u, u², … in the integral from −1 to u


@cache
def _gauss_rule() -> _GaussRule:
    from numpy.polynomial import legendre  # slow to import, and most models need no fit

    points, _ = legendre.leggauss(_POINTS)
    series_to_values = legendre.legvander(points, _POINTS - 1)
    series_to_integral = np.zeros((_POINTS + 1, _POINTS))
    for degree, series in enumerate(np.eye(_POINTS)):
        integral = legendre.leg2poly(legendre.legint(series, lbnd=-1))
        series_to_integral[: len(integral), degree] = integral
    return _GaussRule((points + 1) / 2, series_to_values, np.linalg.inv(series_to_values), series_to_integral)


def fit_series(sample: Sample, pieces: Pieces, cap: float, is_monotone: bool = False) -> tuple[Pieces, np.ndarray]:
    """Finer pieces, and the function's Legendre series in each, as (term, piece).

    The series is NaN where the function is undefined, and infinite in every term at a pole with no finite integral.
    Values at `cap` stand for infinity, and do not loosen the tolerance of the other pieces. A function that
    `is_monotone` in each piece has no short pulse to step over, so its pieces are halved only as its fit needs.
    """
    rule = _gauss_rule()
    cases = pieces.case[-1] + 1
    parts = _first_parts(pieces)
    if is_monotone:
        is_defined = np.isfinite(sample(pieces.case, pieces.points_at(_NEAR_ENDS)))
        parts[np.broadcast_to(is_defined, (2, len(pieces))).all(axis=0)] = 1
    pieces = pieces.divide(parts)
    accepted: list[Pieces] = []
    accepted_series: list[np.ndarray] = []
    for halvings in range(_MAX_HALVINGS + 1):
        width = pieces.width
        values = sample(pieces.case, pieces.points_at(rule.fractions))
        series = rule.values_to_series @ values
        is_defined = np.isfinite(values)
        magnitude = np.abs(values).mean(axis=0)
        area = magnitude * width
        is_capped = (values >= cap).any(axis=0)
        if halvings == 0:
            defined_area = np.where(is_defined.all(axis=0), area, 0)
            case_area = np.bincount(pieces.case, defined_area, cases)
            uncapped_area = np.bincount(pieces.case, np.where(is_capped, 0, defined_area), cases)

        error = _fitting_error(sample, pieces, series, cap)
        is_accurate = error <= _TOLERANCE * magnitude
        reference_area = np.where(is_capped, case_area[pieces.case], uncapped_area[pieces.case])
        is_accurate |= error * width <= _NEGLIGIBLE_ERROR * reference_area
        cannot_halve = (width <= 1e-3 * NEGLIGIBLE_WIDTH * np.abs(pieces.high)) | (width <= _NARROWEST)
        cannot_halve |= halvings == _MAX_HALVINGS
        is_pole = cannot_halve & ~is_accurate & (area > _POLE_SHARE * case_area[pieces.case])
        series[:, is_pole] = np.inf

        is_done = is_accurate | cannot_halve | ~is_defined.any(axis=0)
        if is_done.all():
            accepted.append(pieces)
            accepted_series.append(series)
            break
        accepted.append(pieces.take(is_done))
        accepted_series.append(series.compress(is_done, axis=1))
        remaining = pieces.take(~is_done)
        check_piece_count(_POINTS * len(remaining))
        pieces = _finer(remaining, _HALVINGS_TOWARDS_ZERO if halvings >= _ROUNDS_OF_ONE_HALVING else 1)
    return _in_order(accepted, accepted_series)


def multiply_series(series: np.ndarray, pieces: Pieces, factor: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The series of the fitted function times a `factor` of time, which must change little within a piece."""
    rule = _gauss_rule()
    values = rule.series_to_values @ series
    return rule.values_to_series @ (values * factor(pieces.points_at(rule.fractions)))


def integrate_series(series: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The integral from the start of each piece, as the coefficients of 1, u, u², …, with shape (power, piece)."""
    terms = len(series)
    while terms > 2 and (np.abs(series[terms - 1]) <= _ROUNDING * np.abs(series[0])).all():
        terms -= 1  # as for a straight line, whose look-ups are then quicker
    coefficients = _gauss_rule().series_to_integral[: terms + 1, :terms] @ series[:terms]
    coefficients *= width / 2
    return coefficients


def fraction_to_reach(coefficients: np.ndarray, amount: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """How far through each piece its integral, from `integrate_series`, comes to an `amount` less than the `whole`."""

    def excess(which: np.ndarray | slice, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        of_pieces = coefficients[:, which] if isinstance(which, slice) else coefficients.take(which, axis=1)
        value = of_pieces[-1].copy()
        slope = np.zeros(len(u))
        for coefficient in of_pieces[-2::-1]:
            slope *= u
            slope += value
            value *= u
            value += coefficient
        return value - amount[which], slope

    ends = np.ones(len(amount))
    guess = np.fmax(2 * amount / whole - 1, -1)
    return (root_between(excess, -ends, ends, guess, _TOLERANCE * whole) + 1) / 2


def _first_parts(pieces: Pieces) -> np.ndarray:
    """Into how many parts each piece is divided at first: several, if it is long for its case."""
    width = pieces.width
    extent = np.maximum(np.abs(pieces.high), width)
    mean_extent = np.bincount(pieces.case, extent) / np.bincount(pieces.case)
    parts = np.clip(np.ceil(_FIRST_PIECES * width / mean_extent[pieces.case]), 1, _FIRST_PIECES)
    return np.nan_to_num(parts, nan=1).astype(np.intp)


def _finer(pieces: Pieces, halvings_towards_zero: int) -> Pieces:
    """The pieces halved. In one that starts at 0, the first half is halved again and again."""
    halvings = np.where(pieces.low == 0, halvings_towards_zero, 1)
    piece, position = runs(halvings)
    return pieces.cut(piece, pieces.low[piece] + pieces.width[piece] * 2.0 ** (position - halvings[piece]))


def _fitting_error(sample: Sample, pieces: Pieces, series: np.ndarray, cap: float) -> np.ndarray:
    """An estimate of how far the series is from the function, in each piece."""
    last_terms = np.abs(series[-2:]).sum(axis=0)
    # A jump between the outermost Gauss point and the end of the piece shows only in the values next to the ends.
    at_ends = sample(pieces.case, pieces.points_at(_NEAR_ENDS))
    fitted_at_start = series[::2].sum(axis=0) - series[1::2].sum(axis=0)
    fitted_at_end = series.sum(axis=0)
    misfit = np.abs(at_ends - np.stack([fitted_at_start, fitted_at_end]))
    # A table gives its next row from just before the cut, and an infinite value there belongs to the next piece.
    misfit = np.where(at_ends == cap, 0, misfit)
    return np.maximum(last_terms, _WEIGHT_OF_ENDS * np.nan_to_num(misfit, posinf=0).max(axis=0))


def _in_order(parts: list[Pieces], series: list[np.ndarray]) -> tuple[Pieces, np.ndarray]:
    """Several sets of pieces and their series, joined and sorted."""
    if len(parts) == 1:
        return parts[0], series[0]
    case = np.concatenate([part.case for part in parts])
    low = np.concatenate([part.low for part in parts])
    high = np.concatenate([part.high for part in parts])
    # Complex numbers are sorted by their real parts first, and a stable sort only has to merge the sorted sets.
    order = np.argsort(case + 1j * ((low + high) / 2), kind="stable")
    return Pieces(case, low, high).take(order), np.concatenate(series, axis=1).take(order, axis=1)
