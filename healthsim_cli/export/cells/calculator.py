"""Calculates formulas as a spreadsheet would, so that the values stored in a workbook are those of its formulas."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from healthsim_cli.export.cells.columns import Cell, Shift
from healthsim_cli.export.cells.expressions import ROW_AXES, STRATUM, Call, Expression, Literal
from healthsim_cli.export.cells.functions import ERRORS, FUNCTIONS, UNDEFINED, defined
from healthsim_cli.export.cells.ranges import CellRange, Convolution, Data, Span, WeightedSum

Reader = Callable[[int, int], Any]
"""Gives a formula's value for a stratum and a row. It raises one of `ERRORS` where a spreadsheet shows an error."""


def row_axis(expression: Expression) -> str | None:
    """The axis down which a column runs within one stratum, or None if it has one row for each."""
    return next((axis for axis in ROW_AXES if axis in expression.axes), None)


class Calculator:
    """Calculates each cell when it is first read, and remembers its value.

    Args:
        sizes: The length of each axis.
        filled_rows: For each column, the rows that hold a formula; by default all. The others are empty, and so 0.
        typed: Values that are typed over single cells.
    """

    def __init__(
        self,
        sizes: Mapping[str, int],
        filled_rows: Mapping[Cell, range] | None = None,
        typed: Mapping[Cell, float] | None = None,
    ) -> None:
        self._sizes = sizes
        self._filled_rows = filled_rows or {}
        self._typed = typed or {}
        self._readers: dict[Expression, Reader] = {}
        self._values: dict[Cell, list[list[Any]]] = {}  # by stratum, the rows that have been calculated so far

    def value(self, expression: Expression, stratum: int = 0, row: int = 0) -> Any:
        """A formula's value, which is NaN for an error."""
        return _or_undefined(self._reader(expression), stratum, row)

    def values(self, expression: Expression, rows: int) -> list[Any]:
        """A formula's values on the first `rows` rows, for each stratum in turn."""
        return [self.value(expression, stratum, row) for stratum in range(self._sizes[STRATUM]) for row in range(rows)]

    def column(self, cell: Cell, stratum: int) -> list[Any]:
        """All of a column's values for one stratum."""
        axis = row_axis(cell)
        self.value(cell, stratum, self._sizes[axis] - 1 if axis else 0)
        return self._values[cell][stratum if STRATUM in cell.axes else 0]

    def _reader(self, expression: Expression) -> Reader:
        if expression not in self._readers:
            self._readers[expression] = self._new_reader(expression)
        return self._readers[expression]

    def _new_reader(self, expression: Expression) -> Reader:
        match expression:
            case Literal():
                constant = expression.constant
                return lambda stratum, row: constant
            case Cell():
                return self._cell_reader(expression)
            case Shift():
                read = self._reader(expression.column)
                rows = expression.rows
                return lambda stratum, row: read(stratum, row + rows)
            case Span() if expression.axis == STRATUM:
                column = expression.column
                return lambda stratum, row: self.values(column, 1)
            case Span():
                column = expression.column
                return lambda stratum, row: self.column(column, stratum)
            case Convolution():
                return partial(self._convolution, expression)
            case CellRange():
                cells = expression.cells
                return lambda stratum, row: [self.value(cell) for cell in cells]
            case Data():
                data = [value for row in expression.rows for value in row] if expression.is_list else expression.rows
                return lambda stratum, row: data
            case WeightedSum():
                return self._sum_reader(expression)
            case Call():
                return _call_reader(expression.function, [self._reader(operand) for operand in expression.operands])
        raise AssertionError(f"{expression} has no value")

    def _cell_reader(self, cell: Cell) -> Reader:
        axis = row_axis(cell)
        size = self._sizes[axis] if axis else 1
        filled = self._filled_rows.get(cell, range(size)) if axis else range(1)
        by_stratum = STRATUM in cell.axes
        values: list[list[Any]] = [[] for _ in range(self._sizes[STRATUM] if by_stratum else 1)]
        if cell.data is not None:
            values = [[value] for value in cell.data]
        self._values[cell] = values
        if cell in self._typed:
            values[0].append(self._typed[cell])

        def read(stratum: int, row: int) -> Any:
            known = values[stratum if by_stratum else 0]
            if axis is None:
                row = 0
            elif not 0 <= row < size:
                return 0.0
            # Rows are calculated in order, so that a column that reads its previous row needs no deep recursion.
            while len(known) <= row:
                known.append(self._calculate(cell, stratum, len(known)) if len(known) in filled else 0.0)
            return defined(known[row])

        return read

    def _calculate(self, cell: Cell, stratum: int, row: int) -> Any:
        formula = cell.first_formula if row == 0 and cell.first_formula is not None else cell.formula
        return _or_undefined(self._reader(formula), stratum, row)

    def _convolution(self, expression: Convolution, stratum: int, row: int) -> float:
        column = expression.column
        self.value(column, stratum, row)  # which calculates the rows up to this one
        so_far = self._values[column][stratum if STRATUM in column.axes else 0]
        last_rows = self.column(expression.other, stratum)[-row - 1 :]
        return defined(sum(map(operator.mul, so_far, last_rows)))

    def _sum_reader(self, expression: WeightedSum) -> Reader:
        terms = [(self._reader(share), [self._reader(each) for each in rest]) for share, *rest in expression.terms]
        is_guarded = expression.is_guarded

        def read(stratum: int, row: int) -> float:
            total = 0.0
            for share, factors in terms:
                term = share(stratum, row)
                if term or not is_guarded:
                    for factor in factors:
                        term *= factor(stratum, row)
                    total += term
            return total

        return read


def _or_undefined(read: Reader, stratum: int, row: int) -> Any:
    """What a reader gives, with UNDEFINED in place of an error or infinity."""
    try:
        value = read(stratum, row)
    except ERRORS:
        return UNDEFINED
    return UNDEFINED if value in (math.inf, -math.inf) else value


def _call_reader(name: str, operands: list[Reader]) -> Reader:
    if name == "IF":
        test, if_true, if_false = operands
        return lambda stratum, row: if_true(stratum, row) if test(stratum, row) else if_false(stratum, row)
    if name == "IFERROR":

        def read(stratum: int, row: int) -> Any:
            value = _or_undefined(operands[0], stratum, row)
            return value if value == value else operands[1](stratum, row)

        return read
    function = FUNCTIONS[name]
    if len(operands) == 2:
        first, second = operands
        return lambda stratum, row: function(first(stratum, row), second(stratum, row))
    return lambda stratum, row: function(*[operand(stratum, row) for operand in operands])
