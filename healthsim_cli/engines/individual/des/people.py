"""Where people are kept between their stays: what they remember in flat arrays, and their clocks in queues by state."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from healthsim_cli.engines.individual.batch import UNIT, WHO, Batch, Column, join
from healthsim_cli.engines.individual.des.stays import CLOCKS
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.totals import NO_STATE
from healthsim_cli.formulas.graph import Values

_PEOPLE_AT_ONCE = 1 << 17  # more would not fit the processor's cache


class Memory(Batch):
    """The columns that few events change, such as trackers, for all the people of a block in order.

    Unlike any other batch it is changed in place, so an event costs nothing for the columns that it leaves alone.
    A view reads a column only when it is first asked for, so write people's new values after their old are done with.

    Attributes:
        followed: How many people are still simulated. A number that is written for all of them is kept as one number.
    """

    __slots__ = ("followed",)

    def __init__(self, individuals: Individuals) -> None:
        super().__init__(NO_STATE, individuals.size, {UNIT: individuals.unit})
        self.followed = individuals.size

    def add(self, starting: Batch, carried: Container[Column]) -> None:
        """Stores the columns of people who are starting, except the clocks and those `carried` in the queues."""
        for name in starting.names():
            if name not in (WHO, UNIT, *CLOCKS) and name not in carried:
                values = starting[name]
                self.write(starting[WHO], {name: values}, default=0.0 if np.ndim(values) else float(values))

    def of(self, batch: Batch) -> Batch:
        """A batch with its own columns, and with those that its people have here."""
        view = _Remembering(batch.state, batch.size, {name: batch[name] for name in batch.names()})
        view._source = self
        view._index = batch[WHO]
        return view

    def write(self, who: np.ndarray, columns: Mapping[Column, Values], default: float = 0.0) -> None:
        """Sets some people's values. Everyone else has `default` in a column that is new."""
        for name, values in columns.items():
            held = self._columns.get(name, default)
            is_array = isinstance(held, np.ndarray)
            if not np.ndim(values) and (len(who) == self.followed or (not is_array and values == held)):
                self._columns[name] = float(values)
            elif is_array:
                held[who] = values
            else:
                self._columns[name] = np.full(self.size, held, float)
                self._columns[name][who] = values


class _Remembering(Batch):
    """A view of the memory. A column in which its people are all alike becomes one number, which saves much work."""

    __slots__ = ()

    def _copy_from_source(self, name: Column, default: Values) -> Values:
        values = super()._copy_from_source(name, default)
        if isinstance(values, np.ndarray) and name != UNIT and values[0] == values[-1] and (values == values[0]).all():
            values = self._columns[name] = values[0]
        return values


@dataclass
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
