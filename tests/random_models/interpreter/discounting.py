"""Discount factors. `scope` gives the parameters, and `component` is one of the model's."""

import numpy as np

from tests.random_models.interpreter.integration import gauss_points
from tests.random_models.interpreter.model import INSTANT

MOMENTS = {"cycle_start": 0, "mid_cycle": 0.5, "cycle_end": 1}
# How much of a cycle's first row, and of its last, the cycle earns.
ROWS_OF_A_CYCLE = {"start": (1, 0), "end": (0, 1), "trapezoid": (0.5, 0.5), "half_cycle": (0.5, 0.5)}


def settings(model, component):
    """The component's yearly rate and its timing."""
    discount = model.spec["discount"]
    own = component.spec.get("discount", {})
    own = own if isinstance(own, dict) else {"rate": own}
    block = "effects" if component.block == "life_years" else component.block
    timing = component.spec.get("timing", own.get("timing", discount.get("timing", "row")))
    return own.get("rate", discount.get(block, 0)), timing


def compounded(scope, component, times):
    """The factors at these model times, whatever the timing. A rate that changes may step at each half unit."""
    model = scope.model
    rate, _ = settings(model, component)
    cuts = np.union1d(times, np.arange(0, np.max(times) + 0.5, 0.5))
    points, weights = gauss_points(cuts)
    yearly = scope.where(time=points).evaluate(rate)
    continuous = {"annual": np.log1p(yearly), "monthly": 12 * np.log1p(yearly / 12), "continuous": yearly}
    pieces = (continuous[model.spec["discount"].get("compounding", "annual")] * weights).sum(axis=1)
    so_far = np.concatenate([[0], pieces.cumsum()]) * model.years_per_unit
    return np.exp(-so_far[np.searchsorted(cuts, times)])


def at_times(scope, component, times):
    """The factors of doses, and in continuous time of everything."""
    model = scope.model
    if settings(model, component)[1] == "whole_years":
        times = np.floor(times * model.years_per_unit + INSTANT) / model.years_per_unit
    return compounded(scope, component, times)


def of_moves(scope, component):
    """(row) The factor of a move that reaches each row of the trace."""
    model = scope.model
    times = np.arange(model.cycles + 1) * model.cycle_length
    _, timing = settings(model, component)
    if timing in ("row", "whole_years", *MOMENTS):
        return at_times(scope, component, times)
    years = scope.where(time=times).evaluate(timing) + np.zeros(len(times))
    return compounded(scope, component, years / model.years_per_unit)


def discounted_weights(scope, component, weights):
    """(row) The `weights` of the rows, which are lengths of time, times the factors of their state values."""
    model = scope.model
    _, timing = settings(model, component)
    if timing not in MOMENTS or "doses" in component.spec:
        return weights * of_moves(scope, component)
    first, last = ROWS_OF_A_CYCLE[component.spec.get("count", model.spec["time"].get("count", "trapezoid"))]
    of_cycles = compounded(scope, component, (np.arange(model.cycles) + MOMENTS[timing]) * model.cycle_length)
    return (first * np.append(of_cycles, 0) + last * np.insert(of_cycles, 0, 0)) * model.cycle_length
