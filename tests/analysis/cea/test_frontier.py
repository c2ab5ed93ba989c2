from fractions import Fraction
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from healthsim_cli.analysis.cea.frontier import icer_table


def analyse(willingness_to_pay=None, **points):
    rows = [("all", name, cost, effect) for name, (cost, effect) in points.items()]
    means = pd.DataFrame(rows, columns=["group", "strategy", "cost", "effect"])
    return icer_table(means, willingness_to_pay).set_index("strategy")


def test_the_teaching_example_of_the_health_economics_resource_center():
    table = analyse(15_000, UC=(5000, 1), A=(12_000, 1.5), B=(10_000, 2), C=(25_000, 3), D=(35_000, 4), E=(55_000, 5))
    assert list(table.index) == ["UC", "A", "B", "C", "D", "E"]
    assert list(table.status) == ["frontier", "dominated", "frontier", "extendedly dominated", "frontier", "frontier"]
    assert table.icer.dropna().to_dict() == {"B": 5000, "D": 12_500, "E": 20_000}
    assert list(table.comparator) == ["", "B", "UC", "B", "B", "D"]
    assert table.loc["D", ["incremental_cost", "incremental_effect", "nmb"]].tolist() == [25_000, 2, 25_000]


def test_several_strategies_in_a_row_are_extendedly_dominated():
    table = analyse(A=(0, 0), B=(20, 1), C=(45, 2), D=(75, 3), E=(76, 10))
    assert list(table.status) == ["frontier", *["extendedly dominated"] * 3, "frontier"]
    assert table.icer["E"] == 7.6


def test_tied_effects_leave_a_frontier_of_one():
    table = analyse(A=(3, 1), B=(1, 1), C=(2, 1))
    assert list(table.status) == ["dominated", "frontier", "dominated"]
    assert table.icer.isna().all()


def test_identical_strategies_share_their_place():
    table = analyse(A=(0, 0), B=(10, 1), C=(10, 1), D=(30, 2))
    assert set(table.status) == {"frontier"}
    assert table.icer.dropna().to_dict() == {"B": 10, "C": 10, "D": 20}


def test_a_rounding_error_buys_no_health():
    table = analyse(A=(100, 0.3), B=(200, 0.1 + 0.2))
    assert table.loc["B", ["status", "incremental_effect"]].tolist() == ["dominated", 0]


def test_points_on_a_line_stay_on_the_frontier():
    table = analyse(**{f"S{k}": (k * 0.7, k * 0.1) for k in range(8)})
    assert set(table.status) == {"frontier"}
    assert table.icer.dropna().tolist() == pytest.approx([7] * 7)


def test_a_group_with_nobody_in_it_is_left_out():
    means = pd.DataFrame(
        {"group": ["z", "z", "a", "a"], "strategy": ["X", "Y"] * 2, "cost": [1, 2, np.nan, np.nan], "effect": 1.0}
    )
    assert list(icer_table(means).group) == ["z", "z"]
    assert icer_table(means[2:]).empty


def status_by_definition(point, points):
    cost, effect = point
    if any(c <= cost and e >= effect and (c, e) != point for c, e in points):
        return "dominated"
    for (c1, e1), (c2, e2) in permutations(points, 2):
        if e1 < effect < e2 and c1 + Fraction(effect - e1, e2 - e1) * (c2 - c1) < cost:
            return "extendedly dominated"
    return "frontier"


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(-4, 9), st.integers(-2, 6)), min_size=1, max_size=9))
def test_statuses_follow_the_definitions(points):
    table = analyse(**{f"S{k}": (cost * 1100.1, effect * 0.1) for k, (cost, effect) in enumerate(points)})
    assert list(table.status) == [status_by_definition(point, points) for point in points]
    assert (table.icer.dropna() > 0).all()
