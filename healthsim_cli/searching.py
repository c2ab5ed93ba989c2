"""The search of a short sorted array for many values, as in a life table or a table of integrals."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

_MOST_EDGES = 64
_FEWEST_VALUES_FOR_AN_EDGE = 150


def search_sorted(edges: np.ndarray, values: Any, side: Literal["left", "right"]) -> Any:
    """`np.searchsorted`, for `edges` without NaN.

    With few edges it is quicker to compare all the values with each, since a binary search is full of jumps that the
    processor cannot foresee.
    """
    if len(edges) > _MOST_EDGES or np.size(values) <= _FEWEST_VALUES_FOR_AN_EDGE * len(edges):
        return edges.searchsorted(values, side)
    comes_before = np.less if side == "right" else np.less_equal
    position = np.full(np.shape(values), len(edges), np.uint8)  # where NaN stays
    for edge in edges:
        position -= comes_before(values, edge).view(np.uint8)
    return position.astype(np.intp)
