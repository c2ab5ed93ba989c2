"""Finds the combinations that people can reach by the horizon, and the moves between them.

It goes through the combinations in the order of the first cycle in which anybody can be in them, so a count that
nothing caps still ends at the horizon. Where it cannot tell that a move is impossible, it keeps the move.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.expansion.combinations import Combination, Move, TooManyValuesError
from healthsim_cli.engines.expansion.draws import lifelong_draws, outcomes
from healthsim_cli.engines.expansion.moves import MoveFinder
from healthsim_cli.engines.expansion.possible import Conditions
from healthsim_cli.engines.expansion.substitution import Substitution
from healthsim_cli.engines.expansion.values import TrackerValues
from healthsim_cli.formulas.graph import Node
from healthsim_cli.model.axes import TIME, TIME_IN_STATE
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Formula, Probabilities, Strategy, Transition


@dataclass(frozen=True)
class Start:
    """The people whose lifelong draws fell one way.

    Attributes:
        drawn: Those draws, each with its value.
        shares: The factors whose product is their share of the population.
        moves: For each of the strategy's `start_states`, the combinations in which they start.
    """

    drawn: tuple[tuple[Node, Node], ...] = ()
    shares: tuple[Formula, ...] = ()
    moves: list[list[Move]] = field(default_factory=list)


@dataclass(frozen=True)
class _Firing:
    """An `at` event that has happened, and does not happen again for the same `at`."""

    event: str
    clock: str
    at: Node
    last_cycle: float  # after which it cannot be due anyway


@dataclass(frozen=True)
class _Arrival:
    """How early people can be in a combination by one route."""

    cycle: int
    entered: int = 0  # the cycle in which they entered the state, if it has `at` events on its clock
    fired: frozenset[_Firing] = frozenset()

    def covers(self, other: _Arrival) -> bool:
        """Whether whatever can happen after `other` can happen after this."""
        return self.cycle <= other.cycle and self.entered <= other.entered and self.fired <= other.fired


class Search:
    """The reachable combinations of one strategy. Call `run`, which raises `TooManyValuesError` past `limit`.

    Attributes:
        starts: How people start.
        moves: For each combination, and each transition that can happen in it, the moves that can be made in time.
    """

    def __init__(self, model: Model, strategy: Strategy, finder: MoveFinder, values: TrackerValues, limit: int) -> None:
        self.starts: list[Start] = []
        self.moves: dict[Combination, dict[Transition, list[Move]]] = {}
        self._model = model
        self._strategy = strategy
        self._finder = finder
        self._values = values
        self._limit = limit
        self._conditions = Conditions()
        self._arrivals: dict[Combination, list[_Arrival]] = defaultdict(list)
        self._queue: list[tuple[int, int, Combination, _Arrival]] = []
        self._order = count()
        self._all_moves: dict[tuple[Combination, Transition], list[Move]] = {}
        self._moves_found = 0
        self._moves_made: set[Move] = set()

    def run(self) -> None:
        for start in self._by_lifelong_draws():
            substitution = Substitution({}, dict(start.drawn))
            for state, part in zip(self._strategy.start_states, self._strategy.start.parts, strict=True):
                is_possible = self._is_possible(part, substitution)
                moves = list(self._finder.at_start(state, start.drawn)) if is_possible else []
                start.moves.append(moves)
                for move in moves:
                    self._arrive(move.to, _Arrival(0))
            self.starts.append(start)
        while self._queue:
            _, _, combination, arrival = heapq.heappop(self._queue)
            self._leave(combination, arrival)

    def _by_lifelong_draws(self) -> list[Start]:
        starts = [Start()]
        for draw, formula in lifelong_draws(self._strategy).items():
            divided = []
            for start in starts:
                substitution = Substitution({}, dict(start.drawn))
                for value, probability in outcomes(draw):
                    share = replace(formula, node=substitution(probability))
                    if not self._values.is_zero(share.node):
                        divided.append(Start((*start.drawn, (draw, value)), (*start.shares, share)))
            if len(divided) > self._limit:
                raise TooManyValuesError(formula.text, f"{self._limit:,} combinations of states and attributes")
            starts = divided
        return starts

    def _arrive(self, combination: Combination, arrival: _Arrival) -> None:
        earlier = self._arrivals[combination]
        if any(each.covers(arrival) for each in earlier):
            return
        earlier.append(arrival)
        self.moves.setdefault(combination, {})
        if len(self.moves) > self._limit:
            raise TooManyValuesError(self._most_varied(), f"{self._limit:,} combinations of states and trackers")
        heapq.heappush(self._queue, (arrival.cycle, next(self._order), combination, arrival))

    def _leave(self, combination: Combination, arrival: _Arrival) -> None:
        """Makes every move that people can make after this arrival."""
        rules = self._strategy.states[combination.state]
        substitution = Substitution(combination.tracker_nodes, dict(combination.drawn))
        cycles = np.arange(self._model.timeline.cycles + 1)
        for transition in self._possible(rules.transitions, rules.probabilities, substitution):
            self._make(combination, transition, cycles > arrival.cycle, arrival)
        for event in rules.scheduled:
            can_fire, firing = self._firing(event, substitution, arrival)
            if can_fire.any():
                others = {each for each in arrival.fired if each.event != event.name}
                after = replace(arrival, fired=frozenset({*others, firing}))
                for transition in self._possible(event.transitions, event.branches, substitution):
                    self._make(combination, transition, can_fire, after)

    def _firing(self, event: Event, substitution: Substitution, arrival: _Arrival) -> tuple[np.ndarray, _Firing]:
        """(cycle) whether an `at` event can fire at the end of each cycle, and how that is remembered."""
        assert event.at is not None
        assert event.due is not None
        is_due = self._values.cycles_when_finite(substitution(event.due.node))
        cycles = np.arange(len(is_due))
        last_cycle = cycles[is_due].max(initial=0) if event.clock == TIME else np.inf
        firing = _Firing(event.name, event.clock, substitution(event.at.node), last_cycle)
        if firing in arrival.fired or not is_due.any():
            return np.zeros_like(is_due), firing
        if event.clock == TIME_IN_STATE:
            is_due = cycles >= arrival.entered + is_due.argmax()
        return is_due & (cycles >= arrival.cycle), firing

    def _possible(
        self, transitions: tuple[Transition, ...], probabilities: Probabilities | None, substitution: Substitution
    ) -> Iterator[Transition]:
        for position, transition in enumerate(transitions):
            if probabilities is None or self._is_possible(probabilities.parts[position], substitution):
                yield transition

    def _is_possible(self, probability: Formula, substitution: Substitution) -> bool:
        return not self._values.is_zero(substitution(self._conditions(probability.node)))

    def _make(self, origin: Combination, transition: Transition, cycles: np.ndarray, arrival: _Arrival) -> None:
        """Makes a transition's moves, each as early as it can be among the rows that `cycles` allows."""
        if not cycles.any():
            return
        for move in self._moves_of(origin, transition):
            allowed = cycles if move.cycles is None else cycles & move.cycles
            cycle = int(allowed.argmax())
            if not allowed[cycle]:
                continue
            if move not in self._moves_made:
                self._moves_made.add(move)
                self.moves[origin].setdefault(transition, []).append(move)
            if not transition.stops:
                self._arrive(move.to, self._after(arrival, transition, cycle))

    def _moves_of(self, origin: Combination, transition: Transition) -> list[Move]:
        if (origin, transition) not in self._all_moves:
            moves = self._all_moves[origin, transition] = list(self._finder.of_transition(origin, transition))
            self._moves_found += len(moves)
            if self._moves_found > limits.MOVES:
                raise TooManyValuesError(self._most_varied(), f"{limits.MOVES:,} moves between combinations")
        return self._all_moves[origin, transition]

    def _after(self, arrival: _Arrival, transition: Transition, cycle: int) -> _Arrival:
        fired = frozenset(each for each in arrival.fired if cycle <= each.last_cycle)
        if not transition.enters:
            return _Arrival(cycle, arrival.entered, fired)
        has_timed_stay = any(event.clock == TIME_IN_STATE for event in self._strategy.states[transition.to].scheduled)
        return _Arrival(cycle, cycle if has_timed_stay else 0, frozenset(each for each in fired if each.clock == TIME))

    def _most_varied(self) -> str:
        """The tracker that has taken the most values so far, or without trackers the last drawn attribute."""
        values = defaultdict(set)
        for combination in self.moves:
            for name, value in combination.trackers:
                values[name].add(value)
        if not values:
            return (*self._model.trackers, *self._strategy.attributes)[-1]
        return max(values, key=lambda name: len(values[name]))
