"""Nodes for the integral of a rate over time, and for the time at which that integral reaches an amount."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import ONE, Node, Operation, Values, apply, substitute
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE, Integrand
from healthsim_cli.formulas.integration.integral_table import UNBOUNDED, IntegralTable, integral_tables
from healthsim_cli.formulas.integration.separate import separate
from healthsim_cli.formulas.operations import call, checked
from healthsim_cli.formulas.scope import explain

_CERTAIN = 1e12  # stands in for an infinite rate, such as that of a life table's last row


def _flat(arrays: Sequence[Values], inputs: Sequence[Values]) -> tuple[tuple[int, ...], list[Values], list[Values]]:
    """The common shape, and both lists flattened to it; but an input that is one number stays so."""
    shape = np.broadcast_shapes(*map(np.shape, (*arrays, *inputs)))
    flat = [np.broadcast_to(each, shape).ravel() for each in arrays]
    return shape, flat, [np.broadcast_to(each, shape).ravel() if np.ndim(each) else each for each in inputs]


class Rate:
    """A rate that is a formula of the `INTEGRATION_VARIABLE` axis."""

    def __init__(self, rate: Node) -> None:
        self._rate = checked(rate, "the hazard", "0 or more")
        terms = separate(rate, {INTEGRATION_VARIABLE})
        shape, factor = next(iter(terms.items())) if len(terms) == 1 else (rate, ONE)
        # With one product, people who differ only in its factor share a table. The factor's sign joins the shape,
        # which is then never negative where the rate is not.
        self._factor = call("abs", factor)
        sign = call("-", call(">", factor, 0), call("<", factor, 0))
        signed = call("ifelse", sign, call("*", shape, sign), 0)
        self._shape = Integrand(call("min", checked(signed, "the hazard", "0 or more"), _CERTAIN))
        self._integral = Operation("integral", self._between, may_be_nan=True, explain=self._explain)
        self._inverse = Operation("integral's inverse", self._reach, may_be_nan=True, explain=self._explain_reach)

    def at(self, time: Node) -> Node:
        return substitute(self._rate, {INTEGRATION_VARIABLE: time})

    def integral(self, low: Node, high: Node) -> Node:
        return call("*", self._factor, apply(self._integral, low, high, *self._shape.inputs))

    def reach(self, low: Node, amount: Node, limit: Node) -> Node:
        """When the integral from `low` comes to `amount`; infinity if that is after `limit`."""
        return apply(self._inverse, low, limit, call("/", amount, self._factor), *self._shape.inputs)

    def _between(self, low: Values, high: Values, *inputs: Values) -> np.ndarray:
        shape, (low, high), flat = _flat((low, high), inputs)
        result = np.where(high == low, 0.0, np.nan)
        chosen = np.flatnonzero((high > low) & np.isfinite(high - low))
        if len(chosen):
            low, high = low[chosen], high[chosen]
            flat = [pick(each, chosen) for each in flat]
            for members, case, profile in integral_tables(self._shape, flat, low, high):
                result[chosen[members]] = np.maximum(profile.between(case, low[members], high[members]), 0)
        return result.reshape(shape)

    def _reach(self, low: Values, limit: Values, amount: Values, *inputs: Values) -> np.ndarray:
        shape, (low, limit, amount), flat = _flat((low, limit, amount), inputs)
        limit, result = np.maximum(limit, low), np.empty(len(low))
        for members, case, profile in integral_tables(self._shape, flat, low, limit):
            start = low[members]
            result[members] = np.maximum(profile.reach(case, profile.at(case, start) + amount[members]), start)
        return np.where(np.isnan(amount), np.nan, result).reshape(shape)

    def _explain(self, low: float, high: float, *inputs: float) -> str:
        if not low <= high < np.inf:
            return f"a hazard cannot be added up from time {low:.6g} to time {high:.6g}"
        point = IntegralTable(self._shape, inputs, np.array([low]), np.array([high])).first_undefined(0, low, high)
        scope = self._shape.scope(inputs, np.zeros(1, np.intp), point)
        reason = explain(self._shape.node, scope) if np.isnan(scope(self._shape.node)) else UNBOUNDED
        return f"at t = {point:.6g}, {reason}"

    def _explain_reach(self, low: float, limit: float, _: float, *inputs: float) -> str:
        return self._explain(low, limit, *inputs)
