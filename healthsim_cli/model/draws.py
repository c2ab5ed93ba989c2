"""Sets of parameter values. A base case, a PSA and a sensitivity analysis differ only in which sets they run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import field

import numpy as np

from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DRAW, IS_PSA, NUMBER


@frozen
class Draws:
    """One or more sets of parameter values, each called a draw. `Draws()` is the base case.

    Attributes:
        values: An array (draw,) for some of the leaves of the DRAW axis. A leaf that is missing, or NaN, leaves its
            parameter at the base value.
        count: The number of draws.
        numbers: In a PSA, the number of each draw. Each PSA draw also simulates people of its own.
        labels: Outside a PSA, how an error names each draw.
    """

    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    count: int = 1
    numbers: np.ndarray | None = None
    labels: Sequence[str] | None = None

    def take(self, index: np.ndarray) -> Draws:
        """The draws at these positions."""
        return Draws(
            values={name: values[index] for name, values in self.values.items()},
            count=len(index),
            numbers=None if self.numbers is None else self.numbers[index],
            labels=None if self.labels is None else [self.labels[position] for position in index],
        )

    def label(self, position: int) -> str:
        """How an error names one draw. It is empty for the base case."""
        if self.numbers is not None:
            return f"PSA draw {self.numbers[position]}"
        return "" if self.labels is None else self.labels[position]

    def scope(self) -> Scope:
        """The scope for formulas of parameters. Its arrays are (draw,), or plain numbers where there is one draw."""
        return Scope({DRAW: self._leaf_values})

    def _leaf_values(self, name: str) -> Values:
        if name == IS_PSA:
            return float(self.numbers is not None)
        values = np.arange(self.count, dtype=float) if name == NUMBER else self.values.get(name, np.nan)
        return values if self.count > 1 else pick(values, 0)
