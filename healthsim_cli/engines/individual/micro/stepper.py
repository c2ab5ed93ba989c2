"""Takes people from case to case by tables alone, a slice at a time, so that the work stays in the processor's cache.

A slot is case × width + move, where the width is a power of two. Case 0 holds those who have left the model.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.formulas.graph import ONE, Node
from healthsim_cli.stats import streams

_SLICE = 16_384
_ROWS_REMEMBERED = 40

Account = tuple[int, int, Node]
"""Whose ledger, which component, and the part of the value that is each person's own (or `ONE`)."""


class Walk:
    """`own` holds, by node, the factors of values that differ from person to person."""

    def __init__(
        self, individuals: Individuals, width: int, totals: list[np.ndarray], own: Mapping[Node, np.ndarray]
    ) -> None:
        self._width, self._totals, self._everyone = width, totals, individuals.everyone
        # For the people still followed: who they are, their keys and factors, and the slot that each took last.
        self.who, self._keys, self._own = individuals.everyone, individuals.keys, dict(own)
        self.slot = individuals.everyone
        self.following = np.zeros(0, np.intp)  # from each slot to the first slot of the next case
        self._rows: list[np.ndarray] = []  # the slots taken since the accounts were last settled
        self._owed: dict[Account, dict[int, np.ndarray]] = {}  # by position in those rows: each slot's amount

    def _slices(self) -> Iterator[slice]:
        return (slice(start, start + _SLICE) for start in range(0, len(self.slot), _SLICE))

    def step(self, row: int, slots: int, cuts: np.ndarray | None) -> dict[Node, np.ndarray]:
        """Everyone takes a slot: that of the first move whose cut is above their random number for this row.

        Returns, for each slot, how many took it (under `ONE`) and the sums of their own factors.
        """
        taken = np.empty(len(self.slot), np.min_scalar_type(slots))
        sums = {node: np.zeros(slots) for node in (ONE, *self._own)}
        for part in self._slices():
            slot = self.following.take(self.slot[part], mode="wrap")
            if cuts is not None and self._width > 1:
                numbers, step = streams.uniform(self._keys[part], "cycle", row), self._width
                while step := step // 2:  # a binary search along each person's case
                    passed = numbers >= cuts[step - 1 :].take(slot, mode="wrap")
                    slot += passed if step == 1 else passed * np.min_scalar_type(step).type(step)
            taken[part] = slot
            np.add.at(sums[ONE], slot, 1.0)
            for node, factors in self._own.items():
                np.add.at(sums[node], slot, factors[part])
        self.slot = taken
        self._rows.append(taken)
        return sums

    def owe(self, account: Account, amounts: np.ndarray) -> None:
        """Notes what each slot of the last step has earned."""
        self._owed.setdefault(account, {})[len(self._rows) - 1] = amounts

    def tidy(self, living: int) -> None:
        """Between steps: stops following those who have left, once they are many, and keeps the memory bounded."""
        if living < len(self.slot) / 2 or len(self._rows) >= _ROWS_REMEMBERED:
            self.settle()
            kept = np.flatnonzero(self.following[self.slot])
            self.who, self._keys, self.slot = self.who[kept], self._keys[kept], self.slot[kept]
            self._own = {node: factors[kept] for node, factors in self._own.items()}

    def settle(self) -> None:
        """Adds to each person's totals what their slots have earned. Accounts with the same amounts share the work."""
        alike: dict[object, list[Account]] = {}
        for account, tables in self._owed.items():
            alike.setdefault(tuple((row, table.tobytes()) for row, table in tables.items()), []).append(account)
        owed = [(self._owed[accounts[0]], accounts) for accounts in alike.values()]
        for part in self._slices() if owed else ():
            earned = np.zeros((len(owed), len(self.slot[part])))
            for position, taken in enumerate(self._rows):
                slot = taken[part].astype(np.intp)
                for sums, (tables, _) in zip(earned, owed, strict=True):
                    if position in tables:
                        sums += tables[position].take(slot, mode="wrap")
            who = part if self.who is self._everyone else self.who[part]
            for sums, (_, accounts) in zip(earned, owed, strict=True):
                for accumulator, component, node in accounts:
                    self._totals[accumulator][component][who] += sums if node is ONE else sums * self._own[node][part]
        self._rows, self._owed = [], {}
