"""What each of a model's names means in one situation, as cells."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from healthsim_cli.errors import Place
from healthsim_cli.export.cells.columns import Cell, Section, Shift, named
from healthsim_cli.export.cells.expressions import NEVER, ONE, ZERO, Expression, expression
from healthsim_cli.export.translation import dirichlet
from healthsim_cli.export.translation.branching import Branch
from healthsim_cli.export.translation.context import Context
from healthsim_cli.export.translation.curve_cells import CurveCells
from healthsim_cli.export.translation.curves import curve_cells
from healthsim_cli.export.translation.errors import NotExportableError, refusal
from healthsim_cli.export.translation.formulas import Translator, is_plain_number, parsed
from healthsim_cli.export.translation.names import Value, single
from healthsim_cli.export.translation.parameters import Parameters, layered
from healthsim_cli.export.translation.sections import DERIVED, VARIABLES
from healthsim_cli.frozen import frozen
from healthsim_cli.model.layers import Layer
from healthsim_cli.spec.curves import Curve
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.tables.cells import matching

_CONSTANTS = {"true": ONE, "false": ZERO, "inf": expression(NEVER), "never": expression(NEVER)}

Memory = tuple[tuple[str, Expression], ...]
"""The value of each tracker and drawn attribute."""


@frozen
class Situation:
    """Who a formula is read for, and when.

    Attributes:
        time: The model's time.
        strategy: The strategy, or None for the values that hold before any strategy's settings.
        state: The state that people are in.
        previous_state: The state that they have just left.
        cycles_in_state: The cycles since they entered their state.
        is_on_tunnel_sheet: Whether `cycles_in_state` is added to the row of a tunnel sheet, and not counted from 0.
        memory: Their trackers and drawn attributes.
        route: The nodes of the tree that they have passed.
        component: The current item of a component's `for_each`.
        clock: In a curve, the value of `t`.
    """

    time: Expression
    strategy: str | None = None
    state: str | None = None
    previous_state: str | None = None
    cycles_in_state: int = 0
    is_on_tunnel_sheet: bool = False
    memory: Memory = ()
    route: tuple[str, ...] = ()
    component: str | None = None
    clock: Expression | None = None


def describe_value(name: str, value: Expression) -> str:
    """A tracker with its value, for a heading."""
    if value.constant is not None:
        return f"{name} = {value.constant if value.is_text else format(value.constant, '.6g')}"
    if isinstance(value, Shift):
        return f"{name} set {-value.rows - 1} cycles ago"
    return f"{name} = {value.label}" if isinstance(value, Cell) and value.label != name else f"{name} as set"


class Scope:
    """Translates formulas in one situation. `Scope.of` gives the base scope, and `where` gives the others.

    Attributes:
        context: The model and its cells.
        situation: Who the formulas are read for, and when.
        base: The scope with no strategy and no state.
        parameters: The parameters' cells, which all scopes share.
    """

    def __init__(self, context: Context, situation: Situation, base: Scope | None) -> None:
        self.context = context
        self.situation = situation
        self.base = base or self
        self.parameters: Parameters = base.parameters if base else Parameters(self)
        self._spec = context.spec
        self._values: dict[Any, Any] = {}

    @classmethod
    def of(cls, context: Context) -> Scope:
        """A new base scope, which has no strategy and no state."""
        situation = Situation(context.clock.time)
        scope = cls(context, situation, None)
        context.cache[situation] = scope
        return scope

    def where(self, **changes: Any) -> Scope:
        """The scope whose situation differs from this one's in the given fields."""
        situation = replace(self.situation, **changes)
        if situation not in self.context.cache:
            self.context.cache[situation] = Scope(self.context, situation, self.base)
        return self.context.cache[situation]

    @property
    def strategy(self) -> str | None:
        return self.situation.strategy

    @property
    def state(self) -> str | None:
        return self.situation.state

    @cached_property
    def qualifiers(self) -> dict[str, str]:
        """The situation in words, by field. They tell its cells from others that have the same label."""
        situation = self.situation
        moments = {ZERO: "at the start", self.context.clock.end: "at the cycle's end"}
        has_clock = (situation.strategy, situation.state) in self.context.states_with_clock
        has_clock &= not situation.is_on_tunnel_sheet
        return {
            "strategy": situation.strategy or "",
            "component": situation.component or "",
            "state": situation.state or "",
            "time in state": f"cycle {situation.cycles_in_state + 1} there" if has_clock else "",
            **{f"tracker {name}": describe_value(name, value) for name, value in situation.memory},
            "route": " → ".join(situation.route),
            "time": moments.get(situation.time, ""),
        }

    def translate(
        self,
        text: str,
        path: TreePath | Place,
        earlier: Mapping[str, Callable[[], Value]] | None = None,
        branch: Branch | None = None,
    ) -> Value:
        """The value of a formula that is written at `path`. See `Translator` for the other arguments."""
        try:
            return Translator(self.context, self, earlier or {}, branch).value(parsed(text))
        except NotExportableError as error:
            raise refusal(path if isinstance(path, Place) else self.context.model.place(*path), str(error)) from None

    def number(self, text: str, path: TreePath) -> Expression:
        """The value of a formula that gives one number or text, and not a vector."""
        return self._once(("formula", text), lambda: single(self.translate(text, path)))

    def cell(self, label: str, section: Section, text: str, path: TreePath) -> Expression:
        """A reference to a formula's value. A plain number, other than 0, becomes an input."""
        value = self.number(text, path)
        if is_plain_number(text) and value.constant not in (None, 0):
            return self.context.setting(label, value)
        return named(label, section, value, text, self.qualifiers)

    def declared(self, key: str) -> Value:
        """The value of a parameter, vector entry, variable or setting, after the scenario, overrides and strategy."""
        return self._once(key, partial(self._declared, key))

    def other_name(self, name: str) -> Expression:
        """The value of a built-in name, a tracker, an attribute, or a column of the population."""
        context = self.context
        memory = dict(self.situation.memory)
        if name in memory:
            return memory[name]
        if name in self._spec.trackers:  # in the initial value of another
            return self.number(self._spec.trackers[name].initial, ("trackers", name, "initial"))
        attribute = self._spec.population.attributes.get(name)
        if isinstance(attribute, str):
            value = self.number(attribute, ("population", "attributes", name))
            return named(name, VARIABLES, value, attribute, self.qualifiers)
        built_in = None if name in context.declared.kinds else self._built_in(name)
        if built_in is not None:
            return built_in
        headings = list(context.population_columns)
        positions = matching(name, headings)
        if positions:
            return context.population_columns[headings[positions[0]]]
        if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        raise NotExportableError(f"a workbook has no cell for {name} here")

    def via(self, node: str) -> Expression:
        """The value of `via(node)`: 1 if the route through the tree has passed the node, and otherwise 0."""
        return expression(node in self.situation.route)

    def curve(self, written: str | Curve, path: TreePath, label: str) -> CurveCells:
        """A curve that is named or written at `path`. One that has no name is called `label`."""
        scope = self.where(clock=None)
        key = ("curve", written if isinstance(written, str) else path)
        return scope._once(key, lambda: curve_cells(scope, written, path, label))

    def read_curve(self, name: str, method: str, time: Expression) -> Expression:
        """The value of a call such as `os.surv(time)`."""
        return self.curve(name, (), name).read(method, time)

    @property
    def time_in_state(self) -> Expression:
        """The time since entering the state. Reading it adds the state to `Context.states_with_clock`."""
        self.context.states_with_clock.add((self.strategy, self.state))
        time = expression(float(self.context.model.timeline.times[self.situation.cycles_in_state]))
        return self.context.clock.stay.time + time if self.situation.is_on_tunnel_sheet else time

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        """The result of `make`, which is called only once for each key."""
        if key not in self._values:
            self._values[key] = make()
        return self._values[key]

    def _built_in(self, name: str) -> Expression | None:
        """The value of a built-in name such as `time`, or None if it has none in this situation."""
        situation = self.situation
        clock = self.context.clock
        match name:
            case "strategy":
                return expression(self._strategy_or_first)
            case "state" | "previous_state" | "component" if getattr(situation, name) is not None:
                return expression(getattr(situation, name))
            case "cycle":
                return clock.cycle_at(situation.time)
            case "cycle_length":
                return clock.length
            case "time":
                return situation.time
            case "years":
                return clock.years(situation.time)
            case "time_in_state":
                return self.time_in_state
            case "t" if situation.clock:
                return situation.clock
            case "t_years" if situation.clock:
                return clock.years(situation.clock)
        return None

    @property
    def _strategy_or_first(self) -> str:
        return self.strategy or next(iter(self._spec.strategies))

    def _declared(self, key: str) -> Value:
        context = self.context
        settings: Mapping[str, Layer] = {}
        if self.strategy or context.declared.is_setting(key):
            settings = context.model.layers.settings[self._strategy_or_first]
        dirichlet_name = self.parameters.dirichlet_of(key)
        if dirichlet_name:
            return self._dirichlet_share(dirichlet_name, key, settings)
        before_setting: Callable[[], Value] = partial(self.parameters.before_setting, self, key)
        if key in self._spec.variables:
            before_setting = partial(self._variable, key)
        if key not in settings:
            return before_setting()
        value = layered(self, key, before_setting, settings[key])
        return self._in_cells(key, value, settings[key].text, self._strategy_or_first)

    def _dirichlet_share(self, name: str, key: str, settings: Mapping[str, Layer]) -> Expression:
        """The entry `key` of the Dirichlet `name`, rescaled if the strategy sets other entries."""
        before = {entry: self.parameters.row(entry).in_use for entry in self.context.declared.entries(name)}
        layers = {entry: [settings[entry]] for entry in before if entry in settings}
        fixed = dirichlet.set_by(self, before, layers)
        shares = dirichlet.rescaled(self, name, before, fixed)
        return named(key, DERIVED, shares[key], qualifiers=self.qualifiers)

    def _variable(self, name: str) -> Value:
        """A variable's value after the scenario and the overrides."""
        text = self._spec.variables[name]
        value: Callable[[], Value] = partial(self.translate, text, ("variables", name))
        for layer in self.context.model.layers.changes.get(name, ()):
            value = partial(layered, self, name, value, layer)
            text = layer.text
        return self._in_cells(name, value(), text)

    def _in_cells(self, name: str, value: Value, text: str, owner: str = "") -> Value:
        """The cell or cells of a variable, or of a setting of the strategy `owner`. A plain number becomes an input."""
        if not isinstance(value, Expression):
            return {
                entry: named(f"{name}.{entry}", VARIABLES, each, text, self.qualifiers) for entry, each in value.items()
            }
        if value.constant is not None and is_plain_number(text):
            return self.context.setting(name, value, owner)
        return named(name, VARIABLES, value, text, self.qualifiers)
