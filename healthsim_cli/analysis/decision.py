"""The rules of a decision, each written once: net benefit, ties, the best strategy, and dominance.

Arrays have the strategies on their first axis, unless `axis` says otherwise.
"""

from __future__ import annotations

from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

RELATIVE_TOLERANCE = 1e-12
"""Two sums of the same amounts in another order differ by this share of their size, or less."""


class Dominance(StrEnum):
    """How a strategy compares with another, going by the signs of its incremental cost and effect."""

    NO_DIFFERENCE = "no difference"
    DOMINATES = "dominates"
    DOMINATED = "dominated"


def net_benefit(cost: ArrayLike, effect: ArrayLike, willingness_to_pay: float) -> np.ndarray:
    """Net monetary benefit. Given increments, it is the incremental net benefit."""
    return willingness_to_pay * np.asarray(effect) - np.asarray(cost)


def net_benefit_error(cost_error: float, effect_error: float, covariance: float, willingness_to_pay: float) -> float:
    """The standard error of a net benefit, from those of its cost and its effect, and their covariance."""
    variance = (willingness_to_pay * effect_error) ** 2 - 2 * willingness_to_pay * covariance + cost_error**2
    return float(np.sqrt(np.maximum(variance, 0)))


def in_units_of_effect(benefit: ArrayLike, willingness_to_pay: float) -> np.ndarray:
    """Net health benefit, from net monetary benefit. It is NaN at a willingness to pay of 0."""
    return np.asarray(benefit) / (willingness_to_pay or np.nan)


def tie_tolerance(cost: ArrayLike, effect: ArrayLike, willingness_to_pay: float, axis: int = 0) -> np.ndarray:
    """The largest difference between two strategies' net benefits that may be rounding error. It keeps `axis`."""
    largest_cost = np.abs(cost).max(axis=axis, keepdims=True)
    largest_effect = np.abs(effect).max(axis=axis, keepdims=True)
    return rounding_error(largest_cost, largest_effect, willingness_to_pay)


def rounding_error(largest_cost: np.ndarray, largest_effect: np.ndarray, willingness_to_pay: float) -> np.ndarray:
    """`tie_tolerance`, for a caller that already has the largest absolute cost and effect."""
    return RELATIVE_TOLERANCE * (willingness_to_pay * largest_effect + largest_cost)


def is_best(cost: ArrayLike, effect: ArrayLike, willingness_to_pay: float, axis: int = 0) -> np.ndarray:
    """Whether each strategy has the highest net benefit, alone or in a tie."""
    benefit = net_benefit(cost, effect, willingness_to_pay)
    return is_highest(benefit, tie_tolerance(cost, effect, willingness_to_pay, axis), axis)


def is_highest(benefit: np.ndarray, tolerance: ArrayLike, axis: int = 0) -> np.ndarray:
    """`is_best`, for a caller that already has the net benefits and their `tie_tolerance`."""
    return reaches(benefit, benefit.max(axis=axis, keepdims=True), tolerance)


def reaches(benefit: np.ndarray, highest: np.ndarray, tolerance: ArrayLike) -> np.ndarray:
    """Whether each net benefit is as high as `highest`, but for rounding error."""
    return benefit >= highest - np.asarray(tolerance)


def without_rounding_error(increment: ArrayLike, level: ArrayLike) -> np.ndarray:
    """Increments, with 0 for those that are only the rounding error of totals as large as `level`."""
    return np.where(np.abs(increment) <= RELATIVE_TOLERANCE * np.abs(level), 0.0, increment)


def dominance(incremental_cost: float, incremental_effect: float) -> Dominance | None:
    """Whether a strategy dominates its comparator or is dominated by it; None where there is a trade-off."""
    if incremental_cost == 0 and incremental_effect == 0:
        return Dominance.NO_DIFFERENCE
    if incremental_cost <= 0 <= incremental_effect:
        return Dominance.DOMINATES
    if incremental_effect <= 0 <= incremental_cost:
        return Dominance.DOMINATED
    return None
