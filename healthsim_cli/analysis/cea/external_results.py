"""Another tool's results: which columns hold what, and the checks that they can be compared."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE, Outcomes, arrange
from healthsim_cli.errors import InputError, Place, Problems, listing
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.columns import Column, NumberColumn, TextColumn
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.read.reader import read_table
from healthsim_cli.tables.read.selection import select
from healthsim_cli.tables.summary_rows import without_summary_rows
from healthsim_cli.tables.table import Table

_READER_KEY = re.compile(r"`(sheet|encoding|delimiter|decimal|header|last_row|where)(?:: ([^`]*))?`")
_NO_SUCH_FLAG = re.compile(r" or its column with `columns`|\n  pick the columns by position.*")


@dataclass(frozen=True)
class TableLayout:
    """How to read another tool's table. A column left as None goes by its own name: `strategy`, `cost` and so on.

    `wide` is for a table with one row a draw: it gives each strategy's cost column and effect column.
    """

    strategy_column: str | None = None
    cost_column: str | None = None
    effect_column: str | None = None
    draw_column: str | None = None
    group_column: str | None = None
    wide: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    reading: ReadOptions = field(default_factory=ReadOptions)
    parameters_draw_column: str | None = None
    parameters_sheet: str | None = None


@contextmanager
def advice_as_flags() -> Iterator[None]:
    """The table reader's messages name keys of the model file; here the same options are flags."""
    try:
        yield
    except InputError as error:
        raise InputError(*map(as_flags, error.problems)) from None


def as_flags(message: str) -> str:
    def flag(match: re.Match[str]) -> str:
        value = match[2] or ""
        if match[1] == "header":
            value = re.sub(r"[][ ]", "", value)
        return f"--{match[1].replace('_', '-')} {repr(value) if ' ' in value else value}".strip()

    return _READER_KEY.sub(flag, _NO_SUCH_FLAG.sub("", message))


def open_table(source: pd.DataFrame | str | Path, options: ReadOptions, what: str) -> Table:
    """A file or a DataFrame of draws as the shared reader's table; `what` names a DataFrame in messages."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, options, what)
    else:
        table = read_table(Path(source), replace(options, is_sample=True))
    if table.warnings and not table.has_lines:  # of summary rows, which a model's population might only resemble
        raise InputError(*table.warnings)
    table.notes += table.warnings  # all of these are printed
    return table


def _from_frame(frame: pd.DataFrame, options: ReadOptions, what: str) -> Table:
    if frame.empty:
        raise Place(what).error("there are no rows")
    cells = [_cells(column) for _, column in frame.items()]
    positions = list(range(1, len(cells) + 1))
    rows = np.arange(1, len(frame) + 1)
    whole = Table(Place(what), list(map(str, frame.columns)), cells, positions, rows, has_lines=False)
    return without_summary_rows(select(whole, options), whole, options)


def _cells(column: pd.Series) -> Column:
    if pd.api.types.is_numeric_dtype(column):
        whole = pd.api.types.is_integer_dtype(column) and not column.hasnans
        return NumberColumn(column.to_numpy(np.int64) if whole else column.to_numpy(float, na_value=np.nan))
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    return TextColumn(["" if pd.isna(label) else str(label) for label in labels], codes)


def find_column(table: Table, heading: str, flag: str) -> str:
    if table.find(heading) is None:
        raise _no_column(table, [heading], [flag])
    return table.column(heading)


def _no_column(table: Table, headings: Sequence[str], flags: Sequence[str], advice: str = "") -> InputError:
    """No near heading is suggested: beside `cost` there is often a `costs` that is not discounted."""
    return table.origin.error(
        f"there is no column {' or '.join(map(repr, headings))}",
        f"name {'the column' if len(flags) == 1 else 'the columns'} with {listing(flags)}",
        f"the headings are {listing(table.headings, 30)}",
        advice if len(table.headings) > 1 else "if there are more columns, say what parts them with --delimiter",
    )


def read_outcomes(table: Table, layout: TableLayout, measures: Sequence[str]) -> Outcomes:
    """The costs, effects and `measures` in `table`, which has a row for each strategy, draw and group."""
    roles = _roles(table, layout, measures)
    problems, labels, values = Problems(), dict[str, Any](), {}
    for role, heading in roles.items():
        with problems.collect():
            if role == "draw":
                labels[role] = draw_labels(table, heading)
            elif role in ("strategy", "group"):
                labels[role] = _names(table, heading, role)
            else:
                values[role] = table.numbers(heading)
    wide: dict[str, list[np.ndarray]] = {"cost": [], "effect": []}
    for headings in layout.wide.values():
        for outcome, heading in zip(wide, headings, strict=True):
            with problems.collect():
                wide[outcome].append(table.numbers(find_column(table, heading, "--wide NAME=COST,EFFECT")))
    problems.raise_any()

    frame = pd.DataFrame(labels, index=range(len(table)))
    if layout.wide:
        if "draw" not in frame:  # the strategies of one row belong together, so its place can number it
            frame["draw"] = (frame.groupby("group", observed=True).cumcount() if labels else frame.index) + 1
        frame = pd.concat([frame.assign(strategy=name) for name in layout.wide], ignore_index=True)
        values = {outcome: np.concatenate(columns) for outcome, columns in wide.items()}
    return arrange(frame, values, Place(table.name), lambda rows: rows_named(table, rows % len(table)))


def _roles(table: Table, layout: TableLayout, measures: Sequence[str]) -> dict[str, str]:
    """The heading of each column that is needed, by what it holds."""
    asked = {role: getattr(layout, f"{role}_column") for role in ("strategy", "cost", "effect", "draw", "group")}
    needed = ("strategy", "cost", "effect")
    if layout.wide and (any(asked[role] for role in needed) or set(measures) - {"effect", "cost"}):
        raise InputError(
            "--wide names each strategy's cost and effect, and no other outcome: it does not go with "
            "--strategy-column, --cost-column, --effect-column, or --number-needed of anything but effect"
        )
    named = {table.find(heading) for heading in asked.values() if heading}
    wanted = {
        role: heading or role
        for role, heading in asked.items()
        if heading or (not layout.wide if role in needed else table.find(role) not in {None, *named})
    }
    if lacking := {role: heading for role, heading in wanted.items() if table.find(heading) is None}:
        wide = "if each strategy has columns of its own, name them with --wide NAME=COST,EFFECT"
        flags = [f"--{role}-column" for role in lacking]
        raise _no_column(table, list(lacking.values()), flags, wide if lacking.get("strategy") == "strategy" else "")
    problems, roles = Problems(), {role: table.column(heading) for role, heading in wanted.items()}
    for heading in dict.fromkeys(roles.values()):
        if len(shared := [role for role in roles if roles[role] == heading]) > 1:
            problems.add(table.origin.error(f"column {heading!r} cannot be both the {' and the '.join(shared)}"))
    for measure in measures:
        if measure not in asked:
            with problems.collect():
                roles[measure] = find_column(table, measure, "--number-needed or --treated")
        elif measure not in ("cost", "effect"):
            problems.add(InputError(f"--number-needed: {measure!r} labels the rows, and is not a measure"))
    problems.raise_any()
    return roles


def rows_named(table: Table, rows: np.ndarray) -> str:
    return f"{'lines' if table.has_lines else 'rows'} {listing(table.lines[rows], 5)}"


def _refuse_empty(table: Table, heading: str, empty: np.ndarray, role: str) -> None:
    if empty.any():
        rows = np.flatnonzero(empty)
        raise table.place(rows[0], heading).error(
            f"the cell is empty; every row needs its {role}",
            f"it is empty on {rows_named(table, rows)}" if len(rows) > 1 else "",
        )


def _names(table: Table, heading: str, role: str) -> pd.Categorical:
    cells = table.cells[table.index(heading)].as_text()
    _refuse_empty(table, heading, np.array([not label for label in cells.labels])[cells.codes], role)
    if role == "group" and EVERYONE not in cells.labels:
        cells = replace(cells, labels=[EVERYONE if fold(label) == EVERYONE else label for label in cells.labels])
    codes, names = pd.factorize(np.array(cells.labels, dtype=object))
    return pd.Categorical.from_codes(codes[cells.codes], pd.Index(names))


def draw_labels(table: Table, heading: str) -> np.ndarray:
    """Whole numbers where that is what they are, so that `7`, `007` and `7.0` are one draw; otherwise text."""
    cells = table.cells[table.index(heading)]
    _refuse_empty(table, heading, cells.missing(), "draw")
    if isinstance(cells, NumberColumn) and cells.numbers.dtype.kind in "iu":
        return cells.numbers
    if table.is_numeric(heading):
        numbers = table.numbers(heading)
        if (numbers == numbers.round()).all() and np.abs(numbers).max() < 2**53:
            return numbers.astype(np.int64)
    return np.array(cells.texts(), dtype=object)
