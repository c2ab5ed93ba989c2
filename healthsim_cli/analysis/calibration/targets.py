"""A calibration target: what was observed, the model's value for it, and the likelihood that links the two."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.errors import Place
from healthsim_cli.frozen import frozen

# Stands for a predicted share of 0, which keeps the likelihood finite so that a search can find its way out.
_TINY = 1e-12


@frozen
class StateShare:
    """The share of people who are in some states at one cycle, such as a prevalence or survival.

    Attributes:
        cycle: The position in the trace.
        states: The positions of the states in the numerator.
        among: Those of the states in the denominator; None for everyone.
    """

    cycle: int
    states: tuple[int, ...]
    among: tuple[int, ...] | None = None


@frozen
class OutcomeTotal:
    """The mean total of an outcome per person, such as a cost or a number of events.

    Attributes:
        components: The positions of the components that add up to the outcome.
        horizon: The time up to which they are added up; None for the model's horizon.
        discounted: Whether the total is discounted.
    """

    components: tuple[int, ...]
    horizon: float | None = None
    discounted: bool = False


@frozen
class Target:
    """One observation that the model should reproduce.

    Attributes:
        label: The name of its series over time.
        place: Its row in the table of targets.
        quantity: What was observed.
        time: When, from the model's start.
        strategy: The position of the strategy under which it was observed.
        group: The name of the group in which it was observed.
        subgroups: The positions of that group's subgroups.
        observed: The observed value.
        se: Its standard error.
        people: The sample size of a count, which is binomial for a share and Poisson for a total. NaN for an
            observation with a normal likelihood.
    """

    label: str
    place: Place
    quantity: StateShare | OutcomeTotal
    time: float
    strategy: int
    group: str
    subgroups: tuple[int, ...]
    observed: float
    se: float
    people: float = math.nan

    @property
    def name(self) -> str:
        return f"{self.label} at time {self.time:g}"

    @property
    def horizon(self) -> float | None:
        """The horizon of the run that predicts it; None for the model's own."""
        return self.quantity.horizon if isinstance(self.quantity, OutcomeTotal) else None

    def predicted(self, totals: Totals) -> np.ndarray:
        """The model's value in each draw; NaN where there is nobody to observe."""
        quantity = self.quantity
        subgroups = list(self.subgroups)
        denominator = totals.weight[self.strategy, subgroups].sum(axis=0)
        if isinstance(quantity, OutcomeTotal):
            sums = totals.discounted if quantity.discounted else totals.undiscounted
            by_component = sums[self.strategy, subgroups].sum(axis=0)
            numerator = by_component[list(quantity.components)].sum(axis=0)
        else:
            occupancy = kept(totals.trace)[self.strategy, subgroups, quantity.cycle].sum(axis=0)
            numerator = occupancy[list(quantity.states)].sum(axis=0)
            if quantity.among is not None:
                denominator = occupancy[list(quantity.among)].sum(axis=0)
        return numerator / np.where(denominator > 0, denominator, np.nan)

    def residual(self, predicted: np.ndarray) -> np.ndarray:
        """The residual in standard errors, or a count's deviance residual. Half its square is −log likelihood."""
        if math.isnan(self.people):
            return (predicted - self.observed) / self.se
        deviance = _half_deviance(self.observed, predicted)
        if isinstance(self.quantity, StateShare):
            deviance = deviance + _half_deviance(1 - self.observed, 1 - predicted)
        return np.sign(predicted - self.observed) * np.sqrt(2 * self.people * np.maximum(deviance, 0))


def _half_deviance(observed: float, expected: np.ndarray) -> np.ndarray:
    """Half the Poisson deviance, x·log(x/y) − x + y, in a form that keeps its digits where the two are close."""
    if observed == 0:
        return np.maximum(expected, 0)
    excess = np.maximum(expected / observed, _TINY) - 1
    return observed * (excess - np.log1p(excess))


def residuals(targets: Sequence[Target], predicted: np.ndarray) -> np.ndarray:
    """The residuals (draw, target) of predictions (draw, target)."""
    columns = [target.residual(column) for target, column in zip(targets, predicted.T, strict=True)]
    return np.stack(columns, axis=1)
