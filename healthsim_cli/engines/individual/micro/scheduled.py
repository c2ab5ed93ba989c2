"""Fires the `at` events that fell due in the cycle that has just ended, in the order in which they fell due."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.event_order import ENDLESS, next_due
from healthsim_cli.engines.individual.batch import Batch, Column, by_state, column_names, is_of_kind, join
from healthsim_cli.engines.individual.transitions import Simulation
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME_IN_STATE
from healthsim_cli.model.rules import Event

# Columns that last only until the cycle's events have all fired.
_EARLIEST_AT = "earliest at"  # for each event: the least `at` with which it may fire again
_LAST_DUE = "last due"  # when the last event that fired fell due, counted from the cycle's end


def fire_scheduled(simulation: Simulation, batches: list[Batch]) -> list[Batch]:
    """Fires events in rounds, one for each person in a round, until none is due. Returns the living."""
    finished: list[Batch] = []
    waiting = [batch.changed({_LAST_DUE: -np.inf}) if simulation.rules(batch).scheduled else batch for batch in batches]
    rounds = 0
    while waiting:
        rounds += 1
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
    return [name for name in column_names(batches) if name != _LAST_DUE and not is_of_kind(name, _EARLIEST_AT)]


def _fire_earliest(simulation: Simulation, batch: Batch, rounds: int) -> tuple[Batch | None, list[Batch]]:
    """Fires each person's earliest event. Returns those for whom none was due, and the others as it leaves them."""
    events = simulation.rules(batch).scheduled
    evaluator = simulation.evaluator(batch)
    at_values = [evaluator.value(event.at) for event in events if event.at]
    due_times = [_due_time(batch, evaluator, event, at) for event, at in zip(events, at_values, strict=True)]
    due, earliest = next_due(due_times, batch[_LAST_DUE])

    fired: list[Batch] = []
    for position, (event, at) in enumerate(zip(events, at_values, strict=True)):
        marked = batch.changed({(_EARLIEST_AT, event.name): at + 2 * ABSOLUTE_TOLERANCE, _LAST_DUE: due})
        if firing := marked.where((earliest == position) & (due < np.inf)):
            if rounds > limits.EVENTS_AT_ONE_INSTANT:
                simulation.evaluator(firing).raise_where(True, event.place, ENDLESS)
            fired += _fire(simulation, firing, event)
    return batch.where(due == np.inf), fired


def _due_time(batch: Batch, evaluator: Evaluator, event: Event, at: Values) -> Values:
    """When an event fell due, counted from the cycle's end. It is infinity if it has fired for this `at` already."""
    assert event.due is not None
    is_new = at >= batch.get((_EARLIEST_AT, event.name), 0) - ABSOLUTE_TOLERANCE
    return np.where(is_new, evaluator.value(event.due), np.inf)


def _fire(simulation: Simulation, batch: Batch, event: Event) -> Iterator[Batch]:
    """Fires one event. For those who enter a state by it, the events on the state's clock may fire afresh."""
    restarted: dict[Column, Values] = {
        (_EARLIEST_AT, other.name): 0.0 for other in simulation.rules(batch).scheduled if other.clock == TIME_IN_STATE
    }
    for transition, arrived in simulation.fire(batch, event):
        yield arrived.changed(restarted) if transition.enters else arrived
