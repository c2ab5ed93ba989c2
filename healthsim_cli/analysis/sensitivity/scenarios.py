"""Scenario analysis: the base case and each of the model's scenarios, in one table."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.sensitivity.study import Means, Study
from healthsim_cli.errors import InputError, Place, Problems, listing
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.runs.job import Job
from healthsim_cli.spec.changes import BASE_VALUE_KEYS

BASE_CASE = "base case"


def load_scenarios(study: Study) -> dict[str, Model]:
    """Every scenario's model, so that all their faults are listed before anything is run."""
    model, place = study.model, Place("--scenarios")
    if not model.scenarios:
        raise place.error(
            f"{model.file} has no scenarios", "add a block such as `scenarios: {undiscounted: {discount: 0}}`"
        )
    if model.scenario is not None:
        raise place.error("this runs every scenario against the base case, so it cannot go with --scenario")
    if BASE_CASE in model.scenarios:
        raise place.error(f"the table calls the model itself {BASE_CASE!r}; give the scenario of that name another")
    models, problems = {}, Problems()
    for name in model.scenarios:
        try:
            models[name] = study.inputs.reload({}, name)
        except InputError as error:
            problems.add(_in_scenario(error, name))
    problems.raise_any()
    for name, loaded in models.items():
        study.files |= loaded.files
        study.warnings += [f"scenario {name}: {each}" for each in loaded.warnings if each not in model.warnings]
        _warn_of_overrides(study, name)
    return models


def _warn_of_overrides(study: Study, name: str) -> None:
    scenario, record = study.inputs.document.spec.scenarios[name], study.model
    parameters = study.inputs.document.spec.parameters

    def within(changes: dict[str, object], prefix: str = "") -> list[str]:
        return [
            found
            for key, value in changes.items()
            for found in (within(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key])
        ]

    def path(key: str) -> str:
        """One spelling for all those of a value. The other parts of a parameter's definition are kept apart."""
        name, *keys = key.removeprefix("parameters.").removeprefix("variables.").split(".")
        if keys and name in parameters:
            if keys[0] in BASE_VALUE_KEYS:
                keys = keys[1:]
            elif keys[0] in type(parameters[name]).model_fields:
                name = f"definition of {name}"
        return ".".join([name, *keys, ""]).casefold()

    changed = [path(key) for key in within(scenario.changes)]
    clashes = [
        f"--set {key}"
        for key in record.overrides
        if any(path(key).startswith(other) or other.startswith(path(key)) for other in changed)
    ]
    clashes += [f"--table {key}" for key in record.table_files if key in scenario.tables]
    if clashes:
        study.warnings.append(f"scenario {name}: {listing(clashes)} is applied after the scenario's own change to it")


def scenarios_table(study: Study, models: dict[str, Model], base: Means) -> pd.DataFrame:
    """Increments are along each scenario's own frontier, as in the `icer` table."""
    parts = [_rows(BASE_CASE, study.model, base, "")]
    for done, (name, model) in enumerate(models.items(), 1):
        job = replace(study.job, model=model, comparator=0)
        if not job.engine.can_run(model) and job.engine.name == study.model.default_engine != model.default_engine:
            job = Job.of(model, None, study.individuals, job.seed)
            study.warnings.append(
                f"scenario {name}: `{study.job.engine.name}` cannot run it, so `{job.engine.name}` has"
            )
        try:
            means = study.means_of(job, Draws(labels=[f"with the scenario {name}"]))
        except InputError as error:
            raise _in_scenario(error, name) from None
        means_of_scenario = Means(means[..., 0], means[..., 1], study.willingness_to_pay)
        parts.append(_rows(name, model, means_of_scenario, study.model.scenarios[name]))
        if study.progress:
            study.progress(done, len(models))
    return pd.concat(parts, ignore_index=True)


def _rows(name: str, model: Model, means: Means, description: str) -> pd.DataFrame:
    outcomes = pd.DataFrame(
        {"group": name, "strategy": model.strategies, "cost": means.cost[0], "effect": means.effect[0]}
    )
    table = icer_table(outcomes, means.willingness_to_pay).rename(columns={"group": "scenario"})
    return table.assign(optimal=means.optimal[0], description=description)


def _in_scenario(error: InputError, name: str) -> InputError:
    label = f"with the scenario {name}"
    return InputError(*(problem if label in problem else f"{problem}\n  {label}" for problem in error.problems))
