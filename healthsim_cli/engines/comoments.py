"""Means and cross-products of columns of people's values, in a form that pools over blocks without losing digits.

In such a matrix, entry [0, 0] is the number of people, the rest of row 0 holds the columns' means, and the square
below those holds the sums of products of the deviations from them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_SLICE = 8192  # people whose columns fit the processor's cache


def comoments_of(columns: np.ndarray) -> np.ndarray:
    """Of an array (column, person)."""
    width, people = columns.shape
    products = np.zeros((width + 1, width + 1))
    if people:
        # Measured from the first person's, values keep their digits, and one that never varies is exactly 0.
        origin, shifted = columns[:, :1], np.ones((width + 1, min(people, _SLICE)))
        for start in range(0, people, _SLICE):
            part = shifted[:, : min(_SLICE, people - start)]
            np.subtract(columns[:, start : start + _SLICE], origin, out=part[1:])
            products += part @ part.T
        shift = products[0, 1:] / people
        products[1:, 1:] -= people * np.outer(shift, shift)
        products[0, 1:], products[1:, 0] = origin[:, 0] + shift, 0
    return products


def pooled(parts: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The products of all the people of `parts`, each of which may be a stack of such matrices."""
    total = parts[0].copy()
    for part in parts[1:]:
        before, added = total[..., 0, :1].copy(), part[..., 0, :1]
        share = added / np.maximum(before + added, 1)
        gap = part[..., 0, 1:] - total[..., 0, 1:]
        total[..., 1:, 1:] += part[..., 1:, 1:] + (before * share * gap)[..., None] * gap[..., None, :]
        total[..., 0, 1:] += share * gap
        total[..., 0, :1] += added
    return total
