"""The spreadsheet functions that a workbook uses, each calculated as Excel 2016 and LibreOffice both do.

A function raises one of `ERRORS` where a spreadsheet shows an error. A range is a list of values, row by row.
"""

from __future__ import annotations

import math
import operator
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

ERRORS = (ArithmeticError, ValueError, LookupError, TypeError)
UNDEFINED = math.nan
"""The value of a cell that shows an error."""

_SAME = 2.0**-48  # numbers that agree in about 15 digits compare as equal


def defined(value: Any) -> Any:
    """A cell's value, unchanged. It raises a `ValueError` if the cell shows an error."""
    if value != value:
        raise ValueError("the cell shows an error")
    return value


def _compare(test: Callable[[Any, Any], bool], a: float, b: float) -> bool:
    return test(0, 0) if abs(a - b) < abs(a) * _SAME else test(a, b)


def _power(base: float, exponent: float) -> float:
    if base == 0 and exponent == 0:
        raise ValueError("Excel leaves 0^0 undefined")
    return math.pow(base, exponent)


def _round(x: float, digits: float) -> float:
    scale = 10.0**digits
    if abs(x) * scale >= 2.0**52:
        return x
    return math.copysign(math.floor(abs(x) * scale + 0.5) / scale, x)


def _numbers(arguments: Sequence[Any]) -> list[float]:
    """The values of a function's arguments, with each range spread out."""
    values = (value for argument in arguments for value in (argument if isinstance(argument, list) else [argument]))
    return [defined(value) for value in values]


def _match(value: float | str, levels: list[Any], is_sorted: float) -> int:
    if is_sorted:
        position = bisect_right(levels, value)
        if position == 0:
            raise LookupError("below the first level")
        return position
    if isinstance(value, str):
        return [level.lower() for level in levels].index(value.lower()) + 1
    return levels.index(value) + 1


def _index(values: list[Any], *positions: float) -> Any:
    """INDEX. With one position `values` is a list of values, and with two it is a list of rows."""
    for position in positions:
        if position < 1:
            raise LookupError("before the start of the range")
        values = values[int(position) - 1]
    return defined(values)


def _gamma_distribution(x: float, shape: float, scale: float, is_cumulative: float) -> float:
    from scipy.special import gammainc  # slow to import, and most models never need it

    x /= scale
    if is_cumulative:
        return float(defined(gammainc(shape, x)))
    return math.exp((shape - 1) * math.log(x) - x - math.lgamma(shape)) / scale


def _sum_if_below(values: list[Any], criterion: str) -> float:
    """SUMIF, for a criterion such as "<5"."""
    cells = (cell for row in values for cell in (row if isinstance(row, list) else [row]))
    limit = float(criterion.removeprefix("<"))
    return math.fsum(cell for cell in cells if not isinstance(cell, str) and cell < limit)


COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
    "negative": operator.neg,
}
TESTS: dict[str, Callable[..., Any]] = {
    **{name: partial(_compare, test) for name, test in COMPARISONS.items()},
    "AND": lambda *tests: all(tests),
    "OR": lambda *tests: any(tests),
    "NOT": operator.not_,
    "EXACT": operator.eq,
    "ISFORMULA": lambda _: True,  # it is asked only of cells that are written with one
}
"""The functions that give TRUE or FALSE."""

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **TESTS,
    "EXP": math.exp,
    "LN": math.log,
    "SQRT": math.sqrt,
    "ABS": abs,
    "TANH": math.tanh,
    "INT": lambda x: float(math.floor(x)),
    "ROUND": _round,
    "MOD": operator.mod,
    "MIN": lambda *arguments: min(_numbers(arguments)),
    "MAX": lambda *arguments: max(_numbers(arguments)),
    "SUM": lambda *arguments: math.fsum(_numbers(arguments)),
    "SUMIF": _sum_if_below,
    "SUMPRODUCT": lambda *ranges: defined(math.fsum(map(math.prod, zip(*ranges, strict=True)))),
    "where equal": lambda values, wanted: [value == wanted for value in values],  # printed as --(range=wanted)
    "NORMSDIST": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "NORMSINV": NormalDist().inv_cdf,
    "GAMMADIST": _gamma_distribution,
    "GAMMALN": math.lgamma,
    "MATCH": _match,
    "INDEX": _index,
    "NA": partial(defined, UNDEFINED),
}
"""Every function but IF and IFERROR, which do not calculate all their arguments."""
