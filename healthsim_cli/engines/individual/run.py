"""What the entry points of `micro` and `des` share: the models they refuse, the size of a block, its accumulators."""

from __future__ import annotations

from math import ceil
from typing import TypeVar

from healthsim_cli.engines.comoments import MOST_NUMBERS
from healthsim_cli.engines.evaluator import StrategyContext
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.totals import Detail
from healthsim_cli.errors import Problem
from healthsim_cli.model.model import Model

_USUAL_PEOPLE = 1 << 15  # in a block
_MOST_PEOPLE = 1 << 18  # in a large block
_BLOCKS_TO_SHARE = 4  # among the workers, before large blocks grow past half their greatest size
_DRAWS_IN_LARGE_BLOCK = 8
_FEWEST_PEOPLE = 256
_MANY_TRACKERS = 10
_MOST_DRAWS = 512
_PERSON_TOTALS_IN_MEMORY = 6_000_000
_TRACKED_PATHS_IN_MEMORY = 1 << 17  # people × trackers
_DRAW_RESULTS_IN_MEMORY = 4_000_000

AnyAccumulator = TypeVar("AnyAccumulator", bound=Accumulator)


def obstacle_to_individuals(model: Model) -> Problem | None:
    """Why individuals cannot be simulated in a model, or None if they can."""
    if model.form == "partition":
        return Problem(model.place("partition"), "a partition does not say how individuals move")
    return None


def block_size(settings: RunSettings, most_people: int | None = None) -> BlockSize:
    """The size of a block. Its people are a power of two, and it has several draws only if all their people fit."""
    model = settings.model
    if most_people is None:
        has_blocks_to_spare = settings.individuals >= _blocks_to_keep(model) * _USUAL_PEOPLE
        most_people = 2 * _USUAL_PEOPLE if has_blocks_to_spare else _USUAL_PEOPLE
    people_that_fit = _PERSON_TOTALS_IN_MEMORY // (len(model.strategies) * len(model.components))
    if settings.detail.paths and model.trackers:  # each step of a path has the value of every tracker
        people_that_fit = min(people_that_fit, _TRACKED_PATHS_IN_MEMORY // len(model.trackers))
    people = min(most_people, _round_down_to_power_of_two(max(people_that_fit, _FEWEST_PEOPLE)))

    draws_that_fit = _DRAW_RESULTS_IN_MEMORY // _numbers_per_draw(settings)
    draws = min(people // settings.individuals, _MOST_DRAWS, draws_that_fit)
    return BlockSize(max(draws, 1), people)


def large_block_size(settings: RunSettings) -> BlockSize:
    """A larger size of block, for a model in which a block takes many Python calls however few people it has.

    If a draw's people need several blocks, they are divided equally among them.
    """
    individuals = settings.individuals
    usual = block_size(settings)
    largest = block_size(settings, _MOST_PEOPLE)
    if individuals <= usual.people:
        # A PSA's last block is filled up with draws that nobody asked for, so it must not have many.
        return BlockSize(max(usual.draws, min(largest.draws, _DRAWS_IN_LARGE_BLOCK)), usual.people)
    to_share = min(2 * ceil(individuals / _MOST_PEOPLE), _BLOCKS_TO_SHARE)
    blocks = max(ceil(individuals / largest.people), to_share)
    return BlockSize(1, ceil(individuals / blocks))


def _blocks_to_keep(model: Model) -> int:
    """How many blocks of the usual size a run must fill before their size is doubled.

    Larger blocks save Python calls, but leave fewer blocks for the workers to share.
    Each tracker adds to the calls that a block makes, however few people it has.
    """
    return 4 if len(model.trackers) >= _MANY_TRACKERS else 16


def _round_down_to_power_of_two(number: int) -> int:
    return 1 << (number.bit_length() - 1)


def _numbers_per_draw(settings: RunSettings) -> int:
    """About how many numbers a block keeps for each draw, besides those of its people."""
    model = settings.model
    strategies = len(model.strategies)
    stratum_weights = strategies * model.population.strata
    comoments = strategies * len(model.outcomes) * MOST_NUMBERS
    parameters = 4 * len(model.parameters.samplers)
    trace = 0
    if settings.detail.trace:
        trace = strategies * model.population.subgroups * model.timeline.cycles * len(model.states)
    if settings.detail.trackers:
        trace += strategies * model.population.subgroups * model.timeline.cycles * len(model.numeric_trackers)
    accrual = 0
    if settings.detail.accrual:
        accrual = 3 * strategies * model.population.subgroups * model.timeline.cycles * len(model.components)
    return stratum_weights + comoments + parameters + trace + accrual


def new_accumulators(
    kind: type[AnyAccumulator], individuals: Individuals, detail: Detail, continuous: bool = False
) -> list[AnyAccumulator]:
    """An empty accumulator for each strategy."""
    model = individuals.model
    accumulators = []
    for strategy, weights in zip(model.bound_strategies, individuals.unit_weights, strict=True):
        context = StrategyContext(model, strategy, individuals.draws, continuous)
        accumulators.append(kind(individuals, context, weights, detail))
    return accumulators
