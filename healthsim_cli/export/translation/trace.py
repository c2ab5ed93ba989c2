"""A strategy's trace, and what accrues along it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import field

from healthsim_cli.export.cells.columns import Cell
from healthsim_cli.export.cells.expressions import Expression
from healthsim_cli.export.translation.components import Component
from healthsim_cli.export.translation.context import Term
from healthsim_cli.export.translation.values import StateValues
from healthsim_cli.frozen import mutable

ON_FIRST_ROW = "events at time 0"
"""The kind of amount that takes the place of `MOVES` on row 0, which no cycle leads to."""


@mutable
class Trace:
    """The columns of a trace.

    Attributes:
        states: The share in each state.
        terms: By component and kind of amount, the products that add up to it on each row.
        probabilities: The columns that may never be below 0.
    """

    states: list[Cell] = field(default_factory=list)
    terms: dict[tuple[Component, str], list[Term]] = field(default_factory=lambda: defaultdict(list))
    probabilities: list[Expression] = field(default_factory=list)

    def accrue(self, share: Expression, state_values: StateValues) -> None:
        """Adds the state values of a share of the cohort."""
        for key, factors in state_values.items():
            self.terms[key].append((share, *factors))
