"""The two ways in which a table holds a column: as the text that was typed, or as parsed numbers.

Both classes have the same methods, which `TextColumn` documents.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from healthsim_cli.frozen import mutable
from healthsim_cli.tables.cells import is_missing
from healthsim_cli.tables.numbers import TRUTH_VALUES, format_number, is_ambiguous, looks_numeric, read_number

_INFINITE = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_SHEET_FORMULA = re.compile(r"=.*[A-Za-z]\$?\d|=.*[-+*/(]")


@mutable
class TextColumn:
    """A column of text. Each distinct cell (a label) is stored, and read as a number, only once."""

    labels: list[str]
    codes: np.ndarray  # (row,) positions in `labels`
    mark: str | None = "."  # the decimal mark; None where the file does not settle it

    @classmethod
    def of(cls, cells: Iterable[str]) -> TextColumn:
        """The column with these cells."""
        seen: dict[str, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in cells]
        return cls(list(seen), np.array(codes, dtype=np.int32))

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def _label_values(self) -> np.ndarray:
        if all(label.lower() in TRUTH_VALUES or is_missing(label) for label in self.labels):
            return np.array([TRUTH_VALUES.get(label.lower(), math.nan) for label in self.labels])
        return np.array([_label_value(label, self.mark) for label in self.labels])

    def values(self) -> np.ndarray:
        """(row,) The cells as numbers, with NaN where one is not a number."""
        return self._label_values[self.codes]

    def value(self, row: int) -> float:
        """One cell as a number, or NaN."""
        return float(self._label_values[self.codes[row]])

    def missing(self) -> np.ndarray:
        """(row,) Whether a cell is empty, or marked as having no value."""
        return np.array([is_missing(label) for label in self.labels], dtype=bool)[self.codes]

    def ambiguous(self) -> np.ndarray:
        """(row,) Whether a cell's value depends on a decimal mark that is not settled."""
        unsettled = [self.mark is None and is_ambiguous(label) for label in self.labels]
        return np.array(unsettled, dtype=bool)[self.codes]

    @cached_property
    def numeric_looking(self) -> np.ndarray:
        """(row,) Whether a cell is meant as a number."""
        return np.array([looks_numeric(label) for label in self.labels], dtype=bool)[self.codes]

    @property
    def sheet_formulas(self) -> np.ndarray:
        """(row,) Whether a cell looks like a spreadsheet formula without its result."""
        return np.array([_SHEET_FORMULA.match(label) is not None for label in self.labels], dtype=bool)[self.codes]

    def text(self, row: int) -> str:
        """One cell as text."""
        return self.labels[self.codes[row]]

    def texts(self) -> list[str]:
        """Every cell as text."""
        return np.array(self.labels, dtype=object)[self.codes].tolist()

    def take(self, rows: np.ndarray) -> TextColumn:
        """The column with only these rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(self, labels=[self.labels[code] for code in used], codes=codes)

    def as_text(self) -> TextColumn:
        """The column as a `TextColumn`."""
        return self


@mutable
class NumberColumn:
    """A column of numbers from Parquet, a DataFrame or a large CSV file. NaN is an empty cell."""

    numbers: np.ndarray
    mark: str | None = None  # the decimal mark that it had in a text file

    def __len__(self) -> int:
        return len(self.numbers)

    def values(self) -> np.ndarray:
        return self.numbers.astype(float)

    def value(self, row: int) -> float:
        return float(self.numbers[row])

    def missing(self) -> np.ndarray:
        return np.isnan(self.numbers)

    def ambiguous(self) -> np.ndarray:
        return np.zeros(len(self.numbers), dtype=bool)

    def text(self, row: int) -> str:
        return _label(self.numbers[row].item())

    def texts(self) -> list[str]:
        return self.as_text().texts()

    def take(self, rows: np.ndarray) -> NumberColumn:
        return NumberColumn(self.numbers[rows])

    def as_text(self) -> TextColumn:
        distinct, codes = np.unique(self.numbers, return_inverse=True)
        return TextColumn([_label(value) for value in distinct.tolist()], codes)


def _label_value(label: str, mark: str | None) -> float:
    value = read_number(label, mark)
    return _INFINITE.get(label.lower(), math.nan) if value is None else value


def _label(value: float) -> str:
    if isinstance(value, int):  # a long identifier would lose digits as a float
        return str(value)
    return "" if math.isnan(value) else format_number(value)


Column = TextColumn | NumberColumn
