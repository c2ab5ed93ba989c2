"""`linear(coef, center=means)`: a regression's linear predictor, with its terms matched to the model's names."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.binding.declarations import Declarations
from healthsim_cli.binding.findings import ReportedError
from healthsim_cli.binding.vectors import INTERCEPTS, Vector
from healthsim_cli.errors import suggest
from healthsim_cli.formulas import operations
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.parser import Call, FormulaError, Name, Syntax
from healthsim_cli.tables.cells import matching


@dataclass(frozen=True)
class _Arguments:
    coefficients: Vector
    means: Vector | None
    covariates: dict[str, Syntax]  # by coefficient, those that the call gives, as in `age=age_at_start`


def linear_predictor(context: FormulaContext, call: Call, value_of: Callable[[str], Term]) -> Node:
    """The sum of each coefficient times its covariate. `value_of` gives the value of an entry such as `coef.age`."""
    arguments = _read_arguments(call, context.definitions.declared)
    coefficients = arguments.coefficients
    means = arguments.means
    if means is not None:
        _warn_of_misspelt_means(context, coefficients, means)

    terms = []
    for entry in coefficients.entries:
        coefficient = value_of(f"{coefficients.name}.{entry}").node
        if entry.lower() in INTERCEPTS and entry not in arguments.covariates:
            terms.append(coefficient)
            continue
        covariate = _covariate(context, arguments, entry)
        if means is not None and (mean := means.find(entry)):
            covariate = operations.call("-", covariate, value_of(f"{means.name}.{mean}").node)
        terms.append(operations.call("*", coefficient, covariate))
    return operations.total(terms)


def _read_arguments(call: Call, declared: Declarations) -> _Arguments:
    keywords = dict(call.keywords)
    vector_names = list(call.arguments)
    if "center" in keywords:
        vector_names.append(keywords.pop("center"))
    # `centre` is also a likely name for a covariate, so it means the means only if it names a vector.
    centre = keywords.get("centre")
    if isinstance(centre, Name) and str(centre) in declared.vectors:
        vector_names.append(keywords.pop("centre"))
    if not 1 <= len(vector_names) <= 2:
        raise FormulaError("write linear(coef), or linear(coef, center=means)")
    coefficients = _vector(vector_names[0], declared)
    means = _vector(vector_names[1], declared) if len(vector_names) == 2 else None

    covariates = {}
    for name, syntax in keywords.items():
        entry = coefficients.find(name)
        if entry is None:
            raise FormulaError(f"{coefficients.name} has no term {name!r}; {suggest(name, coefficients.entries)}")
        covariates[entry] = syntax
    return _Arguments(coefficients, means, covariates)


def _vector(syntax: Syntax, declared: Declarations) -> Vector:
    name = str(syntax) if isinstance(syntax, Name) else ""
    if name in declared.broken:
        raise ReportedError
    if name not in declared.vectors:
        raise FormulaError(f"linear(coef, center=means) takes the names of vectors; {suggest(name, declared.vectors)}")
    return declared.vectors[name]


def _covariate(context: FormulaContext, arguments: _Arguments, entry: str) -> Node:
    """What a coefficient multiplies: the formula that the call gives it, or else the model's name that is like it."""
    syntax = arguments.covariates.get(entry)
    if syntax is None:
        names = list(context.definitions.declared.kinds)
        alike = [] if entry in names else matching(entry, names)
        syntax = Name(names[alike[0]] if len(alike) == 1 else entry)
    try:
        return context.compiler.number(syntax)
    except FormulaError as error:
        vector = arguments.coefficients.name
        keyword = entry if entry.isidentifier() else f"`{entry}`"
        hint = f"declare it, or bind it as in linear({vector}, {keyword}=...)"
        raise FormulaError(f"for the coefficient {entry!r} of {vector}, {error} ({hint})") from None


def _warn_of_misspelt_means(context: FormulaContext, coefficients: Vector, means: Vector) -> None:
    """Warns of a mean that matches nothing, but is close to the name of a coefficient that has no mean."""
    uncentred = [entry for entry in coefficients.entries if means.find(entry) is None]
    for name in means.entries:
        if coefficients.find(name) is not None or name in context.definitions.declared.kinds:
            continue
        close = get_close_matches(name, uncentred, n=1, cutoff=0.8)
        if close:
            warning = f"{context.here}: {close[0]} is not centred; is {means.name}.{name} meant for it?"
            context.definitions.warnings.append(warning)
