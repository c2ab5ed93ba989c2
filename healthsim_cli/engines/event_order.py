"""Which of several events comes first. All the engines settle that in the same way."""

from __future__ import annotations

import numpy as np

from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

ENDLESS = (
    "events fire again and again without time passing, and this is one of them; "
    "give it a later `at`, a lower hazard, or a `when` that its `set` makes false"
)
"""The message for events that never let time pass."""


def first_of(times: list[Values], exact: bool = False) -> tuple[Values, Values]:
    """The earliest of `times`, and its position in the list.

    Times that differ only by rounding error count as a tie, which goes to the first in the list. `exact` is quicker,
    and serves where such ties cannot happen.
    """
    earliest = times[0]
    which: Values = np.int16(0)
    for position, time in enumerate(times[1:], 1):
        if exact:
            is_sooner = time < earliest
            earliest = np.minimum(earliest, time)
        else:
            is_sooner = time < earliest - ABSOLUTE_TOLERANCE
            earliest = np.where(is_sooner, time, earliest)
        which = np.maximum(which, is_sooner * np.int16(position))
    return earliest, which


def next_due(due_times: list[Values], last_time: Values) -> tuple[Values, Values]:
    """At a cycle's end, the next `at` event to fire: when it fell due, and its position in the list.

    Times count from the cycle's end, as in `Event.due`. `last_time` is when the event that fired last fell due: what
    is due at once takes that time, and what fell due before it has been missed.
    """
    candidates = []
    for due in due_times:
        unless_missed = np.where(due < last_time - ABSOLUTE_TOLERANCE, np.inf, due)
        candidates.append(np.where(due == -np.inf, last_time, unless_missed))
    return first_of(candidates)
