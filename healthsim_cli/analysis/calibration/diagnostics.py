"""Reasons not to trust a calibration. Each function yields its warnings, if it has any."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from healthsim_cli.analysis.calibration.best_fit import Mode
from healthsim_cli.analysis.calibration.posterior import Points, Posterior
from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.priors import LARGEST_SCORE, JointPrior
from healthsim_cli.analysis.calibration.sample import WeightedSample
from healthsim_cli.analysis.calibration.targets import StateShare
from healthsim_cli.errors import listing
from healthsim_cli.options import option

# With fewer effective draws, each limit of a 95% interval rests on one or two of them.
_FEWEST_EFFECTIVE_DRAWS = 100
# In log posterior: a second mode within this of the first is at least a twentieth as high.
_COMPARABLE_DROP = 3.0
# The level of each test of fit, which is low so that a model that is right is seldom warned of.
_SIGNIFICANCE = 0.01
# The score beyond which a prior has one part in a thousand.
_TAIL_SCORE = 3.09
# Monte Carlo variance as a share of a target's: this much would widen its interval by 5%.
_TOLERABLE_NOISE = 0.1
# The estimate of that variance is rough, so more individuals are suggested than seem just enough.
_SAFETY_FACTOR = 1.5
# In standard errors of a target: a bias below this is too small to move the fit.
_TOLERABLE_BIAS = 0.1


def invalid_prior_draws(posterior: Posterior, prior_sample: Points) -> Iterator[str]:
    """The priors allow values at which the model is invalid."""
    is_in_bounds = (np.abs(prior_sample.scores) <= LARGEST_SCORE).all(axis=1)
    is_invalid = np.isinf(prior_sample.log_likelihood) & is_in_bounds
    if is_invalid.any():
        example = posterior.why_invalid(prior_sample.scores[np.argmax(is_invalid)])
        yield (
            f"the model is invalid for {is_invalid.sum():,} of {len(is_invalid):,} draws from the priors; such values "
            f"are left out of the posterior. For example:\n  {example}"
        )


def people_not_followed(posterior: Posterior, best: Points) -> Iterator[str]:
    """A share's denominator takes in people whom the model has stopped following."""
    job = posterior.predictor.job
    stopped = len(job.model.states)  # the position of those people in the trace, if it has any
    shares_stopped = [
        replace(target, quantity=StateShare(target.quantity.cycle, (stopped,)))
        for target in posterior.predictor.targets
        if isinstance(target.quantity, StateShare) and target.quantity.among is None
    ]
    if not shares_stopped or len(job.model.trace_states) <= stopped:
        return
    (shares,) = Predictor.of(job, shares_stopped).predict_or_raise(posterior.prior.draws(best.scores))
    worst = int(np.argmax(shares / [target.se for target in shares_stopped]))
    target = shares_stopped[worst]
    if shares[worst] > _TOLERABLE_BIAS * target.se:
        yield (
            f"for {target.name}, the model has stopped following {shares[worst]:.1%} of people, who count "
            "as neither alive nor dead; to leave them out, list all the states under `among`"
        )


def too_few_individuals(fit: pd.DataFrame, individuals: int) -> Iterator[str]:
    """The Monte Carlo error of a prediction is not small beside its target's standard error."""
    # The estimate for any one target is rough, so a series is judged as a whole.
    variance_ratios = (fit["simulation_se"] / fit["se"]) ** 2
    by_series = variance_ratios.groupby(fit["target"], sort=False).mean()
    worst = by_series.max()
    if worst > _TOLERABLE_NOISE:
        needed = _rounded_up(_SAFETY_FACTOR * individuals * worst / _TOLERABLE_NOISE)
        yield (
            f"{option('individuals', individuals)} is too small: the Monte Carlo error of {by_series.idxmax()} is "
            f"{math.sqrt(worst):.0%} of its standard error, and shifts the fit by more than the intervals "
            f"allow for; try {option('individuals', needed)}"
        )


def _rounded_up(count: float) -> int:
    """A count rounded up to two significant digits."""
    unit = 10 ** max(0, int(math.log10(count)) - 1)
    return math.ceil(count / unit) * unit


def too_few_draws(effective_size: float, draws: int) -> Iterator[str]:
    """The sampler ran out of runs well short of its effective size."""
    if effective_size < max(draws / 2, _FEWEST_EFFECTIVE_DRAWS):
        yield (
            f"the effective sample size is only {effective_size:,.0f} for {draws:,} draws, so the posterior repeats "
            "itself and its intervals may be too narrow; fit fewer parameters, narrow their priors, or add targets "
            "that tell them apart"
        )


def several_modes(posterior: Posterior, modes: list[Mode]) -> Iterator[str]:
    """A second mode fits about as well as the first."""
    # With individuals, a search can stall short of the mode and seem to have found another.
    if not posterior.is_smooth or len(modes) < 2:
        return
    if modes[1].log_posterior > modes[0].log_posterior - _COMPARABLE_DROP:
        first = posterior.prior.describe(modes[0].scores)
        second = posterior.prior.describe(modes[1].scores)
        yield f"the targets do not identify one best fit: {first} fits about as well as {second}"


def conflict_with_priors(joint: JointPrior, sample: WeightedSample, best: Points) -> Iterator[str]:
    """The targets pull a parameter to the edge of what its prior allows."""
    mean, _ = sample.moments()
    for prior, columns in joint.columns.items():
        # One of a vector's many scores is more likely to be far out by chance.
        limit = _TAIL_SCORE - special.ndtri(1 / prior.dimensions / 2)
        if prior.sampler is None and abs(best.scores[0, columns.start]) > _TAIL_SCORE:
            yield f"the best fit has {prior.name} at an end of its range; widen the range if it can lie beyond"
        elif np.abs(mean[columns]).max() > limit:
            yield f"the targets pull {prior.name} far into the tail of its prior; check the prior and the targets"


def lack_of_fit(fit: pd.DataFrame) -> Iterator[str]:
    """The best fit misses some targets (z tests, with Bonferroni's correction), or all together (chi-squared)."""
    z = fit["z"].to_numpy()
    critical_z = -special.ndtri(_SIGNIFICANCE / 2 / len(z))
    missed = np.flatnonzero(np.abs(z) > critical_z)
    chi_squared = z @ z
    advice = "the model, the priors and the targets disagree, and the posterior is too sure of itself"
    if len(missed):
        worst_first = missed[np.argsort(-np.abs(z[missed]), kind="stable")]
        rows = fit.iloc[worst_first].to_dict("records")
        names = [f"{row['target']} at time {row['time']:g} (z = {row['z']:.1f})" for row in rows]
        yield f"the best fit misses {listing(names, 4)}; {advice}"
    elif special.chdtrc(len(z), chi_squared) < _SIGNIFICANCE:
        statistic = f"chi-squared {chi_squared:.1f} on {len(z)} targets"
        yield f"the best fit misses the targets as a whole ({statistic}); {advice}"
