"""Finds the columns of a table of targets, under any of their usual headings."""

from __future__ import annotations

import difflib
import math

import numpy as np

from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import matching, trim
from healthsim_cli.tables.table import Table

# The key by which the code knows each column, and the headings that it may have.
_HEADINGS = {
    "target": ("target", "label", "name"),
    "state": ("state", "states"),
    "among": ("among",),
    "outcome": ("outcome", "measure"),
    "discounted": ("discounted",),
    "strategy": ("strategy", "arm"),
    "group": ("group", "subgroup"),
    "time": ("time",),
    "cycle": ("cycle",),
    "observed": ("observed", "value", "estimate", "mean", "proportion", "share"),
    "se": ("se", "sd", "standard error", "std error"),
    "lower": ("lower", "lb"),
    "upper": ("upper", "ub"),
    "events": ("events", "count", "cases"),
    "n": ("n", "people", "sample size"),
}
_NUMERIC_KEYS = ("time", "cycle", "observed", "se", "lower", "upper", "events", "n")
_REMARK_HEADINGS = ("source", "description", "note", "notes", "comment", "comments", "reference")
_TIME_UNITS = ("year", "month", "week", "day")
# How like a known heading a misspelling is. It is stricter than for a mere suggestion, since a match is an error.
_MISSPELLING_SIMILARITY = 0.75


class TargetColumns:
    """The columns of a table of targets, by key. Raises an `InputError` if one is missing, doubled or misspelt."""

    def __init__(self, table: Table, time_unit: str) -> None:
        self.table = table
        self.headings: dict[str, str] = {}
        self.texts: dict[str, list[str]] = {}
        self.numbers: dict[str, np.ndarray] = {}
        self.warnings: list[str] = []
        self._time_unit = time_unit
        self._key_of_heading = {heading: key for key, headings in _HEADINGS.items() for heading in headings}
        self._key_of_heading |= {time_unit: "time", f"{time_unit}s": "time"}

        problems = Problems()
        for heading in table.headings:
            if heading not in table.bookkeeping and not matching(heading, _REMARK_HEADINGS):
                with problems.collect():
                    self._read_column(heading)
        problems.raise_any()
        if not len(table):
            raise table.origin.error("the table has no targets; give one on each row")
        self._require_any(("target", "state", "outcome"), "what was observed", "`state` or `outcome`")
        self._require_any(("observed", "events"), "the observations", "`observed` and `se`, or `events` and `n`")
        self._require_any(
            ("se", "n", "lower"), "how precise the observations are", "`se`, or `n`, or `lower` and `upper`"
        )

    def rows(self) -> list[TargetRow]:
        return [TargetRow(self, position) for position in range(len(self.table))]

    def _read_column(self, heading: str) -> None:
        known = list(self._key_of_heading)
        matches = matching(heading, known)
        if not matches:
            self._skip_column(heading, known)
            return
        key = self._key_of_heading[known[matches[0]]]
        if key in self.headings:
            message = f"the columns {self.headings[key]!r} and {heading!r} both give `{key}`; keep one"
            raise self.table.origin.error(message)
        self.headings[key] = heading
        if key in _NUMERIC_KEYS:
            self.numbers[key] = self.table.numbers(heading, allow_empty=True)
        else:
            self.texts[key] = [trim(text) for text in self.table.texts(heading)]

    def _skip_column(self, heading: str, known: list[str]) -> None:
        """Warns of a column with an unknown heading, or raises an error if it looks as if it was meant to be used."""
        origin = self.table.origin
        folded = heading.casefold()
        if folded.rstrip("s") in _TIME_UNITS:
            raise origin.error(f"the model counts time in {self._time_unit}s; convert the column {heading!r} to `time`")
        # Left out, a misspelt `among` or `strategy` would change what every target means.
        similar = difflib.get_close_matches(folded[:200], known, n=1, cutoff=_MISSPELLING_SIMILARITY)
        if similar:
            raise origin.error(
                f"a targets table has no column {heading!r}; did you mean {similar[0]!r}?",
                "if it holds remarks, call it `note`",
            )
        self.warnings.append(f"{origin}: the column {heading!r} is not used, being none of {listing(_HEADINGS, 20)}")

    def _require_any(self, keys: tuple[str, ...], purpose: str, hint: str) -> None:
        if self.headings.keys().isdisjoint(keys):
            raise self.table.origin.error(
                f"no column gives {purpose}; add {hint}", f"the columns are {listing(self.table.headings)}"
            )


@frozen
class TargetRow:
    """One row of a table of targets. A cell that is empty, or whose column is absent, reads as "" or NaN."""

    columns: TargetColumns
    position: int

    def text(self, key: str) -> str:
        return self.columns.texts[key][self.position] if key in self.columns.texts else ""

    def number(self, key: str) -> float:
        return float(self.columns.numbers[key][self.position]) if key in self.columns.numbers else math.nan

    def has(self, key: str) -> bool:
        return bool(self.text(key)) or not math.isnan(self.number(key))

    def place(self, key: str = "") -> Place:
        """The place of one cell, or of the whole row."""
        return self.columns.table.place(self.position, self.columns.headings.get(key))
