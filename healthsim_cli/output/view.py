"""What the figures are drawn from: results with their cost-effectiveness analysis, and the words for their units."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.cea.saved import with_analysis
from healthsim_cli.output import format as wording
from healthsim_cli.output.render.style import Strategies
from healthsim_cli.results import Results

_NAMES = (("curves", "curve"), ("fit", "target"), ("scenarios", "scenario"), ("evppi_ranking", "parameters"))


class ResultsView:
    """Results, with the tables of `run_cea` at `willingness_to_pay` against `comparator` wherever they allow those.

    A saved analysis is kept if it agrees with what is asked, and is otherwise repeated with its other settings.
    """

    def __init__(
        self,
        results: Results,
        willingness_to_pay: float | None = None,
        comparator: str | None = None,
        grid: Sequence[float] | None = None,
    ) -> None:
        analysed = with_analysis(results, willingness_to_pay, comparator, grid)
        self.tables = analysed.tables
        self.analysis = analysed.analysis
        self.model: dict[str, Any] = results.run.get("model") or {}
        self.run = wording.with_units(results.run, str(self.analysis.get("effect_name", "")))

    def _distinct(self, table: str, column: str) -> list[str]:
        return list(self.tables[table][column].unique()) if table in self.tables else []

    def __contains__(self, name: str) -> bool:
        return name in self.tables and not self.tables[name].empty

    def __getitem__(self, name: str) -> pd.DataFrame:
        """A table's rows for `group`."""
        table = self.tables[name]
        return table[table["group"] == self.group] if "group" in table and name != "individuals" else table

    @cached_property
    def groups(self) -> list[str]:
        return self._distinct("icer", "group") or [EVERYONE]

    @property
    def group(self) -> str:
        """Everyone; or, in another tool's table that has only subgroups, the first of those."""
        return EVERYONE if EVERYONE in self.groups else self.groups[0]

    def titled(self, title: str) -> str:
        return title if self.group == EVERYONE else f"{title}: {self.group}"

    @cached_property
    def strategies(self) -> Strategies:
        return Strategies([*self.model.get("strategies", ()), *self._distinct("icer", "strategy")])

    @property
    def comparator(self) -> str:
        return self.analysis.get("comparator") or self.run["comparator"]

    @property
    def willingness_to_pay(self) -> float:
        return (self.analysis or self.run)["willingness_to_pay"]

    @property
    def unit(self) -> str:
        return wording.effect_unit(self.run)

    @property
    def willingness_to_pay_text(self) -> str:
        return self.per_unit(self.willingness_to_pay)

    def per_unit(self, amount: float) -> str:
        return wording.per_unit(amount, self.run)

    def money(self, amount: str) -> str:
        return wording.money(amount, self.run)

    def in_money(self, label: str) -> str:
        """`Net benefit (GBP)`."""
        return f"{label} ({wording.currency(self.run)})" if wording.currency(self.run) else label

    def label(self, outcome: str, prefix: str = "") -> str:
        """`Cost (GBP)`, or with a prefix `Incremental cost (GBP)`."""
        label = wording.outcome_label(outcome, self.run)
        return f"{prefix} {label[0].lower() + label[1:] if label[1:2].islower() else label}" if prefix else label

    @property
    def willingness_to_pay_label(self) -> str:
        return f"Willingness to pay ({self.money('')} per {self.unit})".replace("( per", "(per")

    @property
    def time_label(self) -> str:
        return f"Time ({self.model.get('time_unit') or 'year'}s)"

    def names(self) -> set[str]:
        """The user's own words that a figure may show."""
        words = [*self.strategies.names, *self.groups, self.willingness_to_pay_label, *self.model.get("states", ())]
        words += [*self.model.get("components", ()), *(each["name"] for each in self.model.get("parameters", ()))]
        for table, column in _NAMES:
            words += self._distinct(table, column)
        return set(map(str, words))
