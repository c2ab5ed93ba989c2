"""Co-moments: the means and cross-products of columns of people's values, from which standard errors follow.

They are held in one square matrix, which pools over blocks of people without losing digits:

    [0, 0]      the number of people
    [0, 1:]     the mean of each column
    [1:, 1:]    for each pair of columns, the sum of the products of the deviations from their means
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_PEOPLE_IN_CACHE = 8192  # whose columns fit the processor's cache


def comoments_of(columns: np.ndarray) -> np.ndarray:
    """The co-moments of an array (column, person)."""
    width, people = columns.shape
    comoments = np.zeros((width + 1, width + 1))
    if not people:
        return comoments

    # Measured from the first person's, values keep their digits, and one that never varies is exactly 0.
    origin = columns[:, :1]
    buffer = np.ones((width + 1, min(people, _PEOPLE_IN_CACHE)))  # the row of ones gives the count and the sums
    for start in range(0, people, _PEOPLE_IN_CACHE):
        shifted = buffer[:, : min(_PEOPLE_IN_CACHE, people - start)]
        np.subtract(columns[:, start : start + _PEOPLE_IN_CACHE], origin, out=shifted[1:])
        comoments += shifted @ shifted.T

    shifted_mean = comoments[0, 1:] / people
    comoments[1:, 1:] -= people * np.outer(shifted_mean, shifted_mean)
    comoments[0, 1:] = origin[:, 0] + shifted_mean
    comoments[1:, 0] = 0
    return comoments


def stratified_comoments_of(columns: np.ndarray, ranks: np.ndarray, everyone: int) -> np.ndarray:
    """The co-moments of people who were sampled in fixed numbers from each stratum, given in order of stratum.

    What differs between strata then adds no error. So the products are half those of the differences between
    neighbours (the successive-difference estimator), which also serves where a stratum has only one person.

    Args:
        columns: (column, person) The values of the people of one group.
        ranks: (person) Their positions among all the people. Those in the gaps add 0 to this group's sums.
        everyone: The number of all the people.
    """
    width, people = columns.shape
    comoments = np.zeros((width + 1, width + 1))
    if not people:
        return comoments
    comoments[0, 0] = people
    comoments[0, 1:] = columns.mean(axis=1)
    gaps = np.flatnonzero(np.diff(ranks, prepend=-1, append=everyone) > 1)
    differences = np.diff(np.insert(columns, gaps, 0.0, axis=1) if len(gaps) else columns)
    comoments[1:, 1:] = differences @ differences.T / 2
    return comoments


def pooled(parts: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The co-moments of all the people of `parts`, each of which may be a stack of such matrices."""
    total = parts[0].copy()
    for part in parts[1:]:
        people_before = total[..., 0, :1].copy()
        people_added = part[..., 0, :1]
        share_added = people_added / np.maximum(people_before + people_added, 1)
        gap = part[..., 0, 1:] - total[..., 0, 1:]
        between_parts = (people_before * share_added * gap)[..., None] * gap[..., None, :]
        total[..., 1:, 1:] += part[..., 1:, 1:] + between_parts
        total[..., 0, 1:] += share_added * gap
        total[..., 0, :1] += people_added
    return total
