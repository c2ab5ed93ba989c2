"""Takes individuals through the decision tree, choosing a branch at each chance node."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.batch import Batch, split
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.model.rules import TreePath, TreeRules


def choose_tree_paths(
    tree: TreeRules, people: Batch, individuals: Individuals, evaluator: Callable[[Batch], Evaluator]
) -> Iterator[tuple[TreePath, Batch]]:
    """Yields each path that somebody takes, with those who do.

    Nodes whose branches have the same names share their random numbers, since they are the same event under different
    strategies. No path can pass two of them, as that would be a loop.
    """
    branches_at = {step.route: step.branches for step in tree.steps}
    paths = {path.route: path for path in tree.paths}
    waiting = [(tree.steps[0].route, people)]
    while waiting:
        route, batch = waiting.pop()
        if route in paths:
            yield paths[route], batch
            continue
        chance_node = branches_at[route]
        probabilities = dict(zip(chance_node.labels, evaluator(batch).probabilities(chance_node), strict=True))
        branches = sorted(probabilities)
        if len(branches) == 1:
            waiting.append(((*route, branches[0]), batch))
            continue
        uniform = individuals.uniform(batch, "tree " + "\t".join(branches))
        for position, part in split(batch, [probabilities[branch] for branch in branches], uniform):
            waiting.append(((*route, branches[position]), part))
