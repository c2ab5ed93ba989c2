"""Lays a report's tables out as a workbook: numbers as numbers, at full precision, and names as text."""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.writer.excel import ExcelWriter

from healthsim_cli.output.render.style import ACCENT, MUTED, printable
from healthsim_cli.output.report.contents import Report
from healthsim_cli.output.table import Cell, Column, Table

_TITLE = Font(name="Calibri", size=14, bold=True)
_BOLD = Font(name="Calibri", size=11, bold=True)
_NOTE = Font(name="Calibri", size=10, color=MUTED[1:])
_LINK = Font(name="Calibri", size=11, color=ACCENT[1:], underline="single")
_HEADING = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
_HEADING_FILL = PatternFill("solid", fgColor=ACCENT[1:])
_RULE = Border(bottom=Side("thin", color="DFE3E8"))
_INDENTED = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
_HEADING_ROW = 4
_WIDEST = 70  # characters
_UNDATED = datetime(1980, 1, 1)  # the earliest that a zip file allows


def write_workbook(report: Report, path: Path) -> None:
    book = Workbook()
    overview = book.active
    overview.title = "Verdict"
    lines = [(report.title, _TITLE), (report.basis, _NOTE), (report.verdict.sentence, _BOLD)]
    for row, (text, font) in enumerate([*lines, *((t, None) for t in (*report.verdict.details, *report.cautions))], 1):
        _paragraph(overview, row, text, font, 2, 100)
    row, used = overview.max_row + 1, Counter[str]()
    for item in (item for items in report.sections.values() for item in items):
        if isinstance(table := item.content, Table):
            used[table.sheet] += 1
            name = table.sheet + (f" {used[table.sheet]}" if used[table.sheet] > 1 else "")
            _fill(book.create_sheet(name), table, item.origin or report.basis)
            row += 1
            link = _text(overview, row, 1, name, _LINK)
            link.hyperlink = Hyperlink(link.coordinate, location=f"'{name}'!A1")
            _text(overview, row, 2, table.title).alignment = Alignment(wrap_text=True)
    overview.column_dimensions["A"].width, overview.column_dimensions["B"].width = 22, 80
    for sheet in book:
        sheet.sheet_view.showGridLines = False
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
    _save(book, path)


def _text(sheet: Any, row: int, column: int, text: str, font: Font | None = None) -> Any:
    cell = sheet.cell(row, column, printable(text) or None)
    if cell.value is not None and cell.data_type != "s":  # a name such as =1+1 or #N/A
        cell.data_type, cell.quotePrefix = "s", True
    if font:
        cell.font = font
    return cell


def _paragraph(sheet: Any, row: int, text: str, font: Font | None, columns: int, width: float) -> None:
    """Across `columns`, which are `width` characters wide. A merged cell does not find its own height."""
    size = font.size if font else 11
    _text(sheet, row, 1, text, font).alignment = Alignment(wrap_text=True, vertical="top")
    sheet.merge_cells(start_row=row, start_column=1, end_row=row, end_column=columns)
    sheet.row_dimensions[row].height = min(409, 6 + 1.35 * size * math.ceil(len(text) * size / 11 / width))


def _spread(table: Table) -> Iterator[tuple[str, Column]]:
    """Each limit of an interval gets a column of its own."""
    for heading, column in table.columns:
        yield heading, column
        if any(math.isfinite(limit) for cell in column.cells for limit in (cell.lower, cell.upper)):
            for end in ("lower", "upper"):
                limits = [Cell("", getattr(cell, end), cell.format) for cell in column.cells]
                yield f"{heading}, {end} 95%", Column(limits)


def _width(heading: str, cells: Sequence[Cell]) -> float:
    return min(_WIDEST, 3 + max(11, min(len(heading), 24), *(len(cell.text) for cell in cells)))


def _fill(sheet: Any, table: Table, origin: str) -> None:
    columns = list(_spread(table))
    widths = [_width(heading, column.cells) for heading, column in columns]
    for position, (heading, column) in enumerate(columns, 1):
        side = "right" if column.is_numeric else "left"
        sheet.column_dimensions[get_column_letter(position)].width = widths[position - 1]
        top = _text(sheet, _HEADING_ROW, position, heading, _HEADING)
        top.fill, top.alignment = _HEADING_FILL, Alignment(horizontal=side, vertical="bottom", wrap_text=True)
        alignment = Alignment(horizontal=side, vertical="top", wrap_text=not column.is_numeric)
        for index, cell in enumerate(column.cells):
            if math.isfinite(cell.value):
                written = sheet.cell(_HEADING_ROW + 1 + index, position, float(cell.value))
                written.number_format = cell.format
            else:
                written = _text(sheet, _HEADING_ROW + 1 + index, position, cell.text)
            written.alignment, written.border = _INDENTED if cell.indented else alignment, _RULE
            if table.marked and table.marked[index]:
                written.font = _BOLD
    _paragraph(sheet, 1, table.title, _TITLE, len(columns), sum(widths))
    _paragraph(sheet, 2, origin, _NOTE, len(columns), sum(widths))
    notes = [note.replace("In brackets:", "Lower and upper:") for note in table.notes if note]
    for row, note in enumerate(notes, _HEADING_ROW + len(table) + 2):
        _paragraph(sheet, row, note, _NOTE, len(columns), sum(widths))
    sheet.freeze_panes = sheet.cell(_HEADING_ROW + 1, 1)
    sheet.print_title_rows = f"{_HEADING_ROW}:{_HEADING_ROW}"


def _save(book: Workbook, path: Path) -> None:
    """With no dates, so that the same results give the same bytes."""
    book.properties.creator, book.properties.created, book.properties.modified = "healthsim", _UNDATED, _UNDATED
    packed = io.BytesIO()
    ExcelWriter(book, ZipFile(packed, "w")).save()
    with ZipFile(packed) as dated, ZipFile(path, "w") as undated:
        for name in dated.namelist():
            undated.writestr(ZipInfo(name), dated.read(name), ZIP_DEFLATED)
