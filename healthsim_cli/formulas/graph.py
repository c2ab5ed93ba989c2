"""Checked formulas as a graph of array operations, in which equal parts are one node.

Each node knows the axes that it reads, so it is evaluated over those alone. What cannot be computed is NaN,
never an exception, because the branch that `ifelse` does not take may be undefined. Every operation hands NaN on,
and whoever uses a value checks it and asks `explain` for the cause.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from healthsim_cli import limits
from healthsim_cli.formulas.parser import FormulaError

Values = Any
"""A float, or an array of floats that broadcasts against the others in its scope."""

_KEEP_DRIFT = ("+", "-", "negative", "%", "min", "max", "abs", "ifelse")


class DriftingAxis(str):
    """The name of an axis whose values are sums of many steps, as a clock's are, and so gather rounding error."""


@dataclass(frozen=True, eq=False)
class Operation:
    name: str
    function: Callable[..., Values]
    may_be_nan: bool = False  # may give NaN although no argument is NaN
    explain: Callable[..., str] | None = None  # why it did, given those arguments
    # For a look-up: by argument, the values at which it steps or bends, and whether it is level between them.
    breakpoints: Callable[[int], tuple[np.ndarray, bool]] | None = None


class Node:
    """A constant, a leaf (a named input along one axis), or an operation on other nodes."""

    __slots__ = ("__weakref__", "arguments", "axes", "constant", "depth", "drifts", "may_be_nan", "name", "operation")

    def __init__(self, name: str, operation: Operation | None, arguments: tuple[Node, ...]) -> None:
        self.name = name
        self.operation = operation
        self.arguments = arguments
        self.constant: float | None = None
        self.axes: frozenset[str] = frozenset().union(*(argument.axes for argument in arguments))
        self.depth: int = 1 + max((argument.depth for argument in arguments), default=0)
        self.may_be_nan: bool = bool(operation and operation.may_be_nan) or any(
            argument.may_be_nan for argument in arguments
        )
        # Whether it is a clock or a tracker, or a sum or a multiple of those, in which rounding error builds up.
        scales = name in ("*", "/") and any(not argument.axes for argument in arguments)
        self.drifts: bool = (scales or name in _KEEP_DRIFT) and any(argument.drifts for argument in arguments)

    def is_a(self, *names: str) -> bool:
        return self.operation is not None and self.name in names

    def reads(self, *axes: str) -> bool:
        return not self.axes.isdisjoint(axes)

    def __repr__(self) -> str:
        if self.constant is not None:
            return repr(float(self.constant))
        return f"{self.name}({', '.join(map(repr, self.arguments))})" if self.operation else self.name


_NODES: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()


def constant(value: float) -> Node:
    key = ("constant", float(value).hex())
    if (node := _NODES.get(key)) is None:
        node = _NODES[key] = Node("constant", None, ())
        node.constant, node.may_be_nan = np.float64(value), not np.isfinite(value)
    return node


ZERO, ONE, INFINITY = constant(0), constant(1), constant(np.inf)


def leaf(axis: str, name: str = "", may_be_nan: bool = False) -> Node:
    key = ("leaf", type(axis), axis, name, may_be_nan)
    if (node := _NODES.get(key)) is None:
        node = _NODES[key] = Node(name or axis, None, ())
        node.axes, node.may_be_nan, node.drifts = frozenset({axis}), may_be_nan, isinstance(axis, DriftingAxis)
    return node


def _simplified(name: str, arguments: tuple[Node, ...]) -> Node | None:
    first, last = arguments[0], arguments[-1]
    if name == "ifelse":
        if first.constant is not None and not first.may_be_nan:
            return arguments[1] if first.constant else last
        return last if arguments[1] is last and not first.may_be_nan else None
    if (name in ("+", "-") and last.constant == 0) or (name in ("*", "/", "^") and last.constant == 1):
        return first
    if (name == "+" and first.constant == 0) or (name == "*" and first.constant == 1):
        return last
    if name in ("*", "and") and 0 in (first.constant, last.constant):
        return ZERO if name == "and" or not (first.may_be_nan or last.may_be_nan) else None
    return None


def apply(operation: Operation, *arguments: Node) -> Node:
    """The node for `operation` on `arguments`, worked out now if they are constants."""
    if simpler := _simplified(operation.name, arguments):
        return simpler
    # Look-ups stay as they are, so that `check` can see which rows they reach.
    if operation.breakpoints is None and all(argument.constant is not None for argument in arguments):
        with np.errstate(all="ignore"):
            value = float(operation.function(*(argument.constant for argument in arguments)))
        if not np.isnan(value):
            return constant(value)
    key = (operation, *arguments)
    if (node := _NODES.get(key)) is None:
        node = Node(operation.name, operation, arguments)
        if node.depth > limits.FORMULA_DEPTH:
            raise FormulaError(f"with its variables written out, it chains more than {limits.FORMULA_DEPTH} operations")
        _NODES[key] = node
    return node


def walk(*roots: Node) -> Iterator[Node]:
    """Every node under `roots` once, arguments before what uses them."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.arguments))


def rewrite(root: Node, replacement: Callable[[Node], Node | None]) -> Node:
    """`root` with each topmost node for which `replacement` gives another one swapped for it."""
    done: dict[Node, Node] = {}

    def visit(node: Node) -> Node:
        if node not in done:
            swapped = replacement(node)
            if swapped is None and node.operation is not None:
                swapped = apply(node.operation, *[visit(argument) for argument in node.arguments])
            done[node] = swapped or node
        return done[node]

    return visit(root)


def substitute(root: Node, axes: Mapping[str, Node]) -> Node:
    """`root` with the leaves along each of `axes` replaced."""

    def replacement(node: Node) -> Node | None:
        if not node.reads(*axes):
            return node
        return None if node.operation else axes[next(iter(node.axes))]

    return rewrite(root, replacement)


def reduce_pairs(operation: Operation, nodes: Sequence[Node], empty: Node = ZERO) -> Node:
    """`nodes` combined two at a time, which keeps long sums shallow."""
    if len(nodes) < 2:
        return nodes[0] if nodes else empty
    middle = (len(nodes) + 1) // 2
    return apply(operation, reduce_pairs(operation, nodes[:middle]), reduce_pairs(operation, nodes[middle:]))
