"""Runs one block of individuals under every strategy, by `micro` or `des`, and sums up what they earned."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from typing import TypeVar

import numpy as np

from healthsim_cli.engines.comoments import comoments_of, pooled
from healthsim_cli.engines.evaluator import StrategyContext
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.arithmetic import times
from healthsim_cli.engines.individual.des.engine import EventSimulation, Thresholds
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.micro.engine import Microsimulation
from healthsim_cli.engines.individual.micro.profiles import CaseLedger, has_cases, run_in_cases
from healthsim_cli.engines.totals import Detail, Totals, stack
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model

_PEOPLE = 1 << 15
_PEOPLE_IN_CASES = 1 << 18  # work on the cases is the same for any number, so it pays to spread it over more
_TOTALS_IN_MEMORY = 6_000_000
_PEOPLE_FOR_EACH_UNIT = 32

AnyLedger = TypeVar("AnyLedger", bound=Accumulator)


def _in_cases(model: Model, engine: str, people: int) -> bool:
    many = people >= _PEOPLE_FOR_EACH_UNIT * model.population.rows
    return engine == "micro" and many and all(has_cases(strategy) for strategy in model.bound_strategies)


def people_in_block(model: Model, engine: str, people: int, detail: Detail) -> int:
    """A power of two that does not depend on the number of workers."""
    size = _PEOPLE * (2 if people >= 16 * _PEOPLE else 1)  # with blocks to spare, larger ones cost less to set up
    if _in_cases(model, engine, people) and not (detail.individuals or detail.paths):
        size = _PEOPLE_IN_CASES
    room = _TOTALS_IN_MEMORY // (len(model.bound_strategies) * len(model.components))
    return min(size, 1 << max(room, 256).bit_length() - 1)


def _ledgers(
    kind: type[AnyLedger], individuals: Individuals, detail: Detail, continuous: bool = False
) -> list[AnyLedger]:
    return [
        kind(individuals, StrategyContext(individuals.model, strategy, individuals.draws, continuous), weights, detail)
        for strategy, weights in zip(individuals.model.bound_strategies, individuals.weights, strict=True)
    ]


def _simulate(individuals: Individuals, engine: str, detail: Detail) -> Sequence[Accumulator]:
    if _in_cases(individuals.model, engine, len(individuals.people)):
        # A case is nobody in particular. Run one by one, the same fault is met by someone who can be named.
        with suppress(InputError):
            run_in_cases(by_case := _ledgers(CaseLedger, individuals, detail))
            return by_case
    accumulators, thresholds = _ledgers(Accumulator, individuals, detail, continuous=engine == "des"), Thresholds()
    for accumulator in accumulators:
        (EventSimulation(accumulator, thresholds) if engine == "des" else Microsimulation(accumulator)).run()
    return accumulators


def simulate_individuals(
    model: Model,
    engine: str,
    draws: Draws,
    people: range,
    seed: int,
    detail: Detail,
    comparator: int = 0,
    checkpoints: Sequence[int] = (),
) -> Totals:
    """Besides the usual arrays, the tally has `products`, from which `Moments` gives standard errors.

    Those are by subgroup for a single draw outside a PSA, and otherwise by draw. `products_so_far` has them for
    the block's people up to each of the `checkpoints` that fall inside it.
    """
    with np.errstate(all="ignore"):
        individuals = Individuals(model, draws, people, seed)
        accumulators = _simulate(individuals, engine, detail)
        tally = stack([accumulator.close() for accumulator in accumulators])
        columns = _columns(individuals, accumulators, comparator)
        if detail.accrual and individuals.cells > 1:
            cell = individuals.cell[individuals.unit].astype(np.min_scalar_type(individuals.cells))
            order, ends = np.argsort(cell, kind="stable"), np.bincount(cell, minlength=individuals.cells).cumsum()
            parts = [columns.take(members, axis=1) for members in np.split(order, ends[:-1])]
        else:
            parts = np.split(columns, draws.count, axis=1)
        tally["products"] = np.stack([comoments_of(part) for part in parts])
        if inside := [count - people.start for count in checkpoints if people.start < count <= people.stop]:
            steps = map(comoments_of, np.split(columns, inside, axis=1)[:-1])
            tally["products_so_far"] = np.stack(list(accumulate(steps, lambda *pair: pooled(pair))))
        if detail.individuals:
            tally |= _individuals(individuals, accumulators)
        if detail.paths:
            tally |= _paths(individuals, accumulators)
        return tally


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


def _individuals(individuals: Individuals, accumulators: Sequence[Accumulator]) -> Totals:
    def each(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, individuals.size)

    attributes = [
        [each(individuals.person_scope(one.node)) for one in strategy.attributes.values()]
        for strategy in individuals.model.bound_strategies
    ]
    return {
        "person_totals": np.stack([accumulator.totals for accumulator in accumulators]),
        "person_weights": np.stack([each(accumulator.person_weights()) for accumulator in accumulators]),
        "person_starts": np.stack([accumulator.start for accumulator in accumulators]),
        "person_attributes": np.array(attributes).reshape(len(accumulators), -1, individuals.size),
        "person_rows": each(pick(individuals.unit_row, individuals.unit)),
    }


def _paths(individuals: Individuals, accumulators: Sequence[Accumulator]) -> Totals:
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
