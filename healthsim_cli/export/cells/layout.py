"""Finds a place for each cell and column that the pages read, and the rows on which each column is needed.

A single cell goes on the page of calculations. A column goes on the sheet that its section names, or else on that of
its axes, or else on each sheet that reads it. Such a sheet has a block of rows for each stratum.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from healthsim_cli.export.cells.calculator import row_axis
from healthsim_cli.export.cells.columns import Cell, Shift
from healthsim_cli.export.cells.expressions import STRATUM, Expression
from healthsim_cli.export.cells.names import UniqueNames
from healthsim_cli.export.cells.pages import Label, Page
from healthsim_cli.export.cells.ranges import Convolution, Data, Span, WeightedSum
from healthsim_cli.frozen import frozen

HEADING_ROWS = 4  # of a sheet of columns: its title, the sections, the labels and the notes
_QUALIFIERS_LISTED = 3


@dataclass(eq=False)
class ColumnSheet:
    """A sheet of columns.

    Attributes:
        title: What a section calls it, and by default its name on the tab.
        description: What it holds.
        axis: One of the `ROW_AXES`; or None, for one row for each stratum.
        first_columns: The columns at its left, such as the cycle, which stay in view. An empty sheet does without them.
        own_name: For a sheet of one strategy, its name on the tab.
        columns: The position of each column, from 0.
    """

    title: str
    description: str
    axis: str | None
    first_columns: Sequence[Cell]
    own_name: str | None = None
    columns: dict[Cell, int] = field(default_factory=dict)

    @cached_property
    def has_strata(self) -> bool:
        """Whether it has a block of rows for each stratum, whose number is then in its first column."""
        return any(STRATUM in column.axes for column in self.columns)


Sheet = Page | ColumnSheet


@frozen
class Address:
    """Where a single cell or a range of data starts."""

    page: Page
    row: int
    column: int


class Layout:
    """The places of all the cells.

    Args:
        sheets: All the sheets, in order. Those that stay empty are dropped.
        calculations: The page, among those, to which single cells are added.
        sizes: The length of each axis.
        shown: Cells and columns to lay out even if nothing reads them.

    Attributes:
        sheets: The sheets that have something on them.
        tabs: The name of each on its tab.
        addresses: The place of each single cell and each range of data.
        names: The defined names by which formulas read those cells and ranges.
        filled_rows: The rows of each column that hold a formula.
    """

    def __init__(self, sheets: Sequence[Sheet], calculations: Page, sizes: Mapping[str, int], shown: Iterable[Cell]):
        self.sizes = sizes
        self._column_sheets = [sheet for sheet in sheets if isinstance(sheet, ColumnSheet)]
        self._by_title = {(sheet.title, sheet.axis): sheet for sheet in self._column_sheets}
        pages = [sheet for sheet in sheets if isinstance(sheet, Page)]
        on_pages = [entry for page in pages for *_, entry in page.entries() if isinstance(entry, Cell)]
        roots = [*on_pages, *shown]
        cells = self._place(roots)
        self.filled_rows = self._find_filled_rows(cells, roots)
        for sheet in self._column_sheets:
            _put_in_order(sheet)
        placed = set(on_pages)
        unplaced = _in_order([cell for cell in cells if not cell.axes and cell not in placed])
        self._headings = _add_calculations(calculations, unplaced)
        self.sheets = [sheet for sheet in sheets if (sheet.rows if isinstance(sheet, Page) else sheet.columns)]
        self.tabs = _tabs(self.sheets)
        self.addresses: dict[Expression, Address] = {}
        self.names: dict[Expression, str] = {}
        self._address(sorted(pages, key=lambda page: page is calculations))

    def sheet_for(self, column: Cell, reader: Sheet | None) -> ColumnSheet:
        """The sheet on which a formula of the sheet `reader` finds a column."""
        axis = row_axis(column)
        sheet_of_section = self._by_title.get((column.section.sheet, axis))
        if sheet_of_section is not None:
            return sheet_of_section
        if axis and isinstance(reader, ColumnSheet) and reader.axis == axis:
            return reader
        return next(sheet for sheet in self._column_sheets if sheet.axis == axis and sheet.own_name is None)

    def block_size(self, sheet: ColumnSheet) -> int:
        """The number of rows for each stratum."""
        return self.sizes[sheet.axis] if sheet.axis else 1

    def strata(self, sheet: ColumnSheet) -> int:
        """The number of blocks of rows on a sheet."""
        return self.sizes[STRATUM] if sheet.has_strata else 1

    def count_cells(self) -> int:
        """The number of cells that hold an input or a formula."""
        in_columns = sum(
            len(self.filled_rows[column]) * self.strata(sheet)
            for sheet in self._column_sheets
            for column in sheet.columns
        )
        on_pages = sum(len(each.rows) * len(each.rows[0]) if isinstance(each, Data) else 1 for each in self.addresses)
        return in_columns + on_pages

    def _place(self, roots: Sequence[Cell]) -> list[Cell]:
        """Puts each column on its sheets, and returns every cell and column that is read."""
        seen: dict[tuple[Cell, Sheet | None], None] = {}
        waiting: list[tuple[Cell, Sheet | None]] = [(cell, None) for cell in roots]
        while waiting:
            cell, reader = waiting.pop()
            sheet = self.sheet_for(cell, reader) if cell.axes else None
            if (cell, sheet) in seen:
                continue
            seen[cell, sheet] = None
            if sheet is not None:
                if not sheet.columns:
                    waiting += [(first, sheet) for first in sheet.first_columns]
                sheet.columns[cell] = 0  # `_put_in_order` sets the position
            for formula in (cell.formula, cell.first_formula):
                waiting += [(read, sheet) for read in _cells_in(formula)]
        return list(dict.fromkeys(cell for cell, _ in seen))

    def _find_filled_rows(self, cells: Sequence[Cell], roots: Sequence[Cell]) -> dict[Cell, range]:
        """The rows of each column that need a formula: from the first on which it is read to the last."""
        rows: dict[Cell, range] = defaultdict(lambda: range(0))
        first_columns = [column for sheet in self._column_sheets if sheet.columns for column in sheet.first_columns]
        running = [cell for cell in cells if cell.first_row is not None]
        for cell in (*roots, *first_columns, *running):
            rows[cell] = range(cell.first_row or 0, self._length(cell))
        # Any other cell is made after those that it reads, so all its readers come before it here.
        others = sorted((cell for cell in cells if cell.first_row is None), key=lambda cell: -cell.serial_number)
        for cell in (*running, *others):
            if not row_axis(cell):
                rows[cell] = range(1)
            rows_of_formula = rows[cell]
            if cell.first_formula is not None and rows_of_formula.start == 0:
                rows_of_formula = rows_of_formula[1:]
            if not cell.reads_blanks:
                self._fill_rows_read(cell.formula, rows_of_formula, rows)
            if cell.first_formula is not None:
                self._fill_rows_read(cell.first_formula, range(1), rows)
        return dict(rows)

    def _fill_rows_read(self, formula: Expression, wanted: range, rows: dict[Cell, range]) -> None:
        """Widens `rows` to cover all that a formula reads when it stands on the `wanted` rows."""
        if not wanted:
            return
        match formula:
            case Cell():
                if formula.first_row is None:
                    known = rows[formula] or wanted
                    stop = min(max(known.stop, wanted.stop), self._length(formula))
                    rows[formula] = range(max(min(known.start, wanted.start), 0), stop)
            case Shift():
                self._fill_rows_read(
                    formula.column, range(wanted.start + formula.rows, wanted.stop + formula.rows), rows
                )
            case Span():
                self._fill_rows_read(formula.column, range(self._length(formula.column)), rows)
            case Convolution():
                for column in (formula.column, formula.other):
                    self._fill_rows_read(column, range(self._length(column)), rows)
            case WeightedSum():
                for term in formula.terms:
                    occupied = range(max(wanted.start, _first_occupied_row(term[0])), wanted.stop)
                    for factor in term:
                        self._fill_rows_read(factor, occupied, rows)
            case _:
                for operand in formula.operands:
                    self._fill_rows_read(operand, wanted, rows)

    def _length(self, cell: Cell) -> int:
        axis = row_axis(cell)
        return self.sizes[axis] if axis else 1

    def _address(self, pages: Sequence[Page]) -> None:
        """Records the address of each cell and range on the pages, and its name if it has one."""
        names = UniqueNames()
        for page in pages:
            for row, column, entry in page.entries():
                if isinstance(entry, Cell | Data):
                    self.addresses[entry] = Address(page, row, column)
                    if page.has_names and entry.label:
                        self.names[entry] = names.for_cell(self._headings.get(entry, entry.label))


def _cells_in(formula: Expression | None) -> Iterator[Cell]:
    """The cells and columns that a formula refers to directly."""
    waiting = [] if formula is None else [formula]
    while waiting:
        part = waiting.pop()
        if isinstance(part, Cell):
            yield part
        waiting += part.operands


def _first_occupied_row(share: Expression) -> int:
    """The first row on which a share of the cohort can be above 0."""
    if isinstance(share, Shift):
        return _first_occupied_row(share.column) - share.rows
    return (share.first_row or 0) if isinstance(share, Cell) else 0


def _in_order(cells: Iterable[Cell]) -> list[Cell]:
    """The cells sorted by section, and then in the order in which they were made, but with equal labels together."""
    cells = sorted(cells, key=lambda cell: cell.serial_number)
    ranks = {label: rank for rank, label in enumerate(dict.fromkeys(cell.label for cell in cells))}
    return sorted(cells, key=lambda cell: (cell.section.position, ranks[cell.label]))


def _put_in_order(sheet: ColumnSheet) -> None:
    """Gives each of a sheet's columns its position."""
    if sheet.columns:
        ordered = dict.fromkeys([*sheet.first_columns, *_in_order(sheet.columns)])
        first_position = 1 if sheet.has_strata else 0  # after the stratum's number
        sheet.columns = {column: position for position, column in enumerate(ordered, first_position)}


def headings(cells: Iterable[Cell], ignored: str = "") -> dict[Cell, str]:
    """The heading of each cell: its label, with the qualifiers that tell it from other cells with that label.

    The field `ignored`, such as "strategy" on a strategy's own sheet, is never shown.
    """
    by_label = defaultdict(list)
    for cell in cells:
        by_label[cell.label].append(cell)
    result = {}
    for label, alike in by_label.items():
        all_qualifiers: dict[str, set[str]] = defaultdict(set)  # by field
        for cell in alike:
            for name, qualifiers in cell.qualifiers.items():
                all_qualifiers[name].update(qualifiers)
        all_qualifiers.pop(ignored, None)
        for cell in alike:
            details = _distinguishing_qualifiers(cell, all_qualifiers)
            result[cell] = f"{label} ({details})" if details else label
    return result


def _distinguishing_qualifiers(cell: Cell, all_qualifiers: Mapping[str, set[str]]) -> str:
    """A cell's qualifiers as text, for the fields in which it has only some of `all_qualifiers`."""
    details = []
    for name, possible in all_qualifiers.items():
        own = cell.qualifiers.get(name, {})
        if len(own) < len(possible):
            details.append(_listed([qualifier for qualifier in own if qualifier]))
    return "; ".join(filter(None, details))


def _listed(qualifiers: Sequence[str]) -> str:
    if len(qualifiers) <= _QUALIFIERS_LISTED:
        return ", ".join(qualifiers)
    return f"{qualifiers[0]} and {len(qualifiers) - 1} more"


def _add_calculations(page: Page, cells: Sequence[Cell]) -> dict[Expression, str]:
    """Lists single cells on a page, and returns their headings."""
    labels = headings(cells)
    if cells:
        page.add_headings("name", "value", "in the model file")
    section = None
    for cell in cells:
        if cell.section.title != section:
            section = cell.section.title
            page.add(Label(section, "section"), Label("", "section"), Label("", "section"))
        page.add(labels[cell], cell, Label(cell.note, "note"))
    return dict(labels.items())


def _tabs(sheets: Sequence[Sheet]) -> dict[Sheet, str]:
    """The name on each sheet's tab. Strategies are named last, so that they never take the name of another sheet."""
    names = UniqueNames(["History"])  # Excel keeps that one for itself
    strategies = {sheet: sheet.own_name for sheet in sheets if isinstance(sheet, ColumnSheet) and sheet.own_name}
    tabs = {sheet: names.for_sheet(sheet.title) for sheet in sheets if sheet not in strategies}
    return tabs | {sheet: names.for_sheet(strategy) for sheet, strategy in strategies.items()}
