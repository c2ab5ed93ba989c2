"""Reads the parameters that have several entries: regression coefficients, Dirichlet rows, and draws made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from healthsim_cli.binding.sources import Sources
from healthsim_cli.errors import Place, listing
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.parameters import Coefficients, Draws, Parameter
from healthsim_cli.spec.sources import FileSource
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.matrix import read_matrix, read_vector
from healthsim_cli.tables.table import Table

INTERCEPTS = ("intercept", "(intercept)", "cons", "_cons")
"""What statistics packages call a regression's constant term, in lower case."""


class Cell(NamedTuple):
    """A number or the text of a formula, and where it is written."""

    value: str | float
    place: Place


@dataclass(frozen=True, eq=False)
class Vector:
    """A parameter with several named entries.

    Attributes:
        name: The parameter's name.
        spec: Its definition in the model.
        entries: The mean of each entry, or its count in a Dirichlet.
        covariance: (entry, entry), for coefficients that have one.
        rows: (draw, entry), for draws that were made elsewhere.
    """

    name: str
    spec: Coefficients | Draws | Parameter
    entries: dict[str, Cell]
    covariance: list[list[Cell]] | None = None
    rows: np.ndarray | None = None

    @property
    def is_dirichlet(self) -> bool:
        return isinstance(self.spec, Parameter)

    def find(self, member: str) -> str | None:
        """The one entry that `member` names, in any letter case and spacing, or by any name for the intercept."""
        if member in self.entries:
            return member
        names = list(self.entries)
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
    if spec.counts:
        return Vector(name, spec, _written_entries(document, name, "counts", spec.counts))
    return None


def _written_entries(document: Document, name: str, key: str, formulas: dict[str, str]) -> dict[str, Cell]:
    return {entry: Cell(text, document.place("parameters", name, key, entry)) for entry, text in formulas.items()}


def _read_draws(sources: Sources, name: str, spec: Draws, place: Place) -> Vector:
    table = sources.read(spec, place)
    headings = [heading for heading in table.headings if heading.lower() != "draw" and heading not in table.bookkeeping]
    if not len(table) or not headings:
        raise table.origin.error("a table of draws needs a column for each entry, and a row for each draw")
    rows = np.stack([table.numbers(heading) for heading in headings], axis=1)
    means = {heading: Cell(rows[:, column].mean(), place) for column, heading in enumerate(headings)}
    return Vector(name, spec, means, rows=rows)


def _read_coefficients(document: Document, sources: Sources, name: str, spec: Coefficients) -> Vector:
    if spec.mean is not None:
        means = _written_entries(document, name, "mean", spec.mean)
    else:
        table = sources.read(spec, document.place("parameters", name))
        values = read_vector(table, spec.column)
        means = {entry: Cell(value, table.place(row)) for row, (entry, value) in enumerate(values.items())}
    vector = Vector(name, spec, means)

    place = document.place("parameters", name, "covariance")
    if isinstance(spec.covariance, FileSource):
        return replace(vector, covariance=_read_covariance(vector, sources.read(spec.covariance, place)))
    if spec.covariance:
        return replace(vector, covariance=[[Cell(text, place) for text in row] for row in spec.covariance])
    return vector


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
