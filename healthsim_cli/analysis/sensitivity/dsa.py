"""Runs the base case and whichever sensitivity analyses were asked for."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import field

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.cea.willingness_to_pay import willingness_to_pay_or_default
from healthsim_cli.analysis.sensitivity.inputs import Input, Inputs
from healthsim_cli.analysis.sensitivity.means import PointMeans
from healthsim_cli.analysis.sensitivity.one_way import tornado_table
from healthsim_cli.analysis.sensitivity.ranges import default_inputs, requested_input
from healthsim_cli.analysis.sensitivity.requests import NamedInputs, read_requests, read_share
from healthsim_cli.analysis.sensitivity.scenarios import scenarios_table
from healthsim_cli.analysis.sensitivity.study import Study, find_group
from healthsim_cli.analysis.sensitivity.threshold import threshold_tables
from healthsim_cli.analysis.sensitivity.two_way import two_way_table
from healthsim_cli.arguments import checked_count
from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.frozen import mutable
from healthsim_cli.model.model import Model
from healthsim_cli.options import option, option_place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress, Results
from healthsim_cli.runs.base_case import DEFAULT_INDIVIDUALS, run_base_case
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.scenarios import load_scenarios

_BASE_CASE_TABLES = ("summary", "incremental", "icer_interval")


@mutable
class _Plan:
    """What each analysis is to vary. One with nothing is not run."""

    one_way: list[Input]
    two_way: list[Input]
    thresholds: list[Input]
    scenarios: dict[str, Model] = field(default_factory=dict)
    not_varied: list[str] = field(default_factory=list)  # left out of the one-way analysis for having no range


def run_dsa(
    model: Model,
    *,
    willingness_to_pay: float | None = None,
    parameters: NamedInputs = (),
    vary: float | str | None = None,
    one_way: bool = False,
    two_way: NamedInputs = (),
    thresholds: NamedInputs = (),
    scenarios: bool = False,
    points: int | None = None,
    engine: str | None = None,
    individuals: int = DEFAULT_INDIVIDUALS,
    seed: int = 1,
    comparator: str | None = None,
    group: str = "all",
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Results:
    """Deterministic sensitivity analysis: one-way, two-way, threshold and scenario analyses.

    Asked for none of them, it runs a one-way analysis of every parameter that has a range or a distribution, and of
    the discount rates. Inputs are named as overrides are, each with an optional range: `["hr", "price=0:900"]`, or
    `{"hr": None, "price": (0, 900)}`. The default range is the parameter's `range`, or else the central 95% of its
    distribution.

    Args:
        model: The model, from `load_model`.
        willingness_to_pay: The value of a unit of effect, at which net benefit is worked out. By default 50,000.
        parameters: The inputs of the one-way analysis. By default, all that have a range.
        vary: The share, such as 0.2 or "20%", by which to move inputs that have no range.
        one_way: Whether to run the one-way analysis beside the others that are asked for.
        two_way: Two inputs to vary together over a grid.
        thresholds: Inputs for which to find the values at which the best strategy changes.
        scenarios: Whether to run each of the model's scenarios, on top of any that it was loaded with.
        points: The number of values across a range. By default 11 for `two_way`, and 21 for `thresholds`.
        engine: "cohort", "micro" or "des". By default, the model's own.
        individuals: The number of people in each run, for an engine that simulates them. All runs have the same ones.
        seed: The seed of their random numbers.
        comparator: The strategy that increments are against. By default, the first.
        group: The subgroup to analyse, such as "sex=female". By default, everyone.
        runner: Where the work is done. By default, on all cores.
        progress: Is called with the runs done and the runs in all, for each analysis in turn.

    Returns:
        The base case's `summary` and `incremental`, and the tables of the analyses that were run: `tornado`,
        `two_way`, `threshold` with `threshold_curve`, and `scenarios`.

    Raises:
        InputError: If an argument is wrong, or the model cannot be run at some value in a range.

    Example:
        >>> results = healthsim.run_dsa(model, willingness_to_pay=20_000, parameters={"c_revision": (4000, 8000)})
        >>> results["tornado"][["parameter", "low", "high", "best_low", "best_high"]]
            parameter     low    high best_low best_high
        0  c_revision  4000.0  8000.0      New       New

        The highest price at which the new prosthesis is cost-effective:

        >>> price = "strategies.New.c_prosthesis=400:5000"
        >>> results = healthsim.run_dsa(model, willingness_to_pay=20_000, thresholds=price)
        >>> print(results["threshold"]["verdict"][0])
        New is best below strategies.New.c_prosthesis = 1,038.01, and Standard above it.
    """
    is_given = willingness_to_pay is not None
    willingness_to_pay = willingness_to_pay_or_default(willingness_to_pay)
    if points is not None:
        points = checked_count("points", points, 2, limits.SENSITIVITY_POINTS)
    share = read_share(vary)
    job = Job.of(model, engine, individuals, seed, comparator)
    job.check()
    model = job.model
    inputs = Inputs(model, job.engine)

    with nullcontext(runner) if runner else Runner() as workers:
        study = Study(job, willingness_to_pay, find_group(model, group), workers, progress)
        problems = Problems()
        plan = _plan_named_inputs(inputs, parameters, two_way, thresholds, share, problems)
        if scenarios:
            with problems.collect():
                plan.scenarios = load_scenarios(model, study.warnings)
        problems.raise_any()

        has_grid = bool(plan.two_way or plan.thresholds)
        # Beside scenarios alone, `vary` can only be meant for a one-way analysis.
        is_one_way_implied = not has_grid and (share is not None or not scenarios)
        if not plan.one_way and (one_way or is_one_way_implied):
            plan.one_way, plan.not_varied = _default_one_way_inputs(inputs, share)
        if points is not None and not has_grid:
            study.warnings.append(
                f"{option('points')} has no effect without {option('two_way')} or {option('thresholds')}"
            )
        study.warnings += _warnings_of_no_effect([*plan.one_way, *plan.two_way, *plan.thresholds])

        base_case = run_base_case(job, workers, progress=progress if study.is_stochastic else None)
        analyses = _run_analyses(study, plan, _base_case_means(study, base_case), points, individuals)

    run = base_case.run
    if study.capped and "capped" not in run:
        where = listing(study.capped, 4)
        study.warnings.append(f"the survival curves cross {where}; there an earlier one is capped at the next")
    run["command"] = "dsa"
    run["willingness_to_pay"] = willingness_to_pay
    run["willingness_to_pay_given"] = is_given
    run["group"] = study.group
    run["vary"] = share
    run["not_varied"] = plan.not_varied
    run["warnings"] = list(dict.fromkeys([*base_case.warnings, *study.warnings]))
    for scenario_model in plan.scenarios.values():
        run["inputs"].update(scenario_model.files)

    tables = {name: base_case[name] for name in _BASE_CASE_TABLES if name in base_case}
    tables |= {name: table.assign(group=study.group, wtp=willingness_to_pay) for name, table in analyses.items()}
    return Results(tables, run)


def _plan_named_inputs(
    inputs: Inputs,
    parameters: NamedInputs,
    two_way: NamedInputs,
    thresholds: NamedInputs,
    share: float | None,
    problems: Problems,
) -> _Plan:
    """The inputs that three arguments of `run_dsa` name. What is wrong with them is added to `problems`."""
    if isinstance(two_way, str):
        two_way = two_way.split(",")
    if len(two_way) not in (0, 2):
        example = option("two_way", ("hr=0.5:1", "price=0:900"))
        problems.add(option_place("two_way").error(f"name two parameters, as in {example}"))
    if thresholds and len(inputs.model.strategies) < 2:
        message = "the model has one strategy, so there is no decision to change"
        problems.add(option_place("thresholds").error(message))

    plan = _Plan(
        one_way=_named_inputs(inputs, "parameters", parameters, share, problems),
        two_way=_named_inputs(inputs, "two_way", two_way, share, problems),
        thresholds=_named_inputs(inputs, "thresholds", thresholds, share, problems),
    )
    if len(plan.two_way) == 2:
        first, second = plan.two_way
        if set(first.parameters) & set(second.parameters):
            message = f"{first.name} and {second.name} set the same value; choose another"
            problems.add(option_place("two_way").error(message))
    return plan


def _named_inputs(
    inputs: Inputs, argument: str, named: NamedInputs, share: float | None, problems: Problems
) -> list[Input]:
    by_name: dict[str, Input] = {}
    for request in read_requests(argument, named, inputs.model.timeline.unit, problems):
        with problems.collect():
            varied = requested_input(inputs, request, share)
            if varied.name in by_name:
                raise request.place.error(f"{varied.name} is named twice; name it once")
            by_name[varied.name] = varied
    return list(by_name.values())


def _default_one_way_inputs(inputs: Inputs, share: float | None) -> tuple[list[Input], list[str]]:
    """As `default_inputs`, but raises an `InputError` if there are none."""
    varied, not_varied = default_inputs(inputs, share)
    if varied:
        return varied, not_varied
    hint = f"name a parameter or a setting with its range, as in {option('parameters', 'NAME=LOW:HIGH')}"
    if not_varied and not share:
        hint = f"add {option('vary', '20%')}, or {hint}"
    message = "there is nothing to vary: no parameter has a range or a distribution, and nothing is discounted"
    raise Place(inputs.model.file).error(message, hint)


def _warnings_of_no_effect(inputs: Sequence[Input]) -> list[str]:
    """Warnings of varied parameters that a strategy replaces, or that nothing reads."""
    parameters = [parameter for varied in inputs if varied.shares_a_batch for parameter in varied.parameters]
    warnings = []
    unused = []
    for parameter in parameters:
        if parameter.hidden_by:
            warnings.append(
                f"varying {parameter.name} has no effect under {listing(parameter.hidden_by)}, where the strategy "
                f"sets it itself; to vary that value, name strategies.{parameter.hidden_by[-1]}.{parameter.name}"
            )
        elif not parameter.is_used and parameter.name not in unused:
            unused.append(parameter.name)
    if unused:
        warnings.append(f"nothing in the model reads {listing(unused)}, so varying that has no effect")
    return warnings


def _base_case_means(study: Study, base_case: Results) -> PointMeans:
    """The base case as one point."""
    summary = base_case["summary"]
    rows = summary[summary["group"] == study.group]
    cost = rows.loc[rows["outcome"] == "cost", "mean"].to_numpy()
    effect = rows.loc[rows["outcome"] == "effect", "mean"].to_numpy()
    if np.isnan(cost).any():
        raise study.empty_group_error()
    return PointMeans(cost[None], effect[None], study.willingness_to_pay)


def _run_analyses(
    study: Study, plan: _Plan, base: PointMeans, points: int | None, individuals: int
) -> dict[str, pd.DataFrame]:
    tables = {}
    if plan.one_way:
        tables["tornado"] = tornado_table(study, plan.one_way, base)
    if plan.two_way:
        x_input, y_input = plan.two_way
        tables["two_way"] = two_way_table(study, x_input, y_input, points)
    if plan.thresholds:
        tables |= threshold_tables(study, plan.thresholds, points)
    if plan.scenarios:
        tables["scenarios"] = scenarios_table(study, plan.scenarios, base, individuals)
    return tables
