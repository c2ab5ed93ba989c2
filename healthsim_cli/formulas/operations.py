"""The operators and functions of the formula language, as NumPy operations that hand NaN on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from healthsim_cli.formulas.graph import ONE, ZERO, Node, Operation, Values, apply, constant, reduce_pairs


def _compare(test: np.ufunc, a: Values, b: Values) -> Values:
    return test(a, b).astype(np.float64)


def _compare_partial(test: np.ufunc, a: Values, b: Values) -> Values:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _and(a: Values, b: Values) -> Values:
    return np.where((a == 0) | (b == 0), 0.0, np.abs(np.sign(a) * np.sign(b)))


def _not(a: Values) -> Values:
    return 1 - np.abs(np.sign(a))


def _ifelse(test: Values, a: Values, b: Values) -> Values:
    if np.ndim(test) == 0:
        return test if np.isnan(test) else a if test else b
    chosen, unknown = np.where(test != 0, a, b), np.isnan(test)
    return np.where(unknown, np.nan, chosen) if unknown.any() else chosen


def _chance(hazard: Values) -> Values:
    if not hazard.ndim:
        return -np.expm1(-hazard)
    chance = np.negative(hazard)
    return np.negative(np.expm1(chance, out=chance), out=chance)


def _otherwise(given: Values, default: Values) -> Values:
    missing = np.isnan(given)
    if not missing.any():
        return given
    return default if np.ndim(given) == 0 else np.where(missing, default, given)


def _within(low: float, high: float, value: Values) -> Values:
    if value.min() >= low and (high == np.inf or value.max() <= high):
        return value
    return np.where((value >= low) & (value <= high), value, np.nan)


def _outside(what: str, wanted: str, value: float) -> str:
    return f"{what} is {value:.6g}; it must be {wanted}"


_TESTS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
COMPARISONS = tuple(_TESTS)
_COMPARE = {name: Operation(name, partial(_compare, test)) for name, test in _TESTS.items()}
_COMPARE_PARTIAL = {name: Operation(name, partial(_compare_partial, test)) for name, test in _TESTS.items()}

_OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation("+", np.add),
        Operation("-", np.subtract),
        Operation("*", np.multiply),
        Operation("/", np.divide, may_be_nan=True),
        Operation("^", np.power, may_be_nan=True),
        Operation("negative", np.negative),
        Operation("and", _and),
        Operation("not", _not),
        Operation("ifelse", _ifelse),
        Operation("otherwise", _otherwise),
        Operation("exp", np.exp, may_be_nan=True),
        Operation("chance", _chance, may_be_nan=True),
        Operation("log", np.log, may_be_nan=True),
        Operation("log1p", np.log1p, may_be_nan=True),
        Operation("sqrt", np.sqrt, may_be_nan=True),
        Operation("abs", np.abs),
        Operation("floor", np.floor),
        Operation("ceil", np.ceil),
        Operation("round", np.rint),
        Operation("min", np.minimum),
        Operation("max", np.maximum),
    )
}


def call(name: str, *operands: Node | float) -> Node:
    """The node for an operator or a primitive function: `call("*", rate, 12)`."""
    nodes = [operand if isinstance(operand, Node) else constant(operand) for operand in operands]
    if name == "or":
        return call("not", call("and", *(call("not", node) for node in nodes)))
    if name in _TESTS:
        return apply((_COMPARE_PARTIAL if any(node.may_be_nan for node in nodes) else _COMPARE)[name], *nodes)
    return apply(_OPERATIONS[name], *nodes)


def total(nodes: Sequence[Node]) -> Node:
    """The sum, with the terms that read fewest axes added first, since those are the small arrays."""
    terms = sorted((node for node in nodes if node is not ZERO), key=lambda node: len(node.axes))
    return reduce_pairs(_OPERATIONS["+"], terms)


_LARGEST = float(np.finfo(float).max)
_RANGES = {
    "a finite number": (-_LARGEST, _LARGEST),
    "above 0": (5e-324, _LARGEST),
    "0 or more": (0.0, np.inf),
    "between 0 and 1": (0.0, 1.0),
}
_CHECKS: dict[tuple[str, str], Operation] = {}


def checked(node: Node, what: str, wanted: str) -> Node:
    """`node` where it is as `wanted`, and elsewhere undefined, with an explanation that calls it `what`."""
    if (what, wanted) not in _CHECKS:
        function, explain = partial(_within, *_RANGES[wanted]), partial(_outside, what, wanted)
        _CHECKS[what, wanted] = Operation("checked", function, may_be_nan=True, explain=explain)
    return apply(_CHECKS[what, wanted], node)


def chance_within(cumulative_hazard: Node) -> Node:
    """1 − exp(−H), without losing the digits of a small H."""
    return apply(_OPERATIONS["chance"], cumulative_hazard)


def _probability(p: Node, function: str) -> Node:
    return checked(p, f"the probability given to {function}", "between 0 and 1")


def _hazard_of(p: Node, function: str) -> Node:
    return call("negative", call("log1p", call("negative", _probability(p, function))))


def _rate_to_prob(rate: Node, t: Node = ONE) -> Node:
    return chance_within(call("*", checked(rate, "the rate given to rate_to_prob", "0 or more"), t))


def _prob_to_rate(p: Node, t: Node = ONE) -> Node:
    return call("/", _hazard_of(p, "prob_to_rate"), t)


def _apply_hr(p: Node, hr: Node, function: str = "apply_hr") -> Node:
    scaled = chance_within(call("*", _hazard_of(p, function), hr))
    return call("ifelse", call("==", hr, 0), 0, scaled)  # a certain event, 0 × infinity, included


def _rescale_prob(p: Node, period: Node, to: Node) -> Node:
    return _apply_hr(p, call("/", to, checked(period, "the period given to rescale_prob", "above 0")), "rescale_prob")


def _apply_or(p: Node, ratio: Node) -> Node:
    raised = call("*", _probability(p, "apply_or"), checked(ratio, "the ratio given to apply_or", "0 or more"))
    return call("/", raised, call("+", call("-", 1, p), raised))


def _round(x: Node, digits: Node = ZERO) -> Node:
    scale = call("^", 10, digits)
    return call("/", call("round", call("*", x, scale)), scale)


def _clip(x: Node, low: Node, high: Node) -> Node:
    room = checked(call("-", high, low), "the room between the low and the high of clip", "0 or more")
    return call("ifelse", room, call("min", call("max", x, low), high), low)


@dataclass(frozen=True)
class Function:
    parameters: tuple[str, ...]
    build: Callable[..., Node]
    optional: int = 0  # how many of the last parameters may be left out


FUNCTIONS = {
    **{name: Function(("x",), partial(call, name)) for name in ("exp", "log", "sqrt", "abs")},
    "round": Function(("x", "digits"), _round, optional=1),
    "clip": Function(("x", "low", "high"), _clip),
    "logit": Function(("p",), lambda p: call("log", call("/", _probability(p, "logit"), call("-", 1, p)))),
    "expit": Function(("x",), lambda x: call("/", 1, call("+", 1, call("exp", call("negative", x))))),
    "rate_to_prob": Function(("rate", "t"), _rate_to_prob, optional=1),
    "prob_to_rate": Function(("p", "t"), _prob_to_rate, optional=1),
    "rescale_prob": Function(("p", "period", "to"), _rescale_prob),
    "apply_hr": Function(("p", "hr"), _apply_hr),
    "apply_or": Function(("p", "ratio"), _apply_or),
}


def extreme(name: str, nodes: Sequence[Node]) -> Node:
    """`min` or `max` of any number of values."""
    return reduce_pairs(_OPERATIONS[name], nodes)
