"""The microsimulation engine, as the registry sees it."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from healthsim_cli.engines.cycles import obstacle_to_cycles
from healthsim_cli.engines.individual import run
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.micro.profiles import CaseLedger, has_cases, run_in_cases
from healthsim_cli.engines.individual.micro.simulation import Microsimulation
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.totals import Totals
from healthsim_cli.errors import InputError, Problem
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model

_PEOPLE_IN_CASES = 1 << 18  # work on the cases is the same for any number, so it pays to spread it over more
_PEOPLE_FOR_EACH_UNIT = 32


def _in_cases(model: Model, people: int) -> bool:
    many = people >= _PEOPLE_FOR_EACH_UNIT * model.population.rows
    return many and all(has_cases(strategy) for strategy in model.bound_strategies)


def obstacle(model: Model) -> Problem | None:
    return run.obstacle_to_individuals(model) or obstacle_to_cycles(model)


def block_size(settings: RunSettings) -> BlockSize:
    keeps_people = settings.detail.individuals or settings.detail.paths
    if _in_cases(settings.model, settings.individuals) and not keeps_people:
        return run.block_size(settings, _PEOPLE_IN_CASES)
    return run.block_size(settings)


def simulate(settings: RunSettings, draws: Draws, people: range) -> Totals:
    with np.errstate(all="ignore"):
        individuals = Individuals(settings.model, draws, people, settings.seed)
        if _in_cases(settings.model, len(people)):
            # A case is nobody in particular. Run one by one, the same fault is met by someone who can be named.
            with suppress(InputError):
                by_case = run.new_accumulators(CaseLedger, individuals, settings.detail)
                run_in_cases(by_case)
                return run.block_totals(settings, individuals, by_case)
        accumulators = run.new_accumulators(Accumulator, individuals, settings.detail)
        for accumulator in accumulators:
            Microsimulation(accumulator).run()
        return run.block_totals(settings, individuals, accumulators)
