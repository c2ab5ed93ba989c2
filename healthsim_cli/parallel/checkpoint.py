"""Keeps each finished block on disk, so that an interrupted run can carry on to the same results."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from healthsim_cli.errors import Place
from healthsim_cli.options import option
from healthsim_cli.parallel.runner import Runner

Block = TypeVar("Block")
Arrays = dict[str, np.ndarray]

_FINGERPRINT = "fingerprint.json"
_ARGUMENTS = "arguments"


@dataclass(frozen=True)
class Fingerprint:
    """All that a run's results depend on, as JSON: its inputs by a description, and its arguments by name."""

    inputs: Mapping[str, object]
    arguments: Mapping[str, object]


def map_with_checkpoints(
    runner: Runner,
    job: Callable[[Block], Arrays],
    blocks: Sequence[Block],
    folder: Path | None,
    fingerprint: Fingerprint,
) -> Iterator[Arrays]:
    """`runner.map(job, blocks)`, saving each result in `folder` and computing only those not yet there.

    `fingerprint` is JSON that holds all that the results depend on. A folder with another one is refused.
    """
    if folder is None:
        yield from map(_in_order, runner.map(job, blocks))
        return
    inputs = {**fingerprint.inputs, "NumPy version": np.__version__, "blocks": len(blocks)}
    _claim(folder, {**inputs, _ARGUMENTS: fingerprint.arguments})
    saved = saved_blocks(folder)
    fresh = runner.map(job, [block for index, block in enumerate(blocks) if index not in saved])
    for index, block in enumerate(blocks):
        path = folder / f"{index}.npz"
        arrays = _load(path) if index in saved else None
        if arrays is None:
            arrays = _in_order(next(runner.map(job, [block]) if index in saved else fresh))
            _save(path, arrays)
        yield arrays


def saved_blocks(folder: Path) -> set[int]:
    """The positions of the blocks that the folder holds."""
    return {int(path.stem) for path in folder.glob("*.npz") if path.stem.isdecimal()}


def _in_order(arrays: Arrays) -> Arrays:
    """One layout in memory, so that a sum over a saved block rounds as it does over a fresh one."""
    return {name: np.asarray(array, order="C") for name, array in arrays.items()}


def _claim(folder: Path, fingerprint: Mapping[str, object]) -> None:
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
    elif changes := list(_changes(stored, json.loads(text))):
        causes = [change for change in changes if not change.startswith("blocks:")] or changes
        raise Place("--resume").error(
            "this is not the run that was interrupted",
            *causes,
            "put these back as they were, or leave out --resume to start again",
        )


def _changes(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key in {**before, **now}:
        old, new = before.get(key), now.get(key)
        if key == _ARGUMENTS and isinstance(old, dict) and isinstance(new, dict):
            old, new = ({option(name): value for name, value in each.items()} for each in (old, new))
            yield from _changes(old, new)
        elif isinstance(old, dict) and isinstance(new, dict):
            yield from _changes(old, new, f"{prefix}{key} ")
        elif json.dumps(old) != json.dumps(new):
            old, new = ("not given" if value is None else str(value) for value in (old, new))
            is_long = max(len(old), len(new)) > 40  # such as a file's hash
            yield f"{prefix}{key}: " + ("changed" if is_long else f"was {old}, and is now {new}")


def _save(path: Path, arrays: Arrays) -> None:
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    with zipfile.ZipFile(draft, "x") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    os.replace(draft, path)


def _load(path: Path) -> Arrays | None:
    """None for a file that fails its checksums, as after a power cut."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except (zipfile.BadZipFile, ValueError, EOFError, OSError):
        return None
