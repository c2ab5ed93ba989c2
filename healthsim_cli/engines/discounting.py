"""Tables of the discount factors on each row of the trace, for the engines with cycles."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator, StrategyContext
from healthsim_cli.formulas.graph import ONE, Node
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import DRAW, TIME


class DiscountTables:
    """One strategy's discount factors, for one block of draws.

    Each table is (row, draw), or (row, 1) if it is the same in all draws. Components that are discounted alike share
    one array.

    Attributes:
        none: The table of what is not discounted.
        of_moves: For each component, the factor of a transition or an event that reaches each row.
        of_rows: For each component, the factor of its state values on each row. It is None where that differs between
            the people on a row, as it can for doses: `Discounting.row_factor` is then evaluated as the value is.
    """

    def __init__(self, context: StrategyContext) -> None:
        times = context.model.timeline.times[:-1, None]
        evaluator = Evaluator(context, Scope({TIME: times}, context.draws.scope()))
        self.none = np.ones_like(times)
        tables: dict[Node, np.ndarray] = {ONE: self.none}
        discounting = context.strategy.discounting
        for each in discounting:
            for factor in (each.move_factor, each.row_factor):
                if factor.node not in tables and factor.node.axes <= {TIME, DRAW}:
                    tables[factor.node] = evaluator.value(factor) * self.none
        self.of_moves = [tables[each.move_factor.node] for each in discounting]
        self.of_rows = [tables.get(each.row_factor.node) for each in discounting]
