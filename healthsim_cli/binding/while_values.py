"""Binds the `while` values of a partition, which are earned by the share of the cohort that a curve gives."""

from __future__ import annotations

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.curve_checks import checked_curve
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.operations import call
from healthsim_cli.model.axes import DRAW, NOW, ROW, TIME
from healthsim_cli.model.rules import ComponentValues, WhileValue

_WHAT = "the curve of `while`"
_NOBODY = 1e-300  # stands in for a share alive of 0, by which nothing can be divided


def bind_while_values(binder: Binder, values: ValueBinder, alive: Node) -> ComponentValues:
    """The `while` values, as values that everyone earns who is among the share `alive`."""
    share_of_living: dict[int, Node] = {}
    for position, component in enumerate(values.components, 1):
        if component.spec.while_:
            with binder.problems.collect():
                capped = call("min", _survival(binder, component), alive)
                share_of_living[position] = call("/", capped, call("max", alive, _NOBODY))

    bound = []
    for position, value in values.while_curves():
        if position in share_of_living:
            share = share_of_living[position]
            # The value need not be defined where nobody earns it.
            node = call("ifelse", share, call("*", value.node, share), 0)
            bound.append((position, WhileValue(node, value.place, value.text)))
    return tuple(bound)


def _survival(binder: Binder, component: BoundComponent) -> Node:
    """The share of the cohort that a component's `while` curve gives at TIME."""
    written = component.spec.while_
    assert written is not None
    path = (*component.path, "while")
    place = binder.place(*path)
    bound = binder.names.curve_at(written, path, f"the curve of {component.name}")
    with binder.names.at(place):
        survival = checked_curve(binder, bound, _WHAT).surv(NOW)
    return binder.within(survival, place, component=component.item, allowed={DRAW, ROW, TIME}, what=_WHAT)
