"""A result folder, written whole or not at all, and never at the cost of a file that is not ours."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from healthsim_cli.errors import Place, Problems
from healthsim_cli.record import RESULT_FORMAT
from healthsim_cli.store.inputs import WORKING_DIRECTORY, describe_working_directory, recorded_working_directory
from healthsim_cli.store.manifest import (
    RECORD,
    inside,
    is_unchanged,
    manifest,
    read_record,
    recorded_checksum,
    sha256,
    short_checksum,
    write_json,
)
from healthsim_cli.store.reading import read_results
from healthsim_cli.store.staging import HIDDEN, Staging
from healthsim_cli.store.writers import FORMATS, TableWriter, open_writer, read_table, to_arrow
from healthsim_cli.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

__all__ = ["ResultFolder", "read_results"]

STEPS = ("cea", "report")  # each may draw on those before it
RUN_PATIENCE = 2.0  # seconds. Two runs into one folder are a mistake: the later would wipe out the earlier
STEP_PATIENCE = 120.0  # whereas `make -j` may well start two steps together


class ResultFolder:
    """Stages files, and puts them all in place at `commit`. Leaving the block without one changes nothing.

        with ResultFolder(path, "csv", expects=["summary"]) as folder:
            folder.append("draws", rows)
            folder.write_table("summary", frame)
            folder.path_for("report.html").write_text(page, encoding="utf-8")
            folder.commit(results.run)

    A run replaces all that healthsim wrote in the folder. A `step` adds to it, and replaces only its own files and
    those of later steps. `expects` names tables or files to come, so that a clash shows before the work is done.
    `sources` are the files and result folders that the work reads. `format` defaults to that of the run being added to.
    """

    def __init__(
        self,
        path: Path,
        format: str | None = None,
        *,
        step: str | None = None,
        expects: Iterable[str] = (),
        sources: Iterable[Path] = (),
    ) -> None:
        if format not in (None, *FORMATS) or step not in (None, *STEPS):
            raise ValueError(f"unknown format {format!r} or step {step!r}")
        self.path = Path(path)
        self.format = format or ""
        self.step = step
        self._expects = list(expects)
        self._sources = {os.path.realpath(source) for source in sources}
        self._replaced_owners = STEPS[STEPS.index(step) :] if step else None
        self._staging = Staging(self.path)
        self._earlier: dict[str, Any] | None = None
        self._created: list[Path] = []
        self._writers: dict[str, TableWriter] = {}
        self._columns: dict[str, dict[str, str]] = {}
        self._hashes: dict[str, str] = {}  # the SHA-256 of each finished table, by the name of its file

    def __enter__(self) -> ResultFolder:
        lineage = [self.path, *self.path.parents]
        if blocker := next((path for path in lineage if os.path.lexists(path) and not path.is_dir()), None):
            raise Place(str(blocker)).error("this is not a folder, so results cannot go in it", "choose another --out")
        self._created = [path for path in lineage if not path.exists()]
        try:
            acquired = self._staging.acquire(STEP_PATIENCE if self.step else RUN_PATIENCE)
        except OSError as error:
            message = f"results cannot be written here: {error.strerror or error}"
            raise Place(str(self.path)).error(message, "choose another --out") from None
        if not acquired:
            raise Place(str(self.path)).error(
                "another healthsim command is writing to this folder", "wait for it to end, or choose another --out"
            )
        try:
            self._staging.settle()
            self._earlier = read_record(self.path)
            self.format = self.format or self._earlier_format()
            self._check_same_run()
            self._check_way(name if "." in name else f"{name}.{self.format}" for name in self._expects)
            self._staging.new.mkdir()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        try:
            for writer in self._writers.values():
                with suppress(OSError):
                    writer.abandon()
            self._staging.settle()
        finally:
            self._staging.release()
            for path in self._created:
                with suppress(OSError):
                    path.rmdir()

    @property
    def staged(self) -> Path:
        """Where files wait. Whatever is put here is committed under the same relative name."""
        return self._staging.new

    @property
    def journal(self) -> Path:
        """A hidden folder that outlasts an interrupted run, and goes when a run is committed."""
        return self._staging.journal

    def clear_journal(self) -> None:
        shutil.rmtree(self.journal, ignore_errors=True)

    def path_for(self, name: str) -> Path:
        """Where to write a file that is to appear as `name`, such as `report.html` or `plots/trace.png`."""
        path = inside(self.staged, name)
        if path is None or name == RECORD or name.startswith(HIDDEN):
            raise ValueError(f"{name!r} cannot name a result file")
        self._check_way([name], outgoing=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def append(self, name: str, rows: pa.Table) -> None:
        """Add rows to the table `name`."""
        if name not in self._writers:
            if name in self._columns:
                raise ValueError(f"the table {name} is finished")
            self._check_table_is_free(name)
            self._writers[name] = open_writer(self.path_for(f"{name}.{self.format}"), rows)
            self._columns[name] = self._writers[name].columns
        self._writers[name].write(rows)

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        """Write a whole table."""
        self.append(name, to_arrow(frame))
        self._finish(name)

    @property
    def tables(self) -> list[str]:
        """The names of the tables staged so far."""
        return list(self._columns)

    def read_back(self, name: str, most_individuals: int | None = None) -> pd.DataFrame:
        """A staged table, which then takes no more rows."""
        self._finish(name)
        return read_table(self.staged / f"{name}.{self.format}", self._columns[name], most_individuals)

    def commit(self, run: Mapping[str, Any], details: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Put the staged files in place, and return the content of the new `run.json`.

        `run` is the run's record. For a step that is the record of the results it read, kept in a new folder to say
        what was analysed; `details` (the step's own settings) and any new warnings go under `steps`.
        """
        for name in list(self._writers):
            self._finish(name)
        files = self._staged_files()
        self._check_way(files)
        record = self._step_record(run, details or {}, files) if self.step else self._run_record(run, files)
        write_json(self.staged / RECORD, record)
        self._staging.swap(self._outgoing(), {name: entry["sha256"] for name, entry in files.items()})
        if not self.step:
            self.clear_journal()
        return record

    def _finish(self, name: str) -> None:
        if name in self._writers:
            self._writers[name].close()
            self._hashes[f"{name}.{self.format}"] = self._writers.pop(name).sha256

    def _replaces(self, owner: str) -> bool:
        return self._replaced_owners is None or owner in self._replaced_owners

    def _outgoing(self) -> dict[str, dict[str, Any]]:
        return {
            name: entry
            for name, entry in manifest(self._earlier).items()
            if self._replaces(entry["owner"]) and inside(self.path, name) and not name.startswith((HIDDEN, RECORD))
        }

    def _staying(self) -> dict[str, dict[str, Any]]:
        return {name: entry for name, entry in manifest(self._earlier).items() if not self._replaces(entry["owner"])}

    def _earlier_format(self) -> str:
        return "parquet" if any(name.endswith(".parquet") for name in self._staying()) else "csv"

    def _staged_files(self) -> dict[str, dict[str, Any]]:
        columns = {f"{name}.{self.format}": kinds for name, kinds in self._columns.items()}
        staying = self._staying()
        files: dict[str, dict[str, Any]] = {}
        for name in sorted(
            path.relative_to(self.staged).as_posix() for path in self.staged.rglob("*") if path.is_file()
        ):
            path = self.staged / name
            entry: dict[str, Any] = {"checksum": short_checksum(path), "sha256": self._hashes.get(name) or sha256(path)}
            if name in columns:
                entry["columns"] = columns[name]
            elif name in staying:  # a figure that the run drew too: the run's stays, and a different one goes beside it
                if is_unchanged(self.path / name, entry["sha256"]):
                    continue
                beside = str(PurePosixPath(name).with_stem(f"{PurePosixPath(name).stem}-{self.step}"))
                os.replace(self.staged / name, self.staged / beside)
                name = beside
            files[name] = entry
        return files

    def _run_record(self, run: Mapping[str, Any], files: dict[str, Any]) -> dict[str, Any]:
        kept = {key: value for key, value in run.items() if key not in ("result_format", "files", "steps")}
        # A step only copies the record of a run, which may have been made in another directory.
        directory = recorded_working_directory(run).get("absolute", None if self.step else os.curdir)
        if directory and run.get("inputs"):
            kept[WORKING_DIRECTORY] = describe_working_directory(self.path, directory)
        return {"result_format": RESULT_FORMAT, "version": __version__, **kept, "files": files}

    def _step_record(self, run: Mapping[str, Any], details: Mapping[str, Any], files: dict[str, Any]) -> dict[str, Any]:
        earlier = self._earlier or {}
        steps = {name: step for name, step in earlier.get("steps", {}).items() if not self._replaces(name)}
        record = earlier if earlier.get("files") or steps else self._run_record({"command": self.step, **run}, {})
        warnings = [warning for warning in run.get("warnings", ()) if warning not in record.get("warnings", ())]
        step = {"version": __version__, "warnings": warnings, **details, "files": files}
        if details.get("inputs"):
            step[WORKING_DIRECTORY] = describe_working_directory(self.path)
        return {**record, "steps": {**steps, self.step: step}}

    def _check_same_run(self) -> None:
        if self.step and self._sources and self._earlier and self._earlier["files"]:
            here = os.path.realpath(self.path)
            if not self._sources & {here, *(os.path.join(here, name) for name in self._staying())}:
                raise Place(str(self.path)).error(
                    f"this folder holds other results, and the files of {self.step} would be taken for theirs",
                    "choose another --out",
                )

    def _check_table_is_free(self, name: str) -> None:
        for file, entry in self._staying().items():
            if file in (f"{name}.{format}" for format in FORMATS):
                raise Place(str(self.path / file)).error(
                    f"{self.step} would replace this table, which is the {entry['owner']}'s", "choose another --out"
                )

    def _check_way(self, names: Iterable[str], outgoing: bool = True) -> None:
        """Refuse if writing `names`, or removing the earlier results, would lose something of the user's."""
        problems = Problems()
        ours = manifest(self._earlier).keys() | ({RECORD} if self._earlier else set())
        for name in (RECORD, *names):
            path = self.path / name
            parents = [self.path / parent for parent in Path(name).parents[:-1]]
            blockers = [each for each in parents if os.path.islink(each) or os.path.isfile(each)]
            for blocker in blockers or ([path] if name not in ours and os.path.lexists(path) else []):
                problems.add(
                    Place(str(blocker)).error(
                        "this is in the way, and healthsim has no record of writing it",
                        "move or delete it, or choose another --out",
                    )
                )
        for name, entry in self._outgoing().items() if outgoing else ():
            path = self.path / name
            if os.path.lexists(path) and not is_unchanged(path, recorded_checksum(entry)):
                message = "this has been changed since healthsim wrote it, and new results would replace it"
                problems.add(Place(str(path)).error(message, "rename or delete it, or choose another --out"))
            elif os.path.realpath(path) in self._sources:
                message = "this is an input of the run, and the new results would replace it"
                problems.add(Place(str(path)).error(message, "choose another --out"))
        problems.raise_any()
