"""Reads a vector's draws from one table, or from several whose rows belong together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.tables.table import Table


def read_draws(tables: Sequence[Table]) -> tuple[list[str], np.ndarray]:
    """The names of the entries, and their values (draw, entry).

    Rows are paired by the column `draw` among the tables that have one, and otherwise by their order.
    """
    first = tables[0]
    numbered = next((table for table in tables if _draw_column(table)), None)
    source_of: dict[str, Table] = {}
    columns = []
    for table in tables:
        headings = _entries(table)
        if len(table) != len(first):
            raise table.origin.error(
                f"this has {len(table):,} draws, but {first.name} has {len(first):,}",
                "paired files need one row for each draw; give files that are unrelated a parameter each",
            )
        order = np.arange(len(table))
        if numbered is not None and table is not numbered and _draw_column(table):
            order = _rows_in_order_of(numbered, table)
        for heading in headings:
            if heading in source_of:
                raise table.origin.error(
                    f"the column {heading} is in {source_of[heading].name} too, and each entry needs its own name",
                    f"rename one, by listing its file as {{file: ..., columns: {{new_name: {heading}, ...}}}}",
                )
            columns.append(table.numbers(heading)[order])
            source_of[heading] = table
    return list(source_of), np.stack(columns, axis=1)


def _entries(table: Table) -> list[str]:
    headings = [heading for heading in table.headings if heading.lower() != "draw" and heading not in table.bookkeeping]
    if not len(table) or not headings:
        raise table.origin.error("a table of draws needs a column for each entry, and a row for each draw")
    return headings


def _draw_column(table: Table) -> str:
    return next((heading for heading in table.headings if heading.lower() == "draw"), "")


def _labels(table: Table) -> list[str] | list[float]:
    """What the column `draw` calls each row."""
    column = _draw_column(table)
    return table.numbers(column).tolist() if table.is_numeric(column) else table.texts(column)


def _rows_in_order_of(first: Table, table: Table) -> np.ndarray:
    """For each row of `first`, the row of `table` that has the same `draw`."""
    wanted = _labels(first)
    labels = _labels(table)
    if labels == wanted:
        return np.arange(len(table))
    unpaired = {label: row for row, label in enumerate(labels)}
    order = []
    for row, label in enumerate(wanted):
        if label not in unpaired:
            raise first.place(row, _draw_column(first)).error(
                f"{table.name} has no row for this draw", "give each draw one row in each of the files"
            )
        order.append(unpaired.pop(label))
    return np.array(order)
