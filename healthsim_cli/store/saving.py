"""Saves `Results` that are in memory to a folder, laid out as the command would have written them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from healthsim_cli.arguments import check_amounts
from healthsim_cli.errors import suggest
from healthsim_cli.options import option_place
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Results
from healthsim_cli.store.earlier import STEPS
from healthsim_cli.store.folder import ResultFolder
from healthsim_cli.store.inputs import recorded_working_directory
from healthsim_cli.store.manifest import RUN, manifest
from healthsim_cli.store.writers import FORMATS

_TABLE_NAME = re.compile(r"\w[\w .-]*")


@dataclass
class StepResults(Results):
    """The results of a step such as `cea`, with what their folder must say of the thing analysed.

    Attributes:
        source_run: The record of the run that was analysed; empty for another tool's table.
        source_tables: A function to make each table that is saved with the results because no run keeps it.
    """

    source_run: RunRecord = field(default_factory=RunRecord, repr=False)
    source_tables: Mapping[str, Callable[[], pd.DataFrame]] = field(default_factory=dict, repr=False)

    def tables_to_save(self) -> dict[str, pd.DataFrame]:
        """The step's own tables, and then the `source_tables`."""
        return self.tables | {name: make() for name, make in self.source_tables.items()}


def step_details(record: RunRecord) -> RunRecord:
    """A step's record as it stands under `steps`: without the two keys that are the folder's."""
    details = record.copy()
    details.pop("result_format", None)
    details.pop("model", None)
    return details


def save_results(
    results: Results, folder: Path | str, format: str = "csv", *, willingness_to_pay: float | None = None
) -> None:
    """Saves results as the command would, so that `read_results`, `healthsim cea` and `healthsim report` open them.

    A run replaces all that healthsim wrote in the folder. The results of `run_cea` go in a folder of their own, or are
    added to the folder of the run that they analyse. No other file is ever replaced.

    Args:
        results: What a `run_` function or `read_results` returned. Tables that you add to it are saved too, without
            their index.
        folder: Where to save them. It is made if need be.
        format: "csv", "parquet", or "csv-bom" for CSV with the byte-order mark that Excel needs to read accents.
        willingness_to_pay: For a base case or a PSA, the amount that a later analysis or report is to use by default.

    Raises:
        InputError: If saving would replace a file that healthsim did not write or that has been edited, or would put
            an analysis among the results of another run.

    Example:
        >>> draws = healthsim.run_psa(model, 20)
        >>> healthsim.save_results(draws, "results/psa", format="parquet")
        >>> healthsim.save_results(healthsim.run_cea(draws, willingness_to_pay=20_000), "results/psa")
        >>> saved = healthsim.read_results("results/psa")
        >>> "draws" in saved, "icer" in saved
        (True, True)
    """
    _check_arguments(results, format)
    if willingness_to_pay is not None:
        results = _with_willingness_to_pay(results, willingness_to_pay)
    path = Path(folder)
    if isinstance(results, StepResults):
        tables = results.tables_to_save()
        _save_step(path, format, results.run["command"], tables, results.run, results.source_run)
    elif results.run.get("command") in STEPS and "steps" not in results.run:
        _save_step(path, format, results.run["command"], results.tables, results.run, RunRecord())
    else:
        _save_run(path, format, results)


def _check_arguments(results: Results, format: str) -> None:
    if not isinstance(results, Results):
        raise option_place("results").error(
            f"this is a {type(results).__name__}, and not Results", "give all that a `run_` function returned"
        )
    if format not in FORMATS:
        raise option_place("format").error(f"there is no format {format!r}; {suggest(str(format), FORMATS)}")
    for name, table in results.tables.items():
        place = option_place("results", key=str(name))
        if not _TABLE_NAME.fullmatch(str(name)):
            raise place.error("this name cannot be a file's", "name the table with letters, digits and underscores")
        if not isinstance(table, pd.DataFrame) or table.columns.empty or table.columns.has_duplicates:
            raise place.error("a table is a DataFrame with one or more columns, each with a name of its own")


def _with_willingness_to_pay(results: Results, amount: float) -> Results:
    check_amounts("willingness_to_pay", [amount])
    if "willingness_to_pay_given" in results.run:  # as in the record of any analysis that uses one
        raise option_place("willingness_to_pay").error(
            "these results were worked out at an amount of their own", "give it to the function that made them"
        )
    return Results(results.tables, {**results.run, "willingness_to_pay": float(amount)})


def _save_run(path: Path, format: str, results: Results) -> None:
    """Saves a run, and then any steps whose tables were read with it from another folder."""
    owners = {file.table: file.owner for file in manifest(results.run).values()}
    by_owner: dict[str, dict[str, pd.DataFrame]] = {RUN: {}}
    for name, table in results.tables.items():
        by_owner.setdefault(owners.get(name, RUN), {})[name] = table

    with ResultFolder(path, format, sources=_input_files(results.run)) as folder:
        for name, table in by_owner[RUN].items():
            folder.write_table(name, table)
        folder.commit(results.run)
    for step in STEPS:
        if step in by_owner:
            _save_step(path, format, step, by_owner[step], results.run["steps"][step], results.run)


def _save_step(
    path: Path, format: str, step: str, tables: Mapping[str, pd.DataFrame], record: RunRecord, source_run: RunRecord
) -> None:
    with ResultFolder(path, format, step=step, sources=[path, *_input_files(record)]) as folder:
        folder.check_run_is(source_run)
        for name, table in tables.items():
            folder.write_table(name, table)
        folder.commit(source_run or record, step_details(record))


def _input_files(record: RunRecord) -> list[Path]:
    directory = recorded_working_directory(record).get("absolute", "")
    return [Path(directory, name) for name in record.get("inputs", {})]
