"""Setting some entries of a Dirichlet: the others share what is left, in the proportions that they had."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.errors import listing
from healthsim_cli.formulas.graph import Node, Operation, Values, apply
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

Probabilities = Mapping[str, Node]
"""By the full name of each entry, such as `row.Ill`."""


def rescaled(shares: Probabilities, formulas: Probabilities, optional: Probabilities) -> Probabilities:
    """The shares with some set by `formulas`, and some by the `optional` values wherever those are not NaN.

    All are NaN where a formula is, or where the shares cannot add up to 1.
    """
    fixed = {key: formulas.get(key) or optional[key] for key in shares if key in formulas or key in optional}
    if not fixed:
        return shares
    factor = apply(_rescaling(tuple(shares), tuple(fixed)), *shares.values(), *fixed.values())
    zero_if_valid = total([call("*", node, 0) for node in (*formulas.values(), factor)])
    result = {}
    for key, share in shares.items():
        scaled = call("*", share, factor)
        result[key] = call("+", call("otherwise", fixed[key], scaled) if key in fixed else scaled, zero_if_valid)
    return result


def unless_all_zero(shares: Probabilities, fallback: Probabilities) -> Probabilities:
    """The shares, or `fallback` where they are all 0 and so have no proportions to keep."""
    any_left = call(">", total(list(shares.values())), 0)
    return {key: call("ifelse", any_left, share, fallback[key]) for key, share in shares.items()}


@lru_cache(maxsize=1024)
def _rescaling(entries: tuple[str, ...], fixed: tuple[str, ...]) -> Operation:
    """Takes the shares of `entries`, and then the values of those that are `fixed`."""
    positions = [position for position, entry in enumerate(entries) if entry in fixed]
    return Operation("room", partial(_factor, positions), may_be_nan=True, explain=partial(_impossible, fixed))


def _factor(positions: list[int], *values: Values) -> Values:
    """What the shares that are not fixed are multiplied by."""
    shares, given = np.split(np.stack(np.broadcast_arrays(*values)), [len(values) - len(positions)])
    fixed = np.full(shares.shape, np.nan)
    fixed[positions] = given
    free = np.isnan(fixed)
    left = 1 - np.nansum(fixed, axis=0)
    rest = np.where(free, shares, 0).sum(axis=0)
    possible = ~(fixed < 0).any(axis=0) & (left >= -ABSOLUTE_TOLERANCE) & ((rest > 0) | (left <= ABSOLUTE_TOLERANCE))
    factor = np.where(rest > 0, np.maximum(left, 0) / rest, 0)
    return np.where(free.all(axis=0), 1.0, np.where(possible, factor, np.nan))


def _impossible(fixed: tuple[str, ...], *values: float) -> str:
    settings = (
        f"{name} = {value:.10g}"
        for name, value in zip(fixed, values[-len(fixed) :], strict=True)
        if not np.isnan(value)
    )
    return f"with {listing(settings)}, the shares cannot each be between 0 and 1 and add up to 1"
