"""Warns of events that would come clearly less often by cycles than in `des`, judging by the base case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from healthsim_cli.engines.sampling import Sample
from healthsim_cli.engines.warnings.event_structure import event_moves, reachable, trackers_read
from healthsim_cli.engines.warnings.rescheduling import TOLERABLE_LOSS, lost_to_rounding
from healthsim_cli.errors import InputError, listing
from healthsim_cli.formulas.graph import ZERO, Node, Values
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import CHANCE, DRAW, PERSON, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Strategy, Transition

_FREQUENT = 0.5  # events a cycle, at which a fifth of them are lost
_PEOPLE = 64
_TIMES = 32
_FIX = "use a shorter cycle_length, or `des`"


class _Sample:
    """A few people at a few times, on whom formulas are tried. Values broadcast to (time, person)."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.cycles_apart = model.timeline.cycles // _TIMES + 1
        self.times = model.timeline.times[: max(model.timeline.cycles, 1) : self.cycles_apart, None]
        self.shape = (len(self.times), _PEOPLE)

    @cached_property
    def people(self) -> Scope:
        return Sample(self.model, Draws(), range(_PEOPLE), seed=1).person_scope

    @cached_property
    def over_time(self) -> Scope:
        return Scope({TIME: self.times, TIME_IN_STATE: self.times}, self.people)

    def with_trackers(self, trackers: Mapping[str, Values]) -> Scope:
        return Scope({TRACKER: trackers.__getitem__}, self.over_time)

    def histories(self, strategy: Strategy, read: set[str]) -> list[dict[str, Values]]:
        """The trackers at the start, and after each event that gives fixed values to some that are `read`."""
        start = Scope({TIME: 0.0, TIME_IN_STATE: 0.0, TRACKER: 0.0}, self.people)
        initial = {name: start(formula.node) for name, formula in strategy.states[strategy.start_states[0]].initial}
        changes = dict.fromkeys(
            tuple((name, formula.node) for name, formula in move.sets if name in read and formula.node.axes <= {DRAW})
            for _, _, move in event_moves(strategy)
        )
        return [initial, *(initial | {name: start(node) for name, node in each} for each in changes if each)]


def coarse_cycles(model: Model) -> list[str]:
    """One warning of each kind for an event, whatever the number of strategies and states in which it applies."""
    sample, warnings = _Sample(model), dict[object, str]()
    for strategy in model.bound_strategies if model.form == "events" else ():
        for state in sorted(set(range(len(model.states))) - model.dead):
            for find in (_rounded_intervals, _frequent_events, _crowded_out):
                # An invalid value is for the run to report, if anybody meets it.
                with np.errstate(all="ignore"), suppress(InputError, FormulaError):
                    for event, message in find(sample, strategy, state):
                        warnings.setdefault((find, event.name), f"{event.place}: {message}")
    return list(warnings.values())


def _rounded_intervals(sample: _Sample, strategy: Strategy, state: int) -> Iterator[tuple[Event, str]]:
    """`at` events on the state's clock that come round again, directly or by way of other `at` events."""
    for event in strategy.states[state].scheduled:
        moves = [move for move in event.transitions if move.enters]
        if (
            event.at is None
            or event.clock != TIME_IN_STATE
            or state not in reachable(strategy, moves, scheduled_only=True)
        ):
            continue
        for node, intervals in _intervals(event.at.node, sample.people, np.ones(_PEOPLE, bool)):
            lost = lost_to_rounding(intervals, sample.model.timeline.cycle_length)
            if (lost.mean() if node.reads(PERSON) else lost.max()) > TOLERABLE_LOSS:
                message = (
                    f"it is due every {intervals[lost.argmax()]:.3g}, but by cycles it waits for a cycle's end; "
                    "use a shorter cycle_length that divides this interval, or `des`"
                )
                yield event, message


def _intervals(node: Node, people: Scope, chosen: np.ndarray) -> Iterator[tuple[Node, np.ndarray]]:
    """The values that an `at` can take for the `chosen` people. A condition that reads a tracker can go either way."""
    if not chosen.any():
        return
    if node.is_a("ifelse"):
        condition, if_true, if_false = node.arguments
        known = not condition.reads(TRACKER)
        yield from _intervals(if_true, people, chosen & (people(condition) != 0) if known else chosen)
        yield from _intervals(if_false, people, chosen & (people(condition) == 0) if known else chosen)
    elif not node.reads(TRACKER):
        yield node, np.broadcast_to(people(node), _PEOPLE)[chosen]


def _hazards(strategy: Strategy, state: int) -> dict[Event, Node]:
    """The hazard that each random event meets in one cycle."""
    rules = strategy.states[state]
    by_place = (
        {cause.place: cause.node for cause in reversed(rules.probabilities.causes)} if rules.probabilities else {}
    )
    return {event: by_place[event.place] for event in rules.events if event.at is None and event.place in by_place}


def _can_stay(event: Event, state: int) -> bool:
    return any(move.to == state and not move.stops for move in event.transitions)


def _frequent_events(sample: _Sample, strategy: Strategy, state: int) -> Iterator[tuple[Event, str]]:
    """Random events that would often come twice in a cycle."""
    for event, hazard in _hazards(strategy, state).items():
        if _can_stay(event, state) and hazard.axes <= {DRAW} and (due := Draws().scope()(hazard)) > _FREQUENT:
            yield event, f"about {due:.2g} are due in a cycle, but only one can happen; {_FIX}"


def _crowded_out(sample: _Sample, strategy: Strategy, state: int) -> Iterator[tuple[Event, str]]:
    """Random events that lose their turn in a cycle to others, after which they could still have happened.

    One move a cycle between states is what cycles mean, so a move to another state counts as a rival only to an
    event that has no `to`.
    """
    nodes = _hazards(strategy, state)
    if len(nodes) < 2 or not any(_can_stay(event, state) for event in nodes):
        return
    moves = {move: event for event in nodes for move in event.transitions}
    destinations = {move.to for move in moves}
    next_hazards = {to: {event.name: node for event, node in _hazards(strategy, to).items()} for to in destinations}
    survived = [move for move in moves if not move.stops and next_hazards[move.to]]
    unreported = list(nodes)
    for trackers in sample.histories(strategy, trackers_read(*nodes.values())):
        scope = sample.with_trackers(trackers)
        hazards = {event: _usable(scope(node)) for event, node in nodes.items()}
        by_move = {move: hazards[event] * _usable(_share(event, move, scope)) for move, event in moves.items()}
        leaving = np.zeros(sample.shape) + sum(by_move[move] for move in moves if move.stops or move.to != state)
        occupancy = np.exp(sample.cycles_apart * (leaving - np.cumsum(leaving, axis=0)))
        all_rivals = sum(by_move[move] for move in survived)
        afterwards = {move: sample.with_trackers(trackers | _known_changes(move, scope)) for move in survived}
        for event in [
            each for each in unreported if _share_lost(hazards[each], all_rivals, occupancy) > TOLERABLE_LOSS
        ]:
            # A move that rules the event out competes with it in `des` too.
            rivals = {
                move: by_move[move] * (afterwards[move](next_hazards[move.to].get(event.name, ZERO)) > 0)
                for move in survived
                if move.event != event.name and (move.to == state or not event.transitions[0].enters)
            }
            if (lost := _share_lost(hazards[event], sum(rivals.values()), occupancy)) > TOLERABLE_LOSS:
                unreported.remove(event)
                names = listing(dict.fromkeys(move.event for move, hazard in rivals.items() if hazard.any()))
                message = (
                    f"by cycles nobody has this in the same cycle as {names}, "
                    f"which lowers its risk in a cycle by about {lost:.0%}; {_FIX}"
                )
                yield event, message


def _known_changes(move: Transition, scope: Scope) -> dict[str, Values]:
    return {name: scope(formula.node) for name, formula in move.sets if not formula.node.reads(CHANCE)}


def _share(event: Event, move: Transition, scope: Scope) -> Values:
    return scope(event.branches.parts[event.transitions.index(move)].node) if event.branches else 1.0


def _usable(values: Values) -> Values:
    """With 0 for what is undefined, and a hazard that is as good as certain for an infinite one."""
    return np.clip(np.nan_to_num(values), 0, 100)


def _share_lost(hazard: Values, rivals: Values, occupancy: np.ndarray) -> float:
    """How much of an event's risk goes when it has to share a cycle's one event with `rivals`."""
    alone = -np.expm1(-hazard)
    shared = -np.expm1(-hazard - rivals) * hazard / np.maximum(hazard + rivals, 1e-300)
    expected = (occupancy * alone).sum()
    return float(1 - (occupancy * shared).sum() / expected) if expected else 0.0
