"""What a result folder already holds: which files new results replace, and the checks that nothing else is lost."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from healthsim_cli.errors import InputError, Place, Problems
from healthsim_cli.options import option
from healthsim_cli.record import RunRecord
from healthsim_cli.store.checksums import is_unchanged, recorded_checksum
from healthsim_cli.store.manifest import RECORD, ListedFile, inside, manifest, plain, read_record
from healthsim_cli.store.staging import HIDDEN, is_in_use
from healthsim_cli.store.writers import FORMATS, file_name, format_of

STEPS = ("cea", "report")
"""The commands that add to a run's folder. Each may draw on those before it."""

# The keys of a record that tell how a run was saved or shown, and not what was run.
_INCIDENTAL_KEYS = {
    *("result_format", "version", "arguments", "files", "steps", "working_directory"),
    *("warnings", "changed_inputs", "willingness_to_pay"),
}


def choose_another_folder() -> str:
    """The fix for most errors in writing results."""
    return f"choose another {option('folder')}"


def in_use_error(path: Path | str) -> InputError:
    """The error for a result that the system will not let be replaced."""
    return Place(str(path)).error(
        "this cannot be replaced: it is open in another program, such as Excel, or it is protected",
        f"close it, or {choose_another_folder()}",
    )


class EarlierResults:
    """The contents of a folder, as seen by a run or a step that is about to write to it.

    A run replaces all that healthsim wrote. A step replaces its own files and those of later steps.

    Attributes:
        record: The folder's `run.json`, if it has one.
        outgoing: The files that the new results replace, by name.
        kept: The files that stay, by name.
    """

    def __init__(self, folder: Path, step: str | None, sources: Iterable[Path]) -> None:
        self._folder = folder
        self._step = step
        self._sources = {os.path.realpath(source) for source in sources}
        self.record = read_record(folder)
        self._listed = manifest(self.record)
        self.outgoing: dict[str, ListedFile] = {}
        self.kept: dict[str, ListedFile] = {}
        for name, file in self._listed.items():
            if not self._replaces(file.owner):
                self.kept[name] = file
            elif inside(folder, name) and not name.startswith((HIDDEN, RECORD)):
                self.outgoing[name] = file

    @property
    def kept_steps(self) -> dict[str, RunRecord]:
        """The records of the steps that stay."""
        steps = self.record.get("steps", {}) if self.record else {}
        return {name: step for name, step in steps.items() if not self._replaces(name)}

    @property
    def has_run(self) -> bool:
        """Whether the folder has a run's own files, and not just those of steps."""
        return bool(self.record and self.record["files"])

    @property
    def format(self) -> str:
        """The format of the tables that stay, or else CSV."""
        tables = (inside(self._folder, name) for name, file in self.kept.items() if file.table)
        formats = {format_of(path) for path in tables if path}
        return next((format for format in ("parquet", "csv-bom") if format in formats), "csv")

    def check_run_is_a_source(self) -> None:
        """Raises if a step would add its files to a run that it did not read."""
        if not (self._step and self._sources and self.has_run):
            return
        here = os.path.realpath(self._folder)
        own_paths = {here, *(os.path.join(here, name) for name in self.kept)}
        if self._sources.isdisjoint(own_paths):
            raise self._other_run_error()

    def check_run_is(self, run: RunRecord) -> None:
        """Raises if the folder holds a run other than the one of this record."""
        if self.record and self.has_run and not (run and _what_was_run(run) == _what_was_run(self.record)):
            raise self._other_run_error()

    def check_table_is_free(self, table: str) -> None:
        """Raises if a table of this name stays in the folder, in either format."""
        for format in FORMATS:
            file = self.kept.get(file_name(table, format))
            if file:
                raise Place(str(self._folder / file.name)).error(
                    f"{self._step} would replace this table, which is the {file.owner}'s", choose_another_folder()
                )

    def check_can_write(self, names: Iterable[str]) -> None:
        """Raises if a file of the user's is in the way of any of `names`."""
        problems = Problems()
        self._find_obstacles(names, problems)
        problems.raise_any()

    def check_can_replace(self, names: Iterable[str]) -> None:
        """Raises if writing `names`, or removing the outgoing files, would fail or lose something of the user's."""
        for name in (*self.outgoing, RECORD):
            if is_in_use(self._folder / name):
                raise in_use_error(self._folder / name)
        problems = Problems()
        self._find_obstacles(names, problems)
        self._find_losses(problems)
        problems.raise_any()

    def _replaces(self, owner: str) -> bool:
        return self._step is None or owner in STEPS[STEPS.index(self._step) :]

    def _other_run_error(self) -> InputError:
        return Place(str(self._folder)).error(
            f"this folder holds other results, and the files of {self._step} would be taken for theirs",
            choose_another_folder(),
        )

    def _find_obstacles(self, names: Iterable[str], problems: Problems) -> None:
        message = "this is in the way, and healthsim has no record of writing it"
        for name in (RECORD, *names):
            for path in self._obstacles(name):
                problems.add(Place(str(path)).error(message, f"move or delete it, or {choose_another_folder()}"))

    def _obstacles(self, name: str) -> list[Path]:
        """The links and files where `name` needs folders, or else a file of that name that is the user's."""
        parents = [self._folder / parent for parent in Path(name).parents[:-1]]
        not_folders = [parent for parent in parents if os.path.islink(parent) or os.path.isfile(parent)]
        if not_folders:
            return not_folders
        is_ours = name in self._listed or (name == RECORD and self.record is not None)
        path = self._folder / name
        return [path] if not is_ours and os.path.lexists(path) else []

    def _find_losses(self, problems: Problems) -> None:
        """Finds the outgoing files that the user has edited, or that the new results are made from."""
        for name, file in self.outgoing.items():
            path = self._folder / name
            if os.path.lexists(path) and not is_unchanged(path, recorded_checksum(file.entry)):
                message = "this has been changed since healthsim wrote it, and new results would replace it"
                problems.add(Place(str(path)).error(message, f"rename or delete it, or {choose_another_folder()}"))
            elif os.path.realpath(path) in self._sources:
                message = "this is an input of the run, and the new results would replace it"
                problems.add(Place(str(path)).error(message, choose_another_folder()))


def _what_was_run(record: RunRecord) -> object:
    return plain({key: value for key, value in record.items() if key not in _INCIDENTAL_KEYS})
