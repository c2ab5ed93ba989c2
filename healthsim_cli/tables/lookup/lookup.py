"""Look-up tables: values by exact, stepped or interpolated keys, on whole arrays at once."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from healthsim_cli import limits
from healthsim_cli.errors import Place, listing
from healthsim_cli.tables.cells import matching, shown
from healthsim_cli.tables.lookup.groups import NO_RECORD, Group, Scale
from healthsim_cli.tables.lookup.keys import Key, spans
from healthsim_cli.tables.lookup.records import Records
from healthsim_cli.tables.lookup.slots import JUST_PAST, Neighbours, SlotFinder, interpolate, neighbours
from healthsim_cli.tables.table import Table


class _Axis:
    """One key as an axis of the array of values.

    Attributes:
        edges: The values at which the result changes, in any group.
        find_slot: Gives the slot of each value.
        size: The number of slots, with slot 0.
        end: The value beyond which some group has no entry of its own.
        is_unbounded: Whether some group has values beyond the last edge.
    """

    def __init__(self, key: Key, scales: list[Scale], beyond: str) -> None:
        """`scales` has the distinct scales of a step or linear key, and is empty for an exact one."""
        self.end = min((scale.end for scale in scales), default=math.inf)
        self.is_unbounded = any(scale.is_unbounded for scale in scales)
        if key.kind == "exact":
            lows, highs = spans(key.entries, "exact")
            if key.is_text:
                highs = lows + 1  # codes are whole, which spares the search
            self.edges = np.union1d(lows, highs[highs < math.inf])
            slots = lows.searchsorted(self.edges, side="right")
            self.find_slot = SlotFinder(self.edges, slots * (self.edges < highs[slots - 1]))
            self.size = len(key.entries) + 1
        else:
            self.edges = np.unique(np.concatenate([scale.edges for scale in scales]))
            groups_differ = len({scale.is_unbounded for scale in scales}) > 1
            if key.kind == "linear" and beyond == "error" and groups_differ:
                self.edges = np.append(self.edges, self.edges[-1] + 1)  # a node that only open-ended groups fill
            self.find_slot = SlotFinder(self.edges)
            self.size = len(self.edges) + 1

    def slot(self, value: float) -> int:
        return int(self.find_slot(np.asarray(value)))


class LookupTable:
    """A table whose values a formula looks up by its keys.

    Each column is spread over one array with an axis for each key, and on it the edges of every group. A look-up is
    then one gather from that array, whichever groups it touches.

    Args:
        name: What the model calls the table.
        table: Its cells.
        keys: The kind of each key: `exact`, `step` or `linear`.
        place: Where the model defines it.
        columns_as: The name of a key whose values are the headings of the columns.
        beyond: Past the last entry of a key, `hold` keeps its value, and `error` gives none.

    Attributes:
        key_names: The keys, in the order in which `lookup` takes them.
        kinds: The kind of each.
        columns: The columns that can be looked up.
    """

    def __init__(
        self,
        name: str,
        table: Table,
        keys: Mapping[str, str],
        place: Place,
        columns_as: str | None = None,
        beyond: str = "hold",
    ) -> None:
        self.name = name
        self.table = table
        self.place = place
        self.beyond = beyond
        self._records = Records(table, keys, place, columns_as)
        self._keys = self._records.keys
        self.key_names = [key.name for key in self._keys]
        self.kinds = [key.kind for key in self._keys]
        self.columns = list(self._records.values)
        # The indices of the exact keys, and of the step and linear ones.
        self._exact = [index for index, kind in enumerate(self.kinds) if kind == "exact"]
        self._ordered = [index for index, kind in enumerate(self.kinds) if kind != "exact"]
        self._check_size([len(key.entries) + 1 for key in self._keys])

        # For each key, its scales by their ranks: groups that have the same entries share one.
        self._scales: list[dict[bytes, Scale]] = [{} for _ in self._keys]
        self._groups = self._make_groups() if self._ordered else {}
        self._axes = [
            _Axis(key, list(scales.values()), beyond) for key, scales in zip(self._keys, self._scales, strict=True)
        ]
        self._shape = [axis.size for axis in self._axes]
        self._check_size(self._shape)
        self._strides = [math.prod(self._shape[index + 1 :]) for index in range(len(self._shape))]
        self._grids: dict[str, np.ndarray] = {}  # by column, each made when it is first looked up

    def _check_size(self, shape: list[int]) -> None:
        if math.prod(shape) > limits.LOOKUP_CELLS:
            raise self.place.error(
                f"the values of the keys {listing(self.key_names)} can be combined in more than"
                f" {limits.LOOKUP_CELLS:,} ways, which is the limit; use fewer keys, or keep some rows with `where`"
            )

    def _make_groups(self) -> dict[tuple[int, ...], Group]:
        """The groups, by the slots of their exact keys."""
        members: dict[tuple[int, ...], list[int]] = {}
        for record, slots in enumerate((self._records.ranks[:, self._exact] + 1).tolist()):
            members.setdefault(tuple(slots), []).append(record)
        groups = {}
        for exact_slots, records in members.items():
            ranks = self._records.ranks[records][:, self._ordered]
            scales = [self._scale(index, column) for index, column in zip(self._ordered, ranks.T, strict=True)]
            groups[exact_slots] = Group(scales, ranks, np.array(records))
        return groups

    def _scale(self, key_index: int, ranks: np.ndarray) -> Scale:
        distinct = np.unique(ranks)
        scales = self._scales[key_index]
        if distinct.tobytes() not in scales:
            scales[distinct.tobytes()] = Scale(self._keys[key_index], distinct, hold=self.beyond == "hold")
        return scales[distinct.tobytes()]

    def _make_grid(self, column: str) -> np.ndarray:
        """A column's values over every slot of every key, flattened."""
        values = np.append(self._records.values[column], np.nan)  # NO_RECORD indexes the NaN
        grid = np.full(self._shape, np.nan)
        if not self._ordered:
            grid[tuple(self._records.ranks.T + 1)] = values[:-1]
        by_group = grid.transpose(self._exact + self._ordered)
        filled_slots = (slice(1, None),) * len(self._ordered)
        for exact_slots, group in self._groups.items():
            block = values[group.records]
            for axis, (key_index, scale) in enumerate(zip(self._ordered, group.scales, strict=True)):
                lower, upper, share = scale.locate(self._axes[key_index].edges)
                share = share.reshape([-1] + [1] * (block.ndim - axis - 1))
                block = interpolate(block.take(lower, axis), block.take(upper, axis), share)
            by_group[exact_slots + filled_slots] = block
        return grid.ravel()

    def find_column(self, name: str) -> str | None:
        """The one of `columns` that a name matches, or None."""
        found = matching(name, self.columns)
        return self.columns[found[0]] if len(found) == 1 else None

    def is_text(self, key_index: int) -> bool:
        """Whether a key is matched as text."""
        return self._keys[key_index].is_text

    def labels(self, key_index: int) -> list[str]:
        """The key's distinct values, as the table writes them."""
        return [entry.label for entry in self._keys[key_index].entries]

    def code(self, key_index: int, text: str) -> float:
        """The number to pass to `lookup` for some text, or NaN if the key has no such value."""
        return self._keys[key_index].code(text)

    def breakpoints(self, key_index: int) -> np.ndarray:
        """The values of a key at which the result steps, kinks or becomes undefined."""
        edges = self._axes[key_index].edges
        edges = edges[np.isfinite(edges)]
        return edges[np.diff(edges, prepend=-np.inf) > 2 * JUST_PAST]

    def edges(self, key_index: int) -> np.ndarray:
        """Every value of a key from which a new result holds, or between which a linear key is interpolated."""
        return self._axes[key_index].edges

    def past_end(self, key_index: int) -> float:
        """The value above which some group's last row is being held."""
        return self._axes[key_index].end

    def lookup(self, column: str, *arguments: ArrayLike) -> np.ndarray:
        """The values at broadcastable arguments, one for each key. NaN where there is none: `explain` says why."""
        if column not in self._grids:
            self._grids[column] = self._make_grid(column)
        offsets = []  # into the flattened grid, for each exact or step key
        linear = []  # the offsets on either side, for each linear key
        for argument, kind, axis, stride in zip(arguments, self.kinds, self._axes, self._strides, strict=True):
            values = np.asarray(argument, dtype=float)
            if kind == "linear":
                lower, upper, share = neighbours(axis.edges, axis.find_slot, values, axis.is_unbounded)
                linear.append(Neighbours(lower * stride, upper * stride, share))
            else:
                slots = axis.find_slot(values)
                offsets.append(slots if stride == 1 else slots * stride)
        offsets.sort(key=np.size)  # the small ones are added up before they meet a large one
        offset = sum(offsets[1:], offsets[0]) if offsets else 0
        return np.asarray(_gather(self._grids[column], offset, linear))

    def explain(self, column: str, *arguments: float) -> str:
        """Why one look-up has no value, and how to fix that."""
        values = [float(argument) for argument in arguments]
        asked = [f"{key.name} = {key.show(value)}" for key, value in zip(self._keys, values, strict=True)]
        reason = self._explain_unknown_entry(values) or self._explain_combination(column, values, asked)
        return f"table {self.name} has no value for {', '.join(asked)}: {reason}"

    def _explain_unknown_entry(self, values: list[float]) -> str | None:
        """The reason, if it is that one key has no such value on any row."""
        file = self.table.name
        for index, (key, value) in enumerate(zip(self._keys, values, strict=True)):
            if math.isnan(value) and not key.is_text:
                return f"{key.name} is not a number, nor one of {listing(self.labels(index))} in {file}"
            if key.kind == "exact" and not self._axes[index].slot(value):
                hint = "add a row" if key.is_text else "add a row, or make the key `step` or `linear`"
                return f"{file} has {key.name} {listing(self.labels(index))} only; {hint}"
        return None

    def _explain_combination(self, column: str, values: list[float], asked: list[str]) -> str:
        """The reason, where each exact key has its value on some row."""
        file = self.table.name
        exact_slots = tuple(self._axes[index].slot(values[index]) for index in self._exact)
        if not self._ordered:
            records = np.flatnonzero((self._records.ranks + 1 == exact_slots).all(axis=1)).tolist() or [NO_RECORD]
        elif exact_slots not in self._groups:
            return f"{file} has no row with {' and '.join(asked[index] for index in self._exact)}; add one"
        else:
            group = self._groups[exact_slots]
            sides = []
            for axis, (index, scale) in enumerate(zip(self._ordered, group.scales, strict=True)):
                lower, upper, _ = scale.locate(np.asarray(values[index]))
                if not lower:
                    return self._explain_uncovered(group, axis, values[index])
                sides.append([int(lower), int(upper)])
            records = group.records[np.ix_(*sides)].ravel().tolist()
        if NO_RECORD in records:
            return f"{file} has each of these keys, but no row with them together; add one"
        empty = next((record for record in records if np.isnan(self._records.values[column][record])), records[0])
        return f"the cell at {self._records.place(empty, column)} is empty; fill it in"

    def _explain_uncovered(self, group: Group, axis: int, value: float) -> str:
        """The reason, where a value is below, past or between the entries of one of a group's scales."""
        scale = group.scales[axis]
        name = self.key_names[self._ordered[axis]]

        def entry(position: int) -> str:
            record = group.records.take(position + 1, axis).max()
            return f"{shown(scale.entries[position].label)} ({self._records.place(int(record))})"

        reached = int(scale.entries_reached(value))
        if reached == 0:
            return f"that is below the first {name}, {entry(0)}; add a row that covers it"
        if reached == len(scale.entries):
            last = entry(reached - 1)
            return f"that is past the last {name}, {last}; add rows, or remove `beyond: error` to hold it"
        return f"that falls in the gap between {entry(reached - 1)} and {entry(reached)}; add a row that covers it"


def _gather(grid: np.ndarray, offset: ArrayLike, linear: list[Neighbours]) -> np.ndarray:
    """The grid's values at `offset`, interpolated along each of the `linear` keys in turn."""
    if not linear:
        return grid.take(np.asarray(offset))
    (lower, upper, share), *rest = linear
    return interpolate(_gather(grid, offset + lower, rest), _gather(grid, offset + upper, rest), share)
