"""A figure as a paper prints it: its value, how many digits it has, and what follows it in brackets."""

from __future__ import annotations

import re
from dataclasses import dataclass

from healthsim_cli.tables.numbers import read_number

_BRACKETED = re.compile(r"([^()\[\]]*\d[^()\[\]]*?)\s*[(\[]([^()\[\]]+)[)\]]")
_BETWEEN_LIMITS = re.compile(r"\s*;\s*|,\s+|\s+to\s+|(?<=[\d%])\s*[–—]\s*|(?<=[\d%])-|\s+-\s+")


@dataclass(frozen=True)
class Figure:
    text: str
    value: float | None = None  # None for a word, such as `dominated`
    place_value: int = 0  # the power of ten of the last digit: −2 for 15.80

    @property
    def unit(self) -> float:
        return 10.0**self.place_value


@dataclass(frozen=True)
class Printed:
    """The content of one cell."""

    figure: Figure
    se: Figure | None = None
    limits: tuple[Figure, Figure] | None = None


def read_figure(text: str, mark: str = ".") -> Figure:
    text = text.strip()
    value = read_number(text, mark)
    if value is None:
        return Figure(text)
    fraction = re.search(rf"(?<![A-Za-z])[{mark}{'．' if mark == '.' else '，'}](\d+)", text)
    power = re.search(r"[\d.][eE]([+\-−–]?)(\d+)", text)
    place_value = -len(fraction[1]) if fraction else 0
    place_value += int(power[2]) * (1 if power[1] in ("", "+") else -1) if power else 0
    place_value -= {"%": 2, "％": 2, "‰": 3}.get(text[-1], 0)
    return Figure(text, value, max(-300, min(place_value, 300)))


def read_cell(text: str, mark: str = ".") -> Printed:
    """`15.80`, `75,790 (577)` or `14.59 (13.55, 15.55)`. Anything else is taken as a word."""
    if parts := _BRACKETED.fullmatch(text.strip()):
        figure, inside = read_figure(parts[1], mark), read_figure(parts[2], mark)
        limits = [read_figure(part, mark) for part in _BETWEEN_LIMITS.split(parts[2])]
        if figure.value is not None:
            if inside.value is not None and inside.value >= 0:
                return Printed(figure, se=inside)
            if len(limits) == 2 and all(limit.value is not None for limit in limits):
                return Printed(figure, limits=(limits[0], limits[1]))
    return Printed(read_figure(text, mark))
