"""Integrals that have no closed form. Each is a running total on a sheet whose rows are small steps of time."""

from __future__ import annotations

import math
from collections.abc import Mapping

from healthsim_cli.export.cells.calculator import Calculator
from healthsim_cli.export.cells.columns import Cell, named, running_column, shift
from healthsim_cli.export.cells.expressions import CYCLE, STAY, STEP, ZERO, Expression, call
from healthsim_cli.export.cells.ranges import span
from healthsim_cli.export.translation.clock import Clock
from healthsim_cli.export.translation.errors import NotExportableError
from healthsim_cli.export.translation.sections import INTEGRALS, TIME

_ROOM = 1.5  # a time that follows an input may grow by this factor before it leaves the sheet


class Steps:
    """The steps in which time is integrated. Each row's step is the one that ends at its time.

    Attributes:
        per_cycle: The number of steps in a cycle.
        rows: The number of rows. They reach a little past the horizon unless `extend` finds a later time.
        length: The length of a step.
        number: The number of each row.
        time: The time at which each step ends.
        middle: The time in the middle of each step.
    """

    def __init__(self, clock: Clock, per_cycle: int) -> None:
        self._clock = clock
        self._integrals: dict[tuple[str, Expression], Cell] = {}
        self._other_times: dict[Expression, None] = {}
        self.per_cycle = per_cycle
        self.rows = (int(clock.cycles.constant) + 1) * per_cycle + 2
        self._count = Cell("steps per cycle", TIME, per_cycle, note="fixed: the integrals have a row for each")
        self.length = Cell("step length", TIME, clock.length / self._count)
        self.number = running_column("step", TIME, [STEP])
        self.number.recur(0, shift(self.number, -1) + 1)
        self.time = Cell("t", TIME, self.number * self.length, note="the step's end")
        self.middle = Cell("middle of the step", TIME, self.time - self.length / 2)
        self.time.has_rounding_error = True
        self.middle.has_rounding_error = True

    @property
    def are_used(self) -> bool:
        return bool(self._integrals)

    def increase(self, label: str, running_total: Expression) -> Expression:
        """The increase over each step in a running total, which is a formula of `self.time`."""
        column = named(label, INTEGRALS, running_total)
        return column - shift(column, -1)

    def integral(self, label: str, amount: Expression, time: Expression, qualifiers: Mapping[str, str]) -> Expression:
        """The sum of each step's `amount`, from 0 up to a time. It is interpolated within a step."""
        if amount.axes & {CYCLE, STAY}:
            raise NotExportableError("what is integrated here changes from cycle to cycle, besides reading the clock")
        if time is ZERO or amount is ZERO:
            return ZERO
        if (label, amount) not in self._integrals:
            column = running_column(label, INTEGRALS, {STEP, *amount.axes}, "the total of the steps so far")
            column.reads_input = amount.reads_input
            self._integrals[label, amount] = column.recur(0, shift(column, -1) + amount)
        column = self._integrals[label, amount]
        column.add_qualifiers(qualifiers)
        if time is self.time:
            return column
        totals = span(column, STEP)
        if time in (self._clock.time, self._clock.end):
            return call("INDEX", totals, self._clock.cycle_at(time) * self._count + 1)
        self._other_times[time] = None
        position = named("steps up to the time", INTEGRALS, time / self.length)
        whole = call("INT", call("ROUND", position, 8))
        below, above = (call("INDEX", totals, whole + row) for row in (1, 2))
        return below + (position - whole) * (above - below)

    def extend(self, calculator: Calculator) -> None:
        """Adds the rows for the times past the horizon at which an integral is read."""
        rows = self.rows
        for time in self._other_times:
            if STEP in time.axes:
                count = rows
            elif time.axes & {CYCLE, STAY}:
                count = int(self._clock.cycles.constant) + 1
            else:
                count = 1
            latest = max((value for value in calculator.values(time, count) if value == value), default=0)
            room = _ROOM if time.reads_input else 1
            self.rows = max(self.rows, math.ceil(latest * room / self.length.constant) + 2)
