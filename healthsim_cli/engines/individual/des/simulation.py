"""The discrete-event simulation of one strategy: in each round, everyone still followed goes on to their next event."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.event_order import ENDLESS, first_of, too_many_events
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.arithmetic import minus, plus
from healthsim_cli.engines.individual.batch import FIRINGS, TRACE_ROW, Batch, Column, by_state, is_of_kind, join
from healthsim_cli.engines.individual.cure import draw_cures, restart_cures, undo_draws
from healthsim_cli.engines.individual.des import event_times
from healthsim_cli.engines.individual.des.changing_values import ChangingValues
from healthsim_cli.engines.individual.des.doses import accrue_doses
from healthsim_cli.engines.individual.des.event_times import FIRING_CLOCK, Thresholds
from healthsim_cli.engines.individual.des.stays import END_ROW, END_TIME, clock_at_end, stays_until
from healthsim_cli.engines.individual.des.steady_values import accrue_steady_values
from healthsim_cli.engines.individual.transitions import Simulation
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Event

_LAST_CHECKED = "last checked"  # the column of the time at which a person was last checked for endless events
_PILOT_PEOPLE = 8


class EventSimulation(Simulation):
    """One strategy's people, in continuous time."""

    def __init__(self, accumulator: Accumulator, thresholds: Thresholds) -> None:
        super().__init__(accumulator)
        self._thresholds = thresholds
        self._changing_values = ChangingValues(accumulator)
        self._latest_event: Event | None = None  # the one to name if events turn out to be endless

    def run(self) -> None:
        """Simulates everyone up to the horizon."""
        self.run_rounds(self.start())
        self._changing_values.flush()

    def run_rounds(self, batches: list[Batch], rounds: int = 0) -> None:
        """Simulates people who have had so many rounds already, until none of them is still followed."""
        while batches:
            arrivals = [arrived for batch in batches for arrived in self._next_event(batch)]
            batches = [join(group) for group in by_state(arrivals)]
            rounds += 1
            if batches and rounds % limits.EVENTS_AT_ONE_INSTANT == 0:
                batches = [self._check_progress(batch, rounds) for batch in batches]
                if rounds == limits.EVENTS_AT_ONE_INSTANT:
                    batches[0] = self._run_pilot(batches[0], rounds)

    def _next_event(self, people: Batch) -> Iterator[Batch]:
        """Accrues each person's stay, and fires the event that ends it. Yields those who go on afterwards."""
        rules = self.rules(people)
        events = rules.events
        batch = draw_cures(self, people)
        evaluator = self.evaluator(batch)

        firing_clocks = [event_times.firing_clock(batch, evaluator, event, self._thresholds) for event in events]
        event_time, earliest = _earliest_event(batch, events, firing_clocks)
        if rules.cures:
            # An `at` event that is due at once comes before any time at risk, and may still change the cured share.
            is_scheduled = np.array([event.at is not None for event in events])
            is_due_at_once = is_scheduled[earliest] & (event_time <= batch[TIME] + ABSOLUTE_TOLERANCE)
            batch = undo_draws(people, batch, rules.cures, is_due_at_once)

        stays = stays_until(batch, event_time, self.model.timeline)
        accrue_steady_values(self.accumulator, stays, evaluator)
        self._changing_values.add(stays)
        accrue_doses(self.accumulator, stays, evaluator)
        self.accumulator.record_trackers(stays, stays[TRACE_ROW], stays[END_ROW])

        stays = event_times.with_tabulated_hazards(stays, evaluator, events)
        is_within_horizon = event_time <= self.model.timeline.horizon + ABSOLUTE_TOLERANCE
        for position, event in enumerate(events):
            marked = stays.changed({FIRING_CLOCK: firing_clocks[position]})
            if ended := marked.where((earliest == position) & is_within_horizon):
                yield from self._fire_event(ended, event, batch.names())

    def _fire_event(self, stays: Batch, event: Event, lasting_columns: list[Column]) -> Iterator[Batch]:
        """Fires an event at the end of the stays. Yields those who go on, without the columns of a stay."""

        def time_in_state() -> Values:
            return stays[FIRING_CLOCK] if event.clock == TIME_IN_STATE else clock_at_end(stays, TIME_IN_STATE)

        clocks: dict[Column, Values] = {
            TIME: lambda: stays[END_TIME],
            TRACE_ROW: stays[END_ROW],
            TIME_IN_STATE: time_in_state,
        }
        carried_over = self._carried_over(stays, event)
        for _, arrived in self.fire(stays.changed(clocks | carried_over), event):
            firings = [name for name in arrived.names() if is_of_kind(name, FIRINGS)]
            yield join([arrived], dict.fromkeys([*lasting_columns, *carried_over, *firings]))

    def _carried_over(self, stays: Batch, event: Event) -> dict[Column, Values]:
        """The columns about events and cures that change when `event` ends the stays; none if nobody can go on."""
        onward = [transition for transition in event.transitions if not self.is_final(transition)]
        if not onward:
            return {}
        self._latest_event = event
        enters = onward[0].enters  # all of an event's transitions are alike in this
        columns = restart_cures(stays, self.rules(stays).cures) if enters else {}
        return columns | event_times.carried_over(stays, self.evaluator(stays), event, enters)

    def _check_progress(self, batch: Batch, rounds: int) -> Batch:
        """Raises an error if a person's time has stood still since the last check, or they have had too many events."""
        assert self._latest_event is not None
        place = self._latest_event.place
        evaluator = self.evaluator(batch)
        time_passed = batch[TIME] - batch.get(_LAST_CHECKED, 0)
        evaluator.raise_where(time_passed <= ABSOLUTE_TOLERANCE * self.model.timeline.horizon, place, ENDLESS)
        evaluator.raise_where(rounds >= limits.EVENTS_PER_PERSON, place, too_many_events(rounds))
        return batch.changed({_LAST_CHECKED: batch[TIME]})

    def _run_pilot(self, batch: Batch, rounds: int) -> Batch:
        """Simulates to the end the few people who have got least far, and returns the others.

        A model with far too many events is then refused at little cost.
        """
        if batch.size <= _PILOT_PEOPLE:
            return batch
        order = np.argsort(np.broadcast_to(batch[TIME], batch.size), kind="stable")
        self.run_rounds([batch.take(order[:_PILOT_PEOPLE])], rounds)
        return batch.take(order[_PILOT_PEOPLE:])


def _earliest_event(batch: Batch, events: tuple[Event, ...], firing_clocks: list[Values]) -> tuple[Values, Values]:
    """The model time of each person's earliest event, and its position in `events`."""
    entry_time = minus(batch[TIME], batch[TIME_IN_STATE])
    model_times = [
        clock if event.clock == TIME else plus(clock, entry_time)
        for event, clock in zip(events, firing_clocks, strict=True)
    ]
    # Only two scheduled events can be meant to tie.
    cannot_tie = sum(event.at is not None for event in events) < 2
    return first_of(model_times or [np.float64(np.inf)], exact=cannot_tie)
