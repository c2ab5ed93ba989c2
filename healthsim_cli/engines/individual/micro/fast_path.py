"""The fast path's loop over cycles. The docstring of this package explains profiles and slots."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.micro.movement import movement_key, personal_factors
from healthsim_cli.engines.individual.micro.profile_accumulator import ProfileAccumulator
from healthsim_cli.engines.individual.micro.profiles import InvalidProfileError, ProfileSimulation
from healthsim_cli.engines.individual.micro.stepper import ProfileStepper
from healthsim_cli.engines.individual.run import new_accumulators
from healthsim_cli.engines.totals import Detail
from healthsim_cli.formulas.graph import Node


def simulate_by_profile(individuals: Individuals, detail: Detail) -> list[ProfileAccumulator]:
    """Simulates a block under every strategy, and returns the accumulator of each.

    Raises:
        InvalidProfileError: If the block has to be simulated person by person instead.
    """
    accumulators = new_accumulators(ProfileAccumulator, individuals, detail)
    by_movement: dict[Hashable, list[ProfileSimulation]] = {}
    for accumulator in accumulators:
        key = movement_key(accumulator.context.strategy)
        by_movement.setdefault(key, []).append(ProfileSimulation(accumulator))
    for simulations in by_movement.values():
        _simulate_together(individuals, simulations)
    return accumulators


def _simulate_together(individuals: Individuals, simulations: list[ProfileSimulation]) -> None:
    """Simulates strategies that move people in the same way, with one stepper.

    They have the same profiles in the same slots throughout, so the first one's tables serve them all.
    """
    first = simulations[0]
    person_totals = [simulation.accumulator.person_totals for simulation in simulations]
    stepper = ProfileStepper(individuals, first.width, person_totals, _factor_values(individuals, simulations))
    for simulation in simulations:
        simulation.begin()

    last_cycle = individuals.model.timeline.cycles
    for cycle in range(last_cycle + 1):
        if not first.batches:
            break
        if cycle < last_cycle:
            _draw_cures(simulations, stepper)
        stepper.drop_exited(first.next_slot, first.living())

        # The profiles give the probabilities, and by those each person takes a slot.
        evaluators = [simulation.evaluators() for simulation in simulations]
        cumulative = first.cumulative_probabilities(evaluators[0]) if cycle < last_cycle else None
        slot_sums = stepper.step(cycle, first.next_slot, first.slots, cumulative)

        # The slots that were taken become the next profiles, and what they accrue on the way goes to their people.
        for strategy, simulation in enumerate(simulations):
            simulation.follow(cycle, evaluators[strategy], slot_sums)
            simulation.accumulator.pass_on(stepper, strategy)
    stepper.flush()


def _factor_values(individuals: Individuals, simulations: list[ProfileSimulation]) -> dict[Node, np.ndarray]:
    """Everyone's value of each personal factor in the strategies' state values."""
    values = {
        factor: individuals.person_scope(factor)
        for simulation in simulations
        for factor in personal_factors(simulation.strategy)
    }
    if not all(np.isfinite(array).all() for array in values.values()):
        raise InvalidProfileError("a personal factor is not finite for everyone")
    return values


def _draw_cures(simulations: list[ProfileSimulation], stepper: ProfileStepper) -> None:
    """Decides who is cured of each event, and gives the cured and the uncured profiles of their own."""
    first = simulations[0]
    for event in first.curable_events:
        tables = first.cure_tables(event)
        if tables is None:
            continue
        headcounts = stepper.decide_cure(first.next_slot, tables)
        for simulation in simulations:
            simulation.separate_cured(event, headcounts)
