"""Chooses the tables of integrals for a value that changes during many stays, so that as many as can share one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from healthsim_cli.formulas.distinct import has_many_values, pick
from healthsim_cli.formulas.graph import ONE, Values
from healthsim_cli.formulas.integration.breakpoints import Integrand
from healthsim_cli.formulas.integration.step_table import Table, quickest_tables
from healthsim_cli.formulas.integration.substitution import FEWEST_SHARING, shared_table, substitution_in
from healthsim_cli.frozen import frozen

_LEVEL = Integrand(ONE)


@frozen
class ValueTable:
    """A table for some of the stays. The value at time t is `height` × the table's formula at t + `shift`.

    Attributes:
        members: The positions of those stays.
        case: The case of each in the table.
        table: The running integral.
        shift: For each member, or one number for all.
        height: Likewise.
    """

    members: np.ndarray | slice
    case: np.ndarray
    table: Table
    shift: Values = 0.0
    height: Values = 1.0


def value_tables(
    integrand: Integrand,
    inputs: Sequence[Values],
    low: np.ndarray,
    high: np.ndarray,
    discount_rate: Values,
    cycle_length: float,
) -> Iterator[ValueTable]:
    """Tables that between them cover every stay, from `low` to `high` on the clock.

    Whole cycles are tabulated, so that stays which began at any time can share them in the accrual table.
    """
    table_low = np.floor(low / cycle_length) * cycle_length
    table_high = (np.floor(high / cycle_length) + 1) * cycle_length

    def tables_of(
        members: np.ndarray, formula: Integrand, its_inputs: Sequence[Values]
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Table]]:
        ranges = (table_low[members], table_high[members], pick(discount_rate, members))
        for part, case, table in quickest_tables(formula, [pick(each, members) for each in its_inputs], *ranges):
            yield members[part], case, table

    is_left = np.ones(len(low), bool)
    if len(low) >= FEWEST_SHARING and any(map(has_many_values, inputs)):
        substitution = substitution_in(integrand, changes_speed=False)
        shared = shared_table(integrand, substitution, inputs, low, high, discount_rate, cycle_length, only_totals=True)
        if shared is not None:
            is_left[shared.members] = False
            yield ValueTable(shared.members, shared.case, shared.table, shift=shared.shift)

        # Where the formula's line is level, as for a disease that does not progress, it only has a height.
        scope = integrand.scope(inputs, slice(None), 0.0)
        is_level = is_left & (scope(substitution.is_level) == 1)
        if is_level.any():
            height = scope(integrand.node)
            is_level &= np.isfinite(height)
        if is_level.any():
            is_left &= ~is_level
            for members, case, table in tables_of(np.flatnonzero(is_level), _LEVEL, []):
                yield ValueTable(members, case, table, height=pick(height, members))

    if is_left.all():
        for part, case, table in quickest_tables(integrand, inputs, table_low, table_high, discount_rate):
            yield ValueTable(part, case, table)
    elif is_left.any():
        for members, case, table in tables_of(np.flatnonzero(is_left), integrand, inputs):
            yield ValueTable(members, case, table)
