"""Discounts and adds up what individuals earn under one strategy, and keeps their trace and their paths."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.individual.arithmetic import times
from healthsim_cli.engines.individual.batch import HEADS, TRACE_ROW, UNIT, WHO, Batch
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.totals import Detail, Totals, kept
from healthsim_cli.engines.warnings.rescheduling import reschedulings
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME
from healthsim_cli.model.rules import ComponentValues, Transition


class Accumulator:
    def __init__(self, individuals: Individuals, context: StrategyContext, weights: Values, detail: Detail) -> None:
        self.individuals, self.context, self.weights, self.detail = individuals, context, weights, detail
        model = context.model
        self.rows = model.timeline.cycles + 2  # the last takes what happens after the last whole cycle
        self.totals = np.zeros((len(model.components), individuals.size))  # discounted, for each person
        self.undiscounted = np.zeros((len(model.components), individuals.cells))
        # Arrivals less departures, by state; and amounts by component, discounted and not.
        self.flows = np.zeros((len(model.states) + 1, individuals.cells, self.rows) if detail.trace else 0)
        self.accrual = np.zeros((2, len(model.components), individuals.cells, self.rows) if detail.accrual else 0)
        self.decay = [
            Evaluator(context, individuals.unit_scope).value(decay) for decay in context.strategy.discount_rates
        ]
        self.start = np.zeros(individuals.size if detail.individuals else 0, np.int16)
        self.paths: list[tuple[np.ndarray, Values, int, Transition]] = []  # who, when, from which state, and how
        self.reschedulings = reschedulings(model)
        self.rescheduled = np.zeros((len(self.reschedulings.risks), 2, individuals.cells))  # lost, and at risk

    def heads(self, batch: Batch) -> Values:
        """How much each element counts in a mean."""
        return times(batch.get(HEADS, 1), self.individuals.of_unit(self.weights, batch))

    def sums(self, batch: Batch, amounts: Values, row: Values = None) -> np.ndarray:
        """Weighted sums of `amounts`, as (cell), or (cell, row) if each element has a row."""
        amounts, cells = times(amounts, self.heads(batch)), self.individuals.cells
        index = self.individuals.of_unit(self.individuals.cell, batch)
        if row is not None:
            index = row if cells == 1 else index * self.rows + row
        shape = (cells,) if row is None else (cells, self.rows)
        length = cells if row is None else cells * self.rows
        if not np.ndim(index):
            sums: np.ndarray = np.zeros(length)
            sums[index] = amounts.sum() if np.ndim(amounts) else amounts * batch.size
        elif np.ndim(amounts):
            sums = np.bincount(index, amounts, length)
        else:
            sums = np.bincount(index, minlength=length) * float(amounts)
        return sums.reshape(shape)

    def credit(self, batch: Batch, component: int, discounted: Values) -> None:
        who = batch[WHO]
        if who is self.individuals.everyone:
            self.totals[component] += discounted
        else:
            np.add.at(self.totals[component], who, discounted)

    def pay(self, batch: Batch, component: int, amount: Values) -> None:
        """Books an amount for each person of `batch`, at the batch's time."""
        time = batch[TIME]
        discount = np.exp(time * -self.individuals.of_unit(self.decay[component], batch))
        self.credit(batch, component, times(amount, discount))
        self.undiscounted[component] += (raw := self.sums(batch, amount))
        if not self.detail.accrual:
            return
        cycle = np.int_(time / self.context.model.timeline.cycle_length + ABSOLUTE_TOLERANCE)
        if np.ndim(time):
            self.accrual[0, component] += self.sums(batch, amount * discount, cycle)
            self.accrual[1, component] += self.sums(batch, amount, cycle)
        else:
            self.accrual[0, component, :, cycle] += raw * discount
            self.accrual[1, component, :, cycle] += raw

    def pay_each(self, amounts: ComponentValues, evaluator: Evaluator, batch: Batch) -> None:
        for component, formula in amounts:
            self.pay(batch, component, evaluator.value(formula))

    def enter(self, batch: Batch, left: int | None = None) -> None:
        """Notes in the trace that `batch` has come to its state."""
        if self.detail.trace and left != batch.state:
            row = batch[TRACE_ROW]
            where = (slice(None), slice(None) if np.ndim(row) else row)
            heads = self.sums(batch, 1, row if np.ndim(row) else None)
            self.flows[batch.state][where] += heads
            if left is not None:
                self.flows[left][where] -= heads

    def note(self, batch: Batch, move: Transition) -> None:
        """Notes in the paths that `batch`, still in the state that it leaves, makes `move`."""
        self.paths.append((batch[WHO], batch[TIME], batch.state, move))

    def note_rescheduling(self, move: Transition, before: Batch, after: Batch) -> None:
        """Counts the `at` events that are lost by the changes that `move` has made to the trackers."""
        cycle_length = None if self.context.continuous else self.context.model.timeline.cycle_length
        old, new = (self.individuals.evaluator(self.context, batch).scope for batch in (before, after))
        for rescheduling in self.reschedulings.by_move[move]:
            for risk, lost, at_risk in rescheduling.losses(old, new, cycle_length):
                if np.any(lost):
                    self.rescheduled[risk, 0] += self.sums(after, np.float64(lost))
                self.rescheduled[risk, 1] += self.sums(after, np.float64(at_risk))

    def close(self) -> Totals:
        individuals, model = self.individuals, self.context.model
        tally = Totals.zeros(model, individuals.draws.count, self.detail)
        everyone = Batch(-1, individuals.size, {UNIT: individuals.unit})

        def store(target: np.ndarray, sums: np.ndarray) -> None:
            """`sums` is (component or state, cell) or has a row after those."""
            by_group = sums.reshape(len(sums), -1, individuals.draws.count, *sums.shape[2:])
            target[:] = by_group.transpose(1, 3, 0, 2) if sums.ndim == 3 else by_group.transpose(1, 0, 2)

        tally.weight[:] = self.sums(everyone, 1).reshape(-1, individuals.draws.count)
        store(tally.discounted, np.stack([self.sums(everyone, totals) for totals in self.totals]))
        store(tally.undiscounted, self.undiscounted)
        if self.detail.trace:
            occupancy = self.flows.cumsum(axis=2)[:, :, :-1]
            store(
                kept(tally.trace), np.where(occupancy > 1e-12 * occupancy.sum(axis=0), occupancy, 0)
            )  # weights leave dust
        if self.detail.accrual:
            store(kept(tally.accrual), self.accrual[0, :, :, :-1])
            store(kept(tally.undiscounted_accrual), self.accrual[1, :, :, :-1])
        if self.reschedulings.risks:
            tally.rescheduled = self.rescheduled.reshape(len(self.rescheduled), 2, -1, individuals.draws.count).sum(
                axis=2
            )
        return tally

    def person_weights(self) -> Values:
        return pick(self.weights, self.individuals.unit)
