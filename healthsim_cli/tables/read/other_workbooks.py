"""Reads a worksheet of an `.xls`, `.xlsb` or `.ods` workbook into a grid, through python-calamine.

That library gives an empty cell for a formula that has failed, so that a whole row of them would be skipped as blank.
An `.ods` is therefore given to it with such cells as text, and in the other formats a blank row brings a warning.
"""

from __future__ import annotations

import io
import re
import zipfile
from functools import partial
from typing import TYPE_CHECKING

from healthsim_cli import limits
from healthsim_cli.errors import listing
from healthsim_cli.tables.numbers import is_number
from healthsim_cli.tables.read.grid import Grid
from healthsim_cli.tables.read.sheets import Sheet, cell_text, choose_sheet, empty_grid
from healthsim_cli.tables.read.table_file import TableFile, too_large_error

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_ODS_FORMULA = re.compile(
    rb"<table:table-cell(\s[^<>]*table:formula=[^<>]*?)(?:/>|>(.*?)</table:table-cell>)", re.DOTALL
)
_ODS_ERROR = re.compile(rb"<text:p>(#[A-Z/0]+[!?]?|Err:\d+)</text:p>")
_ODS_REPEATS = re.compile(rb'table:number-columns-repeated="\d+"')


def read_ods_sheet(archive: zipfile.ZipFile, file: TableFile) -> Grid:
    """As `read_binary_sheet`, for an OpenDocument workbook."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as changed:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            changed.writestr(name, _ODS_FORMULA.sub(_failure_as_text, part) if name == "content.xml" else part)
    grid, _ = _read(copy.getvalue(), file)
    return grid


def _failure_as_text(cell: re.Match[bytes]) -> bytes:
    """The XML of a formula's cell: as it is, or as text if the formula has failed or was never calculated."""
    attributes = cell[1]
    shown = _ODS_ERROR.search(cell[2] or b"")
    if shown:
        text = shown[1]
    elif b'value-type="error"' in attributes:
        text = b"#ERROR!"
    elif b"value-type=" not in attributes and cell[2] is None:
        text = b"=(not calculated)"
    else:
        return cell[0]
    repeats = b"".join(_ODS_REPEATS.findall(attributes))
    return b'<table:table-cell %s office:value-type="string"><text:p>%s</text:p></table:table-cell>' % (repeats, text)


def read_binary_sheet(data: bytes, file: TableFile) -> Grid:
    """The cells of the sheet that the options name, or else of the only sheet that holds a table."""
    grid, line_count = _read(data, file)
    with_numbers = [row.line for row in grid.rows if any(map(is_number, row.cells))]
    if with_numbers:
        end = line_count if with_numbers[-1] == grid.rows[-1].line else with_numbers[-1]
        blank = sorted(set(range(with_numbers[0], end + 1)) - {row.line for row in grid.rows})
        if blank:
            grid.warnings.append(
                f"{file.name}: line {listing(blank, 5)} is skipped as blank, but in this format a formula that has "
                "failed looks blank too; if there are any, fix them, or save the workbook as .xlsx to find them"
            )
    return grid


def _read(data: bytes, file: TableFile) -> tuple[Grid, int]:
    """The grid of the chosen sheet, and how many lines were read."""
    import python_calamine as calamine

    protected = file.place().error("this workbook is protected by a password", "save a copy without one")
    if _ENCRYPTED in data:
        raise protected
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    except calamine.PasswordError:
        raise protected from None
    sheets = [
        Sheet(sheet.name, sheet.visible == calamine.SheetVisibleEnum.Visible, partial(_rows, book, sheet.name, file))
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    sheet = choose_sheet(sheets, file)
    grid = empty_grid(sheet.title, book.sheet_names, file)
    characters = 0
    rows = list(sheet.rows())[: file.options.last_row]
    for line, values in enumerate(rows, 1):
        texts = [cell_text(value, file.options.decimal) for value in values]
        characters += sum(map(len, texts))
        if characters > limits.UNTIDY_TABLE_BYTES:
            raise too_large_error(file.name)
        grid.add(line, texts)
    return grid, len(rows)


def _rows(book: CalamineWorkbook, title: str, file: TableFile) -> list[list]:
    """A sheet's values from the cell A1, so that lines and positions are those that a spreadsheet shows."""
    sheet = book.get_sheet_by_name(title)
    last_row, last_column = sheet.end or (0, 0)
    if (last_row + 1) * (last_column + 1) > limits.UNTIDY_TABLE_CELLS:
        raise too_large_error(file.name)
    return sheet.to_python(skip_empty_area=False)
