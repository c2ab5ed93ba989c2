"""What was observed, what the model gives for it, and how far apart the two are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.errors import Place

_TINY = 1e-12  # stands for a share of 0, so that a search can find its way out of one


@dataclass(frozen=True)
class Share:
    """Those in `states` over those in `among` (None: everyone), at one row of the trace."""

    row: int
    states: tuple[int, ...]
    among: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Total:
    """The sum of some components for each person, up to `horizon` (None: the model's)."""

    components: tuple[int, ...]
    horizon: float | None = None
    discounted: bool = False


@dataclass(frozen=True)
class Target:
    label: str
    place: Place
    quantity: Share | Total
    time: float
    strategy: int
    group: str
    subgroups: tuple[int, ...]
    observed: float
    se: float
    people: float = math.nan  # where the observation is a count: binomial for a share, Poisson for a total

    @property
    def name(self) -> str:
        return f"{self.label} at time {self.time:g}"

    @property
    def horizon(self) -> float | None:
        return self.quantity.horizon if isinstance(self.quantity, Total) else None

    def predicted(self, totals: Totals) -> np.ndarray:
        """By draw; NaN where there is nobody to observe."""
        what, subgroups = self.quantity, list(self.subgroups)
        whole = totals.weight[self.strategy, subgroups].sum(axis=0)
        if isinstance(what, Total):
            sums = (totals.discounted if what.discounted else totals.undiscounted)[self.strategy, subgroups].sum(axis=0)
            part = sums[list(what.components)].sum(axis=0)
        else:
            occupancy = kept(totals.trace)[self.strategy, subgroups, what.row].sum(axis=0)
            part = occupancy[list(what.states)].sum(axis=0)
            whole = whole if what.among is None else occupancy[list(what.among)].sum(axis=0)
        return part / np.where(whole > 0, whole, np.nan)

    def residual(self, predicted: np.ndarray) -> np.ndarray:
        """The miss in standard errors; for a count, the deviance residual. Half its square is −log likelihood."""
        if math.isnan(self.people):
            return (predicted - self.observed) / self.se
        deviance = _divergence(self.observed, predicted)
        if isinstance(self.quantity, Share):
            deviance = deviance + _divergence(1 - self.observed, 1 - predicted)
        return np.sign(predicted - self.observed) * np.sqrt(2 * self.people * np.maximum(deviance, 0))


def _divergence(observed: float, expected: np.ndarray) -> np.ndarray:
    """x·log(x/y) − x + y, in a form that keeps its digits where the two are close."""
    if observed == 0:
        return np.maximum(expected, 0)
    excess = np.maximum(expected / observed, _TINY) - 1
    return observed * (excess - np.log1p(excess))


def residuals(targets: Sequence[Target], predicted: np.ndarray) -> np.ndarray:
    """Both arrays are (draw, target)."""
    return np.stack([target.residual(column) for target, column in zip(targets, predicted.T, strict=True)], axis=1)
