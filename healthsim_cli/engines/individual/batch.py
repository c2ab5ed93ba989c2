"""A batch: people who are in the same state, held as columns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from healthsim_cli.engines.totals import NO_STATE
from healthsim_cli.formulas.distinct import gather
from healthsim_cli.formulas.graph import Values

Column = str | tuple[str, str]
"""The name of a column. One that exists for each tracker or event is a pair: its kind, and the tracker or event."""

# Besides these, a batch has the columns TIME and TIME_IN_STATE, and those that its engine adds.
WHO = "who"  # each person's position in the block; a batch of profiles (see `micro`) lacks it
HEADCOUNT = "headcount"  # how many people each element stands for; 1 if absent
UNIT = "unit"  # the combination of PSA draw and stratum
TRACE_ROW = "trace row"  # the first row of the trace at or after the present time
LAST_DUE = "last due"  # only at a cycle's end: when the latest scheduled event fell due, counted from that end

FIRINGS = "firings"
"""A kind of column, for each event: how often it has fired, which is the person's position in its random streams."""

RANDOM_UPDATES: Column = (FIRINGS, "")
"""The same for the streams of the trackers' `update` formulas, which belong to no event."""


def tracker_column(name: str) -> Column:
    """The column of a tracker's values."""
    return ("tracker", name)


def cured_column(event: str) -> Column:
    """The column that is 1 for those who are cured of an event."""
    return ("cured", event)


def is_of_kind(column: Column, kind: str) -> bool:
    """Whether a column's name is a pair that begins with `kind`."""
    return isinstance(column, tuple) and column[0] == kind


class Batch:
    """Columns of `size` elements in one state. An element is a person, or in `micro` it may be a profile.

    One number stands for a column that is the same throughout, and a tracker's 0s and 1s may be booleans. A batch is
    never changed: `changed`, `take` and `where` return views of it, which copy a column only when it is first read.
    A column may be given as a function, which is likewise called only then. People who have not started, or are in
    several states, have the state NO_STATE.
    """

    __slots__ = ("_columns", "_index", "_source", "size", "state")

    def __init__(self, state: int, size: int, columns: Mapping[Column, Values]) -> None:
        self.state = state
        self.size = size
        self._columns = dict(columns)
        # A view finds its other columns in `_source`: the elements at `_index`, or else all of them.
        self._source: Batch | None = None
        self._index: np.ndarray | None = None

    def __contains__(self, name: Column) -> bool:
        batch: Batch | None = self
        while batch is not None:
            if name in batch._columns:
                return True
            batch = batch._source
        return False

    def __getitem__(self, name: Column) -> Values:
        values = self.get(name, None)
        if values is None:
            raise KeyError(name)
        return values

    @property
    def has_state(self) -> bool:
        return self.state != NO_STATE

    def get(self, name: Column, default: Values) -> Values:
        """A column, or `default` if the batch lacks it."""
        batch = self
        while (values := batch._columns.get(name)) is None:
            if batch._source is None:
                return default
            if batch._index is not None:
                return batch._copy_from_source(name, default)
            batch = batch._source
        if callable(values):
            values = batch._columns[name] = values()
        return values

    def _copy_from_source(self, name: Column, default: Values) -> Values:
        assert self._source is not None
        values = self._source.get(name, None)
        if values is None:
            return default
        values = self._columns[name] = gather(values, self._index)
        return values

    def names(self) -> list[Column]:
        """The names of the columns, in the order in which they were first added."""
        if self._source is None:
            return list(self._columns)
        return list(dict.fromkeys([*self._source.names(), *self._columns]))

    def changed(self, columns: Mapping[Column, Values], state: int | None = None) -> Batch:
        """The same elements with some columns added or replaced, and in another state if one is given."""
        view = Batch(self.state if state is None else state, self.size, columns)
        view._source = self
        return view

    def take(self, index: np.ndarray) -> Batch:
        """The elements at these positions."""
        view = Batch(self.state, len(index), {})
        view._source = self
        view._index = index
        return view

    def where(self, condition: Values) -> Batch | None:
        """The elements for which `condition` is true, or None if there are none."""
        if not isinstance(condition, np.ndarray) or not condition.ndim:
            return self if condition else None
        (index,) = condition.nonzero()
        if len(index) == self.size:
            return self
        return self.take(index) if len(index) else None


def column_names(batches: Iterable[Batch]) -> list[Column]:
    """The names of the columns that any of the batches has."""
    return list(dict.fromkeys(name for batch in batches for name in batch.names()))


def join(batches: Sequence[Batch], names: Iterable[Column] | None = None) -> Batch:
    """Batches of one state as one, with all their columns or only `names`. A column that one of them lacks is 0 there.

    The result is no view, so the memory of the batches can be freed.
    """
    if names is None:
        names = column_names(batches)
    if len(batches) == 1:
        return Batch(batches[0].state, batches[0].size, {name: batches[0].get(name, 0) for name in names})
    columns = {name: _joined_column(batches, name) for name in names}
    return Batch(batches[0].state, sum(batch.size for batch in batches), columns)


def _joined_column(batches: Sequence[Batch], name: Column) -> Values:
    pieces = [batch.get(name, 0) for batch in batches]
    are_arrays = [isinstance(piece, np.ndarray) and piece.ndim for piece in pieces]
    if not any(are_arrays) and all(piece == pieces[0] for piece in pieces[1:]):
        return pieces[0]
    arrays = [
        piece if is_array else np.full(batch.size, piece)
        for piece, is_array, batch in zip(pieces, are_arrays, batches, strict=True)
    ]
    return np.concatenate(arrays)


def by_state(batches: Iterable[Batch]) -> list[list[Batch]]:
    """The batches in a list for each state that has any, in the order of the states."""
    groups: dict[int, list[Batch]] = {}
    for batch in batches:
        groups.setdefault(batch.state, []).append(batch)
    return [groups[state] for state in sorted(groups)]


def split(batch: Batch, probabilities: Sequence[Values], uniform: np.ndarray) -> Iterator[tuple[int, Batch]]:
    """Divides a batch by where each person's random number falls among the cumulative probabilities.

    Yields the position of each probability that fell to somebody, with those people.
    """
    for position, index in chosen_positions(batch.size, probabilities, uniform):
        yield position, batch if index is None else batch.take(index)


def chosen_positions(
    size: int, probabilities: Sequence[Values], uniform: np.ndarray
) -> Iterator[tuple[int, np.ndarray | None]]:
    """As `split`, with the index of those people in place of their batch, or None if they are all of them."""
    choice = np.zeros(size, np.int16)
    cumulative: Values = 0.0
    for probability in probabilities[:-1]:
        cumulative = cumulative + probability
        choice += uniform >= cumulative
    chosen = range(2) if len(probabilities) == 2 else np.flatnonzero(np.bincount(choice)).tolist()
    for position in chosen:
        (index,) = (choice == position).nonzero()
        if len(index):
            yield position, index if len(index) < size else None
