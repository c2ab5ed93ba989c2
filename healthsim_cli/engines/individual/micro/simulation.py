"""The microsimulation of one strategy: a block of people, a cycle at a time, in one batch for each state."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.event_order import Rounds
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import TRACE_ROW, Batch, Column, by_state, join, split
from healthsim_cli.engines.individual.cure import decide_cures, restart_cures
from healthsim_cli.engines.individual.micro.scheduled import fire_scheduled, lasting_columns
from healthsim_cli.engines.individual.transitions import KnownValues, Simulation
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Formula, TrackerChanges, Transition


class Microsimulation(Simulation):
    """One strategy's people, each of them an element of a batch.

    Attributes:
        batches: The living at the start of the present cycle, in one batch for each state that has any.
        rounds: The count of the rounds of scheduled events.
    """

    def __init__(self, accumulator: Accumulator) -> None:
        super().__init__(accumulator)
        self.batches: list[Batch] = []
        self.rounds = Rounds(self.model.timeline.cycle_length)

    def run(self) -> None:
        """Simulates everyone up to the horizon."""
        self.regroup(fire_scheduled(self, self.start(), self.rounds))
        last_cycle = self.model.timeline.cycles
        for cycle in range(last_cycle + 1):
            if not self.batches:
                break
            if cycle < last_cycle:
                self.batches = [decide_cures(self, batch) for batch in self.batches]
            self.step(cycle, self.evaluators())

    def evaluators(self) -> list[Evaluator]:
        """An evaluator for each batch. A cycle's values and probabilities share it, and so what it has worked out."""
        return [self.evaluator(batch) for batch in self.batches]

    def step(self, cycle: int, evaluators: list[Evaluator]) -> None:
        """Accrues the state values of one row of the trace, and then moves everyone on, unless it is the last."""
        timeline = self.model.timeline
        for batch, evaluator in zip(self.batches, evaluators, strict=True):
            self.accumulator.record_trackers(batch, range(cycle, cycle + 1))
            for component, formula in self.rules(batch).values:
                duration = self.model.components[component].weights[cycle] * timeline.cycle_length
                if duration:
                    self.accrue_state_value(batch, evaluator, component, formula, duration)

        moved = self._move(cycle, evaluators) if cycle < timeline.cycles else []
        self.regroup(fire_scheduled(self, moved, self.rounds))

    def _move(self, cycle: int, evaluators: list[Evaluator]) -> list[Batch]:
        """Makes everyone's transition over a cycle, and returns the living.

        Those who come to one state from several mostly have the same `update` formulas, and are updated together.
        """
        moved = []
        to_update: dict[Hashable, tuple[TrackerChanges, list[Batch]]] = {}
        for transition, part in self.choose_transitions(cycle, evaluators):
            waits = bool(transition.updates) and self.can_update_later(transition)
            arrived = self._end_cycle(part, _without_updates(transition) if waits else transition, cycle)
            if arrived is not None and waits:
                key = (transition.to, *((name, formula.node) for name, formula in transition.updates))
                _, parts = to_update.setdefault(key, (transition.updates, []))
                parts.append(arrived)
            elif arrived is not None:
                moved.append(arrived)
        for updates, parts in to_update.values():
            moved.append(self.updated(parts[0] if len(parts) == 1 else join(parts), updates))
        return moved

    def accrue_state_value(
        self, batch: Batch, evaluator: Evaluator, component: int, formula: Formula, duration: float
    ) -> None:
        """Accrues a value per unit of time, for the `duration` that this row of the trace counts."""
        amount = evaluator.value(formula) * duration
        discount = self.accumulator.discounter.of_row(batch, component, evaluator)
        self.accumulator.accrue(batch, component, amount, discount, batch.state)

    def probabilities(self, batch: Batch, evaluator: Evaluator) -> list[Values]:
        """The probability of each transition out of the batch's state in this cycle."""
        probabilities = self.rules(batch).probabilities
        assert probabilities is not None
        return evaluator.probabilities(probabilities)

    def choose_transitions(self, cycle: int, evaluators: list[Evaluator]) -> Iterator[tuple[Transition, Batch]]:
        """Yields each transition that is made in this cycle, with those who make it."""
        for batch, evaluator in zip(self.batches, evaluators, strict=True):
            probabilities = self.probabilities(batch, evaluator)
            uniform = self.individuals.uniform(batch, "cycle", cycle)
            for position, part in split(batch, probabilities, uniform):
                yield self.rules(batch).transitions[position], part

    def _end_cycle(self, batch: Batch, transition: Transition, cycle: int) -> Batch | None:
        """Moves a batch's clocks on to the end of the cycle, where it makes its transition."""
        timeline = self.model.timeline
        clocks: dict[Column, Values] = {TIME: timeline.times[cycle + 1], TRACE_ROW: cycle + 1}
        if self.rules(batch).is_tunnel:
            # Looked up, since adding the cycle's length again and again would gather rounding error.
            cycles_in_state = np.int_(batch[TIME_IN_STATE] / timeline.cycle_length + 1.5)
            clocks[TIME_IN_STATE] = timeline.times[cycles_in_state]
        at_end = batch.changed(clocks)
        if transition.leaving_values:
            # They are evaluated at the start of the cycle, and discounted at its end.
            self.accumulator.accrue_values(at_end, transition.leaving_values, self.evaluator(batch))
        return self.arrive(at_end, transition)

    def arrive(
        self, batch: Batch, transition: Transition, count_firing: bool = False, known: KnownValues | None = None
    ) -> Batch | None:
        """As in the base class. Entering a state also leaves a cure on its clock to be decided anew."""
        cures = self.rules(batch).cures
        if cures and transition.enters:
            batch = batch.changed(restart_cures(batch, cures))
        return super().arrive(batch, transition, count_firing, known)

    def regroup(self, parts: list[Batch]) -> None:
        """Joins the living into the next cycle's batches."""
        self.batches = [join(group, lasting_columns(group)) for group in by_state(parts)]


@lru_cache(maxsize=4096)
def _without_updates(transition: Transition) -> Transition:
    return replace(transition, updates=())
