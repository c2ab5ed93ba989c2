"""The intervals into which the ranges of integration are cut."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli import limits
from healthsim_cli.formulas.distinct import runs
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.frozen import frozen

NEGLIGIBLE_WIDTH = 1e-11
"""Relative to its distance from 0, a piece this narrow is rounding error."""


@frozen
class Pieces:
    """The intervals of several cases, sorted by case and then by position. Each array has shape (piece,)."""

    case: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def __len__(self) -> int:
        return len(self.case)

    @property
    def width(self) -> np.ndarray:
        return self.high - self.low

    def take(self, index: np.ndarray | slice) -> Pieces:
        """The pieces that `index` selects. They are a copy unless it is a slice."""
        return Pieces(self.case[index], self.low[index], self.high[index])

    def points_at(self, fractions: Sequence[float] | np.ndarray) -> np.ndarray:
        """The points at these fractions of the way through each piece, as (fraction, piece)."""
        return self.low + self.width * np.reshape(fractions, (-1, 1))

    def cut(self, piece: np.ndarray, points: np.ndarray) -> Pieces:
        """These pieces with number `piece[i]` cut at `points[i]`. The cuts are sorted by piece and then by position."""
        if not len(piece):
            return self
        parts = np.bincount(piece, minlength=len(self)) + 1
        finer = self.take(np.repeat(np.arange(len(self)), parts))
        before_cut = piece + np.arange(len(piece))
        finer.high[before_cut] = points
        finer.low[before_cut + 1] = points
        return finer

    def divide(self, parts: np.ndarray) -> Pieces:
        """These pieces with each cut into its number of equal `parts`."""
        if parts.max() == 1:
            return self
        piece, position = runs(parts - 1)
        return self.cut(piece, self.low[piece] + self.width[piece] * (position + 1) / parts[piece])


def check_piece_count(count: float) -> None:
    """Raises `FormulaError` if that many pieces would take too much memory."""
    if not count <= limits.INTEGRATION_PIECES:
        raise FormulaError(f"it changes more than {limits.INTEGRATION_PIECES:,} times, too often to be integrated")
