"""The entries of a Dirichlet after each step that may set some of them: the scenario, the overrides and the strategy.

A `name` is that of the Dirichlet, and a `key` is the full name of one of its entries.
"""

from __future__ import annotations

from functools import partial

from healthsim_cli.binding.dirichlet import Shares, rescaled, unless_all_zero
from healthsim_cli.binding.draws import overridable
from healthsim_cli.binding.layered_values import LayeredValues
from healthsim_cli.formulas.compiler import Term, as_number
from healthsim_cli.formulas.graph import Node, leaf
from healthsim_cli.model.axes import DRAW
from healthsim_cli.spec.changes import Step


def shares_after(values: LayeredValues, name: str, step: Step) -> Shares:
    """The entries of a Dirichlet as they are after `step`."""
    return values.dependencies.once(name, step.name, partial(_SHARES_AFTER[step], values, name))


def share_before(values: LayeredValues, key: str, depth: int) -> Term:
    """What an entry's own name means in its layer that has `depth` others below it.

    That is the layer just below, if it belongs to the same step, and otherwise the entry after the previous step.
    """
    steps = _steps(values, key)
    step = steps[depth]
    if step in steps[:depth]:
        return values.layered(key, depth)
    name = key.partition(".")[0]
    return Term(shares_after(values, name, Step(step - 1))[key])


def _as_declared(values: LayeredValues, name: str) -> Shares:
    return {key: values.layered(key, 0).node for key in values.definitions.declared.entries(name)}


def _after_scenario(values: LayeredValues, name: str) -> Shares:
    before = shares_after(values, name, Step.DECLARED)
    return rescaled(before, _set_in(values, name, Step.SCENARIO), {})


def _after_overrides(values: LayeredValues, name: str) -> Shares:
    """The entries that a scenario fixes stay fixed, unless it gives them all. A run may set any entry too."""
    keys = values.definitions.declared.entries(name)
    by_scenario = _set_in(values, name, Step.SCENARIO)
    if len(by_scenario) == len(keys):
        before = shares_after(values, name, Step.SCENARIO)
        still_fixed = {}
    else:
        before = shares_after(values, name, Step.DECLARED)
        still_fixed = {key: overridable(key, node) for key, node in by_scenario.items()}
    by_run = {key: leaf(DRAW, key) for key in keys}
    return rescaled(before, still_fixed | _set_in(values, name, Step.SET), by_run)


def _after_strategy(values: LayeredValues, name: str) -> Shares:
    """A strategy rescales all the entries that it does not set, even those that an override has fixed."""
    changed = values.definitions.layers.changes.keys() & values.definitions.declared.entries(name)
    by_strategy = _set_in(values, name, Step.STRATEGY)
    with values.dependencies.reading() as read:
        before = shares_after(values, name, Step.SET)
        # The old value of an entry that the strategy sets has no effect, unless it moved some others and not all.
        if changed <= by_strategy.keys():
            read.difference_update(by_strategy)
    if not by_strategy:
        return before

    # Where the earlier steps left nothing for the other entries, those go back to their declared proportions.
    others = {key: share for key, share in before.items() if key not in by_strategy}
    fallback = {
        key: share if key in changed else overridable(key, values.layered(key, 0).node) for key, share in others.items()
    }
    return rescaled({**before, **unless_all_zero(others, fallback)}, by_strategy, {})


_SHARES_AFTER = {
    Step.DECLARED: _as_declared,
    Step.SCENARIO: _after_scenario,
    Step.SET: _after_overrides,
    Step.STRATEGY: _after_strategy,
}


def _set_in(values: LayeredValues, name: str, step: Step) -> dict[str, Node]:
    """The entries to which `step` gives a formula, with their values after it."""
    nodes = {}
    for key in values.definitions.declared.entries(name):
        if any(layer and layer.step == step for layer in values.layers(key)):
            depth = sum(layer_step <= step for layer_step in _steps(values, key))
            nodes[key] = as_number(values.layered(key, depth))
    return nodes


def _steps(values: LayeredValues, key: str) -> list[Step]:
    """The step of each of an entry's layers. A value that a run gives counts as an override."""
    return [layer.step if layer else Step.SET for layer in values.layers(key)]
