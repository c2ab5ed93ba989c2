"""The cost-effectiveness frontier: dominance, extended dominance, and the ICERs along it."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

FRONTIER = "frontier"
DOMINATED = "dominated"
EXTENDEDLY_DOMINATED = "extendedly dominated"

# Two sums of the same amounts in another order differ by about this share of their size, or less.
ROUNDING = 1e-12

_NUMBERS = ["cost", "effect", "incremental_cost", "incremental_effect", "icer"]
_COLUMNS = ["group", "strategy", *_NUMBERS, "status", "nmb", "comparator"]


def icer_table(means: pd.DataFrame, willingness_to_pay: float | None = None) -> pd.DataFrame:
    """The incremental analysis of `means` (columns group, strategy, cost, effect), in the order given.

    Increments are against `comparator`, the next cheaper strategy on the frontier, and only strategies on the
    frontier have an ICER. Identical strategies share a place. A strategy with no mean in a group is left out of it.
    """
    groups: dict[Any, list[tuple[Any, float, float]]] = {}
    for group, strategy, cost, effect in zip(
        *(means[column].tolist() for column in ("group", "strategy", "cost", "effect")), strict=True
    ):
        if np.isfinite(cost) and np.isfinite(effect):
            groups.setdefault(group, []).append((strategy, cost, effect))

    rows = []
    for group, members in groups.items():
        names, costs, effects = zip(*members, strict=True)
        level_cost, level_effect = _merge_ties(np.array(costs, float)), _merge_ties(np.array(effects, float))
        statuses, comparators = _classify(level_cost, level_effect)
        for index, (status, other) in enumerate(zip(statuses, comparators, strict=True)):
            extra_cost = extra_effect = icer = np.nan
            if other is not None:
                extra_cost = 0.0 if level_cost[index] == level_cost[other] else costs[index] - costs[other]
                extra_effect = 0.0 if level_effect[index] == level_effect[other] else effects[index] - effects[other]
                icer = extra_cost / extra_effect if status == FRONTIER else np.nan
            benefit = np.nan if willingness_to_pay is None else willingness_to_pay * effects[index] - costs[index]
            numbers = (costs[index], effects[index], extra_cost, extra_effect, icer)
            rows.append((group, names[index], *numbers, status, benefit, "" if other is None else names[other]))
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys([*_NUMBERS, "nmb"], float))


def best_strategies(icers: pd.DataFrame) -> list[str]:
    """Those with the highest net benefit in one group's rows of an `icer` table, in their order there."""
    most = icers["nmb"].max()
    return list(icers.loc[icers["nmb"] >= most - ROUNDING * (icers["cost"].abs().max() + abs(most)), "strategy"])


def _merge_ties(values: np.ndarray) -> np.ndarray:
    """`values`, with those that differ only by rounding made equal."""
    tolerance = ROUNDING * np.abs(values).max()
    merged = values.copy()
    for lower, higher in pairwise(np.argsort(values, kind="stable")):
        if values[higher] - merged[lower] <= tolerance:
            merged[higher] = merged[lower]
    return merged


def _classify(cost: np.ndarray, effect: np.ndarray) -> tuple[list[str], list[int | None]]:
    """Each strategy's status, and the index of the next cheaper one on the frontier."""
    statuses = [DOMINATED] * len(cost)
    twin_of: dict[int, int] = {}
    hull: list[int] = []
    for index in np.lexsort((-effect, cost)).tolist():
        if hull and effect[index] <= effect[hull[-1]]:
            if effect[index] == effect[hull[-1]] and cost[index] == cost[hull[-1]]:
                twin_of[index] = hull[-1]
            continue
        while len(hull) >= 2 and _beaten_by_a_mix(cost, effect, hull[-2], hull[-1], index):
            statuses[hull.pop()] = EXTENDEDLY_DOMINATED
        statuses[index] = FRONTIER
        hull.append(index)
    for twin, first in twin_of.items():
        statuses[twin] = statuses[first]

    comparators: list[int | None] = []
    for index, status in enumerate(statuses):
        # A dominated strategy is shown against one that costs the same, where that is what dominates it.
        cheaper = [k for k in hull if cost[k] < cost[index] or (status == DOMINATED and cost[k] == cost[index])]
        comparators.append(cheaper[-1] if cheaper else None)
    return statuses, comparators


def _beaten_by_a_mix(cost: np.ndarray, effect: np.ndarray, low: int, middle: int, high: int) -> bool:
    """Whether `middle` lies above the line from `low` to `high`. A point on the line stays on the frontier."""
    slope = (cost[high] - cost[low]) / (effect[high] - effect[low])
    excess = cost[middle] - cost[low] - slope * (effect[middle] - effect[low])
    return bool(excess > ROUNDING * (np.abs(cost).max() + slope * np.abs(effect).max()))
