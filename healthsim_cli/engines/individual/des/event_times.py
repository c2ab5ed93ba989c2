"""When each event will fire for a person, and what they must remember from one stay to the next to know that.

The time of a random event is worked out once, and *stands* until the event fires, its clock starts again or its hazard
changes. The cumulative hazard since then is needed only to subtract from the threshold when a time is discarded, and
to check a tabulated hazard.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.event_order import not_before
from healthsim_cli.engines.individual.arithmetic import plus
from healthsim_cli.engines.individual.batch import WHO, Batch, Column, tracker_column
from healthsim_cli.engines.individual.des.backlog import Backlog
from healthsim_cli.engines.individual.des.consequences import transition_graph
from healthsim_cli.engines.individual.des.defined_hazards import DefinedHazards
from healthsim_cli.engines.individual.des.memory import Memory
from healthsim_cli.engines.individual.des.stays import TIME_ON_CLOCK, Move, clock_at_end, stay_columns, without
from healthsim_cli.engines.individual.des.thresholds import CUMULATIVE_HAZARD, THRESHOLDS_USED, Thresholds
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.transitions import with_inputs
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE, UNTIL
from healthsim_cli.model.rules import Event

# Kinds of column, for each event.
_EARLIEST_AT = "earliest at"  # the least `at` with which a scheduled event may fire again
_STANDING_TIME = "standing time"  # when a random event will fire, on its clock; NaN if that has to be worked out
_STANDING_SINCE = "standing since"  # the time on its clock at which that was worked out


class EventTimes:
    """The times of one strategy's events."""

    def __init__(
        self,
        individuals: Individuals,
        context: StrategyContext,
        memory: Memory,
        thresholds: Thresholds,
        defined_hazards: DefinedHazards,
    ) -> None:
        self._individuals = individuals
        self._context = context
        self._standing = transition_graph(context.model, context.strategy).standing
        self._memory = memory
        self._thresholds = thresholds
        self._defined_hazards = defined_hazards
        self._unchecked: dict[Event, Backlog] = {}

    def time_on_clock(self, batch: Batch, evaluator: Evaluator, event: Event) -> Values:
        """The time on the event's clock at which it will fire, if nothing comes first; infinity for never."""
        if event.at is not None:
            return _scheduled_time(batch, evaluator, event)
        if event.name not in self._standing:
            return self._thresholds.time_reached(batch, evaluator, event)

        times = batch.get((_STANDING_TIME, event.name), np.nan)
        is_unknown = np.isnan(times)
        without_time = batch.where(is_unknown)
        if without_time is batch:
            return self._new_standing_time(batch, evaluator, event)
        if without_time is not None:
            times = times.copy()
            times[is_unknown] = self._new_standing_time(without_time, self._evaluator(without_time), event)
        # An event that lost a tie may be overdue by a rounding error.
        return np.maximum(times, batch[event.clock])

    def _new_standing_time(self, batch: Batch, evaluator: Evaluator, event: Event) -> Values:
        times = self._thresholds.time_reached(batch, evaluator, event)
        self._memory.write(batch[WHO], {(_STANDING_TIME, event.name): times}, default=np.nan)
        self._memory.write(batch[WHO], {(_STANDING_SINCE, event.name): batch[event.clock]})
        return times

    def check_hazard(self, stays: Batch, event: Event, moves: Sequence[Move]) -> None:
        """Checks that a tabulated hazard (see `Event.tabulated`) is defined during the stays, by `flush` at the latest.

        Only working out the cumulative hazard reveals an undefined one. Stays are skipped if that is done anyway:
        by `changes` when the move interrupts the event, or with a later stay when its time still stands.
        """
        counted_elsewhere = [
            move for move in moves if event.name in move.consequences.standing or event in move.consequences.interrupted
        ]
        unchecked = without(stays, counted_elsewhere)
        if unchecked and not self._defined_hazards.covers(self._context, event, unchecked.size):
            backlog = self._unchecked.setdefault(event, Backlog())
            columns = stay_columns(self._context.strategy, stays.state)
            if ready := backlog.add(self._since_time_was_worked_out(unchecked, event), columns):
                self._cumulative_hazard(ready, event)

    def flush(self) -> None:
        """Checks all the hazards that are waiting for that."""
        for event, backlog in self._unchecked.items():
            for stays in backlog.remainder():
                self._cumulative_hazard(stays, event)

    def changes(self, move: Move) -> dict[Column, Values]:
        """The columns about events that a move changes, with their new values."""
        stays = move.stays
        columns: dict[Column, Values] = {}
        for event in move.consequences.restarted:
            if event.at is None:
                columns[THRESHOLDS_USED, event.name] = stays.get((THRESHOLDS_USED, event.name), 0) + 1
                columns[CUMULATIVE_HAZARD, event.name] = 0.0
                if event.name in self._standing:
                    columns[_STANDING_TIME, event.name] = np.nan
            elif move.transition.enters and event.clock == TIME_IN_STATE:
                columns[_EARLIEST_AT, event.name] = 0.0
            else:
                columns[_EARLIEST_AT, event.name] = stays[TIME_ON_CLOCK, event.name] + 2 * ABSOLUTE_TOLERANCE
        for event in move.consequences.interrupted:
            columns |= self._interruption(move, event)
        return columns

    def _interruption(self, move: Move, event: Event) -> dict[Column, Values]:
        """The columns about an event whose hazard a move may change."""
        stays = move.stays
        is_changed: Values = event.name not in move.consequences.standing_unless
        for name in move.consequences.standing_unless.get(event.name, ()):
            is_changed = is_changed | (move.arrived[tracker_column(name)] != stays[tracker_column(name)])
        changed = stays.where(is_changed)
        if changed is None:
            return {}

        hazard = self._cumulative_hazard(self._since_time_was_worked_out(changed, event), event)
        time: Values = np.nan
        if changed is not stays:
            of_changed = hazard
            hazard = np.zeros(stays.size)
            hazard[is_changed] = of_changed
            time = np.where(is_changed, np.nan, stays[TIME_ON_CLOCK, event.name])
        columns: dict[Column, Values] = {}
        columns[CUMULATIVE_HAZARD, event.name] = plus(stays.get((CUMULATIVE_HAZARD, event.name), 0), hazard)
        if event.name in self._standing:
            columns[_STANDING_TIME, event.name] = time
        return columns

    def _since_time_was_worked_out(self, stays: Batch, event: Event) -> Batch:
        """The stays, made to start when a random event's time was worked out."""
        if event.name not in self._standing:
            return stays
        since = pick(self._memory[_STANDING_SINCE, event.name], stays[WHO])
        if event.clock == TIME:
            return stays.changed({TIME: since})
        return stays.changed({TIME: stays[TIME] - (stays[TIME_IN_STATE] - since), TIME_IN_STATE: since})

    def _cumulative_hazard(self, stays: Batch, event: Event) -> Values:
        """The event's cumulative hazard over each stay."""
        assert event.cumulative_hazard is not None
        evaluator = with_inputs(self._evaluator(stays), {UNTIL: clock_at_end(stays, event.clock)})
        return evaluator.value(event.cumulative_hazard)

    def _evaluator(self, batch: Batch) -> Evaluator:
        return Evaluator(self._context, self._individuals.scope(self._context, batch), batch.state)


def _scheduled_time(batch: Batch, evaluator: Evaluator, event: Event) -> Values:
    assert event.at is not None
    clock = batch[event.clock]
    earliest_at = batch.get((_EARLIEST_AT, event.name), None)
    earliest = clock if earliest_at is None else np.maximum(clock, earliest_at)
    at = not_before(evaluator, event, lambda: earliest).value(event.at)
    is_to_come = (at >= earliest - ABSOLUTE_TOLERANCE) & (at < np.inf)
    if not is_to_come.any():
        return np.float64(np.inf)
    times = np.maximum(at, clock)
    return times if is_to_come.all() else np.where(is_to_come, times, np.inf)
