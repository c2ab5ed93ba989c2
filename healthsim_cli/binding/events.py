"""Binds the `events` block: as event times for continuous time, and as one cycle's probabilities for cycles."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from operator import methodcaller

from healthsim_cli.binding.binder import ANYTHING, Binder
from healthsim_cli.binding.bound_curve import BoundCurve
from healthsim_cli.binding.competing_risks import Risk, cycle_outcomes, unless_cured
from healthsim_cli.binding.curve_checks import checked_curve
from healthsim_cli.binding.schedules import CLOCKS, Schedule, bind_schedule, clock_free, with_schedule_trackers
from healthsim_cli.binding.set_steps import at_cycle_end, bind_set, probabilities_after
from healthsim_cli.binding.values import ValueBinder
from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, constant, leaf
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import THRESHOLD, UNTIL
from healthsim_cli.model.cure import NO_HAZARD, split_by_cure
from healthsim_cli.model.curves import Curve
from healthsim_cli.model.rules import Cure, Event, Formula, Probabilities, StateRules, TrackerChanges, Transition
from healthsim_cli.spec import events as specs


@frozen
class CurveUse:
    """A survival curve, with the name under which it is reported and a state in which it is used."""

    name: str
    curve: Curve
    state: int


class EventBinder:
    """Binds one strategy's events, in each state where they can happen.

    Attributes:
        curves: The curves of the random events that have been bound.
    """

    def __init__(self, binder: Binder, values: ValueBinder) -> None:
        self.curves: list[CurveUse] = []
        self._binder = binder
        self._values = values
        self._names = binder.names
        self._events: dict[int, list[Event]] = defaultdict(list)  # by state
        self._schedules: dict[str, Schedule] = {}  # by event
        self._risks: dict[int, list[Risk]] = defaultdict(list)

    def rules(self) -> dict[int, StateRules]:
        """Binds all the events, and returns the rules of each living state, without its values."""
        events = self._binder.spec.events or {}
        # Any event's transitions may have to tell any schedule of a change, so the schedules come first.
        for name, spec in events.items():
            if spec.after is None:
                with self._binder.problems.collect():
                    self._schedules[name] = bind_schedule(self._binder, name, spec, self._origins(name, spec))
        for name, spec in events.items():
            if spec.after is None and name not in self._schedules:
                continue
            with self._binder.problems.collect(), self._names.at(self._binder.place("events", name)):
                states = self._origins(name, spec)
                curve = self._curve(name, spec)
                for state in states:
                    self._add_event(name, spec, curve, state)
        return {state: self._state_rules(state) for state in self._binder.living}

    def initial(self, state: int) -> TrackerChanges:
        """The schedule trackers' values for people who start in a state."""
        changes: TrackerChanges = ()
        for schedule in self._schedules.values():
            with self._binder.problems.collect():
                changes += schedule.at_start(state)
        return changes

    def _state_rules(self, state: int) -> StateRules:
        risks = self._risks[state]
        transitions, probabilities = cycle_outcomes(state, risks, self._binder.place("events"))
        return StateRules(
            transitions=transitions,
            probabilities=probabilities,
            events=tuple(self._events[state]),
            cures=tuple(risk.cure for risk in risks if risk.cure),
        )

    def _origins(self, name: str, spec: specs.Event) -> list[int]:
        """The states in which an event can happen."""
        binder = self._binder
        if spec.from_ is None:
            return binder.living
        states = [binder.state(origin, binder.place("events", name, "from", origin)) for origin in spec.from_]
        dead = binder.dead.intersection(states)
        if dead:
            place = binder.place("events", name, "from")
            raise place.error(f"{binder.spec.states[min(dead)]} is `dead`, so no event can start there")
        return states

    def _curve(self, name: str, spec: specs.Event) -> BoundCurve | None:
        """The curve of a random event, or None for a scheduled one."""
        if spec.after is None:
            return None
        bound = self._names.curve_at(spec.after, ("events", name, "after"), f"the curve of event {name}")
        if bound.reads_clock and "clock" not in spec.model_fields_set:
            raise self._binder.place("events", name).error(
                "an event whose curve reads `t` or `t_years` must state its 'clock': "
                "'model' if t is the time since the start, 'state' if it is the time since entry"
            )
        return bound

    def _add_event(self, name: str, spec: specs.Event, bound: BoundCurve | None, state: int) -> None:
        binder = self._binder
        when = ONE if spec.when is None else clock_free(binder, spec.when, name, "when", state)
        sets = bind_set(binder, name, spec, state)
        transitions, written_branches = self._outcomes(name, spec, sets, state)
        schedules = list(self._schedules.values())
        transitions = tuple(with_schedule_trackers(transition, state, schedules) for transition in transitions)

        has_steps = isinstance(spec.set, list)
        branches = cycle_branches = written_branches
        if written_branches and has_steps:
            branches = probabilities_after(written_branches, sets)
            cycle_length = self._names.timeline.cycle_length
            cycle_branches = probabilities_after(written_branches, at_cycle_end(sets, cycle_length))

        place = binder.place("events", name)
        event = Event(name, place, CLOCKS[spec.clock], transitions, branches, has_steps=has_steps)
        if bound is None:
            event = self._schedules[name].timed(event, when, state)
        else:
            curve = checked_curve(binder, bound, "the curve of an event")
            self.curves.append(CurveUse(spec.after if isinstance(spec.after, str) else name, curve, state))
            risk = self._risk(replace(event, tabulated=curve.tabulated or bound.may_end), curve, when, state)
            self._risks[state].append(replace(risk, branches=cycle_branches))
            event = risk.event
        self._events[state].append(event)

    def _risk(self, event: Event, curve: Curve, when: Node, state: int) -> Risk:
        """Gives a random event its formulas for continuous time, and works out its hazard over one cycle."""
        place = event.place
        clock = leaf(event.clock)

        def while_at_risk(node: Node, otherwise: Node, text: str) -> Formula:
            allowed = {*ANYTHING, THRESHOLD, UNTIL}
            node = self._binder.within(node, place, state, allowed=allowed, what="the curve of an event")
            return Formula(call("ifelse", when, node, otherwise), place, text, low=0, high=math.inf)

        # Each person is either cured or not, and follows the curve of the one or of the other.
        cure = None
        of_cured: Curve = NO_HAZARD
        split = split_by_cure(curve)
        if split is not None:
            share = while_at_risk(split.share, ZERO, "the cured share")
            if share.node.constant != 0:
                at_risk = Formula(when, place, "its `when`", low=-math.inf, high=math.inf)
                cure = Cure(event.name, event.clock, at_risk, share)
                of_cured = split.cured
            curve = split.uncured

        def if_cured(result_of: Callable[[Curve], Node], otherwise: Node) -> Node:
            return otherwise if of_cured == NO_HAZARD else while_at_risk(result_of(of_cured), otherwise, "").node

        def for_each_person(result_of: Callable[[Curve], Node], otherwise: Node, text: str) -> Formula:
            formula = while_at_risk(result_of(curve), otherwise, text)
            return replace(formula, node=unless_cured(cure, formula.node, if_cured(result_of, otherwise)))

        def waiting_time(start: Node) -> Formula:
            horizon = constant(self._names.timeline.horizon)
            result_of = methodcaller("event_time", start, leaf(THRESHOLD), horizon)
            return for_each_person(result_of, INFINITY, "the waiting time")

        event = replace(
            event,
            event_time=waiting_time(clock),
            first_event_time=waiting_time(ZERO),
            cumulative_hazard=for_each_person(methodcaller("between", clock, leaf(UNTIL)), ZERO, "the hazard"),
        )
        over_a_cycle = methodcaller("over", clock, constant(self._names.timeline.cycle_length))
        hazard = while_at_risk(over_a_cycle(curve), ZERO, "the hazard")
        return Risk(event, hazard, cure, event.branches, if_cured(over_a_cycle, ZERO))

    def _outcomes(
        self, name: str, spec: specs.Event, sets: TrackerChanges, state: int
    ) -> tuple[tuple[Transition, ...], Probabilities | None]:
        """An event's transitions, with their probabilities unless there is one certain outcome."""
        binder = self._binder
        if spec.to is None:
            event_values = self._values.of_event(name, state, entered=False)
            stay = Transition(state, enters=False, event=name, sets=sets, event_values=event_values, stops=spec.stop)
            return (stay,), None

        path = ("events", name, "to")
        branches, destinations = binder.shares(binder.cells(spec.to, *path), binder.place(*path), state)
        transitions = tuple(
            Transition(
                destination,
                enters=True,
                event=name,
                leaving_values=self._values.of_transition(state, destination),
                sets=sets,
                updates=binder.updates(state, destination, entered=True),
                event_values=self._values.of_event(name, destination, entered=True),
                stops=spec.stop and destination not in binder.dead,
            )
            for destination in destinations
        )
        is_certain = [part.node for part in branches.parts] == [ONE]
        return transitions, None if is_certain else branches
