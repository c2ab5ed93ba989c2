"""The discrete-event engine: in each round, everyone still in play waits for their earliest event.

For each random event a person holds an exponential threshold, and it fires when the hazard met reaches that. A
threshold is looked up by how many the person has used for that event, so nothing else in their life can shift it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.event_order import ENDLESS, first_of
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.arithmetic import minus, plus
from healthsim_cli.engines.individual.batch import TRACE_ROW, WHO, Batch, Column, by_state, join
from healthsim_cli.engines.individual.cure import draw_cures, restart_cures, undo_draws
from healthsim_cli.engines.individual.des.state_values import END_ROW, ENDS, Stays
from healthsim_cli.engines.individual.transitions import Mover
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, THRESHOLD, TIME, TIME_IN_STATE, UNTIL
from healthsim_cli.model.rules import Event
from healthsim_cli.stats import streams

# Columns for each event.
_USED = "used"  # thresholds used up
_SPENT = "spent"  # hazard met since the present threshold was drawn
_NEXT = "next reading"  # of an `at` event: the least at which it may fire again
_CHECKED = "checked"  # the time when a person was last checked for endless events
_READING = "reading"  # of the clock of the event that ends a stay
_SCOUTS = 8

Thresholds = dict[tuple[str, int], np.ndarray]
"""Everyone's threshold, by event and number, for the strategies to share."""


class EventSimulation(Mover):
    """One strategy's people."""

    def __init__(self, accumulator: Accumulator, thresholds: Thresholds) -> None:
        super().__init__(accumulator)
        self.thresholds = thresholds
        self.stays = Stays(accumulator)
        self.latest: Event | None = None

    def run(self) -> None:
        self.play(self.start(), 0)
        self.stays.close()

    def play(self, batches: list[Batch], rounds: int) -> None:
        while batches:
            arrivals = [part for batch in batches for part in self.wait(batch)]
            batches, rounds = [join(group) for group in by_state(arrivals)], rounds + 1
            if batches and rounds % limits.EVENTS_AT_ONE_INSTANT == 0:
                batches = [self.checked(batch, rounds) for batch in batches]
                if rounds == limits.EVENTS_AT_ONE_INSTANT and batches[0].size > _SCOUTS:
                    # A few go on ahead, so that a model with far too many events is refused at little cost.
                    order = np.argsort(np.broadcast_to(batches[0][TIME], batches[0].size), kind="stable")
                    self.play([batches[0].take(order[:_SCOUTS])], rounds)
                    batches[0] = batches[0].take(order[_SCOUTS:])

    def checked(self, batch: Batch, rounds: int) -> Batch:
        assert self.latest is not None
        evaluator, place = self.evaluator(batch), self.latest.place
        evaluator.raise_where(
            batch[TIME] - batch.get(_CHECKED, 0) <= ABSOLUTE_TOLERANCE * self.model.timeline.horizon, place, ENDLESS
        )
        message = (
            f"one person has had {rounds:,} events, which is the limit; check that rates are in the model's time unit"
        )
        evaluator.raise_where(rounds >= limits.EVENTS_PER_PERSON, place, message)
        return batch.changed({_CHECKED: batch[TIME]})

    def threshold(self, batch: Batch, event: Event) -> np.ndarray:
        used, stream = batch.get((_USED, event.name), 0), f"event {event.name}"
        key = None if np.ndim(used) else (event.name, int(used))
        if key and key not in self.thresholds and key[1] < 2 and 2 * batch.size > self.individuals.size:
            self.thresholds[key] = _exponential(streams.uniform(self.individuals.keys, stream, used))
        if key in self.thresholds:
            drawn = (
                self.thresholds[key] if batch[WHO] is self.individuals.everyone else self.thresholds[key][batch[WHO]]
            )
        else:
            drawn = _exponential(self.individuals.uniform(batch, stream, used))
        spent = batch.get((_SPENT, event.name), 0)
        return np.maximum(drawn - spent, 1e-300) if np.ndim(spent) or spent else drawn

    def reading(self, batch: Batch, evaluator: Evaluator, event: Event) -> Values:
        """What the event's clock will read when it fires, if nothing comes first."""
        clock = batch[event.clock]
        if event.at is not None:
            at = evaluator.value(event.at)
            ahead = at >= np.maximum(clock, batch.get((_NEXT, event.name), 0)) - ABSOLUTE_TOLERANCE
            return np.where(ahead, np.maximum(at, clock), np.inf)[()]
        formula = event.event_time if np.ndim(clock) or clock else event.first_event_time
        assert formula is not None
        scope = Scope({THRESHOLD: lambda _: self.threshold(batch, event)}, evaluator.scope)
        return Evaluator(self.context, scope, batch.state).value(formula)

    def spent(self, batch: Batch, evaluator: Evaluator, event: Event) -> Values:
        assert event.cumulative_hazard is not None
        until = batch[ENDS] if event.clock == TIME else _time_in_state(batch)
        return Evaluator(self.context, Scope({UNTIL: until}, evaluator.scope), batch.state).value(
            event.cumulative_hazard
        )

    def wait(self, batch: Batch) -> Iterator[Batch]:
        """Books each person's stay up to their next event, and yields those who live on after it."""
        cures = self.strategy.states[batch.state].cures
        before = batch
        batch = draw_cures(self.individuals, self.context, batch)
        events, evaluator, timeline = (
            self.strategy.states[batch.state].events,
            self.evaluator(batch),
            self.model.timeline,
        )
        readings = [self.reading(batch, evaluator, event) for event in events]
        entered = minus(batch[TIME], batch[TIME_IN_STATE])
        end, which = first_of(
            [at if event.clock == TIME else plus(at, entered) for event, at in zip(events, readings, strict=True)]
            or [np.float64(np.inf)],
            exact=sum(event.at is not None for event in events) < 2,
        )
        if cures:
            # An `at` event that is due at once comes before any time at risk, and may still change the cured share.
            scheduled = np.array([event.at is not None for event in events])
            batch = undo_draws(before, batch, cures, scheduled[which] & (end <= batch[TIME] + ABSOLUTE_TOLERANCE))
        happens = end <= timeline.horizon + ABSOLUTE_TOLERANCE
        row = np.ceil(np.minimum(end * (1 / timeline.cycle_length) - ABSOLUTE_TOLERANCE, timeline.cycles + 1)).astype(
            np.intp
        )
        stay = batch.changed({ENDS: np.minimum(end, timeline.horizon), END_ROW: row})
        self.stays.book(stay, evaluator)
        spent = {event: self.spent(stay, evaluator, event) for event in events if event.tabulated}
        for position, event in enumerate(events):
            known: dict[Column, Values] = {(_SPENT, "now " + each.name): values for each, values in spent.items()}
            struck = stay.changed(known | {_READING: readings[position]}).where((which == position) & happens)
            if struck is not None:
                yield from self.strike(struck, event, batch.names())

    def strike(self, stay: Batch, event: Event, names: list[Column]) -> Iterator[Batch]:
        """Fires `event` at the end of `stay`."""
        now: dict[Column, Values] = {TIME: lambda: stay[ENDS], TRACE_ROW: stay[END_ROW]}
        goes_on = [move for move in event.transitions if not move.stops and move.to not in self.model.dead]
        now[TIME_IN_STATE] = lambda: stay[_READING] if event.clock == TIME_IN_STATE else _time_in_state(stay)
        restarted: dict[Column, Values] = {}
        if goes_on:
            self.latest, evaluator, enters = event, self.evaluator(stay), goes_on[0].enters
            if enters:
                restarted |= restart_cures(stay, self.strategy.states[stay.state].cures)
            for other in self.strategy.states[stay.state].events:
                restarts = enters and other.clock == TIME_IN_STATE
                if other.at is not None:
                    if restarts or other is event:
                        restarted[_NEXT, other.name] = 0.0 if restarts else stay[_READING] + 2 * ABSOLUTE_TOLERANCE
                elif restarts or other is event:
                    restarted[_USED, other.name] = stay.get((_USED, other.name), 0) + 1
                    restarted[_SPENT, other.name] = 0.0
                else:
                    met = stay[_SPENT, "now " + other.name] if other.tabulated else self.spent(stay, evaluator, other)
                    restarted[_SPENT, other.name] = plus(stay.get((_SPENT, other.name), 0), met)
        for move, part in self.fire(stay.changed(now | restarted), event):
            if arrived := self.arrive(part, move, count=event.branches is not None):
                counted = [name for name in arrived.names() if name[0] == "times"]
                yield join([arrived], dict.fromkeys([*names, *restarted, *counted]))


def _time_in_state(stay: Batch) -> Values:
    """At the end of the stay."""
    return plus(stay[TIME_IN_STATE], minus(stay[ENDS], stay[TIME]))


def _exponential(uniform: np.ndarray) -> np.ndarray:
    return np.negative(np.log(uniform, out=uniform), out=uniform)
