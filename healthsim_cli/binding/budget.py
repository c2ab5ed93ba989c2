"""Binds the `budget` block. Its formulas read the parameters and calendar time, and nothing of any one person."""

from __future__ import annotations

import math
from collections.abc import Sequence

from healthsim_cli import limits
from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.built_ins import in_years
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.context import DURATION
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.operations import call
from healthsim_cli.formulas.parser import Name
from healthsim_cli.formulas.units import Converted
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, DRAW, NOW, TIME
from healthsim_cli.model.budget import Budget, ByYear, Shares
from healthsim_cli.model.rules import Formula
from healthsim_cli.spec import budget as specs


def bind_budget(definitions: Definitions, components: Sequence[BoundComponent]) -> tuple[Budget | None, set[str]]:
    """The model's budget if it has one, and the names that this reads. Errors are listed, and not raised."""
    spec = definitions.spec.budget
    if spec is None:
        return None, set()
    binder = _BudgetBinder(definitions, components)
    return binder.bind(spec), binder.read


class _CalendarNames(Namespace):
    """The model's names, and `year`, which counts from 1."""

    def value(self, name: Name) -> Term:
        if str(name) != "year" or "year" in self.definitions.declared.kinds:
            return super().value(name)
        whole_years = call("floor", call("+", self.timeline.years(NOW), ABSOLUTE_TOLERANCE))
        return Term(call("+", whole_years, 1), name="year", unit=in_years("year", self.timeline.unit))


class _BudgetBinder:
    """Binds a strategy's share and its prices under that strategy, and the numbers of people under none."""

    def __init__(self, definitions: Definitions, components: Sequence[BoundComponent]) -> None:
        self._definitions = definitions
        self._problems = definitions.problems
        self._place = definitions.document.place
        self._costs = {position: each for position, each in enumerate(components, 1) if each.kind == "cost"}
        self._strategies = list(definitions.spec.strategies)
        self._binders = [Binder(definitions, strategy) for strategy in self._strategies]
        for binder in self._binders:
            binder.names = _CalendarNames(definitions, binder.strategy)

    @property
    def read(self) -> set[str]:
        return set().union(*(binder.names.read for binder in self._binders))

    def bind(self, spec: specs.Budget) -> Budget | None:
        years = None
        with self._problems.collect():
            years = self._years(spec.years)
        entrants = self._people(spec.entrants, "entrants")
        if spec.per != "cycle":
            self._check_yearly(entrants)
        existing = self._people(spec.existing, "existing")
        members = None if spec.members is None else self._people(spec.members, "members")
        shares = (self._shares(spec.without, "without"), self._shares(spec.with_, "with"))
        prices = self._prices(spec.prices)
        if years is None or not existing:
            return None
        return Budget(years, entrants, spec.per == "cycle", existing[0], shares, prices, members)

    def _years(self, text: str) -> int:
        names = self._binders[0].names
        place = self._place("budget", "years")
        with names.reading() as read:
            years = names.fixed(text, place)
        if DURATION in read and names.timeline.unit != "year":
            raise place.error("this is a number of years, whatever the model's unit; write it without a unit, as 5")
        if not (1 <= years <= limits.BUDGET_YEARS and years == math.floor(years)):
            raise place.error(f"this is {years:g}, and must be a whole number from 1 to {limits.BUDGET_YEARS}")
        return int(years)

    def _by_year(self, binder: Binder, written: str | list[str], *path: str, item: str | None = None) -> ByYear:
        """The formulas at a path in the block. `item` is what they read as `component`."""
        if isinstance(written, str):
            entries = [(written, self._place("budget", *path))]
        else:
            entries = [(text, self._place("budget", *path, year)) for year, text in enumerate(written)]
        formulas = []
        for text, place in entries:
            with self._problems.collect():
                if text == "rest":
                    raise place.error("`rest` stands alone for a strategy's share in every year, as in Standard: rest")
                node = binder.names.number(text, place)
                node = binder.within(node, place, component=item, allowed={DRAW, TIME}, what="a budget")
                formulas.append(Formula(node, place, text, low=0))
        return tuple(formulas)

    def _people(self, written: str | list[str], key: str) -> ByYear:
        binder = self._binders[0]
        with binder.names.reading() as read:
            formulas = self._by_year(binder, written, key)
        varying = read & {"strategy"}.union(*self._definitions.layers.settings.values())
        if varying:
            message = f"this must be the same for all strategies, but it reads {min(varying)}"
            self._problems.add(self._place("budget", key).error(message))
        return formulas

    def _check_yearly(self, entrants: ByYear) -> None:
        """Refuses `1200 / 1 year` in a model in months, which would be 100 people a year."""
        names = self._binders[0].names
        unit = names.timeline.unit
        for formula in entrants:
            is_rate = names.term(formula.text, formula.place).unit is Converted.RATE
            if is_rate and unit != "year" and not formula.node.reads(TIME):
                message = f"this is the people in a year, and dividing by a duration gives those in a {unit}"
                self._problems.add(formula.place.error(f"{message}; write the number for a year"))

    def _shares(self, shares: dict[str, str | list[str]], world: str) -> Shares:
        place = self._place("budget", world)
        written = {}
        rests = []
        for name, share in shares.items():
            if name not in self._strategies:
                message = f"there is no strategy {name!r}; {suggest(name, self._strategies)}"
                self._problems.add(self._place("budget", world, name).error(message))
                continue
            strategy = self._strategies.index(name)
            if share == "rest":
                rests.append(strategy)
            else:
                written[strategy] = self._by_year(self._binders[strategy], share, world, name)
        if len(rests) > 1:
            self._problems.add(place.error("only one of these may be `rest`"))
        return Shares(written, rests[0] if rests else None, place)

    def _prices(self, multipliers: dict[str, str | list[str]]) -> tuple[dict[int, ByYear], ...]:
        by_strategy: list[dict[int, ByYear]] = [{} for _ in self._binders]
        for name, written in multipliers.items():
            place = self._place("budget", "prices", name)
            # The name of an entry with `for_each` stands for all its components.
            named = {position: cost for position, cost in self._costs.items() if name in (cost.name, cost.path[1])}
            if not named:
                choices = [cost.name for cost in self._costs.values()]
                self._problems.add(place.error(f"there is no cost {name!r}; {suggest(name, choices)}"))
            for position, cost in named.items():
                if position in by_strategy[0]:
                    self._problems.add(place.error(f"{cost.name} has a multiplier already; keep one"))
                for binder, prices in zip(self._binders, by_strategy, strict=True):
                    prices[position] = self._by_year(binder, written, "prices", name, item=cost.item)
        return tuple(by_strategy)
