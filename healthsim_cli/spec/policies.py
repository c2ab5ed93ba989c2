"""The strategies of a model with a decision tree: those that it lists with their choices, or else every policy."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from healthsim_cli import limits
from healthsim_cli.errors import Place, Problems, listing, suggest
from healthsim_cli.results import END
from healthsim_cli.spec.model import ModelSpec
from healthsim_cli.spec.tree import Choices, Tree, check_shape

_CHOOSE = "choose."

FindPlace = Callable[..., Place]


def with_policies(spec: ModelSpec, place: FindPlace) -> tuple[ModelSpec, Tree | None]:
    """A model's checked tree, and its spec with a strategy for each policy and with `end` as a dead state."""
    if spec.tree is None:
        return spec, None
    tree = Tree(spec.tree)
    check_shape(tree, () if spec.is_tree_alone else spec.states, place)
    if "strategies" in spec.model_fields_set or not any(map(tree.is_decision, tree.nodes)):
        choices = _of_strategies(spec, tree, place)
    else:
        choices = _every_policy(tree, place)

    paths = sum(map(tree.count_paths, choices.values()))
    if paths > limits.TREE_PATHS:
        message = f"the paths of all the strategies come to {paths:,}, and the limit is {limits.TREE_PATHS:,}"
        raise place("tree").error(message, "list fewer `strategies`, or write what repeats as a state model")

    strategies = {
        name: {key: value for key, value in spec.strategies.get(name, {}).items() if not key.startswith(_CHOOSE)}
        for name in choices
    }
    spec = spec.model_copy(update={"strategies": strategies})
    return _with_end(spec, tree, place), replace(tree, choices=choices)


def _with_end(spec: ModelSpec, tree: Tree, place: FindPlace) -> ModelSpec:
    """The spec with a state for the people whose path stops at `end`."""
    if spec.is_tree_alone:
        return spec.model_copy(update={"dead": [*spec.dead, END]})
    if spec.partition:
        _check_enters_partition(spec, tree, place)
    if END in spec.states or END not in tree.leaves:
        return spec
    return spec.model_copy(update={"states": [*spec.states, END], "dead": [*spec.dead, END]})


def _check_enters_partition(spec: ModelSpec, tree: Tree, place: FindPlace) -> None:
    allowed = [next(iter(spec.partition or ())), *spec.dead]
    problems = Problems()
    for name, branches in tree.nodes.items():
        for leaf in branches:
            if leaf in tree.leaves and leaf not in allowed:
                message = f"before a partition, a path ends in its first state or a dead one: {listing(allowed)}"
                problems.add(place("tree", name, leaf).error(message))
    problems.raise_any()


def _of_strategies(spec: ModelSpec, tree: Tree, place: FindPlace) -> dict[str, Choices]:
    problems = Problems()
    choices = {}
    for strategy in spec.strategies:
        with problems.collect():
            choices[strategy] = _of_strategy(spec, tree, strategy, place)
    problems.raise_any()
    return choices


def _of_strategy(spec: ModelSpec, tree: Tree, strategy: str, place: FindPlace) -> Choices:
    """What a strategy chooses where it comes to a decision. One that is named after a branch takes it by default."""
    settings = spec.strategies[strategy]
    decisions = [name for name in tree.nodes if tree.is_decision(name)]
    if "choose" in settings and "choose" not in (*spec.parameters, *spec.variables):
        message = f"name the decision too, as in choose: {{{next(iter(decisions), 'Decision')}: {settings['choose']}}}"
        raise place("strategies", strategy, "choose").error(message)

    choices = {name: strategy for name in decisions if strategy in tree.nodes[name]}
    for key, branch in settings.items():
        if not key.startswith(_CHOOSE):
            continue
        decision = key.removeprefix(_CHOOSE)
        where = place("strategies", strategy, "choose", decision)
        if decision not in decisions:
            raise where.error(
                f"{decision!r} is not a decision, which is written as a list; {suggest(decision, decisions)}"
            )
        if branch not in tree.nodes[decision]:
            raise where.error(f"{decision} has no branch {branch!r}; {suggest(branch, tree.nodes[decision])}")
        choices[decision] = branch

    reached = [name for name in tree.reached(choices) if tree.is_decision(name)]
    for decision in reached:
        if decision not in choices:
            branches = tree.branches(decision)
            raise place("strategies", strategy).error(
                f"this strategy comes to the decision {decision}, and does not choose among {listing(branches)}",
                f"add `choose: {{{decision}: {branches[0]}}}`, or remove `strategies` to compare every policy",
            )
    return {decision: choices[decision] for decision in reached}


def _every_policy(tree: Tree, place: FindPlace) -> dict[str, Choices]:
    policies = list(islice(_policies(tree), limits.TREE_POLICIES + 1))
    if len(policies) > limits.TREE_POLICIES:
        message = f"the decisions make more than {limits.TREE_POLICIES} policies, which is the limit"
        raise place("tree").error(message, "list those to compare under `strategies`, each with its `choose`")
    first_decisions = [name for name in tree.reached({}) if tree.is_decision(name)]
    by_name = {_name(policy, is_one_first=len(first_decisions) == 1): policy for policy in policies}
    if len(by_name) < len(policies):
        raise place("tree").error("two policies would have the same name; name them under `strategies`")
    return by_name


def _policies(tree: Tree) -> Iterator[Choices]:
    """Each distinct policy, in reading order. A decision that a policy never comes to is no part of it."""
    waiting: list[dict[str, str]] = [{}]
    while waiting:
        choices = waiting.pop()
        decision = next(
            (name for name in tree.reached(choices) if tree.is_decision(name) and name not in choices), None
        )
        if decision is None:
            yield choices
        else:
            waiting += [choices | {decision: branch} for branch in reversed(tree.branches(decision))]


def _name(policy: Choices, is_one_first: bool) -> str:
    """`Test; Dig if Positive; Sell if Negative`. A decision that comes before all the others needs no `if`."""
    parts = [f"{branch} if {decision}" for decision, branch in policy.items()]
    if is_one_first:
        parts[0] = next(iter(policy.values()))
    return "; ".join(parts)
