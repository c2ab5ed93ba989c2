"""Fits a table of text to a width without cutting a number: by wrapping, then by continuing it below."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len

GAP = 2
_WORDS_AT_LEAST = 12  # characters left to a column of words
_NUMBER = re.compile(r"[<>+-]?(\d[\d,]*(\.\d+)?(e[+-]?\d+)?%?|inf)(\s\(.*\))?( saved per .*)?")
_HELD_TOGETHER = re.compile(r"\S*\d\S* \([^()]*\)|\([^()]*\d[^()]*\)|\S+")


@dataclass
class Column:
    heading: str
    cells: list[str]
    numeric: bool
    natural: int  # the width at which nothing wraps
    snug: int  # the width at which only the heading and other words wrap
    least: int  # the width below which a number would be cut

    @classmethod
    def of(cls, heading: str, cells: Sequence[str], is_label: bool) -> Column:
        numeric = not is_label and any(_NUMBER.fullmatch(cell) for cell in cells)
        widest = _widest(cells)
        natural = max(widest, cell_len(heading), 1)
        words = [word for cell in cells for word in cell.split()]
        figures = _widest([word for word in words if _NUMBER.fullmatch(word.strip("(),;"))])
        heading_word = min(_widest(heading.split()), _WORDS_AT_LEAST)
        if numeric:
            snug = max(_widest([part for cell in cells for part in _HELD_TOGETHER.findall(cell)]), heading_word, 1)
            least = max(figures, heading_word, min(_widest(words), _WORDS_AT_LEAST), 1)
            snug = max(snug, min(natural, _WORDS_AT_LEAST) if cell_len(heading) > 3 * snug else 0)
        else:
            least = max(min(natural, _WORDS_AT_LEAST), figures)
            snug = max(least, min(widest, 20 if is_label else 0), min(_widest(words), 30))
        return cls(heading, list(cells), numeric, natural, max(snug, least), least)

    def stacked(self) -> Column:
        """With each interval on a line under its mean."""
        if not self.numeric:
            return self
        cells = [cell.replace(" (", "\n(", 1) if _NUMBER.fullmatch(cell) else cell for cell in self.cells]
        return Column.of(self.heading, cells, is_label=False)


def _widest(texts: Sequence[str]) -> int:
    return max((cell_len(line) for text in texts for line in text.split("\n")), default=0)


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1)


def panels(columns: Sequence[Column], labels: int, width: int) -> list[list[tuple[Column, int]]]:
    """The columns with their widths, in as many panels as it takes. Each panel repeats the first `labels` columns."""
    plain, stacked = _split(columns, labels, width), _split([column.stacked() for column in columns], labels, width)
    return [list(zip(panel, _widths(panel, width), strict=True)) for panel in min(plain, stacked, key=len)]


def _split(columns: Sequence[Column], labels: int, width: int) -> list[list[Column]]:
    keys, groups = list(columns[:labels]), [list(columns[labels : labels + 1])]
    for column in columns[labels + 1 :]:
        if _span([each.snug for each in (*keys, *groups[-1], column)]) <= width:
            groups[-1].append(column)
        else:
            groups.append([column])
    return [keys + group for group in groups]


def _widths(columns: Sequence[Column], width: int) -> list[int]:
    """Snug widths, narrowed if they must be; room to spare goes to the cells first and then to the headings."""
    widths = [column.snug for column in columns]
    for numeric in (False, True):
        while _span(widths) > width:
            loose = [i for i, column in enumerate(columns) if column.numeric == numeric and widths[i] > column.least]
            if not loose:
                break
            widths[max(loose, key=widths.__getitem__)] -= 1
    for wanted in ([_widest(column.cells) for column in columns], [column.natural for column in columns]):
        for index in sorted(range(len(columns)), key=lambda i: wanted[i] - widths[i]):
            widths[index] += max(0, min(wanted[index] - widths[index], width - _span(widths)))
    return widths
