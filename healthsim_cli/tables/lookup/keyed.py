"""Checks a table against its keys, and arranges it as one record for each combination of them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, Problems, listing
from healthsim_cli.tables.cells import fold, shown
from healthsim_cli.tables.lookup.keys import Key
from healthsim_cli.tables.numbers import is_number, read_number
from healthsim_cli.tables.parallel_columns import mixed_columns_warning
from healthsim_cli.tables.read.shape import is_value
from healthsim_cli.tables.table import MOST_ERRORS, Table

KINDS = ("exact", "step", "linear")
_POINTS = ("number", "point", "at_least")


class KeyedRows:
    """A record is a row of the table; under `columns_as`, one cell of a row."""

    def __init__(self, table: Table, kinds: Mapping[str, str], place: Place, columns_as: str | None) -> None:
        self.table = table
        across = next((name for name in kinds if columns_as and fold(name) == fold(columns_as)), columns_as)
        down = {name: kind for name, kind in kinds.items() if name != across}
        _check_kinds(kinds, across, place)
        self.keys: list[Key] = []
        ranks = []
        problems = Problems()
        for name, kind in down.items():
            with problems.collect():
                key, column = self._key(name, kind)
                self.keys.append(key)
                ranks.append(column)
        problems.raise_any()
        taken = [table.column(name) for name in down]
        if len(set(taken)) < len(taken):
            raise place.error(f"two of the keys {listing(down)} name the same column")
        self.ranks = np.array(ranks, dtype=np.intp).reshape(len(ranks), len(table)).T  # (record, key): its entry
        others = [heading for heading in dict.fromkeys(table.headings) if heading not in taken]
        with problems.collect():
            self._check_unique(others)
        with problems.collect():
            self.values = self._value_columns(others, place, bool(across))
        problems.raise_any()
        self._across: list[str] = []
        if across:
            self._turn_columns(across, kinds.get(across, "exact"))

    def place(self, record: int, column: str | None = None) -> Place:
        if self._across:
            return self.table.place(record % len(self.table), column and self._across[record // len(self.table)])
        return self.table.place(record, column)

    def _key(self, name: str, kind: str) -> tuple[Key, np.ndarray]:
        table = self.table
        cells = table.cells[table.index(name)].as_text()
        used, first_rows, codes = np.unique(cells.codes, return_index=True, return_inverse=True)
        labels, values = [cells.labels[code] for code in used], cells.values()[first_rows]
        for label, value, row in zip(labels, values, first_rows, strict=True):
            if not label:
                raise table.place(row, name).error("a key cannot be empty; fill in this column on every row")
            if np.isnan(value) and is_number(label):
                raise table.not_a_number(row, name)
        key = Key(name, kind, labels, values, lambda label: table.place(first_rows[label], name))
        _check_ordered(
            key, {label: table.stray_text_hint(row, label) for label, row in _words(key, labels, first_rows)}
        )
        return key, key.entry_of_label[codes]

    def _check_unique(self, others: list[str]) -> None:
        seen: dict[tuple[int, ...], int] = {}
        repeats = [
            (row, first)
            for row, ranks in enumerate(self.ranks.tolist())
            if (first := seen.setdefault(tuple(ranks), row)) != row
        ]
        if not repeats:
            return
        table, (row, first) = self.table, repeats[0]
        same = [f"{key.name} = {key.entries[rank].label}" for key, rank in zip(self.keys, self.ranks[row], strict=True)]
        differing = [
            (len(labels), heading, labels, cells.text(first))
            for heading, cells in zip(table.headings, table.cells, strict=True)
            if heading in others and cells.text(row) != cells.text(first)
            if len(labels := cells.as_text().labels) < len(table) or not table.is_numeric(heading)
        ]
        if differing:
            _, heading, labels, example = min(differing)
            mend = f"column {heading} has {listing(labels, 6)}: keep one with `where: {{{heading}: {example!r}}}`,"
            mend += " or make it a key"
        else:
            mend = "remove one of them, add a key, or keep some of the rows with `where`"
        more = f", and {len(repeats) - 1:,} more rows repeat a key" if len(repeats) > 1 else ""
        raise table.place(row).error(f"{', '.join(same) or 'the key'} is also on {table.row_name(first)}{more}", mend)

    def _value_columns(self, others: list[str], place: Place, are_keys: bool) -> dict[str, np.ndarray]:
        table = self.table
        candidates = [heading for heading in others if heading not in table.bookkeeping] or others
        # Were the column of one year left out, a step or a line would pass over it unnoticed.
        needed = {heading for heading in candidates if are_keys and is_value(heading)}
        values, words = {}, []
        problems = Problems()
        for heading in candidates:
            with problems.collect():
                if heading in needed or table.is_numeric(heading):
                    values[heading] = table.numbers(heading, allow_empty=True, allow_infinite=True)
                else:
                    words.append(heading)
        problems.raise_any()
        if not values and words:
            table.numbers(words[-1], allow_empty=True)  # names the cells
        if not values:
            raise place.error(f"{table.name} has no column of values beside its keys")
        # A column that is wholly empty, such as one for comments, is not what a call without a column means.
        values = {
            name: cells for name, cells in values.items() if name in needed or not np.isnan(cells).all()
        } or values
        unused = [heading for heading in candidates if heading not in values]
        note = f"columns without numbers, which cannot be looked up: {listing(unused)}"
        if unused and note not in table.notes:
            table.notes.append(note)
        return values

    def _turn_columns(self, name: str, kind: str) -> None:
        self._across = headings = list(self.values)
        if warning := mixed_columns_warning(self.table, headings, name):
            self.table.warn(warning)
        numbers = np.array([read_number(heading, "." if "," not in heading else None) for heading in headings], float)
        key = Key(name, kind, headings, numbers, lambda _: self.table.origin)
        _check_ordered(key, dict.fromkeys(headings, "leave this column out with `columns`"))
        if len(key.entries) < len(headings):
            raise self.table.origin.error(
                f"two of the headings {listing(headings)} are the same {name}; choose between them with `columns`"
            )
        self.keys.append(key)
        across = np.repeat(key.entry_of_label, len(self.table))
        self.ranks = np.column_stack([np.tile(self.ranks, (len(headings), 1)), across])
        self.values = {"value": np.concatenate(list(self.values.values()))}


def _check_kinds(kinds: Mapping[str, str], across: str | None, place: Place) -> None:
    if not kinds and not across:
        raise place.error("a table needs `keys`, as in `keys: {age: step, sex: exact}`")
    if len(kinds) > limits.LOOKUP_KEYS:
        raise place.error(f"a table may have at most {limits.LOOKUP_KEYS} keys")
    for name, kind in kinds.items():
        if kind not in KINDS:
            raise place.error(f"the key {name} must be exact, step or linear, not {kind!r}")


def _words(key: Key, labels: list[str], rows: np.ndarray) -> list[tuple[str, int]]:
    words = {entry.label for entry in key.entries if entry.band.form == "word"} if key.kind != "exact" else set()
    return [(label, row) for label, row in zip(labels, rows.tolist(), strict=True) if label in words]


def _check_ordered(key: Key, advice: Mapping[str, str]) -> None:
    """A step key needs numbers or bands, and a linear key needs points."""
    if key.kind == "exact":
        return
    if key.is_text:
        entry = key.entries[0]
        raise entry.place.error(
            f"{shown(entry.label)} is not a number or a band such as 40-44, so {key.name} cannot be a {key.kind} key",
            f"for text, write `{key.name}: exact`",
        )
    errors = [
        entry.place.error(f"{shown(entry.label)} is not a number or a band such as 40-44", advice[entry.label])
        for entry in reversed(key.entries)
        if entry.band.form == "word"
    ]
    if errors:
        raise InputError(*map(str, errors[:MOST_ERRORS]))
    if key.kind != "linear":
        return
    for entry, following in zip(key.entries, [*key.entries[1:], None], strict=True):
        if entry.band.form not in _POINTS or (following and following.band.low == entry.band.low):
            raise entry.place.error(
                f"{shown(entry.label)} is a band, and a linear key needs single points",
                f"write `{key.name}: step`, or give each row the one {key.name} at which its value holds",
            )
