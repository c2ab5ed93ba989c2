"""A random sample of the model's population: each person's stratum, attributes and key to the random numbers."""

from __future__ import annotations

from functools import partial

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.strata import sampling_shares, strata_scope, stratum_weights
from healthsim_cli.formulas.distinct import distinct, pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import NUMBER, PERSON, STRATUM
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula
from healthsim_cli.stats import streams


class Sample:
    """The people at positions `people` of each of `draws`, one draw after another. Every strategy has the same.

    A *unit* is a combination of draw and stratum: a formula that reads nothing else is evaluated once for each.
    Where subgroups are drawn, a unit is divided further, so that all its people are always in one subgroup.
    A *cell* is a combination of subgroup and draw: results are added up for each. One number stands for an array
    that is the same throughout.

    Attributes:
        size: The number of people, over all the draws.
        keys: (person) The key from which each person's random numbers follow.
        units: The number of units.
        unit: (person) Each person's unit.
        unit_draw: (unit) Each unit's draw.
        unit_stratum: (unit) Each unit's stratum.
        cells: The number of cells.
        unit_cell: (unit) Each unit's cell, as subgroup × draws + draw.
        is_weighted: Whether people need sampling weights: rows are oversampled, or strategies differ in their shares.
        unit_weights: For each strategy, (unit) how much a person counts in a mean.
        unit_scope: Evaluates formulas of the parameters and the population's columns, as (unit).
        person_scope: Evaluates those that read attributes too, as (person).
    """

    def __init__(self, model: Model, draws: Draws, people: range, seed: int) -> None:
        self.model = model
        self.draws = draws
        self.people = people
        self.size = draws.count * len(people)

        positions = np.arange(people.start, people.stop)
        draw_keys = streams.branch(streams.seed_key(seed), 0 if draws.numbers is None else draws.numbers)
        keys = streams.branch(draw_keys[:, None], positions)
        self.keys = np.broadcast_to(keys, (draws.count, len(people))).ravel()

        shares = stratum_weights(model, draws, strata_scope(model, draws))  # (strategy, stratum, draw)
        sampled = sampling_shares(model, shares)
        unit, unit_draw, unit_stratum = _assign_units(sampled, draw_keys, positions, draws.count)
        unit_group = model.population.group[unit_stratum]
        if model.population.groupings:
            _, scope = self._scopes(unit, unit_draw, unit_stratum)
            group = _drawn_subgroups(model, draws, scope, self.size)
            one_of_each, divided_unit = distinct([unit * model.population.subgroups + group], self.size)
            undivided = np.broadcast_to(unit, self.size)[one_of_each]
            unit = divided_unit
            unit_draw = np.atleast_1d(unit_draw)[undivided]
            unit_stratum = np.atleast_1d(unit_stratum)[undivided]
            unit_group = group[one_of_each]
        self.units = np.size(unit_draw)
        self.unit = unit
        self.unit_draw = unit_draw
        self.unit_stratum = unit_stratum

        self.cells = model.population.subgroups * draws.count
        self.unit_cell: Values = 0
        if self.cells > 1:
            self.unit_cell = unit_group * draws.count + unit_draw

        self.is_weighted = model.population.oversample is not None or bool(np.ptp(shares, axis=0).any())
        self.unit_weights: list[Values] = [1.0] * len(shares)
        if self.is_weighted:
            index = (unit_stratum, unit_draw if shares.shape[2] > 1 else 0)
            self.unit_weights = [np.nan_to_num(share[index] / sampled[index]) for share in shares]

        self.unit_scope, self.person_scope = self._scopes(unit, unit_draw, unit_stratum)

    def person_strata(self) -> np.ndarray:
        """(person) Each person's stratum."""
        return np.broadcast_to(pick(self.unit_stratum, self.unit), self.size)

    def person_cells(self) -> np.ndarray:
        """(person) Each person's cell."""
        return np.broadcast_to(pick(self.unit_cell, self.unit), self.size)

    def _scopes(self, unit: Values, unit_draw: Values, unit_stratum: Values) -> tuple[Scope, Scope]:
        """The scopes of the units and of the people."""
        # They hold no reference to `self`, so that its arrays are freed as soon as its block is done.
        population = self.model.population
        unit_scope = Scope(
            {STRATUM: lambda name: population.column(name)[unit_stratum]},
            (self.draws.scope(), lambda values: values[unit_draw]),
        )
        person_scope = Scope(
            {PERSON: partial(_person_input, self.keys, self.people)},
            (unit_scope, lambda values: values[unit]),
        )
        return unit_scope, person_scope


def assign_strata(weights: np.ndarray, keys: np.ndarray, people: np.ndarray) -> np.ndarray:
    """The stratum of each of `people` (numbered from 0), as (draw, person), given `weights` as (stratum, draw).

    The strata are halved again and again, and at each fork people go left or right by systematic sampling with a
    random start. So each person has exactly the weights' probabilities, and nobody's stratum depends on how many
    people follow. Each fork divides those who reach it correctly to within one person, so a stratum gets its share of
    the first n people to within ceil(log2(strata)).
    """
    draws = max(weights.shape[1], len(keys))
    cumulative = np.concatenate([np.zeros((1, weights.shape[1])), weights.cumsum(axis=0)])

    # Each person's fork on the present level, and their position among those who reach it.
    position = np.tile(people.astype(float), (draws, 1))
    fork = np.zeros(position.shape, np.intp)
    # Each fork divides the strata from `low` up to `high`.
    low = np.array([0])
    high = np.array([len(weights)])
    while (high - low).max() > 1:
        middle = (low + high) // 2
        weight = np.maximum(cumulative[high] - cumulative[low], 1e-300)
        left_shares = ((cumulative[middle] - cumulative[low]) / weight).T
        random_starts = streams.uniform(keys[:, None], "rows", middle)
        share = np.take_along_axis(np.broadcast_to(left_shares, (draws, len(low))), fork, axis=1)
        offset = np.take_along_axis(np.broadcast_to(random_starts, (draws, len(low))), fork, axis=1)

        left_so_far = np.floor(position * share + offset)
        goes_right = np.floor((position + 1) * share + offset) == left_so_far
        position = np.where(goes_right, position - left_so_far, left_so_far)
        fork = 2 * fork + goes_right
        low = np.stack([low, middle], axis=1).ravel()
        high = np.stack([middle, high], axis=1).ravel()
    return low[fork]


def _assign_units(
    shares: np.ndarray, draw_keys: np.ndarray, positions: np.ndarray, draws: int
) -> tuple[Values, Values, Values]:
    """Each person's unit, each unit's draw, and each unit's stratum, given `shares` as (stratum, draw)."""
    strata = len(shares)
    if strata * draws == 1:
        return 0, 0, 0
    stratum = assign_strata(shares, draw_keys, positions)
    unit = (np.arange(draws)[:, None] * strata + stratum).ravel()
    combinations = np.arange(strata * draws)
    if len(combinations) > len(unit):  # most are empty, so keep only those that have somebody
        combinations, unit = np.unique(unit, return_inverse=True)
    unit_draw, unit_stratum = np.divmod(combinations, strata)
    return unit, unit_draw, unit_stratum


def _drawn_subgroups(model: Model, draws: Draws, scope: Scope, size: int) -> np.ndarray:
    """(person) The position of each person's subgroup, where that depends on what is drawn for them."""
    population = model.population
    groupings = population.groupings
    evaluator = Evaluator(StrategyContext(model, model.bound_strategies[0], draws), scope)
    formulas = [Formula(each.node, each.place, each.name, -np.inf, np.inf) for each in groupings]
    values = [np.broadcast_to(evaluator.value(formula), size) for formula in formulas]
    levels = np.stack([each.level(own) for each, own in zip(groupings, values, strict=True)])

    one_of_each, combination = distinct(levels, size)
    positions = {tuple(row): position for position, row in enumerate(population.group_levels.tolist())}
    group = np.array([positions.get(tuple(row), -1) for row in levels[:, one_of_each].T.tolist()])[combination]
    is_unforeseen = group < 0
    if is_unforeseen.any():
        person = int(np.argmax(is_unforeseen))
        message = (
            f"somebody is in the subgroup {population.label([own[person] for own in values])}, which at the "
            "parameters' base values is impossible or very rare; group by fixed bands whose ends are open, "
            "such as `band: min(visits, 5)`"
        )
        evaluator.raise_where(np.arange(size) == person, groupings[0].place, message)
    return group


def _person_input(keys: np.ndarray, people: range, name: str) -> np.ndarray:
    """An input on the PERSON axis: people's numbers, from 1, or the random numbers behind a drawn attribute."""
    if name == NUMBER:
        return np.resize(np.arange(people.start + 1.0, people.stop + 1), len(keys))
    return streams.uniform(keys, f"attribute {name}")
