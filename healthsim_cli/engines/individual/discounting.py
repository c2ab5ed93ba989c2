"""The discount factors of individuals, in cycles and in continuous time."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.discounting import DiscountTables
from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.engines.individual.batch import TRACE_ROW, Batch
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import TIME


class Discounter:
    """Gives the discount factors of one strategy's components, for each element of a batch at the batch's time."""

    def __init__(self, individuals: Individuals, context: StrategyContext) -> None:
        self._individuals = individuals
        self._context = context
        self._discounting = context.strategy.discounting
        evaluator = Evaluator(context, individuals.unit_scope)
        self._rates = [evaluator.value(each.rate) if each.rate else np.float64(0) for each in self._discounting]
        # In continuous time the tables are not read, but making them checks the rates that change with time.
        needs_tables = not context.continuous or not all(each.rate for each in self._discounting)
        self._tables = DiscountTables(context) if needs_tables else None

    def rate(self, batch: Batch, component: int) -> Values:
        """A component's continuous discount rate. It is 0 where `Discounting.rate` is None."""
        return self._individuals.of_unit(self._rates[component], batch)

    def of_one_off(self, batch: Batch, component: int) -> Values:
        """The factor of a transition or an event; and in continuous time, of a dose."""
        if not self._context.continuous:
            assert self._tables is not None
            return self._look_up(self._tables.of_moves[component], batch)
        discounting = self._discounting[component]
        if discounting.rate:
            return np.exp(batch[TIME] * -self.rate(batch, component))
        return self._individuals.scope(self._context, batch)(discounting.factor.node)

    def of_row(self, batch: Batch, component: int, evaluator: Evaluator) -> Values:
        """In cycles, the factor of the state values on the batch's row of the trace."""
        assert self._tables is not None
        table = self._tables.of_rows[component]
        if table is None:
            return evaluator.value(self._discounting[component].row_factor)
        return self._look_up(table, batch)

    def _look_up(self, table: np.ndarray, batch: Batch) -> Values:
        if table.shape[1] == 1:
            return table[batch[TRACE_ROW], 0]
        return table[batch[TRACE_ROW], self._individuals.of_unit(self._individuals.unit_draw, batch)]
