"""Groups of records that share their exact keys. Each may have its own steps: men's ages need not be women's."""

from __future__ import annotations

import math

import numpy as np

from healthsim_cli.tables.lookup.keys import Key, spans
from healthsim_cli.tables.lookup.slots import TOLERANCE, Neighbours, SlotFinder, just_past, neighbours

NO_RECORD = -1


class Scale:
    """The entries of a step or linear key that occur in one group.

    Attributes:
        ranks: (entry,) Their ranks among all the key's entries.
        entries: The entries.
        lows: (entry,) Where each starts to apply.
        edges: The values at which the result steps or kinks.
        end: The last value that the entries cover; infinite after one such as `85+`.
        is_unbounded: Whether the last entry applies to every larger value, because it is held or has no end.
    """

    def __init__(self, key: Key, ranks: np.ndarray, hold: bool) -> None:
        self.ranks = ranks
        self.entries = [key.entries[rank] for rank in ranks]
        self._is_linear = key.kind == "linear"
        last = self.entries[-1].band
        if self._is_linear:
            self.lows = np.array([entry.band.low for entry in self.entries])
            self.end = last.low if last.high < math.inf else math.inf
        else:
            self.lows, self._highs = spans(self.entries, "step")
            self.end = last.high if self._highs[-1] <= just_past(last.high) else float(self._highs[-1])
        self.is_unbounded = hold or self.end == math.inf
        if self._is_linear:
            self.edges = self.lows
        else:
            self.edges = np.union1d(self.lows, self._highs[:-1] if self.is_unbounded else self._highs)

    def entries_reached(self, values: np.ndarray | float) -> np.ndarray:
        """How many entries start at or below each value."""
        return np.asarray((self.lows - TOLERANCE).searchsorted(values, side="right"))

    def locate(self, values: np.ndarray) -> Neighbours:
        """The slots on either side of each value, which for a step key are the same."""
        if self._is_linear:
            return neighbours(self.lows, SlotFinder(self.lows), values, self.is_unbounded)
        slots = self.entries_reached(values)
        is_in_band = values < self._highs[slots - 1] - TOLERANCE
        is_held = (slots == len(self.lows)) & self.is_unbounded
        slots = slots * (is_in_band | is_held)
        return Neighbours(slots, slots, np.zeros(values.shape))


class Group:
    """The records that share their exact keys, on a grid of their own step and linear keys.

    Attributes:
        scales: One for each step or linear key.
        records: The record at each combination of the scales' slots, or NO_RECORD.
    """

    def __init__(self, scales: list[Scale], ranks: np.ndarray, records: np.ndarray) -> None:
        """`ranks` is (record, scale), for the `records` of this group."""
        self.scales = scales
        self.records = np.full([len(scale.ranks) + 1 for scale in scales], NO_RECORD, dtype=np.int32)
        slots = tuple(scale.ranks.searchsorted(column) + 1 for scale, column in zip(scales, ranks.T, strict=True))
        self.records[slots] = records
