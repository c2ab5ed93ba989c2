"""Each model as linear predictors, with starting values, and the way back to the terms in which it is reported.

In these parameters the likelihood of most families has one hill, which any start climbs. They are, in order: the
score's intercept; the shape's parameters; the log odds of cure, if any; and the covariates' coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from healthsim_cli.analysis.fitting import hazards
from healthsim_cli.analysis.fitting.likelihood import Likelihood, Predictor, Rows
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.survival.fitted_models import FittedModel

_HAZARDS: dict[str, hazards.HazardFunction] = {  # by family, or by the scale of a spline
    "exponential": hazards.gompertz,
    "gompertz": hazards.gompertz,
    **dict.fromkeys(("weibull", "weibull_ph", "hazard"), hazards.on_hazard_scale),
    **dict.fromkeys(("loglogistic", "odds"), hazards.on_odds_scale),
    **dict.fromkeys(("lognormal", "normal"), hazards.on_normal_scale),
    "gamma": hazards.gamma,
    "gengamma": hazards.gengamma,
}
_STARTS_OF_Q = (0.5, -1.0)
_FAR_STARTS_OF_Q = (15.0, -15.0)
_SMALL_SAMPLE = 50  # events
_LOG_ODDS = (0.0, -3.0)  # of cure, at which searches start
_LARGEST_Q = 25.0  # beyond this the generalised gamma cannot be told from its limit
_LARGEST_LOG_ODDS = 30.0
_COMPLEX_STEP = 1e-30


@frozen
class Parameterisation:
    """One model of one group's rows. Only a spline has `knots`."""

    model: FittedModel
    rows: Rows
    knots: Array

    @property
    def _curve_size(self) -> int:
        """The number of parameters of the uncured's curve."""
        return len(self.model.transforms) - self.model.has_cure

    @property
    def size(self) -> int:
        return len(self.model.transforms) + self.rows.covariates.shape[1]

    def likelihood(self) -> Likelihood:
        model = self.model
        rows = self.rows
        hazard = _HAZARDS[model.scale or model.dist]
        predictors = self._curve_predictors()
        located = predictors[0]
        if model.has_cure:
            hazard = partial(hazards.with_cure, hazard)
            located = Predictor(self._design(self._curve_size, 1.0))
            predictors.append(located)
        located.design[:, len(model.transforms) :] = rows.covariates
        return Likelihood(rows, hazard, predictors)

    def _curve_predictors(self) -> list[Predictor]:
        time = self.rows.time
        log_time = np.log(time)
        if self.model.dist == "exponential":
            return [Predictor(self._design(0, 1.0), log_time), Predictor(self._design(0))]
        if self.model.dist == "gompertz":
            return [Predictor(self._design(0, 1.0), log_time), Predictor(self._design(1, time))]
        curves, slopes = spline_basis(log_time, self.knots)
        predictors = [
            Predictor(self._design(0, 1.0, log_time, *curves)),
            Predictor(self._design(1, 1.0, *slopes), is_slope=True),
        ]
        if self.model.dist == "gengamma":
            predictors.append(Predictor(self._design(2, 1.0)))
        return predictors

    def _design(self, first: int, *columns: Array | float) -> Array:
        """A matrix (row, parameter) that is 0 but for these columns, from the position `first` on."""
        design = np.zeros((len(self.rows.time), self.size))
        for position, column in enumerate(columns, first):
            design[:, position] = column
        return design

    def starts(self) -> Iterator[Array]:
        """Where to search from. There are several for a likelihood that may have more than one hill."""
        rows = self.rows
        event_weights = rows.weight[rows.event]
        log_mean = np.log(rows.weight @ rows.time / event_weights.sum())  # of the exponential that fits best
        if self.model.has_cure:  # those who have the event stand for the uncured
            log_mean = np.log(np.average(rows.time[rows.event], weights=event_weights))
        start = np.zeros(self.size)
        start[0] = -log_mean
        if self.model.dist not in ("exponential", "gompertz"):
            # A slope below 1 keeps the scores moderate where times span many powers of 10.
            slope = min(1.0, 5 / max(np.abs(np.log(rows.time) - log_mean).max(), 1))
            start[:2] = -slope * log_mean, slope
        curves = self._gengamma_starts(start) if self.model.dist == "gengamma" else [start]
        for curve in curves:
            if self.model.has_cure:
                position = self._curve_size
                yield from (np.concatenate([curve[:position], [odds], curve[position + 1 :]]) for odds in _LOG_ODDS)
            else:
                yield curve

    def _gengamma_starts(self, start: Array) -> Iterator[Array]:
        """Starts at a moderate Q, and then near its two limits, where the likelihood of a small sample may be higher.

        At those, log time is exponential: downwards from the last time, or upwards from the first event.
        """
        for q in _STARTS_OF_Q:
            yield np.concatenate([start[:2], [q], start[3:]])
        if self.rows.event.sum() > _SMALL_SAMPLE:
            return
        log_time = np.log(self.rows.time)
        for q in _FAR_STARTS_OF_Q:
            edge = log_time.max() if q > 0 else log_time[self.rows.event].min()
            slope = abs(q) / np.abs(log_time - edge).mean()
            yield np.concatenate([[-slope * edge, slope, q], start[3:]])

    def runaway(self, parameters: Array) -> str:
        """What has gone so far that the search can stop; empty if nothing has."""
        if self.model.dist == "gengamma" and abs(parameters[2]) > _LARGEST_Q:
            return "Q runs off without end"
        return self.extreme_cure(parameters, _LARGEST_LOG_ODDS)

    def extreme_cure(self, parameters: Array, largest_log_odds: float) -> str:
        """Says so if anybody's log odds of cure are beyond a limit."""
        if not self.model.has_cure:
            return ""
        log_odds = parameters[self._curve_size] + self.rows.covariates @ parameters[self._curve_size + 1 :]
        if np.abs(log_odds).max() <= largest_log_odds:
            return ""
        whose = " of some patients" if np.abs(log_odds).min() <= largest_log_odds else ""
        return f"the cured share{whose} goes to {0 if -log_odds.min() > log_odds.max() else 1}"

    def reported(self, parameters: Array) -> Array:
        """The estimates of the model's terms, and then its coefficients."""
        curve, rest = np.split(parameters, [self._curve_size])
        terms, effect_of_score = _own_terms(self.model.dist, *curve)
        if self.model.has_cure:
            return np.concatenate([rest[:1], terms, rest[1:]])
        return np.concatenate([terms, effect_of_score * rest])

    def jacobian(self, parameters: Array) -> Array:
        """(estimate, parameter) The derivatives of `reported`, which a complex step gives to full precision."""
        steps = 1j * _COMPLEX_STEP * np.eye(self.size)
        return np.array([self.reported(parameters + step).imag for step in steps]).T / _COMPLEX_STEP


def _own_terms(dist: str, intercept: Array, *shape: Array) -> tuple[list[Array], Array | float]:
    """A family's estimates, and how far its location moves when the score rises by 1."""
    if dist in ("exponential", "spline"):
        return [intercept, *shape], 1.0
    if dist == "gompertz":
        return [shape[0], intercept], 1.0
    slope = shape[0]
    log_slope = np.log(slope)
    location = -intercept / slope
    if dist == "weibull_ph":
        return [log_slope, intercept], 1.0
    if dist == "gamma":
        return [2 * log_slope, 2 * log_slope - location], 1 / slope
    if dist in ("weibull", "loglogistic"):
        return [log_slope, location], -1 / slope
    return [location, -log_slope, *shape[1:]], -1 / slope


def spline_basis(log_time: Array, knots: Array) -> tuple[list[Array], list[Array]]:
    """Royston and Parmar's function of log time for each inner knot, and its slope."""
    past = [np.maximum(log_time - knot, 0) for knot in knots]
    curves = []
    slopes = []
    for knot, past_knot in zip(knots[1:-1], past[1:-1], strict=True):
        share = (knots[-1] - knot) / (knots[-1] - knots[0])
        curves.append(past_knot**3 - share * past[0] ** 3 - (1 - share) * past[-1] ** 3)
        slopes.append(3 * (past_knot**2 - share * past[0] ** 2 - (1 - share) * past[-1] ** 2))
    return curves, slopes
