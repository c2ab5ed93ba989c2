"""Samples a thin, curved ridge by randomize-then-optimize (RTO: Bardsley, Solonen, Haario and Laine, 2014).

With r the residuals of targets and priors, and Q an orthonormal basis of their Jacobian at the mode, each point solves
Qᵀr(scores) = noise. So it lands on the ridge however thin that is, and its density is known exactly. This needs each
noise to have one solution, which fails where the ridge folds back; probes check for that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from healthsim_cli.analysis.calibration.best_fit import Mode
from healthsim_cli.analysis.calibration.posterior import Points, Posterior
from healthsim_cli.analysis.calibration.ridge_probes import probe_points
from healthsim_cli.analysis.calibration.sample import WeightedSample
from healthsim_cli.results import Progress

# Points solved at once: enough to spread the fixed cost of a run, and few enough not to overshoot the size wanted.
_BATCH_SIZE = 500
# With fewer converged probes, finding none out of reach would say little.
_FEWEST_PROBES = 50
# The share of probes that may be out of reach: less than the 2.5% in each tail of a reported interval.
_TOLERABLE_MISSED = 0.01
# Each point takes several Jacobians, so below this effective size per point the mixture is the better bet. It is
# judged only after a few batches, since one heavy weight can spoil the first.
_LEAST_EFFICIENCY = 0.03
_BATCHES_BEFORE_JUDGING = 4

# Newton's method converges in a few steps or not at all. The rest are for backtracking, by this divisor each time.
_NEWTON_STEPS = 25
_BACKTRACKING_DIVISOR = 3
# In standard deviations of the noise: an error this small leaves a point's weight all but unchanged.
_TOLERANCE = 1e-3
# In scores: well above the error of a solution, and well below the distance to another fold of the ridge.
_SAME_SOLUTION_DISTANCE = 0.05


class _Equations:
    """The equations Qᵀr(scores) = noise. Scores and noise are both (point, dimension)."""

    def __init__(self, posterior: Posterior, mode: Mode) -> None:
        self._posterior = posterior
        self._centre = mode.scores
        dimensions = len(mode.scores)
        jacobian = np.vstack([posterior.jacobian(mode.scores), np.eye(dimensions)])
        basis, self._jacobian_at_mode = np.linalg.qr(jacobian)
        self._target_basis, self._prior_basis = np.split(basis, [-dimensions])

    def _left_side(self, residuals: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return residuals @ self._target_basis + scores @ self._prior_basis

    def solve(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores by Newton's method, and the log determinant of the Jacobian there, which is NaN where unsolved."""
        count = len(noise)
        scores = np.tile(self._centre, (count, 1))
        steps = np.linalg.solve(self._jacobian_at_mode, noise.T).T
        log_determinant = np.full(count, np.nan)
        smallest_error = np.full(count, np.inf)
        unsolved = np.arange(count)
        for _ in range(_NEWTON_STEPS):
            trials = scores[unsolved] + steps[unsolved]
            residuals, slopes = self._posterior.linearised(trials)
            errors = self._left_side(residuals, trials) - noise[unsolved]
            error_sizes = np.linalg.norm(errors, axis=1)
            jacobians = (slopes @ self._target_basis + self._prior_basis).swapaxes(1, 2)
            determinants = np.linalg.slogdet(jacobians)

            is_better = (error_sizes < smallest_error[unsolved]) & (determinants.sign != 0)
            steps[unsolved[~is_better]] /= _BACKTRACKING_DIVISOR
            moved = unsolved[is_better]
            scores[moved] = trials[is_better]
            smallest_error[moved] = error_sizes[is_better]
            steps[moved] = -np.linalg.solve(jacobians[is_better], errors[is_better][:, :, None])[:, :, 0]

            is_solved = is_better & (error_sizes < _TOLERANCE)
            log_determinant[unsolved[is_solved]] = determinants.logabsdet[is_solved]
            unsolved = unsolved[~is_solved]
            if not len(unsolved):
                break
        return scores, log_determinant

    def reaches(self, scores: np.ndarray) -> np.ndarray:
        """Whether each point is the solution that is found for its own noise, and so could be drawn."""
        noise = self._left_side(self._posterior.residuals(scores), scores)
        solutions, log_determinant = self.solve(noise)
        return np.isfinite(log_determinant) & (np.linalg.norm(solutions - scores, axis=1) < _SAME_SOLUTION_DISTANCE)

    def draw(self, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The scores of those of a batch that could be solved, and their log proposal density up to a constant."""
        dimensions = len(self._centre)
        # The noise is Student's t, whose heavy tails keep the weights bounded. Lighter ones suit many dimensions.
        freedom = 4 + 2 * dimensions
        noise = generator.standard_normal((_BATCH_SIZE, dimensions))
        noise *= np.sqrt(freedom / generator.chisquare(freedom, (_BATCH_SIZE, 1)))
        scores, log_determinant = self.solve(noise)
        log_proposal = log_determinant - (freedom + dimensions) / 2 * np.log1p((noise**2).sum(axis=1) / freedom)
        is_solved = np.isfinite(log_determinant)
        return scores[is_solved], log_proposal[is_solved]


def sample_ridge(
    posterior: Posterior, modes: list[Mode], wanted_size: int, generator: np.random.Generator, progress: Progress | None
) -> WeightedSample | None:
    """A sample of effective size `wanted_size`; None if the method cannot reach all the posterior, or is too slow."""
    equations = _Equations(posterior, modes[0])
    probes = probe_points(posterior, modes[0].log_posterior, generator)
    if len(probes) < _FEWEST_PROBES:
        return None
    missed = float(1 - equations.reaches(probes.scores).mean())
    if missed > _TOLERABLE_MISSED:
        return None
    if not equations.reaches(np.array([mode.scores for mode in modes])).all():
        return None

    batches = []
    log_proposals = []
    while True:
        scores, log_proposal = equations.draw(generator)
        if not len(scores):
            return None
        batches.append(posterior.at(scores))
        log_proposals.append(log_proposal)
        sample = WeightedSample(Points.joined(batches), np.concatenate(log_proposals))
        size = sample.effective_size
        if progress:
            progress(min(int(size), wanted_size), wanted_size)
        if size >= wanted_size:
            return replace(sample, missed=missed)
        if len(batches) >= _BATCHES_BEFORE_JUDGING and size < _LEAST_EFFICIENCY * _BATCH_SIZE * len(batches):
            return None
