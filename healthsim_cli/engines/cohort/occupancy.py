"""The part of a cohort that is in one state."""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Values

CureStatus = tuple[tuple[str, bool], ...]
"""The events for which being cured has been decided, in order of name, each with whether these people are cured."""


class Occupancy:
    """Shares of each row of the population, as (row, draw); or in a tunnel as (slot, row, draw).

    A tunnel's slots start at `first` cycles in the state.
    """

    __slots__ = ("_roomy", "_whole", "first", "shares", "status")

    def __init__(self, shares: np.ndarray, first: int = 0, status: CureStatus = ()) -> None:
        self.shares, self.first = shares, first
        self.status = status
        self._whole: np.ndarray | None = None
        self._roomy: np.ndarray | None = None  # the shares, behind a spare slot for those who enter

    @property
    def has_slots(self) -> bool:
        return self.shares.ndim == 3

    @property
    def whole(self) -> np.ndarray:
        """(row, draw), whatever the time in the state."""
        if self._whole is None:
            self._whole = self.shares.sum(axis=0) if self.has_slots else self.shares
        return self._whole

    def total(self, factor: Values) -> np.ndarray:
        """The shares times `factor`, as (row, draw)."""
        if np.ndim(factor) < 3:
            return self.whole * factor
        return np.einsum("srd,srd->rd", self.shares, np.broadcast_to(factor, self.shares.shape))

    def part(self, share: Values, older: int = 0) -> Occupancy:
        if not self.has_slots:
            return Occupancy(self.shares * share, status=self.status)
        roomy = np.empty((len(self.shares) + 1, *self.shares.shape[1:]))
        part = Occupancy(np.multiply(self.shares, share, out=roomy[1:]), self.first + older, self.status)
        part._roomy = roomy
        return part

    def joined(self, other: Occupancy) -> Occupancy:
        """The sum of the two, in the array of either. A tunnel loses the empty slots at its far end."""
        if not self.has_slots:
            self.shares += other.shares
            return self
        if len(other.shares) > len(self.shares):
            return other.joined(self)
        first, length = min(self.first, other.first), len(self.shares)
        start, stop = self.first - first, max(self.first + length, other.first + len(other.shares)) - first
        if stop == length:
            shares = self.shares
        elif (start, stop) == (1, length + 1) and self._roomy is not None:
            shares = self._roomy
            shares[0] = 0
        else:
            shares = np.zeros((stop, *self.shares.shape[1:]))
            shares[start : start + length] = self.shares
        shares[other.first - first : other.first - first + len(other.shares)] += other.shares
        while len(shares) > 1 and not shares[-1].any():
            shares = shares[:-1]
        return Occupancy(shares, first, self.status)
