"""The sums of the trackers over the living at each row of the trace, from which `tracker_means` follows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.engines.individual.arithmetic import minus, sums_by_index, times
from healthsim_cli.formulas.booleans import is_boolean
from healthsim_cli.formulas.graph import Values

_NEGLIGIBLE = 1e-12  # of a running sum's largest value so far: less is the rounding error of what has been taken off
_FEW_CELLS = 8  # for which a matrix product is quicker than counting into bins
_INFINITIES = (np.inf, -np.inf)


class TrackerSums:
    """Adds up the values that people hold at each row of the trace.

    `add` takes people who all hold their values over the same rows. For other people, `change` records only the
    changes, and a running sum gives the rows between. An infinite value cannot be subtracted from that sum again, so
    those who hold one are counted apart.
    """

    def __init__(self, trackers: int, cells: int, rows: int) -> None:
        self._cells = cells
        self._rows = rows
        self._sums = np.zeros((trackers, cells, rows))
        self._changes = np.zeros((trackers, cells * rows))
        self._infinite_changes = np.zeros((len(_INFINITIES), trackers, cells * rows))

    def add(self, size: int, values: Sequence[Values], weights: Values, cell: Values, rows: range) -> None:
        """Adds `size` people, who hold `values` (one for each tracker) at some consecutive rows."""
        self._sums[:, :, rows.start : rows.stop] += self._by_cell(size, values, weights, cell)[:, :, None]

    def change(
        self,
        trackers: list[int],
        size: int,
        old: list[Values],
        new: list[Values],
        weights: Values,
        cell: Values,
        row: Values,
    ) -> None:
        """Records that `size` people go from `old` to `new` (one for each of `trackers`), each at their `row`."""
        if not np.ndim(row):
            new_sums, old_sums = np.split(self._by_cell(size, [*new, *old], weights, cell), 2)
            rises = new_sums - old_sums
            if np.isfinite(rises).all():
                self._changes.reshape(self._sums.shape)[trackers, :, row] += rises
                return
        for tracker, old_values, new_values in zip(trackers, old, new, strict=True):
            self._change_one(tracker, size, old_values, new_values, weights, cell, row)

    def _change_one(
        self, tracker: int, size: int, old: Values, new: Values, weights: Values, cell: Values, row: Values
    ) -> None:
        length = self._cells * self._rows
        index = row if self._cells == 1 else cell * self._rows + row
        rise = minus(np.float64(new), np.float64(old))
        if not np.isfinite(np.add.reduce(rise, None)):
            for infinity, changes in zip(_INFINITIES, self._infinite_changes, strict=True):
                changes[tracker] += sums_by_index(index, 1.0 * (new == infinity) - (old == infinity), size, length)
            rise = np.where(np.isinf(new), 0.0, new) - np.where(np.isinf(old), 0.0, old)
        if np.ndim(rise) or rise:
            self._changes[tracker] += sums_by_index(index, times(rise, weights), size, length)

    def sums(self) -> np.ndarray:
        """(tracker, cell, trace row) The weighted sums."""
        running = self._changes.reshape(self._sums.shape).cumsum(axis=2)
        largest = np.maximum.accumulate(np.abs(running), axis=2)
        sums = self._sums + np.where(np.abs(running) > _NEGLIGIBLE * largest, running, 0)
        for infinity, changes in zip(_INFINITIES, self._infinite_changes, strict=True):
            sums[changes.reshape(sums.shape).cumsum(axis=2) > 0] += infinity
        return sums

    def _by_cell(self, size: int, values: Sequence[Values], weights: Values, cell: Values) -> np.ndarray:
        """(tracker, cell) The weighted sums of people at one row."""
        cell = np.broadcast_to(cell, size)
        if self._cells <= _FEW_CELLS:
            is_in_cell = cell == np.arange(self._cells)[:, None]
            by_cell = is_in_cell * np.float64(weights)
            people = by_cell.sum(axis=1)

            def sums_of(held: Values) -> np.ndarray:
                if not np.ndim(held):
                    return people * held
                if is_boolean(held) and not np.ndim(weights):
                    return np.array([np.count_nonzero(held & members) for members in is_in_cell]) * weights
                return by_cell @ held

            sums = np.array([sums_of(held) for held in values], float)
            if np.isfinite(sums).all():  # otherwise 0 × infinity may have spoilt another cell
                return sums
        weights = np.full(size, weights, float)
        return np.array([np.bincount(cell, weights * held, self._cells) for held in values])
