"""Looks a model over before it is run: what is wrong with it, and what a reviewer would want to know."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from healthsim_cli.engines.warnings.coarse_cycles import coarse_cycles
from healthsim_cli.engines.warnings.rescheduling import Fault, rescheduling_warnings, reschedulings
from healthsim_cli.errors import InputError, Problems
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import ENGINES, Model
from healthsim_cli.runs.curves import medians
from healthsim_cli.runs.job import Block, Job
from healthsim_cli.runs.tables import note_capping, run_record

_TRIAL_INDIVIDUALS = 200


def check_model(model: Model, with_scenario: Callable[[str], Model]) -> dict[str, Any]:
    """A record like that of a run, with the findings added. Raises for the faults that a trial meets.

    The trial takes a cohort, or a few individuals, through the base case: some faults, and how far the tables are
    read, show only as time passes.
    """
    job = Job(model, model.default_engine, _TRIAL_INDIVIDUALS)
    job.check()
    for lookup in model.lookups.values():
        lookup.highest = {}
    try:
        totals = job(Block(Draws(), range(_TRIAL_INDIVIDUALS)))
        held = list(_past_the_end(model))
    finally:
        for lookup in model.lookups.values():
            lookup.highest = None
    problems = Problems()
    for name in model.scenarios:
        with problems.collect():
            other = with_scenario(name)
            Job(other, other.default_engine).check()
    problems.raise_any()

    run = run_record(job, "check", seed=None, individuals=None)
    run["warnings"] += [*held, *rescheduling_warnings(model, totals), *_by_cycles(model)]
    if "capped" in totals:
        note_capping(run, model, totals["capped"], totals["first_capped"])
    return run | {
        "engines": {name: model.refusals[name][1] if name in model.refusals else None for name in ENGINES},
        "population_rows": model.population.rows,
        "subgroups": len(model.population.groups),
        "uncertain": [parameter.name for parameter in model.parameters.uncertain],
        "tunnels": [
            name
            for state, name in enumerate(model.states)
            if any(arm.states[state].is_tunnel for arm in model.bound_strategies)
        ],
        "scenarios": list(model.scenarios),
        "medians": [
            dict(zip(("curve", "strategy", "shortest", "longest"), row, strict=True)) for row in medians(model)
        ],
        "tables_read": [dict(zip(("file", "rows", "columns", "notes"), row, strict=True)) for row in model.table_notes],
        "unused": model.unused,
    }


def _by_cycles(model: Model) -> list[str]:
    """The warnings that the engines with cycles would give for a model that `des` runs by default."""
    engines = [f"`{name}`" for name in ("cohort", "micro") if name not in model.refusals]
    if model.default_engine != "des" or not engines:
        return []
    warnings = coarse_cycles(model)
    if any(risk.fault is Fault.BEHIND for risk in reschedulings(model).risks):
        with suppress(InputError):  # only a run by cycles would meet it, and that run reports it
            totals = Job(model, "micro", _TRIAL_INDIVIDUALS)(Block(Draws(), range(_TRIAL_INDIVIDUALS)))
            warnings += rescheduling_warnings(model, totals, Fault.BEHIND)
    return [f"only if run with {' or '.join(engines)}: {warning}" for warning in warnings]


def _past_the_end(model: Model) -> Iterator[str]:
    for name, lookup in model.lookups.items():
        table = lookup.table
        for key, highest in (lookup.highest or {}).items():
            if table.beyond == "hold" and highest > table.past_end(key) + 1e-6:
                yield (
                    f"{table.place}: {table.key_names[key]} reaches {highest:.6g}, past the last row of {name} "
                    f"({table.labels(key)[-1]}), which holds from there on; `beyond: error` would refuse that"
                )
