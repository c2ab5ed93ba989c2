"""The willingness to pay at which an analysis is made, and the grid of values over which its curves run."""

from __future__ import annotations

from collections.abc import Sequence

from healthsim_cli import limits
from healthsim_cli.arguments import check_amounts
from healthsim_cli.options import option_place
from healthsim_cli.record import RunRecord

DEFAULT_WILLINGNESS_TO_PAY = 50_000.0
GRID_STEPS = 100


def given_willingness_to_pay(record: RunRecord) -> float | None:
    """The willingness to pay in the record of a run or a step, unless that was only the default."""
    return record.get("willingness_to_pay") if record.get("willingness_to_pay_given", True) else None


def willingness_to_pay_or_default(given: float | None) -> float:
    """The argument `willingness_to_pay`, checked, or else the default."""
    if given is None:
        return DEFAULT_WILLINGNESS_TO_PAY
    check_amounts("willingness_to_pay", [float(given)])
    return float(given)


def willingness_to_pay_and_grid(given: float | None, given_grid: Sequence[float] | None) -> tuple[float, list[float]]:
    """The willingness to pay and the sorted grid, checked. Where only one is given, the other follows from it."""
    willingness_to_pay = willingness_to_pay_or_default(given)
    if given_grid is None:
        return willingness_to_pay, _grid_around(willingness_to_pay or DEFAULT_WILLINGNESS_TO_PAY)

    check_amounts("grid", given_grid)
    grid = sorted({float(value) for value in given_grid})
    if not 0 < len(grid) <= limits.WTP_GRID_POINTS:
        message = f"the grid has {len(grid):,} points, and needs from 1 to {limits.WTP_GRID_POINTS:,}"
        raise option_place("grid").error(message)
    if given is None and not grid[0] <= willingness_to_pay <= grid[-1]:
        willingness_to_pay = grid[len(grid) // 2]
    return willingness_to_pay, grid


def _grid_around(middle: float) -> list[float]:
    """Even steps from 0 to twice `middle`. They are rounded to 12 digits, except that the middle one is exact."""
    grid = [float(f"{2 * middle * step / GRID_STEPS:.12g}") for step in range(GRID_STEPS + 1)]
    grid[GRID_STEPS // 2] = middle
    return grid
