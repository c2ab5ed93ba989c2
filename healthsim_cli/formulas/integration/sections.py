"""The running sums of a table's pieces, and what they need where a hazard is at its cap, which stands for infinity.

A piece at the cap has so large an integral that later pieces would lose their digits if added to it. So the running
sum starts again after each run of such pieces, and the totals of these *sections* are summed apart.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.integration.pieces import Pieces

_DELAY = 2e-9  # of a run at the cap, relative to its time if that is above 1


def is_at_cap(series: np.ndarray, cap: float) -> np.ndarray:
    """Whether each piece is at the cap. The first term of a series is the mean over its piece."""
    return (series[0] > cap / 2) & (series[0] < np.inf)  # an infinite one is at a pole


def with_late_caps(pieces: Pieces, series: np.ndarray, cap: float) -> tuple[Pieces, np.ndarray]:
    """The pieces and their series, with a hazard of 0 for the first instant of each run at the cap.

    Certain death at 100 must come after the cycle that ends at that age, and after any event that is due then. Without
    the delay, a rounding error in the time of the step would be multiplied by the cap.
    """
    is_capped = is_at_cap(series, cap)
    if not is_capped.any():
        return pieces, series
    is_same_case = pieces.case[1:] == pieces.case[:-1]
    first = 1 + np.flatnonzero(is_capped[1:] & ~is_capped[:-1] & is_same_case)
    delayed = pieces.low[first] + _DELAY * np.maximum(np.abs(pieces.low[first]), 1)
    is_longer = delayed < pieces.high[first]
    ends_case = np.append(~is_same_case, True)
    series[:, first[~is_longer & ends_case[first]]] = 0
    first = first[is_longer]
    return pieces.cut(first, delayed[is_longer]), np.insert(series, first, 0.0, axis=1)


def sums_by_section(
    integrals: np.ndarray, case: np.ndarray, is_capped: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """For each piece, the sum of the earlier pieces in its section, and that of the earlier sections in its case.

    The second is None if each case is one section.
    """
    starts_case = case[1:] != case[:-1]
    follows_cap = is_capped[:-1] & ~is_capped[1:] & ~starts_case
    if not follows_cap.any():
        return sums_before(integrals, case), None
    starts_section = np.concatenate([[True], starts_case | follows_cap])
    section = np.cumsum(starts_section) - 1
    earlier_sections = sums_before(np.bincount(section, integrals), case[starts_section])
    return sums_before(integrals, section), earlier_sections[section]


def sums_before(amounts: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each amount, the sum of the earlier ones in its group. The groups are numbered from 0, in order.

    Each group is summed apart, so that a large one does not cost the others their digits.
    """
    counts = np.bincount(group)
    position = np.arange(len(amounts)) - (np.cumsum(counts) - counts)[group]
    table = np.zeros((len(counts), counts.max() + 1))
    table[group, position + 1] = amounts
    return table.cumsum(axis=1)[group, position]
