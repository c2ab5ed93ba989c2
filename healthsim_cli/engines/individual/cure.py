"""Which individuals are cured of an event, in `micro` and `des` alike.

A person has one random number for each start of the event's clock, the same under every strategy. When they are first
at risk on that clock, they are cured if the number is below the curve's cured share. That holds until it restarts.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.batch import Batch, Column, cured_column
from healthsim_cli.engines.individual.transitions import Simulation
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import TIME_IN_STATE
from healthsim_cli.model.rules import Cure

# Kinds of column, for each event.
_DECIDED = "cure decided"  # 1 once being cured has been decided on the present clock
_EARLIER_DECISIONS = "earlier cure decisions"  # how many were made before the clock last started


def decide_cures(simulation: Simulation, batch: Batch) -> Batch:
    """`batch` once being cured has been decided for everyone who is newly at risk."""
    for cure in simulation.rules(batch).cures:
        evaluator = simulation.evaluator(batch)
        undecided = is_undecided(batch, evaluator, cure)
        if undecided.any():
            uniform = simulation.individuals.uniform(batch, cure_stream(cure.event), earlier_decisions(batch, cure))
            cured_share = evaluator.for_occupancy(undecided).value(cure.share)
            batch = with_decision(batch, cure, undecided, uniform < cured_share)
    return batch


def cure_stream(event: str) -> str:
    """The name of the stream of random numbers that decides who is cured of an event."""
    return f"cure {event}"


def earlier_decisions(batch: Batch, cure: Cure) -> Values:
    """Each person's position in that stream."""
    return batch.get((_EARLIER_DECISIONS, cure.event), 0)


def is_undecided(batch: Batch, evaluator: Evaluator, cure: Cure) -> Values:
    """Who is at risk for the first time since the clock started."""
    at_risk = evaluator.value(cure.at_risk) != 0
    return at_risk & (batch.get((_DECIDED, cure.event), 0) == 0)


def with_decision(batch: Batch, cure: Cure, undecided: Values, cured: Values) -> Batch:
    """`batch` with the result `cured` recorded for those who were `undecided`."""
    results = {cured_column(cure.event): cured, (_DECIDED, cure.event): 1.0}
    return batch.changed({name: _where(undecided, new, batch.get(name, 0.0)) for name, new in results.items()})


def decision_columns(batch: Batch, cures: tuple[Cure, ...]) -> dict[Column, Values]:
    """The columns that `decide_cures` and `undo_decisions` may have changed."""
    names = [name for cure in cures for name in (cured_column(cure.event), (_DECIDED, cure.event))]
    return {name: batch.get(name, 0.0) for name in names}


def undo_decisions(before: Batch, after: Batch, cures: tuple[Cure, ...], chosen: Values) -> Batch:
    """`after`, in which the `chosen` people are again undecided, as they were `before`."""
    columns: dict[Column, Values] = {}
    for cure in cures:
        name = (_DECIDED, cure.event)
        columns[name] = _where(chosen, before.get(name, 0.0), after.get(name, 0.0))
    return after.changed(columns)


def restart_cures(batch: Batch, cures: tuple[Cure, ...]) -> dict[Column, Values]:
    """The columns that change when the clock of the state starts again."""
    columns: dict[Column, Values] = {}
    for cure in cures:
        if cure.clock == TIME_IN_STATE:
            is_decided = batch.get((_DECIDED, cure.event), 0)
            columns[_EARLIER_DECISIONS, cure.event] = earlier_decisions(batch, cure) + is_decided
            columns[_DECIDED, cure.event] = 0.0
            columns[cured_column(cure.event)] = 0.0
    return columns


def _where(condition: Values, if_true: Values, if_false: Values) -> Values:
    """`np.where`, except that a column that is the same for everyone stays one number."""
    if np.ndim(condition):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false
