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
    low, high = (each.ravel() for each in np.broadcast_arrays(low, high))
    count = math.prod(cases)
    is_valid = (high >= low) & np.isfinite(high - low)
    if not (high > low)[is_valid].any():
        return np.repeat(np.where(high == low, 0.0, np.nan), count).reshape(shape)

    # Limits that are not valid stand aside for a range of no length.
    start = low[is_valid].min()
    end = high[is_valid].max()
    limits = np.where(is_valid, low, start), np.where(is_valid, high, start)
    flat_inputs = [np.broadcast_to(values, cases).ravel() if np.ndim(values) else values for values in inputs]
    columns: list[np.ndarray] = []
    column_of = np.empty(count, np.intp)
    for elements, case, table in integral_tables(integrand, flat_inputs, np.full(count, start), np.full(count, end)):
        column_of[elements] = case + sum(part.shape[1] for part in columns)
        columns.append(table.between_for_all(*limits))
    result = np.hstack(columns).take(column_of, axis=1)
    np.maximum(result, 0, out=result)
    result[~is_valid & (high != low)] = np.nan
    return result.reshape(shape)
