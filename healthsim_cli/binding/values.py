"""Binds what is counted: the components of costs, effects and measures, with their weights and discounting."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from healthsim_cli.binding.binder import Binder
from healthsim_cli.binding.draws import overridable
from healthsim_cli.binding.namespace import Namespace
from healthsim_cli.errors import Place, suggest
from healthsim_cli.formulas.graph import ZERO, constant
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import DRAW, TIME
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import TOTALS, Component
from healthsim_cli.model.rules import ComponentValues, Formula
from healthsim_cli.model.timeline import COUNTING
from healthsim_cli.spec import components as specs

_KINDS = {"costs": "cost", "effects": "effect", "measures": "measure"}
_COLUMNS = ("draw", "strategy", "group", "individual", "weight", "start_state")
ANY = "any"


@dataclass(frozen=True)
class BoundComponent:
    """A component with its entry in the model file. `item` is its name in a `for_each` list."""

    component: Component
    spec: specs.Component
    path: tuple[str, str]
    item: str | None


_Found = tuple[int, BoundComponent, str, tuple[str, ...]]  # a value: its component, its text, and its keys below that


def _weights(names: Namespace, rule: str, place: Place) -> np.ndarray:
    if rule in COUNTING:
        return names.timeline.weights(rule)
    if rule.isidentifier() and rule not in (*names.definitions.declared.kinds, "cycle"):
        raise place.error(f"{rule!r} is not a way of counting; {suggest(rule, [*COUNTING, 'half_cycle'])}")
    times = names.timeline.times[:-1]
    with np.errstate(all="ignore"):
        weights = Scope({TIME: times}, Draws().scope())(names.structural(rule, place, TIME)) + np.zeros(len(times))
    for row in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise place.error(f"the weight of row {row} is {weights[row]:g}; it must be a number, 0 or more")
    return weights


def list_components(names: Namespace) -> tuple[Component, list[BoundComponent]]:
    """Life years, and the model's own components."""
    definitions = names.definitions
    spec, place, problems = definitions.spec, definitions.document.place, definitions.problems
    weights: dict[str, np.ndarray] = {}

    def counting(rule: str, at: Place) -> np.ndarray:
        with problems.collect():
            if rule not in weights:
                weights[rule] = _weights(names, rule, at)
        return weights.get(rule, np.zeros(0))

    life_years = Component("life_years", "life_years", counting(spec.time.count, place("time", "count")))
    entries = [
        (block, name, item, component)
        for block in _KINDS
        for name, component in getattr(spec, block).items()
        for item in component.for_each or [None]
    ]
    uses, counted = Counter(item or name for _, name, item, _ in entries), list[BoundComponent]()
    for block, name, item, component in entries:
        label, kind = name if item is None else item if uses[item] == 1 else f"{name}.{item}", _KINDS[block]
        is_only = label == kind and sum(other == block for other, *_ in entries) == 1
        if label in _COLUMNS or (label in TOTALS and not is_only):
            problems.add(place(block, name).error(f"results already have a column {label!r}; give this another name"))
        elif any(label == other.component.name for other in counted):
            problems.add(place(block, name).error(f"another component is called {label!r}; rename one of them"))
        if item:
            definitions.text_codes.code(item)
        own = counting(component.count, place(block, name, "count")) if component.count else life_years.weights
        counted.append(BoundComponent(Component(label, kind, own), component, (block, name), item))
    return life_years, counted


class ValueBinder:
    """One strategy's values. Component 0 is life years."""

    def __init__(self, binder: Binder, counted: list[BoundComponent]) -> None:
        self._binder, self._place = binder, binder.place
        self._counted = list(enumerate(counted, 1))
        self._matched: set[tuple[tuple[str, str], str]] = set()
        for _, each in self._counted:
            with binder.problems.collect():
                self._check_names(each)

    def _check_names(self, counted: BoundComponent) -> None:
        binder, spec = self._binder, counted.spec
        for state, text in spec.states.items() if isinstance(spec.states, dict) else ():
            with binder.problems.collect():
                place = self._place(*counted.path, "states", state)
                if binder.state(state, place) in binder.dead and binder.names.number(text, place).constant != 0:
                    raise place.error(
                        f"{state} is `dead`, so it earns nothing; "
                        f"a value for dying goes under `transitions`, as any -> {state}"
                    )
        for move in spec.moves():
            for end in (move.origin, move.destination):
                with binder.problems.collect():
                    if end != ANY:
                        binder.state(end, self._place(*counted.path, "transitions", move.key))
        for event in spec.events:
            if event not in (events := binder.spec.events or {}):
                place = self._place(*counted.path, "events", event)
                binder.problems.add(place.error(f"there is no event {event!r}; {suggest(event, events)}"))

    def _amounts(self, found: Sequence[_Found], state: int, **more: bool) -> ComponentValues:
        amounts = []
        for index, counted, text, path in found:
            with self._binder.problems.collect():
                place = self._place(*counted.path, *path)
                formula = self._binder.formula(text, place, state, component=counted.item, **more)
                if path[0] == "states":
                    formula = Formula(self._binder.names.timeline.per_unit(formula.node, counted.spec.per), place, text)
                if formula.node.constant != 0:
                    amounts.append((index, formula))
        return tuple(amounts)

    def in_state(self, state: int) -> ComponentValues:
        name, found = self._binder.spec.states[state], list[_Found]()
        for index, each in self._counted:
            if isinstance(each.spec.states, str):
                found.append((index, each, each.spec.states, ("states",)))
            elif name in (each.spec.states or ()):
                found.append((index, each, (each.spec.states or {})[name], ("states", name)))
        alive = Formula(self._binder.names.timeline.per_unit(constant(1), "year"), self._place("states"))
        return ((0, alive), *self._amounts(found, state))

    def at_start(self, state: int) -> ComponentValues:
        found = [(index, each, each.spec.start, ("start",)) for index, each in self._counted if each.spec.start]
        return self._amounts(found, state)

    def of_event(self, event: str, state: int, entered: bool) -> ComponentValues:
        found = [
            (i, each, each.spec.events[event], ("events", event))
            for i, each in self._counted
            if event in each.spec.events
        ]
        return self._amounts(found, state, entered=entered)

    def of_move(self, origin: int, destination: int, staying: bool) -> ComponentValues:
        """`staying` put matches only `A -> A`; entering the same state again by an event is a move like any other."""
        ends, found = (self._binder.spec.states[origin], self._binder.spec.states[destination]), []
        for index, each in self._counted:
            for move in each.spec.moves():
                written = (move.origin, move.destination)
                if all(
                    end == name or (self._is_any(end) and not staying) for end, name in zip(written, ends, strict=True)
                ):
                    found.append((index, each, move.value, ("transitions", move.key)))
                    self._matched.add((each.path, move.key))
        return self._amounts(found, origin)

    def _is_any(self, end: str) -> bool:
        return end == ANY and ANY not in self._binder.spec.states

    def unmatched(self) -> set[tuple[str, ...]]:
        """The paths of the `transitions` values that no move has matched so far."""
        moves = [(each, move) for _, each in self._counted for move in each.spec.moves()]
        for each, move in moves:  # these are checked even so
            with self._binder.problems.collect():
                self._binder.names.number(move.value, self._place(*each.path, "transitions", move.key))
        return {
            (*each.path, "transitions", move.key) for each, move in moves if (each.path, move.key) not in self._matched
        }

    def decay(self) -> tuple[Formula, ...]:
        rates = {"effect": self._rate("discount", "effects"), "cost": self._rate("discount", "costs")}
        rates["measure"] = Formula(ZERO, self._place("measures"))
        own = [
            rates[each.component.kind]
            if each.spec.discount is None
            else self._rate(*each.path, "discount", text=each.spec.discount)
            for _, each in self._counted
        ]
        return (rates["effect"], *own)

    def _rate(self, *path: str, text: str | None = None) -> Formula:
        names, place, discount = self._binder.names, self._place(*path), self._binder.spec.discount
        with self._binder.problems.collect():
            node = names.number(text or getattr(discount, path[1]), place)
            names.require([node], place, {DRAW}, "a discount rate")
            if not -1 < (rate := names.evaluate(node, place)) <= 1:
                raise place.error(f"the yearly discount rate is {rate:g}, or {rate:.0%}; write 3% as 0.03 or 3%")
            if text is None:
                # Equal rates keep leaves of their own, so that a sensitivity analysis can move either.
                node = overridable(".".join(path), node)
            return Formula(names.timeline.continuous_rate(node, discount.compounding), place, "the discount rate")
        return Formula(ZERO, place)
