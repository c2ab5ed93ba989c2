"""A row of probabilities, of which one may be `rest`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import sub

from healthsim_cli.export.cells.columns import Section, named
from healthsim_cli.export.cells.expressions import ONE, ZERO, Expression
from healthsim_cli.export.translation.formulas import is_plain_number
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.spec.yaml_tree import TreePath


def shares(
    scope: Scope,
    origin: str,
    row: Mapping[str, str],
    path: TreePath,
    section: Section,
    axes: Iterable[str] = (),
    owner: str = "",
) -> list[tuple[Expression, str]]:
    """Each probability that is not 0, with where it leads.

    Args:
        scope: Reads the formulas.
        origin: What the row is for, in the labels.
        row: The formulas, by where they lead.
        path: Where the row is written.
        section: The section in which the cells go.
        axes: The axes along which each probability gets a column, even if it is the same on every row.
        owner: The strategy, if each has a row of its own.
    """
    cells = {}
    for to, text in row.items():
        if text != "rest":
            value = scope.number(text, (*path, to))
            if is_plain_number(text) and value.constant not in (None, 0, 1):
                value = scope.context.setting(f"{origin} → {to}", value, owner)
            cells[to] = named(f"{origin} → {to}", section, value, text, scope.qualifiers, axes)
    rest = reduce(sub, cells.values(), ONE)
    for to, text in row.items():
        if text == "rest":
            cells[to] = named(f"{origin} → {to}", section, rest, text, scope.qualifiers, axes)
    return [(cells[to], to) for to in row if cells[to] is not ZERO]
