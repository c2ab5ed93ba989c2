"""Draws a table for the terminal, with Rich."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace

import rich.table
from rich.box import Box
from rich.console import JustifyMethod, RenderableType
from rich.padding import Padding
from rich.text import Text

from healthsim_cli.output.render.layout import GAP, Panel, panels
from healthsim_cli.output.render.streams import escaped, output_width
from healthsim_cli.output.table import Cell, Column, Table

_MOST_ROWS_TRANSPOSED = 4  # so few strategies fit a line better as columns than their intervals do


def as_printed(table: Table) -> Table:
    """The table with only the rows and columns that the terminal shows, and with its labels not repeated."""
    columns = [column for column in table.columns if column.is_printed]
    labels = [Cell("") if table.continues_row_above(row) else cell for row, cell in enumerate(columns[0].cells)]
    columns[0] = replace(columns[0], cells=labels)
    notes = list(table.notes)
    if table.result_table and len(table) > table.most_rows:
        columns = [replace(column, cells=column.cells[: table.most_rows]) for column in columns]
        notes.insert(0, f"The {table.result_table} table has {len(table) - table.most_rows:,} more.")
    printed = replace(table, columns=columns, notes=notes)
    if table.transposable and len(table) <= _MOST_ROWS_TRANSPOSED:
        return printed.transposed()
    return printed


def draw(table: Table) -> Iterator[RenderableType]:
    """The panels of a table, with a blank line between them."""
    columns = [_escaped_column(column) for column in table.columns]
    for position, panel in enumerate(panels(columns, table.labels, output_width())):
        if position:
            yield Text()
        yield _draw_panel(panel)


def _escaped_column(column: Column) -> Column:
    cells = [replace(cell, text=escaped(cell.text, sys.stdout)) for cell in column.cells]
    return replace(column, cells=cells, heading=escaped(column.heading, sys.stdout))


def _draw_panel(panel: Panel) -> rich.table.Table:
    rule = "─" if escaped("─", sys.stdout) == "─" else "-"
    # Of the eight lines that define a box, the third is the rule under the headings.
    lines = ["    "] * 8
    lines[2] = f" {rule}{rule} "
    box = Box("\n".join(lines), ascii=rule == "-")
    drawn = rich.table.Table(box=box, show_edge=False, padding=0, header_style="")
    # The cells are padded here, since versions of Rich differ on the width of a last column that the table pads.
    paddings = [GAP - 1] * (len(panel) - 1) + [0]
    for (column, width), padding in zip(panel, paddings, strict=True):
        justify: JustifyMethod = "right" if column.is_numeric else "left"
        drawn.add_column(_padded(column.heading, padding), width=width + padding, justify=justify, overflow="fold")
    for cells in zip(*(column.cells for column, _ in panel), strict=True):
        drawn.add_row(*map(_padded, cells, paddings))
    return drawn


def _padded(text: str, spaces: int) -> Padding:
    return Padding(Text(text), (0, spaces, 0, 0))
