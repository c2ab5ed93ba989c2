"""Fits one model to one group, and says whether it reached a true maximum."""

from __future__ import annotations

import math
from dataclasses import field, replace

import numpy as np

from healthsim_cli.analysis.fitting.groups import Group
from healthsim_cli.analysis.fitting.likelihood import Likelihood, Rows
from healthsim_cli.analysis.fitting.maximise import Optimum, maximise
from healthsim_cli.analysis.fitting.parameterisation import Parameterisation
from healthsim_cli.analysis.fitting.patients import Patients
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.special import special
from healthsim_cli.stats.survival import Family
from healthsim_cli.stats.survival.fitted_models import FittedModel

# The statuses of a fit.
OK = "ok"
BOUNDARY = "boundary"
NEGATIVE_HAZARD = "negative_hazard"
FAILED = "failed"

_MANY_EVENTS = 200  # with more than this, a maximum is taken to be the only one
_SAME_VALUE = 1e-6
_HARDLY_CURED = 7.0  # log odds


@frozen
class Fit:
    """One model, fitted to one group.

    Attributes:
        model: The family.
        group: The patients.
        status: `OK`, or one of the other statuses.
        reason: Why it is not `OK`.
        knots: A spline's knots.
        estimates: Of the model's terms and then of the group's coefficients. A failed fit has none.
        covariance: Of the estimates, if the fit is `OK`.
        loglik: The log-likelihood at the estimates.
    """

    model: FittedModel
    group: Group
    status: str
    reason: str = ""
    knots: Array = field(default_factory=lambda: np.empty(0))
    estimates: Array = field(default_factory=lambda: np.empty(0))
    covariance: Array | None = None
    loglik: float = math.nan

    @property
    def terms(self) -> dict[str, str]:
        """The transform of each estimate, by its name."""
        return self.model.transforms | dict.fromkeys(self.group.coefficients, "coefficient")

    def curve(self, covariates: Array, estimates: Array | None = None) -> FittedSurvival:
        """The curves for `covariates` (…, coefficient) at `estimates` (…, term), by default the fit's own."""
        estimates = self.estimates if estimates is None else estimates
        transforms = self.model.transforms
        effect = (estimates[..., len(transforms) :] * covariates).sum(axis=-1)
        arguments = []
        for position, (term, transform) in enumerate(transforms.items()):
            value = estimates[..., position] + (effect if term == self.model.location else 0)
            arguments.append(np.exp(value) if transform == "log" else value)
        cured = special().expit(arguments.pop(0)) if self.model.has_cure else None
        return FittedSurvival(self.model.family(self.knots.tolist()), arguments, cured)


@frozen
class FittedSurvival:
    """The curves of a model's `family`, with a `cured` share if there is one. Times broadcast with the arguments."""

    family: Family
    arguments: list[Array]
    cured: Array | None

    def cumhaz(self, time: Array) -> Array:
        uncured = self.family.cumhaz(time, *self.arguments)
        return uncured if self.cured is None else -np.log1p((1 - self.cured) * np.expm1(-uncured))

    def hazard(self, time: Array) -> Array:
        uncured = self.family.hazard(time, *self.arguments)
        if self.cured is None:
            return uncured
        at_risk = (1 - self.cured) * np.exp(-self.family.cumhaz(time, *self.arguments))
        return uncured * at_risk / (self.cured + at_risk)

    def median(self) -> Array:
        """Infinity where half never have the event."""
        share_of_uncured = 0.5 if self.cured is None else np.minimum(0.5 / (1 - self.cured), 1)
        return self.family.inverse(-np.log1p(-share_of_uncured), *self.arguments)


def fit_model(model: FittedModel, group: Group) -> Fit:
    """The fit, whatever its status. It raises no error, so that one model's failure does not lose the others."""
    knots = spline_knots(group.patients, model.inner_knots) if model.is_spline else np.empty(0)
    event_times = len(np.unique(group.patients.time[group.patients.event]))
    if (np.diff(knots) <= 0).any() or event_times < len(knots):
        return Fit(model, group, FAILED, "there are too few different event times to place its knots")
    parameterisation = Parameterisation(model, Rows.of(group), knots)
    try:
        with np.errstate(all="ignore"):
            return _fit(parameterisation, group)
    except (np.linalg.LinAlgError, ValueError):  # from SciPy, for a matrix that is singular or not finite
        return Fit(model, group, FAILED, "the data cannot tell its parameters apart")


def spline_knots(patients: Patients, inner_knots: int) -> Array:
    """The least and the greatest log event time, and evenly spaced quantiles between them."""
    log_times = np.log(patients.time[patients.event])
    weights = patients.weight[patients.event]
    shares = np.linspace(0, 1, inner_knots + 2)
    if (weights != np.round(weights)).any():
        if (weights != weights[0]).any():
            return np.quantile(log_times, shares, weights=weights, method="inverted_cdf")
        weights = np.ones(len(weights))
    # NumPy's usual rule, as if each time were repeated as often as its weight says.
    order = np.argsort(log_times)
    last_ranks = np.cumsum(weights[order]) - 1
    ranks = shares * last_ranks[-1]
    below, above = log_times[order][np.searchsorted(last_ranks, [np.floor(ranks), np.ceil(ranks)])]
    return below + ranks % 1 * (above - below)


def _fit(parameterisation: Parameterisation, group: Group) -> Fit:
    likelihood = parameterisation.likelihood()
    optimum = _highest(parameterisation, likelihood)
    if optimum is None:
        return Fit(parameterisation.model, group, FAILED, "its likelihood cannot be computed for these times")
    parameters = likelihood.basis @ optimum.point
    fit = Fit(parameterisation.model, group, OK, "", parameterisation.knots, parameterisation.reported(parameters))
    fit = replace(fit, loglik=_loglik(fit, parameterisation.rows))
    if optimum.covariance is None:
        cause = parameterisation.runaway(parameters) or parameterisation.extreme_cure(parameters, _HARDLY_CURED)
        reason = f"the likelihood has no maximum: {cause or 'it keeps rising as some estimate goes to its limit'}"
        return replace(fit, status=BOUNDARY, reason=reason)
    floor = fit.model.family(fit.knots.tolist()).floor
    if floor is not None and floor.is_needed(*map(np.asarray, parameters[1 : len(fit.knots)])):
        return replace(fit, status=NEGATIVE_HAZARD, reason="the best spline makes survival rise at some time")
    if not math.isfinite(fit.loglik):
        return replace(fit, status=FAILED, reason="its estimates are too extreme for its survival to be computed")
    jacobian = parameterisation.jacobian(parameters) @ likelihood.basis
    covariance = jacobian @ optimum.covariance @ jacobian.T
    return replace(fit, covariance=(covariance + covariance.T) / 2)


def _highest(parameterisation: Parameterisation, likelihood: Likelihood) -> Optimum | None:
    """The highest end of the searches from each start. A local maximum gives way to a higher boundary."""

    def has_run_off(point: Array) -> bool:
        return bool(parameterisation.runaway(likelihood.basis @ point))

    has_many_events = parameterisation.rows.event.sum() > _MANY_EVENTS
    best = None
    for start in parameterisation.starts():
        found = maximise(likelihood, likelihood.standardised(start), has_run_off)
        if found is not None and (best is None or _height(found) > _height(best)):
            best = found
        if has_many_events and best is not None and best.covariance is not None:
            break
    return best


def _height(optimum: Optimum) -> float:
    """Of two searches that end equally high, the one that found a true maximum counts."""
    return optimum.value + (0 if optimum.covariance is None else _SAME_VALUE)


def _loglik(fit: Fit, rows: Rows) -> float:
    """The log-likelihood of the very curves that a model makes from the estimates."""
    cumhaz = fit.curve(rows.covariates).cumhaz(rows.time)
    event = rows.event
    hazard = fit.curve(rows.covariates[event]).hazard(rows.time[event])
    return float(rows.weight[event] @ np.log(hazard + rows.background[event]) - rows.weight @ cumhaz)
