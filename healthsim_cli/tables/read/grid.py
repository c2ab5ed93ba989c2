"""The cells of a file as they lie, before headings and notes are told from data."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place

ROW_COST = 4  # even an empty row takes the time and memory of this many cells
_RULE = re.compile(r"[-=_:+]{6,}|`{3}\w*")  # drawn across a table, or fencing one pasted from Markdown


@dataclass
class Row:
    line: int
    cells: list[str]  # trimmed; at least one is filled
    after_blank: bool = False
    quoted: bool = False  # whether the line opens with a quotation mark, as R's row names do

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell]

    @property
    def label(self) -> str:
        """The first cell that holds anything."""
        return next(filter(None, self.cells), "")


@dataclass
class Grid:
    name: str
    delimiter: str | None  # None for a workbook
    notes: list[str]
    rows: list[Row] = field(default_factory=list)
    empty_cells: list[int] = field(default_factory=list)  # lines that hold only "", in a file of one column
    warnings: list[str] = field(default_factory=list)
    _size: int = 0
    _width: int = 0
    _blank: bool = False

    def add(self, line: int, cells: list[str], quoted: bool = False) -> None:
        if len(cells) > limits.TABLE_COLUMNS:
            raise Place(self.name, line).error(f"the table is over the limit of {limits.TABLE_COLUMNS:,} columns")
        self._size += max(len(cells), ROW_COST)
        self._width = max(self._width, len(cells))
        if max(self._size, self._width * len(self.rows)) > limits.UNTIDY_TABLE_CELLS:
            raise too_untidy(self.name)
        filled = any(cells) and not _RULE.fullmatch("".join(cells))
        if filled:
            self.rows.append(Row(line, cells, self._blank, quoted))
        elif quoted and self.delimiter == "":
            self.empty_cells.append(line)
        self._blank = not filled


def too_untidy(name: str) -> InputError:
    return Place(name).error(
        f"the table is over the limit of {limits.UNTIDY_TABLE_CELLS:,} cells or {limits.UNTIDY_TABLE_BYTES >> 20} MB"
        " for a workbook or an untidy text file",
        "save it as Parquet, or as a UTF-8 CSV with one line for each row and no blank lines or notes",
    )
