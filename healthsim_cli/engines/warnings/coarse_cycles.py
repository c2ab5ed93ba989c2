"""Warns of events that would come clearly less often by cycles than in `des`, judging by the base case.

By cycles, a person has at most one random event in a cycle, and an `at` event waits for a cycle's end. Each of the
three checks here takes a strategy and a state, and yields the events that lose by that, each with its message.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from healthsim_cli.engines.sampling import Sample
from healthsim_cli.engines.warnings.event_structure import event_transitions, reachable, trackers_read
from healthsim_cli.engines.warnings.rescheduling import TOLERABLE_LOSS, lost_to_rounding
from healthsim_cli.errors import InputError, listing
from healthsim_cli.formulas.graph import ZERO, Node, Values
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import CHANCE, DELAY, DRAW, EARLIEST, PERSON, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Strategy, Transition

_FREQUENT = 0.5  # events a cycle, at which a fifth of them are lost
_CERTAIN_HAZARD = 100  # in one cycle
_PEOPLE = 64
_TIMES = 32
_FIX = "use a shorter cycle_length, or `des`"

_Trackers = dict[str, Values]


def coarse_cycles(model: Model) -> list[str]:
    """One warning of each kind for an event, whatever the number of strategies and states in which it applies."""
    if model.form != "events":
        return []
    trial = _TrialPoints(model)
    living_states = [state for state in range(len(model.states)) if state not in model.dead]
    warnings: dict[Hashable, str] = {}
    for strategy in model.bound_strategies:
        for state in living_states:
            for check in (_rounded_intervals, _frequent_events, _crowded_out):
                # An invalid value is for the run to report, if anybody meets it.
                with np.errstate(all="ignore"), suppress(InputError, FormulaError):
                    for event, message in check(trial, strategy, state):
                        warnings.setdefault((check, event.name), f"{event.place}: {message}")
    return list(warnings.values())


class _TrialPoints:
    """A few people at a few times, at which formulas are tried. Values broadcast to (time, person)."""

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
        return Scope({TRACKER: trackers.__getitem__, CHANCE: 0.5, DELAY: 0.0}, self.over_time)

    def histories(self, strategy: Strategy, read: set[str]) -> list[_Trackers]:
        """The trackers at the start, and after each event that gives fixed values to some that are `read`."""
        start = Scope({TIME: 0.0, TIME_IN_STATE: 0.0, TRACKER: 0.0}, self.people)
        first_state = strategy.states[strategy.start_states[0]]
        initial = {name: start(formula.node) for name, formula in first_state.initial}

        histories: dict[Hashable, _Trackers] = {(): initial}  # by the changes that were made
        for _, _, transition in event_transitions(strategy):
            sets = [(name, formula.node) for name, formula in transition.sets if name in read]
            fixed = tuple((name, node) for name, node in sets if node.axes <= {DRAW})
            if fixed not in histories:
                histories[fixed] = initial | {name: start(node) for name, node in fixed}
        return list(histories.values())


def _rounded_intervals(trial: _TrialPoints, strategy: Strategy, state: int) -> Iterator[tuple[Event, str]]:
    """`at` events on the state's clock that come round again, directly or by way of other `at` events."""
    for event in strategy.states[state].scheduled:
        if event.at is None or event.clock != TIME_IN_STATE or event.at.node.reads(EARLIEST):
            continue
        entering = [transition for transition in event.transitions if transition.enters]
        if state not in reachable(strategy, entering, scheduled_only=True):
            continue
        for node, intervals in _intervals(event.at.node, trial.people, np.ones(_PEOPLE, bool)):
            lost = lost_to_rounding(intervals, trial.model.timeline.cycle_length)
            typical_loss = lost.mean() if node.reads(PERSON) else lost.max()
            if typical_loss > TOLERABLE_LOSS:
                message = (
                    f"each time that the state is entered it is due after {intervals[lost.argmax()]:.3g}, but by "
                    "cycles it waits for a cycle's end; use a shorter cycle_length that divides this interval, "
                    "or `des`, or if it is meant to repeat write it with `every`"
                )
                yield event, message


def _intervals(node: Node, people: Scope, chosen: np.ndarray) -> Iterator[tuple[Node, np.ndarray]]:
    """Each formula that an `at` can come to for the `chosen` people, with its values for them."""
    if not chosen.any():
        return
    if node.is_a("ifelse"):
        condition, if_true, if_false = node.arguments
        if condition.reads(TRACKER):  # it can go either way
            yield from _intervals(if_true, people, chosen)
            yield from _intervals(if_false, people, chosen)
        else:
            yield from _intervals(if_true, people, chosen & (people(condition) != 0))
            yield from _intervals(if_false, people, chosen & (people(condition) == 0))
    elif not node.reads(TRACKER):
        yield node, np.broadcast_to(people(node), _PEOPLE)[chosen]


def _frequent_events(trial: _TrialPoints, strategy: Strategy, state: int) -> Iterator[tuple[Event, str]]:
    """Random events that would often come twice in a cycle."""
    for event, hazard in _cycle_hazards(strategy, state).items():
        if _can_stay(event, state) and hazard.axes <= {DRAW}:
            expected = Draws().scope()(hazard)
            if expected > _FREQUENT:
                yield event, f"about {expected:.2g} are due in a cycle, but only one can happen; {_FIX}"


def _crowded_out(trial: _TrialPoints, strategy: Strategy, state: int) -> Iterator[tuple[Event, str]]:
    """Random events that lose their turn in a cycle to others, after which they could still have happened."""
    hazards = _cycle_hazards(strategy, state)
    if len(hazards) < 2 or not any(_can_stay(event, state) for event in hazards):
        return
    unreported = list(hazards)
    for trackers in trial.histories(strategy, trackers_read(*hazards.values())):
        competition = _Competition(trial, strategy, state, trackers)
        for event in list(unreported):
            if competition.share_lost(event, competition.survivable) <= TOLERABLE_LOSS:
                continue  # not even if all of them were rivals, which is quicker to work out
            rivals = competition.rivals(event)
            lost = competition.share_lost(event, rivals)
            if lost > TOLERABLE_LOSS:
                unreported.remove(event)
                names = dict.fromkeys(transition.event for transition, hazard in rivals.items() if hazard.any())
                message = (
                    f"by cycles nobody has this in the same cycle as {listing(names)}, "
                    f"which lowers its risk in a cycle by about {lost:.0%}; {_FIX}"
                )
                yield event, message


class _Competition:
    """The random events of one state, which compete for a cycle's one event, for people with given trackers.

    Attributes:
        survivable: The hazard in a cycle of each transition after which some random event can still happen.
    """

    def __init__(self, trial: _TrialPoints, strategy: Strategy, state: int, trackers: _Trackers) -> None:
        self._state = state
        scope = trial.with_trackers(trackers)
        self._hazards = {event: _usable(scope(node)) for event, node in _cycle_hazards(strategy, state).items()}
        by_transition: dict[Transition, Values] = {}
        for event, hazard in self._hazards.items():
            for position, transition in enumerate(event.transitions):
                probability = scope(event.branches.parts[position].node) if event.branches else 1.0
                by_transition[transition] = hazard * _usable(probability)

        # Each time counts by the share of the people who are still in the state.
        exits = [hazard for transition, hazard in by_transition.items() if transition.stops or transition.to != state]
        leaving = np.zeros(trial.shape) + sum(exits)
        self._occupancy = np.exp(trial.cycles_apart * (leaving - np.cumsum(leaving, axis=0)))

        self._hazards_in: dict[int, dict[str, Node]] = {}  # by state and the event's name
        for destination in {transition.to for transition in by_transition}:
            hazards = _cycle_hazards(strategy, destination)
            self._hazards_in[destination] = {event.name: node for event, node in hazards.items()}
        self.survivable = {
            transition: hazard
            for transition, hazard in by_transition.items()
            if not transition.stops and self._hazards_in[transition.to]
        }
        self._scope_after = {
            transition: trial.with_trackers(trackers | _known_changes(transition, scope))
            for transition in self.survivable
        }

    def rivals(self, event: Event) -> dict[Transition, Values]:
        """The hazard of each transition that takes the event's turn by cycles, but would not prevent it in `des`."""
        rivals = {}
        for transition, hazard in self.survivable.items():
            # One change of state in a cycle is what cycles mean, so that is a rival only to an event without a `to`.
            both_change_state = transition.to != self._state and event.transitions[0].enters
            if transition.event == event.name or both_change_state:
                continue
            hazard_after = self._scope_after[transition](self._hazards_in[transition.to].get(event.name, ZERO))
            rivals[transition] = hazard * (hazard_after > 0)
        return rivals

    def share_lost(self, event: Event, rivals: Mapping[Transition, Values]) -> float:
        """How much of an event's risk goes when it has to share a cycle's one event with `rivals`."""
        hazard = self._hazards[event]
        rival_hazard = sum(rivals.values())
        risk_alone = -np.expm1(-hazard)
        risk_shared = -np.expm1(-hazard - rival_hazard) * hazard / np.maximum(hazard + rival_hazard, 1e-300)
        expected = (self._occupancy * risk_alone).sum()
        return float(1 - (self._occupancy * risk_shared).sum() / expected) if expected else 0.0


def _cycle_hazards(strategy: Strategy, state: int) -> dict[Event, Node]:
    """The cumulative hazard of each of a state's random events over one cycle."""
    rules = strategy.states[state]
    if rules.probabilities is None:
        return {}
    by_place = {cause.place: cause.node for cause in reversed(rules.probabilities.causes)}  # the first at each
    return {event: by_place[event.place] for event in rules.events if event.at is None and event.place in by_place}


def _can_stay(event: Event, state: int) -> bool:
    """Whether someone can still be in the state after the event."""
    return any(transition.to == state and not transition.stops for transition in event.transitions)


def _known_changes(transition: Transition, scope: Scope) -> _Trackers:
    """The values that a transition's `set` gives to trackers, but for those that it draws."""
    return {name: scope(formula.node) for name, formula in transition.sets if not formula.node.reads(CHANCE)}


def _usable(values: Values) -> Values:
    """Hazards or probabilities, with 0 for what is undefined, and a finite number for what is infinite."""
    return np.clip(np.nan_to_num(values), 0, _CERTAIN_HAZARD)
