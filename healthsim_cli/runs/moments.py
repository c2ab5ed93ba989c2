"""The Monte Carlo errors of individuals' means and of the differences between them.

A weighted mean is a ratio of two sums over people. Its error is that of its first-order expansion (the delta method),
which is a linear combination of the people's columns. So is the error of a difference of two means, and that is what
pairs the strategies.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.model.model import Model
from healthsim_cli.stats.summary import Z_95

_ROUNDING_ERROR = 1e-13  # of a covariance, as a share of the size of its terms


class Moments:
    """The means, variances and covariances that follow from a stack of matrices of `engines.comoments`.

    After the count, a matrix's columns are each strategy's weight (only if those differ), and then each strategy's
    weighted components. The comparator's are as they are, and the others' are differences from those.

    Attributes:
        means: (…, strategy, outcome).
    """

    def __init__(self, model: Model, comoments: np.ndarray, comparator: int) -> None:
        self._comoments = comoments
        values, weights = _selectors(model, comoments.shape[-1], comparator)
        people = comoments[..., None, None, 0, :1]
        sums = comoments[..., None, None, 0, :] * people
        sums[..., 0] = people[..., 0]
        with np.errstate(all="ignore"):
            total_weight = (weights * sums).sum(axis=-1)
            self.means = (values * sums).sum(axis=-1) / total_weight
            # Each mean's error as a combination of the columns: (…, strategy, outcome, column).
            self._error = ((values - self.means[..., None] * weights) / total_weight[..., None])[..., 1:]
        self._paired_error = self._error - self._error[..., comparator : comparator + 1, :, :]

    def _covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        products = self._comoments[..., None, 1:, 1:]
        people = self._comoments[..., 0, 0, None, None]
        with np.errstate(all="ignore"):
            covariance = ((first @ products) * second).sum(axis=-1)
            size_of_terms = ((np.abs(first) @ np.abs(products)) * np.abs(second)).sum(axis=-1)
            covariance = np.where(np.abs(covariance) <= _ROUNDING_ERROR * size_of_terms, 0, covariance)
            return covariance * np.where(people > 1, people / (people - 1), np.nan)

    def variance(self, *, paired: bool = False) -> np.ndarray:
        """The variance of each mean, or of its difference from the comparator's: (…, strategy, outcome)."""
        error = self._paired_error if paired else self._error
        return np.maximum(self._covariance(error, error), 0)

    def cost_effect_covariance(self) -> np.ndarray:
        """The covariance of the incremental cost and the incremental effect: (…, strategy)."""
        cost = self._paired_error[..., :1, :]
        effect = self._paired_error[..., 1:2, :]
        return self._covariance(cost, effect)[..., 0]


def _selectors(model: Model, width: int, comparator: int) -> tuple[np.ndarray, np.ndarray]:
    """Ones at the columns that add up to each outcome, and at each weight: (strategy, outcome or 1, column)."""
    strategies = len(model.strategies)
    components = len(model.components)
    first_component = width - strategies * components
    has_weights = first_component > 1
    values = np.zeros((strategies, len(model.outcomes), width))
    weights = np.zeros((strategies, 1, width))
    for strategy in range(strategies):
        weights[strategy, 0, 1 + strategy if has_weights else 0] = 1
        for outcome, parts in enumerate(model.outcome_parts):
            for source in {strategy, comparator}:
                columns = [first_component + source * components + part for part in parts]
                values[strategy, outcome, columns] = 1
    return values, weights


def fieller(
    cost: np.ndarray, effect: np.ndarray, cost_variance: np.ndarray, effect_variance: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fieller's 95% interval for cost / effect. It is NaN where the effect may be 0, since it then has no bounds."""
    z_squared = Z_95**2
    with np.errstate(all="ignore"):
        ratio = cost / effect
        # The limits are the roots of a·x² − 2b·x − c, where x is the distance from the ratio. Written in terms of that
        # distance, nothing cancels when the errors are small.
        a = effect**2 - z_squared * effect_variance
        b = z_squared * (ratio * effect_variance - covariance)
        c = z_squared * np.maximum(cost_variance - 2 * ratio * covariance + ratio**2 * effect_variance, 0)
        root = np.where(a > 0, np.sqrt(b**2 + a * c), np.nan)
        return ratio + (b - root) / a, ratio + (b + root) / a
