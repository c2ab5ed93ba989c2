"""Leaves out rows of means, standard deviations and percentiles from a table whose rows are draws or people.

A row is left out where its label and its numbers agree that it summarises the others. Where only one of the two says
so, the user is asked. A label alone says nothing among names, since Max may be a patient and SD a state of disease.
"""

from __future__ import annotations

import numpy as np

from healthsim_cli.errors import InputError
from healthsim_cli.tables.options import ReadOptions
from healthsim_cli.tables.summary.search import find_summary_rows
from healthsim_cli.tables.table import Table


def without_summary_rows(selected: Table, whole: Table, options: ReadOptions) -> Table:
    """`selected` less its summary rows. They are looked for in `whole`, as `columns` may leave out their labels."""
    found = find_summary_rows(whole)
    is_certain = np.isin(selected.lines, whole.lines[found.certain])
    is_doubtful = np.isin(selected.lines, whole.lines[found.doubtful])
    if (is_certain | is_doubtful).all():  # `where` has asked for just these
        return selected
    if is_doubtful.any():
        _report_doubtful(selected, is_doubtful, is_certain, options)
    if not is_certain.any():
        return selected
    selected.notes.append(f"{_named(selected, is_certain)} skipped as summary statistics of the other rows")
    return selected.take(np.flatnonzero(~is_certain))


def _report_doubtful(table: Table, is_doubtful: np.ndarray, is_certain: np.ndarray, options: ReadOptions) -> None:
    """Raises unless the options say that the doubtful rows are data. Where no option could say so, it warns."""
    names = table.option_names
    if not table.has_lines or not names.offers("last_row"):
        table.warn(f"{table.origin}: {_doubt(table, is_doubtful)}; if so, delete them")
        return
    at_top = bool(is_doubtful[0])
    if options.last_row is None or (at_top and options.header is None):
        raise _doubt_error(table, is_certain | is_doubtful, at_top)
    table.notes.append(
        f"{_named(table, is_doubtful)} kept by {names.spell('last_row')}, though like summary statistics"
    )


def _doubt_error(table: Table, is_marked: np.ndarray, at_top: bool) -> InputError:
    spell = table.option_names.spell
    first = int(is_marked.argmax())
    to_leave_out = spell("last_row", int(table.lines[first - 1])) if is_marked[first:].all() else spell("where")
    to_keep = spell("last_row", int(table.lines[-1]))
    if at_top:
        to_keep = f"{spell('header', table.origin.line)} and {to_keep}"
    return table.place(first).error(
        _doubt(table, is_marked),
        f"if so, delete them, or add {to_leave_out} to leave them out",
        f"if they are rows like the others, say so with {to_keep}",
    )


def _doubt(table: Table, is_marked: np.ndarray) -> str:
    return f"there seem to be summary statistics, such as a mean, an SD or a percentile, on {_named(table, is_marked)}"


def _named(table: Table, is_marked: np.ndarray) -> str:
    return table.rows_named(np.flatnonzero(is_marked))
