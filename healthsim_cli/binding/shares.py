"""Nodes for the entries of a Dirichlet after each step that may set some: the scenario, `--set` and the strategy."""

from __future__ import annotations

from healthsim_cli.binding.dirichlet import Probabilities, rescaled, unless_all_zero
from healthsim_cli.binding.draws import overridable
from healthsim_cli.binding.layered_values import LayeredValues
from healthsim_cli.formulas.compiler import Term, as_number
from healthsim_cli.formulas.graph import Node, leaf
from healthsim_cli.model.axes import DRAW
from healthsim_cli.spec.changes import Step


def _steps(values: LayeredValues, key: str) -> list[Step]:
    """The step that each of a name's layers belongs to."""
    return [layer.step if layer else Step.SET for layer in values.layers(key)]


def share_before(values: LayeredValues, key: str, depth: int) -> Term:
    """What an entry's own name means in the layer that has `depth` others below it."""
    steps = _steps(values, key)
    if steps[depth] in steps[:depth]:
        return values.layered(key, depth)
    return Term(shares_after(values, key.partition(".")[0], Step(steps[depth] - 1))[key])


def shares_after(values: LayeredValues, name: str, step: Step) -> Probabilities:
    """The entries of a Dirichlet as they are after `step`."""
    work = {
        Step.DECLARED: lambda: {key: values.layered(key, 0).node for key in values.definitions.declared.entries(name)},
        Step.SCENARIO: lambda: rescaled(shares_after(values, name, Step.DECLARED), _set_in(values, name, step), {}),
        Step.SET: lambda: _shares_after_set(values, name),
        Step.STRATEGY: lambda: _shares_under_strategy(values, name),
    }
    return values.dependencies.once(name, step.name, work[step])


def _set_in(values: LayeredValues, name: str, step: Step) -> dict[str, Node]:
    """The entries that `step` gives a formula, with their values."""
    return {
        key: as_number(values.layered(key, sum(each <= step for each in _steps(values, key))))
        for key in values.definitions.declared.entries(name)
        if any(layer and layer.step == step for layer in values.layers(key))
    }


def _shares_after_set(values: LayeredValues, name: str) -> Probabilities:
    """The entries that a scenario fixes stay fixed, unless it gives them all."""
    keys = values.definitions.declared.entries(name)
    by_scenario = _set_in(values, name, Step.SCENARIO)
    if len(by_scenario) == len(keys):
        before = shares_after(values, name, Step.SCENARIO)
        fixed = {}
    else:
        before = shares_after(values, name, Step.DECLARED)
        fixed = {key: overridable(key, node) for key, node in by_scenario.items()}
    return rescaled(before, fixed | _set_in(values, name, Step.SET), {key: leaf(DRAW, key) for key in keys})


def _shares_under_strategy(values: LayeredValues, name: str) -> Probabilities:
    """A strategy rescales all the entries that it does not set, even those that `--set` has fixed."""
    changed = values.definitions.layers.changes.keys() & values.definitions.declared.entries(name)
    fixed = _set_in(values, name, Step.STRATEGY)
    with values.dependencies.reading() as read:
        before = shares_after(values, name, Step.SET)
        # An entry that is replaced has no effect, unless it moved some of the others and not all.
        if changed <= fixed.keys():
            read.difference_update(fixed)
    if not fixed:
        return before
    others = {key: share for key, share in before.items() if key not in fixed}
    declared = {
        key: share if key in changed else overridable(key, values.layered(key, 0).node) for key, share in others.items()
    }
    return rescaled({**before, **unless_all_zero(others, declared)}, fixed, {})
