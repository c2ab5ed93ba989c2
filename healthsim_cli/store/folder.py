"""Writes a result folder, whole or not at all, and never at the cost of a file that healthsim did not write."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from healthsim_cli.errors import InputError, Place
from healthsim_cli.record import RESULT_FORMAT, FileRecord, RunRecord
from healthsim_cli.store.checksums import is_unchanged, sha256, short_checksum
from healthsim_cli.store.earlier import STEPS, EarlierResults, choose_another_folder, in_use_error
from healthsim_cli.store.inputs import describe_working_directory, list_changed_inputs, recorded_working_directory
from healthsim_cli.store.manifest import RECORD, inside, write_json
from healthsim_cli.store.other_folder import move_to_other_folder
from healthsim_cli.store.readers import read_result_table
from healthsim_cli.store.staging import HIDDEN, Staging
from healthsim_cli.store.writers import FORMATS, TableWriter, file_name, open_writer, to_arrow
from healthsim_cli.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

# How many seconds to wait for another command that is writing to the folder.
RUN_TIMEOUT = 2.0  # two runs into one folder are a mistake: the later would wipe out the earlier
STEP_TIMEOUT = 120.0  # whereas `make -j` may well start two steps together


class ResultFolder:
    """A folder that results are being written to. Files are staged, and all put in place at `commit`.

        with ResultFolder(path, "csv", expects=["summary"]) as folder:
            folder.append("draws", rows)
            folder.write_table("summary", frame)
            folder.path_for("report.html").write_text(page, encoding="utf-8")
            folder.commit(results.run)

    Leaving the block without a commit changes nothing.

    Args:
        path: The folder, which is made if need be.
        format: The format of the tables. By default it is that of the run being added to, or else CSV.
        step: One of `STEPS`, which adds to the folder and replaces only its own files and those of later steps.
            Without it this is a run, which replaces all that healthsim wrote in the folder.
        expects: Tables or files to come, so that a clash shows before the work is done.
        sources: The files and result folders that the work reads.
    """

    _earlier: EarlierResults  # read on entering the block, under the lock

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
        self._sources = list(sources)
        self._staging = Staging(self.path)
        self._created_folders: list[Path] = []
        self._writers: dict[str, TableWriter] = {}  # of the tables that may still take rows
        self._columns: dict[str, dict[str, str]] = {}  # the kind of each column, by table
        self._checksums: dict[str, str] = {}  # the SHA-256 of each finished table, by the name of its file

    def __enter__(self) -> ResultFolder:
        self._lock()
        try:
            self._staging.clean_up()
            self._earlier = EarlierResults(self.path, self.step, self._sources)
            self.format = self.format or self._earlier.format
            self._earlier.check_run_is_a_source()
            self._earlier.check_can_replace(name if "." in name else self._file_of(name) for name in self._expects)
            self.staged.mkdir()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        try:
            for writer in self._writers.values():
                with suppress(OSError):
                    writer.abandon()
            self._staging.clean_up()
        finally:
            self._staging.release()
            for path in self._created_folders:
                with suppress(OSError):  # only an empty folder goes
                    path.rmdir()

    @property
    def staged(self) -> Path:
        """Where files wait. Whatever is put here is committed under the same relative name."""
        return self._staging.new

    @property
    def tables(self) -> list[str]:
        """The names of the tables staged so far."""
        return list(self._columns)

    @property
    def journal(self) -> Path:
        """A hidden folder that outlasts an interrupted run, and goes when a run is committed."""
        return self._staging.journal

    def clear_journal(self) -> None:
        """Deletes what an interrupted run left in `journal`."""
        shutil.rmtree(self.journal, ignore_errors=True)

    def check_run_is(self, run: RunRecord) -> None:
        """Raises if the folder holds another run than this. It is for a step that has no `sources` to tell by."""
        self._earlier.check_run_is(run)

    def path_for(self, name: str) -> Path:
        """Where to write a file that is to appear as `name`, such as `report.html` or `plots/trace.png`."""
        path = inside(self.staged, name)
        if path is None or name == RECORD or name.startswith(HIDDEN):
            raise ValueError(f"{name!r} cannot name a result file")
        self._earlier.check_can_write([name])
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def append(self, name: str, rows: pa.Table) -> None:
        """Adds rows to the table `name`."""
        if name not in self._writers:
            if name in self._columns:
                raise ValueError(f"the table {name} is finished")
            self._earlier.check_table_is_free(name)
            self._writers[name] = open_writer(self.path_for(self._file_of(name)), rows, self.format == "csv-bom")
            self._columns[name] = self._writers[name].columns
        self._writers[name].write(rows)

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        """Writes a whole table."""
        self.append(name, to_arrow(frame))
        self._finish(name)

    def read_back(self, name: str, most_individuals: int | None = None) -> pd.DataFrame:
        """A staged table, which then takes no more rows."""
        self._finish(name)
        return read_result_table(self.staged / self._file_of(name), self._columns[name], most_individuals)

    def commit(self, run: RunRecord, details: RunRecord | None = None) -> RunRecord:
        """Puts the staged files in place, and returns the content of the new `run.json`.

        If a file is in their way or in use, they are kept in another folder, which the error names.

        Args:
            run: The run's record. For a step it is the record of the results that the step read, which a new folder
                keeps to say what was analysed.
            details: A step's own settings. They go under `steps`, with any warnings that the folder does not have.
        """
        for name in list(self._writers):
            self._finish(name)
        files = self._staged_files()
        try:
            record = self._put_in_place(run, details or {}, files)
        except InputError as error:
            raise InputError(*error.errors, *self._keep_elsewhere(run, details or {}, files)) from None
        if not self.step:
            self.clear_journal()
        return record

    def _put_in_place(self, run: RunRecord, details: RunRecord, files: dict[str, FileRecord]) -> RunRecord:
        self._earlier.check_can_replace(files)
        record = self._record(run, details, files)
        write_json(self.staged / RECORD, record)
        try:
            self._staging.swap(self._earlier.outgoing, {name: entry["sha256"] for name, entry in files.items()})
        except PermissionError as error:
            self._staging.end_swap()
            raise in_use_error(error.filename or self.path) from None
        return record

    def _keep_elsewhere(self, run: RunRecord, details: RunRecord, files: dict[str, FileRecord]) -> list[str]:
        """Makes the staged files a result folder of their own. Returns the message that says where, if it could."""

        def write_record(path: Path) -> None:
            other = ResultFolder(path, step=self.step)
            other._earlier = EarlierResults(path, self.step, ())
            write_json(self.staged / RECORD, other._record(run, details, files))

        kept = move_to_other_folder(self.staged, self.path, write_record)
        return [f"the earlier results are as they were, and the new ones are in {kept}"] if kept else []

    def _record(self, run: RunRecord, details: RunRecord, files: dict[str, FileRecord]) -> RunRecord:
        return self._record_with_step(self.step, run, details, files) if self.step else self._run_record(run, files)

    def _lock(self) -> None:
        """Makes the folder if need be, and becomes its only writer."""
        place = Place(str(self.path))
        for path in (self.path, *self.path.parents):
            if os.path.lexists(path) and not path.is_dir():
                message = "this is not a folder, so results cannot go in it"
                raise Place(str(path)).error(message, choose_another_folder())
        self._created_folders = [path for path in (self.path, *self.path.parents) if not path.exists()]
        try:
            is_locked = self._staging.acquire(STEP_TIMEOUT if self.step else RUN_TIMEOUT)
        except OSError as error:
            message = f"results cannot be written here: {error.strerror or error}"
            raise place.error(message, choose_another_folder()) from None
        if not is_locked:
            message = "another healthsim command is writing to this folder"
            rival = self._staging.lock.rival
            if_killed = f"this file system has no locks, so if that command was killed, delete {rival}" if rival else ""
            raise place.error(message, f"wait for it to end, or {choose_another_folder()}", if_killed)

    def _file_of(self, table: str) -> str:
        return file_name(table, self.format)

    def _finish(self, table: str) -> None:
        if table in self._writers:
            self._writers[table].close()
            self._checksums[self._file_of(table)] = self._writers.pop(table).sha256

    def _staged_files(self) -> dict[str, FileRecord]:
        """The entries in `run.json` of the files to commit."""
        columns = {self._file_of(table): kinds for table, kinds in self._columns.items()}
        names = [path.relative_to(self.staged).as_posix() for path in self.staged.rglob("*") if path.is_file()]
        files = {}
        for name in sorted(names):
            path = self.staged / name
            entry = FileRecord(checksum=short_checksum(path), sha256=self._checksums.get(name) or sha256(path))
            if name in columns:
                entry["columns"] = columns[name]
                files[name] = entry
            elif name not in self._earlier.kept:
                files[name] = entry
            elif not is_unchanged(self.path / name, entry["sha256"]):
                # A figure that the run drew too: the run's stays, and a different one goes beside it.
                files[self._rename_for_step(name)] = entry
        return files

    def _rename_for_step(self, name: str) -> str:
        path = PurePosixPath(name)
        new_name = str(path.with_stem(f"{path.stem}-{self.step}"))
        os.replace(self.staged / name, self.staged / new_name)
        return new_name

    def _run_record(self, run: RunRecord, files: dict[str, FileRecord]) -> RunRecord:
        record: RunRecord = {"result_format": RESULT_FORMAT, "version": __version__, **run}
        record["result_format"] = RESULT_FORMAT
        record.pop("steps", None)
        record.pop("files", None)  # so that the long list comes last
        # A step only copies the record of a run, which may have been made in another directory.
        self._note_inputs(record, default_directory=None if self.step else os.curdir)
        record["files"] = files
        return record

    def _record_with_step(
        self, name: str, run: RunRecord, details: RunRecord, files: dict[str, FileRecord]
    ) -> RunRecord:
        steps = self._earlier.kept_steps
        if self._earlier.record and (self._earlier.has_run or steps):
            record = self._earlier.record
        else:
            record = self._run_record({"command": name, **run}, {})
        new_warnings = [warning for warning in run.get("warnings", ()) if warning not in record.get("warnings", ())]
        step: RunRecord = {"version": __version__, "warnings": new_warnings, **details, "files": files}
        self._note_inputs(step, default_directory=os.curdir)
        return {**record, "steps": {**steps, name: step}}

    def _note_inputs(self, record: RunRecord, default_directory: str | None) -> None:
        """Adds to a record what a reader needs to check its inputs again."""
        directory = recorded_working_directory(record).get("absolute", default_directory)
        if directory and record.get("inputs"):
            record["working_directory"] = describe_working_directory(self.path, directory)
        list_changed_inputs(record)
