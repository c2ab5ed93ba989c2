"""Evaluates nodes on arrays, each once, in the smallest scope that has all that it reads."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from healthsim_cli.formulas.graph import Node, Values

Spread = Callable[[Values], Values]
"""Carries an array of a parent scope over to the elements of its child."""


class Scope:
    """Values for some axes, on top of parent scopes that hold the others.

    An axis is given as its values, or as a function from a leaf's name to them. A node that a parent can evaluate
    is left to the first such parent, and stays in that parent's cache: this is what keeps work that does not
    change out of the loops over cycles and people.
    """

    __slots__ = ("_cache", "_parents", "_values", "axes")

    def __init__(self, values: Mapping[str, Values], *parents: Scope | tuple[Scope, Spread | None]) -> None:
        self._values = values
        self._parents = [(parent, None) if isinstance(parent, Scope) else parent for parent in parents]
        self._cache: dict[Node, Values] = {}
        self.axes: frozenset[str] = frozenset(values).union(*(parent.axes for parent, _ in self._parents))

    def __call__(self, node: Node) -> Values:
        if node.constant is not None:
            return node.constant
        result = self._cache.get(node)
        if result is None:
            result = self._cache[node] = self._evaluate(node)
        return result

    def assume(self, node: Node, values: Values) -> None:
        """Takes `values` for a node that was cheaper to work out elsewhere."""
        self._cache[node] = values

    def _evaluate(self, node: Node) -> Values:
        for parent, spread in self._parents:
            if node.axes <= parent.axes:
                result = parent(node)
                return spread(result) if spread and result.ndim else result
        if node.operation is not None:
            result = node.operation.function(*[self(argument) for argument in node.arguments])
        else:
            result = self._values[next(iter(node.axes))]
            if callable(result):
                result = result(node.name)
        return result if isinstance(result, np.ndarray) else np.float64(result)


def explain(node: Node, value_of: Callable[[Node], float], empty: Callable[[str], str] = "{} is empty".format) -> str:
    """Why `node` is NaN at one point, where `value_of` gives any node's value and `empty` speaks of a leaf."""
    while True:
        arguments = node.arguments
        if node.is_a("ifelse") and not np.isnan(test := value_of(arguments[0])):
            arguments = (arguments[1] if test else arguments[2],)
        elif node.is_a("otherwise"):
            arguments = arguments[1:]
        cause = next((argument for argument in arguments if argument.may_be_nan and np.isnan(value_of(argument))), None)
        if cause is None:
            break
        node = cause
    if node.operation is None:
        return empty(node.name)
    values = [value_of(argument) for argument in node.arguments]
    if node.operation.explain is not None:
        return node.operation.explain(*values)
    shown = [f"{value:.6g}" for value in values]
    sum_ = f"{node.name}({', '.join(shown)})" if node.name[0].isalpha() else f" {node.name} ".join(shown)
    return f"it comes to {sum_}, which is undefined"
