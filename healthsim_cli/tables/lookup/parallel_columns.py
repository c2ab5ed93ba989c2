"""Checks that the columns which `columns_as` makes into one key hold the same quantity."""

from __future__ import annotations

import re
from collections.abc import Sequence

from healthsim_cli.errors import listing
from healthsim_cli.tables.cells import fold
from healthsim_cli.tables.table import Table

MALE = {"male", "males", "man", "men", "m"}
FEMALE = {"female", "females", "woman", "women", "f"}
_LIFE_TABLE_COLUMN = re.compile(r"n?[mqldepta]x")


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", fold(text)))


def mixed_columns_warning(table: Table, names: Sequence[str], key: str) -> str | None:
    """A warning if the columns `names` come from headings that differ by more than the value of `key`."""
    positions = [table.positions[table.index(name)] for name in names]
    headings = [table.file_headings[position - 1] for position in positions]
    if not _hold_different_quantities(table, names, headings) and not any(map(_is_other_sex, names, headings)):
        return None
    sources = (
        f"{name} from column {position} ({heading})"
        for name, position, heading in zip(names, positions, headings, strict=True)
    )
    return (
        f"{table.origin}: the columns for {key} come from headings that do not match: {listing(sources)};"
        " correct them in `columns`, where blank columns count"
    )


def _hold_different_quantities(table: Table, names: Sequence[str], headings: Sequence[str]) -> bool:
    """Whether the file's `headings` of the columns `names` seem to be of different things, such as qx and mx."""
    key_words = set().union(*map(_words, names))
    if key_words & MALE and key_words & FEMALE:
        key_words |= MALE | FEMALE
    # A quantity is what is left of a heading without the words for the key's values.
    quantities = {frozenset(_words(heading) - key_words) for heading in headings}
    if len(quantities) < 2:
        return False
    unread = {
        frozenset(_words(heading) - key_words)
        for position, heading in enumerate(table.file_headings, 1)
        if position not in table.positions
    }
    # Headings may differ freely, as Hommes and Femmes do, unless the file has a column that would have matched.
    has_better_column = any(quantity and quantity in unread for quantity in quantities)
    life_table_columns = {word for quantity in quantities for word in quantity if _LIFE_TABLE_COLUMN.fullmatch(word)}
    return has_better_column or len(life_table_columns) > 1


def _is_other_sex(name: str, heading: str) -> bool:
    """Whether a column named for one sex comes from a heading that names only the other."""
    words = _words(heading) - {"m", "f"}
    sexes = ((MALE, FEMALE), (FEMALE, MALE))
    return any(fold(name) in own and words & other and not words & own for own, other in sexes)
