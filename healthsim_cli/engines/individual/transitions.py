"""How individuals start, choose a transition and make it, in `micro` and `des` alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache, partial

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import (
    FIRINGS,
    RANDOM_UPDATES,
    WHO,
    Batch,
    Column,
    chosen_positions,
    split,
    tracker_column,
)
from healthsim_cli.engines.individual.tree import choose_tree_paths
from healthsim_cli.engines.warnings.rescheduling import losses
from healthsim_cli.engines.warnings.rescheduling_risks import reschedulings
from healthsim_cli.formulas.distinct import gather
from healthsim_cli.formulas.graph import Values, walk
from healthsim_cli.model.axes import CHANCE, TIME_IN_STATE, TRACKER
from healthsim_cli.model.rules import Event, Formula, StateRules, TrackerChanges, Transition

KnownValues = Mapping[Formula, Values]
"""The values of some formulas for a batch. As for a column, a function may stand for those that it gives."""


class Simulation:
    """The simulation of one block of people under one strategy. Each engine's subclass decides when they move."""

    evaluator_class = Evaluator

    def __init__(self, accumulator: Accumulator) -> None:
        self.accumulator = accumulator
        self.individuals = accumulator.individuals
        self.context = accumulator.context
        self.model = self.context.model
        self.strategy = self.context.strategy
        self._reschedulings = reschedulings(self.model).by_transition

    def rules(self, batch: Batch) -> StateRules:
        """The rules of the batch's state."""
        return self.strategy.states[batch.state]

    def evaluator(self, batch: Batch) -> Evaluator:
        """The evaluator of formulas for the elements of a batch."""
        scope = self.individuals.scope(self.context, batch)
        return self.evaluator_class(self.context, scope, batch.state if batch.has_state else None)

    def is_final(self, transition: Transition) -> bool:
        """Whether those who make a transition are simulated no further."""
        return transition.stops or transition.to in self.model.dead

    def start(self) -> list[Batch]:
        """Puts people in their first states, sets their trackers and accrues their start values. Returns the living."""
        living = []
        for position, batch in self._choose_starts():
            batch = batch.changed({}, self.strategy.start_states[position])
            rules = self.rules(batch)
            batch = _with_trackers(batch, self.strategy.initial(position), self.evaluator(batch))
            self.accumulator.accrue_start(batch, rules.start_values, self.evaluator(batch))
            self.accumulator.record_start(batch)
            if batch.state not in self.model.dead:
                living.append(batch)
        return living

    def _choose_starts(self) -> Iterator[tuple[int, Batch]]:
        """Yields positions in `start_states`, each with the people who start there, and accrues the tree's values."""
        individuals = self.individuals
        counted = individuals.at_start().where(self.accumulator.person_weights() > 0)
        if counted is None:
            return
        if self.strategy.tree:
            for path, batch in choose_tree_paths(self.strategy.tree, counted, individuals, self.evaluator):
                self.accumulator.accrue_start(batch, path.values, self.evaluator(batch))
                self.accumulator.tree_paths[batch[WHO]] = path.number
                yield path.number, batch
            return
        probabilities = self.evaluator(counted).probabilities(self.strategy.start)
        if len(probabilities) == 1:
            yield 0, counted
        else:
            yield from split(counted, probabilities, individuals.uniform(counted, "start"))

    def fire(self, batch: Batch, event: Event) -> Iterator[tuple[Transition, Batch]]:
        """Fires an event for a batch, at its time. Yields each transition made, with those who go on after it."""
        parts = self._branches(batch, event) if event.branches else [(event.transitions[0], batch, {})]
        for transition, part, known in parts:
            if transition.leaving_values:
                self.accumulator.accrue_values(part, transition.leaving_values, self.evaluator(part))
            arrived = self.arrive(part, transition, count_firing=event.branches is not None, known=known)
            if arrived is not None:
                yield transition, arrived

    def _branches(self, batch: Batch, event: Event) -> Iterator[tuple[Transition, Batch, KnownValues]]:
        """Yields each of an event's transitions that somebody makes, with those who do, and their values of its `set`.

        What all the transitions set is evaluated before people are divided, since the probabilities may read it too.
        """
        assert event.branches is not None
        evaluator = self.evaluator(batch)
        probabilities = evaluator.probabilities(event.branches)
        known = {formula: evaluator.compact_value(formula) for formula in _common_sets(event)}
        uniform = self.individuals.uniform(batch, f"to {event.name}", batch.get((FIRINGS, event.name), 0))
        for position, index in chosen_positions(batch.size, probabilities, uniform):
            if index is None:
                yield event.transitions[position], batch, known
            else:
                known_in_part = {formula: partial(gather, values, index) for formula, values in known.items()}
                yield event.transitions[position], batch.take(index), known_in_part

    def arrive(
        self, batch: Batch, transition: Transition, count_firing: bool = False, known: KnownValues | None = None
    ) -> Batch | None:
        """Completes a transition at the batch's time. Returns the batch in its new state, or None if that is final.

        The values of leaving have been accrued already. `count_firing` says that the event used a random number to
        choose this transition. `known` has the values of any of its `sets` that have been evaluated already.
        """
        accumulator = self.accumulator
        moved = _with_trackers(batch, transition.sets, self.evaluator(batch), known) if transition.sets else batch
        changes: dict[Column, Values] = {}
        if transition.enters:
            changes[TIME_IN_STATE] = 0.0
        if count_firing or _is_random(transition.sets):
            changes[FIRINGS, transition.event] = batch.get((FIRINGS, transition.event), 0) + 1
        moved = moved.changed(changes, transition.to)

        is_final = self.is_final(transition)
        if transition.updates and is_final:
            moved = self._with_last_updates(moved, transition)
        elif transition.updates:
            moved = self.updated(moved, transition.updates)
        if accumulator.detail.paths and (transition.enters or transition.event):
            accumulator.record_path(moved.changed({}, batch.state), transition)
        if transition in self._reschedulings:
            self._record_reschedulings(transition, batch, moved)
        if transition.event_values:
            accumulator.accrue_values(moved, transition.event_values, self.evaluator(moved), origin=batch.state)

        stopped_state = len(self.model.states)
        accumulator.record_arrival(moved.changed({}, stopped_state) if transition.stops else moved, batch.state)
        return None if is_final else moved

    def updated(self, batch: Batch, updates: TrackerChanges) -> Batch:
        """A batch that has just moved, once its trackers' `update` formulas have been applied."""
        changed = _with_trackers(batch, updates, self.evaluator(batch))
        return changed.changed({RANDOM_UPDATES: batch.get(RANDOM_UPDATES, 0) + 1}) if _is_random(updates) else changed

    def can_update_later(self, transition: Transition) -> bool:
        """Whether `arrive` records nothing that depends on a transition's `updates`."""
        is_read = transition.event_values or transition in self._reschedulings or self.accumulator.detail.keeps_people
        return not is_read and not self.is_final(transition)

    def _with_last_updates(self, batch: Batch, transition: Transition) -> Batch:
        """Updates the trackers of people who are simulated no further, as far as anything will read them."""
        evaluator = self.evaluator(batch)
        if self.accumulator.detail.keeps_people:
            # One that only the tables of people read is left empty where it is undefined, and is no error.
            columns = {tracker_column(name): evaluator.scope(each.node) for name, each in transition.updates}
            batch = batch.changed(columns)
        return _with_trackers(batch, _updates_read(transition), evaluator)

    def _record_reschedulings(self, transition: Transition, before: Batch, after: Batch) -> None:
        """Counts the `at` events that are lost by the changes that a transition has made to the trackers."""
        cycle_length = None if self.context.continuous else self.model.timeline.cycle_length
        old_scope = self.evaluator(before).scope
        new_scope = self.evaluator(after).scope
        for rescheduling in self._reschedulings[transition]:
            for loss in losses(rescheduling, old_scope, new_scope, cycle_length):
                self.accumulator.record_loss(after, loss)


def with_inputs(evaluator: Evaluator, inputs: Mapping[str, Values]) -> Evaluator:
    """An evaluator of the same class and for the same people, with the values of some more axes."""
    return type(evaluator)(evaluator.context, evaluator.scope.with_inputs(inputs), evaluator.state)


def _with_trackers(
    batch: Batch, changes: TrackerChanges, evaluator: Evaluator, known: KnownValues | None = None
) -> Batch:
    columns: dict[Column, Values] = {}
    for name, formula in changes:
        values = known.get(formula) if known else None
        columns[tracker_column(name)] = evaluator.compact_value(formula) if values is None else values
    return batch.changed(columns)


@lru_cache(maxsize=4096)
def _updates_read(transition: Transition) -> TrackerChanges:
    """Those of a transition's `updates` that its `event_values` read."""
    parts = walk(*(formula.node for _, formula in transition.event_values))
    names = {part.name for part in parts if part.operation is None and part.reads(TRACKER)}
    return tuple(update for update in transition.updates if update[0] in names)


@lru_cache(maxsize=4096)
def _common_sets(event: Event) -> list[Formula]:
    """The formulas that are among the `sets` of every one of an event's transitions."""
    first, *others = event.transitions
    return [change[1] for change in first.sets if all(change in other.sets for other in others)]


def _is_random(changes: TrackerChanges) -> bool:
    return any(formula.node.reads(CHANCE) for _, formula in changes)
