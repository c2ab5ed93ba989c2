"""Saves up small batches for work that can wait, since that is quicker for many people at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from healthsim_cli.engines.individual.batch import Batch, Column, join

_FEWEST_AT_ONCE = 8_000
_BATCH_OVERHEAD = 20  # the memory that a batch itself takes, in people


def is_small(batch: Batch) -> bool:
    """Whether a batch is worth saving up."""
    return batch.size < _FEWEST_AT_ONCE


class Backlog:
    """The batches that are waiting for one kind of work, by state."""

    def __init__(self) -> None:
        self._batches: dict[int, list[Batch]] = {}
        self._sizes: dict[int, int] = {}

    def add(self, batch: Batch, columns: Sequence[Column] | None = None) -> Batch | None:
        """Takes a batch. Returns the people to work on at once, if there are enough.

        A batch that is a view must come with the `columns` to keep, since its source may change.
        """
        if not is_small(batch):
            return batch
        state = batch.state
        self._batches.setdefault(state, []).append(batch if columns is None else join([batch], columns))
        self._sizes[state] = self._sizes.get(state, 0) + batch.size + _BATCH_OVERHEAD
        return self._pop(state) if self._sizes[state] >= _FEWEST_AT_ONCE else None

    def remainder(self) -> Iterator[Batch]:
        """Takes out all who are still waiting."""
        for state in sorted(self._batches):
            yield self._pop(state)

    def _pop(self, state: int) -> Batch:
        del self._sizes[state]
        return join(self._batches.pop(state))
