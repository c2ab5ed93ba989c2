"""Numbers needed to treat or screen: people for each unit by which a strategy changes a measure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.intervals import NO_INTERVAL, Interval, MonteCarloIntervals, Pair, percentile_interval
from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.frozen import frozen

_COLUMNS = [
    *("group", "strategy", "comparator", "measure", "difference", "difference_lower", "difference_upper"),
    *("total_difference", "number_needed", "number_needed_lower", "number_needed_upper", "direction", "verdict"),
]


@frozen
class _Difference:
    """A strategy's mean difference from its comparator in a measure, with its interval."""

    mean: float
    interval: Interval


def numbers_needed_table(
    groups: Sequence[GroupOutcomes],
    measures: Sequence[str],
    comparator: str,
    monte_carlo: MonteCarloIntervals,
    *,
    treated: str | None,
    benefits: set[str],
    group_sizes: Mapping[str, float],
) -> pd.DataFrame:
    """The `numbers_needed` table: a row for each group, measure and strategy.

    `treated` is the measure that counts the people whom a strategy treats or screens; without it that is everyone.
    More of an outcome in `benefits` is a gain; any other is worded as events, which are prevented or added.
    """
    rows = []
    for group in groups:
        for measure in measures:
            for strategy in group.other_strategies(comparator):
                pair = Pair(group.name, strategy, comparator)
                per_person, per_treated = _differences(group, pair, measure, treated, monte_carlo)
                if per_treated is None:
                    numbers = (np.nan, *NO_INTERVAL)
                    verdict = f"nobody is counted in {treated}"
                else:
                    numbers = (_number_needed(per_treated.mean), *_number_needed_interval(per_treated.interval))
                    verdict = _verdict(per_treated, measure in benefits)
                total = per_person.mean * group_sizes.get(group.name, np.nan)
                differences = (per_person.mean, *per_person.interval, total)
                rows.append((*pair, measure, *differences, *numbers, _direction(per_person.mean), verdict))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _differences(
    group: GroupOutcomes, pair: Pair, measure: str, treated: str | None, monte_carlo: MonteCarloIntervals
) -> tuple[_Difference, _Difference | None]:
    """The difference for each person in the group, and for each one treated; None if in some draw nobody is."""
    increments = group.increment(measure, pair.strategy, pair.comparator)
    has_draws = len(increments) > 1
    interval = percentile_interval(increments) if has_draws else monte_carlo.increment(pair, measure)
    per_person = _Difference(increments.mean(), interval)
    if treated is None:
        return per_person, per_person

    share_treated = group.values[treated][group.strategies.index(pair.strategy)]  # (draw,)
    if not (share_treated > 0).all():
        return per_person, None
    if has_draws:
        interval = percentile_interval(increments / share_treated)
    else:
        interval = Interval(interval.lower / share_treated[0], interval.upper / share_treated[0])
    return per_person, _Difference(per_person.mean / share_treated.mean(), interval)


def _direction(difference: float) -> str:
    if difference < 0:
        return "fewer"
    return "more" if difference > 0 else "none"


def _number_needed(difference: float) -> float:
    return 1 / abs(difference) if difference else np.nan


def _number_needed_interval(difference: Interval) -> Interval:
    """Where the difference may be zero the interval passes through infinity, and no two numbers enclose it."""
    if not difference.excludes_zero:
        return NO_INTERVAL
    return Interval(*sorted(map(_number_needed, difference)))


def _verdict(difference: _Difference, is_benefit: bool) -> str:
    """The number needed and its interval in words, such as `25 to prevent one (20 to 34)`."""
    estimate = _in_words(difference.mean, is_benefit)
    lower, upper = difference.interval
    if not lower < upper:
        return estimate
    at_lower = _in_words(lower, is_benefit)
    at_upper = _in_words(upper, is_benefit)
    if difference.interval.excludes_zero:
        if (difference.mean > 0) != (lower > 0):  # a few extreme draws outweigh the rest
            return f"{estimate} (from {at_lower} to {at_upper})"
        least, most = map(_format_people, _number_needed_interval(difference.interval))
        return estimate if least == most else f"{estimate} ({least} to {most})"
    better, worse = (at_upper, at_lower) if is_benefit else (at_lower, at_upper)
    through = ", through no difference," if lower < 0 < upper else ""
    return f"{estimate} (from {better}{through} to {worse})"


def _in_words(difference: float, is_benefit: bool) -> str:
    if difference == 0:
        return "no difference"
    fewer, more = ("to lose one", "to gain one") if is_benefit else ("to prevent one", "to add one")
    return f"{_format_people(_number_needed(difference))} {fewer if difference < 0 else more}"


def _format_people(people: float) -> str:
    """Whole people, rounded up as is the custom; under ten, that would hide too much."""
    return f"{people:.2g}" if people < 9.95 else f"{math.ceil(people * (1 - 1e-9)):,}"
