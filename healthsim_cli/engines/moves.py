"""How individuals start, choose among moves and make them, in `micro` and `des` alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from healthsim_cli.engines.batch import TRACE_ROW, UNIT, WHO, Batch, Column, tracker_column
from healthsim_cli.engines.ledger import Ledger
from healthsim_cli.engines.site import Site
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import CHANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Changes, Event, Move


def split(batch: Batch, chances: Sequence[Values], uniform: np.ndarray) -> Iterator[tuple[int, Batch]]:
    """Shares `batch` out by where each person's number falls among the running sums of `chances`."""
    choice, threshold = np.zeros(batch.size, np.int16), 0.0
    for chance in chances[:-1]:
        threshold = threshold + chance
        choice += uniform >= threshold
    for position in np.flatnonzero(np.bincount(choice)):
        if part := batch.where(choice == position):
            yield int(position), part


def sets_by_chance(move: Move) -> bool:
    return any(formula.node.reads(CHANCE) for _, formula in move.sets)


class Mover:
    """Moves one strategy's people about, and books what each move earns."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.crowd, self.setting = ledger, ledger.crowd, ledger.setting
        self.model, self.arm = ledger.setting.model, ledger.setting.arm

    def site(self, batch: Batch) -> Site:
        return self.crowd.site(self.setting, batch)

    def start(self) -> list[Batch]:
        """The living, by state, with their trackers set and their start values booked."""
        crowd, arm = self.crowd, self.arm
        columns: dict[Column, Values] = {WHO: crowd.everyone, UNIT: crowd.unit, TRACE_ROW: 0}
        everyone = Batch(-1, crowd.size, columns | {TIME: 0.0, TIME_IN_STATE: 0.0})
        counted = everyone.where(self.ledger.person_weights() > 0)
        if counted is None:
            return []
        chances = self.site(counted).shares(arm.start)
        parts = split(counted, chances, crowd.uniform(counted, "start")) if len(chances) > 1 else [(0, counted)]
        living = []
        for position, part in parts:
            state = arm.start_states[position]
            batch = part.changed({}, state)
            batch = self._with(arm.states[state].initial, self.site(batch), batch)
            self.ledger.pay_each(arm.states[state].start_values, self.site(batch), batch)
            self.ledger.enter(batch)
            if self.ledger.detail.individuals:
                self.ledger.start[batch[WHO]] = state
            if state not in self.model.dead:
                living.append(batch)
        return living

    def _with(self, changes: Changes, site: Site, batch: Batch) -> Batch:
        return batch.changed({tracker_column(name): site.value(formula) for name, formula in changes})

    def fire(self, batch: Batch, event: Event) -> Iterator[tuple[Move, Batch]]:
        """Shares `batch` out over the moves of an event, and books the values of leaving."""
        parts: Iterator[tuple[int, Batch]] = iter([(0, batch)])
        if event.branches:
            uniform = self.crowd.uniform(batch, f"to {event.name}", batch.get(("times", event.name), 0))
            parts = split(batch, self.site(batch).shares(event.branches), uniform)
        for position, part in parts:
            move = event.moves[position]
            if move.leaving_values:
                self.ledger.pay_each(move.leaving_values, self.site(part), part)
            yield move, part

    def arrive(self, batch: Batch, move: Move, count: bool = False) -> Batch | None:
        """Completes a move at the batch's time. Returns those who made it, unless that was their last.

        With `count`, or if it draws a number, the event's firings are counted, so that the next has new luck.
        """
        left = batch.state
        if self.ledger.detail.paths and (move.enters or move.event):
            self.ledger.note(batch, move)
        before, so_far = batch, batch.get(("times", move.event), 0) if move.event else 0
        if move.sets:
            site = self.site(batch)
            luck = {CHANCE: lambda name: self.crowd.uniform(before, f"set {move.event} {name}", so_far)}
            batch = self._with(move.sets, Site(self.setting, Scope(luck, site.scope), left), batch)
        changes: dict[Column, Values] = {TIME_IN_STATE: 0.0} if move.enters else {}
        if count or sets_by_chance(move):
            changes["times", move.event] = so_far + 1
        batch = batch.changed(changes, move.to)
        last = move.stops or move.to in self.model.dead
        if move.updates and (move.event_values or not last):
            batch = self._with(move.updates, self.site(batch), batch)
        if move in self.ledger.reschedulings.by_move:
            self.ledger.note_rescheduling(move, before, batch)
        if move.event_values:
            self.ledger.pay_each(move.event_values, self.site(batch), batch)
        self.ledger.enter(batch.changed({}, len(self.model.states)) if move.stops else batch, left)
        return None if last else batch
