"""Compiled formulas, as a graph of array operations in which equal subexpressions are one node.

Make nodes with `constant`, `leaf` and `apply`, which return the existing node where there is one. Nodes are therefore
compared and hashed by identity, and never change.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from healthsim_cli import limits
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.frozen import frozen

_Vertex = TypeVar("_Vertex")

Values = np.ndarray | Any
"""A float, or an array of floats that broadcasts against the others in its scope.

mypy checks each use of it as the use of an array. `Any` stands in for the float, since a NumPy float has an array's
attributes, and a strict union would need a cast wherever `ndim` has been tested.
"""

TOO_DEEP = f"with its variables written out, it chains more than {limits.FORMULA_DEPTH} operations"

# The operations whose result has the absolute rounding error of an argument.
_KEEP_DRIFT = ("+", "-", "negative", "%", "min", "max", "abs", "ifelse")


class DriftingAxis(str):
    """The name of an axis whose values are sums of many steps, as a clock's are, and so gather rounding error."""


@frozen(eq=False)
class Operation:
    """A function of arrays that a node applies to its arguments. It passes NaN on, and never raises for a bad value.

    Attributes:
        name: As messages show it. Simplification and integration recognise the operators by their names.
        function: From the arguments' values to the result.
        may_be_nan: Whether it can give NaN when no argument is NaN.
        explain: Says why it gave NaN, from the arguments' values at one point.
        breakpoints: Only for a table look-up. From an argument's position, it gives the sorted values of that argument
            at which the result steps or bends, and whether the result is constant between them.
        with_booleans: The same function, for a scope that keeps 0s and 1s as `booleans`. It may take and return those.
    """

    name: str
    function: Callable[..., Values]
    may_be_nan: bool = False
    explain: Callable[..., str] | None = None
    breakpoints: Callable[[int], tuple[np.ndarray, bool]] | None = None
    with_booleans: Callable[..., Values] | None = None


class Node:
    """A constant, a leaf (a named input along one axis), or an operation on other nodes.

    Attributes:
        name: The name of the leaf or of the operation.
        operation: None for a constant or a leaf.
        arguments: The nodes to which the operation is applied.
        constant: The value of a constant, and otherwise None.
        axes: The axes of all the leaves that it reads.
        depth: The number of nodes on the longest path from it to a leaf or a constant.
        may_be_nan: Whether it can be undefined. An infinite constant counts, since 0 × infinity is NaN.
        drifts: Whether it is a leaf of a `DriftingAxis`, or a sum or a multiple of such leaves: see `rounding`.
    """

    __slots__ = ("__weakref__", "arguments", "axes", "constant", "depth", "drifts", "may_be_nan", "name", "operation")

    def __init__(self, name: str, operation: Operation | None, arguments: tuple[Node, ...]) -> None:
        self.name = name
        self.operation = operation
        self.arguments = arguments
        self.constant: float | None = None
        self.axes: frozenset[str] = frozenset()
        self.depth: int = 1
        self.may_be_nan: bool = operation is not None and operation.may_be_nan
        if name == "/" and arguments and arguments[1].constant:  # only dividing by 0 or infinity can
            self.may_be_nan = False

        keeps_drift = name in _KEEP_DRIFT
        has_drift = False
        for argument in arguments:
            if not argument.axes:
                keeps_drift = keeps_drift or name in ("*", "/")  # which only scales the other argument
            elif not argument.axes <= self.axes:
                self.axes = self.axes | argument.axes
            self.depth = max(self.depth, argument.depth + 1)
            self.may_be_nan |= argument.may_be_nan
            has_drift |= argument.drifts
        self.drifts: bool = keeps_drift and has_drift

    def is_a(self, *names: str) -> bool:
        """Whether it is an operation with one of these names."""
        return self.operation is not None and self.name in names

    def reads(self, *axes: str) -> bool:
        """Whether it depends on any of these axes."""
        return not self.axes.isdisjoint(axes)

    def __reduce__(self) -> tuple[Callable[..., Node], tuple[object, ...]]:
        """Unpickling gives the existing node where there is one, so that workers too can compare nodes by identity."""
        if self.constant is not None:
            return constant, (float(self.constant),)
        if self.operation is None:
            return leaf, (*self.axes, self.name, self.may_be_nan)
        return _operation_node, (self.operation, self.arguments)

    def __repr__(self) -> str:
        if self.constant is not None:
            return repr(float(self.constant))
        if self.operation is None:
            return self.name
        return f"{self.name}({', '.join(map(repr, self.arguments))})"


# Every node that is in use, by what it is made of.
_NODES: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()


def constant(value: float) -> Node:
    """The node for a number."""
    key = ("constant", float(value).hex())  # as text, so that 0 and −0 differ, and NaN equals itself
    node = _NODES.get(key)
    if node is None:
        node = Node("constant", None, ())
        node.constant = np.float64(value)
        node.may_be_nan = not math.isfinite(value)
        _NODES[key] = node
    return node


ZERO = constant(0)
ONE = constant(1)
INFINITY = constant(np.inf)


def leaf(axis: str, name: str = "", may_be_nan: bool = False) -> Node:
    """The node for an input that varies along `axis`. `name` tells it from the other inputs along that axis."""
    key = ("leaf", axis, name or axis, may_be_nan)
    node = _NODES.get(key)
    if node is None:
        node = Node(name or axis, None, ())
        node.axes = frozenset({axis})
        node.may_be_nan = may_be_nan
        node.drifts = isinstance(axis, DriftingAxis)
        _NODES[key] = node
    return node


def apply(operation: Operation, *arguments: Node) -> Node:
    """The node for `operation` on `arguments`, simplified, and evaluated at once if they are all constants."""
    simpler = _simplified(operation.name, arguments) or _folded(operation, arguments)
    return simpler or _operation_node(operation, arguments)


def _operation_node(operation: Operation, arguments: tuple[Node, ...]) -> Node:
    key = (operation, *arguments)
    node = _NODES.get(key)
    if node is None:
        node = Node(operation.name, operation, arguments)
        if node.depth > limits.FORMULA_DEPTH:
            raise FormulaError(TOO_DEEP)
        _NODES[key] = node
    return node


def _simplified(name: str, arguments: tuple[Node, ...]) -> Node | None:
    """What an identity such as x + 0 = x reduces an operation to, if any applies. None of them hides a NaN."""
    if name == "ifelse":
        return _simplified_ifelse(*arguments)
    left, right = arguments[0], arguments[-1]
    if (name in ("+", "-") and right.constant == 0) or (name in ("*", "/", "^") and right.constant == 1):
        return left
    if (name == "+" and left.constant == 0) or (name == "*" and left.constant == 1):
        return right
    has_zero = left.constant == 0 or right.constant == 0
    if name == "and" and has_zero:  # false even if the other side is undefined
        return ZERO
    if name == "*" and has_zero and not (left.may_be_nan or right.may_be_nan):
        return ZERO
    return None


def _simplified_ifelse(test: Node, if_true: Node, if_false: Node) -> Node | None:
    if test.may_be_nan:
        return None
    if test.constant is not None:
        return if_true if test.constant else if_false
    return if_true if if_true is if_false else None


def _folded(operation: Operation, arguments: tuple[Node, ...]) -> Node | None:
    """The constant that an operation on constants comes to, or None if it has to stay an operation."""
    if operation.breakpoints is not None:  # a look-up stays, so that `check` can see which rows it reaches
        return None
    for argument in arguments:
        if argument.constant is None:
            return None
    with np.errstate(all="ignore"):
        value = float(operation.function(*(argument.constant for argument in arguments)))
    return None if math.isnan(value) else constant(value)  # an undefined one stays, so that it can be explained


def depth_first(
    starts: Iterable[_Vertex], links: Callable[[_Vertex], Iterable[_Vertex]], seen: set[_Vertex]
) -> Iterator[_Vertex]:
    """The vertices of any graph that can be reached from `starts`, each after those that were reached through it.

    The last start is followed first, and likewise the last link. Those in `seen` are skipped, and the rest join it.
    """
    stack = [(vertex, False) for vertex in starts]
    while stack:
        vertex, links_are_done = stack.pop()
        if links_are_done:
            yield vertex
        elif vertex not in seen:
            seen.add(vertex)
            stack.append((vertex, True))
            stack.extend((linked, False) for linked in links(vertex))


def walk(*roots: Node) -> Iterator[Node]:
    """Every node under `roots` once, each after its arguments."""
    return depth_first(reversed(roots), lambda node: reversed(node.arguments), set())


def rewrite(root: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """`root` with parts replaced, from the top down.

    `replacement` returns the node to use in place of the one given, or None to go on to that node's arguments.
    """
    rewritten: dict[Node, Node] = {}

    def visit(node: Node) -> Node:
        if node not in rewritten:
            new = replacement(node)
            if new is None and node.operation is not None:
                new = apply(node.operation, *[visit(argument) for argument in node.arguments])
            rewritten[node] = new or node
        return rewritten[node]

    return visit(root)


def substitute(root: Node, axes: Mapping[str, Node]) -> Node:
    """`root` with every leaf along each of `axes` replaced by the node given for that axis."""

    def replacement(node: Node) -> Node | None:
        if not node.reads(*axes):
            return node
        if node.operation is not None:
            return None
        (axis,) = node.axes
        return axes[axis]

    return rewrite(root, replacement)


def reduce_pairs(operation: Operation, nodes: Sequence[Node]) -> Node:
    """`nodes` combined two at a time in a balanced tree, which keeps a long sum shallow. With no nodes it is 0."""
    if len(nodes) < 2:
        return nodes[0] if nodes else ZERO
    middle = (len(nodes) + 1) // 2
    return apply(operation, reduce_pairs(operation, nodes[:middle]), reduce_pairs(operation, nodes[middle:]))
