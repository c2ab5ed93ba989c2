"""How individuals start, choose among moves and make them, in `micro` and `des` alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import TRACE_ROW, UNIT, WHO, Batch, Column, tracker_column
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import CHANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Event, TrackerChanges, Transition


def split(batch: Batch, chances: Sequence[Values], uniform: np.ndarray) -> Iterator[tuple[int, Batch]]:
    """Shares `batch` out by where each person's number falls among the running sums of `chances`."""
    choice, threshold = np.zeros(batch.size, np.int16), 0.0
    for chance in chances[:-1]:
        threshold = threshold + chance
        choice += uniform >= threshold
    for position in np.flatnonzero(np.bincount(choice)):
        if part := batch.where(choice == position):
            yield int(position), part


def sets_by_chance(move: Transition) -> bool:
    return any(formula.node.reads(CHANCE) for _, formula in move.sets)


class Mover:
    """Moves one strategy's people about, and books what each move earns."""

    def __init__(self, accumulator: Accumulator) -> None:
        self.accumulator, self.individuals, self.context = accumulator, accumulator.individuals, accumulator.context
        self.model, self.strategy = accumulator.context.model, accumulator.context.strategy

    def evaluator(self, batch: Batch) -> Evaluator:
        return self.individuals.evaluator(self.context, batch)

    def start(self) -> list[Batch]:
        """The living, by state, with their trackers set and their start values booked."""
        individuals, strategy = self.individuals, self.strategy
        columns: dict[Column, Values] = {WHO: individuals.everyone, UNIT: individuals.unit, TRACE_ROW: 0}
        everyone = Batch(-1, individuals.size, columns | {TIME: 0.0, TIME_IN_STATE: 0.0})
        counted = everyone.where(self.accumulator.person_weights() > 0)
        if counted is None:
            return []
        chances = self.evaluator(counted).probabilities(strategy.start)
        parts = split(counted, chances, individuals.uniform(counted, "start")) if len(chances) > 1 else [(0, counted)]
        living = []
        for position, part in parts:
            state = strategy.start_states[position]
            batch = part.changed({}, state)
            batch = self._with(strategy.states[state].initial, self.evaluator(batch), batch)
            self.accumulator.pay_each(strategy.states[state].start_values, self.evaluator(batch), batch)
            self.accumulator.enter(batch)
            if self.accumulator.detail.individuals:
                self.accumulator.start[batch[WHO]] = state
            if state not in self.model.dead:
                living.append(batch)
        return living

    def _with(self, changes: TrackerChanges, evaluator: Evaluator, batch: Batch) -> Batch:
        return batch.changed({tracker_column(name): evaluator.value(formula) for name, formula in changes})

    def fire(self, batch: Batch, event: Event) -> Iterator[tuple[Transition, Batch]]:
        """Shares `batch` out over the moves of an event, and books the values of leaving."""
        parts: Iterator[tuple[int, Batch]] = iter([(0, batch)])
        if event.branches:
            uniform = self.individuals.uniform(batch, f"to {event.name}", batch.get(("times", event.name), 0))
            parts = split(batch, self.evaluator(batch).probabilities(event.branches), uniform)
        for position, part in parts:
            move = event.transitions[position]
            if move.leaving_values:
                self.accumulator.pay_each(move.leaving_values, self.evaluator(part), part)
            yield move, part

    def arrive(self, batch: Batch, move: Transition, count: bool = False) -> Batch | None:
        """Completes a move at the batch's time. Returns those who made it, unless that was their last.

        With `count`, or if it draws a number, the event's firings are counted, so that the next has new luck.
        """
        left = batch.state
        if self.accumulator.detail.paths and (move.enters or move.event):
            self.accumulator.note(batch, move)
        before, so_far = batch, batch.get(("times", move.event), 0) if move.event else 0
        if move.sets:
            evaluator = self.evaluator(batch)
            luck = {CHANCE: lambda name: self.individuals.uniform(before, f"set {move.event} {name}", so_far)}
            batch = self._with(move.sets, Evaluator(self.context, Scope(luck, evaluator.scope), left), batch)
        changes: dict[Column, Values] = {TIME_IN_STATE: 0.0} if move.enters else {}
        if count or sets_by_chance(move):
            changes["times", move.event] = so_far + 1
        batch = batch.changed(changes, move.to)
        last = move.stops or move.to in self.model.dead
        if move.updates and (move.event_values or not last):
            batch = self._with(move.updates, self.evaluator(batch), batch)
        if move in self.accumulator.reschedulings.by_move:
            self.accumulator.note_rescheduling(move, before, batch)
        if move.event_values:
            self.accumulator.pay_each(move.event_values, self.evaluator(batch), batch)
        self.accumulator.enter(batch.changed({}, len(self.model.states)) if move.stops else batch, left)
        return None if last else batch
