"""The `Totals` of a block whose people have been simulated under every strategy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from healthsim_cli.engines.comoments import comoments_of, pooled, stratified_comoments_of
from healthsim_cli.engines.individual.accumulator import Accumulator, PathStep
from healthsim_cli.engines.individual.arithmetic import times
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.strategy_totals import strategy_totals
from healthsim_cli.engines.interface import RunSettings
from healthsim_cli.engines.totals import Totals
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.model import Model

_COST_AND_EFFECT = slice(0, 2)  # among the outcomes
_NO_EVENT = -1  # in a path, for a transition that was made by a cycle's probabilities


def block_totals(settings: RunSettings, individuals: Individuals, accumulators: Sequence[Accumulator]) -> Totals:
    """The totals of all the strategies, from the accumulator of each."""
    totals = Totals.stack([strategy_totals(accumulator) for accumulator in accumulators])

    columns = _person_columns(individuals, accumulators, settings.comparator)
    sets = _column_sets(individuals, settings.comparator)
    people = individuals.people
    counts = [count - people.start for count in settings.checkpoints if people.start < count <= people.stop]
    by_group = settings.detail.accrual and bool(individuals.model.population.groups)
    is_oversampled = individuals.model.population.oversample is not None
    find_comoments = _stratified_comoments if is_oversampled else _plain_comoments
    comoments, so_far = find_comoments(columns, sets, individuals, by_group, counts)
    totals.comoments = np.stack(comoments)
    totals.comoments_so_far = np.stack(so_far) if so_far else None

    if settings.detail.individuals:
        _add_individuals(totals, individuals, accumulators)
    if settings.detail.paths:
        _add_paths(totals, individuals, accumulators)
    return totals


def _person_columns(individuals: Individuals, accumulators: Sequence[Accumulator], comparator: int) -> np.ndarray:
    """(column, person) The people's values, whose sums of squares and products give the Monte Carlo errors.

    Each strategy has a column for each weighted component, for each outcome that is not just one component, and for
    its weight if those differ. Other strategies' values are kept as differences from the comparator's, so that small
    ones keep their digits.
    """
    model = individuals.model
    components = len(model.components)
    sums = _summed_outcomes(model)
    weights = [accumulator.person_weights() for accumulator in accumulators]
    width = components + len(sums) + int(individuals.is_weighted)

    columns = np.empty((len(accumulators), width, individuals.size))
    reference = times(accumulators[comparator].person_totals, weights[comparator])
    for strategy, own in enumerate(columns):
        if strategy == comparator:
            own[:components] = reference
        else:
            weighted = times(accumulators[strategy].person_totals, weights[strategy])
            np.subtract(weighted, reference, out=own[:components])
        for position, parts in enumerate(sums, components):
            own[position] = 0
            for part in parts:
                own[position] += own[part]
        if individuals.is_weighted:
            own[-1] = weights[strategy]
    return columns.reshape(-1, individuals.size)


def _column_sets(individuals: Individuals, comparator: int) -> np.ndarray:
    """(strategy, outcome, member) Which of the `_person_columns` each matrix of `comoments` is made of.

    The members are pairs of the comparator's column and the strategy's: for the outcome, the effect, and any weight.
    """
    model = individuals.model
    components = len(model.components)
    sums = _summed_outcomes(model)
    width = components + len(sums) + int(individuals.is_weighted)
    outcome = np.array(
        [parts[0] if len(parts) == 1 else components + sums.index(parts) for parts in model.outcome_parts]
    )
    _, effect = outcome[_COST_AND_EFFECT]
    first_of_comparator = width * comparator
    first_of_strategy = width * np.arange(len(model.strategies))[:, None]
    members = []
    for column in [outcome, effect, width - 1] if individuals.is_weighted else [outcome, effect]:
        members += [first_of_comparator + column, first_of_strategy + column]
    return np.stack(np.broadcast_arrays(*members), axis=-1)


def _summed_outcomes(model: Model) -> list[Sequence[int]]:
    """The components of each outcome that is not just one component."""
    return [parts for parts in model.outcome_parts if len(parts) != 1]


def _members(cell: np.ndarray, cells: int) -> list[np.ndarray]:
    """The positions of the people in each cell."""
    cell = cell.astype(np.min_scalar_type(cells))  # the smallest type of integer is the quickest to sort
    ends = np.bincount(cell, minlength=cells).cumsum()
    return np.split(np.argsort(cell, kind="stable"), ends[:-1])


def _plain_comoments(
    columns: np.ndarray, sets: np.ndarray, individuals: Individuals, by_group: bool, counts: list[int]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The co-moments of each draw, or else of everyone and each subgroup; and those of the first `counts` people."""
    if by_group:
        members = _members(individuals.person_cells(), individuals.cells)
        of_subgroups = [comoments_of(columns.take(each, axis=1), sets) for each in members]
        comoments = [pooled(of_subgroups), *of_subgroups]
    else:
        comoments = [comoments_of(part, sets) for part in np.split(columns, individuals.draws.count, axis=1)]
    so_far: list[np.ndarray] = []
    for part in np.split(columns, counts, axis=1)[:-1]:
        of_part = comoments_of(part, sets[:, _COST_AND_EFFECT])
        earlier = so_far[-1:]
        so_far.append(pooled([*earlier, of_part]))
    return comoments, so_far


def _stratified_comoments(
    columns: np.ndarray, sets: np.ndarray, individuals: Individuals, by_group: bool, counts: list[int]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """As `_plain_comoments`, but without the spread between strata, which oversampling can make the greater part."""
    strata = individuals.person_strata().astype(np.min_scalar_type(individuals.model.population.strata))

    def of_people(start: int, count: int, wanted: np.ndarray) -> np.ndarray:
        order = start + np.argsort(strata[start : start + count], kind="stable")
        return stratified_comoments_of(columns.take(order, axis=1), wanted, np.arange(count), count)

    people = len(individuals.people)
    comoments = [of_people(start, people, sets) for start in range(0, individuals.size, people)]
    if by_group:
        order = np.argsort(strata, kind="stable")
        for ranks in _members(individuals.person_cells()[order], individuals.cells):
            comoments.append(stratified_comoments_of(columns.take(order[ranks], axis=1), sets, ranks, people))
    return comoments, [of_people(0, count, sets[:, _COST_AND_EFFECT]) for count in counts]


def _add_individuals(totals: Totals, individuals: Individuals, accumulators: Sequence[Accumulator]) -> None:
    """Adds the arrays that describe each person."""

    def by_person(values: Values) -> np.ndarray:
        return np.broadcast_to(values, individuals.size)

    attributes = [
        by_person(individuals.person_scope(attribute.node))
        for strategy in individuals.model.bound_strategies
        for attribute in strategy.attributes.values()
    ]
    totals.person_totals = np.stack([accumulator.person_totals for accumulator in accumulators])
    totals.person_weights = np.stack([by_person(accumulator.person_weights()) for accumulator in accumulators])
    totals.person_start_states = np.stack([accumulator.start_states for accumulator in accumulators])
    if individuals.model.tree:
        totals.person_tree_paths = np.stack([accumulator.tree_paths for accumulator in accumulators])
    totals.person_attributes = np.array(attributes).reshape(len(accumulators), -1, individuals.size)
    totals.person_strata = individuals.person_strata()
    totals.person_groups = individuals.person_cells()
    totals.person_trackers = np.stack([accumulator.person_trackers for accumulator in accumulators])


def _add_paths(totals: Totals, individuals: Individuals, accumulators: Sequence[Accumulator]) -> None:
    """Adds every transition, in order of person, then of strategy, and then of time."""
    event_codes = {name: code for code, name in enumerate(individuals.model.events)}
    stopped_state = len(individuals.model.states)
    steps = [np.zeros((5, 0), np.int64)]
    step_times = [np.zeros(0)]
    step_trackers = [np.zeros((len(individuals.model.trackers), 0))]
    for strategy, accumulator in enumerate(accumulators):
        for step in accumulator.paths:
            numbers = individuals.numbers(step.who)
            event = event_codes.get(step.transition.event, _NO_EVENT)
            for origin, destination in _state_pairs(step, stopped_state):
                steps.append(np.stack(np.broadcast_arrays(numbers, strategy, origin, destination, event)))
                step_times.append(np.broadcast_to(step.time, len(numbers)))
                step_trackers.append(step.trackers)

    joined = np.concatenate(steps, axis=1)
    order = np.argsort(joined[0], kind="stable")
    totals.path_steps = joined[:, order]
    totals.path_times = np.concatenate(step_times)[order]
    totals.path_trackers = np.concatenate(step_trackers, axis=1)[:, order]


def _state_pairs(step: PathStep, stopped_state: int) -> Iterator[tuple[int, int]]:
    """The `from` and `to` with which a step is listed. One that both enters a state and stops is listed twice."""
    transition = step.transition
    if transition.enters or not transition.stops:
        yield step.state, transition.to
    if transition.stops:
        yield transition.to, stopped_state
