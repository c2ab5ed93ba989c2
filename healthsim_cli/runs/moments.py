"""Monte Carlo errors of means and of paired differences, from sums of products over individuals."""

from __future__ import annotations

import numpy as np

from healthsim_cli.analysis.cea.outcomes import Z_95
from healthsim_cli.model.model import Model


class Moments:
    """`products` is a stack of the matrices of `engines.products`; `engines.individuals` lays their columns out.

    A weighted mean is a ratio of two sums. Its error is that of the first-order expansion, which is a linear
    combination of the columns; so is that of a difference of two means, which is what pairs them.
    """

    def __init__(self, model: Model, products: np.ndarray, comparator: int) -> None:
        self._products = products
        strategies, components, width = len(model.bound_strategies), len(model.components), products.shape[-1]
        leading = width - strategies * components
        values = np.zeros((strategies, len(model.outcomes), width))
        weights = np.zeros((strategies, 1, width))
        for strategy in range(strategies):
            weights[strategy, 0, 1 + strategy if leading > 1 else 0] = 1
            for outcome, parts in enumerate(model.outcome_parts):
                for source in {strategy, comparator}:
                    values[strategy, outcome, [leading + source * components + part for part in parts]] = 1
        sums = products[..., None, None, 0, :] * products[..., None, None, 0, :1]
        sums[..., 0] = products[..., None, None, 0, 0]
        with np.errstate(all="ignore"):
            weight = (weights * sums).sum(axis=-1)
            self.means = (values * sums).sum(axis=-1) / weight  # (…, strategy, outcome)
            self._own = ((values - self.means[..., None] * weights) / weight[..., None])[..., 1:]
        self._paired = self._own - self._own[..., comparator : comparator + 1, :, :]

    def _covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        products, people = self._products[..., None, 1:, 1:], self._products[..., 0, 0, None, None]
        with np.errstate(all="ignore"):
            result = ((a @ products) * b).sum(axis=-1)
            rounding = 1e-13 * ((np.abs(a) @ np.abs(products)) * np.abs(b)).sum(axis=-1)
            return np.where(np.abs(result) <= rounding, 0, result) * np.where(people > 1, people / (people - 1), np.nan)

    def variance(self, paired: bool = False) -> np.ndarray:
        """Of each mean, or of its difference from the comparator's: (…, strategy, outcome)."""
        terms = self._paired if paired else self._own
        return np.maximum(self._covariance(terms, terms), 0)

    def cost_effect_covariance(self) -> np.ndarray:
        """Of the incremental cost and the incremental effect: (…, strategy)."""
        return self._covariance(self._paired[..., :1, :], self._paired[..., 1:2, :])[..., 0]


def fieller(
    cost: np.ndarray, effect: np.ndarray, cost_variance: np.ndarray, effect_variance: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fieller's 95% interval for cost / effect. NaN where the effect may be 0, for then it has no bounds."""
    with np.errstate(all="ignore"):
        ratio, squared = cost / effect, Z_95**2
        # In terms of the distance from the ratio, which does not cancel when the errors are small.
        steepness = effect**2 - squared * effect_variance
        tilt = squared * (ratio * effect_variance - covariance)
        spread = squared * np.maximum(cost_variance - 2 * ratio * covariance + ratio**2 * effect_variance, 0)
        half = np.where(steepness > 0, np.sqrt(tilt**2 + steepness * spread), np.nan)
        return ratio + (tilt - half) / steepness, ratio + (tilt + half) / steepness
