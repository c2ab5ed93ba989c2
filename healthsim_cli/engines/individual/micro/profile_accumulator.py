"""The fast path's accumulator, which keeps by slot what belongs to each person."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import StrategyContext
from healthsim_cli.engines.individual.accumulator import Accumulator, PathStep
from healthsim_cli.engines.individual.batch import WHO, Batch
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.micro.stepper import Account, ProfileStepper, slots_per_profile
from healthsim_cli.engines.totals import Detail
from healthsim_cli.formulas.graph import ONE, Node, Values
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import TIME
from healthsim_cli.model.rules import Transition

# Columns of a batch of profiles.
SLOT = "slot"  # the profile's first slot, or once it has been divided by transition, the slot of that transition
HAS_MOVED = "has moved"  # present once it has been divided


@frozen
class _SlotTransition:
    """A transition that the people in a batch's slots have made."""

    batch: Batch
    transition: Transition


class ProfileAccumulator(Accumulator):
    """An accumulator for batches of profiles.

    Sums by cell need only a profile's headcount, so they are kept as usual. But only the stepper knows who is in a
    profile, so people's own totals and paths are kept by slot during a cycle, and then passed on to it.
    """

    def __init__(self, individuals: Individuals, context: StrategyContext, weights: Values, detail: Detail) -> None:
        super().__init__(individuals, context, weights, detail)
        self.width = slots_per_profile(context.strategy)
        self._slots = 0
        self._amounts: dict[tuple[int, Node], np.ndarray] = {}  # by component and personal factor: (slot)
        self._transitions: list[_SlotTransition] = []

    def begin_cycle(self, slots: int) -> None:
        """Starts empty tables, for a cycle that has so many slots."""
        self._slots = slots
        self._amounts = {}
        self._transitions = []

    def add_to_people(self, batch: Batch, component: int, discounted: Values) -> None:
        if WHO in batch:  # at the start, before there are profiles
            super().add_to_people(batch, component, discounted)
        else:
            self.add_to_slots(batch, component, discounted, ONE)

    def add_to_slots(self, batch: Batch, component: int, discounted: Values, factor: Node) -> None:
        """Adds a discounted amount that each person in the batch's slots is due, times their personal `factor`."""
        if (component, factor) not in self._amounts:
            self._amounts[component, factor] = np.zeros(self._slots)
        amounts = self._amounts[component, factor]
        if HAS_MOVED in batch:
            amounts[batch[SLOT]] += discounted
        else:  # it is due in every slot of the profile
            by_profile = amounts.reshape(-1, self.width)
            by_profile[batch[SLOT] // self.width] += np.reshape(discounted, (-1, 1))

    def record_path(self, batch: Batch, transition: Transition) -> None:
        if WHO in batch:
            super().record_path(batch, transition)
        else:
            self._transitions.append(_SlotTransition(batch, transition))

    def pass_on(self, stepper: ProfileStepper, strategy: int) -> None:
        """Passes the cycle's amounts and paths on to people. `strategy` is this one's position in the stepper."""
        for (component, factor), amounts in self._amounts.items():
            stepper.defer(Account(strategy, component, factor), amounts)
        for made in self._transitions:
            is_chosen = np.zeros(self._slots, bool)
            is_chosen[made.batch[SLOT]] = True
            who = stepper.people_in(is_chosen)
            no_trackers = np.zeros((0, len(who)))  # paths with trackers are simulated person by person
            self.paths.append(PathStep(who, made.batch[TIME], made.batch.state, made.transition, no_trackers))
