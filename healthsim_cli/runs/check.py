"""Looks a model over before it is run: what is wrong with it, and what a reviewer would want to know."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.engines.expansion.expand import expand, unexpanded
from healthsim_cli.engines.registry import COHORT, ENGINES, MICRO
from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.engines.warnings.coarse_cycles import coarse_cycles
from healthsim_cli.engines.warnings.rescheduling import rescheduling_warnings
from healthsim_cli.engines.warnings.rescheduling_risks import Mistake, reschedulings
from healthsim_cli.errors import InputError, Problems
from healthsim_cli.loading import rebind
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.lookups import LookupReach, watch_lookups
from healthsim_cli.model.model import Model
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Results
from healthsim_cli.runs.blocks import Block
from healthsim_cli.runs.budget.run import check_budget
from healthsim_cli.runs.curves import medians
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.run_record import note_capping, run_record

_TRIAL_INDIVIDUALS = 200
_KEY_TOLERANCE = 1e-6  # by which a key may pass a table's last row without a warning


@deep_recursion()
def check_model(model: Model) -> Results:
    """Checks a model and each of its scenarios, and says how it was understood.

    It takes a cohort, or 200 individuals, through the base case, since some errors show only as time passes.

    Args:
        model: What `load_model` returned.

    Returns:
        Results without tables. Their `run` has the findings, such as `engines`, `medians`, `tables_read` and `unused`.

    Raises:
        InputError: The trial run meets an invalid value, or a scenario is invalid.

    Example:
        >>> findings = healthsim.check_model(model).run
        >>> [engine for engine, obstacle in findings["engines"].items() if obstacle is None]
        ['cohort', 'micro']
    """
    job = Job.of(model, individuals=_TRIAL_INDIVIDUALS)
    job.check()
    with watch_lookups() as reach:
        totals = _trial(job)
    _check_scenarios(model)

    run = run_record(job, "check")
    run["seed"] = None
    run["individuals"] = None
    run["warnings"] += _tables_held(job.model, reach)
    run["warnings"] += rescheduling_warnings(job.model, totals.rescheduled)
    run["warnings"] += check_budget(job)
    if job.engine.is_continuous:
        run["warnings"] += _warnings_by_cycles(model)
    if totals.capped_cycles is not None:
        note_capping(run, model, totals.capped_cycles, kept(totals.first_capped_time))
    run.update(_findings(model))
    return Results({}, run)


def _trial(job: Job) -> Totals:
    return job.run_block(Block(Draws(), range(job.individuals)))


def _check_scenarios(model: Model) -> None:
    problems = Problems()
    for scenario in model.scenarios:
        with problems.collect():
            job = Job.of(rebind(model, {}, scenario))
            job.check()
            check_budget(job)
    problems.raise_any()


def _findings(model: Model) -> RunRecord:
    obstacles = {name: engine.simulator.obstacle(model) for name, engine in ENGINES.items()}
    expansions = expand(model) if COHORT.can_run(model) else unexpanded(model)
    tunnels = {
        state
        for expansion in expansions
        for state, rules in zip(expansion.model_states, expansion.strategy.states, strict=True)
        if rules.is_tunnel
    }
    combinations = {
        expansion.strategy.name: sum(state not in model.dead for state in expansion.model_states)
        for expansion in expansions
    }
    return {
        "engines": {name: obstacle.message if obstacle else None for name, obstacle in obstacles.items()},
        "population_rows": model.population.strata,
        "subgroups": len(model.population.groups),
        "uncertain": [parameter.name for parameter in model.parameters.uncertain],
        "tunnels": [model.states[state] for state in sorted(tunnels)],
        "combinations": combinations if model.has_memory and COHORT.can_run(model) else {},
        "scenarios": list(model.scenarios),
        "medians": medians(model),
        "tables_read": list(model.tables_read),
        "unused": model.unused,
    }


def _warnings_by_cycles(model: Model) -> list[str]:
    """The warnings that the engines with cycles would give, for a model that runs in continuous time by default."""
    engines = [f"`{name}`" for name, engine in ENGINES.items() if not engine.is_continuous and engine.can_run(model)]
    if not engines:
        return []
    warnings = coarse_cycles(model)
    if any(risk.mistake is Mistake.ROUNDED_UP for risk in reschedulings(model).risks):
        with suppress(InputError):  # only a run by cycles would meet it, and that run reports it
            totals = _trial(Job(model, MICRO, _TRIAL_INDIVIDUALS))
            warnings += rescheduling_warnings(model, totals.rescheduled, Mistake.ROUNDED_UP)
    return [f"only if run with {' or '.join(engines)}: {warning}" for warning in warnings]


def _tables_held(model: Model, reach: LookupReach) -> Iterator[str]:
    """A warning for each table that was read past its last row."""
    for name, lookup in model.lookups.items():
        table = lookup.table
        for key, highest in reach.get(lookup, {}).items():
            if table.beyond == "hold" and highest > table.past_end(key) + _KEY_TOLERANCE:
                yield (
                    f"{table.place}: {table.key_names[key]} reaches {highest:.6g}, past the last row of {name} "
                    f"({table.labels(key)[-1]}), which holds from there on; `beyond: error` would refuse that, "
                    "and an open last band such as `85+` says that it is meant"
                )
