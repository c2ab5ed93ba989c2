"""What a model was loaded from. A model keeps this, so that it can be bound again without reading its files."""

from __future__ import annotations

from dataclasses import field, replace
from pathlib import Path

from healthsim_cli.errors import Place
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.model_source import ModelSource
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table
from healthsim_cli.tables.table import Table


class TableCache:
    """The tables that have been read for a model and for its variants.

    A pickled copy has only the files' hashes, since a worker needs no table that the formulas do not hold. A table
    that is not here is read from its file, which must not have changed since it was first read.
    """

    def __init__(self, hashes: dict[Path, str | None] | None = None) -> None:
        self._hashes = dict(hashes or {})
        self._tables: dict[tuple[Path, str, str], Table] = {}  # by file, options and name

    def __reduce__(self) -> tuple[type[TableCache], tuple[dict[Path, str | None]]]:
        return TableCache, (self._hashes,)

    def has(self, path: Path, options: ReadOptions, name: str) -> bool:
        """Whether `read` can do without the file."""
        return (path, repr(options), name) in self._tables

    def read(self, path: Path, options: ReadOptions, name: str) -> Table:
        """The table in a file, which messages call `name`."""
        key = (path, repr(options), name)
        if key not in self._tables:
            table = read_table(path, options, name=name)
            if self._hashes.setdefault(path, table.sha256) != table.sha256:
                raise Place(name).error("this file has changed since the model was loaded; load the model again")
            self._tables[key] = table
        table = self._tables[key]
        # Using a table adds to its notes and warnings, and those of one variant must not reach another.
        return replace(table, notes=list(table.notes), warnings=list(table.warnings))


@frozen(eq=False)
class Origin:
    """The arguments of `load_model`, and what it read.

    Attributes:
        source: The model as it was written.
        overrides: New values by name, in the order in which they apply.
        table_files: Other files for the model's tables, by name, as the user gave them.
        absolute_table_files: The same, by paths that hold from any working directory.
        working_directory: Where the relative paths of all these files start, as in a `RunRecord`.
        scenario: The scenario that is applied, if any.
        tables: The tables read so far. All the variants of a model share them.
        rounds_horizon: Whether a horizon with a unit is rounded up to whole cycles, as it is but for continuous time.
        further_scenario: A second scenario, which a scenario analysis applies on top of the first.
    """

    source: ModelSource
    overrides: dict[str, str]
    table_files: dict[str, str]
    absolute_table_files: dict[str, str]
    working_directory: dict[str, str]
    scenario: str | None
    tables: TableCache = field(default_factory=TableCache)
    rounds_horizon: bool = True
    further_scenario: str | None = None

    def with_scenario(self, name: str) -> Origin:
        """The origin with a scenario applied, on top of its own if it has one."""
        if self.scenario is None:
            return replace(self, scenario=name)
        return replace(self, further_scenario=name)
