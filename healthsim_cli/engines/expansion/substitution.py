"""Puts the values of trackers and draws into formulas, which then simplify."""

from __future__ import annotations

from collections.abc import Mapping

from healthsim_cli.formulas.graph import Node, apply, walk
from healthsim_cli.model.axes import CHANCE, PERSON, TRACKER


class Substitution:
    """A function from a node to that node with some trackers and draws replaced. It remembers what it has done.

    Args:
        trackers: The node to put for each tracker, by name. Others stay as they are.
        replacements: The node to put for each draw, or for any other node that comes about.
    """

    def __init__(self, trackers: Mapping[str, Node], replacements: Mapping[Node, Node] | None = None) -> None:
        self._trackers = trackers
        self._replacements = replacements or {}
        self._done = dict(self._replacements)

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
        new = apply(node.operation, *[self(argument) for argument in node.arguments])
        return self._replacements.get(new, new)


def trackers_in(*nodes: Node) -> set[str]:
    """The names of the trackers that any of the nodes reads."""
    reading = [node for node in nodes if node.reads(TRACKER)]
    return {node.name for node in walk(*reading) if node.operation is None and node.reads(TRACKER)}
