"""Sets of parameter values. A base case, a PSA and a sensitivity analysis differ only in these."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from healthsim_cli.formulas.distinct import pick
from healthsim_cli.formulas.graph import Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import DRAW, IS_PSA, NUMBER


@dataclass(frozen=True)
class Draws:
    """`values` holds an array of one value a draw for some leaves of the DRAW axis. NaN means the base value."""

    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    count: int = 1
    numbers: np.ndarray | None = None  # in a PSA, where each draw also has people of its own
    labels: Sequence[str] | None = None  # otherwise, how an error names each

    def take(self, index: np.ndarray) -> Draws:
        return Draws(
            {name: values[index] for name, values in self.values.items()},
            len(index),
            None if self.numbers is None else self.numbers[index],
            None if self.labels is None else [self.labels[i] for i in index],
        )

    def label(self, position: int) -> str:
        if self.numbers is not None:
            return f"PSA draw {self.numbers[position]}"
        return "" if self.labels is None else self.labels[position]

    def _leaf(self, name: str) -> Values:
        if name == IS_PSA:
            return float(self.numbers is not None)
        values = np.arange(self.count, dtype=float) if name == NUMBER else self.values.get(name, np.nan)
        return values if self.count > 1 else pick(values, 0)

    def scope(self) -> Scope:
        """Its arrays have the shape (draws,), and are plain numbers where there is one draw."""
        return Scope({DRAW: self._leaf})
