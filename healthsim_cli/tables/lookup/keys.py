"""One key of a look-up table: its distinct entries, and the range of values that each of them covers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from healthsim_cli.errors import InputError, Place
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.bands import Band, parse_band
from healthsim_cli.tables.cells import fold, shown
from healthsim_cli.tables.lookup.slots import JUST_PAST, TOLERANCE, just_past
from healthsim_cli.tables.numbers import parse_number

_FIRST_WORD_CODE = -(2.0**20) - 0.25  # words among an exact key's numbers stand for numbers that nothing else gives
_RANGE_FORMS = ("range", "up_to", "below", "at_most", "interval")


@frozen
class Entry:
    """A distinct cell of a key column. Text has a band too: the number that stands for it."""

    label: str
    band: Band
    place: Place

    @property
    def is_word(self) -> bool:
        return self.band.form == "word"


class Key:
    """A column by which values are looked up.

    Attributes:
        name: What the model calls it.
        kind: `exact`, `step` or `linear`.
        is_text: Whether its entries are all matched as text.
        entries: Its distinct entries, in rising order.
        rank_of_label: (label,) The rank of each of the labels that it was made from.
    """

    def __init__(
        self, name: str, kind: str, labels: list[str], values: np.ndarray, place_of: Callable[[int], Place]
    ) -> None:
        """`values` has the number in each of `labels`, or NaN, and `place_of` gives a label's place from its index."""
        self.name = name
        self.kind = kind
        bands = _bands(labels, values)
        self.is_text = not any(bands)
        self._set_entries(labels, bands, place_of)
        if kind == "exact" and not self.is_text and self._overlaps():
            self.is_text = True  # such as `15-49` beside `15-19`: each can still be asked for by its label
            self._set_entries(labels, [None] * len(labels), place_of)

    def _set_entries(self, labels: list[str], parsed: Sequence[Band | None], place_of: Callable[[int], Place]) -> None:
        word_numbers: dict[str, int] = {}
        first_label: dict[Band, int] = {}
        bands = []
        for index, (label, band) in enumerate(zip(labels, parsed, strict=True)):
            if band is None:
                band = self._word_band(word_numbers.setdefault(fold(label), len(word_numbers)))
            first_label.setdefault(band, index)
            bands.append(band)
        self.entries = [Entry(labels[index], band, place_of(index)) for band, index in sorted(first_label.items())]
        rank_of_band = {entry.band: rank for rank, entry in enumerate(self.entries)}
        self.rank_of_label = np.array([rank_of_band[band] for band in bands])
        self._codes = {fold(label): _value_inside(band) for label, band in zip(labels, bands, strict=True)}

    def _word_band(self, number: int) -> Band:
        code = float(number) if self.is_text else _FIRST_WORD_CODE - number
        return Band(code, code, form="word")

    def _overlaps(self) -> bool:
        try:
            spans(self.entries, "exact")
        except InputError:
            return True
        return False

    def code(self, text: str) -> float:
        """The number that stands for some text in a look-up, or NaN if the key has no such value."""
        if fold(text) in self._codes:
            return self._codes[fold(text)]
        if self.is_text:
            return math.nan
        if (number := parse_number(text)) is not None:
            return number
        if band := parse_band(text):
            for entry in self.entries:
                if entry.band.low == band.low and entry.band.high == band.high:
                    return _value_inside(entry.band)
        return math.nan

    def show(self, value: float) -> str:
        """A value as the user knows it: the text, where it stands for text."""
        words = (entry.label for entry in self.entries if entry.is_word and entry.band.low == value)
        return next(words, f"{value:.10g}")


def _bands(labels: list[str], values: np.ndarray) -> list[Band | None]:
    """Each label as a band, or None for a word. Bands in different units are all converted to years."""
    bands = [
        Band(value, value) if math.isfinite(value) else parse_band(label)
        for label, value in zip(labels, _merge_near_equal(values).tolist(), strict=True)
    ]
    if len({band.unit for band in bands if band and band.unit}) > 1:
        return [band.in_years() if band else None for band in bands]
    return bands


def _merge_near_equal(values: np.ndarray) -> np.ndarray:
    """The values, with those that differ only by rounding made equal: 0.3 and 0.30000000000000004 are one entry."""
    finite = np.isfinite(values)
    values = np.where(finite, values.clip(-1e300, 1e300), np.nan)  # so that no distance between keys overflows
    distinct = np.unique(values[finite])
    firsts = distinct[distinct > np.append(-np.inf, distinct[:-1]) + 2 * JUST_PAST]
    values[finite] = firsts[firsts.searchsorted(values[finite], side="right") - 1]
    return values


def _value_inside(band: Band) -> float:
    """A number that falls in the band: its start, where it has one."""
    if band.low == -math.inf:
        return min(band.high, 1e300) - 0.5
    if band.form == "above":
        return band.low + band.resolution
    return band.low + (4 * JUST_PAST if band.open_low else 0.0)


@frozen
class _Conventions:
    """How a key's bands are written, which decides where each one ends."""

    has_ranges: bool
    shares_ends: bool  # as `40-45, 45-50` do
    counts_whole_units: bool  # as `40-44, 45-49` count completed years

    @classmethod
    def of(cls, bands: list[Band]) -> _Conventions:
        pairs = [(band, after) for band, after in pairwise(bands) if band.form == after.form == "range"]
        return cls(
            has_ranges=any(band.form in _RANGE_FORMS for band in bands),
            shares_ends=any(band.low < band.high == after.low for band, after in pairs),
            counts_whole_units=any(math.isclose(band.high + band.resolution, after.low) for band, after in pairs),
        )

    def end(self, band: Band, kind: str, next_low: float) -> float:
        """Where a band stops applying, before any adjustment to the band that follows it."""
        if band.form == "number" and self.has_ranges and band.low.is_integer():
            return band.low + 1  # the 0 of `0, 1-4, 5-9`
        if band.form in ("number", "word"):
            return next_low if kind == "step" and next_low < math.inf else just_past(band.low)
        if band.closed_high or (self.shares_ends and band.form == "range"):
            return just_past(band.high)
        return band.high + band.resolution


def spans(entries: Sequence[Entry], kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Where each of some sorted entries applies: from its low up to, but not including, its high.

    Raises an InputError if two of them overlap.
    """
    bands = [entry.band for entry in entries]
    conventions = _Conventions.of(bands)
    lows = [just_past(band.low) if band.open_low else band.low for band in bands]
    highs = []
    for index, band in enumerate(bands):
        next_low = lows[index + 1] if index + 1 < len(bands) else math.inf
        high = conventions.end(band, kind, next_low)
        if next_low < math.inf:
            after = bands[index + 1]
            if after.form == "above" and band.high <= after.low <= high + TOLERANCE:
                # `>85` starts at 86 after `76-80, 81-85`, but `>25` starts at once after `<=25`.
                if after.low == band.high and not conventions.counts_whole_units:
                    high = min(high, just_past(band.high))
                next_low = max(high, after.low)
                lows[index + 1] = next_low
            if next_low < band.high - TOLERANCE or next_low <= lows[index]:
                raise entries[index + 1].place.error(
                    f"{shown(entries[index + 1].label)} overlaps {shown(entries[index].label)}",
                    "remove one of them, or list the ones to keep with `where`",
                )
            if high > next_low - TOLERANCE:
                high = next_low
        highs.append(high)
    return np.array(lows), np.array(highs)
