"""Finds the input files that `run.json` lists, and says which of them have changed since they were read."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from healthsim_cli.store.manifest import sha256

WORKING_DIRECTORY = "working_directory"  # the key in `run.json`; relative paths of inputs start there

_CHANGED = " has changed since it was used for the results in "


def describe_working_directory(folder: Path, directory: str = os.curdir) -> dict[str, str]:
    """The directory by its absolute path, and as seen from the result folder, which holds if both move together."""
    described = {"absolute": os.path.realpath(directory)}
    with suppress(ValueError):  # on Windows there is no relative path to another drive
        described["from_results"] = Path(os.path.relpath(described["absolute"], folder.resolve())).as_posix()
    return described


def recorded_working_directory(record: Mapping[str, Any]) -> dict[str, str]:
    """What `describe_working_directory` put in the record of a run or a step; empty if that has none."""
    described = record.get(WORKING_DIRECTORY)
    if not isinstance(described, dict):
        return {}
    return {key: path for key, path in described.items() if isinstance(path, str)}


def changed_input_warnings(folder: Path, record: Mapping[str, Any]) -> list[str]:
    """A warning for each input of a run or a step that still exists, and whose SHA-256 is not the recorded one."""
    inputs = record.get("inputs")
    if not isinstance(inputs, dict):
        return []
    directories = _working_directories(folder, record)
    warnings = []
    for name, expected in inputs.items():
        candidates = [name] if os.path.isabs(name) else [directory / name for directory in directories]
        path = next((Path(each) for each in candidates if os.path.isfile(each)), None)
        with suppress(OSError):  # a file that cannot be read may well be the same
            if path and expected and sha256(path) != expected:
                warnings.append(f"{_shown(path)}{_CHANGED}{folder}; they may be out of date, so repeat the run")
    return warnings


def is_changed_input_warning(warning: object) -> bool:
    return isinstance(warning, str) and _CHANGED in warning


def _working_directories(folder: Path, record: Mapping[str, Any]) -> list[Path]:
    """Where the command was run, likeliest first. The present directory is no guide: it may hold another model."""
    here = folder.resolve()
    if described := recorded_working_directory(record):
        return [here / described[key] for key in ("from_results", "absolute") if key in described]
    # Without that key, a result folder that was named by a relative path shows where the path started.
    out = _out_as_typed(record)
    if out is None or out.is_absolute() or here.parts[len(here.parts) - len(out.parts) :] != out.parts:
        return []
    return [Path(*here.parts[: len(here.parts) - len(out.parts)])]


def _out_as_typed(record: Mapping[str, Any]) -> PurePath | None:
    """The result folder that a run's command line names, or else the default one."""
    arguments, model = record.get("arguments"), record.get("model")
    if not isinstance(arguments, list):
        return None
    if named := list(_out_options([str(argument) for argument in arguments])):
        return PurePath(named[-1])
    if not isinstance(model, dict):
        return None
    return PurePath("results", PurePath(str(model.get("file"))).stem, str(record.get("command")))


def _out_options(arguments: list[str]) -> Iterator[str]:
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        if previous in ("-o", "--out"):
            yield argument
        elif argument.startswith("--out="):
            yield argument.removeprefix("--out=")


def _shown(path: Path) -> Path:
    """Relative to the present directory, if the file is within that."""
    path = path.parent.resolve() / path.name
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
