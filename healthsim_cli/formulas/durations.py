"""The units of time, and lengths of time that are written with one, as in `3 weeks`."""

from __future__ import annotations

import re
from fractions import Fraction

_DAY = Fraction(4, 1461)  # a year has 365.25 days
YEARS_IN = {"year": Fraction(1), "month": Fraction(1, 12), "week": 7 * _DAY, "day": _DAY}
"""The length in years of each time unit."""


def unit_named(word: str) -> str | None:
    """The unit that a word names, in the singular or the plural."""
    unit = word.lower().removesuffix("s")
    return unit if unit in YEARS_IN else None


def split_unit(text: str) -> tuple[str, str | None]:
    """`3 weeks` as "3" and "week". A text that does not end in a unit is returned whole, with None."""
    found = re.fullmatch(r"(.*[\d.])\s*([A-Za-z]+)\s*", text)
    unit = unit_named(found[2]) if found else None
    return (found[1], unit) if found and unit else (text, None)


def convert(length: float, unit: str, to: str) -> float:
    """A length of time in another unit. Dividing last makes 12 months exactly 1 year."""
    ratio = YEARS_IN[unit] / YEARS_IN[to]
    return length * ratio.numerator / ratio.denominator
