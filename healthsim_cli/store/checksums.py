"""Checksums, which show whether a file is still the one that healthsim wrote."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from healthsim_cli.record import FileRecord

_SAMPLED_BYTES = 1024**2
_SHORT_CHECKSUM_DIGITS = 16


def sha256(path: Path) -> str:
    """The SHA-256 of a whole file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def short_checksum(path: Path) -> str:
    """A checksum of a file's size and both its ends. Some result folders record no other."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        digest = hashlib.sha256(b"%d:" % size + file.read(_SAMPLED_BYTES))
        file.seek(max(file.tell(), size - _SAMPLED_BYTES))
        digest.update(file.read())
    return digest.hexdigest()[:_SHORT_CHECKSUM_DIGITS]


def recorded_checksum(entry: FileRecord) -> str:
    """The SHA-256 in a file's entry in `run.json`, or failing that its short checksum."""
    return str(entry.get("sha256") or entry.get("checksum"))


def has_checksum(path: Path, expected: str) -> bool:
    """Whether the file has this SHA-256 or short checksum."""
    is_short = len(expected) == _SHORT_CHECKSUM_DIGITS
    return expected == (short_checksum(path) if is_short else sha256(path))


def is_unchanged(path: Path, expected: str) -> bool:
    """Whether `path` is an ordinary file, and has this checksum."""
    return path.is_file() and not path.is_symlink() and has_checksum(path, expected)
