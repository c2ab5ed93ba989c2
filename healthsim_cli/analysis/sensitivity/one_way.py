"""One-way analysis: each input at both ends of its range in turn, for the `tornado` table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from healthsim_cli.analysis import decision
from healthsim_cli.analysis.cea.pairwise import verdict_of
from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.means import PointMeans
from healthsim_cli.analysis.sensitivity.points import Point
from healthsim_cli.analysis.sensitivity.study import Study
from healthsim_cli.errors import InputError, Problems, listing
from healthsim_cli.options import option

_COLUMNS = [
    *("parameter", "strategy", "comparator", "low", "high", "nmb_low", "nmb_high", "icer_low", "icer_high"),
    *("base", "nmb_base", "icer_base", "swing", "range_from"),
    *("verdict_low", "verdict_base", "verdict_high"),
    *("incremental_cost_low", "incremental_cost_base", "incremental_cost_high"),
    *("incremental_effect_low", "incremental_effect_base", "incremental_effect_high"),
    *("best_low", "best_high"),
]


def tornado_table(study: Study, inputs: Sequence[Input], base: PointMeans) -> pd.DataFrame:
    """For each strategy but the comparator, a row for each input, with the widest swing first.

    A model's only strategy is compared with nothing, so its net benefit is its own.
    """
    at_low, at_high = _run_ends(study, inputs)
    at_base = base.take([0] * len(inputs))
    names = np.array(study.model.strategies, dtype=object)
    comparator = study.job.comparator if len(names) > 1 else None
    for_all_strategies: dict[str, Any] = {
        "parameter": [varied.name for varied in inputs],
        "low": [varied.low for varied in inputs],
        "high": [varied.high for varied in inputs],
        "base": [varied.base for varied in inputs],
        "range_from": [varied.range_from for varied in inputs],
        "comparator": "" if comparator is None else names[comparator],
        "best_low": names[at_low.best],
        "best_high": names[at_high.best],
    }

    parts = []
    for strategy, name in enumerate(names):
        if strategy == comparator:
            continue
        columns = {**for_all_strategies, "strategy": name}
        for suffix, means in (("low", at_low), ("base", at_base), ("high", at_high)):
            for measure, values in _comparison(means, strategy, comparator).items():
                columns[f"{measure}_{suffix}"] = values
        swing = np.abs(columns["nmb_high"] - columns["nmb_low"])
        columns["swing"] = np.where(swing > at_low.tie_tolerance, swing, 0.0)
        parts.append(pd.DataFrame(columns)[_COLUMNS].sort_values("swing", ascending=False, kind="stable"))
    table = pd.concat(parts, ignore_index=True)

    _warn_of_base_outside_range(study, table)
    if not study.is_stochastic:  # Monte Carlo error alone can put the base case beyond both ends
        _warn_of_turning_points(study, table, float(base.tie_tolerance[0]))
    return table


def _ends(varied: Input) -> list[Point]:
    return [[(varied, varied.low)], [(varied, varied.high)]]


def _run_ends(study: Study, inputs: Sequence[Input]) -> tuple[PointMeans, PointMeans]:
    """The means at each input's low end, and those at its high end."""
    try:
        means = study.run([point for varied in inputs for point in _ends(varied)])
    except InputError:
        # A batch stops at its first error. A cohort is quick enough to be run again to find all the others.
        if not study.is_stochastic:
            _raise_errors_of_all(study, inputs)
        raise
    return means.take(slice(0, None, 2)), means.take(slice(1, None, 2))


def _raise_errors_of_all(study: Study, inputs: Sequence[Input]) -> None:
    problems = Problems()
    for varied in inputs:
        with problems.collect():
            study.run(_ends(varied))
    problems.raise_any()


def _comparison(means: PointMeans, strategy: int, comparator: int | None) -> dict[str, np.ndarray]:
    """A strategy against the comparator at each point. As in the `pairwise` table, only a trade-off has an ICER."""
    if comparator is None:
        missing = np.full(len(means), np.nan)
        return {
            "nmb": means.net_benefit[:, strategy],
            "icer": missing,
            "verdict": np.full(len(means), ""),
            "incremental_cost": missing,
            "incremental_effect": missing,
        }

    def increment(values: np.ndarray) -> np.ndarray:
        difference = values[:, strategy] - values[:, comparator]
        return decision.without_rounding_error(difference, np.abs(values).max(axis=1))

    cost = increment(means.cost)
    effect = increment(means.effect)
    is_trade_off = [dominance is None for dominance in map(decision.dominance, cost, effect)]
    return {
        "nmb": decision.net_benefit(cost, effect, means.willingness_to_pay),
        "icer": np.divide(cost, effect, out=np.full(len(means), np.nan), where=is_trade_off),
        "verdict": np.array(list(map(verdict_of, cost, effect))),
        "incremental_cost": cost,
        "incremental_effect": effect,
    }


def _warn_of_base_outside_range(study: Study, table: pd.DataFrame) -> None:
    """Warns of bars that do not reach across the base case because their range leaves it out."""
    base = table["base"]
    is_at_an_end = np.isclose(base, table["low"], atol=0) | np.isclose(base, table["high"], atol=0)
    is_outside = ((base < table["low"]) | (base > table["high"])) & ~is_at_an_end
    if is_outside.any():
        names = listing(table.loc[is_outside, "parameter"].unique())
        study.warnings.append(f"the base value is outside the range for {names}")


def _warn_of_turning_points(study: Study, table: pd.DataFrame, tolerance: float) -> None:
    """Warns of bars that do not reach across the base case because net benefit is not monotonic."""
    at_ends = table[["nmb_low", "nmb_high"]]
    beyond_ends = np.maximum(at_ends.min(axis=1) - table["nmb_base"], table["nmb_base"] - at_ends.max(axis=1))
    turns = table["base"].between(table["low"], table["high"]) & (beyond_ends > tolerance)
    if turns.any():
        names = listing(table.loc[turns, "parameter"].unique())
        study.warnings.append(
            f"net benefit turns within the range of {names}, so the two ends understate the swing; "
            f"{option('thresholds')} traces it across the range"
        )
