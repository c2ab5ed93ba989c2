"""One-way analysis: each input at both ends of its range in turn, for the `tornado` table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis.cea.frontier import ROUNDING
from healthsim_cli.analysis.cea.pairwise import verdict_of
from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.study import Means, Study
from healthsim_cli.errors import InputError, Problems, listing

_COLUMNS = [
    *("parameter", "strategy", "comparator", "low", "high", "nmb_low", "nmb_high", "icer_low", "icer_high"),
    *("base", "nmb_base", "icer_base", "swing", "range_from"),
    *(
        f"{name}_{end}"
        for name in ("verdict", "incremental_cost", "incremental_effect")
        for end in ("low", "base", "high")
    ),
    *("best_low", "best_high"),
]


def tornado_table(study: Study, inputs: Sequence[Input], base: Means) -> pd.DataFrame:
    """For each strategy but the comparator, a row for each input, with the widest swing first.

    A model's only strategy is compared with nothing, so its net benefit is its own.
    """
    ends, names = _run_ends(study, inputs), np.array(study.model.strategies, dtype=object)
    comparator = study.job.comparator if len(names) > 1 else None
    shared: dict[str, Any] = {
        "parameter": [each.name for each in inputs],
        **{key: [getattr(each, key) for each in inputs] for key in ("low", "high", "base", "range_from")},
        "comparator": "" if comparator is None else names[comparator],
        "best_low": names[ends.best[::2]],
        "best_high": names[ends.best[1::2]],
    }
    parts = []
    for strategy in (position for position in range(len(names)) if position != comparator):
        columns = {**shared, "strategy": names[strategy]}
        for name, values in _increments(ends, strategy, comparator).items():
            columns |= {f"{name}_low": values[::2], f"{name}_high": values[1::2]}
        columns |= {f"{name}_base": values[0] for name, values in _increments(base, strategy, comparator).items()}
        swing = np.abs(columns["nmb_high"] - columns["nmb_low"])
        columns["swing"] = np.where(swing > ends.rounding[::2, 0], swing, 0.0)
        parts.append(pd.DataFrame(columns)[_COLUMNS].sort_values("swing", ascending=False, kind="stable"))
    table = pd.concat(parts, ignore_index=True)
    _warn(study, table, float(base.rounding[0, 0]))
    return table


def _run_ends(study: Study, inputs: Sequence[Input]) -> Means:
    """Each input's low end, and then its high one."""
    try:
        return study.run([[(each, value)] for each in inputs for value in (each.low, each.high)])
    except InputError:
        # A batch stops at its first fault. A cohort is quick enough to be run again for all the others.
        problems = Problems()
        for each in () if study.is_noisy else inputs:
            with problems.collect():
                study.run([[(each, each.low)], [(each, each.high)]])
        problems.raise_any()
        raise


def _increments(means: Means, strategy: int, comparator: int | None) -> dict[str, np.ndarray]:
    """The ICER is given only where cost is traded for health, as in the `pairwise` table."""
    if comparator is None:
        blank = np.full(len(means.cost), np.nan)
        numbers = dict.fromkeys(("icer", "incremental_cost", "incremental_effect"), blank)
        return {"nmb": means.nmb[:, strategy], "verdict": np.full(len(blank), ""), **numbers}

    def difference(values: np.ndarray) -> np.ndarray:
        change = values[:, strategy] - values[:, comparator]
        return np.where(np.abs(change) > ROUNDING * np.abs(values).max(axis=1), change, 0.0)

    cost, effect = difference(means.cost), difference(means.effect)
    return {
        "nmb": means.willingness_to_pay * effect - cost,
        "icer": np.divide(cost, effect, out=np.full(len(cost), np.nan), where=np.sign(cost) * np.sign(effect) > 0),
        "verdict": np.array(list(map(verdict_of, cost, effect))),
        "incremental_cost": cost,
        "incremental_effect": effect,
    }


def _warn(study: Study, table: pd.DataFrame, rounding: float) -> None:
    """Of bars that do not reach across the base case, and so would mislead."""
    outside = (table["base"] < table["low"]) | (table["base"] > table["high"])
    outside &= ~(np.isclose(table["base"], table["low"], atol=0) | np.isclose(table["base"], table["high"], atol=0))
    if outside.any():
        names = listing(table.loc[outside, "parameter"].unique())
        study.warnings.append(f"the base value is outside the range for {names}")
    ends = table[["nmb_low", "nmb_high"]]
    beyond = np.maximum(ends.min(axis=1) - table["nmb_base"], table["nmb_base"] - ends.max(axis=1))
    turns = table["base"].between(table["low"], table["high"]) & (beyond > rounding)
    if turns.any() and not study.is_noisy:
        study.warnings.append(
            f"net benefit turns within the range of {listing(table.loc[turns, 'parameter'].unique())}, so the two ends "
            "understate the swing; --threshold traces it across the range"
        )
