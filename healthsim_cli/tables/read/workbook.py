"""A worksheet of an Excel workbook as a grid."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, Any

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place, listing, suggest
from healthsim_cli.tables.cells import matching, trim
from healthsim_cli.tables.numbers import format_number, is_number
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.grid import Grid, too_untidy
from healthsim_cli.tables.read.uncalculated import Address, Calculation, doubtful_zeros

if TYPE_CHECKING:
    from openpyxl.worksheet.cell_range import CellRange

_PEEK_ROWS = 1_000


def read_sheet(data: bytes, name: str, options: ReadOptions) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
            return _read(data, name, options)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in the zip, XML or openpyxl code
        raise Place(name).error(
            f"this is not a workbook that can be read ({error})", "save it again as .xlsx or as CSV"
        ) from None


def _read(data: bytes, name: str, options: ReadOptions) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise Place(name).error(
                f"unpacked, the workbook is over the limit of {limits.WORKBOOK_BYTES >> 20} MB",
                "save the sheet by itself, as CSV",
            )
        calculation = Calculation.of(archive)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheet = _choose(book.worksheets, Place(name), options.sheet)
    # Only this second view shows a formula that was never calculated; in the first it is an empty cell.
    typed = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[sheet.title]
    others = [title for title in book.sheetnames if title != sheet.title]
    grid = Grid(name, None, [f"sheet {sheet.title!r}" + (f" (not read: {listing(others)})" if others else "")])
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    typed.reset_dimensions()
    size = 0
    results = _Results()
    for line, (cells, formulas) in enumerate(zip(sheet.iter_rows(), typed.values, strict=True), 1):
        if options.last_row is not None and line > options.last_row:
            break
        texts = [_text(cell, formula, options.decimal) for cell, formula in zip(cells, formulas, strict=True)]
        size += sum(map(len, texts))  # one long shared text can fill any number of cells
        if size > limits.UNTIDY_TABLE_BYTES:
            raise too_untidy(name)
        grid.add(line, texts)
        results.add(line, [cell.value for cell in cells], formulas)
    _show_uncalculated(grid, results, calculation)
    width = max((len(row.cells) for row in grid.rows), default=0)
    for row in grid.rows:
        row.cells += [""] * (width - len(row.cells))
    return grid


@dataclass
class _Results:
    """What a sheet stores: the formulas whose result is 0, and every other number."""

    zeros: dict[Address, str] = field(default_factory=dict)
    numbers: dict[Address, float] = field(default_factory=dict)
    any_calculated: bool = False  # whether some formula has a result other than 0
    _arrays: list[tuple[CellRange, str]] = field(default_factory=list)  # array formulas that start with a 0

    def add(self, line: int, values: list[Any], formulas: Sequence[Any]) -> None:
        from openpyxl.worksheet.cell_range import CellRange

        self._arrays = [(cells, text) for cells, text in self._arrays if cells.max_row >= line]
        for column, (value, formula) in enumerate(zip(values, formulas, strict=True), 1):
            is_formula = value is not None and formula != value
            if is_formula and value == 0:
                self.zeros[line, column] = str(getattr(formula, "text", formula))
                if hasattr(formula, "text"):
                    self._arrays.append((CellRange(formula.ref), formula.text))
            elif value == 0 and (
                texts := [text for cells, text in self._arrays if cells.min_col <= column <= cells.max_col]
            ):
                self.zeros[line, column] = texts[0]
            elif type(value) in (int, float):
                self.numbers[line, column] = value
            self.any_calculated |= is_formula and bool(value)


def _show_uncalculated(grid: Grid, results: _Results, calculation: Calculation) -> None:
    """Puts the formula in place of a 0 that is not its result, so that whatever needs the number refuses it."""
    doubtful, any_wrong = doubtful_zeros(results.zeros, results.numbers)
    if (any_wrong and not calculation.is_rounded) or (calculation.is_pending and not results.any_calculated):
        rows = {row.line: row for row in grid.rows}
        for line, column in doubtful:
            rows[line].cells[column - 1] = results.zeros[line, column]
    elif doubtful and calculation.is_by_xlsxwriter:
        first = min(doubtful)
        grid.warnings.append(
            f"{Place(grid.name, first[0])}: {results.zeros[first]} is read as 0, but may never have been calculated;"
            " open the workbook, let it calculate, and save it"
        )


def _choose(sheets: list[Any], place: Place, wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        contents = [(sheet, _content(sheet)) for sheet in sheets if sheet.sheet_state == "visible"]
        filled = [sheet for sheet, kind in contents if kind == "table"] or [sheet for sheet, kind in contents if kind]
        if len(filled) > 1:
            raise place.error(
                f"the workbook has several sheets: {listing(sheet.title for sheet in filled)}",
                f"say which, as in `sheet: {filled[0].title}`",
            )
        return (filled or sheets)[0]
    if found := matching(str(wanted), titles):
        return sheets[found[0]]
    if str(wanted) in map(str, range(1, len(sheets) + 1)):
        return sheets[int(wanted) - 1]
    raise place.error(f"there is no sheet {str(wanted)!r}; {suggest(str(wanted), titles)}")


def _content(sheet: Any) -> str | None:
    """`prose` for a sheet of notes, which has one cell of text a row; else `table`, or None for an empty one."""
    sheet.reset_dimensions()
    kind = None
    for row in islice(sheet.values, _PEEK_ROWS):
        values = [value for value in row if value is not None]
        if len(values) > 1 or any(is_number(str(value)) for value in values):
            return "table"
        kind = "prose" if values else kind
    return kind


def _text(cell: Any, formula: Any, decimal: str | None) -> str:
    value = cell.value
    if value is None:
        # A formula whose result is empty text has been calculated, and is marked as text.
        return "" if formula is None or cell.data_type == "str" else str(getattr(formula, "text", formula))
    if isinstance(value, float):
        return format_number(value).replace(".", decimal or ".")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return trim(str(value))
