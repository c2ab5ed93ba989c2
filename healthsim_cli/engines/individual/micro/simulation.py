"""The microsimulation engine: a block of individuals, a cycle at a time, in a batch for each state."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.event_order import ENDLESS, next_due
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import TRACE_ROW, Batch, Column, by_state, join
from healthsim_cli.engines.individual.cure import draw_cures, restart_cures
from healthsim_cli.engines.individual.transitions import Mover, split
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Formula, Transition

_NEXT = "next reading"  # of an `at` event: the least at which it may fire again at the end of this cycle
_MOMENT = (_NEXT, "")  # when the last event that fired fell due, counted from the cycle's end


class Microsimulation(Mover):
    """One strategy's people, each of them an element of a batch."""

    def __init__(self, accumulator: Accumulator) -> None:
        super().__init__(accumulator)
        self.batches: list[Batch] = []

    def begin(self) -> None:
        self.regroup(self.fire_scheduled(self.start()))

    def run(self) -> None:
        self.begin()
        for row in range(self.model.timeline.cycles + 1):
            if row < self.model.timeline.cycles:
                self.batches = [draw_cures(self.individuals, self.context, batch) for batch in self.batches]
            if self.batches:
                self.step(row, self.evaluators())

    def evaluators(self) -> list[Evaluator]:
        return [self.evaluator(batch) for batch in self.batches]

    def step(self, row: int, evaluators: list[Evaluator]) -> None:
        """Books row `row` of the trace, and then moves everyone on, unless it is the last."""
        timeline = self.model.timeline
        for batch, evaluator in zip(self.batches, evaluators, strict=True):
            for component, formula in self.strategy.states[batch.state].values:
                if length := self.model.components[component].weights[row] * timeline.cycle_length:
                    self.earn(batch, evaluator, component, formula, length)
        moved = []
        for move, part in self.choose(evaluators, row) if row < timeline.cycles else ():
            later: dict[Column, Values] = {TIME: timeline.times[row + 1], TRACE_ROW: row + 1}
            if self.strategy.states[part.state].is_tunnel:
                later[TIME_IN_STATE] = timeline.times[np.int_(part[TIME_IN_STATE] / timeline.cycle_length + 1.5)]
            if move.leaving_values:
                evaluator, reached = self.evaluator(part), part.changed(dict(later))
                self.accumulator.pay_each(move.leaving_values, evaluator, reached)
            if arrived := self.arrive(part.changed(later), move):
                moved.append(arrived)
        self.regroup(self.fire_scheduled(moved))

    def arrive(self, batch: Batch, move: Transition, count: bool = False) -> Batch | None:
        cures = self.strategy.states[batch.state].cures
        if cures and move.enters:
            batch = batch.changed(restart_cures(batch, cures))
        return super().arrive(batch, move, count)

    def earn(self, batch: Batch, evaluator: Evaluator, component: int, formula: Formula, length: float) -> None:
        self.accumulator.pay(batch, component, evaluator.value(formula) * length)

    def probabilities(self, batch: Batch, evaluator: Evaluator) -> list[Values]:
        shares = self.strategy.states[batch.state].probabilities
        assert shares is not None
        return evaluator.probabilities(shares)

    def choose(self, evaluators: list[Evaluator], row: int) -> Iterator[tuple[Transition, Batch]]:
        for batch, evaluator in zip(self.batches, evaluators, strict=True):
            for position, part in split(
                batch, self.probabilities(batch, evaluator), self.individuals.uniform(batch, "cycle", row)
            ):
                yield self.strategy.states[batch.state].transitions[position], part

    def regroup(self, parts: list[Batch]) -> None:
        self.batches = [join(group, self.lasting(group)) for group in by_state(parts)]

    def lasting(self, parts: list[Batch]) -> list[Column]:
        """The columns that outlive the cycle."""
        return [name for name in dict.fromkeys(name for part in parts for name in part.names()) if name[0] != _NEXT]

    def fire_scheduled(self, parts: list[Batch]) -> list[Batch]:
        """Fires, one after another, the `at` events that fell due in the cycle that has just ended."""
        settled, chain = list[Batch](), 0
        waiting = [
            part.changed({_MOMENT: -np.inf}) if self.strategy.states[part.state].scheduled else part for part in parts
        ]
        while waiting:
            settled += [part for part in waiting if not self.strategy.states[part.state].scheduled]
            groups, chain = by_state(part for part in waiting if self.strategy.states[part.state].scheduled), chain + 1
            waiting = [part for group in groups for part in self.fire_first(join(group), chain, settled)]
        return settled

    def fire_first(self, batch: Batch, chain: int, settled: list[Batch]) -> Iterator[Batch]:
        """Settles those for whom nothing more is due, and yields the others as their earliest event leaves them."""
        events, evaluator = self.strategy.states[batch.state].scheduled, self.evaluator(batch)
        readings = [evaluator.value(event.at) for event in events if event.at]
        dues = [
            np.where(at >= batch.get((_NEXT, event.name), 0) - ABSOLUTE_TOLERANCE, evaluator.value(event.due), np.inf)
            for event, at in zip(events, readings, strict=True)
            if event.due
        ]
        due, which = next_due(dues, batch[_MOMENT])
        settled += filter(None, [batch.where(due == np.inf)])
        restarted: dict[Column, Values] = {(_NEXT, each.name): 0.0 for each in events if each.clock == TIME_IN_STATE}
        for position, (event, at) in enumerate(zip(events, readings, strict=True)):
            marked = batch.changed({(_NEXT, event.name): at + 2 * ABSOLUTE_TOLERANCE, _MOMENT: due})
            if struck := marked.where((which == position) & (due < np.inf)):
                if chain > limits.EVENTS_AT_ONE_INSTANT:
                    self.evaluator(struck).raise_where(True, event.place, ENDLESS)
                for move, part in self.fire(struck, event):
                    if arrived := self.arrive(part, move, count=event.branches is not None):
                        yield arrived.changed(dict(restarted)) if move.enters else arrived
