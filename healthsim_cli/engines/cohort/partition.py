"""Partitioned survival, in which the curves give each row of a cohort's trace directly."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from healthsim_cli.engines.cohort.occupancy import Occupancy
from healthsim_cli.engines.totals import Totals

if TYPE_CHECKING:
    from healthsim_cli.engines.cohort.engine import Cohort


def run_partition(cohort: Cohort) -> Totals:
    """The tally also has, by draw, the number of rows in which a curve was `capped`, and when that was first so."""
    model, strategy, accumulator, everyone = (
        cohort.model,
        cohort.strategy,
        cohort.accumulator,
        Occupancy(cohort.everyone),
    )
    (dead,), first, draws = model.dead, strategy.partition[0], cohort.everyone.shape[1]
    (death,) = strategy.states[strategy.partition[-1]].transitions
    survival = [formula for state in strategy.partition if (formula := strategy.states[state].survival)]
    capped, first_capped = np.zeros(draws), np.full(draws, np.inf)
    evaluator, alive = cohort.evaluator(None, everyone, 0), cohort.everyone
    accumulator.pay_each(strategy.states[first].start_values, evaluator, everyone, 0)
    for row in range(model.timeline.cycles + 1):
        left, evaluator = evaluator, cohort.evaluator(None, everyone, row)
        curves = np.stack([cohort.everyone * evaluator.value(formula) for formula in survival])
        within = np.minimum.accumulate(curves[::-1])[::-1]
        crossed = (curves > within + 1e-15).any(axis=(0, 1))
        capped += crossed
        first_capped[crossed] = np.minimum(first_capped[crossed], model.timeline.times[row])
        for state, occupancy in zip(
            strategy.partition, map(Occupancy, np.diff(within, axis=0, prepend=0)), strict=True
        ):
            accumulator.occupy(cohort.evaluator(state, occupancy, row), state, occupancy, row)
        accumulator.trace(dead, cohort.everyone - within[-1], row)
        accumulator.pay_each(death.leaving_values, left, Occupancy(alive - within[-1]), row)
        alive = within[-1]
        cohort.scopes.forget(row)
    return accumulator.close() | {"capped": capped, "first_capped": first_capped}
