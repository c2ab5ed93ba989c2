"""The parameters of a PSA, joined to its results on the draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.external_results import advice_as_flags, draw_labels, find_column, rows_named
from healthsim_cli.analysis.voi.gam import LEVELS
from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.tables.table import Table


@dataclass(frozen=True)
class DrawnParameters:
    """A column is read, and so checked, only when an analysis asks for it."""

    table: Table
    names: list[str]
    rows: np.ndarray  # (draw,) the table's row for each draw of the results

    def values(self, names: Sequence[str]) -> pd.DataFrame:
        problems, columns = Problems(), {}
        with advice_as_flags():
            for name in dict.fromkeys(names):
                with problems.collect():
                    columns[name] = self._column(name)[self.rows]
            problems.raise_any()
        return pd.DataFrame(columns)

    def _column(self, name: str) -> np.ndarray:
        """Text, such as the name of the survival curve that a draw used, is a set of categories."""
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


def join_parameters(table: Table, draw_columns: Sequence[str], draws: pd.Index) -> DrawnParameters:
    """Match the rows of `table` to `draws`, by the first of `draw_columns` that it has. Each must match just one."""
    heading = next((name for name in draw_columns if table.find(name)), draw_columns[0])
    heading = find_column(table, heading, "--parameters-draw-column, since rows are never matched by position")
    labels = pd.Index(draw_labels(table, heading))
    if pd.api.types.is_integer_dtype(labels) != pd.api.types.is_integer_dtype(draws):
        labels, draws = labels.astype(str), draws.astype(str)

    problems, place = Problems(), Place(table.name)
    if labels.has_duplicates:
        first = labels[labels.duplicated()][0]
        where = rows_named(table, np.flatnonzero(labels == first))
        problems.add(place.error(f"draw {first} appears more than once ({where})", "each draw needs one row"))
    lacking, extra = draws.difference(labels), labels.difference(draws)
    if len(lacking) or len(extra):
        problems.add(
            place.error(
                f"these parameters are not of the same draws as the results ({labels.nunique():,} and {len(draws):,})",
                f"no parameters for draw {listing(lacking, 5)}" if len(lacking) else "",
                f"no results for draw {listing(extra, 5)}" if len(extra) else "",
                "both tables must come from one run, and number its draws alike",
            )
        )
    names = [name for name in table.headings if name != heading and name not in table.bookkeeping]
    if not names:
        problems.add(place.error("there are no uncertain parameters, so none has an EVPPI"))
    problems.raise_any()
    return DrawnParameters(table, names, labels.get_indexer(draws))
