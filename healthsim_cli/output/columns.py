"""Makes the columns of a table from numbers, in the formats of `format.py`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from healthsim_cli.analysis.cea.frontier import FRONTIER
from healthsim_cli.output.format import (
    decimals_for,
    icer_decimals,
    icer_interval,
    icer_text,
    interval,
    number,
    percent,
    significant,
)
from healthsim_cli.output.table import Cell, Column

if TYPE_CHECKING:
    import pandas as pd

Limits = tuple[float, float]


def words(texts: Iterable[object]) -> Column:
    """A column of text."""
    return Column.of_words(texts)


def estimate_cell(mean: float, lower: float = math.nan, upper: float = math.nan, decimals: int | None = None) -> Cell:
    """`14.63 (13.61, 15.60)`, or the mean alone where there is no interval."""
    if decimals is None:
        decimals = decimals_for([mean], [upper - lower])
    shown_interval = interval(mean, lower, upper, decimals)
    return Cell(number(mean, decimals), mean, _spreadsheet_format(decimals), lower, upper, shown_interval)


def amounts(values: Iterable[float], decimals: int | None = None) -> Column:
    """Numbers of one kind, all with the same decimal places."""
    values = list(values)
    if decimals is None:
        decimals = decimals_for(values)
    return Column([estimate_cell(value, decimals=decimals) for value in values])


def rounded_amounts(values: Iterable[float], largest: float) -> Column:
    """Estimates to four digits of `largest`. One too small to show in those is as good as zero, and reads so."""
    decimals = decimals_for([largest])
    number_format = _spreadsheet_format(decimals)
    return Column([Cell(number(round(value, decimals), decimals), value, number_format) for value in values])


def estimates(means: Iterable[float], lowers: Iterable[float], uppers: Iterable[float]) -> Column:
    """Means with their intervals, all with the same decimal places."""
    rows = list(zip(means, lowers, uppers, strict=True))
    # The limits set the digits too, since a mean near zero would ask for many more than mean anything.
    sizes = [max((abs(value) for value in row if math.isfinite(value)), default=0.0) for row in rows]
    decimals = decimals_for(sizes, [upper - lower for _, lower, upper in rows])
    return Column([estimate_cell(mean, lower, upper, decimals) for mean, lower, upper in rows])


def estimates_of(rows: pd.DataFrame, name: str) -> Column:
    """`estimates` of the column `name`, whose limits are in `name_lower` and `name_upper`."""
    return estimates(rows[name], rows[f"{name}_lower"], rows[f"{name}_upper"])


def significant_cell(value: float | None, digits: int = 4) -> Cell:
    """A number to so many significant digits."""
    return Cell(significant(value, digits), math.nan if value is None else value)


def mixed_amounts(values: Iterable[float | None], digits: int = 4) -> Column:
    """Numbers of any size, such as parameters, each to its own significant digits."""
    return Column([significant_cell(value, digits) for value in values])


def shares(values: Iterable[float]) -> Column:
    """Proportions, shown as percentages."""
    return Column([Cell(percent(value), value, "0.0%") for value in values])


def icer_cell(incremental_cost: float, incremental_effect: float, limits: Limits | None = None) -> Cell:
    """An ICER. It is a number only where more health costs more: anywhere else the ratio would mislead."""
    if not (incremental_cost > 0 and incremental_effect > 0):
        return Cell(icer_text(incremental_cost, incremental_effect, limits))
    ratio = incremental_cost / incremental_effect
    text = icer_text(incremental_cost, incremental_effect)
    number_format = _spreadsheet_format(icer_decimals(ratio))
    if limits is None:
        return Cell(text, ratio, number_format)
    lower, upper = (limit if limit >= 0 else math.nan for limit in limits)
    return Cell(text, ratio, number_format, lower, upper, icer_interval(incremental_cost, incremental_effect, *limits))


def icers(incremental_costs: Iterable[float], incremental_effects: Iterable[float]) -> Column:
    """ICERs against one comparator."""
    pairs = zip(incremental_costs, incremental_effects, strict=True)
    return Column([icer_cell(cost, effect) for cost, effect in pairs])


def frontier_icers(rows: pd.DataFrame, limits: Limits | None = None) -> Column:
    """The ICERs in rows of an `icer` table, with the status of a strategy that is off the frontier in place of one.

    `limits` are for a table of two strategies, which has only one ICER.
    """
    steps = zip(rows["incremental_cost"], rows["incremental_effect"], rows["status"], strict=True)
    return Column(
        [icer_cell(cost, effect, limits) if status == FRONTIER else Cell(status) for cost, effect, status in steps]
    )


def _spreadsheet_format(decimals: int) -> str:
    return "#,##0." + "0" * decimals if decimals else "#,##0"
