"""Calibration from end to end: the best fit, a posterior sample, and the fit to each target."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from healthsim_cli import limits
from healthsim_cli.analysis.calibration import diagnostics
from healthsim_cli.analysis.calibration.best_fit import best_fit, find_peaks
from healthsim_cli.analysis.calibration.choice import named_priors, responsive_priors
from healthsim_cli.analysis.calibration.posterior import Points, Posterior
from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.priors import Priors
from healthsim_cli.analysis.calibration.sampling import sample_posterior
from healthsim_cli.analysis.calibration.target_table import read_targets
from healthsim_cli.analysis.calibration.targets import residuals
from healthsim_cli.errors import InputError, Place
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Progress, Results
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.run_record import run_record
from healthsim_cli.stats import streams
from healthsim_cli.tables.options import AS_ARGUMENTS, ReadOptions
from healthsim_cli.tables.read.reader import read_table, table_from_rows
from healthsim_cli.tables.table import Table

_PRIOR_POINTS = 10_000  # for the priors' own means and intervals
_NOISE_RUNS = 30


def run_calibration(
    model: Model,
    targets: str | os.PathLike[str] | pd.DataFrame,
    parameters: Sequence[str] = (),
    *,
    draws: int = 1000,
    engine: str | None = None,
    individuals: int = 10_000,
    seed: int = 1,
    reading: ReadOptions | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fits `parameters` to `targets`, a file or a DataFrame, and gives the tables `estimates`, `fit` and `posterior`.

    With no `parameters`, it fits those with distributions that the targets respond to. The rest keep their base values.
    """
    if not 1 <= draws <= limits.POSTERIOR_DRAWS:
        raise Place("--draws").error(f"the number of draws must be from 1 to {limits.POSTERIOR_DRAWS:,}")
    job = Job.of(model, engine, individuals, seed)
    job.check()
    table = _table(targets, reading or ReadOptions())
    observed, warnings = read_targets(table, model)
    predictor = Predictor.of(job, observed)
    predictor.run(Draws())  # a fault of the base case is the model's own, and no matter of unlucky parameters
    generator = streams.generator(seed, "calibration", 0)
    with nullcontext(runner) if runner else Runner() as workers:
        names = [parameters] if isinstance(parameters, str) else parameters
        priors, remarks = named_priors(model, names) if names else responsive_priors(predictor, workers)
        posterior = Posterior(priors, predictor, workers)
        from_prior = _explore(posterior, generator)
        peaks = find_peaks(posterior, from_prior)
        # A cohort is cheap, so it gets enough for few draws to repeat.
        wanted = 2 * max(draws, 1000) if posterior.is_smooth else max(draws, 100)
        sample = sample_posterior(posterior, from_prior, peaks, wanted, generator, progress)
        best, kept = best_fit(posterior, peaks, sample.points), sample.resample(draws, generator)
        fit = _fit_table(posterior, best, kept)

    values = priors.values(kept.scores)
    at_prior, tangled = diagnostics.unidentified(priors, sample, peaks[0])
    run = run_record(job, "calibrate", draws)
    run |= RunRecord(
        effective_sample_size=sample.effective_size,
        model_runs=posterior.runs,
        targets=table.name,
        targets_notes=table.notes,
        fitted=priors.names,
        unidentified=[name for name in priors.names if any(name in each for each in (at_prior, *tangled))],
    )
    run["inputs"] |= {table.name: table.sha256} if table.sha256 else {}
    run["warnings"] += [
        *warnings,
        *remarks,
        *diagnostics.invalid_priors(posterior, from_prior),
        *diagnostics.stopped_early(posterior, best),
        *diagnostics.too_noisy(fit, individuals),
        *diagnostics.too_few_draws(sample.effective_size, draws),
        *diagnostics.not_identified(at_prior, tangled),
        *(() if tangled else diagnostics.rival_peaks(posterior, peaks)),  # on a ridge, searches end anywhere
        *diagnostics.against_priors(priors, sample, best),
        *diagnostics.missed(fit),
    ]
    headings = [name + "_parameter" * (name.lower() == "draw") for name in priors.names]
    columns = dict(zip(headings, values.T, strict=True))
    tables = {
        "estimates": _estimates_table(priors, best, values),
        "fit": fit,
        "posterior": pd.DataFrame({"draw": np.arange(1, draws + 1), **columns}),
    }
    return Results(tables, run)


def _table(targets: str | os.PathLike[str] | pd.DataFrame, reading: ReadOptions) -> Table:
    if not isinstance(targets, pd.DataFrame):
        return read_table(Path(targets), reading, option_names=AS_ARGUMENTS)
    cells = [["" if pd.isna(cell) else str(cell) for cell in row] for row in targets.astype(object).to_numpy()]
    return table_from_rows(
        [list(map(str, targets.columns)), *cells], Place("targets"), reading, option_names=AS_ARGUMENTS
    )


def _explore(posterior: Posterior, generator: np.random.Generator) -> Points:
    """A sample of the priors, from which the searches start."""
    points = posterior.at(
        generator.standard_normal((1000 if posterior.is_smooth else 200, posterior.priors.dimensions))
    )
    if np.isinf(points.log_likelihood).all():
        raise InputError(
            f"none of {len(points.scores):,} draws from the priors can be held against the targets. For example:\n"
            f"  {diagnostics.fault(posterior, points.scores[0])}"
        )
    return points


def _summary(values: np.ndarray, prefix: str = "") -> dict[str, Any]:
    lower, upper = np.percentile(values, [2.5, 97.5], axis=0)
    return {f"{prefix}mean": values.mean(axis=0), f"{prefix}lower": lower, f"{prefix}upper": upper}


def _estimates_table(priors: Priors, best: Points, values: np.ndarray) -> pd.DataFrame:
    # A Latin hypercube, which leaves next to no sampling error in any one parameter's summary.
    evenly = special.ndtri((np.arange(_PRIOR_POINTS) + 0.5) / _PRIOR_POINTS)
    scores = streams.generator(0, "priors", 0).permuted(np.tile(evenly[:, None], priors.dimensions), axis=0)
    before = priors.values(scores[~np.isnan(priors.draws(scores)[1])])
    return pd.DataFrame(
        {
            "parameter": priors.names,
            **_summary(before, "prior_"),
            "best": priors.values(best.scores)[0],
            **_summary(values),
        }
    )


def _fit_table(posterior: Posterior, best: Points, kept: Points) -> pd.DataFrame:
    targets, model = posterior.predictor.targets, posterior.priors.model
    return pd.DataFrame(
        {
            "target": [target.label for target in targets],
            "strategy": [model.strategies[target.strategy] for target in targets],
            "group": [target.group for target in targets],
            "time": [target.time for target in targets],
            "observed": [target.observed for target in targets],
            "se": [target.se for target in targets],
            "best": best.predicted[0],
            **_summary(kept.predicted),
            "z": residuals(targets, best.predicted)[0],
            "simulation_se": np.nan if posterior.is_smooth else _simulation_error(posterior, best),
        }
    )


def _simulation_error(posterior: Posterior, best: Points) -> np.ndarray:
    """The spread of each prediction at the best fit, over runs with other individuals."""
    predictor, draw = posterior.predictor, posterior.priors.draws(best.scores)[0]
    seeds = range(predictor.job.seed + 1, predictor.job.seed + 1 + _NOISE_RUNS)
    runs = [predictor.with_seed(seed).predict(draw, posterior.runner)[0] for seed in seeds]
    return pd.DataFrame(runs).std().to_numpy()
