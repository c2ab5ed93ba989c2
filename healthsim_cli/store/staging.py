"""The hidden work area of a result folder: its lock, and a swap of files that can be undone from any point.

New files wait in `new/`. A swap writes `plan.json`, moves the earlier files to `old/` (`run.json` first), and moves
the new ones in (`run.json` last). So a folder with a `run.json` is whole, and that last move is the commit.
"""

from __future__ import annotations

import json
import os
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from healthsim_cli.errors import Place
from healthsim_cli.store.checksums import is_unchanged
from healthsim_cli.store.lock import FolderLock
from healthsim_cli.store.manifest import RECORD, inside, write_json

HIDDEN = ".healthsim"
RETRY_SECONDS = 0.05
IN_USE_SECONDS = 1.0  # for which a file that is in use is tried again: a virus scanner soon lets go


class Staging:
    """The work area of one result folder. Only the holder of the lock may call more than `acquire` and `in_swap`.

    Attributes:
        folder: The result folder.
        root: The hidden folder within it.
        new: Where files wait for the swap.
        journal: Where an interrupted run keeps its finished work.
        lock: What keeps other writers out.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.root = folder / HIDDEN
        self.new = self.root / "new"
        self.journal = self.root / "journal"
        self._old = self.root / "old"
        self._draft_plan = self.root / "plan.draft"
        self._plan = self.root / "plan.json"
        self.lock = FolderLock(self.root)

    def acquire(self, timeout: float) -> bool:
        """Takes the lock within `timeout` seconds, and says whether it did."""
        if any(os.path.islink(path) for path in (self.root, self.new, self._old, self.journal, self.lock.file)):
            raise Place(str(self.root)).error("healthsim keeps its work here, and will not follow a link", "remove it")
        deadline = time.monotonic() + timeout
        while not self.lock.try_acquire():
            if time.monotonic() >= deadline:
                return False
            time.sleep(RETRY_SECONDS)
        return True

    def release(self) -> None:
        """Gives up the lock, and removes the work area if it is empty."""
        self.lock.release()

    def in_swap(self) -> bool:
        """Whether a swap is under way, or was cut short."""
        return self._plan.exists()

    def swap(self, outgoing: Iterable[str], incoming: Mapping[str, str]) -> None:
        """Replaces the outgoing files by the incoming ones (name to checksum), and `run.json` by the staged one."""
        leaving = [name for name in (RECORD, *outgoing) if os.path.lexists(self.folder / name)]
        self._draft_plan.unlink(missing_ok=True)
        write_json(self._draft_plan, {"outgoing": leaving, "incoming": incoming})
        os.replace(self._draft_plan, self._plan)
        for name in leaving:
            _move(self.folder / name, self._old / name)
        for name in (*incoming, RECORD):
            _move(self.new / name, self.folder / name)

    def clean_up(self) -> None:
        """Ends any swap, and clears the work area. Safe to cut short and repeat."""
        self.end_swap()
        with suppress(FileNotFoundError):
            shutil.rmtree(self.new)
        shutil.rmtree(self._old, ignore_errors=True)  # Windows does not delete a file that is open or read-only

    def end_swap(self) -> None:
        """Undoes a swap that did not reach its commit, which leaves the new files staged, and forgets its plan."""
        if self.in_swap():
            outgoing, incoming = self._read_plan()
            if (self.new / RECORD).exists():
                self._undo(outgoing, incoming)
            self._remove_emptied_folders([*outgoing, *incoming])
            self._plan.unlink()
        self._draft_plan.unlink(missing_ok=True)

    def _read_plan(self) -> tuple[list[str], dict[str, str]]:
        try:
            plan = json.loads(self._plan.read_bytes())
            outgoing = [str(name) for name in plan["outgoing"]]
            incoming = {name: str(checksum) for name, checksum in plan["incoming"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise Place(str(self._plan)).error(
                "this record of an interrupted run is damaged",
                f"take what you need of the earlier results from {self._old}, then delete {self.root}",
            ) from None
        return outgoing, incoming

    def _undo(self, outgoing: list[str], incoming: dict[str, str]) -> None:
        for name, expected in incoming.items():
            placed = inside(self.folder, name)
            staged = inside(self.root, f"new/{name}")
            if placed and staged and not staged.exists() and is_unchanged(placed, expected):
                _move(placed, staged)
        for name in reversed(outgoing):
            home = inside(self.folder, name)
            kept = inside(self.root, f"old/{name}")
            if home and kept and os.path.lexists(kept) and not os.path.lexists(home):
                _move(kept, home)

    def _remove_emptied_folders(self, names: list[str]) -> None:
        for name in names:
            if inside(self.folder, name):
                for parent in Path(name).parents[:-1]:
                    with suppress(OSError):
                        (self.folder / parent).rmdir()


def is_in_use(path: Path) -> bool:
    """Whether another program keeps a file from being moved, as Excel does on Windows. Nothing is changed."""
    try:
        _replace(path, path)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    _replace(source, target)


def _replace(source: Path, target: Path) -> None:
    deadline = time.monotonic() + IN_USE_SECONDS
    while time.monotonic() < deadline:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(RETRY_SECONDS)
    os.replace(source, target)
