"""Keeps each finished block on disk, so that an interrupted run can carry on to the same results."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from healthsim_cli.frozen import frozen
from healthsim_cli.options import option, option_place
from healthsim_cli.parallel.runner import Runner
from healthsim_cli.version import library_versions

Block = TypeVar("Block")
Arrays = dict[str, np.ndarray]

_FINGERPRINT = "fingerprint.json"
_ARGUMENTS = "arguments"
_BLOCKS = "blocks"


@frozen
class Fingerprint:
    """All that a run's results depend on, as JSON: its inputs by a description, and its arguments by name."""

    inputs: Mapping[str, object]
    arguments: Mapping[str, object]


def map_with_checkpoints(
    runner: Runner,
    job: Callable[[Block], Arrays],
    blocks: Sequence[Block],
    folder: Path,
    fingerprint: Fingerprint,
) -> Iterator[Arrays]:
    """`runner.map(job, blocks)`, saving each result in `folder` and computing only those not yet there.

    A folder that holds the blocks of a run with another `fingerprint` is refused.
    """
    libraries = library_versions()
    versions = {"NumPy version": libraries["numpy"], "SciPy version": libraries["scipy"]}
    _claim(folder, {**fingerprint.inputs, **versions, _BLOCKS: len(blocks), _ARGUMENTS: fingerprint.arguments})
    reached = 1 + max(_saved_positions(folder), default=-1)  # blocks are saved in order
    fresh = runner.map(job, blocks[reached:])
    for index in range(len(blocks)):
        path = folder / f"{index}.npz"
        arrays = _load(path) if index < reached else None
        if arrays is None:
            is_damaged = index < reached
            source = runner.map(job, [blocks[index]]) if is_damaged else fresh
            arrays = _in_c_order(next(source))
            _save(path, arrays)
        yield arrays


def saved_blocks(folder: Path) -> set[int]:
    """The positions of the blocks that the folder holds."""
    return set(_saved_positions(folder))


def has_saved_blocks(folder: Path) -> bool:
    """Whether the folder holds a block. It may be of a run that has a folder within this one."""
    return any(path.stem.isdecimal() for path in folder.rglob("*.npz"))


def _saved_positions(folder: Path) -> Iterator[int]:
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            stem, _, suffix = entry.name.partition(".")
            if stem.isdecimal() and suffix == "npz":
                yield int(stem)


def _in_c_order(arrays: Arrays) -> Arrays:
    """The arrays in one layout, so that a sum over a saved block rounds as it does over a fresh one."""
    return {name: np.asarray(array, order="C") for name, array in arrays.items()}


def _claim(folder: Path, fingerprint: Mapping[str, object]) -> None:
    """Marks the folder as this run's. Raises an `InputError` if it is another's."""
    text = json.dumps(fingerprint, default=str)
    try:
        stored = json.loads((folder / _FINGERPRINT).read_bytes())
    except (FileNotFoundError, ValueError):
        stored = None
    if not isinstance(stored, dict):  # nothing vouches for any blocks here
        folder.mkdir(parents=True, exist_ok=True)
        for index in saved_blocks(folder):
            (folder / f"{index}.npz").unlink()
        (folder / _FINGERPRINT).unlink(missing_ok=True)
        (folder / _FINGERPRINT).write_text(text, encoding="ascii")
        return
    now = json.loads(text)
    # Other arguments usually give another number of blocks, which is worth naming only if nothing else differs.
    changes = list(_changes(stored, {**now, _BLOCKS: stored.get(_BLOCKS)})) or list(_changes(stored, now))
    if changes:
        raise option_place("journal").error(
            "this is not the run that was interrupted",
            *changes,
            f"put these back as they were, or leave out {option('journal')} to start again",
        )


def _changes(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A line for each entry that differs between two fingerprints."""
    for key in {**before, **now}:
        old = before.get(key)
        new = now.get(key)
        if key == _ARGUMENTS and isinstance(old, dict) and isinstance(new, dict):
            yield from _changes(_by_option(old), _by_option(new))
        elif isinstance(old, dict) and isinstance(new, dict):
            yield from _changes(old, new, f"{prefix}{key} ")
        elif json.dumps(old) != json.dumps(new):
            yield f"{prefix}{key}: {_describe_change(old, new)}"


def _by_option(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {option(name): value for name, value in arguments.items()}


def _describe_change(old: object, new: object) -> str:
    old_text = "not given" if old is None else str(old)
    new_text = "not given" if new is None else str(new)
    is_long = max(len(old_text), len(new_text)) > 40  # such as a file's hash
    return "changed" if is_long else f"was {old_text}, and is now {new_text}"


def _save(path: Path, arrays: Arrays) -> None:
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    with zipfile.ZipFile(draft, "x") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    os.replace(draft, path)


def _load(path: Path) -> Arrays | None:
    """A saved block, or None if its file is damaged, as after a power cut."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except (zipfile.BadZipFile, ValueError, EOFError, OSError):
        return None
