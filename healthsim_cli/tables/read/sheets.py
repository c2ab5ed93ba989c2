"""What workbooks of every format share: choosing the sheet to read, and the text of a cell."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Literal

from healthsim_cli.errors import listing, suggest
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import matching, trim
from healthsim_cli.tables.numbers import format_number, is_number
from healthsim_cli.tables.read.grid import Grid
from healthsim_cli.tables.read.table_file import TableFile

_PEEK_ROWS = 1_000  # that are looked at to tell whether a sheet holds a table


@frozen
class Sheet:
    """A worksheet. `rows` reads the values of its cells."""

    title: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[object]]]


def choose_sheet(sheets: list[Sheet], file: TableFile) -> Sheet:
    """The sheet that the options name, or else the only one that holds a table."""
    if file.options.sheet is None:
        return _only_sheet(sheets, file)
    wanted = str(file.options.sheet)
    titles = [sheet.title for sheet in sheets]
    if found := matching(wanted, titles):
        return sheets[found[0]]
    if wanted in map(str, range(1, len(sheets) + 1)):
        return sheets[int(wanted) - 1]
    raise file.place().error(f"there is no sheet {wanted!r}; {suggest(wanted, titles)}")


def _only_sheet(sheets: list[Sheet], file: TableFile) -> Sheet:
    """The one visible sheet that holds a table, or failing that the one that holds anything."""
    contents = [(sheet, _content(sheet)) for sheet in sheets if sheet.is_visible]
    with_tables = [sheet for sheet, content in contents if content == "table"]
    candidates = with_tables or [sheet for sheet, content in contents if content == "prose"]
    if len(candidates) > 1:
        raise file.place().error(
            f"the workbook has several sheets: {listing(sheet.title for sheet in candidates)}",
            f"say which, as in {file.option_names.spell('sheet', candidates[0].title)}",
        )
    return (candidates or sheets)[0]


def _content(sheet: Sheet) -> Literal["table", "prose", "nothing"]:
    """What a sheet holds. Prose, as on a sheet of notes, has one cell of text a row."""
    has_text = False
    for row in islice(sheet.rows(), _PEEK_ROWS):
        values = [value for value in row if value not in (None, "")]
        if len(values) > 1 or any(is_number(str(value)) for value in values):
            return "table"
        if values:
            has_text = True
    return "prose" if has_text else "nothing"


def empty_grid(title: str, titles: Sequence[str], file: TableFile) -> Grid:
    """The grid for the sheet `title`, with a note of which of the workbook's `titles` are not read."""
    others = [other for other in titles if other != title]
    not_read = f" (not read: {listing(others)})" if others else ""
    return Grid(file, None, [f"sheet {title!r}{not_read}"], sheet=title)


def cell_text(value: object, decimal: str | None) -> str:
    """A cell's value as it would stand in a CSV file."""
    if isinstance(value, float):
        return format_number(value).replace(".", decimal or ".")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return trim(str(value))
