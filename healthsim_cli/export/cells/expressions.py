"""Formulas as trees, and the cells and columns that hold them.

Equal formulas are one object, so they are compared and shared by identity. A formula knows the axes along which it
varies, and those decide whether it needs one cell or a column, and on which sheet.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from healthsim_cli.export.cells.functions import ARITHMETIC, ERRORS, FUNCTIONS, TESTS

PATIENT = "patient"  # a row of the population
CYCLE = "cycle"  # a row of the trace
STEP = "step"  # a step of an integral
STAY = "stay"  # the cycles since entering a tunnel
ROW_AXES = (CYCLE, STEP, STAY)  # a formula has at most one
NEVER = 1e99  # stands for infinity, which a spreadsheet lacks

_REPLACED_BY_VALUE = {*TESTS, "MIN", "MAX", "INT", "ROUND", "MOD"}  # where all their arguments are constant
_existing: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
_serial_numbers = itertools.count()
_Kind = TypeVar("_Kind", bound="Expression")


class Expression:
    """A formula, or a part of one. Python's arithmetic operators build larger ones.

    Attributes:
        operands: What it is made of.
        constant: Its value, if that is the same on every row and whatever the inputs.
        axes: Those of PATIENT and the `ROW_AXES` along which it varies.
        is_text: Whether its value is text.
        is_test: Whether its value is TRUE or FALSE.
        reads_input: Whether typing over an input can change it.
        drifts: Whether it is a sum or a multiple of a clock, and so carries rounding error.
    """

    def __init__(self, operands: Sequence[Expression] = ()) -> None:
        self.operands = tuple(operands)
        self.constant: Any = None
        self.axes: frozenset[str] = frozenset().union(*(operand.axes for operand in operands))
        self.is_text = False
        self.is_test = False
        self.reads_input: bool = any(operand.reads_input for operand in operands)
        self.drifts = False

    def __add__(self, other: Operand) -> Expression:
        return call("+", self, other)

    def __radd__(self, other: float) -> Expression:
        return call("+", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return call("-", self, other)

    def __rsub__(self, other: float) -> Expression:
        return call("-", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return call("*", self, other)

    def __rmul__(self, other: float) -> Expression:
        return call("*", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return call("/", self, other)

    def __rtruediv__(self, other: float) -> Expression:
        return call("/", other, self)

    def __pow__(self, other: Operand) -> Expression:
        return call("^", self, other)

    def __neg__(self) -> Expression:
        return call("negative", self)


Operand = Expression | float | str


class Literal(Expression):
    """A number or a text, written in the formula."""

    def __init__(self, value: float | str) -> None:
        super().__init__()
        self.constant = value
        self.is_text = isinstance(value, str)


class Call(Expression):
    """An operator or a function, with its operands."""

    def __init__(self, function: str, operands: Sequence[Expression]) -> None:
        super().__init__(operands)
        self.function = function
        self.is_test = function in TESTS
        self.is_text = function == "IF" and operands[1].is_text
        self.drifts = function in (*ARITHMETIC, "MIN", "MAX", "ABS") and any(each.drifts for each in operands)
        if function in FUNCTIONS and all(operand.constant is not None for operand in operands):
            with suppress(*ERRORS):
                self.constant = float(FUNCTIONS[function](*(operand.constant for operand in operands)))


@dataclass(frozen=True)
class Section:
    """A part of the workbook, such as the transition probabilities.

    Attributes:
        title: Its heading.
        position: Sections stand in this order on a sheet.
        style: The name of its cells' style.
        sheet: The sheet that holds its columns. Without one, each sheet that reads a column has a copy of it.
    """

    title: str
    position: int = 0
    style: str = "number"
    sheet: str = ""


class Cell(Expression):
    """A labelled cell, or a column of them if it has axes. As an operand, it is a reference to that cell.

    Attributes:
        label: Its heading.
        section: Where it belongs.
        formula: What it holds.
        first_formula: What a column holds on its first row, if that differs.
        first_row: For a column that reads its own earlier rows, the row before which it is empty. Otherwise None.
        data: For a column of the population, its values in place of a formula.
        is_input: Whether it is there to be typed over.
        reads_blanks: Whether the columns that it reads may be empty on some of its rows.
        note: What it is, or the model's formula for it.
        uses: By aspect, such as "strategy", those for which it was asked. They tell equal labels apart.
    """

    def __init__(self, label: str, section: Section, formula: Operand, axes: Iterable[str] = (), note: str = ""):
        super().__init__()
        self.label = label
        self.section = section
        self.formula = as_value(formula)
        self.first_formula: Expression | None = None
        self.first_row: int | None = None
        self.data: Sequence[float | str] | None = None
        self.is_input = False
        self.reads_blanks = False
        self.note = note
        self.uses: dict[str, dict[str, None]] = {}
        self.serial_number = next(_serial_numbers)
        self.axes = self.formula.axes.union(axes)
        self.constant = self.formula.constant
        self.is_text = self.formula.is_text
        self.reads_input = self.formula.reads_input
        self.drifts = self.formula.drifts

    def as_input(self) -> Cell:
        """Marks it as one to type over, so that nothing relies on its present value."""
        self.is_input = self.reads_input = True
        self.constant = None
        return self

    def note_uses(self, uses: Mapping[str, str]) -> None:
        for aspect, use in uses.items():
            self.uses.setdefault(aspect, {})[use] = None

    def recur(self, first: Operand, later: Operand, first_row: int = 0) -> Cell:
        """Gives a column its formula for row 0, and the one for later rows, which may read the column itself."""
        self.first_formula = as_value(first)
        self.formula = as_value(later)
        self.first_row = first_row
        return self


def running_column(label: str, section: Section, axes: Iterable[str], note: str = "") -> Cell:
    """A column that formulas can read before `Cell.recur` gives it its own."""
    column = Cell(label, section, 0, axes, note)
    column.constant = None
    return column


class Shift(Expression):
    """A column's cell some rows below the formula's own, or above it if `rows` is negative."""

    def __init__(self, column: Cell, rows: int) -> None:
        super().__init__([column])
        self.column = column
        self.rows = rows
        self.drifts = column.drifts
        self.is_text = column.is_text


class Span(Expression):
    """The range of a column along one axis."""

    def __init__(self, column: Cell, axis: str) -> None:
        super().__init__([column])
        self.column = column
        self.axis = axis
        self.axes = column.axes - {axis}


class Convolution(Expression):
    """The sum of a column's rows up to the formula's own, each times one of as many rows at the foot of another."""

    def __init__(self, column: Cell, other: Cell) -> None:
        super().__init__([column, other])
        self.column = column
        self.other = other
        self.axes = column.axes | (other.axes & {PATIENT})


class CellRange(Expression):
    """The range of single cells that stand one below another on a page."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        super().__init__(cells)
        self.cells = cells


class Data(Expression):
    """A range of plain values, by row. NaN is shown as #N/A. A single row or column is read as a list."""

    def __init__(self, label: str, rows: Sequence[Sequence[float | str]], style: str = "input") -> None:
        super().__init__()
        self.label = label
        self.rows = [[finite(value) for value in row] for row in rows]
        self.style = style
        self.reads_input = True

    @property
    def is_list(self) -> bool:
        return len(self.rows) == 1 or len(self.rows[0]) == 1


class WeightedSum(Expression):
    """A sum of products, each of a share of people and of what they meet. If guarded, a share of 0 hides an error."""

    def __init__(self, terms: Sequence[Sequence[Expression]], is_guarded: bool) -> None:
        super().__init__([factor for term in terms for factor in term])
        self.terms = terms
        self.is_guarded = is_guarded


def _shared(key: Hashable, make: Callable[[], _Kind]) -> _Kind:
    expression = _existing.get(key)
    if expression is None:
        expression = _existing[key] = make()
    return expression


def finite(value: Any) -> Any:
    """A value with NEVER in place of infinity."""
    return math.copysign(NEVER, value) if value in (math.inf, -math.inf) else value


def expression(operand: Operand) -> Expression:
    if isinstance(operand, Expression):
        return operand
    value = operand if isinstance(operand, str) else finite(float(operand)) + 0.0
    return _shared(value, lambda: Literal(value))


ZERO = expression(0)
ONE = expression(1)


def as_value(operand: Operand) -> Expression:
    """A test as 1 or 0, since Excel counts TRUE as unequal to 1. Anything else as it is."""
    value = expression(operand)
    return call("IF", value, 1, 0) if value.is_test else value


def _as_test(value: Expression) -> Expression:
    is_converted = isinstance(value, Call) and value.function == "IF" and value.operands[1:] == (ONE, ZERO)
    return value.operands[0] if is_converted and value.operands[0].is_test else value


def call(function: str, *arguments: Operand) -> Expression:
    """An operator or a spreadsheet function, without the parts that cannot matter."""
    operands = [expression(argument) for argument in arguments]
    if function == "IF":
        operands = [_as_test(operands[0]), *map(as_value, operands[1:])]
    elif function in ("AND", "OR", "NOT"):
        operands = [_as_test(operand) for operand in operands]
    elif function not in ("+", "-", "*"):
        operands = [as_value(operand) for operand in operands]
    if function in ("AND", "OR"):
        decisive = function == "OR"
        if any(each.constant is not None and bool(each.constant) == decisive for each in operands):
            return expression(decisive)
        operands = [each for each in operands if each.constant is None]
        if len(operands) == 1 and operands[0].is_test:
            return operands[0]
    simpler = _simplified(function, operands)
    if simpler is not None:
        return simpler
    result = _shared((function, *operands), lambda: Call(function, operands))
    return folded(result) if function in _REPLACED_BY_VALUE else result


def _simplified(function: str, operands: Sequence[Expression]) -> Expression | None:
    if function == "IF":
        test, if_true, if_false = operands
        if test.constant is not None:
            return if_true if test.constant else if_false
        return if_true if if_true is if_false else None
    if function in ("negative", "EXP") and operands[0] is ZERO:
        return ONE if function == "EXP" else ZERO
    if len(operands) != 2:
        return None
    a, b = operands
    if (function == "*" and ZERO in operands) or (function == "/" and a is ZERO):
        return ZERO
    if (function in ("+", "-") and b is ZERO) or (function in ("*", "/", "^") and b is ONE):
        return a
    if (function == "+" and a is ZERO) or (function == "*" and a is ONE):
        return b
    if function == "-" and a is b:
        return ZERO
    return ONE if function == "^" and b is ZERO else None


def folded(value: Expression) -> Expression:
    """A constant formula as its value. Any other as it is."""
    return value if value.constant is None else expression(value.constant)


def total(terms: Iterable[Operand]) -> Expression:
    return reduce(lambda a, b: call("+", a, b), terms, ZERO)


def product(factors: Iterable[Operand]) -> Expression:
    return reduce(lambda a, b: call("*", a, b), factors, ONE)


def shift(value: Expression, rows: int) -> Expression:
    """A column's cell some rows further down. `value` is a reference, or else is the same on every row."""
    if isinstance(value, Shift):
        return shift(value.column, value.rows + rows)
    if rows == 0 or value.axes.isdisjoint(ROW_AXES):
        return value
    assert isinstance(value, Cell)
    column = value
    return _shared(("shift", column, rows), lambda: Shift(column, rows))


def span(column: Cell, axis: str) -> Expression:
    return _shared(("span", column, axis), lambda: Span(column, axis))


def named(
    label: str,
    section: Section,
    formula: Operand,
    note: str = "",
    uses: Mapping[str, str] | None = None,
    axes: Iterable[str] = (),
) -> Expression:
    """A reference to a cell that holds `formula`, or to a column if either it or `axes` has an axis.

    A plain number or reference is returned as it is, unless `axes` asks for a column.
    """
    value = as_value(formula)
    if isinstance(value, Literal) or (isinstance(value, Cell | Shift) and not axes):
        return value
    cell = _shared(("cell", label, section, value, *axes), lambda: Cell(label, section, value, axes, note))
    cell.note_uses(uses or {})
    return cell
