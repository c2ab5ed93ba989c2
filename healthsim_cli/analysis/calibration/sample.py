"""An importance sample of the posterior: its weights, its effective size, and resampling from it."""

from __future__ import annotations

import numpy as np
from scipy import special

from healthsim_cli.analysis.calibration.posterior import Points
from healthsim_cli.frozen import frozen


@frozen
class WeightedSample:
    """Points drawn from a proposal distribution, and weighted so that they stand for the posterior.

    Attributes:
        points: The points at which the model is valid.
        log_proposal: (point,): the proposal's log density at each, up to a constant.
        missed: The share of the posterior that is known to lie where the sample has not been.
    """

    points: Points
    log_proposal: np.ndarray
    missed: float = 0.0

    @property
    def weights(self) -> np.ndarray:
        """The importance weights, which add up to 1."""
        return special.softmax(self.points.log_posterior - self.log_proposal)

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size, with the missed share as one more weight."""
        return float(1 / ((self.weights**2).sum() + self.missed**2))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and covariance of the scores."""
        weights = self.weights
        mean = weights @ self.points.scores
        centred = self.points.scores - mean
        return mean, (centred.T * weights) @ centred

    def resample(self, count: int, generator: np.random.Generator) -> Points:
        """Points of equal weight, by systematic resampling, which repeats as few as it can.

        They are shuffled, so that the first few are also a fair sample.
        """
        cumulative = np.cumsum(self.weights)
        marks = (np.arange(count) + generator.random()) / count * cumulative[-1]
        chosen = np.searchsorted(cumulative, marks)
        return self.points.take(generator.permutation(chosen))
