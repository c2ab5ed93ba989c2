"""A table that has been read: its columns by heading, and where in the file each cell came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from healthsim_cli.errors import InputError, Place, listing, suggest
from healthsim_cli.tables.cells import is_date, is_missing, matching, shown
from healthsim_cli.tables.columns import Column, TextColumn
from healthsim_cli.tables.numbers import (
    CURRENCY,
    MARK_NAMES,
    format_number,
    is_ambiguous,
    is_number,
    looks_numeric,
    read_number,
)

MOST_ERRORS = 10  # listed for one column


@dataclass(eq=False)
class Table:
    """Rows count from 0. Every method takes a heading in any letter case and spacing."""

    origin: Place  # the file and the line of its headings, or where inline rows stand in the model file
    headings: list[str]
    cells: list[Column]
    positions: list[int]  # of each column in the file, from 1
    lines: np.ndarray  # (row,) the line in the file; inline and in Parquet, the row from 1
    has_lines: bool = True
    sha256: str | None = None
    notes: list[str] = field(default_factory=list)
    bookkeeping: set[str] = field(default_factory=set)  # headings of row names, and of what `where` has fixed
    file_headings: list[str] = field(default_factory=list)  # of every column, before `columns` picks and renames
    warnings: list[str] = field(default_factory=list)  # doubts that every run repeats, where notes are for `check`

    @property
    def name(self) -> str:
        return self.origin.file

    def __len__(self) -> int:
        return len(self.lines)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:  # a table may be put to several uses
            self.warnings.append(warning)

    @cached_property
    def _spelt(self) -> dict[str, list[int]]:
        spelt: dict[str, list[int]] = {}
        for index, heading in enumerate(self.headings):
            spelt.setdefault(heading, []).append(index)
        return spelt

    def _matching(self, heading: str) -> list[int]:
        return self._spelt.get(heading) or matching(heading, self.headings)

    def find(self, heading: str) -> str | None:
        """The heading as the table spells it, or None."""
        found = self._matching(heading)
        return self.headings[found[0]] if found else None

    def column(self, heading: str) -> str:
        """The heading as the table spells it; an error unless exactly one column has it."""
        return self.headings[self.index(heading)]

    def index(self, heading: str) -> int:
        found = self._matching(heading)
        if not found:
            advice = suggest(heading, self.headings)
            raise self.origin.error(f"there is no column {heading!r}; {advice}", self._heading_advice(advice))
        if len(found) > 1:
            positions = [self.positions[index] for index in found]
            raise self.origin.error(
                f"the heading {heading!r} stands over columns {listing(positions)}",
                f"pick the columns by position, as in `columns: {{{heading}: {positions[0]}, ...}}`",
            )
        return found[0]

    def _heading_advice(self, advice: str) -> str:
        if not self.has_lines or advice.startswith("did you mean"):
            return ""
        if len(self.headings) == 1:
            return "if the file has more columns than this one, say what parts them with `delimiter`"
        return "`columns: {new_name: heading}` renames a column; `header` gives the line of the headings"

    def place(self, row: int, heading: str | None = None) -> Place:
        column = [] if heading is None else [f"column {self.find(heading) or heading}"]
        if self.has_lines:
            return Place(self.name, int(self.lines[row]), "".join(column))
        path = ", ".join(filter(None, [self.origin.path, self.row_name(row), *column]))
        return Place(self.name, self.origin.line, path)

    def row_name(self, row: int) -> str:
        return f"{'line' if self.has_lines else 'row'} {self.lines[row]}"

    def texts(self, heading: str) -> list[str]:
        return self.cells[self.index(heading)].texts()

    def is_numeric(self, heading: str) -> bool:
        """True unless most filled cells are text: a slip in a column of numbers is then named by `numbers`."""
        cells = self.cells[self.index(heading)]
        readable = ~np.isnan(cells.values())
        if readable.all() or not isinstance(cells, TextColumn):
            return True
        return bool(2 * (readable | cells.numeric_looking).sum() >= (~cells.missing()).sum())

    def numbers(self, heading: str, allow_empty: bool = False, *, allow_infinite: bool = False) -> np.ndarray:
        """A column's values, or an error for each cell that has none. Empty cells, if allowed, are NaN."""
        cells = self.cells[self.index(heading)]
        values = cells.values()
        bad = np.isnan(values) if allow_infinite else ~np.isfinite(values)
        if allow_empty and bad.any():
            bad &= ~cells.missing()
        if bad.sum() > 1 and np.isnan(values).all() and not self.is_numeric(heading):
            row = int(np.argmin(cells.missing()))
            if not is_date(cells.text(row)) and not cells.text(row).startswith(("=", "#")):
                raise self.place(row, heading).error(
                    f"{shown(cells.text(row))} is not a number, and nor is any other cell of this column",
                    "if the column is not needed, list those that are in `columns`",
                )
        if bad.any():
            # One option settles all the ambiguous cells, so one is shown: for choice, one with a comma.
            ambiguous = sorted(np.flatnonzero(cells.ambiguous()).tolist(), key=lambda row: "," not in cells.text(row))
            bad[ambiguous[1:]] = False
            rows = np.flatnonzero(bad)
            errors = [str(self.not_a_number(row, heading)) for row in rows[:MOST_ERRORS]]
            if len(rows) > MOST_ERRORS:
                errors[-1] += f"\n  and so on for {len(rows) - MOST_ERRORS:,} more cells of this column"
            raise InputError(*errors)
        if isinstance(cells, TextColumn):
            self._check_one_currency(cells, heading)
        return values

    def _check_one_currency(self, cells: TextColumn, heading: str) -> None:
        signs = list(dict.fromkeys(CURRENCY.findall(" ".join(cells.labels))))
        if len(signs) > 1:
            row = next(row for row, text in enumerate(cells.texts()) if signs[1] in text)
            raise self.place(row, heading).error(f"the column mixes {listing(signs)}; convert it to one currency")

    def number_or_none(self, row: int, heading: str) -> float | None:
        """A cell's value, or None if it is empty or text. A number that cannot be read safely is an error."""
        cells = self.cells[self.index(heading)]
        value = cells.value(row)
        if np.isfinite(value):
            return value
        if is_number(cells.text(row)):
            raise self.not_a_number(row, heading)
        return None

    def not_a_number(self, row: int, heading: str) -> InputError:
        """The error for a cell that `numbers` cannot read."""
        cells = self.cells[self.index(heading)]
        text, place = cells.text(row), self.place(row, heading)
        if not text:
            return place.error("the cell is empty; fill it in")
        if is_missing(text) or text.lstrip("+-").lower() == "inf":
            return place.error(f"{shown(text)} stands where a number is needed; fill one in")
        if is_ambiguous(text):
            point, comma = (format_number(read_number(text, mark) or 0) for mark in ".,")
            return place.error(
                f"{shown(text)} could be {point} or {comma}",
                f'say which: `decimal: "."` reads it as {point}, and `decimal: ","` as {comma}',
            )
        if is_number(text) and isinstance(cells, TextColumn) and cells.mark:
            return place.error(
                f"{shown(text)} is not a number with a decimal {MARK_NAMES[cells.mark]}, as this column is read",
                "write every number with the same mark; `decimal` says which it is",
            )
        return place.error(f"{shown(text)} is not a number", self.stray_advice(row, text))

    def stray_advice(self, row: int, text: str) -> str:
        """What to do about text among numbers, by its likeliest cause."""
        if text.startswith("="):
            return "a spreadsheet formula needs its value: open the workbook, let it calculate, and save it"
        if text.startswith("#") and text.endswith(("!", "?")):
            return "a formula in the spreadsheet has failed: mend it, and save the file again"
        if is_date(text):
            return "a spreadsheet may have turned it into a date: format the column as text and type it again"
        if looks_numeric(text):
            return "write the number alone, with a minus sign in front if it is negative"
        if self.has_lines and self.origin.line and row == 0:
            line = self.lines[0]
            return (
                f"correct it; or if this line holds the headings, add `header: {line}`;"
                f" if it continues them, `header: [{self.origin.line}, {line}]`"
            )
        if self.has_lines and row >= max(1, len(self) - 3):
            return f"correct it; or if the table ends above this line, add `last_row: {self.lines[row - 1]}`"
        return "correct it, or leave out its row with `where` or its column with `columns`"
