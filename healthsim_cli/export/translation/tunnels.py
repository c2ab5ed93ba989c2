"""Finds out whether a model's long tunnels fit on a tunnel sheet, so that they need no column for each cycle.

That needs one clock, which each move either restarts or leaves running: the time in the state, or a tracker that counts
cycles. While the clock matters, no probability may depend on the model's time, so that all who enter fare alike.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import field, replace

from healthsim_cli.export.cells.expressions import CYCLE, STAY, Expression
from healthsim_cli.export.translation.moves import Moves, Transitions
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.substates import Substate, is_followed, scope_of
from healthsim_cli.export.translation.values import StateValues, Values
from healthsim_cli.frozen import frozen, mutable
from healthsim_cli.model.axes import TIME_IN_STATE
from healthsim_cli.model.rules import formulas_in

SHORT_RUN = 100  # cycles, up to which a column for each is small enough, and easier to follow
_MOST_SUBSTATES = 200


class _UnsuitableError(Exception):
    """The model cannot be followed by this clock."""


@frozen
class Move:
    """A move in one cycle, with its probability, its destination, and whether it restarts the clock."""

    probability: Expression
    to: Substate
    restarts: bool


@mutable
class Tunnels:
    """A strategy's substates, each of which stands for all the values of the clock.

    Attributes:
        start: The transitions at the start.
        first_moves: The same, as moves.
        state_values: What one person in each substate accrues on a row.
        transitions: Each substate's transitions in one cycle.
        moves: The same, as moves.
        clock_dependent: The substates in which the clock matters.
    """

    start: Transitions
    first_moves: list[Move]
    state_values: dict[Substate, StateValues] = field(default_factory=dict)
    transitions: dict[Substate, Transitions] = field(default_factory=dict)
    moves: dict[Substate, list[Move]] = field(default_factory=dict)
    clock_dependent: set[Substate] = field(default_factory=set)

    def factors(self, substate: Substate) -> Iterator[Expression]:
        """All the formulas of a substate: its probabilities and its values."""
        yield from (move.probability for move in self.moves[substate])
        yield from (factor for factors in self.state_values[substate].values() for factor in factors)
        yield from (
            factor for terms in self.transitions[substate].amounts.values() for term in terms for factor in term
        )


def find_tunnels(scope: Scope, values: Values) -> Tunnels | None:
    """The tunnels of the strategy of `scope`, or None if the run is short or no clock suits the model."""
    if scope.context.model.timeline.cycles <= SHORT_RUN:
        return None
    for tracker, clock_value in _candidate_clocks(scope):
        try:
            return _Search(scope, values, tracker, clock_value).run()
        except _UnsuitableError:
            continue
    return None


def _candidate_clocks(scope: Scope) -> list[tuple[str | None, Expression]]:
    """The clocks to try, each as a tracker (None for the time in the state) and its value on a tunnel sheet."""
    model = scope.context.model
    stay = scope.context.clock.stay
    rules = model.bound_strategies[model.strategies.index(scope.strategy or "")].states
    if any(formula.node.reads(TIME_IN_STATE) for formula in formulas_in(rules)):
        return [(None, stay.time)]
    updated = [name for name, tracker in model.spec.trackers.items() if tracker.update]
    return [(name, clock_value) for name in updated for clock_value in (stay.cycle, stay.time)]


def _clock_dependent(tunnels: Tunnels) -> set[Substate]:
    """The substates whose formulas read the clock, and those that lead to one of them without restarting it."""
    found: set[Substate] = set()
    more = {substate for substate in tunnels.moves if any(STAY in each.axes for each in tunnels.factors(substate))}
    while more:
        found |= more
        more = {
            substate
            for substate, moves in tunnels.moves.items()
            if substate not in found and any(not move.restarts and move.to in found for move in moves)
        }
    return found


class _Search:
    """Finds the substates that can be reached with one clock. It raises `_UnsuitableError` if that is not enough.

    The clock is `tracker`, or the time in the state if that is None. `clock_value` is its column on a tunnel sheet.
    """

    def __init__(self, scope: Scope, values: Values, tracker: str | None, clock_value: Expression) -> None:
        self._scope = scope
        self._values = values
        self._context = scope.context
        self._tracker = tracker
        self._clock_value = clock_value

    def run(self) -> Tunnels:
        moves = Moves(self._scope, self._values, axes=())
        start = moves.at_start()
        found = Tunnels(start, self._moves(start))
        waiting = [move.to for move in found.first_moves]
        while waiting:
            substate = waiting.pop(0)
            if substate in found.moves:
                continue
            if len(found.moves) == _MOST_SUBSTATES or substate.schedules:
                raise _UnsuitableError
            if is_followed(self._scope, substate):
                scope = scope_of(self._scope, substate, self._context.clock.time)
                found.state_values[substate] = self._values.in_state(scope)
                found.transitions[substate] = moves.over_a_cycle(substate)
            else:
                found.state_values[substate] = {}
                found.transitions[substate] = Transitions.staying_in(substate)
            found.moves[substate] = self._moves(found.transitions[substate])
            waiting += [move.to for move in found.moves[substate]]
        found.clock_dependent = _clock_dependent(found)
        self._check_clock_is_enough(found)
        return found

    def _moves(self, transitions: Transitions) -> list[Move]:
        return [self._move(probability, substate) for substate, probability in transitions.destinations.items()]

    def _move(self, probability: Expression, substate: Substate) -> Move:
        """The move to a substate, with the clock's value in it replaced by the row of the tunnel sheet."""
        if not is_followed(self._scope, substate):
            return Move(probability, substate, restarts=True)
        if any(value.axes & {CYCLE, STAY} for name, value in substate.memory if name != self._tracker):
            raise _UnsuitableError
        if self._tracker is None:
            to = replace(substate, cycles_in_state=0, is_on_tunnel_sheet=True)
            return Move(probability, to, restarts=not substate.is_on_tunnel_sheet)
        value = dict(substate.memory)[self._tracker]
        if value.constant != 0 and not self._is_next_clock_value(value):
            raise _UnsuitableError
        to = replace(substate, cycles_in_state=0).with_memory({self._tracker: self._clock_value})
        return Move(probability, to, restarts=value.constant == 0)

    def _is_next_clock_value(self, value: Expression) -> bool:
        """Whether a tracker's new value is, on every row and whatever the inputs, the clock's value on the next row."""
        if value.axes != {STAY} or value.reads_input:
            return False
        calculate = self._context.calculator.value
        return all(
            math.isclose(calculate(value, 0, row), calculate(self._clock_value, 0, row + 1), rel_tol=1e-12)
            for row in range(self._context.sizes[STAY] - 1)
        )

    def _check_clock_is_enough(self, found: Tunnels) -> None:
        """Raises `_UnsuitableError` unless the clock matters somewhere, and all who enter a tunnel fare alike."""
        factors = [factor for substate in found.clock_dependent for factor in found.factors(substate)]
        moves = [move for substate in found.clock_dependent for move in found.moves[substate]]
        reads_both_times = any(factor.axes >= {CYCLE, STAY} for factor in factors)
        moves_by_model_time = any(CYCLE in move.probability.axes for move in moves)
        reads_time_in_state = any(strategy == self._scope.strategy for strategy, _ in self._context.states_with_clock)
        has_second_clock = self._tracker is not None and reads_time_in_state
        if not found.clock_dependent or reads_both_times or moves_by_model_time or has_second_clock:
            raise _UnsuitableError
