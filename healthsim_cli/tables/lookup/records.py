"""Checks a table against its keys, and arranges it as one record for each combination of them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, Problem, Problems, listing
from healthsim_cli.tables.bands import is_value
from healthsim_cli.tables.cells import fold, shown
from healthsim_cli.tables.lookup.keys import Key
from healthsim_cli.tables.lookup.parallel_columns import mixed_columns_warning
from healthsim_cli.tables.numbers import is_number, read_number
from healthsim_cli.tables.table import MOST_ERRORS, Table

KINDS = ("exact", "step", "linear")
_POINT_FORMS = ("number", "point", "at_least")


class Records:
    """The records of a look-up table. A record is a row; or under `columns_as`, one cell of a row.

    Attributes:
        table: The table as it was read.
        keys: The keys in the model's order, except that the one that `columns_as` makes is last.
        ranks: (record, key) The rank of each record's entry.
        values: For each column that can be looked up, (record,) its values, with NaN for an empty cell.
    """

    def __init__(self, table: Table, kinds: Mapping[str, str], place: Place, columns_as: str | None) -> None:
        """`kinds` is the model's `keys`, and `place` is where the model defines the table."""
        self.table = table
        heading_key = columns_as
        if columns_as:
            heading_key = next((name for name in kinds if fold(name) == fold(columns_as)), columns_as)
        _check_kinds(kinds, heading_key, place)
        column_kinds = {name: kind for name, kind in kinds.items() if name != heading_key}
        self.keys, self.ranks = _read_keys(table, column_kinds)
        key_headings = [table.column(name) for name in column_kinds]
        if len(set(key_headings)) < len(key_headings):
            raise place.error(f"two of the keys {listing(column_kinds)} name the same column")

        other_headings = [heading for heading in dict.fromkeys(table.headings) if heading not in key_headings]
        problems = Problems()
        with problems.collect():
            self._check_unique(other_headings)
        with problems.collect():
            self.values = _value_columns(table, other_headings, place, headings_are_key=bool(heading_key))
        problems.raise_any()
        self._stacked_headings: list[str] = []
        if heading_key:
            self._stack_columns(heading_key, kinds.get(heading_key, "exact"))

    def place(self, record: int, column: str | None = None) -> Place:
        """The place of a record's row, or of its cell in one of the columns of `values`."""
        stacked, row = divmod(record, len(self.table))
        if column and self._stacked_headings:
            column = self._stacked_headings[stacked]
        return self.table.place(row, column)

    def _check_unique(self, other_headings: list[str]) -> None:
        first_row: dict[tuple[int, ...], int] = {}
        repeats = []  # each a row, and the earlier one that has the same keys
        for row, ranks in enumerate(self.ranks.tolist()):
            first = first_row.setdefault(tuple(ranks), row)
            if first != row:
                repeats.append((row, first))
        if not repeats:
            return
        row, first = repeats[0]
        same = [f"{key.name} = {key.entries[rank].label}" for key, rank in zip(self.keys, self.ranks[row], strict=True)]
        more = f", and {len(repeats) - 1:,} more rows repeat a key" if len(repeats) > 1 else ""
        raise self.table.place(row).error(
            f"{', '.join(same) or 'the key'} is also on {self.table.row_name(first)}{more}",
            _repeated_key_hint(self.table, other_headings, first, row),
        )

    def _stack_columns(self, name: str, kind: str) -> None:
        """Makes the headings of the value columns into a last key, `name`, and their cells into one column."""
        headings = list(self.values)
        if warning := mixed_columns_warning(self.table, headings, name):
            self.table.warn(warning)
        numbers = np.array([read_number(heading, None if "," in heading else ".") for heading in headings], float)
        key = Key(name, kind, headings, numbers, lambda _: self.table.origin)
        _check_entries(key, dict.fromkeys(headings, "leave this column out with `columns`"))
        if len(key.entries) < len(headings):
            raise self.table.origin.error(
                f"two of the headings {listing(headings)} are the same {name}; choose between them with `columns`"
            )
        self._stacked_headings = headings
        self.keys.append(key)
        heading_ranks = np.repeat(key.rank_of_label, len(self.table))
        self.ranks = np.column_stack([np.tile(self.ranks, (len(headings), 1)), heading_ranks])
        self.values = {"value": np.concatenate(list(self.values.values()))}


def _check_kinds(kinds: Mapping[str, str], heading_key: str | None, place: Place) -> None:
    if not kinds and not heading_key:
        raise place.error("a table needs `keys`, as in `keys: {age: step, sex: exact}`")
    if len(kinds) > limits.LOOKUP_KEYS:
        raise place.error(f"a table may have at most {limits.LOOKUP_KEYS} keys")
    for name, kind in kinds.items():
        if kind not in KINDS:
            raise place.error(f"the key {name} must be exact, step or linear, not {kind!r}")


def _read_keys(table: Table, kinds: Mapping[str, str]) -> tuple[list[Key], np.ndarray]:
    """The keys that are columns of the table, and (row, key) the rank of each row's entry."""
    keys = []
    ranks = np.empty((len(table), len(kinds)), dtype=np.intp)
    problems = Problems()
    for index, (name, kind) in enumerate(kinds.items()):
        with problems.collect():
            key, ranks[:, index] = _read_key(table, name, kind)
            keys.append(key)
    problems.raise_any()
    return keys, ranks


def _read_key(table: Table, name: str, kind: str) -> tuple[Key, np.ndarray]:
    cells = table.cells[table.index(name)].as_text()
    used_codes, first_rows, label_of_row = np.unique(cells.codes, return_index=True, return_inverse=True)
    labels = [cells.labels[code] for code in used_codes]
    values = cells.values()[first_rows]
    for label, value, row in zip(labels, values, first_rows, strict=True):
        if not label:
            raise table.place(row, name).error("a key cannot be empty; fill in this column on every row")
        if np.isnan(value) and is_number(label):
            raise table.not_a_number(row, name)
    key = Key(name, kind, labels, values, lambda index: table.place(first_rows[index], name))
    if kind != "exact":
        row_of_label = dict(zip(labels, first_rows.tolist(), strict=True))
        words = [entry.label for entry in key.entries if entry.is_word]
        _check_entries(key, {word: table.stray_text_hint(row_of_label[word], word) for word in words})
    return key, key.rank_of_label[label_of_row]


def _check_entries(key: Key, hints: Mapping[str, str]) -> None:
    """Checks that a step key has numbers or bands, and a linear key points. `hints` says how to fix each word."""
    if key.kind == "exact":
        return
    if key.is_text:
        entry = key.entries[0]
        raise entry.place.error(
            f"{shown(entry.label)} is not a number or a band such as 40-44, so {key.name} cannot be a {key.kind} key",
            f"for text, write `{key.name}: exact`",
        )
    problems = [
        Problem(entry.place, f"{shown(entry.label)} is not a number or a band such as 40-44", (hints[entry.label],))
        for entry in reversed(key.entries)  # the codes of words fall, so this is the order of the file
        if entry.is_word
    ]
    if problems:
        raise InputError(*problems[:MOST_ERRORS])
    if key.kind != "linear":
        return
    for entry, following in zip(key.entries, [*key.entries[1:], None], strict=True):
        if entry.band.form not in _POINT_FORMS or (following and following.band.low == entry.band.low):
            raise entry.place.error(
                f"{shown(entry.label)} is a band, and a linear key needs single points",
                f"write `{key.name}: step`, or give each row the one {key.name} at which its value holds",
            )


def _repeated_key_hint(table: Table, other_headings: list[str], first: int, second: int) -> str:
    """How to fix two rows with the same keys: by the column of categories that tells them apart, if there is one."""
    candidates = []
    for heading, cells in zip(table.headings, table.cells, strict=True):
        if heading not in other_headings or cells.text(second) == cells.text(first):
            continue
        labels = cells.as_text().labels
        if len(labels) < len(table) or not table.is_numeric(heading):
            candidates.append((len(labels), heading, labels, cells.text(first)))
    if not candidates:
        return "remove one of them, add a key, or keep some of the rows with `where`"
    _, heading, labels, example = min(candidates)  # the one with the fewest categories
    return (
        f"column {heading} has {listing(labels, 6)}: keep one with `where: {{{heading}: {example!r}}}`,"
        " or make it a key"
    )


def _value_columns(table: Table, headings: list[str], place: Place, headings_are_key: bool) -> dict[str, np.ndarray]:
    """The numbers of those columns, among `headings`, that can be looked up."""
    candidates = [heading for heading in headings if heading not in table.bookkeeping] or headings
    # Were the column of one year left out, a step or a line would pass over it unnoticed.
    required = {heading for heading in candidates if headings_are_key and is_value(heading)}
    values = {}
    text_headings = []
    problems = Problems()
    for heading in candidates:
        with problems.collect():
            if heading in required or table.is_numeric(heading):
                values[heading] = table.numbers(heading, allow_empty=True, allow_infinite=True)
            else:
                text_headings.append(heading)
    problems.raise_any()
    if not values and text_headings:
        table.numbers(text_headings[-1], allow_empty=True)  # raises an error that names the cells
    if not values:
        raise place.error(f"{table.name} has no column of values beside its keys")
    # A column that is wholly empty, such as one for comments, is not what a call without a column means.
    filled = {heading: cells for heading, cells in values.items() if heading in required or not np.isnan(cells).all()}
    values = filled or values
    if unused := [heading for heading in candidates if heading not in values]:
        table.note(f"columns without numbers, which cannot be looked up: {listing(unused)}")
    return values
