"""`via("Node")`, which is true once a person's path through the tree has passed that node.

To the state model it is a tracker that never changes. At the start it is a leaf along the axis VIA, for which each
path has a constant.
"""

from __future__ import annotations

from collections.abc import Container

from healthsim_cli.errors import suggest
from healthsim_cli.formulas.graph import ONE, ZERO, Node, leaf, rewrite, walk
from healthsim_cli.formulas.parser import Call, FormulaError, Text
from healthsim_cli.model.axes import TRACKER, VIA
from healthsim_cli.model.via import is_via, node_of, via_tracker
from healthsim_cli.spec.tree import Tree


def bind_via(tree: Tree | None, call: Call) -> Node:
    """The tracker that a call of `via` reads."""
    if tree is None:
        raise FormulaError("via(...) asks which nodes of the `tree` were passed, and this model has no tree")
    argument = call.arguments[0] if len(call.arguments) == 1 and not call.keywords else None
    if not isinstance(argument, Text):
        raise FormulaError(f'via takes the name of one node, in quotes, as in via("{tree.root}")')
    if argument.value not in tree.names:
        raise FormulaError(f"the tree has no {argument.value!r}; {suggest(argument.value, tree.names)}")
    return leaf(TRACKER, via_tracker(argument.value))


def via_at_start(tracker: str) -> Node:
    """The initial value of such a tracker, before the path is known."""
    return leaf(VIA, node_of(tracker))


def reads_via(node: Node) -> bool:
    """Whether a formula of the state model reads `via`."""
    return any(part.operation is None and part.reads(TRACKER) and is_via(part.name) for part in walk(node))


def on_route(root: Node, passed: Container[str]) -> Node:
    """A formula of the start, for the people who have `passed` these nodes."""

    def replacement(node: Node) -> Node | None:
        if not node.reads(VIA):
            return node
        if node.operation is not None:
            return None
        return ONE if node.name in passed else ZERO

    return rewrite(root, replacement)
