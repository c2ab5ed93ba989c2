"""People who are alike in their state and in all that they remember, and how a move or an event changes them."""

from __future__ import annotations

from dataclasses import replace

from healthsim_cli.export.cells.columns import named, shift
from healthsim_cli.export.cells.expressions import CYCLE, ONE, ZERO, Expression, expression
from healthsim_cli.export.translation.branching import Branch
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.export.translation.names import single
from healthsim_cli.export.translation.scope import Memory, Scope, describe_value
from healthsim_cli.export.translation.sections import EVENTS, VARIABLES
from healthsim_cli.export.translation.shares import shares
from healthsim_cli.export.translation.values import Amounts, Values, add_up
from healthsim_cli.frozen import frozen
from healthsim_cli.results import STOPPED
from healthsim_cli.spec.events import Event
from healthsim_cli.spec.parameters import DistributionSpec
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.tables.numbers import parse_number

_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


@frozen
class Substate:
    """A combination of a state and what people remember.

    Attributes:
        state: As in the trace.
        cycles_in_state: The cycles since they entered it.
        is_on_tunnel_sheet: Whether those count from the row of a tunnel, and not from 0.
        memory: Their trackers and drawn attributes.
        route: Their path through the tree.
        cures: Whether they are cured, for each event of which that has been drawn.
        schedules: For each event that repeats on the state's clock, the cycles since its schedule began.
    """

    state: str
    cycles_in_state: int = 0
    is_on_tunnel_sheet: bool = False
    memory: Memory = ()
    route: tuple[str, ...] = ()
    cures: tuple[tuple[str, bool], ...] = ()
    schedules: tuple[tuple[str, int], ...] = ()

    @property
    def qualifiers(self) -> dict[str, str]:
        """What they remember, in words by aspect."""
        return {
            **{f"tracker {name}": describe_value(name, value) for name, value in self.memory},
            **{f"cure of {event}": f"{'' if is_cured else 'not '}cured of {event}" for event, is_cured in self.cures},
            **{f"schedule of {event}": f"{event}: cycle {cycles + 1}" for event, cycles in self.schedules},
            "route": " → ".join(self.route),
        }

    def with_memory(self, values: dict[str, Expression]) -> Substate:
        return replace(self, memory=tuple((dict(self.memory) | values).items()))

    def a_cycle_later(self) -> Substate:
        schedules = tuple((name, cycles + 1) for name, cycles in self.schedules)
        return replace(self, cycles_in_state=self.cycles_in_state + 1, schedules=schedules)


class Trajectory:
    """Takes people through the start or through one cycle, along one branch.

    Args:
        scope: The strategy's.
        values: The components' values under it.
        branch: Makes each choice on the way.
        substate: Those who set out.
        time: The model's time at which things happen to them.

    Attributes:
        substate: As they are by now.
        amounts: What their moves and events have earned so far.
        is_cut_short: Whether the branch was left unfinished, since it is never taken with the present inputs.
    """

    def __init__(self, scope: Scope, values: Values, branch: Branch, substate: Substate, time: Expression) -> None:
        self.values = values
        self.branch = branch
        self.substate = substate
        self.time = time
        self.amounts: Amounts = {}
        self.is_cut_short = False
        self._strategy_scope = scope
        self._spec = scope.context.spec
        self.events = self._spec.events or {}

    @property
    def scope(self) -> Scope:
        return scope_of(self._strategy_scope, self.substate, self.time)

    @property
    def is_followed(self) -> bool:
        return is_followed(self._strategy_scope, self.substate)

    def events_from_state(self) -> dict[str, Event]:
        """The events of the present state, whatever their `when`."""
        state = self.substate.state
        return {name: event for name, event in self.events.items() if state in (event.from_ or [state])}

    def accrue(self, *amounts: Amounts) -> None:
        self.amounts = add_up(self.amounts, *amounts)

    def drawn(self, scope: Scope, name: str, written: str | DistributionSpec, path: TreePath) -> Expression:
        """A new value for a tracker or an attribute, which is a plain number wherever its formula allows."""
        if isinstance(written, str):
            value = single(scope.translate(written, path, branch=self.branch))
        elif written.dist == "bernoulli":
            probability = scope.cell(f"{name}: probability", EVENTS, written.p or "", path)
            value = self.branch.choose([(probability, ONE), (1 - probability, ZERO)])
        elif written.dist == "categorical":
            value = _category(self.branch.choose(shares(scope, name, written.probs or {}, path, EVENTS)), written)
        else:
            raise refusal(scope.context.model.place(*path), f"a draw from a {written.dist} needs individuals")
        return named(name, VARIABLES, self.branch.resolve_tests(value), qualifiers=scope.qualifiers)

    def start_in(self, state: str, route: tuple[str, ...]) -> None:
        self.substate = replace(self.substate, state=state, route=route)
        if self.is_followed:
            for name, tracker in self._spec.trackers.items():
                value = self.drawn(self.scope, name, tracker.initial, ("trackers", name, "initial"))
                self.substate = self.substate.with_memory({name: value})
            self._start_schedules()

    def move(self, to: str, left: Scope, event: str | None = None) -> None:
        """A move, whose values are read in `left`. Without an event, staying put keeps the state's clock running."""
        before = self.substate
        enters = event is not None or to != before.state
        self.accrue(self.values.of_move(left, to), self.values.of_leaving(left) if enters else {})
        cures = tuple(cure for cure in before.cures if self.events[cure[0]].clock == "model")
        if enters:
            self.substate = replace(before, state=to, cycles_in_state=0, is_on_tunnel_sheet=False, cures=cures)
        self._start_schedules({event: dict(before.schedules).get(event or "", 0)} if to == before.state else {})
        if self.is_followed or event:
            scope = self.scope.where(previous_state=before.state)
            updates = {
                name: self.drawn(scope, name, tracker.update, ("trackers", name, "update"))
                for name, tracker in self._spec.trackers.items()
                if tracker.update is not None
            }
            self.substate = self.substate.with_memory(updates)

    def have_event(self, name: str, left: Scope) -> bool:
        """Whether it was a move. `left` is the scope in which a move's values are read."""
        event = self.events[name]
        path = ("events", name)
        before = self.scope
        for step in event.set if isinstance(event.set, list) else [event.set]:
            scope = self.scope
            values = {key: self.drawn(scope, key, written, (*path, "set")) for key, written in step.items()}
            self.substate = self.substate.with_memory(values)
        if event.to is not None:
            scope = self.scope if isinstance(event.set, list) else before
            self.move(self.branch.choose(shares(scope, name, event.to, (*path, "to"), EVENTS)), left, name)
        self.accrue(self.values.of_event(self.scope, name))
        if event.stop and self.is_followed:
            self.substate = Substate(STOPPED)
        return event.to is not None

    def arrived(self) -> Substate:
        """The people as the next row has them, without what can no longer matter."""
        substate = self.substate
        if not self.is_followed:
            return Substate(substate.state)
        context = self._strategy_scope.context
        has_clock = (self._strategy_scope.strategy, substate.state) in context.states_with_clock
        memory = tuple((name, shift(value, -1) if CYCLE in value.axes else value) for name, value in substate.memory)
        return replace(substate, cycles_in_state=substate.cycles_in_state * has_clock, memory=memory)

    def _start_schedules(self, carried_on: dict[str | None, int] | None = None) -> None:
        repeating = [name for name, event in self.events_from_state().items() if event.every and event.clock == "state"]
        self.substate = replace(
            self.substate, schedules=tuple((name, (carried_on or {}).get(name, 0)) for name in repeating)
        )


def scope_of(scope: Scope, substate: Substate, time: Expression) -> Scope:
    return scope.where(
        time=time,
        state=substate.state or None,
        cycles_in_state=substate.cycles_in_state,
        is_on_tunnel_sheet=substate.is_on_tunnel_sheet,
        memory=substate.memory,
        route=substate.route,
    )


def is_followed(scope: Scope, substate: Substate) -> bool:
    model = scope.context.model
    return substate.state != STOPPED and model.states.index(substate.state) not in model.dead


def _category(label: str, written: DistributionSpec) -> Expression:
    """The values of a categorical draw are numbers if they all are, and otherwise texts."""
    numbers = {each: _TRUTH_VALUES.get(each.lower(), parse_number(each)) for each in written.probs or {}}
    number = numbers[label]
    return expression(label if number is None or None in numbers.values() else number)
