"""Microsimulation for models in which many people are alike, as far as their moves go.

People with the same draw, row, state, time in it, trackers and cures are one case. Formulas are evaluated for the cases
that somebody is in, and a `Walk` does the little that is left for each person. Strategies that move people in the
same way share one walk.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.engines.batch import HEADS, WHO, Batch, by_state, join
from healthsim_cli.engines.crowd import Crowd
from healthsim_cli.engines.cure import due_to_draw, earlier_draws, stream, with_draw
from healthsim_cli.engines.ledger import Ledger
from healthsim_cli.engines.micro import Microsimulation
from healthsim_cli.engines.movement import movement, own_factors, reads_only_the_case, terms
from healthsim_cli.engines.site import Setting, Site
from healthsim_cli.engines.tally import Detail
from healthsim_cli.engines.walk import Walk
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.distinct import distinct, pick
from healthsim_cli.formulas.graph import ONE, Node, Values
from healthsim_cli.model.axes import TIME
from healthsim_cli.model.rules import Arm, Cure, Formula, Move
from healthsim_cli.stats import streams

_SLOT = "slot"
_MOVED = "moved"


def has_cases(arm: Arm) -> bool:
    """Whether people of one case always have the same chances, and the same move takes them to the same case."""
    # A walk has one random number for each cycle, and the branch of an `at` event takes another.
    has_branches = any(event.branches for rules in arm.states for event in rules.scheduled)
    return not has_branches and reads_only_the_case(arm)


class CaseLedger(Ledger):
    """Holds back what cases earn, and what moves they make, until those can be handed out to their people."""

    def __init__(self, crowd: Crowd, setting: Setting, weights: Values, detail: Detail) -> None:
        super().__init__(crowd, setting, weights, detail)
        self.own = ONE  # the personal factor of the value that is being paid
        self.owed: list[tuple[Batch, int, Node, Values]] = []
        self.noted: list[tuple[Batch, Move]] = []

    def credit(self, batch: Batch, component: int, discounted: Values) -> None:
        if WHO in batch:
            super().credit(batch, component, discounted)
        else:
            self.owed.append((batch, component, self.own, discounted))

    def note(self, batch: Batch, move: Move) -> None:
        if WHO in batch:
            super().note(batch, move)
        else:
            self.noted.append((batch, move))


class _Cases(Microsimulation):
    """One strategy's cases. `taken` has, by slot, the people of the present step and the sums of their factors."""

    ledger: CaseLedger

    def __init__(self, ledger: CaseLedger) -> None:
        super().__init__(ledger)
        # A case has a slot for each move, and at least two if its people may be divided into uncured and cured.
        slots = max(max(len(rules.moves), 2 if rules.cures else 1) for rules in self.arm.states)
        self.width = 1 << (slots - 1).bit_length()
        self.slots = self.crowd.size
        self.following = np.zeros(0, np.intp)
        self.taken: dict[Node, np.ndarray] = {}

    def begin(self) -> None:
        self.regroup([part.changed({_SLOT: part[WHO], HEADS: 1}) for part in self.fire_scheduled(self.start())])

    def cuts(self, sites: list[Site]) -> np.ndarray:
        """In each slot, the chance of that move or an earlier one."""
        cuts = np.full(self.slots, np.inf)
        for batch, site in zip(self.batches, sites, strict=True):
            running = 0.0
            for position, chance in enumerate(self.chances(batch, site)[:-1]):
                cuts[batch[_SLOT] + position] = running = running + chance
        return cuts

    def earn(self, batch: Batch, site: Site, component: int, formula: Formula, length: float) -> None:
        for self.ledger.own, shared in terms(formula).items():
            paid = batch
            if self.ledger.own is not ONE:
                by_case = self.taken[self.ledger.own].reshape(-1, self.width).sum(axis=1)
                paid = batch.changed({HEADS: by_case[batch[_SLOT] // self.width]})
            super().earn(paid, site, component, shared, length)
        self.ledger.own = ONE

    def choose(self, sites: list[Site], row: int) -> Iterator[tuple[Move, Batch]]:
        for batch in self.batches:
            for position, move in enumerate(self.arm.states[batch.state].moves):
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
            yield batch, next((cure for cure in self.arm.states[batch.state].cures if cure.event == event), None)

    def draw_cure(self, walk: Walk, event: str) -> np.ndarray | None:
        """Puts each person in their case's first slot, or in its second if they are drawn as cured of `event`.

        Returns how many are in each slot, or None if nobody is due a draw.
        """
        shares = np.zeros(self.slots)
        counters = np.zeros(self.slots)
        anyone_due = False
        for batch, cure in self._with_cure(event):
            site = self.site(batch)
            if cure and (due := due_to_draw(batch, site, cure)).any():
                anyone_due = True
                shares[batch[_SLOT]] = site.among(due).value(cure.share) * due
                counters[batch[_SLOT]] = earlier_draws(batch, cure)
        if not anyone_due:
            return None
        slot = self.following[walk.slot]
        drawing = np.flatnonzero(shares[slot])
        uniform = streams.uniform(self.crowd.keys[walk.who[drawing]], stream(event), counters[slot[drawing]])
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
            due = due_to_draw(batch, self.site(batch), cure)
            for cured in (0, 1):
                slot = batch[_SLOT] + cured
                drawn = with_draw(batch, cure, due, cured).changed({_SLOT: slot, HEADS: people[slot]})
                if part := drawn.where(people[slot]):
                    parts.append(part)
        self.regroup(parts)

    def hand_over(self, walk: Walk, number: int) -> None:
        """Tells the walk what each slot of the last step has earned, and notes who made which moves."""
        slots, tables = len(self.following), dict[tuple[int, Node], np.ndarray]()
        for batch, component, own, amount in self.ledger.owed:
            if (table := tables.get((component, own))) is None:
                table = tables[component, own] = np.zeros(slots)
                walk.owe((number, component, own), table)
            if _MOVED in batch:
                table[batch[_SLOT]] += amount
            else:
                table.reshape(-1, self.width)[batch[_SLOT] // self.width] += np.reshape(amount, (-1, 1))
        for batch, move in self.ledger.noted:
            marked = np.zeros(slots, bool)
            marked[batch[_SLOT]] = True
            self.ledger.paths.append((walk.who[marked[walk.slot]], batch[TIME], batch.state, move))
        self.ledger.owed, self.ledger.noted = [], []


def run_in_cases(ledgers: list[CaseLedger]) -> None:
    """Raises an `InputError` that names nobody in particular if any value is invalid."""
    groups: dict[object, list[_Cases]] = {}
    for ledger in ledgers:
        groups.setdefault(movement(ledger.setting.arm), []).append(_Cases(ledger))
    for runs in groups.values():
        leader, cycles = runs[0], runs[0].model.timeline.cycles
        own = {node: leader.crowd.person_scope(node) for run in runs for node in own_factors(run.arm)}
        if not all(np.isfinite(factors).all() for factors in own.values()):
            raise InputError
        walk = Walk(leader.crowd, leader.width, [run.ledger.totals for run in runs], own)
        curable = dict.fromkeys(cure.event for rules in leader.arm.states for cure in rules.cures)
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
            sites = [run.sites() for run in runs]
            taken = walk.step(row, leader.slots, leader.cuts(sites[0]) if row < cycles else None)
            for number, run in enumerate(runs):
                run.taken = taken
                run.step(row, sites[number])
                run.hand_over(walk, number)
        walk.settle()
