"""The entry point of the discrete-event engine: the functions of `interface.Simulator`."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.individual import run
from healthsim_cli.engines.individual.block_totals import block_totals
from healthsim_cli.engines.individual.des.consequences import transition_graph
from healthsim_cli.engines.individual.des.defined_hazards import DefinedHazards
from healthsim_cli.engines.individual.des.event_values import EventAccumulator
from healthsim_cli.engines.individual.des.simulation import EventSimulation
from healthsim_cli.engines.individual.des.thresholds import Thresholds
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.interface import BlockSize, RunSettings
from healthsim_cli.engines.totals import Totals
from healthsim_cli.errors import Problem
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model


def obstacle(model: Model) -> Problem | None:
    """Why the engine cannot run a model, or None if it can."""
    if model.form == "transitions":
        return Problem(model.place("transitions"), "it needs `events`, and these are probabilities for each cycle")
    return run.obstacle_to_individuals(model)


def block_size(settings: RunSettings) -> BlockSize:
    """How many draws and people are simulated at once.

    Where events can recur, the few people with the longest histories take as many batches in a small block as in a
    large one.
    """
    model = settings.model
    if any(transition_graph(model, strategy).has_loop for strategy in model.bound_strategies):
        return run.large_block_size(settings)
    return run.block_size(settings)


def simulate(settings: RunSettings, draws: Draws, people: range) -> Totals:
    """Runs one block under every strategy."""
    with np.errstate(all="ignore"):
        individuals = Individuals(settings.model, draws, people, settings.seed)
        accumulators = run.new_accumulators(EventAccumulator, individuals, settings.detail, continuous=True)
        thresholds = Thresholds(individuals)
        defined_hazards = DefinedHazards(individuals)
        for accumulator in accumulators:
            EventSimulation(accumulator, thresholds, defined_hazards).run()
        return block_totals(settings, individuals, accumulators)
