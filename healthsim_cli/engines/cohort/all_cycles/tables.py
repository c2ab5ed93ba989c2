"""The values of formulas at every time and at every time in state, and whether they are valid everywhere."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.cohort.all_cycles.terms import split
from healthsim_cli.engines.evaluator import is_valid
from healthsim_cli.formulas.graph import Node, Values
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import TIME, TIME_IN_STATE
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula

Sums = dict[Node, np.ndarray]
"""For each g(u) that a state needs, Σ x(t, u) × g(u) at every t."""


def along_cycles(values: Values) -> np.ndarray:
    """An array that broadcasts to (stratum, draw), as one with three axes that is the same in every cycle."""
    return np.atleast_2d(values)[..., None]


class Tables:
    """Evaluates formulas on all the rows of the trace, for some draws. Strategies share what they have in common.

    Attributes:
        rows: The number of rows.
    """

    def __init__(self, model: Model, constant: Scope) -> None:
        times = model.timeline.times[None, None, :-1]
        self.rows = times.size
        # Both clocks lie along the last axis, so a node that reads them both cannot be evaluated here.
        self._scope = Scope({TIME: times, TIME_IN_STATE: times}, (constant, along_cycles))
        self._largest: dict[Node, np.ndarray] = {}
        self._found_valid: set[tuple[Node, float, float, int]] = set()

    def __call__(self, node: Node) -> np.ndarray:
        """A node's values, with three axes, of which any may have length 1. Do not change them in place."""
        values = self._scope(node)
        if values.ndim < 3:
            return along_cycles(values)
        if values.shape[-1] > 1 and not np.isfinite(values[..., -1]).all():
            # Nobody moves on from the last row, and a value that is read there has been checked.
            values = values.copy()
            values[..., -1] = np.nan_to_num(values[..., -1], posinf=0, neginf=0)
        return values

    def on_each_row(self, node: Node) -> np.ndarray:
        """A node's values, with the last axis at its full length."""
        values = self(node)
        return np.broadcast_to(values, (*values.shape[:2], self.rows))

    def largest(self, node: Node) -> np.ndarray:
        """The largest size of a node's values over the rows: (stratum, draw)."""
        if node not in self._largest:
            self._largest[node] = abs(self(node)).max(axis=-1)
        return self._largest[node]

    def is_valid(self, formula: Formula, rows: int) -> bool:
        """Whether a formula is sure to be valid on the first `rows` rows, at every time in state that there can be."""
        key = (formula.node, formula.low, formula.high, rows)
        if key not in self._found_valid and all(is_valid(formula, each) for each in self._bounds(formula.node, rows)):
            self._found_valid.add(key)
        return key in self._found_valid

    def _bounds(self, node: Node, rows: int) -> list[Values]:
        """Arrays between whose values all those of a node lie."""

        def values(part: Node) -> Values:
            return np.atleast_3d(self._scope(part))[..., :rows]

        if not (node.reads(TIME) and node.reads(TIME_IN_STATE)):
            return [values(node)]
        lowest = highest = np.float64(0)
        for term in split(node):
            # On row t the time in state is at most t.
            least = values(term.of_time) * np.minimum.accumulate(values(term.of_stay), axis=-1)
            most = values(term.of_time) * np.maximum.accumulate(values(term.of_stay), axis=-1)
            lowest = lowest + np.minimum(least, most)
            highest = highest + np.maximum(least, most)
        return [lowest, highest]
