"""Accrues the doses that fall within a stay, each at its own time.

A stay has the doses from its start up to, but not at, its end. So an event at the very time of a dose comes first.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from healthsim_cli.engines.evaluator import Evaluator
from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import Batch
from healthsim_cli.engines.individual.des.stays import clock_at_end
from healthsim_cli.formulas.graph import leaf
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import TIME, TIME_IN_STATE, UNTIL
from healthsim_cli.model.doses import DoseSeries
from healthsim_cli.model.rules import Doses

# Columns of a batch of stays that have doses.
_DOSES = "doses"  # how many the stay has
_WAIT = "wait"  # the time from its start to the first of them
_INTERVAL = "interval"


def accrue_doses(accumulator: Accumulator, stays: Batch, evaluator: Evaluator) -> None:
    """Accrues all the doses of a batch of stays."""
    for doses in accumulator.context.strategy.states[stays.state].doses:
        for series in doses.schedule.series:
            due = _with_doses(stays, evaluator, doses, series)
            given = 0
            while remaining := due.where(due[_DOSES] > given):
                due = remaining
                _accrue_dose(accumulator, due, doses, given)
                given += 1


def _with_doses(stays: Batch, evaluator: Evaluator, doses: Doses, series: DoseSeries) -> Batch:
    """The stays, with the columns that say when they have the doses of one series."""
    clock = doses.schedule.clock
    scope = Scope({UNTIL: clock_at_end(stays, clock)}, evaluator.scope)
    # Only the count of doses by the stay's end is checked: where that is defined, so are the other formulas here.
    by_the_end = replace(doses.value, node=series.before(leaf(UNTIL)), text="the schedule of doses")
    later = Evaluator(evaluator.context, scope, stays.state).value(by_the_end)
    earlier = scope(series.before(leaf(clock)))
    interval = scope(series.interval)
    wait = scope(series.first) + earlier * interval - stays[clock]
    return stays.changed({_DOSES: later - earlier, _WAIT: np.maximum(wait, 0), _INTERVAL: interval})


def _accrue_dose(accumulator: Accumulator, stays: Batch, doses: Doses, given: int) -> None:
    """Accrues the next dose of each stay. `given` is how many of the series it has had already."""
    elapsed = stays[_WAIT] + given * stays[_INTERVAL]
    batch = stays.changed({TIME: stays[TIME] + elapsed, TIME_IN_STATE: lambda: stays[TIME_IN_STATE] + elapsed})
    context = accumulator.context
    evaluator = Evaluator(context, accumulator.individuals.scope(context, batch), batch.state)
    accumulator.accrue_values(batch, ((doses.component, doses.value),), evaluator)
