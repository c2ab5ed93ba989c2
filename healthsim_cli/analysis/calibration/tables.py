"""A calibration's result tables: `estimates`, `fit` and `posterior`."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from healthsim_cli.analysis.calibration.posterior import Points, Posterior
from healthsim_cli.analysis.calibration.priors import JointPrior
from healthsim_cli.analysis.calibration.targets import residuals
from healthsim_cli.stats import streams

# The priors' own means and intervals need no run of the model, so they can have many points.
_PRIOR_POINTS = 10_000
# Enough runs with other individuals to give a standard deviation to about 13%.
_REPLICATIONS = 30


def estimates_table(prior: JointPrior, best: Points, draws: Points) -> pd.DataFrame:
    """A row for each fitted parameter: its prior, its best fit and its posterior."""
    return pd.DataFrame(
        {
            "parameter": prior.names,
            **_mean_and_interval(_values_from_prior(prior), prefix="prior_"),
            "best": prior.values(best.scores)[0],
            **_mean_and_interval(prior.values(draws.scores)),
        }
    )


def fit_table(posterior: Posterior, best: Points, draws: Points) -> pd.DataFrame:
    """A row for each target: the observation, and the model's value at the best fit and over the posterior."""
    targets = posterior.predictor.targets
    strategies = posterior.prior.model.strategies
    return pd.DataFrame(
        {
            "target": [target.label for target in targets],
            "strategy": [strategies[target.strategy] for target in targets],
            "group": [target.group for target in targets],
            "time": [target.time for target in targets],
            "observed": [target.observed for target in targets],
            "se": [target.se for target in targets],
            "best": best.predicted[0],
            **_mean_and_interval(draws.predicted),
            "z": residuals(targets, best.predicted)[0],
            "simulation_se": np.nan if posterior.is_smooth else _monte_carlo_error(posterior, best),
        }
    )


def posterior_table(prior: JointPrior, draws: Points) -> pd.DataFrame:
    """A row for each draw, and a column for each fitted parameter."""
    columns = {"draw": np.arange(1, len(draws) + 1)}
    for name, values in zip(prior.names, prior.values(draws.scores).T, strict=True):
        heading = f"{name}_parameter" if name.lower() == "draw" else name
        columns[heading] = values
    return pd.DataFrame(columns)


def _mean_and_interval(values: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    """The mean and the central 95% interval of each column."""
    lower, upper = np.percentile(values, [2.5, 97.5], axis=0)
    return {f"{prefix}mean": values.mean(axis=0), f"{prefix}lower": lower, f"{prefix}upper": upper}


def _values_from_prior(prior: JointPrior) -> np.ndarray:
    """A Latin hypercube sample (point, parameter), which leaves almost no sampling error in any one's summary."""
    quantiles = special.ndtri((np.arange(_PRIOR_POINTS) + 0.5) / _PRIOR_POINTS)
    generator = streams.generator(0, "priors", 0)
    scores = generator.permuted(np.tile(quantiles[:, None], prior.dimensions), axis=0)
    _, log_density = prior.transform(scores)
    return prior.values(scores[~np.isnan(log_density)])


def _monte_carlo_error(posterior: Posterior, best: Points) -> np.ndarray:
    """The standard deviation of each prediction at the best fit, over runs with other individuals."""
    predictor = posterior.predictor
    draw = posterior.prior.draws(best.scores)
    first_seed = predictor.job.seed + 1
    seeds = range(first_seed, first_seed + _REPLICATIONS)
    predictions = [predictor.with_seed(seed).predict(draw, posterior.runner)[0] for seed in seeds]
    return pd.DataFrame(predictions).std().to_numpy()
