"""Numbers needed to treat or screen: people for each unit by which a strategy changes a measure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import Group
from healthsim_cli.analysis.cea.pairwise import NO_INTERVAL, Interval, MonteCarloIntervals, percentile_interval

_COLUMNS = [
    *("group", "strategy", "comparator", "measure", "difference", "difference_lower", "difference_upper"),
    *("total_difference", "number_needed", "number_needed_lower", "number_needed_upper", "direction", "verdict"),
]


def numbers_needed_table(
    groups: Sequence[Group],
    measures: Sequence[str],
    comparator: str,
    error: MonteCarloIntervals,
    *,
    treated: str | None,
    benefits: set[str],
    group_sizes: Mapping[str, float],
) -> pd.DataFrame:
    """The `numbers_needed` table.

    `treated` is the measure that counts the people whom a strategy treats or screens; without it that is everyone.
    More of an outcome in `benefits` is a gain; any other is worded as events, which are prevented or added.
    """
    rows = []
    for group in groups:
        for measure in measures:
            for index, base in group.rivals(comparator):
                pair = (group.name, group.strategies[index], comparator)
                changes = group.increment(measure, index, base)
                change = changes.mean()
                limits = percentile_interval(changes) if len(changes) > 1 else error.interval(pair, measure)
                reached = np.ones(1) if treated is None else group.values[treated][index]
                if (reached > 0).all():
                    each = change / reached.mean()
                    each_limits = (
                        percentile_interval(changes / reached)
                        if len(changes) > 1
                        else (limits[0] / reached[0], limits[1] / reached[0])
                    )
                    numbers = (_people(each), *_people_interval(each_limits))
                    verdict = _words(each, each_limits, measure in benefits)
                else:
                    numbers, verdict = (np.nan, *NO_INTERVAL), f"nobody is counted in {treated}"
                total = change * group_sizes.get(group.name, np.nan)
                direction = "fewer" if change < 0 else "more" if change > 0 else "none"
                rows.append((*pair, measure, change, *limits, total, *numbers, direction, verdict))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _people(change: float) -> float:
    return 1 / abs(change) if change else np.nan


def _people_interval(limits: Interval) -> Interval:
    """Where the change may be zero the interval passes through infinity, and no two numbers enclose it."""
    lower, upper = limits
    if not (lower > 0 or upper < 0):
        return NO_INTERVAL
    return min(_people(lower), _people(upper)), max(_people(lower), _people(upper))


def _words(change: float, limits: Interval, is_benefit: bool) -> str:
    def phrase(amount: float) -> str:
        if amount == 0:
            return "no difference"
        fewer, more = ("to lose one", "to gain one") if is_benefit else ("to prevent one", "to add one")
        return f"{_count(_people(amount))} {fewer if amount < 0 else more}"

    lower, upper = limits
    if not lower < upper:
        return phrase(change)
    if lower > 0 or upper < 0:
        least, most = map(_count, _people_interval(limits))
        ends = phrase(lower), phrase(upper)
        if (change > 0) == (lower > 0):
            return phrase(change) if least == most else f"{phrase(change)} ({least} to {most})"
        return f"{phrase(change)} (from {ends[0]} to {ends[1]})"  # a few extreme draws outweigh the rest
    better, worse = (upper, lower) if is_benefit else (lower, upper)
    through = ", through no difference," if lower < 0 < upper else ""
    return f"{phrase(change)} (from {phrase(better)}{through} to {phrase(worse)})"


def _count(people: float) -> str:
    """Whole people, rounded up as is the custom; under ten, that would hide too much."""
    return f"{people:.2g}" if people < 9.95 else f"{math.ceil(people * (1 - 1e-9)):,}"
