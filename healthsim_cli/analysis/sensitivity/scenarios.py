"""Scenario analysis: the base case and each of the model's scenarios, in one table."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.sensitivity.means import PointMeans
from healthsim_cli.analysis.sensitivity.study import Study
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.results import BASE_CASE
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.scenarios import engine_of_scenario, naming_scenario, scenario_label


def scenarios_table(study: Study, models: dict[str, Model], base: PointMeans, individuals: int) -> pd.DataFrame:
    """A row for each strategy in each scenario, with increments along that scenario's own frontier.

    `individuals` is for a scenario that needs them when the base case does not.
    """
    parts = [_rows(BASE_CASE, study.model, base, description="")]
    for done, (name, model) in enumerate(models.items(), 1):
        job = _job_of_scenario(study, name, model, individuals)
        with naming_scenario(name):
            means = study.run_job(job, Draws(labels=[scenario_label(name)]))
        parts.append(_rows(name, model, means, description=study.model.scenarios[name]))
        if study.progress:
            study.progress(done, len(models))
    return pd.concat(parts, ignore_index=True)


def _job_of_scenario(study: Study, name: str, model: Model, individuals: int) -> Job:
    engine = engine_of_scenario(study.job.engine, study.model, name, model, study.warnings)
    if engine == study.job.engine:
        return replace(study.job, model=model, comparator=0)
    return Job.of(model, engine.name, individuals, study.job.seed)


def _rows(name: str, model: Model, means: PointMeans, description: str) -> pd.DataFrame:
    """One scenario's rows. It stands in for a group of the `icer` table."""
    outcomes = pd.DataFrame(
        {"group": name, "strategy": model.strategies, "cost": means.cost[0], "effect": means.effect[0]}
    )
    table = icer_table(outcomes, means.willingness_to_pay).drop(columns="nhb").rename(columns={"group": "scenario"})
    return table.assign(optimal=means.is_optimal[0], description=description)
