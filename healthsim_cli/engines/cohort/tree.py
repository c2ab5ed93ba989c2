"""A cohort's decision tree: the costs and effects on each path, and each path's share of the totals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from healthsim_cli.engines.cohort.drawn_subgroups import members
from healthsim_cli.engines.cohort.scopes import CycleScopes
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext, is_valid
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.formulas.graph import ONE, ZERO, Values
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula, Probabilities, Strategy

_ARRAYS_OF_A_BRANCH = 3  # its probability, whether anybody comes to it, and the share who do

RunStates = Callable[[CycleScopes, Sequence[Expansion], np.ndarray], Totals]
"""Runs the state model of some strategies, given the weights (strategy, stratum, draw)."""


def tree_arrays(model: Model) -> int:
    """About how many arrays (stratum, draw) the trees of all the strategies hold in memory."""
    trees = [strategy.tree for strategy in model.bound_strategies if strategy.tree]
    return sum(_ARRAYS_OF_A_BRANCH * (len(tree.steps) + len(tree.paths)) for tree in trees)


def tree_amounts(
    strategy: Strategy, evaluator: Evaluator, shares: Sequence[Values]
) -> Iterator[tuple[int, int, Values]]:
    """Yields the costs and effects of the tree: the position of a path, a component, and the amount (stratum, draw).

    `shares` are the probabilities of the paths, and the evaluator's occupancy is the whole cohort.
    """
    if strategy.tree is None:
        return
    scope = evaluator.scope
    formulas = {formula for path in strategy.tree.paths for _, formula in path.values}
    always_valid = {formula: scope(formula.node) for formula in formulas if is_valid(formula, scope(formula.node))}
    for position, (path, share) in enumerate(zip(strategy.tree.paths, shares, strict=True)):
        on_path = evaluator.for_occupancy(evaluator.occupancy * share)
        paid: dict[int, Values] = {}
        for component, formula in path.values:
            value = always_valid[formula] if formula in always_valid else on_path.value(formula)
            paid[component] = paid.get(component, 0.0) + value
        for component, value in paid.items():
            yield position, component, on_path.occupancy * value


def add_tree_paths(
    totals: Totals,
    model: Model,
    scopes: CycleScopes,
    expansions: Sequence[Expansion],
    weights: np.ndarray,
    run_states: RunStates,
) -> None:
    """Fills in `by_tree_path` and `tree_path_weight`. A path has its own values, and all that follow in the states."""
    for position, (expansion, stratum_weights) in enumerate(zip(expansions, weights, strict=True)):
        strategy = expansion.strategy
        assert strategy.tree is not None
        everyone = scopes.everyone(stratum_weights)
        evaluator = Evaluator(StrategyContext(model, strategy, scopes.draws), scopes.at_start(), occupancy=everyone)
        shares = [everyone * share for share in evaluator.probabilities(strategy.start)]
        later = _state_totals(scopes, expansion, shares, run_states)

        # (path, component, stratum, draw)
        amounts = np.zeros((len(shares), len(model.components), *everyone.shape))
        for start, component, amount in tree_amounts(strategy, evaluator, shares):
            amounts[start, component] += amount
        in_subgroup = members(model, scopes, expansion, stratum_weights) if model.population.groupings else None
        for start, (path, state) in enumerate(zip(strategy.tree.paths, strategy.start_states, strict=True)):
            with_later = amounts[start] + shares[start] * later.get(state, 0.0)
            by_stratum = np.stack([shares[start], *with_later], axis=1) * stratum_weights[:, None]
            if in_subgroup is None:
                sums = model.population.by_group(by_stratum)
            else:
                sums = np.stack([(by_stratum * each[start][:, None]).sum(axis=0) for each in in_subgroup])
            kept(totals.tree_path_weight)[position, :, path.number] += sums[:, 0]
            kept(totals.by_tree_path)[position, :, path.number] += sums[:, 1:]


def _state_totals(
    scopes: CycleScopes, expansion: Expansion, shares: Sequence[np.ndarray], run_states: RunStates
) -> dict[int, np.ndarray]:
    """For each living state that people start in, the totals (component, stratum, draw) of one who does."""
    model = scopes.model
    is_entered: dict[int, np.ndarray] = {}
    for state, share in zip(expansion.strategy.start_states, shares, strict=True):
        if expansion.model_states[state] not in model.dead and (share > 0).any():
            is_entered[state] = is_entered.get(state, False) | (share > 0)
    if not is_entered:
        return {}

    place = model.place("tree")
    certain = Probabilities(("",), (Formula(ONE, place),), Formula(ZERO, place), rest=None)
    strategies = tuple(
        replace(expansion.strategy, start=certain, start_states=(state,), tree=None) for state in is_entered
    )
    # With a subgroup for each stratum and weights of 1, a run's totals are those of one person in each stratum.
    strata = np.arange(model.population.strata)
    population = replace(model.population, groups=tuple(map(str, strata)), group=strata)
    by_stratum = CycleScopes(
        replace(model, population=population, bound_strategies=strategies), strategies, scopes.draws
    )
    expansions = [replace(expansion, strategy=strategy) for strategy in strategies]
    totals = run_states(by_stratum, expansions, np.stack(list(is_entered.values())).astype(float))
    return dict(zip(is_entered, totals.discounted.swapaxes(1, 2), strict=True))
