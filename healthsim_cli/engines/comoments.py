"""Co-moments: the means and cross-products of columns of people's values, from which standard errors follow.

Those of a set of columns are held in one square matrix, which pools over blocks of people without losing digits:

    [0, 0]      the number of people
    [0, 1:]     the mean of each column
    [1:, 1:]    for each pair of columns, the sum of the products of the deviations from their means

A run keeps one small matrix for each strategy and outcome, since nothing needs the products of all pairs of columns.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

# The positions of the columns in the matrix of a strategy and an outcome. A value is the comparator's, weighted, and is
# followed by the strategy's difference from it. The weights are there only if they differ between people.
OUTCOME = 1
EFFECT = 3
COMPARATOR_WEIGHT = 5
OWN_WEIGHT = 6
MOST_NUMBERS = (OWN_WEIGHT + 1) ** 2  # in one matrix

_PEOPLE_IN_CACHE = 8192  # whose columns fit the processor's cache
_FEW_COLUMNS = 128  # for which it is quicker to multiply all pairs than to gather the sets
_SETS_AT_ONCE = 64


def comoments_of(columns: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The co-moments of sets of columns: a stack of matrices.

    Args:
        columns: (column, person) The people's values.
        sets: (…, member) The positions of the columns of each set.
    """
    width, people = columns.shape
    if not people:
        return _matrices(0, np.zeros(sets.shape), 0.0)

    # Measured from the first person's, values keep their digits, and one that never varies is exactly 0.
    origin = columns[:, :1]
    buffer = np.empty((width, min(people, _PEOPLE_IN_CACHE)))
    sums = np.zeros(width)
    products = np.zeros((*sets.shape, sets.shape[-1]))
    for start in range(0, people, _PEOPLE_IN_CACHE):
        shifted = buffer[:, : min(_PEOPLE_IN_CACHE, people - start)]
        np.subtract(columns[:, start : start + _PEOPLE_IN_CACHE], origin, out=shifted)
        sums += shifted.sum(axis=1)
        products += _products(shifted, sets)

    shifted_mean = sums[sets] / people
    products -= people * (shifted_mean[..., :, None] * shifted_mean[..., None, :])
    return _matrices(people, origin[sets, 0] + shifted_mean, products)


def stratified_comoments_of(columns: np.ndarray, sets: np.ndarray, ranks: np.ndarray, everyone: int) -> np.ndarray:
    """The co-moments of people who were sampled in fixed numbers from each stratum, given in order of stratum.

    What differs between strata then adds no error. So the products are half those of the differences between
    neighbours (the successive-difference estimator), which also serves where a stratum has only one person.

    Args:
        columns: (column, person) The values of the people of one group.
        sets: (…, member) The positions of the columns of each set.
        ranks: (person) Their positions among all the people. Those in the gaps add 0 to this group's sums.
        everyone: The number of all the people.
    """
    people = columns.shape[1]
    if not people:
        return _matrices(0, np.zeros(sets.shape), 0.0)
    gaps = np.flatnonzero(np.diff(ranks, prepend=-1, append=everyone) > 1)
    differences = np.diff(np.insert(columns, gaps, 0.0, axis=1) if len(gaps) else columns)
    return _matrices(people, columns.mean(axis=1)[sets], _products(differences, sets) / 2)


def _products(columns: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """The sum over the people of the product of each pair in each set: (…, member, member)."""
    if len(columns) <= _FEW_COLUMNS:
        of_all_pairs = columns @ columns.T
        return of_all_pairs[sets[..., :, None], sets[..., None, :]]
    members = sets.shape[-1]
    listed = sets.reshape(-1, members)
    parts = []
    for start in range(0, len(listed), _SETS_AT_ONCE):
        gathered = columns[listed[start : start + _SETS_AT_ONCE]]
        parts.append(gathered @ gathered.swapaxes(1, 2))
    return np.concatenate(parts).reshape(*sets.shape, members)


def _matrices(people: int, means: np.ndarray, products: np.ndarray | float) -> np.ndarray:
    size = means.shape[-1] + 1
    comoments = np.zeros((*means.shape[:-1], size, size))
    comoments[..., 0, 0] = people
    comoments[..., 0, 1:] = means
    comoments[..., 1:, 1:] = products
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
