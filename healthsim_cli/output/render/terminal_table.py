"""Draws a table for the terminal, as lines of text."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rich.cells import cell_len

from healthsim_cli.output.render.layout import GAP, Panel, panels, span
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


def draw(table: Table) -> Iterator[str]:
    """The lines of a table's panels, with a blank line between them."""
    columns = [_escaped_column(column) for column in table.columns]
    for position, panel in enumerate(panels(columns, table.labels, output_width())):
        if position:
            yield ""
        yield from _draw_panel(panel)


def _escaped_column(column: Column) -> Column:
    cells = [replace(cell, text=escaped(cell.text, sys.stdout)) for cell in column.cells]
    return replace(column, cells=cells, heading=escaped(column.heading, sys.stdout))


def _draw_panel(panel: Panel) -> Iterator[str]:
    """The headings, a rule, and the rows."""
    yield from _draw_row([column.heading for column, _ in panel], panel, is_heading=True)
    rule = "─" if escaped("─", sys.stdout) == "─" else "-"
    yield rule * span([width for _, width in panel])
    for cells in zip(*(column.cells for column, _ in panel), strict=True):
        yield from _draw_row(cells, panel, is_heading=False)


def _draw_row(cells: Sequence[str], panel: Panel, is_heading: bool) -> Iterator[str]:
    """The lines of one row. Where its cells differ in height, headings sit at the bottom and other cells at the top."""
    wrapped = [_wrapped(cell, width) for cell, (_, width) in zip(cells, panel, strict=True)]
    height = max(map(len, wrapped))
    by_column = []
    for lines, (column, width) in zip(wrapped, panel, strict=True):
        blanks = [""] * (height - len(lines))
        filled = blanks + lines if is_heading else lines + blanks
        by_column.append([_aligned(line, width, column.is_numeric) for line in filled])
    for parts in zip(*by_column, strict=True):
        yield (" " * GAP).join(parts)


def _wrapped(text: str, width: int) -> list[str]:
    """A cell's lines. One that is too wide is broken between words, or else within them."""
    lines = text.split("\n")
    if all(cell_len(line) <= width for line in lines):
        return lines
    from rich.console import Console  # slow to import, and most tables fit
    from rich.text import Text

    return [line.plain for line in Text(text).wrap(Console(), width, overflow="fold")]


def _aligned(line: str, width: int, to_right: bool) -> str:
    line = line.rstrip()
    spaces = " " * (width - cell_len(line))
    return spaces + line if to_right else line + spaces
