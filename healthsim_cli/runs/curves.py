"""Describes a model's survival curves in the base case, for people as they are at the start."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthsim_cli.engines.totals import strata_scope, stratum_weights
from healthsim_cli.formulas.graph import Node
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.model.axes import PERSON, ROW, TIME
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import Strategy
from healthsim_cli.runs.tables import tidy

_MOST_ROWS = 100
_TIMES = 201


def _samples(model: Model) -> Iterator[tuple[Strategy, Scope, np.ndarray]]:
    """By strategy, rows that stand for the population, with their weights. Drawn attributes are at their medians."""
    draws = Draws()
    for arm, weights in zip(
        model.bound_strategies, stratum_weights(model, draws, strata_scope(model, draws))[:, :, 0], strict=True
    ):
        rows = np.flatnonzero(weights)
        weights = weights[rows]
        if len(rows) > _MOST_ROWS:
            rows = rows[np.searchsorted(weights.cumsum(), (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS)]
            weights = np.full(_MOST_ROWS, 1 / _MOST_ROWS)
        columns = {name: values[rows, None] for name, values in model.population.columns.items()}
        yield arm, Scope({ROW: columns.get, PERSON: 0.5}, draws.scope()), weights


def _for_each_row(scope: Scope, node: Node, weights: np.ndarray, width: int) -> np.ndarray:
    return np.broadcast_to(scope(node), (len(weights), width))


def curves_table(model: Model) -> pd.DataFrame | None:
    """Each curve's survival, averaged over the population."""
    times, tables = np.linspace(0, model.timeline.horizon, _TIMES), []
    with np.errstate(all="ignore"):
        for arm, scope, weights in _samples(model):
            if arm.curves:
                timed = Scope({TIME: times}, scope)
                means = [weights @ _for_each_row(timed, node, weights, _TIMES) for node, _ in arm.curves.values()]
                tables.append(
                    tidy({"strategy": [arm.name], "curve": list(arm.curves), "time": times}, survival=np.array(means))
                )
    return pd.concat(tables, ignore_index=True) if tables else None


def medians(model: Model) -> list[tuple[str, str, float, float]]:
    """Curve, strategy, and the shortest and longest median over the rows. Infinity means that half never get there."""
    found = []
    with np.errstate(all="ignore"):
        for arm, scope, weights in _samples(model):
            for name, (_, node) in arm.curves.items():
                values = _for_each_row(scope, node, weights, 1)
                found.append((name, arm.name, float(values.min()), float(values.max())))
    return found
