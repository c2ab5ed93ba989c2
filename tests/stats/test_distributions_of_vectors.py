import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from healthsim_cli.stats.distributions.distributions import covariance_factor, sample_dirichlet

pytestmark = pytest.mark.filterwarnings("error")


def test_dirichlet_entries_have_beta_margins_and_zero_counts_stay_zero():
    shares = sample_dirichlet(np.random.default_rng(1), 5000, [0.4, 0, 12, 3])
    assert_allclose(shares.sum(axis=1), 1, atol=1e-15)
    assert not shares[:, 1].any()
    for column, count in ((0, 0.4), (2, 12), (3, 3)):
        assert stats.kstest(shares[:, column], stats.beta(count, 15.4 - count).cdf).pvalue > 0.001


def test_tiny_counts_put_nearly_everything_on_one_entry():
    shares = sample_dirichlet(np.random.default_rng(1), 10_000, [1e-9, 3e-9])
    assert_allclose(shares.sum(axis=1), 1)
    assert shares[:, 0].mean() == pytest.approx(0.25, abs=4 * (0.25 * 0.75 / 10_000) ** 0.5)


def test_more_dirichlet_draws_keep_the_earlier_ones():
    few, many = (sample_dirichlet(np.random.default_rng(1), size, [1, 2, 3]) for size in (5, 50))
    assert_array_equal(few, many[:5])


def test_impossible_counts_spoil_only_their_own_row():
    shares = sample_dirichlet(np.random.default_rng(1), 4, [[0, 2], [0, 0], [-1, 2], [np.nan, 1]])
    assert_array_equal(shares, [[0, 1], *[[np.nan] * 2] * 3])


@given(st.integers(1, 8), st.integers(1, 10), st.integers(0, 1000))
def test_the_factor_gives_back_the_matrix_whatever_its_rank_and_scales(size, rank, seed):
    generator = np.random.default_rng(seed)
    scales = generator.choice([0, 1e-6, 1, 1e4], (size, 1))
    root = generator.normal(size=(size, rank)) * scales
    factor = covariance_factor(root @ root.T)
    assert (np.abs(factor @ factor.T - root @ root.T) <= 1e-9 * scales * scales.T).all()


def test_printed_rounding_is_not_asymmetry():
    factor = covariance_factor([[0.0431, -0.000783], [-0.00078301, 0.0000272]])
    assert_allclose(factor @ factor.T, [[0.0431, -0.000783005], [-0.000783005, 0.0000272]])


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0], [0.5, 1]], "not symmetric: a with b is 0, but b with a is 0.5"),
        ([[1e-8, 1e-9], [-1e-9, 1e-8]], "not symmetric"),
        ([[1, 0], [0, -1]], "variance of b is negative"),
        ([[1, 2], [2, 1]], "correlation beyond"),
        ([[0, 0.1], [0.1, 1]], "correlation beyond"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "not positive semi-definite"),
        ([[1, np.nan], [np.nan, 1]], "not a number"),
        ([[1, 0]], "square"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused(matrix, words):
    with pytest.raises(ValueError, match=words):
        covariance_factor(matrix, ["a", "b", "c"])
