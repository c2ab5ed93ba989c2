"""Runs one block of individuals under every strategy, by `micro` or `des`, and sums up what they earned."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import TypeVar

import numpy as np

from healthsim_cli.engines.comoments import comoments_of, pooled
from healthsim_cli.engines.evaluator import StrategyContext
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.arithmetic import times
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.totals import Detail, Totals
from healthsim_cli.errors import Problem
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.model.model import Model

_PEOPLE = 1 << 15
_TOTALS_IN_MEMORY = 6_000_000
_MOST_DRAWS = 512  # in one block
_CELLS_IN_MEMORY = 4_000_000

AnyLedger = TypeVar("AnyLedger", bound=Accumulator)


def obstacle_to_individuals(model: Model) -> Problem | None:
    if model.form == "partition":
        return Problem(model.place("partition"), "a partition does not say how individuals move")
    return None


def block_size(settings: RunSettings, most_people: int | None = None) -> BlockSize:
    """The people are a power of two, and a block has several draws only if all their people fit."""
    model = settings.model
    strategies = len(model.strategies)
    if most_people is None:  # with blocks to spare, larger ones cost less to set up
        most_people = 2 * _PEOPLE if settings.individuals >= 16 * _PEOPLE else _PEOPLE
    room = _TOTALS_IN_MEMORY // (strategies * len(model.components))
    people = min(most_people, 1 << max(room, 256).bit_length() - 1)
    cells = strategies * model.population.rows + (strategies * (len(model.components) + 1)) ** 2
    cells += 4 * len(model.parameters.samplers)
    if settings.detail.trace:
        cells += strategies * model.population.subgroups * model.timeline.cycles * len(model.states)
    draws = min(people // settings.individuals, _MOST_DRAWS, _CELLS_IN_MEMORY // cells)
    return BlockSize(max(draws, 1), people)


def new_accumulators(
    kind: type[AnyLedger], individuals: Individuals, detail: Detail, continuous: bool = False
) -> list[AnyLedger]:
    return [
        kind(individuals, StrategyContext(individuals.model, strategy, individuals.draws, continuous), weights, detail)
        for strategy, weights in zip(individuals.model.bound_strategies, individuals.weights, strict=True)
    ]


def block_totals(settings: RunSettings, individuals: Individuals, accumulators: Sequence[Accumulator]) -> Totals:
    """The totals of a block whose people have been run under every strategy."""
    detail, people = settings.detail, individuals.people
    totals = Totals.stack([accumulator.close() for accumulator in accumulators])
    columns = _columns(individuals, accumulators, settings.comparator)
    if detail.accrual and individuals.cells > 1:
        cell = individuals.cell[individuals.unit].astype(np.min_scalar_type(individuals.cells))
        order, ends = np.argsort(cell, kind="stable"), np.bincount(cell, minlength=individuals.cells).cumsum()
        parts = [columns.take(members, axis=1) for members in np.split(order, ends[:-1])]
    else:
        parts = np.split(columns, individuals.draws.count, axis=1)
    totals.comoments = np.stack([comoments_of(part) for part in parts])
    if inside := [count - people.start for count in settings.checkpoints if people.start < count <= people.stop]:
        steps = map(comoments_of, np.split(columns, inside, axis=1)[:-1])
        totals.comoments_so_far = np.stack(list(accumulate(steps, lambda *pair: pooled(pair))))
    if detail.individuals:
        totals = replace(totals, **_individuals(individuals, accumulators))
    if detail.paths:
        totals = replace(totals, **_paths(individuals, accumulators))
    return totals


def _columns(individuals: Individuals, accumulators: Sequence[Accumulator], comparator: int) -> np.ndarray:
    """(column, person): each strategy's weight, if those differ; then each strategy's weighted components.

    Other strategies' components are kept as differences from the comparator's, so that small ones keep their digits.
    """
    weights = [accumulator.person_weights() for accumulator in accumulators]
    leading = len(accumulators) * individuals.weighted
    columns = np.empty((leading + len(accumulators) * len(accumulators[0].totals), individuals.size))
    for row, values in enumerate(weights[:leading]):
        columns[row] = values
    reference = times(accumulators[comparator].totals, weights[comparator])
    for strategy, part in enumerate(np.split(columns[leading:], len(accumulators))):
        if strategy == comparator:
            part[:] = reference
        else:
            np.subtract(times(accumulators[strategy].totals, weights[strategy]), reference, out=part)
    return columns


def _individuals(individuals: Individuals, accumulators: Sequence[Accumulator]) -> dict[str, np.ndarray]:
    def each(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, individuals.size)

    attributes = [
        [each(individuals.person_scope(one.node)) for one in strategy.attributes.values()]
        for strategy in individuals.model.bound_strategies
    ]
    return {
        "person_totals": np.stack([accumulator.totals for accumulator in accumulators]),
        "person_weights": np.stack([each(accumulator.person_weights()) for accumulator in accumulators]),
        "person_start_states": np.stack([accumulator.start for accumulator in accumulators]),
        "person_attributes": np.array(attributes).reshape(len(accumulators), -1, individuals.size),
        "person_strata": each(pick(individuals.unit_row, individuals.unit)),
    }


def _paths(individuals: Individuals, accumulators: Sequence[Accumulator]) -> dict[str, np.ndarray]:
    """`path_steps` has the rows individual, strategy, from, to and event; each person's steps are in order of time."""
    events, stopped = {name: code for code, name in enumerate(individuals.model.events)}, len(individuals.model.states)
    steps, moments = [np.zeros((5, 0), np.int64)], [np.zeros(0)]
    for strategy, accumulator in enumerate(accumulators):
        for who, time, state, move in accumulator.paths:
            legs = [(state, move.to)] * (move.enters or not move.stops) + [(move.to, stopped)] * move.stops
            for leg in legs:
                steps.append(
                    np.stack(np.broadcast_arrays(individuals.numbers(who), strategy, *leg, events.get(move.event, -1)))
                )
                moments.append(np.broadcast_to(time, len(who)))
    joined = np.concatenate(steps, axis=1)
    order = np.argsort(joined[0], kind="stable")
    return {"path_steps": joined[:, order], "path_times": np.concatenate(moments)[order]}
