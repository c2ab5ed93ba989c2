"""Reads the tables that a model names, and remembers which files those were."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from healthsim_cli.binding.fit_parameters import with_fits
from healthsim_cli.errors import InputError, Place
from healthsim_cli.model.origin import Origin
from healthsim_cli.options import option
from healthsim_cli.spec.base import Block
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.load import load_spec
from healthsim_cli.spec.model import ModelSpec, Scenario
from healthsim_cli.spec.model_source import MAPPING
from healthsim_cli.spec.parameters import Coefficients, Draws, DrawsFile
from healthsim_cli.spec.population import Population
from healthsim_cli.spec.sources import FileOptions, FileSource, Matrix
from healthsim_cli.tables.matrix import check_covariance
from healthsim_cli.tables.read.reader import table_from_rows
from healthsim_cli.tables.table import Table

_BLOCKS_WITHOUT_FILES = ("time", "discount")
_RESULT_OPTIONS = {"csv": {"delimiter": ",", "decimal": ".", "header": 1}, "parquet": {}}


class Sources:
    """The tables that one binding of a model reads. A file is read only if the model's origin lacks its table.

    Attributes:
        files: The SHA-256 of the model and of each file read so far, by the path that messages show.
    """

    def __init__(self, origin: Origin) -> None:
        self._source = origin.source
        self._cache = origin.tables
        self._tables: dict[tuple[str, str], Table] = {}  # by path and options
        self.files = {origin.source.file: origin.source.sha256}

    @property
    def tables(self) -> list[Table]:
        """The tables read from files so far."""
        return list(self._tables.values())

    def read(self, block: FileOptions, place: Place) -> Table:
        """The table of a block that has a `file` or `rows`, and is written at `place`."""
        options = replace(block.read_options(), is_sample=isinstance(block, DrawsFile | Population))
        file = getattr(block, "file", None)
        if file is None:
            return table_from_rows(getattr(block, "rows", []), place, options)
        if os.sep != "\\":  # the model may have been written on Windows
            file = file.replace("\\", "/")
        shown = self._shown(file)
        key = (shown, repr(options))
        if key not in self._tables:
            path = self._source.absolute_folder / file
            if not self._cache.has(path, options, shown) and not os.path.exists(path):
                raise place.error(f"there is no file {shown}", self._where_paths_start())
            self._tables[key] = self._cache.read(path, options, shown)
            self.files[shown] = self._tables[key].sha256 or ""
        return self._tables[key]

    def read_result(self, folder: str, place: Place, table: str) -> Table:
        """A table of the result folder that is named at `place`, in either format."""
        folder = folder.replace("\\", "/")
        for suffix, options in _RESULT_OPTIONS.items():
            block = FileSource.model_validate({"file": f"{folder}/{table}.{suffix}", **options})
            path = self._source.absolute_folder / block.file
            if self._cache.has(path, block.read_options(), self._shown(block.file)) or os.path.exists(path):
                return self.read(block, place)
        shown = self._shown(folder)
        hint = "name the folder that `healthsim fit` wrote"
        if os.path.isdir(self._source.absolute_folder / folder):
            raise place.error(f"the folder {shown} has no table {table!r}", hint)
        raise place.error(f"there is no folder {shown}", f"{hint}; {self._where_paths_start()}")

    def _shown(self, file: str) -> str:
        return os.path.normpath(os.path.join(self._source.folder, file))

    def warnings(self, document: Document) -> list[str]:
        """The warnings about the tables of a model that has been bound without an error."""
        for name, spec in document.spec.parameters.items():
            if isinstance(spec, Coefficients) and spec.file and isinstance(spec.covariance, FileSource):
                place = document.place("parameters", name)
                estimates = self.read(spec, place)
                if not spec.takes_all_columns(estimates.headings):
                    check_covariance(estimates, spec.column, self.read(spec.covariance, place))
        return [warning for table in self.tables for warning in table.warnings]

    def _where_paths_start(self) -> str:
        if self._source.file == MAPPING:
            return f"paths are relative to {option('folder')}, which by default is the working directory"
        return "paths are relative to the model file's folder"


def load_document(origin: Origin, sources: Sources) -> Document:
    """The checked spec of a model, with its scenario, overrides and other table files applied."""
    document = load_spec(
        origin.source,
        origin.overrides,
        origin.absolute_table_files,
        origin.scenario,
        sources.read,
        origin.further_scenario,
    )
    return with_fits(document, sources.read_result)


def read_scenario_tables(origin: Origin, spec: ModelSpec) -> None:
    """Adds to a model's origin the tables that only its other scenarios read.

    Errors are ignored here. They are reported by `check`, and by a run of the scenario.
    """
    has_own_tables = origin.scenario is not None and _may_change_tables(spec.scenarios[origin.scenario])
    sources = Sources(origin)
    for name, scenario in spec.scenarios.items():
        if name == origin.scenario or not (has_own_tables or _may_change_tables(scenario)):
            continue
        variants = [replace(origin, scenario=name)]
        if origin.scenario is not None:  # a scenario analysis applies it on top of the model's own
            variants.append(origin.with_scenario(name))
        for changed in variants:
            with suppress(InputError):
                variant = load_document(changed, sources).spec
                for block in _blocks_with_files(variant, variant):
                    sources.read(block, Place(origin.source.file))


def _may_change_tables(scenario: Scenario) -> bool:
    """Whether a scenario may name other files, or other options for reading them. A new formula does neither."""
    if scenario.tables:
        return True
    for name, value in scenario.changes.items():
        head = name.partition(".")[0]
        is_formula = isinstance(value, str) and head not in ModelSpec.model_fields
        if not is_formula and head not in _BLOCKS_WITHOUT_FILES:
            return True
    return False


def _blocks_with_files(part: object, spec: ModelSpec) -> Iterator[FileOptions]:
    """The blocks within a part of `spec` that name a file."""
    if isinstance(part, Matrix):
        yield from filter(None, map(part.source_for, spec.strategies))
    elif isinstance(part, Draws):
        yield from part.files()
    elif isinstance(part, dict):
        for value in part.values():
            yield from _blocks_with_files(value, spec)
    elif isinstance(part, Block):
        if isinstance(part, FileOptions) and getattr(part, "file", None):
            yield part
        for key in type(part).model_fields:
            yield from _blocks_with_files(getattr(part, key), spec)
