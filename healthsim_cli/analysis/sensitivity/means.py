"""Each strategy's mean cost and effect at some points, and the decision that follows at each."""

from __future__ import annotations

import numpy as np

from healthsim_cli.analysis import decision
from healthsim_cli.frozen import frozen


@frozen
class PointMeans:
    """Discounted means per person. Arrays are (point, strategy), unless they say otherwise."""

    cost: np.ndarray
    effect: np.ndarray
    willingness_to_pay: float

    def __len__(self) -> int:
        return len(self.cost)

    def take(self, index: slice | list[int]) -> PointMeans:
        """The means at some of the points."""
        return PointMeans(self.cost[index], self.effect[index], self.willingness_to_pay)

    @property
    def net_benefit(self) -> np.ndarray:
        return decision.net_benefit(self.cost, self.effect, self.willingness_to_pay)

    @property
    def tie_tolerance(self) -> np.ndarray:
        """(point,): net benefits that differ by no more than this are equal."""
        return decision.tie_tolerance(self.cost, self.effect, self.willingness_to_pay, axis=1)[:, 0]

    @property
    def is_best(self) -> np.ndarray:
        """Whether each strategy has the highest net benefit, alone or in a tie."""
        return decision.is_best(self.cost, self.effect, self.willingness_to_pay, axis=1)

    @property
    def best(self) -> np.ndarray:
        """(point,): the position of the best strategy, or of the first in a tie."""
        return self.is_best.argmax(axis=1)

    @property
    def is_optimal(self) -> np.ndarray:
        """True for the one strategy at each point that is `best`: the result tables' column `optimal`."""
        strategies = np.arange(self.cost.shape[1])
        return self.best[:, None] == strategies
