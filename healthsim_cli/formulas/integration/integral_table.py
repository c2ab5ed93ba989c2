"""Running integrals of a formula over time, tabulated once for each distinct case.

A formula that moves in steps is integrated exactly. Anything else is fitted piece by piece with Legendre
polynomials, and a piece is halved until the fit's last terms vanish.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from healthsim_cli.formulas.distinct import distinct, pick, runs
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.integration.breakpoints import SLIVER, Integrand, Pieces, check_size

UNBOUNDED = "it grows without bound, so its integral over time has no value"
_POINTS = 10
_TOLERANCE = 1e-8
_MOST_HALVINGS = 400
_OPENING_PIECES = 16  # of a curved formula's longest range, so that a short pulse is not stepped over
_PIECES_AT_ONCE = 100_000


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss points on −1…1, and the matrices from values there to Legendre terms and to their integral's powers."""
    from numpy.polynomial import legendre

    points, _ = legendre.leggauss(_POINTS)
    to_terms = np.linalg.inv(legendre.legvander(points, _POINTS - 1))
    powers = np.zeros((_POINTS + 1, _POINTS))
    for degree, term in enumerate(np.eye(_POINTS)):
        integral = legendre.leg2poly(legendre.legint(term, lbnd=-1))
        powers[: len(integral), degree] = integral
    return points[:, None], to_terms, powers


def discounted_length(length: Values, decay: Values) -> Values:
    """The integral of exp(−decay·x) from 0 to `length`."""
    if np.ndim(decay) == 0:
        if decay == 0:
            return length
        result = np.expm1(length * -decay)
        result *= -1 / decay
        return result
    return np.where(decay == 0, length, -np.expm1(-decay * length) / decay)


def _fit(shape: Integrand, inputs: Sequence[Values], pieces: Pieces, decay: Values) -> tuple[Pieces, np.ndarray]:
    """Finer pieces, and for each the Legendre terms (term, piece) of the formula × exp(−decay·x); NaN if undefined."""
    points, to_terms, _ = _quadrature()
    cases = pieces.case[-1] + 1
    width = pieces.high - pieces.low
    reach = np.bincount(pieces.case, np.maximum(np.abs(pieces.high), width), cases) / np.bincount(pieces.case)
    parts = np.clip(np.ceil(_OPENING_PIECES * width / reach[pieces.case]), 1, _OPENING_PIECES)
    pieces = _divided(pieces, np.nan_to_num(parts, nan=1).astype(np.intp))
    kept: list[tuple[Pieces, np.ndarray]] = []
    size = None
    for halvings in range(_MOST_HALVINGS + 1):
        width = pieces.high - pieces.low
        x = pieces.across((points + 1) / 2)
        values = shape.scope(inputs, pieces.case, x)(shape.node) * np.exp(-pick(decay, pieces.case) * x)
        terms = to_terms @ values
        defined = np.isfinite(values)
        mean, error = np.abs(values).mean(axis=0), np.abs(terms[-2:]).sum(axis=0)
        if size is None:
            size = np.bincount(pieces.case, np.where(defined.all(axis=0), mean * width, 0), cases)
        # A jump that hides between the outermost point and the piece's end shows in the values next to the ends.
        rim = pieces.across([1e-9, 1 - 1e-9])
        at_rim = shape.scope(inputs, pieces.case, rim)(shape.node) * np.exp(-pick(decay, pieces.case) * rim)
        fitted = np.stack([terms[::2].sum(axis=0) - terms[1::2].sum(axis=0), terms.sum(axis=0)])
        error = np.maximum(error, 1e-3 * np.nan_to_num(np.abs(at_rim - fitted), posinf=0).max(axis=0))
        settled = (error <= _TOLERANCE * mean) | (error * width <= 1e-4 * _TOLERANCE * size[pieces.case])
        finest = ~settled & ((width <= 1e-3 * SLIVER * np.abs(pieces.high)) | (halvings == _MOST_HALVINGS))
        terms[:, finest & (mean * width > 1e-5 * size[pieces.case])] = np.inf  # a pole, which has no finite integral
        settled |= finest | ~defined.any(axis=0)
        kept.append((pieces.take(settled), terms[:, settled]))
        if settled.all():
            break
        check_size(_POINTS * (~settled).sum())
        pieces = _divided(pieces.take(~settled), np.full((~settled).sum(), 2))
    case, low, high = (np.concatenate([getattr(part, name) for part, _ in kept]) for name in ("case", "low", "high"))
    order = np.lexsort((high, low, case))
    return Pieces(case, low, high).take(order), np.concatenate([terms for _, terms in kept], axis=1)[:, order]


def _divided(pieces: Pieces, parts: np.ndarray) -> Pieces:
    piece, position = runs(parts - 1)
    return pieces.cut(piece, pieces.low[piece] + (pieces.high - pieces.low)[piece] * (position + 1) / parts[piece])


class IntegralTable:
    """For each case, the integral of shape(x) × exp(−decay·x) from the start of its range."""

    def __init__(
        self, shape: Integrand, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray, decay: Values = 0.0
    ) -> None:
        self._shape, self._decay = shape, decay
        self.cases, self.is_stepwise = len(low), shape.is_stepwise
        pieces = shape.cut(inputs, low, high)
        if shape.is_stepwise:
            level = shape.scope(inputs, pieces.case, (pieces.low + pieces.high) / 2)(shape.node)
            terms = (level * np.exp(-pick(decay, pieces.case) * pieces.low))[None]
        else:
            pieces, terms = _fit(shape, inputs, pieces, decay)
        self.pieces = pieces
        self._width = pieces.high - pieces.low
        undefined, pole = ~np.isfinite(terms).all(axis=0), (terms == np.inf).all(axis=0) & (not shape.is_stepwise)
        terms[:, undefined] = 0
        self._terms = terms if shape.is_stepwise else _quadrature()[2] @ terms * self._width / 2
        counts = np.bincount(pieces.case)
        self._first = np.cumsum(counts) - counts
        self._last = self._first + counts - 1
        everything = np.arange(len(self._width))
        self._before = self._running(self._within(everything, self._width))
        # How heavily each unit of length counts as undefined: a sliver not at all, and a pole however narrow it is.
        self._undefined = np.where(
            pole, high[pieces.case] / self._width, undefined & (self._width > SLIVER * np.abs(pieces.high))
        )
        self._undefined_before = self._running(self._undefined * self._width) if self._undefined.any() else None

    def _running(self, amounts: np.ndarray) -> np.ndarray:
        """The sum of each piece's predecessors in its case; case by case, so that none costs another its digits."""
        position = np.arange(len(amounts)) - self._first[self.pieces.case]
        table = np.zeros((self.cases, position.max() + 2))
        table[self.pieces.case, position + 1] = amounts
        return table.cumsum(axis=1)[self.pieces.case, position]

    def _within(self, piece: np.ndarray, length: np.ndarray) -> np.ndarray:
        if self._shape.is_stepwise:
            return self._terms[0][piece] * discounted_length(length, pick(self._decay, self.pieces.case[piece]))
        u = 2 * length / np.maximum(self._width[piece], 1e-300) - 1
        result = self._terms[-1][piece]
        for coefficient in self._terms[-2::-1]:
            result = result * u + coefficient[piece]
        return np.where(length > 0, result, 0)

    def _search(self, table: np.ndarray, case: np.ndarray, value: np.ndarray) -> np.ndarray:
        """The last piece of each case whose entry in `table` is at most `value`, or else its first."""
        if self.cases == 1:
            return np.maximum(np.searchsorted(table, value, "right") - 1, 0)
        piece, last = self._first[case], self._last[case]
        step = 1 << int((self._last - self._first).max()).bit_length()
        while step := step // 2:
            trial = np.minimum(piece + step, last)
            piece = np.where(table[trial] <= value, trial, piece)
        return piece

    def _locate(self, case: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        piece = self._search(self.pieces.low, case, x)
        return piece, np.clip(x - self.pieces.low[piece], 0, self._width[piece])

    def at(self, case: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The integral up to `x`, passing over what is undefined."""
        piece, length = self._locate(case, x)
        return self._before[piece] + self._within(piece, length)

    def crosses_undefined(self, case: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        if self._undefined_before is None:
            return np.zeros(len(case), bool)
        (a, into_a), (b, into_b) = self._locate(case, low), self._locate(case, high)
        before = self._undefined_before
        length = before[b] + self._undefined[b] * into_b - before[a] - self._undefined[a] * into_a
        return length > SLIVER * np.abs(high)

    def between(self, case: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The integral from `low` to `high`; NaN if the formula is undefined on the way."""
        return np.where(self.crosses_undefined(case, low, high), np.nan, self.at(case, high) - self.at(case, low))

    def reach(self, case: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Where the integral of a formula that is never negative comes to `target`; infinity if not in range."""
        piece = self._search(self._before, case, target)
        left, width = target - self._before[piece], self._width[piece]
        if self._shape.is_stepwise:
            length = left / self._terms[0][piece]
        else:
            length, step = np.zeros(len(piece)), width
            for _ in range(44):
                step = step / 2
                length = np.where(self._within(piece, length + step) <= left, length + step, length)
        return np.where(left < self._within(piece, width), self.pieces.low[piece] + length, np.inf)

    def first_undefined(self, case: int, low: float, high: float) -> float:
        """A point in the first stretch of `case` between `low` and `high` that is undefined, or else `low`."""
        pieces = self.pieces
        found = np.flatnonzero(
            (self._undefined > 0) & (pieces.case == case) & (pieces.high > low) & (pieces.low < high)
        )
        if not len(found):
            return low
        last = found[np.argmax(np.diff(found, append=-1) != 1)]  # well inside, the cause is plainer than at the edge
        start = max(pieces.low[found[0]], low)
        return start + min(min(pieces.high[last], high) - start, 1) / 2


def integral_tables(
    shape: Integrand, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray, decay: Values = 0.0
) -> Iterator[tuple[np.ndarray | slice, np.ndarray, IntegralTable]]:
    """Profiles that cover each element's `low`…`high`, a bounded amount at a time: (elements, their cases, profile)."""
    one_of_each, case = distinct([*inputs, decay], len(low))
    cases = len(one_of_each)
    starts, ends = np.full(cases, np.inf), np.full(cases, -np.inf)
    np.minimum.at(starts, case, low)
    np.maximum.at(ends, case, high)
    done, step = 0, 64
    while done < cases:
        part = slice(done, done + step)
        chosen = one_of_each[part]
        profile = IntegralTable(
            shape, [pick(each, chosen) for each in inputs], starts[part], ends[part], pick(decay, chosen)
        )
        members = slice(None) if step >= cases and not done else np.flatnonzero((case >= done) & (case < part.stop))
        yield members, case[members] - done, profile
        done += step
        step = min(8 * step, max(16, _PIECES_AT_ONCE * profile.cases // len(profile.pieces.case)))
