"""Calibration from end to end: the best fit, a posterior sample, and the fit to each target."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.calibration import diagnostics
from healthsim_cli.analysis.calibration.best_fit import best_fit, find_modes
from healthsim_cli.analysis.calibration.fitted_parameters import named_priors, responsive_priors
from healthsim_cli.analysis.calibration.identifiability import find_unidentified
from healthsim_cli.analysis.calibration.importance_sampler import sample_posterior
from healthsim_cli.analysis.calibration.posterior import Points, Posterior
from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.tables import estimates_table, fit_table, posterior_table
from healthsim_cli.analysis.calibration.target_table import read_targets
from healthsim_cli.arguments import checked_count
from healthsim_cli.errors import InputError, Place, Problem
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.results import Progress, Results
from healthsim_cli.runs.base_case import DEFAULT_INDIVIDUALS
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.run_record import run_record
from healthsim_cli.stats import streams
from healthsim_cli.store.inputs import add_input
from healthsim_cli.tables.options import AS_ARGUMENTS, ReadOptions
from healthsim_cli.tables.read.reader import read_table, table_from_rows
from healthsim_cli.tables.table import Table

# The size of the sample of the priors, whose best tenth must offer the searches starting points that are far apart.
# Individuals are slow, and have fewer searches.
_SMOOTH_PRIOR_SAMPLE = 1000
_NOISY_PRIOR_SAMPLE = 200


def run_calibration(
    model: Model,
    targets: str | os.PathLike[str] | pd.DataFrame,
    parameters: Sequence[str] = (),
    *,
    draws: int = 1000,
    engine: str | None = None,
    individuals: int = DEFAULT_INDIVIDUALS,
    seed: int = 1,
    reading: ReadOptions | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Results:
    """Bayesian calibration: fits parameters to observed targets, and samples their posterior.

    A parameter's distribution, or else its range, is its prior. Those that are not fitted keep their base values.

    Args:
        model: The model, from `load_model`.
        targets: A file or a DataFrame with a row for each observation. A row has a `state` or an `outcome`; a `time`;
            and `observed` with `se`, or `events` with `n`. It may also name a `strategy` and a `group`.
        parameters: The names of the parameters to fit. By default, those with a distribution that the targets respond
            to; or if there are none, those with a range.
        draws: The size of the posterior sample.
        engine: "cohort", "micro" or "des". By default, the model's own.
        individuals: The number of people in each run, for an engine that simulates them.
        seed: The seed of the sampler and of the individuals.
        reading: How to read the targets: which sheet or rows, for example. By default that is detected.
        runner: Where the work is done. By default, on all cores.
        progress: Is called with the effective sample size so far, and the size wanted.

    Returns:
        The tables `estimates` (a row for each parameter), `fit` (for each target) and `posterior` (for each draw).
        Read the `warnings` too: they say when the targets are missed, or do not identify a parameter.

    Raises:
        InputError: If an argument or a target is wrong, or there is nothing to fit.

    Example:
        >>> import pandas as pd
        >>> illness = healthsim.load_model("illness_death.yaml", {"time.horizon": 5})
        >>> synthetic = pd.DataFrame(
        ...     [{"state": "Healthy", "strategy": "Prevention", "time": 5, "observed": 0.72, "se": 0.01}]
        ... )
        >>> results = healthsim.run_calibration(illness, synthetic, ["hr_prevention"], engine="cohort")
        >>> results["estimates"][["parameter", "best", "lower", "upper"]].round(2)
               parameter  best  lower  upper
        0  hr_prevention  0.61   0.56   0.67
    """
    draws = checked_count("draws", draws, 1, limits.POSTERIOR_DRAWS)
    job = Job.of(model, engine, individuals, seed)
    job.check()
    model = job.model
    table = _open_targets(targets, reading or ReadOptions())
    observations, table_warnings = read_targets(table, model)
    predictor = Predictor.of(job, observations)
    # An error in the base case is the model's own, and must not pass for an unlucky draw from the priors.
    predictor.predict_or_raise(Draws())

    names = [parameters] if isinstance(parameters, str) else parameters
    generator = streams.generator(seed, "calibration", 0)
    with nullcontext(runner) if runner else Runner() as workers:
        prior, prior_warnings = named_priors(model, names) if names else responsive_priors(predictor, workers)
        posterior = Posterior(prior, predictor, workers)
        prior_sample = _sample_prior(posterior, generator)
        modes = find_modes(posterior, prior_sample)
        sample = sample_posterior(posterior, prior_sample, modes, _wanted_size(posterior, draws), generator, progress)
        best = best_fit(posterior, modes, sample.points)
        resampled = sample.resample(draws, generator)
        fit = fit_table(posterior, best, resampled)
    unidentified = find_unidentified(prior, sample, modes[0])

    run = run_record(job, "calibrate", draws)
    run["effective_sample_size"] = sample.effective_size
    run["model_runs"] = posterior.runs
    run["targets"] = table.name
    run["targets_notes"] = list(table.notes)
    run["fitted"] = prior.names
    run["unidentified"] = [name for name in prior.names if name in unidentified]
    if table.sha256:
        add_input(run, table.name, table.sha256)

    warnings = run["warnings"]
    warnings += table_warnings
    warnings += prior_warnings
    warnings += diagnostics.invalid_prior_draws(posterior, prior_sample)
    warnings += diagnostics.people_not_followed(posterior, best)
    warnings += diagnostics.too_few_individuals(fit, individuals)
    warnings += diagnostics.too_few_draws(sample.effective_size, draws)
    warnings += unidentified.warnings()
    if not unidentified.confounded:  # on a ridge, searches end anywhere
        warnings += diagnostics.several_modes(posterior, modes)
    warnings += diagnostics.conflict_with_priors(prior, sample, best)
    warnings += diagnostics.lack_of_fit(fit)

    tables = {
        "estimates": estimates_table(prior, best, resampled),
        "fit": fit,
        "posterior": posterior_table(prior, resampled),
    }
    return Results(tables, run)


def _open_targets(targets: str | os.PathLike[str] | pd.DataFrame, reading: ReadOptions) -> Table:
    if not isinstance(targets, pd.DataFrame):
        return read_table(Path(targets), reading, option_names=AS_ARGUMENTS)
    rows = [[str(heading) for heading in targets.columns]]
    for row in targets.astype(object).to_numpy():
        rows.append(["" if pd.isna(cell) else str(cell) for cell in row])
    return table_from_rows(rows, Place("targets"), reading, option_names=AS_ARGUMENTS)


def _sample_prior(posterior: Posterior, generator: np.random.Generator) -> Points:
    """A sample of the priors, from which the searches and the importance sampler start."""
    size = _SMOOTH_PRIOR_SAMPLE if posterior.is_smooth else _NOISY_PRIOR_SAMPLE
    points = posterior.at(generator.standard_normal((size, posterior.prior.dimensions)))
    if np.isinf(points.log_likelihood).all():
        message = f"none of {size:,} draws from the priors can be compared with the targets. For example:"
        raise InputError(Problem(None, message, (posterior.why_invalid(points.scores[0]),)))
    return points


def _wanted_size(posterior: Posterior, draws: int) -> int:
    """The effective sample size to aim for. A cohort is cheap, so it gets enough for few of the draws to repeat."""
    return 2 * max(draws, 1000) if posterior.is_smooth else max(draws, 100)
