"""Works out how much more often each row of the population is sampled, by the model's `oversample`."""

from __future__ import annotations

import numpy as np

from healthsim_cli.binding.context import FormulaContext
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import PERSON, STRATUM
from healthsim_cli.model.draws import Draws


def assign_oversampling(context: FormulaContext) -> None:
    """Sets the population's `oversample`. It stays None if every row has the same factor, which changes nothing."""
    text = context.definitions.spec.population.oversample
    if text is None:
        return
    population = context.definitions.declared.population
    place = context.definitions.document.place("population", "oversample")
    if context.number(text, place).reads(PERSON):
        raise place.error(
            "rows are sampled before any attribute is drawn, so this cannot read a drawn attribute",
            "make it a column instead, with a weighted row for each of its values",
        )
    node = context.structural(text, place, STRATUM)
    with np.errstate(all="ignore"):
        factors = Scope({STRATUM: population.column}, Draws().scope())(node) + np.zeros(population.strata)

    is_invalid = ~(np.isfinite(factors) & (factors > 0))
    if is_invalid.any():
        row = int(np.argmax(is_invalid))
        value = "undefined" if np.isnan(factors[row]) else f"{factors[row]:g}"
        raise place.error(
            f"it is {value} for row {row + 1} of the population, but it must be finite and above 0",
            "1 samples a row as usual; to leave a row out, give it a `weight` of 0",
        )
    if np.ptp(factors):
        population.oversample = factors / factors.max()
