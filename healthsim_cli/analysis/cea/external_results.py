"""Reading the costs and effects in a table that another tool wrote."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE, Outcomes, arrange
from healthsim_cli.analysis.cea.table_layout import Heading, TableLayout
from healthsim_cli.errors import InputError, Place, Problems, listing
from healthsim_cli.options import option, option_place
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.columns import NumberColumn
from healthsim_cli.tables.options import AS_ARGUMENTS, OptionNames, ReadOptions
from healthsim_cli.tables.read.frames import table_of_frame
from healthsim_cli.tables.read.reader import read_table
from healthsim_cli.tables.read.selection import select
from healthsim_cli.tables.summary.rows import without_summary_rows
from healthsim_cli.tables.table import Table

_REQUIRED_ROLES = ("strategy", "cost", "effect")
_LABEL_ROLES = ("strategy", "draw", "group")
ROWS_LISTED = 5


def open_table(
    source: pd.DataFrame | str | Path, options: ReadOptions, what: str, option_names: OptionNames = AS_ARGUMENTS
) -> Table:
    """Reads a file or a DataFrame of draws, less any summary rows. Messages call a DataFrame `what`."""
    if isinstance(source, pd.DataFrame):
        whole = table_of_frame(source, Place(what), option_names)
        table = without_summary_rows(select(whole, options), whole, options)
    else:
        table = read_table(Path(source), replace(options, is_sample=True), option_names=option_names)
    # These warn of summary rows, which a model's population might only resemble. Among draws they are an error.
    if table.warnings and not table.has_lines:
        raise InputError(*table.warnings)
    table.notes += table.warnings  # the notes are what an analysis prints
    return table


def find_column(table: Table, heading: str, how_to_name: str) -> str:
    """The heading as the table spells it. If there is none, the error says to name the column with `how_to_name`."""
    if table.find(heading) is None:
        raise _no_column_error(table, [heading], [how_to_name])
    return table.column(heading)


def _no_column_error(table: Table, headings: Sequence[str], options: Sequence[str], hint: str = "") -> InputError:
    # No similar heading is suggested: beside `cost` there is often a `costs` that is not discounted.
    if len(table.headings) == 1:
        hint = f"if there are more columns, say what separates them with {option('delimiter')}"
    return table.origin.error(
        f"there is no column {' or '.join(map(repr, headings))}",
        f"name {'the column' if len(options) == 1 else 'the columns'} with {listing(options)}",
        f"the headings are {listing(table.headings, 30)}",
        hint,
    )


def _wide_example() -> str:
    return option("wide", {"NAME": ("COST", "EFFECT")})


def column_at(table: Table, heading: Heading, how_to_name: str) -> Table:
    """The table of just one column, by its heading or position. An error says to name it with `how_to_name`."""
    index = _index_at_position(table, heading)
    if index is None:
        name = table.find(str(heading))
        if name is None:
            raise _no_column_error(table, [str(heading)], [how_to_name])
        if table.headings.count(name) > 1:
            positions = [table.positions[index] for index, other in enumerate(table.headings) if other == name]
            raise table.origin.error(
                f"the heading {name!r} stands over columns {listing(positions)}",
                f"give the column's position in place of its heading, in {how_to_name}",
            )
        index = table.index(str(heading))
    only = slice(index, index + 1)
    return replace(table, headings=table.headings[only], cells=table.cells[only], positions=table.positions[only])


def _index_at_position(table: Table, heading: Heading) -> int | None:
    """The index of the column at a position in the file; None if `heading` is not a position."""
    text = str(heading)
    if not re.fullmatch(r"[0-9]{1,9}", text) or (isinstance(heading, str) and table.find(text)):
        return None
    position = int(text)
    if position in table.positions:
        return table.positions.index(position)
    if not 1 <= position <= len(table.file_headings):
        increments = f"for a table of increments alone, use {option('incremental', {'NAME': ('COST', 'EFFECT')})}"
        raise table.origin.error(
            f"there is no column {position}: positions run from 1 to {len(table.file_headings)}",
            "" if position else increments,
        )
    in_file = table.file_headings[position - 1]
    if in_file in table.headings:  # it was left out as a copy of that column
        return table.headings.index(in_file)
    raise table.origin.error(
        f"column {position} has no heading, and is empty or only counts the rows",
        f"positions count every column of the file; the others are {listing(table.positions, 30)}",
    )


def read_outcomes(table: Table, layout: TableLayout, measures: Sequence[str]) -> Outcomes:
    """The costs, effects and `measures` in `table`, which has a row for each strategy, draw and group."""
    headings = _headings_by_role(table, layout, measures)
    problems = Problems()
    with problems.collect():
        labels = read_labels(table, {role: headings[role] for role in _LABEL_ROLES if role in headings})
    values: dict[str, np.ndarray] = {}
    for role, heading in headings.items():
        if role not in _LABEL_ROLES:
            with problems.collect():
                values[role] = table.numbers(heading)
    problems.raise_any()
    return arrange(labels, values, Place(table.name), lambda rows: table.rows_named(rows, ROWS_LISTED))


def read_labels(table: Table, headings: Mapping[str, str]) -> pd.DataFrame:
    """The `strategy`, `draw` and `group` of each row: whichever of them `headings` has."""
    problems = Problems()
    labels: dict[str, np.ndarray | pd.Categorical] = {}
    for role, heading in headings.items():
        with problems.collect():
            labels[role] = draw_labels(table, heading) if role == "draw" else _names(table, heading, role)
    problems.raise_any()
    return pd.DataFrame(labels, index=range(len(table)))


def label_headings(table: Table, layout: TableLayout) -> dict[str, str]:
    """The headings of the `draw` and the `group` in a wide table, if it has those."""
    return _headings_by_role(table, layout, ())


def _headings_by_role(table: Table, layout: TableLayout, measures: Sequence[str]) -> dict[str, str]:
    """The heading of each column that is needed, by what it holds."""
    given = {
        "strategy": layout.strategy_column,
        "cost": layout.cost_column,
        "effect": layout.effect_column,
        "draw": layout.draw_column,
        "group": layout.group_column,
    }
    for role, heading in given.items():
        if heading and (index := _index_at_position(table, heading)) is not None:
            given[role] = table.headings[index]
    headings = _find_headings(table, given, layout.is_wide)

    problems = Problems()
    for heading in dict.fromkeys(headings.values()):
        roles = [role for role in headings if headings[role] == heading]
        if len(roles) > 1:
            problems.add(table.origin.error(f"column {heading!r} cannot be both the {' and the '.join(roles)}"))
    for measure in measures:
        if measure not in given:
            with problems.collect():
                headings[measure] = find_column(table, measure, f"{option('numbers_needed')} or {option('treated')}")
        elif measure not in ("cost", "effect"):
            problems.add(option_place("numbers_needed").error(f"{measure!r} labels the rows, and is not a measure"))
    problems.raise_any()
    return headings


def _find_headings(table: Table, given: Mapping[str, str | None], is_wide: bool) -> dict[str, str]:
    """The table's spelling of each heading that is `given`, or else of the role's own name where that applies."""
    taken = {table.find(heading) for heading in given.values() if heading}
    wanted = {}
    for role, heading in given.items():
        if heading:
            wanted[role] = heading
        elif role in _REQUIRED_ROLES:
            if not is_wide:
                wanted[role] = role
        elif table.find(role) not in {None, *taken}:
            wanted[role] = role

    absent = {role: heading for role, heading in wanted.items() if table.find(heading) is None}
    if absent:
        hint = ""
        if absent.get("strategy") == "strategy":
            hint = f"if each strategy has columns of its own, name them with {_wide_example()}"
            hint += f", {option('incremental')}, {option('net_benefit')} or {option('effects')}"
        raise _no_column_error(table, list(absent.values()), [option(f"{role}_column") for role in absent], hint)
    return {role: table.column(heading) for role, heading in wanted.items()}


def _raise_if_empty(table: Table, heading: str, is_empty: np.ndarray, role: str) -> None:
    if is_empty.any():
        rows = np.flatnonzero(is_empty)
        raise table.place(rows[0], heading).error(
            f"the cell is empty; every row needs its {role}",
            f"it is empty on {table.rows_named(rows, ROWS_LISTED)}" if len(rows) > 1 else "",
        )


def _names(table: Table, heading: str, role: str) -> pd.Categorical:
    """The strategy or the group of each row."""
    cells = table.cells[table.index(heading)].as_text()
    _raise_if_empty(table, heading, np.array([not label for label in cells.labels])[cells.codes], role)
    labels = cells.labels
    if role == "group" and EVERYONE not in labels:
        labels = [EVERYONE if fold(label) == EVERYONE else label for label in labels]
    codes, names = pd.factorize(np.array(labels, dtype=object))
    return pd.Categorical.from_codes(codes[cells.codes], pd.Index(names))


def draw_labels(table: Table, heading: str) -> np.ndarray:
    """The draw of each row: integers if all are whole numbers, so that `7`, `007` and `7.0` are one; else text."""
    cells = table.cells[table.index(heading)]
    _raise_if_empty(table, heading, cells.missing(), "draw")
    if isinstance(cells, NumberColumn) and cells.numbers.dtype.kind in "iu":
        return cells.numbers
    if table.is_numeric(heading):
        numbers = table.numbers(heading)
        if (numbers == numbers.round()).all() and np.abs(numbers).max() < 2**53:
            return numbers.astype(np.int64)
    return np.array(cells.texts(), dtype=object)
