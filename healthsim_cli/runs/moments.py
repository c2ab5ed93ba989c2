"""The Monte Carlo errors of individuals' means and of the differences between them.

A weighted mean is a ratio of two sums over people. Its error is that of its first-order expansion (the delta method),
which is a linear combination of the people's columns. So is the error of a difference of two means, and that is what
pairs the strategies.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.comoments import COMPARATOR_WEIGHT, EFFECT, OUTCOME, OWN_WEIGHT
from healthsim_cli.stats.summary import Z_95

_ROUNDING_ERROR = 1e-13  # of a covariance, as a share of the size of its terms


class Moments:
    """The means, variances and covariances that follow from `engines.comoments`: (…, strategy, outcome, row, column).

    Attributes:
        means: (…, strategy, outcome).
    """

    def __init__(self, comoments: np.ndarray, comparator: int) -> None:
        self._comoments = comoments
        self._comparator = comparator
        self.means, self._error, self._paired_error = self._estimate(OUTCOME)

    def _estimate(self, column: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means of the value that starts at `column`, their errors, and the errors of their increments."""
        strategies, _, _, size = self._comoments.shape[-4:]
        pick = np.eye(size)
        own_weight = pick[OWN_WEIGHT] if size > OWN_WEIGHT else pick[0]
        comparator_weight = pick[COMPARATOR_WEIGHT] if size > OWN_WEIGHT else pick[0]
        is_other = (np.arange(strategies) != self._comparator)[:, None, None]
        means, error = self._ratio(pick[column] + is_other * pick[column + 1], own_weight)
        _, comparator_error = self._ratio(pick[column], comparator_weight)
        return means, error, (error - comparator_error) * is_other

    def _ratio(self, values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ratio of two sums of columns, each marked by ones, and its error as a combination of the columns."""
        people = self._comoments[..., 0, :1]
        sums = self._comoments[..., 0, :] * people
        sums[..., :1] = people
        with np.errstate(all="ignore"):
            total_weight = (weight * sums).sum(axis=-1, keepdims=True)
            ratio = (values * sums).sum(axis=-1, keepdims=True) / total_weight
            return ratio[..., 0], ((values - ratio * weight) / total_weight)[..., 1:]

    def _covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        products = self._comoments[..., 1:, 1:]
        people = self._comoments[..., 0, 0]
        with np.errstate(all="ignore"):
            covariance = _quadratic_form(first, products, second)
            size_of_terms = _quadratic_form(np.abs(first), np.abs(products), np.abs(second))
            covariance = np.where(np.abs(covariance) <= _ROUNDING_ERROR * size_of_terms, 0, covariance)
            return covariance * np.where(people > 1, people / (people - 1), np.nan)

    def variance(self, *, paired: bool = False) -> np.ndarray:
        """The variance of each mean, or of its difference from the comparator's: (…, strategy, outcome)."""
        error = self._paired_error if paired else self._error
        return np.maximum(self._covariance(error, error), 0)

    def cost_effect_covariance(self) -> np.ndarray:
        """The covariance of the incremental cost and the incremental effect: (…, strategy)."""
        _, _, paired_error_of_effect = self._estimate(EFFECT)
        return self._covariance(self._paired_error, paired_error_of_effect)[..., 0]


def _quadratic_form(first: np.ndarray, matrix: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (np.einsum("...i,...ij->...j", first, matrix) * second).sum(axis=-1)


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
