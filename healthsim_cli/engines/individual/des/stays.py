"""A batch of stays: people as they are at the start of a stay, with two more columns that say when it ends."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.individual.arithmetic import minus, plus
from healthsim_cli.engines.individual.batch import Batch
from healthsim_cli.formulas.graph import Values
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME, TIME_IN_STATE
from healthsim_cli.model.timeline import Timeline

END_TIME = "end time"
END_ROW = "end row"  # the first row of the trace at or after that; the extra row, for a stay that outlasts the trace


def stays_until(batch: Batch, event_time: Values, timeline: Timeline) -> Batch:
    """The stays of a batch's people, which end at `event_time` or else at the horizon."""
    cycles = event_time * (1 / timeline.cycle_length) - ABSOLUTE_TOLERANCE
    row = np.ceil(np.minimum(cycles, timeline.cycles + 1)).astype(np.intp)
    return batch.changed({END_TIME: np.minimum(event_time, timeline.horizon), END_ROW: row})


def clock_at_end(stays: Batch, clock: str) -> Values:
    """The value of the clock TIME or TIME_IN_STATE at the end of each stay."""
    if clock == TIME:
        return stays[END_TIME]
    return plus(stays[TIME_IN_STATE], minus(stays[END_TIME], stays[TIME]))
