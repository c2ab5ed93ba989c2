"""The expected value of sample information (EVSI), and the expected net benefit of sampling (ENBS).

The method is that of Strong, Oakley, Brennan and Breeze (Medical Decision Making, 2015): simulate one result of the
study in each draw of the PSA, and value that result by the regression that the EVPPI uses. A draw keeps its random
numbers at every sample size, which makes the EVSI smooth in the sample size.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.analysis.voi.evpi import decision_uncertainty
from healthsim_cli.analysis.voi.regression import NO_ESTIMATE, draws_needed, single_thread, value_of_learning
from healthsim_cli.analysis.voi.study_design import Observation, ParameterColumns, read_study
from healthsim_cli.analysis.voi.study_plan import StudyPlan
from healthsim_cli.errors import Problems
from healthsim_cli.options import option_place
from healthsim_cli.results import Progress
from healthsim_cli.stats import streams

_KEYS = ["group", "wtp", "study"]
_UNLIMITED = 0  # stands for the sample size of a study that learns its quantities exactly


def evsi_tables(
    groups: Sequence[GroupOutcomes],
    parameters: ParameterColumns,
    plan: StudyPlan,
    grid: Sequence[float],
    progress: Progress | None = None,
) -> dict[str, pd.DataFrame]:
    """The table `evsi`, by sample size, and the table `studies`, with the EVPPI of what each study measures.

    A group with too few draws for a regression gets no estimate.
    """
    studies = _read_studies(plan, parameters)
    sizes = [*plan.sample_sizes, _UNLIMITED]
    estimates = {}
    with single_thread():
        for design, observations in studies.items():
            for size, results in zip(sizes, _results(observations, plan, parameters.draws), strict=True):
                estimates[design, size] = value_of_learning(groups, results, grid)
                if progress:
                    progress(len(estimates), len(studies) * len(sizes))

    rows = []
    for group in groups:
        for position, point in enumerate(decision_uncertainty(group, grid)):
            for (design, size), curves in estimates.items():
                estimate = curves[group.name][position] if group.name in curves else NO_ESTIMATE
                value = np.minimum(estimate.value, point.evpi)
                rows.append((group.name, point.willingness_to_pay, design, size, value, estimate.se))
    table = pd.DataFrame(rows, columns=[*_KEYS, "n", "evsi", "se"])
    is_unlimited = table["n"] == _UNLIMITED
    ceilings = table[is_unlimited].drop(columns="n").rename(columns={"evsi": "evppi", "se": "evppi_se"})
    return {"evsi": table[~is_unlimited].reset_index(drop=True), "studies": ceilings.reset_index(drop=True)}


def _read_studies(plan: StudyPlan, parameters: ParameterColumns) -> dict[str, list[Observation]]:
    problems = Problems()
    studies = {}
    draws = len(parameters.draws)
    for design in plan.designs:
        with problems.collect():
            studies[design] = read_study(design, parameters, plan.sample_sizes)
            needed = draws_needed(len(studies[design]))
            if draws < needed:
                raise option_place("evsi", design).error(
                    f"this needs at least {needed:,} draws, and there are {draws:,}",
                    "run the PSA with more draws: several thousand give useful estimates",
                )
    problems.raise_any()
    return studies


def _results(observations: Sequence[Observation], plan: StudyPlan, draws: pd.Index) -> Iterator[np.ndarray]:
    """A study's results as (term, draw): at each sample size, and then at an unlimited one."""
    # Random numbers go by the order of the draws' labels, so that the order of a table's rows does not matter.
    keys = streams.branch(streams.seed_key(plan.seed), np.argsort(draws.argsort()))
    uniforms = [streams.uniform(keys, "study data", term) for term in range(len(observations))]
    for size in plan.sample_sizes:
        yield np.array([term.result(size, uniform) for term, uniform in zip(observations, uniforms, strict=True)])
    yield np.array([term.true_values for term in observations])


def with_net_benefit_of_sampling(tables: Mapping[str, pd.DataFrame], plan: StudyPlan) -> dict[str, pd.DataFrame]:
    """`evsi`, which has its `population_evsi`, with each study's cost and ENBS; and `studies` with its best size.

    The best size is 0, with an ENBS of 0, where no size is worth its cost.
    """
    evsi = tables["evsi"].copy()
    costs = {design: plan.cost_by_size(design) for design in plan.designs}
    evsi["study_cost"] = [costs[design][size] for design, size in zip(evsi["study"], evsi["n"], strict=True)]
    evsi["enbs"] = evsi["population_evsi"] - evsi["study_cost"]

    # Of sizes that tie, the stable sort keeps the smallest. A group with no population value has no best size.
    best = evsi.sort_values("enbs", ascending=False, kind="stable").drop_duplicates(_KEYS)
    best = best.assign(best_n=best["n"].where(best["enbs"] > 0, 0), enbs=best["enbs"].clip(lower=0))
    best = best.dropna(subset="enbs")[[*_KEYS, "best_n", "enbs"]]
    return {"evsi": evsi, "studies": tables["studies"].merge(best, on=_KEYS, how="left")}
