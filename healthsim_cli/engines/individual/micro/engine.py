"""The entry point of the microsimulation engine: the functions of `interface.Simulator`."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.cycles import obstacle_to_cycles
from healthsim_cli.engines.individual import run
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.block_totals import block_totals
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.micro.fast_path import simulate_by_profile
from healthsim_cli.engines.individual.micro.movement import has_profiles
from healthsim_cli.engines.individual.micro.profiles import InvalidProfileError
from healthsim_cli.engines.individual.micro.simulation import Microsimulation
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.totals import Detail, Totals
from healthsim_cli.errors import Problem
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model

_FAST_PATH_BLOCK = 1 << 18  # people; the work on profiles is the same for any number, so it pays to have more
_FEWEST_BLOCKS_TO_DOUBLE = 16  # their size, which leaves half as many for the workers to share
_FEWEST_PEOPLE_PER_STRATUM = 32  # with fewer, too few share a profile for the fast path to be quicker


def obstacle(model: Model) -> Problem | None:
    """Why the engine cannot run a model, or None if it can."""
    return run.obstacle_to_individuals(model) or obstacle_to_cycles(model)


def block_size(settings: RunSettings) -> BlockSize:
    """How many draws and people are simulated at once."""
    if _suits_fast_path(settings.model, settings.individuals) and not settings.detail.keeps_people:
        has_blocks_to_spare = settings.individuals >= _FEWEST_BLOCKS_TO_DOUBLE * _FAST_PATH_BLOCK
        return run.block_size(settings, 2 * _FAST_PATH_BLOCK if has_blocks_to_spare else _FAST_PATH_BLOCK)
    return run.block_size(settings)


def simulate(settings: RunSettings, draws: Draws, people: range) -> Totals:
    """Runs one block under every strategy."""
    with np.errstate(all="ignore"):
        individuals = Individuals(settings.model, draws, people, settings.seed)
        keeps_trackers = bool(settings.model.trackers) and settings.detail.keeps_people
        if _suits_fast_path(settings.model, len(people)) and not keeps_trackers:
            try:
                return block_totals(settings, individuals, simulate_by_profile(individuals, settings.detail))
            except InvalidProfileError:
                # Person by person, either the error is met by someone who can be named, or nobody meets it.
                pass
        return block_totals(settings, individuals, _simulate_by_person(individuals, settings.detail))


def _suits_fast_path(model: Model, people: int) -> bool:
    if people < _FEWEST_PEOPLE_PER_STRATUM * model.population.strata:
        return False
    return all(has_profiles(strategy) for strategy in model.bound_strategies)


def _simulate_by_person(individuals: Individuals, detail: Detail) -> list[Accumulator]:
    accumulators = run.new_accumulators(Accumulator, individuals, detail)
    for accumulator in accumulators:
        Microsimulation(accumulator).run()
    return accumulators
