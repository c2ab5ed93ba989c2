"""What people keep from one stay to the next and few events change, in flat arrays for the whole block."""

from __future__ import annotations

from collections.abc import Container, Mapping

import numpy as np

from healthsim_cli.engines.individual.batch import UNIT, WHO, Batch, Column
from healthsim_cli.engines.individual.des.stays import CLOCKS
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.totals import NO_STATE
from healthsim_cli.formulas.graph import Values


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
        view = _MemoryView(batch.state, batch.size, {name: batch[name] for name in batch.names()})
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


class _MemoryView(Batch):
    """A view of the memory. A column in which its people are all alike becomes one number, which saves much work."""

    __slots__ = ()

    def _copy_from_source(self, name: Column, default: Values) -> Values:
        values = super()._copy_from_source(name, default)
        if isinstance(values, np.ndarray) and name != UNIT and values[0] == values[-1] and (values == values[0]).all():
            values = self._columns[name] = values[0]
        return values
