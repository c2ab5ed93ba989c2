"""The posterior on the scale of the priors' scores: its height at any points, and its shape near one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.priors import FARTHEST, Priors
from healthsim_cli.analysis.calibration.targets import residuals
from healthsim_cli.parallel.runner import Runner


@dataclass(frozen=True)
class Points:
    """Sets of parameters that have been run. Where the model is invalid, the likelihood is 0."""

    scores: np.ndarray  # (point, dimension)
    predicted: np.ndarray  # (point, target)
    log_likelihood: np.ndarray
    log_prior: np.ndarray  # of the parameters' values

    @property
    def log_posterior(self) -> np.ndarray:
        """Of the scores."""
        return self.log_likelihood - 0.5 * (self.scores**2).sum(axis=1)

    @property
    def merit(self) -> np.ndarray:
        """The log posterior of the parameters' values, which the best fit maximises."""
        merit = self.log_likelihood + self.log_prior
        return np.where(np.isfinite(merit), merit, -np.inf)

    def take(self, index: np.ndarray | list[int]) -> Points:
        return Points(*(array[index] for array in vars(self).values()))

    def best(self) -> Points:
        return self.take([int(np.argmax(self.merit))])

    @classmethod
    def joined(cls, parts: list[Points]) -> Points:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Posterior:
    def __init__(self, priors: Priors, predictor: Predictor, runner: Runner) -> None:
        self.priors, self.predictor, self.runner = priors, predictor, runner
        # Even with common random numbers, individuals' results move in small jumps, which a difference must span.
        self.is_smooth = not predictor.job.engine.is_stochastic
        self.step = 1e-5 if self.is_smooth else 0.3
        self.runs = 0

    def at(self, scores: np.ndarray) -> Points:
        draws, log_prior = self.priors.draws(scores)
        inside = np.flatnonzero((np.abs(scores) <= FARTHEST).all(axis=1))
        predicted = np.full((len(scores), len(self.predictor.targets)), np.nan)
        if len(inside):
            predicted[inside] = self.predictor.predict(draws.take(inside), self.runner)
        self.runs += len(inside)
        misfit = (residuals(self.predictor.targets, predicted) ** 2).sum(axis=1)
        return Points(scores, predicted, np.where(np.isnan(misfit), -np.inf, -0.5 * misfit), log_prior)

    def residuals(self, scores: np.ndarray) -> np.ndarray:
        """(point, target)."""
        return residuals(self.predictor.targets, self.at(scores).predicted)

    def slopes(self, centre: np.ndarray) -> np.ndarray:
        """Of the residuals, as (target, dimension), from one batch."""
        return slopes(self.residuals(around(centre, self.step * np.eye(len(centre)))), self.step).T

    def linearised(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a cohort, at many points: the residuals (point, target) and their slopes (point, dimension, target)."""
        dimensions = scores.shape[1]
        near = self.residuals_of_each(scores[:, None] + self.step * np.eye(dimensions + 1, dimensions, -1))
        return near[:, 0], np.nan_to_num((near[:, 1:] - near[:, :1]) / self.step)

    def residuals_of_each(self, trials: np.ndarray) -> np.ndarray:
        """(point, trial, dimension) → (point, trial, target)."""
        return self.residuals(trials.reshape(-1, trials.shape[2])).reshape(*trials.shape[:2], -1)


def around(centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The centre, then a point each of the `steps` ahead, then a point each of them behind."""
    return np.concatenate([centre[None], centre + steps, centre - steps])


def slopes(values: np.ndarray, step: float) -> np.ndarray:
    """Central differences of values at the points `around` a centre; one-sided next to an invalid point."""
    values = np.where(np.isfinite(values), values, np.nan)
    ahead, behind = np.split(values[1:], 2)
    sides = np.stack([ahead - values[0], values[0] - behind]) / step
    return np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)


def principal_axes(jacobian: np.ndarray) -> np.ndarray:
    """Rows of length one standard deviation, for the normal posterior that residuals with these slopes would give."""
    _, strengths, directions = np.linalg.svd(np.vstack([jacobian, np.eye(jacobian.shape[1])]), full_matrices=False)
    return directions / strengths[:, None]
