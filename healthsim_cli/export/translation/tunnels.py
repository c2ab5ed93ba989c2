"""Finds out whether a long model's tunnels can be followed by the time since entry, without a column for each cycle.

That needs one clock, which each move either restarts or leaves running: the time in the state, or a tracker that counts
cycles. While it matters, no probability may depend on the model's time, so that all who enter fare alike.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import field, replace

from healthsim_cli.export.cells.expressions import CYCLE, STAY, Expression
from healthsim_cli.export.translation.moves import Moves, Outcomes
from healthsim_cli.export.translation.people import People, is_followed, scope_of
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.values import Earnings, Values
from healthsim_cli.frozen import frozen, mutable
from healthsim_cli.model.axes import TIME_IN_STATE
from healthsim_cli.model.rules import formulas_in

SHORT_RUN = 100  # cycles, up to which a column for each is small enough, and easier to follow
_MOST_COMBINATIONS = 200


class _UnsuitableError(Exception):
    """The model cannot be followed by this clock."""


@frozen
class Move:
    """A way in which a cycle can end."""

    probability: Expression
    to: People
    restarts: bool


@mutable
class Tunnels:
    """A strategy's combinations, with the clock left out of them.

    Attributes:
        start: How people start.
        first_moves: The same, as moves.
        earnings: What each combination earns on a row.
        outcomes: How a cycle ends for it.
        moves: The same, as moves.
        timed: The combinations in which the clock matters.
    """

    start: Outcomes
    first_moves: list[Move]
    earnings: dict[People, Earnings] = field(default_factory=dict)
    outcomes: dict[People, Outcomes] = field(default_factory=dict)
    moves: dict[People, list[Move]] = field(default_factory=dict)
    timed: set[People] = field(default_factory=set)

    def factors(self, people: People) -> Iterator[Expression]:
        """All the formulas of a combination."""
        yield from (move.probability for move in self.moves[people])
        yield from (factor for factors in self.earnings[people].values() for factor in factors)
        yield from (factor for terms in self.outcomes[people].amounts.values() for term in terms for factor in term)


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
    for tracker, reading in clocks:
        try:
            return _Search(scope, values, tracker, reading).run()
        except _UnsuitableError:
            continue
    return None


class _Search:
    """Follows the model with one clock: a `tracker` whose value is `reading`, or without one the time in the state."""

    def __init__(self, scope: Scope, values: Values, tracker: str | None, reading: Expression) -> None:
        self._scope = scope
        self._values = values
        self._context = scope.context
        self._tracker = tracker
        self._reading = reading

    def run(self) -> Tunnels:
        moves = Moves(self._scope, self._values, axes=())
        start = moves.at_start()
        found = Tunnels(start, self._moves(start))
        waiting = [move.to for move in found.first_moves]
        while waiting:
            people = waiting.pop(0)
            if people in found.moves:
                continue
            if len(found.moves) == _MOST_COMBINATIONS or people.schedules:
                raise _UnsuitableError
            if is_followed(self._scope, people):
                found.earnings[people] = self._values.in_state(scope_of(self._scope, people, self._context.clock.time))
                found.outcomes[people] = moves.over_a_cycle(people)
            else:
                found.earnings[people], found.outcomes[people] = {}, Outcomes.of_staying(people)
            found.moves[people] = self._moves(found.outcomes[people])
            waiting += [move.to for move in found.moves[people]]
        self._mark_timed(found)
        return found

    def _moves(self, outcomes: Outcomes) -> list[Move]:
        return [self._move(probability, people) for people, probability in outcomes.destinations.items()]

    def _move(self, probability: Expression, people: People) -> Move:
        if not is_followed(self._scope, people):
            return Move(probability, people, restarts=True)
        if any(value.axes & {CYCLE, STAY} for name, value in people.memory if name != self._tracker):
            raise _UnsuitableError
        if self._tracker is None:
            to = replace(people, cycles_in_state=0, is_on_stay_rows=True)
            return Move(probability, to, restarts=not people.is_on_stay_rows)
        value = dict(people.memory)[self._tracker]
        if value.constant != 0 and not self._is_next_reading(value):
            raise _UnsuitableError
        to = replace(people, cycles_in_state=0).remembering({self._tracker: self._reading})
        return Move(probability, to, restarts=value.constant == 0)

    def _is_next_reading(self, value: Expression) -> bool:
        if value.axes != {STAY} or value.reads_input:
            return False
        calculator = self._context.calculator
        return all(
            math.isclose(calculator.value(value, 0, row), calculator.value(self._reading, 0, row + 1), rel_tol=1e-12)
            for row in range(self._context.sizes[STAY] - 1)
        )

    def _mark_timed(self, found: Tunnels) -> None:
        """The clock matters where it is read, and where it runs on into such a combination."""
        more = {people for people in found.moves if any(STAY in factor.axes for factor in found.factors(people))}
        while more:
            found.timed |= more
            more = {
                people
                for people, moves in found.moves.items()
                if people not in found.timed and any(not move.restarts and move.to in found.timed for move in moves)
            }
        reads_both = any(factor.axes >= {CYCLE, STAY} for people in found.timed for factor in found.factors(people))
        moves_by_time = any(CYCLE in move.probability.axes for people in found.timed for move in found.moves[people])
        has_second_clock = self._tracker and any(
            strategy == self._scope.strategy for strategy, _ in self._context.states_with_clock
        )
        if not found.timed or reads_both or moves_by_time or has_second_clock:
            raise _UnsuitableError
