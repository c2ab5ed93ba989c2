"""The states in which people start: as `start` says, or where the paths of a decision tree end."""

from __future__ import annotations

from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import ONE, Expression
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import PROBABILITIES, TREE
from healthsim_cli.export.translation.shares import shares
from healthsim_cli.export.translation.values import Amounts, Values, add_up
from healthsim_cli.frozen import frozen


@frozen
class StartingShare:
    """A share of the cohort that starts in a state.

    Attributes:
        share: The share.
        state: The state, or the node that has been reached while the tree is being followed.
        route: The nodes of the tree on the way there.
        amounts: The values of the tree on the way there.
    """

    share: Expression
    state: str
    route: tuple[str, ...] = ()
    amounts: Amounts | None = None


def starting_shares(scope: Scope, values: Values) -> list[StartingShare]:
    """The share that starts in each state, or that takes each path through the tree. `scope` is at time 0."""
    spec = scope.context.spec
    tree = scope.context.model.tree
    if tree is None:
        row = spec.start or {next(iter(spec.partition or {})): "1"}
        return [StartingShare(share, state) for share, state in shares(scope, "start", row, ("start",), PROBABILITIES)]
    choices = tree.choices[scope.strategy or ""]
    paths = []
    waiting = [StartingShare(ONE, tree.root, (tree.root,))]
    while waiting:
        reached = waiting.pop()
        node = reached.state
        on_route = scope.where(route=reached.route)
        amounts = add_up(reached.amounts or {}, values.in_tree(on_route))
        if node not in tree.nodes:
            paths.append(StartingShare(reached.share, node, reached.route, amounts))
            continue
        written = tree.nodes[node]
        row = written if isinstance(written, dict) else {choices[node]: "1"}
        for probability, branch in reversed(shares(on_route, node, row, ("tree", node), TREE)):
            route = (*reached.route, branch)
            label = f"reaching {' → '.join(route[1:])}"
            share = reached.share * probability
            if ONE not in (reached.share, probability):
                share = scope.context.weighted_sum(label, TREE, [(reached.share, probability)])
                share = named(label, TREE, share, qualifiers=scope.qualifiers)
            waiting.append(StartingShare(share, branch, route, amounts))
    return paths
