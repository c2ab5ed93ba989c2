"""The blocks of draws and people into which a run is cut."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import overload

import numpy as np

from healthsim_cli.engines.interface import BlockSize
from healthsim_cli.frozen import frozen
from healthsim_cli.model.draws import Draws

_BLOCKS_BEFORE_DOUBLING = 16


@frozen
class Block:
    """A piece of a run that one worker does at once."""

    draws: Draws | range  # sets of parameter values, or the numbers of PSA draws
    people: range  # positions among the individuals of each draw


class Blocks(Sequence[Block]):
    """A run's blocks, in order of draws and then of people. Each is made only when it is asked for.

    Args:
        draws: The sets of parameter values to run, or a number of PSA draws.
        individuals: The people of each draw.
        size: The most draws and people in a block.
        positions: Which of the run's blocks these are; by default all.
    """

    def __init__(self, draws: Draws | int, individuals: int, size: BlockSize, positions: range | None = None) -> None:
        self._draws = draws
        self._individuals = individuals
        self._size = size
        self._draw_count = draws if isinstance(draws, int) else draws.count
        self._early_starts = range(0, min(self._draw_count, _doubled_from(size)), size.draws)
        self._later_starts = range(_doubled_from(size), self._draw_count, 2 * size.draws)
        self._first_people = range(0, individuals, size.people)
        blocks_of_draws = len(self._early_starts) + len(self._later_starts)
        self._positions = range(blocks_of_draws * len(self._first_people)) if positions is None else positions

    def __len__(self) -> int:
        return len(self._positions)

    @overload
    def __getitem__(self, index: int) -> Block: ...

    @overload
    def __getitem__(self, index: slice) -> Blocks: ...

    def __getitem__(self, index: int | slice) -> Block | Blocks:
        if isinstance(index, slice):
            return Blocks(self._draws, self._individuals, self._size, self._positions[index])
        of_draws, of_people = divmod(self._positions[index], len(self._first_people))
        start = self._first_people[of_people]
        people = range(start, min(start + self._size.people, self._individuals))
        early = len(self._early_starts)
        first = self._early_starts[of_draws] if of_draws < early else self._later_starts[of_draws - early]
        end = min(first + draws_in_block(self._size, first), self._draw_count)
        if isinstance(self._draws, int):
            return Block(range(first + 1, end + 1), people)
        return Block(self._draws.take(np.arange(first, end)), people)


def draws_in_block(size: BlockSize, earlier_draws: int) -> int:
    """How many draws a full block has, if it comes after so many."""
    return size.draws if earlier_draws < _doubled_from(size) else 2 * size.draws


def _doubled_from(size: BlockSize) -> int:
    return _BLOCKS_BEFORE_DOUBLING * size.draws if size.doubles else sys.maxsize
