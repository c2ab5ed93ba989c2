"""`linear(coef, center=means)`: a regression's linear predictor, with its terms matched to the model's names."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING

from healthsim_cli.binding.definitions import ReportedError
from healthsim_cli.binding.vectors import INTERCEPTS, Vector
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.operations import call, total
from healthsim_cli.formulas.parser import Call, FormulaError, Name
from healthsim_cli.tables.cells import matching

if TYPE_CHECKING:
    from healthsim_cli.binding.namespace import Namespace


def _vector(names: Namespace, syntax: object) -> Vector:
    name = str(syntax) if isinstance(syntax, Name) else ""
    if name in names.definitions.broken:
        raise ReportedError
    if name not in names.definitions.vectors:
        raise FormulaError(
            f"linear(coef, center=means) takes the names of vectors; {suggest(name, names.definitions.vectors)}"
        )
    return names.definitions.vectors[name]


def linear(names: Namespace, call_: Call) -> Node:
    bindings = dict(call_.keywords)
    centre = [bindings.pop("center")] if "center" in bindings else []
    if isinstance(means_name := bindings.get("centre"), Name) and str(means_name) in names.definitions.vectors:
        centre.append(bindings.pop("centre"))
    if not 1 <= len(vectors := [*call_.arguments, *centre]) <= 2:
        raise FormulaError("write linear(coef), or linear(coef, center=means)")
    coefficients, *means = (_vector(names, each) for each in vectors)
    bound = {coefficients.find(name): syntax for name, syntax in bindings.items()}
    for name in bindings:
        if coefficients.find(name) is None:
            raise FormulaError(f"{coefficients.name} has no term {name!r}; {suggest(name, coefficients.entries)}")
    for centres in means:
        uncentred = [entry for entry in coefficients.entries if centres.find(entry) is None]
        for name in (name for name in centres.entries if coefficients.find(name) is None):
            if name not in names.definitions.kinds and (near := get_close_matches(name, uncentred, 1, 0.8)):
                names.definitions.warnings.append(
                    f"{names.here}: {near[0]} is not centred; is {centres.name}.{name} meant for it?"
                )
    terms = []
    for entry in coefficients.entries:
        term = names.named(f"{coefficients.name}.{entry}").node
        if entry.lower() not in INTERCEPTS or entry in bound:
            declared = list(names.definitions.kinds)
            alike = [] if entry in declared else matching(entry, declared)
            try:
                x = names.compiler.number(bound.get(entry) or Name(declared[alike[0]] if len(alike) == 1 else entry))
            except FormulaError as error:
                keyword = entry if entry.isidentifier() else f"`{entry}`"
                mend = f"declare it, or bind it as in linear({coefficients.name}, {keyword}=...)"
                raise FormulaError(f"for the coefficient {entry!r} of {coefficients.name}, {error} ({mend})") from None
            if means and (mean := means[0].find(entry)):
                x = call("-", x, names.named(f"{means[0].name}.{mean}").node)
            term = call("*", term, x)
        terms.append(term)
    return total(terms)
