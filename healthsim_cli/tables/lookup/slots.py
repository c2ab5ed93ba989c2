"""Finds where arrays of values fall along one key. This is the inner loop of every look-up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from healthsim_cli.searching import search_sorted

TOLERANCE = 1e-9  # so that twelve twelfths have reached 1
JUST_PAST = 2 * TOLERANCE  # an edge this far above a value leaves the value itself below it
_LARGEST_WHOLE_EDGE = 100_000
_FEW_VALUES = 64  # fewer are searched for as quickly as they are indexed


def just_past(value: float) -> float:
    """The nearest edge that `value` has not reached."""
    return value + max(JUST_PAST, 4 * math.ulp(value)) if math.isfinite(value) else value


class SlotFinder:
    """Finds the slot of each value among sorted edges. NaN, and any value below the first edge, gets slot 0."""

    def __init__(self, edges: np.ndarray, slots: np.ndarray | None = None) -> None:
        """`slots[i]`, by default i + 1, applies from `edges[i]` up to the next edge."""
        slots = np.arange(1, len(edges) + 1) if slots is None else slots
        self._edges = edges - TOLERANCE
        self._slots = np.concatenate([[0], slots]).astype(np.intp)
        # Whole-number edges need no search: an array has the slot of each whole number, from one below the first.
        self._slot_of_whole: np.ndarray | None = None
        if np.all(np.abs(edges) < _LARGEST_WHOLE_EDGE) and np.all(edges == np.round(edges)):
            self._shift = 1 - edges[0] + TOLERANCE
            self._slot_of_whole = self._search(np.arange(edges[0] - 1, edges[-1] + 1))

    def _search(self, values: np.ndarray) -> np.ndarray:
        slots = self._slots.take(search_sorted(self._edges, values, "right"))
        is_nan = np.isnan(values)
        return np.where(is_nan, 0, slots) if is_nan.any() else slots

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self._slot_of_whole is None or values.size < _FEW_VALUES:
            return self._search(values)
        shifted = values + self._shift
        np.fmax(shifted, 0, out=shifted)  # which sends NaN to 0 as well
        np.fmin(shifted, len(self._slot_of_whole) - 1, out=shifted)
        return self._slot_of_whole.take(shifted.astype(np.intp))


class Neighbours(NamedTuple):
    """The slots on either side of each value, and the share of the way from the lower to the upper one."""

    lower: np.ndarray
    upper: np.ndarray
    share: np.ndarray


def neighbours(nodes: np.ndarray, find_slot: SlotFinder, values: np.ndarray, hold: bool) -> Neighbours:
    """Where values fall among the `nodes` of a linear key. With `hold`, the last node applies beyond itself.

    On a node both slots are that node's, so that an empty neighbour does no harm. Outside the nodes both are 0.
    """
    clipped = np.fmin(np.fmax(values, nodes[0]), nodes[-1])
    lower = find_slot(clipped)
    distance = clipped - nodes.take(lower - 1)
    is_between = distance > TOLERANCE
    share = distance * is_between / np.append(np.diff(nodes), 1.0).take(lower - 1)
    covered = values >= nodes[0] - TOLERANCE
    if not hold:
        covered &= values <= nodes[-1] + TOLERANCE
    return Neighbours(lower * covered, (lower + is_between) * covered, share)


def interpolate(lower: np.ndarray, upper: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Linear interpolation, which gives exactly `lower` where `share` is 0, even if that is infinite."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(share == 0, lower, lower + share * (upper - lower))
