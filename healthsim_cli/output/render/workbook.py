"""Lays a report's tables out as a workbook: numbers as numbers, at full precision, and names as text."""

from __future__ import annotations

import io
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.worksheet.worksheet import Worksheet
from openpyxl.writer.excel import ExcelWriter

from healthsim_cli.output.content import Report
from healthsim_cli.output.render.style import ACCENT, MUTED, printable
from healthsim_cli.output.table import Cell, Column, Table

_FONT_SIZE = 11
_TITLE = Font(name="Calibri", size=14, bold=True)
_BOLD = Font(name="Calibri", size=_FONT_SIZE, bold=True)
_NOTE = Font(name="Calibri", size=10, color=MUTED[1:])
_LINK = Font(name="Calibri", size=_FONT_SIZE, color=ACCENT[1:], underline="single")
_HEADING = Font(name="Calibri", size=_FONT_SIZE, bold=True, color="FFFFFF")
_HEADING_FILL = PatternFill("solid", fgColor=ACCENT[1:])
_RULE = Border(bottom=Side("thin", color="DFE3E8"))
_INDENTED = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)
_HEADING_ROW = 4
_WIDEST_COLUMN = 70  # characters
_TALLEST_ROW = 409  # points, which is Excel's limit
_OVERVIEW_WIDTHS = [20, 80]  # characters
_UNDATED = datetime(1980, 1, 1)  # the earliest that a zip file allows


def write_workbook(report: Report, path: Path) -> None:
    """Writes a sheet with the verdict and a list of contents, and then a sheet for each table."""
    book = Workbook()
    overview = book.active
    titles = {}
    times_used: Counter[str] = Counter()
    for item in report.items:
        table = item.content
        if not isinstance(table, Table):
            continue
        times_used[table.sheet] += 1
        name = table.sheet if times_used[table.sheet] == 1 else f"{table.sheet} {times_used[table.sheet]}"
        _write_table(book.create_sheet(name), table, item.origin or report.basis)
        titles[name] = table.title
    _write_overview(overview, report, titles)
    for sheet in book:
        sheet.sheet_view.showGridLines = False
        sheet.page_setup.orientation = "landscape"
        sheet.page_setup.fitToHeight = 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
    _save_undated(book, path)


def _write_overview(sheet: Worksheet, report: Report, titles: dict[str, str]) -> None:
    """The verdict and the warnings, and a link to each sheet. `titles` are those of the tables, by sheet."""
    sheet.title = "Verdict"
    paragraphs = [(report.title, _TITLE), (report.basis, _NOTE), (report.verdict.sentence, _BOLD)]
    paragraphs += [(text, None) for text in (*report.verdict.details, *report.warnings)]
    for row, (text, font) in enumerate(paragraphs, 1):
        _write_paragraph(sheet, row, text, font, _OVERVIEW_WIDTHS)
    for row, (name, title) in enumerate(titles.items(), len(paragraphs) + 2):
        link = _write_text(sheet, row, 1, name, _LINK)
        link.hyperlink = Hyperlink(link.coordinate, location=f"'{name}'!A1")
        _write_text(sheet, row, 2, title).alignment = Alignment(wrap_text=True)
    _set_widths(sheet, _OVERVIEW_WIDTHS)


def _write_table(sheet: Worksheet, table: Table, origin: str) -> None:
    columns = list(_with_limits_apart(table))
    widths = [_width(column) for column in columns]
    _set_widths(sheet, widths)
    _write_paragraph(sheet, 1, table.title, _TITLE, widths)
    _write_paragraph(sheet, 2, origin, _NOTE, widths)
    for position, column in enumerate(columns, 1):
        _write_column(sheet, position, column, table)
    for row, note in enumerate(table.footnotes("Lower and upper"), _HEADING_ROW + len(table) + 2):
        _write_paragraph(sheet, row, note, _NOTE, widths)
    sheet.freeze_panes = sheet.cell(_HEADING_ROW + 1, 1)
    sheet.print_title_rows = f"{_HEADING_ROW}:{_HEADING_ROW}"


def _with_limits_apart(table: Table) -> Iterator[Column]:
    """The table's columns, with one more for each limit of an interval."""
    for column in table.columns:
        heading = column.workbook_heading or column.heading
        yield replace(column, heading=heading)
        if any(math.isfinite(cell.lower) or math.isfinite(cell.upper) for cell in column.cells):
            lowers = [Cell("", cell.lower, cell.number_format) for cell in column.cells]
            uppers = [Cell("", cell.upper, cell.number_format) for cell in column.cells]
            yield Column(lowers, heading=f"{heading}, lower 95%")
            yield Column(uppers, heading=f"{heading}, upper 95%")


def _write_column(sheet: Worksheet, position: int, column: Column, table: Table) -> None:
    side = "right" if column.is_numeric else "left"
    heading = _write_text(sheet, _HEADING_ROW, position, column.heading, _HEADING)
    heading.fill = _HEADING_FILL
    heading.alignment = Alignment(horizontal=side, vertical="bottom", wrap_text=True)
    alignment = Alignment(horizontal=side, vertical="top", wrap_text=not column.is_numeric)
    for index, cell in enumerate(column.cells):
        row = _HEADING_ROW + 1 + index
        if math.isfinite(cell.value):
            written = sheet.cell(row, position, float(cell.value))
            written.number_format = cell.number_format
        else:
            written = _write_text(sheet, row, position, cell.text)
        written.alignment = _INDENTED if cell.indented else alignment
        written.border = _RULE
        if table.marked and table.marked[index]:
            written.font = _BOLD


def _write_text(sheet: Worksheet, row: int, column: int, text: str, font: Font | None = None) -> Any:
    """Writes text that stays text, and returns its cell."""
    cell = sheet.cell(row, column, printable(text) or None)
    if cell.value is not None and cell.data_type != "s":  # a name such as =1+1 or #N/A
        cell.data_type = "s"
        cell.quotePrefix = True
    if font:
        cell.font = font
    return cell


def _write_paragraph(sheet: Worksheet, row: int, text: str, font: Font | None, widths: list[int]) -> None:
    """Writes text across columns of these widths. A merged cell does not find its own height."""
    _write_text(sheet, row, 1, text, font).alignment = Alignment(wrap_text=True, vertical="top")
    sheet.merge_cells(start_row=row, start_column=1, end_row=row, end_column=len(widths))
    size = font.size if font else _FONT_SIZE
    lines = math.ceil(len(text) * size / _FONT_SIZE / sum(widths))
    sheet.row_dimensions[row].height = min(_TALLEST_ROW, 6 + 1.35 * size * lines)


def _width(column: Column) -> int:
    heading = min(len(column.heading), 24)  # a longer one wraps
    return min(_WIDEST_COLUMN, 3 + max(11, heading, *(len(cell.text) for cell in column.cells)))


def _set_widths(sheet: Worksheet, widths: list[int]) -> None:
    for position, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(position)].width = width


def _save_undated(book: Workbook, path: Path) -> None:
    """Saves with no dates, so that the same results give the same bytes."""
    book.properties.creator = "healthsim"
    book.properties.created = _UNDATED
    book.properties.modified = _UNDATED
    packed = io.BytesIO()
    ExcelWriter(book, ZipFile(packed, "w")).save()
    with ZipFile(packed) as dated, ZipFile(path, "w") as undated:
        for name in dated.namelist():
            undated.writestr(ZipInfo(name), dated.read(name), ZIP_DEFLATED)
