"""The arithmetic of setting some entries of a Dirichlet: the others share what is left, in their old proportions."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np

from healthsim_cli.errors import listing
from healthsim_cli.formulas.graph import Node, Operation, Values, apply
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

Shares = Mapping[str, Node]
"""Some or all of a Dirichlet's entries, by their full names, such as `from_well.Ill`."""


def rescaled(shares: Shares, formulas: Shares, optional: Shares) -> Shares:
    """The shares after some have been set, and the others rescaled so that all still add up to 1.

    All are NaN where one of `formulas` is, or where they cannot add up to 1.

    Args:
        shares: All the entries, as they are before.
        formulas: The new values of the entries that are set.
        optional: New values that apply only in the draws where they are not NaN, and only to other entries.
    """
    new_values = {**optional, **formulas}
    fixed = {key: new_values[key] for key in shares if key in new_values}
    if not fixed:
        return shares
    factor = apply(_factor_operation(tuple(shares), tuple(fixed)), *shares.values(), *fixed.values())
    # Adding this passes a NaN on to every entry.
    zero_if_valid = total([call("*", node, 0) for node in (*formulas.values(), factor)])
    result = {}
    for key, share in shares.items():
        value = call("*", share, factor)
        if key in fixed:
            value = call("otherwise", fixed[key], value)
        result[key] = call("+", value, zero_if_valid)
    return result


def unless_all_zero(shares: Shares, fallback: Shares) -> Shares:
    """The shares, or `fallback` where they are all 0 and so have no proportions to keep."""
    any_left = call(">", total(list(shares.values())), 0)
    return {key: call("ifelse", any_left, share, fallback[key]) for key, share in shares.items()}


@lru_cache(maxsize=1024)
def _factor_operation(entries: tuple[str, ...], fixed: tuple[str, ...]) -> Operation:
    """The operation for `_factor`. It takes the shares of `entries`, and then the new values of the `fixed` ones."""
    positions = [position for position, entry in enumerate(entries) if entry in fixed]
    explain = partial(_why_impossible, fixed)
    return Operation("rescale factor", partial(_factor, positions), may_be_nan=True, explain=explain)


def _factor(fixed_positions: list[int], *arguments: Values) -> Values:
    """The factor for the shares that are not set, or NaN where no factor makes all of them add up to 1."""
    stacked = np.stack(np.broadcast_arrays(*arguments))  # (argument, …)
    shares = stacked[: -len(fixed_positions)]
    new_values = np.full(shares.shape, np.nan)
    new_values[fixed_positions] = stacked[-len(fixed_positions) :]

    is_free = np.isnan(new_values)
    left_over = 1 - np.nansum(new_values, axis=0)
    free_total = np.where(is_free, shares, 0).sum(axis=0)
    factor = np.where(free_total > 0, np.maximum(left_over, 0) / free_total, 0)

    are_in_range = ~(new_values < 0).any(axis=0) & (left_over >= -ABSOLUTE_TOLERANCE)
    can_reach_one = (free_total > 0) | (left_over <= ABSOLUTE_TOLERANCE)
    factor = np.where(are_in_range & can_reach_one, factor, np.nan)
    return np.where(is_free.all(axis=0), 1.0, factor)


def _why_impossible(fixed: tuple[str, ...], *arguments: float) -> str:
    new_values = zip(fixed, arguments[-len(fixed) :], strict=True)
    settings = [f"{name} = {value:.10g}" for name, value in new_values if not np.isnan(value)]
    return f"with {listing(settings)}, the shares cannot each be between 0 and 1 and add up to 1"
