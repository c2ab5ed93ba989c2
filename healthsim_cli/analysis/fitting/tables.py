"""The result tables of a fit. Each function gives a table's rows, or its blocks of rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis.fitting.fitted_curve import OK, Fit
from healthsim_cli.analysis.fitting.groups import Group
from healthsim_cli.analysis.fitting.kaplan_meier import KaplanMeier, median_follow_up, smoothed_hazard
from healthsim_cli.analysis.fitting.predictions import predict
from healthsim_cli.analysis.fitting.proportional_hazards import fit_cox
from healthsim_cli.stats.special import special

Row = dict[str, Any]

ALL_TERMS = "(all)"
_CURVE_POINTS = 80  # within follow-up, and as many again to the horizon
_RESIDUAL_POINTS = 20
_FEWEST_EVENTS_IN_A_POINT = 8


def tables_of_fits(
    fits: Sequence[Fit], unit: str, landmarks: Sequence[float], horizon: float
) -> dict[str, pd.DataFrame]:
    """The tables of the fitted models."""
    usable = [fit for fit in fits if fit.status == OK]
    with np.errstate(all="ignore"):
        return {
            "fits": pd.DataFrame(_fits(fits, unit)),
            "estimates": pd.DataFrame(_estimates(fits)),
            "covariance": pd.DataFrame(_covariance(usable)),
            "knots": pd.DataFrame({**_key(fit), "knot": knot} for fit in fits for knot in fit.knots),
            "predictions": pd.DataFrame(_predictions(usable, landmarks, horizon)),
            "fitted_curves": _joined(_fitted_curves(usable, horizon)),
        }


def tables_of_patients(groups: Sequence[Group]) -> dict[str, pd.DataFrame]:
    """The tables that need no model."""
    summaries = []
    curves = []
    hazards = []
    for group in groups:
        for arm in group.arms:
            key = {"group": group.name, "covariates": arm.label}
            patients = arm.patients
            curve = KaplanMeier.of(patients)
            events = int(patients.event.sum())
            counts = {"patients": len(patients), "events": events, "censored": len(patients) - events}
            follow_up = {"median_follow_up": median_follow_up(patients), "longest_follow_up": patients.time.max()}
            summaries.append({**key, **counts, "median": curve.median(), **follow_up})
            curves.append({**key, **curve.columns()})
            hazards.append({**key, **smoothed_hazard(patients, curve)})
    terms = [(group.name, *term) for group in groups for term in group.terms]
    return {
        "follow_up": pd.DataFrame(summaries),
        "kaplan_meier": _joined(curves),
        "smoothed_hazards": _joined(hazards),
        "covariates": pd.DataFrame(terms, columns=["group", "covariate", "level", "term"]),
    }


def tables_of_cox_models(groups: Iterable[Group]) -> dict[str, pd.DataFrame]:
    """The hazard ratios of each group's covariates, with the test of proportional hazards and its residuals."""
    tests = []
    residuals = []
    for group in groups:
        cox = fit_cox(group.patients, group.design) if group.coefficients else None
        if cox is None:
            continue
        points = min(max(len(cox.event_times) // _FEWEST_EVENTS_IN_A_POINT, 1), _RESIDUAL_POINTS)
        for position, term in enumerate(group.coefficients):
            key = {"group": group.name, "term": term}
            estimate = {"log_hazard_ratio": cox.coefficients[position], "se": cox.standard_errors[position]}
            tests.append({**key, **estimate, **_test(cox.chi_squares[position], 1)})
            for events in np.array_split(np.arange(len(cox.event_times)), points):
                values = cox.residuals[events, position]
                time = np.median(cox.event_times[events])
                standard_error = cox.residuals[:, position].std() / math.sqrt(len(events))
                residuals.append({**key, "time": time, "log_hazard_ratio": values.mean(), "se": standard_error})
        if len(group.coefficients) > 1:
            tests.append({"group": group.name, "term": ALL_TERMS, **_test(cox.chi_square, len(group.coefficients))})
    return {"proportional_hazards": pd.DataFrame(tests), "schoenfeld": pd.DataFrame(residuals)}


def _test(chi_square: float, degrees: int) -> Row:
    return {"chi_square": chi_square, "df": degrees, "p": special().chdtrc(degrees, chi_square)}


def _joined(blocks: Iterable[Row]) -> pd.DataFrame:
    """One table from blocks of rows, in each of which a column is an array or a single value."""
    blocks = list(blocks)
    if not blocks:
        return pd.DataFrame()
    columns = {}
    for name, first in blocks[0].items():
        if isinstance(first, str):
            labels = np.array([block[name] for block in blocks], dtype=object)
            columns[name] = np.repeat(labels, [len(block["time"]) for block in blocks])
        else:
            columns[name] = np.concatenate([block[name] for block in blocks])
    return pd.DataFrame(columns)


def _key(fit: Fit) -> Row:
    return {"group": fit.group.name, "model": fit.model.name}


def _fits(fits: Sequence[Fit], unit: str) -> Iterator[Row]:
    for fit in fits:
        patients = fit.group.patients
        parameters = len(fit.terms)
        yield {
            **_key(fit),
            "status": fit.status,
            "n": len(patients),
            "events": int(patients.event.sum()),
            "parameters": parameters,
            "loglik": fit.loglik,
            "aic": 2 * parameters - 2 * fit.loglik,
            "bic": parameters * math.log(patients.weight.sum()) - 2 * fit.loglik,
            "unit": unit,
            "survival": "relative" if patients.background.any() else "overall",
            "reason": fit.reason,
        }


def _estimates(fits: Sequence[Fit]) -> Iterator[Row]:
    for fit in fits:
        for position, (estimate, (term, transform)) in enumerate(zip(fit.estimates, fit.terms.items(), strict=False)):
            se = math.nan if fit.covariance is None else math.sqrt(fit.covariance[position, position])
            yield {**_key(fit), "term": term, "transform": transform, "estimate": estimate, "se": se}


def _covariance(fits: Sequence[Fit]) -> Iterator[Row]:
    for fit in fits:
        assert fit.covariance is not None
        key = _key(fit)
        for (row, column), value in zip(product(fit.terms, repeat=2), fit.covariance.flat, strict=True):
            yield {**key, "row": row, "column": column, "covariance": value}


def _predictions(fits: Sequence[Fit], landmarks: Sequence[float], horizon: float) -> Iterator[Row]:
    for fit in fits:
        for arm in fit.group.arms:
            for prediction in predict(fit, arm, landmarks, horizon):
                yield {**_key(fit), "covariates": arm.label, **prediction._asdict()}


def _fitted_curves(fits: Sequence[Fit], horizon: float) -> Iterator[Row]:
    for fit in fits:
        follow_up = fit.group.patients.time.max()
        times = follow_up * np.linspace(0, 1, _CURVE_POINTS + 1) ** 1.5  # closer where curves bend most
        if horizon > follow_up:
            times = np.append(times, np.linspace(follow_up, horizon, _CURVE_POINTS + 1)[1:])
        for arm in fit.group.arms:
            curve = fit.curve(arm.covariates)
            hazard = np.where(times > 0, curve.hazard(times), np.nan)
            values = {"time": times, "survival": np.exp(-curve.cumhaz(times)), "hazard": hazard}
            yield {**_key(fit), "covariates": arm.label, **values}
