"""The layouts of a table of transition probabilities: a list of moves, or a matrix with From and To in its margins."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from healthsim_cli.errors import listing
from healthsim_cli.tables.cells import fold, matching
from healthsim_cli.tables.columns import TextColumn
from healthsim_cli.tables.table import Table

_LIST_HEADINGS = {
    "from": ("from", "from state"),
    "to": ("to", "to state"),
    "probability": ("probability", "prob", "transition probability"),
}
_MARGIN = re.compile(r"\W*(?:transitions? |moves? )?(from|to)(?:[ _.](?:health )?states?)?\W*")
_PREFIX = re.compile(r"(from|to)[\s_.:]+(.+)", re.IGNORECASE)


def list_headings(table: Table, states: Sequence[str]) -> list[str] | None:
    """The headings of the origin, the destination and the probability in a list of moves; None for a matrix."""
    found = {role: list(filter(None, map(table.find, names))) for role, names in _LIST_HEADINGS.items()}
    is_matrix = all(matching(state, table.headings) for state in states)
    if is_matrix or sum(map(bool, found.values())) < 2:
        return None
    if all(len(headings) == 1 for headings in found.values()):
        return [headings[0] for headings in found.values()]
    if any(matching(heading, states) for heading in table.headings):
        return None
    raise table.origin.error(
        f"a list of moves needs one column each of from, to and probability, and this has {listing(table.headings)}",
        f"say which they are, as in {table.option_names.spell('columns', '{from: 1, to: 2, probability: 3}')}",
    )


def without_margins(table: Table, states: Sequence[str]) -> tuple[Table, bool]:
    """A matrix without the words From and To around it, and whether they say that its rows are the destinations."""
    table = _without_margin_row(table, states)
    row_words = set()
    column_words = set()
    headings = []
    cells = []
    positions = []
    for heading, column, position in zip(table.headings, table.cells, table.positions, strict=True):
        is_state = bool(matching(heading, states))
        texts = [text for text in column.texts() if text]
        margins = [_MARGIN.fullmatch(fold(text)) for text in texts or [heading]]
        if not is_state and all(margins) and not any(matching(text, states) for text in texts):
            row_words |= {margin[1] for margin in margins if margin and texts}
            table.note(f"column {position} skipped as the margin of the matrix")
            continue
        word, heading = _split_prefix(heading, states)
        column_words.add(word)
        if not matching(heading, states):
            words, names = zip(*(_split_prefix(text, states) for text in column.texts()), strict=True)
            if any(words):
                row_words |= set(words)
                column = TextColumn.of(names)
        headings.append(heading)
        cells.append(column)
        positions.append(position)

    is_transposed = "to" in row_words or "from" in column_words
    if is_transposed and ("from" in row_words or "to" in column_words):
        raise table.origin.error("From and To do not say which way the moves go", "put From by the rows, and To above")
    if is_transposed:
        table.note("moves go from the columns to the rows, as the margins say")
    return replace(table, headings=headings, cells=cells, positions=positions), is_transposed


def _without_margin_row(table: Table, states: Sequence[str]) -> Table:
    """The table less a first row that holds only `From`, above the rows' names."""
    first = " ".join(filter(None, (column.text(0) for column in table.cells)))
    margin = _MARGIN.fullmatch(fold(first))
    if margin and margin[1] == "from" and len(table) > 1 and not matching(first, states):
        return table.take(np.arange(1, len(table)))
    return table


def _split_prefix(label: str, states: Sequence[str]) -> tuple[str, str]:
    """`To Dead` as `to` and `Dead`. Any other label has an empty prefix."""
    match = _PREFIX.fullmatch(label)
    if match and not matching(label, states) and matching(match[2], states):
        return match[1].lower(), match[2]
    return "", label
