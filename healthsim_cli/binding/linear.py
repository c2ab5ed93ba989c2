"""`linear(coef, center=means)`: a regression's linear predictor, with its terms matched to the model's names."""

from __future__ import annotations

from collections.abc import Mapping
from difflib import get_close_matches

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.vectors import INTERCEPTS, find_entry
from healthsim_cli.errors import suggest
from healthsim_cli.formulas import operations
from healthsim_cli.formulas.compiler import Compiler
from healthsim_cli.formulas.graph import INFINITY, Node
from healthsim_cli.formulas.parser import Call, FormulaError, Name, Syntax
from healthsim_cli.frozen import frozen
from healthsim_cli.tables.cells import matching


@frozen
class _Vector:
    name: str
    entries: Mapping[str, Node]

    def find(self, member: str) -> str | None:
        return find_entry(member, self.entries)


@frozen
class _Arguments:
    coefficients: _Vector
    means: _Vector | None
    covariates: dict[str, Syntax]  # by coefficient, those that the call gives, as in `age=age_at_start`


def linear_predictor(context: FormulaContext, call: Call, compiler: Compiler) -> Node:
    """The sum of each coefficient times its covariate."""
    arguments = _read_arguments(context, call, compiler)
    coefficients = arguments.coefficients
    means = arguments.means
    if means is not None:
        _warn_of_misspelt_means(context, coefficients, means)

    terms = []
    for entry, coefficient in coefficients.entries.items():
        if entry.lower() in INTERCEPTS and entry not in arguments.covariates:
            terms.append(coefficient)
            continue
        covariate = _covariate(context, compiler, arguments, entry)
        if means is not None and (mean := means.find(entry)):
            covariate = operations.call("-", covariate, means.entries[mean])
        terms.append(operations.call("*", coefficient, covariate))
    return operations.total(terms)


def _read_arguments(context: FormulaContext, call: Call, compiler: Compiler) -> _Arguments:
    keywords = dict(call.keywords)
    vectors = list(call.arguments)
    if "center" in keywords:
        vectors.append(keywords.pop("center"))
    # `centre` is also a likely name for a covariate, so it means the means only if it names a vector.
    centre = keywords.get("centre")
    if isinstance(centre, Name) and compiler.term_or_vector(centre).entries is not None:
        vectors.append(keywords.pop("centre"))
    if not 1 <= len(vectors) <= 2:
        raise FormulaError("write linear(coef), or linear(coef, center=means)")
    coefficients = _vector(context, compiler, vectors[0])
    means = _vector(context, compiler, vectors[1]) if len(vectors) == 2 else None

    covariates = {}
    for name, syntax in keywords.items():
        entry = coefficients.find(name)
        if entry is None:
            raise FormulaError(f"{coefficients.name} has no term {name!r}; {suggest(name, coefficients.entries)}")
        covariates[entry] = syntax
    return _Arguments(coefficients, means, covariates)


def _vector(context: FormulaContext, compiler: Compiler, syntax: Syntax) -> _Vector:
    declared = context.definitions.declared
    name = syntax.name if isinstance(syntax, Name) else ""
    is_known = not name or name in declared.kinds or name in declared.broken or name in compiler.arguments
    term = compiler.term_or_vector(syntax) if is_known else None
    if term is None or term.entries is None:
        raise FormulaError(f"linear(coef, center=means) takes the names of vectors; {suggest(name, declared.vectors)}")
    return _Vector(term.name or "the vector", term.entries)


def _covariate(context: FormulaContext, compiler: Compiler, arguments: _Arguments, entry: str) -> Node:
    """What a coefficient multiplies: the formula that the call gives it, or else the model's name that is like it."""
    syntax = arguments.covariates.get(entry)
    kinds = context.definitions.declared.kinds
    if syntax is None and (entry in kinds or entry in compiler.arguments):
        syntax = Name(entry)
    elif syntax is None:
        names = list(dict.fromkeys([*compiler.arguments, *kinds]))
        alike = matching(entry, names)
        syntax = Name(names[alike[0]] if len(alike) == 1 else entry)
    try:
        covariate = compiler.number(syntax)
        if covariate is INFINITY:  # as for a term called `never`, of smoking
            raise FormulaError("the covariate is infinite")
    except FormulaError as error:
        vector = arguments.coefficients.name
        keyword = entry if entry.isidentifier() else f"`{entry}`"
        hint = f"declare it, or bind it as in linear({vector}, {keyword}=...)"
        raise FormulaError(f"for the coefficient {entry!r} of {vector}, {error} ({hint})") from None
    return covariate


def _warn_of_misspelt_means(context: FormulaContext, coefficients: _Vector, means: _Vector) -> None:
    """Warns of a mean that matches nothing, but is close to the name of a coefficient that has no mean."""
    uncentred = [entry for entry in coefficients.entries if means.find(entry) is None]
    for name in means.entries:
        if coefficients.find(name) is not None or name in context.definitions.declared.kinds:
            continue
        close = get_close_matches(name, uncentred, n=1, cutoff=0.8)
        if close:
            warning = f"{context.here}: {close[0]} is not centred; is {means.name}.{name} meant for it?"
            context.definitions.warnings.append(warning)
