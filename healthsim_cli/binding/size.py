"""Refuses a model that keeps to each single limit, but whose parts multiply into far more than any real one."""

from __future__ import annotations

from healthsim_cli import limits
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.spec.model import ModelSpec

_FORMULAS_OF_AN_EVENT = 10


def check_size(definitions: Definitions) -> None:
    """Raises an `InputError` for a model that is too large. It compiles no formula, so it is quick for any model."""
    spec = definitions.spec

    def check(block: str, what: str, count: int, limit: int) -> None:
        if count > limit:
            raise definitions.document.place(block).error(
                f"{what} come to {count:,}, and the limit is {limit:,}; make the model smaller, or split it"
            )

    entries = sum(len(definitions.declared.entries(name)) for name in spec.parameters)
    check("parameters", "the parameters", entries, limits.PARAMETERS)
    check("scenarios", "the scenarios", len(spec.scenarios), limits.SCENARIOS)
    check("costs", "the costs, effects and measures", _count_components(spec), limits.COMPONENTS)
    check("states", "the formulas for all strategies and states", _count_formulas(spec), limits.BOUND_FORMULAS)


def _count_components(spec: ModelSpec) -> int:
    components = (*spec.costs.values(), *spec.effects.values(), *spec.measures.values())
    return sum(len(component.for_each) if component.for_each else 1 for component in components)


def _count_formulas(spec: ModelSpec) -> int:
    """About how many formulas binding will compile."""
    state_values = len(spec.states) * (_count_components(spec) + 1)  # with life years
    names = len(spec.parameters) + len(spec.variables)
    return len(spec.strategies) * (state_values + _count_move_formulas(spec) + names)


def _count_move_formulas(spec: ModelSpec) -> int:
    per_move = 1 + len(spec.trackers)  # its probability, and each tracker's update
    count = 0
    if isinstance(spec.transitions, dict):
        count += sum(len(row) for row in spec.transitions.values()) * per_move
    elif spec.transitions is not None:  # a matrix's cells are mostly 0, and those cost little
        count += len(spec.states) * per_move
    for event in (spec.events or {}).values():
        per_state = _FORMULAS_OF_AN_EVENT + len(event.to or ()) * per_move
        count += len(event.from_ or spec.states) * per_state
    return count
