"""The time of the next occurrence of a repeating event."""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Node, Operation, Values, apply
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

SHORTEST_INTERVAL = 100 * ABSOLUTE_TOLERANCE  # two occurrences any closer could not be told apart


def next_occurrence(first: Node, interval: Node, earliest: Node) -> Node:
    """The first of `first`, `first + interval`, `first + 2 × interval`, ... that is not before `earliest`."""
    return apply(_NEXT_OCCURRENCE, first, interval, earliest)


def interval_problem(interval: float) -> str:
    """The message for an interval that is too short."""
    return (
        f"the interval is {interval:.6g}, so time would not pass between occurrences; it must be above 0 "
        "(to switch the event off, give it a `when` that is false, or `every: never`)"
    )


def _next_occurrence(first: Values, interval: Values, earliest: Values) -> Values:
    time = first
    is_to_come = first >= earliest - ABSOLUTE_TOLERANCE
    if np.shape(first) != np.shape(is_to_come) or not np.all(is_to_come):
        passed = np.maximum(np.ceil((earliest - ABSOLUTE_TOLERANCE - first) / interval), 1)
        time = np.where(is_to_come, first, first + passed * interval)
    return np.where(interval >= SHORTEST_INTERVAL, time, np.nan)[()]


def _why_undefined(first: float, interval: float, earliest: float) -> str:
    return interval_problem(interval) if interval < SHORTEST_INTERVAL else f"its `first` is {first:g}"


_NEXT_OCCURRENCE = Operation("next occurrence", _next_occurrence, may_be_nan=True, explain=_why_undefined)
