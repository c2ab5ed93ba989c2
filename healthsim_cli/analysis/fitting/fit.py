"""Fits survival curves to a table of patients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.fitting.fitted_curve import FAILED, OK, Fit, fit_model
from healthsim_cli.analysis.fitting.groups import Group, split_into_groups
from healthsim_cli.analysis.fitting.patients import PatientColumns, open_data, read_patients
from healthsim_cli.analysis.fitting.tables import tables_of_cox_models, tables_of_fits, tables_of_patients
from healthsim_cli.analysis.fitting.times import choose_horizon, choose_landmarks, read_unit
from healthsim_cli.errors import InputError, Place, listing, suggest
from healthsim_cli.options import option_place
from healthsim_cli.record import RESULT_FORMAT, RunRecord
from healthsim_cli.results import Progress, Results
from healthsim_cli.stats.survival.fitted_models import DEFAULT_MODELS, FittedModel
from healthsim_cli.store.inputs import note_working_directory
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.table import Table
from healthsim_cli.version import __version__, library_versions

_FEW_EVENTS = 10


def run_fit(
    patients: pd.DataFrame | str | Path,
    *,
    time: str = "time",
    event: str | None = None,
    event_value: object = None,
    censored: str | None = None,
    covariates: Sequence[str] = (),
    reference: Mapping[str, str] | None = None,
    by: str | None = None,
    models: Sequence[str] = (),
    entry: str | None = None,
    weight: str | None = None,
    background: str | None = None,
    cure: bool = False,
    unit: str | None = None,
    horizon: float | str | None = None,
    landmarks: Sequence[float | str] | None = None,
    reading: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fits survival curves by maximum likelihood. Once saved, the results can be named by a model's `fit` curve.

    Args:
        patients: A file or a DataFrame, with a row for each patient.
        time: The column of times to the event or to censoring.
        event: The column that is 1 or true for an event, and 0 or false otherwise; by default "event".
        event_value: The value of that column that means an event, if it has other codes.
        censored: In place of `event`, a column that is 0 for an event, and 1 or more for a censored time.
        covariates: Columns on which the curve depends: numbers, or categories.
        reference: By column, the level that the others are compared with; by default the first in the table.
        by: A column, for each value of which the models are fitted separately.
        models: Such as "weibull" or "spline_odds_2". By default every parametric family, and unless `cure` is true,
            the splines with one and two knots.
        entry: The column of times at which patients came under observation.
        weight: The column of case weights, which count as frequencies.
        background: The column of the general population's hazard at each patient's time, for relative survival.
        cure: Whether to fit mixture cure models. The covariates then act on the cured share.
        unit: That of the times: "day", "week", "month" or "year". A model converts from it.
        horizon: How far to extrapolate: a number, or a text such as "30 years".
        landmarks: The times at which to give survival and the restricted mean.
        reading: How to read the file, where that is not plain.
        progress: Called with the fits done and the fits in all.

    Returns:
        The tables `fits`, `estimates`, `covariance`, `predictions`, `kaplan_meier` and others.

    Raises:
        InputError: If any row cannot be used, or nothing can be fitted to these patients.

    Example:
        >>> import pandas as pd
        >>> trial = pd.DataFrame({"time": [2, 3, 5, 8, 12], "event": [1, 1, 0, 1, 1]})
        >>> results = healthsim.run_fit(trial, models=["exponential"], unit="month")
        >>> results["estimates"][["term", "transform", "estimate"]].round(3).values.tolist()
        [['rate', 'log', -2.015]]
    """
    chosen = _choose_models(_as_list(models), cure)
    unit = read_unit(unit)
    table = open_data(patients, reading or ReadOptions(), "the patients")
    event_text = None if event_value is None else str(event_value)
    columns = PatientColumns(
        time, event, event_text, censored, _as_list(covariates), reference or {}, by, entry, weight, background
    )
    everyone, by_column = read_patients(table, columns)
    horizon = choose_horizon(horizon, unit, float(everyone.time.max()))
    times = choose_landmarks(landmarks, unit, horizon)
    groups = split_into_groups(everyone, by_column)
    obstacles = _obstacles(groups, Place(table.name), by)

    fits = []
    for group in groups:
        for model in chosen:
            obstacle = obstacles[group.name]
            fits.append(Fit(model, group, FAILED, obstacle) if obstacle else fit_model(model, group))
            if progress:
                progress(len(fits), len(groups) * len(chosen))

    compared = [group for group in groups if not obstacles[group.name]]
    if by_column is not None:  # whether the groups' hazards are proportional bears on fitting them separately
        together = Group.of(EVERYONE, replace(everyone, covariates=(by_column, *everyone.covariates)))
        compared = [] if together.obstacle() else [together]
    tables = tables_of_fits(fits, unit, times, horizon) | tables_of_patients(groups) | tables_of_cox_models(compared)

    run = record_of_reading("fit", [table])
    run["warnings"] += _warnings(fits, groups, obstacles)
    run["landmarks"] = times
    run["fitting"] = {
        "unit": unit,
        "horizon": horizon,
        "by": by_column.name if by_column else None,
        "at_means": list(dict.fromkeys(name for group in groups for name in group.at_means)),
        "is_weighted": weight is not None,
    }
    return Results({name: rows for name, rows in tables.items() if len(rows)}, run)


def record_of_reading(command: str, tables: Sequence[Table]) -> RunRecord:
    """The record of a command that reads these tables, and no model."""
    record: RunRecord = {
        "result_format": RESULT_FORMAT,
        "version": __version__,
        "libraries": library_versions(),
        "command": command,
        "inputs": {table.name: table.sha256 for table in tables if table.sha256},
        "reading": {table.name: list(table.notes) for table in tables if table.notes},
        "warnings": [warning for table in tables for warning in table.warnings],
    }
    note_working_directory(record)
    return record


def _as_list(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _choose_models(names: Sequence[str], cure: bool) -> list[FittedModel]:
    models = []
    for name in names or DEFAULT_MODELS:
        model = FittedModel.named(name.strip().lower())
        if model is None:
            raise option_place("models", name).error(f"there is no such model; {suggest(name, DEFAULT_MODELS)}")
        # A spline can level off by itself, so it leaves a cured share all but undetermined.
        if names or not (cure and model.is_spline):
            models.append(replace(model, has_cure=True) if cure else model)
    return list(dict.fromkeys(models))


def _obstacles(groups: Sequence[Group], place: Place, by: str | None) -> dict[str, str]:
    """By group, why it cannot be fitted, or an empty text. Raises an error if none can."""
    coefficients = max(len(group.coefficients) for group in groups)
    if coefficients > limits.FIT_COEFFICIENTS:
        message = f"these make {coefficients} coefficients, and a fit may have at most {limits.FIT_COEFFICIENTS}"
        raise option_place("covariates").error(message)
    obstacles = {group.name: group.obstacle() for group in groups}
    if all(obstacles.values()):
        messages = [f"for {by}={name}, {text}" if by else text for name, text in obstacles.items()]
        raise InputError(*(place.error(message).errors[0] for message in messages))
    return obstacles


def _warnings(fits: Sequence[Fit], groups: Sequence[Group], obstacles: Mapping[str, str]) -> Iterator[str]:
    for group in groups:
        where = f" in the group {group.name}" if len(groups) > 1 else ""
        if obstacles[group.name]:
            yield f"nothing was fitted{where}: {obstacles[group.name]}"
            continue
        unusable = [fit.model.name for fit in fits if fit.group is group and fit.status != OK]
        if unusable:
            yield f"no true maximum was found{where} for {listing(unusable, 20)}, which a model therefore cannot use"
        for name in group.rare_levels():
            yield f"only one or two patients{where} have {name}; check that it is not a slip for another level"
        events = int(group.patients.event.sum())
        if events < _FEW_EVENTS:
            yield f"the events{where} number only {events}, so standard errors and PSA draws are rough at best"
