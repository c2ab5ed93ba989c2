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

from filelock import BaseFileLock, FileLock, Timeout

from healthsim_cli.errors import Place
from healthsim_cli.store.checksums import is_unchanged
from healthsim_cli.store.manifest import RECORD, inside, write_json

HIDDEN = ".healthsim"
RETRY_SECONDS = 0.05


class Staging:
    """The work area of one result folder. Only the holder of the lock may call more than `acquire` and `in_swap`.

    Attributes:
        folder: The result folder.
        root: The hidden folder within it.
        new: Where files wait for the swap.
        journal: Where an interrupted run keeps its finished work.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.root = folder / HIDDEN
        self.new = self.root / "new"
        self.journal = self.root / "journal"
        self._old = self.root / "old"
        self._draft_plan = self.root / "plan.draft"
        self._plan = self.root / "plan.json"
        self._lock_file = self.root / "lock"
        self._lock: BaseFileLock | None = None

    def acquire(self, timeout: float) -> bool:
        """Takes the lock within `timeout` seconds, and says whether it did. It ends with the process, at the latest."""
        if any(os.path.islink(path) for path in (self.root, self.new, self._old, self.journal, self._lock_file)):
            raise Place(str(self.root)).error("healthsim keeps its work here, and will not follow a link", "remove it")
        deadline = time.monotonic() + timeout
        while not self._try_lock():
            if time.monotonic() >= deadline:
                return False
            time.sleep(RETRY_SECONDS)
        return True

    def _try_lock(self) -> bool:
        lock = FileLock(self._lock_file)
        with suppress(Timeout, FileNotFoundError):
            self.root.mkdir(parents=True, exist_ok=True)
            with self._lock_file.open("ab") as before:
                lock.acquire(timeout=0)
                # The last holder deletes the file, and a lock on a deleted file keeps nobody out.
                if os.path.samestat(os.fstat(before.fileno()), self._lock_file.stat()):
                    self._lock = lock
                    return True
        lock.release()
        return False

    def release(self) -> None:
        """Gives up the lock, and removes the work area if it is empty."""
        if self._lock is None:
            return
        with suppress(OSError):
            self._lock_file.unlink()
        self._lock.release()
        self._lock = None
        with suppress(OSError):
            self.root.rmdir()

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
        """Undoes a swap that did not reach its commit, and clears the work area. Safe to cut short and repeat."""
        if self.in_swap():
            outgoing, incoming = self._read_plan()
            if (self.new / RECORD).exists():
                self._undo(outgoing, incoming)
            self._remove_emptied_folders([*outgoing, *incoming])
            self._plan.unlink()
        self._draft_plan.unlink(missing_ok=True)
        for path in (self.new, self._old):
            with suppress(FileNotFoundError):
                shutil.rmtree(path)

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


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)
