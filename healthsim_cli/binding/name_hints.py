"""Advice for names that a formula uses but the model lacks, by what the writer most likely meant."""

from __future__ import annotations

from healthsim_cli.binding.declarations import BUILT_INS
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.errors import suggest
from healthsim_cli.formulas.compiler import BUILT_IN_FUNCTIONS

# What Excel, R and heemod call these.
_FUNCTIONS = {
    "ln": "log(x)",
    "if": "ifelse(test, a, b)",
    "if_else": "ifelse(test, a, b)",
    "pmin": "min(a, b)",
    "pmax": "max(a, b)",
    "plogis": "expit(x)",
    "qlogis": "logit(p)",
    "power": "a^b",
    "pow": "a^b",
    "mod": "a % b",
    "ceiling": "ceil(x)",
    "log10": "log(x) / log(10)",
    "sum": "a + b",
}
_NAMES = {"model_time": "cycle", "markov_cycle": "cycle", "state_time": "time_in_state", "state_cycle": "time_in_state"}


def unknown_name(definitions: Definitions, name: str) -> str:
    spec = definitions.spec
    if name == "rest":
        return "`rest` must stand alone, as one cell of a row of probabilities"
    if name in (*BUILT_IN_FUNCTIONS, "linear"):
        return f"{name} is a function; call it, as in {name}(...)"
    for built_in, options in (("state", spec.states), ("strategy", spec.strategies)):
        if name in options:
            return f'{name} is a {built_in}, not a number; to test for it, write {built_in} == "{name}"'
    if name in (*spec.costs, *spec.effects, *spec.measures, "life_years"):
        return f"{name} is a component, and formulas cannot read those; put what they share under `variables`"
    if name in _NAMES:
        return f"there is nothing called {name!r}; use {_NAMES[name]}, which starts at 0"
    return f"there is nothing called {name!r}; {suggest(name, [*definitions.declared.kinds, *BUILT_INS])}"


def unknown_function(definitions: Definitions, name: str) -> str:
    if name in definitions.declared.kinds:
        return f"{name} is a {definitions.declared.kinds[name]}, which cannot be called; is a * missing?"
    known = [*BUILT_IN_FUNCTIONS, "linear", *definitions.declared.lookups, *definitions.spec.survival]
    advice = f"write {_FUNCTIONS[name.lower()]}" if name.lower() in _FUNCTIONS else suggest(name, known)
    return f"there is no function, table or curve called {name!r}; {advice}"
