"""The two ways in which a table holds a column: as the text that was typed, or as ready numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from healthsim_cli.tables.cells import is_missing
from healthsim_cli.tables.numbers import format_number, is_ambiguous, looks_numeric, read_number

_INFINITE = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_SHEET_FORMULA = re.compile(r"=.*[A-Za-z]\$?\d|=.*[-+*/(]")
_TRUTH = {"true": 1.0, "false": 0.0}


@dataclass
class TextColumn:
    """Each distinct cell is kept, and read as a number, once."""

    labels: list[str]
    codes: np.ndarray  # (row,) positions in `labels`
    mark: str | None = "."  # the decimal mark; None where the file does not settle it

    @classmethod
    def of(cls, cells: Iterable[str]) -> TextColumn:
        seen: dict[str, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in cells]
        return cls(list(seen), np.array(codes, dtype=np.int32))

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def _label_values(self) -> np.ndarray:
        if all(label.lower() in _TRUTH or is_missing(label) for label in self.labels):
            return np.array([_TRUTH.get(label.lower(), math.nan) for label in self.labels])
        values = (read_number(label, self.mark) for label in self.labels)
        return np.array(
            [
                _INFINITE.get(label.lower(), math.nan) if value is None else value
                for label, value in zip(self.labels, values, strict=True)
            ]
        )

    def values(self) -> np.ndarray:
        """NaN where a cell is not a number."""
        return self._label_values[self.codes]

    def value(self, row: int) -> float:
        return float(self._label_values[self.codes[row]])

    def missing(self) -> np.ndarray:
        return np.array([is_missing(label) for label in self.labels], dtype=bool)[self.codes]

    def ambiguous(self) -> np.ndarray:
        unsettled = [self.mark is None and is_ambiguous(label) for label in self.labels]
        return np.array(unsettled, dtype=bool)[self.codes]

    @cached_property
    def numeric_looking(self) -> np.ndarray:
        """Where a cell is meant as a number, as a spreadsheet formula without its result is."""
        meant = [looks_numeric(label) or _SHEET_FORMULA.match(label) is not None for label in self.labels]
        return np.array(meant, dtype=bool)[self.codes]

    def text(self, row: int) -> str:
        return self.labels[self.codes[row]]

    def texts(self) -> list[str]:
        return np.array(self.labels, dtype=object)[self.codes].tolist()

    def take(self, rows: np.ndarray) -> TextColumn:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(self, labels=[self.labels[code] for code in used], codes=codes)

    def as_text(self) -> TextColumn:
        return self


@dataclass
class NumberColumn:
    """A column of a Parquet file or a large CSV. NaN is an empty cell."""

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


def _label(value: float) -> str:
    if isinstance(value, int):  # a long identifier would lose digits as a float
        return str(value)
    return "" if math.isnan(value) else format_number(value)


Column = TextColumn | NumberColumn
