"""Binds the whole of a model for one strategy."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from healthsim_cli.binding.binder import AT_START, Binder
from healthsim_cli.binding.discounting import bind_discounting
from healthsim_cli.binding.events import CurveUse, EventBinder
from healthsim_cli.binding.findings import ReportedError
from healthsim_cli.binding.partition import bind_partition
from healthsim_cli.binding.transitions import bind_transitions
from healthsim_cli.binding.tree import TreeBinder, entered_states
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.graph import ZERO, Node, constant, leaf, substitute
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.model.axes import DRAW, NOW, STRATUM, UNTIL
from healthsim_cli.model.rules import CurveDescription, Formula, Probabilities, StateRules, Strategy

_HAZARD_AT_MEDIAN = math.log(2)


def bind_strategy(binder: Binder, values: ValueBinder) -> Strategy:
    """The model under the binder's strategy.

    It carries on past an error, so as to list as many as it can, and then raises `ReportedError`.
    """
    events = EventBinder(binder, values)
    movement = _bind_movement(binder, values, events)
    states = [movement.get(state, StateRules()) for state in range(len(binder.spec.states))]
    for state in binder.living:
        states[state] = replace(states[state], values=values.in_state(state), doses=values.doses(state))

    discounting = bind_discounting(binder, values.components, values.schedules)
    attributes = _bind_attributes(binder)
    weight = _bind_population_key(binder, "weight", allowed={DRAW, STRATUM})
    size = _bind_population_key(binder, "size", allowed={DRAW})

    tree = binder.definitions.document.tree
    if tree is None:
        start, start_states = _bind_start(binder)
    else:
        start_states = entered_states(binder, tree)
    for state in start_states:
        initial = binder.initial(state) + events.initial(state)
        start_values = () if state in binder.dead else values.at_start(state)
        states[state] = replace(states[state], initial=initial, start_values=start_values)

    tree_rules = None
    if tree is not None:
        tree_rules, start = TreeBinder(binder, tree, values.components).bind(states)
        start_states = tuple(path.state for path in tree_rules.paths)
        for path in reversed(tree_rules.paths):
            states[path.state] = replace(states[path.state], initial=path.initial)

    if binder.problems:
        raise ReportedError
    return Strategy(
        name=binder.strategy,
        weight=weight,
        size=size,
        start=start,
        start_states=start_states,
        states=tuple(states),
        discounting=discounting,
        partition=tuple(movement) if binder.spec.partition else (),
        attributes=attributes,
        curves=_describe_curves(
            binder, events.curves, next((each for each in start_states if each not in binder.dead), start_states[0])
        ),
        tree=tree_rules,
    )


def check_unused_formulas(binder: Binder) -> None:
    """Compiles every variable, setting, change, function and curve, so that an error in an unused one is found too."""
    spec = binder.spec
    names = binder.names
    declared = binder.definitions.declared
    layers = binder.definitions.layers
    for name in (*spec.variables, *layers.settings[binder.strategy], *layers.changes):
        is_broken = name.partition(".")[0] in declared.broken
        if not is_broken and (declared.key(name) or declared.is_setting(name)):
            with binder.problems.collect(), names.at(binder.place("strategies", binder.strategy, name)):
                names.named(name)
    for function in declared.functions.values():
        with binder.problems.collect(), names.at(function.place):
            names.check_function(function)
    for name in spec.survival:
        with binder.problems.collect(), names.at(binder.place("survival", name)):
            names.curve(name)


def _bind_movement(binder: Binder, values: ValueBinder, events: EventBinder) -> dict[int, StateRules]:
    """How people leave each living state, from whichever of the three blocks for that the model has."""
    with binder.problems.collect():
        if binder.spec.partition:
            return bind_partition(binder, values)
        if binder.spec.events:
            return events.rules()
        return bind_transitions(binder, values)
    return {}


def _bind_attributes(binder: Binder) -> dict[str, Formula]:
    attributes = {}
    for name in binder.spec.population.attribute_names:
        with binder.problems.collect():
            place = binder.place("population", "attributes", name)
            attributes[name] = Formula(binder.names.attribute(name).node, place, name)
    return attributes


def _bind_population_key(binder: Binder, key: str, allowed: Collection[str]) -> Formula:
    """The population's `weight` or `size`. It is 0 if an error is listed."""
    text = getattr(binder.spec.population, key)
    place = binder.place("population", key)
    node = ZERO
    with binder.problems.collect():
        node = binder.within(binder.names.number(text, place), place, allowed=allowed, what=f"the {key}")
    return Formula(node, place, text, low=0)


def _bind_start(binder: Binder) -> tuple[Probabilities, tuple[int, ...]]:
    """The probabilities of starting in each state, and those states. A partition starts in its first state."""
    written = binder.spec.start
    if not written:
        first_state = next(iter(binder.spec.partition or ()), "")
        written = {first_state: "1"}
    return binder.shares(binder.cells(written, "start"), binder.place("start"), None, at_start=True)


def _describe_curves(binder: Binder, of_events: list[CurveUse], start_state: int) -> dict[str, CurveDescription]:
    """The curves that the strategy uses, for reports. One that differs between states is given for each of them."""
    uses = list(of_events)
    used_by_events = {use.name for use in of_events}
    others = [name for name in binder.spec.survival if name in binder.names.read and name not in used_by_events]
    uses += [CurveUse(name, binder.names.curve(name).curve, start_state) for name in others]
    for name, written in (binder.spec.partition or {}).items():
        if not isinstance(written, str):  # a curve that has no name goes by that of its state
            bound = binder.names.curve_at(written, ("partition", name), f"the curve of {name}")
            uses.append(CurveUse(name, bound.curve, binder.spec.states.index(name)))

    variants: dict[str, dict[CurveDescription, int]] = {}  # by name, each with the first state that has it
    for use in uses:
        description = _describe_curve(binder, use)
        if description is not None:
            variants.setdefault(use.name, {}).setdefault(description, use.state)

    curves = {}
    for name, state_of_variant in variants.items():
        for description, state in state_of_variant.items():
            label = name if len(state_of_variant) == 1 else f"{name} ({binder.spec.states[state]})"
            curves[label] = description
    return curves


def _describe_curve(binder: Binder, use: CurveUse) -> CurveDescription | None:
    """A curve's survival and median, for people as they are at the start.

    It is None for a curve that reads something which has no value here, such as `component`, or that cannot be
    integrated up to the horizon. If that matters to a run, the run reports it.
    """

    def at_start(node: Node) -> Node:
        return binder.within(binder.at_start(node), binder.place("survival"), use.state, allowed={*AT_START, UNTIL})

    horizon = constant(binder.names.timeline.horizon)
    try:
        # The curve's parameters are taken at time 0. UNTIL stands for its argument, which must not be set to 0 too.
        survival = at_start(use.curve.surv(leaf(UNTIL)))
        median = at_start(use.curve.event_time(ZERO, constant(_HAZARD_AT_MEDIAN), horizon))
    except (InputError, FormulaError):
        return None
    return CurveDescription(substitute(survival, {UNTIL: NOW}), median)
