"""A decision tree as it is shown: nested branches, either as written or with one strategy's expected values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import field, replace
from typing import TYPE_CHECKING

from healthsim_cli.frozen import mutable
from healthsim_cli.record import TreeNodeRecord
from healthsim_cli.results import ARROW, END

if TYPE_CHECKING:
    import pandas as pd


@mutable
class Branch:
    """A branch, the node or the leaf to which it leads, and all that follows.

    Attributes:
        name: That of the node or the leaf.
        is_decision: Whether the node is a decision.
        formula: The branch's probability as it is written. It is empty after a decision, or if there is no other.
        share: The probability of coming this way from the root.
        probability: The probability of coming this way from the node before.
        sums: By outcome, the share times the expected value from the root on.
        following: The branches from the node.
        is_cut: Whether there is more that is not shown.
    """

    name: str
    is_decision: bool = False
    formula: str = ""
    share: float = 0.0
    probability: float = math.nan
    sums: dict[str, float] = field(default_factory=dict)
    following: list[Branch] = field(default_factory=list)
    is_cut: bool = False

    def expected(self, outcome: str) -> float:
        """The expected total of those who come this way. It is NaN if nobody does."""
        return self.sums[outcome] / self.share if self.share > 0 else math.nan

    def outline(self, depth: int = 0) -> Iterator[tuple[int, Branch]]:
        """This branch and all that follow, in reading order, each with its depth."""
        yield depth, self
        for branch in self.following:
            yield from branch.outline(depth + 1)

    def __len__(self) -> int:
        return sum(1 for _ in self.outline())


def as_written(nodes: list[TreeNodeRecord]) -> Branch:
    """The whole tree, with each shared subtree shown only where it is first come to."""
    by_name = {node["name"]: node for node in nodes}
    shown: set[str] = set()

    def branch_to(name: str, formula: str) -> Branch:
        node = by_name.get(name)
        if node is None or node["branches"] == [END]:
            return Branch(name, formula=formula)
        branch = Branch(name, node["is_decision"], formula, is_cut=name in shown)
        shown.add(name)
        if not branch.is_cut:
            has_probabilities = not node["is_decision"] and len(node["branches"]) > 1
            formulas = node["probabilities"] if has_probabilities else [""] * len(node["branches"])
            branch.following = [branch_to(*each) for each in zip(node["branches"], formulas, strict=True)]
        return branch

    return branch_to(nodes[0]["name"], "")


def with_expected_values(nodes: list[TreeNodeRecord], paths: pd.DataFrame, outcomes: list[str]) -> Branch:
    """One strategy's tree, from its rows of the `tree` table."""
    by_name = {node["name"]: node for node in nodes}
    branches: dict[tuple[str, ...], Branch] = {}
    for row in paths[["path", "probability", *outcomes]].itertuples(index=False, name=None):
        label, share, *values = row
        route = _route(label, by_name)
        for length in range(1, len(route) + 1):
            key = route[:length]
            if key not in branches:
                is_decision = key[-1] in by_name and by_name[key[-1]]["is_decision"]
                branches[key] = Branch(key[-1], is_decision, sums=dict.fromkeys(outcomes, 0.0))
                if length > 1:
                    branches[key[:-1]].following.append(branches[key])
            if share > 0:
                branches[key].share += share
                for outcome, value in zip(outcomes, values, strict=True):
                    branches[key].sums[outcome] += share * value
    for branch in branches.values():
        if len(branch.following) > 1 and branch.share > 0:
            for each in branch.following:
                each.probability = each.share / branch.share
    return next(iter(branches.values()))


def _route(label: str, nodes: Mapping[str, TreeNodeRecord]) -> tuple[str, ...]:
    """The names in a path's label. `end` is among them only where it is one of several branches."""
    route = []
    rest = label
    while (name := rest.partition(ARROW)[0]) in nodes and name != rest:
        route.append(name)
        rest = rest.partition(ARROW)[2]
    route.append(rest)
    if rest in nodes and nodes[rest]["branches"] != [END]:
        route.append(END)
    return tuple(route)


def cut_to(root: Branch, most: int) -> Branch:
    """A tree of at most so many branches: without the repeats of shared subtrees, and then without its last levels."""
    if len(root) > most:
        root = _without_repeats(root, set())
    depth = max(depth for depth, _ in root.outline())
    while len(root) > most and depth > 0:
        depth -= 1
        root = _down_to(root, depth)
    return root


def _without_repeats(branch: Branch, shown: set[str]) -> Branch:
    if branch.name in shown and branch.following:
        return replace(branch, following=[], is_cut=True)
    shown.add(branch.name)
    return replace(branch, following=[_without_repeats(each, shown) for each in branch.following])


def _down_to(branch: Branch, depth: int) -> Branch:
    if depth == 0 and branch.following:
        return replace(branch, following=[], is_cut=True)
    return replace(branch, following=[_down_to(each, depth - 1) for each in branch.following])
