"""Works out tracker values for every stratum and draw, to see which are equal and which can come about."""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.expansion.combinations import TooManyValuesError
from healthsim_cli.engines.strata import strata_scope
from healthsim_cli.formulas.graph import (
    ONE,
    ZERO,
    Node,
    Operation,
    Values,
    apply,
    constant,
    leaf,
    rewrite,
    substitute,
    walk,
)
from healthsim_cli.formulas.operations import COMPARISONS, call
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import (
    ABSOLUTE_TOLERANCE,
    DELAY,
    DRAW,
    EARLIEST,
    IN_STATE,
    NOW,
    NUMBER,
    STRATUM,
    TIME,
    TIME_IN_STATE,
)
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import LARGEST

_BITS = 44  # values that agree to this many binary digits differ only by rounding error, and count as one
_DEEPEST_VALUE = 30  # a value with a longer formula is held as a table, since each move would make it longer still
_MOST_CELLS = 30_000_000  # times × times in state × strata × draws at which a formula is tried


@frozen(eq=False)
class Possibility:
    """A value that a formula can take.

    Attributes:
        value: The value, which reads no clock.
        share: 1 at the times when the formula has this value, 0 at the others, and NaN where it is undefined.
        cycles: (cycle) whether it can have this value on each row of the trace; None if it can on any.
    """

    value: Node
    share: Node = ONE
    cycles: np.ndarray | None = None


class TrackerValues:
    """The values that the trackers take in one block of draws.

    Attributes:
        parameters_read: The leaves of the DRAW axis on which any answer so far has depended.
    """

    def __init__(self, model: Model, draws: Draws) -> None:
        self.parameters_read: set[Node] = set()
        self._scope = strata_scope(model, draws)
        self._shape = (model.population.strata, draws.count)
        self._times = model.timeline.times[:-1]
        self._cycle_length = model.timeline.cycle_length
        self._by_digits: dict[bytes, Node] = {}
        self._possibilities: dict[Node, list[Possibility]] = {}
        self._finite_at: dict[Node, np.ndarray] = {}

    def with_known_parameters(self, node: Node) -> Node:
        """`node` with a constant for each formula of parameters that is the same in all the draws."""

        def replacement(part: Node) -> Node | None:
            if not part.reads(DRAW):
                return part
            if part.axes != {DRAW}:
                return None
            values = self._evaluate(part, self._scope)
            return constant(values.flat[0]) if (values == values.flat[0]).all() else part

        return rewrite(node, replacement)

    def is_zero(self, node: Node) -> bool:
        """Whether a formula is known to be 0 for everyone. One that reads a clock is not."""
        if not node.axes <= {DRAW, STRATUM} or self._scope(node).any():
            return False
        self._note_parameters(node)
        return True

    def cycles_when_finite(self, node: Node) -> np.ndarray:
        """(cycle) whether a formula of one clock is below infinity for anyone, at each reading of that clock."""
        if node not in self._finite_at:
            times = self._times[:, None, None]
            cycle_start = np.maximum(times - self._cycle_length + 2 * ABSOLUTE_TOLERANCE, 0)
            values = self._evaluate(
                node, Scope({TIME: times, TIME_IN_STATE: times, EARLIEST: cycle_start}, self._scope)
            )
            is_finite = (values != np.inf) | np.zeros(times.shape, bool)
            self._finite_at[node] = is_finite.any(axis=(1, 2))
        return self._finite_at[node]

    def not_before(self, at: Node, earliest: Values) -> np.ndarray:
        """The time of a scheduled event, if it may fire no sooner than `earliest`. It broadcasts to (stratum, draw)."""
        return self._evaluate(at, Scope({EARLIEST: earliest}, self._scope))

    def held(self, node: Node) -> Node:
        """The one node that stands for the values of a formula that reads no clock."""
        return self._held(self._evaluate(node, self._scope), node)

    def possibilities(self, name: str, node: Node) -> list[Possibility]:
        """The values that `node` can give to the tracker `name`. Equal values are always the same node."""
        if node not in self._possibilities:
            self._possibilities[node] = self._find_possibilities(name, node)
        return self._possibilities[node]

    def _find_possibilities(self, name: str, node: Node) -> list[Possibility]:
        if node.reads(DELAY):
            return self._whether_overdue(name, node)
        if not node.reads(TIME, TIME_IN_STATE):
            values = self._evaluate(node, self._scope)
            return [Possibility(self._held(values, node), _one_if_defined(node, values))]
        if node.is_a("and", "not", *COMPARISONS):
            return [Possibility(self._held(0.0), call("not", node)), Possibility(self._held(1.0), node)]

        values, is_possible = self._at_all_times(name, node)
        digits = _rounded(values[is_possible])  # (moment, stratum × draw)
        numbers = np.unique(digits[~np.isnan(digits)])
        patterns: dict[bytes, int] = {}
        pattern_of_moment = [patterns.setdefault(row.tobytes(), len(patterns)) for row in _rows_if_several(digits)]
        is_by_number = not patterns or 0 < len(numbers) <= len(patterns)
        if (len(numbers) if is_by_number else len(patterns)) > limits.COMBINATIONS:
            raise TooManyValuesError(name, f"{limits.COMBINATIONS:,} combinations of states and trackers")
        if is_by_number and len(numbers):
            return self._by_number(node, values, is_possible, numbers)
        pattern = np.full(is_possible.shape, -1)
        pattern[is_possible] = pattern_of_moment or 0
        return self._by_pattern(node, values, pattern)

    def _whether_overdue(self, name: str, node: Node) -> list[Possibility]:
        """The values of a flag that says whether a time has passed, at a moment that may be anywhere in a cycle."""
        at_either_end = [substitute(node, {DELAY: constant(delay)}) for delay in (0, self._cycle_length)]
        possibilities = []
        for value, share in ((0.0, call("not", node)), (1.0, node)):
            cycles = np.zeros(len(self._times), bool)
            for formula in at_either_end:
                values, is_possible = self._at_all_times(name, formula)
                cycles |= ((values != 1 - value).any(axis=(2, 3)) & is_possible).any(axis=1)
            possibilities.append(Possibility(self._held(value), share, cycles))
        return possibilities

    def _at_all_times(self, name: str, node: Node) -> tuple[np.ndarray, np.ndarray]:
        """A formula's values (time, time in state, stratum, draw), and which of those pairs of times can occur."""
        times = self._times if node.reads(TIME) else self._times[-1:]
        times_in_state = self._times if node.reads(TIME_IN_STATE) else self._times[:1]
        strata = self._shape[0] if node.reads(STRATUM) else 1
        draws = self._shape[1] if node.reads(DRAW) else 1
        shape = (len(times), len(times_in_state), strata, draws)
        if np.prod(shape) > _MOST_CELLS:
            raise TooManyValuesError(name, f"{_MOST_CELLS:,} values to try, by time, stratum and draw")
        clocks = {TIME: times[:, None, None, None], TIME_IN_STATE: times_in_state[:, None, None]}
        values = self._evaluate(node, Scope(clocks, self._scope))
        return np.broadcast_to(values, shape), times_in_state <= times[:, None]

    def _by_number(
        self, node: Node, values: np.ndarray, is_possible: np.ndarray, numbers: np.ndarray
    ) -> list[Possibility]:
        """A possibility for each of the sorted `numbers`, which is taken by those who are nearest to it."""
        bounds = np.clip(numbers[:-1] / 2 + numbers[1:] / 2, -LARGEST, LARGEST)
        bounds[np.isnan(bounds)] = 0  # between the two infinities
        is_defined = ~np.isnan(values) & is_possible[:, :, None, None]
        nearest = np.searchsorted(bounds, values[is_defined], side="right")
        exact = np.empty(len(numbers))
        exact[nearest] = values[is_defined]
        occurs = np.zeros((len(numbers), len(values)), bool)
        occurs[nearest, np.nonzero(is_defined)[0]] = True
        occurs[0] |= np.isnan(values).any(axis=(1, 2, 3))  # so that whoever meets that is told of it

        possibilities = []
        for number, (low, high), cycles in zip(exact, pairwise([-np.inf, *bounds, np.inf]), occurs, strict=True):
            share = call(">=", node, low)
            if high < np.inf:
                share = call("*", share, call("<", node, high))
            possibilities.append(Possibility(self._held(number), share, cycles if node.reads(TIME) else None))
        return possibilities

    def _by_pattern(self, node: Node, values: np.ndarray, pattern: np.ndarray) -> list[Possibility]:
        """A possibility for each pattern of values over the strata and draws. `pattern` is (time, time in state)."""
        look_up = Operation("pattern of values", partial(_at_times, pattern, self._cycle_length))
        time = NOW if node.reads(TIME) else ZERO
        time_in_state = IN_STATE if node.reads(TIME_IN_STATE) else ZERO
        pattern_now = apply(look_up, time, time_in_state)
        if_defined = _one_if_defined(node, values)
        possibilities = []
        for number in range(pattern.max() + 1):
            is_this = pattern == number
            first = np.unravel_index(is_this.argmax(), is_this.shape)
            share = call("ifelse", call("==", pattern_now, number), if_defined, 0)
            cycles = is_this.any(axis=1) if node.reads(TIME) else None
            possibilities.append(Possibility(self._held(values[first]), share, cycles))
        return possibilities

    def _held(self, values: Values, formula: Node | None = None) -> Node:
        """The one node that stands for these values, which broadcast to (stratum, draw)."""
        table = np.atleast_2d(values)
        for axis in (0, 1):
            first = table.take([0], axis)
            if table.shape[axis] > 1 and np.array_equal(table, np.broadcast_to(first, table.shape), equal_nan=True):
                table = first
        digits = bytes([table.shape[0] > 1]) + _rounded(table).tobytes()
        if digits not in self._by_digits:
            self._by_digits[digits] = _node_of(table, formula)
        return self._by_digits[digits]

    def _evaluate(self, node: Node, scope: Scope) -> np.ndarray:
        self._note_parameters(node)
        return np.asarray(scope(node))

    def _note_parameters(self, node: Node) -> None:
        if node.reads(DRAW):
            self.parameters_read.update(part for part in walk(node) if part.operation is None and part.reads(DRAW))


def _rounded(values: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    rounded = np.ldexp(np.rint(mantissa * 2.0**_BITS), exponent - _BITS) + 0  # adding 0 turns −0 into 0
    return np.where(np.isnan(values), np.nan, rounded)


def _rows_if_several(digits: np.ndarray) -> np.ndarray:
    """The values of each moment, unless a moment has only one, when its pattern is just its number."""
    return digits if digits[0].size > 1 else digits[:0]


def _one_if_defined(node: Node, values: np.ndarray) -> Node:
    return call(">=", node, -np.inf) if np.isnan(values).any() else ONE


def _node_of(table: np.ndarray, formula: Node | None) -> Node:
    """A node with the values (stratum, draw) of `table`, either of whose axes may have length 1."""
    if table.size == 1:
        return constant(table.item())
    if formula is not None and formula.depth <= _DEEPEST_VALUE:
        return formula
    stratum = leaf(STRATUM, NUMBER) if table.shape[0] > 1 else ZERO
    draw = leaf(DRAW, NUMBER) if table.shape[1] > 1 else ZERO
    operation = Operation("table of values", partial(_at_positions, table), may_be_nan=not np.isfinite(table).all())
    return apply(operation, stratum, draw)


def _at_positions(table: np.ndarray, *positions: Values) -> Values:
    return table[tuple(np.asarray(position).astype(int) for position in positions)]


def _at_times(table: np.ndarray, cycle_length: float, *times: Values) -> Values:
    """The entries of a table by cycle. A tunnel's formulas are also worked out past its end, where nobody is."""
    cycles = [np.minimum(np.rint(time / cycle_length), size - 1) for time, size in zip(times, table.shape, strict=True)]
    return _at_positions(table, *cycles).astype(float)
