"""Subgroups by a drawn attribute. People never leave theirs, so each is run as a cohort of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from healthsim_cli.engines.cohort.scopes import CycleScopes
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.expansion.combinations import Expansion
from healthsim_cli.engines.expansion.substitution import Substitution
from healthsim_cli.engines.totals import Totals
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula


def without_subgroups(model: Model) -> Model:
    """The model with everyone in one subgroup."""
    population = model.population
    group = np.zeros(population.strata, np.intp)
    return replace(model, population=replace(population, groups=(), group=group, groupings=()))


def members(model: Model, scopes: CycleScopes, expansion: Expansion, stratum_weights: np.ndarray) -> list[list[Values]]:
    """For each subgroup and each starting state of a strategy: (stratum, draw) whether those people belong to it."""
    population = model.population
    everyone = scopes.everyone(stratum_weights)
    context = StrategyContext(model, expansion.strategy, scopes.draws)
    evaluator = Evaluator(context, scopes.at_start(), occupancy=everyone)
    by_start = []
    for drawn, share in zip(expansion.start_attributes, evaluator.probabilities(expansion.strategy.start), strict=True):
        starting = evaluator.for_occupancy(everyone * share)
        substitution = Substitution({}, dict(drawn))
        levels = []
        for grouping in population.groupings:
            formula = Formula(substitution(grouping.node), grouping.place, grouping.name, -np.inf, np.inf)
            levels.append(grouping.level(starting.value(formula) + np.zeros(everyone.shape)))
        is_member = (population.group_levels[:, :, None, None] == np.stack(levels)).all(axis=1)
        message = "somebody is in a subgroup that is impossible at the parameters' base values; group by fixed bands"
        starting.raise_where(~is_member.any(axis=0), population.groupings[0].place, message)
        by_start.append(is_member)
    return [list(by_subgroup) for by_subgroup in zip(*by_start, strict=True)]


def side_by_side(by_subgroup: Sequence[Totals]) -> Totals:
    """The totals of all the subgroups, from those of each. Their arrays are (strategy, subgroup, …)."""
    arrays = [totals.arrays() for totals in by_subgroup]
    return Totals(**{name: np.concatenate([each[name] for each in arrays], axis=1) for name in arrays[0]})
