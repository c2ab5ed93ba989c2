"""Finds the combinations that people can reach by the horizon, and the moves between them.

It goes through the combinations in the order of the first cycle in which anybody can be in them, so a count that
nothing caps still ends at the horizon. Where it cannot tell that a move is impossible, it keeps the move.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import field, replace
from itertools import count

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.expansion.clocks import FEW_VALUES
from healthsim_cli.engines.expansion.combinations import Combination, Drawn, Move, TooManyValuesError
from healthsim_cli.engines.expansion.draws import lifelong_draws, outcomes
from healthsim_cli.engines.expansion.moves import MoveFinder
from healthsim_cli.engines.expansion.possible import Conditions
from healthsim_cli.engines.expansion.substitution import Substitution
from healthsim_cli.engines.expansion.timing import Arrival, Firing, Timing
from healthsim_cli.engines.expansion.values import TrackerValues
from healthsim_cli.formulas.graph import ONE, Node
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import CHANCE
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula, Probabilities, Strategy, Transition


@frozen
class Start:
    """The people whose lifelong draws fell one way.

    Attributes:
        drawn: Those draws.
        shares: The factors whose product is their share of the population.
        moves: For each of the strategy's `start_states`, the combinations in which they start.
    """

    drawn: Drawn = ()
    shares: tuple[Formula, ...] = ()
    moves: list[list[Move]] = field(default_factory=list)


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
        self._cycles = np.arange(model.timeline.cycles + 1)
        self._timing = Timing(model, strategy, values)
        self._conditions = Conditions()
        self._arrivals: dict[Combination, list[Arrival]] = defaultdict(list)
        self._queue: list[tuple[int, int, Combination, Arrival]] = []
        self._order = count()
        self._possible_moves: dict[Hashable, list[tuple[Transition, Move]]] = {}
        self._moves_found = 0
        self._moves_made: set[Move] = set()

    def run(self) -> None:
        for start in self._by_lifelong_draws():
            substitution = Substitution({}, dict(start.drawn))
            parts = self._strategy.start.parts
            possible = [part for part in parts if self._is_possible(part.node, substitution)] or parts[:1]
            for position, part in enumerate(parts):
                moves = list(self._finder.at_start(position, start.drawn)) if part in possible else []
                start.moves.append(moves)
                for move in moves:
                    self._arrive(move.to, Arrival(0))
            self.starts.append(start)
        while self._queue:
            _, _, combination, arrival = heapq.heappop(self._queue)
            self._leave(combination, arrival)

    def _by_lifelong_draws(self) -> list[Start]:
        starts = [Start()]
        for draw, formula in lifelong_draws(self._model, self._strategy).items():
            divided = []
            for start in starts:
                substitution = Substitution({}, dict(start.drawn))
                for value, probability in outcomes(draw):
                    share = replace(formula, node=substitution(probability))
                    if not self._values.is_zero(share.node):
                        divided.append(Start((*start.drawn, (draw.arguments[0], value)), (*start.shares, share)))
            if len(divided) > self._limit:
                raise TooManyValuesError(formula.text, f"{self._limit:,} combinations of states and attributes")
            starts = divided
        return starts

    def _arrive(self, combination: Combination, arrival: Arrival) -> None:
        earlier = self._arrivals[combination]
        if any(each.covers(arrival) for each in earlier):
            return
        earlier.append(arrival)
        self.moves.setdefault(combination, {})
        if len(self.moves) > self._limit:
            raise self._too_many(f"{self._limit:,} combinations of states and trackers")
        heapq.heappush(self._queue, (arrival.cycle, next(self._order), combination, arrival))

    def _leave(self, combination: Combination, arrival: Arrival) -> None:
        """Makes every move that people can make after this arrival."""
        rules = self._strategy.states[combination.state]
        substitution = Substitution(combination.tracker_nodes, dict(combination.drawn))
        in_a_cycle = Firing(self._cycles > arrival.cycle, arrival)
        self._make(combination, rules.transitions, rules.probabilities, substitution, in_a_cycle)
        for event in rules.scheduled:
            for firing in self._timing.firings(event, substitution, arrival):
                self._make(combination, event.transitions, event.branches, substitution, firing)

    def _make(
        self,
        origin: Combination,
        transitions: tuple[Transition, ...],
        row: Probabilities | None,
        substitution: Substitution,
        firing: Firing,
    ) -> None:
        """Makes the moves of a row of transitions, each as early as it can be made."""
        if not transitions or not firing.cycles.any():
            return
        key = (origin, transitions, firing.time)
        if key not in self._possible_moves:
            self._possible_moves[key] = self._find_moves(origin, transitions, row, substitution, firing.time)
        for transition, move in self._possible_moves[key]:
            cycles = firing.cycles if move.cycles is None else firing.cycles & move.cycles
            cycle = int(cycles.argmax())
            if not cycles[cycle]:
                continue
            if move not in self._moves_made:
                self._moves_made.add(move)
                self.moves[origin].setdefault(transition, []).append(move)
            if not transition.stops:
                self._arrive(move.to, self._timing.after(firing.arrival, origin, transition, move.to, cycle))

    def _find_moves(
        self,
        origin: Combination,
        transitions: tuple[Transition, ...],
        row: Probabilities | None,
        substitution: Substitution,
        due: Node | None,
    ) -> list[tuple[Transition, Move]]:
        """The moves whose probabilities may be above 0."""
        found = []
        for position, transition in enumerate(transitions):
            probability = ONE if row is None else row.parts[position].node
            if self._is_possible(probability, substitution):
                for move in self._finder.of_transition(origin, transition, due):
                    is_drawn = probability.reads(CHANCE)
                    if not is_drawn or self._is_possible(probability, Substitution(origin.tracker_nodes, move.drawn)):
                        found.append((transition, move))
        # A row that adds up to 0 stays, so that the run can report it.
        found = found or [(transitions[0], move) for move in self._finder.of_transition(origin, transitions[0], due)]
        self._moves_found += len(found)
        if self._moves_found > limits.MOVES:
            raise self._too_many(f"{limits.MOVES:,} moves between combinations")
        return found

    def _is_possible(self, probability: Node, substitution: Substitution) -> bool:
        return not self._values.is_zero(substitution(self._conditions(probability)))

    def _too_many(self, what: str) -> TooManyValuesError:
        """The error that names the tracker with the most values so far, or without trackers the last attribute."""
        values = defaultdict(set)
        for combination in self.moves:
            for name, value in combination.trackers:
                values[name].add(value)
        if not values:
            return TooManyValuesError((*self._strategy.trackers, *self._strategy.attributes)[-1], what)
        most_varied = max(values, key=lambda name: len(values[name]))
        return TooManyValuesError(most_varied, what, is_one_of_many=len(values[most_varied]) <= FEW_VALUES)
