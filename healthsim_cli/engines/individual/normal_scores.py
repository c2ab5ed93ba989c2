"""Standard normal quantiles of people's random numbers. They are costly, so the strategies share them."""

from __future__ import annotations

from collections.abc import Sequence
from operator import is_

import numpy as np

from healthsim_cli.formulas.distinct import gather
from healthsim_cli.stats import streams
from healthsim_cli.stats.special import special

_MOST_KEPT = 16_000_000  # scores, in a block
_UNKNOWN = -1


class NormalScores:
    """The scores that a block's people had under the first strategy, from which the others take what they can.

    Args:
        keys: (person) The key from which each person's random numbers follow.
    """

    def __init__(self, keys: np.ndarray) -> None:
        self._keys = keys
        self._count = 0
        # By stream and position in it, for each batch that has asked for it.
        self._who: dict[tuple[str, int], list[np.ndarray]] = {}
        self._scores: dict[tuple[str, int], list[np.ndarray]] = {}
        self._latest_match: _Match | None = None

    def keep(self, who: np.ndarray, stream: str, counter: int, scores: np.ndarray) -> None:
        """Keeps the scores of the people at positions `who`, if there is room."""
        if self._count < _MOST_KEPT:
            self._count += len(scores)
            self._who.setdefault((stream, counter), []).append(who)
            self._scores.setdefault((stream, counter), []).append(scores)

    def recall(self, who: np.ndarray, stream: str, counter: int) -> np.ndarray | None:
        """The scores of the people at positions `who`, or None if nobody's were kept. Any that lack are worked out."""
        kept = self._scores.get((stream, counter))
        if kept is None:
            return None
        if len(kept) > 1:
            kept[:] = [np.concatenate(kept)]
        match = self._match(self._who[stream, counter], who)
        scores = gather(kept[0], match.positions)
        if len(match.unknown):
            scores[match.unknown] = special().ndtri(streams.uniform(self._keys[who[match.unknown]], stream, counter))
        return scores

    def _match(self, kept: Sequence[np.ndarray], wanted: np.ndarray) -> _Match:
        """The latest match is remembered, since a batch asks for one stream after another."""
        if self._latest_match is None or not self._latest_match.is_of(kept, wanted):
            self._latest_match = _Match(kept, wanted, len(self._keys))
        return self._latest_match


class _Match:
    """Where the `wanted` people are among those of the `kept` batches, laid end to end.

    Attributes:
        positions: The position of each. It is 0 for those who are not there.
        unknown: The positions among `wanted` of those who are not there.
    """

    def __init__(self, kept: Sequence[np.ndarray], wanted: np.ndarray, people: int) -> None:
        self._batches = (wanted, *kept)
        everyone_kept = np.concatenate(kept)
        by_person = np.full(people, _UNKNOWN)
        by_person[everyone_kept] = np.arange(len(everyone_kept))
        self.positions = gather(by_person, wanted)
        self.unknown = np.flatnonzero(self.positions == _UNKNOWN)
        self.positions[self.unknown] = 0

    def is_of(self, kept: Sequence[np.ndarray], wanted: np.ndarray) -> bool:
        return len(self._batches) == 1 + len(kept) and all(map(is_, self._batches, (wanted, *kept)))
