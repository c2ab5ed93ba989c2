"""Comparisons and steps as users mean them: 24 twelfths are 2, although in floating point their sum is a little less.

Values within a relative 1e-13 count as equal. Clocks and trackers gather more error than that, and may pass through
0, so what is made of them also gets an absolute allowance.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Node, Operation, Values, apply
from healthsim_cli.formulas.operations import call

_RELATIVE, _ABSOLUTE = 1e-13, 1e-10
_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}


def _allowance(of: Node, drifts: bool) -> Node:
    return call("+", call("*", call("min", call("abs", of), 1e300), _RELATIVE), _ABSOLUTE * drifts)


def compare(operator: str, a: Node, b: Node) -> Node:
    if len(a.axes) < len(b.axes):  # the allowance is worked out on the smaller array
        a, b, operator = b, a, _MIRRORED.get(operator, operator)
    allowance = _allowance(b, a.drifts or b.drifts)
    low, high = call("-", b, allowance), call("+", b, allowance)
    if operator in _MIRRORED:
        return call(operator, a, low if operator in ("<", ">=") else high)
    equal = call("*", call(">=", a, low), call("<=", a, high))
    return equal if operator == "==" else call("-", 1, equal)


def floor(x: Node) -> Node:
    return call("floor", call("+", x, _ABSOLUTE if x.drifts else _allowance(x, False)))


def ceil(x: Node) -> Node:
    return call("ceil", call("-", x, _ABSOLUTE if x.drifts else _allowance(x, False)))


def _remainder(a: Values, b: Values) -> Values:
    left = np.mod(a, b)
    return np.where(np.minimum(np.abs(left), np.abs(b - left)) <= _ABSOLUTE, 0.0, left)[()]


_REMAINDER = Operation("%", _remainder, may_be_nan=True)


def remainder(a: Node, b: Node) -> Node:
    return apply(_REMAINDER, a, b)
