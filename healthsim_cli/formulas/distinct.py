"""Array helpers for evaluating a formula once for each distinct combination of its inputs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from healthsim_cli.formulas.graph import Values
from healthsim_cli.searching import search_sorted

_SAMPLE = 64  # elements, from which it is judged whether a column has few values or many
_LARGE_SAMPLE = 1024
_MANY_VALUES = 120
_FEWEST_TO_CODE = 2_000  # elements, from which it pays to try that before sorting
_MOST_CODES = 4_096


def distinct(columns: Iterable[Values], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Groups `size` elements by their values in `columns`, each of which has shape (size,) or is one number.

    Returns the index of one element of each group, and the group of each element. All NaNs count as equal.
    """
    arrays = [column for column in columns if np.ndim(column)]
    if not arrays or size == 1:
        return np.zeros(1, np.intp), np.zeros(size, np.intp)
    if size >= _FEWEST_TO_CODE and (codes := _codes(arrays)) is not None:
        is_used = np.bincount(codes) > 0
        group = gather(is_used.cumsum() - 1, codes)
        one_of_each = np.empty(np.count_nonzero(is_used), np.intp)
        one_of_each[group] = np.arange(size)
        return one_of_each, group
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


def _codes(arrays: list[np.ndarray]) -> np.ndarray | None:
    """For columns with only the values that a sample shows, small whole numbers in the order of `_sorted_order`."""
    codes = np.zeros(len(arrays[0]), np.intp)
    count = 1
    for array in arrays:
        levels = np.unique(_sample(array, _SAMPLE))
        if count * len(levels) > _MOST_CODES or 2 * len(levels) > _SAMPLE or levels[-1] != levels[-1]:
            return None
        level = search_sorted(levels[:-1], array, "left")
        if not (gather(levels, level) == array).all():
            return None
        codes += count * level
        count *= len(levels)
    return codes


def has_many_values(values: Values, many: float = _MANY_VALUES) -> bool:
    """Whether a sample of the elements has more than `many` values, or nearly as many as it has elements.

    By default, that is more than whole years of age would give.
    """
    if not np.ndim(values):
        return False
    sample = _sample(values, _LARGE_SAMPLE)
    return len(np.unique(sample)) > min(many, 0.75 * len(sample))


def _sample(values: np.ndarray, size: int) -> np.ndarray:
    return values[:: len(values) // size | 1]  # an odd step, since strata often alternate


def _sorted_order(arrays: list[np.ndarray]) -> np.ndarray:
    """An order that sorts by the last array, then by the one before, and so on. Only ties need the slow `lexsort`."""
    order = np.argsort(arrays[-1])
    if len(arrays) == 1:
        return order
    ordered = arrays[-1][order]
    equals_next = ~(ordered[:-1] < ordered[1:])  # or either is NaN
    (ties,) = equals_next.nonzero()
    earlier, later = order[ties], order[ties + 1]
    if all((array[earlier] == array[later]).all() for array in arrays):  # as where one person comes several times
        return order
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
