"""Finds the input files that `run.json` lists, and says which of them have changed since they were read."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path, PurePath

from healthsim_cli.record import RunRecord
from healthsim_cli.store.checksums import sha256


class FolderWarning(str):
    """The text of a warning that comes from reading a result folder, and not from the run that wrote it."""


class ChangedInputWarning(FolderWarning):
    """The text of a warning that an input file is not the one that the results were made from.

    It holds only until the file is put back. So a record that is saved lists these warnings under `changed_inputs`,
    and reading the folder drops them and checks the files again.
    """


def is_changed_input_warning(warning: object) -> bool:
    """Whether this is one of the warnings of `changed_input_warnings`."""
    return isinstance(warning, ChangedInputWarning)


def changed_input_warnings(folder: Path, record: RunRecord) -> list[ChangedInputWarning]:
    """A warning for each input of a run or a step that still exists, and whose SHA-256 is not the recorded one."""
    inputs = record.get("inputs")
    if not isinstance(inputs, dict):
        return []
    directories = _working_directories(folder, record)
    warnings = []
    for name, expected in inputs.items():
        path = _find_input(name, directories)
        if path and expected and _has_changed(path, expected):
            text = (
                f"{_shown(path)} has changed since it was used for the results in {folder}; "
                "they may be out of date, so repeat the run"
            )
            warnings.append(ChangedInputWarning(text))
    return warnings


def list_changed_inputs(record: RunRecord) -> None:
    """Notes in a record that is about to be saved which of its warnings are about changed inputs."""
    warnings = [warning for warning in record.get("warnings", ()) if is_changed_input_warning(warning)]
    if warnings:
        record["changed_inputs"] = warnings


def drop_changed_inputs(record: RunRecord) -> None:
    """Removes from a record that has been read the warnings that `list_changed_inputs` noted."""
    outdated = record.pop("changed_inputs", None)
    warnings = record.get("warnings")
    if isinstance(outdated, list) and isinstance(warnings, list):
        record["warnings"] = [warning for warning in warnings if warning not in outdated]


def describe_working_directory(folder: Path, directory: str) -> dict[str, str]:
    """The directory by its absolute path, and as seen from the result folder, which holds if both move together."""
    described = {"absolute": os.path.realpath(directory)}
    with suppress(ValueError):  # on Windows there is no relative path to another drive
        described["from_results"] = Path(os.path.relpath(described["absolute"], folder.resolve())).as_posix()
    return described


def present_working_directory() -> dict[str, str]:
    """The `working_directory` for a record whose inputs are being read now; empty if it has been deleted."""
    try:
        return {"absolute": os.getcwd()}
    except FileNotFoundError:
        return {}


def note_working_directory(record: RunRecord) -> None:
    """Notes where the paths of a record's inputs start, if it has any. They must just have been read."""
    if record["inputs"]:
        record["working_directory"] = present_working_directory()


def add_input(record: RunRecord, name: str, sha256: str) -> None:
    """Lists a file that has just been read: by its absolute path, if the record's others were read from elsewhere."""
    is_elsewhere = recorded_working_directory(record) != present_working_directory()
    record["inputs"][os.path.abspath(name) if is_elsewhere else name] = sha256


def recorded_working_directory(record: RunRecord) -> dict[str, str]:
    """What `describe_working_directory` put in the record of a run or a step; empty if that has none."""
    described = record.get("working_directory")
    if not isinstance(described, dict):
        return {}
    return {key: path for key, path in described.items() if isinstance(path, str)}


def _find_input(name: str, directories: list[Path]) -> Path | None:
    candidates = [Path(name)] if os.path.isabs(name) else [directory / name for directory in directories]
    return next((path for path in candidates if os.path.isfile(path)), None)


def _has_changed(path: Path, expected: str) -> bool:
    try:
        return sha256(path) != expected
    except OSError:
        return False  # a file that cannot be read may well be the same


def _working_directories(folder: Path, record: RunRecord) -> list[Path]:
    """Where the command was run, likeliest first. The present directory is no guide: it may hold another model."""
    here = folder.resolve()
    described = recorded_working_directory(record)
    if described:
        return [here / described[key] for key in ("from_results", "absolute") if key in described]
    # Without that key, a result folder that was named by a relative path shows where the path started.
    out = _out_as_typed(record)
    if out is None or out.is_absolute():
        return []
    depth = len(here.parts) - len(out.parts)
    return [Path(*here.parts[:depth])] if here.parts[depth:] == out.parts else []


def _out_as_typed(record: RunRecord) -> PurePath | None:
    """The result folder that a run's command line names, or else the default one."""
    arguments = record.get("arguments")
    if not isinstance(arguments, list):
        return None
    named = list(_out_options([str(argument) for argument in arguments]))
    if named:
        return PurePath(named[-1])
    model = record.get("model")
    if not isinstance(model, dict):
        return None
    return PurePath("results", PurePath(str(model.get("file"))).stem, str(record.get("command")))


def _out_options(arguments: list[str]) -> Iterator[str]:
    """The values given to the option for the result folder, in a stored command line."""
    for previous, argument in pairwise(["", *arguments]):
        if previous in ("-o", "--out"):
            yield argument
        elif argument.startswith("--out="):
            yield argument.removeprefix("--out=")


def _shown(path: Path) -> Path:
    """Relative to the present directory, if the file is within that."""
    path = path.parent.resolve() / path.name
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
