"""Where the start, or a transition, takes the people of one combination.

The trackers' new values are first worked out as formulas. Each draw in them then makes a branch for each of its
values, and so does each formula of time, unless it goes on as a clock.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import field, replace
from functools import partial
from itertools import product

import numpy as np

from healthsim_cli import limits
from healthsim_cli.engines.expansion.clocks import FEW_VALUES, Clocks, NotAClockError, falls_due_at
from healthsim_cli.engines.expansion.combinations import (
    Clock,
    Combination,
    Drawn,
    Move,
    TooManyValuesError,
    TrackerValue,
)
from healthsim_cli.engines.expansion.draws import RANDOM, draws_in, outcomes
from healthsim_cli.engines.expansion.substitution import Substitution
from healthsim_cli.engines.expansion.trackers_used import steps_needed, steps_of, wanted_after
from healthsim_cli.engines.expansion.values import Possibility, TrackerValues
from healthsim_cli.formulas.graph import ONE, ZERO, Node, leaf, substitute
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import DELAY, IN_STATE, NOW, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Formula, StateRules, Strategy, TrackerChanges, Transition, with_nodes

Steps = tuple[TrackerChanges, ...]


@frozen
class _Branch:
    """The trackers after some steps, for those whose draws fell one way. A clock's old value is still its leaf."""

    values: dict[str, Node]
    drawn: dict[Node, Node]
    formulas: dict[str, Formula] = field(default_factory=dict)  # the last that changed each tracker, for messages
    shares: tuple[Formula, ...] = ()


class MoveFinder:
    """Finds the moves of one strategy.

    Args:
        model: The model.
        strategy: One of its strategies.
        values: The tracker values of the block of draws.
        used: For each state, the trackers to follow there.
        not_clocks: The trackers that are to have a combination for each value, however many those are.
    """

    def __init__(
        self, model: Model, strategy: Strategy, values: TrackerValues, used: list[set[str]], not_clocks: Collection[str]
    ) -> None:
        self._model = model
        self._strategy = strategy
        self._values = values
        self._used = used
        self._not_clocks = not_clocks
        self._clocks = Clocks(model.timeline)
        self._needs_own_tunnel = [_reads_time_in_state(rules) for rules in strategy.states]
        self._steps: dict[tuple[Transition, Node | None], Steps] = {}
        self._staying: dict[int, dict[str, Node]] = {}

    def at_start(self, position: int, drawn: Drawn) -> Iterator[Move]:
        """The moves by which people start, given their position in `start_states` and their lifelong draws."""
        state = self._strategy.start_states[position]
        if state in self._model.dead:
            yield Move(Combination(state), enters=True)
            return
        steps = self._prepared([self._strategy.initial(position)], self._used[state])
        for branch in self._branches(_Branch({}, dict(drawn)), steps):
            yield from self._settled(branch, Combination(state, drawn=drawn), {}, enters=True, axis=NOW)

    def of_transition(self, origin: Combination, transition: Transition, due: Node | None = None) -> Iterator[Move]:
        """The moves that a transition makes of the people of `origin`.

        For an event that remembers its next time, they are the moves of the occurrence that falls `due` at one time.
        """
        if (transition, due) not in self._steps:
            steps = self._prepared(steps_of(transition), wanted_after(transition, self._used))
            if due is not None:
                steps = with_nodes(steps, partial(self._clocks.when_due, due))
            elif transition in self._strategy.states[origin.state].transitions:
                steps = with_nodes(steps, lambda node: substitute(node, {DELAY: ZERO}))
            self._steps[transition, due] = steps
        shares = () if due is None else (Formula(falls_due_at(due), self._model.place("events", transition.event)),)
        clocks = {name: value for name, value in origin.trackers if isinstance(value, Clock)}
        old = {name: leaf(TRACKER, name) if isinstance(value, Clock) else value for name, value in origin.trackers}
        is_final = transition.stops or transition.to in self._model.dead
        for branch in self._branches(_Branch(old, dict(origin.drawn), shares=shares), self._steps[transition, due]):
            if is_final:
                read = self._reading(clocks)
                to = origin if transition.stops else Combination(transition.to)  # `stops` decides where they go
                yield Move(to, True, _shares(branch, read), _new_values(branch, read), branch.drawn)
            else:
                to = Combination(transition.to, drawn=origin.drawn)
                yield from self._settled(branch, to, clocks, transition.enters, axis=IN_STATE)

    def _prepared(self, steps: list[TrackerChanges], wanted: set[str]) -> Steps:
        """The changes that matter. With the parameters' values put in, they simplify further."""
        needed, _ = steps_needed(steps, wanted)
        return with_nodes(tuple(needed), self._with_known_parameters)

    def _with_known_parameters(self, node: Node) -> Node:
        # A draw's probabilities do not decide which combinations there are.
        return node if node.reads(*RANDOM) else self._values.with_known_parameters(node)

    def _reading(self, clocks: Mapping[str, Clock]) -> Substitution:
        """Puts in the readings of the clocks. Only a clock that notes a time meets an `at` event within a cycle."""
        readings = {name: clock.at_cycle_end for name, clock in clocks.items()}
        return Substitution(readings, simplifications=self._clocks.simplifications)

    # Draws

    def _branches(self, before: _Branch, steps: Steps) -> list[_Branch]:
        branches = [before]
        for step in steps:
            branches = [after for branch in branches for after in self._after_step(branch, step)]
            if len(branches) > limits.COMBINATIONS:
                raise TooManyValuesError(step[-1][0], f"{limits.COMBINATIONS:,} outcomes of one move")
        return branches

    def _after_step(self, branch: _Branch, step: TrackerChanges) -> list[_Branch]:
        substitution = Substitution(branch.values, branch.drawn)
        changed = {name: substitution(formula.node) for name, formula in step}
        waiting = [replace(branch, values=branch.values | changed, formulas=branch.formulas | dict(step))]
        finished = []
        while waiting:
            branch = waiting.pop()
            name = next((name for name in changed if branch.values[name].reads(*RANDOM)), None)
            if name is None:
                finished.append(branch)
            elif len(finished) >= limits.COMBINATIONS:
                raise TooManyValuesError(name, f"{limits.COMBINATIONS:,} outcomes of one move")
            else:
                waiting += reversed(list(self._by_first_draw(branch, name)))
        return finished

    def _by_first_draw(self, branch: _Branch, name: str) -> Iterator[_Branch]:
        draw = draws_in([branch.values[name]])[0]
        for value, probability in outcomes(draw):
            if not self._values.is_zero(probability):
                drawn = branch.drawn | {draw.arguments[0]: value}
                substitution = Substitution({}, drawn)
                values = {tracker: substitution(node) for tracker, node in branch.values.items()}
                share = replace(branch.formulas[name], node=probability)
                yield _Branch(values, drawn, branch.formulas, (*branch.shares, share))

    # Formulas of time

    def _settled(
        self, branch: _Branch, to: Combination, clocks: Mapping[str, Clock], enters: bool, axis: Node
    ) -> Iterator[Move]:
        """The moves of a branch, in each of which every tracker is a clock or reads no time.

        Args:
            branch: The new values.
            to: The combination that is reached, without its trackers.
            clocks: The clocks from before the move.
            enters: Whether the model's state is entered anew.
            axis: What a count that begins here reads: the model's time at the start, and otherwise the tunnel.
        """
        names = [name for name in self._strategy.trackers if name in self._used[to.state]]
        read = self._reading(clocks)
        new_values = _new_values(branch, read)
        running = {
            name: clocks[name] for name in names if name in clocks and branch.values[name] is clocks[name].update
        }

        in_tunnel = [name for name, clock in running.items() if clock.node.reads(TIME_IN_STATE)]
        needs_own_tunnel = self._needs_own_tunnel[to.state]
        if in_tunnel and enters and needs_own_tunnel:
            raise NotAClockError(in_tunnel[0])
        may_start_clocks = not in_tunnel and (enters or not needs_own_tunnel)

        started: dict[str, Clock] = {}
        choices: dict[str, list[Possibility]] = {}
        unchanged = {name: branch.values[name] for name in names if name not in branch.formulas and name not in clocks}
        for name in names:
            if name in running or name in unchanged:
                continue
            possibilities = self._values.possibilities(name, new_values[name])
            is_many = len(possibilities) > FEW_VALUES
            if is_many and may_start_clocks and self._notes_a_time(name, new_values[name]):
                started[name] = self._clocks.noting(name, new_values[name])
            elif is_many and name in clocks:
                raise NotAClockError(name)
            else:
                choices[name] = possibilities
        if math.prod(map(len, choices.values())) > limits.MOVES:
            most = max(choices, key=lambda name: len(choices[name]))
            raise TooManyValuesError(most, f"{limits.MOVES:,} moves between combinations")

        for chosen in product(*choices.values()):
            cycles = _common_cycles(chosen)
            if cycles is not None and not cycles.any():
                continue
            held = unchanged | {name: possibility.value for name, possibility in zip(choices, chosen, strict=True)}
            counts = self._counts(to.state, held, axis) if may_start_clocks else {}
            values: dict[str, TrackerValue] = {**held, **running, **started, **counts}
            shares = [
                replace(branch.formulas[name], node=possibility.share)
                for name, possibility in zip(choices, chosen, strict=True)
                if possibility.share is not ONE and name in branch.formulas
            ]
            yield Move(
                to=Combination(to.state, tuple([(name, values[name]) for name in names]), to.drawn),
                enters=bool(started or counts) or (enters and not in_tunnel),
                shares=(*_shares(branch, read), *shares),
                new_values=new_values | held,
                drawn=branch.drawn,
                cycles=cycles,
            )

    def _notes_a_time(self, name: str, value: Node) -> bool:
        return value.reads(TIME) and not value.reads(TIME_IN_STATE) and name not in self._not_clocks

    def _counts(self, state: int, held: dict[str, Node], axis: Node) -> dict[str, Clock]:
        """The clocks of those trackers which will count the cycles that people stay in a state."""
        counts = {}
        for name, update in self._updates_of_staying(state).items():
            if name in held and name not in self._not_clocks:
                others = Substitution({other: value for other, value in held.items() if other != name})
                if clock := self._clocks.counting(name, held[name], others(update), axis):
                    counts[name] = clock
        return counts

    def _updates_of_staying(self, state: int) -> dict[str, Node]:
        if state not in self._staying:
            staying = [each for each in self._strategy.states[state].transitions if not each.enters and not each.event]
            steps = self._prepared([each.updates for each in staying], self._used[state])
            self._staying[state] = {name: formula.node for step in steps for name, formula in step}
        return self._staying[state]


def _reads_time_in_state(rules: StateRules) -> bool:
    """Whether it matters when people entered a state, so that its tunnel cannot be given to a tracker."""
    clocks = [cure.clock for cure in rules.cures] + [event.clock for event in rules.scheduled]
    return rules.is_tunnel or TIME_IN_STATE in clocks


def _new_values(branch: _Branch, read: Substitution) -> dict[str, Node]:
    return {name: read(node) if node.axes else node for name, node in branch.values.items()}


def _shares(branch: _Branch, read: Substitution) -> tuple[Formula, ...]:
    return tuple(replace(share, node=read(share.node)) for share in branch.shares)


def _common_cycles(possibilities: Collection[Possibility]) -> np.ndarray | None:
    limited = [each.cycles for each in possibilities if each.cycles is not None]
    return np.logical_and.reduce(limited) if limited else None
