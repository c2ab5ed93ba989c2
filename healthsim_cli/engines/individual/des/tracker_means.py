"""Adds the trackers of the living to the accumulator's sums by row of the trace, from which `tracker_means` follows.

A person's values are added to a running sum when they start. After that only their changes are, until they are
followed no further and their values are subtracted. But where all the stays of a batch end at one row, it is quicker
to subtract everyone's values there than to find out whose have changed. Their next stay then adds them again.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import TRACE_ROW, Batch, Column
from healthsim_cli.engines.individual.des.stays import END_ROW, Move, is_outside
from healthsim_cli.formulas.graph import Values

IS_LAST = "is last"
"""The column of whether a person is followed no further after a stay."""

_ARE_SUBTRACTED = "trackers are subtracted"  # the column of whether their next stay has to add them again


def record_stays(accumulator: Accumulator, stays: Batch, moves: Sequence[Move]) -> Batch:
    """Records the trackers over some stays. Returns the stays, with IS_LAST if they need `record_last_stays` too."""
    first_row = stays[TRACE_ROW]
    end_row = stays[END_ROW]
    subtracted = stays.where(stays.get(_ARE_SUBTRACTED, False))
    if subtracted is stays and not np.ndim(first_row) and not np.ndim(end_row):
        accumulator.record_trackers(stays, range(first_row, end_row))
        return stays

    if subtracted:
        accumulator.record_tracker_changes(None, subtracted, subtracted[TRACE_ROW])
    if not np.ndim(end_row):
        accumulator.record_tracker_changes(stays, None, end_row)
        return stays
    for move in moves:
        row = move.arrived[TRACE_ROW]
        accumulator.record_tracker_changes(move.stays, move.arrived, row, move.consequences.trackers)
    return stays.changed({IS_LAST: is_outside(stays, moves)})


def record_last_stays(accumulator: Accumulator, stays: Batch) -> None:
    """Subtracts the trackers of those who are followed no further. That can wait until many have been saved up."""
    if last := stays.where(stays.get(IS_LAST, False)):
        accumulator.record_tracker_changes(last, None, last[END_ROW])


def subtraction_mark(accumulator: Accumulator, move: Move) -> dict[Column, Values]:
    """The column that tells the next stay after a move to add its people's trackers again, if it has to."""
    if accumulator.sums_trackers and not np.ndim(move.stays[END_ROW]):
        return {_ARE_SUBTRACTED: True}
    return {}
