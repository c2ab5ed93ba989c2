"""What each name in a formula means under one strategy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from healthsim_cli.binding import draws, shares
from healthsim_cli.binding.bound_curve import BoundCurve, CurveContext
from healthsim_cli.binding.built_ins import CONSTANTS, UNRESERVED_BUILT_INS, built_in
from healthsim_cli.binding.correlated import bind_correlated
from healthsim_cli.binding.curve_draws import time_from_curve
from healthsim_cli.binding.curves import bind_curve
from healthsim_cli.binding.declarations import BUILT_INS, FUNCTION_NAMES, Kind
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.findings import ReportedError
from healthsim_cli.binding.layered_values import LayeredValues
from healthsim_cli.binding.linear import linear_predictor
from healthsim_cli.binding.name_hints import unknown_function, unknown_name
from healthsim_cli.binding.own_functions import OwnFunction
from healthsim_cli.binding.random_draws import DRAW_FUNCTIONS, Uniforms
from healthsim_cli.binding.vectors import DeclaredEntries
from healthsim_cli.binding.via import bind_via
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.compiler import Compiler, Term, match_arguments
from healthsim_cli.formulas.graph import Node, leaf
from healthsim_cli.formulas.operations import chance_within
from healthsim_cli.formulas.parser import Call, FormulaError, Name
from healthsim_cli.model.axes import DRAW, PERSON, STRATUM, TRACKER
from healthsim_cli.spec.changes import Step
from healthsim_cli.spec.curves import Curve as CurveSpec
from healthsim_cli.spec.population import CorrelatedAttributes
from healthsim_cli.spec.yaml_tree import TreePath
from healthsim_cli.tables.cells import matching

_CURVE_METHODS = ("surv", "cumhaz", "hazard", "prob")


class Namespace(CurveContext):
    """Resolves names to nodes of the formula graph. A variable's formula is written out wherever it is read.

    Args:
        definitions: The model's spec and names.
        strategy: None for the values before any strategy. Names that only strategies set then have the first's.

    Attributes:
        values: The parameters, variables and settings, under each of their layers.
    """

    def __init__(self, definitions: Definitions, strategy: str | None = None) -> None:
        super().__init__(definitions)
        self.values = LayeredValues(self, strategy)
        self._spec = definitions.spec
        self._declared = definitions.declared
        self._place = definitions.document.place
        self.strategy = strategy or next(iter(self._spec.strategies))

    def value(self, name: Name) -> Term:
        declared = self._declared
        if name.name in declared.broken:
            raise ReportedError
        text = str(name)
        key = text if declared.is_setting(text) else declared.key(text)
        if key:
            return self.named(key)

        kind = declared.kinds.get(text) or declared.kinds.get(name.name)
        if text in BUILT_INS or (kind is None and text in UNRESERVED_BUILT_INS):
            self.read.add(text)
            return replace(built_in(self, text, self.strategy), name=text)
        if kind is None and text.lower() in CONSTANTS and not matching(text, list(declared.population.columns)):
            return Term(CONSTANTS[text.lower()])
        if name.name in declared.vectors:
            return self._vector(name)
        if name.member and text not in declared.kinds and kind in (Kind.VARIABLE, Kind.SETTING):
            whole = self.named(name.name)
            if whole.entries is not None:
                return whole.entry(name.member)
        if kind is Kind.TABLE:
            return self._table_without_call(name)
        if kind is Kind.CURVE:
            raise FormulaError(f"{name.name} is a curve; call it, as in {name.name}.prob(time)")
        if declared.kinds.get(text) is Kind.TRACKER:
            self.read.add(text)
            return Term(leaf(TRACKER, text), self.initial(text).is_text, name=text)
        if text in self._spec.population.attribute_names:
            self.read.add(self._declared_as(text))
            return replace(self.attribute(text), name=text)
        if kind is Kind.ATTRIBUTE and isinstance(self._spec.population.attributes[name.name], CorrelatedAttributes):
            entries = [each for each in self._spec.population.attribute_names if self._declared_as(each) == name.name]
            raise FormulaError(f"{name.name} is a set of attributes, so name one of them; {suggest(text, entries)}")
        return self._column(text)

    def own_call(self, call: Call, compiler: Compiler) -> Term | None:
        declared = self._declared
        name = call.function.name
        is_function = str(call.function) in declared.functions
        if not is_function and declared.kinds.get(name) is not Kind.TABLE:
            return None
        if name in declared.broken:
            raise ReportedError
        self.read.add(name)
        if is_function:
            return declared.functions[name].call(call, compiler)
        return Term(declared.lookups[name].call(call, compiler))

    def call(self, call: Call, compiler: Compiler) -> Node:
        name = call.function.name
        if name in self._declared.broken:
            raise ReportedError
        if name in self._spec.survival:
            return self._call_curve(call, compiler)
        if str(call.function) == "linear":
            return linear_predictor(self, call, compiler)
        if str(call.function) == "via":
            tracker = bind_via(self.definitions.document.tree, call)
            self.read.add(tracker.name)
            return tracker
        if str(call.function) in DRAW_FUNCTIONS:
            return draws.drawn_in_formula(self, call, compiler)
        raise FormulaError(unknown_function(self.definitions, name))

    def named(self, key: str) -> Term:
        """The value of a parameter, entry, variable or setting: its final one, except in one of its own layers."""
        head = key.partition(".")[0]
        is_entry = key not in self._declared.kinds
        is_share = is_entry and self._declared.vectors[head].is_dirichlet
        depth = self.values.depth_below(key)
        if depth is not None:
            return shares.share_before(self.values, key, depth) if is_share else self.values.layered(key, depth)
        if is_share:
            return Term(shares.shares_after(self.values, head, Step.STRATEGY)[key], name=key)
        if self._declared.is_setting(key):
            self.read.add(key)
        final = self.values.layered(key, len(self.values.layers(key)))
        return replace(final, name=key)

    def attribute(self, name: str) -> Term:
        """The value of one of the population's `attribute_names`."""
        declared_as = self._declared_as(name)
        return self.dependencies.once(declared_as, "attribute", lambda: self._compile_attribute(declared_as))[name]

    def initial(self, tracker: str) -> Term:
        """The initial value of a tracker."""
        text = self._spec.trackers[tracker].initial
        path = ("trackers", tracker, "initial")
        uniforms = Uniforms(PERSON, f"(initial) {tracker}")
        return self.dependencies.once(tracker, "initial", lambda: draws.drawn_or_computed(self, text, path, uniforms))

    def curve(self, name: str) -> BoundCurve:
        """One of the curves under `survival`."""
        curves = self._spec.survival
        if name not in curves:
            raise FormulaError(f"there is no curve {name!r} under `survival`; {suggest(name, curves)}")
        self.read.add(name)
        path = ("survival", name)
        return self.dependencies.once(name, "curve", lambda: bind_curve(self, curves[name], path, f"curve {name}"))

    def curve_at(self, written: str | CurveSpec, path: TreePath, label: str) -> BoundCurve:
        with self.at(self._place(*path)):
            return self.curve(written) if isinstance(written, str) else bind_curve(self, written, path, label)

    def _declared_as(self, attribute: str) -> str:
        """The key under `attributes` that gives an attribute: its own name, or that of its correlated set."""
        return attribute if attribute in self._spec.population.attributes else attribute.partition(".")[0]

    def check_function(self, function: OwnFunction) -> None:
        """Checks what can be checked of a function without its arguments, whose types only a call shows."""
        if function.name in self.read:
            return
        for name in function.other_names():
            self.value(name)
        for called in function.calls():
            head = called.partition(".")[0]
            if head not in (*FUNCTION_NAMES, *DRAW_FUNCTIONS, "via", *self._declared.kinds, *self._declared.broken):
                raise FormulaError(unknown_function(self.definitions, head))

    def _compile_attribute(self, name: str) -> dict[str, Term]:
        """The attributes that one key under `attributes` gives, by name."""
        spec = self._spec.population.attributes[name]
        path = ("population", "attributes", name)
        place = self._place(*path)
        uniforms = Uniforms(PERSON, name)
        if isinstance(spec, CorrelatedAttributes):
            terms = {entry: Term(node) for entry, node in bind_correlated(self, name, spec).items()}
        else:
            terms = {name: draws.drawn_or_computed(self, spec, path, uniforms)}
        if uniforms.used or not isinstance(spec, str):
            self.definitions.findings.drawn_attributes.add(name)
        hint = "what changes on the way belongs under `variables` or `trackers`"
        self.require([term.node for term in terms.values()], place, {DRAW, STRATUM, PERSON}, "an attribute", hint)
        return terms

    def _table_without_call(self, name: Name) -> Term:
        """Only a table that has no keys can be read without brackets."""
        keys = self._declared.lookups[name.name].table.key_names
        if keys:
            raise FormulaError(f"{name.name} is a table; call it, as in {name}({', '.join(keys)})")
        return self.compiler.term(Call(name, (), ()))

    def _vector(self, name: Name) -> Term:
        """A whole vector, or one column of a file that is read with `column: all`."""
        vector = self._declared.vectors[name.name]
        keys = vector.keys_of(name.member)
        if keys is None:
            raise FormulaError(vector.no_such_column(name.member) or self._declared.no_such_entry(str(name)))
        return Term.vector(DeclaredEntries(keys, self.named), str(name))

    def _column(self, name: str) -> Term:
        """A column of the population, whose heading is matched in any letter case and spacing."""
        population = self._declared.population
        headings = [*population.columns, *population.unusable]
        positions = matching(name, headings)
        if len(positions) != 1:
            raise FormulaError(unknown_name(self.definitions, name))
        heading = headings[positions[0]]
        if heading in population.unusable:
            raise population.unusable[heading]
        self.read.add(heading)
        has_empty_cells = bool(np.isnan(population.columns[heading]).any())
        options = population.options.get(heading)
        return Term(leaf(STRATUM, heading, may_be_nan=has_empty_cells), options is not None, options, name)

    def _call_curve(self, call: Call, compiler: Compiler) -> Node:
        name = call.function.name
        method = call.function.member
        if method == "draw":
            return time_from_curve(self, self.curve(name), call, compiler)
        if method not in _CURVE_METHODS:
            examples = ", ".join(f"{name}.{each}(t)" for each in _CURVE_METHODS)
            raise FormulaError(f"a curve is read as one of {examples}, or drawn from with {name}.draw()")
        bound = self.curve(name)
        if method == "hazard" and bound.has_table:
            raise FormulaError(
                "a `table` curve's hazard jumps at every row; read it over a cycle, with .prob(t), or build on the "
                "curve itself with `join`, `hazard_ratio`, `wane` or `background`"
            )
        curve = bound.curve
        time = compiler.number(match_arguments(call, ["t"])["t"])
        if method == "prob":
            cycle_length = self.value(Name("cycle_length")).node
            return chance_within(curve.over(time, cycle_length))
        return getattr(curve, method)(time)
