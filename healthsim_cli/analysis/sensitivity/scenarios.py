"""Scenario analysis: the base case and each of the model's scenarios, in one table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.sensitivity.means import PointMeans
from healthsim_cli.analysis.sensitivity.study import Study
from healthsim_cli.engines.registry import default_engine
from healthsim_cli.errors import InputError, Problems, listing
from healthsim_cli.loading import rebind
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.options import option, option_place
from healthsim_cli.runs.job import Job
from healthsim_cli.spec.changes import BASE_VALUE_KEYS

BASE_CASE = "base case"


def load_scenarios(study: Study) -> dict[str, Model]:
    """Every scenario's model by name, so that all their errors are listed before anything is run."""
    model = study.model
    _check_has_scenarios(model)
    models = {}
    problems = Problems()
    for name in model.scenarios:
        try:
            models[name] = rebind(model, {}, name)
        except InputError as error:
            problems.add(_naming_scenario(error, name))
    problems.raise_any()

    for name, scenario_model in models.items():
        warnings = [warning for warning in scenario_model.warnings if warning not in model.warnings]
        clashes = _options_that_override(model, name)
        if clashes:
            warnings.append(f"{listing(clashes)} is applied after the scenario's own change to it")
        study.warnings += [f"scenario {name}: {warning}" for warning in warnings]
    return models


def scenarios_table(study: Study, models: dict[str, Model], base: PointMeans, individuals: int) -> pd.DataFrame:
    """A row for each strategy in each scenario, with increments along that scenario's own frontier.

    `individuals` is for a scenario that needs them when the base case does not.
    """
    parts = [_rows(BASE_CASE, study.model, base, description="")]
    for done, (name, model) in enumerate(models.items(), 1):
        job = _job_of_scenario(study, name, model, individuals)
        try:
            means = study.run_job(job, Draws(labels=[_label(name)]))
        except InputError as error:
            raise _naming_scenario(error, name) from None
        parts.append(_rows(name, model, means, description=study.model.scenarios[name]))
        if study.progress:
            study.progress(done, len(models))
    return pd.concat(parts, ignore_index=True)


def _check_has_scenarios(model: Model) -> None:
    place = option_place("scenarios")
    if not model.scenarios:
        hint = "add a block such as `scenarios: {undiscounted: {discount: 0}}`"
        raise place.error(f"{model.file} has no scenarios", hint)
    if model.scenario is not None:
        raise place.error(f"this runs every scenario against the base case, so it cannot go with {option('scenario')}")
    if BASE_CASE in model.scenarios:
        raise place.error(f"the table calls the model itself {BASE_CASE!r}; give the scenario of that name another")


def _job_of_scenario(study: Study, name: str, model: Model, individuals: int) -> Job:
    """The base case's engine runs a scenario, unless that engine is only the default and cannot."""
    engine = study.job.engine
    if engine.can_run(model) or engine != default_engine(study.model) or engine == default_engine(model):
        return replace(study.job, model=model, comparator=0)
    job = Job.of(model, individuals=individuals, seed=study.job.seed)
    study.warnings.append(f"scenario {name}: `{engine.name}` cannot run it, so `{job.engine.name}` has")
    return job


def _rows(name: str, model: Model, means: PointMeans, description: str) -> pd.DataFrame:
    """One scenario's rows. It stands in for a group of the `icer` table."""
    outcomes = pd.DataFrame(
        {"group": name, "strategy": model.strategies, "cost": means.cost[0], "effect": means.effect[0]}
    )
    table = icer_table(outcomes, means.willingness_to_pay).rename(columns={"group": "scenario"})
    return table.assign(optimal=means.is_optimal[0], description=description)


def _label(name: str) -> str:
    return f"with the scenario {name}"


def _naming_scenario(error: InputError, name: str) -> InputError:
    """The error, with a line that names the scenario in each problem that does not do so yet."""
    label = _label(name)
    problems = []
    for problem in error.errors:
        if problem.draw_label != label:
            problem = replace(problem, details=(*problem.details, label), draw_label=label)
        problems.append(problem)
    return InputError(*problems)


def _options_that_override(model: Model, name: str) -> list[str]:
    """The user's overrides and tables that change what a scenario changes too."""
    scenario = model.spec.scenarios[name]
    changed_paths = [_canonical_path(model, key) for key in _dotted_keys(scenario.changes)]
    clashes = []
    for key in model.overrides:
        path = _canonical_path(model, key)
        if any(path.startswith(changed) or changed.startswith(path) for changed in changed_paths):
            clashes.append(option("overrides", key=key))
    clashes += [option("tables", key=key) for key in model.table_files if key in scenario.tables]
    return clashes


def _dotted_keys(changes: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    """The keys of nested mappings, as in `time.horizon`."""
    for key, value in changes.items():
        if isinstance(value, dict):
            yield from _dotted_keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def _canonical_path(model: Model, key: str) -> str:
    """One spelling for all the keys that set the same value. It ends in a dot, so that a prefix means a whole part.

    The other parts of a parameter's definition, such as its range, are kept apart from its value.
    """
    parameters = model.spec.parameters
    name, *parts = key.removeprefix("parameters.").removeprefix("variables.").split(".")
    if parts and name in parameters:
        if parts[0] in BASE_VALUE_KEYS:
            parts = parts[1:]
        elif parts[0] in type(parameters[name]).model_fields:
            name = f"definition of {name}"
    return ".".join([name, *parts, ""]).casefold()
