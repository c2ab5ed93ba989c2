"""The people who wait for their next stay, with the columns that most events change, such as their clocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field

import numpy as np

from healthsim_cli.engines.individual.batch import Batch, join
from healthsim_cli.frozen import mutable

_PEOPLE_AT_ONCE = 1 << 17  # more would not fit the processor's cache


@mutable
class _Queue:
    since: int  # the turn from which it has waited
    batches: list[Batch] = field(default_factory=list)
    length: int = 0


class Queues:
    """The people who wait for their next stay, by state.

    A batch takes nearly as long for ten people as for a thousand, so the order of work keeps batches large. The
    state from which most states can be reached goes first, so that the queues of later states fill up before their
    turn. A tie goes to the queue with the greatest length × the turns that it has waited.

    Args:
        reachable: For each state, those in which a person may be from then on, including itself.
    """

    def __init__(self, reachable: Sequence[frozenset[int]]) -> None:
        self._reachable = reachable
        self._queues: dict[int, _Queue] = {}
        self._turn = 0

    def __bool__(self) -> bool:
        return bool(self._queues)

    def add(self, batch: Batch) -> None:
        queue = self._queues.setdefault(batch.state, _Queue(since=self._turn))
        queue.batches.append(batch)
        queue.length += batch.size

    def pop(self) -> Batch:
        """Takes out the batch to simulate next. From a long queue, that is those who joined it last."""
        self._turn += 1
        state = max(self._queues, key=self._priority)
        queue = self._queues[state]
        taken = [queue.batches.pop()]
        size = taken[0].size
        while queue.batches and size + queue.batches[-1].size <= _PEOPLE_AT_ONCE:
            size += queue.batches[-1].size
            taken.append(queue.batches.pop())
        queue.length -= size
        queue.since = self._turn
        if not queue.batches:
            del self._queues[state]
        return join(taken[::-1]) if len(taken) > 1 else taken[0]

    def _priority(self, state: int) -> tuple[int, int]:
        queue = self._queues[state]
        return len(self._reachable[state]), queue.length * (self._turn - queue.since)


def in_parts(batch: Batch) -> list[Batch]:
    """A batch in equal parts, each small enough to be simulated at once."""
    if batch.size <= _PEOPLE_AT_ONCE:
        return [batch]
    parts = -(-batch.size // _PEOPLE_AT_ONCE)
    return [batch.take(index) for index in np.array_split(np.arange(batch.size), parts)]
