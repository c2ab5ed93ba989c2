"""Finds the cells of a table that label their row as a statistic, such as `Mean` or `2.5%`."""

from __future__ import annotations

import re

import numpy as np

from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import fold, is_missing
from healthsim_cli.tables.columns import TextColumn
from healthsim_cli.tables.numbers import is_number
from healthsim_cli.tables.summary.statistics import statistic_named

NEVER_NAMES = frozenset({"mean", "median", "sd", "se", "variance"})
"""The statistics whose labels are unlikely to be the name of a person or a draw, as Max might be."""

_MOST_REPEATS = 200  # a label on more rows than this is a category
_GROUPING = re.compile(r"group|strateg|scenario|\barm\b|(?:quin|quar|ter|de)[tc]ile")


@frozen
class Label:
    """A cell that names a statistic."""

    column: int
    statistic: str
    is_out_of_place: bool  # its column otherwise numbers the rows, or is an empty margin


def labels_in_text(cells: TextColumn, column: int, heading: str) -> dict[int, Label]:
    """The labels in one column of text, by row."""
    statistics = {}  # by the cell's code
    for code, text in enumerate(cells.labels):
        is_plain_number = text.lstrip("-").replace(".", "").isdecimal()
        if not is_plain_number and (statistic := statistic_named(text)):
            statistics[code] = statistic
    if not statistics:
        return {}

    others = [text for code, text in enumerate(cells.labels) if code not in statistics and not is_missing(text)]
    stems = {_stem(text) for text in others[:_MOST_REPEATS]}
    is_numbering = len(others) > 1 and len(stems) == 1 and not _GROUPING.search(fold(heading))
    is_margin = column == 0 and not others and "" in cells.labels
    repeats = np.bincount(cells.codes)
    mean_rows = sum(repeats[code] for code, statistic in statistics.items() if statistic == "mean")
    other_rows = len(cells) - repeats[list(statistics)].sum() - cells.missing().sum()
    is_named_in_groups = mean_rows > 1 and len(others) == other_rows > 3  # each name once, and a mean for each group

    labels = {}
    for code, statistic in statistics.items():
        is_out_of_place = is_numbering or is_margin or (is_named_in_groups and statistic in NEVER_NAMES)
        if _stem(cells.labels[code]) in stems or repeats[code] > (_MOST_REPEATS if is_out_of_place else 1):
            continue  # P25 is a patient among P24 and P26
        if statistic == "base case" and len(others) < 10 and not is_margin and stems != {"0"}:
            continue  # one of a few numbered alternatives
        for row in np.flatnonzero(cells.codes == code).tolist():
            labels[row] = Label(column, statistic, is_out_of_place)
    return labels


def _stem(text: str) -> str:
    """What is left of an identifier such as `sim_12` without its number."""
    if is_number(text):
        return "0%" if text.endswith("%") else "0"
    return re.sub(r"\d+", "0", text)


def probabilities_as_labels(values: np.ndarray) -> list[int]:
    """The rows with 0.025 and 0.975, say, among the numbers of draws: a workbook stores the label 2.5% so."""
    whole = values[values == values.round()]
    rows = np.flatnonzero(np.abs(values - values.round()) > 0)
    fractions = values[rows]
    if not 2 <= len(rows) <= min(len(whole), _MOST_REPEATS) or whole.min() not in (0, 1) or whole.max() < 3:
        return []
    is_pair = np.isclose(fractions.min() + fractions.max(), 1) and 0 < fractions.min() <= 0.25
    follows_the_draws = rows[0] > np.nanargmax(values)
    return rows.tolist() if is_pair and (fractions.min() <= 0.05 or follows_the_draws) else []
