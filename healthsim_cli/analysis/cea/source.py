"""What a cost-effectiveness analysis reads: a run's results, their folder, or another tool's table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.drawn_parameters import DrawnParameters, read_parameters
from healthsim_cli.analysis.cea.external_results import (
    TableLayout,
    open_table,
    read_outcomes,
)
from healthsim_cli.analysis.cea.outcomes import Outcomes, arrange
from healthsim_cli.errors import InputError, Place, listing, suggest
from healthsim_cli.results import Results
from healthsim_cli.tables.table import Table

_LABELS = ["draw", "strategy", "group"]
_SMALL_TABLES = ("summary", "incremental", "icer_interval")


@dataclass
class Source:
    """The outcomes, checked and arranged. `results` has the run's record and its small tables, if there was a run."""

    place: Place
    outcomes: Outcomes
    results: Results
    effect_name: str = ""
    parameters: DrawnParameters | None = None
    inputs: dict[str, str] = field(default_factory=dict)  # other tools' files, with their SHA-256
    reading: dict[str, list[str]] = field(default_factory=dict)  # how each of those was read
    warnings: list[str] = field(default_factory=list)

    def record(self, table: Table) -> None:
        if table.sha256:
            self.inputs[table.name] = table.sha256
            self.reading.setdefault(table.name, []).extend(table.notes)


def open_source(
    source: Results | pd.DataFrame | str | Path,
    layout: TableLayout,
    measures: Sequence[str],
    parameters: pd.DataFrame | str | Path | None,
    needs_parameters: bool,
) -> Source:
    """Read `source` with the `measures` named, and with its own parameters or `parameters` if they are needed."""
    if parameters is not None and not needs_parameters:
        raise InputError("--parameters serves the EVPPI: add --evppi NAME or --rank-parameters")
    if parameters is None and (layout.parameters_draw_column or layout.parameters_sheet):
        raise InputError(
            "--parameters-draw-column and --parameters-sheet describe --parameters FILE, which is not given"
        )
    if isinstance(source, Results) or (not isinstance(source, pd.DataFrame) and Path(source).is_dir()):
        _refuse_layout(layout, parameters is not None)
        opened = _open_run(source, measures, needs_parameters and parameters is None)
        parameters = opened.results.tables.get("parameters") if parameters is None else parameters
    elif not isinstance(source, pd.DataFrame) and Path(source).suffix.lower() in (".yaml", ".yml"):
        raise Place(str(source)).error(
            "this is a model, and cea analyses results",
            "run it first, with cohort, micro, des or psa, and give cea the folder that the run wrote",
        )
    else:
        table = open_table(source, layout.reading, "the table of results")
        if table.headings[:4] == ["strategy", "group", "outcome", "mean"] and not layout.cost_column:
            raise Place(table.name).error("this is the summary of a run", "give cea the folder that it is in")
        outcomes = read_outcomes(table, layout, measures)
        effects = [effect for _, effect in layout.wide.values()] or [layout.effect_column or ""]
        opened = Source(Place(table.name), outcomes, Results({}), effects[0])
        opened.record(table)

    if needs_parameters and opened.outcomes.has_draws:
        if parameters is None:
            raise opened.place.error(
                "the EVPPI needs the parameters of each draw, and there are none here",
                "give them with --parameters FILE: a table with a column `draw`, and a column for each parameter",
            )
        opened.parameters = read_parameters(parameters, layout, opened.outcomes.draws)
        opened.record(opened.parameters.table)
    return opened


def _refuse_layout(layout: TableLayout, has_parameters: bool) -> None:
    rest = replace(layout, parameters_draw_column=None, parameters_sheet=None)
    if has_parameters:
        rest = replace(rest, reading=replace(rest.reading, encoding=None, delimiter=None, decimal=None))
    given = {**vars(rest), **vars(rest.reading), "reading": None}
    if flags := [f"--{name.replace('_', '-')}" for name, value in given.items() if value]:
        raise InputError(
            f"{listing(flags)}: this is for reading another tool's table, and these are healthsim's own results"
            "\n  leave it out, or name a table in place of the folder, such as its draws.csv"
        )


def _open_run(source: Results | str | Path, measures: Sequence[str], with_parameters: bool) -> Source:
    place, warnings = Place("the results"), []
    if isinstance(source, Results):
        results = source
    else:
        from healthsim_cli.store.inputs import is_changed_input_warning
        from healthsim_cli.store.reading import read_results

        place, recorded = Place(str(source)), read_results(source, ()).warnings
        results = read_results(source, ["draws", *_SMALL_TABLES, *(["parameters"] if with_parameters else [])])
        warnings = [each for each in results.warnings if each not in recorded or is_changed_input_warning(each)]

    command = results.run.get("command")
    needed = "draws" if command == "psa" or "draws" in results else "summary"
    if needed not in results:
        raise place.error(
            f"there is no table of {needed} to analyse" + (f" among these results of {command}" if command else ""),
            *warnings,
            "give the folder that cohort, micro, des or psa wrote to",
        )
    rows = results[needed]
    if needed == "summary":
        outcomes = list(rows["outcome"].unique())
        rows = pd.concat(
            {name: part.set_index(_LABELS[1:])["mean"] for name, part in rows.groupby("outcome", sort=False)}, axis=1
        ).reset_index()
    else:
        outcomes = [column for column in rows.columns if column not in _LABELS]
    for measure in measures:
        if measure not in outcomes:
            raise place.error(f"there is no outcome or measure {measure!r}; {suggest(measure, outcomes)}")
    values = {name: rows[name].to_numpy(float) for name in ("cost", "effect", *measures)}

    def rows_named(positions: np.ndarray) -> str:
        return f"rows {listing(positions + 1, 5)} of {needed}"

    arranged = arrange(rows[[label for label in _LABELS if label in rows]], values, place, rows_named)
    kept = Results({name: results[name] for name in (*_SMALL_TABLES, "parameters") if name in results}, results.run)
    return Source(place, arranged, kept, results.run.get("model", {}).get("effect_unit") or "", warnings=warnings)
