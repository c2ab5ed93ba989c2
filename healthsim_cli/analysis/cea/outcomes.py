"""Arranges the rows of a table of results into arrays by group, strategy and draw, and checks that they are whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.errors import InputError, Place, Problems, listing
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option

EVERYONE = "all"

RowNamer = Callable[[np.ndarray], str]
"""Words some positions in a table for an error, such as `lines 4, 9`."""


@frozen
class Outcomes:
    """The outcomes of every group.

    Attributes:
        groups: Everyone first, if the results have that group, and then the subgroups.
        strategies: The strategies that appear in any group.
        draws: The labels of the draws that appear in any group.
        warnings: What the user should know about gaps in the results.
    """

    groups: list[GroupOutcomes]
    strategies: list[str]
    draws: pd.Index
    warnings: list[str]

    @property
    def has_draws(self) -> bool:
        """Whether these are the results of a PSA with more than one draw."""
        return len(self.draws) > 1

    def means(self) -> pd.DataFrame:
        """The mean cost and effect of each strategy in each group."""
        rows = []
        for group in self.groups:
            for strategy, cost, effect in zip(group.strategies, group.cost, group.effect, strict=True):
                rows.append((group.name, strategy, cost.mean(), effect.mean()))
        return pd.DataFrame(rows, columns=["group", "strategy", "cost", "effect"])

    def draws_table(self) -> pd.DataFrame:
        """Costs and effects laid out as a PSA's `draws` table."""
        blocks = []
        for group in self.groups:
            draws = self.draws[group.draws]
            for strategy, cost, effect in zip(group.strategies, group.cost, group.effect, strict=True):
                columns = {"draw": draws, "strategy": strategy, "group": group.name, "cost": cost, "effect": effect}
                blocks.append(pd.DataFrame(columns))
        return pd.concat(blocks, ignore_index=True)


def arrange(labels: pd.DataFrame, values: Mapping[str, np.ndarray], place: Place, rows_named: RowNamer) -> Outcomes:
    """Matches a table's rows by their labels, never by their position.

    Args:
        labels: The column `strategy`, and `draw` and `group` if the table has them.
        values: Each outcome, as (row,). A cost or effect that is not a number marks a group with nobody in it.
        place: Where the table is, for errors.
        rows_named: How errors name its rows.
    """
    table = _LabelledRows(labels, place, rows_named)
    groups = []
    warnings = []
    for name, rows in table.rows_by_group():
        group = _without_gaps(table.arrange_group(name, rows, values))
        if group is None or (len(table.draws) > 1 and len(group.draws) < 2):
            warnings.append(f"group {name!r} is left out: it has too few results to compare")
            continue
        absent = [strategy for strategy in table.strategies if strategy not in group.strategies]
        if absent:
            warnings.append(f"group {name!r} has no results for {listing(absent)}, and is analysed without")
        if len(group.draws) < len(table.draws):
            warnings.append(f"group {name!r} has results in only {len(group.draws):,} of {len(table.draws):,} draws")
        groups.append(group)
    if not groups:
        raise place.error("no group has a cost and an effect to analyse", *warnings[:3])
    groups.sort(key=lambda group: group.name != EVERYONE)
    return Outcomes(groups, table.strategies, table.draws, warnings)


@frozen
class _Cells:
    """One group's rows, placed in a grid of its strategies and draws.

    Attributes:
        group: The group's name.
        strategies: The names of its strategies.
        draws: The labels of its draws.
        rows: The positions of its rows in the table.
        cell_of_row: Each row's place in the flattened grid.
        counts: How many rows each cell has, as (strategy, draw). Each should have one.
    """

    group: str
    strategies: list[str]
    draws: pd.Index
    rows: np.ndarray
    cell_of_row: np.ndarray
    counts: np.ndarray


class _LabelledRows:
    """The strategy, group and draw of each row of a table, as codes."""

    def __init__(self, labels: pd.DataFrame, place: Place, rows_named: RowNamer) -> None:
        self._place = place
        self._rows_named = rows_named
        self._has_groups = "group" in labels
        self._has_draws = "draw" in labels
        self._strategy_codes, strategies = _codes(labels, "strategy", "")
        self._group_codes, self._groups = _codes(labels, "group", EVERYONE)
        self._draw_codes, self.draws = _codes(labels, "draw", 1)
        self.strategies = [str(name) for name in strategies]
        if len(strategies) > limits.STRATEGIES:
            raise place.error(
                f"there are {len(strategies):,} strategies ({listing(strategies, 3)}); "
                f"the limit is {limits.STRATEGIES}",
                f"check that {option('strategy_column')} names the right column",
            )

    def rows_by_group(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each group's name and the positions of its rows."""
        in_order = np.argsort(self._group_codes, kind="stable")
        ends = np.cumsum(np.bincount(self._group_codes))
        return zip(map(str, self._groups), np.split(in_order, ends[:-1]), strict=True)

    def arrange_group(self, name: str, rows: np.ndarray, values: Mapping[str, np.ndarray]) -> GroupOutcomes:
        """One group's outcomes. Raises unless it has just one row for each of its strategies and draws."""
        strategy_codes, strategy_of_row = np.unique(self._strategy_codes[rows], return_inverse=True)
        draw_codes, draw_of_row = np.unique(self._draw_codes[rows], return_inverse=True)
        strategies = [self.strategies[code] for code in strategy_codes]
        shape = (len(strategy_codes), len(draw_codes))
        cell_of_row = strategy_of_row * shape[1] + draw_of_row
        counts = np.bincount(cell_of_row, minlength=shape[0] * shape[1]).reshape(shape)
        if (counts != 1).any():
            # An error in the labels is as a rule the same in every group, so only the first group's are listed.
            self._raise_label_errors(_Cells(name, strategies, self.draws[draw_codes], rows, cell_of_row, counts))
        row_of_cell = rows[np.argsort(cell_of_row)].reshape(shape)
        arranged = {outcome: column[row_of_cell] for outcome, column in values.items()}
        return GroupOutcomes(name, strategies, draw_codes, arranged)

    def _raise_label_errors(self, cells: _Cells) -> None:
        problems = Problems()
        if cells.counts.max() > 1:
            problems.add(self._repeat_error(cells))
        for strategy, counts in enumerate(cells.counts):
            if not counts.all():
                problems.add(self._gap_error(cells, strategy))
        problems.raise_any()

    def _strategy_named(self, cells: _Cells, strategy: int) -> str:
        name = repr(cells.strategies[strategy])
        return f"{name} in group {cells.group!r}" if self._has_groups else name

    def _repeat_error(self, cells: _Cells) -> InputError:
        """The error for the first cell that has several rows."""
        is_repeated = cells.counts > 1
        cell = int(np.argmax(is_repeated))
        strategy_index, draw_index = divmod(cell, len(cells.draws))
        strategy = self._strategy_named(cells, strategy_index)
        where = self._rows_named(cells.rows[cells.cell_of_row == cell])
        selection_hint = f"to analyse only some of the rows, use {option('where', {'COLUMN': 'VALUE'})}"
        if not self._has_groups:
            group_hint = f"if the rows are subgroups, name their column with {option('group_column')}"
            selection_hint = f"{group_hint}; {selection_hint}"
        if not self._has_draws:
            return self._place.error(
                f"strategy {strategy} appears more than once ({where}), and there is no column 'draw'",
                f"if the rows are the draws of a PSA, name the column that numbers them with {option('draw_column')}",
                selection_hint,
            )
        draw = cells.draws[draw_index]
        others = cells.draws[is_repeated.any(axis=0) & (cells.draws != draw)]
        return self._place.error(
            f"draw {draw} appears more than once for strategy {strategy} ({where})",
            f"also repeated: draw {listing(others, 5)}" if len(others) else "",
            "each draw needs one row for each strategy: renumber or remove the repeats",
            selection_hint,
        )

    def _gap_error(self, cells: _Cells, strategy: int) -> InputError:
        """The error for a strategy that lacks some draws."""
        is_present = cells.counts > 0
        has_draw = is_present[strategy]
        # Two names that never meet in a draw, and together cover them all, may be one strategy.
        is_complement = (is_present != has_draw).all(axis=1)
        if is_complement.any():
            other = cells.strategies[is_complement.argmax()]
            hint = (
                f"{other!r} has the rest: if they are one strategy, spell them alike; if not, number their draws alike"
            )
        else:
            hint = "strategies are compared draw by draw: add the missing rows, or remove those draws altogether"
        return self._place.error(
            f"strategy {self._strategy_named(cells, strategy)} has {has_draw.sum():,} of the {len(cells.draws):,} "
            f"draws; it lacks draw {listing(cells.draws[~has_draw], 5)}",
            hint,
        )


def _codes(labels: pd.DataFrame, column: str, default: object) -> tuple[np.ndarray, pd.Index]:
    """A code for each row, and the distinct labels in order of appearance. A missing column is all `default`."""
    if column not in labels:
        return np.zeros(len(labels), np.int32), pd.Index([default])
    codes, names = pd.factorize(labels[column])
    return codes.astype(np.int32), pd.Index(np.asarray(names))


def _without_gaps(group: GroupOutcomes) -> GroupOutcomes | None:
    """`group` without the strategies that never have anyone in it, and the draws in which one of the rest has not."""
    is_known = np.isfinite(group.cost) & np.isfinite(group.effect)
    if is_known.all():
        return group
    keeps_strategy = is_known.any(axis=1)
    keeps_draw = is_known[keeps_strategy].all(axis=0)
    if not keeps_strategy.any() or not keeps_draw.any():
        return None
    return GroupOutcomes(
        group.name,
        [name for name, is_kept in zip(group.strategies, keeps_strategy, strict=True) if is_kept],
        group.draws[keeps_draw],
        {outcome: values[keeps_strategy][:, keeps_draw] for outcome, values in group.values.items()},
    )
