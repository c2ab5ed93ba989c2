"""A model's `budget` block, as formulas of the parameters and of calendar time, which lies along the axis TIME."""

from __future__ import annotations

from healthsim_cli.errors import Place
from healthsim_cli.frozen import frozen
from healthsim_cli.model.rules import Formula

WORLDS = ("without", "with")
"""The two mixes of strategies that a budget compares."""

ByYear = tuple[Formula, ...]
"""A formula for each year. The last holds from then on."""


@frozen(eq=False)
class Shares:
    """How those who start are divided among the strategies, in one world.

    Attributes:
        written: The shares that are written out, by the position of their strategy.
        rest: The position of the strategy that has what those leave, if one does.
        place: Where they were written.
    """

    written: dict[int, ByYear]
    rest: int | None
    place: Place


@frozen(eq=False)
class Budget:
    """Who starts when and on which strategy, and how prices change.

    Attributes:
        years: How many years the budget covers.
        entrants: The people who start in a year, or in a cycle.
        is_per_cycle: Whether `entrants` is for a cycle.
        existing: The people who also start in the first cycle.
        shares: One for each of `WORLDS`.
        prices: For each strategy, the multipliers of its costs by the position of their component.
        members: The people whom the payer covers, if they are given.
    """

    years: int
    entrants: ByYear
    is_per_cycle: bool
    existing: Formula
    shares: tuple[Shares, ...]
    prices: tuple[dict[int, ByYear], ...]
    members: ByYear | None
