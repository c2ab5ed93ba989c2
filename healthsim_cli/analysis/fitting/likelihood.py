"""The log-likelihood of a survival model, with its gradient and Hessian.

A patient adds weight × (event × log(h(t) + background) − H(t) + H(entry)). The last part is that of a patient with the
opposite weight who is censored at the entry time, so left truncation only adds rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from healthsim_cli.analysis.fitting.groups import Group
from healthsim_cli.analysis.fitting.hazards import HazardFunction
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array

_STEP = 1e-4


@frozen
class Rows:
    """The rows of the likelihood. `covariates` is (row, coefficient), and the others are (row,)."""

    time: Array
    event: Array
    weight: Array
    background: Array
    covariates: Array

    @classmethod
    def of(cls, group: Group) -> Rows:
        patients = group.patients
        is_late = patients.entry > 0
        late = int(is_late.sum())
        return cls(
            time=np.concatenate([patients.time, patients.entry[is_late]]),
            event=np.concatenate([patients.event, np.zeros(late, dtype=bool)]),
            weight=np.concatenate([patients.weight, -patients.weight[is_late]]),
            background=np.concatenate([patients.background, np.zeros(late)]),
            covariates=np.concatenate([group.design, group.design[is_late]]),
        )

    @cached_property
    def log_background(self) -> Array:
        """The log of the background hazard per unit of log time."""
        with np.errstate(divide="ignore"):
            return np.log(self.background * self.time)


class Predictor(NamedTuple):
    """`offset + design @ parameters`, where `design` is (row, parameter). A slope matters only by its logarithm."""

    design: Array
    offset: Array | float = 0.0
    is_slope: bool = False


class Likelihood:
    """The log-likelihood as a function of standardised parameters.

    A step of 1 in any direction of those moves the predictors by about 1. So the search, and the test of whether it has
    reached a maximum, are the same whatever the units of the times, the weights and the covariates.

    Attributes:
        basis: (parameter, parameter) Turns standardised parameters into those of the predictors.
        mean_weight: What the weights are divided by, so that the values here are the log-likelihood over this.
    """

    def __init__(self, rows: Rows, hazard: HazardFunction, predictors: Sequence[Predictor]) -> None:
        self._rows = rows
        self._hazard = hazard
        stacked = np.vstack([predictor.design for predictor in predictors])
        self._to_standard = np.linalg.qr(stacked, mode="r") / np.sqrt(len(rows.time))
        self.basis = np.linalg.inv(self._to_standard)
        self._predictors = [predictor._replace(design=predictor.design @ self.basis) for predictor in predictors]
        self.mean_weight = float(rows.weight[rows.event].mean())
        self._weight = rows.weight / self.mean_weight
        self._is_relative = bool(rows.background.any())

    def standardised(self, parameters: Array) -> Array:
        return self._to_standard @ parameters

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        """The value lacks a constant. It is not finite where the hazard at an event is 0 or below."""
        terms, scores = self._by_row(self._values(point))
        pairs = zip(self._predictors, scores, strict=True)
        gradient = np.sum([(self._weight * score) @ predictor.design for predictor, score in pairs], axis=0)
        return float(self._weight @ terms), gradient

    def hessian(self, point: Array) -> Array:
        """Central differences of each row's gradient by each predictor, so that covariates add no evaluations."""
        values = self._values(point)
        hessian = np.zeros((len(point), len(point)))
        for position, predictor in enumerate(self._predictors):
            value = values[position]
            step = _STEP * np.maximum(np.abs(value), 1e-100) if predictor.is_slope else _STEP
            _, above = self._by_row([*values[:position], value + step, *values[position + 1 :]])
            _, below = self._by_row([*values[:position], value - step, *values[position + 1 :]])
            for other, high, low in zip(self._predictors, above, below, strict=True):
                curvature = self._weight * (high - low) / (2 * step)
                hessian += (predictor.design.T * curvature) @ other.design
        return (hessian + hessian.T) / 2

    def _values(self, point: Array) -> list[Array]:
        return [predictor.offset + predictor.design @ point for predictor in self._predictors]

    def _by_row(self, values: list[Array]) -> tuple[Array, list[Array]]:
        """Each row's log-likelihood, and its derivative by each predictor."""
        event = self._rows.event
        hazard = self._hazard(*values)
        log_total = hazard.log_hazard
        share: Array | float = 1.0  # of the whole hazard, that is not background
        if self._is_relative:
            log_total = np.logaddexp(hazard.log_hazard, self._rows.log_background)
            share = np.exp(hazard.log_hazard - log_total)
        pairs = zip(hazard.log_hazard_by, hazard.cumhaz_by, strict=True)
        scores = [np.where(event, share * of_hazard, 0) - of_cumhaz for of_hazard, of_cumhaz in pairs]
        return np.where(event, log_total, 0) - hazard.cumhaz, scores
