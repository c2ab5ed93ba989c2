"""Evaluates nodes on arrays, and explains why a value is undefined."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from healthsim_cli.formulas.graph import Node, Values

Inputs = Mapping[str, Values | Callable[[str], Values]]

Spread = Callable[[Values], Values]
"""Maps an array of a parent scope to the elements of its child, such as from draws to the people under each."""


class Scope:
    """The values of some axes, and a cache of the nodes evaluated on them. `scope(node)` gives a node's values.

    A node that reads only a parent's axes is left to the first such parent, and stays in that parent's cache. This
    keeps work that does not change out of the loops over cycles and people.

    Args:
        values: For each axis, its values, or a function from a leaf's name to that leaf's values.
        *parents: The scopes that have the other axes. One whose arrays do not broadcast against this scope's comes
            in a pair with its `Spread`.
    """

    __slots__ = ("_cache", "_parents", "_values", "axes")

    def __init__(self, values: Inputs, *parents: Scope | tuple[Scope, Spread | None]) -> None:
        self._values = values
        self._parents = [(parent, None) if isinstance(parent, Scope) else parent for parent in parents]
        self._cache: dict[Node, Values] = {}
        self.axes: frozenset[str] = frozenset(values).union(*(parent.axes for parent, _ in self._parents))

    def __call__(self, node: Node) -> Values:
        """The node's values, as an array or a NumPy float. They are cached, so do not change them in place."""
        return self._value(node)

    def compact(self, node: Node) -> Values:
        """The same values, which a `FlatScope` may give as `booleans`."""
        return self._value(node)

    def assume(self, node: Node, values: Values) -> None:
        """Caches `values` for a node that was cheaper to compute elsewhere."""
        self._cache[node] = values

    def with_inputs(self, values: Inputs) -> Scope:
        """A scope of the same kind and shape that also has the values of some more axes."""
        return Scope(values, self)

    def _value(self, node: Node) -> Values:
        if node.constant is not None:
            return node.constant
        result = self._cache.get(node)
        if result is None:
            result = self._evaluate(node)
            self._cache[node] = result
        return result

    def _evaluate(self, node: Node) -> Values:
        for parent, spread in self._parents:
            if node.axes <= parent.axes:
                result = parent(node)
                return spread(result) if spread and result.ndim else result
        if node.operation is None:
            return self._input(node)
        result = node.operation.function(*[self._value(argument) for argument in node.arguments])
        return result if isinstance(result, np.ndarray) else np.float64(result)

    def _input(self, leaf: Node) -> Values:
        (axis,) = leaf.axes
        given = self._values[axis]
        result = given(leaf.name) if callable(given) else given
        return result if isinstance(result, np.ndarray) else np.float64(result)


def explain(node: Node, value_of: Callable[[Node], Values], empty: Callable[[str], str] = "{} is empty".format) -> str:
    """Says why `node` is NaN at one point.

    Args:
        node: The undefined node.
        value_of: Gives any node's value at that point.
        empty: Gives the explanation for a leaf that is NaN, from the leaf's name.
    """
    while (cause := _undefined_argument(node, value_of)) is not None:
        node = cause
    if node.operation is None:
        return empty(node.name)
    values = [value_of(argument) for argument in node.arguments]
    if node.operation.explain is not None:
        return node.operation.explain(*values)
    numbers = [f"{value:.6g}" for value in values]
    is_function = node.name[0].isalpha()
    expression = f"{node.name}({', '.join(numbers)})" if is_function else f" {node.name} ".join(numbers)
    return f"it comes to {expression}, which is undefined"


def _undefined_argument(node: Node, value_of: Callable[[Node], Values]) -> Node | None:
    """The first argument that is NaN, among those that the node's value depends on at this point."""
    used = node.arguments
    if node.is_a("ifelse"):
        test, if_true, if_false = node.arguments
        outcome = value_of(test)
        if not np.isnan(outcome):
            used = (if_true if outcome else if_false,)
    elif node.is_a("otherwise"):
        used = node.arguments[1:]
    for argument in used:
        if argument.may_be_nan and np.isnan(value_of(argument)):
            return argument
    return None
