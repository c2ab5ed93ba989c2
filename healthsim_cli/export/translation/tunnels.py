"""Finds out whether a long model's tunnels can be followed by the time since entry, without a column for each cycle.

That needs one clock, which each move either restarts or leaves running: the time in the state, or a tracker that counts
cycles. While it matters, no probability may depend on the model's time, so that all who enter fare alike.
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
    """A way in which a cycle can end."""

    probability: Expression
    to: Substate
    restarts: bool


@mutable
class Tunnels:
    """A strategy's combinations, with the clock left out of them.

    Attributes:
        start: How people start.
        first_moves: The same, as moves.
        state_values: What each combination earns on a row.
        transitions: How a cycle ends for it.
        moves: The same, as moves.
        clock_dependent: The combinations in which the clock matters.
    """

    start: Transitions
    first_moves: list[Move]
    state_values: dict[Substate, StateValues] = field(default_factory=dict)
    transitions: dict[Substate, Transitions] = field(default_factory=dict)
    moves: dict[Substate, list[Move]] = field(default_factory=dict)
    clock_dependent: set[Substate] = field(default_factory=set)

    def factors(self, substate: Substate) -> Iterator[Expression]:
        """All the formulas of a combination."""
        yield from (move.probability for move in self.moves[substate])
        yield from (factor for factors in self.state_values[substate].values() for factor in factors)
        yield from (
            factor for terms in self.transitions[substate].amounts.values() for term in terms for factor in term
        )


def find_tunnels(scope: Scope, values: Values) -> Tunnels | None:
    """None if the run is short, or no clock suits it."""
    model = scope.context.model
    if model.timeline.cycles <= SHORT_RUN:
        return None
    stay = scope.context.clock.stay
    counts = [name for name, tracker in model.spec.trackers.items() if tracker.update]
    clocks: list[tuple[str | None, Expression]] = [(name, each) for name in counts for each in (stay.cycle, stay.time)]
    rules = model.bound_strategies[model.strategies.index(scope.strategy or "")].states
    if any(formula.node.reads(TIME_IN_STATE) for formula in formulas_in(rules)):
        clocks = [(None, stay.time)]
    for tracker, clock_value in clocks:
        try:
            return _Search(scope, values, tracker, clock_value).run()
        except _UnsuitableError:
            continue
    return None


class _Search:
    """Follows the model with one clock: a `tracker` whose value is `clock_value`, or without one the time in the state."""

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
                found.state_values[substate] = self._values.in_state(
                    scope_of(self._scope, substate, self._context.clock.time)
                )
                found.transitions[substate] = moves.over_a_cycle(substate)
            else:
                found.state_values[substate], found.transitions[substate] = {}, Transitions.staying_in(substate)
            found.moves[substate] = self._moves(found.transitions[substate])
            waiting += [move.to for move in found.moves[substate]]
        self._mark_clock_dependent(found)
        return found

    def _moves(self, transitions: Transitions) -> list[Move]:
        return [self._move(probability, substate) for substate, probability in transitions.destinations.items()]

    def _move(self, probability: Expression, substate: Substate) -> Move:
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
        if value.axes != {STAY} or value.reads_input:
            return False
        calculator = self._context.calculator
        return all(
            math.isclose(
                calculator.value(value, 0, row), calculator.value(self._clock_value, 0, row + 1), rel_tol=1e-12
            )
            for row in range(self._context.sizes[STAY] - 1)
        )

    def _mark_clock_dependent(self, found: Tunnels) -> None:
        """The clock matters where it is read, and where it runs on into such a combination."""
        more = {substate for substate in found.moves if any(STAY in factor.axes for factor in found.factors(substate))}
        while more:
            found.clock_dependent |= more
            more = {
                substate
                for substate, moves in found.moves.items()
                if substate not in found.clock_dependent
                and any(not move.restarts and move.to in found.clock_dependent for move in moves)
            }
        reads_both = any(
            factor.axes >= {CYCLE, STAY} for substate in found.clock_dependent for factor in found.factors(substate)
        )
        moves_by_time = any(
            CYCLE in move.probability.axes for substate in found.clock_dependent for move in found.moves[substate]
        )
        has_second_clock = self._tracker and any(
            strategy == self._scope.strategy for strategy, _ in self._context.states_with_clock
        )
        if not found.clock_dependent or reads_both or moves_by_time or has_second_clock:
            raise _UnsuitableError
