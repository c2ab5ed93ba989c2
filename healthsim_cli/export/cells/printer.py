"""Prints formulas as a spreadsheet reads them. A column's formula is a template, with its row numbers left open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name

from healthsim_cli.export.cells.columns import Cell, Shift
from healthsim_cli.export.cells.expressions import STRATUM, Call, Expression, Literal
from healthsim_cli.export.cells.functions import COMPARISONS
from healthsim_cli.export.cells.layout import HEADING_ROWS, ColumnSheet, Layout, Sheet
from healthsim_cli.export.cells.ranges import CellRange, Convolution, Span, WeightedSum

# How tightly each operator binds. Excel reads -2^2 as 4, so a sign is put in brackets wherever it is an operand.
_PRECEDENCE = {"negative": 0, **dict.fromkeys(COMPARISONS, 1), "+": 2, "-": 2, "*": 3, "/": 3, "^": 4}
_TIGHTEST = 5
_SHORTEST_RANGE = 4  # fewer neighbouring cells are written out one by one
_FILE_SPELLINGS = {"ISFORMULA": "_xlfn.ISFORMULA"}  # of the functions that are newer than Excel 2007


class _RowNumber(NamedTuple):
    """A row number in a reference: `first`, plus a step for each stratum and for each row of the formula."""

    first: int
    per_stratum: int
    per_row: int


class PrintedFormula:
    """A formula as it is written on a sheet."""

    def __init__(self, formula: Expression, sheet: Sheet, layout: Layout) -> None:
        self._sheet = sheet
        self._layout = layout
        self._row_numbers: dict[_RowNumber, int] = {}
        self._template = "=" + self._print(formula)[0]
        self.depth = _depth(formula)

    def text(self, stratum: int = 0, row: int = 0) -> str:
        """The formula's text on one row of a stratum's block."""
        numbers = [first + per_stratum * stratum + per_row * row for first, per_stratum, per_row in self._row_numbers]
        return self._template.format(*numbers)

    def _print(self, formula: Expression) -> tuple[str, int]:
        """The text of a formula, and its precedence."""
        match formula:
            case Literal() if formula.is_text:
                return _escaped('"' + formula.constant.replace('"', '""') + '"'), _TIGHTEST
            case Literal():
                text = repr(formula.constant).removesuffix(".0").upper()
                return text, _TIGHTEST if formula.constant >= 0 else _PRECEDENCE["negative"]
            case Call():
                return self._call(formula)
            case WeightedSum():
                terms = self._weighted_terms(formula)
                return "+".join(terms), _PRECEDENCE["+" if len(terms) > 1 else "*"]
            case Convolution():
                return self._convolution(formula), _TIGHTEST
            case Span():
                return self._span(formula), _TIGHTEST
            case CellRange():
                last = self._layout.addresses[formula.cells[-1]]
                return f"{self._address(formula.cells[0])}:${xl_col_to_name(last.column)}${last.row + 1}", _TIGHTEST
        if formula.axes:
            return self._neighbours([formula]), _TIGHTEST
        return self._layout.names.get(formula) or self._address(formula), _TIGHTEST

    def _operand(self, formula: Expression, precedence: int) -> str:
        """The text of an operand, in brackets if it binds less tightly than `precedence`."""
        text, own = self._print(formula)
        return text if own >= precedence else f"({text})"

    def _call(self, formula: Call) -> tuple[str, int]:
        function, operands = formula.function, formula.operands
        if function == "negative":
            return "-" + self._operand(operands[0], _TIGHTEST), 0
        if function == "where equal":
            return f"--({self._print(operands[0])[0]}={self._print(operands[1])[0]})", 0
        if function in _PRECEDENCE:
            precedence = _PRECEDENCE[function]
            left = self._operand(operands[0], _TIGHTEST if function == "^" else precedence)
            return f"{left}{function}{self._operand(operands[1], precedence + 1)}", precedence
        if function in ("SUM", "MIN"):
            texts = self._as_ranges(operands)
        else:
            texts = [self._print(operand)[0] for operand in operands]
        return f"{_FILE_SPELLINGS.get(function, function)}({','.join(texts)})", _TIGHTEST

    def _as_ranges(self, operands: Sequence[Expression]) -> list[str]:
        """The texts of operands whose order does not matter, with neighbouring columns joined into ranges."""
        left_to_right = sorted(operands, key=lambda operand: self._position(operand)[2])
        texts = []
        for run in self._runs([[operand] for operand in left_to_right]):
            references = [operand for (operand,) in run]
            texts.append(self._neighbours(references) if len(references) > 1 else self._print(references[0])[0])
        return texts

    def _weighted_terms(self, formula: WeightedSum) -> list[str]:
        """The texts that add up to a weighted sum. Terms in neighbouring columns become one SUMPRODUCT or SUM."""
        if formula.is_guarded:
            return [f"IF({self._print(term[0])[0]}=0,0,{self._product(term)})" for term in formula.terms]
        texts = []
        for run in self._runs(formula.terms):
            if len(run) == 1:
                texts.append(self._product(run[0]))
                continue
            by_factor = list(zip(*run, strict=True))
            ranges = [self._neighbours(factors) for factors in by_factor if factors[0] is not factors[1]]
            common = [self._operand(factors[0], _TIGHTEST) for factors in by_factor if factors[0] is factors[1]]
            function = "SUMPRODUCT" if len(ranges) > 1 else "SUM"
            texts.append("*".join([f"{function}({','.join(ranges)})", *common]))
        return texts

    def _product(self, factors: Sequence[Expression]) -> str:
        return "*".join(self._operand(factor, _PRECEDENCE["^"]) for factor in factors)

    def _runs(self, terms: Sequence[Sequence[Expression]]) -> Iterator[Sequence[Sequence[Expression]]]:
        """The terms in runs, along which each factor either stays the same or moves one column to the right."""
        start = 0
        while start < len(terms):
            length = self._run_length(terms, start)
            if length < _SHORTEST_RANGE:
                length = 1
            yield terms[start : start + length]
            start += length

    def _run_length(self, terms: Sequence[Sequence[Expression]], start: int) -> int:
        """The number of terms from `start` on in which the same factors keep moving one column to the right."""
        stop = start + 1
        moving = self._moving_factors(terms[start], terms[stop]) if stop < len(terms) else None
        if moving and any(moving):
            while stop < len(terms) and self._moving_factors(terms[stop - 1], terms[stop]) == moving:
                stop += 1
        return stop - start

    def _moving_factors(self, term: Sequence[Expression], following: Sequence[Expression]) -> list[bool] | None:
        """For each factor, whether it moves one column to the right. None if any changes in another way."""
        if len(term) != len(following):
            return None
        for factor, after in zip(term, following, strict=True):
            sheet, rows, column = self._position(factor)
            if factor is not after and (sheet is None or self._position(after) != (sheet, rows, column + 1)):
                return None
        return [factor is not after for factor, after in zip(term, following, strict=True)]

    def _position(self, reference: Expression) -> tuple[ColumnSheet | None, int, int]:
        """The sheet, the shift and the column of a reference to a column. The sheet is None for anything else."""
        column, rows = (reference.column, reference.rows) if isinstance(reference, Shift) else (reference, 0)
        if not isinstance(column, Cell) or not column.axes:
            return None, 0, 0
        sheet = self._layout.sheet_for(column, self._sheet)
        return sheet, rows, sheet.columns[column]

    def _neighbours(self, references: Sequence[Expression]) -> str:
        """The reference to one cell of a column, or to the range of those that stand side by side."""
        sheet, rows, first = self._position(references[0])
        assert sheet is not None
        is_fixed = sheet.axis is None and getattr(self._sheet, "axis", None) is not None
        row = self._row_number(sheet, rows, per_row=0 if sheet.axis is None else 1)
        if is_fixed:
            row = "$" + row
        columns = [first] if len(references) == 1 else [first, first + len(references) - 1]
        return self._prefix(sheet) + ":".join(xl_col_to_name(column) + row for column in columns)

    def _span(self, span: Span) -> str:
        sheet = self._layout.sheet_for(span.column, self._sheet)
        letters = xl_col_to_name(sheet.columns[span.column])
        if span.axis == STRATUM:
            first, last = str(HEADING_ROWS + 1), str(HEADING_ROWS + self._layout.strata(sheet))
        else:
            first, last = (self._row_number(sheet, row) for row in (0, self._layout.block_size(sheet) - 1))
        return f"{self._prefix(sheet)}${letters}${first}:${letters}${last}"

    def _convolution(self, formula: Convolution) -> str:
        sheet = self._layout.sheet_for(formula.column, self._sheet)
        letters = xl_col_to_name(sheet.columns[formula.column])
        so_far = f"{letters}${self._row_number(sheet, 0)}:{letters}{self._row_number(sheet, 0, per_row=1)}"

        other_sheet = self._layout.sheet_for(formula.other, self._sheet)
        other_letters = xl_col_to_name(other_sheet.columns[formula.other])
        last_row = self._layout.block_size(other_sheet) - 1
        first = self._row_number(other_sheet, last_row, per_row=-1)
        last = self._row_number(other_sheet, last_row)
        last_rows = f"{other_letters}{first}:{other_letters}${last}"
        return f"SUMPRODUCT({self._prefix(sheet)}{so_far},{self._prefix(other_sheet)}{last_rows})"

    def _row_number(self, sheet: ColumnSheet, row: int, per_row: int = 0) -> str:
        """The template's placeholder, such as {0}, for the number of a row in the stratum's own block."""
        per_stratum = self._layout.block_size(sheet) if sheet.has_strata else 0
        number = _RowNumber(HEADING_ROWS + 1 + row, per_stratum, per_row)
        position = self._row_numbers.setdefault(number, len(self._row_numbers))
        return "{" + str(position) + "}"

    def _address(self, cell: Expression) -> str:
        address = self._layout.addresses[cell]
        return f"{self._prefix(address.page)}${xl_col_to_name(address.column)}${address.row + 1}"

    def _prefix(self, sheet: Sheet) -> str:
        return "" if sheet is self._sheet else _escaped(quoted(self._layout.tabs[sheet])) + "!"


def _depth(formula: Expression) -> int:
    """How many functions stand one inside another."""
    is_function = isinstance(formula, Call) and formula.function not in _PRECEDENCE
    inner_depth = max(map(_depth, formula.operands), default=0)
    return inner_depth + 1 if is_function else inner_depth


def quoted(tab: str) -> str:
    """A sheet's name in quotes, for use in a reference."""
    return "'" + tab.replace("'", "''") + "'"


def _escaped(text: str) -> str:
    """A text with its braces doubled, so that `str.format` leaves them alone."""
    return text.replace("{", "{{").replace("}", "}}")
