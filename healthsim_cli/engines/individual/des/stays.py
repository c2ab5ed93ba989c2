"""A batch of stays, and the moves that end them.

The batch has people as they are at the start of a stay, with more columns that say when it ends.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.engines.individual.arithmetic import minus, plus
from healthsim_cli.engines.individual.batch import TRACE_ROW, UNIT, WHO, Batch, Column, cured_column, tracker_column
from healthsim_cli.engines.individual.des.consequences import Consequences
from healthsim_cli.formulas.graph import Values
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.rules import Event, Strategy, Transition
from healthsim_cli.model.timeline import Timeline

CLOCKS = (TIME, TIME_IN_STATE, TRACE_ROW)
"""The columns that every stay changes."""

END_TIME = "end time"
END_ROW = "end row"  # the first row of the trace at or after that; the extra row, for a stay that outlasts the trace
POSITION = "position"  # in the batch of stays, by which any part of it can be traced back
TIME_ON_CLOCK = "time on clock"  # a kind of column, for each event: the time on its clock at which it would fire

COLUMNS_OF_EVERY_STAY = (WHO, UNIT, *CLOCKS, END_TIME, END_ROW)


@frozen
class Move:
    """The people of a batch of stays who make one transition, and are followed further.

    Attributes:
        event: The event that fired.
        transition: Its outcome.
        consequences: What that changes.
        stays: The stays that it ends.
        arrived: The same people just after it.
    """

    event: Event
    transition: Transition
    consequences: Consequences
    stays: Batch
    arrived: Batch


def stays_until(batch: Batch, event_time: Values, timeline: Timeline) -> Batch:
    """The stays of a batch's people, which end at `event_time` or else at the horizon."""
    columns: dict[Column, Values] = {
        END_TIME: np.minimum(event_time, timeline.horizon),
        END_ROW: _first_row_from(event_time, timeline),
        POSITION: lambda: np.arange(batch.size),
    }
    return batch.changed(columns)


def since_arrival(stays: Batch, arrival_time: Values, timeline: Timeline) -> Batch:
    """The stays, made to start when their people came to the state."""
    return stays.changed({TIME: arrival_time, TIME_IN_STATE: 0.0, TRACE_ROW: _first_row_from(arrival_time, timeline)})


def _first_row_from(time: Values, timeline: Timeline) -> Values:
    cycles = time * (1 / timeline.cycle_length) - ABSOLUTE_TOLERANCE
    return np.ceil(np.minimum(cycles, timeline.cycles + 1)).astype(np.intp)


def clock_at_end(stays: Batch, clock: str) -> Values:
    """The value of the clock TIME or TIME_IN_STATE at the end of each stay."""
    if clock == TIME:
        return stays[END_TIME]
    return plus(stays[TIME_IN_STATE], minus(stays[END_TIME], stays[TIME]))


def is_outside(stays: Batch, moves: Sequence[Move]) -> Values:
    """For each stay, whether none of these moves ends it."""
    if not moves:
        return True
    result = np.ones(stays.size, bool)
    for move in moves:
        result[move.stays[POSITION]] = False
    return result


def without(stays: Batch, moves: Sequence[Move]) -> Batch | None:
    """The stays that none of these moves ends, or None if there are none."""
    return stays.where(is_outside(stays, moves))


def stay_columns(strategy: Strategy, state: int) -> tuple[Column, ...]:
    """The columns of a stay that a state's values and hazards can read."""
    cures = [cured_column(cure.event) for cure in strategy.states[state].cures]
    return (*COLUMNS_OF_EVERY_STAY, *map(tracker_column, strategy.trackers), *cures)
