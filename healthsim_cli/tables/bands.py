"""Bands: labels for a range of values, such as `<1 year`, `40-44`, `55 to 64` and `85+`."""

from __future__ import annotations

import html
import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.numbers import is_number

_YEARS_IN = {"y": 1.0, "m": 1 / 12, "w": 7 / 365.25, "d": 1 / 365.25}
_UNIT = re.compile(
    r"(?<![a-z])(?:(?P<y>years?|yrs?\.?|y|ans?|años?|anos?|anni|jahren?|jahr|jaar|år)|(?P<m>months?|mos?\.?)"
    r"|(?P<w>weeks?|wks?\.?)|(?P<d>days?))(?: old| of age)?(?![a-z])|(?P<y_cjk>[岁歲歳세])"
)
_ASCII_SIGNS = str.maketrans({"–": "-", "—": "-", "−": "-", "‐": "-", "~": "-", "≤": "<=", "≥": ">=", "_": " "})
# A comma before exactly three digits could be thousands, so such a label is not read.
_NUMBER = r"(-?\d+(?:\.\d+|,\d\d?)?)"
_FORMS = {
    "range": rf"(?:from )?{_NUMBER} ?(?:-|to|bis|à|a|tot|through) ?{_NUMBER}",
    "up_to": rf"{_NUMBER} ?(?:-|to|bis) ?(?:<|under|unter|less than) ?{_NUMBER}",
    "below": rf"(?:<|under|below|less than|younger than|lt|unter|moins de|menos de) ?{_NUMBER}",
    "at_most": rf"(?:<=|up to|le) ?{_NUMBER}|{_NUMBER} (?:and|or|&) (?:under|below|less|younger)",
    "at_least": rf"(?:>=|ge) ?{_NUMBER}|{_NUMBER} ?(?:\+|plus|(?:and|or|&) (?:over|above|older|more|up)"
    r"|und (?:mehr|älter)|et plus|ou plus|y más|e più|of ouder|及?以上)",
    "above": rf"(?:>|over|above|more than|older than) ?{_NUMBER}",
    "point": _NUMBER,
}
_INTERVAL = re.compile(r"([\[(])(-?\d+(?:\.\d+)?|-inf) ?[,;] ?(-?\d+(?:\.\d+)?|inf)([\])])")


@dataclass(frozen=True, order=True)
class Band:
    """A range of values, as its label writes it.

    Attributes:
        low: The first number of the label, or where a band such as `<5` starts.
        high: The last number of the label, or infinity for a band such as `85+`.
        resolution: One unit in the last digit. `40-44` has a resolution of 1, and so runs up to 45.
        form: `number` for a plain number, `interval` for one in brackets, `word` for text, or a key of `_FORMS`.
        unit: `y`, `m`, `w` or `d` if the label names years, months, weeks or days.
        open_low: Whether an interval leaves out `low`.
        closed_high: Whether an interval includes `high`.
    """

    low: float
    high: float
    resolution: float = 0.0
    form: str = "number"
    unit: str = ""
    open_low: bool = False
    closed_high: bool = False

    def in_years(self) -> Band:
        """The band with its numbers converted from its unit to years."""
        years = _YEARS_IN.get(self.unit, 1.0)
        return replace(self, low=self.low * years, high=self.high * years, resolution=self.resolution * years)


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a band."""
    return is_number(cell) or parse_band(cell) is not None


@lru_cache(maxsize=4096)
def parse_band(label: str) -> Band | None:
    """The band that a label names. A bare number is not one, but `5 years` is."""
    if len(label) > 60 or not any(character.isdigit() for character in label):
        return None
    text = fold(html.unescape(label)).translate(_ASCII_SIGNS)
    if interval := _INTERVAL.fullmatch(text):
        return _interval_band(*interval.groups())
    units = {(found.lastgroup or "y")[0] for found in _UNIT.finditer(text)}
    if len(units) > 1:
        return None
    text = " ".join(_UNIT.sub(" ", text).split())
    default_unit = "y" if text.startswith("age") else ""
    unit = units.pop() if units else default_unit
    text = re.sub(r"^age[sd]? ?", "", text)
    for form, pattern in _FORMS.items():
        if found := re.fullmatch(pattern, text):
            return _band(form, [bound.replace(",", ".") for bound in found.groups() if bound], unit)
    return None


def _interval_band(opening: str, low: str, high: str, closing: str) -> Band | None:
    if float(low) >= float(high):
        return None
    return Band(float(low), float(high), form="interval", open_low=opening == "(", closed_high=closing == "]")


def _band(form: str, bounds: list[str], unit: str) -> Band | None:
    low = float(bounds[0])
    high = float(bounds[-1])
    if low > high or (form == "point" and not unit) or (form == "up_to" and low == high):
        return None
    decimals = max(len(bound.partition(".")[2]) for bound in bounds)
    resolution = 0.0 if form in ("below", "up_to") else 10.0**-decimals
    if form in ("below", "at_most"):
        low = 0.0 if unit and high > 0 else -math.inf  # an age or a duration starts at 0
    elif form in ("at_least", "above"):
        high = math.inf
    return Band(low, high, resolution, form, unit)
