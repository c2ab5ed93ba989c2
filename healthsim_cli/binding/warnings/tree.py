"""Warns of what does nothing in a decision tree."""

from __future__ import annotations

import re
from collections.abc import Iterator

from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.errors import Place
from healthsim_cli.spec.tree import Tree

_VIA = re.compile(r"""\bvia\(\s*(["'])(.*?)\1\s*\)""")


def undiscounted_tree(model: BoundModel) -> Iterator[str]:
    """Warns of a discount rate that has only the values of a tree to apply to."""
    advice = "the values of a tree are not discounted, so this does nothing; discount a later value in its formula"
    if model.spec.is_tree_alone and "discount" in model.spec.model_fields_set:
        yield f"{model.place('discount')}: {advice}"
    for component in model.components:
        spec = component.spec
        has_later_values = spec.states or spec.while_ or spec.transitions or spec.leaving or spec.events
        if spec.tree and spec.discount and not has_later_values:
            yield f"{model.place(*component.path, 'discount')}: {advice}"


def via_never_passed(model: BoundModel) -> Iterator[str]:
    """Warns of a `via`, written in the tree itself, of a node that no path has passed by then."""
    tree = model.definitions.document.tree
    if tree is None or "via" in model.definitions.declared.kinds:
        return
    following: dict[str, set[str]] = {}
    for place, text, route in _formulas(model, tree):
        for _, node in _VIA.findall(text):
            if node not in following:
                following[node] = set(tree.reached(start=node))
            if node != route[-1] and route[0] not in following[node]:
                yield f'{place}: via("{node}") is always false here, since no path has passed {node} by then'


def _formulas(model: BoundModel, tree: Tree) -> Iterator[tuple[Place, str, tuple[str, ...]]]:
    """Each formula of the tree, with its place and the node or the branch at which it is read."""
    for name, branches in tree.nodes.items():
        if isinstance(branches, dict):
            for branch, text in branches.items():
                yield model.place("tree", name, branch), text, (name,)
    for component in model.components:
        for key, text in component.spec.tree.items():
            place = model.place(*component.path, "tree", key)
            yield place, text, tree.passing(key, place)
