"""The messages for a name that a formula uses but the model lacks, each with what was most likely meant."""

from __future__ import annotations

from healthsim_cli.binding.declarations import BUILT_INS, FUNCTION_NAMES
from healthsim_cli.binding.definitions import Definitions
from healthsim_cli.binding.random_draws import DRAW_FUNCTIONS
from healthsim_cli.errors import suggest

# How to write what Excel, R and heemod call by these names.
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
    "normsdist": "pnorm(x)",
    "normsinv": "qnorm(p)",
    "sumproduct": "sum(a * b)",
    "rnorm": "normal(mean, sd)",
    "rlnorm": "lognormal(meanlog, sdlog)",
    "runif": "uniform(min, max)",
    "rand": "uniform(0, 1)",
}
_NAMES = {"model_time": "cycle", "markov_cycle": "cycle", "state_time": "time_in_state", "state_cycle": "time_in_state"}


def unknown_name(definitions: Definitions, name: str) -> str:
    """The message for a name that is read as a value."""
    spec = definitions.spec
    if name == "rest":
        return "`rest` must stand alone, as one cell of a row of probabilities"
    if name in FUNCTION_NAMES or name in definitions.declared.functions:
        return f"{name} is a function; call it, as in {name}(...)"
    for built_in, options in (("state", spec.states), ("strategy", spec.strategies)):
        if name in options:
            return f'{name} is a {built_in}, not a number; to test for it, write {built_in} == "{name}"'
    if name in (*spec.costs, *spec.effects, *spec.measures, "life_years"):
        return f"{name} is a component, and formulas cannot read those; put what they share under `variables`"
    for attribute in spec.population.attribute_names:
        if attribute.partition(".")[2] == name:
            return f"there is nothing called {name!r}; the correlated attribute is written {attribute}"
    if name in _NAMES:
        return f"there is nothing called {name!r}; use {_NAMES[name]}, which starts at 0"
    return f"there is nothing called {name!r}; {suggest(name, [*definitions.declared.kinds, *BUILT_INS])}"


def unknown_function(definitions: Definitions, name: str) -> str:
    """The message for a name that is called."""
    declared = definitions.declared
    if name in declared.kinds:
        return f"{name} is a {declared.kinds[name]}, which cannot be called; is a * missing?"
    known = [*FUNCTION_NAMES, *DRAW_FUNCTIONS, *declared.functions, *declared.lookups, *definitions.spec.survival]
    hint = f"write {_FUNCTIONS[name.lower()]}" if name.lower() in _FUNCTIONS else suggest(name, known)
    return f"there is no function, table or curve called {name!r}; {hint}"
