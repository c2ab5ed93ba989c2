"""Turns the syntax of a model's formula into cells. The formula is valid, since the model has been bound."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from functools import lru_cache
from typing import TYPE_CHECKING

from healthsim_cli.export.cells.expressions import ONE, ZERO, Expression, expression, total
from healthsim_cli.export.translation import built_ins
from healthsim_cli.export.translation.branching import Branch
from healthsim_cli.export.translation.errors import NotExportableError
from healthsim_cli.export.translation.lookups import TableCells
from healthsim_cli.export.translation.names import Names, Value, single
from healthsim_cli.formulas.compiler import match_arguments
from healthsim_cli.formulas.functions import FUNCTIONS
from healthsim_cli.formulas.parser import parse
from healthsim_cli.formulas.syntax import Apply, Call, Duration, Name, Number, Syntax, Text, parts
from healthsim_cli.frozen import frozen
from healthsim_cli.loading import INTERCEPTS, find_entry
from healthsim_cli.tables.cells import matching

if TYPE_CHECKING:
    from healthsim_cli.export.translation.context import Context

parsed = lru_cache(maxsize=4096)(parse)


def is_plain_number(text: str) -> bool:
    """Whether a formula is only a number, such as `0.3`, `3 weeks`, `1/12` or `true`, with no other name or text."""
    return not any(
        isinstance(part, Text) or (isinstance(part, Name) and str(part).lower() not in ("true", "false", "never"))
        for part in parts(parsed(text))
    )


def entry_of(vector: Mapping[str, Expression], member: str) -> Expression:
    """A vector's entry, whose name is matched as the engines match it."""
    return vector[find_entry(member, vector) or member]


def entry_by_entry(build: Callable[..., Expression], values: Sequence[Value]) -> Value:
    """`build` applied to numbers, or to each entry of vectors, which are matched by name."""
    vector = next((value for value in values if not isinstance(value, Expression)), None)
    if vector is None:
        return build(*values)
    return {
        entry: build(*(value if isinstance(value, Expression) else entry_of(value, entry) for value in values))
        for entry in vector
    }


@frozen
class Translator:
    """Translates formulas in one situation.

    Attributes:
        context: The model and its cells.
        names: What the model's names mean there.
        earlier: In a formula that changes a name, as in `risk: risk * 0.8`, gives that name's earlier value.
        branch: Chooses the outcome of `bernoulli()`, in a formula that may call it.
        arguments: In one of the model's functions, the values of its arguments.
    """

    context: Context
    names: Names
    earlier: Mapping[str, Callable[[], Value]] = field(default_factory=dict)
    branch: Branch | None = None
    arguments: Mapping[str, Value] = field(default_factory=dict)

    def value(self, syntax: Syntax) -> Value:
        match syntax:
            case Number() | Text():
                return expression(syntax.value)
            case Duration():
                return self.context.clock.duration(syntax.value, syntax.unit)
            case Name():
                return self._name(syntax)
            case Call():
                return self._call(syntax)
            case Apply() if syntax.operator in built_ins.OPERATORS:
                return self._applied(built_ins.OPERATORS[syntax.operator], syntax.operands)
        raise NotExportableError("it uses an operator that the export does not know")

    def _single(self, syntax: Syntax) -> Expression:
        return single(self.value(syntax))

    def _vector(self, syntax: Syntax) -> Mapping[str, Expression]:
        vector = self.value(syntax)
        assert not isinstance(vector, Expression)
        return vector

    def _applied(self, build: Callable[..., Expression], operands: Sequence[Syntax]) -> Value:
        return entry_by_entry(build, [self.value(operand) for operand in operands])

    def _name(self, name: Name) -> Value:
        declared = self.context.declared
        if name.name in self.arguments:
            return _member(self.arguments[name.name], name.member)
        key = str(name) if declared.is_setting(str(name)) else declared.key(str(name))
        if key:
            return self._named(key)
        if name.name in declared.vectors:
            keys = declared.vectors[name.name].keys_of(name.member) or {}
            return {entry: single(self._named(key)) for entry, key in keys.items()}
        if name.member and (declared.is_setting(name.name) or declared.key(name.name)):
            return _member(self._named(name.name), name.member)
        if name.name in declared.lookups:
            return self._look_up(Call(name, (), ()))
        return self.names.other_name(str(name))

    def _named(self, key: str) -> Value:
        return self.earlier[key]() if key in self.earlier else self.names.declared(key)

    def _call(self, call: Call) -> Value:
        declared = self.context.declared
        name = str(call.function)
        if name in declared.functions:
            function = declared.functions[name]
            written = match_arguments(call, function.parameters)
            arguments = {parameter: self.value(argument) for parameter, argument in written.items()}
            return replace(self, arguments=arguments).value(function.formula)
        if call.function.name in declared.lookups:
            return self._look_up(call)
        if name in built_ins.FUNCTIONS:
            return self._built_in(name, call)
        if name == "sum":
            return total(self._vector(call.arguments[0]).values())
        if call.function.name in self.context.spec.survival:
            time = self._single(match_arguments(call, ["t"])["t"])
            return self.names.read_curve(call.function.name, call.function.member or "", time)
        if name == "linear":
            return self._linear(call)
        if name == "via":
            return self.names.via(self._single(call.arguments[0]).constant)
        if name == "bernoulli" and self.branch:
            probability = self._single(match_arguments(call, ["p"])["p"])
            return self.branch.choose([(probability, ONE), (1 - probability, ZERO)])
        raise NotExportableError(f"a workbook has no formula for {name}()")

    def _built_in(self, name: str, call: Call) -> Value:
        arguments = call.arguments
        if name == "ifelse":
            test, *options = match_arguments(call, ("test", "a", "b")).values()
            decided = self.value(test)
            if isinstance(decided, Expression) and decided.constant is not None:
                return self.value(options[0] if decided.constant else options[1])
            return entry_by_entry(built_ins.FUNCTIONS[name], [decided, *map(self.value, options)])
        if name in FUNCTIONS:
            arguments = tuple(match_arguments(call, FUNCTIONS[name].parameters, FUNCTIONS[name].optional).values())
        return self._applied(built_ins.FUNCTIONS[name], arguments)

    def _look_up(self, call: Call) -> Expression:
        name = call.function.name
        lookup = self.context.declared.lookups[name]
        cache = self.context.cache
        if ("table", name) not in cache:
            cache["table", name] = TableCells(self.context, name)
        arguments = [self._single(argument) for argument in lookup.arguments(call)]
        return cache["table", name].read(lookup.column(call.function.member), arguments, self.names.qualifiers)

    def _linear(self, call: Call) -> Expression:
        """The value of `linear()`: the sum of each coefficient times its covariate, less that covariate's centre."""
        keywords = dict(call.keywords)
        vectors = [self._vector(argument) for argument in call.arguments]
        for spelling in ("center", "centre"):
            if spelling in keywords and not isinstance(self.value(keywords[spelling]), Expression):
                vectors.append(self._vector(keywords.pop(spelling)))
        coefficients = vectors[0]
        means = vectors[1] if len(vectors) > 1 else {}
        given = {find_entry(name, coefficients): syntax for name, syntax in keywords.items()}
        terms = []
        for entry, coefficient in coefficients.items():
            if entry.lower() in INTERCEPTS and entry not in given:
                terms.append(coefficient)
                continue
            covariate = self._single(given[entry] if entry in given else self._name_like(entry))
            mean = find_entry(entry, means)
            terms.append(coefficient * (covariate if mean is None else covariate - means[mean]))
        return total(terms)

    def _name_like(self, entry: str) -> Name:
        """The name that a coefficient's entry stands for, which may be spelled a little differently."""
        names = list(dict.fromkeys([*self.arguments, *self.context.declared.kinds]))
        alike = [] if entry in names else matching(entry, names)
        return Name(names[alike[0]] if len(alike) == 1 else entry)


def _member(value: Value, member: str | None) -> Value:
    return value if member is None or isinstance(value, Expression) else entry_of(value, member)
