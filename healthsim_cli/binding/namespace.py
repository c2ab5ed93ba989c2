"""What each name means under one strategy. Variables are written out in place, and loops are found here."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from healthsim_cli.binding import draws as bind_draws
from healthsim_cli.binding import shares as bind_shares
from healthsim_cli.binding.curves import BoundCurve, bind_curve
from healthsim_cli.binding.definitions import BUILT_INS, Definitions, Layer, ReportedError
from healthsim_cli.binding.linear import linear
from healthsim_cli.binding.name_hints import unknown_function, unknown_name
from healthsim_cli.errors import InputError, Place, suggest
from healthsim_cli.formulas.compiler import Compiler, Term, match_arguments
from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, Node, constant, leaf, walk
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.operations import chance_within
from healthsim_cli.formulas.parser import Call, FormulaError, Name, parse
from healthsim_cli.formulas.scope import explain
from healthsim_cli.formulas.text_codes import TextCodes
from healthsim_cli.model import axes
from healthsim_cli.model.axes import DRAW, IN_STATE, NOW, PERSON, ROW, TRACKER
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.parameters import DRAWN
from healthsim_cli.model.timeline import YEARS_IN, Timeline, scaled
from healthsim_cli.spec.changes import Step
from healthsim_cli.spec.parameters import Parameter
from healthsim_cli.tables.cells import matching

T = TypeVar("T")

_CONSTANTS = {"true": ONE, "false": ZERO, "inf": INFINITY}
_AXES = {
    DRAW: "a parameter",
    ROW: "the population",
    PERSON: "an attribute that is drawn for each individual",
    TRACKER: "a tracker",
    axes.TIME: "`time`, `years` or `cycle`",
    axes.TIME_IN_STATE: "`time_in_state`",
    axes.STATE: "`state`",
    axes.PREVIOUS_STATE: "`previous_state`, which only a tracker's `update` has",
    axes.COMPONENT: "`component`, which only a component with `for_each` has",
    INTEGRATION_VARIABLE: "`t` or `t_years`, which only the `rate` of a `hazard` curve has; "
    "the model's own are `time` and `years`",
}
_CURVE_METHODS = ("surv", "cumhaz", "hazard", "prob")


class Namespace:
    """With no `strategy`, parameters are as they are before any; settings that only strategies give are the first's."""

    def __init__(self, definitions: Definitions, strategy: str | None = None) -> None:
        self.definitions, self.strategy = definitions, strategy
        self._spec, self._place = definitions.spec, definitions.document.place
        self._acting = strategy or next(iter(self._spec.strategies))
        self.compiler = Compiler(self)
        self._base = Draws().scope()
        self._known: dict[tuple[str, object], tuple[Any, set[str]]] = {}  # with the names that each reads
        self._open: list[tuple[str, object]] = []
        self._before: tuple[str, int] | None = None  # within a layer: its name, and how many layers lie below it
        self.here = Place(definitions.document.file)
        self.read: set[str] = set()

    @property
    def text_codes(self) -> TextCodes:
        return self.definitions.text_codes

    @property
    def timeline(self) -> Timeline:
        if self.definitions.timeline is None:
            raise FormulaError("the cycle length cannot depend on cycles")
        return self.definitions.timeline

    # Compiling the text at one place

    @contextmanager
    def at(self, place: Place, text: str = "") -> Iterator[None]:
        """Turns a fault in a formula into an error at `place`."""
        outer, self.here = self.here, place
        try:
            yield
        except FormulaError as error:
            raise place.error(str(error), text and f"in: {text if len(text) < 200 else text[:200] + '…'}") from None
        finally:
            self.here = outer

    @contextmanager
    def reading(self) -> Iterator[set[str]]:
        """Gathers the names that the block's formulas read, directly or not."""
        outer, self.read = self.read, set()
        try:
            yield self.read
        finally:
            outer |= self.read
            self.read = outer

    def term(self, text: str, place: Place) -> Term:
        with self.at(place, text):
            return self.compiler.term(parse(text))

    def number(self, text: str, place: Place) -> Node:
        with self.at(place, text):
            return self.compiler.number(parse(text))

    def require(self, nodes: Iterable[Node], place: Place, allowed: Collection[str], what: str, mend: str = "") -> None:
        for node in nodes:
            for axis in sorted(node.axes.difference(allowed)):
                if axis == axes.NO_COLUMN:
                    curve = next(part.name for part in walk(node) if part.axes == {axis} and not part.operation)
                    raise place.error(f"{curve} names no `column` for a state in which it is used; add one")
                raise place.error(f"{what} cannot read {_AXES[axis]}, directly or through another name", mend)

    def evaluate(self, node: Node, place: Place) -> float:
        """The base-case value of a node that reads parameters at most."""
        with np.errstate(all="ignore"), self.at(place):
            if np.isnan(value := float(self._base(node))):
                raise place.error(f"this cannot be worked out: {explain(node, lambda part: float(self._base(part)))}")
        return value

    def structural(self, text: str, place: Place, *allowed: str) -> Node:
        """A formula that shapes the model itself, and so must be the same in every draw and under every strategy."""
        with self.reading() as read:
            node = self.number(text, place)
        self.require([node], place, {DRAW, *allowed}, "this")
        for part in walk(node):
            if part.name.startswith(DRAWN):
                raise place.error(
                    f"this must be fixed, but it reads {part.name.removeprefix(DRAWN)}, which has a distribution"
                )
        if varying := read & {"strategy"}.union(*self.definitions.settings.values()):
            raise place.error(f"this must be the same for all strategies, but it reads {min(varying)}")
        self.definitions.structural |= read
        return node

    def fixed(self, text: str, place: Place) -> float:
        return self.evaluate(self.structural(text, place), place)

    # What names mean

    def once(self, name: str, part: object, work: Callable[[], T], before: tuple[str, int] | None = None) -> T:
        """The result of `work`, which is done only once for this `part` of a name, and may not lead back to it."""
        key = (name, part)
        if key in self._open:
            loop = list(dict.fromkeys(each for each, _ in self._open[self._open.index(key) :]))
            first = loop.index(min(loop))
            loop = loop[first:] + loop[: first + 1]
            block = {"parameter": "parameters", "variable": "variables", "curve": "survival", "tracker": "trackers"}
            kind = self.definitions.kinds.get(loop[0], "")
            place = self._place(block[kind], loop[0]) if kind in block else self.here
            raise place.error(f"there is a loop, so none of these can be worked out first: {' -> '.join(loop)}")
        if key not in self._known:
            self._open.append(key)
            outer, self._before = self._before, before
            try:
                with self.reading() as read:
                    self._known[key] = work(), read
            except InputError as error:
                self._known[key] = error, read
            finally:
                self._open.pop()
                self._before = outer
        result, read = self._known[key]
        self.read |= read
        if isinstance(result, InputError):
            raise InputError(*result.problems)
        return result

    def layers(self, key: str) -> list[Layer | None]:
        """What replaces a name's value, in order. None is the value that a run may give to a parameter."""
        kind = self.definitions.kinds.get(key, "parameter")
        layers: list[Layer | None] = [*self.definitions.changes.get(key, ()), *[None] * (kind == "parameter")]
        setting = self.definitions.settings[self._acting].get(key)
        return [*layers, setting] if setting and (self.strategy or kind == "strategy setting") else layers

    def layered(self, key: str, depth: int) -> Term:
        """The value of a parameter, entry, variable or setting, under its first `depth` layers."""
        if depth <= len(self.definitions.changes.get(key, ())):
            self.read.add(key)
        if depth == 0:
            return self.once(key, 0, lambda: self._declared(key))
        layer = self.layers(key)[depth - 1]
        if layer is not None:
            return self.once(key, depth, lambda: self.term(layer.text, layer.place), before=(key, depth - 1))
        below = self.layered(key, depth - 1)
        return below if below.is_text else Term(bind_draws.overridable(key, below.node))

    def _declared(self, key: str) -> Term:
        kind = self.definitions.kinds.get(key)
        if kind == "variable":
            return self.term(self._spec.variables[key], self._place("variables", key))
        if kind == "strategy setting":
            raise FormulaError(f"{key} has no value before the strategy's; declare it under `parameters`")
        if isinstance(spec := self._spec.parameters.get(key), Parameter):
            return bind_draws.parameter(self, key, spec)
        vector = self.definitions.vectors[key.partition(".")[0]]
        return Term(self.once(vector.name, "entries", lambda: bind_draws.entries(self, vector))[key])

    def after_changes(self, key: str) -> Term:
        """The value after the scenario and `--set`, with nothing else done to it."""
        return self.layered(key, len(self.definitions.changes.get(key, ())))

    def named(self, key: str) -> Term:
        """The final value of a parameter, entry, variable or setting."""
        vector = None if key in self.definitions.kinds else self.definitions.vectors[key.partition(".")[0]]
        is_share = vector is not None and vector.is_dirichlet
        if self._before and self._before[0] == key:
            return bind_shares.share_before(self, *self._before) if is_share else self.layered(*self._before)
        if is_share:
            return Term(bind_shares.shares_after(self, key.partition(".")[0], Step.STRATEGY)[key], name=key)
        if self.definitions.kinds.get(key) == "strategy setting":
            self.read.add(key)
        return replace(self.layered(key, len(self.layers(key))), name=key)

    def value(self, name: Name) -> Term:
        definitions, text = self.definitions, str(name)
        kind = definitions.kinds.get(text) or definitions.kinds.get(name.name)
        if name.name in definitions.broken:
            raise ReportedError
        if key := definitions.key(text) or (text if definitions.kinds.get(text) == "strategy setting" else None):
            return self.named(key)
        if text in BUILT_INS or (kind is None and text in ("t", "t_years", "component")):
            self.read.add(text)
            return replace(self._built_in(text), name=text)
        if kind is None and text.lower() in _CONSTANTS:
            return Term(_CONSTANTS[text.lower()])
        if name.name in definitions.vectors:
            raise FormulaError(
                f"{name.name} is a vector, so name one of its entries; {suggest(text, definitions.entries(name.name))}"
            )
        if kind in ("table", "curve"):
            if kind == "table" and not definitions.lookups[name.name].table.key_names:
                return Term(self.call(Call(name, (), ()), self.compiler))
            example = (
                f"{name.name}.prob(time)"
                if kind == "curve"
                else f"{text}({', '.join(definitions.lookups[name.name].table.key_names)})"
            )
            raise FormulaError(f"{name.name} is a {kind}; call it, as in {example}")
        if definitions.kinds.get(text) in ("tracker", "population attribute"):
            self.read.add(text)
            return replace(self.attribute(text) if kind != "tracker" else self._tracker(text), name=text)
        return self._column(text)

    def _built_in(self, name: str) -> Term:
        if name in (axes.STATE, axes.PREVIOUS_STATE):
            return Term(leaf(name), True, tuple(self._spec.states))
        if name == "strategy":
            return Term(constant(self.text_codes.code(self._acting)), True, tuple(self._spec.strategies))
        if name == axes.COMPONENT:
            components = (*self._spec.costs.values(), *self._spec.effects.values(), *self._spec.measures.values())
            if not any(component.for_each for component in components):
                raise FormulaError("only a component with `for_each` has `component`")
            return Term(leaf(name), True)
        if name in ("cycle", "cycle_length"):
            return Term(self.timeline.cycle(NOW) if name == "cycle" else constant(self.timeline.cycle_length))
        clock = {"time": NOW, "years": NOW, "time_in_state": IN_STATE}.get(name, leaf(INTEGRATION_VARIABLE))
        return Term(scaled(clock, YEARS_IN[self._spec.time.unit]) if name.endswith("years") else clock)

    def _column(self, name: str) -> Term:
        population = self.definitions.population
        headings = [*population.columns, *population.unusable]
        found = [headings[position] for position in matching(name, headings)]
        if len(found) != 1:
            raise FormulaError(unknown_name(self.definitions, name))
        if found[0] in population.unusable:
            raise population.unusable[found[0]]
        self.read.add(found[0])
        options = population.options.get(found[0])
        node = leaf(ROW, found[0], may_be_nan=bool(np.isnan(population.columns[found[0]]).any()))
        return Term(node, options is not None, options, name)

    def attribute(self, name: str) -> Term:
        path, spec = ("population", "attributes", name), self._spec.population.attributes[name]

        def work() -> Term:
            if isinstance(spec, str):
                term = self.term(spec, self._place(*path))
            else:
                term = bind_draws.drawn_for_each(self, spec, path, leaf(PERSON, name))
            mend = "what changes on the way belongs under `variables` or `trackers`"
            self.require([term.node], self._place(*path), {DRAW, ROW, PERSON}, "an attribute", mend)
            return term

        return self.once(name, 0, work)

    def initial(self, tracker: str) -> Term:
        place = self._place("trackers", tracker, "initial")
        return self.once(tracker, 0, lambda: self.term(self._spec.trackers[tracker].initial, place))

    def _tracker(self, name: str) -> Term:
        return Term(leaf(TRACKER, name), self.initial(name).is_text)

    def curve(self, name: str) -> BoundCurve:
        if name not in self._spec.survival:
            raise FormulaError(f"there is no curve {name!r} under `survival`; {suggest(name, self._spec.survival)}")
        self.read.add(name)
        return self.once(
            name, 0, lambda: bind_curve(self, self._spec.survival[name], ("survival", name), f"curve {name}")
        )

    def compared(self, term: Term, text: str) -> None:
        self.definitions.unchecked[self.here, text] = term.name or "this"

    def call(self, call_: Call, compiler: Compiler) -> Node:
        name, member, definitions = call_.function.name, call_.function.member, self.definitions
        if name in definitions.broken:
            raise ReportedError
        if name in definitions.lookups:
            self.read.add(name)
            return definitions.lookups[name].call(call_, compiler)
        if name in self._spec.survival:
            if member not in _CURVE_METHODS:
                raise FormulaError(
                    f"a curve is read as one of {', '.join(f'{name}.{each}(t)' for each in _CURVE_METHODS)}"
                )
            curve, time = self.curve(name).curve, compiler.number(match_arguments(call_, ["t"])["t"])
            if member == "prob":
                return chance_within(curve.over(time, self.value(Name("cycle_length")).node))
            return getattr(curve, member)(time)
        if str(call_.function) == "linear":
            return linear(self, call_)
        raise FormulaError(unknown_function(definitions, name))
