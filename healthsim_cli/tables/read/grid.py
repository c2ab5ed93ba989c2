"""The cells of a file, line by line, before headings and notes are told apart from data."""

from __future__ import annotations

import re
from dataclasses import field

from healthsim_cli import limits
from healthsim_cli.frozen import mutable
from healthsim_cli.tables.read.table_file import TableFile, too_large_error

ROW_COST = 4  # even an empty row takes the time and memory of this many cells

# The delimiters that are not simply the character between cells.
SPACES = " "  # any run of spaces
WIDE_SPACES = "  "  # two spaces or more, so that a cell may hold single ones
ONE_COLUMN = ""
SPACE_DELIMITERS = (SPACES, WIDE_SPACES)

_RULE = re.compile(r"[-=_:+]{6,}|`{3}\w*")  # drawn across a table, or fencing one pasted from Markdown


@mutable
class Row:
    """One record of a file. Its cells are trimmed, and at least one is filled."""

    line: int
    cells: list[str]
    after_blank: bool = False  # whether a blank line or a rule is above it
    quoted: bool = False  # whether the line opens with a quotation mark, as R's row names do

    def cell(self, column: int) -> str:
        """A cell, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        """The columns that hold anything."""
        return [column for column, cell in enumerate(self.cells) if cell]

    @property
    def label(self) -> str:
        """The first cell that holds anything."""
        return next(filter(None, self.cells), "")


@mutable
class Grid:
    """The rows of a file that are not blank, with the notes and warnings from reading them."""

    file: TableFile
    delimiter: str | None  # None for a workbook
    notes: list[str]
    rows: list[Row] = field(default_factory=list)
    empty_cell_lines: list[int] = field(default_factory=list)  # lines that hold only "", in a file of one column
    warnings: list[str] = field(default_factory=list)
    _size: int = 0
    _width: int = 0
    _after_blank: bool = False
    sheet: str | None = None  # the name of a worksheet

    def add(self, line: int, cells: list[str], quoted: bool = False) -> None:
        """Adds the next record, unless it is blank. Raises once the grid is over the limits on size."""
        if len(cells) > limits.TABLE_COLUMNS:
            raise self.file.place(line).error(f"the table is over the limit of {limits.TABLE_COLUMNS:,} columns")
        self._size += max(len(cells), ROW_COST)
        self._width = max(self._width, len(cells))
        if max(self._size, self._width * len(self.rows)) > limits.UNTIDY_TABLE_CELLS:
            raise too_large_error(self.file.name)
        is_blank = not any(cells) or _RULE.fullmatch("".join(cells)) is not None
        if not is_blank:
            self.rows.append(Row(line, cells, self._after_blank, quoted))
        elif quoted and self.delimiter == ONE_COLUMN:
            self.empty_cell_lines.append(line)
        self._after_blank = is_blank
