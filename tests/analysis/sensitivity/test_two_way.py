"""The two-way grid."""

import numpy as np
import pytest

from healthsim_cli import InputError, run_dsa


@pytest.mark.parametrize("order", [1, -1])
def test_the_grid_matches_a_closed_form(one_year, order):
    asked = ["rr=0.1:0.9", "strategies.New.price=5:305"][::order]
    table = run_dsa(one_year(), two_way=asked, points=5, willingness_to_pay=2000)["two_way"]
    rr, price = [table["x"], table["y"]][::order]
    is_new = table["strategy"] == "New"
    assert sorted(set(rr)) == [0.1, 0.3, 0.5, 0.7, 0.9]
    assert len(table) == 50
    np.testing.assert_allclose(table["nmb"], np.where(is_new, 1600 * (1 - 0.2 * rr) - price, 1280))
    assert list(table["optimal"]) == list((320 * (1 - rr) > price) == is_new)


def test_each_cell_meets_the_individuals_of_a_plain_run(one_year, plain_run):
    model = one_year()
    table = run_dsa(model, two_way="p,rr", points=2, engine="micro", individuals=300, seed=7)["two_way"]
    for (x, y), cell in table.groupby(["x", "y"]):
        expected = plain_run(model, {"p": str(x), "rr": str(y)}, "micro", 300)
        np.testing.assert_allclose(cell[["cost", "effect"]], expected, rtol=1e-12)


def test_a_switch_and_the_horizon_take_only_whole_values(one_year):
    table = run_dsa(one_year({"u": "true"}), two_way="u,time.horizon=1:4")["two_way"]
    assert (sorted(set(table["x"])), sorted(set(table["y"]))) == ([0, 1], [1, 2, 3, 4])


def test_an_impossible_cell_names_both_values(one_year):
    with pytest.raises(InputError, match=r"cannot be run with p=0\.9 and rr=2\n"):
        run_dsa(one_year(), two_way="p=0.1:0.9,rr=0.5:2", points=2)
