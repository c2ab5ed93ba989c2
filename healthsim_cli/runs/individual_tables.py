"""The `individuals` and `paths` tables, a block of people at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from healthsim_cli.engines.totals import Totals
from healthsim_cli.model.model import Model
from healthsim_cli.runs.job import by_outcome


def labelled(codes: np.ndarray, labels: Sequence[str]) -> pa.Array:
    """A text column from positions in `labels`. A position that is negative or NaN is an empty cell."""
    missing = ~(codes >= 0)
    positions = pa.array(np.where(missing, 0, codes).astype(np.int32), mask=missing if missing.any() else None)
    return pa.DictionaryArray.from_arrays(positions, pa.array(labels or [""], pa.string()))


def individuals_rows(model: Model, people: range, totals: Totals) -> pa.Table:
    strategies, population = len(model.bound_strategies), model.population

    def by_person(values: np.ndarray) -> np.ndarray:
        return values.T.ravel()

    columns = {
        "individual": np.repeat(np.arange(people.start + 1, people.stop + 1), strategies),
        "strategy": labelled(np.tile(np.arange(strategies), len(people)), model.strategies),
    }
    by_strategy = by_outcome(model, totals["person_totals"])
    columns |= {name: by_person(by_strategy[:, position]) for position, name in enumerate(model.outcomes)}
    rows = np.repeat(totals["person_rows"], strategies)
    columns["weight"] = by_person(totals["person_weights"])
    columns["group"] = labelled(population.group[rows], population.groups or ("all",))
    starts = np.where(columns["weight"] > 0, by_person(totals["person_starts"]), -1)
    columns["start_state"] = labelled(starts, model.states)
    attributes = [(name, values[rows], name in population.options) for name, values in population.columns.items()]
    for position, name in enumerate(model.bound_strategies[0].attributes):
        attributes.append((name, by_person(totals["person_attributes"][:, position]), name in model.textual))
    for name, values, is_text in attributes:
        while name in columns:
            name += "_attribute"
        columns[name] = labelled(values, model.text_codes.texts) if is_text else values
    return pa.table(columns)


def paths_rows(model: Model, totals: Totals) -> pa.Table:
    individual, strategy, origin, destination, event = totals["path_steps"]
    return pa.table(
        {
            "individual": individual,
            "strategy": labelled(strategy, model.strategies),
            "time": totals["path_times"],
            "from": labelled(origin, model.trace_states),
            "to": labelled(destination, model.trace_states),
            "event": labelled(event, model.events),
        }
    )
