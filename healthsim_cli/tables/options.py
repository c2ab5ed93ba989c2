"""What a user may say about how a table is to be read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ReadOptions:
    """The keys that may stand beside a `file:`. Lines and positions count from 1, as an editor shows them."""

    sheet: str | int | None = None
    where: Mapping[str, Any] | None = None  # heading → a value, or a list of values
    columns: Sequence[str | int] | Mapping[str, str | int] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | Sequence[int] | None = None
    last_row: int | None = None
    is_sample: bool = False  # not a key: the rows are draws or people, so rows that summarise them are left out
