"""The value to one person of the start, of time in a state, of a move and of an event."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from healthsim_cli.export.cells.columns import named
from healthsim_cli.export.cells.expressions import ONE, ZERO, Expression, total
from healthsim_cli.export.translation.components import Component, list_components
from healthsim_cli.export.translation.discounting import Discounting
from healthsim_cli.export.translation.doses import doses_in_cycle
from healthsim_cli.export.translation.scope import Scope
from healthsim_cli.export.translation.sections import VALUES
from healthsim_cli.spec.components import ends

# The kinds of amount, which are counted and discounted in different ways.
TIME_SPENT = "time spent"
DOSES = "doses"
DISCOUNTED_DOSES = "discounted doses"
MOVES = "moves"
START = "start"

Amounts = Mapping[Component, Expression]
"""The value of something for each component that counts it."""

StateValues = dict[tuple[Component, str], tuple[Expression, ...]]
"""The values of being in a state: by component and kind of amount, the factors that multiply the state's share."""

_Formulas = Iterable[tuple[str, str, tuple[str, ...]]]  # what a value is for, its formula, and its keys


def add_up(*amounts: Amounts) -> Amounts:
    """The sum of several `Amounts`, component by component."""
    components = dict.fromkeys(component for each in amounts for component in each)
    return {component: total(each.get(component, ZERO) for each in amounts) for component in components}


class Values:
    """The values of all the components under the strategy of `scope`."""

    def __init__(self, scope: Scope) -> None:
        self._spec = scope.context.spec
        self.components = list_components(scope.context.model)
        self.discounting = {component: Discounting(scope, component) for component in self.components}

    def in_state(self, scope: Scope) -> StateValues:
        """The values of being in the scope's state."""

        def formulas(component: Component) -> _Formulas:
            states = component.spec.states
            if isinstance(states, str):
                yield "in any state", states, ("states",)
            elif states and scope.state in states:
                yield f"in {scope.state}", states[scope.state], ("states", scope.state)

        life_years, *others = self.components
        return self._state_values(scope, {life_years: ONE, **self._amounts(scope, formulas, others)})

    def while_on_curve(self, scope: Scope, component: Component) -> StateValues:
        """The values of a component that has `while`, for those who are still on its curve."""
        formulas = [("while on its curve", component.spec.value or "0", ("value",))]
        return self._state_values(scope, self._amounts(scope, lambda _: formulas, [component]))

    def at_start(self, scope: Scope) -> Amounts:
        """The `start` values."""
        return self._amounts(scope, lambda each: [("at the start", each.spec.start or "0", ("start",))])

    def in_tree(self, scope: Scope) -> Amounts:
        """The `tree` values of the last node of the scope's route, and of the branch that leads to it."""
        route = scope.situation.route

        def formulas(component: Component) -> _Formulas:
            for key, text in component.spec.tree.items():
                if key == route[-1] or (key not in route and tuple(ends(key)) == route[-2:] and len(route) > 1):
                    yield f"at {key}", text, ("tree", key)

        return self._amounts(scope, formulas)

    def of_event(self, scope: Scope, event: str) -> Amounts:
        """The `events` values of one event."""
        return self._amounts(scope, lambda each: [(f"of {event}", each.spec.events.get(event, "0"), ("events", event))])

    def of_move(self, scope: Scope, to: str) -> Amounts:
        """The `transitions` values of a move. Staying in a state matches `any` only in a model of events."""
        is_move = to != scope.state or self._spec.events is not None

        def formulas(component: Component) -> _Formulas:
            for move in component.spec.moves():
                is_exact = (move.origin, move.destination) == (scope.state, to)
                if is_exact or (is_move and move.origin in (scope.state, "any") and move.destination in (to, "any")):
                    yield f"of {move.origin} → {move.destination}", move.value, ("transitions", move.key)

        return self._amounts(scope, formulas)

    def of_leaving(self, scope: Scope) -> Amounts:
        """The `leaving` values of the scope's state."""
        state = scope.state or ""
        return self._amounts(
            scope, lambda each: [(f"on leaving {state}", each.spec.leaving.get(state, "0"), ("leaving", state))]
        )

    def _amounts(
        self, scope: Scope, formulas: Callable[[Component], _Formulas], components: list[Component] | None = None
    ) -> Amounts:
        """The sum of each component's `formulas`. Components for which that is 0 are left out."""
        amounts = {}
        for component in self.components if components is None else components:
            amount = total(
                component.within(scope).cell(f"{component.name} {what}", VALUES, text, (*component.path, *keys))
                for what, text, keys in formulas(component)
                if text != "0"
            )
            if amount is not ZERO:
                amounts[component] = amount
        return amounts

    def _state_values(self, scope: Scope, amounts: Amounts) -> StateValues:
        """The state values of these amounts, each of which is for time spent or else for one dose."""
        state_values: StateValues = {}
        for component, amount in amounts.items():
            amount = named(component.name, VALUES, amount, qualifiers=scope.qualifiers)
            if component.spec.doses is None:
                state_values[component, TIME_SPENT] = (amount,)
                continue
            count, discounted = doses_in_cycle(component.within(scope), component, self.discounting[component])
            if count is not ZERO:
                state_values[component, DOSES] = (amount, count)
                state_values[component, DISCOUNTED_DOSES] = (amount, discounted)
        return state_values
