"""Look-up tables. Each is laid out as a grid with a value for every combination of its keys, and read by INDEX."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from healthsim_cli import limits
from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import Expression, call, expression, total
from healthsim_cli.export.cells.pages import Entry, Label, Page
from healthsim_cli.export.cells.ranges import Data
from healthsim_cli.export.translation.context import Context
from healthsim_cli.export.translation.errors import too_large
from healthsim_cli.export.translation.sections import LOOKUPS
from healthsim_cli.tables.lookup.lookup import LookupTable
from healthsim_cli.tables.lookup.slots import TOLERANCE
from healthsim_cli.tables.numbers import parse_number

_PLAIN_TEXT = re.compile(r"[\w\- ]+")  # which MATCH cannot take for a pattern
_HEADINGS = {"step": "{}, from", "linear": "{}, interpolated"}


class _Key:
    """One key of a table, with the levels at which the grid has values.

    Attributes:
        kind: exact, step or linear. An exact key of bands, such as 40-44, is a step here.
        levels: What the sheet shows.
        codes: What the table takes for each level.
    """

    def __init__(self, context: Context, table: LookupTable, index: int) -> None:
        self._context = context
        self._table = table
        self._index = index
        self.name = table.key_names[index]
        self.kind = table.kinds[index]
        labels = table.labels(index)
        self.is_text = table.is_text(index)
        if self.is_text or (self.kind == "exact" and all(parse_number(label) is not None for label in labels)):
            self.codes = [table.code(index, label) for label in labels]
        else:
            self.kind = "step" if self.kind == "exact" else self.kind
            self.codes = table.edges(index).tolist()
        self.levels: Sequence[float | str] = labels if self.is_text else self.codes
        self.heading = _HEADINGS.get(self.kind, "{}").format(self.name)
        self.range = Data(f"{table.name} {self.name}", [[level] for level in self.levels], "key")

    def position(self, value: Expression) -> Expression:
        """The position, from 1, of a value's level. For a step or a linear key, that is the last at or below it."""
        if value.is_text:
            return self._position_of_text(value)
        if self.kind == "exact":
            return call("MATCH", call("ROUND", value, 9) if value.has_rounding_error else value, self.range, 0)
        return call("MATCH", value + TOLERANCE, self.range, 1)

    def _position_of_text(self, value: Expression) -> Expression:
        texts = [value.constant] if value.constant is not None else self._context.model.text_codes.texts
        codes = {text: self._table.code(self._index, text) for text in texts}
        positions = {
            text: int(np.searchsorted(self.codes, code + TOLERANCE)) for text, code in codes.items() if code == code
        }
        if self.is_text and all(
            _PLAIN_TEXT.fullmatch(text) and text.lower() == str(self.levels[position - 1]).lower()
            for text, position in positions.items()
        ):
            return call("MATCH", value, self.range, 0)
        position = total(call("EXACT", value, text) * position for text, position in positions.items())
        return call("IF", call(">", position, 0), position, call("NA"))

    def interpolation_weight(self, value: Expression, position: Expression) -> Expression:
        """For a linear key, the share of the way from a value's level to the next level."""
        size = len(self.levels)
        low, high = (call("INDEX", self.range, position + step) for step in (0, 1))
        beyond = expression(0)
        if self._table.beyond == "error" and self._table.past_end(self._index) < math.inf:
            beyond = call("IF", call(">", value, low + TOLERANCE), call("NA"), 0)
        return call("IF", call("<", position, size), (value - low) / (high - low), beyond)


class TableCells:
    """A look-up table on its page.

    Each column that is read has a grid of its own. The keys run down the page, but the last of several runs across.
    """

    def __init__(self, context: Context, name: str) -> None:
        table = context.declared.lookups[name].table
        self._table = table
        self._keys = [_Key(context, table, index) for index in range(len(table.key_names))]
        self._down = self._keys[:-1] if len(self._keys) > 1 else self._keys
        self._across = self._keys[-1] if len(self._keys) > 1 else None
        if math.prod(len(key.levels) for key in self._keys) > limits.EXPORTED_CELLS:
            raise too_large(table.place)
        self._grids: dict[str, Data] = {}
        spec = context.spec.tables[name]
        self._page = Page(f"Table {name}", spec.description or f"The look-up table {name}", [16], frozen=(4, 0))
        self._add_keys(" ".join(filter(None, [spec.description, spec.source and f"Source: {spec.source}"])))
        context.tables.append(self._page)

    def _add_keys(self, description: str) -> None:
        page = self._page
        page.add(Label(self._table.name, "title"), None, Label(description, "note"))
        page.add(*(Label("", "section") for _ in self._down))
        page.add(*(Label("", "heading") for _ in self._down))
        page.add_headings(*(key.heading for key in self._down))
        if len(self._down) == 1:
            page.add(self._down[0].range)
            return
        for levels in itertools.product(*(key.levels for key in self._down)):
            page.add(*(Label(level if level != -math.inf else "lowest", "key") for level in levels))
        for key in self._down:
            self._add_block(f"the levels of {key.name}", "", [Label(key.heading, "heading")], key.range, width=1)

    def _add_block(self, title: str, across: str, headings: Sequence[Entry], data: Data, width: int) -> None:
        """Adds columns at the right of the page."""
        rows = self._page.rows
        left = len(rows[1])
        rows[1] += [Label(title if column == 0 else "", "section") for column in range(width)]
        rows[2] += [Label(across if column == 0 else "", "heading") for column in range(width)]
        rows[3] += [None] * (left - len(rows[3])) + list(headings)
        rows[4] += [None] * (left - len(rows[4])) + [data]

    def _grid(self, column: str) -> Data:
        """The range of a column's values, which is added to the page when it is first read."""
        if column not in self._grids:
            values = self._table.lookup(column, *np.meshgrid(*(key.codes for key in self._keys), indexing="ij"))
            width = len(self._across.levels) if self._across else 1
            label = self._table.name if len(self._table.columns) == 1 else f"{self._table.name} {column}"
            headings: list[Entry] = [Label(column, "heading")]
            if self._across and not self._grids:
                self._across.range.rows = [[level for (level,) in self._across.range.rows]]
                headings = [self._across.range]
            elif self._across:
                headings = [Label(level, "key") for level in self._across.range.rows[0]]
            self._grids[column] = Data(label, values.reshape(-1, width).tolist())
            across = self._across.heading if self._across else ""
            self._add_block(column, across, headings, self._grids[column], width)
        return self._grids[column]

    def read(self, column: str, arguments: Sequence[Expression], qualifiers: dict[str, str]) -> Expression:
        """The value of a column at these values of the keys."""
        positions = []
        shares = {}
        for index, (key, argument) in enumerate(zip(self._keys, arguments, strict=True)):
            position = key.position(argument)
            if key.kind == "linear" and not argument.is_text:
                label = f"{self._table.name}: {key.name}"
                argument = named(label, LOOKUPS, argument, qualifiers=qualifiers)
                position = named(f"{label}, level", LOOKUPS, key.position(argument), qualifiers=qualifiers)
                share = key.interpolation_weight(argument, position)
                shares[index] = named(f"{label}, share of the way", LOOKUPS, share, qualifiers=qualifiers)
            positions.append(position)
        return self._interpolated(self._grid(column), positions, shares)

    def _interpolated(self, grid: Data, positions: list[Expression], shares: dict[int, Expression]) -> Expression:
        """The grid's value, interpolated along each linear key. `shares` has their weights, by the key's index."""
        if not shares:
            return self._index(grid, positions)
        (index, share), *others = shares.items()
        low = self._interpolated(grid, positions, dict(others))
        next_positions = [*positions[:index], positions[index] + 1, *positions[index + 1 :]]
        high = self._interpolated(grid, next_positions, dict(others))
        return call("IF", call(">", share, TOLERANCE), low * (1 - share) + high * share, low)

    def _index(self, grid: Data, positions: Sequence[Expression]) -> Expression:
        """The grid's value at one level of each key."""
        row = positions[0] if positions else expression(1)
        for key, position in zip(self._down[1:], positions[1:], strict=False):
            row = (row - 1) * len(key.levels) + position
        if self._across is None:
            return call("INDEX", grid, row)
        # A range of one row or one column takes a single position.
        return call("INDEX", grid, row * positions[-1]) if grid.is_list else call("INDEX", grid, row, positions[-1])
