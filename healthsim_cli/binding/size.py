"""Refuses a model that keeps to each single limit, but whose parts multiply into far more than any real one."""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli import limits
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.errors import Place
from healthsim_cli.model.rules import Strategy
from healthsim_cli.model.timeline import Timeline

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
            sum(len(definitions.entries(name)) for name in spec.parameters),
            limits.PARAMETERS,
        ),
        ("scenarios", "the scenarios", len(spec.scenarios), limits.SCENARIOS),
        ("costs", "the costs, effects and measures", components, limits.COMPONENTS),
        ("states", "the formulas for all strategies and states", formulas, limits.BOUND_FORMULAS),
    ):
        if reason := _over(what, count, limit):
            raise place(at).error(f"{reason}; make the model smaller, or split it")


def too_large(timeline: Timeline, rows: int, arms: Sequence[Strategy]) -> dict[str, tuple[Place, str]]:
    """Why an engine with cycles cannot run the model, for those that cannot."""
    length, states = timeline.cycles + 1, [rules for arm in arms for rules in arm.states]
    tunnels = sum(rules.is_tunnel for rules in states)
    steps = _over("strategies × states × cycles", len(states) * length, limits.STATE_CYCLES)
    cells = rows * (len(states) + tunnels * (length - 1))
    visits = rows * length * (len(states) + tunnels * length // 2)
    reasons = {
        "cohort": _over("the cells of its strategies, rows, states and tunnels", cells, limits.COHORT_CELLS)
        or _over("the cells of its states and tunnels, over all the cycles,", visits, limits.COHORT_WORK)
        or steps,
        "micro": steps,
    }
    return {
        engine: (timeline.place, f"{reason} (a longer cycle_length lowers that)")
        for engine, reason in reasons.items()
        if reason
    }
