"""The cost-effectiveness frontier: dominance, extended dominance, and the ICERs along it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from healthsim_cli.analysis.decision import (
    RELATIVE_TOLERANCE,
    Dominance,
    dominance,
    in_units_of_effect,
    is_highest,
    net_benefit,
    tie_tolerance,
)

FRONTIER = "frontier"
DOMINATED = Dominance.DOMINATED.value
EXTENDEDLY_DOMINATED = "extendedly dominated"

_NUMBERS = ["cost", "effect", "incremental_cost", "incremental_effect", "icer"]
_COLUMNS = ["group", "strategy", *_NUMBERS, "status", "nmb", "comparator"]


def icer_table(means: pd.DataFrame, willingness_to_pay: float | None = None) -> pd.DataFrame:
    """The `icer` table: the incremental analysis of `means` (columns group, strategy, cost, effect), in their order.

    Increments are against `comparator`, the next cheaper strategy on the frontier, and only strategies on the
    frontier have an ICER. Identical strategies share a place. A strategy with no mean in a group is left out of it.
    """
    names = means["strategy"].tolist()
    cost = means["cost"].to_numpy(float)
    effect = means["effect"].to_numpy(float)
    is_known = np.isfinite(cost) & np.isfinite(effect)
    members: dict[str, list[int]] = {}
    for position, group in enumerate(means["group"].tolist()):
        if is_known[position]:
            members.setdefault(group, []).append(position)

    rows: list[tuple[object, ...]] = []
    for group, positions in members.items():
        strategies = [names[position] for position in positions]
        rows += _group_rows(group, strategies, cost[positions], effect[positions], willingness_to_pay)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if not rows:  # there are no numbers to tell the columns' types from
        table = table.astype(dict.fromkeys([*_NUMBERS, "nmb"], float))
    table["nhb"] = in_units_of_effect(table["nmb"], willingness_to_pay or 0)
    return table


def best_strategies(icers: pd.DataFrame) -> list[str]:
    """The strategies with the highest net benefit in one group's rows of an `icer` table, in their order there."""
    if icers.empty:
        return []
    benefit = icers["nmb"].to_numpy(float)
    cost = icers["cost"].fillna(0).to_numpy(float)  # it is empty where only net benefits are known
    # The table does not hold the willingness to pay, but net benefit plus cost is the effect in units of money.
    tolerance = tie_tolerance(cost, benefit + cost, willingness_to_pay=1.0)
    return list(icers.loc[is_highest(benefit, tolerance), "strategy"])


def _group_rows(
    group: str, strategies: Sequence[str], cost: np.ndarray, effect: np.ndarray, willingness_to_pay: float | None
) -> Iterator[tuple[object, ...]]:
    """One group's rows of the `icer` table. `cost` and `effect` are (strategy,)."""
    tied_cost = _merge_ties(cost)
    tied_effect = _merge_ties(effect)
    statuses, frontier = _classify(tied_cost, tied_effect)
    benefit = net_benefit(cost, effect, np.nan if willingness_to_pay is None else willingness_to_pay)
    for index, status in enumerate(statuses):
        incremental_cost = incremental_effect = icer = np.nan
        comparator = ""
        other = _next_cheaper(index, status, frontier, tied_cost)
        if other is not None:
            comparator = strategies[other]
            incremental_cost = 0.0 if tied_cost[index] == tied_cost[other] else cost[index] - cost[other]
            incremental_effect = 0.0 if tied_effect[index] == tied_effect[other] else effect[index] - effect[other]
            if status == FRONTIER:
                icer = incremental_cost / incremental_effect
        numbers = (cost[index], effect[index], incremental_cost, incremental_effect, icer)
        yield group, strategies[index], *numbers, status, benefit[index], comparator


def _merge_ties(values: np.ndarray) -> np.ndarray:
    """`values`, with those that differ only by rounding error made equal."""
    tolerance = RELATIVE_TOLERANCE * np.abs(values).max()
    merged = values.copy()
    for lower, higher in pairwise(np.argsort(values, kind="stable")):
        if values[higher] - merged[lower] <= tolerance:
            merged[higher] = merged[lower]
    return merged


def _classify(cost: np.ndarray, effect: np.ndarray) -> tuple[list[str], list[int]]:
    """Each strategy's status, and the indices of those on the frontier from the cheapest, without any repeats."""
    statuses = [DOMINATED] * len(cost)
    identical_to: dict[int, int] = {}
    frontier: list[int] = []
    for index in np.lexsort((-effect, cost)).tolist():  # by cost, and at equal cost the most effective first
        if frontier:
            last = frontier[-1]
            comparison = dominance(cost[index] - cost[last], effect[index] - effect[last])
            if comparison is Dominance.NO_DIFFERENCE:
                identical_to[index] = last
            if comparison is not None:
                continue
        while len(frontier) >= 2 and _is_extendedly_dominated(cost, effect, frontier[-2], frontier[-1], index):
            statuses[frontier.pop()] = EXTENDEDLY_DOMINATED
        statuses[index] = FRONTIER
        frontier.append(index)
    for index, first in identical_to.items():
        statuses[index] = statuses[first]
    return statuses, frontier


def _is_extendedly_dominated(cost: np.ndarray, effect: np.ndarray, low: int, middle: int, high: int) -> bool:
    """Whether `middle` lies above the line from `low` to `high`. A point on the line stays on the frontier."""
    slope = (cost[high] - cost[low]) / (effect[high] - effect[low])
    excess = cost[middle] - cost[low] - slope * (effect[middle] - effect[low])
    return bool(excess > tie_tolerance(cost, effect, slope).item())


def _next_cheaper(index: int, status: str, frontier: Sequence[int], cost: np.ndarray) -> int | None:
    """The strategy on the frontier against which this one's increments are shown, if any."""
    for other in reversed(frontier):
        # A dominated strategy is shown against one that costs the same, where that is what dominates it.
        if cost[other] < cost[index] or (status == DOMINATED and cost[other] == cost[index]):
            return other
    return None
