"""Puts the values of trackers and draws into formulas, which then simplify."""

from __future__ import annotations

from collections.abc import Mapping

from healthsim_cli.formulas.graph import Node, apply, walk
from healthsim_cli.model.axes import CHANCE, PERSON, TRACKER


class Substitution:
    """A function from a node to that node with some trackers and draws replaced. It remembers what it has done.

    Args:
        trackers: The node to put for each tracker, by name. Others stay as they are.
        drawn: The value to put for each draw, by the leaf of its random number.
        simplifications: The node to put for each of some others, if they come about.
    """

    def __init__(
        self,
        trackers: Mapping[str, Node],
        drawn: Mapping[Node, Node] | None = None,
        simplifications: Mapping[Node, Node] | None = None,
    ) -> None:
        self._trackers = trackers
        self._drawn = drawn or {}
        self._simplifications = simplifications or {}
        self._done: dict[Node, Node] = {}

    def __call__(self, node: Node) -> Node:
        new = self._done.get(node)
        if new is None:
            new = self._done[node] = self._substituted(node)
        return new

    def _substituted(self, node: Node) -> Node:
        if not node.reads(TRACKER, PERSON, CHANCE):
            return node
        if node.operation is None:
            return self._trackers.get(node.name, node) if node.reads(TRACKER) else node
        if node.arguments[0] in self._drawn:
            return self._drawn[node.arguments[0]]
        new = apply(node.operation, *[self(argument) for argument in node.arguments])
        return self._simplifications.get(new, new)


def trackers_in(*nodes: Node) -> set[str]:
    """The names of the trackers that any of the nodes reads."""
    reading = [node for node in nodes if node.reads(TRACKER)]
    return {node.name for node in walk(*reading) if node.operation is None and node.reads(TRACKER)}
