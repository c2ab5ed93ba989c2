"""How the start, a move and an event change people's substate, and what they accrue on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from healthsim_cli.export.cells.columns import named, shift
from healthsim_cli.export.cells.expressions import CYCLE, ONE, ZERO, Expression, expression
from healthsim_cli.export.translation.branching import Branch
from healthsim_cli.export.translation.errors import refusal
from healthsim_cli.export.translation.names import single
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import EVENTS, VARIABLES
from healthsim_cli.export.translation.shares import shares
from healthsim_cli.export.translation.substates import Substate, is_followed, scope_of
from healthsim_cli.export.translation.values import Amounts, Values, add_up
from healthsim_cli.results import STOPPED
from healthsim_cli.spec.events import Event
from healthsim_cli.spec.parameters import DistributionSpec
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.tables.numbers import TRUTH_VALUES, parse_number


class Trajectory:
    """What happens to people along one branch, at the start or in one cycle. Its methods change it step by step.

    Args:
        scope: The strategy's scope.
        values: The components' values under the strategy.
        branch: Makes each choice on the way.
        substate: The substate in which they begin.
        time: The model's time at which things happen to them.

    Attributes:
        substate: The substate that they are in by now.
        amounts: What their moves and events have accrued so far.
        is_cut_short: Whether the branch was left unfinished, since it is never taken with the exported inputs.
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
        """The scope of the current substate and time."""
        return scope_of(self._strategy_scope, self.substate, self.time)

    @property
    def is_followed(self) -> bool:
        return is_followed(self._strategy_scope, self.substate)

    def events_from_state(self) -> dict[str, Event]:
        """The events of the present state, whatever their `when`."""
        state = self.substate.state
        return {name: event for name, event in self.events.items() if state in (event.from_ or [state])}

    def accrue(self, amounts: Amounts) -> None:
        self.amounts = add_up(self.amounts, amounts)

    def advance_to_end_of_cycle(self) -> None:
        self.substate = self.substate.a_cycle_later()
        self.time = self._strategy_scope.context.clock.end

    def drawn(self, scope: Scope, name: str, written: str | DistributionSpec, path: TreePath) -> Expression:
        """A new value for a tracker or an attribute, on this branch. It is a plain number if its formula allows."""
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
        """Puts people in their first state, and gives their trackers initial values."""
        self.substate = replace(self.substate, state=state, route=route)
        if self.is_followed:
            for name, tracker in self._spec.trackers.items():
                value = self.drawn(self.scope, name, tracker.initial, ("trackers", name, "initial"))
                self.substate = self.substate.with_memory({name: value})
            self._start_schedules({})

    def move(self, to: str, origin_scope: Scope, event: str | None = None) -> None:
        """Moves people to a state, accrues the move's values, and updates their trackers.

        The values are read in `origin_scope`. Staying in a state restarts its clock only if an `event` does it.
        """
        before = self.substate
        enters = event is not None or to != before.state
        self.accrue(self.values.of_move(origin_scope, to))
        if enters:
            self.accrue(self.values.of_leaving(origin_scope))
            cures = tuple((name, is_cured) for name, is_cured in before.cures if self.events[name].clock == "model")
            self.substate = replace(before, state=to, cycles_in_state=0, is_on_tunnel_sheet=False, cures=cures)
        continuing = {}
        if event is not None and to == before.state:
            continuing[event] = dict(before.schedules).get(event, 0)
        self._start_schedules(continuing)
        if self.is_followed or event:
            scope = self.scope.where(previous_state=before.state)
            updates = {
                name: self.drawn(scope, name, tracker.update, ("trackers", name, "update"))
                for name, tracker in self._spec.trackers.items()
                if tracker.update is not None
            }
            self.substate = self.substate.with_memory(updates)

    def apply_event(self, name: str, origin_scope: Scope) -> None:
        """Applies an event's `set`, `to` and `stop`, and accrues its values. See `move` for `origin_scope`."""
        event = self.events[name]
        path = ("events", name)
        before = self.scope
        for step in event.set if isinstance(event.set, list) else [event.set]:
            scope = self.scope
            values = {key: self.drawn(scope, key, written, (*path, "set")) for key, written in step.items()}
            self.substate = self.substate.with_memory(values)
        if event.to is not None:
            scope = self.scope if isinstance(event.set, list) else before
            destination = self.branch.choose(shares(scope, name, event.to, (*path, "to"), EVENTS))
            self.move(destination, origin_scope, name)
        self.accrue(self.values.of_event(self.scope, name))
        if event.stop and self.is_followed:
            self.substate = Substate(STOPPED)

    def destination(self) -> Substate:
        """The substate on the next row of the trace, without what can no longer matter."""
        substate = self.substate
        if not self.is_followed:
            return Substate(substate.state)
        context = self._strategy_scope.context
        has_clock = (self._strategy_scope.strategy, substate.state) in context.states_with_clock
        cycles_in_state = substate.cycles_in_state if has_clock else 0
        # A remembered value that changes by cycle was set on the row above.
        memory = tuple((name, shift(value, -1) if CYCLE in value.axes else value) for name, value in substate.memory)
        return replace(substate, cycles_in_state=cycles_in_state, memory=memory)

    def _start_schedules(self, continuing: Mapping[str, int]) -> None:
        """Restarts the schedules that run on the state's clock, except that those in `continuing` keep their cycles."""
        repeating = [name for name, event in self.events_from_state().items() if event.every and event.clock == "state"]
        schedules = tuple((name, continuing.get(name, 0)) for name in repeating)
        self.substate = replace(self.substate, schedules=schedules)


def _category(label: str, written: DistributionSpec) -> Expression:
    """The value of one category of a categorical draw: a number if all the categories are, and otherwise a text."""
    numbers = {each: TRUTH_VALUES.get(each.lower(), parse_number(each)) for each in written.probs or {}}
    number = numbers[label]
    return expression(label if number is None or None in numbers.values() else number)
