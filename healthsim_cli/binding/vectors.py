"""Reads the parameters that have several entries: coefficients, Dirichlet rows, and tables of inputs or draws."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import field, replace
from typing import NamedTuple

import numpy as np

from healthsim_cli.binding.draw_files import read_draws
from healthsim_cli.binding.row_parameters import parameters_by_row
from healthsim_cli.binding.sources import Sources
from healthsim_cli.errors import Place, listing, suggest
from healthsim_cli.formulas.compiler import Term, as_number
from healthsim_cli.formulas.graph import Node
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.parameters import Coefficients, Draws, Parameter, RowParameters
from healthsim_cli.spec.sources import FileSource
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.matrix import read_matrix, read_vector, read_vectors
from healthsim_cli.tables.table import Table

INTERCEPTS = ("intercept", "(intercept)", "cons", "_cons")
"""What statistics packages call a regression's constant term, in lower case."""


class Cell(NamedTuple):
    """A number or the text of a formula, and where it is written."""

    value: str | float
    place: Place


@frozen(eq=False)
class Vector:
    """A parameter with several named entries.

    Attributes:
        name: The parameter's name.
        spec: Its definition in the model.
        entries: The mean of each entry, or its count in a Dirichlet. With `parameters`, they hold only the places.
        covariance: (entry, entry), for coefficients that have one.
        rows: (draw, entry), for draws that were made elsewhere.
        parameters: The definition of each entry, where each has a distribution of its own.
        headings: The columns from which those definitions may take numbers.
        columns: For `column: all`, the terms of each column. Each makes an entry, called `column.term`.
    """

    name: str
    spec: Coefficients | Draws | Parameter | RowParameters
    entries: dict[str, Cell]
    covariance: list[list[Cell]] | None = None
    rows: np.ndarray | None = None
    parameters: dict[str, Parameter] = field(default_factory=dict)
    headings: tuple[str, ...] = ()
    columns: dict[str, list[str]] = field(default_factory=dict)

    @property
    def is_dirichlet(self) -> bool:
        return isinstance(self.spec, Parameter)

    def find(self, member: str) -> str | None:
        """The one entry that `member` names."""
        if not self.columns or member in self.entries:
            return find_entry(member, self.entries)
        heading, _, rest = member.partition(".")
        column = find_entry(heading, self.columns)
        term = find_entry(rest, self.columns[column]) if column and rest else None
        return None if term is None else f"{column}.{term}"

    def keys_of(self, heading: str | None) -> dict[str, str] | None:
        """By entry, the keys of the vector that `name`, or `name.heading`, stands for. None if that is no vector."""
        if not self.columns:
            return None if heading else {entry: f"{self.name}.{entry}" for entry in self.entries}
        column = find_entry(heading or "", self.columns)
        return None if column is None else {term: f"{self.name}.{column}.{term}" for term in self.columns[column]}

    def no_such_column(self, member: str | None) -> str:
        """The message for `name.member` where one of `columns` is needed. It is empty if an entry was meant."""
        if not self.columns or "." in (member or ""):
            return ""
        known = [f"{self.name}.{column}" for column in self.columns]
        hint = suggest(f"{self.name}.{member}", known) if member else f"they are {listing(known)}"
        return f"{self.name} has a vector for each column, so name one; {hint}"


class DeclaredEntries(Mapping[str, Node]):
    """The values of a vector's entries. Each is compiled only when it is read, so that the others count as unused."""

    def __init__(self, keys: dict[str, str], value_of: Callable[[str], Term]) -> None:
        self._keys = keys
        self._value_of = value_of

    def __getitem__(self, entry: str) -> Node:
        return as_number(self._value_of(self._keys[entry]))

    def __contains__(self, entry: object) -> bool:
        return entry in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def find_entry(member: str, entries: Collection[str]) -> str | None:
    """The one entry that `member` names, in any letter case and spacing, or by any name for the intercept."""
    if member in entries:
        return member
    names = list(entries)
    found = [names[position] for position in matching(member, names)]
    if not found and member.lower() in INTERCEPTS:
        found = [name for name in names if name.lower() in INTERCEPTS]
    return found[0] if len(found) == 1 else None


def read_vector_parameter(document: Document, sources: Sources, name: str) -> Vector | None:
    """The vector that a parameter is. None if it is a single number."""
    spec = document.spec.parameters[name]
    if isinstance(spec, Coefficients):
        return _read_coefficients(document, sources, name, spec)
    if isinstance(spec, Draws):
        return _read_draws(sources, name, spec, document.place("parameters", name))
    if isinstance(spec, RowParameters):
        table = sources.read(spec, document.place("parameters", name))
        parameters = parameters_by_row(spec, table)
        places = {entry: Cell(np.nan, table.place(row)) for row, entry in enumerate(parameters)}
        return Vector(name, spec, places, parameters=parameters, headings=tuple(table.headings[1:]))
    if spec.counts:
        return Vector(name, spec, _written_entries(document, name, "counts", spec.counts))
    return None


def _written_entries(document: Document, name: str, key: str, formulas: dict[str, str]) -> dict[str, Cell]:
    return {entry: Cell(text, document.place("parameters", name, key, entry)) for entry, text in formulas.items()}


def _read_draws(sources: Sources, name: str, spec: Draws, place: Place) -> Vector:
    headings, rows = read_draws([sources.read(file, place) for file in spec.files()])
    means = {heading: Cell(rows[:, column].mean(), place) for column, heading in enumerate(headings)}
    return Vector(name, spec, means, rows=rows)


def _read_coefficients(document: Document, sources: Sources, name: str, spec: Coefficients) -> Vector:
    if spec.mean is not None:
        vector = Vector(name, spec, _written_entries(document, name, "mean", spec.mean))
    else:
        vector = _read_means(name, spec, sources.read(spec, document.place("parameters", name)))

    place = document.place("parameters", name, "covariance")
    if isinstance(spec.covariance, FileSource):
        return replace(vector, covariance=_read_covariance(vector, sources.read(spec.covariance, place)))
    if spec.covariance:
        return replace(vector, covariance=[[Cell(text, place) for text in row] for row in spec.covariance])
    return vector


def _read_means(name: str, spec: Coefficients, table: Table) -> Vector:
    if not spec.takes_all_columns(table.headings):
        values = read_vector(table, spec.column)
        means = {entry: Cell(value, table.place(row)) for row, (entry, value) in enumerate(values.items())}
        return Vector(name, spec, means)
    columns = read_vectors(table)
    means = {f"{column}.{term}": Cell(*cell) for column, cells in columns.items() for term, cell in cells.items()}
    return Vector(name, spec, means, columns={column: list(cells) for column, cells in columns.items()})


def _read_covariance(vector: Vector, table: Table) -> list[list[Cell]]:
    """The matrix in a table, with its rows and columns put in the order of the vector's entries."""
    row_labels, column_labels, cells = read_matrix(table)
    rows = _in_order_of_entries(vector, row_labels, "row", table.origin)
    columns = _in_order_of_entries(vector, column_labels, "column", table.origin)

    def cell(row: str, column: str) -> Cell:
        value, place = cells[row, column]
        if value is None:
            raise place.error("the cell is empty; give the whole matrix, with 0 for no covariance")
        return Cell(value, place)

    return [[cell(row, column) for column in columns] for row in rows]


def _in_order_of_entries(vector: Vector, labels: list[str], side: str, place: Place) -> list[str]:
    """For each entry, its label among those of a matrix's rows or columns. `side` is "row" or "column"."""
    # R turns `(Intercept)` into `X.Intercept.` in a heading.
    by_entry = {vector.find("intercept" if label == "X.Intercept." else label): label for label in labels}
    if None in by_entry:
        raise place.error(f"the {side} {by_entry[None]!r} is none of {vector.name}'s {listing(vector.entries)}")
    missing = [entry for entry in vector.entries if entry not in by_entry]
    if missing:
        raise place.error(f"there is no {side} for {listing(missing)}; entries are matched by name")
    if len(by_entry) < len(labels):
        raise place.error(f"two {side}s name the same entry of {vector.name}; keep one")
    return [by_entry[entry] for entry in vector.entries]
