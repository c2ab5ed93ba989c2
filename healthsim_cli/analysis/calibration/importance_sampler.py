"""Samples the posterior by incremental mixture importance sampling (IMIS: Raftery and Bao, 2010).

The proposal starts as the prior and a component at each mode. Each round adds a component of one of two kinds:

- A local one is the Laplace approximation at the point with the largest weight, where the proposal is too thin. These
  can follow a curved ridge that `sample_ridge` cannot.
- A global one takes the moments of the weighted sample, as in adaptive multiple importance sampling (AMIS: Cornuet,
  Marin, Mira and Robert, 2012). These suit a posterior that is wide or skewed, and make up at most half.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from healthsim_cli.analysis.calibration.best_fit import Mode
from healthsim_cli.analysis.calibration.mixture import Mixture, MixtureComponent
from healthsim_cli.analysis.calibration.posterior import Points, Posterior, principal_axes
from healthsim_cli.analysis.calibration.ridge_probes import probe_points, shortened_axes
from healthsim_cli.analysis.calibration.ridge_sampler import sample_ridge
from healthsim_cli.analysis.calibration.sample import WeightedSample
from healthsim_cli.frozen import mutable
from healthsim_cli.results import Progress

# The effective size of a young sample can look good only because no heavy point has turned up yet.
_FEWEST_ROUNDS = 4
# Every point is weighted against every component, so the cost grows with the square of their number.
_MOST_ROUNDS = 400
# The limit on points, which stops a hopeless case: so many for each effective point wanted, but at least a number
# that an engine of each kind can afford.
_POINTS_PER_EFFECTIVE_POINT = 20
_SMOOTH_POINTS = 400_000
_NOISY_POINTS = 4000

# The effective size wanted is divided among this many components. A curved ridge needs more and smaller ones.
_COMPONENTS = 4
_COMPONENTS_ON_A_RIDGE = 8
# With fewer points, a component would not repay the runs that find its shape.
_SMALLEST_COMPONENT = 50

# A covariance needs about this many effective points for each dimension, and to be far enough from singular to invert.
_POINTS_PER_DIMENSION = 10
_SMALLEST_VARIANCE_RATIO = 1e-14
# Global components keep their turns while they gain this share of what local ones do, since they cover the tails
# better. Otherwise one is tried every so many rounds, as the moments improve.
_WORTHWHILE_GAIN = 0.25
_ROUNDS_BETWEEN_RETRIES = 8

# A probe shows a gap in the proposal if it would have this many times the weight of a point in an even sample.
_GAP_WEIGHT = 3
# The share of probes that may show gaps: less than the 2.5% in each tail of a reported interval.
_TOLERABLE_GAPS = 0.01


def sample_posterior(
    posterior: Posterior,
    prior_sample: Points,
    modes: list[Mode],
    wanted_size: int,
    generator: np.random.Generator,
    progress: Progress | None = None,
) -> WeightedSample:
    """Samples until the effective size is `wanted_size` and no part of a ridge is left out, or the runs are used up."""
    is_curved = posterior.is_smooth and any(_is_on_curved_ridge(posterior, mode) for mode in modes)
    if is_curved:
        ridge_sample = sample_ridge(posterior, modes, wanted_size, generator, progress)
        if ridge_sample is not None:
            return ridge_sample

    components = _COMPONENTS_ON_A_RIDGE if is_curved else _COMPONENTS
    component_size = max(wanted_size // components, _SMALLEST_COMPONENT)
    sampler = _Sampler(posterior, Mixture(prior_sample), wanted_size, component_size, generator, progress)
    for mode in modes:
        sampler.add_component(mode.scores, mode.axes)
    sampler.grow(_FEWEST_ROUNDS)
    return sampler.cover_ridge() if is_curved else sampler.sample


def _is_on_curved_ridge(posterior: Posterior, mode: Mode) -> bool:
    return bool((shortened_axes(posterior, mode.scores, mode.axes) != mode.axes).any())


@mutable
class _Sampler:
    """Decides where the mixture's next component goes, and when to stop."""

    posterior: Posterior
    mixture: Mixture
    wanted_size: int
    component_size: int
    generator: np.random.Generator
    progress: Progress | None

    @property
    def sample(self) -> WeightedSample:
        return self.mixture.sample

    @property
    def is_out_of_runs(self) -> bool:
        most_points = _POINTS_PER_EFFECTIVE_POINT * self.wanted_size
        if not self.posterior.is_smooth:
            return self.mixture.drawn >= max(_NOISY_POINTS, most_points)
        return len(self.mixture.components) >= _MOST_ROUNDS or self.mixture.drawn >= max(_SMOOTH_POINTS, most_points)

    def add_component(self, centre: np.ndarray, axes: np.ndarray) -> None:
        self.mixture.add(MixtureComponent(centre, axes, self.component_size), self.posterior, self.generator)

    def add_local_component(self, centre: np.ndarray) -> None:
        axes = principal_axes(self.posterior.jacobian(centre))
        self.add_component(centre, shortened_axes(self.posterior, centre, axes))

    def add_global_component(self) -> None:
        """Does nothing while the weights are too uneven to give a covariance."""
        mean, covariance = self.sample.moments()
        variances, directions = np.linalg.eigh(covariance)
        has_enough_points = self.sample.effective_size >= _POINTS_PER_DIMENSION * len(mean)
        if has_enough_points and variances[0] > _SMALLEST_VARIANCE_RATIO * variances[-1]:
            self.add_component(mean, (directions * np.sqrt(variances)).T)

    def grow(self, fewest_rounds: int = 0) -> None:
        """Adds components until the effective size is reached. Every other round may be a global one's."""
        # The effective size that each kind of component gained when it was last tried.
        local_gain = 0.0
        global_gain = math.inf
        rounds = 0
        size = self.sample.effective_size
        while (size < self.wanted_size or rounds < fewest_rounds) and not self.is_out_of_runs:
            if self.progress:
                self.progress(min(int(size), self.wanted_size), self.wanted_size)
            is_global_worthwhile = global_gain > _WORTHWHILE_GAIN * local_gain or rounds % _ROUNDS_BETWEEN_RETRIES == 1
            if rounds % 2 == 1 and is_global_worthwhile:
                self.add_global_component()
                global_gain = self.sample.effective_size - size
            else:
                self.add_local_component(self.sample.points.scores[np.argmax(self.sample.weights)])
                local_gain = self.sample.effective_size - size
            size = self.sample.effective_size
            rounds += 1

    def cover_ridge(self) -> WeightedSample:
        """Adds components wherever fresh probes find gaps, until they find none, and returns the final sample."""
        gap_log_weight = math.log(_GAP_WEIGHT / self.wanted_size)
        while True:
            probes = probe_points(self.posterior, self.sample.points.log_posterior.max(), self.generator)
            if not len(probes):
                return self.sample
            if self.is_out_of_runs:
                return replace(self.sample, missed=self._missed_share(probes))
            log_weights = self.mixture.log_weights_of(probes)
            if np.mean(log_weights > gap_log_weight) <= _TOLERABLE_GAPS:
                return self.sample
            while log_weights.max() > gap_log_weight and not self.is_out_of_runs:
                self.add_local_component(probes.scores[np.argmax(log_weights)])
                log_weights = self.mixture.log_weights_of(probes)
            self.grow()

    def _missed_share(self, probes: Points) -> float:
        """The share of probes in clear gaps: those with twice the weight that would have called for a component."""
        clear_gap_log_weight = math.log(2 * _GAP_WEIGHT / self.sample.effective_size)
        return float(np.mean(self.mixture.log_weights_of(probes) > clear_gap_log_weight))
