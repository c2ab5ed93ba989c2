"""Integrals between times that many cases share, as the draws of a cohort share its cycles.

The cases are found among the inputs alone, and the piece that holds each time is counted off and not searched for.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.integration.breakpoints import Integrand
from healthsim_cli.formulas.integration.integral_table import integral_tables


def is_grid(low: Values, high: Values, inputs: Sequence[Values]) -> bool:
    """Whether there are several times and several cases, and all the axes of the times come before the cases'."""
    times = np.broadcast_shapes(np.shape(low), np.shape(high))
    cases = np.broadcast_shapes(*map(np.shape, inputs))
    time_axes = [axis for axis in range(-len(times), 0) if times[axis] > 1]
    case_axes = [axis for axis in range(-len(cases), 0) if cases[axis] > 1]
    return bool(time_axes and case_axes) and max(time_axes) < min(case_axes)


def integrals_on_grid(integrand: Integrand, low: Values, high: Values, inputs: Sequence[Values]) -> np.ndarray:
    """The integral from each `low` to its `high` for each case, where `is_grid`. It is NaN for limits out of order."""
    cases = np.broadcast_shapes(*map(np.shape, inputs))
    shape = np.broadcast_shapes(np.shape(low), np.shape(high), cases)
    low, high = (limits.ravel() for limits in np.broadcast_arrays(low, high))
    count = math.prod(cases)
    result = np.empty((len(low), count))
    result[:] = np.where(high == low, 0.0, np.nan)[:, None]
    valid = np.flatnonzero((high > low) & np.isfinite(high - low))
    if not len(valid):
        return result.reshape(shape)

    low, high = low[valid], high[valid]
    flat_inputs = [np.broadcast_to(values, cases).ravel() if np.ndim(values) else values for values in inputs]
    ranges = np.full(count, low.min()), np.full(count, high.max())
    integrals = np.empty((len(valid), count))
    for elements, case, table in integral_tables(integrand, flat_inputs, *ranges):
        integrals[:, elements] = table.between_for_all(case, low, high)
    result[valid] = np.maximum(integrals, 0, out=integrals)
    return result.reshape(shape)
