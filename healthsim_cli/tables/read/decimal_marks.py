"""Works out whether each column of a table writes its numbers with a decimal point or a decimal comma."""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli.frozen import mutable
from healthsim_cli.tables.numbers import read_number

_MOST_CELLS = 5_000  # distinct cells of a column that are looked at


@mutable
class _Evidence:
    """How many cells of a column, or of a table, have each form."""

    need_point: int = 0  # numbers only with a decimal point, such as 0.5
    need_comma: int = 0
    ambiguous_point: int = 0  # such as 1.234, in which the point may mark thousands
    ambiguous_comma: int = 0
    padded: int = 0  # ambiguous ones that end in 0
    small_whole: int = 0  # whole numbers above 1 and below 1,000

    @classmethod
    def of(cls, cells: Sequence[str]) -> _Evidence:
        evidence = cls()
        for cell in cells[:_MOST_CELLS]:
            evidence._count(cell)
        return evidence

    def _count(self, cell: str) -> None:
        by_point = read_number(cell, ".")
        by_comma = read_number(cell, ",")
        if by_point == by_comma:
            if by_point is not None and 1 < abs(by_point) < 1000:
                self.small_whole += 1
        elif by_point is None:
            self.need_comma += 1
        elif by_comma is None or ("," in cell and cell.lstrip("-").startswith(("$", "£"))):
            self.need_point += 1
        else:
            if "," in cell:
                self.ambiguous_comma += 1
            else:
                self.ambiguous_point += 1
            if cell.endswith("0"):
                self.padded += 1


def decimal_marks(columns: Sequence[Sequence[str]], delimiter: str | None) -> list[str | None]:
    """Each column's decimal mark, from its distinct cells and then from the others'; None where nothing settles it.

    `delimiter` is None for a workbook, whose true numbers say nothing of how its text cells were typed.
    """
    if delimiter not in (";", "\t") and not any("," in cell for cells in columns for cell in cells):
        return ["."] * len(columns)
    if delimiter is None:
        return [_workbook_mark(cells) for cells in columns]
    by_column = [_Evidence.of(cells) for cells in columns]
    table = _Evidence(
        need_point=sum(column.need_point for column in by_column),
        need_comma=sum(column.need_comma for column in by_column),
    )
    return [_text_mark(column, table, delimiter) for column in by_column]


def _text_mark(column: _Evidence, table: _Evidence, delimiter: str) -> str | None:
    if column.need_point and column.need_comma:
        return "." if column.need_point >= column.need_comma else ","
    deciding = column if column.need_point or column.need_comma else table
    if deciding.need_point:
        return None if deciding.need_comma else "."
    if deciding.need_comma:
        # One stray `1,5` must not turn every `1.234` into thousands.
        commas = column.need_comma if delimiter == "," else table.need_comma
        is_sure = delimiter == ";" or commas > 1
        return "," if is_sure or not column.ambiguous_point else None
    # A program that pads 100,000 to three decimals would not write a bare 217 in the same column.
    like_thousands = column.padded and column.small_whole
    if column.ambiguous_comma:
        return "." if like_thousands and delimiter == "," else None
    return None if delimiter == ";" or (like_thousands and delimiter == "\t") else "."


def _workbook_mark(cells: Sequence[str]) -> str | None:
    column = _Evidence.of(cells)
    if column.need_comma:
        return None if column.need_point or column.ambiguous_point else ","
    if not column.ambiguous_comma:
        return "."
    typed_with_commas = _Evidence.of([cell for cell in cells if "," in cell])
    return "." if typed_with_commas.need_point else None
