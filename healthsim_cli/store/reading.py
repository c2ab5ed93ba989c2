"""Reads a result folder back into `Results`."""

from __future__ import annotations

import time
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

import pandas as pd

from healthsim_cli.errors import InputError, Place
from healthsim_cli.record import RunRecord
from healthsim_cli.results import Results
from healthsim_cli.store.checksums import has_checksum, recorded_checksum
from healthsim_cli.store.inputs import FolderWarning, changed_input_warnings, drop_changed_inputs
from healthsim_cli.store.manifest import RECORD, ListedFile, inside, manifest, read_record
from healthsim_cli.store.readers import read_result_table
from healthsim_cli.store.staging import RETRY_SECONDS, Staging
from healthsim_cli.store.writers import COLUMN_TYPES

_TIMEOUT = 30.0  # seconds; a swap takes milliseconds


def read_results(
    folder: Path | str, tables: Iterable[str] | None = None, *, most_individuals: int | None = None
) -> Results:
    """Reads a folder of results: the tables of a run and of any later `cea`, with the types that they were saved in.

    Args:
        folder: A folder that a command or `save_results` wrote.
        tables: The names of the tables to read; by default all. Any that the folder does not have are left out.
        most_individuals: Keep only the first so many people in the tables `individuals` and `paths`.

    Returns:
        The tables, and in `run` the content of `run.json`. Besides the run's own warnings, `warnings` names any table
        that is missing or has been edited, and any input file that has changed since the run.

    Raises:
        InputError: If this is not a folder of results, or one of its tables is damaged.

    Example:
        >>> healthsim.save_results(healthsim.run_psa(model, 20, seed=7), "results/psa")
        >>> results = healthsim.read_results("results/psa", tables=["draws"])
        >>> list(results.tables), results.run["seed"]
        (['draws'], 7)
    """
    folder = Path(folder)
    if isinstance(tables, str):
        tables = [tables]
    wanted = None if tables is None else set(tables)
    deadline = time.monotonic() + _TIMEOUT
    # Readers take no lock, so that a read-only folder opens. They read again if a commit came in between.
    while time.monotonic() < deadline:
        _undo_interrupted_swap(folder)
        stamp = _record_stamp(folder)
        try:
            results = _read(folder, wanted, most_individuals)
        except (InputError, OSError):
            if not _was_being_written(folder, stamp):
                raise
            time.sleep(RETRY_SECONDS)
        else:
            if _record_stamp(folder) == stamp:
                return results
    raise Place(str(folder)).error("another healthsim command is writing to this folder", "try again when it has ended")


def _record_stamp(folder: Path) -> tuple[int, int] | None:
    """A value that changes whenever `run.json` is replaced; None while there is none."""
    try:
        status = (folder / RECORD).stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_ctime_ns


def _was_being_written(folder: Path, earlier_stamp: tuple[int, int] | None) -> bool:
    if _record_stamp(folder) != earlier_stamp:
        return True
    return earlier_stamp is None and Staging(folder).in_swap()


def _undo_interrupted_swap(folder: Path) -> None:
    staging = Staging(folder)
    if staging.in_swap() and not (folder / RECORD).exists() and staging.acquire(timeout=0):
        try:
            staging.clean_up()
        finally:
            staging.release()


def _read(folder: Path, wanted: set[str] | None, most_individuals: int | None) -> Results:
    results = Results({}, _required_record(folder))
    for file in manifest(results.run).values():
        if file.table is None or (wanted is not None and file.table not in wanted):
            continue
        path = _table_path(folder, file)
        if not path.is_file():
            results.warnings.append(FolderWarning(f"{path} is missing, though {RECORD} lists it"))
            continue
        results.tables[file.table] = _read_table(path, file, most_individuals)
        if not has_checksum(path, recorded_checksum(file.entry)):
            results.warnings.append(FolderWarning(f"{path} has been changed since healthsim wrote it"))
    _warn_of_changed_inputs(folder, results)
    return results


def _required_record(folder: Path) -> RunRecord:
    if not folder.is_dir():
        raise Place(str(folder)).error("this is not a folder" if folder.exists() else "there is no such folder")
    record = read_record(folder)
    if record is not None:
        return record
    reason = f"its {RECORD} is damaged, or not healthsim's" if (folder / RECORD).exists() else f"it has no {RECORD}"
    subfolders = sorted(str(path.parent) for path in folder.glob(f"*/{RECORD}"))
    hint = f"did you mean {' or '.join(subfolders[:4])}?" if subfolders else "give the folder that a run wrote to"
    raise Place(str(folder)).error(f"this is not a folder of results: {reason}", hint)


def _table_path(folder: Path, file: ListedFile) -> Path:
    """Where a listed table is. Raises if its entry is not one that healthsim could have written."""
    path = inside(folder, file.name)
    columns = file.entry["columns"]
    has_known_types = isinstance(columns, dict) and all(str(kind) in COLUMN_TYPES for kind in columns.values())
    if path is None or not has_known_types:
        raise Place(str(folder / RECORD)).error(f"the entry for {file.name!r} is damaged", "run the model again")
    return path


def _read_table(path: Path, file: ListedFile, most_individuals: int | None) -> pd.DataFrame:
    try:
        return read_result_table(path, file.entry["columns"], most_individuals)
    except ValueError as error:
        raise Place(str(path)).error(
            "this is no longer the table that healthsim wrote", str(error)[:300], "delete it and run the model again"
        ) from None


def _warn_of_changed_inputs(folder: Path, results: Results) -> None:
    """Checks the run's inputs, and those of each step whose tables were read."""
    drop_changed_inputs(results.run)
    warnings = changed_input_warnings(folder, results.run)
    for step in results.run.get("steps", {}).values():
        drop_changed_inputs(step)
        if any(PurePosixPath(name).stem in results for name in step["files"]):
            warnings += changed_input_warnings(folder, step)
    if warnings:
        results.warnings.extend(dict.fromkeys(warnings))
