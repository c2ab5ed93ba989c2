"""Tells which hazards are defined for all the people of a block up to the horizon, and so need no further check."""

from __future__ import annotations

from healthsim_cli.engines.evaluator import StrategyContext, is_valid
from healthsim_cli.engines.individual.individuals import Individuals
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import Node
from healthsim_cli.model.axes import DRAW, PERSON, STRATUM, UNTIL
from healthsim_cli.model.rules import Event, Formula

_LEAST_SHARE_CHECKED = 0.2  # stays checked ÷ people in the block, from which everyone is checked at once


class DefinedHazards:
    """A cache, for all the strategies of a block, of which hazards are valid for everyone up to the horizon."""

    def __init__(self, individuals: Individuals) -> None:
        self._individuals = individuals
        self._is_defined: dict[Node, bool] = {}  # by the formula of the cumulative hazard
        self._stays_checked: dict[Node, int] = {}

    def covers(self, context: StrategyContext, event: Event, stays: int) -> bool:
        """Whether an event's hazard is known to be defined in every stay.

        `stays` is how many the caller must otherwise check. Once those add up to many, everyone is checked at once.
        """
        formula = event.cumulative_hazard
        assert formula is not None
        node = formula.node
        if node not in self._is_defined and self._is_worth_knowing(event, node, stays):
            self._is_defined[node] = self._is_defined_for_everyone(context, formula)
        return self._is_defined.get(node, False)

    def _is_worth_knowing(self, event: Event, node: Node, stays: int) -> bool:
        """Whether a hazard is fixed for life, and checking it stay by stay is likely to be the greater work."""
        assert event.first_event_time is not None
        is_lifelong = node.axes <= {DRAW, STRATUM, PERSON, UNTIL, event.clock}
        if not is_lifelong or event.first_event_time.node.reads(event.clock):
            return False
        self._stays_checked[node] = self._stays_checked.get(node, 0) + stays
        return self._stays_checked[node] > _LEAST_SHARE_CHECKED * self._individuals.size

    def _is_defined_for_everyone(self, context: StrategyContext, formula: Formula) -> bool:
        individuals = self._individuals
        scope = individuals.scope(context, individuals.at_start())
        try:
            return is_valid(formula, scope.with_inputs({UNTIL: context.model.timeline.horizon})(formula.node))
        except FormulaError:  # it may concern only people who are never at risk
            return False
