"""Arithmetic that makes no pass over an array to add 0 to it, to multiply it by 1, or to add up equal numbers.

The result may be one of the operands, so it must not be changed in place.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Values


def plus(a: Values, b: Values) -> Values:
    if _is_scalar(a, 0):
        return b
    return a if _is_scalar(b, 0) else a + b


def minus(a: Values, b: Values) -> Values:
    return a if _is_scalar(b, 0) else a - b


def times(a: Values, b: Values) -> Values:
    if _is_scalar(a, 1):
        return b
    return a if _is_scalar(b, 1) else a * b


def sums_by_index(index: Values, amounts: Values, elements: int, length: int) -> np.ndarray:
    """`np.bincount`, where one number may stand for the `index` or the `amounts` of all the elements."""
    if not isinstance(index, np.ndarray) or not index.ndim:
        sums = np.zeros(length)
        sums[index] = amounts.sum() if np.ndim(amounts) else amounts * elements
        return sums
    if np.ndim(amounts):
        return np.bincount(index, amounts, length)
    return np.bincount(index, minlength=length) * float(amounts)


def _is_scalar(value: Values, number: int) -> bool:
    """Whether `value` is this number, and not an array."""
    return not isinstance(value, np.ndarray) and value == number
