"""Names that Excel accepts, for sheets and for cells. Neither kind may repeat, in any letter case."""

from __future__ import annotations

import re
from collections.abc import Iterable

_LONGEST_SHEET_NAME = 31
_LONGEST_CELL_NAME = 60  # Excel allows more, but a formula's length is limited too
# What Excel would read as an address, in either of its two notations, or as a value.
_RESERVED = re.compile(r"[a-z]{1,3}\d+|[rc]\d.*|rc\d.*|r|c|rc|true|false|\d.*|", re.IGNORECASE)


class UniqueNames:
    """Hands out names, each different from those before it."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.casefold() for name in taken}

    def for_sheet(self, title: str) -> str:
        name = re.sub(r"[\[\]:*?/\\\x00-\x1f\U00010000-\U0010ffff]", "_", title)
        return self._unique(name[:_LONGEST_SHEET_NAME].strip("' ") or "Sheet", " ({})", _LONGEST_SHEET_NAME)

    def for_cell(self, label: str) -> str:
        words = label.replace("→", "to")
        name = "".join(letter if letter.isalpha() or letter in "0123456789_" else " " for letter in words)
        name = "_".join(name.split()).lstrip("_")[:_LONGEST_CELL_NAME]
        return self._unique(f"_{name}" if _RESERVED.fullmatch(name) else name, "_{}", 2 * _LONGEST_CELL_NAME)

    def _unique(self, wanted: str, suffix: str, longest: int) -> str:
        """`wanted`, with a number in the format `suffix` if that name is taken."""
        name = wanted
        number = 1
        while name.casefold() in self._taken:
            number += 1
            ending = suffix.format(number)
            name = wanted[: longest - len(ending)] + ending
        self._taken.add(name.casefold())
        return name
