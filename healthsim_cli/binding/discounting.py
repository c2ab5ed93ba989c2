"""Binds the discount rate of each component."""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.draws import overridable
from healthsim_cli.errors import Place
from healthsim_cli.formulas.graph import ZERO
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.rules import Formula


def bind_discount_rates(binder: Binder, components: Sequence[BoundComponent]) -> tuple[Formula, ...]:
    """The continuous discount rates under one strategy: that of life years, and then each component's."""
    discount = binder.spec.discount
    # Equal rates keep leaves of their own, so that a sensitivity analysis can move either.
    default_of_kind = {
        "effect": _rate(binder, discount.effects, binder.place("discount", "effects"), "discount.effects"),
        "cost": _rate(binder, discount.costs, binder.place("discount", "costs"), "discount.costs"),
        "measure": Formula(ZERO, binder.place("measures")),
    }
    rates = [default_of_kind["effect"]]
    for component in components:
        if component.spec.discount is None:
            rates.append(default_of_kind[component.kind])
        else:
            rates.append(_rate(binder, component.spec.discount, binder.place(*component.path, "discount")))
    return tuple(rates)


def _rate(binder: Binder, text: str, place: Place, parameter: str | None = None) -> Formula:
    """The continuous rate for a yearly one, which a run may vary as `parameter`. It is 0 if an error is listed."""
    names = binder.names
    with binder.problems.collect():
        yearly = names.number(text, place)
        names.require([yearly], place, {DRAW}, "a discount rate")
        value = names.evaluate(yearly, place)
        if not -1 < value <= 1:
            raise place.error(f"the yearly discount rate is {value:g}, or {value:.0%}; write 3% as 0.03 or 3%")
        if parameter is not None:
            yearly = overridable(parameter, yearly)
        continuous = names.timeline.continuous_rate(yearly, binder.spec.discount.compounding)
        return Formula(continuous, place, "the discount rate")
    return Formula(ZERO, place)
