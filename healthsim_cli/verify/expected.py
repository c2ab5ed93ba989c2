"""Turns an expectation, with its table of figures, into one expected cell for each figure."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import field, replace

from healthsim_cli.errors import Place, Problems, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.tables.cells import fold, is_missing
from healthsim_cli.tables.read.reader import read_table, table_from_rows
from healthsim_cli.tables.table import Table
from healthsim_cli.verify.files import VerifyFile
from healthsim_cli.verify.printed import Printed, read_cell
from healthsim_cli.verify.spec import Expectation, Selection, Tolerance

KEYS = (
    *("strategy", "comparator", "group", "outcome", "measure", "state", "tracker", "curve", "scenario", "parameter"),
    *("parameters", "cycle", "time", "wtp", "draw", "draws", "individual", "individuals", "study", "n"),
    *("quantity", "path", "year", "world"),
)
"""The columns that tell the rows of result tables apart."""


@frozen
class Expected:
    """A published figure, the cell of the results that it stands for, and how near the two must be."""

    place: Place
    printed: Printed
    table: str = "summary"
    match: dict[str, str] = field(default_factory=dict)
    column: str | None = None
    scale: float = 1.0
    tolerance: Tolerance = field(default_factory=lambda: Tolerance.model_validate("rounded"))
    disagreement: str | None = None

    def narrowed(self, selection: Selection) -> Expected:
        """The same figure, with whatever `selection` gives in place of the earlier settings."""
        given = {name: getattr(selection, name) for name in Selection.model_fields}
        given["match"] = {**self.match, **selection.match}
        return replace(self, **{name: value for name, value in given.items() if value is not None})


def expected_cells(file: VerifyFile, run: int, group_by: Collection[str]) -> list[Expected]:
    """The figures of a run. `group_by` are the attributes that name the subgroups, and may stand in for `group`."""
    cells: list[Expected] = []
    problems = Problems()
    for index, expectation in enumerate(file.spec.runs[run].expect):
        path = ("runs", run, "expect", index)
        with problems.collect():
            if expectation.value is None:
                cells += _from_table(file, path, expectation, group_by)
            else:
                cells.append(Expected(file.places.find(path), read_cell(expectation.value)).narrowed(expectation))
    for cell in cells:
        if cell.printed.se and cell.tolerance.standard_errors is None:
            problems.add(
                cell.place.error(
                    f"the standard error {cell.printed.se.text} in brackets would not be used",
                    "add `tolerance: {standard_errors: 4}`, or leave it out; an interval is written (low, high)",
                )
            )
    problems.raise_any()
    return cells


def _from_table(
    file: VerifyFile, path: TreePath, expectation: Expectation, group_by: Collection[str]
) -> Iterator[Expected]:
    """The figures of a table: every cell that is not empty, outside the columns of keys and row labels."""
    table = _read_figures(file, path, expectation)
    labels = expectation.labels
    first = table.headings[0]
    row_labels = table.texts(first) if first not in labels and labels.keys() & table.texts(first) else []
    _check_labels(file, path, table, labels, row_labels)

    known = {fold(key): key for key in (*KEYS, *group_by, *(expectation.keys or ()))}
    unused = {heading for heading in table.bookkeeping if fold(heading) not in known}
    headings = table.headings[1:] if row_labels else table.headings
    headings = [heading for heading in headings if heading not in unused]
    keys = [heading for heading in headings if fold(heading) in known and heading not in labels]
    texts = {heading: table.texts(heading) for heading in headings}
    is_empty = True
    for row in range(len(table)):
        for heading in headings:
            text = texts[heading][row]
            if heading in keys or is_missing(text):
                continue
            place = table.place(row, heading)
            if expectation.file is None and not expectation.where:
                place = replace(place, line=file.places.find((*path, "rows", row)).line)
            mark = expectation.decimal or getattr(table.cells[table.index(heading)], "mark", None) or "."
            cell = Expected(place, read_cell(text, mark)).narrowed(expectation)
            row_keys = {known[fold(key)]: texts[key][row] for key in keys}
            cell = _under_heading(replace(cell, match=cell.match | row_keys), heading, expectation)
            is_empty = False
            yield cell.narrowed(labels[row_labels[row]]) if row_labels else cell
    if is_empty:
        raise file.places.find(path).error("this table holds no figures, only keys and empty cells")


def _read_figures(file: VerifyFile, path: TreePath, expectation: Expectation) -> Table:
    options = expectation.read_options()
    if expectation.file is None:
        return table_from_rows(expectation.rows or [], file.places.find((*path, "rows")), options)
    return read_table(file.beside(expectation.file), options)


def _under_heading(cell: Expected, heading: str, expectation: Expectation) -> Expected:
    """A figure with what its heading stands for: a label, a value of the key `columns_as`, or else a column."""
    if heading in expectation.labels:
        return cell.narrowed(expectation.labels[heading])
    if expectation.columns_as:
        return replace(cell, match=cell.match | {expectation.columns_as: heading})
    return replace(cell, column=heading)


def _check_labels(
    file: VerifyFile, path: TreePath, table: Table, labels: dict[str, Selection], row_labels: list[str]
) -> None:
    """Raises an `InputError` for a label that the table lacks, and for a row without the label that others have."""
    problems = Problems()
    used = [*table.headings, *row_labels]
    for label in labels:
        if label not in used:
            place = file.places.find((*path, "labels", label))
            problems.add(place.error(f"the table has no such heading or row; {suggest(label, used)}"))
    for row, label in enumerate(row_labels):
        if label not in labels:
            problems.add(table.place(row).error(f"the row {label!r} is not among the 'labels', as others are: add it"))
    problems.raise_any()
