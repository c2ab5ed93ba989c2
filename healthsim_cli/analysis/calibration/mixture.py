"""The importance sampler's proposal distribution: a mixture of the prior and multivariate Student's t components."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from healthsim_cli.analysis.calibration.posterior import Points, Posterior
from healthsim_cli.analysis.calibration.sample import WeightedSample
from healthsim_cli.frozen import frozen


@frozen
class MixtureComponent:
    """A multivariate Student's t distribution, whose heavy tails keep the importance weights bounded.

    Attributes:
        centre: (dimension,).
        axes: Rows whose outer products add up to the scale matrix.
        size: The number of points drawn from it.
    """

    centre: np.ndarray
    axes: np.ndarray
    size: int

    @property
    def degrees_of_freedom(self) -> int:
        """More in many dimensions, where very heavy tails would waste most points."""
        return 4 + len(self.centre)

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """Its points (point, dimension)."""
        freedom = self.degrees_of_freedom
        normal = generator.standard_normal((self.size, len(self.centre))) @ self.axes
        return self.centre + normal * np.sqrt(freedom / generator.chisquare(freedom, (self.size, 1)))

    def log_intensity(self, scores: np.ndarray) -> np.ndarray:
        """The logarithm of its density times its size, at scores (point, dimension)."""
        freedom = self.degrees_of_freedom
        dimensions = len(self.centre)
        constant = math.lgamma((freedom + dimensions) / 2) - math.lgamma(freedom / 2) + math.log(self.size)
        constant -= dimensions / 2 * math.log(freedom * math.pi) + np.linalg.slogdet(self.axes).logabsdet
        standardised = (scores - self.centre) @ np.linalg.inv(self.axes)
        squared_distance = np.einsum("pd,pd->p", standardised, standardised)
        return constant - (freedom + dimensions) / 2 * np.log1p(squared_distance / freedom)


class Mixture:
    """A proposal that grows by one component at a time, with the points drawn from it.

    Every point is weighted against the whole mixture, whichever component it came from (the balance heuristic).

    Attributes:
        sample: The points so far. Those at which the model is invalid have no weight, and are not kept.
        drawn: The number of points drawn, the invalid ones included.
        components: All but the prior.
    """

    def __init__(self, prior_sample: Points) -> None:
        self._prior_size = len(prior_sample)
        self.components: list[MixtureComponent] = []
        self.drawn = len(prior_sample)
        points = prior_sample.valid()
        self.sample = WeightedSample(points, self._log_intensity(points.scores))

    def _log_intensity(self, scores: np.ndarray) -> np.ndarray:
        """The logarithm of the mixture's density times the number of points drawn."""
        total = math.log(self._prior_size) - 0.5 * (scores**2 + math.log(2 * math.pi)).sum(axis=1)
        for component in self.components:
            total = np.logaddexp(total, component.log_intensity(scores))
        return total

    def add(self, component: MixtureComponent, posterior: Posterior, generator: np.random.Generator) -> None:
        """Runs the model at a new component's points, and updates the weights of the earlier ones."""
        new_points = posterior.at(component.draw(generator)).valid()
        self.components.append(component)
        self.drawn += component.size
        earlier = self.sample
        at_earlier = np.logaddexp(earlier.log_proposal, component.log_intensity(earlier.points.scores))
        at_new = self._log_intensity(new_points.scores)
        self.sample = WeightedSample(Points.joined([earlier.points, new_points]), np.concatenate([at_earlier, at_new]))

    def log_weights_of(self, others: Points) -> np.ndarray:
        """The log weights that other points would have, had they been drawn."""
        log_total = special.logsumexp(self.sample.points.log_posterior - self.sample.log_proposal)
        return others.log_posterior - self._log_intensity(others.scores) - log_total
