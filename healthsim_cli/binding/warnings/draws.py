"""Parameters whose PSA draws lose something that the model file implies."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.errors import listing
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.spec.parameters import Parameter

_ROWS_TO_JUDGE = 500  # with fewer, a correlation that matters cannot be told from chance
_STANDARD_ERRORS = 4


def unpaired_draws(model: BoundModel) -> Iterator[str]:
    """Warns of files of draws that look like parts of one sample, since a PSA picks the rows of each by itself."""
    samplers = dict.fromkeys(each.sampler for each in model.parameters.uncertain if each.is_used)
    tables = [(sampler, sampler.rows) for sampler in samplers if sampler and sampler.rows is not None]
    for (first, first_rows), (second, second_rows) in combinations(tables, 2):
        if len(first_rows) == len(second_rows) > 1 and not _are_uncorrelated(first_rows, second_rows):
            yield (
                f"{second.place}: {first.name} and {second.name} both have {len(first_rows):,} rows of draws, but a "
                "PSA picks a row of each separately, which loses any correlation between them; if the rows belong "
                "together, put the columns side by side in one file, under different headings, and read it as one "
                "`draws` parameter"
            )


def _are_uncorrelated(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether there are enough rows to show that pairing two tables (draw, entry) would change little."""
    rows = len(first)
    if rows < _ROWS_TO_JUDGE:
        return False
    with np.errstate(all="ignore"):  # a constant column gives NaN, which counts as no correlation
        covariances = (first - first.mean(axis=0)).T @ (second - second.mean(axis=0)) / rows
        correlations = covariances / np.outer(first.std(axis=0), second.std(axis=0))
    return not (np.abs(correlations) > _STANDARD_ERRORS / np.sqrt(rows)).any()


def strategy_values_lost_in_psa(model: BoundModel) -> Iterator[str]:
    """Warns of a distribution whose `value` differs between strategies, since one draw replaces it in them all."""
    definitions = model.definitions
    for parameter in model.parameters.uncertain:
        name = parameter.name
        spec = definitions.spec.parameters.get(name)
        if not isinstance(spec, Parameter) or spec.value is None:
            continue
        place = definitions.document.place("parameters", name, "value")
        values = {
            binder.strategy: binder.names.number(spec.value, place)
            for binder in model.binders
            if name in model.read[binder.strategy]
        }
        if len(set(values.values())) < 2:
            continue
        base_case = Draws().scope()
        with np.errstate(all="ignore"):
            numbers = {strategy: float(base_case(node)) for strategy, node in values.items() if node.axes <= {DRAW}}
        if len(set(numbers.values())) > 1:
            shown = listing(f"{number:.6g} under {strategy}" for strategy, number in numbers.items())
            yield (
                f"{place}: this is {shown}, but a PSA gives all strategies the same draw of {name}, so there they do "
                f"not differ; draw a multiplier with a mean of 1, such as `{name}_factor: {{dist: gamma, mean: 1, "
                f"se: 0.1}}`, and write `{name}: {name}_factor * ({spec.value})`, or declare a parameter for each "
                "strategy"
            )
