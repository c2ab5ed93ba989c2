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
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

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
        self._held: ExitStack | None = None
        self._marker: Path | None = None

    def try_acquire(self) -> bool:
        """Takes the lock if it is free, and says whether it did."""
        if self._root.is_file():
            raise FileExistsError(errno.EEXIST, f"the file {self._root.name} is in the way")
        held = ExitStack()
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            held.enter_context(_system_lock(self.file))
        except (BlockingIOError, TimeoutError):  # another command has it
            return False
        except (FileNotFoundError, FileExistsError):  # the last holder may remove the folder at any moment
            return False
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return self._try_marker()
        self._held = held
        return True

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
        try:
            marker.touch()
        except FileNotFoundError:  # the last holder has just removed the folder
            return False
        for other in self._root.glob("writer-*"):
            if _is_abandoned(other):
                other.unlink(missing_ok=True)
            elif other != marker:
                self.rival = other
                marker.unlink()
                return False
        self._marker = marker
        return True


@contextmanager
def _system_lock(path: Path) -> Iterator[None]:
    """Holds the system's lock on a file. If it is not free, this raises `BlockingIOError` or `TimeoutError` at once.

    `filelock` is used only on Windows, since its versions differ in what they do where a file system has no locks.
    """
    if sys.platform == "win32":
        from filelock import FileLock

        with FileLock(path, timeout=0):
            yield
        return
    import fcntl

    with path.open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        try:
            # The last holder deletes the file, and a lock on a deleted file keeps nobody out.
            if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                raise BlockingIOError
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # closing is not enough while a forked worker has the file too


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
