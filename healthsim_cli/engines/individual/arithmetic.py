"""Arithmetic that makes no pass over an array to add 0 to it or to multiply it by 1.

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


def _is_scalar(value: Values, number: int) -> bool:
    """Whether `value` is this number, and not an array."""
    return not isinstance(value, np.ndarray) and value == number
