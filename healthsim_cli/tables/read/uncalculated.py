"""Finds the formulas of a workbook that were never calculated.

Programs that write workbooks without calculating them store 0 as each formula's result. Such a 0 must not be read as
a value, so simple formulas are worked out here to tell it from a result that is truly 0.
"""

from __future__ import annotations

import ast
import operator
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from typing import Any

from healthsim_cli.frozen import frozen, mutable
from healthsim_cli.tables.read.grid import Grid

Address = tuple[int, int]  # row and column, from 1

_REFERENCE = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)")
_SUM = re.compile(r"SUM\(([$A-Z\d]+):([$A-Z\d]+)\)")
_ARITHMETIC = re.compile(r"[\d.eE+\-*/() ]+")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LONGEST_FORMULA = 200  # characters
_LONGEST_SUM = 100  # cells
_XLSXWRITER_CALC_ID = "124519"


@frozen
class Calculation:
    """What a workbook says of its own calculation, in its `calcPr` element."""

    is_pending: bool  # it asks to be calculated on opening, or was saved without that
    is_by_xlsxwriter: bool  # which calculates nothing, but can be told a formula's result
    is_rounded: bool  # results are stored as they are displayed

    @classmethod
    def of(cls, archive: zipfile.ZipFile) -> Calculation:
        # openpyxl fills in `fullCalcOnLoad` where the file leaves it out, so the element is read here.
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        xml = archive.read(parts[0]).decode(errors="replace") if parts else ""
        element = re.search(r"<(?:\w+:)?calcPr\b[^>]*", xml)
        settings = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", element[0] if element else ""))
        is_pending = settings.get("fullCalcOnLoad") in ("1", "true") or settings.get("calcOnSave") in ("0", "false")
        return cls(
            is_pending=is_pending,
            is_by_xlsxwriter=is_pending and settings.get("calcId") == _XLSXWRITER_CALC_ID,
            is_rounded=settings.get("fullPrecision") in ("0", "false"),
        )


@frozen
class _ArrayFormula:
    """A formula that fills a range, and is stored only in the first cell of it."""

    text: str
    columns: range
    last_row: int


@mutable
class StoredResults:
    """What a sheet stores: the formulas whose result is 0, and every other number."""

    zeros: dict[Address, str] = field(default_factory=dict)
    numbers: dict[Address, float] = field(default_factory=dict)
    any_calculated: bool = False  # whether some formula has a result other than 0
    _arrays: list[_ArrayFormula] = field(default_factory=list)  # those that start with a 0, and reach the present row

    def add(self, line: int, values: Sequence[Any], formulas: Sequence[Any]) -> None:
        """Records the next row. Where a cell has no formula, `formulas` repeats its value."""
        self._arrays = [array for array in self._arrays if array.last_row >= line]
        for column, (value, formula) in enumerate(zip(values, formulas, strict=True), 1):
            is_formula = value is not None and formula != value
            if is_formula and value:
                self.any_calculated = True
            if is_formula and value == 0:
                self._add_zero((line, column), formula)
            elif value == 0 and (array := self._array_over(column)):
                self.zeros[line, column] = array.text
            elif type(value) in (int, float):
                self.numbers[line, column] = value

    def _add_zero(self, address: Address, formula: Any) -> None:
        self.zeros[address] = formula_text(formula)
        if hasattr(formula, "text"):
            from openpyxl.worksheet.cell_range import CellRange

            cells = CellRange(formula.ref)
            self._arrays.append(_ArrayFormula(formula.text, range(cells.min_col, cells.max_col + 1), cells.max_row))

    def _array_over(self, column: int) -> _ArrayFormula | None:
        return next((array for array in self._arrays if column in array.columns), None)


def formula_text(formula: Any) -> str:
    """The text of a formula, which openpyxl gives as a string, or for an array formula as an object."""
    return str(getattr(formula, "text", formula))


def mark_uncalculated(grid: Grid, results: StoredResults, calculation: Calculation) -> None:
    """Puts the formula in place of a 0 that is not its result, so that whatever needs the number raises an error.

    Where the workbook only may be uncalculated, the grid gets a warning instead.
    """
    is_zero = {address: _is_zero(formula, results.numbers) for address, formula in results.zeros.items()}
    doubtful = [address for address in is_zero if not is_zero[address]]
    has_wrong_zero = False in is_zero.values() and not calculation.is_rounded
    if has_wrong_zero or (calculation.is_pending and not results.any_calculated):
        row_on_line = {row.line: row for row in grid.rows}
        for line, column in doubtful:
            row_on_line[line].cells[column - 1] = results.zeros[line, column]
    elif doubtful and calculation.is_by_xlsxwriter:
        line, column = min(doubtful)
        grid.warnings.append(
            f"{grid.file.place(line)}: {results.zeros[line, column]} is read as 0, but may never have been calculated;"
            " open the workbook, let it calculate, and save it"
        )


def _is_zero(formula: str, numbers: Mapping[Address, float]) -> bool | None:
    """Whether a formula gives 0, or None if that cannot be told.

    Only arithmetic on the sheet's other `numbers`, and the sum of a range, is worked out.
    """
    from openpyxl.utils.cell import column_index_from_string, range_boundaries

    magnitudes = []

    def number(address: Address) -> str:
        magnitudes.append(abs(numbers[address]))
        return f"({numbers[address]!r})"

    def total(found: re.Match[str]) -> str:
        left, top, right, bottom = range_boundaries(f"{found[1]}:{found[2]}")
        if (bottom - top + 1) * (right - left + 1) > _LONGEST_SUM:
            raise ValueError("too long a range")
        cells = (number((row, column)) for row in range(top, bottom + 1) for column in range(left, right + 1))
        return f"({'+'.join(cells)})"

    if len(formula) > _LONGEST_FORMULA:
        return None
    try:
        text = _SUM.sub(total, formula.removeprefix("="))
        text = _REFERENCE.sub(lambda found: number((int(found[2]), column_index_from_string(found[1]))), text)
        if not _ARITHMETIC.fullmatch(text):
            return None
        result = _evaluate(ast.parse(text.strip(), mode="eval").body)
    except (KeyError, ValueError, TypeError, SyntaxError, ArithmeticError, RecursionError):
        return None
    # Spreadsheets show 1 - 0.7 - 0.3 as exactly 0.
    adds_or_subtracts = re.search(r"[\d)] *[-+]", text) is not None
    tolerance = 1e-12 * max(magnitudes, default=1) if adds_or_subtracts else 0
    return abs(result) <= tolerance


def _evaluate(node: ast.expr) -> float:
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return float(node.value)
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_evaluate(node.operand))
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_evaluate(node.left), _evaluate(node.right))
    raise ValueError("not arithmetic")
