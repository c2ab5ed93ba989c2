"""The parts of formulas that read many cells at once."""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import STRATUM, Expression, finite, shared


class Span(Expression):
    """The range of a column along one axis."""

    def __init__(self, column: Cell, axis: str) -> None:
        super().__init__([column])
        self.column = column
        self.axis = axis
        self.axes = column.axes - {axis}


def span(column: Cell, axis: str) -> Expression:
    return shared(("span", column, axis), lambda: Span(column, axis))


class Convolution(Expression):
    """A convolution of two columns.

    On row n it is the SUMPRODUCT of rows 0 to n of `column` and the last n + 1 rows of `other`. So `other` must hold
    its values in reverse order.
    """

    def __init__(self, column: Cell, other: Cell) -> None:
        super().__init__([column, other])
        self.column = column
        self.other = other
        self.axes = column.axes | (other.axes & {STRATUM})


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
    """A sum of terms, each of which is a share of the cohort times some factors.

    If `is_guarded`, a term is written as IF(share=0, 0, ...), so that its factors may be errors where the share is 0.
    """

    def __init__(self, terms: Sequence[Sequence[Expression]], is_guarded: bool) -> None:
        super().__init__([factor for term in terms for factor in term])
        self.terms = terms
        self.is_guarded = is_guarded


def weighted_sum(terms: Sequence[Sequence[Expression]], is_guarded: bool) -> Expression:
    return shared(("sum", is_guarded, *map(tuple, terms)), lambda: WeightedSum(terms, is_guarded))
