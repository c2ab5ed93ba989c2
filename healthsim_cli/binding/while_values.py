"""Binds the `while` values of a partition, which are earned by the share of the cohort that a curve gives."""

from __future__ import annotations

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.curve_checks import checked_curve
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.model.axes import DRAW, NOW, STRATUM, TIME
from healthsim_cli.model.rules import Formula, WhileValue

_WHAT = "the curve of `while`"


def bind_while_values(binder: Binder, values: ValueBinder) -> tuple[WhileValue, ...]:
    """The `while` values under one strategy, each with its curve. Errors are added to the binder's list."""
    curves: dict[int, Formula] = {}
    for position, component in enumerate(values.components, 1):
        if component.spec.while_:
            with binder.problems.collect():
                curves[position] = _survival(binder, component)
    bound = values.of_while()
    return tuple(WhileValue(position, value, curves[position]) for position, value in bound if position in curves)


def _survival(binder: Binder, component: BoundComponent) -> Formula:
    """The share of the cohort that a component's `while` curve gives at TIME."""
    written = component.spec.while_
    assert written is not None
    path = (*component.path, "while")
    place = binder.place(*path)
    bound = binder.names.curve_at(written, path, f"the curve of {component.name}")
    with binder.names.at(place):
        survival = checked_curve(binder, bound, _WHAT).surv(NOW)
    node = binder.within(survival, place, component=component.item, allowed={DRAW, STRATUM, TIME}, what=_WHAT)
    return Formula(node, place, "its survival")
