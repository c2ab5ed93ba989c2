"""Formulas as trees.

Equal formulas are one object, so they are compared and shared by identity. A formula knows the axes along which it
varies, and those decide whether it needs one cell or a column, and on which sheet.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from healthsim_cli.export.cells.functions import ARITHMETIC, ERRORS, FUNCTIONS, TESTS

STRATUM = "stratum"  # a row of the population, which the sheets call a patient
CYCLE = "cycle"  # a row of the trace
STEP = "step"  # a step of an integral
STAY = "stay"  # the cycles since entering a tunnel
ROW_AXES = (CYCLE, STEP, STAY)  # a formula varies along at most one of these
NEVER = 1e99  # stands for infinity, which a spreadsheet lacks

_REPLACED_BY_VALUE = {*TESTS, "MIN", "MAX", "INT", "ROUND", "MOD"}  # where all their arguments are constant
_existing: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
_Kind = TypeVar("_Kind", bound="Expression")


class Expression:
    """A formula, or a part of one. Python's arithmetic operators build larger ones.

    Attributes:
        operands: What it is made of.
        constant: Its value, if that is the same on every row and whatever the inputs.
        axes: The axes along which it varies: STRATUM, one of the `ROW_AXES`, both or neither.
        is_text: Whether its value is text.
        is_test: Whether its value is TRUE or FALSE.
        reads_input: Whether typing over an input can change it.
        has_rounding_error: Whether it is computed from a time such as 1/12, and so is rounded before it is compared.
    """

    def __init__(self, operands: Sequence[Expression] = ()) -> None:
        self.operands = tuple(operands)
        self.constant: Any = None
        self.axes: frozenset[str] = frozenset().union(*(operand.axes for operand in operands))
        self.is_text = False
        self.is_test = False
        self.reads_input: bool = any(operand.reads_input for operand in operands)
        self.has_rounding_error = False

    def __add__(self, other: Operand) -> Expression:
        return call("+", self, other)

    def __radd__(self, other: float) -> Expression:
        return call("+", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return call("-", self, other)

    def __rsub__(self, other: float) -> Expression:
        return call("-", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return call("*", self, other)

    def __rmul__(self, other: float) -> Expression:
        return call("*", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return call("/", self, other)

    def __rtruediv__(self, other: float) -> Expression:
        return call("/", other, self)

    def __pow__(self, other: Operand) -> Expression:
        return call("^", self, other)

    def __neg__(self) -> Expression:
        return call("negative", self)


Operand = Expression | float | str


class Literal(Expression):
    """A number or a text, written in the formula."""

    def __init__(self, value: float | str) -> None:
        super().__init__()
        self.constant = value
        self.is_text = isinstance(value, str)


class Call(Expression):
    """An operator or a function, with its operands."""

    def __init__(self, function: str, operands: Sequence[Expression]) -> None:
        super().__init__(operands)
        self.function = function
        self.is_test = function in TESTS
        self.is_text = function == "IF" and operands[1].is_text
        if function in (*ARITHMETIC, "MIN", "MAX", "ABS"):
            self.has_rounding_error = any(operand.has_rounding_error for operand in operands)
        if function in FUNCTIONS and all(operand.constant is not None for operand in operands):
            with suppress(*ERRORS):
                self.constant = float(FUNCTIONS[function](*(operand.constant for operand in operands)))


def shared(key: Hashable, make: Callable[[], _Kind]) -> _Kind:
    """The one expression that has this key, which is made if there is none."""
    expression = _existing.get(key)
    if expression is None:
        expression = make()
        _existing[key] = expression
    return expression


def finite(value: Any) -> Any:
    """A value with NEVER in place of infinity."""
    return math.copysign(NEVER, value) if value in (math.inf, -math.inf) else value


def expression(operand: Operand) -> Expression:
    """A number or a text as a `Literal`. An expression is returned as it is."""
    if isinstance(operand, Expression):
        return operand
    value = operand if isinstance(operand, str) else finite(float(operand)) + 0.0  # adding 0 turns -0 into 0
    return shared(value, lambda: Literal(value))


ZERO = expression(0)
ONE = expression(1)


def as_value(operand: Operand) -> Expression:
    """A test as 1 or 0, since Excel counts TRUE as unequal to 1. Anything else as it is."""
    value = expression(operand)
    return call("IF", value, 1, 0) if value.is_test else value


def _as_test(value: Expression) -> Expression:
    """The test inside IF(test, 1, 0), which undoes `as_value`. Anything else is returned as it is."""
    is_converted = isinstance(value, Call) and value.function == "IF" and value.operands[1:] == (ONE, ZERO)
    return value.operands[0] if is_converted and value.operands[0].is_test else value


def call(function: str, *arguments: Operand) -> Expression:
    """The formula for an operator or a spreadsheet function, simplified: x * 1 is x, and IF(TRUE, a, b) is a."""
    operands = [expression(argument) for argument in arguments]
    if function == "IF":
        operands = [_as_test(operands[0]), *map(as_value, operands[1:])]
    elif function in ("AND", "OR", "NOT"):
        operands = [_as_test(operand) for operand in operands]
    elif function not in ("+", "-", "*"):
        operands = [as_value(operand) for operand in operands]
    if function in ("AND", "OR"):
        decisive = function == "OR"  # one TRUE decides an OR, and one FALSE decides an AND
        if any(each.constant is not None and bool(each.constant) == decisive for each in operands):
            return expression(decisive)
        operands = [each for each in operands if each.constant is None]
        if len(operands) == 1 and operands[0].is_test:
            return operands[0]
    simpler = _simplified(function, operands)
    if simpler is not None:
        return simpler
    result = shared((function, *operands), lambda: Call(function, operands))
    return folded(result) if function in _REPLACED_BY_VALUE else result


def _simplified(function: str, operands: Sequence[Expression]) -> Expression | None:
    """A shorter formula with the same value as this call, or None if there is none."""
    if function == "IF":
        test, if_true, if_false = operands
        if test.constant is not None:
            return if_true if test.constant else if_false
        return if_true if if_true is if_false else None
    if function in ("negative", "EXP") and operands[0] is ZERO:
        return ONE if function == "EXP" else ZERO
    if len(operands) != 2:
        return None
    a, b = operands
    if (function == "*" and ZERO in operands) or (function == "/" and a is ZERO):
        return ZERO
    if (function in ("+", "-") and b is ZERO) or (function in ("*", "/", "^") and b is ONE):
        return a
    if (function == "+" and a is ZERO) or (function == "*" and a is ONE):
        return b
    if function == "-" and a is b:
        return ZERO
    return ONE if function == "^" and b is ZERO else None


def folded(value: Expression) -> Expression:
    """A constant formula replaced by its value. Any other is returned as it is."""
    return value if value.constant is None else expression(value.constant)


def total(terms: Iterable[Operand]) -> Expression:
    return reduce(lambda a, b: call("+", a, b), terms, ZERO)


def product(factors: Iterable[Operand]) -> Expression:
    return reduce(lambda a, b: call("*", a, b), factors, ONE)
