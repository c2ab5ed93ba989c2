"""Outcomes by group, strategy and draw: the arrays that every cost-effectiveness analysis reads."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from healthsim_cli import limits
from healthsim_cli.analysis.cea.frontier import ROUNDING
from healthsim_cli.errors import Place, Problems, listing

EVERYONE = "all"


@dataclass(frozen=True)
class Group:
    """One group's outcomes. A result without draws counts as one draw."""

    name: str
    strategies: list[str]
    draws: np.ndarray  # positions in `Outcomes.draws`
    values: dict[str, np.ndarray]  # outcome: (strategy, draw)

    @property
    def cost(self) -> np.ndarray:
        return self.values["cost"]

    @property
    def effect(self) -> np.ndarray:
        return self.values["effect"]

    def net_benefit(self, willingness_to_pay: float) -> np.ndarray:
        return willingness_to_pay * self.effect - self.cost

    def increment(self, outcome: str, strategy: int, comparator: int) -> np.ndarray:
        """The difference in each draw; one that is only rounding is zero."""
        own, other = self.values[outcome][strategy], self.values[outcome][comparator]
        difference = own - other
        return np.where(np.abs(difference) <= ROUNDING * np.maximum(np.abs(own), np.abs(other)), 0.0, difference)

    def rivals(self, comparator: str) -> list[tuple[int, int]]:
        """The index of each other strategy with that of `comparator`; none if that is not in this group."""
        if comparator not in self.strategies:
            return []
        base = self.strategies.index(comparator)
        return [(index, base) for index in range(len(self.strategies)) if index != base]


@dataclass(frozen=True)
class Outcomes:
    """Every group, with the labels of the draws and what the user should know about gaps."""

    groups: list[Group]
    strategies: list[str]
    draws: pd.Index
    warnings: list[str]

    @property
    def has_draws(self) -> bool:
        return len(self.draws) > 1

    def means(self) -> pd.DataFrame:
        rows = [
            (group.name, strategy, cost.mean(), effect.mean())
            for group in self.groups
            for strategy, cost, effect in zip(group.strategies, group.cost, group.effect, strict=True)
        ]
        return pd.DataFrame(rows, columns=["group", "strategy", "cost", "effect"])

    def draws_table(self) -> pd.DataFrame:
        """Costs and effects laid out as a PSA's `draws` table."""
        blocks = [
            pd.DataFrame(
                {"draw": self.draws[group.draws], "strategy": name, "group": group.name, "cost": cost, "effect": effect}
            )
            for group in self.groups
            for name, cost, effect in zip(group.strategies, group.cost, group.effect, strict=True)
        ]
        return pd.concat(blocks, ignore_index=True)


def arrange(
    labels: pd.DataFrame, values: Mapping[str, np.ndarray], place: Place, rows_named: Callable[[np.ndarray], str]
) -> Outcomes:
    """Match rows by their `labels` (strategy, and draw and group if present), never by their position.

    A cost or effect that is not a number marks a group with nobody in it. `rows_named` words row positions for errors.
    """
    strategy_codes, strategy_names = _codes(labels, "strategy", "")
    group_codes, group_names = _codes(labels, "group", EVERYONE)
    draw_codes, draws = _codes(labels, "draw", 1)
    strategies = [str(name) for name in strategy_names]
    if len(strategies) > limits.STRATEGIES:
        raise place.error(
            f"there are {len(strategies):,} strategies ({listing(strategies, 3)}); the limit is {limits.STRATEGIES}",
            "check that --strategy-column names the right column",
        )

    problems, warnings, groups = Problems(), list[str](), []
    in_order = np.argsort(group_codes, kind="stable")
    for name, rows in zip(group_names, np.split(in_order, np.cumsum(np.bincount(group_codes))[:-1]), strict=True):
        present, strategy_of = np.unique(strategy_codes[rows], return_inverse=True)
        drawn, draw_of = np.unique(draw_codes[rows], return_inverse=True)
        names = [strategies[code] for code in present]
        cells = strategy_of * len(drawn) + draw_of
        counts = np.bincount(cells, minlength=len(present) * len(drawn)).reshape(len(present), -1)
        inside = f" in group {str(name)!r}" if "group" in labels else ""
        if counts.max() > 1:
            cell = int(np.argmax(counts > 1))
            strategy, where = f"{names[cell // len(drawn)]!r}{inside}", rows_named(rows[cells == cell])
            repeated = draws[drawn[(counts > 1).any(axis=0)]] if "draw" in labels else None
            first = draws[drawn[cell % len(drawn)]]
            problems.add(place.error(*_repeat_message(strategy, where, first, repeated, "group" in labels)))
        for index in np.flatnonzero(~counts.all(axis=1)).tolist():
            problems.add(place.error(*_gap_message(names, index, inside, counts > 0, draws[drawn])))
        if problems:
            break  # a fault in the labels is as a rule the same in every group
        by_cell = rows[np.argsort(cells)].reshape(counts.shape)
        group = _without_gaps(Group(str(name), names, drawn, {key: column[by_cell] for key, column in values.items()}))
        if group is None or (len(draws) > 1 and len(group.draws) < 2):
            warnings.append(f"group {str(name)!r} is left out: it has too few results to compare")
            continue
        if absent := [strategy for strategy in strategies if strategy not in group.strategies]:
            warnings.append(f"group {group.name!r} has no results for {listing(absent)}, and is analysed without")
        if len(group.draws) < len(draws):
            warnings.append(f"group {group.name!r} has results in only {len(group.draws):,} of {len(draws):,} draws")
        groups.append(group)
    problems.raise_any()
    if not groups:
        raise place.error("no group has a cost and an effect to analyse", *warnings[:3])
    return Outcomes(sorted(groups, key=lambda group: group.name != EVERYONE), strategies, draws, warnings)


def _codes(labels: pd.DataFrame, column: str, default: object) -> tuple[np.ndarray, pd.Index]:
    if column not in labels:
        return np.zeros(len(labels), np.int32), pd.Index([default])
    codes, names = pd.factorize(labels[column])
    return codes.astype(np.int32), pd.Index(np.asarray(names))


def _repeat_message(strategy: str, where: str, draw: object, draws: pd.Index | None, has_groups: bool) -> list[str]:
    subgroups = "" if has_groups else "if the rows are subgroups, name their column with --group-column; "
    if draws is None:
        return [
            f"strategy {strategy} appears more than once ({where}), and there is no column 'draw'",
            "if the rows are the draws of a PSA, name the column that numbers them with --draw-column",
            f"{subgroups}to analyse only some of the rows, use --where COLUMN=VALUE",
        ]
    others = draws[draws != draw]
    return [
        f"draw {draw} appears more than once for strategy {strategy} ({where})",
        f"also repeated: draw {listing(others, 5)}" if len(others) else "",
        "each draw needs one row for each strategy: renumber or remove the repeats",
        f"{subgroups}to analyse only some of the rows, use --where COLUMN=VALUE",
    ]


def _gap_message(names: list[str], index: int, inside: str, has: np.ndarray, draws: pd.Index) -> list[str]:
    """`has` is (strategy, draw). Two names that never meet in a draw, and together cover them all, may be one."""
    twins = [name for name, other in zip(names, has, strict=True) if (other != has[index]).all()]
    return [
        f"strategy {names[index]!r}{inside} has {has[index].sum():,} of the {len(draws):,} draws; "
        f"it lacks draw {listing(draws[~has[index]], 5)}",
        f"{twins[0]!r} has the rest: if they are one strategy, spell them alike; if not, number their draws alike"
        if twins
        else "strategies are compared draw by draw: add the missing rows, or remove those draws altogether",
    ]


def _without_gaps(group: Group) -> Group | None:
    """`group` without the strategies that never have anyone in it, and the draws in which one of the rest has not."""
    known = np.isfinite(group.cost) & np.isfinite(group.effect)
    if known.all():
        return group
    strategies = known.any(axis=1)
    draws = known[strategies].all(axis=0)
    if not strategies.any() or not draws.any():
        return None
    return Group(
        group.name,
        [name for name, kept in zip(group.strategies, strategies, strict=True) if kept],
        group.draws[draws],
        {outcome: values[strategies][:, draws] for outcome, values in group.values.items()},
    )
