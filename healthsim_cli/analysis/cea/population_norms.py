"""The QALYs that the general population can expect, from a table of death probabilities and utilities."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.external_results import find_column
from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.options import option
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.lookup.parallel_columns import FEMALE, MALE
from healthsim_cli.tables.options import OptionNames, ReadOptions
from healthsim_cli.tables.read.frames import table_of_frame
from healthsim_cli.tables.read.reader import read_table

OLDEST_AGE = 100  # nothing counts after this year of age

# The options for reading a table apply to the table of results only.
_OPTION_NAMES = OptionNames(are_yaml_keys=False, unavailable=frozenset(vars(ReadOptions())))


class PopulationNorms:
    """A table with the columns `age`, `sex`, `qx` and a utility, read and checked."""

    def __init__(self, source: pd.DataFrame | str | Path, utility_column: str) -> None:
        if isinstance(source, pd.DataFrame):
            self.table = table_of_frame(source, Place("the norms"), _OPTION_NAMES)
        else:
            self.table = read_table(Path(source), option_names=_OPTION_NAMES)
        problems = Problems()
        with problems.collect():
            self._ages = self.table.numbers("age")
        with problems.collect():
            self._is_female = self._read_sexes()
        with problems.collect():
            self._death_probabilities = self._numbers_up_to_one("qx", lowest=0)
        with problems.collect():
            self.utility_column = find_column(self.table, utility_column, option("utility_column"))
            self._utilities = self._numbers_up_to_one(self.utility_column, lowest=-1)
        problems.raise_any()

    def expected_qalys(self, age: float, female: float, discount_rate: float) -> float:
        """The discounted QALYs of people of one age, of whom the share `female` are women at the start.

        Between two birthdays it is interpolated linearly.
        """
        whole_age = math.floor(age)
        part_year = age - whole_age
        total = 0.0
        for is_female, share in ((True, female), (False, 1 - female)):
            for start, weight in ((whole_age, 1 - part_year), (whole_age + 1, part_year)):
                if share * weight > 0:
                    total += share * weight * self._qalys_from(start, is_female, discount_rate)
        if total <= 0:
            raise self.table.origin.error(f"column {self.utility_column!r} leaves no QALYs after age {age:g}")
        return total

    def _qalys_from(self, age: int, is_female: bool, discount_rate: float) -> float:
        """Deaths fall at mid-year, and each year is discounted from its start."""
        total = 0.0
        alive = 1.0
        for years in range(OLDEST_AGE + 1 - age):
            row = self._row_of(age + years, is_female)
            deaths = alive * self._death_probabilities[row]
            total += self._utilities[row] * (alive - deaths / 2) / (1 + discount_rate) ** years
            alive -= deaths
            if alive == 0:
                break
        return float(total)

    def _row_of(self, age: int, is_female: bool) -> int:
        rows = np.flatnonzero((self._ages == age) & (self._is_female == is_female))
        people = f"{'women' if is_female else 'men'} aged {age}"
        if len(rows) == 0:
            raise Place(self.table.name).error(
                f"there is no row for {people}",
                f"give a row for each sex and each year of age, up to {OLDEST_AGE} or to a `qx` of 1",
            )
        if len(rows) > 1:
            message = f"there are several rows for {people} ({self.table.rows_named(rows)})"
            raise Place(self.table.name).error(message, "keep those of one period and place")
        return int(rows[0])

    def _read_sexes(self) -> np.ndarray:
        """Whether each row is of women."""
        texts = self.table.texts("sex")
        unknown = [text for text in dict.fromkeys(texts) if fold(text) not in FEMALE | MALE]
        if unknown:
            place = self.table.place(texts.index(unknown[0]), "sex")
            raise place.error(f"expected female or male, but found {listing(map(repr, unknown), 4)}")
        return np.array([fold(text) in FEMALE for text in texts])

    def _numbers_up_to_one(self, heading: str, lowest: float) -> np.ndarray:
        values = self.table.numbers(heading)
        outside = np.flatnonzero((values < lowest) | (values > 1))
        if len(outside):
            row = int(outside[0])
            raise self.table.place(row, heading).error(f"{values[row]:g} is not between {lowest} and 1")
        return values
