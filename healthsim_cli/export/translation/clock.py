"""The columns that number the rows of the trace and give their times."""

from __future__ import annotations

from fractions import Fraction

from healthsim_cli.export.cells.columns import Cell, named, running_column, shift
from healthsim_cli.export.cells.expressions import CYCLE, ONE, STAY, Expression, call, expression
from healthsim_cli.export.translation.sections import TIME
from healthsim_cli.formulas.durations import YEARS_IN
from healthsim_cli.model.timeline import Timeline


def scaled(value: Expression, ratio: Fraction) -> Expression:
    """`value` × `ratio`, written so that a reader knows the numbers: 7 / 365.25, and not 28 / 1461."""
    divisor = 4 if 1461 in (ratio.numerator, ratio.denominator) else 1
    return value * (ratio.numerator / divisor) / (ratio.denominator / divisor)


class Stay:
    """The first columns of a tunnel sheet: the cycles and the time since entering the tunnel."""

    def __init__(self, length: Cell) -> None:
        self.cycle = running_column("cycles since entry", TIME, [STAY])
        self.cycle.recur(0, shift(self.cycle, -1) + 1)
        self.time = Cell("time since entry", TIME, self.cycle * length)
        self.time.has_rounding_error = not length.constant.is_integer()


class Clock:
    """The cells and columns of a model's time.

    Attributes:
        cycles: The number of cycles.
        length: The length of a cycle.
        cycle: The number of each row.
        time: The time of each row.
        end: The time at which the cycle that begins on each row ends.
        stay: The number and the time of each row of a tunnel sheet.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._unit = timeline.unit
        self.cycles = Cell("cycles", TIME, timeline.cycles, note="fixed: the sheets have a row for each")
        self.length = Cell("cycle_length", TIME, timeline.cycle_length, note=f"fixed, in {timeline.unit}s")
        self.cycle = running_column("cycle", TIME, [CYCLE])
        self.cycle.recur(0, shift(self.cycle, -1) + 1)
        self.time = Cell("time", TIME, self.cycle * self.length, note=f"in {timeline.unit}s")
        self.end = Cell("time + cycle_length", TIME, (self.cycle + 1) * self.length, note="the cycle's end")
        for column in (self.time, self.end):
            column.has_rounding_error = not float(timeline.cycle_length).is_integer()
        self.stay = Stay(self.length)

    def years(self, time: Expression) -> Expression:
        """A time of the model, in years."""
        if self._unit == "year":
            return time
        years = scaled(time, YEARS_IN[self._unit])
        if time is self.time:
            years = named("years", TIME, years)
        elif isinstance(time, Cell):
            years = named(f"{time.label} in years", TIME, years)
        years.has_rounding_error = bool(years.axes)
        return years

    def from_years(self, years: Expression) -> Expression:
        """A number of years, in the model's unit of time."""
        return scaled(years, 1 / YEARS_IN[self._unit])

    def duration(self, value: float, unit: str) -> Expression:
        """A duration such as 3 weeks, in the model's unit of time."""
        return scaled(expression(value), YEARS_IN[unit] / YEARS_IN[self._unit])

    def cycle_at(self, time: Expression) -> Expression:
        """The number of whole cycles that have passed."""
        if time is self.time:
            return self.cycle
        return self.cycle + 1 if time is self.end else call("INT", call("ROUND", time / self.length, 10))

    def periods_per_cycle(self, per: str) -> Expression:
        """What a value `per` year, month, week, day or cycle is multiplied by, to give that of a cycle."""
        if per == "cycle":
            return ONE
        return named(f"{per}s per cycle", TIME, scaled(self.length, YEARS_IN[self._unit] / YEARS_IN[per]))

    @property
    def before_horizon(self) -> Expression:
        """Whether a cycle begins on the row."""
        return call("<", self.cycle, self.cycles)
