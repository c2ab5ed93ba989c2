"""Fits a table to the terminal's width without cutting a number: by wrapping, and then by continuing it below."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from rich.cells import cell_len

from healthsim_cli.frozen import frozen
from healthsim_cli.output.table import Column

GAP = 2
"""The spaces between columns."""

_LEAST_FOR_WORDS = 12  # characters left to a column of words, however little room there is
_UNWRAPPED_LABEL = 20  # a row's label of up to this length is not wrapped to make room
_UNBROKEN_WORD = 30  # nor is a word of up to this length broken


@frozen
class TextColumn:
    """A column as text, with the widths at which it can be shown.

    Attributes:
        heading: Its heading.
        cells: The text of each cell, which may have two lines.
        is_numeric: Whether it is aligned right.
        natural: The width at which nothing wraps.
        snug: The width at which only the heading and other words wrap.
        least: The width below which a number would be cut.
    """

    heading: str
    cells: list[str]
    is_numeric: bool
    natural: int
    snug: int
    least: int


Panel = list[tuple[TextColumn, int]]
"""Columns that are shown side by side, each with its width."""


def panels(columns: Sequence[Column], labels: int, width: int) -> list[Panel]:
    """The columns in as many panels as it takes. Each panel repeats the first `labels` columns.

    Intervals go under their means if that saves a panel.
    """
    layouts = []
    for separator in (" ", "\n"):
        measured = [_measure(column, position < labels, separator) for position, column in enumerate(columns)]
        layouts.append(_split(measured, labels, width))
    fewest = min(layouts, key=len)
    return [list(zip(panel, _widths(panel, width), strict=True)) for panel in fewest]


def _measure(column: Column, is_label: bool, separator: str) -> TextColumn:
    """`separator` goes between a mean and its interval."""
    texts = []
    unbroken = []  # the pieces that should each stay on one line
    for cell in column.cells:
        text = f"{cell.text}{separator}{cell.interval}" if cell.interval else cell.text
        texts.append(f"  {text}" if cell.indented else text)
        unbroken += [text] if cell.interval else text.split()
    widest_cell = _widest(texts)
    widest_word = _widest(word for text in texts for word in text.split())
    natural = max(widest_cell, cell_len(column.heading), 1)
    if column.is_numeric:
        heading_word = min(_widest(column.heading.split()), _LEAST_FOR_WORDS)
        least = max(widest_word, heading_word, 1)
        snug = max(least, _widest(unbroken))
        if cell_len(column.heading) > 3 * snug:  # it would wrap into a tall, thin heading
            snug = max(snug, min(natural, _LEAST_FOR_WORDS))
    else:
        least = min(natural, _LEAST_FOR_WORDS)
        snug = max(least, min(widest_word, _UNBROKEN_WORD))
        if is_label:
            snug = max(snug, min(widest_cell, _UNWRAPPED_LABEL))
    return TextColumn(column.heading, texts, column.is_numeric, natural, snug, least)


def _widest(texts: Iterable[str]) -> int:
    return max((cell_len(line) for text in texts for line in text.split("\n")), default=0)


def span(widths: Sequence[int]) -> int:
    """The width of columns side by side."""
    return sum(widths) + GAP * (len(widths) - 1)


def _split(columns: Sequence[TextColumn], labels: int, width: int) -> list[list[TextColumn]]:
    """The columns of each panel. A panel has one column at least besides the labels."""
    split = [list(columns[: labels + 1])]
    for column in columns[labels + 1 :]:
        if span([each.snug for each in (*split[-1], column)]) <= width:
            split[-1].append(column)
        else:
            split.append([*columns[:labels], column])
    return split


def _widths(columns: Sequence[TextColumn], width: int) -> list[int]:
    """Snug widths, narrowed if they must be. Room to spare goes to the cells first, and then to the headings."""
    widths = [column.snug for column in columns]
    _narrow(widths, columns, width, lambda column: not column.is_numeric)
    _narrow(widths, columns, width, lambda column: column.is_numeric)
    _widen(widths, [_widest(column.cells) for column in columns], width)
    _widen(widths, [column.natural for column in columns], width)
    return widths


def _narrow(
    widths: list[int], columns: Sequence[TextColumn], width: int, may_narrow: Callable[[TextColumn], bool]
) -> None:
    """Takes a character at a time from the widest column that can spare one, until they fit."""
    while span(widths) > width:
        loose = [index for index, column in enumerate(columns) if may_narrow(column) and widths[index] > column.least]
        if not loose:
            return
        widths[max(loose, key=widths.__getitem__)] -= 1


def _widen(widths: list[int], wanted: Sequence[int], width: int) -> None:
    """Gives spare room first to the columns that lack the least."""
    for index in sorted(range(len(widths)), key=lambda index: wanted[index] - widths[index]):
        spare = width - span(widths)
        widths[index] += max(0, min(wanted[index] - widths[index], spare))
