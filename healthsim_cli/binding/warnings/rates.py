"""Warns of a value for time spent that is divided by a duration, and then counted as if it were for a year."""

from __future__ import annotations

from collections.abc import Iterator

from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.formulas.units import Converted
from healthsim_cli.model.axes import TIME, TIME_IN_STATE, TRACKER


def rates_counted_by_the_year(model: BoundModel) -> Iterator[str]:
    """Warns of a value such as `1200 / 1 year` in a model in months: it is 100, which is then counted as 100 a year."""
    unit = model.timeline.unit
    if unit == "year":
        return
    for path, text in dict(_yearly_values(model)).items():
        place = model.place(*path)
        terms = (binder.names.term(text, place) for binder in model.binders)
        # A formula of a clock, such as `time / 1 year`, is a number of years and not a rate.
        if any(term.unit is Converted.RATE and not term.node.reads(TIME, TIME_IN_STATE, TRACKER) for term in terms):
            yield (
                f"{place}: dividing by a duration makes this an amount a {unit}, but it is counted as an amount a "
                f"year; add `per: {unit}`, or `per: year` if that is meant"
            )


def _yearly_values(model: BoundModel) -> Iterator[tuple[tuple[str, ...], str]]:
    """The path and the formula of each value that is for a year because its component does not say otherwise."""
    for component in model.components:
        spec = component.spec
        if spec.doses or "per" in spec.model_fields_set:
            continue
        if spec.value:
            yield (*component.path, "value"), spec.value
        if isinstance(spec.states, str):
            yield (*component.path, "states"), spec.states
        elif spec.states:
            for state, text in spec.states.items():
                yield (*component.path, "states", state), text
