"""The posterior as a function of the priors' scores: its density at any points, and its shape near one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.priors import LARGEST_SCORE, JointPrior
from healthsim_cli.analysis.calibration.targets import residuals
from healthsim_cli.frozen import frozen
from healthsim_cli.parallel.runner import Runner

# The steps of finite differences, in scores. A cohort's is about the cube root of the machine's precision, which suits
# a central difference. Individuals' results move in small jumps even with common random numbers, and theirs spans many.
_SMOOTH_STEP = 1e-5
_NOISY_STEP = 0.3


@frozen
class Points:
    """Sets of parameter values at which the model has been run. Densities are up to a constant.

    Attributes:
        scores: (point, dimension).
        predicted: (point, target); NaN where the model is invalid.
        log_likelihood: (point,); −infinity where the model is invalid.
        log_prior: (point,), on the parameters' own scale.
    """

    scores: np.ndarray
    predicted: np.ndarray
    log_likelihood: np.ndarray
    log_prior: np.ndarray

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def log_posterior(self) -> np.ndarray:
        """The log posterior density of the scores, which is what is sampled."""
        return self.log_likelihood - 0.5 * (self.scores**2).sum(axis=1)

    @property
    def log_posterior_natural(self) -> np.ndarray:
        """The log posterior density on the parameters' own scale, which the best fit maximises."""
        density = self.log_likelihood + self.log_prior
        return np.where(np.isfinite(density), density, -np.inf)

    def take(self, index: np.ndarray | list[int]) -> Points:
        return Points(self.scores[index], self.predicted[index], self.log_likelihood[index], self.log_prior[index])

    def valid(self) -> Points:
        """Those at which the model is valid."""
        return self.take(np.isfinite(self.log_likelihood))

    def best(self) -> Points:
        """The one with the highest `log_posterior_natural`."""
        return self.take([int(np.argmax(self.log_posterior_natural))])

    @classmethod
    def joined(cls, parts: list[Points]) -> Points:
        return cls(
            np.concatenate([part.scores for part in parts]),
            np.concatenate([part.predicted for part in parts]),
            np.concatenate([part.log_likelihood for part in parts]),
            np.concatenate([part.log_prior for part in parts]),
        )


class Posterior:
    """Evaluates the posterior by running the model. Each method runs all its points as one batch.

    Attributes:
        is_smooth: True for an engine without individuals, whose runs are cheap and free of Monte Carlo error.
        runs: How many sets of parameter values have been run.
    """

    def __init__(self, prior: JointPrior, predictor: Predictor, runner: Runner) -> None:
        self.prior = prior
        self.predictor = predictor
        self.runner = runner
        self.is_smooth = not predictor.job.engine.is_stochastic
        self.runs = 0
        self._step = _SMOOTH_STEP if self.is_smooth else _NOISY_STEP

    def at(self, scores: np.ndarray) -> Points:
        """Runs the model at scores (point, dimension)."""
        draws, log_prior = self.prior.transform(scores)
        in_bounds = np.flatnonzero((np.abs(scores) <= LARGEST_SCORE).all(axis=1))
        predicted = np.full((len(scores), len(self.predictor.targets)), np.nan)
        if len(in_bounds):
            predicted[in_bounds] = self.predictor.predict(draws.take(in_bounds), self.runner)
        self.runs += len(in_bounds)
        deviance = (residuals(self.predictor.targets, predicted) ** 2).sum(axis=1)
        log_likelihood = np.where(np.isnan(deviance), -np.inf, -0.5 * deviance)
        return Points(scores, predicted, log_likelihood, log_prior)

    def residuals(self, scores: np.ndarray) -> np.ndarray:
        """The residuals (…, target) at scores (…, dimension)."""
        points = self.at(scores.reshape(-1, scores.shape[-1]))
        return residuals(self.predictor.targets, points.predicted).reshape(*scores.shape[:-1], -1)

    def jacobian(self, centre: np.ndarray) -> np.ndarray:
        """The derivatives (target, dimension) of the residuals at one point."""
        points = stencil(centre, self._step * np.eye(len(centre)))
        return central_differences(self.residuals(points), self._step).T

    def linearised(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals (point, target) at many points, and their forward differences (point, dimension, target)."""
        dimensions = scores.shape[1]
        offsets = self._step * np.eye(dimensions + 1, dimensions, -1)  # none, and then one along each dimension
        nearby = self.residuals(scores[:, None] + offsets)
        slopes = (nearby[:, 1:] - nearby[:, :1]) / self._step
        return nearby[:, 0], np.nan_to_num(slopes)

    def why_invalid(self, scores: np.ndarray) -> str:
        """The reason why the model is invalid at one point (dimension,)."""
        draw = replace(self.prior.draws(scores[None]), labels=[self.prior.describe(scores)])
        return self.predictor.why_invalid(draw)


def stencil(centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The points for central differences: the centre, then the centre plus each step, then minus each."""
    return np.concatenate([centre[None], centre + steps, centre - steps])


def central_differences(values: np.ndarray, step: float) -> np.ndarray:
    """The derivatives along each step, from values at a `stencil`. They are one-sided next to an invalid point."""
    values = np.where(np.isfinite(values), values, np.nan)
    ahead, behind = np.split(values[1:], 2)
    one_sided = np.stack([ahead - values[0], values[0] - behind]) / step
    valid_sides = np.isfinite(one_sided).sum(axis=0)
    return np.nansum(one_sided, axis=0) / np.maximum(valid_sides, 1)


def principal_axes(jacobian: np.ndarray) -> np.ndarray:
    """The Laplace approximation for a Jacobian (target, dimension), as rows of length one standard deviation."""
    with_prior = np.vstack([jacobian, np.eye(jacobian.shape[1])])
    _, singular_values, directions = np.linalg.svd(with_prior, full_matrices=False)
    return directions / singular_values[:, None]
