"""Reading and writing `run.json`, and its manifest: the list of the files that healthsim wrote, and so may replace."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, cast

from healthsim_cli.errors import Place
from healthsim_cli.frozen import frozen
from healthsim_cli.record import RESULT_FORMAT, FileRecord, RunRecord

RECORD = "run.json"
RUN = "run"  # the owner of the files that no step owns


@frozen
class ListedFile:
    """A file that `run.json` lists.

    Attributes:
        name: Its path within the folder, with forward slashes.
        owner: What wrote it: `RUN`, or the name of a step.
        entry: What the record says of it.
    """

    name: str
    owner: str
    entry: FileRecord

    @property
    def table(self) -> str | None:
        """The name of the table that the file holds; None for a figure or any other file."""
        return None if self.entry.get("columns") is None else PurePosixPath(self.name).stem


def manifest(record: RunRecord | None) -> dict[str, ListedFile]:
    """The files of a run and of its steps, by name."""
    if not record:
        return {}
    files = {}
    for owner, part in {**record.get("steps", {}), RUN: record}.items():
        for name, entry in part.get("files", {}).items():
            files[name] = ListedFile(name, owner, entry)
    return files


def read_record(folder: Path) -> RunRecord | None:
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
    return cast(RunRecord, record) if _is_well_formed(record) else None


def _is_well_formed(record: dict[str, Any]) -> bool:
    steps = record.get("steps", {})
    if not isinstance(steps, dict) or not isinstance(record.get("warnings", []), list):
        return False
    return all(_lists_files(part) for part in (record, *steps.values()))


def _lists_files(part: object) -> bool:
    files = part.get("files") if isinstance(part, dict) else None
    return isinstance(files, dict) and all(isinstance(entry, dict) for entry in files.values())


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


def write_json(path: Path, content: Mapping[str, object]) -> None:
    """Writes `content` as strict JSON, in UTF-8."""
    text = json.dumps(plain(content), indent=2, ensure_ascii=False) + "\n"
    path.write_bytes(text.encode(errors="backslashreplace"))  # a file name need not be valid Unicode


def inside(folder: Path, name: str) -> Path | None:
    """The path of `name` in the folder, or None if it leads out: a manifest may come from anyone."""
    parts = name.split("/")
    if "\\" in name or "\0" in name or PureWindowsPath(name).drive or {"", ".", ".."} & set(parts):
        return None
    if any(os.path.islink(folder.joinpath(*parts[:depth])) for depth in range(1, len(parts))):
        return None
    return folder.joinpath(*parts)
