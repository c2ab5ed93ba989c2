"""Writes a laid-out workbook, with each formula's value stored beside it."""

from __future__ import annotations

import io
import math
import textwrap
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range_abs
from xlsxwriter.worksheet import Worksheet

from healthsim_cli.export.cells.calculator import Calculator
from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import STRATUM, Expression, Literal
from healthsim_cli.export.cells.layout import HEADING_ROWS, ColumnSheet, Layout, Sheet, headings
from healthsim_cli.export.cells.pages import Entry, Label, Link, Page, ScatterChart
from healthsim_cli.export.cells.printer import PrintedFormula, quoted
from healthsim_cli.export.cells.ranges import Data
from healthsim_cli.export.cells.styles import DARK, STYLES

_LONGEST_FORMULA = 8192  # characters, in Excel
_DEEPEST_FORMULA = 63
_LONGEST_NOTE = 300
_COLUMN_WIDTH = 14
_LINE_HEIGHT = 15
_MOST_LINES = 12
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = ("circle", "square", "diamond", "triangle")


class FormulaTooLongError(Exception):
    """A formula is longer or deeper than Excel allows. The argument is the label of its cell."""


def workbook_bytes(layout: Layout, calculator: Calculator, title: str) -> bytes:
    """The contents of the .xlsx file."""
    file = io.BytesIO()
    workbook = Workbook(file, {"in_memory": True})
    workbook.set_properties({"title": title})
    _Writer(workbook, layout, calculator).write()
    workbook.close()
    return file.getvalue()


class _Writer:
    def __init__(self, workbook: Workbook, layout: Layout, calculator: Calculator) -> None:
        self._workbook = workbook
        self._layout = layout
        self._calculator = calculator
        self._formats = {name: workbook.add_format(properties) for name, properties in STYLES.items()}

    def write(self) -> None:
        for sheet in self._layout.sheets:
            worksheet = self._workbook.add_worksheet(self._layout.tabs[sheet])
            worksheet.set_landscape()
            if isinstance(sheet, Page):
                self._write_page(worksheet, sheet)
            else:
                self._write_columns(worksheet, sheet)
        for entry, name in self._layout.names.items():
            self._workbook.define_name(name, f"={self._range(entry)}")

    def _range(self, entry: Any) -> str:
        """The absolute reference to a single cell or a range of data, with its sheet."""
        at = self._layout.addresses[entry]
        rows, columns = (len(entry.rows), len(entry.rows[0])) if isinstance(entry, Data) else (1, 1)
        cells = xl_range_abs(at.row, at.column, at.row + rows - 1, at.column + columns - 1)
        return f"{quoted(self._layout.tabs[at.page])}!{cells}"

    def _write_value(self, worksheet: Worksheet, row: int, column: int, value: float | str, style: str) -> None:
        """Writes a plain value. Text is always written as text, even if it looks like a formula or a link."""
        if value == "":
            worksheet.write_blank(row, column, None, self._formats[style])
        elif isinstance(value, str):
            worksheet.write_string(row, column, value, self._formats[style])
        elif math.isnan(value):
            worksheet.write_formula(row, column, "=NA()", self._formats[style], "#N/A")
        else:
            worksheet.write_number(row, column, value, self._formats[style])

    def _write_formula(self, worksheet: Worksheet, row: int, column: int, cell: Cell, text: str, value: Any) -> None:
        worksheet.write_formula(row, column, text, self._formats[_style(cell)], value if value == value else "#N/A")

    def _printed(self, cell: Cell, formula: Expression, sheet: Sheet) -> PrintedFormula:
        """One of a cell's formulas, printed. It raises a `FormulaTooLongError` if Excel would not accept it."""
        printed = PrintedFormula(formula, sheet, self._layout)
        on_last_row = printed.text(self._layout.sizes[STRATUM], max(self._layout.sizes.values()))
        if len(on_last_row) > _LONGEST_FORMULA or printed.depth > _DEEPEST_FORMULA:
            raise FormulaTooLongError(cell.label)
        return printed

    def _write_page(self, worksheet: Worksheet, page: Page) -> None:
        for column, width in enumerate(page.widths):
            is_last = column == len(page.widths) - 1
            worksheet.set_column(column, max(column, *map(len, page.rows)) if is_last else column, width)
        worksheet.fit_to_pages(1, 0)
        if any(page.frozen):
            worksheet.freeze_panes(*page.frozen)
        else:
            worksheet.hide_gridlines(2)
        for row, column, entry in page.entries():
            self._write_entry(worksheet, page, row, column, _aligned(page, row, column, entry))
        for row, entries in enumerate(page.rows):
            lines = [
                _lines(entry, page.widths[min(column, len(page.widths) - 1)]) for column, entry in enumerate(entries)
            ]
            if max(lines, default=1) > 1:
                worksheet.set_row(row, _LINE_HEIGHT * min(max(lines), _MOST_LINES))
        if page.chart:
            worksheet.insert_chart(page.chart.row, page.chart.column, self._chart(page.chart))

    def _write_entry(self, worksheet: Worksheet, page: Page, row: int, column: int, entry: Entry) -> None:
        match entry:
            case str():
                self._write_value(worksheet, row, column, entry, "text")
            case Label():
                self._write_value(worksheet, row, column, entry.value, entry.style)
            case Link():
                tab = self._layout.tabs[entry.sheet]
                worksheet.write_url(row, column, f"internal:{quoted(tab)}!A1", self._formats["link"], tab)
            case Data():
                for down, values in enumerate(entry.rows):
                    for across, value in enumerate(values):
                        self._write_value(worksheet, row + down, column + across, value, entry.style)
            case Cell() if isinstance(entry.formula, Literal):
                self._write_value(worksheet, row, column, entry.formula.constant, _style(entry))
            case Cell():
                text = self._printed(entry, entry.formula, page).text()
                self._write_formula(worksheet, row, column, entry, text, self._calculator.value(entry))

    def _write_columns(self, worksheet: Worksheet, sheet: ColumnSheet) -> None:
        self._write_headings(worksheet, sheet)
        size = self._layout.block_size(sheet)
        strata = range(self._layout.strata(sheet))
        if sheet.has_strata:
            for row in range(size * len(strata)):
                self._write_value(worksheet, HEADING_ROWS + row, 0, row // size + 1, "fixed")
        for cell, column in sheet.columns.items():
            later = self._printed(cell, cell.formula, sheet)
            first = later if cell.first_formula is None else self._printed(cell, cell.first_formula, sheet)
            for stratum in strata:
                values = self._calculator.column(cell, stratum)
                top = HEADING_ROWS + stratum * size
                for row in self._layout.filled_rows[cell]:
                    if cell.data is not None:
                        self._write_value(worksheet, top + row, column, values[row], _style(cell))
                    else:
                        text = (later if row else first).text(stratum, row)
                        self._write_formula(worksheet, top + row, column, cell, text, values[row])

    def _write_headings(self, worksheet: Worksheet, sheet: ColumnSheet) -> None:
        labels = headings(sheet.columns, ignored="strategy" if sheet.own_name else "")
        frozen = len(sheet.first_columns) + (1 if sheet.has_strata else 0)
        worksheet.set_column(0, frozen - 1, 9)
        lines = 1.0
        for cell, column in list(sheet.columns.items())[len(sheet.first_columns) :]:
            longest_word = max(map(len, labels[cell].split()), default=0)
            width = min(max(longest_word + 3, _COLUMN_WIDTH), 2 * _COLUMN_WIDTH)
            worksheet.set_column(column, column, width)
            lines = max(lines, _lines(Label(labels[cell], "heading"), width))
        worksheet.freeze_panes(HEADING_ROWS, frozen)
        worksheet.repeat_rows(1, HEADING_ROWS - 2)
        worksheet.set_row(0, _LINE_HEIGHT * 1.4)
        worksheet.set_row(2, _LINE_HEIGHT * min(max(lines, 2), _MOST_LINES // 2))
        worksheet.set_row(3, _LINE_HEIGHT * 3)
        self._write_value(worksheet, 0, 0, sheet.own_name or sheet.title, "title")
        if sheet.has_strata:
            self._write_value(worksheet, 1, 0, "", "section")
            self._write_value(worksheet, 2, 0, "patient", "heading of numbers")
        section = None
        for cell, column in sheet.columns.items():
            if cell.section.title == section:
                self._write_value(worksheet, 1, column, "", "section")
            else:
                section = cell.section.title
                self._write_value(worksheet, 1, column, section, "section start")
            self._write_value(worksheet, 2, column, labels[cell], "heading" if cell.is_text else "heading of numbers")
            self._write_value(worksheet, 3, column, cell.note[:_LONGEST_NOTE], "column note")

    def _chart(self, spec: ScatterChart) -> Any:
        chart = self._workbook.add_chart({"type": "scatter"})
        for position, (label, x, y) in enumerate(spec.points):
            colour = {"color": _COLOURS[position % len(_COLOURS)]}
            chart.add_series(
                {
                    "name": label.replace("!", " "),  # with that sign it could be read as a reference
                    "categories": f"={self._range(x)}",
                    "values": f"={self._range(y)}",
                    "categories_data": [self._calculator.value(x)],
                    "values_data": [self._calculator.value(y)],
                    "marker": {
                        "type": _MARKERS[position % len(_MARKERS)],
                        "size": 10,
                        "fill": colour,
                        "border": colour,
                    },
                }
            )
        axis = {"label_position": "low", "major_gridlines": {"visible": True, "line": {"color": "#E5E5E5"}}}
        chart.set_title({"name": spec.title, "name_font": {"size": 12, "color": DARK}})
        chart.set_x_axis({"name": spec.x_title, "num_format": "General", **axis})
        chart.set_y_axis({"name": spec.y_title, "num_format": "#,##0", **axis})
        chart.set_size({"width": 680, "height": 380})
        return chart


def _aligned(page: Page, row: int, column: int, entry: Entry) -> Entry:
    """An entry, restyled if it is a heading: aligned to the right above numbers, and indented above labels."""
    below = [entries[column] for entries in page.rows[row + 1 : row + 3] if column < len(entries)]
    if not isinstance(entry, Label) or entry.style != "heading":
        return entry
    if any(isinstance(each, Cell | Data) for each in below):
        return Label(entry.value, "heading of numbers")
    return Label(entry.value, "heading of text") if any(isinstance(each, Label) for each in below) else entry


def _lines(entry: Entry, width: float) -> float:
    """The number of lines that an entry needs. Heights are set here, since not every program fits a row to its text."""
    if not isinstance(entry, Label) or entry.style not in ("title", "heading", "paragraph"):
        return 1
    if entry.style == "title":
        return 1.4
    return sum(len(textwrap.wrap(line, int(width) - 2)) for line in str(entry.value).splitlines())


def _style(cell: Cell) -> str:
    return "input" if cell.is_input and cell.section.style == "number" else cell.section.style
