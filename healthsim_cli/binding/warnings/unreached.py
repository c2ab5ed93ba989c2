"""States that nobody is ever in."""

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
    spec = model.definitions.spec
    unreached = set(range(len(spec.states))) - _reached(model, model.bound_strategies)
    if not unreached:
        return
    names = [spec.states[state] for state in sorted(unreached)]
    for scenario in scenarios:
        reached = {scenario.states[state] for state in _reached(model, scenario.bound_strategies)}
        names = [name for name in names if name not in reached]
    for name in names:
        if spec.partition:
            cause = "the curves of the partition leave no share for it; give each living state a curve of its own"
        else:
            route = f"an event with `to: {name}`" if spec.events else "a probability above 0 under `transitions`"
            cause = (
                "nobody starts there, and no move leads there from a state that people reach; "
                f"give it {route} or a share of `start`, or remove it"
            )
        yield f"{model.definitions.document.place('states', name)}: nobody is ever in {name}: {cause}"


def _reached(model: BoundModel, arms: Sequence[Strategy]) -> set[int]:
    # A parameter that is 0 only in the base case, or only in this run, still opens a route.
    varied = {name for name, parameter in model.parameters.named.items() if parameter.range}
    varied.update(model.definitions.layers.changes)
    for entry, sampler in model.parameters.samplers.items():
        is_dirichlet = sampler.distribution is None and sampler.factor is None and sampler.rows is None
        if not is_dirichlet:  # where a count of 0 gives 0 in every draw
            varied.add(DRAWN + entry)
    base_case = Draws().scope()

    def fixed_value(node: Node) -> Values | None:
        if not node.axes <= {DRAW}:
            return None
        leaves = (part.name for part in walk(node) if part.axes and not part.operation)
        if not varied.isdisjoint(leaves):
            return None
        with np.errstate(all="ignore"):
            return base_case(node)

    reached: set[int] = set()
    for arm in arms:
        if len(reached) < len(arm.states):
            reached |= _with_a_share(arm) if arm.partition else Routes(arm, fixed_value).reached()
    return reached


def _with_a_share(arm: Strategy) -> set[int]:
    """The states of a partition, other than those that lie between a curve and itself."""
    (dead,) = set(range(len(arm.states))).difference(arm.partition)
    curves = [formula.node for state in arm.partition if (formula := arm.states[state].survival)]
    bands = zip((*arm.partition, dead), (None, *curves), (*curves, ONE), strict=True)
    return {state for state, lower, upper in bands if lower is not upper}
