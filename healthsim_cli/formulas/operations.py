"""The operators and primitive functions from which formulas are built, as NumPy operations that pass NaN on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from healthsim_cli.formulas.booleans import has_nan, is_boolean
from healthsim_cli.formulas.graph import ZERO, Node, Operation, Values, apply, constant, reduce_pairs


def _compare(test: np.ufunc, a: Values, b: Values) -> Values:
    return test(a, b).astype(np.float64)


def _compare_keeping_nan(test: np.ufunc, a: Values, b: Values) -> Values:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _compare_unless_nan(test: np.ufunc, a: Values, b: Values) -> Values:
    return _compare_keeping_nan(test, a, b) if has_nan(a) or has_nan(b) else test(a, b)


def _and(a: Values, b: Values) -> Values:
    """0 where either side is 0, even if the other is undefined."""
    return np.where((a == 0) | (b == 0), 0.0, np.abs(np.sign(a) * np.sign(b)))


def _not(a: Values) -> Values:
    return 1 - np.abs(np.sign(a))


def _ifelse(test: Values, if_true: Values, if_false: Values) -> Values:
    """Undefined only where the test is, or the branch that it chooses."""
    if np.ndim(test) == 0:
        if np.isnan(test):
            return test
        return if_true if test else if_false
    chosen = np.where(test != 0, if_true, if_false)
    is_undefined = np.isnan(test)
    return np.where(is_undefined, np.nan, chosen) if is_undefined.any() else chosen


def _event_probability(cumulative_hazard: Values) -> Values:
    if not cumulative_hazard.ndim:
        return -np.expm1(-cumulative_hazard)
    result = np.negative(cumulative_hazard)  # the only array allocated, since this runs in every cycle
    np.expm1(result, out=result)
    return np.negative(result, out=result)


def _normal_probability(x: Values) -> Values:
    from scipy.special import ndtr  # slow to import, and most models never need it

    return ndtr(x)


def _normal_quantile(p: Values) -> Values:
    from scipy.special import ndtri

    return ndtri(p)


def _otherwise(given: Values, default: Values) -> Values:
    """`given`, with `default` wherever it is NaN."""
    missing = np.isnan(given)
    if not missing.any():
        return given
    return default if np.ndim(given) == 0 else np.where(missing, default, given)


class _Primitive(Operation):
    """An operation that `call` uses. It is pickled as its position among those, so that a worker uses its own."""

    def __reduce__(self) -> tuple[Callable[[int], Operation], tuple[int]]:
        return _primitive_at, (_PRIMITIVES.index(self),)


def _primitive_at(position: int) -> Operation:
    return _PRIMITIVES[position]


_TESTS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
COMPARISONS = tuple(_TESTS)

# NumPy's comparisons turn NaN into false. Keeping it is slower, so that is done only where there may be one.
_COMPARE = {name: _Primitive(name, partial(_compare, test), with_booleans=test) for name, test in _TESTS.items()}
_COMPARE_KEEPING_NAN = {
    name: _Primitive(name, partial(_compare_keeping_nan, test), with_booleans=partial(_compare_unless_nan, test))
    for name, test in _TESTS.items()
}

_OPERATIONS = {
    operation.name: operation
    for operation in (
        _Primitive("+", np.add),
        _Primitive("-", np.subtract),
        _Primitive("*", np.multiply),
        _Primitive("/", np.divide, may_be_nan=True),
        _Primitive("^", np.power, may_be_nan=True),
        _Primitive("negative", np.negative),
        _Primitive("and", _and),
        _Primitive("not", _not),
        _Primitive("ifelse", _ifelse),
        _Primitive("otherwise", _otherwise),
        _Primitive("exp", np.exp, may_be_nan=True),
        _Primitive("chance", _event_probability, may_be_nan=True),
        _Primitive("log", np.log, may_be_nan=True),
        _Primitive("log1p", np.log1p, may_be_nan=True),
        _Primitive("sqrt", np.sqrt, may_be_nan=True),
        _Primitive("tanh", np.tanh),
        _Primitive("pnorm", _normal_probability),
        _Primitive("qnorm", _normal_quantile, may_be_nan=True),
        _Primitive("abs", np.abs),
        _Primitive("floor", np.floor),
        _Primitive("ceil", np.ceil),
        _Primitive("round", np.rint),
        _Primitive("min", np.minimum),
        _Primitive("max", np.maximum),
    )
}
_PRIMITIVES = (*_OPERATIONS.values(), *_COMPARE.values(), *_COMPARE_KEEPING_NAN.values())


def call(name: str, *operands: Node | float) -> Node:
    """The node for an operator or a primitive function, as in `call("*", rate, 12)`.

    Comparisons, `floor` and `ceil` are exact here. Those that a user writes come from `rounding`.
    """
    nodes = [operand if isinstance(operand, Node) else constant(operand) for operand in operands]
    if name == "or":
        negated = [call("not", node) for node in nodes]
        return call("not", call("and", *negated))
    if name in _TESTS:
        comparisons = _COMPARE_KEEPING_NAN if any(node.may_be_nan for node in nodes) else _COMPARE
        return apply(comparisons[name], *nodes)
    return apply(_OPERATIONS[name], *nodes)


def total(nodes: Sequence[Node]) -> Node:
    """The sum of `nodes`. The terms that read fewest axes are added first, since those are the small arrays."""
    terms = [node for node in nodes if node is not ZERO]
    terms.sort(key=lambda node: len(node.axes))
    return reduce_pairs(_OPERATIONS["+"], terms)


def extreme(name: str, nodes: Sequence[Node]) -> Node:
    """The "min" or the "max" of any number of nodes."""
    return reduce_pairs(_OPERATIONS[name], nodes)


def chance_within(cumulative_hazard: Node) -> Node:
    """The probability of an event, 1 − exp(−H), computed without losing the digits of a small H."""
    return call("chance", cumulative_hazard)


_LARGEST = float(np.finfo(float).max)
_SMALLEST = float(np.finfo(float).smallest_subnormal)
_BITS_OF_ONE = np.float64(1).view(np.uint64)

# The lowest and the highest value allowed, by the words in which a message asks for that range.
_RANGES = {
    "a finite number": (-_LARGEST, _LARGEST),
    "above 0": (_SMALLEST, _LARGEST),
    "0 or more": (0.0, np.inf),
    "between 0 and 1": (0.0, 1.0),
}


def checked(node: Node, what: str, wanted: str) -> Node:
    """`node` where it is in a range, and NaN elsewhere, explained as "{what} is 1.2; it must be {wanted}".

    `wanted` is "a finite number", "above 0", "0 or more" or "between 0 and 1".
    """
    return apply(_range_check(what, wanted), node)


@cache  # equal checks must be one operation for their nodes to be shared
def _range_check(what: str, wanted: str) -> Operation:
    low, high = _RANGES[wanted]
    explain = partial(_explain_out_of_range, what, wanted)
    return Operation("checked", partial(_nan_outside, low, high), may_be_nan=True, explain=explain)


def is_within(values: Values, low: float, high: float) -> bool:
    """Whether all the values are from `low` to `high`, which NaN is not."""
    if not values.ndim:
        return bool(low <= values <= high)
    if is_boolean(values) and low <= 0 and high >= 1:
        return True
    # Read as integers, floats from 0 up keep their order, and NaN and the negative ones come after them all.
    is_like_a_probability = low <= 0 and high >= 1 and values.dtype == np.float64
    if is_like_a_probability and high < _LARGEST and np.maximum.reduce(values.view(np.uint64), None) <= _BITS_OF_ONE:
        return True
    # A finite sum of squares shows in one pass what the least and the greatest would in two.
    if low <= -_LARGEST and high >= _LARGEST and values.ndim == 1 and np.vdot(values, values) < np.inf:
        return True
    return bool(np.minimum.reduce(values, None) >= low and (high == np.inf or np.maximum.reduce(values, None) <= high))


def _nan_outside(low: float, high: float, values: Values) -> Values:
    if is_within(values, low, high):
        return values
    return np.where((values >= low) & (values <= high), values, np.nan)


def _explain_out_of_range(what: str, wanted: str, value: float) -> str:
    return f"{what} is {value:.6g}; it must be {wanted}"
