"""Array helpers for evaluating a formula once for each distinct combination of its inputs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from healthsim_cli.formulas.graph import Values


def distinct(columns: Iterable[Values], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Groups `size` elements by their values in `columns`, each of which has shape (size,) or is one number.

    Returns the index of one element of each group, and the group of each element. All NaNs count as equal.
    """
    arrays = [column for column in columns if np.ndim(column)]
    if not arrays or size == 1:
        return np.zeros(1, np.intp), np.zeros(size, np.intp)
    order = _sorted_order(arrays)
    starts_group = np.zeros(size, bool)
    starts_group[0] = True
    for array in arrays:
        ordered = array[order]
        previous, current = ordered[:-1], ordered[1:]
        either_is_number = (current == current) | (previous == previous)
        starts_group[1:] |= (current != previous) & either_is_number
    group = np.empty(size, np.intp)
    group[order] = np.cumsum(starts_group) - 1
    return order[starts_group], group


def _sorted_order(arrays: list[np.ndarray]) -> np.ndarray:
    """An order that sorts by the last array, then by the one before, and so on. Only ties need the slow `lexsort`."""
    order = np.argsort(arrays[-1])
    if len(arrays) == 1:
        return order
    ordered = arrays[-1][order]
    equals_next = ~(ordered[:-1] < ordered[1:])  # or either is NaN
    is_tied = np.append(equals_next, False)
    is_tied[1:] |= equals_next
    tied = order[is_tied]
    order[is_tied] = tied[np.lexsort([array[tied] for array in arrays])]
    return order


def pick(values: Values, index: np.ndarray | slice | int) -> Values:
    """`values[index]`, or `values` itself if it is one number that holds for all elements."""
    return values[index] if isinstance(values, np.ndarray) and values.ndim else values


def gather(values: Values, positions: Values) -> Values:
    """As `pick`, but a quarter quicker, for `positions` that are known to be from 0 to the array's length."""
    return values.take(positions, mode="clip") if isinstance(values, np.ndarray) and values.ndim else values


def runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of `counts` items laid end to end: each item's run, and its position within that run.

    Counts of [2, 0, 3] give [0, 0, 2, 2, 2] and [0, 1, 0, 1, 2].
    """
    run = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    return run, np.arange(len(run)) - starts[run]
