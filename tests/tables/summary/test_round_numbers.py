"""Round numbers that happen to be statistics of one another are data."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from healthsim_cli import InputError, run_cea


def strategies_with(costs, effects):
    return pd.DataFrame({"strategy": list("ABCDEFGH"[: len(costs)]), "cost": costs, "effect": effects})


@pytest.mark.parametrize(
    ("costs", "effects"),
    [
        ([30000, 60000, 15000, 15000], [0, 0, 0, 0]),
        ([15000, 15000, 60000, 30000], [0, 0, 0, 0]),
        ([30000, 60000, 45000, 15000], [2, 4, 3, 1]),
        ([10000, 20000, 30000, 20000, 10000], [0.1, 0.2, 0.3, 0.2, 0.1]),
    ],
)
def test_a_strategy_may_cost_the_mean_or_the_sd_of_the_others(costs, effects):
    assert run_cea(strategies_with(costs, effects))["icer"]["cost"].tolist() == costs


@given(st.lists(st.integers(0, 6), min_size=3, max_size=6), st.sampled_from([0.1, 250, 15000]), st.integers(0, 1))
def test_multiples_of_one_amount_are_all_kept(multiples, amount, effect):
    table = strategies_with([amount * each for each in multiples], [effect * each for each in multiples])
    assert len(run_cea(table)["icer"]) == len(multiples)


def test_a_true_mean_and_sd_without_their_labels_are_still_noticed():
    costs = pd.Series([30123.4, 61877.1, 15002.9, 44310.6])
    with pytest.raises(InputError, match="summary statistics"):
        run_cea(strategies_with([*costs, costs.mean(), costs.std()], 0))
