"""Rewrites formulas so that they are quicker to evaluate for many people, once it is known which inputs are fixed.

A run that varies no parameter knows that a coefficient is 0, or that a switch is off, and need not work out what those
multiply or leave out. Every rewriting gives the same value and keeps every NaN, except that the terms of a linear
predictor are added in another order, which changes its rounding.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from healthsim_cli.formulas.booleans import as_floats, boolean_operation, has_nan, is_boolean, truth
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import ONE, Node, Operation, Values, apply, constant

# The functions whose argument may be a linear predictor. Any other sum keeps its order: `1 - a - b` may have to come
# to exactly 0, where a rounding error in an exponent is harmless.
_INVERSE_LINKS = ("exp", "pnorm")
_FEWEST_TERMS_IN_PREDICTOR = 4

_COST_OF_FUNCTION = 10  # of anything but the following, as a multiple of an addition's
_ARITHMETIC = ("+", "-", "*", "/", "negative", "abs", "min", "max", "<", "<=", ">", ">=", "and", "or", "not", "checked")

Replacement = Callable[[Node, Sequence[Node]], Node | None]

_Weights = dict[Node, float]
"""A sum, as the weight of each of its terms. The constant term is the weight of `ONE`."""


class Optimiser:
    """Gives each node a quicker equivalent, and remembers how those share their parts.

    Args:
        replacement: From a node and its arguments as they have been rewritten, gives what the caller knows to be
            equivalent, such as the constant for a leaf that is fixed; or else None.
        lasting_axes: The axes whose values are kept for the whole run. Terms that read no others are added up once.

    Attributes:
        temporary: The parts of the optimised nodes that are needed only once, and whose values are a new array.
        costs: For every part, roughly how many additions it is worth, without what reads only lasting axes.
        inputs: For every part, the leaves that it reads, and its largest parts that read only lasting axes.
    """

    def __init__(self, replacement: Replacement, lasting_axes: frozenset[str]) -> None:
        self._replacement = replacement
        self._lasting_axes = lasting_axes
        self._optimised: dict[Node, Node] = {}
        self._rewritten: dict[Node, Node] = {}
        self._weights: dict[Node, _Weights] = {}
        self.temporary: set[Node] = set()
        self.costs: dict[Node, float] = {}
        self.inputs: dict[Node, frozenset[Node]] = {}

    def __call__(self, node: Node) -> Node:
        """The node to evaluate in place of `node`."""
        optimised = self._optimised.get(node)
        if optimised is None:
            try:
                optimised = self._rewrite(node)
            except FormulaError:  # its equivalent is a little deeper, and passes the limit
                optimised = node
            self._note_use(optimised)
            self._optimised[node] = optimised
        return optimised

    def _note_use(self, node: Node) -> None:
        if node in self.costs:
            self.temporary.discard(node)
            return
        for argument in node.arguments:
            self._note_use(argument)
        if node.operation is not None and _makes_new_array(node.operation):
            self.temporary.add(node)
        if node.operation is None or node.axes <= self._lasting_axes:
            self.costs[node] = 0.0
            self.inputs[node] = frozenset([node] if node.axes else [])
        else:
            self.costs[node] = _own_cost(node) + sum(self.costs[argument] for argument in node.arguments)
            self.inputs[node] = frozenset().union(*(self.inputs[argument] for argument in node.arguments))

    def _rewrite(self, node: Node) -> Node:
        if node.constant is not None:
            return node
        if node not in self._rewritten:
            arguments = [self._rewrite(argument) for argument in node.arguments]
            rewritten = self._replacement(node, arguments)
            if rewritten is None and node.operation is not None:
                rewritten = self._apply(node.operation, arguments)
            self._rewritten[node] = rewritten or node
        return self._rewritten[node]

    def _apply(self, operation: Operation, arguments: list[Node]) -> Node:
        """The node for an operation on arguments that have been rewritten."""
        first = arguments[0]
        if operation.name == "otherwise" and first.constant is not None:
            return arguments[1] if np.isnan(first.constant) else first
        if operation.breakpoints is not None and all(argument.constant is not None for argument in arguments):
            found = float(operation.function(*(argument.constant for argument in arguments)))
            if np.isfinite(found):  # a table's cell, which `apply` leaves as a look-up
                return constant(found)
        if operation.name in ("and", "not"):
            return _logic(operation.name, arguments)
        if operation.name in _INVERSE_LINKS:
            return apply(operation, self.linear_predictor(first))
        return apply(operation, *arguments)

    def _weights_of(self, node: Node) -> _Weights:
        """A node as a weighted sum, with its sums and its multiples of constants multiplied out."""
        if node not in self._weights:
            weights: _Weights = {}
            for part, multiple in _multiples(node):
                terms = {part: 1.0} if part is node or part is ONE else self._weights_of(part)
                for term, weight in terms.items():
                    weights[term] = weights.get(term, 0.0) + multiple * weight
            self._weights[node] = weights
        return self._weights[node]

    def linear_predictor(self, node: Node) -> Node:
        """A rewritten node as one weighted sum, if it has enough terms. Those of only lasting axes become one."""
        weights = self._weights_of(node)
        if len(weights) < _FEWEST_TERMS_IN_PREDICTOR:
            return node
        lasting: _Weights = {}
        changing: _Weights = {}
        for term, weight in weights.items():
            group = lasting if term.axes <= self._lasting_axes else changing
            if weight:
                group[term] = weight
            elif term.may_be_nan:
                group[apply(_TIMES_ZERO, term)] = 1.0
        if lasting:
            changing[_weighted_sum_node(lasting)] = 1.0
        return _weighted_sum_node(changing)


def _makes_new_array(operation: Operation) -> bool:
    return isinstance(operation.function, np.ufunc) or operation is _WEIGHTED_SUM


def _own_cost(node: Node) -> float:
    if node.operation is _WEIGHTED_SUM:
        return len(node.arguments)
    return 1 if node.is_a(*_ARITHMETIC) else _COST_OF_FUNCTION


def _multiples(node: Node) -> list[tuple[Node, float]]:
    """The parts of which a node is a sum, each with its multiple. That is the node itself if it has none."""
    if _is_finite_constant(node):
        return [(ONE, float(node.constant or 0))]
    if node.is_a("negative"):
        return [(node.arguments[0], -1.0)]
    if node.is_a("+", "-", "*", "/"):
        left, right = node.arguments
        if node.is_a("+", "-"):
            return [(left, 1.0), (right, 1.0 if node.is_a("+") else -1.0)]
        if node.is_a("*") and _is_finite_constant(left):
            return [(right, float(left.constant or 0))]
        if _is_finite_constant(right) and right.constant:
            return [(left, float(right.constant if node.is_a("*") else 1 / right.constant))]
    return [(node, 1.0)]


def _is_finite_constant(node: Node) -> bool:
    return node.constant is not None and not node.may_be_nan


def _weighted_sum_node(weights: _Weights) -> Node:
    if not weights:
        return constant(0)
    return apply(_WEIGHTED_SUM, *(node for term, weight in weights.items() for node in (constant(weight), term)))


def _weighted_sum(*weights_and_terms: Values) -> Values:
    """From a weight, its term, the next weight and so on. The terms are numbers, or arrays of one shape."""
    total = weights_and_terms[0] * weights_and_terms[1]
    for weight, term in zip(weights_and_terms[2::2], weights_and_terms[3::2], strict=True):
        if term.ndim or term:
            total += term if weight == 1 else weight * term
    return total


def _times_zero(values: Values) -> Values:
    """0 × the values, which is one number unless some are undefined or infinite."""
    return np.float64(0) if is_boolean(values) or np.isfinite(values.sum()) else 0 * values


def _logic(name: str, arguments: list[Node]) -> Node:
    """The node for `and` or `not`. An `or`, which is written with those, becomes one operation."""
    negated = arguments[0]
    if name == "not" and negated.is_a("and") and all(side.is_a("not") for side in negated.arguments):
        name = "or"
        arguments = [side.arguments[0] for side in negated.arguments]
    may_be_nan = any(argument.may_be_nan for argument in arguments)
    return apply((_LOGIC_KEEPING_NAN if may_be_nan else _LOGIC)[name], *arguments)


def _keeping_nan(function: Callable[..., Values], *arguments: Values) -> Values:
    """`and`, `or` or `not`, which is undefined where its result depends on an argument that is NaN."""
    result = function(*arguments)
    if not any(map(has_nan, arguments)):
        return result
    # NaN has counted as true. The result is defined where it would be the same if NaN counted as false.
    if_false = function(*(np.where(np.isnan(values), 0.0, values) for values in arguments))
    return np.where(result == if_false, as_floats(result), np.nan)[()]


def _and(a: Values, b: Values) -> Values:
    return truth(a) & truth(b)


def _or(a: Values, b: Values) -> Values:
    return truth(a) | truth(b)


def _not(a: Values) -> Values:
    return ~truth(a)


_WEIGHTED_SUM = Operation("weighted sum", _weighted_sum, with_booleans=_weighted_sum)
_TIMES_ZERO = Operation("times zero", _times_zero, with_booleans=_times_zero)
_CONNECTIVES: dict[str, Callable[..., Values]] = {"and": _and, "or": _or, "not": _not}
_LOGIC = {name: boolean_operation(name, function) for name, function in _CONNECTIVES.items()}
_LOGIC_KEEPING_NAN = {
    name: boolean_operation(name, partial(_keeping_nan, function)) for name, function in _CONNECTIVES.items()
}
