"""The times at which doses are given, as formulas: how many fall in a stretch of time, and their discount factors."""

from __future__ import annotations

from functools import partial

import numpy as np

from healthsim_cli.formulas.graph import Node, Operation, Values, apply, leaf, substitute, walk
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DRAW, NOW, TIME


@frozen
class DoseSeries:
    """Doses at equal intervals. A single dose is a series whose interval is the horizon.

    Attributes:
        first: The time of the first dose.
        interval: The time from each dose to the next.
        most: The number of doses that someone who stays on treatment has.
    """

    first: Node
    interval: Node
    most: Node

    def before(self, time: Node) -> Node:
        """The number of doses before `time`, without one that is due at that very time."""
        intervals = call("/", call("-", time, call("+", self.first, ABSOLUTE_TOLERANCE)), self.interval)
        return call("min", call("max", call("ceil", intervals), 0), self.most)


@frozen
class Schedule:
    """When a component's doses are given.

    Attributes:
        clock: The axis on which the times are measured: TIME or TIME_IN_STATE.
        series: The doses.
        cycle_length: The time from one row of the trace to the next.
    """

    clock: str
    series: tuple[DoseSeries, ...]
    cycle_length: float

    def on_row(self) -> Node:
        """The number of doses that are read on the present row of the trace: those from now until the next row."""
        return total([self._on_row(series) for series in self.series])

    def mean_factor(self, factor: Node) -> Node:
        """The mean discount factor of the doses `on_row`, given the factor at TIME."""
        sums = total([self._sum_of_factors(series, factor) for series in self.series])
        return call("/", sums, call("max", self.on_row(), 1))

    def _on_row(self, series: DoseSeries) -> Node:
        now = leaf(self.clock)
        return call("-", series.before(call("+", now, self.cycle_length)), series.before(now))

    def _sum_of_factors(self, series: DoseSeries, factor: Node) -> Node:
        now = leaf(self.clock)
        doses = self._on_row(series)
        next_dose = call("+", series.first, call("*", series.before(now), series.interval))
        wait = call("ifelse", doses, call("-", next_dose, now), 0)
        time = call("+", NOW, wait)
        is_one_at_most = (series.interval.constant or 0) >= self.cycle_length
        if is_one_at_most:
            return call("*", doses, substitute(factor, {TIME: time}))
        parameters = [node for node in walk(factor) if node.operation is None and node.reads(DRAW)]
        function = partial(_add_up_factors, factor, [node.name for node in parameters])
        return apply(
            Operation("discounted doses", function, may_be_nan=True), time, series.interval, doses, *parameters
        )


def _add_up_factors(
    factor: Node, names: list[str], first: Values, interval: Values, doses: Values, *parameters: Values
) -> Values:
    """The sum of `factor` over so many `doses` from the time `first`. `names` are those of the `parameters`."""
    draws = Scope({DRAW: dict(zip(names, parameters, strict=True)).__getitem__})
    sums = 0 * doses
    for dose in range(int(np.nan_to_num(doses).max())):
        is_given = dose < doses
        time = first + dose * interval * is_given
        sums = sums + Scope({TIME: time}, draws)(factor) * is_given
    return sums
