"""Cuts the range of a formula over time at every point where the formula steps or bends.

Each comparison, `floor`, `min`, look-up and so on changes its behaviour when some node crosses a threshold. Where that
node is linear in time, the crossing is solved for. Otherwise it is searched for by bisection.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import partial

import numpy as np

from healthsim_cli.formulas.distinct import pick, runs
from healthsim_cli.formulas.graph import DriftingAxis, Node, Operation, Values, apply, constant, leaf, rewrite, walk
from healthsim_cli.formulas.integration.pieces import NEGLIGIBLE_WIDTH, Pieces, check_piece_count
from healthsim_cli.formulas.operations import COMPARISONS, call
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.searching import search_sorted

INTEGRATION_VARIABLE: str = DriftingAxis("integration variable")
"""The axis over which a formula is integrated."""

_INPUT = "input"  # the axis of an integrand's inputs, each named by its position
_AT_ZERO = np.zeros(1)
_SLOPE_PROBES = (8, 32)  # the fewest and the most steps in which a piece is sampled to find where a curve turns
_PROBES_IN_RANGE = 256  # within those bounds, no step is longer than a case's whole range over this
# Next to time 0, a capped curve may rise as high as this number × time to the minus this power.
_CERTAIN_NEAR_ZERO = 1e3
_STEEPEST_POWER = 0.95
_BISECTIONS = 52
_INSET = 1e-9  # the fraction by which a probe stays inside a piece, at whose very ends the formula may jump

# The operations that are monotone in one argument while any other is constant.
_MONOTONE = ("+", "-", "*", "/", "negative", "min", "max", "checked", "exp", "log", "sqrt", "chance", "pnorm", "tanh")

_Evaluate = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from cases and times to a node's values there


class _Degree(IntEnum):
    """How a node varies with time between two cuts."""

    CONSTANT = 0
    LINEAR = 1
    CURVED = 2


@frozen
class _CutRule:
    """A reason to cut: the formula steps or bends wherever `node` crosses one of `thresholds`."""

    node: Node
    thresholds: np.ndarray | None  # sorted; None stands for every whole number
    is_linear: bool  # whether `node` is linear in time between the cuts of the earlier rules


class Integrand:
    """A formula of the `INTEGRATION_VARIABLE`, prepared for integration.

    Attributes:
        inputs: The largest parts of the formula that do not read the variable. The caller evaluates these, and passes
            their values to the methods, each with shape (case,) or as one number.
        node: The formula, with a placeholder for each input.
        uncapped: The same without the cap.
        is_stepwise: Whether it is constant between its cuts.
        is_straight: Whether it is constant or linear between its cuts.
        is_monotone: Whether it is known only to rise, or only to fall, between its cuts.
        cutting_inputs: The positions of the inputs on which its cuts depend.
        cap: The highest value that it is given. This stands in for infinity, so that its integral stays finite.
    """

    def __init__(self, node: Node, cap: float = np.inf) -> None:
        self.cap = cap
        self._placeholders: dict[Node, Node] = {}
        self.node = self.with_placeholders(node)
        self.inputs = tuple(self._placeholders)
        monotone: set[Node] = set()
        self._rules: list[_CutRule] = []
        degrees: dict[Node, _Degree] = {}
        for part in walk(self.node):
            argument_degrees = [degrees[argument] for argument in part.arguments]
            self._rules += _cut_rules(part, argument_degrees)
            degrees[part] = _degree(part, argument_degrees)
            if degrees[part] != _Degree.CURVED or _keeps_direction(part, argument_degrees, monotone):
                monotone.add(part)
        self.is_monotone = self.node in monotone
        self.is_stepwise = degrees[self.node] == _Degree.CONSTANT
        self.is_straight = degrees[self.node] != _Degree.CURVED

        self.uncapped = self.node
        if cap < np.inf and self.is_straight:
            self.node = call("min", self.uncapped, cap)
            self._rules += _cut_rules(self.node, [degrees[self.uncapped], _Degree.CONSTANT])
        elif cap < np.inf:
            # A curve that rises smoothly to the cap has ended all survival long before, so that is not searched for.
            self.node = apply(_CAPPED_CURVE, self.uncapped, constant(cap), leaf(INTEGRATION_VARIABLE))
        self.cutting_inputs = self.inputs_read(*(rule.node for rule in self._rules))

    def with_placeholders(self, formula: Node) -> Node:
        """The original formula, or a part of it, with a placeholder for each input."""

        def placeholder(part: Node) -> Node | None:
            if part.reads(INTEGRATION_VARIABLE) or part.constant is not None:
                return None
            return self._placeholders.setdefault(part, leaf(_INPUT, str(len(self._placeholders)), may_be_nan=True))

        return rewrite(formula, placeholder)

    @staticmethod
    def inputs_read(*parts: Node) -> set[int]:
        """The positions of the inputs that some parts of `node` read."""
        return {int(each.name) for each in walk(*parts) if not each.arguments and each.reads(_INPUT)}

    def scope(self, inputs: Sequence[Values], case: np.ndarray | slice, time: Values) -> Scope:
        """The scope in which to evaluate `node` for these cases, at a `time` of shape (…, len(case))."""
        return Scope({INTEGRATION_VARIABLE: time, _INPUT: lambda name: pick(inputs[int(name)], case)})

    def cut(self, inputs: Sequence[Values], low: np.ndarray, high: np.ndarray) -> Pieces:
        """Each case's range from `low` to `high`, cut at every step and bend that the formula's operations foretell."""
        pieces = Pieces(np.arange(len(low)), low, high)
        for rule in self._rules:
            evaluate = partial(self._evaluate, rule.node, inputs)
            if rule.is_linear:
                pieces = _cut_line(pieces, evaluate, rule.thresholds)
            else:
                pieces = _cut_at_turning_points(pieces, evaluate, rule.thresholds)
                pieces = _cut_monotone_curve(pieces, evaluate, rule.thresholds)
        return pieces

    def _evaluate(self, node: Node, inputs: Sequence[Values], case: np.ndarray, time: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.scope(inputs, case, time)(node), time.shape)


def _capped_curve(values: Values, cap: Values, time: Values) -> Values:
    """The values up to the cap. Next to time 0 they may be higher, since a Weibull hazard has much area there."""
    if not np.any(values > cap):
        return values
    highest = np.maximum(cap, _CERTAIN_NEAR_ZERO * np.abs(time) ** -_STEEPEST_POWER)
    return np.where(values == np.inf, cap, np.minimum(values, highest))


_CAPPED_CURVE = Operation("capped curve", _capped_curve)


def _cut_rules(node: Node, degrees: list[_Degree]) -> list[_CutRule]:
    """The cuts that a node's own operation calls for, given the degrees of its arguments."""
    if node.operation is None or max(degrees) == _Degree.CONSTANT:
        return []
    if node.operation.breakpoints is not None:
        rules = []
        for position, degree in enumerate(degrees):
            if degree != _Degree.CONSTANT:
                thresholds, _ = node.operation.breakpoints(position)
                rules.append(_CutRule(node.arguments[position], thresholds, degree == _Degree.LINEAR))
        return rules
    is_linear = max(degrees) == _Degree.LINEAR
    first = node.arguments[0]
    if node.is_a(*COMPARISONS, "min", "max"):
        return [_CutRule(call("-", *node.arguments), _AT_ZERO, is_linear)]
    if node.is_a("abs"):
        return [_CutRule(first, _AT_ZERO, is_linear)]
    if node.is_a("floor", "ceil"):
        return [_CutRule(first, None, is_linear)]
    if node.is_a("round"):
        return [_CutRule(call("+", first, 0.5), None, is_linear)]
    if node.is_a("%"):
        return [_CutRule(call("/", *node.arguments), None, is_linear and degrees[1] == _Degree.CONSTANT)]
    return []


def _degree(node: Node, degrees: list[_Degree]) -> _Degree:
    """A node's degree once its cuts are made, given the degrees of its arguments."""
    if node.operation is None:
        return _Degree.LINEAR if node.reads(INTEGRATION_VARIABLE) else _Degree.CONSTANT
    if max(degrees) == _Degree.CONSTANT:
        return _Degree.CONSTANT
    if max(degrees) == _Degree.CURVED:
        # A search may miss a cut, so even a step function of a curve is checked by fitting.
        return _Degree.CURVED
    varies = [degree != _Degree.CONSTANT for degree in degrees]
    if node.operation.breakpoints is not None:
        interpolated_keys = 0
        for position in np.flatnonzero(varies).tolist():
            _, is_stepwise = node.operation.breakpoints(position)
            if not is_stepwise:
                interpolated_keys += 1
        return _Degree(min(interpolated_keys, _Degree.CURVED))
    if node.is_a(*COMPARISONS, "floor", "ceil", "round"):
        return _Degree.CONSTANT
    stays_linear = (
        node.is_a("+", "-", "negative", "checked", "min", "max", "abs")
        or (node.is_a("*", "ifelse") and not varies[0])
        or (node.is_a("*", "/", "%") and not varies[1])
    )
    return _Degree.LINEAR if stays_linear else _Degree.CURVED


def _keeps_direction(node: Node, degrees: list[_Degree], monotone: set[Node]) -> bool:
    """Whether a curved node is monotone, given which of its arguments are."""
    varying = [each for each, degree in zip(node.arguments, degrees, strict=True) if degree != _Degree.CONSTANT]
    if not monotone.issuperset(varying):
        return False
    if node.is_a("ifelse", "^"):
        return degrees[0] == _Degree.CONSTANT
    return len(varying) == 1 and node.is_a(*_MONOTONE)


def _crossings(start: np.ndarray, end: np.ndarray, thresholds: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The thresholds strictly between each piece's `start` and `end` values, in the order in which they are crossed.

    Returns the piece of each crossing, and the threshold crossed.
    """
    margin = NEGLIGIBLE_WIDTH * np.maximum(np.abs(start), np.abs(end))
    bottom = np.minimum(start, end) + margin
    top = np.maximum(start, end) - margin
    if thresholds is None:
        first = np.floor(bottom) + 1
        stop = np.ceil(top)
    else:
        first = search_sorted(thresholds, bottom, "right")
        stop = search_sorted(thresholds, top, "left")
    counts = np.where(np.isfinite(margin) & (top > bottom), np.maximum(stop - first, 0), 0)
    check_piece_count(counts.sum() + len(counts))
    piece, position = runs(counts.astype(np.intp))
    is_rising = end[piece] > start[piece]
    crossed = np.where(is_rising, first[piece] + position, stop[piece] - 1 - position)
    return piece, crossed if thresholds is None else thresholds[crossed]


def _cut_line(pieces: Pieces, evaluate: _Evaluate, thresholds: np.ndarray | None) -> Pieces:
    """Cuts where a node that is linear in each piece crosses a threshold."""
    early, late = evaluate(pieces.case, pieces.points_at([0.25, 0.75]))
    start = 1.5 * early - 0.5 * late
    rise = 2 * (late - early)
    piece, threshold = _crossings(start, start + rise, thresholds)
    fraction = (threshold - start[piece]) / rise[piece]
    return pieces.cut(piece, pieces.low[piece] + fraction * pieces.width[piece])


def _cut_at_turning_points(pieces: Pieces, evaluate: _Evaluate, thresholds: np.ndarray | None) -> Pieces:
    """Cuts where a curved node stops rising or stops falling: exactly, if it may cross a threshold on the way."""
    longest = np.nan_to_num(pieces.width / np.bincount(pieces.case, pieces.width)[pieces.case]).max()
    steps = int(np.clip(longest * _PROBES_IN_RANGE, *_SLOPE_PROBES))
    probes = pieces.points_at(np.linspace(_INSET, 1 - _INSET, steps + 1))
    values = evaluate(pieces.case, probes)
    directions = np.sign(np.diff(values, axis=0))
    turns = (directions[:-1] != 0) & (directions[:-1] * directions[1:] <= 0)
    piece, probe = np.nonzero(turns.T)
    if not len(piece):
        return pieces
    cuts = probes[probe + 1, piece]
    before, at_turn, after = (values[probe + step, piece] for step in range(3))
    # Between two probes, a smooth turn overshoots by far less than it differs from its neighbours.
    reach = np.abs(at_turn - before) + np.abs(at_turn - after)
    is_near = ~np.isfinite(reach)
    is_near[_crossings(at_turn - reach, at_turn + reach, thresholds)[0]] = True
    if is_near.any():
        near, step = piece[is_near], probe[is_near]
        low, high = probes[step, near], probes[step + 2, near]
        cuts[is_near] = _turning_points(partial(evaluate, pieces.case[near]), low, high, directions[step, near])
    order = np.lexsort((cuts, piece))
    return pieces.cut(piece[order], cuts[order])


def _turning_points(
    evaluate: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """Where a curve turns between `low` and `high`, given the sign of its slope at first."""
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        offset = (high - low) / 16
        before, after = evaluate(np.stack([middle - offset, middle + offset]))
        turns_later = (after - before) * direction > 0
        low = np.where(turns_later, middle - offset, low)
        high = np.where(turns_later, high, middle + offset)
    return low


def _cut_monotone_curve(pieces: Pieces, evaluate: _Evaluate, thresholds: np.ndarray | None) -> Pieces:
    """Cuts where a curved node crosses a threshold, given pieces in which it does not turn."""
    start, end = evaluate(pieces.case, pieces.points_at([_INSET, 1 - _INSET]))
    piece, threshold = _crossings(start, end, thresholds)
    if not len(piece):
        return pieces
    low, high = pieces.low[piece], pieces.high[piece]
    is_rising = (end > start)[piece]
    # With few crossings, the time goes on the calls and not on the points, so each round makes several halvings.
    halvings = 4 if len(piece) <= 128 else 2 if len(piece) <= 1024 else 1
    fractions = np.linspace(0, 1, 2**halvings + 1)[:, None]
    crossing = np.arange(len(piece))
    for _ in range(_BISECTIONS // halvings):
        points = low * (1 - fractions) + high * fractions
        crosses_later = (evaluate(pieces.case[piece], points[1:-1]) < threshold) == is_rising
        passed = crosses_later.cumprod(axis=0).sum(axis=0)
        low, high = points[passed, crossing], points[passed + 1, crossing]
    return pieces.cut(piece, high)
