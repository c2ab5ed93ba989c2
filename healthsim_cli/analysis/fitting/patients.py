"""Reads a table with a row for each patient, and checks it. A row that cannot be used is an error, never dropped."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.cea.external_results import find_column
from healthsim_cli.errors import Place, Problems, listing, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option, option_place
from healthsim_cli.stats.arrays import Array
from healthsim_cli.tables.cells import fold, matching, shown
from healthsim_cli.tables.numbers import parse_number
from healthsim_cli.tables.options import AS_ARGUMENTS, ReadOptions
from healthsim_cli.tables.read.frames import table_of_frame
from healthsim_cli.tables.read.reader import read_table
from healthsim_cli.tables.read.selection import select
from healthsim_cli.tables.table import Table


@frozen
class PatientColumns:
    """Which column holds what. The attributes are the arguments of `run_fit`."""

    time: str
    event: str | None
    event_value: str | None
    censored: str | None
    covariates: Sequence[str]
    reference: Mapping[str, str]
    by: str | None
    entry: str | None
    weight: str | None
    background: str | None


@frozen
class Variable:
    """A column that describes the patients. For a category, `values` are positions in `levels`, the reference first."""

    name: str
    values: Array
    levels: tuple[str, ...] = ()


@frozen
class Patients:
    """Patients' times. Every array has shape (patient,).

    Attributes:
        time: When the event or the censoring came.
        event: Whether it was the event.
        entry: When the patient came under observation; 0 without left truncation.
        weight: How many patients the row counts as.
        background: The general population's hazard at `time`; 0 unless survival is relative.
        covariates: What the curve may depend on.
    """

    time: Array
    event: Array
    entry: Array
    weight: Array
    background: Array
    covariates: tuple[Variable, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Array) -> Patients:
        """These patients alone."""
        columns = (self.time, self.event, self.entry, self.weight, self.background)
        time, event, entry, weight, background = (values[rows] for values in columns)
        covariates = tuple(replace(each, values=each.values[rows]) for each in self.covariates)
        return Patients(time, event, entry, weight, background, covariates)


def open_data(source: pd.DataFrame | str | Path, reading: ReadOptions, what: str) -> Table:
    """Reads a file or a DataFrame. Messages call a DataFrame `what`."""
    if isinstance(source, pd.DataFrame):
        return select(table_of_frame(source, Place(what), AS_ARGUMENTS), reading)
    return read_table(Path(source), reading, option_names=AS_ARGUMENTS)


def read_patients(table: Table, columns: PatientColumns) -> tuple[Patients, Variable | None]:
    """The patients, and the column by which they are fitted separately, if there is one."""
    _check_roles(table, columns)
    problems = Problems()
    entry = background = np.zeros(len(table))
    weight = np.ones(len(table))
    with problems.collect():
        time = _read_times(table, columns.time)
        if columns.entry is not None:
            entry = table.numbers(columns.entry)
            is_outside = (entry < 0) | (entry >= time)
            refuse_rows(table, columns.entry, is_outside, "an entry time must be 0 or more, and before the row's time")
    with problems.collect():
        event = _read_events(table, columns)
    if columns.weight is not None:
        with problems.collect():
            weight = table.numbers(columns.weight)
            hint = "remove the rows that are not to count"
            refuse_rows(table, columns.weight, weight <= 0, "a weight must be above 0", hint)
    if columns.background is not None:
        with problems.collect():
            background = table.numbers(columns.background)
            refuse_rows(table, columns.background, background < 0, "a hazard must be 0 or more")
    covariates = []
    references = {table.column(heading): str(level) for heading, level in columns.reference.items()}
    for heading in map(table.column, columns.covariates):
        with problems.collect():
            covariates.append(_read_covariate(table, heading, references.get(heading)))
    by = None
    if columns.by is not None:
        with problems.collect():
            by = read_category(table, table.column(columns.by))
    problems.raise_any()
    return Patients(time, event, entry, weight, background, tuple(covariates)), by


def refuse_rows(table: Table, heading: str, is_bad: Array, rule: str, hint: str = "") -> None:
    """Raises one error for all the rows that break a rule, at the first of them."""
    if not is_bad.any():
        return
    rows = np.flatnonzero(is_bad)
    cell = table.cells[table.index(heading)].text(rows[0])
    others = f"{len(rows):,} rows are like this: {table.rows_named(rows)}" if len(rows) > 1 else ""
    raise table.place(rows[0], heading).error(f"{rule}, but this is {shown(cell) if cell else 'empty'}", others, hint)


def read_category(table: Table, heading: str) -> Variable:
    """A column as levels, in the order in which they first appear."""
    cells = table.cells[table.index(heading)].as_text()
    refuse_rows(table, heading, cells.missing(), "every row needs a value", "fill it in, or remove the row")
    labels = np.array([unicodedata.normalize("NFC", label) for label in cells.labels], dtype=object)
    codes, distinct = pd.factorize(labels[cells.codes])
    levels = tuple(distinct)
    if len(levels) > limits.FIT_LEVELS:
        raise table.place(0, heading).error(
            f"this column has {len(levels):,} different values, and a category may have at most {limits.FIT_LEVELS}"
        )
    spellings: dict[str, str] = {}
    for code, level in enumerate(levels):
        first = spellings.setdefault(fold(level), level)
        if first != level:
            place = table.place(int(np.argmax(codes == code)), heading)
            raise place.error(f"the column has both {first!r} and {level!r}; spell them alike")
    return Variable(heading, codes, levels)


def _check_roles(table: Table, columns: PatientColumns) -> None:
    """Checks that every column exists, and has one use."""
    if columns.censored is not None and (columns.event, columns.event_value) != (None, None):
        other = "event" if columns.event is not None else "event_value"
        raise option_place("censored").error(f"this takes the place of {option(other)}; give one of the two")
    status = ("event", columns.event or "event") if columns.censored is None else ("censored", columns.censored)
    roles = [("time", columns.time), status, *(("covariates", heading) for heading in columns.covariates)]
    roles += [(role, getattr(columns, role)) for role in ("by", "entry", "weight", "background")]
    uses: dict[str, str] = {}
    problems = Problems()
    for role, written in roles:
        if written is None:
            continue
        with problems.collect():
            heading = find_column(table, written, option(role))
            if heading in uses:
                message = f"the column {heading} is already given as {option(uses[heading])}; give it once"
                raise option_place(role, written).error(message)
            uses[heading] = role
    problems.raise_any()
    for written in columns.reference:
        if uses.get(table.find(written) or "") != "covariates":
            place = option_place("reference", key=written)
            raise place.error(f"{written!r} is not a covariate; name it with {option('covariates')} too")


def _read_times(table: Table, heading: str) -> Array:
    time = table.numbers(heading)
    hint = "correct these times or remove the rows; a tiny time in place of 0, such as 0.000001, distorts the fit"
    refuse_rows(table, heading, time <= 0, "a time must be above 0", hint)
    return time


def _read_events(table: Table, columns: PatientColumns) -> Array:
    heading = columns.censored or columns.event or "event"
    cells = table.cells[table.index(heading)]
    hint = "fill it in, or remove the row"
    refuse_rows(table, heading, cells.missing(), "every row must say whether the event happened", hint)
    values = cells.values()
    if columns.censored is not None:
        is_code = (values >= 0) & (values == np.round(values))
        refuse_rows(table, heading, ~is_code, "this must be 0 for an event, and 1 or more for a censored time")
        return values == 0

    codes = cells.as_text()
    if columns.event_value is not None:
        is_named = np.array([fold(label) == fold(columns.event_value) for label in codes.labels])
        is_event = is_named[codes.codes] | (values == parse_number(columns.event_value))
        if not is_event.any():
            place = option_place("event_value", columns.event_value)
            raise place.error(f"no row of {table.column(heading)} has this value; it has {listing(codes.labels)}")
        return is_event
    is_other = (values != 0) & (values != 1)
    if is_other.any():
        row = int(np.argmax(is_other))
        found = listing(sorted(codes.labels))
        raise table.place(row, heading).error(
            f"an event is 1 or true, and a censored time 0 or false, but this column has {found}",
            f"say which value is the event with {option('event_value')}; every other is then a censored time",
        )
    return values == 1


def _read_covariate(table: Table, heading: str, reference: str | None) -> Variable:
    """A column of numbers as it is, unless it is given a reference; any other as a category."""
    if reference is None and table.is_numeric(heading):
        return Variable(heading, table.numbers(heading))
    category = read_category(table, heading)
    if reference is None:
        return category
    found = matching(reference, category.levels)
    if not found:
        place = option_place("reference", key=heading)
        raise place.error(f"no row has the value {reference!r}; {suggest(reference, category.levels)}")
    order = [found[0], *(code for code in range(len(category.levels)) if code != found[0])]
    return Variable(heading, np.argsort(order)[category.values], tuple(category.levels[code] for code in order))
