import numpy as np
import pytest

from healthsim_cli.analysis.decision import Dominance, dominance, is_best, net_benefit, without_rounding_error


def test_net_benefit_is_the_effect_in_money_less_the_cost():
    assert net_benefit([1000, 7000], [5, 5.5], 20_000).tolist() == [99_000, 103_000]


def test_strategies_that_differ_by_rounding_error_tie_and_no_others():
    cost = [0.1 + 0.2, 0.3, 0.3 + 1e-9]
    assert is_best(cost, [0, 0, 0], 1).tolist() == [True, True, False]
    assert without_rounding_error(np.subtract(cost, 0.3), 0.3).tolist() == [0, 0, pytest.approx(1e-9)]


def test_the_best_is_found_along_the_axis_of_the_strategies():
    effect = np.array([[1, 2, 3], [3, 2, 1]])
    assert is_best(0 * effect, effect, 1).tolist() == [[False, True, True], [True, True, False]]
    assert is_best(0 * effect, effect, 1, axis=1).tolist() == [[False, False, True], [True, False, False]]


@pytest.mark.parametrize(
    ("expected", "increments"),
    [
        (Dominance.NO_DIFFERENCE, [(0, 0)]),
        (Dominance.DOMINATES, [(-1, 1), (-1, 0), (0, 1)]),
        (Dominance.DOMINATED, [(1, -1), (1, 0), (0, -1)]),
        (None, [(1, 1), (-1, -1)]),
    ],
)
def test_dominance_follows_the_signs_of_the_increments(expected, increments):
    assert {dominance(cost, effect) for cost, effect in increments} == {expected}
