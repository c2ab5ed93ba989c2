"""`run.json`: the record of a run, and the manifest of the files that are ours to replace."""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from healthsim_cli.errors import Place
from healthsim_cli.record import RESULT_FORMAT

RECORD = "run.json"
RUN = "run"  # owns the files that no step owns

_SAMPLED_BYTES = 1024**2
_SHORT_CHECKSUM_DIGITS = 16


def plain(value: Any) -> Any:
    """The value in strict JSON's own types. NaN and infinities become null."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps(plain(content), indent=2, ensure_ascii=False) + "\n"
    path.write_bytes(text.encode(errors="backslashreplace"))  # a file name need not be valid Unicode


def read_record(folder: Path) -> dict[str, Any] | None:
    """The folder's record, or None where there is no `run.json` that healthsim wrote."""
    path = folder / RECORD
    if not path.is_file():
        return None
    try:
        record = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None
    if not isinstance(record, dict) or not isinstance(record.get("result_format"), int) or "version" not in record:
        return None
    if record["result_format"] > RESULT_FORMAT:
        raise Place(str(path)).error(
            f"these results are in format {record['result_format']}, from healthsim {record['version']}, "
            f"and this version reads up to format {RESULT_FORMAT}",
            "upgrade healthsim to open them",
        )
    steps = record.get("steps", {})
    whole = isinstance(steps, dict) and all(map(_lists_files, [record, *steps.values()]))
    return record if whole and isinstance(record.get("warnings", []), list) else None


def _lists_files(part: Any) -> bool:
    files = part.get("files") if isinstance(part, dict) else None
    return isinstance(files, dict) and all(isinstance(entry, dict) for entry in files.values())


def manifest(record: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    """Each file's entry by its name, with its `owner`: `RUN` or the name of a step."""
    parts = {**record.get("steps", {}), RUN: record} if record else {}
    return {name: {**entry, "owner": owner} for owner, part in parts.items() for name, entry in part["files"].items()}


def sha256(path: Path) -> str:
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


def recorded_checksum(entry: Mapping[str, Any]) -> str:
    """The SHA-256 in a file's entry in the manifest, or failing that its short checksum."""
    return str(entry.get("sha256") or entry.get("checksum"))


def has_checksum(path: Path, expected: object) -> bool:
    """Whether the file has this SHA-256 or short checksum."""
    is_short = len(str(expected)) == _SHORT_CHECKSUM_DIGITS
    return expected == (short_checksum(path) if is_short else sha256(path))


def is_unchanged(path: Path, expected: object) -> bool:
    return path.is_file() and not path.is_symlink() and has_checksum(path, expected)


def inside(folder: Path, name: str) -> Path | None:
    """The path of `name` in the folder, or None if it leads out: a manifest may come from anyone."""
    parts = name.split("/")
    if "\\" in name or "\0" in name or PureWindowsPath(name).drive or {"", ".", ".."} & set(parts):
        return None
    if any(os.path.islink(folder.joinpath(*parts[:depth])) for depth in range(1, len(parts))):
        return None
    return folder.joinpath(*parts)
