"""The cells and the columns that hold formulas, and that other formulas refer to."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

from healthsim_cli.export.cells.expressions import ROW_AXES, Expression, Literal, Operand, as_value, shared
from healthsim_cli.frozen import frozen

_serial_numbers = itertools.count()


@frozen
class Section:
    """A part of the workbook, such as the transition probabilities.

    Attributes:
        title: Its heading.
        position: Sections stand in this order on a sheet.
        style: The name of its cells' style.
        sheet: The sheet that holds its columns. If that is empty, each sheet that reads a column has a copy of it.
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
        qualifiers: The situations that it serves, in words, which tell it from other cells with the same label. Each
            field, such as "state", has an ordered set of them, such as "Well" and "Sick".
        serial_number: Its position in the order in which cells were made.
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
        self.qualifiers: dict[str, dict[str, None]] = {}
        self.serial_number = next(_serial_numbers)
        self.axes = self.formula.axes.union(axes)
        self.constant = self.formula.constant
        self.is_text = self.formula.is_text
        self.reads_input = self.formula.reads_input
        self.has_rounding_error = self.formula.has_rounding_error

    def as_input(self) -> Cell:
        """Marks the cell as an input, so that no formula is simplified by its present value, and returns it."""
        self.is_input = True
        self.reads_input = True
        self.constant = None
        return self

    def add_qualifiers(self, qualifiers: Mapping[str, str]) -> None:
        """Records one more situation that the cell serves, such as {"state": "Sick"}."""
        for field, qualifier in qualifiers.items():
            self.qualifiers.setdefault(field, {})[qualifier] = None

    def recur(self, first: Operand, later: Operand, first_row: int = 0) -> Cell:
        """Gives a column its formula for row 0, and the one for later rows, which may read the column itself."""
        self.first_formula = as_value(first)
        self.formula = as_value(later)
        self.first_row = first_row
        return self


def running_column(label: str, section: Section, axes: Iterable[str], note: str = "") -> Cell:
    """A column that reads its own earlier rows. It has no formula until `Cell.recur` is called."""
    column = Cell(label, section, 0, axes, note)
    column.constant = None
    return column


class Shift(Expression):
    """A column's cell some rows below the formula's own, or above it if `rows` is negative."""

    def __init__(self, column: Cell, rows: int) -> None:
        super().__init__([column])
        self.column = column
        self.rows = rows
        self.has_rounding_error = column.has_rounding_error
        self.is_text = column.is_text


def shift(value: Expression, rows: int) -> Expression:
    """A reference to a column, moved `rows` down. A value that is the same on every row is returned as it is."""
    if isinstance(value, Shift):
        return shift(value.column, value.rows + rows)
    if rows == 0 or value.axes.isdisjoint(ROW_AXES):
        return value
    assert isinstance(value, Cell)
    column = value
    return shared(("shift", column, rows), lambda: Shift(column, rows))


def named(
    label: str,
    section: Section,
    formula: Operand,
    note: str = "",
    qualifiers: Mapping[str, str] | None = None,
    axes: Iterable[str] = (),
) -> Expression:
    """A reference to a cell that holds `formula`, or to a column if either it or `axes` has an axis.

    A plain number or reference is returned as it is, unless `axes` asks for a column.
    """
    value = as_value(formula)
    if isinstance(value, Literal) or (isinstance(value, Cell | Shift) and not axes):
        return value
    cell = shared(("cell", label, section, value, *axes), lambda: Cell(label, section, value, axes, note))
    cell.add_qualifiers(qualifiers or {})
    return cell
