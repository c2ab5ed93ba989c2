"""The `landmarks` table: each curve's survival at some set times, its median, and its mean up to the horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from healthsim_cli.formulas.durations import convert
from healthsim_cli.model.model import Model
from healthsim_cli.runs.curves import samples

_Survival = Callable[[np.ndarray], np.ndarray]

_DEFAULT_YEARS = (1, 2, 5, 10, 20)
_FIRST_PIECES = 256
_PARTS = 16  # into which a piece is cut when its area is not yet accurate
_MOST_PIECES = 1024  # that are cut in one round
_ROUNDS = 7
_TOLERANCE = 2e-8  # of a piece's area, relative to the whole
_BOOLE_WEIGHTS = np.array([7, 32, 12, 32, 7]) / 90
_MEDIAN_ROUNDS = 4  # each narrows it down by the number of pieces


@np.errstate(all="ignore")
def landmarks_table(model: Model, times: Sequence[float]) -> pd.DataFrame:
    """The table, for the curves as the `curves` table has them. With no `times`, it has the usual ones."""
    times = times or [convert(years, "year", model.spec.time.unit) for years in _DEFAULT_YEARS]
    horizon = model.timeline.horizon
    rows = []
    known: dict[object, list[tuple[str, float, float]]] = {}  # strategies often share a curve
    for sample in samples(model):
        for name, curve in sample.strategy.curves.items():
            key = (curve, sample.strata.tobytes(), sample.weights.tobytes())
            if key not in known:
                survival = partial(sample.mean_survival, curve)
                at_times = survival(np.array(times, float))
                known[key] = [
                    *(("survival", time, share) for time, share in zip(times, at_times, strict=True)),
                    ("median", math.nan, _median(survival, sample.scope(curve.median), horizon)),
                    ("mean", horizon, _area(survival, horizon)),
                ]
            rows += [(sample.strategy.name, name, *figure) for figure in known[key]]
    return pd.DataFrame(rows, columns=["strategy", "curve", "quantity", "time", "value"])


def _median(survival: _Survival, of_strata: np.ndarray, horizon: float) -> float:
    """The first time at which survival is a half or less, or NaN if there is none. It lies among the strata's own."""
    low = float(np.min(of_strata))
    if not low < math.inf:
        return math.nan
    if low == np.max(of_strata):
        return low
    high = max(horizon, float(np.max(of_strata, where=np.isfinite(of_strata), initial=low)))
    for _ in range(_MEDIAN_ROUNDS):
        times = np.linspace(low, high, _FIRST_PIECES + 1)
        is_past = survival(times) <= 0.5 + 1e-12
        if not is_past.any():
            return math.nan
        first = int(is_past.argmax())
        low, high = times[max(first - 1, 0)], times[first]
    return float(high)


def _area(survival: _Survival, horizon: float) -> float:
    """The area under a curve that may bend or drop, by Boole's rule on pieces that are cut finer where it does."""
    width = horizon / _FIRST_PIECES
    starts = np.arange(_FIRST_PIECES) * width
    finished = 0.0
    for rounds_left in reversed(range(_ROUNDS)):
        times = starts[:, None] + width * np.linspace(0, 1, len(_BOOLE_WEIGHTS))
        values = survival(times.ravel()).reshape(times.shape)
        areas = values @ _BOOLE_WEIGHTS * width
        errors = np.abs(np.diff(values, n=3)).max(axis=1) * width / 8
        worst = np.argsort(-errors)[: _MOST_PIECES if rounds_left else 0]
        worst = worst[errors[worst] > _TOLERANCE * (finished + areas.sum())]
        finished += np.delete(areas, worst).sum()
        if not len(worst):
            break
        width /= _PARTS
        starts = (starts[worst, None] + width * np.arange(_PARTS)).ravel()
    return float(finished)
