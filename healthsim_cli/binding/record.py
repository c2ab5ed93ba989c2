"""Describes a model for `run.json`: its shape, its parameters, and the conventions in force under each engine."""

from __future__ import annotations

from fractions import Fraction

from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.errors import listing
from healthsim_cli.model.model import Conventions, Model
from healthsim_cli.model.timeline import COUNTING
from healthsim_cli.record import ModelRecord

_COMPOUNDING = {"annual": "compounded yearly", "monthly": "compounded monthly", "continuous": "compounded continuously"}


def _length(value: float, unit: str) -> str:
    ratio = Fraction(value).limit_denominator(1000)
    shown = str(ratio) if ratio == Fraction(1, ratio.denominator) and abs(ratio - value) < 1e-12 else f"{value:g}"
    return f"{shown} {unit}{'s' * (value > 1)}"


def _conventions(
    model: Model, definitions: Definitions, counted: list[BoundComponent], continuous: bool
) -> dict[str, str]:
    spec, timeline, named = definitions.spec, model.timeline, model.parameters.named
    horizon, cycle = _length(timeline.horizon, timeline.unit), _length(timeline.cycle_length, timeline.unit)
    conventions = {"time": f"{horizon}, in {timeline.cycles:,} cycle{'s' * (timeline.cycles != 1)} of {cycle}"}
    if continuous:
        conventions["time"] = f"{horizon}, in continuous time; the trace and accrual are by cycles of {cycle}"
    else:
        own = [f"{each.component.name} by {each.spec.count}" for each in counted if each.spec.count]
        rule = "trapezoid" if spec.time.count == "simpson" and timeline.cycles == 1 else spec.time.count
        conventions["counting"] = "; ".join([COUNTING.get(rule, f"each row by {rule}"), *own])
    per: dict[str, list[str]] = {}
    for each in counted:
        if each.spec.states:
            per.setdefault(f"per {each.spec.per}", []).append(each.component.name)
    if per and (set(per) != {"per year"} or (timeline.unit, timeline.cycle_length) != ("year", 1)):
        conventions["state values"] = "; ".join(
            f"{unit} for {listing(names, 4)}" if len(per) > 1 else unit for unit, names in per.items()
        )
    costs, effects = (named[f"discount.{side}"].value for side in ("costs", "effects"))
    own = [f"{each.component.name} at {each.spec.discount}" for each in counted if each.spec.discount]
    rates = f"costs {costs * 100:.6g}%, effects {effects * 100:.6g}% a year, {_COMPOUNDING[spec.discount.compounding]}"
    if continuous and model.discount_at_cycle_end:
        rates += ", each cycle of a stay as at its end"
    conventions["discounting"] = "; ".join([rates, *own]) if costs or effects or own else "none"
    if not continuous and model.form == "events":
        conventions["events"] = "at most one random event a cycle; scheduled ones at the cycle's end"
    return conventions


def describe_conventions(model: Model, definitions: Definitions, counted: list[BoundComponent]) -> Conventions:
    return Conventions(
        by_cycles=_conventions(model, definitions, counted, continuous=False),
        continuous=_conventions(model, definitions, counted, continuous=True),
    )


def describe(model: Model, definitions: Definitions, counted: list[BoundComponent]) -> ModelRecord:
    spec = definitions.spec
    moves = [
        (state, move)
        for arm in model.bound_strategies
        for state, rules in enumerate(arm.states)
        for move in (*rules.transitions, *(move for event in rules.events for move in event.transitions))
        if move.enters or model.form == "transitions"
    ]
    ends = [(state, move.to, move.event) for state, move in moves]
    if order := model.bound_strategies[0].partition:
        ends = [(a, b, "") for position, a in enumerate(order) for b in (*order[position + 1 :], *model.dead)]
    return {
        "name": model.name,
        "file": model.file,
        "description": spec.description,
        "source": spec.source,
        "form": model.form,
        "currency": spec.currency,
        "effect_unit": spec.effect_unit,
        "time_unit": model.timeline.unit,
        "cycle_length": model.timeline.cycle_length,
        "horizon": model.timeline.horizon,
        "states": list(model.states),
        "dead": list(spec.dead),
        "strategies": list(model.strategies),
        "moves": [
            {"from": model.states[a], "to": model.states[b], "event": event} for a, b, event in dict.fromkeys(ends)
        ],
        "components": {each.component.name: each.component.kind for each in counted},
        "parameters": [
            {
                "name": each.name,
                "value": each.value,
                "distribution": each.distribution,
                "low": each.range and each.range[0],
                "high": each.range and each.range[1],
                "description": each.description,
                "source": each.source,
            }
            for each in model.parameters.named.values()
        ],
    }
