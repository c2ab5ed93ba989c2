import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from healthsim_cli.stats.distributions.distributions import categorical, choose
from healthsim_cli.stats.distributions.parameterisations import PARAMETERISATIONS

pytestmark = pytest.mark.filterwarnings("error")

Z = stats.norm.ppf(0.975)
U = np.array([1e-12, 1e-4, 0.025, 0.31, 0.5, 0.8, 0.975, 1 - 1e-7])

CASES = [
    ("beta", {"alpha": 2, "beta": 98}, stats.beta(2, 98)),
    ("beta", {"events": 4, "n": 100}, stats.beta(4, 96)),
    ("beta", {"mean": 0.25, "se": (12 / 64 / 9) ** 0.5}, stats.beta(2, 6)),
    ("beta", {"low": stats.beta.ppf(0.025, 30, 7), "high": stats.beta.ppf(0.975, 30, 7)}, stats.beta(30, 7)),
    ("gamma", {"shape": 3, "scale": 5}, stats.gamma(3, scale=5)),
    ("gamma", {"shape": 0.5, "rate": 4}, stats.gamma(0.5, scale=0.25)),
    ("gamma", {"mean": 200, "se": 50}, stats.gamma(16, scale=12.5)),
    ("gamma", {"low": stats.gamma.ppf(0.025, 4), "high": stats.gamma.ppf(0.975, 4)}, stats.gamma(4)),
    ("lognormal", {"meanlog": 1, "sdlog": 0.5}, stats.lognorm(0.5, scale=np.e)),
    ("lognormal", {"mean": np.exp(0.5), "se": (np.e * (np.e - 1)) ** 0.5}, stats.lognorm(1)),
    ("lognormal", {"low": np.exp(-0.3 * Z), "high": np.exp(0.3 * Z)}, stats.lognorm(0.3)),
    ("normal", {"mean": -3, "se": 2}, stats.norm(-3, 2)),
    ("normal", {"low": 1 - 2 * Z, "high": 1 + 2 * Z}, stats.norm(1, 2)),
    ("normal", {"mean": 1, "se": 2, "min": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
    ("normal", {"mean": 1, "se": 2, "max": 0}, stats.truncnorm(-np.inf, -0.5, 1, 2)),
    ("normal", {"mean": 0, "se": 1, "min": 45, "max": 46}, stats.truncnorm(45, 46)),
    ("normal", {"mean": 0, "se": 1, "min": -46, "max": -45}, stats.truncnorm(-46, -45)),
    ("normal", {"low": -Z, "high": Z, "min": -1, "max": 2}, stats.truncnorm(-1, 2)),
    ("uniform", {"min": 2, "max": 5}, stats.uniform(2, 3)),
    ("triangular", {"min": 1, "mode": 2, "max": 5}, stats.triang(0.25, 1, 4)),
    ("triangular", {"min": 1, "mode": 1, "max": 5}, stats.triang(0, 1, 4)),
    ("triangular", {"min": 1, "mode": 5, "max": 5}, stats.triang(1, 1, 4)),
    ("pert", {"min": 0, "mode": 1, "max": 4}, stats.beta(2, 4, 0, 4)),
    ("bernoulli", {"p": 0.3}, stats.bernoulli(0.3)),
    ("poisson", {"mean": 3.5}, stats.poisson(3.5)),
    ("poisson", {"mean": 4000}, stats.poisson(4000)),
]
each_case = pytest.mark.parametrize(("dist", "arguments", "reference"), CASES)
EVERY_FORM = [choose(dist, inputs) for dist, forms in PARAMETERISATIONS.items() for inputs in forms]


def form(dist, arguments):
    distribution = choose(dist, arguments)
    return distribution, [arguments[name] for name in distribution.inputs]


@each_case
def test_mean_quantiles_and_density_agree_with_scipy(dist, arguments, reference):
    distribution, values = form(dist, arguments)
    assert distribution.problem(*values) is None
    assert_allclose(distribution.base(*values), reference.mean(), rtol=1e-9, atol=1e-14)
    assert_allclose(distribution.quantile(U, *values), reference.ppf(U), rtol=1e-8, atol=1e-11)
    x = np.array([*reference.ppf(U[1:]), -100.0, 0.123, 1e4])
    expected = reference.logpmf(x) if distribution.discrete else reference.logpdf(x)
    assert_allclose(distribution.log_density(x, *values), expected, rtol=1e-8, atol=1e-9)


@each_case
def test_samples_follow_the_distribution_and_keep_their_start(dist, arguments, reference):
    distribution, values = form(dist, arguments)
    sample = distribution.sample(np.random.default_rng(1), 20_000, *values)
    points = reference.ppf([0.1, 0.5, 0.9])
    assert_allclose((sample[:, None] <= points).mean(axis=0), reference.cdf(points), atol=4 * 0.5 / 20_000**0.5)
    assert_array_equal(distribution.sample(np.random.default_rng(1), 50, *values), sample[:50])


@each_case
def test_each_element_has_its_own_arguments(dist, arguments, reference):
    distribution, values = form(dist, arguments)
    arrays = [np.array([values[0], np.nan, values[0]]), *values[1:]]
    assert_array_equal(np.isnan(distribution.sample(np.random.default_rng(1), 3, *arrays)), [False, True, False])
    quantiles = distribution.quantile(np.array([[0.2], [0.9]]), *arrays)
    assert_allclose(quantiles, reference.ppf([[0.2], [0.9]]) * [1, np.nan, 1], rtol=1e-8)


def test_a_lognormal_given_by_its_median_has_that_as_its_base_case():
    distribution = choose("lognormal", ["median", "low", "high"])
    assert distribution.base(1.37, 1.32, 1.42) == 1.37
    reference = stats.lognorm(np.log(1.42 / 1.32) / (2 * 1.959964), scale=1.37)
    assert_allclose(distribution.quantile(U, 1.37, 1.32, 1.42), reference.ppf(U), rtol=1e-12)


@pytest.mark.parametrize(
    ("dist", "low", "high"),
    [
        ("beta", 1e-7, 3e-7),
        ("beta", 1e-6, 0.9),
        ("beta", 0.001, 0.999),
        ("beta", 0.4999, 0.5001),
        ("beta", 0.9, 0.99999),
        ("gamma", 1e-6, 1e6),
        ("gamma", 999, 1001),
        ("gamma", 2e7, 9e7),
    ],
)
def test_an_extreme_interval_is_matched_exactly(dist, low, high):
    assert_allclose(choose(dist, ["low", "high"]).quantile([0.025, 0.975], low, high), [low, high], rtol=1e-9)


@pytest.mark.parametrize("se", [1e-6, 1e-9, 1e-11])
def test_a_very_narrow_beta_keeps_its_width(se):
    assert_allclose((choose("beta", ["mean", "se"]).quantile([0.025, 0.975], 0.3, se) - 0.3) / se, [-Z, Z], rtol=1e-5)


@given(st.sampled_from(["beta", "gamma", "lognormal", "normal"]), st.floats(1e-5, 0.98), st.floats(0.001, 0.99))
def test_an_interval_alone_gives_those_two_quantiles(dist, low, share):
    high = low + share * (1 - low)
    assert_allclose(choose(dist, ["low", "high"]).quantile([0.025, 0.975], low, high), [low, high], rtol=1e-8)


@pytest.mark.parametrize(
    ("dist", "arguments", "value"),
    [
        ("beta", {"mean": 1, "se": 0}, 1),
        ("beta", {"mean": 0.3, "se": 1e-200}, 0.3),
        ("beta", {"low": 0.3, "high": 0.3}, 0.3),
        ("gamma", {"mean": 0, "se": 0}, 0),
        ("gamma", {"mean": 7, "se": 0}, 7),
        ("lognormal", {"mean": 7, "se": 0}, 7),
        ("lognormal", {"meanlog": 0, "sdlog": 0}, 1),
        ("normal", {"mean": -2, "se": 0}, -2),
        ("normal", {"mean": 2, "se": 0, "min": 0}, 2),
        ("pert", {"min": 3, "mode": 3, "max": 3}, 3),
        ("bernoulli", {"p": 1}, 1),
        ("bernoulli", {"p": 0}, 0),
        ("poisson", {"mean": 0}, 0),
    ],
)
def test_no_spread_is_a_fixed_value(dist, arguments, value):
    distribution, values = form(dist, arguments)
    assert distribution.base(*values) == value
    assert_array_equal(distribution.quantile([0, 0.3, 1], *values), [value] * 3)
    assert_array_equal(distribution.sample(np.random.default_rng(1), 4, *values), [value] * 4)
    assert_array_equal(distribution.log_density([value, value + 1], *values), [0, -np.inf])


@pytest.mark.parametrize(
    ("dist", "arguments", "words"),
    [
        ("beta", {"mean": 0.9, "se": 0.4}, "se must be below sqrt(mean × (1 − mean)) = 0.3"),
        ("beta", {"mean": -0.1, "se": 0.01}, "between 0 and 1"),
        ("beta", {"mean": 1, "se": 0.01}, "make se 0"),
        ("beta", {"events": 0, "n": 20}, "0.5 added"),
        ("beta", {"events": 21, "n": 20}, "between 0 and n"),
        ("beta", {"low": 0.6, "high": 0.4}, "lower end first"),
        ("beta", {"low": 0, "high": 0.4}, "strictly between"),
        ("gamma", {"mean": -5, "se": 1}, "use normal"),
        ("gamma", {"mean": 5, "se": -1}, "se cannot be negative"),
        ("lognormal", {"median": 3, "low": 1, "high": 2}, "median must lie in ci"),
        ("lognormal", {"meanlog": 5000, "sdlog": 100}, "log scale"),
        ("normal", {"mean": 0, "se": 1, "min": 2, "max": 1}, "min must be below max"),
        ("normal", {"mean": 0, "se": 0, "min": 2}, "between min and max"),
        ("triangular", {"min": 0, "mode": 3, "max": 2}, "rising order"),
        ("bernoulli", {"p": 1.2}, "between 0 and 1"),
        ("poisson", {"mean": np.inf}, "finite"),
    ],
)
def test_impossible_arguments_are_explained(dist, arguments, words):
    distribution, values = form(dist, arguments)
    assert words in distribution.problem(*values)
    assert np.isnan(distribution.base(*values))


@pytest.mark.parametrize("distribution", EVERY_FORM, ids=str)
def test_results_are_nan_exactly_where_there_is_a_problem(distribution):
    generator = np.random.default_rng(2)
    arguments = generator.choice([-1, 0, 1e-9, 0.2, 0.5, 1, 3, 1e6, np.inf, np.nan], (len(distribution.inputs), 80))
    impossible = [distribution.problem(*column) is not None for column in arguments.T]
    assert_array_equal(np.isnan(distribution.base(*arguments)), impossible)
    assert_array_equal(np.isnan(distribution.quantile(0.4, *arguments)), impossible)
    assert_array_equal(np.isnan(distribution.sample(generator, 80, *arguments)), impossible)
    assert_array_equal(np.isnan(distribution.log_density(0.4, *arguments)), impossible)


def test_a_wrong_set_of_arguments_lists_the_forms():
    with pytest.raises(ValueError, match=r"\{alpha, beta\} or \{mean, se\} or \{events, n\} or \{ci\}.*\{mean, ci\}"):
        choose("beta", ["mean", "low", "high"])
    with pytest.raises(ValueError, match="did you mean 'gamma'"):
        choose("gama", [])


def test_forms_are_equal_by_value_and_survive_pickling():
    distributions = [*EVERY_FORM, categorical((1, 2)), categorical((1, 3))]
    assert len(set(distributions)) == len(distributions)
    assert set(pickle.loads(pickle.dumps(distributions))) == set(distributions)
    assert choose("beta", ["se", "mean"]) == choose("beta", ["mean", "se"])


def test_categorical_never_gives_a_value_with_no_probability():
    distribution, probabilities = categorical((5, 1, 9, 3, 7)), (0.7 - 5e-10, 0, 0, 0.3, 0)
    assert_array_equal(distribution.quantile([0, 0.29, 0.31, 1], *probabilities), [3, 3, 5, 5])
    assert_allclose(distribution.base(*probabilities), 4.4)
    assert_allclose(np.exp(distribution.log_density([3, 4], *probabilities)), [0.3, 0])


def test_categorical_takes_probabilities_for_each_person():
    first = np.array([1, 0, 0.4])
    sample = categorical((10, 20)).sample(np.random.default_rng(1), 3, first, np.array([0, 1, 0.4]))
    assert_array_equal(sample, [10, 20, np.nan])
    assert "add up to 0.8" in categorical((10, 20)).problem(0.4, 0.4)
    assert "negative" in categorical((10, 20)).problem(-0.5, 1.5)


def test_common_base_cases_do_not_import_scipy():
    script = """
import sys
from healthsim_cli.stats.distributions.distributions import choose
from healthsim_cli.stats.survival import FAMILIES
for name in ("beta", "gamma", "normal", "lognormal"):
    choose(name, ["mean", "se"]).base(0.5, 0.1), choose(name, ["mean", "se"]).problem(0.5, 0.1)
for name in ("exponential", "weibull", "weibull_ph", "gompertz"):
    ones = [1] * len(FAMILIES[name].parameters)
    FAMILIES[name].inverse(FAMILIES[name].cumhaz(1, *ones), *ones)
print("scipy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_poisson_quantiles_are_scipys_for_small_means_and_large():
    generator = np.random.default_rng(1)
    mean = 10 ** generator.uniform(-3, 2.5, 5000)
    u = np.where(generator.random(5000) < 0.2, 1 - 10 ** generator.uniform(-11, -1, 5000), generator.random(5000))
    np.testing.assert_array_equal(choose("poisson", ["mean"]).quantile(u, mean), stats.poisson.ppf(u, mean))
