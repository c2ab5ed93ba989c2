"""A decision tree as it is written: its nodes, the checks of its shape, and the paths through it.

A branch leads to a node or to a *leaf*, which is a state or `end`. Several branches may lead to one node, and then
share all that follows it. A *policy* is a choice at each decision that is reached.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from healthsim_cli import limits
from healthsim_cli.errors import Place, Problems, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.results import ARROW, END
from healthsim_cli.spec.base import Formula, Probabilities, chosen_by, distinct, form
from healthsim_cli.spec.components import ends

Route = tuple[str, ...]
"""The names from the root down to a node or a leaf."""

Choices = Mapping[str, str]
"""The branch that is taken at each decision."""

TreeBlock = Annotated[
    dict[
        str,
        Annotated[
            Annotated[list[str], Field(min_length=1), AfterValidator(distinct), form("decision")]
            | Annotated[Probabilities, form("chance")],
            chosen_by(lambda data: "decision" if isinstance(data, list) else "chance"),
        ],
    ],
    Field(min_length=1, max_length=limits.TREE_NODES),
]


def path_label(route: Route) -> str:
    """A path as results name it, without its `end`: `Test -> Positive -> Treat`."""
    return ARROW.join(route[:-1] if route[-1] == END else route)


@frozen
class Tree:
    """The shape of a decision tree, and the policy of each strategy.

    Attributes:
        nodes: The branches of each node, the root first: a list for a decision, and otherwise their probabilities.
        choices: For each strategy, its choice at each decision that it reaches.
    """

    nodes: Mapping[str, list[str] | dict[str, Formula]]
    choices: Mapping[str, Choices] = field(default_factory=dict)

    @property
    def root(self) -> str:
        return next(iter(self.nodes))

    @cached_property
    def leaves(self) -> tuple[str, ...]:
        """The names that branches lead to, and that are not nodes."""
        names = (name for branches in self.nodes.values() for name in branches)
        return tuple(dict.fromkeys(name for name in names if name not in self.nodes))

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.nodes, *self.leaves)

    @cached_property
    def from_the_leaves(self) -> tuple[str, ...]:
        """The nodes, each after all that follow it. Raises `CycleError` if there is a loop."""
        return tuple(name for name in TopologicalSorter(self.nodes).static_order() if name in self.nodes)

    def is_decision(self, name: str) -> bool:
        return isinstance(self.nodes.get(name), list)

    def branches(self, name: str, choices: Choices | None = None) -> Sequence[str]:
        """Where a node leads: under some `choices`, or else under any. A decision without a choice leads nowhere."""
        if choices is None or not self.is_decision(name):
            return list(self.nodes.get(name, ()))
        return [choices[name]] if name in choices else []

    def reached(self, choices: Choices | None = None, start: str | None = None) -> Iterator[str]:
        """Each node and leaf that is reached from `start` (by default the root), once, in reading order."""
        seen = set()
        waiting = [start or self.root]
        while waiting:
            name = waiting.pop()
            if name not in seen:
                seen.add(name)
                yield name
                waiting += reversed(self.branches(name, choices))

    def routes(self, choices: Choices) -> Iterator[Route]:
        """Every route under a policy, each before those that continue it. One that ends in a leaf is a path."""
        waiting: list[Route] = [(self.root,)]
        while waiting:
            route = waiting.pop()
            yield route
            waiting += [(*route, name) for name in reversed(self.branches(route[-1], choices))]

    def count_paths(self, choices: Choices) -> int:
        """How many paths a policy has, without listing them."""
        counts: dict[str, int] = {}
        for name in self.from_the_leaves:
            counts[name] = sum(counts.get(branch, 1) for branch in self.branches(name, choices))
        return counts[self.root]

    def passing(self, key: str, place: Place) -> Route:
        """What a key of a component's `tree` names: a node or a leaf, or the two ends of a branch."""
        names = (key,) if key in self.names else tuple(ends(key))
        if len(names) > 2:
            raise place.error("write a node, or one branch as 'From -> To'; for more of a path, use via(\"Node\")")
        for name in names:
            if name not in self.names:
                raise place.error(f"the tree has no {name!r}; {suggest(name, self.names)}")
        if len(names) == 2 and names[1] not in self.branches(names[0]):
            hint = f'for a value that depends on an earlier node, write {names[1]}: … * via("{names[0]}")'
            raise place.error(f"no branch leads straight from {names[0]} to {names[1]}", hint)
        return names


def check_shape(tree: Tree, states: Collection[str], place: Callable[..., Place]) -> None:
    """Raises an `InputError` for a name that is nothing, a node that nothing reaches, a loop, or too long a path."""
    problems = Problems()
    known = [*tree.nodes, *states, END]
    for name, branches in tree.nodes.items():
        if name in states or name == END:
            what = "ends a path" if name == END else "is a state, in which a path ends"
            problems.add(place("tree", name).error(f"{name!r} {what}, so it cannot be a node too; rename this node"))
        elif len(ends(name)) > 1 or not name.strip():
            problems.add(place("tree", name).error("the name of a node may not be blank, or hold an arrow; rename it"))
        for branch in branches:
            if branch not in known:
                fix = f"give it a line of its own, such as `{branch}: end`"
                hint = suggest(branch, known, otherwise="")
                message = f"{branch!r} is not a node, a state or `end`; {f'{hint} If not, {fix}' if hint else fix}"
                problems.add(place("tree", name, branch).error(message))
    problems.raise_any()

    try:
        from_the_leaves = tree.from_the_leaves
    except CycleError as error:
        loop = error.args[1][::-1]
        hint = "give each repeat a node of its own, or make what repeats a state under `transitions`"
        raise place("tree", loop[0]).error(f"a tree cannot have a loop: {ARROW.join(loop)}", hint) from None

    reached = set(tree.reached())
    for name in tree.nodes:
        if name not in reached:
            hint = f"the root is the first line, {tree.root}; lead a branch here, or remove this line"
            problems.add(place("tree", name).error(f"nothing leads from the root to {name}", hint))
    problems.raise_any()

    depths: dict[str, int] = {}
    for name in from_the_leaves:
        depths[name] = 1 + max(depths.get(branch, 0) for branch in tree.nodes[name])
    if depths[tree.root] > limits.TREE_DEPTH:
        message = f"the longest path has {depths[tree.root]:,} nodes, and the limit is {limits.TREE_DEPTH}"
        raise place("tree").error(message, "what repeats is better written as a state model")


def with_choices_flat(settings: Any) -> Any:
    """A strategy's `choose: {Positive: Dig}` as `choose.Positive: Dig`, which is how a table or an override has it."""
    if not isinstance(settings, dict) or not isinstance(settings.get("choose"), dict):
        return settings
    flat = {f"choose.{decision}": branch for decision, branch in settings["choose"].items()}
    return flat | {name: value for name, value in settings.items() if name != "choose"}
