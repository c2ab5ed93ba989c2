"""Lays out by calendar cycle what is earned in stays whose value changes on the way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import Batch
from healthsim_cli.formulas.distinct import runs
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.integration.integral_table import IntegralTable, discounted_length
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE

_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Earnings:
    """By model time t, a stay has earned scale × (profile at (t − origin) − `begins`)."""

    profile: IntegralTable
    case: np.ndarray
    scale: Values
    origin: np.ndarray
    begins: np.ndarray
    ends: np.ndarray
    first_row: Values
    end_row: Values


def by_cycle(accumulator: Accumulator, stays: Batch, earnings: Earnings, decay: float) -> np.ndarray:
    """What the stays earn in each calendar cycle, as (cell, cycle): the steps of their running total at each row."""
    first, end = (np.broadcast_to(row, stays.size) for row in (earnings.first_row, earnings.end_row))
    settled = accumulator.sums(stays, earnings.scale * earnings.ends, end)
    settled -= accumulator.sums(stays, earnings.scale * earnings.begins, first)
    weight = np.broadcast_to(earnings.scale * accumulator.heads(stays), stays.size)
    cell = np.broadcast_to(accumulator.individuals.of_unit(accumulator.individuals.cell, stays), stays.size)
    under_way = _by_lines(accumulator, earnings, weight, cell, first, end, decay)
    if under_way is None:
        under_way = _one_by_one(accumulator, earnings, weight, cell, first, end)
    earned = np.diff(settled.cumsum(axis=1) + under_way, axis=1)
    # Where nobody stays, the difference of two equal totals is rounding error.
    begun = np.bincount(np.maximum(first - 1, 0), minlength=accumulator.rows).cumsum()
    stayed = (begun - np.bincount(end, minlength=accumulator.rows).cumsum())[:-1] > 0
    timeline = accumulator.context.model.timeline
    return earned * (stayed & (timeline.times[:-1] < timeline.horizon - ABSOLUTE_TOLERANCE))


def _by_lines(
    accumulator: Accumulator,
    earnings: Earnings,
    weight: np.ndarray,
    cell: np.ndarray,
    first: np.ndarray,
    end: np.ndarray,
    decay: float,
) -> np.ndarray | None:
    """The running total of the stays under way at each row, pooling those whose clocks started at the same row.

    If the value steps only at whole cycles, a clock that started between two rows is exactly a mixture of two that
    started at those rows. Returns None where stays cannot be pooled, or it would not pay.
    """
    timeline, profile, rows = accumulator.context.model.timeline, earnings.profile, accumulator.rows
    length, case = timeline.cycle_length, earnings.case
    start = np.ceil(earnings.origin / length - ABSOLUTE_TOLERANCE).astype(np.intp)
    lead = np.maximum(start * length - earnings.origin, 0)
    if lead.max() > ABSOLUTE_TOLERANCE * length:
        edges = profile.pieces.low / length
        if not profile.is_stepwise or np.abs(edges - np.rint(edges)).max() > 10 * ABSOLUTE_TOLERANCE:
            return None
        earlier = discounted_length(lead, decay) / discounted_length(length, decay)
        start, weight = np.concatenate([start, start - 1]), np.concatenate([weight * (1 - earlier), weight * earlier])
        case, cell, first, end = (np.tile(values, 2) for values in (case, cell, first, end))
    lines, line = np.unique((cell * profile.cases + case) * (rows + 1) + start + 1, return_inverse=True)
    if len(lines) * rows > min(_CELLS_AT_ONCE, 8 * (end - first).sum()):
        return None
    size = len(lines) * rows
    changes = np.bincount(line * rows + first, weight, size) - np.bincount(line * rows + end, weight, size)
    owner, line_start = np.divmod(lines, rows + 1)
    line_cell, line_case = np.divmod(owner, profile.cases)
    lags = np.arange(rows + 1)
    table = profile.at(np.repeat(np.arange(profile.cases), rows + 1), np.tile(lags * length, profile.cases))
    lag = np.maximum(lags[:rows] - (line_start[:, None] - 1), 0)
    totals = changes.reshape(-1, rows).cumsum(axis=1) * table.take(line_case[:, None] * (rows + 1) + lag)
    under_way = np.zeros((accumulator.individuals.cells, rows))
    cells, opens = np.unique(line_cell, return_index=True)
    under_way[cells] = np.add.reduceat(totals, opens)
    return under_way


def _one_by_one(
    accumulator: Accumulator,
    earnings: Earnings,
    weight: np.ndarray,
    cell: np.ndarray,
    first: np.ndarray,
    end: np.ndarray,
) -> np.ndarray:
    times, size = accumulator.context.model.timeline.times, accumulator.individuals.cells * accumulator.rows
    under_way, crossed = np.zeros(size), end - first
    step = max(1, _CELLS_AT_ONCE // 4 // max(1, crossed.max()))
    for done in range(0, len(first), step):
        stay, position = runs(crossed[done : done + step])
        stay += done
        row = first[stay] + position
        totals = weight[stay] * earnings.profile.at(earnings.case[stay], times[row] - earnings.origin[stay])
        under_way += np.bincount(cell[stay] * accumulator.rows + row, totals, size)
    return under_way.reshape(-1, accumulator.rows)
