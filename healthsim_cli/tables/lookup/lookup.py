"""Look-up tables: values by exact, stepped or interpolated keys, on whole arrays at once."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from healthsim_cli import limits
from healthsim_cli.errors import Place, listing
from healthsim_cli.tables.cells import matching, shown
from healthsim_cli.tables.lookup.keyed import KeyedRows
from healthsim_cli.tables.lookup.keys import JUST_PAST, TOLERANCE, Key, Steps, between, just_past, mix, spans
from healthsim_cli.tables.table import Table


class Run:
    """The entries of a step or linear key that occur in one group of rows."""

    def __init__(self, key: Key, ranks: np.ndarray, hold: bool) -> None:
        self.ranks, self.hold, self.linear = ranks, hold, key.kind == "linear"
        self.entries = [key.entries[rank] for rank in ranks]
        last = self.entries[-1].band
        if self.linear:
            self.lows = self.highs = np.array([entry.band.low for entry in self.entries])
            self.end = last.low if last.high < math.inf else math.inf
            self.hold = hold or self.end == math.inf
            self.edges = self.lows
        else:
            self.lows, self.highs = spans(self.entries, "step")
            self.end = last.high if self.highs[-1] <= just_past(last.high) else float(self.highs[-1])
            ends = self.highs[:-1] if hold or self.end == math.inf else self.highs
            self.edges = np.union1d(self.lows, ends)

    def locate(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `between`: the slots on either side, which for a step are the same."""
        if self.linear:
            return between(self.lows, Steps(self.lows), values, self.hold)
        slots = (self.lows - TOLERANCE).searchsorted(values, side="right")
        covered = (values < self.highs[slots - 1] - TOLERANCE) | ((slots == len(self.lows)) & self.reaches_on)
        return slots * covered, slots * covered, np.zeros(values.shape)

    @property
    def reaches_on(self) -> bool:
        return self.hold or self.end == math.inf


class Group:
    """The rows that share their exact keys, such as one sex, on the grid of their own step and linear keys."""

    def __init__(self, runs: list[Run], ranks: np.ndarray, records: np.ndarray) -> None:
        self.runs = runs
        self.records = np.full([len(run.ranks) + 1 for run in runs], -1, dtype=np.int32)  # -1: no such row
        slots = tuple(run.ranks.searchsorted(column) + 1 for run, column in zip(runs, ranks.T, strict=True))
        self.records[slots] = records


class LookupTable:
    """Each group's rows are spread over the edges of all groups, so that a look-up is one gather from one array."""

    def __init__(
        self,
        name: str,
        table: Table,
        keys: Mapping[str, str],
        place: Place,
        columns_as: str | None = None,
        beyond: str = "hold",
    ) -> None:
        self.name, self.table, self.place, self.beyond = name, table, place, beyond
        self._rows = rows = KeyedRows(table, keys, place, columns_as)
        self._keys = rows.keys
        self.key_names = [key.name for key in rows.keys]
        self.kinds = [key.kind for key in rows.keys]
        self.columns = list(rows.values)
        self._exact = [index for index, kind in enumerate(self.kinds) if kind == "exact"]
        self._ordered = [index for index, kind in enumerate(self.kinds) if kind != "exact"]
        self._check_size([len(key.entries) + 1 for key in rows.keys])
        self._runs: dict[int, dict[bytes, Run]] = {index: {} for index in self._ordered}
        self._groups = self._group() if self._ordered else {}
        self._edges: dict[int, np.ndarray] = {}
        self._steps: dict[int, Steps] = {}
        for index in range(len(self._keys)):
            self._lay_axis(index)
        self._shape = [
            len(self._keys[index].entries if kind == "exact" else self._edges[index]) + 1
            for index, kind in enumerate(self.kinds)
        ]
        self._check_size(self._shape)
        self._strides = [math.prod(self._shape[index + 1 :]) for index in range(len(self._shape))]
        self._holds = {index: any(run.reaches_on for run in runs.values()) for index, runs in self._runs.items()}
        self._grids: dict[str, np.ndarray] = {}

    def _check_size(self, shape: list[int]) -> None:
        if math.prod(shape) > limits.LOOKUP_CELLS:
            raise self.place.error(
                f"the values of the keys {listing(self.key_names)} can be combined in more than"
                f" {limits.LOOKUP_CELLS:,} ways, which is the limit; use fewer keys, or keep some rows with `where`"
            )

    def _group(self) -> dict[tuple[int, ...], Group]:
        members: dict[tuple[int, ...], list[int]] = {}
        for record, slots in enumerate((self._rows.ranks[:, self._exact] + 1).tolist()):
            members.setdefault(tuple(slots), []).append(record)
        groups = {}
        for exact, records in members.items():
            ranks = self._rows.ranks[records][:, self._ordered]
            runs = []
            for index, column in zip(self._ordered, ranks.T, strict=True):
                present = np.unique(column)
                if present.tobytes() not in self._runs[index]:
                    self._runs[index][present.tobytes()] = Run(self._keys[index], present, self.beyond == "hold")
                runs.append(self._runs[index][present.tobytes()])
            groups[exact] = Group(runs, ranks, np.array(records))
        return groups

    def _lay_axis(self, index: int) -> None:
        key = self._keys[index]
        if key.kind == "exact":
            lows, highs = spans(key.entries, "exact")
            if key.is_text:
                highs = lows + 1  # codes are whole, which spares the search
            edges = np.union1d(lows, highs[highs < math.inf])
            slots = lows.searchsorted(edges, side="right")
            self._steps[index] = Steps(edges, slots * (edges < highs[slots - 1]))
        else:
            runs = self._runs[index].values()
            edges = np.unique(np.concatenate([run.edges for run in runs]))
            if key.kind == "linear" and self.beyond == "error" and len({run.reaches_on for run in runs}) > 1:
                edges = np.append(edges, edges[-1] + 1)  # a last node that only the open-ended groups fill
            self._steps[index] = Steps(edges)
        self._edges[index] = edges

    def _grid(self, column: str) -> np.ndarray:
        """A column's values over every slot of every key, flattened."""
        values = np.append(self._rows.values[column], np.nan)
        grid = np.full(self._shape, np.nan)
        if not self._ordered:
            grid[tuple(self._rows.ranks.T + 1)] = values[:-1]
        by_group = grid.transpose(self._exact + self._ordered)
        for exact, group in self._groups.items():
            block = values[group.records]
            for axis, (index, run) in enumerate(zip(self._ordered, group.runs, strict=True)):
                lower, upper, share = run.locate(self._edges[index])
                share = share.reshape([-1] + [1] * (block.ndim - axis - 1))
                block = mix(block.take(lower, axis), block.take(upper, axis), share)
            by_group[exact + (slice(1, None),) * len(self._ordered)] = block
        return grid.ravel()

    def find_column(self, name: str) -> str | None:
        found = matching(name, self.columns)
        return self.columns[found[0]] if len(found) == 1 else None

    def is_text(self, key_index: int) -> bool:
        return self._keys[key_index].is_text

    def labels(self, key_index: int) -> list[str]:
        """The key's distinct values, as the table writes them."""
        return [entry.label for entry in self._keys[key_index].entries]

    def code(self, key_index: int, text: str) -> float:
        """The number to pass to `lookup` for some text, or NaN if the key has no such value."""
        return self._keys[key_index].code(text)

    def breakpoints(self, key_index: int) -> np.ndarray:
        """The values of a key at which the result steps, kinks or becomes undefined."""
        edges = self._edges[key_index]
        edges = edges[np.isfinite(edges)]
        return edges[np.diff(edges, prepend=-np.inf) > 2 * JUST_PAST]

    def past_end(self, key_index: int) -> float:
        """The value above which some group's last row is being held."""
        return min((run.end for run in self._runs.get(key_index, {}).values()), default=math.inf)

    def lookup(self, column: str, *arguments: ArrayLike) -> np.ndarray:
        """The values at broadcastable arguments, one for each key. NaN where there is none: `explain` says why."""
        if column not in self._grids:
            self._grids[column] = self._grid(column)
        offsets, lines = [], []
        for index, (argument, stride) in enumerate(zip(arguments, self._strides, strict=True)):
            values = np.asarray(argument, dtype=float)
            if self.kinds[index] != "linear":
                slots = self._steps[index](values)
                offsets.append(slots if stride == 1 else slots * stride)
            else:
                lower, upper, share = between(self._edges[index], self._steps[index], values, self._holds[index])
                lines.append((lower * stride, upper * stride, share))
        offsets.sort(key=np.size)  # the small ones are added up before they meet a large one
        return np.asarray(_gather(self._grids[column], sum(offsets[1:], offsets[0]) if offsets else 0, lines))

    def explain(self, column: str, *arguments: float) -> str:
        """Why one look-up has no value, and how to mend that."""
        values = [float(argument) for argument in arguments]
        asked = [f"{key.name} = {key.show(value)}" for key, value in zip(self._keys, values, strict=True)]
        return f"table {self.name} has no value for {', '.join(asked)}: {self._reason(column, values, asked)}"

    def _reason(self, column: str, values: list[float], asked: list[str]) -> str:
        file = self.table.name
        for index, (key, value) in enumerate(zip(self._keys, values, strict=True)):
            if math.isnan(value) and not key.is_text:
                return f"{key.name} is not a number, nor one of {listing(self.labels(index))} in {file}"
            if key.kind == "exact" and not self._steps[index](np.asarray(value)):
                mend = "add a row" if key.is_text else "add a row, or make the key `step` or `linear`"
                return f"{file} has {key.name} {listing(self.labels(index))} only; {mend}"
        exact = tuple(int(self._steps[index](np.asarray(values[index]))) for index in self._exact)
        if not self._ordered:
            records = np.flatnonzero((self._rows.ranks + 1 == exact).all(axis=1)).tolist() or [-1]
        elif exact not in self._groups:
            return f"{file} has no row with {' and '.join(asked[index] for index in self._exact)}; add one"
        else:
            group, sides = self._groups[exact], []
            for axis, (index, run) in enumerate(zip(self._ordered, group.runs, strict=True)):
                lower, upper, _ = run.locate(np.asarray(values[index]))
                if not lower:
                    return self._uncovered(group, axis, values[index])
                sides.append([int(lower), int(upper)])
            records = group.records[np.ix_(*sides)].ravel().tolist()
        if -1 in records:
            return f"{file} has each of these keys, but no row with them together; add one"
        empty = next((record for record in records if np.isnan(self._rows.values[column][record])), records[0])
        return f"the cell at {self._rows.place(empty, column)} is empty; fill it in"

    def _uncovered(self, group: Group, axis: int, value: float) -> str:
        run, name = group.runs[axis], self.key_names[self._ordered[axis]]

        def row(position: int) -> str:
            record = group.records.take(position + 1, axis).max()
            return f"{shown(run.entries[position].label)} ({self._rows.place(int(record))})"

        passed = int((run.lows - TOLERANCE).searchsorted(value, side="right"))
        if passed == 0:
            return f"that is below the first {name}, {row(0)}; add a row that covers it"
        if passed == len(run.lows):
            return f"that is past the last {name}, {row(passed - 1)}; add rows, or remove `beyond: error` to hold it"
        return f"that falls in the gap between {row(passed - 1)} and {row(passed)}; add a row that covers it"


def _gather(grid: np.ndarray, offset: ArrayLike, lines: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> np.ndarray:
    if not lines:
        return grid.take(np.asarray(offset))
    (lower, upper, share), *rest = lines
    return mix(_gather(grid, offset + lower, rest), _gather(grid, offset + upper, rest), share)
