"""What the figures are drawn from: results with their cost-effectiveness analysis, and the words for their units."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
from healthsim_cli.analysis.cea.cea import ANALYSED_DRAWS, given_willingness_to_pay, run_cea
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.errors import InputError, listing
from healthsim_cli.output import format as wording
from healthsim_cli.output.render.style import Strategies
from healthsim_cli.results import Results

_RUNS = ("cohort", "micro", "des", "psa", "dsa")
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
        self.tables = dict(results.tables)
        if ANALYSED_DRAWS in results:
            self.tables["draws"] = results[ANALYSED_DRAWS]
        self.model: dict[str, Any] = results.run.get("model") or {}
        self.analysis: dict[str, Any] = results.run.get("steps", {}).get("cea", {}) if "icer" in results else {}
        self._analyse(results, willingness_to_pay, comparator, grid)
        self.run = wording.with_units(results.run, str(self.analysis.get("effect_name", "")))

    def _analyse(
        self, results: Results, price: float | None, comparator: str | None, grid: Sequence[float] | None
    ) -> None:
        saved = self.analysis
        grid = list(grid) if grid and ("draws" in self.tables or saved.get("draws")) else None
        asked = {"willingness_to_pay": price, "comparator": comparator, "grid": grid}
        if saved and all(value in (None, saved[key]) for key, value in asked.items()):
            return
        source = self._source(results)
        if source is None:
            return
        price = chosen_willingness_to_pay(results) if price is None else price
        if not grid and saved.get("grid") and (price is None or saved["grid"][0] <= price <= saved["grid"][-1]):
            grid = saved["grid"]
        # Parameters that came from a file of their own are not in the folder.
        population, own = saved.get("population"), "parameters" in results and not saved.get("inputs")
        analysis = run_cea(
            source,
            willingness_to_pay=price,
            grid=grid,
            comparator=comparator or saved.get("comparator"),
            evppi=self._distinct("evppi", "parameters") if own else (),
            rank_parameters=own and "evppi_ranking" in results,
            population=AffectedPopulation(*map(population.get, ("incidence", "years", "discount_rate")))
            if population
            else None,
            numbers_needed=self._distinct("numbers_needed", "measure") if source is results else (),
            treated=saved.get("treated") if source is results else None,
        )
        stale = {name.rpartition(".")[0] for name in saved.get("files", ())} & self.tables.keys()
        if lost := sorted(stale - {ANALYSED_DRAWS, *analysis.tables}):
            analysis.warnings.append(
                f"the analysis was repeated without {listing(lost)}, whose inputs are not in the folder; "
                "to keep that, repeat `healthsim cea` with the options that you want, then make the report"
            )
        self.tables = {name: table for name, table in self.tables.items() if name not in stale} | analysis.tables
        self.analysis = {**analysis.run, **{key: saved[key] for key in ("effect_name", "inputs") if key in saved}}

    def _source(self, results: Results) -> Results | pd.DataFrame | None:
        """What an analysis can be made from, if anything."""
        saved = self.analysis
        if results.run.get("command") in _RUNS and ("draws" in results or "summary" in results):
            return results
        if ANALYSED_DRAWS in results:
            return results[ANALYSED_DRAWS]
        if saved.get("draws") or saved.get("individuals"):
            raise InputError(
                f"these results hold an analysis at --wtp {saved['willingness_to_pay']:.12g} against "
                f"{saved['comparator']}, but not the run that it was made from"
                "\n  give the run's own folder, or repeat `healthsim cea` with the options that you want"
            )
        return results["icer"][["group", "strategy", "cost", "effect"]] if saved else None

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


def chosen_willingness_to_pay(results: Results) -> float | None:
    """The willingness to pay that the user gave for these results, if any."""
    of_the_step = given_willingness_to_pay(results.run.get("steps", {}).get("cea", {}))
    return given_willingness_to_pay(results.run) if of_the_step is None else of_the_step
