"""Describes a model's survival curves in the base case, for people as they are at the start."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from healthsim_cli.engines.strata import strata_scope, stratum_weights
from healthsim_cli.formulas.scope import Scope
from healthsim_cli.frozen import frozen
from healthsim_cli.model.axes import PERSON, STRATUM, TIME
from healthsim_cli.model.draws import Draws
from healthsim_cli.model.model import Model
from healthsim_cli.model.rules import CurveDescription, Strategy
from healthsim_cli.record import MedianRecord
from healthsim_cli.runs.tables import Labels, tidy

_MOST_STRATA = 100
_TIMES = 201  # at which the `curves` table gives survival


@frozen
class Sample:
    """Strata that stand for the population under one strategy. Drawn attributes are at their medians."""

    strategy: Strategy
    strata: np.ndarray
    scope: Scope  # its arrays are (stratum)
    weights: np.ndarray

    def mean_survival(self, curve: CurveDescription, times: np.ndarray) -> np.ndarray:
        """A curve's survival at each time, averaged over the strata."""
        survival = Scope({TIME: times[:, None]}, self.scope)(curve.survival)
        return np.broadcast_to(survival, (len(times), len(self.weights))) @ self.weights


def samples(model: Model) -> Iterator[Sample]:
    """The sample of each strategy."""
    draws = Draws()
    all_weights = stratum_weights(model, draws, strata_scope(model, draws))[:, :, 0]
    for strategy, weights in zip(model.bound_strategies, all_weights, strict=True):
        strata = np.flatnonzero(weights)
        sampled_weights = weights[strata]
        if len(strata) > _MOST_STRATA:
            quantiles = (np.arange(_MOST_STRATA) + 0.5) / _MOST_STRATA
            strata = strata[np.searchsorted(sampled_weights.cumsum(), quantiles)]
            sampled_weights = np.full(_MOST_STRATA, 1 / _MOST_STRATA)
        columns = {name: values[strata] for name, values in model.population.columns.items()}
        yield Sample(strategy, strata, Scope({STRATUM: columns.get, PERSON: 0.5}, draws.scope()), sampled_weights)


@np.errstate(all="ignore")
def curves_table(model: Model) -> pd.DataFrame | None:
    """The `curves` table: each curve's survival, averaged over the population. None if there are no curves."""
    times = np.linspace(0, model.timeline.horizon, _TIMES)
    tables = []
    for sample in samples(model):
        curves = sample.strategy.curves
        if not curves:
            continue
        means = [sample.mean_survival(curve, times) for curve in curves.values()]
        axes: dict[str, Labels] = {"strategy": [sample.strategy.name], "curve": list(curves), "time": times}
        tables.append(tidy(axes, survival=np.array(means)))
    return pd.concat(tables, ignore_index=True) if tables else None


@np.errstate(all="ignore")
def medians(model: Model) -> list[MedianRecord]:
    """Each curve's shortest and longest median over the strata."""
    records: list[MedianRecord] = []
    for sample in samples(model):
        for name, curve in sample.strategy.curves.items():
            values = sample.scope(curve.median)
            shortest = float(values.min())
            longest = float(values.max())
            records.append({"curve": name, "strategy": sample.strategy.name, "shortest": shortest, "longest": longest})
    return records
