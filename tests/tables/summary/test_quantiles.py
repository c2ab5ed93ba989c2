import numpy as np
import pytest

from healthsim_cli.tables.summary.statistics import PROBABILITIES, quantiles


@pytest.mark.parametrize("rows", [*range(2, 45), 100, 200, 1000, 1001])
def test_they_are_numpys_by_each_method(rows):
    generator = np.random.default_rng(rows)
    values = generator.normal(size=(rows, 4))
    values[:, 1] = values[:, 1].round()  # with ties
    values[2:, 2:][generator.random((rows - 2, 2)) < 0.3] = np.nan
    for ours, method in zip(quantiles(values), ["linear", "weibull", "averaged_inverted_cdf"], strict=True):
        np.testing.assert_allclose(ours, np.nanquantile(values, PROBABILITIES, axis=0, method=method), atol=1e-12)
