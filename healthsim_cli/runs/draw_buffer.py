"""Holds every draw of many quantities, on disk once they are many, to give their exact percentiles."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

_IN_MEMORY = 160 * 1024**2
_VALUES_AT_ONCE = 2_000_000


class DrawBuffer:
    """Takes arrays of (strategy, …, draw), a block of draws at a time."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._blocks: list[np.ndarray | tuple[int, int]] = []  # (cell, strategy, draw); or an offset and the draws
        self._shape: tuple[int, ...] = ()
        self._draws = self._bytes = 0
        self._file: IO[bytes] | None = None

    def __enter__(self) -> DrawBuffer:
        return self

    def __exit__(self, *error: object) -> None:
        if self._file:
            self._file.close()

    def append(self, values: np.ndarray) -> None:
        self._shape, draws = values.shape[:-1], values.shape[-1]
        block = values.reshape(len(values), -1, draws).swapaxes(0, 1)
        self._draws, self._bytes = self._draws + draws, self._bytes + block.nbytes
        if self._bytes <= _IN_MEMORY:
            self._blocks.append(block)
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._blocks.append((self._file.tell(), draws))
        self._file.write(np.ascontiguousarray(block).data)

    def _chunks(self) -> Iterator[np.ndarray]:
        """(cell, strategy, draw), for a few cells at a time."""
        strategies, cells = self._shape[0], int(np.prod(self._shape[1:]))
        step = max(1, _VALUES_AT_ONCE // (strategies * self._draws))
        for first in range(0, cells, step):
            count, parts = min(step, cells - first), []
            for block in self._blocks:
                if isinstance(block, tuple) and self._file:
                    offset, draws = block
                    self._file.seek(offset + 8 * first * strategies * draws)
                    parts.append(
                        np.frombuffer(self._file.read(8 * count * strategies * draws)).reshape(count, strategies, draws)
                    )
                else:
                    parts.append(np.asarray(block)[first : first + count])
            yield np.concatenate(parts, axis=-1)

    def describe(self, comparator: int | None = None) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """`mean`, `se`, `lower` and `upper` as (strategy, …): of the values, and of their increments."""
        own, paired = [], []
        for chunk in self._chunks():
            if comparator is not None:
                others = np.arange(chunk.shape[1]) != comparator
                paired.append(np.zeros((4, *chunk.shape[:2])))
                paired[-1][:, :, others] = _described(chunk[:, others] - chunk[:, comparator, None])
            own.append(_described(chunk))

        def named(parts: list[np.ndarray]) -> dict[str, np.ndarray]:
            rows = np.concatenate(parts, axis=1).swapaxes(1, 2).reshape(4, *self._shape) if parts else ()
            return dict(zip(("mean", "se", "lower", "upper"), rows, strict=False))

        return named(own), named(paired)


def _described(values: np.ndarray) -> np.ndarray:
    """Sorts `values` in place, which is quicker than two selections."""
    draws = values.shape[-1]
    values.sort(axis=-1)
    percentiles = []
    for share in (0.025, 0.975):
        below, fraction = divmod(share * (draws - 1), 1)
        low, high = values[..., int(below)], values[..., min(int(below) + 1, draws - 1)]
        percentiles.append(low + (high - low) * fraction)
    # Measured from the middle value, a quantity that never varies has exactly its own mean and no error.
    middle = values[..., draws // 2].copy()
    values -= middle[..., None]
    shift = values.mean(axis=-1)
    with np.errstate(all="ignore"):
        variance = (np.einsum("...d,...d->...", values, values) - draws * shift**2) / (draws - 1)
        return np.stack([middle + shift, np.sqrt(np.maximum(variance, 0) / draws), *percentiles]) + 0 * shift
