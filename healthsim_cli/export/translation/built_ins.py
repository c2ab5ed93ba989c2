"""The operators and built-in functions of a model's formulas, as spreadsheet formulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import ONE, ZERO, Expression, Operand, call, expression
from healthsim_cli.formulas.graph import depth_first

_DIGITS = 10  # to which a clock is rounded before it is compared, so that twelve twelfths are 1
_PARTIAL_FUNCTIONS = ("/", "^", "LN", "SQRT", "INDEX", "NORMSINV", "NA")  # undefined for some arguments
_SPELLINGS = {"==": "=", "!=": "<>"}


def compare(operator: str, left: Operand, right: Operand) -> Expression:
    """A comparison that allows for rounding error, as the model's own do."""
    a, b = expression(left), expression(right)
    if a.is_text:
        is_same = call("EXACT", a, b)  # `=` would ignore the case of letters
        return is_same if operator == "==" else call("NOT", is_same)
    operator = _SPELLINGS.get(operator, operator)
    are_constant = a.constant is not None and b.constant is not None
    if a.has_rounding_error or b.has_rounding_error or (are_constant and abs(a.constant) + abs(b.constant) > 1e-3):
        return call(operator, call("ROUND", a - b, _DIGITS), 0)
    return call(operator, a, b)


def floor(x: Expression) -> Expression:
    """The whole number at or below x, allowing for rounding error."""
    return call("INT", call("ROUND", x, _DIGITS))


def ceil(x: Expression) -> Expression:
    return -floor(-x)


def clip(x: Operand, low: Operand, high: Operand) -> Expression:
    return call("MIN", call("MAX", x, low), high)


def exp(x: Operand) -> Expression:
    return call("EXP", x)


def log(x: Operand) -> Expression:
    return call("LN", x)


def expit(x: Expression) -> Expression:
    return 1 / (1 + exp(-x))


def dnorm(x: Expression) -> Expression:
    return exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def _remainder(a: Expression, b: Expression) -> Expression:
    if not a.has_rounding_error and b.constant is not None and b.constant.is_integer():
        return call("MOD", a, b)
    return call("ROUND", a - b * floor(a / b), _DIGITS + 1)


def _round(x: Expression, digits: Expression = ZERO) -> Expression:
    """`round`, which takes a half to the even neighbour. A spreadsheet's ROUND takes it away from 0."""
    scale = expression(10) ** digits
    x = x * scale
    is_half = call("=", x - call("INT", x), 0.5)
    return call("IF", is_half, 2 * call("ROUND", x / 2, 0), call("ROUND", x, 0)) / scale


def _both(a: Expression, b: Expression) -> Expression:
    """`a and b`. It is false where `a` is, even if `b` is undefined there."""
    if _is_always_defined(b):
        return call("AND", a, b)
    return call("IF", a, _is_true(b), 0)


def _either(a: Expression, b: Expression) -> Expression:
    """`a or b`. It is true where `a` is, even if `b` is undefined there."""
    if _is_always_defined(b):
        return call("OR", a, b)
    return call("IF", a, 1, _is_true(b))


def _is_true(value: Expression) -> Expression:
    return value if value.is_test else call("<>", value, 0)


def _is_always_defined(value: Expression) -> bool:
    """Whether nothing that can give an error is in a formula, or in the cells that it reads."""

    def parts_of(part: Expression) -> Sequence[Expression]:
        return [part.formula] if isinstance(part, Cell) else part.operands

    return not any(map(_may_fail, depth_first([value], parts_of, set())))


def _may_fail(part: Expression) -> bool:
    if isinstance(part, Cell):  # an empty cell of the population is an error
        return any(isinstance(value, float) and math.isnan(value) for value in part.data or ())
    return getattr(part, "function", "") in _PARTIAL_FUNCTIONS


OPERATORS: dict[str, Callable[..., Expression]] = {
    **{name: partial(call, name) for name in ("+", "-", "*", "/", "^", "negative")},
    **{name: partial(compare, name) for name in ("==", "!=", "<", "<=", ">", ">=")},
    "positive": lambda x: x,
    "%": _remainder,
    "and": _both,
    "or": _either,
    "not": partial(call, "NOT"),
    "in": lambda value, *options: call("OR", *(compare("==", value, option) for option in options)),
}

FUNCTIONS: dict[str, Callable[..., Expression]] = {
    "exp": exp,
    "log": log,
    "sqrt": partial(call, "SQRT"),
    "abs": partial(call, "ABS"),
    "round": _round,
    "clip": clip,
    "logit": lambda p: log(p / (1 - p)),
    "expit": expit,
    "rate_to_prob": lambda rate, t=ONE: 1 - exp(-(rate * t)),
    "prob_to_rate": lambda p, t=ONE: -log(1 - p) / t,
    "rescale_prob": lambda p, period, to: 1 - (1 - p) ** (to / period),
    "apply_hr": lambda p, hr: 1 - (1 - p) ** hr,
    "apply_or": lambda p, ratio: p * ratio / (1 - p + p * ratio),
    "floor": floor,
    "ceil": ceil,
    "pnorm": partial(call, "NORMSDIST"),
    "dnorm": dnorm,
    "qnorm": partial(call, "NORMSINV"),
    "tanh": partial(call, "TANH"),
    "min": partial(call, "MIN"),
    "max": partial(call, "MAX"),
    "ifelse": partial(call, "IF"),
}
"""Each takes its arguments in the order in which a formula does."""
