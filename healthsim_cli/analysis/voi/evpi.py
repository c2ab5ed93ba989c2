"""The expected value of perfect information (EVPI), and each strategy's chance of being best and expected loss."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from healthsim_cli.analysis.decision import is_highest, net_benefit, reaches, rounding_error
from healthsim_cli.analysis.groups import GroupOutcomes
from healthsim_cli.frozen import frozen


@frozen
class DecisionUncertainty:
    """How uncertain one group's decision is, at one willingness to pay.

    Attributes:
        willingness_to_pay: The value of a unit of effect.
        optimal: The index of the strategy with the highest expected net benefit; the first of several that tie. It
            need not be the strategy most likely to be best.
        probability: Each strategy's chance of being best, as (strategy,). Those that tie in a draw share it equally.
        expected_loss: What each strategy is expected to lose by not being the best in each draw, as (strategy,).
        evpi: The expected loss of the optimal strategy.
        evpi_se: Its Monte Carlo standard error.
    """

    willingness_to_pay: float
    optimal: int
    probability: np.ndarray
    expected_loss: np.ndarray
    evpi: float
    evpi_se: float


def decision_uncertainty(group: GroupOutcomes, grid: Sequence[float]) -> list[DecisionUncertainty]:
    """The uncertainty of the decision at each willingness to pay in `grid`."""
    draws = len(group.draws)
    mean_cost = group.cost.mean(axis=1)
    mean_effect = group.effect.mean(axis=1)
    largest_cost = np.abs(group.cost).max(axis=0)
    largest_effect = np.abs(group.effect).max(axis=0)
    points = []
    for willingness_to_pay in grid:
        tolerance = rounding_error(largest_cost, largest_effect, willingness_to_pay)  # (draw,)
        expected = net_benefit(mean_cost, mean_effect, willingness_to_pay)
        is_optimal = is_highest(expected, tolerance.mean())
        optimal = int(is_optimal.argmax())
        shortfall = np.where(is_optimal, 0.0, expected.max() - expected)

        benefit = group.net_benefit(willingness_to_pay)
        highest = benefit.max(axis=0)
        is_best = reaches(benefit, highest, tolerance)
        loss = highest - benefit[optimal]
        loss *= ~is_best[optimal]  # a tie loses nothing
        evpi = loss.mean()
        points.append(
            DecisionUncertainty(
                willingness_to_pay=willingness_to_pay,
                optimal=optimal,
                probability=_wins(is_best) / draws,
                expected_loss=evpi + shortfall,
                evpi=evpi,
                evpi_se=loss.std(ddof=1) / np.sqrt(draws),
            )
        )
    return points


def _wins(is_best: np.ndarray) -> np.ndarray:
    """The number of draws in which each strategy is best, with ties shared. `is_best` is (strategy, draw)."""
    wins = np.array([np.count_nonzero(row) for row in is_best], float)
    has_ties = wins.sum() > is_best.shape[1]
    return is_best @ (1 / is_best.sum(axis=0)) if has_ties else wins
