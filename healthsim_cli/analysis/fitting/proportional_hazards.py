"""The Cox model with Efron's rule for ties, and the score test of proportional hazards.

The test is that of Grambsch and Therneau (Biometrika 1994;81:515), on the Kaplan–Meier time scale, as in R's cox.zph.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.analysis.fitting.kaplan_meier import KaplanMeier
from healthsim_cli.analysis.fitting.patients import Patients
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array

_MOST_STEPS = 30
_LARGEST_STEP = 1.0  # in standardised coefficients


@frozen
class CoxFit:
    """A Cox model, and the test of whether its hazard ratios stay the same over time.

    Attributes:
        coefficients: (coefficient,) The log hazard ratios.
        standard_errors: (coefficient,)
        chi_squares: (coefficient,) The test of each alone, with one degree of freedom.
        chi_square: The test of all together, with a degree of freedom for each.
        event_times: (event,) In order.
        residuals: (event, coefficient) Scaled Schoenfeld residuals, whose local mean is the log hazard ratio then.
    """

    coefficients: Array
    standard_errors: Array
    chi_squares: Array
    chi_square: float
    event_times: Array
    residuals: Array


def fit_cox(patients: Patients, design: Array) -> CoxFit | None:
    """The fit for a design (patient, coefficient); None if it has no maximum, or too few events for the test."""
    scales = design.std(axis=0)
    with np.errstate(all="ignore"):
        risk_sets = _RiskSets(patients, (design - design.mean(axis=0)) / scales)
        try:
            coefficients = _maximum(risk_sets, design.shape[1])
            return None if coefficients is None else _tested(risk_sets, patients, coefficients, scales)
        except np.linalg.LinAlgError:
            return None


class _RiskSets:
    """Who is at risk at each event. Arrays along `event` are in the order of time."""

    def __init__(self, patients: Patients, design: Array) -> None:
        self._design = design
        self._weight = patients.weight
        rows = np.flatnonzero(patients.event)
        self._event_rows = rows[np.argsort(patients.time[rows], kind="stable")]
        self.event_times = patients.time[self._event_rows]
        self.event_weights = patients.weight[self._event_rows]
        times, firsts, self._tie, counts = np.unique(
            self.event_times, return_index=True, return_inverse=True, return_counts=True
        )
        self._times = len(times)
        # Efron's rule takes this share of the tied patients out of the risk set.
        self._share_gone = (np.arange(len(rows)) - firsts[self._tie]) / counts[self._tie]
        self._tie_weights = (np.bincount(self._tie, self.event_weights) / counts)[self._tie]
        # A patient is at risk at the times from `first` up to, but not including, `stop`.
        self._first = np.searchsorted(times, patients.entry, side="right")
        self._stop = np.searchsorted(times, patients.time, side="right")

    def move_to(self, coefficients: Array) -> None:
        """Sets the coefficients at which the other methods work."""
        self._risk = self._weight * np.exp(self._design @ coefficients)
        self._totals = self._sum_at_risk(self._risk)
        sums = np.column_stack([self._sum_at_risk(self._risk * column) for column in self._design.T])
        self._means = sums / self._totals[:, None]

    def residuals(self) -> Array:
        """(event, coefficient) Each event's covariates, less their expectation."""
        by_time = [np.bincount(self._tie, column) / np.bincount(self._tie) for column in self._means.T]
        return self._design[self._event_rows] - np.column_stack(by_time)[self._tie]

    def information(self, factor: Array | float = 1.0) -> Array:
        """The information, with each event's part multiplied by `factor`."""
        weights = factor * self._tie_weights
        per_risk = weights / self._totals
        cumulative = np.concatenate([[0], np.cumsum(np.bincount(self._tie, per_risk))])
        exposure = cumulative[self._stop] - cumulative[self._first]
        exposure[self._event_rows] -= np.bincount(self._tie, per_risk * self._share_gone)[self._tie]
        return (self._design.T * (self._risk * exposure)) @ self._design - (self._means.T * weights) @ self._means

    def _sum_at_risk(self, values: Array) -> Array:
        size = self._times + 1
        changes = np.bincount(self._stop, values, size) - np.bincount(self._first, values, size)
        at_risk = np.cumsum(changes[:0:-1])[::-1]
        tied = np.bincount(self._tie, values[self._event_rows])
        return at_risk[self._tie] - self._share_gone * tied[self._tie]


def _maximum(risk_sets: _RiskSets, size: int) -> Array | None:
    coefficients = np.zeros(size)
    for _ in range(_MOST_STEPS):
        risk_sets.move_to(coefficients)
        step = np.linalg.solve(risk_sets.information(), risk_sets.event_weights @ risk_sets.residuals())
        length = np.linalg.norm(step)
        if length < 1e-9:
            return coefficients
        coefficients = coefficients + step * min(1, _LARGEST_STEP / length)
    return None


def _tested(risk_sets: _RiskSets, patients: Patients, coefficients: Array, scales: Array) -> CoxFit | None:
    curve = KaplanMeier.of(patients)
    clock = 1 - curve.survival[np.searchsorted(curve.time, risk_sets.event_times) - 1]
    clock -= clock.mean()
    information = risk_sets.information()
    least = 1e-8 * risk_sets.event_weights.mean()
    covariance = np.linalg.inv(information)
    cross = risk_sets.information(clock)
    variance = risk_sets.information(clock**2) - cross @ covariance @ cross
    if not min(np.linalg.eigvalsh(information)[0], np.linalg.eigvalsh(variance)[0]) > least:
        return None
    residuals = risk_sets.residuals()
    score = (risk_sets.event_weights * clock) @ residuals
    scaled = coefficients + risk_sets.event_weights.sum() * residuals @ covariance
    return CoxFit(
        coefficients=coefficients / scales,
        standard_errors=np.sqrt(np.diag(covariance)) / scales,
        chi_squares=score**2 / np.diag(variance),
        chi_square=float(score @ np.linalg.solve(variance, score)),
        event_times=risk_sets.event_times,
        residuals=scaled / scales,
    )
