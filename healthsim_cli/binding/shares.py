"""Nodes for the entries of a Dirichlet after each step that may set some: the scenario, `--set` and the strategy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from healthsim_cli.binding.dirichlet import Probabilities, rescaled, unless_all_zero
from healthsim_cli.binding.draws import overridable
from healthsim_cli.formulas.compiler import Term, as_number
from healthsim_cli.formulas.graph import Node, leaf
from healthsim_cli.model.axes import DRAW
from healthsim_cli.spec.changes import Step

if TYPE_CHECKING:
    from healthsim_cli.binding.namespace import Namespace


def _steps(names: Namespace, key: str) -> list[Step]:
    """The step that each of a name's layers belongs to."""
    return [layer.step if layer else Step.SET for layer in names.layers(key)]


def share_before(names: Namespace, key: str, depth: int) -> Term:
    """What an entry's own name means in the layer that has `depth` others below it."""
    steps = _steps(names, key)
    if steps[depth] in steps[:depth]:
        return names.layered(key, depth)
    return Term(shares_after(names, key.partition(".")[0], Step(steps[depth] - 1))[key])


def shares_after(names: Namespace, name: str, step: Step) -> Probabilities:
    """The entries of a Dirichlet as they are after `step`."""
    work = {
        Step.DECLARED: lambda: {key: names.layered(key, 0).node for key in names.definitions.entries(name)},
        Step.SCENARIO: lambda: rescaled(shares_after(names, name, Step.DECLARED), _set_in(names, name, step), {}),
        Step.SET: lambda: _shares_after_set(names, name),
        Step.STRATEGY: lambda: _shares_under_strategy(names, name),
    }
    return names.once(name, step.name, work[step])


def _set_in(names: Namespace, name: str, step: Step) -> dict[str, Node]:
    """The entries that `step` gives a formula, with their values."""
    return {
        key: as_number(names.layered(key, sum(each <= step for each in _steps(names, key))))
        for key in names.definitions.entries(name)
        if any(layer and layer.step == step for layer in names.layers(key))
    }


def _shares_after_set(names: Namespace, name: str) -> Probabilities:
    """The entries that a scenario fixes stay fixed, unless it gives them all."""
    keys = names.definitions.entries(name)
    by_scenario = _set_in(names, name, Step.SCENARIO)
    if len(by_scenario) == len(keys):
        before = shares_after(names, name, Step.SCENARIO)
        fixed = {}
    else:
        before = shares_after(names, name, Step.DECLARED)
        fixed = {key: overridable(key, node) for key, node in by_scenario.items()}
    return rescaled(before, fixed | _set_in(names, name, Step.SET), {key: leaf(DRAW, key) for key in keys})


def _shares_under_strategy(names: Namespace, name: str) -> Probabilities:
    """A strategy rescales all the entries that it does not set, even those that `--set` has fixed."""
    changed = names.definitions.changes.keys() & names.definitions.entries(name)
    fixed = _set_in(names, name, Step.STRATEGY)
    with names.reading() as read:
        before = shares_after(names, name, Step.SET)
        # An entry that is replaced has no effect, unless it moved some of the others and not all.
        if changed <= fixed.keys():
            read.difference_update(fixed)
    if not fixed:
        return before
    others = {key: share for key, share in before.items() if key not in fixed}
    declared = {
        key: share if key in changed else overridable(key, names.layered(key, 0).node) for key, share in others.items()
    }
    return rescaled({**before, **unless_all_zero(others, declared)}, fixed, {})
