"""The population: a table with a row for each stratum, or kind of patient, and the subgroups that those belong to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from healthsim_cli.errors import InputError, Place
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import NUMBER
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.table import Table

_NOT_AVAILABLE = ("", "NA", "N/A", "#N/A", "NAN")  # a word such as `None` may well be a category
_COLUMNS_IN_ERRORS = 8


@frozen(eq=False)
class Grouping:
    """A name in a `group_by` that puts each individual, and not each stratum, in a subgroup.

    Attributes:
        name: The column or attribute.
        node: Its value.
        place: Where an unforeseen value is reported.
        levels: The values that it takes, in the order of the results.
        is_text: Whether those are codes of texts.
    """

    name: str
    node: Node
    place: Place
    levels: np.ndarray
    is_text: bool

    def level(self, values: np.ndarray) -> np.ndarray:
        """The position of each value in `levels`, or −1 for one that is not there."""
        order = np.argsort(self.levels)
        nearest = order.take(np.searchsorted(self.levels, values, sorter=order), mode="clip")
        return np.where(self.levels[nearest] == values, nearest, -1)


@dataclass(eq=False)
class Population:
    """The strata of a model's population. Without a table, there is one stratum, which has no columns.

    Attributes:
        text_codes: The model's numbers for texts.
        strata: The number of strata.
        columns: An array (stratum,) for each heading. Text is held as its code, and an empty cell as NaN.
        options: The values that each text column takes.
        unusable: The error of each column that could not be read, which is raised only if a formula reads it.
        table: The table without its cells, which is kept so that an error can name the place of one.
        groups: The names of the subgroups, in the order in which they first appear. It is empty without `group_by`.
        group: The position in `groups` of each stratum's subgroup, unless there are `groupings`.
        groupings: Each name in `group_by`, if any of them is drawn. Only individuals then have a subgroup.
        group_levels: (subgroup, grouping) The position of each subgroup's value in each grouping's `levels`.
        oversample: (stratum,) How often each is sampled for its weight, as a share of the most; None if all alike.
    """

    text_codes: TextCodes
    strata: int = 1
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    options: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unusable: dict[str, InputError] = field(default_factory=dict)
    table: Table | None = None
    groups: tuple[str, ...] = ()
    group: np.ndarray = field(default_factory=lambda: np.zeros(1, np.intp))
    groupings: tuple[Grouping, ...] = ()
    group_levels: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.intp))
    oversample: np.ndarray | None = None

    @classmethod
    def from_table(cls, table: Table, text_codes: TextCodes) -> Population:
        """The population with a stratum for each row of `table`, all in one subgroup."""
        if not len(table):
            raise table.origin.error("the population has no rows")
        population = cls(text_codes, len(table), group=np.zeros(len(table), np.intp))
        for heading in filter(None, dict.fromkeys(table.headings)):
            try:
                if table.is_numeric(heading):
                    population.columns[heading] = table.numbers(heading, allow_empty=True)
                else:
                    population._add_text_column(heading, table.texts(heading))
            except InputError as error:
                population.unusable[heading] = error
        population.table = replace(table, cells=[])
        return population

    def _add_text_column(self, heading: str, texts: list[str]) -> None:
        # `Male` and `male` in one column are one value, which takes the most common spelling.
        spellings: dict[str, str] = {}
        for text, _ in Counter(texts).most_common():
            if text.upper() not in _NOT_AVAILABLE:
                spellings.setdefault(fold(text), text)
        code_of_folded = {folded: self.text_codes.code(text) for folded, text in spellings.items()}
        code_of_text = {text: code_of_folded.get(fold(text), np.nan) for text in dict.fromkeys(texts)}
        self.options[heading] = tuple(spellings.values())
        self.columns[heading] = np.array([code_of_text[text] for text in texts], float)

    def column(self, name: str) -> np.ndarray:
        """The values (stratum,) of a leaf of the STRATUM axis."""
        return np.arange(self.strata, dtype=float) if name == NUMBER else self.columns[name]

    def place(self, stratum: int, column: str) -> Place:
        """Where a cell of the table is."""
        assert self.table is not None
        return self.table.place(stratum, column)

    def shown(self, value: float, is_text: bool) -> str:
        """A cell's value as text, for a message or for the name of a subgroup."""
        if is_text or np.isnan(value):
            return self.text_codes.text(value)
        return f"{value + 0:.15g}"  # adding 0 turns −0 into 0

    def label(self, values: Sequence[float]) -> str:
        """The name of the subgroup that has these values of the `groupings`, such as `sex=female, smoker=1`."""
        pairs = zip(self.groupings, values, strict=True)
        return ", ".join(f"{grouping.name}={self.shown(value, grouping.is_text)}" for grouping, value in pairs)

    def describe(self, stratum: int, read: Collection[str] = ()) -> str:
        """One stratum's cells, for an error. Where there are too many columns, those that were `read` are kept."""
        read_first = sorted(self.columns, key=lambda name: name not in read)
        kept = read_first[: max(_COLUMNS_IN_ERRORS, len(read))]
        cells = ", ".join(
            f"{name}={self.shown(values[stratum], name in self.options)}"
            for name, values in self.columns.items()
            if name in kept
        )
        return f"{cells} (row {stratum + 1} of the population)" if self.strata > 1 else cells

    @property
    def subgroups(self) -> int:
        """The number of subgroups. A population that is not divided is one."""
        return max(1, len(self.groups))

    def by_group(self, values: np.ndarray) -> np.ndarray:
        """Adds up an array (stratum, …) within each subgroup, giving (subgroup, …)."""
        assert not self.groupings, "these subgroups are of individuals, and not of strata"
        if self.subgroups == self.strata:  # each stratum is a subgroup, and they are in the same order
            return values
        return np.add.reduceat(values[self._strata_by_group], self._group_starts)

    @cached_property
    def _strata_by_group(self) -> np.ndarray:
        return np.argsort(self.group, kind="stable")

    @cached_property
    def _group_starts(self) -> np.ndarray:
        """Where each subgroup begins in `_strata_by_group`."""
        return np.searchsorted(self.group[self._strata_by_group], np.arange(self.subgroups))
