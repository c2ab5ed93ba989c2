"""Binds the `partition` block of a partitioned survival model, in which curves give the share in each state."""

from __future__ import annotations

from dataclasses import replace

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.curve_checks import checked_curve
from healthsim_cli.binding.findings import ReportedError
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.binding.while_values import bind_while_values
from healthsim_cli.errors import listing
from healthsim_cli.model.axes import DRAW, NOW, STRATUM, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import ComponentValues, Formula, StateRules, Transition
from healthsim_cli.spec.curves import Curve


def bind_partition(binder: Binder, values: ValueBinder) -> dict[int, StateRules]:
    """The rules of the living states under one strategy, without their `states` values, in the partition's order."""
    curves = binder.spec.partition or {}
    rules = {}
    for name, curve in curves.items():
        with binder.problems.collect():
            state = _living_state(binder, name)
            rules[state] = StateRules(survival=_survival(binder, state, curve))
    if len(rules) < len(curves):
        raise ReportedError

    living = list(rules)
    dead = _dead_state(binder)
    _check_population(binder, living[0])
    leaving_values = values.of_leaving(living[0])
    death_values = _death_values(binder, values, living, dead)
    while_values = bind_while_values(binder, values)
    _check_no_time_in_state(binder, (*leaving_values, *death_values))
    _check_no_time_in_state(binder, tuple((each.component, each.value) for each in while_values))
    for state in living:
        _check_no_time_in_state(binder, values.in_state(state))
    rules[living[0]] = replace(rules[living[0]], leaving_values=leaving_values, while_values=while_values)
    # The last curve is overall survival, so its state carries the deaths from all of them.
    death = Transition(dead, enters=True, leaving_values=death_values)
    rules[living[-1]] = replace(rules[living[-1]], transitions=(death,))
    return rules


def _living_state(binder: Binder, name: str) -> int:
    place = binder.place("partition", name)
    state = binder.state(name, place)
    if state in binder.dead:
        raise place.error(f"{name} is `dead`; list only the living states, and the dead are the rest")
    return state


def _survival(binder: Binder, state: int, written: str | Curve) -> Formula:
    """The share who are in a state or an earlier one."""
    name = binder.spec.states[state]
    place = binder.place("partition", name)
    what = "a partition's curve"
    bound = binder.names.curve_at(written, ("partition", name), f"the curve of {name}")
    with binder.names.at(place):
        survival = checked_curve(binder, bound, what).surv(NOW)
    node = binder.within(survival, place, state, allowed={DRAW, STRATUM, TIME}, what=what)
    return Formula(node, place, f"{written}.surv(time)" if isinstance(written, str) else "its survival")


def _dead_state(binder: Binder) -> int:
    """The one state that the partition does not list."""
    others = [name for name in binder.spec.states if name not in (binder.spec.partition or {})]
    if len(others) != 1 or len(binder.dead) != 1:
        hint = f"add `dead: [{others[0]}]`" if len(others) == 1 else f"here they leave {listing(others) or 'none'}"
        raise binder.place("partition").error(f"these must leave just one state, which is listed under `dead`; {hint}")
    (dead,) = binder.dead
    return dead


def _check_population(binder: Binder, first_state: int) -> None:
    spec = binder.spec
    first = spec.states[first_state]
    if spec.start not in (None, {first: "1"}):
        raise binder.place("start").error(f"in a partition everyone starts in its first state, {first}")
    for name in spec.population.attribute_names:
        binder.names.attribute(name)  # only compiling its formula shows whether it draws
    if spec.trackers or binder.definitions.findings.drawn_attributes:
        raise binder.place("partition").error(
            "a partition has no individuals, so it can have neither trackers nor drawn attributes"
        )


def _death_values(binder: Binder, values: ValueBinder, living: list[int], dead: int) -> ComponentValues:
    """The values of dying, which must be the same from every state, since only the number of deaths is known."""
    dying = f"any -> {binder.spec.states[dead]}"
    by_state = [values.of_transition(state, dead) for state in living]
    for path in sorted(values.unmatched()):
        first = binder.spec.states[living[0]]
        message = f"a partition does not say who moves where; only {dying} can be counted, and `leaving` {first}"
        binder.problems.add(binder.place(*path).error(message))

    # Formulas are compared by their parts, since each state has objects of its own.
    keys = [{(component, formula.node, formula.place) for component, formula in each} for each in by_state]
    in_every_state = set.intersection(*keys)
    for state_values in by_state:
        for component, formula in state_values:
            if (component, formula.node, formula.place) not in in_every_state:
                hint = f"write {dying}, with a value that does not read `state`"
                binder.problems.add(
                    formula.place.error(f"a partition does not say from which state people die; {hint}")
                )
    return by_state[-1]


def _check_no_time_in_state(binder: Binder, values: ComponentValues) -> None:
    for _, formula in values:
        if formula.node.reads(TIME_IN_STATE):
            message = "a partition does not say when people entered a state, so there is no time_in_state"
            binder.problems.add(formula.place.error(message))
