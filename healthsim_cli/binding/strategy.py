"""Binds all of a model for one strategy."""

from __future__ import annotations

import math
from dataclasses import replace

from healthsim_cli.binding.binder import AT_START, Binder
from healthsim_cli.binding.events import EventBinder
from healthsim_cli.binding.transitions import bind_partition, bind_transitions
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.graph import ZERO, Node, constant, leaf, substitute
from healthsim_cli.model.axes import DRAW, NOW, ROW, UNTIL
from healthsim_cli.model.curves import Curve
from healthsim_cli.model.rules import CurveDescription, Formula, StateRules, Strategy


def bind_strategy(binder: Binder, values: ValueBinder) -> Strategy:
    spec, names, place = binder.spec, binder.names, binder.place
    rules: dict[int, StateRules] = {}
    order: tuple[int, ...] = ()
    events, problems = EventBinder(binder, values), binder.problems
    with problems.collect():
        if spec.partition:
            rules, order = bind_partition(binder, values)
        else:
            rules = events.rules() if spec.events else bind_transitions(binder, values)
    for state in binder.living:
        rules[state] = replace(rules.get(state, StateRules()), values=values.in_state(state))
    attributes, shared, decay = {}, [], values.decay()
    for name in spec.population.attributes:
        with problems.collect():
            attributes[name] = Formula(names.attribute(name).node, place("population", "attributes", name), name)
    for key, allowed in (("weight", {DRAW, ROW}), ("size", {DRAW})):
        with problems.collect():
            text, at = getattr(spec.population, key), place("population", key)
            shared.append(
                Formula(binder.within(names.number(text, at), at, allowed=allowed, what=f"the {key}"), at, text, 0)
            )

    written = spec.start or {next(iter(spec.partition or ()), ""): "1"}
    start, start_states = binder.shares(binder.cells(written, "start"), place("start"), None, at_start=True)
    for state in start_states:
        rules[state] = replace(
            rules.get(state, StateRules()),
            initial=binder.initial(state),
            start_values=() if state in binder.dead else values.at_start(state),
        )
    if problems:
        raise InputError
    states = tuple(rules.get(state, StateRules()) for state in range(len(spec.states)))
    curves = _curves(binder, events.curves, start_states[0])
    return Strategy(
        binder.strategy, shared[0], shared[1], start, start_states, states, decay, order, attributes, curves
    )


def _curves(binder: Binder, of_events: list[tuple[str, Curve, int]], start: int) -> dict[str, CurveDescription]:
    found: dict[str, dict[tuple[Node, Node], int]] = {}
    others = [
        name
        for name in binder.spec.survival
        if name in binder.names.read and all(name != used for used, *_ in of_events)
    ]
    marker = constant(math.log(2))
    for name, curve, state in [*of_events, *((name, binder.names.curve(name).curve, start) for name in others)]:
        try:
            # The curve's own parameters are taken at time 0, and only then is it read at each time.
            survival, median = (
                binder.within(binder.at_start(node), binder.place("survival"), state, allowed={*AT_START, UNTIL})
                for node in (curve.surv(leaf(UNTIL)), curve.event_time(ZERO, marker))
            )
        except InputError:  # it reads something, such as `component`, that has no value here
            continue
        found.setdefault(name, {}).setdefault((substitute(survival, {UNTIL: NOW}), median), state)
    return {
        name if len(forms) == 1 else f"{name} ({binder.spec.states[state]})": CurveDescription(*nodes)
        for name, forms in found.items()
        for nodes, state in forms.items()
    }


def check_unused_formulas(binder: Binder) -> None:
    """A formula that nothing reads yet is still checked."""
    spec, names = binder.spec, binder.names
    for name in (
        *spec.variables,
        *binder.definitions.layers.settings[binder.strategy],
        *binder.definitions.layers.changes,
    ):
        if name.partition(".")[0] not in binder.definitions.declared.broken and (
            binder.definitions.declared.key(name) or binder.definitions.declared.kinds.get(name) == "strategy setting"
        ):
            with binder.problems.collect(), names.at(binder.place("strategies", binder.strategy, name)):
                names.named(name)
    for name in spec.survival:
        with binder.problems.collect(), names.at(binder.place("survival", name)):
            names.curve(name)
