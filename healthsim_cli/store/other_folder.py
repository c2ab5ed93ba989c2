"""Finds another folder for finished results that cannot go in the one that was asked for."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def move_to_other_folder(staged: Path, wanted: Path, prepare: Callable[[Path], None]) -> Path | None:
    """Renames the folder `staged` to a new one beside `wanted`, or else within it. Returns that, or None if it fails.

    `prepare` is first called with the new folder's path.
    """
    choices = [wanted / "new-results"]
    if not Path.cwd().is_relative_to(wanted.resolve()):  # what is above the working directory may be another's
        choices.insert(0, wanted.with_name(f"{wanted.name}-new"))
    for choice in choices:
        path = _unused(choice)
        with suppress(OSError):
            prepare(path)
            os.rename(staged, path)
            return path
    return None


def _unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not os.path.lexists(each))
