"""The `individuals` and `paths` tables, a block of people at a time."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.model.model import Model
from healthsim_cli.runs.means import by_outcome


def text_column(positions: np.ndarray, labels: Sequence[str]) -> pa.Array:
    """A text column from positions in `labels`. A position that is negative or NaN is an empty cell."""
    is_missing = ~(positions >= 0)
    indices = np.where(is_missing, 0, positions).astype(np.int32)
    mask = is_missing if is_missing.any() else None
    return pa.DictionaryArray.from_arrays(pa.array(indices, mask=mask), pa.array(labels or [""], pa.string()))


def _column(values: np.ndarray) -> np.ndarray:
    """An array (strategy, person) in the table's order: each person's strategies together."""
    return values.T.ravel()


def individuals_rows(model: Model, people: range, totals: Totals) -> pa.Table:
    """A block of the `individuals` table: a row for each person and strategy."""
    strategies = len(model.strategies)
    population = model.population
    columns = {
        "individual": np.repeat(np.arange(people.start + 1, people.stop + 1), strategies),
        "strategy": text_column(np.tile(np.arange(strategies), len(people)), model.strategies),
    }
    outcomes = by_outcome(model, kept(totals.person_totals))
    for position, name in enumerate(model.outcomes):
        columns[name] = _column(outcomes[:, position])

    strata = np.repeat(kept(totals.person_strata), strategies)
    weights = _column(kept(totals.person_weights))
    start_states = np.where(weights > 0, _column(kept(totals.person_start_states)), -1)
    columns["weight"] = weights
    columns["group"] = text_column(np.repeat(kept(totals.person_groups), strategies), population.groups or ("all",))
    columns["start_state"] = text_column(start_states, model.states)
    for name, values, is_text in _attributes(model, totals, strata):
        heading = _free_heading(name, "_attribute", columns)
        columns[heading] = text_column(values, model.text_codes.texts) if is_text else values
    _add_trackers(columns, model, map(_column, kept(totals.person_trackers).swapaxes(0, 1)))
    if totals.person_tree_paths is not None:
        columns[_free_heading("path", "_in_tree", columns)] = _tree_paths(model, totals.person_tree_paths, weights > 0)
    return pa.table(columns)


def _tree_paths(model: Model, numbers: np.ndarray, is_counted: np.ndarray) -> pa.Array:
    """The column of each person's path through the tree, from its number (strategy, person) in each strategy."""
    labels = [strategy.start.labels for strategy in model.bound_strategies]
    codes = {label: code for code, label in enumerate(dict.fromkeys(label for each in labels for label in each))}
    by_strategy = [np.array([codes[label] for label in each])[own] for each, own in zip(labels, numbers, strict=True)]
    return text_column(np.where(is_counted, _column(np.stack(by_strategy)), -1), list(codes))


def _free_heading(name: str, suffix: str, taken: Container[str]) -> str:
    """A name, with the suffix if another column has it already."""
    while name in taken:
        name += suffix
    return name


def _add_trackers(columns: dict[str, Any], model: Model, trackers: Iterable[np.ndarray]) -> None:
    """Adds a column for each tracker, from the values of each."""
    for name, values in zip(model.trackers, trackers, strict=True):
        heading = _free_heading(name, "_tracker", columns)
        columns[heading] = text_column(values, model.text_codes.texts) if name in model.textual else values + 0.0


def _attributes(model: Model, totals: Totals, strata: np.ndarray) -> Iterator[tuple[str, np.ndarray, bool]]:
    """The name and values of each column of the population and each attribute, and whether it is text."""
    for name, values in model.population.columns.items():
        yield name, values[strata], name in model.population.options
    for position, name in enumerate(model.bound_strategies[0].attributes):
        yield name, _column(kept(totals.person_attributes)[:, position]), name in model.textual


def paths_rows(model: Model, totals: Totals) -> pa.Table:
    """A block of the `paths` table: a row for each transition."""
    individual, strategy, origin, destination, event = kept(totals.path_steps)
    columns = {
        "individual": individual,
        "strategy": text_column(strategy, model.strategies),
        "time": totals.path_times,
        "from": text_column(origin, model.trace_states),
        "to": text_column(destination, model.trace_states),
        "event": text_column(event, model.events),
    }
    _add_trackers(columns, model, kept(totals.path_trackers))
    return pa.table(columns)
