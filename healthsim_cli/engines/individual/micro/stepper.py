"""The people's side of the fast path: takes each person from profile to profile by looking up tables.

This is all the work that grows with the number of people, so it is written for speed. People are taken in slices that
fit the processor's cache. Every `take` has `mode="clip"`, which is quicker than the default: no index is out of range.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.formulas.graph import ONE, Node
from healthsim_cli.frozen import frozen
from healthsim_cli.model.rules import Strategy
from healthsim_cli.stats import streams

_PEOPLE_IN_CACHE = 16_384
_MOST_DEFERRED_STEPS = 40

SlotSums = dict[Node, np.ndarray]
"""For each personal factor, (slot) its sum over the people who took each slot. Under `ONE` are their headcounts."""


class Account(NamedTuple):
    """Where an amount goes: to one strategy's component, times each person's `factor` (which may be `ONE`)."""

    strategy: int
    component: int
    factor: Node


@frozen
class CureTables:
    """The tables by which being cured of one event is decided. Each has its entry at a profile's first slot."""

    stream: str
    cured_shares: np.ndarray  # 0 for a profile that has nothing to decide
    counters: np.ndarray  # the position in the stream


def slots_per_profile(strategy: Strategy) -> int:
    """The width of a profile: a power of two, with a slot for each transition, and for the uncured and the cured."""
    needed = max(max(len(rules.transitions), 2 if rules.cures else 1) for rules in strategy.states)
    return 1 << (needed - 1).bit_length()


class ProfileStepper:
    """The slot that each person is in, under the strategies that move people in one way.

    Amounts are not added to people's totals at every step. The slots taken are remembered, and `flush` adds up many
    steps in one pass over the people.

    Args:
        individuals: The people.
        width: The number of slots that each profile has.
        person_totals: For each strategy, the array (component, person) to which amounts are added.
        factors: Everyone's value of each personal factor.
    """

    def __init__(
        self, individuals: Individuals, width: int, person_totals: list[np.ndarray], factors: Mapping[Node, np.ndarray]
    ) -> None:
        self._width = width
        self._person_totals = person_totals
        self._everyone = individuals.everyone

        # For each person who is still followed.
        self._who = individuals.everyone
        self._keys = individuals.keys
        self._factors = dict(factors)
        self._slot = individuals.everyone  # the last that they took; at the start, each person is a slot

        # Since the last flush.
        self._slots_taken: list[np.ndarray] = []  # by step: (person)
        self._deferred: dict[Account, dict[int, np.ndarray]] = {}  # by account and step: (slot) amounts

    def step(self, cycle: int, next_slot: np.ndarray, slots: int, cumulative: np.ndarray | None) -> SlotSums:
        """Takes everyone to their next profile, and there to the slot of the transition that they make.

        Args:
            cycle: The position in the stream of random numbers.
            next_slot: For each slot of the last step, the first slot of the profile to which it has led.
            slots: How many slots this step has.
            cumulative: Each slot's cumulative probability. It is None at the horizon, where nobody moves.
        """
        taken = np.empty(len(self._slot), np.min_scalar_type(slots))
        sums = {factor: np.zeros(slots) for factor in (ONE, *self._factors)}
        for part in self._slices():
            slot = next_slot.take(self._slot[part], mode="clip")
            if cumulative is not None and self._width > 1:
                uniform = streams.uniform(self._keys[part], "cycle", cycle)
                _advance_to_transition(slot, uniform, cumulative, self._width)
            taken[part] = slot
            np.add.at(sums[ONE], slot, 1.0)
            for factor, values in self._factors.items():
                np.add.at(sums[factor], slot, values[part])
        self._slot = taken
        self._slots_taken.append(taken)
        return sums

    def decide_cure(self, next_slot: np.ndarray, tables: CureTables) -> np.ndarray:
        """Takes everyone to their next profile's first slot, or if cured to its second. Returns each slot's people."""
        slot = next_slot[self._slot]
        undecided = np.flatnonzero(tables.cured_shares[slot])
        uniform = streams.uniform(self._keys[undecided], tables.stream, tables.counters[slot[undecided]])
        slot[undecided] += uniform < tables.cured_shares[slot[undecided]]
        self._slot = slot
        return np.bincount(slot, minlength=len(tables.cured_shares))

    def people_in(self, is_chosen: np.ndarray) -> np.ndarray:
        """The positions in the block of those who took a slot for which `is_chosen` is true."""
        return self._who[is_chosen[self._slot]]

    def defer(self, account: Account, amounts: np.ndarray) -> None:
        """Notes the amount that is due to the people in each slot of the last step."""
        last_step = len(self._slots_taken) - 1
        self._deferred.setdefault(account, {})[last_step] = amounts

    def drop_exited(self, next_slot: np.ndarray, living: float) -> None:
        """Flushes, and stops following those who have left the model, once they are many or many steps are deferred."""
        if living >= len(self._slot) / 2 and len(self._slots_taken) < _MOST_DEFERRED_STEPS:
            return
        self.flush()
        remaining = np.flatnonzero(next_slot[self._slot])
        self._who = self._who[remaining]
        self._keys = self._keys[remaining]
        self._slot = self._slot[remaining]
        self._factors = {factor: values[remaining] for factor, values in self._factors.items()}

    def flush(self) -> None:
        """Adds the deferred amounts to each person's totals."""
        groups = self._accounts_with_equal_amounts()
        if groups:
            tables = self._tables_by_step([self._deferred[accounts[0]] for accounts in groups])
            for part in self._slices():
                for accounts, amounts in zip(groups, self._sum_over_steps(tables, len(groups), part).T, strict=True):
                    self._add_to_totals(accounts, amounts, part)
        self._slots_taken = []
        self._deferred = {}

    def _accounts_with_equal_amounts(self) -> list[list[Account]]:
        """The accounts in groups that need only one sum, such as the life years of two strategies."""
        groups: dict[Hashable, list[Account]] = {}
        for account, by_step in self._deferred.items():
            key = tuple((step, amounts.tobytes()) for step, amounts in by_step.items())
            groups.setdefault(key, []).append(account)
        return list(groups.values())

    @staticmethod
    def _tables_by_step(by_group: list[dict[int, np.ndarray]]) -> dict[int, np.ndarray]:
        """For each step with any amounts, (slot, group) those of all the groups, which one look-up can then fetch."""
        tables: dict[int, np.ndarray] = {}
        for group, by_step in enumerate(by_group):
            for step, amounts in by_step.items():
                if step not in tables:
                    tables[step] = np.zeros((len(amounts), len(by_group)))
                tables[step][:, group] = amounts
        return dict(sorted(tables.items()))

    def _sum_over_steps(self, tables: dict[int, np.ndarray], groups: int, part: slice) -> np.ndarray:
        """(person, group): for a slice of the people, the sum of the amounts in the slots that they took."""
        sums = np.zeros((len(self._slot[part]), groups))
        for step, table in tables.items():
            sums += table.take(self._slots_taken[step][part], axis=0, mode="clip")
        return sums

    def _add_to_totals(self, accounts: list[Account], amounts: np.ndarray, part: slice) -> None:
        who = part if self._who is self._everyone else self._who[part]
        for strategy, component, factor in accounts:
            personal = amounts if factor is ONE else amounts * self._factors[factor][part]
            self._person_totals[strategy][component][who] += personal

    def _slices(self) -> list[slice]:
        return [slice(start, start + _PEOPLE_IN_CACHE) for start in range(0, len(self._slot), _PEOPLE_IN_CACHE)]


def _advance_to_transition(slot: np.ndarray, uniform: np.ndarray, cumulative: np.ndarray, width: int) -> None:
    """Moves each `slot`, in place, to the first in its profile whose cumulative probability is above `uniform`.

    It is a binary search, for all the people at once.
    """
    jump = width // 2
    while jump:
        is_beyond = uniform >= cumulative[jump - 1 :].take(slot, mode="clip")
        # The smallest type of integer is the quickest to multiply.
        slot += is_beyond if jump == 1 else is_beyond * np.min_scalar_type(jump).type(jump)
        jump //= 2
