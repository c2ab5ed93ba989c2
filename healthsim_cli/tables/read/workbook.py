"""Reads a worksheet of an Excel workbook into a grid.

openpyxl is slow to import, so each function that needs it imports it. It has no type stubs, hence the `Any`s.
"""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from itertools import islice
from typing import Any, Literal

from healthsim_cli import limits
from healthsim_cli.errors import InputError, listing, suggest
from healthsim_cli.tables.cells import matching, trim
from healthsim_cli.tables.numbers import format_number, is_number
from healthsim_cli.tables.read.grid import Grid
from healthsim_cli.tables.read.table_file import TableFile, too_large_error
from healthsim_cli.tables.read.uncalculated import Calculation, StoredResults, formula_text, mark_uncalculated

_PEEK_ROWS = 1_000  # that are looked at to tell whether a sheet holds a table


def read_sheet(data: bytes, file: TableFile) -> Grid:
    """The cells of the sheet that the options name, or else of the only sheet that holds a table."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
            return _read(data, file)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in the zip, XML or openpyxl code
        raise file.place().error(
            f"this is not a workbook that can be read ({error})", "save it again as .xlsx or as CSV"
        ) from None


def _read(data: bytes, file: TableFile) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise file.place().error(
                f"unpacked, the workbook is over the limit of {limits.WORKBOOK_BYTES >> 20} MB",
                "save the sheet by itself, as CSV",
            )
        calculation = Calculation.of(archive)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheet = _choose_sheet(book.worksheets, file)
    # Only this second view shows a formula that was never calculated; in the first it is an empty cell.
    formula_sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[sheet.title]
    others = [title for title in book.sheetnames if title != sheet.title]
    not_read = f" (not read: {listing(others)})" if others else ""
    grid = Grid(file, None, [f"sheet {sheet.title!r}{not_read}"], sheet=sheet.title)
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


def _choose_sheet(sheets: list[Any], file: TableFile) -> Any:
    if file.options.sheet is None:
        return _only_sheet(sheets, file)
    wanted = str(file.options.sheet)
    titles = [sheet.title for sheet in sheets]
    if found := matching(wanted, titles):
        return sheets[found[0]]
    if wanted in map(str, range(1, len(sheets) + 1)):
        return sheets[int(wanted) - 1]
    raise file.place().error(f"there is no sheet {wanted!r}; {suggest(wanted, titles)}")


def _only_sheet(sheets: list[Any], file: TableFile) -> Any:
    """The one visible sheet that holds a table, or failing that the one that holds anything."""
    contents = [(sheet, _content(sheet)) for sheet in sheets if sheet.sheet_state == "visible"]
    with_tables = [sheet for sheet, content in contents if content == "table"]
    candidates = with_tables or [sheet for sheet, content in contents if content == "prose"]
    if len(candidates) > 1:
        raise file.place().error(
            f"the workbook has several sheets: {listing(sheet.title for sheet in candidates)}",
            f"say which, as in {file.option_names.spell('sheet', candidates[0].title)}",
        )
    return (candidates or sheets)[0]


def _content(sheet: Any) -> Literal["table", "prose", "nothing"]:
    """What a sheet holds. Prose, as on a sheet of notes, has one cell of text a row."""
    sheet.reset_dimensions()
    has_text = False
    for row in islice(sheet.values, _PEEK_ROWS):
        values = [value for value in row if value is not None]
        if len(values) > 1 or any(is_number(str(value)) for value in values):
            return "table"
        if values:
            has_text = True
    return "prose" if has_text else "nothing"


def _text(cell: Any, formula: Any, decimal: str | None) -> str:
    """A cell as it would stand in a CSV file; its formula, if that has no result."""
    value = cell.value
    if value is None:
        # A formula whose result is empty text has been calculated, and is marked as text.
        return "" if formula is None or cell.data_type == "str" else formula_text(formula)
    if isinstance(value, float):
        return format_number(value).replace(".", decimal or ".")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return trim(str(value))
