"""Reads the tables that a model names, each once, and remembers which files those were."""

from __future__ import annotations

import os
from dataclasses import replace

from healthsim_cli.errors import Place
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.parameters import Coefficients, Draws
from healthsim_cli.spec.population import Population
from healthsim_cli.spec.sources import FileOptions, FileSource
from healthsim_cli.tables.matrix import check_covariance
from healthsim_cli.tables.read.reader import read_table, table_from_rows
from healthsim_cli.tables.table import Table


class Sources:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._tables: dict[tuple[str, str], Table] = {}
        self.files = {document.file: document.sha256}

    @property
    def tables(self) -> list[Table]:
        return list(self._tables.values())

    def warnings(self) -> list[str]:
        """The doubts about the files of a model that has loaded without an error."""
        for name, spec in self._document.spec.parameters.items():
            if isinstance(spec, Coefficients) and spec.file and isinstance(spec.covariance, FileSource):
                place = self._document.place("parameters", name)
                check_covariance(self.read(spec, place), spec.column, self.read(spec.covariance, place))
        return [warning for table in self.tables for warning in table.warnings]

    def read(self, source: FileOptions, place: Place) -> Table:
        """The table of a block that has a `file` or `rows`."""
        options = replace(source.read_options(), is_sample=isinstance(source, Draws | Population))
        file = getattr(source, "file", None)
        if file is None:
            return table_from_rows(getattr(source, "rows", []), place, options)
        file = file if os.sep == "\\" else file.replace("\\", "/")
        shown = os.path.normpath(os.path.join(os.path.dirname(self._document.file), file))
        key = (shown, repr(options))
        if key not in self._tables:
            path = self._document.folder / file
            if not os.path.exists(path):
                raise place.error(f"there is no file {shown}", "paths are relative to the model file's folder")
            table = self._tables[key] = read_table(path, options, name=shown)
            self.files[shown] = table.sha256 or ""
        return self._tables[key]
