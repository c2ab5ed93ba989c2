"""The parameter values of each PSA draw, matched to the draws of the results."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.external_results import draw_labels, find_column, open_table
from healthsim_cli.analysis.cea.table_layout import TableLayout
from healthsim_cli.analysis.voi.gam import LEVELS
from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option
from healthsim_cli.tables.options import OptionNames, ReadOptions
from healthsim_cli.tables.table import Table

# The options that choose rows and columns apply to the table of results only.
_OPTION_NAMES = OptionNames(
    are_yaml_keys=False,
    unavailable=frozenset({"columns", "header", "last_row", "where"}),
    renamed={"sheet": "parameters_sheet"},
)


@frozen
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


def read_parameters(
    source: pd.DataFrame | str | Path, layout: TableLayout, draws: pd.Index, results: Sequence[Table] = ()
) -> DrawnParameters:
    """Reads a table of parameters, which must have exactly one row for each of `draws`.

    `results` has the columns that were read as results. They are no parameters, where one table holds both.
    """
    options = ReadOptions(
        sheet=layout.parameters_sheet,
        encoding=layout.reading.encoding,
        delimiter=layout.reading.delimiter,
        decimal=layout.reading.decimal,
    )
    table = open_table(source, options, "the parameters", _OPTION_NAMES)
    heading = _draw_heading(table, layout)
    if heading is None or layout.match_by_row:
        rows = _rows_in_order(table, heading, draws)
    else:
        rows = _rows_by_draw(table, heading, draws)
    not_parameters = {heading, *table.bookkeeping}
    for column in results:
        if table.sha256 and (column.sha256, column.sheet) == (table.sha256, table.sheet):
            not_parameters.update(column.headings)
    names = [name for name in table.headings if name not in not_parameters]
    if not names:
        raise Place(table.name).error("there are no uncertain parameters, so none has an EVPPI")
    return DrawnParameters(table, names, rows)


def _draw_heading(table: Table, layout: TableLayout) -> str | None:
    """The heading of the draws: the one given for this table, or else that of the results, or else `draw`."""
    candidates = [layout.draw_column or "draw", "draw"]
    if layout.parameters_draw_column:
        candidates = [layout.parameters_draw_column]
    heading = next((name for name in candidates if table.find(name)), None)
    if heading is None and layout.match_by_row and not layout.parameters_draw_column:
        return None
    how_to_name = (
        f"{option('parameters_draw_column')}; or if the rows are in the order of the results' draws, "
        f"add {option('match_by_row', True)}"
    )
    return find_column(table, heading or candidates[0], how_to_name)


def _rows_by_draw(table: Table, heading: str, draws: pd.Index) -> np.ndarray:
    labels = pd.Index(draw_labels(table, heading))
    if pd.api.types.is_integer_dtype(labels) != pd.api.types.is_integer_dtype(draws):
        labels = labels.astype(str)
        draws = draws.astype(str)
    problems = Problems()
    with problems.collect():
        _check_no_repeats(table, labels)
    with problems.collect():
        _check_same_draws(table, labels, draws)
    problems.raise_any()
    return labels.get_indexer(draws)


def _rows_in_order(table: Table, heading: str | None, draws: pd.Index) -> np.ndarray:
    """The first row for the first of `draws`, and so on. Raises at any sign that the two are in different orders."""
    place = Place(table.name)
    by_row = option("match_by_row", True)
    if len(table) != len(draws):
        raise place.error(
            f"there are {len(table):,} rows of parameters, and {len(draws):,} draws in the results",
            f"{by_row} needs one row for each draw, in the same order",
            *table.warnings,  # a row that looks like a mean may be the cause
        )
    own = pd.Index(draw_labels(table, heading)).astype(str) if heading else None
    if own is not None and set(own) == set(draws.astype(str)):
        if not own.equals(draws.astype(str)):
            raise place.error(
                f"column {heading} has the results' draws in another order", f"leave out {by_row}, to match by draw"
            )
    elif pd.api.types.is_integer_dtype(draws) and not draws.is_monotonic_increasing:
        raise place.error(
            f"the results' draws are out of order ({listing(draws, 5)}), so it is unclear which row is whose",
            f"sort the results by draw; or give the parameters a column of draws, and leave out {by_row}",
        )
    table.note("matched to the results by row")
    return np.arange(len(draws))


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
