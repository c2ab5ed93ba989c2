"""Reads the points of a digitised Kaplan–Meier figure and cleans them, and reads its numbers at risk."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from healthsim_cli.analysis.cea.outcomes import EVERYONE
from healthsim_cli.analysis.fitting.patients import read_category, refuse_rows
from healthsim_cli.errors import listing
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array
from healthsim_cli.tables.table import Table

_TIME = ("time", "months", "years", "weeks", "days", "trisk", "t", "x")
_SURVIVAL = ("survival", "percent", "per cent", "survival (%)", "survival %", "surv", "sk", "y")
_AT_RISK = ("at_risk", "n_risk", "number at risk", "n")
_GROUP = ("group", "arm")

# What a slip of the mouse can explain, as a share of an axis.
_SLIP = 0.03
_LARGEST_RISE = 0.1


@frozen
class Points:
    """One curve, in order of time and never rising. `cleaning` says what was changed to make it so."""

    time: Array
    survival: Array
    given_time: Array
    given_survival: Array
    cleaning: list[str]


@frozen
class AtRisk:
    """The numbers at risk under one curve, from time 0."""

    time: Array
    number: Array


def read_points(table: Table) -> dict[str, Points]:
    """The curve of each group."""
    time_column = _column(table, _TIME)
    survival_column = _column(table, _SURVIVAL)
    table.numbers(time_column)
    largest = table.numbers(survival_column).max()
    is_per_cent = largest > 2
    if is_per_cent:
        table.note("survival is in per cent")
    curves = {}
    for name, rows in _by_group(table):
        time = rows.numbers(time_column)
        survival = rows.numbers(survival_column) / (100 if is_per_cent else 1)
        if time.max() <= 0:
            raise rows.place(0, time_column).error(f"the curve of {name!r} has no point after time 0")
        _check_points(rows, time_column, survival_column, time, survival)
        curves[name] = _cleaned(time, survival)
    return curves


def read_at_risk(table: Table) -> dict[str, AtRisk]:
    """The numbers at risk of each group."""
    time_column = _column(table, _TIME)
    number_column = _column(table, _AT_RISK)
    groups = {}
    for name, unordered in _by_group(table):
        rows = unordered.take(np.argsort(unordered.numbers(time_column), kind="stable"))
        time = rows.numbers(time_column)
        number = rows.numbers(number_column)
        if time[0] != 0 or number[0] < 1:
            message = f"the numbers at risk of {name!r} must start with the patients at time 0"
            raise rows.place(0, time_column).error(message)
        is_count = (number >= 0) & (number == np.round(number))
        refuse_rows(rows, number_column, ~is_count, "a number at risk must be a whole number, 0 or more")
        hint = "for several curves, add a column `group`"
        refuse_rows(rows, time_column, np.diff(time, prepend=-1) == 0, "each time must be given once", hint)
        refuse_rows(rows, number_column, np.diff(number, prepend=np.inf) > 0, "the number at risk can only fall")
        groups[name] = AtRisk(time, number.astype(int))
    return groups


def _column(table: Table, headings: tuple[str, ...]) -> str:
    """The first of these headings that the table has."""
    found = next(filter(None, map(table.find, headings)), None)
    if found is None:
        raise table.origin.error(
            f"there is no column {headings[0]!r}; the headings are {listing(table.headings)}",
            "rename the column, or add a first line of headings",
        )
    return table.column(found)


def _by_group(table: Table) -> Iterator[tuple[str, Table]]:
    heading = next(filter(None, map(table.find, _GROUP)), None)
    if heading is None:
        yield EVERYONE, table
        return
    groups = read_category(table, heading)
    for code, name in enumerate(groups.levels):
        yield name, table.take(np.flatnonzero(groups.values == code))


def _check_points(rows: Table, time_column: str, survival_column: str, time: Array, survival: Array) -> None:
    """Refuses what no slip of the mouse can explain."""
    slip = _SLIP * time.max()
    hint = "check how the axes were calibrated"
    refuse_rows(rows, time_column, time < -slip, "a time must be 0 or more", hint)
    is_outside = (survival < -_SLIP) | (survival > 1 + _SLIP)
    refuse_rows(rows, survival_column, is_outside, "survival must be from 0 to 1, or from 0 to 100 throughout", hint)

    order = np.argsort(time)
    lowest_so_far = np.minimum.accumulate(np.concatenate([[np.inf], survival[order]]))
    lowest_well_before = lowest_so_far[np.searchsorted(time[order], time - slip)]
    refuse_rows(
        rows,
        survival_column,
        survival > lowest_well_before + _LARGEST_RISE,
        "survival cannot be far above that at an earlier time",
        "remove any stray point; for several curves, add a column `group`; "
        "for a curve of cumulative incidence, give 1 minus its values",
    )


def _cleaned(time: Array, survival: Array) -> Points:
    """Sorts the times and the survivals apart.

    That puts right a step whose two corners have changed places. Unlike carrying the lowest value forward, it does not
    drag the curve down by its lowest errors.
    """
    clean_time = np.sort(np.maximum(time, 0))
    clean_survival = np.sort(np.clip(survival, 0, 1))[::-1]
    in_order = survival[np.lexsort((-survival, time))]
    counts = {
        "out of order in time": np.diff(time) < 0,
        "above the point before": np.diff(in_order) > 0,
        "before time 0": time < 0,
        "outside 0 to 100%": (survival < 0) | (survival > 1),
    }
    cleaning = [f"{is_so.sum():,} {fault}" for fault, is_so in counts.items() if is_so.any()]
    return Points(clean_time, clean_survival, time, survival, cleaning)
