"""Reads a result folder back into `Results`."""

from __future__ import annotations

import time
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from healthsim_cli.errors import InputError, Place
from healthsim_cli.results import Results
from healthsim_cli.store.inputs import changed_input_warnings, is_changed_input_warning
from healthsim_cli.store.manifest import RECORD, has_checksum, inside, manifest, read_record, recorded_checksum
from healthsim_cli.store.staging import Staging
from healthsim_cli.store.writers import COLUMN_TYPES, read_table

_PATIENCE = 30.0  # seconds; a swap takes milliseconds


def read_results(
    folder: Path | str, tables: Iterable[str] | None = None, *, most_individuals: int | None = None
) -> Results:
    """The tables of a run and of its steps, with `run.json`. Of `tables`, those that the folder has are read.

    `most_individuals` keeps only the first so many people of `individuals` and `paths`. The results' `warnings` also
    name any table that has been edited, and any input file that has changed since the run.
    """
    folder = Path(folder)
    wanted = None if tables is None else set(tables)
    deadline = time.monotonic() + _PATIENCE
    # Readers take no lock, so that a read-only folder opens. They read again if a commit came in between.
    while time.monotonic() < deadline:
        _recover(folder)
        before = _identity(folder)
        try:
            results = _read(folder, wanted, most_individuals)
        except (InputError, OSError):
            if _identity(folder) == before and (before or not Staging(folder).in_swap()):
                raise
            time.sleep(0.05)
        else:
            if _identity(folder) == before:
                return results
    raise Place(str(folder)).error("another healthsim command is writing to this folder", "try again when it has ended")


def _identity(folder: Path) -> tuple[int, int] | None:
    try:
        status = (folder / RECORD).stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_ctime_ns


def _recover(folder: Path) -> None:
    staging = Staging(folder)
    if staging.in_swap() and not (folder / RECORD).exists() and staging.acquire(0):
        try:
            staging.settle()
        finally:
            staging.release()


def _read(folder: Path, wanted: set[str] | None, most_individuals: int | None) -> Results:
    if not folder.is_dir():
        raise Place(str(folder)).error("this is not a folder" if folder.exists() else "there is no such folder")
    record = read_record(folder)
    if record is None:
        fault = f"its {RECORD} is damaged, or not healthsim's" if (folder / RECORD).exists() else f"it has no {RECORD}"
        held = sorted(str(path.parent) for path in folder.glob(f"*/{RECORD}"))
        raise Place(str(folder)).error(
            f"this is not a folder of results: {fault}",
            f"did you mean {' or '.join(held[:4])}?" if held else "give the folder that a run wrote to",
        )
    results = Results({}, record)
    for name, entry in manifest(record).items():
        table, columns, path = PurePosixPath(name).stem, entry.get("columns"), inside(folder, name)
        if columns is None or (wanted is not None and table not in wanted):
            continue
        if (
            path is None
            or not isinstance(columns, dict)
            or not all(str(kind) in COLUMN_TYPES for kind in columns.values())
        ):
            raise Place(str(folder / RECORD)).error(f"the entry for {name!r} is damaged", "run the model again")
        if not path.is_file():
            results.warnings.append(f"{path} is missing, though {RECORD} lists it")
            continue
        try:
            results.tables[table] = read_table(path, columns, most_individuals)
        except ValueError as error:
            raise Place(str(path)).error(
                "this is no longer the table that healthsim wrote",
                str(error)[:300],
                "delete it and run the model again",
            ) from None
        if not has_checksum(path, recorded_checksum(entry)):
            results.warnings.append(f"{path} has been changed since healthsim wrote it")
    _warn_of_changed_inputs(folder, results)
    return results


def _warn_of_changed_inputs(folder: Path, results: Results) -> None:
    """Checks the run's inputs, and those of each step whose tables were read."""
    steps = results.run.get("steps", {}).values()
    for record in (results.run, *steps):  # what a step said of the inputs need not hold any more
        if isinstance(record.get("warnings"), list):
            record["warnings"] = [each for each in record["warnings"] if not is_changed_input_warning(each)]
    steps_read = [step for step in steps if any(PurePosixPath(name).stem in results for name in step["files"])]
    found = [each for record in (results.run, *steps_read) for each in changed_input_warnings(folder, record)]
    if found:
        results.warnings.extend(dict.fromkeys(found))
