"""Cuts the range of a formula of one moving value at every point where it steps or bends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from healthsim_cli import limits
from healthsim_cli.formulas.distinct import pick, runs
from healthsim_cli.formulas.graph import DriftingAxis, Node, Values, leaf, rewrite, walk
from healthsim_cli.formulas.operations import COMPARISONS, call
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.scope import Scope

INTEGRATION_VARIABLE = DriftingAxis("moving")
_INPUT = "input"
_LEVEL, _STRAIGHT, _CURVED = 0, 1, 2  # what a node does between two cuts
_AT_ZERO = np.zeros(1)
_PROBES, _HALVINGS, _INSET = 33, 52, 1e-9
_Evaluate = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from cases and points to the values there
SLIVER = 1e-11  # relative to its position, a piece this narrow is rounding error


@dataclass(frozen=True)
class Pieces:
    """Intervals in order of case and then of position."""

    case: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def take(self, index: np.ndarray) -> Pieces:
        return Pieces(self.case[index], self.low[index], self.high[index])

    def across(self, shares: Sequence[float] | np.ndarray) -> np.ndarray:
        """(share, piece): the points at those shares of the way through each piece."""
        return self.low + (self.high - self.low) * np.reshape(shares, (-1, 1))

    def cut(self, piece: np.ndarray, points: np.ndarray) -> Pieces:
        """With a cut at each of `points`, which are in order, in the `piece` beside it."""
        if not len(piece):
            return self
        finer = self.take(np.repeat(np.arange(len(self.case)), np.bincount(piece, minlength=len(self.case)) + 1))
        before = piece + np.arange(len(piece))
        finer.high[before] = finer.low[before + 1] = points
        return finer


def check_size(pieces: float) -> None:
    if not pieces <= limits.INTEGRATION_PIECES:
        raise FormulaError(f"it changes more than {limits.INTEGRATION_PIECES:,} times, too often to be integrated")


class Integrand:
    """A formula of the `INTEGRATION_VARIABLE` axis. Its other parts become `inputs`, and equal inputs make one case."""

    def __init__(self, node: Node) -> None:
        inputs: dict[Node, Node] = {}

        def placeholder(part: Node) -> Node | None:
            if part.reads(INTEGRATION_VARIABLE) or part.constant is not None:
                return None
            return inputs.setdefault(part, leaf(_INPUT, str(len(inputs)), may_be_nan=True))

        self.node = rewrite(node, placeholder)
        self.inputs = tuple(inputs)
        # Each is a node, the values at which to cut it (None for every whole number), and whether it runs straight
        # between the cuts that come before it.
        self._cutters: list[tuple[Node, np.ndarray | None, bool]] = []
        degrees: dict[Node, int] = {}
        for part in walk(self.node):
            degrees[part] = self._degree(part, [degrees[argument] for argument in part.arguments])
        self.is_stepwise = degrees[self.node] == _LEVEL

    def _degree(self, node: Node, degrees: list[int]) -> int:
        if node.operation is None:
            return _STRAIGHT if node.reads(INTEGRATION_VARIABLE) else _LEVEL
        highest, first = max(degrees), node.arguments[0]
        if highest == _LEVEL:
            return _LEVEL
        straight = highest == _STRAIGHT
        if node.operation.breakpoints is not None:
            degree = _LEVEL
            for position in np.flatnonzero(degrees).tolist():
                corners, level = node.operation.breakpoints(position)
                self._cutters.append((node.arguments[position], corners, degrees[position] == _STRAIGHT))
                degree += not level
        elif node.is_a(*COMPARISONS, "min", "max", "abs"):
            self._cutters.append((first if node.name == "abs" else call("-", *node.arguments), _AT_ZERO, straight))
            degree = _LEVEL if node.name in COMPARISONS else _STRAIGHT
        elif node.is_a("floor", "ceil", "round"):
            self._cutters.append((call("+", first, 0.5) if node.name == "round" else first, None, straight))
            degree = _LEVEL
        elif node.is_a("%"):
            degree = _STRAIGHT if degrees[1] == _LEVEL else _CURVED
            self._cutters.append((call("/", *node.arguments), None, straight and degree == _STRAIGHT))
        else:
            scales = (node.is_a("*", "ifelse") and degrees[0] == _LEVEL) or (
                node.is_a("*", "/") and degrees[1] == _LEVEL
            )
            degree = _STRAIGHT if scales or node.is_a("+", "-", "negative", "checked") else _CURVED
        # The cuts of a curve are searched for, not solved for, so what follows from them is still checked by fitting.
        return min(degree, _CURVED) if straight else _CURVED

    def scope(self, inputs: Sequence[Values], case: np.ndarray, moving: Values) -> Scope:
        """The scope in which `moving`, of shape (…, len(case)), belongs to those cases."""
        return Scope({INTEGRATION_VARIABLE: moving, _INPUT: lambda name: pick(inputs[int(name)], case)})

    def cut(self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray) -> Pieces:
        """Each case's range in pieces, within which no step or bend that can be foreseen falls."""
        pieces = Pieces(np.arange(len(low)), low, high)
        for node, corners, straight in self._cutters:

            def at(case: np.ndarray, x: np.ndarray, node: Node = node) -> np.ndarray:
                return np.broadcast_to(self.scope(inputs, case, x)(node), x.shape)

            pieces = _cut_line(pieces, at, corners) if straight else _cut_curve(_monotone(pieces, at), at, corners)
        return pieces


def _crossings(start: np.ndarray, end: np.ndarray, corners: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The corners strictly between `start` and `end`, in the order met: the piece of each, and its value."""
    margin = SLIVER * np.maximum(np.abs(start), np.abs(end))
    bottom, top = np.minimum(start, end) + margin, np.maximum(start, end) - margin
    if corners is None:
        first, beyond = np.floor(bottom) + 1, np.ceil(top)
    else:
        first, beyond = np.searchsorted(corners, bottom, "right"), np.searchsorted(corners, top, "left")
    counts = np.where(np.isfinite(margin) & (top > bottom), np.maximum(beyond - first, 0), 0)
    check_size(counts.sum() + len(counts))
    piece, position = runs(counts.astype(np.intp))
    which = np.where(end[piece] > start[piece], first[piece] + position, beyond[piece] - 1 - position)
    return piece, which if corners is None else corners[which]


def _cut_line(pieces: Pieces, at: _Evaluate, corners: np.ndarray | None) -> Pieces:
    early, late = at(pieces.case, pieces.across([0.25, 0.75]))
    start, rise = 1.5 * early - 0.5 * late, 2 * (late - early)
    piece, met = _crossings(start, start + rise, corners)
    return pieces.cut(piece, pieces.low[piece] + (met - start[piece]) / rise[piece] * (pieces.high - pieces.low)[piece])


def _monotone(pieces: Pieces, at: _Evaluate) -> Pieces:
    """Cuts each piece wherever a curve turns."""
    x = pieces.across(np.linspace(_INSET, 1 - _INSET, _PROBES))
    slopes = np.sign(np.diff(at(pieces.case, x), axis=0))
    piece, probe = np.nonzero(((slopes[:-1] != 0) & (slopes[:-1] * slopes[1:] <= 0)).T)
    low, high, rising = x[probe, piece], x[probe + 2, piece], slopes[probe, piece]
    for _ in range(_HALVINGS if len(piece) else 0):
        middle, reach = (low + high) / 2, (high - low) / 16
        before, after = at(pieces.case[piece], np.stack([middle - reach, middle + reach]))
        later = (after - before) * rising > 0
        low, high = np.where(later, middle - reach, low), np.where(later, high, middle + reach)
    order = np.lexsort((low, piece))
    return pieces.cut(piece[order], low[order])


def _cut_curve(pieces: Pieces, at: _Evaluate, corners: np.ndarray | None) -> Pieces:
    """Cuts where a curve meets a corner, given pieces in which it does not turn."""
    start, end = at(pieces.case, pieces.across([_INSET, 1 - _INSET]))
    piece, met = _crossings(start, end, corners)
    low, high, rising = pieces.low[piece], pieces.high[piece], (end > start)[piece]
    for _ in range(_HALVINGS if len(piece) else 0):
        middle = (low + high) / 2
        later = (at(pieces.case[piece], middle) < met) == rising
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    return pieces.cut(piece, high)
