"""When each event will fire for a person, and what must be carried from one stay to the next to know that.

A random event's threshold is looked up by how many the person has used for that event. So nothing else in their life
can shift it, and they have the same thresholds under every strategy.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.event_order import not_before
from healthsim_cli.engines.individual.arithmetic import plus
from healthsim_cli.engines.individual.batch import WHO, Batch, Column
from healthsim_cli.engines.individual.des.stays import clock_at_end
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.transitions import with_inputs
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, THRESHOLD, TIME_IN_STATE, UNTIL
from healthsim_cli.model.rules import Event
from healthsim_cli.stats import streams

# Kinds of column, for each event.
_THRESHOLDS_USED = "thresholds used"
_HAZARD_MET = "hazard met"  # the cumulative hazard since the present threshold was drawn
_HAZARD_IN_STAY = "hazard in stay"  # only in a batch of stays
_EARLIEST_AT = "earliest at"  # the least `at` with which a scheduled event may fire again

FIRING_CLOCK = "firing clock"
"""The column, in a batch of stays that one event ends, of the time on that event's clock at which it fires."""

_SHARED_THRESHOLDS = 2  # how many of each event's thresholds are kept for the other strategies


class Thresholds:
    """The people's exponential thresholds. Those that most of them need are drawn once, for all the strategies."""

    def __init__(self, individuals: Individuals) -> None:
        self._individuals = individuals
        self._shared: dict[tuple[str, int], np.ndarray] = {}  # by event and position in its stream: (person)

    def remaining(self, batch: Batch, event: Event) -> np.ndarray:
        """The cumulative hazard that each person has still to meet before the event fires."""
        threshold = self._present(batch, event)
        met = batch.get((_HAZARD_MET, event.name), 0)
        if np.ndim(met) or met:
            return np.maximum(threshold - met, 1e-300)
        return threshold

    def _present(self, batch: Batch, event: Event) -> np.ndarray:
        individuals = self._individuals
        stream = f"event {event.name}"
        used = batch.get((_THRESHOLDS_USED, event.name), 0)
        if not np.ndim(used):
            key = (event.name, int(used))
            if key not in self._shared and self._is_worth_sharing(batch, int(used)):
                self._shared[key] = _exponential(streams.uniform(individuals.keys, stream, used))
            if key in self._shared:
                who = batch[WHO]
                return self._shared[key] if who is individuals.everyone else self._shared[key][who]
        return _exponential(individuals.uniform(batch, stream, used))

    def _is_worth_sharing(self, batch: Batch, used: int) -> bool:
        return used < _SHARED_THRESHOLDS and 2 * batch.size > self._individuals.size


def firing_clock(batch: Batch, evaluator: Evaluator, event: Event, thresholds: Thresholds) -> Values:
    """The time on the event's clock at which it will fire, if nothing comes first; infinity for never."""
    clock = batch[event.clock]
    if event.at is not None:
        earliest = np.maximum(clock, batch.get((_EARLIEST_AT, event.name), 0))
        at = not_before(evaluator, event, lambda: earliest).value(event.at)
        return np.where(at >= earliest - ABSOLUTE_TOLERANCE, np.maximum(at, clock), np.inf)[()]

    has_just_started = not np.ndim(clock) and clock == 0
    formula = event.first_event_time if has_just_started else event.event_time
    assert formula is not None
    inputs = {THRESHOLD: lambda _: thresholds.remaining(batch, event)}
    return with_inputs(evaluator, inputs).value(formula)


def with_tabulated_hazards(stays: Batch, evaluator: Evaluator, events: Iterable[Event]) -> Batch:
    """The stays with the hazard met in them, for those of `events` whose hazard is integrated numerically.

    These are worked out for every stay, however it ends, since only that reveals a hazard that is undefined.
    """
    hazards: dict[Column, Values] = {}
    for event in events:
        if event.tabulated:
            hazards[_HAZARD_IN_STAY, event.name] = _cumulative_hazard(stays, evaluator, event)
    return stays.changed(hazards)


def carried_over(stays: Batch, evaluator: Evaluator, fired: Event, enters: bool) -> dict[Column, Values]:
    """The columns that change when `fired` ends the stays. `enters` says that it restarts the state's clock."""
    columns: dict[Column, Values] = {}
    for event in evaluator.context.strategy.states[stays.state].events:
        restarts = enters and event.clock == TIME_IN_STATE
        if event.at is not None:
            if restarts:
                columns[_EARLIEST_AT, event.name] = 0.0
            elif event is fired:
                columns[_EARLIEST_AT, event.name] = stays[FIRING_CLOCK] + 2 * ABSOLUTE_TOLERANCE
        elif restarts or event is fired:
            columns[_THRESHOLDS_USED, event.name] = stays.get((_THRESHOLDS_USED, event.name), 0) + 1
            columns[_HAZARD_MET, event.name] = 0.0
        else:
            if event.tabulated:
                in_stay = stays[_HAZARD_IN_STAY, event.name]
            else:
                in_stay = _cumulative_hazard(stays, evaluator, event)
            columns[_HAZARD_MET, event.name] = plus(stays.get((_HAZARD_MET, event.name), 0), in_stay)
    return columns


def _cumulative_hazard(stays: Batch, evaluator: Evaluator, event: Event) -> Values:
    """The event's cumulative hazard over each stay."""
    assert event.cumulative_hazard is not None
    inputs = {UNTIL: clock_at_end(stays, event.clock)}
    return with_inputs(evaluator, inputs).value(event.cumulative_hazard)


def _exponential(uniform: np.ndarray) -> np.ndarray:
    """Turns uniform random numbers into exponential ones with mean 1, in place."""
    np.log(uniform, out=uniform)
    return np.negative(uniform, out=uniform)
