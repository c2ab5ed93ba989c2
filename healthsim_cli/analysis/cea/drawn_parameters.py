"""The parameter values of each PSA draw, matched to the draws of the results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.external_results import TableLayout, draw_labels, find_column, open_table
from healthsim_cli.analysis.voi.gam import LEVELS
from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.options import option
from healthsim_cli.tables.options import OptionNames, ReadOptions
from healthsim_cli.tables.table import Table

# The options that choose rows and columns apply to the table of results only.
_OPTION_NAMES = OptionNames(
    are_yaml_keys=False,
    unavailable=frozenset({"columns", "header", "last_row", "where"}),
    renamed={"sheet": "parameters_sheet"},
)


@dataclass(frozen=True)
class DrawnParameters:
    """A table of parameter values. A column is converted to numbers, and so checked, only when it is asked for.

    Attributes:
        table: The table as it was read.
        names: The headings of the parameters.
        rows: (draw,) The table's row for each draw of the results.
    """

    table: Table
    names: list[str]
    rows: np.ndarray

    def values(self, names: Sequence[str]) -> pd.DataFrame:
        """A column for each of `names`, with a row for each draw of the results."""
        problems = Problems()
        columns = {}
        for name in dict.fromkeys(names):
            with problems.collect():
                columns[name] = self._column(name)[self.rows]
        problems.raise_any()
        return pd.DataFrame(columns)

    def numbers(self, name: str) -> np.ndarray:
        """One parameter's value in each draw of the results. Categories will not do."""
        return self.table.numbers(name)[self.rows]

    def _column(self, name: str) -> np.ndarray:
        """A column's numbers. Text, such as the name of the survival curve that a draw used, gives category codes."""
        cells = self.table.cells[self.table.index(name)]
        if self.table.is_numeric(name) or cells.missing().any():
            return self.table.numbers(name)
        categories = cells.as_text()
        if len(categories.labels) > LEVELS:
            raise self.table.origin.error(
                f"column {name!r} is text with {len(categories.labels):,} different values",
                f"a parameter is a number, or one of at most {LEVELS} categories: remove the column",
            )
        return categories.codes.astype(float)


def read_parameters(source: pd.DataFrame | str | Path, layout: TableLayout, draws: pd.Index) -> DrawnParameters:
    """Reads a table of parameters, which must have exactly one row for each of `draws`."""
    options = ReadOptions(
        sheet=layout.parameters_sheet,
        encoding=layout.reading.encoding,
        delimiter=layout.reading.delimiter,
        decimal=layout.reading.decimal,
    )
    table = open_table(source, options, "the parameters", _OPTION_NAMES)
    heading = _draw_heading(table, layout)
    labels = pd.Index(draw_labels(table, heading))
    if pd.api.types.is_integer_dtype(labels) != pd.api.types.is_integer_dtype(draws):
        labels = labels.astype(str)
        draws = draws.astype(str)

    problems = Problems()
    with problems.collect():
        _check_no_repeats(table, labels)
    with problems.collect():
        _check_same_draws(table, labels, draws)
    names = [name for name in table.headings if name != heading and name not in table.bookkeeping]
    if not names:
        problems.add(Place(table.name).error("there are no uncertain parameters, so none has an EVPPI"))
    problems.raise_any()
    return DrawnParameters(table, names, labels.get_indexer(draws))


def _draw_heading(table: Table, layout: TableLayout) -> str:
    """The heading of the draws: the one given for this table, or else that of the results, or else `draw`."""
    candidates = [layout.draw_column or "draw", "draw"]
    if layout.parameters_draw_column:
        candidates = [layout.parameters_draw_column]
    heading = next((name for name in candidates if table.find(name)), candidates[0])
    return find_column(table, heading, f"{option('parameters_draw_column')}, since rows are never matched by position")


def _check_no_repeats(table: Table, labels: pd.Index) -> None:
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()][0]
        rows = table.rows_named(np.flatnonzero(labels == repeated), 5)
        raise Place(table.name).error(f"draw {repeated} appears more than once ({rows})", "each draw needs one row")


def _check_same_draws(table: Table, labels: pd.Index, draws: pd.Index) -> None:
    without_parameters = draws.difference(labels)
    without_results = labels.difference(draws)
    if len(without_parameters) or len(without_results):
        raise Place(table.name).error(
            f"these parameters are not of the same draws as the results ({labels.nunique():,} and {len(draws):,})",
            f"no parameters for draw {listing(without_parameters, 5)}" if len(without_parameters) else "",
            f"no results for draw {listing(without_results, 5)}" if len(without_results) else "",
            "both tables must come from one run, and number its draws alike",
            *table.warnings,  # a row that looks like a mean may be the cause
        )
