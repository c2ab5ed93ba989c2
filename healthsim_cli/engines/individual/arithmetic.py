"""Arithmetic that makes no pass over an array to add 0 to it or multiply it by 1. A result may be an operand."""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Values


def _is(value: Values, number: int) -> bool:
    return not isinstance(value, np.ndarray) and value == number


def plus(a: Values, b: Values) -> Values:
    return b if _is(a, 0) else a if _is(b, 0) else a + b


def minus(a: Values, b: Values) -> Values:
    return a if _is(b, 0) else a - b


def times(a: Values, b: Values) -> Values:
    return b if _is(a, 1) else a if _is(b, 1) else a * b
