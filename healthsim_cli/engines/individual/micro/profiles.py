"""Microsimulation for models in which many people are alike, as far as their moves go.

People with the same draw, row, state, time in it, trackers and cures are one case. Formulas are evaluated for the cases
that somebody is in, and a `Walk` does the little that is left for each person. Strategies that move people in the
same way share one walk.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import HEADS, WHO, Batch, by_state, join
from healthsim_cli.engines.individual.cure import due_to_draw, earlier_draws, stream, with_draw
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.micro.movement import movement, own_factors, reads_only_the_case, terms
from healthsim_cli.engines.individual.micro.simulation import Microsimulation
from healthsim_cli.engines.individual.micro.stepper import Walk
from healthsim_cli.engines.totals import Detail
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.distinct import distinct, pick
from healthsim_cli.formulas.graph import ONE, Node, Values
from healthsim_cli.model.axes import TIME
from healthsim_cli.model.rules import Cure, Formula, Strategy, Transition
from healthsim_cli.stats import streams

_SLOT = "slot"
_MOVED = "moved"


def has_cases(strategy: Strategy) -> bool:
    """Whether people of one case always have the same chances, and the same move takes them to the same case."""
    # A walk has one random number for each cycle, and the branch of an `at` event takes another.
    has_branches = any(event.branches for rules in strategy.states for event in rules.scheduled)
    return not has_branches and reads_only_the_case(strategy)


class CaseLedger(Accumulator):
    """Holds back what cases earn, and what moves they make, until those can be handed out to their people."""

    def __init__(self, individuals: Individuals, context: StrategyContext, weights: Values, detail: Detail) -> None:
        super().__init__(individuals, context, weights, detail)
        self.own = ONE  # the personal factor of the value that is being paid
        self.owed: list[tuple[Batch, int, Node, Values]] = []
        self.noted: list[tuple[Batch, Transition]] = []

    def credit(self, batch: Batch, component: int, discounted: Values) -> None:
        if WHO in batch:
            super().credit(batch, component, discounted)
        else:
            self.owed.append((batch, component, self.own, discounted))

    def note(self, batch: Batch, move: Transition) -> None:
        if WHO in batch:
            super().note(batch, move)
        else:
            self.noted.append((batch, move))


class _Cases(Microsimulation):
    """One strategy's cases. `taken` has, by slot, the people of the present step and the sums of their factors."""

    accumulator: CaseLedger

    def __init__(self, accumulator: CaseLedger) -> None:
        super().__init__(accumulator)
        # A case has a slot for each move, and at least two if its people may be divided into uncured and cured.
        slots = max(max(len(rules.transitions), 2 if rules.cures else 1) for rules in self.strategy.states)
        self.width = 1 << (slots - 1).bit_length()
        self.slots = self.individuals.size
        self.following = np.zeros(0, np.intp)
        self.taken: dict[Node, np.ndarray] = {}

    def begin(self) -> None:
        self.regroup([part.changed({_SLOT: part[WHO], HEADS: 1}) for part in self.fire_scheduled(self.start())])

    def cuts(self, evaluators: list[Evaluator]) -> np.ndarray:
        """In each slot, the chance of that move or an earlier one."""
        cuts = np.full(self.slots, np.inf)
        for batch, evaluator in zip(self.batches, evaluators, strict=True):
            running = 0.0
            for position, chance in enumerate(self.probabilities(batch, evaluator)[:-1]):
                cuts[batch[_SLOT] + position] = running = running + chance
        return cuts

    def earn(self, batch: Batch, evaluator: Evaluator, component: int, formula: Formula, length: float) -> None:
        for self.accumulator.own, shared in terms(formula).items():
            paid = batch
            if self.accumulator.own is not ONE:
                by_case = self.taken[self.accumulator.own].reshape(-1, self.width).sum(axis=1)
                paid = batch.changed({HEADS: by_case[batch[_SLOT] // self.width]})
            super().earn(paid, evaluator, component, shared, length)
        self.accumulator.own = ONE

    def choose(self, evaluators: list[Evaluator], row: int) -> Iterator[tuple[Transition, Batch]]:
        for batch in self.batches:
            for position, move in enumerate(self.strategy.states[batch.state].transitions):
                slot = batch[_SLOT] + position
                heads = self.taken[ONE][slot]
                if chosen := batch.changed({_SLOT: slot, HEADS: heads, _MOVED: 1}).where(heads):
                    yield move, chosen

    def regroup(self, parts: list[Batch]) -> None:
        self.following = np.zeros(self.slots, np.intp)
        self.batches, cases = [], 1
        for group in by_state(parts):
            names = [name for name in self.lasting(group) if name not in (_SLOT, _MOVED, HEADS, WHO)]
            joined = join(group, [*names, _SLOT, HEADS])
            one_of_each, case = distinct([joined[name] for name in names], joined.size)
            heads = np.bincount(case, np.broadcast_to(joined[HEADS], case.shape))
            slot = (cases + np.arange(len(heads))) * self.width
            self.following[joined[_SLOT]] = slot[case]
            columns = {name: pick(joined[name], one_of_each) for name in names}
            self.batches.append(Batch(joined.state, len(heads), columns | {_SLOT: slot, HEADS: heads}))
            cases += len(heads)
        self.slots = cases * self.width

    def _with_cure(self, event: str) -> Iterator[tuple[Batch, Cure | None]]:
        """Each batch, with the event's cured share in its state."""
        for batch in self.batches:
            yield batch, next((cure for cure in self.strategy.states[batch.state].cures if cure.event == event), None)

    def draw_cure(self, walk: Walk, event: str) -> np.ndarray | None:
        """Puts each person in their case's first slot, or in its second if they are drawn as cured of `event`.

        Returns how many are in each slot, or None if nobody is due a draw.
        """
        shares = np.zeros(self.slots)
        counters = np.zeros(self.slots)
        anyone_due = False
        for batch, cure in self._with_cure(event):
            evaluator = self.evaluator(batch)
            if cure and (due := due_to_draw(batch, evaluator, cure)).any():
                anyone_due = True
                shares[batch[_SLOT]] = evaluator.for_occupancy(due).value(cure.share) * due
                counters[batch[_SLOT]] = earlier_draws(batch, cure)
        if not anyone_due:
            return None
        slot = self.following[walk.slot]
        drawing = np.flatnonzero(shares[slot])
        uniform = streams.uniform(self.individuals.keys[walk.who[drawing]], stream(event), counters[slot[drawing]])
        slot[drawing] += uniform < shares[slot[drawing]]
        walk.slot = slot
        return np.bincount(slot, minlength=self.slots)

    def separate_cured(self, event: str, people: np.ndarray) -> None:
        """Makes new cases of the slots that `draw_cure` filled."""
        parts = []
        for batch, cure in self._with_cure(event):
            if cure is None:
                parts.append(batch)
                continue
            due = due_to_draw(batch, self.evaluator(batch), cure)
            for cured in (0, 1):
                slot = batch[_SLOT] + cured
                drawn = with_draw(batch, cure, due, cured).changed({_SLOT: slot, HEADS: people[slot]})
                if part := drawn.where(people[slot]):
                    parts.append(part)
        self.regroup(parts)

    def hand_over(self, walk: Walk, number: int) -> None:
        """Tells the walk what each slot of the last step has earned, and notes who made which moves."""
        slots, tables = len(self.following), dict[tuple[int, Node], np.ndarray]()
        for batch, component, own, amount in self.accumulator.owed:
            if (table := tables.get((component, own))) is None:
                table = tables[component, own] = np.zeros(slots)
                walk.owe((number, component, own), table)
            if _MOVED in batch:
                table[batch[_SLOT]] += amount
            else:
                table.reshape(-1, self.width)[batch[_SLOT] // self.width] += np.reshape(amount, (-1, 1))
        for batch, move in self.accumulator.noted:
            marked = np.zeros(slots, bool)
            marked[batch[_SLOT]] = True
            self.accumulator.paths.append((walk.who[marked[walk.slot]], batch[TIME], batch.state, move))
        self.accumulator.owed, self.accumulator.noted = [], []


def run_in_cases(accumulators: list[CaseLedger]) -> None:
    """Raises an `InputError` that names nobody in particular if any value is invalid."""
    groups: dict[object, list[_Cases]] = {}
    for accumulator in accumulators:
        groups.setdefault(movement(accumulator.context.strategy), []).append(_Cases(accumulator))
    for runs in groups.values():
        leader, cycles = runs[0], runs[0].model.timeline.cycles
        own = {node: leader.individuals.person_scope(node) for run in runs for node in own_factors(run.strategy)}
        if not all(np.isfinite(factors).all() for factors in own.values()):
            raise InputError
        walk = Walk(leader.individuals, leader.width, [run.accumulator.totals for run in runs], own)
        curable = dict.fromkeys(cure.event for rules in leader.strategy.states for cure in rules.cures)
        for run in runs:
            run.begin()
        for row in range(cycles + 1):
            if not leader.batches:
                break
            for event in curable if row < cycles else ():
                if (people := leader.draw_cure(walk, event)) is not None:
                    for run in runs:
                        run.separate_cured(event, people)
            walk.following = leader.following
            walk.tidy(sum(batch[HEADS].sum() for batch in leader.batches))
            evaluators = [run.evaluators() for run in runs]
            taken = walk.step(row, leader.slots, leader.cuts(evaluators[0]) if row < cycles else None)
            for number, run in enumerate(runs):
                run.taken = taken
                run.step(row, evaluators[number])
                run.hand_over(walk, number)
        walk.settle()
