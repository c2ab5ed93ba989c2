"""Vector parameters: coefficient tables, Dirichlet rows and draws made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from healthsim_cli.binding.sources import Sources
from healthsim_cli.errors import Place, listing
from healthsim_cli.spec.document import Document
from healthsim_cli.spec.parameters import Coefficients, Draws, Parameter
from healthsim_cli.spec.sources import FileSource
from healthsim_cli.tables.cells import matching
from healthsim_cli.tables.matrix import read_matrix, read_vector

INTERCEPTS = ("intercept", "(intercept)", "cons", "_cons")


@dataclass(frozen=True, eq=False)
class Vector:
    name: str
    spec: Coefficients | Draws | Parameter
    entries: dict[str, tuple[str | float, Place]]  # each mean or count, as a formula or a number
    covariance: list[list[tuple[str | float, Place]]] | None = None  # in the order of the entries
    rows: np.ndarray | None = None

    @property
    def is_dirichlet(self) -> bool:
        return isinstance(self.spec, Parameter)

    def find(self, member: str) -> str | None:
        """The entry that `member` names."""
        names = list(self.entries)
        found = [names[position] for position in matching(member, names)]
        if not found and member.lower() in INTERCEPTS:
            found = [name for name in names if name.lower() in INTERCEPTS]
        return member if member in names else found[0] if len(found) == 1 else None


def read_vector_parameter(document: Document, sources: Sources, name: str) -> Vector | None:
    """None for a parameter that is a single number."""
    spec, place = document.spec.parameters[name], document.place("parameters", name)

    def inline(key: str, formulas: dict[str, str]) -> dict[str, tuple[str | float, Place]]:
        return {entry: (text, document.place("parameters", name, key, entry)) for entry, text in formulas.items()}

    if isinstance(spec, Parameter):
        return Vector(name, spec, inline("counts", spec.counts)) if spec.counts else None
    if isinstance(spec, Draws):
        table = sources.read(spec, place)
        headings = [each for each in table.headings if each.lower() != "draw" and each not in table.bookkeeping]
        if not len(table) or not headings:
            raise table.origin.error("a table of draws needs a column for each entry, and a row for each draw")
        rows = np.stack([table.numbers(heading) for heading in headings], axis=1)
        return Vector(name, spec, {each: (rows[:, i].mean(), place) for i, each in enumerate(headings)}, rows=rows)
    if spec.mean is not None:
        entries = inline("mean", spec.mean)
    else:
        table = sources.read(spec, place)
        values = read_vector(table, spec.column).items()
        entries = {entry: (value, table.place(row)) for row, (entry, value) in enumerate(values)}
    vector, at = Vector(name, spec, entries), document.place("parameters", name, "covariance")
    if isinstance(spec.covariance, FileSource):
        return Vector(name, spec, entries, _covariance(vector, spec.covariance, sources, at))
    if spec.covariance:
        return Vector(name, spec, entries, [[(cell, at) for cell in row] for row in spec.covariance])
    return vector


def _covariance(
    vector: Vector, source: FileSource, sources: Sources, place: Place
) -> list[list[tuple[str | float, Place]]]:
    table = sources.read(source, place)
    *labels, cells = read_matrix(table)
    sides = []
    for side, names in zip(("row", "column"), labels, strict=True):
        # R turns `(Intercept)` into `X.Intercept.` in a heading.
        found = {vector.find("intercept" if name == "X.Intercept." else name): name for name in names}
        if None in found:
            raise table.origin.error(f"the {side} {found[None]!r} is none of {vector.name}'s {listing(vector.entries)}")
        if missing := [entry for entry in vector.entries if entry not in found]:
            raise table.origin.error(f"there is no {side} for {listing(missing)}; entries are matched by name")
        if len(found) < len(names):
            raise table.origin.error(f"two {side}s name the same entry of {vector.name}; keep one")
        sides.append([found[entry] for entry in vector.entries])

    def cell(row: str, column: str) -> tuple[str | float, Place]:
        value, at = cells[row, column]
        if value is None:
            raise at.error("the cell is empty; give the whole matrix, with 0 for no covariance")
        return value, at

    return [[cell(row, column) for column in sides[1]] for row in sides[0]]
