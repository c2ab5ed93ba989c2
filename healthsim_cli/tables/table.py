"""A table that has been read: its columns by heading, and where in the file each cell came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from healthsim_cli.errors import InputError, Place, listing, nearest, suggest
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
from healthsim_cli.tables.options import AS_YAML_KEYS, OptionNames

MOST_ERRORS = 10  # listed for one column


@dataclass(eq=False)
class Table:
    """Columns of cells under their headings.

    Rows count from 0. Every method takes a heading in any letter case and spacing.

    Attributes:
        origin: The file and the line of its headings, or where inline rows stand in the model file.
        headings: The heading of each column.
        cells: The cells of each column.
        positions: The position of each column in the file, from 1.
        lines: (row,) The line of each row in the file; without `has_lines`, the row's number from 1.
        has_lines: False for Parquet, a DataFrame and rows written inline.
        sha256: The checksum of the file, if there is one.
        notes: How the table was read, which `check` prints.
        bookkeeping: The headings of columns that are not data: row names, and those that `where` fixes at one value.
        file_headings: The heading of every column of the file, before `columns` picks and renames them.
        warnings: Doubts about the table, which every run prints.
        option_names: How messages about this table name the reading options.
        sheet: The name of its worksheet, if it is in a workbook.
    """

    origin: Place
    headings: list[str]
    cells: list[Column]
    positions: list[int]
    lines: np.ndarray
    has_lines: bool = True
    sha256: str | None = None
    notes: list[str] = field(default_factory=list)
    bookkeeping: set[str] = field(default_factory=set)
    file_headings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    option_names: OptionNames = AS_YAML_KEYS
    sheet: str | None = None

    @classmethod
    def without_lines(cls, origin: Place, headings: list[str], cells: list[Column], names: OptionNames) -> Table:
        """A table that does not come from lines of a file, so that messages number its rows."""
        positions = list(range(1, len(cells) + 1))
        row_numbers = np.arange(len(cells[0]) if cells else 0) + 1
        return cls(origin, headings, cells, positions, row_numbers, has_lines=False, option_names=names)

    @property
    def name(self) -> str:
        """The file, as messages call it."""
        return self.origin.file

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray) -> Table:
        """The table with only these rows."""
        return replace(self, cells=[cells.take(rows) for cells in self.cells], lines=self.lines[rows])

    def note(self, note: str) -> None:
        """Adds a note, once only, since a table may be put to several uses."""
        if note not in self.notes:
            self.notes.append(note)

    def warn(self, warning: str) -> None:
        """Adds a warning, once only."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    @cached_property
    def _indices_by_heading(self) -> dict[str, list[int]]:
        indices: dict[str, list[int]] = {}
        for index, heading in enumerate(self.headings):
            indices.setdefault(heading, []).append(index)
        return indices

    def _matching(self, heading: str) -> list[int]:
        return self._indices_by_heading.get(heading) or matching(heading, self.headings)

    def find(self, heading: str) -> str | None:
        """The heading as the table spells it, or None."""
        found = self._matching(heading)
        return self.headings[found[0]] if found else None

    def column(self, heading: str) -> str:
        """The heading as the table spells it; an error unless exactly one column has it."""
        return self.headings[self.index(heading)]

    def index(self, heading: str) -> int:
        """The index of a column; an error unless exactly one has the heading."""
        found = self._matching(heading)
        if not found:
            raise self.origin.error(
                f"there is no column {heading!r}; {suggest(heading, self.headings)}", self._no_column_hint(heading)
            )
        if len(found) > 1:
            positions = [self.positions[index] for index in found]
            hint = "give each column a heading of its own"
            if self.option_names.offers("columns"):
                example = self.option_names.spell("columns", f"{{{heading}: {positions[0]}, ...}}")
                hint = f"pick the columns by position, as in {example}"
            raise self.origin.error(f"the heading {heading!r} stands over columns {listing(positions)}", hint)
        return found[0]

    def _no_column_hint(self, heading: str) -> str:
        if not self.has_lines or nearest(heading, self.headings) is not None:
            return ""
        names = self.option_names
        if len(self.headings) == 1:
            return (
                f"if the file has more columns than this one, say what separates them with {names.spell('delimiter')}"
            )
        hints = []
        if names.offers("columns"):
            hints.append(f"{names.spell('columns', '{new_name: heading}')} renames a column")
        if names.offers("header"):
            hints.append(f"{names.spell('header')} gives the line of the headings")
        return "; ".join(hints)

    def place(self, row: int, heading: str | None = None) -> Place:
        """The place of a row, or of one cell of it."""
        column = "" if heading is None else f"column {self.find(heading) or heading}"
        if self.has_lines:
            return Place(self.name, int(self.lines[row]), column)
        path = ", ".join(filter(None, [self.origin.path, self.row_name(row), column]))
        return Place(self.name, self.origin.line, path)

    def cell_place(self, row: int, heading: str | None = None) -> Place:
        """As `place`, but in a workbook it names the sheet and the cell, as a spreadsheet shows them."""
        if self.sheet is None:
            return self.place(row, heading)
        line = int(self.lines[row])
        from openpyxl.utils import get_column_letter

        if heading is None:
            filled = [position for position, cells in zip(self.positions, self.cells, strict=True) if cells.text(row)]
            first, last = (get_column_letter(end(filled or self.positions)) for end in (min, max))
            return Place(self.name, line, f"sheet {self.sheet}, cells {first}{line}:{last}{line}")
        letter = get_column_letter(self.positions[self.index(heading)])
        return Place(self.name, line, f"sheet {self.sheet}, cell {letter}{line} ({self.column(heading)})")

    def row_name(self, row: int) -> str:
        """A row as a message names it: `line 7`, or `row 6`."""
        return self.rows_named([row])

    def rows_named(self, rows: Sequence[int] | np.ndarray, most: int = 12) -> str:
        """Rows as a message names them: `lines 7, 8`, cut short after `most`."""
        noun = "line" if self.has_lines else "row"
        plural = "s" if len(rows) > 1 else ""
        return f"{noun}{plural} {listing(self.lines[rows], most)}"

    def texts(self, heading: str) -> list[str]:
        """A column's cells as text."""
        return self.cells[self.index(heading)].texts()

    def is_numeric(self, heading: str) -> bool:
        """True unless most filled cells are text, so that `numbers` can name a typo in a column of numbers."""
        cells = self.cells[self.index(heading)]
        readable = ~np.isnan(cells.values())
        if readable.all() or not isinstance(cells, TextColumn):
            return True
        meant_as_numbers = readable | cells.numeric_looking
        if self.has_lines:  # rows that are written inline are no spreadsheet's
            meant_as_numbers |= cells.sheet_formulas
        return bool(2 * meant_as_numbers.sum() >= (~cells.missing()).sum())

    def numbers(self, heading: str, allow_empty: bool = False, *, allow_infinite: bool = False) -> np.ndarray:
        """A column's values, or an error for each cell that has none. Empty cells, if allowed, are NaN."""
        cells = self.cells[self.index(heading)]
        values = cells.values()
        bad = np.isnan(values) if allow_infinite else ~np.isfinite(values)
        if allow_empty and bad.any():
            bad &= ~cells.missing()
        if bad.sum() > 1 and np.isnan(values).all() and not self.is_numeric(heading):
            self._raise_if_plain_text(cells, heading)
        if bad.any():
            raise self._bad_cells_error(cells, heading, bad)
        if isinstance(cells, TextColumn):
            self._check_one_currency(cells, heading)
        return values

    def _raise_if_plain_text(self, cells: Column, heading: str) -> None:
        """Raises one error for a whole column of words. Dates and formulas are left to get their own hints."""
        row = int(np.argmin(cells.missing()))
        text = cells.text(row)
        if is_date(text) or text.startswith(("=", "#")):
            return
        hint = f"if the column is not needed, list those that are in {self.option_names.spell('columns')}"
        raise self.place(row, heading).error(
            f"{shown(text)} is not a number, and nor is any other cell of this column",
            hint if self.option_names.offers("columns") else "",
        )

    def _bad_cells_error(self, cells: Column, heading: str, bad: np.ndarray) -> InputError:
        # One option settles all the ambiguous cells, so one is shown: for choice, one with a comma.
        ambiguous = sorted(np.flatnonzero(cells.ambiguous()).tolist(), key=lambda row: "," not in cells.text(row))
        bad[ambiguous[1:]] = False
        rows = np.flatnonzero(bad)
        problems = [self.not_a_number(row, heading).errors[0] for row in rows[:MOST_ERRORS]]
        if len(rows) > MOST_ERRORS:
            more = f"and so on for {len(rows) - MOST_ERRORS:,} more cells of this column"
            problems[-1] = replace(problems[-1], details=(*problems[-1].details, more))
        return InputError(*problems)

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
        text = cells.text(row)
        place = self.place(row, heading)
        spell = self.option_names.spell
        if not text:
            return place.error("the cell is empty; fill it in")
        if is_missing(text) or text.lstrip("+-").lower() == "inf":
            return place.error(f"{shown(text)} stands where a number is needed; fill one in")
        if is_ambiguous(text):
            by_point = format_number(read_number(text, ".") or 0)
            by_comma = format_number(read_number(text, ",") or 0)
            return place.error(
                f"{shown(text)} could be {by_point} or {by_comma}",
                f"say which: {spell('decimal', '.')} reads it as {by_point}, and {spell('decimal', ',')} as {by_comma}",
            )
        if is_number(text) and isinstance(cells, TextColumn) and cells.mark:
            return place.error(
                f"{shown(text)} is not a number with a decimal {MARK_NAMES[cells.mark]}, as this column is read",
                f"write every number with the same mark; {spell('decimal')} says which it is",
            )
        return place.error(f"{shown(text)} is not a number", self.stray_text_hint(row, text))

    def stray_text_hint(self, row: int, text: str) -> str:
        """How to fix text among numbers, by its likeliest cause."""
        if text.startswith("="):
            return "a spreadsheet formula needs its value: open the workbook, let it calculate, and save it"
        if text.startswith("#") and text.endswith(("!", "?")):
            return "a formula in the spreadsheet has failed: fix it, and save the file again"
        if is_date(text):
            return "a spreadsheet may have turned it into a date: format the column as text and type it again"
        if looks_numeric(text):
            return "write the number alone, with a minus sign in front if it is negative"
        names = self.option_names
        follows_headings = self.has_lines and row == 0 and self.origin.line != self.lines[0]
        if follows_headings and self.origin.line and names.offers("header"):
            line = int(self.lines[0])
            return (
                f"correct it; or if this line holds the headings, add {names.spell('header', line)};"
                f" if it continues them, {names.spell('header', (self.origin.line, line))}"
            )
        if self.has_lines and row >= max(1, len(self) - 3) and names.offers("last_row"):
            last_row = names.spell("last_row", int(self.lines[row - 1]))
            return f"correct it; or if the table ends above this line, add {last_row}"
        if not names.offers("where"):
            return "correct it"
        or_column = f" or its column with {names.spell('columns')}" if names.offers("columns") else ""
        return f"correct it, or leave out its row with {names.spell('where')}{or_column}"
