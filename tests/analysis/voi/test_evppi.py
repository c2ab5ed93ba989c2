import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from healthsim_cli.analysis.cea.cea import run_cea
from healthsim_cli.analysis.voi.gam import AdditiveModel
from healthsim_cli.errors import InputError
from healthsim_cli.output.sections.voi import value_of_information
from healthsim_cli.output.view import ResultsView
from healthsim_cli.results import Results

COUNT = 10_000


def analyse(parameters, effects, cost=0.0, grid=(1,), **options):
    """A strategy with nothing, against one for each of `effects`."""
    draw = np.arange(len(effects[0])) + 1
    table = pd.concat(
        pd.DataFrame({"draw": draw, "strategy": f"S{index}", "cost": cost if index else 0, "effect": effect})
        for index, effect in enumerate([0, *effects])
    )
    shuffled = pd.DataFrame({"draw": draw, **parameters}).sample(frac=1, random_state=1)
    return run_cea(table, parameters=shuffled, grid=grid, **options)


def assert_near(row, truth, most_error):
    assert abs(row.evppi - truth) < 3 * row.se
    assert row.se < most_error


def value_of(parameters, mean, random):
    """The EVPPI of all of `parameters`, where the net benefit is `mean` plus noise."""
    results = analyse(parameters, [mean + random.normal(0, 1, len(mean))], evppi=[list(parameters)])
    return results["evppi"].iloc[0]


@pytest.fixture
def random():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def example():
    random = np.random.default_rng(1)
    drawn = {"idle": random.random(40_000), "p1": random.normal(1, 1, 40_000), "p2": random.normal(0, 2, 40_000)}
    options = {"willingness_to_pay": 1, "evppi": ["p1", "p2", "p1, p2", "idle", "p1,idle"], "rank_parameters": True}
    return analyse(drawn, [drawn["p1"]], drawn["p2"], [1, 2, 3], **options)


@pytest.mark.parametrize(
    ("parameters", "values"),
    [
        ("p1", [0.0833155, 0.1666309, 0.2499464]),
        ("p2", [0.3955931, 0.1666309, 0.0586136]),
        ("p1,p2", [0.4798107, 0.3992825, 0.4094634]),
        ("p1,idle", [0.0833155, 0.1666309, 0.2499464]),
    ],
)
def test_the_linear_example_matches_its_closed_form(example, parameters, values):
    rows = example["evppi"][example["evppi"].parameters == parameters]
    for row, truth in zip(rows.itertuples(), values, strict=True):
        assert_near(row, truth, 0.006)


def test_a_parameter_that_does_nothing_is_worth_nothing(example):
    assert example["evppi"].query("parameters == 'idle'").evppi.max() < 1e-4


def test_the_ranking_orders_the_single_estimates(example):
    ranking = example["evppi_ranking"]
    assert list(zip(ranking["rank"], ranking.parameters, strict=True)) == [(1, "p2"), (2, "p1"), (3, "idle")]
    assert ranking.evppi[0] == example["evppi"].query("parameters == 'p2' and wtp == 1").evppi.item()
    assert ranking.share_of_evpi[0] == ranking.evppi[0] / example["evpi"].evpi[0]


def test_a_parabola_which_a_straight_line_would_miss(random):
    x = random.normal(size=COUNT)
    assert_near(value_of({"x": x}, x**2 - 1, random), 2 * stats.norm.pdf(1), 0.02)


def test_a_wave(random):
    x = random.random(COUNT)
    assert_near(value_of({"x": x}, np.sin(4 * np.pi * x), random), 1 / np.pi, 0.01)


def test_a_parameter_with_a_long_tail(random):
    x = random.lognormal(0, 2, COUNT)
    assert_near(value_of({"x": x}, np.log(x), random), 2 * stats.norm.pdf(0), 0.02)


def test_an_interaction_is_worth_something_only_when_both_are_learnt(random):
    x, y = random.normal(size=(2, COUNT))
    table = analyse({"x": x, "y": y}, [x * y + 0.5 + random.normal(size=COUNT)], evppi=["x", "x,y"])["evppi"]
    truth = integrate.quad(lambda product: (product - 0.5) * special.k0(product) / np.pi, 0.5, np.inf)[0]
    assert table.evppi[0] < 0.003
    assert_near(table.iloc[1], truth, 0.01)


def test_an_interaction_is_found_among_many_parameters(random):
    x = random.normal(size=(9, COUNT))
    assert_near(value_of({f"x{k}": x[k] for k in range(9)}, x[2] * x[7], random), 1 / np.pi, 0.012)


def test_many_parameters_that_multiply(random):
    x = random.normal(size=(6, COUNT))
    truth = stats.lognorm(0.4 * 6**0.5).expect(lambda ratio: ratio - 2, lb=2)
    assert_near(value_of({f"x{k}": x[k] for k in range(6)}, np.exp(0.4 * x.sum(axis=0)) - 2, random), truth, 0.02)


def test_categories_in_numbers_or_in_words_get_a_mean_each(random):
    level = random.integers(0, 4, COUNT)
    for values in (level, np.array(["weibull", "gamma", "spline", "gompertz"])[level]):
        assert_near(value_of({"curve": values}, np.array([1, -2, 0.6, -1])[level], random), 0.4, 0.012)


def test_a_vector_stands_for_its_entries_even_where_they_add_up_to_one(random):
    row = random.dirichlet([1, 1, 1], COUNT).T
    drawn = {"row.A": row[0], "row.B": row[1], "row.C": row[2], "rowdy": random.normal(size=COUNT), "fixed": 3.0}
    table = analyse(drawn, [6 * row[0] - 3 + drawn["rowdy"]], evppi=["row", "fixed"])["evppi"]
    assert_near(table.iloc[0], 0.25, 0.01)
    assert table.evppi[1] == 0


def test_three_strategies(random):
    x = random.normal(size=COUNT)
    row = analyse({"x": x}, [x + random.normal(size=COUNT), random.normal(-x)], evppi=["x"])["evppi"].iloc[0]
    assert_near(row, 2 * stats.norm.pdf(0), 0.02)


def test_the_standard_error_is_the_spread_over_repeated_analyses(random):
    rows = []
    for _ in range(40):
        x = random.normal(size=500)
        rows.append(value_of({"x": x}, x + 0.5, random))
    rows = pd.DataFrame(rows)
    assert 0.8 < rows.se.mean() / rows.evppi.std() < 1.5
    assert rows.evppi.mean() == pytest.approx(stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5), abs=3 * rows.evppi.sem())


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 6), st.sampled_from([0, 1]), st.sampled_from([1e-9, 1, 1e9]))
def test_an_estimate_lies_between_zero_and_the_evpi_whatever_the_parameters_look_like(seed, count, noise, scale):
    random = np.random.default_rng(seed)
    kinds = [
        random.standard_cauchy(60),
        random.lognormal(0, 6, 60),
        random.gamma(0.01, 1, 60),
        np.arange(60) == 7,
        random.poisson(8, 60),
        np.where(random.random(60) < 0.6, 0, random.random(60)),
    ]
    drawn = {f"x{k}": scale * kinds[k] for k in random.permutation(6)[:count]}
    effect = stats.zscore(next(iter(drawn.values()))) + noise * random.normal(size=60)
    results = analyse(drawn, [scale * effect], evppi=[list(drawn)])
    assert 0 <= results["evppi"].evppi[0] <= results["evpi"].evpi[0]
    assert np.isfinite(results["evppi"].se[0])


@pytest.mark.parametrize(
    ("count", "request_", "message"),
    [(60, "coef.ag", "did you mean 'coef.age'"), (60, ",", "no parameter is named"), (20, "coef", "at least 50 draws")],
)
def test_a_request_that_cannot_be_met_is_refused(count, request_, message):
    with pytest.raises(InputError, match=message):
        analyse({"coef.age": np.arange(count)}, [np.arange(count) - 9], evppi=[request_])


NOISE = {
    "normal": lambda random, size: random.normal(size=size),
    "right-skewed": lambda random, size: random.lognormal(size=size) - np.exp(0.5),
    "left-skewed": lambda random, size: np.exp(0.5) - random.lognormal(size=size),
}


def repeated_analyses(parameters, effects):
    """The EVPPI of all `parameters` (parameter, draw) for each repeat of `effects` (repeat, strategy, draw)."""
    repeats, strategies, draws = np.indices(effects.shape).reshape(3, -1)
    table = pd.DataFrame({"draw": draws + 1, "strategy": strategies, "group": repeats}).astype({"strategy": str})
    table = table.astype({"group": str}).assign(cost=0.0, effect=effects.ravel())
    drawn = pd.DataFrame(parameters.T).add_prefix("x")
    options = {"grid": [1], "willingness_to_pay": 1, "evppi": [list(drawn)]}
    return run_cea(table, parameters=drawn.assign(draw=drawn.index + 1), **options)["evppi"]


@pytest.mark.parametrize(
    ("parameters", "strategies", "draws", "noise"),
    [
        (1, 8, 1000, "normal"),
        (3, 2, 100, "left-skewed"),
        (3, 4, 300, "normal"),
        (4, 2, 60, "left-skewed"),
        (6, 2, 2000, "right-skewed"),
        (6, 4, 100, "left-skewed"),
    ],
)
def test_parameters_that_do_nothing_seldom_seem_valuable_when_strategies_tie(
    random, parameters, strategies, draws, noise
):
    effects = NOISE[noise](random, (30, strategies, draws))
    effects[:, 0] = 0
    rows = repeated_analyses(random.normal(size=(parameters, draws)), effects)
    assert len(rows) == 30
    assert (rows.evppi > 2 * rows.se).sum() <= stats.binom.ppf(0.95, 30, 0.05)
    assert rows.evppi.mean() < 0.6 * rows.se.mean()


def test_a_small_value_among_idle_parameters_is_neither_lost_nor_inflated(random):
    x = random.normal(size=(6, 1000))
    effects = 0.3 * x[0] + random.normal(size=(30, 2, 1000))
    effects[:, 0] = 0
    rows = repeated_analyses(x, effects)
    truth = 0.3 * stats.norm.pdf(0)
    assert (abs(rows.evppi - truth) < 2 * rows.se).mean() >= 0.9
    assert (rows.evppi > 2 * rows.se).mean() >= 0.9


def test_where_categories_settle_the_outcome_a_leverage_is_one_over_the_size_of_the_category():
    sizes = np.array([1, 9, 40, 150])
    level = np.repeat(np.arange(4), sizes)
    model = AdditiveModel(level[None], np.array([[1, -2, 0.6, -1]])[:, level])
    assert model.leverages()[0] == pytest.approx(1 / sizes[level], rel=1e-3)


def test_the_summary_warns_of_an_estimate_that_may_be_chance(example):
    def notes(evppi):
        rows = example["evppi"].head(1).assign(evppi=evppi, se=0.01)
        tables = {"icer": example["icer"], "decision": example["decision"], "evppi": rows}
        (table,) = value_of_information(ResultsView.of(Results(tables, example.run)))
        return " ".join(table.notes)

    assert "may be chance alone" in notes(0.019)
    assert notes(0.021) == ""
