"""The kinds of patient, one a row, and the subgroups that results are reported by."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from healthsim_cli.errors import InputError, Place
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.model.axes import NUMBER
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.table import Table

_NOT_AVAILABLE = ("", "NA", "N/A", "#N/A", "NAN")  # a word such as `None` may well be a category
_COLUMNS_IN_ERRORS = 8


@dataclass(eq=False)
class Population:
    text_codes: TextCodes
    rows: int = 1
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # text as its code; NaN where a cell is empty
    options: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the values of each text column
    unusable: dict[str, InputError] = field(default_factory=dict)  # columns that are faulty, should a formula read them
    table: Table | None = None  # without its cells, to name the place of one
    groups: tuple[str, ...] = ()
    group: np.ndarray = field(default_factory=lambda: np.zeros(1, np.intp))  # of each row

    @classmethod
    def from_table(cls, table: Table, text_codes: TextCodes) -> Population:
        if not len(table):
            raise table.origin.error("the population has no rows")
        population = cls(text_codes, len(table), group=np.zeros(len(table), np.intp))
        for heading in filter(None, dict.fromkeys(table.headings)):
            try:
                if table.is_numeric(heading):
                    population.columns[heading] = table.numbers(heading, allow_empty=True)
                else:
                    population._add_text(heading, table.texts(heading))
            except InputError as error:
                population.unusable[heading] = error
        population.table = replace(table, cells=[])
        return population

    def _add_text(self, heading: str, texts: list[str]) -> None:
        # `Male` and `male` in one column are one value, spelt as it most often is.
        spellings: dict[str, str] = {}
        for text, _ in Counter(texts).most_common():
            if text.upper() not in _NOT_AVAILABLE:
                spellings.setdefault(fold(text), text)
        codes = {folded: self.text_codes.code(text) for folded, text in spellings.items()}
        self.options[heading] = tuple(spellings.values())
        by_text = {text: codes.get(fold(text), np.nan) for text in dict.fromkeys(texts)}
        self.columns[heading] = np.array([by_text[text] for text in texts], float)

    def column(self, name: str) -> np.ndarray:
        return np.arange(self.rows, dtype=float) if name == NUMBER else self.columns[name]

    def place(self, row: int, column: str) -> Place:
        assert self.table is not None
        return self.table.place(row, column)

    def shown(self, value: float, is_text: bool) -> str:
        return self.text_codes.text(value) if is_text or np.isnan(value) else f"{value + 0:.15g}"

    def describe(self, row: int, read: Collection[str] = ()) -> str:
        """One row for an error message: the columns that were `read` first, if there are too many for all."""
        names = sorted(self.columns, key=lambda name: name not in read)[: max(_COLUMNS_IN_ERRORS, len(read))]
        cells = [
            f"{name}={self.shown(self.columns[name][row], name in self.options)}"
            for name in self.columns
            if name in names
        ]
        return ", ".join(cells) + (f" (row {row + 1} of the population)" if self.rows > 1 else "")

    @property
    def subgroups(self) -> int:
        return max(1, len(self.groups))

    @cached_property
    def _sorted_by_group(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.group, kind="stable")
        return order, np.searchsorted(self.group[order], np.arange(self.subgroups))

    def by_group(self, values: np.ndarray) -> np.ndarray:
        """Sums over the rows, which are the first axis, of each subgroup."""
        if self.subgroups == self.rows:  # groups are numbered as they first appear
            return values
        order, starts = self._sorted_by_group
        return np.add.reduceat(values[order], starts)
