"""Numbers as people write them, and which decimal mark a column uses."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

from healthsim_cli.tables.cells import trim

PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LONGEST = 400
_TALLIED = 5_000  # distinct cells of a column
_SAME_SIGNS = str.maketrans("−–‐‑－＋％．，’\u00a0\u2007\u2009\u202f", "-----+%.,'    ")
CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[£€¥￥₹₩₽₺₪฿元円]|USD|GBP|EUR|CAD|AUD|NZD|CHF|JPY|CNY|INR|SEK|NOK|DKK|kr\.?|zł|Kč"
)
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{CURRENCY.pattern})? *(?P<late_sign>[+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?:[eE](?P<power>[+-]?\d{1,4}))?"
    rf" ?(?P<after>[%‰]|{CURRENCY.pattern})?"
)
_ACCOUNTING = re.compile(r"([^\d(]*)\(([^()]+)\)([^\d)]*)")
# Thousands come in threes, or in India in twos before the last three.
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\2\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}}(?<![{mark}]\d{{3}}))"
        rf"(?:[{mark}](?P<fraction>\d*))?"
    )
    for mark, other in (".,", ",.")
}
MARK_NAMES = {".": "point", ",": "comma"}


def parse_number(text: str) -> float | None:
    """One value with a decimal point, such as `1e-3`, `3%` or `−2`. None for anything else, `1,234` included."""
    text = trim(text)
    value = read_number(text, ".")
    return None if "," in text and is_ambiguous(text) else value


def read_number(text: str, mark: str | None) -> float | None:
    """A trimmed cell's finite value under a decimal mark; with no mark, its value if only one is possible."""
    if mark is None:
        readings = {read_number(text, "."), read_number(text, ",")} - {None}
        return readings.pop() if len(readings) == 1 else None
    if len(text) > _LONGEST:
        return None
    value = float(text) if mark == "." and PLAIN.fullmatch(text) else _undress(text.translate(_SAME_SIGNS), mark)
    return value if value is not None and math.isfinite(value) else None


def _undress(text: str, mark: str) -> float | None:
    # Brackets mean a loss only round money: elsewhere they hold a standard error or a footnote's number.
    if text.count("(") == 1 and CURRENCY.search(text) and (loss := _ACCOUNTING.fullmatch(text)):
        text = "-" + "".join(loss.groups())
    parts = _DRESSED.fullmatch(text)
    if not parts or (parts["sign"] and parts["late_sign"]) or (parts["before"] and parts["after"]):
        return None
    digits = _DIGITS[mark].fullmatch(parts["digits"])
    if not digits:
        return None
    whole = re.sub(r"\D", "", digits[1])
    # Moving the exponent keeps 0.7% equal to 0.007, which dividing by 100 does not.
    power = int(parts["power"] or 0) - {"%": 2, "‰": 3}.get(parts["after"], 0)
    return float(f"{parts['sign']}{parts['late_sign']}{whole}.{digits['fraction'] or ''}e{power}")


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return read_number(text, ".") is not None or read_number(text, ",") is not None


def looks_numeric(text: str) -> bool:
    """Whether a cell is meant as a number, though perhaps in brackets or with a footnote's mark after it."""
    return is_number(text.strip("()[]*†‡ ").removesuffix("-"))


def is_ambiguous(text: str) -> bool:
    point, comma = read_number(text, "."), read_number(text, ",")
    return point is not None and comma is not None and point != comma


def format_number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def rounding_error(text: str, value: float) -> float:
    """Half a unit in the last digit of `text`, which reads as `value`; 0 for a cell that is no number."""
    digits = re.sub(r"\D", "", re.split(r"(?<=\d)[eE]", text)[0])
    if not math.isfinite(value) or not digits:
        return 0.0
    if value == 0:
        return 0.5 * 10.0 ** (1 - len(digits))
    return 0.5 * abs(value) / float(digits.lstrip("0") or 1)


def decimal_marks(columns: Sequence[Sequence[str]], delimiter: str | None) -> list[str | None]:
    """Each column's decimal mark, from its distinct cells and then from the others'; None where nothing settles it.

    `delimiter` is None for a workbook, whose true numbers say nothing of how its text cells were typed.
    """
    if delimiter not in (";", "\t") and not any("," in cell for cells in columns for cell in cells):
        return ["."] * len(columns)
    tallies = [_tally(cells) for cells in columns]
    if delimiter is None:
        return [_workbook_mark(cells, tally) for cells, tally in zip(columns, tallies, strict=True)]
    whole_table = sum(tallies, Counter[str]())
    return [_text_mark(tally, whole_table, delimiter) for tally in tallies]


def _text_mark(column: Counter[str], whole_table: Counter[str], delimiter: str) -> str | None:
    if column["."] and column[","]:
        return "." if column["."] >= column[","] else ","
    evidence = column if column["."] or column[","] else whole_table
    if evidence["."]:
        return None if evidence[","] else "."
    if evidence[","]:
        # One stray `1,5` must not turn every `1.234` into thousands.
        is_sure = delimiter == ";" or (column[","] if delimiter == "," else whole_table[","]) > 1
        return "," if is_sure or not column["1.234"] else None
    # A program that pads 100,000 to three decimals would not write a bare 217 in the same column.
    like_thousands = column["padded"] and column["whole"]
    if column["1,234"]:
        return "." if like_thousands and delimiter == "," else None
    return None if delimiter == ";" or (like_thousands and delimiter == "\t") else "."


def _workbook_mark(cells: Sequence[str], tally: Counter[str]) -> str | None:
    if tally[","]:
        return None if tally["."] or tally["1.234"] else ","
    return "." if not tally["1,234"] or _tally([cell for cell in cells if "," in cell])["."] else None


def _tally(cells: Sequence[str]) -> Counter[str]:
    """How many cells need each mark, are whole, or look like each of the forms that could be either."""
    tally = Counter[str]()
    for cell in cells[:_TALLIED]:
        point, comma = read_number(cell, "."), read_number(cell, ",")
        if point == comma:
            tally["whole"] += point is not None and 1 < abs(point) < 1000
        elif point is None or comma is None:
            tally["," if point is None else "."] += 1
        elif cell.lstrip("-").startswith(("$", "£")) and "," in cell:
            tally["."] += 1
        else:
            tally["1,234" if "," in cell else "1.234"] += 1
            tally["padded"] += cell.endswith("0")
    return tally
