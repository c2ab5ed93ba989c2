"""Comparisons, `floor`, `ceil` and `%` that allow for rounding error.

Users expect 24 twelfths to be 2, although in floating point their sum is a little less. So values within a relative
1e-13 count as equal. Clocks and trackers gather more error than that, and may pass through 0, so a node that `drifts`
also gets an absolute tolerance.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Node, Operation, Values, apply
from healthsim_cli.formulas.operations import call

_RELATIVE_TOLERANCE = 1e-13
_ABSOLUTE_TOLERANCE = 1e-10
_LARGEST_MAGNITUDE = 1e300  # keeps the tolerance of an infinite value finite
_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<=", "==": "==", "!=": "!="}


def compare(operator: str, a: Node, b: Node) -> Node:
    """The node for a comparison, in which nearly equal values count as equal."""
    if len(a.axes) < len(b.axes):  # the tolerance is computed from `b`, which should be the smaller array
        return compare(_MIRRORED[operator], b, a)
    tolerance = _relative_tolerance(b)
    if a.drifts or b.drifts:
        tolerance = call("+", tolerance, _ABSOLUTE_TOLERANCE)
    low = call("-", b, tolerance)
    high = call("+", b, tolerance)
    if operator in ("<", ">="):
        return call(operator, a, low)
    if operator in (">", "<="):
        return call(operator, a, high)
    equal = call("*", call(">=", a, low), call("<=", a, high))
    return equal if operator == "==" else call("-", 1, equal)


def floor(x: Node) -> Node:
    """`x` rounded down, unless it is just below a whole number."""
    return call("floor", call("+", x, _step_tolerance(x)))


def ceil(x: Node) -> Node:
    """`x` rounded up, unless it is just above a whole number."""
    return call("ceil", call("-", x, _step_tolerance(x)))


def remainder(a: Node, b: Node) -> Node:
    """`a % b`, which is 0 where `a` is nearly a multiple of `b`."""
    return apply(_REMAINDER, a, b)


def _relative_tolerance(x: Node) -> Node:
    magnitude = call("min", call("abs", x), _LARGEST_MAGNITUDE)
    return call("*", magnitude, _RELATIVE_TOLERANCE)


def _step_tolerance(x: Node) -> Node | float:
    return _ABSOLUTE_TOLERANCE if x.drifts else _relative_tolerance(x)


def _remainder(a: Values, b: Values) -> Values:
    exact = np.mod(a, b)
    distance_to_multiple = np.minimum(np.abs(exact), np.abs(b - exact))
    return np.where(distance_to_multiple <= _ABSOLUTE_TOLERANCE, 0.0, exact)[()]


_REMAINDER = Operation("%", _remainder, may_be_nan=True)
