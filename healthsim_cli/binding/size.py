"""Refuses a model that keeps to each single limit, but whose parts multiply into far more than any real one."""

from __future__ import annotations

from healthsim_cli import limits
from healthsim_cli.binding.definitions import Definitions

_FORMULAS_OF_AN_EVENT = 10


def _over(what: str, count: int, limit: int) -> str:
    return f"{what} come to {count:,}, and the limit is {limit:,}" if count > limit else ""


def check_size(definitions: Definitions) -> None:
    """Before any formula is bound."""
    spec, place = definitions.spec, definitions.document.place
    states, each_move = len(spec.states), 1 + len(spec.trackers)
    blocks = (*spec.costs.values(), *spec.effects.values(), *spec.measures.values())
    components = sum(len(each.for_each or [None]) for each in blocks)
    if isinstance(spec.transitions, dict):
        moves = sum(map(len, spec.transitions.values())) * each_move
    else:
        moves = states * each_move * bool(spec.transitions)  # a matrix's cells are mostly 0, and those cost little
    for event in (spec.events or {}).values():
        moves += len(event.from_ or spec.states) * (_FORMULAS_OF_AN_EVENT + len(event.to or ()) * each_move)
    formulas = len(spec.strategies) * (states * (components + 1) + moves + len(spec.parameters) + len(spec.variables))
    for at, what, count, limit in (
        (
            "parameters",
            "the parameters",
            sum(len(definitions.declared.entries(name)) for name in spec.parameters),
            limits.PARAMETERS,
        ),
        ("scenarios", "the scenarios", len(spec.scenarios), limits.SCENARIOS),
        ("costs", "the costs, effects and measures", components, limits.COMPONENTS),
        ("states", "the formulas for all strategies and states", formulas, limits.BOUND_FORMULAS),
    ):
        if reason := _over(what, count, limit):
            raise place(at).error(f"{reason}; make the model smaller, or split it")
