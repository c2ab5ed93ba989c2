"""Finds the posterior's modes by multi-start least squares, and from them the maximum a posteriori estimate."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from healthsim_cli.analysis.calibration.posterior import Points, Posterior, central_differences, principal_axes, stencil
from healthsim_cli.analysis.calibration.priors import LARGEST_SCORE
from healthsim_cli.frozen import frozen

# In standard deviations of a mode. A search that ends this near it adds nothing, as its component will sample there.
_SAME_MODE_DISTANCE = 3.0
# In log posterior. A mode this far below a higher one has under 1/100,000 of its density, and is not worth sampling.
_NEGLIGIBLE_DROP = 12.0
# In standard errors of a target for one standard deviation of a prior. Steeper residuals make a ridge so thin that a
# search crawls along it.
_STEEP_SLOPE = 50.0
# In log posterior. A sampled point must beat the best fit by more than the optimiser's own tolerance to replace it.
_CLEAR_GAIN = 1e-6
# Any loss above the start's 0 makes the optimiser step back from an invalid point. Infinity would stop it.
_LOSS_WHERE_INVALID = 10.0


@frozen
class _Effort:
    """How hard to search.

    Attributes:
        starts: The number of starting points.
        tolerance: The relative change at which least squares stops.
        evaluations: The most evaluations in one search by least squares.
        refining_step: The step of the final search's finite differences, in posterior standard deviations.
        refining_evaluations: The most evaluations in the final search.
        line_search_steps: The most steps in each of its line searches.
    """

    starts: int
    tolerance: float
    evaluations: int
    refining_step: float
    refining_evaluations: int
    line_search_steps: int


# A cohort is cheap and exact, so its searches run to convergence.
_SMOOTH = _Effort(
    starts=8, tolerance=1e-9, evaluations=200, refining_step=1e-4, refining_evaluations=200, line_search_steps=20
)
# Individuals are slow, and a finer search would only fit their Monte Carlo error.
_NOISY = _Effort(
    starts=3, tolerance=1e-3, evaluations=25, refining_step=0.7, refining_evaluations=8, line_search_steps=4
)


def _effort(posterior: Posterior) -> _Effort:
    return _SMOOTH if posterior.is_smooth else _NOISY


@frozen
class Mode:
    """A local maximum of the posterior of the scores, with the `principal_axes` of its Laplace approximation."""

    point: Points
    axes: np.ndarray

    @property
    def scores(self) -> np.ndarray:
        return self.point.scores[0]

    @property
    def log_posterior(self) -> float:
        return float(self.point.log_posterior[0])

    def supersedes(self, lower: Mode) -> bool:
        """Whether a lower mode is really the same one, or is negligible beside it."""
        distance = np.linalg.norm(np.linalg.solve(self.axes.T, lower.scores - self.scores))
        return bool(distance < _SAME_MODE_DISTANCE) or lower.log_posterior < self.log_posterior - _NEGLIGIBLE_DROP


def find_modes(posterior: Posterior, prior_sample: Points) -> list[Mode]:
    """The distinct modes, highest first, that are reached from good points of a sample of the priors."""
    starts = _starting_points(prior_sample, _effort(posterior).starts)
    candidates = [_nearest_mode(posterior, start) for start in starts]
    modes: list[Mode] = []
    for candidate in sorted(candidates, key=lambda mode: -mode.log_posterior):
        if not any(mode.supersedes(candidate) for mode in modes):
            modes.append(candidate)
    return modes


def _starting_points(prior_sample: Points, count: int) -> list[np.ndarray]:
    """The best point, and then from the best tenth each that is farthest from those already taken."""
    log_posterior = prior_sample.log_posterior
    best_first = np.argsort(-log_posterior, kind="stable")
    tenth = max(np.isfinite(log_posterior).sum() // 10, 1)
    good = prior_sample.scores[best_first[:tenth]]
    starts = [good[0]]
    while len(starts) < min(count, len(good)):
        distances = np.linalg.norm(good[:, None] - np.array(starts), axis=2).min(axis=1)
        starts.append(good[np.argmax(distances)])
    return starts


def _nearest_mode(posterior: Posterior, start: np.ndarray) -> Mode:
    if posterior.is_smooth:
        steepest = np.abs(posterior.jacobian(start)).max()
        if steepest > _STEEP_SLOPE:
            # Tempering: a first search takes the targets to be less precise than they are.
            start = _least_squares(posterior, start, _STEEP_SLOPE / steepest).x
    solution = _least_squares(posterior, start, 1.0)
    target_jacobian = solution.jac[: -len(start)]
    return Mode(posterior.at(solution.x[None]), principal_axes(target_jacobian))


def _least_squares(posterior: Posterior, start: np.ndarray, target_weight: float) -> optimize.OptimizeResult:
    """Maximises the posterior of the scores, in which each prior is just one more residual."""

    def residuals(scores: np.ndarray) -> np.ndarray:
        return np.concatenate([target_weight * posterior.residuals(scores), scores])

    def jacobian(scores: np.ndarray) -> np.ndarray:
        return np.vstack([target_weight * posterior.jacobian(scores), np.eye(len(start))])

    effort = _effort(posterior)
    return optimize.least_squares(
        residuals,
        start,
        jacobian,
        bounds=(-LARGEST_SCORE, LARGEST_SCORE),
        ftol=effort.tolerance,
        xtol=effort.tolerance,
        max_nfev=effort.evaluations,
    )


def best_fit(posterior: Posterior, modes: list[Mode], sampled: Points) -> Points:
    """The maximum a posteriori estimate on the parameters' own scale: under uniform priors, maximum likelihood."""
    refined = [_refine(posterior, mode.point, mode.axes) for mode in modes]
    best = Points.joined(refined).best()
    best_sampled = sampled.best()
    if best_sampled.log_posterior_natural[0] > best.log_posterior_natural[0] + _CLEAR_GAIN:
        axes = principal_axes(posterior.jacobian(best_sampled.scores[0]))
        return _refine(posterior, best_sampled, axes)
    return best


def _refine(posterior: Posterior, start: Points, axes: np.ndarray) -> Points:
    """Maximises `log_posterior_natural` by L-BFGS-B, along `axes` so that the search is well scaled."""
    effort = _effort(posterior)
    step = effort.refining_step
    at_start = start.log_posterior_natural[0]
    visited = [start]

    def loss_and_gradient(offset: np.ndarray) -> tuple[float, np.ndarray]:
        points = posterior.at(stencil(start.scores[0] + offset @ axes, step * axes))
        visited.append(points.take([0]))
        density = points.log_posterior_natural
        if not np.isfinite(density[0]):
            return _LOSS_WHERE_INVALID, np.zeros(len(axes))
        return at_start - density[0], -central_differences(density, step)

    if np.isfinite(at_start):
        options = {"maxfun": effort.refining_evaluations, "maxls": effort.line_search_steps}
        optimize.minimize(loss_and_gradient, np.zeros(len(axes)), jac=True, method="L-BFGS-B", options=options)
    return Points.joined(visited).best()
