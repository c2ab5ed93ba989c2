"""The cohort engine's entry point: the functions of `interface.Simulator`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.cohort.all_cycles.run import run_all_cycles
from healthsim_cli.engines.cohort.cure import cure_combinations
from healthsim_cli.engines.cohort.drawn_subgroups import members, side_by_side, without_subgroups
from healthsim_cli.engines.cohort.markov import MarkovCohort
from healthsim_cli.engines.cohort.partition import run_partitions
from healthsim_cli.engines.cohort.scopes import CELLS_IN_STRETCH, CycleScopes, integrals_in
from healthsim_cli.engines.cohort.tree import add_paths, tree_arrays
from healthsim_cli.engines.cycles import obstacle_to_cycles, over_limit
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.expansion.expand import expand, expansions_or_obstacle
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.strata import stratum_weights
from healthsim_cli.engines.totals import Detail, Totals
from healthsim_cli.errors import Problem
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model

_CELLS_IN_CACHE = 12_288  # strata × draws of one array that fits the processor's cache
_CELLS_IN_MEMORY = 4_000_000  # of all the arrays of a block
_MOST_DRAWS = 4096
_FEWEST_DRAWS = 32  # a long horizon alone does not make a block smaller than this
_MOST_DRAWS_WITH_INTEGRALS = 512  # an uncertain hazard needs a table of its integral for each draw
_ARRAYS_OF_A_STATE = 4  # its occupancy, and what is worked out from that in a cycle
_ARRAYS_OF_A_PARAMETER = 4
_ARRAYS_OF_ACCRUAL = 3


def obstacle(model: Model) -> Problem | None:
    """Why a cohort cannot run a model, or None if it can."""
    if model.has_memory and (problem := obstacle_to_cycles(model)):
        return problem
    expansions = expansions_or_obstacle(model)
    if isinstance(expansions, Problem):
        return expansions
    return _too_large(model, expansions) or obstacle_to_cycles(model)


def _too_large(model: Model, expansions: Sequence[Expansion]) -> Problem | None:
    """The problem, if a run would pass the limit on memory or on work."""
    strata = model.population.rows
    if strata * tree_arrays(model) > limits.COHORT_CELLS:
        message = f"its tree, for {strata:,} rows of the population, takes more than {limits.COHORT_CELLS:,} cells"
        return Problem(model.place("tree"), message)
    cycles = model.timeline.cycles + 1
    states = sum(len(expansion.combinations) for expansion in expansions)
    tunnels = sum(rules.is_tunnel for expansion in expansions for rules in expansion.strategy.states)
    cells = strata * (states + tunnels * (cycles - 1))
    memory = over_limit(model, "the cells of its strategies, rows, states and tunnels", cells, limits.COHORT_CELLS)
    visits = strata * cycles * (states + tunnels * cycles // 2)
    work = over_limit(model, "the cells of its states and tunnels, over all the cycles,", visits, limits.COHORT_WORK)
    return memory or work


def block_size(settings: RunSettings) -> BlockSize:
    """As many draws as fit the cache and the memory, rounded down to a power of two."""
    model = settings.model
    strategies = [expansion.strategy for expansion in expand(model)]
    has_uncertain_integral = any(node.reads(DRAW) for node in integrals_in(strategies))
    most = min(
        _CELLS_IN_MEMORY // _cells_of_a_draw(settings),
        _MOST_DRAWS_WITH_INTEGRALS if has_uncertain_integral else _MOST_DRAWS,
    )
    if model.form == "partition" or has_uncertain_integral:  # these work on all the cycles at once
        most = min(most, max(CELLS_IN_STRETCH // (model.population.rows * model.timeline.cycles), _FEWEST_DRAWS))
    draws = min(most, _CELLS_IN_CACHE // model.population.rows)
    power_of_two = 1 << (max(draws, 1).bit_length() - 1)
    return BlockSize(draws=power_of_two, people=1, doubles=2 * power_of_two <= most)


def _cells_of_a_draw(settings: RunSettings) -> int:
    """About how many numbers are held in memory for each draw of a block."""
    model = settings.model
    strategies = len(model.strategies)
    cycles = model.timeline.cycles + 1
    for_each_stratum = 2 * strategies * len(model.components)  # discounted and undiscounted
    for_each_stratum += tree_arrays(model)
    for strategy in (expansion.strategy for expansion in expand(model)):
        for rules, parts in zip(strategy.states, cure_combinations(strategy), strict=True):
            for_each_stratum += parts * (cycles if rules.is_tunnel else _ARRAYS_OF_A_STATE)
    cells = model.population.rows * for_each_stratum + cycles
    cells += _ARRAYS_OF_A_PARAMETER * len(model.parameters.samplers)
    if settings.detail.trace:
        cells += strategies * model.population.subgroups * cycles * len(model.states)
    if settings.detail.accrual:
        cells += _ARRAYS_OF_ACCRUAL * strategies * model.population.subgroups * cycles * len(model.components)
    return cells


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
            by_strategy = [members(model, scopes, *each) for each in zip(expansions, weights, strict=True)]
            by_subgroup = zip(*by_strategy, strict=True)
            totals = side_by_side([_run_markov(scopes, expansions, weights, detail, each) for each in by_subgroup])
        else:
            totals = _run_everyone(scopes, expansions, weights, detail)
        if detail.tree:
            add_paths(totals, model, scopes, expansions, weights, partial(_run_everyone, detail=Detail()))
        return totals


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
    followed: Sequence[Sequence[Values] | None],
) -> Totals:
    """Runs every strategy: for all the cycles at once if that is possible and quicker, and otherwise cycle by cycle.

    `followed` has, for each strategy, None to run everyone, or else the `members` of one subgroup: see
    `MarkovCohort.start`.
    """
    totals = run_all_cycles(scopes, expansions, weights, detail, followed)
    if totals is not None:
        return totals
    cohorts = [MarkovCohort(scopes, *each, detail) for each in zip(expansions, weights, strict=True)]
    for cohort, subgroup in zip(cohorts, followed, strict=True):
        cohort.start(subgroup)
    # The strategies go through the cycles together, and so share what they work out alike.
    for cycle in range(scopes.model.timeline.cycles + 1):
        for cohort in cohorts:
            cohort.run_cycle(cycle)
        scopes.discard(cycle)
    return Totals.stack([cohort.accumulator.totals() for cohort in cohorts])
