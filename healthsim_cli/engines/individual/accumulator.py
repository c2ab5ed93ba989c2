"""Discounts and adds up individuals' costs and effects under one strategy, and keeps their trace and their paths."""

from __future__ import annotations

from collections.abc import Container

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.individual.arithmetic import sums_by_index, times
from healthsim_cli.engines.individual.batch import HEADCOUNT, LAST_DUE, TRACE_ROW, WHO, Batch, tracker_column
from healthsim_cli.engines.individual.discounting import Discounter
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.individual.tracker_sums import TrackerSums
from healthsim_cli.engines.totals import NO_STATE, Detail
from healthsim_cli.engines.warnings.rescheduling import Loss
from healthsim_cli.engines.warnings.rescheduling_risks import reschedulings
from healthsim_cli.formulas.booleans import is_boolean
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME
from healthsim_cli.model.rules import ComponentValues, Transition

_MANY_ELEMENTS = 2_000  # in a batch, from which it pays to leave out amounts of 0


@frozen
class PathStep:
    """One transition out of `state`, with the people who made it and the time at which each did."""

    who: np.ndarray
    time: Values
    state: int
    transition: Transition
    trackers: np.ndarray  # (tracker, person), as the transition leaves them


class Accumulator:
    """The results so far of one block of people under one strategy. An array that `detail` does not ask for is empty.

    Attributes:
        trace_rows: The number of rows of the trace, plus one for what happens after the last whole cycle.
        discounter: Gives the discount factors.
        person_totals: (component, person) Discounted totals.
        undiscounted: (component, cell) Weighted sums.
        accrual: (component, cell, trace row) Weighted sums, by the cycle in which they fall.
        undiscounted_accrual: The same, undiscounted.
        due_at_row: The part of that from scheduled events that fell due at the very time of the row.
        by_state: (component, cell, state) The same sums, by the state to which they belong. The last is NO_STATE.
        undiscounted_by_state: The same, undiscounted.
        net_arrivals: (state, cell, trace row) Arrivals less departures. The last state is for those who have stopped.
        start_states: (person) The state in which each starts.
        tree_paths: (person) The number of the path that each takes through the tree.
        person_trackers: (tracker, person) The latest values.
        tracker_sums: The sums of the trackers over the living, by cell and trace row.
        paths: The transitions made, in order of time for each person.
        rescheduled: (risk, 2, cell) For a warning: how many `at` events were lost because a tracker changed their
            time, and how many could have been. See `engines.warnings.rescheduling`.
    """

    def __init__(self, individuals: Individuals, context: StrategyContext, weights: Values, detail: Detail) -> None:
        self.individuals = individuals
        self.context = context
        self.unit_weights = weights
        self.detail = detail

        model = context.model
        components = len(model.components)
        cells = individuals.cells
        self.trace_rows = model.timeline.cycles + 2
        self.discounter = Discounter(individuals, context)

        self.person_totals = np.zeros((components, individuals.size))
        self.undiscounted = np.zeros((components, cells))
        self.accrual = np.zeros((components, cells, self.trace_rows) if detail.accrual else 0)
        self.undiscounted_accrual = np.zeros(self.accrual.shape)
        self.due_at_row = np.zeros(self.accrual.shape if detail.due_at_row else 0)
        self.by_state = np.zeros((components, cells, len(model.states) + 1) if detail.accrual else 0)
        self.undiscounted_by_state = np.zeros(self.by_state.shape)
        self.net_arrivals = np.zeros((len(model.states) + 1, cells, self.trace_rows) if detail.trace else 0)
        self.start_states = np.zeros(individuals.size if detail.individuals else 0, np.int16)
        self.tree_paths = np.zeros(individuals.size if context.strategy.tree else 0, np.intp)
        self.person_trackers = np.full((len(model.trackers), individuals.size if detail.individuals else 0), np.nan)
        self._summed_trackers = list(model.numeric_trackers) if detail.trackers else []
        self.tracker_sums = TrackerSums(len(self._summed_trackers), cells, self.trace_rows)
        self.paths: list[PathStep] = []
        self._counted_cells: Values = None
        self._cell_counts = np.zeros(cells)
        self._risks = reschedulings(model).risks
        self.rescheduled = np.zeros((len(self._risks), 2, cells))

    def person_weights(self) -> Values:
        """How much each person of the block counts in a mean."""
        return pick(self.unit_weights, self.individuals.unit)

    def weights(self, batch: Batch) -> Values:
        """How much each element of a batch counts in a mean."""
        return times(batch.get(HEADCOUNT, 1), self.individuals.of_unit(self.unit_weights, batch))

    def weighted_sums(self, batch: Batch, amounts: Values, rows: Values | None = None) -> np.ndarray:
        """The weighted sums of each element's amount: as (cell), or as (cell, trace row) if it has one of `rows`."""
        amounts = times(amounts, self.weights(batch))
        cells = self.individuals.cells
        cell = self.individuals.cell(batch)
        if rows is None:
            return self._sums_by_cell(cell, amounts, batch.size)
        if not isinstance(rows, np.ndarray):
            sums = np.zeros((cells, self.trace_rows))
            sums[:, rows] = self._sums_by_cell(cell, amounts, batch.size)
            return sums
        index = rows if cells == 1 else cell * self.trace_rows + rows
        return sums_by_index(index, amounts, batch.size, cells * self.trace_rows).reshape(cells, self.trace_rows)

    def _sums_by_cell(self, cell: Values, amounts: Values, elements: int) -> np.ndarray:
        if isinstance(amounts, np.ndarray) or not isinstance(cell, np.ndarray):
            return sums_by_index(cell, amounts, elements, self.individuals.cells)
        if cell is not self._counted_cells:  # a batch may accrue many amounts that are the same for everyone
            self._counted_cells = cell
            self._cell_counts = sums_by_index(cell, 1.0, elements, self.individuals.cells)
        return self._cell_counts * amounts

    def accrue(self, batch: Batch, component: int, amount: Values, discount: Values, state: int) -> None:
        """Adds an amount for each person of a batch, at the batch's time. It belongs to `state`, or to NO_STATE."""
        discounted = self.add_to_sums(batch, component, amount, discount, state)
        self.add_to_people(batch, component, discounted)

    def accrue_start(self, batch: Batch, values: ComponentValues, evaluator: Evaluator) -> None:
        """Accrues the values of starting, which are not discounted and belong to no state."""
        for component, formula in values:
            self.accrue(batch, component, evaluator.value(formula), 1.0, NO_STATE)

    def accrue_values(
        self, batch: Batch, values: ComponentValues, evaluator: Evaluator, origin: int | None = None
    ) -> None:
        """Accrues the values of a transition, an event or a dose in the state `origin`: by default, the batch's."""
        state = batch.state if origin is None else origin
        for component, formula in values:
            accruing, amount = _without_zeros(batch, evaluator.compact_value(formula))
            if accruing is not None:
                self._accrue_one_off(accruing, component, amount, state)

    def _accrue_one_off(self, batch: Batch, component: int, amount: Values, state: int) -> None:
        """Discounts and adds one component's value of a transition, an event or a dose."""
        self.accrue(batch, component, amount, self.discounter.of_one_off(batch, component), state)
        if self.detail.due_at_row and LAST_DUE in batch:
            at_row = amount * (batch[LAST_DUE] >= -ABSOLUTE_TOLERANCE)
            self.due_at_row[component] += self.weighted_sums(batch, at_row, batch[TRACE_ROW])

    def add_to_sums(self, batch: Batch, component: int, amount: Values, discount: Values, state: int) -> Values:
        """Adds an amount at the batch's time to the sums by cell. Returns it discounted, for `add_to_people`."""
        discounted = times(amount, discount)
        sums = self.weighted_sums(batch, amount)
        self.undiscounted[component] += sums
        if not self.detail.accrual:
            return discounted
        time = batch[TIME]
        cycle = np.int_(time / self.context.model.timeline.cycle_length + ABSOLUTE_TOLERANCE)
        if np.ndim(time):
            by_cycle = self.weighted_sums(batch, discounted, cycle)
            self.accrual[component] += by_cycle
            self.undiscounted_accrual[component] += self.weighted_sums(batch, amount, cycle)
            discounted_sums = by_cycle.sum(axis=1)
        else:
            discounted_sums = self.weighted_sums(batch, discounted) if np.ndim(discount) else sums * discount
            self.accrual[component, :, cycle] += discounted_sums
            self.undiscounted_accrual[component, :, cycle] += sums
        self.by_state[component, :, state] += discounted_sums
        self.undiscounted_by_state[component, :, state] += sums
        return discounted

    def add_to_accrual(self, component: int, state: int, by_cycle: np.ndarray, *, discounted: bool) -> None:
        """Adds the sums (cell, cycle) of time spent in a state to the discounted accrual, or to the undiscounted."""
        accrual = self.accrual if discounted else self.undiscounted_accrual
        by_state = self.by_state if discounted else self.undiscounted_by_state
        accrual[component, :, :-1] += by_cycle
        by_state[component, :, state] += by_cycle.sum(axis=1)

    def add_to_people(self, batch: Batch, component: int, discounted: Values) -> None:
        """Adds a discounted amount to each person's own total."""
        who = batch[WHO]
        if who is self.individuals.everyone:
            self.person_totals[component] += discounted
        else:
            np.add.at(self.person_totals[component], who, discounted)

    def record_start(self, batch: Batch) -> None:
        """Records that a batch starts in its state."""
        self.record_arrival(batch, origin=None)
        if self.detail.individuals:
            self.start_states[batch[WHO]] = batch.state

    def record_arrival(self, batch: Batch, origin: int | None) -> None:
        """Records that a batch has come to its state from the state `origin`, and with which trackers."""
        if self.detail.individuals and len(self.person_trackers):
            self.person_trackers[:, batch[WHO]] = self._trackers(batch)
        if not self.detail.trace or origin == batch.state:
            return
        row = batch[TRACE_ROW]
        if np.ndim(row):
            people = self.weighted_sums(batch, 1, row)
            row = slice(None)
        else:
            people = self.weighted_sums(batch, 1)
        self.net_arrivals[batch.state, :, row] += people
        if origin is not None:
            self.net_arrivals[origin, :, row] -= people

    def record_path(self, batch: Batch, transition: Transition) -> None:
        """Records in the paths the transition of a batch, which has its new trackers but is still in its old state."""
        self.paths.append(PathStep(batch[WHO], batch[TIME], batch.state, transition, self._trackers(batch)))

    @property
    def sums_trackers(self) -> bool:
        return bool(self._summed_trackers)

    def record_trackers(self, batch: Batch, rows: range) -> None:
        """Records the trackers that a living batch has at some rows of the trace."""
        if self._summed_trackers and rows:
            values = [batch[tracker_column(name)] for name in self._summed_trackers]
            self.tracker_sums.add(batch.size, values, self.weights(batch), self.individuals.cell(batch), rows)

    def record_tracker_changes(
        self, before: Batch | None, after: Batch | None, row: Values, names: Container[str] | None = None
    ) -> None:
        """In continuous time, records how people's trackers change at a row: all of them, or those in `names`.

        Those who start have no `before`, and those who are followed no further have no `after`.
        """
        batch = before or after
        assert batch is not None
        changing = {place: name for place, name in enumerate(self._summed_trackers) if names is None or name in names}
        if changing:
            old = [before[tracker_column(name)] if before else 0.0 for name in changing.values()]
            new = [after[tracker_column(name)] if after else 0.0 for name in changing.values()]
            cell = self.individuals.cell(batch)
            self.tracker_sums.change(list(changing), batch.size, old, new, self.weights(batch), cell, row)

    def _trackers(self, batch: Batch) -> np.ndarray:
        """(tracker, element) A batch's values of all the trackers."""
        names = self.context.model.trackers
        values = np.empty((len(names), batch.size))
        for of_tracker, name in zip(values, names, strict=True):
            of_tracker[:] = batch[tracker_column(name)]
        return values

    def record_loss(self, batch: Batch, loss: Loss) -> None:
        """Records how much of an `at` event each person has lost, and who could have lost it."""
        risk = self._risks[loss.risk]
        if np.any(loss.lost):
            self.rescheduled[risk, 0] += self.weighted_sums(batch, np.float64(loss.lost))
        self.rescheduled[risk, 1] += self.weighted_sums(batch, np.float64(loss.at_risk))


def _without_zeros(batch: Batch, amount: Values) -> tuple[Batch | None, Values]:
    """The elements whose amount is not 0 and their amounts, if they are few among many. Otherwise, all of them."""
    if is_boolean(amount):
        return batch.where(amount), np.float64(1)
    if batch.size < _MANY_ELEMENTS or not np.ndim(amount):
        return batch, amount
    is_due = amount != 0
    if not 0 < np.count_nonzero(is_due) < batch.size / 4:
        return batch, amount
    index = np.flatnonzero(is_due)
    return batch.take(index), amount[index]
