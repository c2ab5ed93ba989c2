"""The part of a cohort that is in one state."""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Values

CureStatus = tuple[tuple[str, bool], ...]
"""The events for which being cured has been decided, in order of name, each with whether these people are cured."""


class Occupancy:
    """The share of each stratum that is in one state, in each draw.

    A state whose formulas read `time_in_state` is a tunnel: it has a tunnel state for each number of cycles spent in
    it. Only the tunnel states from the first occupied one to the last are held.

    Attributes:
        shares: (stratum, draw); or for a tunnel, (tunnel state, stratum, draw).
        least_cycles: How many cycles the people of `shares[0]` have spent in the state.
        cure_status: What these people are cured of. People who differ in that have an `Occupancy` each.
    """

    __slots__ = ("_padded", "_total", "cure_status", "least_cycles", "shares")

    def __init__(self, shares: np.ndarray, least_cycles: int = 0, cure_status: CureStatus = ()) -> None:
        self.shares = shares
        self.least_cycles = least_cycles
        self.cure_status = cure_status
        self._total: np.ndarray | None = None
        # An array that holds the shares after one spare tunnel state, so that those who enter need no new array.
        self._padded: np.ndarray | None = None

    @property
    def is_tunnel(self) -> bool:
        return self.shares.ndim == 3

    @property
    def total(self) -> np.ndarray:
        """The shares whatever the time in the state: (stratum, draw)."""
        if self._total is None:
            self._total = self.shares.sum(axis=0) if self.is_tunnel else self.shares
        return self._total

    def total_times(self, factor: Values) -> np.ndarray:
        """The shares times `factor`, summed over the tunnel: (stratum, draw)."""
        if np.ndim(factor) < 3:
            return self.total * factor
        return np.einsum("tsd,tsd->sd", self.shares, np.broadcast_to(factor, self.shares.shape))

    def with_shares(self, shares: np.ndarray) -> Occupancy:
        """An occupancy with these shares, and the same tunnel states and cure status."""
        return Occupancy(shares, self.least_cycles, self.cure_status)

    def fraction(self, probability: Values, cycles_later: int = 0) -> Occupancy:
        """A fraction of these people, once they have spent `cycles_later` more cycles in the state."""
        if not self.is_tunnel:
            return Occupancy(self.shares * probability, cure_status=self.cure_status)
        padded = np.empty((len(self.shares) + 1, *self.shares.shape[1:]))
        shares = np.multiply(self.shares, probability, out=padded[1:])
        fraction = Occupancy(shares, self.least_cycles + cycles_later, self.cure_status)
        fraction._padded = padded
        return fraction

    def merged_with(self, other: Occupancy) -> Occupancy:
        """The sum of the two. To save a copy it may overwrite either, so neither can be used afterwards."""
        if not self.is_tunnel:
            self.shares += other.shares
            return self
        if len(other.shares) > len(self.shares):
            return other.merged_with(self)

        least_cycles = min(self.least_cycles, other.least_cycles)
        end = max(self.least_cycles + len(self.shares), other.least_cycles + len(other.shares))
        shares = self._widened(before=self.least_cycles - least_cycles, length=end - least_cycles)
        start = other.least_cycles - least_cycles
        shares[start : start + len(other.shares)] += other.shares
        while len(shares) > 1 and not shares[-1].any():
            shares = shares[:-1]
        return Occupancy(shares, least_cycles, self.cure_status)

    def _widened(self, before: int, length: int) -> np.ndarray:
        """The shares in a tunnel of `length` tunnel states, of which `before` come ahead of them."""
        held = len(self.shares)
        if length == held:
            return self.shares
        if before == 1 and length == held + 1 and self._padded is not None:
            self._padded[0] = 0
            return self._padded
        shares = np.zeros((length, *self.shares.shape[1:]))
        shares[before : before + held] = self.shares
        return shares
