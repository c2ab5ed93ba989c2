"""Binds the values of the components: for time in a state, at the start, for a transition, and for an event."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.components import BoundComponent
from healthsim_cli.binding.doses import bind_schedule
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.graph import ONE
from healthsim_cli.formulas.operations import call
from healthsim_cli.frozen import frozen
from healthsim_cli.model.doses import Schedule
from healthsim_cli.model.rules import ComponentValues, Doses, Formula

_ANY = "any"  # in `any -> Dead`


@frozen
class _Written:
    """One value as it is written: its component with that one's position, its text, and its keys below the entry."""

    position: int
    component: BoundComponent
    text: str
    keys: tuple[str, ...]

    @property
    def path(self) -> tuple[str, ...]:
        return (*self.component.path, *self.keys)


class ValueBinder:
    """Binds one strategy's values. Each result leaves out the values that are always 0.

    Life years are the component at position 0, and `components` follow from position 1. Errors are added to the
    binder's list, and not raised.

    Attributes:
        schedules: The schedule of each component that has doses, by its position.
    """

    def __init__(self, binder: Binder, components: list[BoundComponent]) -> None:
        self.components = components
        self._binder = binder
        self._numbered = list(enumerate(components, 1))
        self._matched: set[tuple[str, ...]] = set()  # the paths of the values of moves that have been used
        self.schedules: dict[int, Schedule] = {}
        for position, component in self._numbered:
            if component.spec.doses:
                with binder.problems.collect():
                    self.schedules[position] = bind_schedule(binder, component)
            self._check_states(component)
            self._check_while(component)
            self._check_leaving(component)
            self._check_transitions(component)
            self._check_events(component)

    def in_state(self, state: int) -> ComponentValues:
        """What people in a living state accrue for each unit of model time, life years first."""
        life_years = Formula(self._binder.names.timeline.per_unit(ONE, "year"), self._binder.place("states"))
        return ((0, life_years), *self._per_unit(self._bind(self._written_for(state), state)))

    def doses(self, state: int) -> tuple[Doses, ...]:
        """The doses that people in a living state have."""
        written = [value for value in self._written_for(state) if value.position in self.schedules]
        return tuple(Doses(position, value, self.schedules[position]) for position, value in self._bind(written, state))

    def of_while(self) -> ComponentValues:
        """What those whom a `while` curve counts accrue for each unit of model time, whatever their state."""
        written = [
            _Written(position, component, component.spec.value, ("value",))
            for position, component in self._numbered
            if component.spec.value
        ]
        return self._per_unit(self._bind(written, None))

    def of_leaving(self, state: int) -> ComponentValues:
        """What the `leaving` values make a move out of a state worth."""
        name = self._binder.spec.states[state]
        written = [
            _Written(position, component, component.spec.leaving[name], ("leaving", name))
            for position, component in self._numbered
            if name in component.spec.leaving
        ]
        self._matched.update(value.path for value in written)
        return self._bind(written, state)

    def at_start(self, state: int) -> ComponentValues:
        """What people who start in a living state accrue at time 0."""
        written = [
            _Written(position, component, component.spec.start, ("start",))
            for position, component in self._numbered
            if component.spec.start
        ]
        return self._bind(written, state)

    def of_event(self, event: str, state: int, *, entered: bool) -> ComponentValues:
        """What an event is worth to people who are in `state` after it, and may just have `entered` that."""
        written = [
            _Written(position, component, component.spec.events[event], ("events", event))
            for position, component in self._numbered
            if event in component.spec.events
        ]
        return self._bind(written, state, entered=entered)

    def of_transition(self, origin: int, destination: int, *, staying: bool = False) -> ComponentValues:
        """What a transition is worth, with the values of `leaving` its origin unless that is a state of a partition.

        `staying` in a state for a cycle matches only `A -> A`, and never `any`. Entering the same state again
        through an event is a transition like any other.
        """
        states = self._binder.spec.states
        any_matches = not staying and _ANY not in states
        origins = {states[origin], _ANY} if any_matches else {states[origin]}
        destinations = {states[destination], _ANY} if any_matches else {states[destination]}
        written = [
            _Written(position, component, move.value, ("transitions", move.key))
            for position, component in self._numbered
            for move in component.spec.moves()
            if move.origin in origins and move.destination in destinations
        ]
        self._matched.update(value.path for value in written)
        leaving = () if staying or self._binder.spec.partition else self.of_leaving(origin)
        return (*self._bind(written, origin), *leaving)

    def unmatched(self) -> set[tuple[str, ...]]:
        """The paths of the values of moves that no transition has matched so far. They are still compiled."""
        paths: set[tuple[str, ...]] = set()
        for component in self.components:
            for block in ("transitions", "leaving"):
                for key, text in getattr(component.spec, block).items():
                    path = (*component.path, block, key)
                    paths.add(path)
                    with self._binder.problems.collect():
                        self._binder.names.number(text, self._binder.place(*path))
        return paths - self._matched

    def _written_for(self, state: int) -> list[_Written]:
        """The `states` values of a living state."""
        name = self._binder.spec.states[state]
        written = []
        for position, component in self._numbered:
            states = component.spec.states
            if isinstance(states, str):
                written.append(_Written(position, component, states, ("states",)))
            elif states and name in states:
                written.append(_Written(position, component, states[name], ("states", name)))
        return written

    def _per_unit(self, values: ComponentValues) -> ComponentValues:
        """Values for a length of time or for a dose, as values for each unit of model time."""
        timeline = self._binder.names.timeline
        converted = []
        for position, formula in values:
            if position in self.schedules:
                doses = self.schedules[position].on_row()
                # The value need not be defined on a row that has no dose.
                node = call("ifelse", doses, call("*", formula.node, timeline.per_unit(doses, "cycle")), 0)
            else:
                node = timeline.per_unit(formula.node, self.components[position - 1].spec.per)
            converted.append((position, replace(formula, node=node)))
        return tuple(converted)

    def _bind(self, written: Sequence[_Written], state: int | None, *, entered: bool = False) -> ComponentValues:
        binder = self._binder
        values = []
        for value in written:
            with binder.problems.collect():
                place = binder.place(*value.path)
                formula = binder.formula(value.text, place, state, component=value.component.item, entered=entered)
                if formula.node.constant != 0:
                    values.append((value.position, formula))
        return tuple(values)

    def _check_states(self, component: BoundComponent) -> None:
        binder = self._binder
        if not isinstance(component.spec.states, dict):
            return
        for name, text in component.spec.states.items():
            place = binder.place(*component.path, "states", name)
            with binder.problems.collect():
                if binder.state(name, place) in binder.dead and binder.names.number(text, place).constant != 0:
                    hint = f"a value for dying goes under `transitions`, as any -> {name}"
                    raise place.error(f"{name} is `dead`, so it earns nothing; {hint}")

    def _check_while(self, component: BoundComponent) -> None:
        binder = self._binder
        if component.spec.while_ and not binder.spec.partition:
            hint = "where people move between states, make being on treatment a state or a tracker, and use `states`"
            place = binder.place(*component.path, "while")
            binder.problems.add(place.error("`while` is for a `partition` model, whose curves give its shares", hint))

    def _check_leaving(self, component: BoundComponent) -> None:
        binder = self._binder
        for name in component.spec.leaving:
            place = binder.place(*component.path, "leaving", name)
            with binder.problems.collect():
                if binder.state(name, place) in binder.dead:
                    hint = f"a value for dying goes under `transitions`, as any -> {name}"
                    raise place.error(f"{name} is `dead`, so nobody leaves it; {hint}")

    def _check_transitions(self, component: BoundComponent) -> None:
        binder = self._binder
        for move in component.spec.moves():
            place = binder.place(*component.path, "transitions", move.key)
            for name in (move.origin, move.destination):
                if name != _ANY:
                    with binder.problems.collect():
                        binder.state(name, place)

    def _check_events(self, component: BoundComponent) -> None:
        binder = self._binder
        events = binder.spec.events or {}
        for name in component.spec.events:
            if name not in events:
                place = binder.place(*component.path, "events", name)
                binder.problems.add(place.error(f"there is no event {name!r}; {suggest(name, events)}"))
