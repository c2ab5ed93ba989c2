"""Finds the cell of a run's results that a figure stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.errors import listing, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.results import Results
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.numbers import format_number, read_number
from healthsim_cli.verify.expected import KEYS, Expected

# The column that a figure stands for, unless it names another.
MAIN_COLUMN = {
    "summary": "mean",
    "incremental": "mean",
    "convergence": "mean",
    "trace": "proportion",
    "accrual": "value",
    "by_state": "value",
    "tree": "probability",
    "tracker_means": "mean",
    "curves": "survival",
    "landmarks": "value",
    "icer": "icer",
    "icer_interval": "icer",
    "pairwise": "icer",
    "scenarios": "icer",
    "threshold": "value",
    "ceac": "probability",
    "evpi": "evpi",
    "evppi": "evppi",
    "evppi_ranking": "evppi",
    "evsi": "evsi",
    "shortfall": "weight",
    "budget": "value",
    "budget_impact": "impact",
    "budget_people": "starting",
    "scenario_summary": "mean",
    "scenario_incremental": "mean",
    "scenario_icer": "icer",
    "scenario_pairwise": "icer",
}
# The column that is printed where there is no ratio.
_ICER_IN_WORDS = {
    **dict.fromkeys(("icer", "scenarios", "scenario_icer"), "status"),
    **dict.fromkeys(("pairwise", "scenario_pairwise"), "verdict"),
}


@frozen
class Cell:
    """One cell of a result table, with the rest of its row."""

    table: str
    row: dict[str, Any]
    column: str

    @property
    def value(self) -> Any:
        return self.row[self.column]

    @property
    def holds_number(self) -> bool:
        return isinstance(self.value, int | float | np.number) and not isinstance(self.value, bool)

    @property
    def in_words(self) -> str | None:
        """What a word printed in this cell is compared with."""
        if self.column == "icer" and self.table in _ICER_IN_WORDS:
            return str(self.row[_ICER_IN_WORDS[self.table]])
        if self.table == "tornado" and self.column.startswith("icer_"):
            return str(self.row[self.column.replace("icer", "verdict")])
        return None if self.holds_number else str(self.value)

    def limits(self) -> list[Cell]:
        """The two ends of this estimate's interval, or nothing where the table has none."""
        prefix = "" if self.column == MAIN_COLUMN.get(self.table) and "lower" in self.row else f"{self.column}_"
        return [Cell(self.table, self.row, prefix + end) for end in ("lower", "upper") if prefix + end in self.row]


class CellFinder:
    """Finds cells in one run's results. `group_by` are the attributes that name the model's subgroups."""

    def __init__(self, results: Results, group_by: Sequence[str]) -> None:
        self.results = results
        self.group_by = group_by
        self._factors: dict[tuple[str, str], tuple[np.ndarray, Any]] = {}

    def find(self, expected: Expected) -> Cell:
        """The one cell that is meant; none or several is an error."""
        place = expected.place
        name = expected.table
        if name not in self.results:
            raise place.error(f"this run has no table {name!r}; {suggest(name, self.results.tables)}")
        frame = self.results[name]
        columns = list(frame.columns)
        wanted = expected.column or MAIN_COLUMN.get(name)
        if wanted is None:
            raise place.error(f"say which 'column' of {name} is meant; choose from {listing(columns)}")
        column = matching(wanted, columns)
        if not column:
            raise place.error(
                f"the table {name} has no column {wanted!r}; {suggest(wanted, columns)}",
                "if it is an outcome or a state, say so with `columns_as`, `labels` or `match`",
            )
        kept = np.ones(len(frame), bool)
        match = self._keys(expected, columns)
        for key, text in match.items():
            kept &= self._rows_with(expected, key, text)
        rows = frame[kept]
        if len(rows) == 1:
            return Cell(name, dict(zip(columns, rows.astype(object).iloc[0], strict=True)), columns[column[0]])
        if rows.empty:
            raise place.error(f"no row of {name} has {listing(f'{key}={text}' for key, text in match.items())}")
        unsaid = [key for key in columns if key in KEYS and rows[key].nunique() > 1]
        raise place.error(f"{len(rows):,} rows of {name} fit; add {listing(unsaid) or 'another column'} to 'match'")

    def _keys(self, expected: Expected, columns: list[str]) -> dict[str, str]:
        """The `match` with the group spelt as results spell it, and everyone where it is not given."""
        match = dict(expected.match)
        if "group" in columns:
            parts = {key: match.pop(key) for key in self.group_by if key in match and key not in columns}
            if parts and ("group" in match or len(parts) < len(self.group_by)):
                raise expected.place.error(f"name a group by 'group', or else by all of {listing(self.group_by)}")
            if set(parts.values()) - {EVERYONE}:
                match["group"] = ", ".join(f"{key}={text}" for key, text in parts.items())
            if parts or EVERYONE in self._factor(expected.table, "group")[1]:
                match.setdefault("group", EVERYONE)
        for key in match:
            if key not in columns:
                advice = suggest(key, [*columns, *self.group_by])
                raise expected.place.error(f"the table {expected.table} has no column {key!r} to match; {advice}")
        return match

    def _factor(self, name: str, key: str) -> tuple[np.ndarray, Any]:
        """A column as its distinct values, and each row's position among them."""
        if (name, key) not in self._factors:
            self._factors[name, key] = pd.factorize(self.results[name][key])
        return self._factors[name, key]

    def _rows_with(self, expected: Expected, key: str, text: str) -> np.ndarray:
        """Whether each row of the figure's table has `text` in the column `key`."""
        name = expected.table
        codes, values = self._factor(name, key)
        if values.dtype.kind in "iuf":
            number = read_number(text, ".")
            found = [] if number is None else np.flatnonzero(np.isclose(values, number, rtol=1e-9, atol=0)).tolist()
            advice = "" if found else f"choose from {listing(map(format_number, values))}"
        else:
            names = [str(value) for value in values]
            found = matching(text, names)
            advice = "" if found else suggest(text, names)
        if not found:
            raise expected.place.error(f"no row of {name} has {key} {text!r}; {advice}")
        return np.isin(codes, found)
