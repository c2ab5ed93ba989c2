"""Reads a worksheet of a workbook into a grid: an `.xlsx` here, and other formats through `other_workbooks`.

openpyxl is slow to import, so each function that needs it imports it. It has no type stubs, hence the `Any`s.
"""

from __future__ import annotations

import io
import warnings
import zipfile
from functools import partial
from typing import Any

from healthsim_cli import limits
from healthsim_cli.errors import InputError
from healthsim_cli.tables.read.formats import Format
from healthsim_cli.tables.read.grid import Grid
from healthsim_cli.tables.read.other_workbooks import read_binary_sheet, read_ods_sheet
from healthsim_cli.tables.read.sheets import Sheet, cell_text, choose_sheet, empty_grid
from healthsim_cli.tables.read.table_file import TableFile, too_large_error
from healthsim_cli.tables.read.uncalculated import Calculation, StoredResults, formula_text, mark_uncalculated


def read_sheet(data: bytes, kind: Format, file: TableFile) -> Grid:
    """The cells of the sheet that the options name, or else of the only sheet that holds a table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
            return read_binary_sheet(data, file) if kind is Format.XLS else _read_zipped(data, file)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged workbook fails anywhere, and calamine's panics are not `Exception`s
        raise file.place().error(
            f"this is not {kind.value} that can be read ({error})", "save it again as .xlsx or as CSV"
        ) from None


def _read_zipped(data: bytes, file: TableFile) -> Grid:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise file.place().error(
                f"unpacked, the workbook is over the limit of {limits.WORKBOOK_BYTES >> 20} MB",
                "save the sheet by itself, as CSV",
            )
        if "content.xml" in archive.namelist():
            return read_ods_sheet(archive, file)
        if "xl/workbook.bin" in archive.namelist():
            return read_binary_sheet(data, file)
        return _read_xlsx(data, Calculation.of(archive), file)


def _read_xlsx(data: bytes, calculation: Calculation, file: TableFile) -> Grid:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets = [Sheet(each.title, each.sheet_state == "visible", partial(_values, each)) for each in book.worksheets]
    sheet = book[choose_sheet(sheets, file).title]
    # Only this second view shows a formula that was never calculated; in the first it is an empty cell.
    formula_sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[sheet.title]
    grid = empty_grid(sheet.title, book.sheetnames, file)
    results = _add_rows(grid, sheet, formula_sheet)
    mark_uncalculated(grid, results, calculation)
    width = max((len(row.cells) for row in grid.rows), default=0)
    for row in grid.rows:
        row.cells += [""] * (width - len(row.cells))
    return grid


def _add_rows(grid: Grid, sheet: Any, formula_sheet: Any) -> StoredResults:
    """Fills the grid from a sheet, and returns the results that the sheet stores."""
    options = grid.file.options
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    formula_sheet.reset_dimensions()
    characters = 0
    results = StoredResults()
    for line, (cells, formulas) in enumerate(zip(sheet.iter_rows(), formula_sheet.values, strict=True), 1):
        if options.last_row is not None and line > options.last_row:
            break
        texts = [_text(cell, formula, options.decimal) for cell, formula in zip(cells, formulas, strict=True)]
        characters += sum(map(len, texts))  # one long shared text can fill any number of cells
        if characters > limits.UNTIDY_TABLE_BYTES:
            raise too_large_error(grid.file.name)
        grid.add(line, texts)
        results.add(line, [cell.value for cell in cells], formulas)
    return results


def _values(sheet: Any) -> Any:
    sheet.reset_dimensions()
    return sheet.values


def _text(cell: Any, formula: Any, decimal: str | None) -> str:
    """A cell as it would stand in a CSV file; its formula, if that has no result."""
    value = cell.value
    if value is None:
        # A formula whose result is empty text has been calculated, and is marked as text.
        return "" if formula is None or cell.data_type == "str" else formula_text(formula)
    return cell_text(value, decimal)
