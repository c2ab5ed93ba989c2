"""A file that is being read as a table, with the options given for it."""

from __future__ import annotations

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Place
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.options import OptionNames, ReadOptions


@frozen
class TableFile:
    """What every step of reading needs to know about a file, apart from its contents.

    Attributes:
        name: The file, as messages call it.
        options: How the user said to read it.
        option_names: How messages name those options.
    """

    name: str
    options: ReadOptions
    option_names: OptionNames

    def place(self, line: int | None = None) -> Place:
        """The file, or one line of it."""
        return Place(self.name, line)


def header_lines(options: ReadOptions) -> list[int]:
    """The lines that `header` gives, in order; none if it is not given, or is `none`."""
    if options.header is None or isinstance(options.header, str):
        return []
    return [options.header] if isinstance(options.header, int) else sorted(set(options.header))


def too_large_error(name: str) -> InputError:
    """The error for a file that is too large to be read cell by cell."""
    return Place(name).error(
        f"the table is over the limit of {limits.UNTIDY_TABLE_CELLS:,} cells or {limits.UNTIDY_TABLE_BYTES >> 20} MB"
        " for a workbook or an untidy text file",
        "save it as Parquet, or as a UTF-8 CSV with one line for each row and no blank lines or notes",
    )
