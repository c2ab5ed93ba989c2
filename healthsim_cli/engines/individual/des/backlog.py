"""Saves up small batches of stays for work that can wait, since that is quicker for many stays at once."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.engines.individual.batch import UNIT, WHO, Batch, Column, cured_column, join, tracker_column
from healthsim_cli.engines.individual.des.stays import CLOCKS, END_ROW, END_TIME
from healthsim_cli.model.rules import Strategy

_FEWEST_AT_ONCE = 8_000
_BATCH_OVERHEAD = 20  # the memory that a batch itself takes, in stays


class Backlog:
    """Stays that are waiting, by state. They keep the columns that a state's values and hazards can read."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._batches: dict[int, list[Batch]] = {}
        self._sizes: dict[int, int] = {}

    def add(self, stays: Batch) -> Batch | None:
        """Takes some stays. Returns those to work on at once, if there are enough."""
        if stays.size >= _FEWEST_AT_ONCE:
            return stays
        state = stays.state
        self._batches.setdefault(state, []).append(join([stays], self._columns(state)))
        self._sizes[state] = self._sizes.get(state, 0) + stays.size + _BATCH_OVERHEAD
        return self._pop(state) if self._sizes[state] >= _FEWEST_AT_ONCE else None

    def remainder(self) -> Iterator[Batch]:
        """Takes out all the stays that are still waiting."""
        for state in sorted(self._batches):
            yield self._pop(state)

    def _pop(self, state: int) -> Batch:
        del self._sizes[state]
        return join(self._batches.pop(state))

    def _columns(self, state: int) -> list[Column]:
        cures = [cured_column(cure.event) for cure in self._strategy.states[state].cures]
        return [WHO, UNIT, *CLOCKS, END_TIME, END_ROW, *map(tracker_column, self._strategy.trackers), *cures]
