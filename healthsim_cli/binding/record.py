"""Describes a model for `run.json`: its shape, its parameters, its tables, and its conventions under each engine."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.errors import listing
from healthsim_cli.model.model import Conventions, Model
from healthsim_cli.model.parameters import Parameter, Parameters
from healthsim_cli.model.timeline import COUNTING, Timeline
from healthsim_cli.record import ModelRecord, ParameterRecord, TableRecord, TransitionRecord, TreeNodeRecord
from healthsim_cli.spec.model import ModelSpec
from healthsim_cli.tables.table import Table

_COMPOUNDING = {"annual": "compounded yearly", "monthly": "compounded monthly", "continuous": "compounded continuously"}
_TIMING = {
    "row": "each row at its own time",
    "cycle_start": "each cycle as at its start",
    "mid_cycle": "each cycle as at its middle",
    "cycle_end": "each cycle as at its end",
    "whole_years": "by whole years",
}


def describe_model(model: Model) -> ModelRecord:
    """The model's part of run.json."""
    spec = model.spec
    moves = [
        TransitionRecord({"from": model.states[origin], "to": model.states[destination], "event": event})
        for origin, destination, event in dict.fromkeys(_moves(model))
    ]
    record: ModelRecord = {
        "name": model.name,
        "file": model.file,
        "description": spec.description,
        "source": spec.source,
        "form": model.form,
        "currency": spec.currency,
        "effect_unit": spec.effect_unit,
        "perspective": spec.perspective,
        "price_year": spec.price_year,
        "time_unit": model.timeline.unit,
        "cycle_length": model.timeline.cycle_length,
        "horizon": model.timeline.horizon,
        "states": list(model.states),
        "dead": list(spec.dead),
        "strategies": list(model.strategies),
        "moves": moves,
        "components": {component.name: component.kind for component in model.components[1:]},  # not life years
        "parameters": [_describe_parameter(parameter) for parameter in model.parameters.named.values()],
    }
    if model.tree:
        record["tree"] = [_describe_node(name, branches) for name, branches in model.tree.nodes.items()]
        record["choices"] = {strategy: dict(choices) for strategy, choices in model.tree.choices.items()}
    return record


def _describe_node(name: str, branches: list[str] | dict[str, str]) -> TreeNodeRecord:
    formulas = list(branches.values()) if isinstance(branches, dict) else []
    return {"name": name, "is_decision": not formulas, "branches": list(branches), "probabilities": formulas}


def describe_tables(tables: Iterable[Table]) -> tuple[TableRecord, ...]:
    """How each table was read."""
    return tuple(
        TableRecord(file=table.name, rows=len(table), columns=list(table.headings), notes=list(table.notes))
        for table in tables
    )


def describe_conventions(
    spec: ModelSpec, timeline: Timeline, parameters: Parameters, components: list[BoundComponent]
) -> Conventions:
    """How the model counts time and discounts, in words."""
    of_tree = {"tree": "takes no time, and its values are not discounted"} if spec.tree else {}
    if spec.is_tree_alone:
        return Conventions(of_tree, of_tree)
    horizon = _duration(timeline.unrounded_horizon or timeline.horizon, timeline.unit)
    cycle = _duration(timeline.cycle_length, timeline.unit)
    cycles = "1 cycle" if timeline.cycles == 1 else f"{timeline.cycles:,} cycles"
    by_cycles = {"time": f"{horizon}, in {cycles} of {cycle}", "counting": _counting(spec, timeline, components)}
    if timeline.unrounded_horizon:
        rounded = _duration(timeline.horizon, timeline.unit)
        by_cycles["time"] = f"{horizon}, rounded up to {cycles} of {cycle}, which make {rounded}"
    continuous = {"time": f"{horizon}, in continuous time; the trace and accrual are by cycles of {cycle}"}

    state_values = _units_of_state_values(timeline, components)
    if state_values:
        by_cycles["state values"] = state_values
        continuous["state values"] = state_values

    slices = ", each cycle of a stay as at its end" if spec.discount.at == "cycle_end" else ""
    by_cycles["discounting"] = _discounting(spec, parameters, components, _timing_in_cycles)
    continuous["discounting"] = _discounting(spec, parameters, components, _timing_in_continuous_time, slices)
    if spec.events:
        by_cycles["events"] = "at most one random event a cycle; scheduled ones at the cycle's end"
    return Conventions(of_tree | by_cycles, of_tree | continuous)


def _moves(model: Model) -> Iterator[tuple[int, int, str]]:
    """The origin, the destination and the event, if any, of each move under each strategy."""
    order = model.bound_strategies[0].partition
    if order:
        for position, origin in enumerate(order):
            for destination in (*order[position + 1 :], *model.dead):
                yield origin, destination, ""
        return
    for strategy in model.bound_strategies:
        for origin, rules in enumerate(strategy.states):
            by_events = [transition for event in rules.events for transition in event.transitions]
            for transition in (*rules.transitions, *by_events):
                if transition.enters or model.form == "transitions":
                    yield origin, transition.to, transition.event


def _describe_parameter(parameter: Parameter) -> ParameterRecord:
    low, high = parameter.range or (None, None)
    return {
        "name": parameter.name,
        "value": parameter.value,
        "distribution": parameter.distribution,
        "low": low,
        "high": high,
        "description": parameter.description,
        "source": parameter.source,
    }


def _duration(length: float, unit: str) -> str:
    """A length of time such as `60 years` or `1/12 year`."""
    ratio = Fraction(length).limit_denominator(1000)
    is_unit_fraction = ratio.numerator == 1 and abs(ratio - length) < 1e-12
    number = str(ratio) if is_unit_fraction else f"{length:g}"
    return f"{number} {unit}s" if length > 1 else f"{number} {unit}"


def _counting(spec: ModelSpec, timeline: Timeline, components: list[BoundComponent]) -> str:
    rule = "trapezoid" if spec.time.count == "simpson" and timeline.cycles == 1 else spec.time.count
    own_rules = []
    for each in components:
        if each.spec.doses:
            own_rules.append(f"{each.name} by whole doses")
        elif each.spec.count:
            own_rules.append(f"{each.name} by {each.spec.count}")
    return "; ".join([COUNTING.get(rule, f"each row by {rule}"), *own_rules])


def _units_of_state_values(timeline: Timeline, components: list[BoundComponent]) -> str:
    """The length of time that each state value is for. Empty if they are all yearly, and the cycles are too."""
    names_by_unit: dict[str, list[str]] = {}
    for each in components:
        if each.spec.states or each.spec.while_:
            names_by_unit.setdefault("dose" if each.spec.doses else each.spec.per, []).append(each.component.name)
    units = list(names_by_unit)
    if units == ["year"] and timeline.unit == "year" and timeline.cycle_length == 1:
        return ""
    if len(units) == 1:
        return f"per {units[0]}"
    return "; ".join(f"per {unit} for {listing(names, 4)}" for unit, names in names_by_unit.items())


def _timing_in_cycles(timing: str) -> str:
    return _TIMING.get(timing, f"each row by {timing} years")


def _timing_in_continuous_time(timing: str) -> str:
    if timing == "whole_years":
        return _TIMING[timing]
    return f"as it accrues (the timing {timing} is for cycles)"


def _discounting(
    spec: ModelSpec,
    parameters: Parameters,
    components: list[BoundComponent],
    timing_in_words: Callable[[str], str],
    slices: str = "",
) -> str:
    def rate(side: str) -> str:
        parameter = parameters.named.get(f"discount.{side}")  # a rate that changes with time is no parameter
        return f"{parameter.value * 100 + 0:.6g}%" if parameter else getattr(spec.discount, side)

    own_rates = [f"{each.name} at {each.spec.own_rate}" for each in components if each.spec.own_rate]
    if rate("costs") == rate("effects") == "0%" and not own_rates:
        return "none"
    rates = (
        f"costs {rate('costs')}, effects {rate('effects')} a year, {_COMPOUNDING[spec.discount.compounding]}{slices}"
    )
    if spec.discount.timing != "row":
        rates += f", {timing_in_words(spec.discount.timing)}"
    timings = [f"{each.name} {timing_in_words(each.spec.own_timing)}" for each in components if each.spec.own_timing]
    return "; ".join([rates, *own_rates, *timings])
