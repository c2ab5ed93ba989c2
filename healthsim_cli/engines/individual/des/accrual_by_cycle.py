"""Divides among the model's cycles what is accrued in stays whose value changes on the way.

The stays' running total is found at each row of the trace, and a cycle's amount is the step from one row to the next.
A stay that has ended adds its whole amount to that total. One that is under way needs a look-up in its table.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from healthsim_cli.engines.individual.accumulator import Accumulator
from healthsim_cli.engines.individual.batch import TRACE_ROW, Batch
from healthsim_cli.engines.individual.des.cycle_series import CycleSeries
from healthsim_cli.engines.individual.des.stays import END_ROW
from healthsim_cli.formulas.distinct import pick, runs
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.integration.integral_table import IntegralTable, discounted_length
from healthsim_cli.formulas.integration.step_table import Table
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import ABSOLUTE_TOLERANCE, TIME

_POOLED_AT_ONCE = 2_000_000  # pools × rows of the trace
_LOOKUPS_AT_ONCE = 500_000
_LOOKUP_COST = 8  # how many times longer one stay's look-up takes than one pool's


@frozen
class StayIntegrals:
    """The integrals of one term over some stays. Each array has an element for each stay.

    By model time t, a stay has accrued scale × (table at (t − origin) − at_start).

    Attributes:
        stays: The stays.
        table: The running integral of the term's function of time.
        case: Each stay's case in the table, which has one integral for each distinct set of the function's inputs.
        scale: What multiplies the table's values.
        origin: The model time at which the table's variable was 0.
        at_start: The table's value at the start of the stay.
        at_end: Its value at the end.
    """

    stays: Batch
    table: Table
    case: np.ndarray
    scale: Values
    origin: np.ndarray
    at_start: np.ndarray
    at_end: np.ndarray

    def amounts(self) -> np.ndarray:
        """What each stay accrues in all."""
        return self.scale * (self.at_end - self.at_start)


@frozen
class _Spans:
    """Where stays lie in the trace: each is under way at the rows from `first_row` up to, but not at, `end_row`."""

    first_row: np.ndarray
    end_row: np.ndarray
    cell: np.ndarray
    case: np.ndarray
    weight: np.ndarray  # what multiplies the table's values in a cell's sum

    def twice(self) -> _Spans:
        """All the stays, and then all of them again."""
        return _Spans(**{name: np.tile(values, 2) for name, values in vars(self).items()})


def by_cycle(accumulator: Accumulator, integrals: StayIntegrals) -> np.ndarray:
    """(cell, cycle): what the stays accrue in each of the model's cycles."""
    stays = integrals.stays
    individuals = accumulator.individuals
    spans = _Spans(
        first_row=np.broadcast_to(stays[TRACE_ROW], stays.size),
        end_row=np.broadcast_to(stays[END_ROW], stays.size),
        cell=np.broadcast_to(individuals.of_unit(individuals.unit_cell, stays), stays.size),
        case=integrals.case,
        weight=np.broadcast_to(integrals.scale * accumulator.weights(stays), stays.size),
    )
    ends_less_starts = accumulator.weighted_sums(stays, integrals.scale * integrals.at_end, spans.end_row)
    ends_less_starts -= accumulator.weighted_sums(stays, integrals.scale * integrals.at_start, spans.first_row)
    under_way = _under_way_pooled(accumulator, integrals, spans)
    if under_way is None:
        under_way = _under_way_interpolated(accumulator, integrals, spans)
    if under_way is None:
        under_way = _under_way_one_by_one(accumulator, integrals, spans)
    amounts = np.diff(ends_less_starts.cumsum(axis=1) + under_way, axis=1)
    # Where nobody stays, the difference of two equal totals is rounding error.
    return amounts * _is_occupied(accumulator, spans)


def _is_occupied(accumulator: Accumulator, spans: _Spans) -> np.ndarray:
    """(cycle): whether any of the stays can overlap it."""
    timeline = accumulator.context.model.timeline
    started = np.bincount(np.maximum(spans.first_row - 1, 0), minlength=accumulator.trace_rows).cumsum()
    ended = np.bincount(spans.end_row, minlength=accumulator.trace_rows).cumsum()
    is_before_horizon = timeline.times[:-1] < timeline.horizon - ABSOLUTE_TOLERANCE
    return (started > ended)[:-1] & is_before_horizon


def _under_way_one_by_one(accumulator: Accumulator, integrals: StayIntegrals, spans: _Spans) -> np.ndarray:
    """(cell, trace row): the weighted sum of the table's values for the stays that are under way at each row."""
    times = accumulator.context.model.timeline.times
    rows = accumulator.trace_rows
    under_way = np.zeros(accumulator.individuals.cells * rows)
    rows_crossed = spans.end_row - spans.first_row
    stays_at_once = max(1, _LOOKUPS_AT_ONCE // max(1, rows_crossed.max()))
    for done in range(0, len(rows_crossed), stays_at_once):
        stay, position = runs(rows_crossed[done : done + stays_at_once])
        stay += done
        row = spans.first_row[stay] + position
        values = spans.weight[stay] * integrals.table.at(spans.case[stay], times[row] - integrals.origin[stay])
        under_way += np.bincount(spans.cell[stay] * rows + row, values, len(under_way))
    return under_way.reshape(-1, rows)


def _under_way_pooled(accumulator: Accumulator, integrals: StayIntegrals, spans: _Spans) -> np.ndarray | None:
    """The same sums, found more quickly; or None if the stays cannot be pooled, or that would not be quicker.

    A pool is the stays of one cell and case whose clocks started at the same row. They have the same table value at
    every row, so only their total weight is needed.
    """
    table = integrals.table
    rows = accumulator.trace_rows
    cycle_length = accumulator.context.model.timeline.cycle_length
    if table.cases * rows > (spans.end_row - spans.first_row).sum():
        return None  # the cases alone need more look-ups than the stays do
    aligned = _start_clocks_at_rows(integrals, spans, cycle_length)
    if aligned is None:
        return None
    spans, origin_row = aligned

    # A pool's code combines its cell, its case and its origin's row, which may be −1.
    origins = rows + 1
    codes, pool = _distinct_codes((spans.cell * table.cases + spans.case) * origins + origin_row + 1)
    size = len(codes) * rows
    if size > min(_POOLED_AT_ONCE, _LOOKUP_COST * (spans.end_row - spans.first_row).sum()):
        return None
    cell_and_case, shifted_origin = np.divmod(codes, origins)
    pool_cell, pool_case = np.divmod(cell_and_case, table.cases)
    pool_origin = shifted_origin - 1

    weights = _sums_under_way(spans.weight, pool * rows + spans.first_row, pool * rows + spans.end_row, size, rows)

    # The table's value for every case after every whole number of cycles, and from that for each pool at each row.
    cycles = np.arange(origins)
    at_whole_cycles = table.at(np.repeat(np.arange(table.cases), origins), np.tile(cycles * cycle_length, table.cases))
    cycles_on_clock = np.maximum(cycles[:rows] - pool_origin[:, None], 0)
    values = at_whole_cycles.take(pool_case[:, None] * origins + cycles_on_clock)
    return _sums_by_cell(weights * values, pool_cell, accumulator.individuals.cells)


def _under_way_interpolated(accumulator: Accumulator, integrals: StayIntegrals, spans: _Spans) -> np.ndarray | None:
    """The same sums for clocks that started between rows; or None if that would not be accurate, or not be quicker.

    At every row a stay is the same fraction of the way through a cycle of its table. So if the table is a series in
    that fraction, a pool needs only the weighted sum of each term of the series.
    """
    table = integrals.table
    rows = accumulator.trace_rows
    most_work = min(_POOLED_AT_ONCE, _LOOKUP_COST * (spans.end_row - spans.first_row).sum() // CycleSeries.TERMS)
    cycle_length = accumulator.context.model.timeline.cycle_length
    if not isinstance(table, IntegralTable) or (series := CycleSeries.of(table, cycle_length, most_work)) is None:
        return None
    cycles_at_time_0, band, position = series.locate(-integrals.origin)

    first = cycles_at_time_0.min()
    shape = (accumulator.individuals.cells, table.cases, cycles_at_time_0.max() - first + 1, series.bands)
    codes, pool = _distinct_codes(np.ravel_multi_index((spans.cell, spans.case, cycles_at_time_0 - first, band), shape))
    size = len(codes) * rows
    if size > most_work:
        return None
    pool_cell, pool_case, pool_cycles, pool_band = np.unravel_index(codes, shape)
    index = series.index(pool_case[:, None], first + pool_cycles[:, None] + np.arange(rows), pool_band[:, None])

    joins = pool * rows + spans.first_row
    leaves = pool * rows + spans.end_row
    by_pool = np.zeros((len(codes), rows))
    for coefficients, term in series.terms(position):
        by_pool += _sums_under_way(spans.weight * term, joins, leaves, size, rows) * coefficients.take(index)
    return _sums_by_cell(by_pool, pool_cell, accumulator.individuals.cells)


def _sums_under_way(amounts: np.ndarray, joins: np.ndarray, leaves: np.ndarray, size: int, rows: int) -> np.ndarray:
    """(pool, trace row): the sum of the amounts of the stays that are under way.

    Each stay `joins` and `leaves` at a position in that array laid flat, which has `size` elements.
    """
    net_joining = np.bincount(joins, amounts, size) - np.bincount(leaves, amounts, size)
    return net_joining.reshape(-1, rows).cumsum(axis=1)


def _sums_by_cell(by_pool: np.ndarray, pool_cell: np.ndarray, cells: int) -> np.ndarray:
    """(cell, trace row): the sums over each cell's pools, which are in order of their cells."""
    sums = np.zeros((cells, by_pool.shape[1]))
    with_pools, first_pools = np.unique(pool_cell, return_index=True)
    sums[with_pools] = np.add.reduceat(by_pool, first_pools)
    return sums


def _distinct_codes(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values of some whole numbers from 0 up, in order, and the position of each number among those."""
    if codes.max() > len(codes):
        return np.unique(codes, return_inverse=True)
    is_used = np.bincount(codes) > 0
    return np.flatnonzero(is_used), (is_used.cumsum() - 1)[codes]


def _start_clocks_at_rows(
    integrals: StayIntegrals, spans: _Spans, cycle_length: float
) -> tuple[_Spans, np.ndarray] | None:
    """Equivalent stays whose clocks started exactly at rows of the trace, with those rows; or None if there are none.

    If the value steps only at whole cycles, a clock that started between two rows is exactly a mixture of two that
    started at those rows.
    """
    if not ((integrals.origin >= -ABSOLUTE_TOLERANCE) & (integrals.origin <= integrals.stays[TIME])).all():
        return None  # the table's variable is not one of the clocks
    next_row = np.ceil(integrals.origin / cycle_length - ABSOLUTE_TOLERANCE).astype(np.intp)
    time_to_next_row = np.maximum(next_row * cycle_length - integrals.origin, 0)
    if time_to_next_row.max() <= ABSOLUTE_TOLERANCE * cycle_length:
        return spans, next_row

    steps = integrals.table.pieces.low / cycle_length
    if not integrals.table.is_stepwise or np.abs(steps - np.rint(steps)).max() > 10 * ABSOLUTE_TOLERANCE:
        return None
    rate = pick(integrals.table.built_in_rate, integrals.case)
    earlier_share = discounted_length(time_to_next_row, rate) / discounted_length(cycle_length, rate)
    weight = np.concatenate([spans.weight * (1 - earlier_share), spans.weight * earlier_share])
    return replace(spans.twice(), weight=weight), np.concatenate([next_row, next_row - 1])
