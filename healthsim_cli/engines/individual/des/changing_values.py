"""Accrues the state values that change during a stay, by looking up both of its ends in a table of integrals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import Batch, Column, join, tracker_column
from healthsim_cli.engines.individual.des.accrual_by_cycle import StayIntegrals, by_cycle
from healthsim_cli.engines.individual.des.stays import COLUMNS_OF_EVERY_STAY, END_TIME
from healthsim_cli.engines.individual.des.value_tables import ValueTable, value_tables
from healthsim_cli.engines.individual.des.value_terms import ChangingTerm, value_terms
from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.integration.breakpoints import Integrand
from healthsim_cli.formulas.integration.integral_table import UNBOUNDED
from healthsim_cli.formulas.integration.step_table import Table
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.model.axes import DRAW, PERSON, STRATUM, TIME, TIME_IN_STATE, TRACKER

_STAYS_AT_ONCE = 250_000
_BATCH_OVERHEAD = 100  # the memory that a batch itself takes, in stays

# A value that reads only these axes needs only the columns of every stay, and the trackers.
_USUAL_AXES = {DRAW, STRATUM, PERSON, TRACKER, TIME, TIME_IN_STATE}


class ChangingValues:
    """One strategy's stays whose values change. They are collected, since one table of integrals serves many.

    With `since_arrival` it accrues the `ValueTerms` of that name, and otherwise those that are `changing`.
    """

    def __init__(self, accumulator: Accumulator, since_arrival: bool = False) -> None:
        self._since_arrival = since_arrival
        self._accumulator = accumulator
        self._context = accumulator.context
        self._waiting: dict[int, list[Batch]] = {}  # by state

    def add(self, stays: Batch) -> None:
        """Takes a batch of stays, which will have been accrued once `flush` has been called."""
        if not self._terms(stays.state):
            return
        waiting = self._waiting.setdefault(stays.state, [])
        waiting.append(join([stays], self._columns_read(stays)))
        if sum(batch.size + _BATCH_OVERHEAD for batch in waiting) > _STAYS_AT_ONCE:
            self._accrue_state(stays.state)

    def flush(self) -> None:
        """Accrues all the stays that are waiting."""
        for state in sorted(self._waiting):
            self._accrue_state(state)

    def _terms(self, state: int) -> tuple[ChangingTerm, ...]:
        terms = value_terms(self._context.model, self._context.strategy, state)
        return terms.since_arrival if self._since_arrival else terms.changing

    def _evaluator(self, stays: Batch) -> Evaluator:
        return Evaluator(self._context, self._accumulator.individuals.scope(self._context, stays), stays.state)

    def _columns_read(self, stays: Batch) -> list[Column]:
        """The columns to keep of the stays: all of them, unless the values are known to need only some."""
        if self._since_arrival:
            return list(COLUMNS_OF_EVERY_STAY)
        values = self._context.strategy.states[stays.state].values
        if all(formula.node.axes <= _USUAL_AXES for _, formula in values):
            return [*COLUMNS_OF_EVERY_STAY, *map(tracker_column, self._context.strategy.trackers)]
        return stays.names()

    def _accrue_state(self, state: int) -> None:
        joined = join(self._waiting.pop(state))
        stays = joined.where(joined[END_TIME] > joined[TIME])
        if stays is None:
            return
        evaluator = self._evaluator(stays)
        for term in self._terms(state):
            accruing = stays.where(evaluator.scope(term.factor.node) != 0)
            if accruing is None:
                continue
            try:
                self._accrue_term(term, accruing, evaluator if accruing is stays else self._evaluator(accruing))
            except FormulaError as error:
                raise term.factor.place.error(str(error)) from None

    def _accrue_term(self, term: ChangingTerm, stays: Batch, evaluator: Evaluator) -> None:
        accumulator = self._accumulator
        component = term.component
        discount_rate = accumulator.discounter.rate(stays, component)
        needs_discounting = term.discounted_integrand or np.any(discount_rate)

        for integrals, discounted in self._integrate(term, stays, evaluator, discount_rate):
            amounts = integrals.amounts()
            if not discounted:
                accumulator.undiscounted[component] += accumulator.weighted_sums(integrals.stays, amounts)
            if discounted or not needs_discounting:
                accumulator.add_to_people(integrals.stays, component, amounts)
            if accumulator.detail.accrual:
                amounts_by_cycle = by_cycle(accumulator, integrals)
                accumulator.add_to_accrual(component, stays.state, amounts_by_cycle, discounted=discounted)
                if not needs_discounting:
                    accumulator.add_to_accrual(component, stays.state, amounts_by_cycle, discounted=True)

    def _integrate(
        self, term: ChangingTerm, stays: Batch, evaluator: Evaluator, discount_rate: Values
    ) -> Iterator[tuple[StayIntegrals, bool]]:
        """Integrates a term over the stays, as many at a time as one table covers, and says if that is discounted.

        Each stay comes first undiscounted, when it is checked for undefined values, and then discounted if need be.
        """
        # Each stay runs from `low` to `high` on the term's clock.
        low = np.broadcast_to(stays[term.clock], stays.size)
        origin = stays[TIME] - low
        high = stays[END_TIME] - origin
        factor = evaluator.scope(term.factor.node)

        def tables(integrand: Integrand) -> Iterator[ValueTable]:
            inputs = [evaluator.scope(node) for node in integrand.inputs]
            cycle_length = self._context.model.timeline.cycle_length
            return value_tables(integrand, inputs, low, high, discount_rate, cycle_length)

        def read(part: ValueTable, table: Table, discounted: bool) -> StayIntegrals:
            members = part.members
            table_origin = origin[members] - part.shift
            scale = np.nan_to_num(pick(factor, members), posinf=0, neginf=0) * part.height
            if discounted:  # a table discounts back to where its variable is 0, and a formula to where the clock is
                discounted_to = table_origin if term.discounted_integrand is None else origin[members]
                scale = scale * np.exp(-pick(discount_rate, members) * discounted_to)
            return StayIntegrals(
                stays=stays if isinstance(members, slice) else stays.take(members),
                table=table,
                case=part.case,
                scale=scale,
                origin=table_origin,
                at_start=table.at(part.case, low[members] + part.shift),
                at_end=table.at(part.case, high[members] + part.shift),
            )

        for part in tables(term.integrand):
            integrals = read(part, part.table, discounted=False)
            members = part.members
            used_factor = np.where(part.height == 0, 0.0, pick(factor, members))
            self._check(term, integrals, used_factor, low[members] + part.shift, high[members] + part.shift)
            yield integrals, False
            if term.discounted_integrand is None and np.any(discount_rate):
                yield read(part, part.table.discounted(), discounted=True), True
        if term.discounted_integrand is not None:
            for part in tables(term.discounted_integrand):
                yield read(part, part.table, discounted=True), True

    def _check(
        self, term: ChangingTerm, integrals: StayIntegrals, factor: Values, low: np.ndarray, high: np.ndarray
    ) -> None:
        """Raises an error for the first stay during which the term is undefined, if there is one."""
        table = integrals.table
        has_invalid_factor = ~np.isfinite(factor) & (integrals.at_end != integrals.at_start)
        is_invalid = table.crosses_undefined(integrals.case, low, high) | has_invalid_factor
        if not is_invalid.any():
            return
        first = np.argmax(is_invalid)
        stay = integrals.stays.take(np.array([first]))
        elapsed = table.first_undefined(integrals.case[first], low[first], high[first]) - low[first]
        clocks: dict[Column, Values] = {TIME: stay[TIME] + elapsed, TIME_IN_STATE: stay[TIME_IN_STATE] + elapsed}
        evaluator = self._evaluator(stay.changed(clocks))

        # Evaluating the value at that moment raises the error that explains it. If not, its integral is infinite.
        values = dict(self._context.strategy.states[stay.state].values)
        evaluator.value(values[term.component])
        evaluator.value(term.factor)
        evaluator.raise_where(True, term.factor.place, f"{term.factor.text} cannot be added up: {UNBOUNDED}")
