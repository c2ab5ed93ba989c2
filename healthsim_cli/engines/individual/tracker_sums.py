"""The sums of the trackers over the living at each row of the trace, from which `tracker_means` follows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.formulas.graph import Values

_NEGLIGIBLE = 1e-12  # of a running sum's largest value so far: less is the rounding error of what has been taken off
_FEW_CELLS = 8  # for which a matrix product is quicker than counting into bins
_INFINITIES = (np.inf, -np.inf)


class TrackerSums:
    """Adds up the values that people hold over a span of rows of the trace.

    Where people's spans differ, a value is added at the first row and taken off after the last, and a running sum
    gives the rows between. An infinite value cannot be taken off again, so those who hold one are counted apart.
    """

    def __init__(self, trackers: int, cells: int, rows: int) -> None:
        self._cells = cells
        self._rows = rows
        self._sums = np.zeros((trackers, cells, rows))
        self._changes = np.zeros((trackers, cells * rows))
        self._infinite_changes = np.zeros((len(_INFINITIES), trackers, cells * rows), np.int64)

    def add(
        self, size: int, values: Sequence[Values], weights: Values, cell: Values, first_row: Values, end_row: Values
    ) -> None:
        """Adds `size` people, who hold `values` (one for each tracker) from `first_row` up to but not at `end_row`."""
        first_row = _as_one_number(first_row)
        end_row = _as_one_number(end_row)
        if np.ndim(first_row) or np.ndim(end_row):
            start = np.broadcast_to(cell * self._rows + first_row, size)
            end = np.broadcast_to(cell * self._rows + end_row, size)
            for tracker, held in enumerate(values):
                self._add_changes(tracker, held, weights, start, end)
        else:
            self._sums[:, :, first_row:end_row] += self._by_cell(size, values, weights, cell)[:, :, None]

    def sums(self) -> np.ndarray:
        """(tracker, cell, trace row) The weighted sums."""
        running = self._changes.reshape(self._sums.shape).cumsum(axis=2)
        largest = np.maximum.accumulate(np.abs(running), axis=2)
        sums = self._sums + np.where(np.abs(running) > _NEGLIGIBLE * largest, running, 0)
        for infinity, changes in zip(_INFINITIES, self._infinite_changes, strict=True):
            sums[changes.reshape(sums.shape).cumsum(axis=2) > 0] += infinity
        return sums

    def _by_cell(self, size: int, values: Sequence[Values], weights: Values, cell: Values) -> np.ndarray:
        """(tracker, cell) The weighted sums of people who all have the same span."""
        weights = np.full(size, weights, float)
        cell = np.broadcast_to(cell, size)
        if self._cells <= _FEW_CELLS:
            by_cell = (cell == np.arange(self._cells)[:, None]) * weights
            people = by_cell.sum(axis=1)
            sums = np.array([by_cell @ held if np.ndim(held) else people * held for held in values])
            if np.isfinite(sums).all():  # otherwise 0 × infinity may have spoilt another cell
                return sums
        return np.array([np.bincount(cell, weights * held, self._cells) for held in values])

    def _add_changes(self, tracker: int, held: Values, weights: Values, start: np.ndarray, end: np.ndarray) -> None:
        if not np.any(held):
            return
        length = self._cells * self._rows
        if not np.isfinite(np.sum(held)):
            for infinity, changes in zip(_INFINITIES, self._infinite_changes, strict=True):
                holds_it = np.broadcast_to(held == infinity, start.shape)
                changes[tracker] += np.bincount(start[holds_it], minlength=length)
                changes[tracker] -= np.bincount(end[holds_it], minlength=length)
            held = np.where(np.isinf(held), 0.0, held)
        amounts = np.broadcast_to(held * weights, start.shape)
        self._changes[tracker] += np.bincount(start, amounts, length) - np.bincount(end, amounts, length)


def _as_one_number(rows: Values) -> Values:
    """The one row that all the people have, if they do, and otherwise each person's."""
    if np.ndim(rows) and rows[0] == rows[-1] and (rows == rows[0]).all():
        return rows[0]
    return rows
