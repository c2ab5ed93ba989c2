"""The text of one cell: trimming it, matching it, and keeping a spreadsheet from running it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_MONTH = "(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"\d{{4}}-\d\d-\d\d.*|\d\d?/\d\d?/(?:19|20)\d\d|\d\d?[-. ]+{_MONTH}|{_MONTH}[- ]\d\d", re.IGNORECASE
)
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_PADDING = " \t\r\n\f\v\u00a0\u2007\u2009\u202f\u3000" + _INVISIBLE
DASHES = frozenset({"-", "--", "–", "—", "−"})
_MISSING = DASHES | {"", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"}


def protect(text: str) -> str:
    """Text for a CSV cell, with an apostrophe in front where a spreadsheet would take it for a formula."""
    return "'" + text if _FORMULA_START.match(text) else text


def unprotect(text: str) -> str:
    """The exact inverse of `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text


def trim(text: str) -> str:
    """Text without the spaces and invisible characters around it."""
    return text.strip(_PADDING)


def fold(text: str) -> str:
    """The form in which names are compared: without regard to case, spacing or how accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", trim(text)).casefold().split())


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or holds one of the marks that statistical software writes for no value."""
    return len(text) < 5 and text.lower() in _MISSING


def is_left_out(text: str) -> bool:
    """Whether a cell is empty on purpose: it holds nothing, a dash, or the NA that R writes. NaN or #N/A is a fault."""
    return text in DASHES or text in ("", "NA")


def is_date(text: str) -> bool:
    """Whether a cell is in one of the forms that a spreadsheet gives to what it takes for a date."""
    return _DATE.fullmatch(text) is not None


def _without_separators(text: str) -> str:
    return re.sub(r"^# |[ _]|\.(?!\d)", "", fold(text))


def matching(name: str, names: Sequence[str]) -> list[int]:
    """The positions in `names` of the closest matches for `name`.

    An exact match comes first, so that `lx` is not `Lx`. Failing that, case and spacing are ignored, and then also
    the separators between words, so that `age_group` is `Age group`.
    """
    for form in (trim, fold, _without_separators):
        wanted = form(name)
        if found := [position for position, other in enumerate(names) if form(other) == wanted]:
            return found
    return []


def shown(text: str) -> str:
    """A cell quoted for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
