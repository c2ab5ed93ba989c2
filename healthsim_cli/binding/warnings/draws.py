"""Warns of parameters whose PSA draws lose something that the model file implies."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from healthsim_cli.binding.warnings.bound_model import BoundModel
from healthsim_cli.errors import Place, listing
from healthsim_cli.model.axes import DRAW
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.parameters import Sampler
from healthsim_cli.spec.parameters import Parameter

_FEWEST_ROWS = 500  # with fewer, a correlation that matters cannot be told from chance
_STANDARD_ERRORS = 4  # by which a correlation must differ from 0 to count


def unpaired_draws(model: BoundModel) -> Iterator[str]:
    """Warns of files of draws that look like parts of one sample, since a PSA picks the rows of each by itself."""
    tables: dict[Sampler, np.ndarray] = {}
    for parameter in model.parameters.uncertain:
        sampler = parameter.sampler
        if parameter.is_used and sampler is not None and sampler.rows is not None:
            tables[sampler] = sampler.rows
    for first, second in combinations(tables, 2):
        rows = len(tables[first])
        if rows > 1 and rows == len(tables[second]) and not _are_uncorrelated(tables[first], tables[second]):
            yield (
                f"{second.place}: {first.name} and {second.name} both have {rows:,} rows of draws, but a "
                "PSA picks a row of each separately, which loses any correlation between them; if the rows belong "
                "together, read the files as one parameter, `{draws: [first.csv, second.csv]}`"
            )


def _are_uncorrelated(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether there are enough rows to show that pairing two tables (draw, entry) would change little."""
    rows = len(first)
    if rows < _FEWEST_ROWS:
        return False
    with np.errstate(all="ignore"):  # a constant column gives NaN, which counts as no correlation
        covariances = (first - first.mean(axis=0)).T @ (second - second.mean(axis=0)) / rows
        correlations = covariances / np.outer(first.std(axis=0), second.std(axis=0))
    return not (np.abs(correlations) > _STANDARD_ERRORS / np.sqrt(rows)).any()


def strategy_values_lost_in_psa(model: BoundModel) -> Iterator[str]:
    """Warns of a distribution whose `value` differs between strategies, since one draw replaces it in them all."""
    for parameter in model.parameters.uncertain:
        name = parameter.name
        head, _, entry = name.partition(".")
        vector = model.definitions.declared.vectors.get(head)
        spec = vector.parameters.get(entry) if vector else model.spec.parameters.get(name)
        if not isinstance(spec, Parameter) or spec.value is None:
            continue
        place = model.place("parameters", head if vector else name, "value")
        values = _values_by_strategy(model, name, spec.value, place)
        if len(set(values.values())) > 1:
            shown = listing(f"{value:.6g} under {strategy}" for strategy, value in values.items())
            yield (
                f"{place}: this is {shown}, but a PSA gives all strategies the same draw of {name}, so there they do "
                f"not differ; draw a multiplier with a mean of 1, such as `{name}_factor: {{dist: gamma, mean: 1, "
                f"se: 0.1}}`, and write `{name}: {name}_factor * ({spec.value})`, or declare a parameter for each "
                "strategy"
            )


def _values_by_strategy(model: BoundModel, name: str, formula: str, place: Place) -> dict[str, float]:
    """A parameter's `value` under each strategy that reads it. It is empty where they all have the same formula."""
    nodes = {
        binder.strategy: binder.names.number(formula, place)
        for binder in model.binders
        if name in model.read[binder.strategy]
    }
    if len(set(nodes.values())) < 2:
        return {}
    base_case = Draws().scope()
    with np.errstate(all="ignore"):
        return {strategy: float(base_case(node)) for strategy, node in nodes.items() if node.axes <= {DRAW}}
