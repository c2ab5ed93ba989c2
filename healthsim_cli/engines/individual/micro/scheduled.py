"""Fires the `at` events that fell due in the cycle that has just ended, in the order in which they fell due."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.event_order import Rounds, earliest_in_cycle, next_due, not_before
from healthsim_cli.engines.individual.batch import LAST_DUE, Batch, Column, by_state, column_names, is_of_kind, join
from healthsim_cli.engines.individual.transitions import Simulation
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME_IN_STATE
from healthsim_cli.model.rules import Event

# Like LAST_DUE, this kind of column lasts only until the cycle's events have all fired.
_EARLIEST_AT = "earliest at"  # for each event: the least `at` with which it may fire again


def fire_scheduled(simulation: Simulation, batches: list[Batch], rounds: Rounds) -> list[Batch]:
    """Fires events in rounds, one for each person in a round, until none is due. Returns the living."""
    finished: list[Batch] = []
    waiting = [batch.changed({LAST_DUE: -np.inf}) if simulation.rules(batch).scheduled else batch for batch in batches]
    rounds.start_cycle()
    while waiting:
        rounds.start_round(partial(_least_last_due, waiting))
        finished += [batch for batch in waiting if not simulation.rules(batch).scheduled]
        groups = by_state(batch for batch in waiting if simulation.rules(batch).scheduled)
        waiting = []
        for group in groups:
            nothing_due, fired = _fire_earliest(simulation, join(group), rounds)
            if nothing_due is not None:
                finished.append(nothing_due)
            waiting += fired
    return finished


def lasting_columns(batches: list[Batch]) -> list[Column]:
    """The columns of the batches that are carried into the next cycle."""
    return [name for name in column_names(batches) if name != LAST_DUE and not is_of_kind(name, _EARLIEST_AT)]


def _fire_earliest(simulation: Simulation, batch: Batch, rounds: Rounds) -> tuple[Batch | None, list[Batch]]:
    """Fires each person's earliest event. Returns those for whom none was due, and the others as it leaves them."""
    events = simulation.rules(batch).scheduled
    evaluator = simulation.evaluator(batch)
    times = [_times(batch, evaluator, event) for event in events]
    due, earliest = next_due([due_time for _, due_time in times], batch[LAST_DUE])

    fired: list[Batch] = []
    for position, (event, (at, _)) in enumerate(zip(events, times, strict=True)):
        marked = batch.changed({(_EARLIEST_AT, event.name): at + 2 * ABSOLUTE_TOLERANCE, LAST_DUE: due})
        if firing := marked.where((earliest == position) & (due < np.inf)):
            if rounds.problem:
                simulation.evaluator(firing).raise_where(True, event.place, rounds.problem)
            fired += _fire(simulation, firing, event)
    return batch.where(due == np.inf), fired


def _least_last_due(batches: list[Batch]) -> float:
    return min(float(np.min(batch.get(LAST_DUE, 0.0))) for batch in batches)


def _times(batch: Batch, evaluator: Evaluator, event: Event) -> tuple[Values, Values]:
    """An event's `at`, and when it fell due, counted from the cycle's end: infinity if it has fired for this `at`."""
    assert event.at is not None
    assert event.due is not None
    earliest_at = batch.get((_EARLIEST_AT, event.name), 0)

    def earliest() -> Values:
        cycle_length = evaluator.context.model.timeline.cycle_length
        return np.maximum(earliest_in_cycle(batch[event.clock], batch[LAST_DUE], cycle_length), earliest_at)

    evaluator = not_before(evaluator, event, earliest)
    at = evaluator.value(event.at)
    is_new = at >= earliest_at - ABSOLUTE_TOLERANCE
    return at, np.where(is_new, evaluator.value(event.due), np.inf)


def _fire(simulation: Simulation, batch: Batch, event: Event) -> Iterator[Batch]:
    """Fires one event. For those who enter a state by it, the events on the state's clock may fire afresh."""
    restarted: dict[Column, Values] = {
        (_EARLIEST_AT, other.name): 0.0 for other in simulation.rules(batch).scheduled if other.clock == TIME_IN_STATE
    }
    for transition, arrived in simulation.fire(batch, event):
        yield arrived.changed(restarted) if transition.enters else arrived
