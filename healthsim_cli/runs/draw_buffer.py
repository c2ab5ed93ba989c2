"""Holds every draw of many quantities, on disk once they are many, so as to give their exact percentiles."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from healthsim_cli.frozen import frozen

_BYTES_IN_MEMORY = 160 * 1024**2
_BYTES_OF_A_BLOCK = 256 * 1024  # smaller ones are joined, or the list of blocks would grow with every draw
_VALUES_AT_ONCE = 2_000_000
_BYTES_OF_A_VALUE = 8
_PERCENTILE_SHARES = (0.025, 0.975)


@frozen
class DrawSummary:
    """The mean of the draws, its standard error, and their 2.5th and 97.5th percentiles, each as (strategy, …)."""

    mean: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def columns(self) -> dict[str, np.ndarray]:
        return {"mean": self.mean, "se": self.se, "lower": self.lower, "upper": self.upper}


@frozen
class _OnDisk:
    """Where a block is in the buffer's file."""

    offset: int
    draws: int


class DrawBuffer:
    """Takes arrays (strategy, …, draw), a block of draws at a time. Its temporary file, if any, goes in `folder`.

    A block is kept as (quantity, strategy, draw), so that a few quantities can be read back for all the draws.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._blocks: list[np.ndarray | _OnDisk] = []
        self._waiting: list[np.ndarray] = []  # to be joined into a block
        self._waiting_bytes = 0
        self._shape: tuple[int, ...] = ()  # of one draw
        self._draws = 0
        self._bytes = 0
        self._file: IO[bytes] | None = None

    def __enter__(self) -> DrawBuffer:
        return self

    def __exit__(self, *error: object) -> None:
        if self._file:
            self._file.close()

    def append(self, values: np.ndarray) -> None:
        self._shape = values.shape[:-1]
        self._waiting.append(values)
        self._waiting_bytes += values.nbytes
        if self._waiting_bytes >= _BYTES_OF_A_BLOCK:
            self._store_waiting()

    def _store_waiting(self) -> None:
        values = self._waiting[0] if len(self._waiting) == 1 else np.concatenate(self._waiting, axis=-1)
        self._waiting = []
        self._waiting_bytes = 0
        draws = values.shape[-1]
        block = values.reshape(len(values), -1, draws).swapaxes(0, 1)
        self._draws += draws
        self._bytes += block.nbytes
        if self._bytes <= _BYTES_IN_MEMORY:
            self._blocks.append(block)
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._blocks.append(_OnDisk(self._file.tell(), draws))
        self._file.write(np.ascontiguousarray(block).data)

    def describe(self, comparator: int | None = None) -> tuple[DrawSummary, DrawSummary | None]:
        """The summary of the values, and that of their increments if there is a comparator."""
        if self._waiting:
            self._store_waiting()
        of_values = []
        of_increments = []
        for chunk in self._chunks():
            if comparator is not None:
                others = np.arange(chunk.shape[1]) != comparator
                statistics = np.zeros((4, *chunk.shape[:2]))
                statistics[:, :, others] = _statistics(chunk[:, others] - chunk[:, comparator, None])
                of_increments.append(statistics)
            of_values.append(_statistics(chunk))
        return self._summary(of_values), self._summary(of_increments) if of_increments else None

    def _summary(self, by_chunk: list[np.ndarray]) -> DrawSummary:
        statistics = np.concatenate(by_chunk, axis=1).swapaxes(1, 2)
        return DrawSummary(*statistics.reshape(4, *self._shape))

    def _chunks(self) -> Iterator[np.ndarray]:
        """All the draws of a few quantities at a time: (quantity, strategy, draw)."""
        quantities = math.prod(self._shape[1:])
        step = max(1, _VALUES_AT_ONCE // (self._shape[0] * self._draws))
        for first in range(0, quantities, step):
            count = min(step, quantities - first)
            yield np.concatenate([self._read(block, first, count) for block in self._blocks], axis=-1)

    def _read(self, block: np.ndarray | _OnDisk, first: int, count: int) -> np.ndarray:
        if isinstance(block, np.ndarray):
            return block[first : first + count]
        assert self._file is not None
        strategies = self._shape[0]
        bytes_of_a_quantity = _BYTES_OF_A_VALUE * strategies * block.draws
        self._file.seek(block.offset + first * bytes_of_a_quantity)
        return np.frombuffer(self._file.read(count * bytes_of_a_quantity)).reshape(count, strategies, block.draws)


def _statistics(values: np.ndarray) -> np.ndarray:
    """The four fields of `DrawSummary` over the last axis, stacked. `values` is overwritten."""
    draws = values.shape[-1]
    values.sort(axis=-1)  # one sort is quicker than two selections
    percentiles = []
    for share in _PERCENTILE_SHARES:
        position, fraction = divmod(share * (draws - 1), 1)
        below = values[..., int(position)]
        above = values[..., min(int(position) + 1, draws - 1)]
        percentiles.append(below + (above - below) * fraction)

    # Measured from the middle value, a quantity that never varies has exactly its own mean and no error.
    middle = values[..., draws // 2].copy()
    values -= middle[..., None]
    shift = values.mean(axis=-1)
    with np.errstate(all="ignore"):
        variance = (np.einsum("...d,...d->...", values, values) - draws * shift**2) / (draws - 1)
        se = np.sqrt(np.maximum(variance, 0) / draws)
    statistics = np.stack([middle + shift, se, *percentiles])
    return np.where(np.isnan(shift), np.nan, statistics)
