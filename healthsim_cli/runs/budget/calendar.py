"""The cycles of a budget's years, and the values of the `budget` block in each of them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from healthsim_cli import limits
from healthsim_cli.errors import Place
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.scope import Scope, explain
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME
from healthsim_cli.model.budget import Budget, ByYear, Shares
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula
from healthsim_cli.model.timeline import YEARS_IN


@frozen
class Calendar:
    """The cycles that begin within a budget's years. Each belongs to the year in which it begins.

    Attributes:
        budget: The model's budget.
        times: (cycle) The time at which each begins, in the model's unit.
        year: (cycle) The year of each, counted from 0.
        end: The time at which the last ends.
    """

    budget: Budget
    times: np.ndarray
    year: np.ndarray
    end: float

    @classmethod
    def of(cls, model: Model) -> Calendar:
        """Raises an `InputError` if the model has no budget, or its cycles do not suit one."""
        budget = model.budget
        if budget is None:
            example = f"budget: {{entrants: 1000, without: {model.strategies[0]}, with: {model.strategies[-1]}}}"
            raise Place(model.file).error("the model has no `budget` block", f"add one, such as {example}")
        timeline = model.timeline
        years_in_unit = YEARS_IN[timeline.unit]
        cycle_in_years = timeline.cycle_length * years_in_unit
        place = model.place("time", "cycle_length")
        if cycle_in_years > 1 + ABSOLUTE_TOLERANCE:
            raise place.error(f"a budget needs cycles of a year or less, and these are {cycle_in_years:.4g} years")
        cycles = math.ceil((budget.years - ABSOLUTE_TOLERANCE) / cycle_in_years)
        if cycles > limits.BUDGET_CYCLES:
            message = f"the budget would have {cycles:,} cycles, and the limit is {limits.BUDGET_CYCLES:,}"
            raise place.error(message, "use a longer cycle, or fewer years")
        times = replace(timeline, horizon=cycles * timeline.cycle_length).times[: cycles + 1]
        years = times[:-1] * years_in_unit.numerator / years_in_unit.denominator
        return cls(budget, times[:-1], np.floor(years + ABSOLUTE_TOLERANCE).astype(int), float(times[-1]))

    @property
    def cycles(self) -> int:
        return len(self.times)

    @property
    def cycles_in_year(self) -> np.ndarray:
        """(year) How many cycles begin in each."""
        return np.bincount(self.year)

    @property
    def first_cycles(self) -> np.ndarray:
        """(year) The first cycle of each."""
        return self.cycles_in_year.cumsum() - self.cycles_in_year

    def yearly_sums(self, values: np.ndarray) -> np.ndarray:
        """From (…, cycle, draw) to (…, year, draw)."""
        return np.add.reduceat(values, self.first_cycles, axis=-2)


class CalendarValues:
    """A budget's values in each cycle, for a block of draws. An invalid one raises an `InputError`.

    The axis of draws has a length of 1 where they are all alike.

    Attributes:
        starting: (world, strategy, cycle, draw) The people who start.
        prices: For each strategy, the multipliers (cycle, draw) by the position of their component.
        members: (year, draw) The mean number of people whom the payer covers, if that is given.
    """

    def __init__(self, model: Model, calendar: Calendar, draws: Draws) -> None:
        budget = calendar.budget
        self._strategies = model.strategies
        self._calendar = calendar
        self._draws = draws
        self._scope = Scope({TIME: calendar.times[:, None]}, draws.scope())

        shares = np.stack(np.broadcast_arrays(*(self._shares(each) for each in budget.shares)))
        self.starting = shares * self._people()
        self.prices = [{position: self._by_year(each) for position, each in own.items()} for own in budget.prices]
        self.members = None if budget.members is None else self._members(budget.members)

    def _people(self) -> np.ndarray:
        """(cycle, draw) All who start."""
        calendar = self._calendar
        entrants = self._by_year(calendar.budget.entrants)
        if not calendar.budget.is_per_cycle:
            entrants = entrants / calendar.cycles_in_year[calendar.year, None]
        return entrants + self._value(calendar.budget.existing, np.arange(calendar.cycles) == 0)

    def _members(self, formulas: ByYear) -> np.ndarray:
        members = self._by_year(formulas)
        if (members == 0).any():
            cycle, draw = np.argwhere(members == 0)[0]
            place = formulas[min(self._calendar.year[cycle], len(formulas) - 1)].place
            raise place.error("this is 0, and must be above 0", self._when(cycle, draw))
        return self._calendar.yearly_sums(members) / self._calendar.cycles_in_year[:, None]

    def _shares(self, shares: Shares) -> np.ndarray:
        """(strategy, cycle, draw) Each one's share of those who start."""
        nobody = np.zeros((self._calendar.cycles, 1))
        written = {strategy: self._by_year(formulas) for strategy, formulas in shares.written.items()}
        total = sum(written.values(), nobody)
        excess = total - 1 if shares.rest is not None else np.abs(total - 1)
        if (excess > ABSOLUTE_TOLERANCE).any():
            cycle, draw = np.argwhere(excess > ABSOLUTE_TOLERANCE)[0]
            found = total[cycle, draw]
            message = f"the shares add up to {found:.10g}, not 1; write `rest` for one of them"
            if shares.rest is not None:
                rest = self._strategies[shares.rest]
                message = f"the shares add up to {found:.10g}, which leaves {1 - found:.6g} for {rest}"
            hints = ["write 20% as 0.2 or 20%"] if found >= 2 else []
            raise shares.place.error(message, self._when(cycle, draw), *hints)
        if shares.rest is not None:
            written[shares.rest] = np.maximum(1 - total, 0)
        return np.stack(np.broadcast_arrays(*(written.get(each, nobody) for each in range(len(self._strategies)))))

    def _by_year(self, formulas: ByYear) -> np.ndarray:
        """(cycle, draw) The value of each cycle's own formula."""
        entry = np.minimum(self._calendar.year, len(formulas) - 1)
        values = np.zeros((self._calendar.cycles, 1))
        for position, formula in enumerate(formulas):
            values = values + self._value(formula, entry == position)
        return values

    def _value(self, formula: Formula, applies: np.ndarray) -> np.ndarray:
        """(cycle, draw) A formula's values in the cycles where it `applies`, and 0 in the others."""
        try:
            with np.errstate(all="ignore"):
                values = np.where(applies[:, None], self._scope(formula.node), 0.0)
        except FormulaError as error:
            raise formula.place.error(str(error)) from None
        is_valid = np.isfinite(values) & (values >= -ABSOLUTE_TOLERANCE)
        if is_valid.all():
            return np.maximum(values, 0)

        cycle, draw = np.argwhere(~is_valid)[0]
        message = f"this is {values[cycle, draw]:.6g}, and must be a number, 0 or more"
        if np.isnan(values[cycle, draw]):
            there = Scope({TIME: self._calendar.times[cycle]}, self._draws.take(np.array([draw])).scope())
            with np.errstate(all="ignore"):
                message = f"this cannot be worked out: {explain(formula.node, there)}"
        raise formula.place.error(message, self._when(cycle, draw))

    def _when(self, cycle: int, draw: int) -> str:
        parts = (f"year {self._calendar.year[cycle] + 1}", f"cycle {cycle}", self._draws.label(draw))
        return ", ".join(filter(None, parts))
