"""Reading the costs and effects in a table that another tool wrote."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.outcomes import EVERYONE, Outcomes, arrange
from healthsim_cli.errors import InputError, Place, Problems, listing
from healthsim_cli.options import option, option_place
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.columns import Column, NumberColumn, TextColumn
from healthsim_cli.tables.options import AS_ARGUMENTS, OptionNames, ReadOptions
from healthsim_cli.tables.read.reader import read_table
from healthsim_cli.tables.read.selection import select
from healthsim_cli.tables.summary.rows import without_summary_rows
from healthsim_cli.tables.table import Table

_REQUIRED_ROLES = ("strategy", "cost", "effect")
_ROWS_LISTED = 5


@dataclass(frozen=True)
class TableLayout:
    """Which columns of another tool's table hold what, for `run_cea`.

    A column left as None is looked for under its own name: `strategy`, `cost`, `effect`, `draw` or `group`. The last
    two may be absent.

    Args:
        strategy_column: The heading of the strategies' names.
        cost_column: The heading of the costs.
        effect_column: The heading of the effects, such as QALYs.
        draw_column: The heading of the numbers or labels of a PSA's draws.
        group_column: The heading of the subgroups' names.
        wide: For a table with one row for each draw: each strategy's cost heading and effect heading. It takes the
            place of the first three arguments.
        reading: How to read the file. Its encoding, delimiter and decimal mark apply to the parameters' file too.
        parameters_draw_column: The heading of the draws in the table of parameters, if it is not that of the results.
        parameters_sheet: The worksheet that holds the parameters.

    Example:
        >>> import pandas as pd
        >>> results = pd.DataFrame({"arm": ["Old", "New"], "cost": [100, 600], "QALYs": [1.0, 1.5]})
        >>> layout = healthsim.TableLayout(strategy_column="arm", effect_column="QALYs")
        >>> healthsim.run_cea(results, layout=layout)["icer"]["icer"].dropna().tolist()
        [1000.0]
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


def table_of_frame(frame: pd.DataFrame, place: Place, option_names: OptionNames) -> Table:
    """A DataFrame as a table, which messages call `place`."""
    if frame.empty:
        raise place.error("there are no rows")
    cells = [_column_of(series) for _, series in frame.items()]
    return Table.without_lines(place, list(map(str, frame.columns)), cells, option_names)


def _column_of(series: pd.Series) -> Column:
    if pd.api.types.is_integer_dtype(series) and not series.hasnans:
        return NumberColumn(series.to_numpy(np.int64))
    if pd.api.types.is_numeric_dtype(series):
        return NumberColumn(series.to_numpy(float, na_value=np.nan))
    codes, labels = pd.factorize(series, use_na_sentinel=False)
    return TextColumn(["" if pd.isna(label) else str(label) for label in labels], codes)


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


def read_outcomes(table: Table, layout: TableLayout, measures: Sequence[str]) -> Outcomes:
    """The costs, effects and `measures` in `table`, which has a row for each strategy, draw and group."""
    problems = Problems()
    labels: dict[str, np.ndarray | pd.Categorical] = {}
    values: dict[str, np.ndarray] = {}
    for role, heading in _headings_by_role(table, layout, measures).items():
        with problems.collect():
            if role == "draw":
                labels[role] = draw_labels(table, heading)
            elif role in ("strategy", "group"):
                labels[role] = _names(table, heading, role)
            else:
                values[role] = table.numbers(heading)
    wide_values: dict[str, list[np.ndarray]] = {"cost": [], "effect": []}  # an array for each strategy
    for headings in layout.wide.values():
        for outcome, heading in zip(wide_values, headings, strict=True):
            with problems.collect():
                wide_values[outcome].append(table.numbers(find_column(table, heading, _wide_example())))
    problems.raise_any()

    frame = pd.DataFrame(labels, index=range(len(table)))
    if layout.wide:
        frame = _repeat_for_strategies(frame, list(layout.wide))
        values = {outcome: np.concatenate(columns) for outcome, columns in wide_values.items()}
    return arrange(frame, values, Place(table.name), lambda rows: table.rows_named(rows % len(table), _ROWS_LISTED))


def _repeat_for_strategies(labels: pd.DataFrame, strategies: list[str]) -> pd.DataFrame:
    """The labels of a wide table's rows, once for each strategy."""
    if "draw" not in labels:  # the strategies of one row belong together, so its position can number it
        position = labels.groupby("group", observed=True).cumcount() if "group" in labels else labels.index
        labels = labels.assign(draw=position + 1)
    return pd.concat([labels.assign(strategy=name) for name in strategies], ignore_index=True)


def _headings_by_role(table: Table, layout: TableLayout, measures: Sequence[str]) -> dict[str, str]:
    """The heading of each column that is needed, by what it holds."""
    given = {
        "strategy": layout.strategy_column,
        "cost": layout.cost_column,
        "effect": layout.effect_column,
        "draw": layout.draw_column,
        "group": layout.group_column,
    }
    if layout.wide and (any(given[role] for role in _REQUIRED_ROLES) or set(measures) - {"effect", "cost"}):
        clashing = listing(option(f"{role}_column") for role in _REQUIRED_ROLES)
        raise InputError(
            f"{option('wide')} names each strategy's cost and effect, and no other outcome: it does not go with "
            f"{clashing}, or {option('numbers_needed')} of anything but effect"
        )
    headings = _find_headings(table, given, is_wide=bool(layout.wide))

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
        raise _no_column_error(table, list(absent.values()), [option(f"{role}_column") for role in absent], hint)
    return {role: table.column(heading) for role, heading in wanted.items()}


def _raise_if_empty(table: Table, heading: str, is_empty: np.ndarray, role: str) -> None:
    if is_empty.any():
        rows = np.flatnonzero(is_empty)
        raise table.place(rows[0], heading).error(
            f"the cell is empty; every row needs its {role}",
            f"it is empty on {table.rows_named(rows, _ROWS_LISTED)}" if len(rows) > 1 else "",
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
