"""The lock that makes one command the only writer of a result folder.

It is the system's lock on a file, which ends with the process. Some network file systems have none. There a writer
leaves a marker, an empty file that is named for its process and machine, and goes ahead if it then finds no other.
"""

from __future__ import annotations

import errno
import os
import platform
import re
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import quote

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
_MARKER = re.compile(r"writer-(?P<process>\d{1,9})-[0-9a-f]+-(?P<machine>.*)")


class _NoLocksError(Exception):
    """The file system has no locks."""


class FolderLock:
    """A lock whose files are in the folder `root`.

    Attributes:
        file: The file that is locked.
        rival: After a failed attempt on a file system without locks, the marker of the other writer.
    """

    def __init__(self, root: Path) -> None:
        self.file = root / "lock"
        self.rival: Path | None = None
        self._root = root
        self._held: ExitStack | None = None
        self._marker: Path | None = None

    def try_acquire(self) -> bool:
        """Takes the lock if it is free, and says whether it did."""
        if self._root.is_file():
            raise FileExistsError(errno.EEXIST, f"the file {self._root.name} is in the way")
        # The last holder may remove the folder at any moment, so each step can find it there, or find it gone.
        with suppress(FileNotFoundError, FileExistsError):
            self._root.mkdir(parents=True, exist_ok=True)
            try:
                self._held = _try_system_lock(self.file)
            except _NoLocksError:
                return self._try_marker()
        return self._held is not None

    def release(self) -> None:
        """Gives up the lock if it is held, and removes `root` if that leaves it empty."""
        if self._held is None and self._marker is None:
            return
        for path in filter(None, (self.file, self._marker)):
            with suppress(OSError):
                path.unlink()
        if self._held is not None:
            self._held.close()
        self._held = None
        self._marker = None
        with suppress(OSError):
            self._root.rmdir()

    def _try_marker(self) -> bool:
        marker = self._root / f"writer-{os.getpid()}-{os.urandom(4).hex()}-{_machine()}"
        marker.touch()
        for other in self._root.glob("writer-*"):
            if _is_abandoned(other):
                other.unlink(missing_ok=True)
            elif other != marker:
                self.rival = other
                marker.unlink()
                return False
        self._marker = marker
        return True


def _try_system_lock(path: Path) -> ExitStack | None:
    """Takes the system's lock on a file, and returns what to close to give it up; or None if it is not free.

    `filelock` is used only on Windows, since its versions differ in what they do where a file system has no locks.
    """
    with ExitStack() as held:
        if sys.platform == "win32":
            from filelock import FileLock, Timeout

            with suppress(Timeout):
                held.enter_context(FileLock(path, timeout=0))
                return held.pop_all()
            return None
        import fcntl

        file = held.enter_context(path.open("ab"))
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return None
        except OSError as error:
            if error.errno in _NO_LOCKS:
                raise _NoLocksError from None
            raise
        held.callback(fcntl.flock, file, fcntl.LOCK_UN)  # closing is not enough while a forked worker has the file too
        # The last holder deletes the file, and a lock on a deleted file keeps nobody out.
        is_still_there = os.path.samestat(os.fstat(file.fileno()), path.stat())
        return held.pop_all() if is_still_there else None


def _machine() -> str:
    return quote(platform.node(), safe="")


def _is_abandoned(marker: Path) -> bool:
    """Whether a marker's process is known to have ended. That cannot be told of one on another machine."""
    writer = _MARKER.fullmatch(marker.name)
    if writer is None or writer["machine"] != _machine():
        return False
    try:
        os.kill(int(writer["process"]), 0)  # signal 0 only asks whether it exists
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
