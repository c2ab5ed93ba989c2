"""Tells the 0 that a program stores for a formula it cannot calculate from a result that is truly 0."""

from __future__ import annotations

import ast
import operator
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass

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
_LONGEST_FORMULA = 200
_LONGEST_SUM = 100


@dataclass(frozen=True)
class Calculation:
    """What a workbook says of its own calculation, in its `calcPr` element."""

    is_pending: bool  # it asks to be calculated on opening, or was saved without that
    is_by_xlsxwriter: bool  # which calculates nothing, but can be told a formula's result
    is_rounded: bool  # results are stored as they are displayed

    @classmethod
    def of(cls, archive: zipfile.ZipFile) -> Calculation:
        # openpyxl fills in `fullCalcOnLoad` where the file leaves it out, so the element is read here.
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        element = re.search(
            r"<(?:\w+:)?calcPr\b[^>]*", archive.read(parts[0]).decode(errors="replace") if parts else ""
        )
        settings = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", element[0] if element else ""))
        is_pending = settings.get("fullCalcOnLoad") in ("1", "true") or settings.get("calcOnSave") in ("0", "false")
        return cls(
            is_pending,
            is_pending and settings.get("calcId") == "124519",
            settings.get("fullPrecision") in ("0", "false"),
        )


def doubtful_zeros(zeros: Mapping[Address, str], numbers: Mapping[Address, float]) -> tuple[set[Address], bool]:
    """The formulas in `zeros` that cannot be shown to give 0, and whether any can be shown not to.

    `numbers` holds the sheet's other numbers. Only arithmetic on those, and the sum of a range, is worked out.
    """
    results = {address: _is_zero(formula, numbers) for address, formula in zeros.items()}
    return {address for address, is_zero in results.items() if not is_zero}, False in results.values()


def _is_zero(formula: str, numbers: Mapping[Address, float]) -> bool | None:
    """None if that cannot be told."""
    from openpyxl.utils.cell import column_index_from_string, range_boundaries

    used = []

    def number(address: Address) -> str:
        used.append(abs(numbers[address]))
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
    return abs(result) <= (1e-12 * max(used, default=1) if re.search(r"[\d)] *[-+]", text) else 0)


def _evaluate(node: ast.expr) -> float:
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return float(node.value)
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_evaluate(node.operand))
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_evaluate(node.left), _evaluate(node.right))
    raise ValueError("not arithmetic")
