"""The discrete-event simulation of one strategy: batch after batch, people go on to their next event."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.event_order import ENDLESS, first_of, too_many_events
from healthsim_cli.engines.individual.arithmetic import minus, plus
from healthsim_cli.engines.individual.batch import (
    FIRINGS,
    RANDOM_UPDATES,
    TRACE_ROW,
    WHO,
    Batch,
    Column,
    tracker_column,
)
from healthsim_cli.engines.individual.cure import decide_cures, decision_columns, restart_cures, undo_decisions
from healthsim_cli.engines.individual.des.consequences import transition_graph
from healthsim_cli.engines.individual.des.defined_hazards import DefinedHazards
from healthsim_cli.engines.individual.des.event_times import EventTimes
from healthsim_cli.engines.individual.des.event_values import EventAccumulator
from healthsim_cli.engines.individual.des.memory import Memory
from healthsim_cli.engines.individual.des.queues import Queues, in_parts
from healthsim_cli.engines.individual.des.spells import Spells
from healthsim_cli.engines.individual.des.stays import (
    CLOCKS,
    END_ROW,
    END_TIME,
    TIME_ON_CLOCK,
    Move,
    clock_at_end,
    stays_until,
)
from healthsim_cli.engines.individual.des.thresholds import Thresholds
from healthsim_cli.engines.individual.des.tracker_means import subtraction_mark
from healthsim_cli.engines.individual.transitions import Simulation
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Event

_EVENTS = "events"  # the column of how many events a person has had
_LAST_CHECKED = "last checked"  # the column of the time at which they were last checked for endless events
_AMONG_ENDED = "among ended"  # the column of each person's position in the batch for which an event fires
_PILOT_PEOPLE = 8  # who are simulated ahead of the rest, once people have had very many events


class EventSimulation(Simulation):
    """One strategy's people, in continuous time."""

    accumulator: EventAccumulator

    def __init__(self, accumulator: EventAccumulator, thresholds: Thresholds, defined_hazards: DefinedHazards) -> None:
        super().__init__(accumulator)
        self._graph = transition_graph(self.model, self.strategy)
        self._memory = Memory(self.individuals)
        self._event_times = EventTimes(self.individuals, self.context, self._memory, thresholds, defined_hazards)
        self._spells = Spells(accumulator, self._graph, self._memory)
        self._has_run_pilot = False

    def run(self) -> None:
        """Simulates everyone up to the horizon."""
        queues = Queues(self._graph.reachable)
        starting = self.start()
        self._memory.followed = sum(batch.size for batch in starting)
        for batch in starting:
            carried = set(map(tracker_column, self._graph.often_changed))
            self._memory.add(batch.changed(self._spells.beginning(batch)), carried)
            self.accumulator.record_tracker_changes(None, batch, batch[TRACE_ROW])
            for part in in_parts(batch):
                self._next_event(part, queues)
        self._run_queues(queues)
        self._spells.flush()
        self._event_times.flush()
        self.accumulator.flush()

    def _run_queues(self, queues: Queues) -> None:
        while queues:
            self._next_event(self._memory.of(queues.pop()), queues)

    def _next_event(self, people: Batch, queues: Queues) -> None:
        """Simulates one stay of each person, and the event that ends it. Those who go on join the queues."""
        rules = self.rules(people)
        events = rules.events
        batch = decide_cures(self, people)
        evaluator = self.evaluator(batch)

        times_on_clocks = [self._event_times.time_on_clock(batch, evaluator, event) for event in events]
        event_time, earliest = _earliest_event(batch, events, times_on_clocks)
        if rules.cures:
            # An `at` event that is due at once comes before any time at risk, and may still change the cured share.
            is_scheduled = np.array([event.at is not None for event in events])
            is_due_at_once = is_scheduled[earliest] & (event_time <= batch[TIME] + ABSOLUTE_TOLERANCE)
            batch = undo_decisions(people, batch, rules.cures, is_due_at_once)
            self._memory.write(batch[WHO], decision_columns(batch, rules.cures))
        stays = stays_until(batch, event_time, self.model.timeline)
        stays = stays.changed(
            {(TIME_ON_CLOCK, event.name): at for event, at in zip(events, times_on_clocks, strict=True)}
        )

        moves: list[Move] = []
        is_within_horizon = event_time <= self.model.timeline.horizon + ABSOLUTE_TOLERANCE
        for position, event in enumerate(events):
            if ended := stays.where((earliest == position) & is_within_horizon):
                moves += self._fire_event(ended, event)

        self._spells.add(stays, moves)
        for event in events:
            if event.tabulated:
                self._event_times.check_hazard(stays, event, moves)
        changes = [self._changes(move) for move in moves]
        queued = [self._to_queue(move) for move in moves]

        # Nothing reads the stays from here on, so the memory may change.
        self._memory.followed -= people.size - sum(move.arrived.size for move in moves)
        for move, columns in zip(moves, changes, strict=True):
            self._memory.write(move.arrived[WHO], columns)
        for move, waiting in zip(moves, queued, strict=True):
            has_many_events = self._check_progress(waiting, move.event)
            if has_many_events and not self._has_run_pilot and waiting.size > _PILOT_PEOPLE:
                waiting = self._run_pilot(waiting)
            queues.add(waiting)

    def _fire_event(self, ended: Batch, event: Event) -> Iterator[Move]:
        """Fires an event at the end of some stays. Yields the moves of those who go on."""

        def time_in_state() -> Values:
            if event.clock == TIME_IN_STATE:
                return ended[TIME_ON_CLOCK, event.name]
            return clock_at_end(ended, TIME_IN_STATE)

        clocks: dict[Column, Values] = {
            TIME: lambda: ended[END_TIME],
            TRACE_ROW: ended[END_ROW],
            TIME_IN_STATE: time_in_state,
            _AMONG_ENDED: lambda: np.arange(ended.size),
        }
        for transition, arrived in self.fire(ended.changed(clocks), event):
            stays = ended if arrived.size == ended.size else ended.take(arrived[_AMONG_ENDED])
            yield Move(event, transition, self._graph.consequences[ended.state, transition], stays, arrived)

    def _changes(self, move: Move) -> dict[Column, Values]:
        """The columns of the memory that a move changes, with their new values."""
        arrived = move.arrived
        trackers = [name for name in move.consequences.trackers if name not in self._graph.often_changed]
        names = [*map(tracker_column, trackers), (FIRINGS, move.event.name)]
        if move.transition.updates:
            names.append(RANDOM_UPDATES)
        columns = {name: arrived[name] for name in names if name in arrived}
        if move.transition.enters:
            columns |= restart_cures(move.stays, self.rules(move.stays).cures)
        if not move.consequences.continues_spell:
            columns |= self._spells.beginning(arrived)
        return columns | self._spells.arrival(move) | self._event_times.changes(move)

    def _to_queue(self, move: Move) -> Batch:
        """Those who have made a move, with only the columns that the memory lacks."""
        arrived = move.arrived
        names = (WHO, *CLOCKS, *map(tracker_column, self._graph.often_changed))
        columns: dict[Column, Values] = {name: arrived[name] for name in names}
        columns[_EVENTS] = move.stays.get(_EVENTS, 0) + 1
        return Batch(arrived.state, arrived.size, columns | subtraction_mark(self.accumulator, move))

    def _check_progress(self, waiting: Batch, event: Event) -> bool:
        """Raises an error if a person's time has stood still since their last check, or they have had too many events.

        Returns whether anyone has had enough events to be checked.
        """
        most_events = int(np.maximum.reduce(waiting[_EVENTS], None))
        if most_events < limits.EVENTS_AT_ONE_INSTANT:
            return False
        checked = self._memory.of(waiting).where(waiting[_EVENTS] % limits.EVENTS_AT_ONE_INSTANT == 0)
        if checked is None:
            return False
        evaluator = self.evaluator(checked)
        time_passed = checked[TIME] - checked.get(_LAST_CHECKED, 0)
        evaluator.raise_where(time_passed <= ABSOLUTE_TOLERANCE * self.model.timeline.horizon, event.place, ENDLESS)
        message = too_many_events(int(np.max(checked[_EVENTS])))
        evaluator.raise_where(checked[_EVENTS] >= limits.EVENTS_PER_PERSON, event.place, message)
        self._memory.write(checked[WHO], {_LAST_CHECKED: checked[TIME]})
        return True

    def _run_pilot(self, waiting: Batch) -> Batch:
        """Simulates to the end the few people whose events have come most often, and returns the others.

        A model with far too many events is then refused at little cost.
        """
        self._has_run_pilot = True
        time_per_event = np.broadcast_to(waiting[TIME] / waiting[_EVENTS], waiting.size)
        order = np.argsort(time_per_event, kind="stable")
        queues = Queues(self._graph.reachable)
        queues.add(waiting.take(order[:_PILOT_PEOPLE]))
        self._run_queues(queues)
        return waiting.take(order[_PILOT_PEOPLE:])


def _earliest_event(batch: Batch, events: tuple[Event, ...], times_on_clocks: list[Values]) -> tuple[Values, Values]:
    """The model time of each person's earliest event, and its position in `events`."""
    entry_time = minus(batch[TIME], batch[TIME_IN_STATE])
    model_times = [
        clock if event.clock == TIME else plus(clock, entry_time)
        for event, clock in zip(events, times_on_clocks, strict=True)
    ]
    # Only two scheduled events can be meant to tie.
    cannot_tie = sum(event.at is not None for event in events) < 2
    return first_of(model_times or [np.float64(np.inf)], exact=cannot_tie)
