"""The accumulator of the discrete-event engine, which saves up the values of events that few people have at once."""

from __future__ import annotations

from healthsim_cli.engines.evaluator import StrategyContext
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import UNIT, WHO, Batch, Column
from healthsim_cli.engines.individual.des.backlog import Backlog, is_small
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.engines.totals import Detail
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import TIME

_AMOUNT = "amount"


class EventAccumulator(Accumulator):
    """An accumulator that evaluates a value at once, but may leave it to `flush` to discount it and add it up."""

    def __init__(self, individuals: Individuals, context: StrategyContext, weights: Values, detail: Detail) -> None:
        super().__init__(individuals, context, weights, detail)
        self._backlogs = [Backlog() for _ in context.model.components]

    def _accrue_one_off(self, batch: Batch, component: int, amount: Values, state: int) -> None:
        if not is_small(batch):
            super()._accrue_one_off(batch, component, amount, state)
            return
        columns: dict[Column, Values] = {name: batch[name] for name in (WHO, UNIT, TIME)}
        columns[_AMOUNT] = amount
        if ready := self._backlogs[component].add(Batch(state, batch.size, columns)):
            self._accrue_amounts(ready, component)

    def flush(self) -> None:
        """Accrues all the values that are waiting."""
        for component, backlog in enumerate(self._backlogs):
            for batch in backlog.remainder():
                self._accrue_amounts(batch, component)

    def _accrue_amounts(self, batch: Batch, component: int) -> None:
        self.accrue(batch, component, batch[_AMOUNT], self.discounter.of_one_off(batch, component), batch.state)
