"""The quick search of a short array gives what NumPy's does."""

import numpy as np
import pytest

from healthsim_cli.searching import search_sorted


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("edges", [[], [0.0], [1, 2, 2, 5, np.inf], range(64), range(300)])
def test_values_fall_where_numpy_puts_them(edges, side):
    edges = np.array(edges, float)
    values = np.random.default_rng(1).integers(-2, 70, (100, 500)) / 2
    values[0, :3] = np.nan, np.inf, -np.inf
    assert np.array_equal(search_sorted(edges, values, side), np.searchsorted(edges, values, side))
    assert search_sorted(edges, np.float64(2), side) == np.searchsorted(edges, 2, side)
