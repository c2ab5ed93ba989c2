"""Finds the parameters that the targets do not identify.

Scores have a prior variance of 1 in every direction, so the targets say nothing of a direction in which the posterior
variance is still near 1.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from healthsim_cli.analysis.calibration.best_fit import Mode
from healthsim_cli.analysis.calibration.posterior import central_differences, stencil
from healthsim_cli.analysis.calibration.priors import JointPrior
from healthsim_cli.analysis.calibration.sample import WeightedSample
from healthsim_cli.errors import listing
from healthsim_cli.frozen import frozen

# The share of the prior's variance above which an interval has narrowed by only a tenth or so.
_UNINFORMED_VARIANCE = 0.8
# A parameter is loosely determined if most of its variance lies in uninformed directions.
_LOOSE_SHARE = 0.5
# Two such parameters trade off if their correlation is well above a sample's noise, and is at least this share of the
# first one's strongest, so that separate sets are not joined by chance.
_LEAST_CORRELATION = 0.2
_SHARE_OF_STRONGEST = 0.5

# The priors are differentiated with this step, and no farther out than this score, beyond which a bounded
# parameter's changes are lost in rounding error.
_STEP = 1e-4
_FARTHEST_SCORE = 5


@frozen
class Unidentified:
    """The parameters that the targets do not identify.

    Attributes:
        uninformed: Those whose posterior is about the same as their prior.
        confounded: The sets of those that are identified only in combination.
    """

    uninformed: list[str]
    confounded: list[list[str]]

    def __contains__(self, name: str) -> bool:
        return name in self.uninformed or any(name in names for names in self.confounded)

    def warnings(self) -> Iterator[str]:
        if self.uninformed:
            pronoun = "it" if len(self.uninformed) == 1 else "them"
            yield (
                f"the targets do not identify {listing(self.uninformed)}: the posterior is about as wide as the prior; "
                f"add a target that depends on {pronoun}, or rely on the prior"
            )
        for names in self.confounded:
            yield (
                f"the targets do not identify {listing(names)} separately, only in combination: a change in one is "
                "made up by another, and the priors settle the rest; add a target that tells them apart"
            )


def find_unidentified(prior: JointPrior, sample: WeightedSample, mode: Mode) -> Unidentified:
    """Compares the posterior with the prior."""
    names, loadings = _loadings(prior, mode)
    mean, sample_covariance = sample.moments()
    keeps_its_variance = np.diag(loadings @ sample_covariance @ loadings.T) > _UNINFORMED_VARIANCE
    keeps_its_mean = np.abs(loadings @ mean) < 1
    is_uninformed = keeps_its_variance & keeps_its_mean

    # The Laplace approximation sees along a curved ridge, and the sample is not misled by noisy derivatives.
    trades_off = _trade_offs(sample_covariance, loadings, is_uninformed)
    trades_off |= _trade_offs(mode.axes.T @ mode.axes, loadings, is_uninformed)
    count, labels = connected_components(trades_off, directed=False)
    sets = [names[labels == label].tolist() for label in range(count)]
    return Unidentified(names[is_uninformed].tolist(), [members for members in sets if len(members) > 1])


def _loadings(prior: JointPrior, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
    """The names of the parameters that vary, and the unit direction (parameter, dimension) in which each rises."""
    centre = np.clip(mode.scores, -_FARTHEST_SCORE, _FARTHEST_SCORE)
    values = prior.values(stencil(centre, _STEP * np.eye(len(centre))))
    gradients = central_differences(values, _STEP).T
    varies = gradients.any(axis=1)
    gradients = gradients[varies]
    return np.array(prior.names)[varies], gradients / np.linalg.norm(gradients, axis=1, keepdims=True)


def _trade_offs(covariance: np.ndarray, loadings: np.ndarray, is_uninformed: np.ndarray) -> np.ndarray:
    """(parameter, parameter): whether a change in one is made up by the other, given a covariance of the scores."""
    variances, directions = np.linalg.eigh(covariance)
    variance_by_direction = (loadings @ directions) ** 2 * variances
    uninformed_variance = variance_by_direction[:, variances > _UNINFORMED_VARIANCE].sum(axis=1)
    is_loose = uninformed_variance > _LOOSE_SHARE * variance_by_direction.sum(axis=1)

    parameter_covariance = loadings @ covariance @ loadings.T
    sd = np.sqrt(np.maximum(np.diag(parameter_covariance), 1e-300))
    correlation = np.abs(parameter_covariance / np.outer(sd, sd)) - np.eye(len(loadings))
    strongest = correlation.max(axis=1, keepdims=True)
    is_strong = correlation > np.maximum(_SHARE_OF_STRONGEST * strongest, _LEAST_CORRELATION)
    return is_strong & np.outer(is_loose & ~is_uninformed, is_loose)
