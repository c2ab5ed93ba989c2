"""The cost-effectiveness analysis of saved results: kept if it is the one asked for, and otherwise repeated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import pandas as pd

from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
from healthsim_cli.analysis.cea.cea import ANALYSED_DRAWS, run_cea
from healthsim_cli.analysis.cea.partial_results import as_negative_costs
from healthsim_cli.analysis.cea.shortfall import Shortfall
from healthsim_cli.analysis.cea.source import Source, open_source
from healthsim_cli.analysis.cea.table_layout import TableLayout
from healthsim_cli.analysis.cea.willingness_to_pay import given_willingness_to_pay
from healthsim_cli.analysis.voi.study_plan import StudyPlan
from healthsim_cli.engines.registry import ENGINES
from healthsim_cli.errors import InputError, listing
from healthsim_cli.frozen import frozen
from healthsim_cli.options import command, option, option_place
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Results

_RUN_COMMANDS = (*ENGINES, "psa", "dsa")


@frozen
class AnalysedResults:
    """A run's tables together with those of its cost-effectiveness analysis.

    Attributes:
        tables: All the tables by name. Draws that came from another tool are here as `draws` too.
        analysis: The record of the analysis, as `run_cea` makes it. It is empty if there is nothing to analyse.
    """

    tables: dict[str, pd.DataFrame]
    analysis: RunRecord


def with_analysis(
    results: Results,
    willingness_to_pay: float | None = None,
    comparator: str | None = None,
    grid: Sequence[float] | None = None,
) -> AnalysedResults:
    """`results` with the tables of `run_cea` at these settings, where they hold something to analyse.

    A saved analysis is kept if it agrees with every setting given. Otherwise it is repeated with its other settings.
    """
    tables = dict(results.tables)
    if ANALYSED_DRAWS in results:
        tables["draws"] = results[ANALYSED_DRAWS]
    saved = _cea_step(results) if "icer" in results else RunRecord()
    has_draws = "draws" in tables or saved.get("draws")
    grid = list(grid) if grid and has_draws else None
    if saved.get("has_net_benefits_only"):
        _check_own_willingness_to_pay(saved, willingness_to_pay)
        grid = None
    if saved and _agrees(saved, willingness_to_pay, comparator, grid):
        return AnalysedResults(tables, saved)
    source = _source(results, saved)
    if source is None:
        return AnalysedResults(tables, saved)

    if willingness_to_pay is None:
        willingness_to_pay = chosen_willingness_to_pay(results)
    # Parameters that came from a file of their own are not in the folder, nor are the measures in another tool's table.
    has_parameters = "parameters" in results and not saved.get("inputs")
    has_measures = source is results
    repeated = run_cea(
        _reopened(source, saved) if isinstance(source, pd.DataFrame) else source,
        willingness_to_pay=willingness_to_pay,
        grid=grid or _saved_grid(saved, willingness_to_pay),
        comparator=comparator or saved.get("comparator"),
        evppi=_distinct(results, "evppi", "parameters") if has_parameters else (),
        rank_parameters=has_parameters and "evppi_ranking" in results,
        population=_saved_population(saved),
        numbers_needed=_distinct(results, "numbers_needed", "measure") if has_measures else (),
        treated=saved.get("treated") if has_measures else None,
        evsi=StudyPlan(**saved["studies"]) if has_parameters and "studies" in saved else (),
        shortfall=Shortfall(healthy_qalys=saved["shortfall"]["healthy_qalys"]) if "shortfall" in saved else None,
    )
    return _replace_analysis(tables, saved, repeated)


def chosen_willingness_to_pay(results: Results) -> float | None:
    """The willingness to pay that the user gave for these results, to `cea` or else to the run; None if neither."""
    given_to_cea = given_willingness_to_pay(_cea_step(results))
    return given_willingness_to_pay(results.run) if given_to_cea is None else given_to_cea


def _cea_step(results: Results) -> RunRecord:
    return results.run.get("steps", {}).get("cea", RunRecord())


def _agrees(
    saved: RunRecord, willingness_to_pay: float | None, comparator: str | None, grid: Sequence[float] | None
) -> bool:
    return (
        willingness_to_pay in (None, saved["willingness_to_pay"])
        and comparator in (None, saved["comparator"])
        and grid in (None, saved["grid"])
    )


def _source(results: Results, saved: RunRecord) -> Results | pd.DataFrame | None:
    """What an analysis can be made from, if anything."""
    if results.run.get("command") in _RUN_COMMANDS and ("draws" in results or "summary" in results):
        return results
    if ANALYSED_DRAWS in results:
        return results[ANALYSED_DRAWS]
    if saved.get("draws") or saved.get("individuals"):
        setting = option("willingness_to_pay", saved["willingness_to_pay"])
        raise InputError(
            f"these results hold an analysis at {setting} against {saved['comparator']}, "
            "but not the run that it was made from"
            f"\n  give the run's own folder, or repeat {command('cea', 'run_cea')} with the options that you want"
        )
    return results["icer"][["group", "strategy", "cost", "effect", "nmb"]] if saved else None


def _reopened(rows: pd.DataFrame, saved: RunRecord) -> Source:
    """Another tool's saved rows as a source that holds just what the original did."""
    has_net_benefits_only = saved.get("has_net_benefits_only", False)
    source = open_source(as_negative_costs(rows) if has_net_benefits_only else rows, TableLayout(), (), None, False)
    return replace(source, increments_over=saved.get("increments_over"), has_net_benefits_only=has_net_benefits_only)


def _check_own_willingness_to_pay(saved: RunRecord, willingness_to_pay: float | None) -> None:
    if willingness_to_pay not in (None, saved["willingness_to_pay"]):
        raise option_place("willingness_to_pay", willingness_to_pay).error(
            f"these results hold only net benefits at {saved['willingness_to_pay']:,.12g}, which give no others",
            "leave it out, or analyse a table of costs and effects",
        )


def _saved_grid(saved: RunRecord, willingness_to_pay: float | None) -> list[float] | None:
    """The saved analysis's grid, unless the willingness to pay lies outside it."""
    grid = None if saved.get("has_net_benefits_only") else saved.get("grid")
    if grid and (willingness_to_pay is None or grid[0] <= willingness_to_pay <= grid[-1]):
        return grid
    return None


def _saved_population(saved: RunRecord) -> AffectedPopulation | None:
    population = saved.get("population")
    if not population:
        return None
    return AffectedPopulation(population["incidence"], population["years"], population["discount_rate"])


def _distinct(results: Results, table: str, column: str) -> list[str]:
    return list(results[table][column].unique()) if table in results else []


def _replace_analysis(tables: dict[str, pd.DataFrame], saved: RunRecord, repeated: Results) -> AnalysedResults:
    """`tables` with those of the repeated analysis in place of the saved one's."""
    outdated = {PurePosixPath(name).stem for name in saved.get("files", ()) if "/" not in name} & tables.keys()
    lost = sorted(outdated - {ANALYSED_DRAWS, *repeated.tables})
    if lost:
        repeated.warnings.append(
            f"the analysis was repeated without {listing(lost)}, whose inputs are not in the folder; "
            f"to keep that, repeat {command('cea', 'run_cea')} with the options that you want, then make the report"
        )
    # Only the first analysis saw the files that the outcomes and the population norms were read from.
    if "effect_name" in saved:
        repeated.run["effect_name"] = saved["effect_name"]
    if "inputs" in saved:
        repeated.run["inputs"] = saved["inputs"]
    if "shortfall" in saved:
        repeated.run["shortfall"] = saved["shortfall"]
    kept = {name: table for name, table in tables.items() if name not in outdated}
    return AnalysedResults(kept | repeated.tables, repeated.run)
