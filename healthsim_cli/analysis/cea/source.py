"""What a cost-effectiveness analysis reads: a run's results, their folder, or another tool's table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.drawn_parameters import DrawnParameters, read_parameters
from healthsim_cli.analysis.cea.external_results import open_table, read_outcomes
from healthsim_cli.analysis.cea.outcomes import Outcomes, arrange
from healthsim_cli.analysis.cea.table_layout import TableLayout
from healthsim_cli.analysis.cea.wide_results import read_wide
from healthsim_cli.errors import InputError, Place, listing, suggest
from healthsim_cli.frozen import mutable
from healthsim_cli.options import option, option_place
from healthsim_cli.results import Results
from healthsim_cli.store.inputs import FolderWarning
from healthsim_cli.store.reading import read_results
from healthsim_cli.tables.options import AS_ARGUMENTS
from healthsim_cli.tables.table import Table

_LABELS = ("draw", "strategy", "group")
_SMALL_TABLES = ("summary", "incremental", "icer_interval")
_SUMMARY_HEADINGS = ["strategy", "group", "outcome", "mean"]


@mutable
class Source:
    """The input of an analysis, read and checked.

    Attributes:
        place: Where it is, for errors.
        outcomes: The costs, effects and measures.
        results: The run's record and its small tables. It is empty for another tool's table.
        effect_name: The unit of the effect, or the heading of its column.
        parameters: The parameters of each draw, if the analysis needs them.
        scenarios: The costs and effects in each scenario, if a PSA ran those.
        inputs: The SHA-256 of each of another tool's files, by path.
        reading: Notes on how each of those was read.
        warnings: What reading a result folder warned of.
        increments_over: The strategy that counts as 0, if the table holds only increments over it.
        has_net_benefits_only: Whether the table holds only net benefits, which `outcomes` has as negative costs.
        columns_read: The columns of a wide table that hold the results, each as a table.
    """

    place: Place
    outcomes: Outcomes
    results: Results
    effect_name: str = ""
    parameters: DrawnParameters | None = None
    scenarios: dict[str, Outcomes] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    reading: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    increments_over: str | None = None
    has_net_benefits_only: bool = False
    columns_read: list[Table] = field(default_factory=list)

    def note_input(self, table: Table) -> None:
        """Adds a table to `inputs` and `reading`, if it came from a file."""
        if table.sha256:
            self.inputs[table.name] = table.sha256
            self.reading.setdefault(table.name, []).extend(table.notes)


def open_source(
    source: Results | pd.DataFrame | str | Path,
    layout: TableLayout,
    measures: Sequence[str],
    parameters: pd.DataFrame | str | Path | None,
    needs_parameters: bool,
    comparator: str | None = None,
) -> Source:
    """Reads the costs, effects and `measures` in `source`.

    If `needs_parameters`, it also reads the parameters of the draws: from `parameters`, or else the run's own.
    `comparator` may name the strategy that a table of increments is over.
    """
    _check_parameter_options(layout, parameters is not None, needs_parameters)
    if isinstance(source, Results):
        _check_no_layout(layout, parameters is not None)
        opened = _open_run(source, Place("the results"), measures, warnings=[])
    elif isinstance(source, pd.DataFrame) or not Path(source).is_dir():
        opened = _open_external_table(source, layout, measures, comparator)
    else:
        _check_no_layout(layout, parameters is not None)
        opened = _open_folder(source, measures, with_parameters=needs_parameters and parameters is None)
    if needs_parameters and opened.outcomes.has_draws:
        _add_parameters(opened, parameters, layout)
    return opened


def _check_parameter_options(layout: TableLayout, has_parameters: bool, needs_parameters: bool) -> None:
    if has_parameters and not needs_parameters:
        hint = f"add {option('evppi', 'NAME')}, {option('rank_parameters', True)} or {option('evsi')}"
        raise option_place("parameters").error(f"this is only for the EVPPI and the EVSI; {hint}")
    if layout.match_by_row and not has_parameters and layout.effects is None:
        raise option_place("match_by_row", True).error(
            f"this is for {option('parameters', 'FILE')}, which is not given"
        )
    if not has_parameters and (layout.parameters_draw_column or layout.parameters_sheet):
        raise InputError(
            f"{option('parameters_draw_column')} and {option('parameters_sheet')} describe "
            f"{option('parameters', 'FILE')}, which is not given"
        )


def _check_no_layout(layout: TableLayout, has_parameters: bool) -> None:
    """Raises if a run's own results come with options for reading another tool's table."""
    allowed = {"reading", "parameters_draw_column", "parameters_sheet"}
    if has_parameters:  # these also say how to read the file of parameters
        allowed |= {"encoding", "delimiter", "decimal", "match_by_row"}
    settings = vars(layout) | vars(layout.reading) | {"effects": layout.effects is not None}
    given = [option(name) for name, value in settings.items() if value and name not in allowed]
    if given:
        raise Place(listing(given), option="layout").error(
            "this is for reading another tool's table, and these are healthsim's own results",
            "leave it out, or name a table in place of the folder, such as its draws.csv",
        )


def _open_external_table(
    source: pd.DataFrame | str | Path, layout: TableLayout, measures: Sequence[str], comparator: str | None
) -> Source:
    layout.check(measures)
    if not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() in (".yaml", ".yml"):
        raise Place(str(source)).error(
            "this is a model, and cea analyses results",
            "run it first, with cohort, micro, des or psa, and give cea the folder that the run wrote",
        )
    table = open_table(source, layout.reading, "the table of results")
    place = Place(table.name)
    if table.headings[: len(_SUMMARY_HEADINGS)] == _SUMMARY_HEADINGS and not layout.cost_column:
        raise place.error("this is the summary of a run", "give cea the folder that it is in")
    if layout.is_wide:
        return _open_wide_table(table, layout, comparator)
    outcomes = read_outcomes(table, layout, measures)
    opened = Source(place, outcomes, Results({}), layout.effect_column or "")
    opened.note_input(table)
    return opened


def _open_wide_table(table: Table, layout: TableLayout, comparator: str | None) -> Source:
    effects = None
    if layout.effects is not None:
        reading = replace(layout.reading, sheet=layout.effects_sheet)
        option_names = replace(AS_ARGUMENTS, renamed={"sheet": "effects_sheet"})
        effects = open_table(layout.effects, reading, "the table of effects", option_names)
    wide = read_wide(table, effects, layout, comparator)
    opened = Source(
        Place(table.name),
        wide.outcomes,
        Results({}),
        wide.effect_name,
        increments_over=wide.increments_over,
        has_net_benefits_only=bool(layout.net_benefit),
        columns_read=wide.columns_read,
    )
    opened.note_input(table)
    if effects is not None:
        opened.note_input(effects)
    return opened


def _open_folder(folder: str | Path, measures: Sequence[str], with_parameters: bool) -> Source:
    tables = ["draws", "scenario_draws", *_SMALL_TABLES]
    if with_parameters:
        tables.append("parameters")
    results = read_results(folder, tables)
    # The run's own warnings were shown when it was made.
    warnings: list[str] = [warning for warning in results.warnings if isinstance(warning, FolderWarning)]
    return _open_run(results, Place(str(folder)), measures, warnings)


def _open_run(results: Results, place: Place, measures: Sequence[str], warnings: list[str]) -> Source:
    command = results.run.get("command")
    name = "draws" if command == "psa" or "draws" in results else "summary"
    if name not in results:
        among = f" among these results of {command}" if command else ""
        raise place.error(
            f"there is no table of {name} to analyse{among}",
            *warnings,
            "give the folder that cohort, micro, des or psa wrote to",
        )
    rows = _means_by_outcome(results[name]) if name == "summary" else results[name]
    outcome_names = [column for column in rows.columns if column not in _LABELS]
    for measure in measures:
        if measure not in outcome_names:
            raise place.error(f"there is no outcome or measure {measure!r}; {suggest(measure, outcome_names)}")

    scenarios = {}
    if "scenario_draws" in results:
        for scenario, own in results["scenario_draws"].groupby("scenario", sort=False):
            scenarios[str(scenario)] = _arrange_rows(own, (), place, f"scenario_draws for {scenario}")
    kept = {table: results[table] for table in (*_SMALL_TABLES, "parameters") if table in results}
    return Source(
        place,
        _arrange_rows(rows, measures, place, name),
        Results(kept, results.run),
        effect_name=results.run.get("model", {}).get("effect_unit") or "",
        scenarios=scenarios,
        warnings=warnings,
    )


def _arrange_rows(rows: pd.DataFrame, measures: Sequence[str], place: Place, name: str) -> Outcomes:
    """The outcomes in rows that are laid out as `draws` is. Errors call them `name`."""

    def rows_named(positions: np.ndarray) -> str:
        return f"rows {listing(positions + 1, 5)} of {name}"

    labels = rows[[label for label in _LABELS if label in rows]]
    values = {outcome: rows[outcome].to_numpy(float) for outcome in ("cost", "effect", *measures)}
    return arrange(labels, values, place, rows_named)


def _means_by_outcome(summary: pd.DataFrame) -> pd.DataFrame:
    """The `summary` table laid out as `draws` is: a row for each strategy and group, and a column for each outcome."""
    columns = {}
    for outcome, rows in summary.groupby("outcome", sort=False):
        columns[outcome] = rows.set_index(["strategy", "group"])["mean"]
    return pd.concat(columns, axis=1).reset_index()


def _add_parameters(source: Source, parameters: pd.DataFrame | str | Path | None, layout: TableLayout) -> None:
    if parameters is None:
        parameters = source.results.tables.get("parameters")
    if parameters is None:
        raise source.place.error(
            "the EVSI or the EVPPI needs the parameters of each draw, and there are none here",
            f"give them with {option('parameters', 'FILE')}: "
            "a table with a column `draw`, and a column for each parameter",
        )
    source.parameters = read_parameters(parameters, layout, source.outcomes.draws, source.columns_read)
    source.note_input(source.parameters.table)
