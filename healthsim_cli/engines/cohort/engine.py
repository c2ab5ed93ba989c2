"""The cohort engine's entry point: the functions of `interface.Simulator`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from healthsim_cli.engines.cohort.all_cycles.run import run_all_cycles
from healthsim_cli.engines.cohort.drawn_subgroups import members, side_by_side, without_subgroups
from healthsim_cli.engines.cohort.markov import MarkovCohort
from healthsim_cli.engines.cohort.partition import run_partitions
from healthsim_cli.engines.cohort.scopes import CycleScopes
from healthsim_cli.engines.cohort.sizes import block_size as block_size
from healthsim_cli.engines.cohort.sizes import too_large
from healthsim_cli.engines.cohort.tree import add_tree_paths
from healthsim_cli.engines.cycles import obstacle_to_cycles
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.expansion.expand import expand, expansions_or_obstacle
from healthsim_cli.engines.interface import RunSettings
from healthsim_cli.engines.strata import stratum_weights
from healthsim_cli.engines.totals import Detail, Totals
from healthsim_cli.errors import Problem
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model


def obstacle(model: Model) -> Problem | None:
    """Why a cohort cannot run a model, or None if it can."""
    if model.has_memory and (problem := obstacle_to_cycles(model)):
        return problem
    expansions = expansions_or_obstacle(model)
    if isinstance(expansions, Problem):
        return expansions
    return too_large(model, expansions) or obstacle_to_cycles(model)


def simulate(settings: RunSettings, draws: Draws, people: range) -> Totals:
    """Runs a block of draws under every strategy. A cohort has no use for `people`."""
    model = settings.model
    with np.errstate(all="ignore"):  # an invalid value becomes NaN, which the `Evaluator` reports
        expansions = expand(model, draws, for_means=settings.detail.trackers)
        as_run = without_subgroups(model) if model.population.groupings else model
        scopes = CycleScopes(as_run, [expansion.strategy for expansion in expansions], draws)
        weights = stratum_weights(model, draws, scopes.constant)
        detail = settings.detail
        if model.population.groupings:
            totals = _run_subgroups(model, scopes, expansions, weights, detail)
        else:
            totals = _run_everyone(scopes, expansions, weights, detail)
        if detail.tree:
            add_tree_paths(totals, model, scopes, expansions, weights, partial(_run_everyone, detail=Detail()))
        return totals


def _run_subgroups(
    model: Model, scopes: CycleScopes, expansions: Sequence[Expansion], weights: np.ndarray, detail: Detail
) -> Totals:
    """Runs each subgroup of a drawn attribute as a cohort of its own. A partition can have no such attribute."""
    by_strategy = [
        members(model, scopes, expansion, stratum_weights)
        for expansion, stratum_weights in zip(expansions, weights, strict=True)
    ]
    by_subgroup = []
    for subgroup in range(model.population.subgroups):
        members_by_strategy = [each[subgroup] for each in by_strategy]
        by_subgroup.append(_run_markov(scopes, expansions, weights, detail, members_by_strategy))
    return side_by_side(by_subgroup)


def _run_everyone(scopes: CycleScopes, expansions: Sequence[Expansion], weights: np.ndarray, detail: Detail) -> Totals:
    """Runs every strategy for the whole population, by the method that the model's form needs."""
    if scopes.model.form == "partition":
        return run_partitions(scopes, weights, detail)
    return _run_markov(scopes, expansions, weights, detail, [None] * len(expansions))


def _run_markov(
    scopes: CycleScopes,
    expansions: Sequence[Expansion],
    weights: np.ndarray,
    detail: Detail,
    members_by_strategy: Sequence[Sequence[Values] | None],
) -> Totals:
    """Runs every strategy: for all the cycles at once if that is possible and quicker, and otherwise cycle by cycle.

    `members_by_strategy` has None to run everyone, or else the `members` of one subgroup: see `MarkovCohort.start`.
    """
    totals = run_all_cycles(scopes, expansions, weights, detail, members_by_strategy)
    if totals is not None:
        return totals
    cohorts = [MarkovCohort(scopes, *each, detail) for each in zip(expansions, weights, strict=True)]
    for cohort, subgroup in zip(cohorts, members_by_strategy, strict=True):
        cohort.start(subgroup)
    # The strategies go through the cycles together, and so share what they work out alike.
    for cycle in range(scopes.model.timeline.cycles + 1):
        for cohort in cohorts:
            cohort.run_cycle(cycle)
        scopes.discard(cycle)
    return Totals.stack([cohort.accumulator.totals() for cohort in cohorts])
