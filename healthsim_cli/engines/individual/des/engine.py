"""The discrete-event engine, as the registry sees it."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.individual import run
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.des.simulation import EventSimulation, Thresholds
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.totals import Totals
from healthsim_cli.errors import Problem
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model


def obstacle(model: Model) -> Problem | None:
    if model.form == "transitions":
        return Problem(model.place("transitions"), "it needs `events`, and these are probabilities for each cycle")
    return run.obstacle_to_individuals(model)


def block_size(settings: RunSettings) -> BlockSize:
    return run.block_size(settings)


def simulate(settings: RunSettings, draws: Draws, people: range) -> Totals:
    with np.errstate(all="ignore"):
        individuals = Individuals(settings.model, draws, people, settings.seed)
        accumulators = run.new_accumulators(Accumulator, individuals, settings.detail, continuous=True)
        thresholds = Thresholds()
        for accumulator in accumulators:
            EventSimulation(accumulator, thresholds).run()
        return run.block_totals(settings, individuals, accumulators)
