"""Nodes for the integral of a hazard over time, and for the time at which that integral reaches an amount."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.errors import FormulaError
from healthsim_cli.formulas.graph import ONE, Node, Operation, Values, apply, substitute
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.grid import integrals_on_grid, is_grid
from healthsim_cli.formulas.integration.hazard_terms import LEAST_FACTOR_OF_CAP
from healthsim_cli.formulas.integration.integral_table import UNBOUNDED, IntegralTable, integral_tables
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.formulas.integration.shared_hazard import SharedHazard
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.formulas.scope import explain

_CERTAIN = 1e12  # stands in for an infinite hazard, such as that of a life table's last row
_SMALLEST_FACTOR = 1e-290


class Rate:
    """A hazard that is a formula of the `INTEGRATION_VARIABLE`. Its methods return nodes."""

    def __init__(self, rate: Node) -> None:
        self._rate = _checked_hazard(rate)
        # If the rate is one product, people who differ only in its factor share a table of the shape's integral.
        terms = separate(rate, {INTEGRATION_VARIABLE})
        shape, factor = next(iter(terms.items())) if len(terms) == 1 else (rate, ONE)
        # The factor's sign joins the shape, which is then negative only where the rate is.
        scale = _scale_of(factor)
        self._factor = call("/", call("abs", factor), scale)
        sign = call("-", call(">", factor, 0), call("<", factor, 0))
        signed_shape = call("ifelse", sign, call("*", shape, call("*", sign, scale)), 0)
        self._integrand = Integrand(_checked_hazard(signed_shape), cap=_CERTAIN)
        self._signed_shape = signed_shape
        self._integral = Operation(
            "integral", partial(self._traced, self._integrate), may_be_nan=True, explain=self._explain_integral
        )
        self._inverse = Operation(
            "integral's inverse", partial(self._traced, self._invert), may_be_nan=True, explain=self._explain_inverse
        )

    def at(self, time: Node) -> Node:
        """The hazard at `time`."""
        return substitute(self._rate, {INTEGRATION_VARIABLE: time})

    def integral(self, low: Node, high: Node) -> Node:
        """The cumulative hazard from `low` to `high`."""
        return call("*", self._factor, apply(self._integral, low, high, *self._integrand.inputs))

    def reach(self, low: Node, amount: Node, limit: Node) -> Node:
        """The time at which the cumulative hazard from `low` comes to `amount`; infinity if that is after `limit`."""
        return apply(self._inverse, low, limit, call("/", amount, self._factor), *self._integrand.inputs)

    @cached_property
    def _shared(self) -> SharedHazard:
        return SharedHazard(self._integrand, self._signed_shape)

    def _traced(self, function: Callable[..., np.ndarray], *arguments: Values) -> np.ndarray:
        """Calls `function`, and marks a `FormulaError` as this hazard's."""
        try:
            return function(*arguments)
        except FormulaError as error:
            error.operations = (self._integral, self._inverse)
            raise

    def _integrate(self, low: Values, high: Values, *inputs: Values) -> np.ndarray:
        if is_grid(low, high, inputs):
            return integrals_on_grid(self._integrand, low, high, inputs)
        shape, (low, high), flat_inputs = _flatten((low, high), inputs)
        result = np.where(high == low, 0.0, np.nan)
        valid = np.flatnonzero((high > low) & np.isfinite(high - low))
        if len(valid):
            low, high = low[valid], high[valid]
            flat_inputs = [pick(values, valid) for values in flat_inputs]
            integrals = self._shared.between(flat_inputs, low, high)
            for elements, case, table in self._own_tables(np.isnan(integrals), flat_inputs, low, high):
                integrals[elements] = table.between(case, low[elements], high[elements])
            result[valid] = np.maximum(integrals, 0)
        return result.reshape(shape)

    def _invert(self, low: Values, limit: Values, amount: Values, *inputs: Values) -> np.ndarray:
        shape, (low, limit, amount), flat_inputs = _flatten((low, limit, amount), inputs)
        high = np.maximum(limit, low)
        result = self._shared.time_to_reach(flat_inputs, low, high, amount)
        for elements, case, table in self._own_tables(np.isnan(result), flat_inputs, low, high):
            result[elements] = table.time_to_reach(case, low[elements], amount[elements])
        return np.where(np.isnan(amount), np.nan, result).reshape(shape)

    def _own_tables(
        self, is_left: np.ndarray, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray
    ) -> Iterator[tuple[np.ndarray | slice, np.ndarray, IntegralTable]]:
        """As `integral_tables`, for the elements that the shared tables have left."""
        if is_left.all():
            yield from integral_tables(self._integrand, inputs, low, high)
        elif is_left.any():
            left = np.flatnonzero(is_left)
            inputs_left = [pick(values, left) for values in inputs]
            for elements, case, table in integral_tables(self._integrand, inputs_left, low[left], high[left]):
                yield left[elements], case, table

    def _explain_integral(self, low: float, high: float, *inputs: float) -> str:
        if not low <= high < np.inf:
            return f"a hazard cannot be added up from time {low:.6g} to time {high:.6g}"
        table = IntegralTable(self._integrand, inputs, np.array([low]), np.array([high]))
        time = table.first_undefined(0, low, high)
        scope = self._integrand.scope(inputs, np.zeros(1, np.intp), time)
        node = self._integrand.node
        reason = explain(node, scope) if np.isnan(scope(node)) else UNBOUNDED
        return f"at t = {time:.6g}, {reason}"

    def _explain_inverse(self, low: float, limit: float, _amount: float, *inputs: float) -> str:
        return self._explain_integral(low, limit, *inputs)


def _scale_of(factor: Node) -> Node:
    """The part of a small factor that has to stay in the shape, or the shape's cap could be an ordinary hazard.

    It is a whole power of `LEAST_FACTOR_OF_CAP`, so that it changes no digit, and most people still have the same.
    """
    size = call("min", call("max", call("abs", factor), _SMALLEST_FACTOR), 1)
    power = call("floor", call("/", call("log", size), math.log(LEAST_FACTOR_OF_CAP)))
    return call("ifelse", call("!=", factor, 0), call("^", LEAST_FACTOR_OF_CAP, power), 1)


def _checked_hazard(hazard: Node) -> Node:
    return checked(hazard, "the hazard", "0 or more")


def _flatten(
    arrays: Sequence[Values], inputs: Sequence[Values]
) -> tuple[tuple[int, ...], list[np.ndarray], list[Values]]:
    """The shape to which all broadcast, and both lists broadcast to it and flattened. A scalar input stays scalar."""
    shape = np.broadcast_shapes(*map(np.shape, (*arrays, *inputs)))
    flat_arrays = [np.broadcast_to(values, shape).ravel() for values in arrays]
    flat_inputs = [np.broadcast_to(values, shape).ravel() if np.ndim(values) else values for values in inputs]
    return shape, flat_arrays, flat_inputs
