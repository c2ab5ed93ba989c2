"""Finds the maximum of a likelihood, or finds that it has none.

A small gradient does not show a maximum, since it also fades as an estimate runs off without end. At a true maximum the
likelihood curves down in every direction, and Newton's steps shrink to nothing. On the way to infinity they stay large.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from healthsim_cli.analysis.fitting.likelihood import Likelihood
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array

_MOST_ITERATIONS = 100
_NEWTON_STEPS = 4
_FIRST_STEP = 0.1  # Newton's steps are trusted only from this near
_LAST_STEP = 1e-5
_LEAST_CURVATURE = 1e-4  # which is a standard error of 100 in a standardised parameter


@frozen
class Optimum:
    """Where a search ended, and the likelihood's value there. Only a true maximum has a `covariance`."""

    point: Array
    value: float
    covariance: Array | None


def maximise(likelihood: Likelihood, start: Array, has_run_off: Callable[[Array], bool]) -> Optimum | None:
    """Searches from `start`, and gives up at a point that `has_run_off`. None if the start itself is impossible."""
    from scipy.optimize import minimize

    def objective(point: Array) -> tuple[float, Array]:
        value, gradient = likelihood.value_and_gradient(point)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return -value, -gradient
        return np.inf, np.zeros(len(point))

    def curvature(point: Array) -> Array:
        hessian = likelihood.hessian(point)
        is_usable = bool((np.abs(hessian) < 1e100).all())
        return -hessian if is_usable else np.eye(len(point))

    def stop_if_run_off(point: Array) -> None:
        if has_run_off(point):
            raise StopIteration

    first_value, _ = objective(start)
    if first_value == np.inf:
        return None
    # A smaller gradient would change the value by less than its rounding error, so Newton's steps take over from there.
    options = {"maxiter": _MOST_ITERATIONS, "gtol": 1e-6 * max(abs(first_value), 1) ** 0.75}
    found = minimize(
        objective, start, jac=True, hess=curvature, method="trust-exact", callback=stop_if_run_off, options=options
    )
    unfinished = Optimum(found.x, -found.fun, None)
    return unfinished if has_run_off(found.x) else _confirmed(likelihood, found.x) or unfinished


def _confirmed(likelihood: Likelihood, point: Array) -> Optimum | None:
    """The true maximum that is at or beside a point; None if there is none."""
    for _ in range(_NEWTON_STEPS):
        value, gradient = likelihood.value_and_gradient(point)
        information = -likelihood.hessian(point)
        is_finite = np.isfinite([value, *gradient]).all() and np.isfinite(information).all()
        if not is_finite or np.linalg.eigvalsh(information)[0] < _LEAST_CURVATURE:
            return None
        covariance = np.linalg.inv(information)
        step = covariance @ gradient
        if np.linalg.norm(step) < _LAST_STEP:
            return Optimum(point + step, value, covariance / likelihood.mean_weight)
        if np.linalg.norm(step) > _FIRST_STEP:
            return None
        point = point + step
    return None
