import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from healthsim_cli.stats.survival import TableCurveError, table_family

pytestmark = pytest.mark.filterwarnings("error")


@given(st.lists(st.sampled_from([1, 0.99, 0.8, 0.3, 0]), min_size=1, max_size=8), st.floats(0.1, 4))
def test_rows_are_raised_first_and_joined_by_straight_lines_after(factors, hazard_ratio):
    times, survival = np.arange(1, len(factors) + 1) ** 1.5, np.cumprod(factors)
    family = table_family(times[::-1], survival[::-1], "never")
    t = np.linspace(0, times[-1] + 1, 57)
    expected = np.interp(t, [0, *times], [1, *survival**hazard_ratio])
    assert_allclose(np.exp(-family.cumhaz(t, hazard_ratio)), expected, atol=1e-13)

    u = np.linspace(0.013, 0.987, 20)
    waits = family.inverse(-np.log(u), hazard_ratio)
    assert_array_equal(np.isinf(waits), u < expected[-1])
    reached = np.interp(waits, [0, *times], [1, *survival**hazard_ratio])
    assert_allclose(reached, np.maximum(u, expected[-1]), atol=1e-12)


def test_a_wait_is_read_off_the_straight_line_within_its_month():
    family = table_family([354, 355], [0.2599339, 0.2589526], "never")
    assert family.inverse(-np.log(0.2593986), 1) == pytest.approx(354 + 5353 / 9813, abs=1e-9)


def test_a_flat_stretch_is_reached_at_its_start():
    family = table_family([0, 1, 2, 3, 4], [1, 1, 0.5, 0.5, 0.25], None)
    assert_allclose(family.inverse([0, 1e-12, np.log(2), np.log(2) + 1e-12], 1), [0, 1, 2, 3])


def test_reaching_zero_makes_the_event_certain():
    family = pickle.loads(pickle.dumps(table_family([1, 2, 3], [0.5, 0, 0], None)))
    assert_array_equal(family.cumhaz([2, 2.5, 99, np.inf], 0.7), np.inf)
    assert_array_equal(family.inverse([1e9, np.inf], 0.7), [2, np.inf])


def test_a_hazard_ratio_of_zero_is_never():
    family = table_family([1, 2], [0.5, 0], None)
    assert_array_equal(family.cumhaz([0.5, 1.5, 2, 9], 0), 0)
    assert family.inverse(0.1, 0) == np.inf


def test_a_large_hazard_ratio_does_not_underflow():
    family = table_family([1, 2], [1e-10, 1e-20], "never")
    assert_allclose(family.cumhaz(1.5, 100), 1000 * np.log(10) + np.log(2))
    assert_allclose(family.inverse(1000 * np.log(10) + np.log(2), 100), 1.5)


def test_past_the_last_row():
    rows, ratios = ([1, 3], [0.8, 0.2]), np.array([[1], [2]])
    assert_allclose(np.exp(-table_family(*rows, "never").cumhaz([5, np.inf], 1)), 0.2)
    assert_allclose(np.exp(-table_family(*rows, "last_hazard").cumhaz([4, 5], ratios)), [0.1, 0.05] ** ratios)
    assert_allclose(table_family(*rows, "last_hazard").inverse(-ratios * np.log(0.05), ratios), 5)
    unsaid = table_family(*rows, None)
    assert_allclose(np.exp(-unsaid.cumhaz([3, 3 + 1e-14, 3.001], 1)), [0.2, 0.2, np.nan])
    assert unsaid.inverse(5, 1) == np.inf
    assert "at time 3" in unsaid.undefined
    assert_array_equal(unsaid.times, [0, 1, 3])


@pytest.mark.parametrize(
    ("times", "survival", "row", "words"),
    [
        ([3, 1, 2], [0.6, 0.9, 0.5], 0, "rises from 0.5 at time 2 to 0.6 at time 3"),
        ([1, 2, 3], [0.5, 0, 0.1], 2, "rises"),
        ([1, 2], [95, 90], 0, "percentages"),
        ([1, 2], [0.5, -0.1], 1, "outside 0…1"),
        ([1, 2], [0.5, np.nan], 1, "outside 0…1"),
        ([1, 2, 1, 2], [0.9, 0.8, 0.7, 0.6], 1, "choose one with where"),
        ([1, -1], [0.9, 1], 1, "from 0 up"),
        ([1, 0], [0.8, 0.9], 1, "must be 1"),
        ([0], [1], 0, "a row after time 0"),
    ],
)
def test_a_faulty_row_is_named(times, survival, row, words):
    with pytest.raises(TableCurveError, match=words) as caught:
        table_family(times, survival, None)
    assert caught.value.row == row
