"""Labels for a range of values, such as `<1 year`, `40-44`, `55 to 64` and `85+`."""

from __future__ import annotations

import html
import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from healthsim_cli.tables.cells import fold

_YEARS_IN = {"y": 1.0, "m": 1 / 12, "w": 7 / 365.25, "d": 1 / 365.25}
_UNIT = re.compile(
    r"(?<![a-z])(?:(?P<y>years?|yrs?\.?|y|ans?|años?|anos?|anni|jahren?|jahr|jaar|år)|(?P<m>months?|mos?\.?)"
    r"|(?P<w>weeks?|wks?\.?)|(?P<d>days?))(?: old| of age)?(?![a-z])|(?P<y_cjk>[岁歲歳세])"
)
_SAME_SIGNS = str.maketrans({"–": "-", "—": "-", "−": "-", "‐": "-", "~": "-", "≤": "<=", "≥": ">=", "_": " "})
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
    """A label as written. `40-44` is low 40, high 44 and grain 1: it runs up to high + grain."""

    low: float
    high: float
    grain: float = 0.0
    form: str = "number"  # a plain number, an `interval` in brackets, or one of `_FORMS`
    unit: str = ""
    open_low: bool = False
    closed_high: bool = False

    def in_years(self) -> Band:
        size = _YEARS_IN.get(self.unit, 1.0)
        return replace(self, low=self.low * size, high=self.high * size, grain=self.grain * size)


@lru_cache(maxsize=4096)
def parse_band(label: str) -> Band | None:
    """The band that a label names. A bare number is not one, but `5 years` is."""
    if len(label) > 60 or not any(character.isdigit() for character in label):
        return None
    text = fold(html.unescape(label)).translate(_SAME_SIGNS)
    if interval := _INTERVAL.fullmatch(text):
        low, high = float(interval[2]), float(interval[3])
        return Band(low, high, 0, "interval", "", interval[1] == "(", interval[4] == "]") if low < high else None
    units = {(found.lastgroup or "y")[0] for found in _UNIT.finditer(text)}
    if len(units) > 1:
        return None
    text, prefixed = re.subn(r"^age[sd]? ?", "", " ".join(_UNIT.sub(" ", text).split()))
    unit = units.pop() if units else "y" * prefixed
    for form, pattern in _FORMS.items():
        if found := re.fullmatch(pattern, text):
            return _band(form, [bound.replace(",", ".") for bound in found.groups() if bound], unit)
    return None


def _band(form: str, bounds: list[str], unit: str) -> Band | None:
    first, last = float(bounds[0]), float(bounds[-1])
    if first > last or (form == "point" and not unit) or (form == "up_to" and first == last):
        return None
    grain = 0.0 if form in ("below", "up_to") else 10.0 ** -max(len(bound.partition(".")[2]) for bound in bounds)
    if form in ("below", "at_most"):
        first = 0.0 if unit and last > 0 else -math.inf  # an age or a duration starts at 0
    elif form in ("at_least", "above"):
        last = math.inf
    return Band(first, last, grain, form, unit)
