"""One group's outcomes by strategy and draw: the arrays that the analyses of a decision read."""

from __future__ import annotations

import numpy as np

from healthsim_cli.analysis.decision import net_benefit, without_rounding_error
from healthsim_cli.frozen import frozen


@frozen
class GroupOutcomes:
    """The outcomes of everyone, or of one subgroup. A result without draws counts as one draw.

    Attributes:
        name: The group's name.
        strategies: The strategies that have results in this group.
        draws: The position of each of its draws among all the draws, as (draw,).
        values: Each outcome by name, as (strategy, draw). `cost` and `effect` are always there.
    """

    name: str
    strategies: list[str]
    draws: np.ndarray
    values: dict[str, np.ndarray]

    @property
    def cost(self) -> np.ndarray:
        """The costs, as (strategy, draw)."""
        return self.values["cost"]

    @property
    def effect(self) -> np.ndarray:
        """The effects, as (strategy, draw)."""
        return self.values["effect"]

    def net_benefit(self, willingness_to_pay: float) -> np.ndarray:
        """The net monetary benefits, as (strategy, draw)."""
        return net_benefit(self.cost, self.effect, willingness_to_pay)

    def increment(self, outcome: str, strategy: str, comparator: str) -> np.ndarray:
        """The difference between two strategies in each draw, with 0 where it is only rounding error."""
        own = self.values[outcome][self.strategies.index(strategy)]
        other = self.values[outcome][self.strategies.index(comparator)]
        return without_rounding_error(own - other, np.maximum(np.abs(own), np.abs(other)))

    def other_strategies(self, comparator: str) -> list[str]:
        """The strategies to compare with `comparator`; none if that has no results in this group."""
        if comparator not in self.strategies:
            return []
        return [strategy for strategy in self.strategies if strategy != comparator]
