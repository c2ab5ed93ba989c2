"""The profiles' side of the fast path: the ordinary microsimulation, with an element of a batch for each profile."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.batch import HEADCOUNT, WHO, Batch, Column, by_state, join
from healthsim_cli.engines.individual.cure import cure_stream, earlier_decisions, is_undecided, with_decision
from healthsim_cli.engines.individual.micro.movement import value_terms
from healthsim_cli.engines.individual.micro.profile_accumulator import HAS_MOVED, SLOT, ProfileAccumulator
from healthsim_cli.engines.individual.micro.scheduled import fire_scheduled, lasting_columns
from healthsim_cli.engines.individual.micro.simulation import Microsimulation
from healthsim_cli.engines.individual.micro.stepper import CureTables, SlotSums
from healthsim_cli.formulas.distinct import distinct, pick
from healthsim_cli.formulas.graph import ONE, Values
from healthsim_cli.model.rules import Cure, Formula, Transition

_BOOKKEEPING = (SLOT, HAS_MOVED, HEADCOUNT, WHO)  # the columns that are no part of what makes a profile


class InvalidProfileError(Exception):
    """Raised when the fast path meets an invalid value, so that the block is simulated person by person instead.

    It cannot be reported as it is. A profile is nobody whom a message could name. And the value may be only one factor
    of a state value, which is valid as a whole or is never needed.
    """


class ProfileEvaluator(Evaluator):
    """An evaluator that raises `InvalidProfileError` where another would raise `InputError`."""

    __slots__ = ()

    def for_occupancy(self, occupancy: Values) -> ProfileEvaluator:
        return ProfileEvaluator(self.context, self.scope, self.state, occupancy)

    def _first_location(self, condition: Values) -> None:
        if super()._first_location(condition) is not None:
            raise InvalidProfileError("a profile that has people meets an invalid value")


class ProfileSimulation(Microsimulation):
    """One strategy's profiles. It uses no random numbers after the start, but follows a `ProfileStepper`.

    Attributes:
        width: The number of slots that each profile has.
        slots: The number of slots that the present profiles have in all.
        next_slot: For each slot of the profiles before these, the first slot of the profile to which it has led.
        curable_events: The names of the events that have a cured share in any state.
    """

    evaluator_class = ProfileEvaluator
    accumulator: ProfileAccumulator

    def __init__(self, accumulator: ProfileAccumulator) -> None:
        super().__init__(accumulator)
        self.width = accumulator.width
        self.slots = self.individuals.size  # before there are profiles, each person is a slot
        self.next_slot = np.zeros(0, np.intp)
        events = (cure.event for rules in self.strategy.states for cure in rules.cures)
        self.curable_events = list(dict.fromkeys(events))
        self._slot_sums: SlotSums = {}

    def begin(self) -> None:
        """Starts people one by one, and then finds their first profiles."""
        people = fire_scheduled(self, self.start(), self.rounds)
        self.regroup([batch.changed({SLOT: batch[WHO], HEADCOUNT: 1}) for batch in people])

    def living(self) -> float:
        """The number of people in the present profiles."""
        return float(sum(batch[HEADCOUNT].sum() for batch in self.batches))

    def cumulative_probabilities(self, evaluators: list[Evaluator]) -> np.ndarray:
        """For each slot, the probability of its transition or an earlier one; infinity from a profile's last on."""
        table = np.full(self.slots, np.inf)
        for batch, evaluator in zip(self.batches, evaluators, strict=True):
            cumulative: Values = 0.0
            for position, probability in enumerate(self.probabilities(batch, evaluator)[:-1]):
                cumulative = cumulative + probability
                table[batch[SLOT] + position] = cumulative
        return table

    def follow(self, cycle: int, evaluators: list[Evaluator], slot_sums: SlotSums) -> None:
        """Takes one step, in which people have taken the slots that `slot_sums` counts."""
        self._slot_sums = slot_sums
        self.accumulator.begin_cycle(self.slots)
        self.step(cycle, evaluators)

    def accrue_state_value(
        self, batch: Batch, evaluator: Evaluator, component: int, formula: Formula, duration: float
    ) -> None:
        """Accrues a state value term by term, each of them a personal factor × a value of the profile."""
        discount = self.accumulator.discounter.of_row(batch, component, evaluator)
        for factor, profile_value in value_terms(formula).items():
            weighted = batch
            if factor is not ONE:
                # In the sums, a profile then counts not for its people but for the sum of their factors.
                by_profile = self._slot_sums[factor].reshape(-1, self.width).sum(axis=1)
                weighted = batch.changed({HEADCOUNT: by_profile[batch[SLOT] // self.width]})
            amount = evaluator.value(profile_value) * duration
            discounted = self.accumulator.add_to_sums(weighted, component, amount, discount, batch.state)
            self.accumulator.add_to_slots(batch, component, discounted, factor)

    def choose_transitions(self, cycle: int, evaluators: list[Evaluator]) -> Iterator[tuple[Transition, Batch]]:
        """Yields each transition with those of its slots that somebody has taken."""
        for batch in self.batches:
            for position, transition in enumerate(self.rules(batch).transitions):
                slot = batch[SLOT] + position
                headcount = self._slot_sums[ONE][slot]
                if taken := batch.changed({SLOT: slot, HEADCOUNT: headcount, HAS_MOVED: 1}).where(headcount):
                    yield transition, taken

    def regroup(self, parts: list[Batch]) -> None:
        """Merges the slots whose columns have become equal into new profiles, and notes where each has led."""
        self.next_slot = np.zeros(self.slots, np.intp)
        self.batches = []
        profiles = 1  # profile 0 is for those who have left the model
        for group in by_state(parts):
            names = [name for name in lasting_columns(group) if name not in _BOOKKEEPING]
            joined = join(group, [*names, SLOT, HEADCOUNT])
            one_of_each, profile = distinct([joined[name] for name in names], joined.size)
            count = len(one_of_each)

            columns: dict[Column, Values] = {name: pick(joined[name], one_of_each) for name in names}
            columns[SLOT] = (profiles + np.arange(count)) * self.width
            columns[HEADCOUNT] = np.bincount(profile, np.broadcast_to(joined[HEADCOUNT], profile.shape))
            self.batches.append(Batch(joined.state, count, columns))
            self.next_slot[joined[SLOT]] = columns[SLOT][profile]
            profiles += count
        self.slots = profiles * self.width

    def cure_tables(self, event: str) -> CureTables | None:
        """The tables by which to decide who is cured of an event, or None if nobody is undecided."""
        tables = CureTables(cure_stream(event), cured_shares=np.zeros(self.slots), counters=np.zeros(self.slots))
        anyone_is_due = False
        for batch in self.batches:
            cure = self._cure(batch, event)
            if cure is None:
                continue
            evaluator = self.evaluator(batch)
            due = is_undecided(batch, evaluator, cure)
            if due.any():
                anyone_is_due = True
                tables.cured_shares[batch[SLOT]] = evaluator.for_occupancy(due).value(cure.share) * due
                tables.counters[batch[SLOT]] = earlier_decisions(batch, cure)
        return tables if anyone_is_due else None

    def separate_cured(self, event: str, headcounts: np.ndarray) -> None:
        """Makes new profiles of the uncured, who are in each profile's first slot, and the cured, in its second."""
        parts = []
        for batch in self.batches:
            cure = self._cure(batch, event)
            if cure is None:
                parts.append(batch)
                continue
            due = is_undecided(batch, self.evaluator(batch), cure)
            for cured in (0, 1):
                slot = batch[SLOT] + cured
                decided = with_decision(batch, cure, due, cured).changed({SLOT: slot, HEADCOUNT: headcounts[slot]})
                if part := decided.where(headcounts[slot]):
                    parts.append(part)
        self.regroup(parts)

    def _cure(self, batch: Batch, event: str) -> Cure | None:
        """The event's cured share in the batch's state, if it has one there."""
        return next((cure for cure in self.rules(batch).cures if cure.event == event), None)
