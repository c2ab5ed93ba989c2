"""Warns of states that nobody is ever in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.binding.warnings.routes import Routes
from healthsim_cli.formulas.graph import ONE, Node, Values, walk
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.parameters import DRAWN
from healthsim_cli.model.rules import Strategy


def unreached_states(model: BoundModel, scenarios: Iterable[Model]) -> Iterator[str]:
    """Warns of each state that is empty under every strategy and scenario."""
    reached = _reached(model, model.bound_strategies)
    unreached = [name for state, name in enumerate(model.spec.states) if state not in reached]
    if not unreached:  # which saves binding the scenarios
        return
    for scenario in scenarios:
        in_scenario = {scenario.states[state] for state in _reached(model, scenario.bound_strategies)}
        unreached = [name for name in unreached if name not in in_scenario]
    for name in unreached:
        yield f"{model.place('states', name)}: nobody is ever in {name}: {_cause(model, name)}"


def _cause(model: BoundModel, state: str) -> str:
    if model.spec.partition:
        return "the curves of the partition leave no share for it; give each living state a curve of its own"
    route = f"an event with `to: {state}`" if model.spec.events else "a probability above 0 under `transitions`"
    return (
        "nobody starts there, and no move leads there from a state that people reach; "
        f"give it {route} or a share of `start`, or remove it"
    )


def _reached(model: BoundModel, strategies: Sequence[Strategy]) -> set[int]:
    """The states that someone may be in under any of these strategies."""
    varied = _varied_leaves(model)
    base_case = Draws().scope()

    def fixed_value(node: Node) -> Values | None:
        """The value of a node that is the same for everyone in every analysis; otherwise None."""
        if not node.axes <= {DRAW}:
            return None
        leaves = (part.name for part in walk(node) if part.axes and not part.operation)
        if not varied.isdisjoint(leaves):
            return None
        with np.errstate(all="ignore"):
            return base_case(node)

    reached: set[int] = set()
    for strategy in strategies:
        if len(reached) < len(strategy.states):
            reached |= _with_a_share(strategy) if strategy.partition else Routes(strategy, fixed_value).reached()
    return reached


def _varied_leaves(model: BoundModel) -> set[str]:
    """The parameters' leaves that take other values in some analysis, so that a value of 0 closes no route."""
    varied = {name for name, parameter in model.parameters.named.items() if parameter.range}
    varied.update(model.definitions.layers.changes)
    for entry, sampler in model.parameters.samplers.items():
        if not sampler.is_dirichlet:  # a Dirichlet's entry with a count of 0 is 0 in every draw
            varied.add(DRAWN + entry)
    return varied


def _with_a_share(strategy: Strategy) -> set[int]:
    """The states of a partition, other than those that lie between a curve and itself."""
    reached = set()
    lower_curve = None
    for state in strategy.partition:
        survival = strategy.states[state].survival
        assert survival is not None
        if survival.node is not lower_curve:
            reached.add(state)
        lower_curve = survival.node
    if strategy.overall_survival.node is not ONE:
        dead = set(range(len(strategy.states))).difference(strategy.partition)
        reached |= dead
    return reached
