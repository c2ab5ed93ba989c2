"""Turns an engine's totals, which are sums by subgroup and component, into means by group and outcome."""

from __future__ import annotations

import numpy as np

from healthsim_cli.engines.totals import Totals, kept
from healthsim_cli.frozen import frozen
from healthsim_cli.model.model import Model
from healthsim_cli.runs.job import Job
from healthsim_cli.runs.moments import Moments

COST_AND_EFFECT = slice(0, 2)
"""The positions of those two among a model's outcomes."""


@frozen
class MeanOutcomes:
    """Means per person, in the order of the model's `strategies`, `groups`, `outcomes` and `trace_states`.

    A group in which nobody is has NaN.
    """

    discounted: np.ndarray  # (strategy, group, outcome, draw)
    undiscounted: np.ndarray
    size: np.ndarray  # (strategy, group, draw): how many people each group stands for
    trace: np.ndarray | None  # (strategy, group, cycle, state, draw)
    # For individuals, the Monte Carlo variance of everyone's means and of their increments: (strategy, outcome, draw)
    variance: np.ndarray | None
    paired_variance: np.ndarray | None

    @classmethod
    def of(cls, job: Job, totals: Totals) -> MeanOutcomes:
        model = job.model
        trace = variance = paired_variance = None
        if totals.trace is not None:
            trace = per_person(model, totals.trace, totals.weight)[:, :, :, : len(model.trace_states)]
        if totals.comoments is not None and not job.detail.accrual:  # they are then by draw
            moments = Moments(totals.comoments, job.comparator)
            variance = np.moveaxis(moments.variance(), 0, -1)
            paired_variance = np.moveaxis(moments.variance(paired=True), 0, -1)
        return cls(
            discounted=by_outcome(model, per_person(model, totals.discounted, totals.weight)),
            undiscounted=by_outcome(model, per_person(model, totals.undiscounted, totals.weight)),
            size=by_group(model, kept(totals.group_sizes)),
            trace=trace,
            variance=variance,
            paired_variance=paired_variance,
        )


def by_group(model: Model, sums: np.ndarray) -> np.ndarray:
    """Sums (strategy, subgroup, …) as sums (strategy, group, …), where the first group is the whole population."""
    if not model.population.groups:
        return sums
    return np.concatenate([sums.sum(axis=1, keepdims=True), sums], axis=1)


def per_person(model: Model, sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """One of the arrays of `Totals` as means by group, given its `weight`."""
    sums = by_group(model, sums)
    weight = by_group(model, weight)
    inner_axes = tuple(range(2, sums.ndim - 1))
    with np.errstate(all="ignore"):
        return sums / np.expand_dims(weight, inner_axes)


def by_outcome(model: Model, components: np.ndarray) -> np.ndarray:
    """Values (…, component, draw) as values (…, outcome, draw)."""
    by_component = np.moveaxis(components, -2, 0)
    outcomes = np.empty((len(model.outcomes), *by_component.shape[1:]))
    for outcome, members in zip(outcomes, model.outcome_parts, strict=True):
        # An outcome without components is 0, but NaN like the others in a group where nobody is.
        outcome[:] = by_component[members[0]] if members else 0 * by_component[0]
        for member in members[1:]:
            outcome += by_component[member]
    return np.moveaxis(outcomes, 0, -2)
