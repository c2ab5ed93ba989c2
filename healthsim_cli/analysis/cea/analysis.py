"""A cost-effectiveness analysis, built up table by table for `run_cea`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import pandas as pd

from healthsim_cli.analysis.cea.acceptability import acceptability, decision_table
from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
from healthsim_cli.analysis.cea.convergence import enough_draws, running_means
from healthsim_cli.analysis.cea.frontier import icer_table
from healthsim_cli.analysis.cea.intervals import MonteCarloIntervals
from healthsim_cli.analysis.cea.numbers_needed import numbers_needed_table
from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.cea.pairwise import pairwise_table
from healthsim_cli.analysis.cea.partial_results import as_net_benefits, what_is_left_out, without_costs_and_effects
from healthsim_cli.analysis.cea.scenario_decisions import scenario_tables
from healthsim_cli.analysis.cea.shortfall import Shortfall, shortfall_table, shortfall_warnings
from healthsim_cli.analysis.cea.source import Source
from healthsim_cli.analysis.cea.willingness_to_pay import (
    given_willingness_to_pay,
    willingness_to_pay_and_grid,
)
from healthsim_cli.analysis.voi.evppi import evppi_ranking, evppi_table, parameter_sets
from healthsim_cli.analysis.voi.evsi import evsi_tables, with_net_benefit_of_sampling
from healthsim_cli.analysis.voi.study_design import ParameterColumns
from healthsim_cli.analysis.voi.study_plan import StudyPlan
from healthsim_cli.engines.registry import recorded_engine
from healthsim_cli.errors import listing, suggest
from healthsim_cli.options import option, option_place
from healthsim_cli.record import RESULT_FORMAT, RunRecord
from healthsim_cli.results import Progress
from healthsim_cli.store.inputs import note_working_directory
from healthsim_cli.store.saving import StepResults
from healthsim_cli.tables.cells import fold
from healthsim_cli.version import __version__, library_versions

ANALYSED_DRAWS = "analysed_draws"  # not `draws`, which may well be the name of the very file that was read

_VALUE_COLUMNS = {"decision": "evpi", "evpi": "evpi", "evppi": "evppi", "evppi_ranking": "evppi", "evsi": "evsi"}
"""The column that holds a value of information for one person, by table."""


class Analysis:
    """An analysis in the making. It starts with the tables `icer` and `pairwise`, and each `add_` method adds more."""

    def __init__(
        self, source: Source, willingness_to_pay: float | None, grid: Sequence[float] | None, comparator: str | None
    ) -> None:
        self._source = source
        self._run = source.results.run
        self._groups = source.outcomes.groups
        if willingness_to_pay is None:
            willingness_to_pay = given_willingness_to_pay(self._run)
        self._is_willingness_to_pay_given = willingness_to_pay is not None
        self._willingness_to_pay, self._grid = willingness_to_pay_and_grid(willingness_to_pay, grid)
        self._comparator = _choose_comparator(comparator, source)
        self._warnings = [*source.warnings, *source.outcomes.warnings, *_signs_of_misreading(source)]
        self._warnings += what_is_left_out(source)
        if source.has_net_benefits_only:
            self._keep_to_one_willingness_to_pay(is_grid_given=grid is not None)
        if not source.outcomes.has_draws:
            self._warn_of_no_draws(is_grid_given=grid is not None)
        self._requested = RunRecord()  # the records of what is added only on request
        self._monte_carlo = self._monte_carlo_intervals()
        self._tables = {
            "icer": icer_table(source.outcomes.means(), self._willingness_to_pay),
            "pairwise": pairwise_table(self._groups, self._comparator, self._willingness_to_pay, self._monte_carlo),
        }

    def add_decision_uncertainty(self) -> None:
        """Adds the tables that every PSA gets."""
        self._tables["decision"] = decision_table(self._groups, self._willingness_to_pay)
        self._tables["ceac"], self._tables["evpi"] = acceptability(self._groups, self._grid)
        self._tables["running_means"] = running_means(self._groups, self._comparator, self._willingness_to_pay)
        if any(len(group.strategies) > 1 for group in self._groups):
            self._tables["enough_draws"] = enough_draws(self._groups, self._tables["decision"])

    def add_scenarios(self) -> None:
        """Adds `scenario_icer` and `scenario_pairwise`."""
        self._tables |= scenario_tables(self._source.scenarios, self._comparator, self._willingness_to_pay)

    def add_shortfall(self, shortfall: Shortfall) -> None:
        """Adds `shortfall`, and to `pairwise` the ICER with the QALYs weighted."""
        if self._source.increments_over or self._source.has_net_benefits_only:
            self._warnings.append("the QALY shortfall is left out: it needs the comparator's own QALYs")
            return
        record = shortfall.record(self._run)
        table = shortfall_table(self._groups, self._comparator, record["healthy_qalys"])
        pairs = self._tables["pairwise"]
        pairs["weighted_icer"] = pairs["icer"] / pairs["group"].map(table.set_index("group")["weight"])
        self._tables["shortfall"] = table
        self._requested["shortfall"] = record
        self._warnings += shortfall_warnings(table, self._source.effect_name)

    def add_evsi(self, studies: StudyPlan, progress: Progress | None) -> None:
        """Adds `evsi` and `studies`."""
        drawn = self._source.parameters
        assert drawn is not None, "the source was opened without its parameters"
        parameters = ParameterColumns(drawn.names, self._source.outcomes.draws, drawn.numbers)
        if self._source.has_net_benefits_only:
            studies = replace(studies, grid=())
        grid = sorted({*map(float, studies.grid), self._willingness_to_pay})
        self._tables |= evsi_tables(self._groups, parameters, studies, grid, progress)
        self._requested["studies"] = studies.record
        self._warn_of_no_estimate(self._tables["evsi"], "evsi")

    def add_net_benefit_of_sampling(self, studies: StudyPlan) -> None:
        """Adds the studies' costs and best sizes. Call it after `add_population_values`."""
        self._tables |= with_net_benefit_of_sampling(self._tables, studies)

    def add_evppi(self, requests: Sequence[str | Sequence[str]], rank: bool, progress: Progress | None) -> None:
        """Adds `evppi` for the sets of parameters in `requests`, if any, and `evppi_ranking` if `rank`."""
        drawn = self._source.parameters
        if drawn is None or not (requests or rank):
            return
        sets = parameter_sets(requests, drawn.names)
        requested = [name for names in sets.values() for name in names]
        values = drawn.values(drawn.names if rank else requested)
        tables = {}
        if sets:
            grid = sorted({*self._grid, self._willingness_to_pay})
            tables["evppi"] = evppi_table(self._groups, values, sets, grid, progress)
        if rank:
            tables["evppi_ranking"] = evppi_ranking(self._groups, values, self._willingness_to_pay, progress)
        self._tables |= tables
        self._warn_of_no_estimate(pd.concat(tables.values()), "evppi")

    def add_population_values(self, population: AffectedPopulation) -> None:
        """Adds to each table of a value of information its total over the population."""
        shares = self._group_shares()
        unknown = [repr(group.name) for group in self._groups if group.name not in shares]
        if unknown:
            self._warnings.append(
                f"the share of the people in {listing(unknown, 3)} is not known, so they have no population value; "
                f"pick one group with {option('where')} and give its own {option('incidence')}"
            )
        for name, column in _VALUE_COLUMNS.items():
            if name in self._tables:
                table = self._tables[name]
                share = table["group"].map(shares).astype(float)
                table[f"population_{column}"] = table[column] * share * population.size

    def add_numbers_needed(self, measures: Sequence[str], treated: str | None) -> None:
        """Adds `numbers_needed`."""
        if self._source.has_net_benefits_only:
            self._warnings.append("the numbers needed to treat are left out: they need the effects")
            return
        model = self._run.get("model", {})
        effects = {name for name, kind in model.get("components", {}).items() if kind == "effect"}
        self._tables["numbers_needed"] = numbers_needed_table(
            self._groups,
            measures,
            self._comparator,
            self._monte_carlo,
            treated=treated,
            benefits={"effect", "life_years", *effects},
            group_sizes=model.get("group_sizes", {}),
        )

    def results(self, population: AffectedPopulation | None, treated: str | None) -> StepResults:
        """The tables so far, with the record of the analysis."""
        outcomes = self._source.outcomes
        copied = {key: value for key, value in self._run.items() if key in ("engine", "seed", "individuals", "model")}
        record: RunRecord = {
            "result_format": RESULT_FORMAT,
            "version": __version__,
            "libraries": library_versions(),
            "command": "cea",
            "source_command": self._run.get("command"),
            **cast(RunRecord, copied),
            "draws": len(outcomes.draws) if outcomes.has_draws else None,
            "comparator": self._comparator,
            "willingness_to_pay": self._willingness_to_pay,
            "willingness_to_pay_given": self._is_willingness_to_pay_given,
            "grid": self._grid if outcomes.has_draws else None,
            "population": population.record if population else None,
            "treated": treated,
            **self._requested,
            "effect_name": self._source.effect_name,
            "inputs": self._source.inputs,
            "reading": self._source.reading,
            "warnings": self._warnings,
        }
        note_working_directory(record)
        tables = self._tables
        if self._source.increments_over:
            record["increments_over"] = self._source.increments_over
        if self._source.has_net_benefits_only:
            record["has_net_benefits_only"] = True
            tables = without_costs_and_effects(tables)
        # No run's folder keeps another tool's draws, and a report needs them.
        source_tables = {ANALYSED_DRAWS: self._analysed_draws} if outcomes.has_draws and not self._run else {}
        return StepResults(tables, record, self._run, source_tables)

    def _analysed_draws(self) -> pd.DataFrame:
        draws = self._source.outcomes.draws_table()
        return as_net_benefits(draws) if self._source.has_net_benefits_only else draws

    def _keep_to_one_willingness_to_pay(self, is_grid_given: bool) -> None:
        if not self._is_willingness_to_pay_given:
            raise self._source.place.error(
                "net benefits hold at one willingness to pay, and the table does not say which",
                f"give the one at which they were worked out, with {option('willingness_to_pay')}",
            )
        self._grid = [self._willingness_to_pay]
        if is_grid_given:
            self._warnings.append(f"{option('grid')} is not used: net benefits hold at one willingness to pay")

    def _warn_of_no_estimate(self, estimates: pd.DataFrame, column: str) -> None:
        groups = estimates.loc[estimates[column].isna(), "group"].unique()
        if len(groups):
            self._warnings.append(f"there are too few draws for an {column.upper()} in {listing(map(repr, groups))}")

    def _warn_of_no_draws(self, is_grid_given: bool) -> None:
        if self._run.get("command") == "psa":
            self._warnings.append("the PSA has one draw, so there are no intervals, acceptability curves or EVPI")
        elif is_grid_given:
            self._warnings.append(f"there are no draws, so there are no curves to use {option('grid')} for")

    def _monte_carlo_intervals(self) -> MonteCarloIntervals:
        """The intervals of a base case that simulated individuals, with a warning if they are of other pairs."""
        engine = recorded_engine(self._run.get("command"))  # the command for a base case is named for its engine
        if engine is None or not engine.is_stochastic:
            return MonteCarloIntervals()
        measured_against = self._run.get("comparator", self._comparator)
        if len(self._source.outcomes.strategies) > 2 and measured_against != self._comparator:
            self._warnings.append(
                f"the run measured Monte Carlo error against {measured_against}, so other pairs have no interval; "
                f"to get them, repeat the run with {option('comparator', self._comparator)}"
            )
        return MonteCarloIntervals(self._source.results)

    def _group_shares(self) -> dict[str, float]:
        """Each group's share of the people, where the results say what that is. A sole group has them all."""
        sizes = self._run.get("model", {}).get("group_sizes", {})
        shares = {group: size / sizes[EVERYONE] for group, size in sizes.items()} if sizes.get(EVERYONE) else {}
        whole = self._groups[0].name if len(self._groups) == 1 else EVERYONE
        return shares | {whole: 1.0}


def _choose_comparator(asked: str | None, source: Source) -> str:
    strategies = source.outcomes.strategies
    if asked is None:
        recorded = source.results.run.get("comparator", "")
        return recorded if recorded in strategies else strategies[0]
    if asked not in strategies:
        raise option_place("comparator").error(f"there is no strategy {asked!r}; {suggest(asked, strategies)}")
    return asked


def _signs_of_misreading(source: Source) -> Iterator[str]:
    """Warnings that the table may not mean what the analysis takes it to mean."""
    name = source.effect_name
    are_positive = all((group.effect.mean(axis=1) > 0).all() for group in source.outcomes.groups)
    if _names_a_burden(name) and (are_positive or source.increments_over):
        yield f"the effect is {name!r}, and more effect is taken to be better: give DALYs averted, or negative DALYs"
    strategies = source.outcomes.strategies
    if len(strategies) == 1:
        yield f"there is only one strategy, {strategies[0]!r}, so there is nothing to compare"
    first_spellings: dict[str, str] = {}
    for strategy in strategies:
        first = first_spellings.setdefault(fold(strategy), strategy)
        if first != strategy:
            yield f"{first!r} and {strategy!r} are taken as two strategies; if they are one, spell them alike"


def _names_a_burden(effect_name: str) -> bool:
    """Whether the name is of DALYs, and not of DALYs averted."""
    name = effect_name.lower()
    return bool(re.search(r"(?<![a-z])dalys?(?![a-z])", name)) and not re.search("avert|avoid", name)
