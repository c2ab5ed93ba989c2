"""A table split into the series or the panels of a figure."""

from __future__ import annotations

import pandas as pd


def split_by(table: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """The rows for each value of a column, by that value as text, in the order in which the values first appear."""
    return {str(value): rows for value, rows in table.groupby(column, sort=False)}
