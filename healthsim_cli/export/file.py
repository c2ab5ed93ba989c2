"""Writes a workbook's file. An existing file is replaced only if it was exported, and has not been saved since.

A workbook is a zip archive. The export puts a checksum of its parts in the archive's comment, which a spreadsheet
program drops when it saves the file.
"""

from __future__ import annotations

import hashlib
import io
import os
import uuid
import zipfile
import zlib
from pathlib import Path

from healthsim_cli.errors import Place

_MARK = b"healthsim export, SHA-256 "


def check_target(path: Path) -> None:
    """Raises an `InputError` unless a workbook may be written at `path`."""
    place = Place(str(path))
    if path.is_dir():
        raise place.error("this is a folder", f"name a file, such as {path / 'model.xlsx'}")
    if path.suffix.lower() != ".xlsx":
        raise place.error("the name of a workbook must end in .xlsx")
    if path.exists() and not _is_as_exported(path):
        raise place.error(
            "this file was not written by `export`, or has been edited since, so it is left as it is",
            "choose another name, or move or delete it",
        )


def write_file(path: Path, content: bytes) -> None:
    """Writes a workbook with its checksum. The file appears whole or not at all."""
    marked = io.BytesIO(content)
    with zipfile.ZipFile(marked, "a") as archive:
        archive.comment = _comment(archive)
    check_target(path)
    path = path.resolve()  # so that a link is followed, and not replaced
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(marked.getvalue())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _comment(archive: zipfile.ZipFile) -> bytes:
    """The comment that marks an archive as exported, with the checksum of its parts."""
    digest = hashlib.sha256()
    for name in sorted(archive.namelist()):
        digest.update(name.encode() + hashlib.sha256(archive.read(name)).digest())
    return _MARK + digest.hexdigest().encode()


def _is_as_exported(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment.startswith(_MARK) and archive.comment == _comment(archive)
    except (zipfile.BadZipFile, zlib.error, EOFError):
        return False
