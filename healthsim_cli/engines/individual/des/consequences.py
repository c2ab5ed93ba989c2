"""What each transition changes and what it leaves as it was, as far as can be told from the formulas before a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

from healthsim_cli.formulas.graph import depth_first, leaf, walk
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import CURED, DRAW, PERSON, STRATUM, TIME, TIME_IN_STATE, TRACKER
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Event, Formula, StateRules, Strategy, Transition

_AXES_OF_SPELL = {DRAW, STRATUM, PERSON, TRACKER, TIME, TIME_IN_STATE}


@frozen
class Consequences:
    """What one transition means for those who go on after it.

    Events that can never happen again are left out of `restarted` and `interrupted`.

    Attributes:
        trackers: The trackers that it may change.
        standing: The random events whose hazard it leaves as it was, so that their times still stand.
        restarted: The events that begin anew: the one that fired, and those on a clock that starts again.
        interrupted: The other random events of the state that is left. The hazard met so far still counts.
        standing_unless: By name, those of `interrupted` whose times are costly, and still stand for anyone for whom
            these trackers keep their values.
        continues_spell: Whether the state's values go on as if nothing had happened.
    """

    trackers: tuple[str, ...]
    standing: frozenset[str]
    restarted: tuple[Event, ...]
    interrupted: tuple[Event, ...]
    standing_unless: Mapping[str, tuple[str, ...]]
    continues_spell: bool


class TransitionGraph:
    """The ways in which the living can move under one strategy.

    Attributes:
        reachable: For each state, those in which a person may be followed from then on, including itself.
        has_loop: Whether an event can bring a person to a state in which they have been, or keep them where they are.
        consequences: By state and transition, for the transitions after which people go on.
        standing: The random events whose times stand through some transition, and so are worth remembering.
        often_changed: The trackers that at least half of those transitions change. They are kept in the queues
            with the clocks, and not in the `Memory`.
        with_long_spells: The states in which a spell can last for more than one stay.
        with_many_spells: The states in which a new spell can begin while the person stays in the state.
        entered_afresh: The states that can be entered from themselves, which starts their clock again.
    """

    def __init__(self, model: Model, strategy: Strategy) -> None:
        self._model = model
        self._states = strategy.states
        onward = [
            (state, event, transition)
            for state, rules in enumerate(strategy.states)
            for event in rules.events
            for transition in event.transitions
            if not transition.stops and transition.to not in model.dead
        ]
        destinations: list[set[int]] = [set() for _ in strategy.states]
        for state, _, transition in onward:
            destinations[state].add(transition.to)
        self.reachable = [_reachable(state, destinations) for state in range(len(destinations))]
        self.has_loop = any(state in self.reachable[transition.to] for state, _, transition in onward)
        self._events_ahead = [
            {event.name for state in states for event in strategy.states[state].events} for states in self.reachable
        ]

        self.consequences = {
            (state, transition): self._consequences(state, event, transition) for state, event, transition in onward
        }
        self.standing: set[str] = set()
        for each in self.consequences.values():
            self.standing.update(each.standing, each.standing_unless)
        changes = Counter(name for each in self.consequences.values() for name in each.trackers)
        self.often_changed = [name for name, count in changes.items() if 2 * count >= len(self.consequences)]
        self.with_long_spells = {state for (state, _), each in self.consequences.items() if each.continues_spell}
        staying = [(state, transition) for state, transition in self.consequences if transition.to == state]
        self.with_many_spells = {key[0] for key in staying if not self.consequences[key].continues_spell}
        self.entered_afresh = {state for state, transition in staying if transition.enters}

    def _consequences(self, state: int, fired: Event, transition: Transition) -> Consequences:
        changes = (*transition.sets, *transition.updates)
        trackers = tuple(dict.fromkeys(name for name, new in changes if new.node is not leaf(TRACKER, name)))
        afterwards = {event.name: event for event in self._states[transition.to].events}

        standing = set()
        restarted = []
        interrupted = []
        standing_unless = {}
        for event in self._states[state].events:
            if event.name not in self._events_ahead[transition.to]:
                continue
            if event is fired or (transition.enters and event.clock == TIME_IN_STATE):
                restarted.append(event)
            elif event.at is None:
                # A tabulated hazard is checked only when its time is discarded. That time is not kept into another
                # state, or an error would name the wrong one.
                can_stand = transition.to == state or not event.tabulated
                has_same_formula = can_stand and _has_same_hazard(event, afterwards.get(event.name))
                assert event.event_time is not None
                changed = tuple(name for name in trackers if name in _trackers_read(event.event_time))
                if has_same_formula and not changed:
                    standing.add(event.name)
                    continue
                interrupted.append(event)
                if has_same_formula and event.tabulated:
                    standing_unless[event.name] = changed

        continues_spell = transition.to == state and self._has_same_values(self._states[state], transition, trackers)
        return Consequences(
            trackers, frozenset(standing), tuple(restarted), tuple(interrupted), standing_unless, continues_spell
        )

    def _has_same_values(self, rules: StateRules, transition: Transition, changed: Iterable[str]) -> bool:
        """Whether a state's values are the same function of time after a transition that stays in it."""
        values = [formula for _, formula in rules.values]
        if rules.doses or not all(formula.node.axes <= _AXES_OF_SPELL for formula in values):
            return False
        reads_clock = self._model.discount_at_cycle_end or any(each.node.reads(TIME_IN_STATE) for each in values)
        if transition.enters and reads_clock:
            return False
        return not any(_trackers_read(formula).intersection(changed) for formula in values)


@lru_cache(maxsize=256)
def transition_graph(model: Model, strategy: Strategy) -> TransitionGraph:
    """The transition graph of a strategy, which all its blocks share."""
    return TransitionGraph(model, strategy)


def _reachable(start: int, destinations: list[set[int]]) -> frozenset[int]:
    return frozenset(depth_first([start], destinations.__getitem__, set()))


def _has_same_hazard(before: Event, after: Event | None) -> bool:
    """Whether a random event's hazard is the same function of its clock and the trackers after a transition."""
    if after is None:
        return False
    assert before.first_event_time and before.event_time and after.event_time
    if before.event_time.node is not after.event_time.node:
        return False
    other_clock = TIME_IN_STATE if before.clock == TIME else TIME
    return not (
        before.first_event_time.node.reads(TIME, TIME_IN_STATE) or before.event_time.node.reads(other_clock, CURED)
    )


@lru_cache(maxsize=1024)
def _trackers_read(formula: Formula) -> frozenset[str]:
    return frozenset(node.name for node in walk(formula.node) if node.operation is None and node.reads(TRACKER))
