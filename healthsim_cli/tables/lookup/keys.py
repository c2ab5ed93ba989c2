"""One key of a look-up table: what each row covers, and where on the key an array of values falls."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from healthsim_cli.errors import InputError, Place
from healthsim_cli.tables.cells import fold, shown
from healthsim_cli.tables.lookup.bands import Band, parse_band
from healthsim_cli.tables.numbers import parse_number

TOLERANCE = 1e-9  # so that twelve twelfths have reached 1
JUST_PAST = 2 * TOLERANCE  # an edge this far above a value leaves the value itself below it
_FIRST_WORD_CODE = -(2.0**20) - 0.25  # words among an exact key's numbers stand for numbers that nothing else gives
_MOST_WHOLE_STEPS = 100_000
_RANGES = ("range", "up_to", "below", "at_most", "interval")


@dataclass(frozen=True)
class Entry:
    """A distinct cell of a key column. Text has a band too: the number that stands for it."""

    label: str
    band: Band
    place: Place


def just_past(value: float) -> float:
    return value + max(JUST_PAST, 4 * math.ulp(value)) if math.isfinite(value) else value


def number_band(value: float) -> Band:
    return Band(value, value)


def word_band(index: int, among_numbers: bool) -> Band:
    code = _FIRST_WORD_CODE - index if among_numbers else float(index)
    return Band(code, code, form="word")


def spans(entries: Sequence[Entry], kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Where each of some sorted entries starts and stops applying: from low up to, but not including, high."""
    bands = [entry.band for entry in entries]
    lows = [just_past(band.low) if band.open_low else band.low for band in bands]
    ranged = any(band.form in _RANGES for band in bands)
    # `40-45, 45-50` share their ends, whereas `40-44, 45-49` count completed years.
    shared_ends = any(a.form == b.form == "range" and a.low < a.high == b.low for a, b in pairwise(bands))
    counted = any(a.form == b.form == "range" and math.isclose(a.high + a.grain, b.low) for a, b in pairwise(bands))
    highs = []
    for index, band in enumerate(bands):
        following = lows[index + 1] if index + 1 < len(bands) else math.inf
        if band.form == "number" and ranged and band.low.is_integer():
            high = band.low + 1  # the 0 of `0, 1-4, 5-9`
        elif band.form in ("number", "word"):
            high = following if kind == "step" and following < math.inf else just_past(band.low)
        elif band.closed_high or (shared_ends and band.form == "range"):
            high = just_past(band.high)
        else:
            high = band.high + band.grain
        if following < math.inf:
            after = bands[index + 1]
            if after.form == "above" and band.high <= after.low <= high + TOLERANCE:
                # `>85` starts at 86 after `76-80, 81-85`, but `>25` starts at once after `<=25`.
                if after.low == band.high and not counted:
                    high = min(high, just_past(band.high))
                lows[index + 1] = following = max(high, after.low)
            if following < band.high - TOLERANCE or following <= lows[index]:
                raise entries[index + 1].place.error(
                    f"{shown(entries[index + 1].label)} overlaps {shown(entries[index].label)}",
                    "remove one of them, or list the ones to keep with `where`",
                )
            high = following if high > following - TOLERANCE else high
        highs.append(high)
    return np.array(lows), np.array(highs)


class Steps:
    """Finds the slot of each value among sorted edges. Slot 0, where NaN and all that is uncovered go, is empty."""

    def __init__(self, edges: np.ndarray, slots: np.ndarray | None = None) -> None:
        """`slots[i]`, by default i + 1, holds from `edges[i]` up to the next edge."""
        slots = np.arange(1, len(edges) + 1) if slots is None else slots
        # NaN sorts last, so a last edge of NaN catches it.
        self._edges = np.append(edges - TOLERANCE, np.nan)
        self._slots = np.concatenate([[0], slots, [0]]).astype(np.intp)
        self._whole: np.ndarray | None = None
        if np.all(np.abs(edges) < _MOST_WHOLE_STEPS) and np.all(edges == np.round(edges)):
            self._shift = 1 - edges[0] + TOLERANCE
            self._whole = self._search(np.arange(edges[0] - 1, edges[-1] + 1))

    def _search(self, values: np.ndarray) -> np.ndarray:
        return self._slots.take(self._edges.searchsorted(values, side="right"))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self._whole is None or values.size < 64:
            return self._search(values)
        # Whole-number edges need no search. `fmax` sends NaN to 0 as well.
        shifted = values + self._shift
        np.fmin(np.fmax(shifted, 0, out=shifted), len(self._whole) - 1, out=shifted)
        return self._whole.take(shifted.astype(np.intp))


def between(
    nodes: np.ndarray, steps: Steps, values: np.ndarray, hold: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slots (from 1) of the nodes on either side of each value, and the share of the way to the upper one.

    On a node both slots are that node's, so that an empty neighbour does no harm. Off the nodes both are 0.
    """
    inside = np.fmin(np.fmax(values, nodes[0]), nodes[-1])
    lower = steps(inside)
    distance = inside - nodes.take(lower - 1)
    moved = distance > TOLERANCE
    share = distance * moved / np.append(np.diff(nodes), 1.0).take(lower - 1)
    covered = values >= nodes[0] - TOLERANCE
    if not hold:
        covered &= values <= nodes[-1] + TOLERANCE
    return lower * covered, (lower + moved) * covered, share


def mix(lower: np.ndarray, upper: np.ndarray, share: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(share == 0, lower, lower + share * (upper - lower))


class Key:
    """A key's distinct entries in rising order, and which of them each row has."""

    def __init__(
        self, name: str, kind: str, labels: list[str], values: np.ndarray, place_of: Callable[[int], Place]
    ) -> None:
        """`values` has the number in each of `labels`, or NaN."""
        self.name, self.kind = name, kind
        values = _merge_roundings(values)
        bands = [
            number_band(value) if math.isfinite(value) else parse_band(label)
            for label, value in zip(labels, values.tolist(), strict=True)
        ]
        if len({band.unit for band in bands if band and band.unit}) > 1:
            bands = [band and band.in_years() for band in bands]
        self.is_text = not any(bands)
        self._enter(labels, bands, place_of)
        if kind == "exact" and not self.is_text and self._overlaps():
            self.is_text = True  # such as `15-49` beside `15-19`: each can still be asked for by its label
            self._enter(labels, [None] * len(labels), place_of)

    def _enter(self, labels: list[str], found: Sequence[Band | None], place_of: Callable[[int], Place]) -> None:
        words: dict[str, int] = {}
        bands = [
            band or word_band(words.setdefault(fold(label), len(words)), not self.is_text)
            for label, band in zip(labels, found, strict=True)
        ]
        first: dict[Band, int] = {}
        for index, band in enumerate(bands):
            first.setdefault(band, index)
        self.entries = [Entry(labels[first[band]], band, place_of(first[band])) for band in sorted(first)]
        rank = {entry.band: index for index, entry in enumerate(self.entries)}
        self.entry_of_label = np.array([rank[band] for band in bands])
        self._codes = {fold(label): _inside(band) for label, band in zip(labels, bands, strict=True)}

    def _overlaps(self) -> bool:
        try:
            spans(self.entries, "exact")
        except InputError:
            return True
        return False

    def code(self, text: str) -> float:
        if (code := self._codes.get(fold(text))) is not None:
            return code
        if self.is_text:
            return math.nan
        if (number := parse_number(text)) is not None:
            return number
        band = parse_band(text)
        same = (
            entry.band for entry in self.entries if band and (entry.band.low, entry.band.high) == (band.low, band.high)
        )
        return next(map(_inside, same), math.nan)

    def show(self, value: float) -> str:
        """A value as the user knows it: the text, where it stands for text."""
        words = (entry.label for entry in self.entries if entry.band.form == "word" and entry.band.low == value)
        return next(words, f"{value:.10g}")


def _inside(band: Band) -> float:
    """A number that falls in the band: its start, where it has one."""
    if band.low == -math.inf:
        return min(band.high, 1e300) - 0.5
    if band.form == "above":
        return band.low + band.grain
    return band.low + 4 * JUST_PAST * band.open_low


def _merge_roundings(values: np.ndarray) -> np.ndarray:
    """0.3 and 0.30000000000000004 are one key."""
    finite = np.isfinite(values)
    values = np.where(finite, values.clip(-1e300, 1e300), np.nan)  # so that no distance between keys overflows
    distinct = np.unique(values[finite])
    firsts = distinct[distinct > np.append(-np.inf, distinct[:-1]) + 2 * JUST_PAST]
    values[finite] = firsts[firsts.searchsorted(values[finite], side="right") - 1]
    return values
