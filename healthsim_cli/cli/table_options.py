"""The options that say how to read a table named on the command line."""

from typing import Annotated, Literal

from healthsim_cli.cli.options import option, parse_assignments
from healthsim_cli.options import option_place
from healthsim_cli.tables.options import NO_HEADER, ReadOptions

Where = Annotated[list[str] | None, option("--where", "COLUMN=VALUE", "Keep only these rows of the table. Repeatable.")]
Sheet = Annotated[str | None, option("--sheet", "NAME", "The worksheet to read.")]
Header = Annotated[str | None, option("--header", "LINE", "The line of the headings, or lines: 1,2; or none.")]
LastRow = Annotated[int | None, option("--last-row", "LINE", "The line on which the table ends.")]
Encoding = Annotated[str | None, option("--encoding", "NAME", "The table's encoding, such as cp1252.")]
Delimiter = Annotated[str | None, option("--delimiter", "MARK", "What separates its columns.")]
Decimal = Annotated[str | None, option("--decimal", "MARK", "Its decimal mark: a point or a comma.")]


def read_options(
    where: Where,
    sheet: Sheet,
    header: Header,
    last_row: LastRow,
    encoding: Encoding,
    delimiter: Delimiter,
    decimal: Decimal,
) -> ReadOptions:
    """The flags as the table reader takes them."""
    return ReadOptions(
        sheet=sheet,
        where=_conditions(where),
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header=_header_lines(header),
        last_row=last_row,
    )


def _conditions(texts: list[str] | None) -> dict[str, list[str]] | None:
    """The values that `--where` allows in each column. A column named more than once may have any of its values."""
    conditions: dict[str, list[str]] = {}
    for text in texts or ():
        for column, value in parse_assignments("--where", [text], "scenario=base").items():
            conditions.setdefault(column, []).append(value)
    return conditions or None


def _header_lines(text: str | None) -> list[int] | Literal["none"] | None:
    if text is None:
        return None
    if text.lower() == NO_HEADER:
        return NO_HEADER
    try:
        return [int(line) for line in text.split(",")]
    except ValueError:
        raise option_place("header", text).error(
            "give the line of the headings, such as 3, or their lines: 3,4; or none"
        ) from None
