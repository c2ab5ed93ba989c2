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
from contextlib import suppress
from pathlib import Path
from typing import IO
from urllib.parse import quote

from filelock import BaseFileLock, FileLock, Timeout

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
_MARKER = re.compile(r"writer-(?P<process>\d{1,9})-[0-9a-f]+-(?P<machine>.*)")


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
        self._held: BaseFileLock | None = None
        self._marker: Path | None = None

    def try_acquire(self) -> bool:
        """Takes the lock if it is free, and says whether it did."""
        if self._root.is_file():
            raise FileExistsError(errno.EEXIST, f"the file {self._root.name} is in the way")
        lock = FileLock(self.file)
        # The last holder may remove the folder at any moment, so each step can find it there, or find it gone.
        with suppress(Timeout, FileNotFoundError, FileExistsError):
            self._root.mkdir(parents=True, exist_ok=True)
            with self.file.open("ab") as before:
                if not _can_be_locked(before):
                    return self._try_marker()
                lock.acquire(timeout=0)
                # The last holder deletes the file, and a lock on a deleted file keeps nobody out.
                if os.path.samestat(os.fstat(before.fileno()), self.file.stat()):
                    self._held = lock
                    return True
        lock.release()
        return False

    def release(self) -> None:
        """Gives up the lock if it is held, and removes `root` if that leaves it empty."""
        if self._held is None and self._marker is None:
            return
        for path in filter(None, (self.file, self._marker)):
            with suppress(OSError):
                path.unlink()
        if self._held is not None:
            self._held.release()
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


def _can_be_locked(file: IO[bytes]) -> bool:
    """Whether the file system has locks. It is asked directly, since versions of `filelock` differ when it has none."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(file, fcntl.LOCK_UN)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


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
