"""Partitioned survival, in which survival curves give the trace directly.

Each living state has a curve: the share who are in that state or an earlier one. A state's occupancy is then the gap
between its curve and the one before. Where curves cross, an earlier one is capped at the next, and the run says so.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.cohort.accumulator import CohortAccumulator
from healthsim_cli.engines.cohort.occupancy import Occupancy
from healthsim_cli.engines.cohort.scopes import CycleScopes
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.totals import NO_STATE, Detail, Totals
from healthsim_cli.model.rules import Strategy

_CROSSING_TOLERANCE = 1e-15  # curves that are equal but for rounding error do not cross


def run_partition(scopes: CycleScopes, strategy: Strategy, stratum_weights: np.ndarray, detail: Detail) -> Totals:
    """The totals of one strategy, with a record of where its curves crossed."""
    model = scopes.model
    trusted = scopes.always_valid(formula for rules in strategy.states for formula in rules.cycle_formulas())
    context = StrategyContext(model, strategy, scopes.draws, trusted=trusted)
    accumulator = CohortAccumulator(Evaluator(context, scopes.constant), stratum_weights, detail)

    def evaluator_of(people: Occupancy, cycle: int, state: int | None = None) -> Evaluator:
        return Evaluator(context, scopes.at(cycle, people), state, people.shares)

    living_states = [strategy.states[state] for state in strategy.partition]
    curves = [rules.survival for rules in living_states if rules.survival]
    (dead_state,) = model.dead
    (death,) = living_states[-1].transitions
    first_state = strategy.partition[0]
    # Only where there is one living state is it known from which people die.
    dying_from = first_state if len(living_states) == 1 else NO_STATE
    everyone = Occupancy(scopes.everyone(stratum_weights))
    capped_cycles = np.zeros(scopes.draws.count)
    first_capped_time = np.full(scopes.draws.count, np.inf)

    evaluator_before = evaluator_of(everyone, 0)
    alive_before = in_first_before = everyone.shares
    accumulator.accrue_start(living_states[0].start_values, evaluator_before, everyone)
    for cycle in range(model.timeline.cycles + 1):
        evaluator = evaluator_of(everyone, cycle)
        survival = np.stack([everyone.shares * evaluator.value(curve) for curve in curves])  # (curve, stratum, draw)
        capped = np.minimum.accumulate(survival[::-1])[::-1]
        crossed = (survival > capped + _CROSSING_TOLERANCE).any(axis=(0, 1))
        capped_cycles += crossed
        first_capped_time[crossed] = np.minimum(first_capped_time[crossed], model.timeline.times[cycle])

        for state, shares in zip(strategy.partition, np.diff(capped, axis=0, prepend=0), strict=True):
            people = Occupancy(shares)
            accumulator.accrue_state(state, evaluator_of(people, cycle, state), people, cycle)
        alive = capped[-1]
        accumulator.add_to_trace(dead_state, everyone.shares - alive, cycle)
        deaths = Occupancy(alive_before - alive)
        accumulator.accrue_move(death.leaving_values, evaluator_before, deaths, cycle, dying_from)
        leavers = Occupancy(in_first_before - capped[0])
        accumulator.accrue_move(living_states[0].leaving_values, evaluator_before, leavers, cycle, first_state)

        evaluator_before = evaluator
        alive_before = alive
        in_first_before = capped[0]
        scopes.discard(cycle)

    totals = accumulator.totals()
    totals.capped_cycles = capped_cycles
    totals.first_capped_time = first_capped_time
    return totals
