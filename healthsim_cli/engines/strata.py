"""The strata of the population, which are the rows of its table, and the share of the people in each."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import STRATUM
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model


def strata_scope(model: Model, draws: Draws) -> Scope:
    """The scope whose arrays broadcast to (stratum, draw)."""
    return Scope({STRATUM: lambda name: model.population.column(name)[:, None]}, draws.scope())


def stratum_weights(model: Model, draws: Draws, scope: Scope) -> np.ndarray:
    """Each stratum's share of the population: (strategy, stratum, draw), with one draw if they are all the same."""
    weights = []
    for strategy in model.bound_strategies:
        evaluator = Evaluator(StrategyContext(model, strategy, draws), scope)
        weight = evaluator.value(strategy.weight) + np.zeros((model.population.strata, 1))
        total = weight.sum(axis=0)
        message = "every row has the weight 0; at least one must have more"
        evaluator.raise_where(total == 0, strategy.weight.place, message)
        weights.append(weight / total)
    return np.stack(np.broadcast_arrays(*weights))


def sampling_shares(model: Model, shares: np.ndarray) -> np.ndarray:
    """Each stratum's share of the individuals, (stratum, draw), given its `shares` from `stratum_weights`."""
    in_population = shares.mean(axis=0)
    if model.population.oversample is None:
        return in_population
    oversampled = in_population * model.population.oversample[:, None]
    return oversampled / oversampled.sum(axis=0)


def subgroup_sizes(model: Model, draws: Draws) -> np.ndarray:
    """How many people each subgroup stands for: (strategy, subgroup, draw).

    Where subgroups are drawn, only a run can say how they share the population. Until then each has an equal part.
    """
    population = model.population
    sizes = []
    with np.errstate(all="ignore"):
        scope = strata_scope(model, draws)
        for strategy, weights in zip(model.bound_strategies, stratum_weights(model, draws, scope), strict=True):
            people = Evaluator(StrategyContext(model, strategy, draws), scope).value(strategy.size)
            if population.groupings:
                shares = np.full((population.subgroups, 1), 1 / population.subgroups)
            else:
                shares = population.by_group(weights)
            sizes.append(shares * people + np.zeros(draws.count))
    return np.stack(sizes)
