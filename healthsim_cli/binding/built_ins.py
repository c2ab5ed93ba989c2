"""The values that every model's formulas can read: the clocks, the state and the strategy."""

from __future__ import annotations

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.formulas.compiler import Term
from healthsim_cli.formulas.graph import INFINITY, ONE, ZERO, constant, leaf
from healthsim_cli.formulas.integration.breakpoints import INTEGRATION_VARIABLE
from healthsim_cli.formulas.parser import FormulaError
from healthsim_cli.formulas.units import OtherClock
from healthsim_cli.model import axes
from healthsim_cli.model.timeline import YEARS_IN, scaled

CONSTANTS = {"true": ONE, "false": ZERO, "inf": INFINITY, "never": INFINITY}
"""By name in lower case. A formula may write them in any case."""

UNRESERVED_BUILT_INS = ("t", "t_years", "component")
"""The built-in names that a model may declare as its own, which hides them."""


def built_in(context: FormulaContext, name: str, strategy: str) -> Term:
    """The value of a name in `declarations.BUILT_INS` or `UNRESERVED_BUILT_INS`, under a strategy."""
    spec = context.definitions.spec
    match name:
        case "state" | "previous_state":
            return Term(leaf(name), is_text=True, options=tuple(spec.states))
        case "strategy":
            return Term(constant(context.text_codes.code(strategy)), is_text=True, options=tuple(spec.strategies))
        case "component":
            components = (*spec.costs.values(), *spec.effects.values(), *spec.measures.values())
            if not any(component.for_each for component in components):
                raise FormulaError("only a component with `for_each` has `component`")
            return Term(leaf(axes.COMPONENT), is_text=True)
        case "cycle":
            unit = None if context.timeline.cycle_length == 1 else OtherClock(name, spec.time.unit)
            return Term(context.timeline.cycle(axes.NOW), unit=unit)
        case "cycle_length":
            return Term(constant(context.timeline.cycle_length))
        case "time":
            return Term(axes.NOW)
        case "years":
            return Term(scaled(axes.NOW, YEARS_IN[spec.time.unit]), unit=in_years(name, spec.time.unit))
        case "time_in_state":
            return Term(axes.IN_STATE)
        case "t":
            return Term(leaf(INTEGRATION_VARIABLE))
        case "t_years":
            return Term(
                scaled(leaf(INTEGRATION_VARIABLE), YEARS_IN[spec.time.unit]), unit=in_years(name, spec.time.unit, "t")
            )
    raise ValueError(f"{name} is not a built-in name")


def in_years(name: str, model_unit: str, instead: str = "time") -> OtherClock | None:
    """The `unit` of the term for a clock that counts years. `instead` is the clock that is in the model's unit."""
    return None if model_unit == "year" else OtherClock(name, model_unit, instead)
