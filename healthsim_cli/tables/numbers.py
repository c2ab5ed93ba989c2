"""Numbers as people write them: with either decimal mark, thousands, currency signs or per cent."""

from __future__ import annotations

import math
import re

from healthsim_cli.tables.cells import trim

PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
TRUTH_VALUES = {"true": 1.0, "false": 0.0}
"""The words that stand for numbers, in lower case."""

_LONGEST = 400  # characters in a number
_ASCII_SIGNS = str.maketrans("−–‐‑－＋％．，’\u00a0\u2007\u2009\u202f", "-----+%.,'    ")
CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[£€¥￥₹₩₽₺₪฿元円]|USD|GBP|EUR|CAD|AUD|NZD|CHF|JPY|CNY|INR|SEK|NOK|DKK|kr\.?|zł|Kč"
)
_FORMATTED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{CURRENCY.pattern})? *(?P<late_sign>[+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?:[eE](?P<power>[+-]?\d{1,4}))?"
    rf" ?(?P<after>[%‰]|{CURRENCY.pattern})?"
)
_ACCOUNTING = re.compile(r"([^\d(]*)\(([^()]+)\)([^\d)]*)")
_POWER_OF_TEN = {"%": -2, "‰": -3}
MARK_NAMES = {".": "point", ",": "comma"}


def _digits_pattern(mark: str, separator: str) -> re.Pattern[str]:
    """The digits of a number with a decimal `mark`, whose thousands may be set off by `separator`, ' or a space."""
    in_threes = rf"[1-9]\d{{0,2}}(?P<separator>[{separator}' ])\d{{3}}(?:(?P=separator)\d{{3}})*"
    indian = rf"[1-9]\d?(?:,\d\d)+,\d{{3}}(?<![{mark}]\d{{3}})"  # in twos before the last three
    return re.compile(rf"(?P<whole>\d*|{in_threes}|{indian})(?:[{mark}](?P<fraction>\d*))?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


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
    value = float(text) if mark == "." and PLAIN.fullmatch(text) else _parse_formatted(text, mark)
    return value if value is not None and math.isfinite(value) else None


def _parse_formatted(text: str, mark: str) -> float | None:
    """A number that may have thousands separators, a currency sign, or a sign for per cent or per mille."""
    text = text.translate(_ASCII_SIGNS)
    # Brackets mean a loss only round money: elsewhere they hold a standard error or a footnote's number.
    if text.count("(") == 1 and CURRENCY.search(text) and (loss := _ACCOUNTING.fullmatch(text)):
        text = "-" + "".join(loss.groups())
    parts = _FORMATTED.fullmatch(text)
    if not parts or (parts["sign"] and parts["late_sign"]) or (parts["before"] and parts["after"]):
        return None
    digits = _DIGITS[mark].fullmatch(parts["digits"])
    if not digits:
        return None
    whole = re.sub(r"\D", "", digits["whole"])
    # Moving the exponent keeps 0.7% equal to 0.007, which dividing by 100 does not.
    power = int(parts["power"] or 0) + _POWER_OF_TEN.get(parts["after"], 0)
    return float(f"{parts['sign']}{parts['late_sign']}{whole}.{digits['fraction'] or ''}e{power}")


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return read_number(text, ".") is not None or read_number(text, ",") is not None


def looks_numeric(text: str) -> bool:
    """Whether a cell is meant as a number, though perhaps in brackets or with a footnote's mark after it."""
    return is_number(text.strip("()[]*†‡ ").removesuffix("-"))


def is_ambiguous(text: str) -> bool:
    """Whether a cell's value depends on the decimal mark, as that of `1,234` does."""
    by_point = read_number(text, ".")
    by_comma = read_number(text, ",")
    return by_point is not None and by_comma is not None and by_point != by_comma


def format_number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def rounding_error(text: str, value: float) -> float:
    """Half a unit in the last digit of `text`, which reads as `value`; 0 for a cell that is no number."""
    mantissa = re.split(r"(?<=\d)[eE]", text)[0]
    digits = re.sub(r"\D", "", mantissa)
    if not math.isfinite(value) or not digits:
        return 0.0
    if value == 0:
        return 0.5 * 10.0 ** (1 - len(digits))
    return 0.5 * abs(value) / float(digits.lstrip("0") or 1)
