"""Explores thin, curved ridges of the posterior, as where the targets give only the product of two parameters.

An importance sample can look healthy while it misses the far ends of a ridge, so those are found by other means.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.analysis.calibration.posterior import Points, Posterior, stencil

# Halving an axis quarters its bend, so ten halvings deal with a bend of a million standard errors. With individuals,
# what is left after two is mostly Monte Carlo error, which no halving removes.
_SMOOTH_HALVINGS = 10
_NOISY_HALVINGS = 2

# Enough that a part which holds 1% of the posterior is likely to get a probe.
_PROBES = 200
# Probes need only be near the posterior, so they get a fixed number of Gauss-Newton steps: first to spread along the
# ridge, and then to land on it, with a penalty on moving that leaves only the steep direction across it free.
_SPREADING_STEPS = 7
_LANDING_STEPS = 4
_LANDING_PENALTY = 100.0
# The fractions of each step that are tried, in one batch. With 0 among them, a probe never gets worse.
_STEP_FRACTIONS = np.array([0, 1, 0.5, 0.2, 0.05])
# A typical point's log posterior is half a unit below the mode's for each dimension. A probe that is a whole unit for
# each, and this much more, below it has not converged.
_CONVERGENCE_MARGIN = 10


def shortened_axes(posterior: Posterior, centre: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The axes, each halved until the residuals along it keep within a standard error of a straight line."""
    axes = axes.copy()
    bent = np.arange(len(axes))
    for _ in range(_SMOOTH_HALVINGS if posterior.is_smooth else _NOISY_HALVINGS):
        residuals = posterior.residuals(stencil(centre, axes[bent]))
        ahead, behind = np.split(residuals[1:], 2)
        bend = np.linalg.norm((ahead + behind) / 2 - residuals[0], axis=1)
        bent = bent[bend > 1]
        if not len(bent):
            break
        axes[bent] /= 2
    return axes


def probe_points(posterior: Posterior, highest_log_posterior: float, generator: np.random.Generator) -> Points:
    """Points all along the ridge, by randomized maximum likelihood.

    Each is a draw from the priors, moved until it fits the targets plus noise of its own. They follow the posterior
    only roughly, so they show where to sample, and are never part of the sample.
    """
    dimensions = posterior.prior.dimensions
    starts = generator.standard_normal((_PROBES, dimensions))
    noise = generator.standard_normal((_PROBES, len(posterior.predictor.targets)))
    scores = starts
    for _ in range(_SPREADING_STEPS):
        scores = _gauss_newton_step(posterior, scores, noise, anchors=starts, penalty=1.0)
    for _ in range(_LANDING_STEPS):
        scores = _gauss_newton_step(posterior, scores, noise, anchors=scores, penalty=_LANDING_PENALTY)
    probes = posterior.at(scores)
    return probes.take(probes.log_posterior > highest_log_posterior - dimensions - _CONVERGENCE_MARGIN)


def _gauss_newton_step(
    posterior: Posterior, scores: np.ndarray, noise: np.ndarray, anchors: np.ndarray, penalty: float
) -> np.ndarray:
    """New scores (point, dimension) that lower |residuals + noise|² + penalty × |scores − anchors|²."""
    residuals, slopes = posterior.linearised(scores)
    gradient = slopes @ np.nan_to_num(residuals + noise)[:, :, None] + penalty * (scores - anchors)[:, :, None]
    hessian = slopes @ slopes.swapaxes(1, 2) + penalty * np.eye(scores.shape[1])
    step = -np.linalg.pinv(hessian, hermitian=True) @ gradient

    trials = scores[:, None] + _STEP_FRACTIONS[:, None] * step.swapaxes(1, 2)  # (point, fraction, dimension)
    loss = ((posterior.residuals(trials) + noise[:, None]) ** 2).sum(axis=2)
    loss += penalty * ((trials - anchors[:, None]) ** 2).sum(axis=2)
    best_fraction = np.argmin(np.where(np.isnan(loss), np.inf, loss), axis=1)
    return trials[np.arange(len(scores)), best_fraction]
