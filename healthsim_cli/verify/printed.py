"""A figure as a paper prints it: its value, how many digits it has, and what follows it in brackets."""

from __future__ import annotations

import re

from healthsim_cli.frozen import frozen
from healthsim_cli.tables.numbers import read_number

_BRACKETED = re.compile(r"([^()\[\]]*\d[^()\[\]]*?)\s*[(\[]([^()\[\]]+)[)\]]")
_BETWEEN_LIMITS = re.compile(r"\s*;\s*|,\s+|\s+to\s+|(?<=[\d%])\s*[–—]\s*|(?<=[\d%])-|\s+-\s+")


@frozen
class Figure:
    """One printed number, or a word in place of one."""

    text: str
    value: float | None = None  # None for a word, such as `dominated`
    place_value: int = 0  # the power of ten of the last digit: −2 for 15.80

    @property
    def unit(self) -> float:
        """One in the last digit."""
        return 10.0**self.place_value


@frozen
class Printed:
    """One cell of a published table: a figure, and any standard error or interval in brackets after it."""

    figure: Figure
    se: Figure | None = None
    limits: tuple[Figure, Figure] | None = None


def read_figure(text: str, mark: str = ".") -> Figure:
    """Reads one number or word. `mark` is the decimal mark."""
    text = text.strip()
    value = read_number(text, mark)
    return Figure(text) if value is None else Figure(text, value, _place_value(text, mark))


def _place_value(text: str, mark: str) -> int:
    """The power of ten of a number's last digit, allowing for an exponent and a per cent sign."""
    full_width_mark = "．" if mark == "." else "，"
    fraction = re.search(rf"(?<![A-Za-z])[{mark}{full_width_mark}](\d+)", text)
    place_value = -len(fraction[1]) if fraction else 0
    exponent = re.search(r"[\d.][eE]([+\-−–]?)(\d+)", text)
    if exponent:
        sign = 1 if exponent[1] in ("", "+") else -1
        place_value += sign * int(exponent[2])
    place_value -= {"%": 2, "％": 2, "‰": 3}.get(text[-1], 0)
    return max(-300, min(place_value, 300))


def read_cell(text: str, mark: str = ".") -> Printed:
    """Reads `15.80`, `75,790 (577)` or `14.59 (13.55, 15.55)`. Anything else is taken as a word."""
    parts = _BRACKETED.fullmatch(text.strip())
    if parts:
        figure = read_figure(parts[1], mark)
        inside = read_figure(parts[2], mark)
        limits = [read_figure(part, mark) for part in _BETWEEN_LIMITS.split(parts[2])]
        if figure.value is not None:
            if inside.value is not None and inside.value >= 0:
                return Printed(figure, se=inside)
            if len(limits) == 2 and all(limit.value is not None for limit in limits):
                return Printed(figure, limits=(limits[0], limits[1]))
    return Printed(read_figure(text, mark))
