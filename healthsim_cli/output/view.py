"""What every table and figure is made from: a set of results, with the words for its units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.engines.registry import ENGINES, recorded_engine
from healthsim_cli.frozen import frozen
from healthsim_cli.output.comparison import icers_of_run, pairwise_of_run
from healthsim_cli.record import ModelRecord, RunRecord
from healthsim_cli.results import Results

if TYPE_CHECKING:
    from healthsim_cli.output.render.style import SeriesStyles

RUN_COMMANDS = (*ENGINES, "psa")
"""The commands whose result is each strategy's outcomes."""

PATIENT_COMMANDS = ("fit", "reconstruct")
"""The commands that work on patients' times, and run no model."""

_FAMILIAR_UNITS = ("QALY", "DALY", "LY")
_COLUMNS_OF_NAMES = {
    "evsi": "study",
    "scenario_icer": "scenario",
    "curves": "curve",
    "covariates": "term",
    "follow_up": "group",
    "reconstruction": "group",
    "fit": "target",
    "scenarios": "scenario",
    "evppi_ranking": "parameters",
}


@frozen
class ResultsView:
    """Results as they are to be shown. `view["icer"]` has a table's rows for `group`, and `view.tables` all rows.

    `ResultsView.of` shows results as they stand. `analysed.analysed_view` adds their cost-effectiveness analysis.

    Attributes:
        tables: The tables by name.
        run: The record of the run.
        analysis: The record of the cost-effectiveness analysis whose tables are among `tables`; empty if none is.
        folder: Where a command has just saved the results.
    """

    tables: Mapping[str, pd.DataFrame]
    run: RunRecord
    analysis: RunRecord = field(default_factory=RunRecord)
    folder: Path | None = None

    @classmethod
    def of(cls, results: Results, folder: Path | None = None) -> ResultsView:
        """The results of one command. A run's own comparison of its strategies stands in for an analysis."""
        run = results.run
        tables = dict(results.tables)
        if run.get("command") == "cea":
            return cls(tables, run, run, folder)
        if "summary" in tables:
            group = run.get("group", EVERYONE)
            tables["icer"] = icers_of_run(tables["summary"], group, run.get("willingness_to_pay"))
            if "incremental" in tables:
                tables["pairwise"] = pairwise_of_run(tables, group)
        return cls(tables, run, folder=folder)

    # Tables and groups.

    def __contains__(self, name: str) -> bool:
        return name in self.tables and not self.tables[name].empty

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self.tables[name]
        # Each individual is in a subgroup, so no row of that table is labelled as everyone's.
        if "group" not in table or name == "individuals":
            return table
        return table[table["group"] == self.group]

    @cached_property
    def groups(self) -> list[str]:
        """The groups whose strategies are compared."""
        return self._distinct("icer", "group") or [EVERYONE]

    @property
    def group(self) -> str:
        """Everyone; or, where there are only subgroups, the first of those."""
        return EVERYONE if EVERYONE in self.groups else self.groups[0]

    @property
    def has_only_subgroups(self) -> bool:
        """Whether there are several groups and no whole population, as another tool's table may have."""
        return len(self.groups) > 1 and EVERYONE not in self.groups

    def of_group(self, group: str) -> ResultsView:
        """The view of one group alone."""
        tables = {
            name: table[table["group"] == group] if "group" in table else table for name, table in self.tables.items()
        }
        return replace(self, tables=tables)

    def _distinct(self, table: str, column: str) -> list[str]:
        return list(self.tables[table][column].unique()) if table in self.tables else []

    # The run and its settings.

    @property
    def command(self) -> str:
        return self.run.get("command", "")

    @property
    def is_of_patients(self) -> bool:
        """Whether these are fitted curves or rebuilt patients, which belong to no one model."""
        return self.command in PATIENT_COMMANDS

    @property
    def model(self) -> ModelRecord:
        """Empty for another tool's results."""
        return self.run.get("model") or ModelRecord()

    @property
    def moves(self) -> pd.DataFrame:
        """Each pair of states with a move between them (`from`, `to`), with the `events` that cause it."""
        moves = pd.DataFrame(self.model["moves"], columns=["from", "to", "event"])
        events = moves.groupby(["from", "to"], sort=False)["event"].agg(lambda names: ", ".join(filter(None, names)))
        return events.rename("events").reset_index()

    @property
    def has_draws(self) -> bool:
        """Whether the means are over draws. The analysis of a PSA of one draw records none, but is no base case."""
        return bool(self.analysis.get("draws")) or "psa" in (self.command, self.analysis.get("source_command"))

    @property
    def has_costs_and_effects(self) -> bool:
        """False only for another tool's table of net benefits."""
        return not self.analysis.get("has_net_benefits_only")

    @property
    def has_totals(self) -> bool:
        """Whether each strategy's own cost and effect are known, and not only its increments or its net benefit."""
        return self.has_costs_and_effects and "increments_over" not in self.analysis

    @property
    def has_individuals(self) -> bool:
        """Whether the engine simulated individuals."""
        engine = recorded_engine(self.run.get("engine"))
        return engine is not None and engine.is_stochastic

    @property
    def is_continuous(self) -> bool:
        """Whether the engine ran in continuous time."""
        engine = recorded_engine(self.run.get("engine"))
        return engine is not None and engine.is_continuous

    @property
    def comparator(self) -> str:
        return self.analysis.get("comparator") or self.run["comparator"]

    @property
    def has_willingness_to_pay(self) -> bool:
        """False only for a run that was given none, and has not been analysed."""
        return "willingness_to_pay" in (self.analysis or self.run)

    @property
    def willingness_to_pay(self) -> float:
        return (self.analysis or self.run)["willingness_to_pay"]

    @cached_property
    def strategy_names(self) -> list[str]:
        """In the model's order."""
        return list(dict.fromkeys([*self.model.get("strategies", ()), *self._distinct("icer", "strategy")]))

    @cached_property
    def styles(self) -> SeriesStyles:
        """The colour, line and marker of each strategy in the figures."""
        from healthsim_cli.output.render.style import SeriesStyles  # imports Matplotlib

        return SeriesStyles(self.strategy_names)

    # Words for units.

    @property
    def currency(self) -> str:
        return self.model.get("currency") or ""

    @property
    def unit(self) -> str:
        """The unit of effect. Another tool's effects may be anything, unless they are named as QALYs."""
        if self.model or "qaly" in self.analysis.get("effect_name", "").lower():
            return self.model.get("effect_unit") or "QALY"
        return "unit"

    @property
    def has_familiar_unit(self) -> bool:
        """Whether the unit's plural can stand for the effect, as `QALYs` does."""
        return self.unit in _FAMILIAR_UNITS

    @property
    def units(self) -> str:
        """The unit of effect as it follows a number: `QALYs`, or `units of effect (case averted)`."""
        if self.has_familiar_unit:
            return f"{self.unit}s"
        return "units of effect" if self.unit == "unit" else f"units of effect ({self.unit})"

    def money(self, amount: str) -> str:
        """`1,250 GBP`."""
        return f"{amount} {self.currency}".strip()

    def per_unit(self, amount: float) -> str:
        """`20,000 GBP per QALY`."""
        return f"{self.money(format(amount, ',.12g'))} per {self.unit}"

    @property
    def willingness_to_pay_text(self) -> str:
        return self.per_unit(self.willingness_to_pay)

    @property
    def sensitivity_setting(self) -> str:
        """`at 20,000 GBP per QALY, for sex=male`: a sensitivity analysis has its own, whatever those of a report."""
        setting = f"at {self.per_unit(self.run['willingness_to_pay'])}"
        group = self.run.get("group", EVERYONE)
        return setting if group == EVERYONE else f"{setting}, for {group}"

    @property
    def intervals(self) -> str:
        """What the intervals of outcomes and increments are."""
        if self.has_draws:
            return "the 2.5th and 97.5th percentiles of the draws"
        return "the 95% interval of Monte Carlo error"

    # Titles, and labels for columns and axes.

    def titled(self, title: str) -> str:
        """The title, with the group if that is not everyone."""
        return title if self.group == EVERYONE else f"{title}: {self.group}"

    def over_baseline(self, label: str) -> str:
        """The label of a strategy's own amount. Where only increments are known, `Net benefit over Usual care`."""
        return f"{label} over {self.analysis['increments_over']}" if "increments_over" in self.analysis else label

    def in_money(self, label: str) -> str:
        """`Net benefit (GBP)`."""
        return f"{label} ({self.currency})" if self.currency else label

    def label(self, outcome: str, prefix: str = "") -> str:
        """`Cost (GBP)`, `QALYs`, `Life years` or a component's name. With a prefix, `Incremental cost (GBP)`."""
        labels = {
            "cost": self.in_money("Cost"),
            "effect": self.units if self.has_familiar_unit else f"Effect ({self.unit})",
            "life_years": "Life years",
        }
        label = labels.get(outcome, outcome)
        if not prefix:
            return label
        is_ordinary_word = label[1:2].islower()
        return f"{prefix} {label[0].lower()}{label[1:]}" if is_ordinary_word else f"{prefix} {label}"

    @property
    def willingness_to_pay_label(self) -> str:
        units = f"{self.currency} per {self.unit}".strip()
        return f"Willingness to pay ({units})"

    @property
    def time_label(self) -> str:
        return f"Time ({self.model.get('time_unit') or 'year'}s)"

    def names(self) -> set[str]:
        """The user's own words that a figure may show, so that fonts can be found for them."""
        words = [*self.strategy_names, *self.groups, self.willingness_to_pay_label]
        words += self.model.get("states", ())
        words += self.model.get("components", ())
        words += [node["name"] for node in self.model.get("tree", ())]
        words += [parameter["name"] for parameter in self.model.get("parameters", ())]
        for table, column in _COLUMNS_OF_NAMES.items():
            words += self._distinct(table, column)
        return set(map(str, words))
