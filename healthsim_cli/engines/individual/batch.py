"""Some people, or some kinds of people, who are in the same state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Values

# Columns, besides the axes TIME and TIME_IN_STATE and those that an engine adds.
WHO = "who"  # position in the crowd; absent where an element stands for all the people who are alike
HEADS = "heads"  # how many people an element stands for
UNIT = "unit"  # which combination of draw and row of the population
TRACE_ROW = "trace row"  # the first row of the trace at or after the present time


def tracker_column(name: str) -> tuple[str, str]:
    return ("tracker", name)


def cured_column(event: str) -> tuple[str, str]:
    return ("cured", event)


Column = str | tuple[str, str]


class Batch:
    """Columns of `size` elements. One number stands for a column that is the same throughout.

    A part taken from a batch gathers each column only when it is first read, and a column may be given as a
    function that is called then.
    """

    __slots__ = ("_columns", "_index", "_source", "size", "state")

    def __init__(self, state: int, size: int, columns: dict[Column, Values]) -> None:
        self.state, self.size, self._columns = state, size, columns
        self._source: Batch | None = None
        self._index: np.ndarray | None = None

    def __contains__(self, name: Column) -> bool:
        return name in self._columns or (self._source is not None and name in self._source)

    def __getitem__(self, name: Column) -> Values:
        if name not in self._columns and self._source is not None:
            values = self._source[name]
            self._columns[name] = values if self._index is None else pick(values, self._index)
        elif callable(self._columns[name]):
            self._columns[name] = self._columns[name]()
        return self._columns[name]

    def get(self, name: Column, default: Values) -> Values:
        return self[name] if name in self else default  # noqa: SIM401

    def names(self) -> list[Column]:
        return list(dict.fromkeys([*(self._source.names() if self._source else ()), *self._columns]))

    def changed(self, columns: dict[Column, Values], state: int | None = None) -> Batch:
        batch = Batch(self.state if state is None else state, self.size, columns)
        batch._source = self
        return batch

    def take(self, index: np.ndarray) -> Batch:
        batch = Batch(self.state, len(index), {})
        batch._source, batch._index = self, index
        return batch

    def where(self, chosen: Values) -> Batch | None:
        """The part that is `chosen`, or None if that is nobody."""
        if not np.ndim(chosen):
            return self if chosen else None
        index = np.flatnonzero(chosen)
        return self if len(index) == self.size else self.take(index) if len(index) else None


def join(parts: Sequence[Batch], names: Iterable[Column] | None = None) -> Batch:
    """The parts as one batch, which holds on to none of them. Where a part lacks a column, it has 0."""
    if names is None:
        names = dict.fromkeys(name for part in parts for name in part.names())
    columns: dict[Column, Values] = {}
    for name in names:
        first, *others = pieces = [part.get(name, 0) for part in parts]
        if not others or (not any(np.ndim(piece) for piece in pieces) and all(other == first for other in others)):
            columns[name] = first
        else:
            columns[name] = np.concatenate(
                [
                    piece if np.ndim(piece) else np.full(part.size, piece)
                    for piece, part in zip(pieces, parts, strict=True)
                ]
            )
    return Batch(parts[0].state, sum(part.size for part in parts), columns)


def by_state(parts: Iterable[Batch]) -> list[list[Batch]]:
    groups: dict[int, list[Batch]] = {}
    for part in parts:
        groups.setdefault(part.state, []).append(part)
    return [groups[state] for state in sorted(groups)]
