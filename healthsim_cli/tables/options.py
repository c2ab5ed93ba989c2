"""The options that say how to read a table, and how messages name them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, Literal

from healthsim_cli.frozen import frozen
from healthsim_cli.options import option

NO_HEADER: Final = "none"
"""The value of `header` for a file that has no headings."""


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table, where the file alone does not settle it.

    These are the keys that may stand beside a `file:` in a model. Whatever is left as None is worked out from the
    file. Lines and positions count from 1, as an editor shows them.

    Args:
        sheet: The worksheet of a workbook, by name or position.
        where: The rows to keep: for each heading, a value or a list of values.
        columns: The columns to keep, by heading or position. A mapping renames them: `{"cost": "Total cost"}`.
        encoding: The encoding of a text file, such as "cp1252".
        delimiter: What separates the columns of a text file: one character, "tab", "space" or "spaces".
        decimal: The decimal mark, "." or ",".
        header: The line of the headings, or their lines if they take several. With "none", every line is data, and
            the columns go by their positions.
        last_row: The line on which the table ends.
        is_sample: Whether the rows are draws or people, so that rows of means and other summary statistics are left
            out. `run_cea` sets this itself.

    Example:
        >>> import pandas as pd
        >>> results = pd.DataFrame(
        ...     [["base", "Old", 100, 1.0], ["base", "New", 600, 1.5], ["dear", "New", 900, 1.5]],
        ...     columns=["scenario", "strategy", "cost", "effect"],
        ... )
        >>> reading = healthsim.ReadOptions(where={"scenario": "base"})
        >>> analysis = healthsim.run_cea(results, layout=healthsim.TableLayout(reading=reading))
        >>> analysis["icer"]["icer"].dropna().tolist()
        [1000.0]
    """

    sheet: str | int | None = None
    where: Mapping[str, Any] | None = None
    columns: Sequence[str | int] | Mapping[str, str | int] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | Sequence[int] | Literal["none"] | None = None
    last_row: int | None = None
    is_sample: bool = False


@frozen
class OptionNames:
    """How the messages about one table name the fields of `ReadOptions`, which depends on who named the table.

    Attributes:
        are_yaml_keys: Whether the options are keys in a YAML file. If not, they are Python arguments or command-line
            flags, as `healthsim_cli.options.option` decides.
        unavailable: The options that this user cannot give, which no hint may offer.
        renamed: The options that go by another name for this table.
    """

    are_yaml_keys: bool
    unavailable: frozenset[str] = frozenset()
    renamed: Mapping[str, str] = field(default_factory=dict)

    def spell(self, name: str, value: str | int | tuple[int, ...] | None = None) -> str:
        """An option as this user would write it, with `value` if one is given."""
        name = self.renamed.get(name, name)
        if not self.are_yaml_keys:
            return option(name, value)
        if value is None:
            return f"`{name}`"
        if isinstance(value, tuple):
            return f"`{name}: {list(value)}`"
        if value in (".", ","):
            return f'`{name}: "{value}"`'
        return f"`{name}: {value}`"

    def offers(self, name: str) -> bool:
        """Whether a hint may suggest an option."""
        return name not in self.unavailable


AS_YAML_KEYS = OptionNames(are_yaml_keys=True)
"""For a table that a model file or a verify file names."""

AS_ARGUMENTS = OptionNames(are_yaml_keys=False, unavailable=frozenset({"columns"}))
"""For a table that is given to a function or a command. No flag stands for `columns`."""
