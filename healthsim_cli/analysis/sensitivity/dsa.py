"""Runs the base case and whichever sensitivity analyses were asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.cea.cea import DEFAULT_WILLINGNESS_TO_PAY
from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.one_way import tornado_table
from healthsim_cli.analysis.sensitivity.ranges import Asked, Request, every_input, read_requests, read_share, requested
from healthsim_cli.analysis.sensitivity.scenarios import load_scenarios, scenarios_table
from healthsim_cli.analysis.sensitivity.study import Means, Study
from healthsim_cli.analysis.sensitivity.threshold import threshold_tables
from healthsim_cli.analysis.sensitivity.two_way import two_way_table
from healthsim_cli.errors import Place, Problems, listing
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress, Results
from healthsim_cli.runs.base_case import run_base_case
from healthsim_cli.runs.job import Job

DEFAULT_INDIVIDUALS = 10_000
_OF_THE_BASE_CASE = ("summary", "incremental", "icer_interval")


def run_dsa(
    model: Model,
    *,
    willingness_to_pay: float | None = None,
    parameters: Asked = (),
    vary: float | str | None = None,
    one_way: bool = False,
    two_way: Asked = (),
    thresholds: Asked = (),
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
    """Deterministic sensitivity analysis, beside the base case's `summary` and `incremental`.

    With no other analysis asked for, or with `one_way` or `parameters`, it gives `tornado`. `two_way` names two inputs
    and gives `two_way`; `thresholds` gives `threshold` and `threshold_curve`; `scenarios` gives `scenarios`. Inputs
    are named as in `["hr", "price=0:900"]` or `{"hr": None, "price": (0, 900)}`. `vary` is the share, such as 0.2, by
    which to move those that have no range. `willingness_to_pay` defaults to 50,000.
    """
    price = DEFAULT_WILLINGNESS_TO_PAY if willingness_to_pay is None else float(willingness_to_pay)
    if not 0 <= price < math.inf:
        raise Place("--wtp").error(f"a willingness to pay is an amount of 0 or more, not {price:g}")
    if points is not None and not 2 <= points <= limits.SENSITIVITY_POINTS:
        raise Place("--points").error(f"give a number of values from 2 to {limits.SENSITIVITY_POINTS:,}")
    share = read_share(vary)
    job = Job.of(model, engine, individuals, seed, comparator)
    job.check()

    with nullcontext(runner) if runner else Runner() as workers:
        study, problems = Study(job, price, group, workers, progress, individuals), Problems()
        singles, pair, sought = _named_inputs(study, parameters, two_way, thresholds, share, problems)
        models, fixed = {}, list[str]()
        if scenarios:
            with problems.collect():
                models = load_scenarios(study)
        problems.raise_any()
        if not singles and (one_way or (not pair and not sought and (share or not scenarios))):
            singles, fixed = _all_inputs(study, share)
        if points is not None and not pair and not sought:
            study.warnings.append("--points has no effect without --two-way or --threshold")
        study.warn_of_no_effect([*singles, *pair, *sought])

        results, base = _base_case(study)
        tables = {}
        if singles:
            tables["tornado"] = tornado_table(study, singles, base)
        if pair:
            tables["two_way"] = two_way_table(study, pair[0], pair[1], points)
        if sought:
            found = zip(*(threshold_tables(study, each, points) for each in sought), strict=True)
            tables["threshold"], tables["threshold_curve"] = (pd.concat(each, ignore_index=True) for each in found)
        if models:
            tables["scenarios"] = scenarios_table(study, models, base)

    if study.capped and "capped" not in results.run:
        study.warnings.append(
            f"the survival curves cross {listing(study.capped, 4)}; there an earlier one is capped at the next"
        )
    run = results.run | {
        "command": "dsa",
        "willingness_to_pay": price,
        "willingness_to_pay_given": willingness_to_pay is not None,
        "group": study.group,
        "vary": share,
        "not_varied": fixed,
        "inputs": results.run["inputs"] | study.files,
        "warnings": list(dict.fromkeys([*results.warnings, *study.warnings])),
    }
    kept = {name: results[name] for name in _OF_THE_BASE_CASE if name in results}
    return Results(kept | {name: table.assign(group=study.group, wtp=price) for name, table in tables.items()}, run)


def _named_inputs(
    study: Study, parameters: Asked, two_way: Asked, thresholds: Asked, share: float | None, problems: Problems
) -> tuple[list[Input], list[Input], list[Input]]:
    two_way = two_way.split(",") if isinstance(two_way, str) else two_way
    if len(two_way) not in (0, 2):
        problems.add(Place("--two-way").error("name two parameters, with a comma between them: hr=0.5:1,price=0:900"))
    if thresholds and len(study.model.strategies) < 2:
        problems.add(Place("--threshold").error("the model has one strategy, so there is no decision to change"))
    singles, pair, sought = (
        _ranged(study, read_requests(option, asked, problems), share, problems)
        for option, asked in (("--parameter", parameters), ("--two-way", two_way), ("--threshold", thresholds))
    )
    if len(pair) == 2 and not set(pair[0].parameters).isdisjoint(pair[1].parameters):
        problems.add(Place("--two-way").error(f"{pair[0].name} and {pair[1].name} set the same value; choose another"))
    return singles, pair, sought


def _ranged(study: Study, requests: Sequence[Request], share: float | None, problems: Problems) -> list[Input]:
    found: dict[str, Input] = {}
    for request in requests:
        with problems.collect():
            ranged = requested(study.inputs, request, share)
            if found.setdefault(ranged.name, ranged) is not ranged:
                raise request.place.error(f"{ranged.name} is named twice; name it once")
    return list(found.values())


def _all_inputs(study: Study, share: float | None) -> tuple[list[Input], list[str]]:
    inputs, fixed = every_input(study.inputs, share)
    if not inputs:
        mend = "add --vary 20%, or " if fixed and not share else ""
        raise Place(study.model.file).error(
            "there is nothing to vary: no parameter has a range or a distribution, and nothing is discounted",
            f"{mend}name a parameter or a setting with its range, as in --parameter NAME=LOW:HIGH",
        )
    return inputs, fixed


def _base_case(study: Study) -> tuple[Results, Means]:
    results = run_base_case(
        study.job, study.runner, progress=study.progress if study.job.engine.is_stochastic else None
    )
    summary = results["summary"][results["summary"]["group"] == study.group]
    cost, effect = (summary.loc[summary["outcome"] == name, "mean"].to_numpy()[None] for name in ("cost", "effect"))
    if np.isnan(cost).any():
        raise study.nobody()
    return results, Means(cost, effect, study.willingness_to_pay)
