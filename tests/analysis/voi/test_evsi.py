"""The EVSI against exact answers: closed forms, and sums over every result that a study could give."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from healthsim_cli import AffectedPopulation, InputError, run_cea

DRAWS = 10_000


def analyse(parameters, cost, effect, **options):
    """The analysis of a strategy with these increments over doing nothing."""
    draw = np.arange(1, len(parameters) + 1)
    old = pd.DataFrame({"draw": draw, "strategy": "Old", "cost": 0.0, "effect": 0.0})
    new = pd.DataFrame({"draw": draw, "strategy": "New", "cost": cost, "effect": effect})
    return run_cea(pd.concat([old, new]), parameters=parameters.assign(draw=draw), **options)


def normal_example(draws=DRAWS, **options):
    """From the introductory vignette of the R package voi."""
    random = np.random.default_rng(1)
    parameters = pd.DataFrame({"p1": random.normal(1, 1, draws), "p2": random.normal(0, 2, draws)})
    return analyse(parameters, parameters["p2"], parameters["p1"], **{"willingness_to_pay": 1, **options})


def normal_evsi(mean, spread):
    return spread * stats.norm.pdf(mean / spread) - abs(mean) * stats.norm.cdf(-abs(mean) / spread)


def assert_within_errors(table, exact):
    assert (np.abs(table["evsi"] - exact) < 2.5 * table["se"]).all(), table.assign(exact=exact)


def test_normal_data_give_the_closed_form_at_each_willingness_to_pay():
    table = normal_example(evsi="normal(p1, sd=1)", sample_sizes=[1, 5, 10, 100, 1000], grid=[1, 2, 3])["evsi"]
    assert list(table.columns) == ["group", "wtp", "study", "n", "evsi", "se"]
    assert len(table) == 15
    assert_within_errors(table, normal_evsi(table["wtp"], table["wtp"] * np.sqrt(table["n"] / (table["n"] + 1))))


def test_a_term_may_observe_its_own_number_of_people():
    table = normal_example(evsi="normal(p2, 4, n=n/2)", sample_sizes="2,20,200")["evsi"]
    assert_within_errors(table, [0.059218, 0.289019, 0.381953])


@pytest.fixture(scope="module")
def diet_or_exercise():
    """The model in the README of the R package rdecision, with a synthetic population and cost."""
    random = np.random.default_rng(2)
    parameters = pd.DataFrame({"diet": random.beta(12, 56, DRAWS), "exercise": random.beta(18, 40, DRAWS)})
    return analyse(
        parameters,
        700 - 5000 * (parameters["exercise"] - parameters["diet"]),
        0.0,
        evsi=["binomial(exercise)", "binomial(diet), binomial(exercise)"],
        sample_sizes=[1, 10, 25, 50, 100, 150, 250, 1000],
        population=AffectedPopulation(2000, 10, 0.035),
        study_cost=["1e7", "200000 + 2000 * n"],
    )


def beta_binomial_evsi(diet_people, exercise_people):
    def posterior(people, a, b):
        successes = np.arange(people + 1)
        return (a + successes) / (a + b + people), stats.betabinom.pmf(successes, people, a, b)

    diet, diet_weights = posterior(diet_people, 12, 56)
    exercise, exercise_weights = posterior(exercise_people, 18, 40)
    return exercise_weights @ np.maximum(5000 * (exercise[:, None] - diet) - 700, 0) @ diet_weights


def test_binomial_data_give_the_beta_binomial_sums(diet_or_exercise):
    table = diet_or_exercise["evsi"]
    assert beta_binomial_evsi(100, 100) == pytest.approx(104.2059, abs=1e-4)
    exact = [beta_binomial_evsi(n * ("diet" in study), n) for study, n in zip(table["study"], table["n"], strict=True)]
    assert_within_errors(table, exact)


def test_the_evsi_rises_towards_the_evppi(diet_or_exercise):
    studies = diet_or_exercise["studies"]
    assert (np.abs(studies["evppi"] - [106.2704, 136.2082]) < 2.5 * studies["evppi_se"]).all()
    for study, evppi in zip(studies["study"], studies["evppi"], strict=True):
        assert (np.diff([*diet_or_exercise["evsi"].query("study == @study")["evsi"], evppi]) > 0).all(), study


def test_the_best_size_has_the_highest_net_benefit_of_sampling_or_is_zero(diet_or_exercise):
    table = diet_or_exercise["evsi"].query("study_cost < 1e7")
    np.testing.assert_allclose(table["enbs"], 17_215.373 * table["evsi"] - 200_000 - 2000 * table["n"], atol=0.1)
    studies = diet_or_exercise["studies"]
    assert studies["best_n"].tolist() == [0, 150]  # the exact peak is at 157
    assert studies["enbs"].tolist() == [0, table["enbs"].max()]


def test_the_chemotherapy_trial_has_its_exact_value_and_a_smooth_curve():
    """The model of Heath, Kunst and Jackson, with noise in place of the inputs that the trial does not inform."""
    random = np.random.default_rng(3)
    p1 = random.beta(53, 60, DRAWS)
    log_or = random.normal(np.log(0.54), 0.3, DRAWS)
    odds = p1 / (1 - p1) * np.exp(log_or)
    benefit = 13_326.28 * (p1 - odds / (1 + odds)) * random.normal(1, 0.2, DRAWS)
    table = analyse(
        pd.DataFrame({"p1": p1, "log_or": log_or}),
        1855.0,
        benefit / 20_000,
        willingness_to_pay=20_000,
        evsi="binomial(p1), binomial(apply_or(p1, exp(log_or)))",
        sample_sizes=[50, 100, 200, 350, 351, 352, 500, 1000, 1500],
    )["evsi"].set_index("n")
    assert_within_errors(table.drop([351, 352]), [203.41, 239.70, 270.40, 289.83, 299.54, 312.97, 318.09])
    assert np.ptp(table.loc[350:352, "evsi"]) < 0.1 * table.loc[350, "se"]


def test_poisson_data_give_the_negative_binomial_sum():
    rate = np.random.default_rng(4).gamma(4, 1 / 20, DRAWS)
    parameters = pd.DataFrame({"event rate": rate})
    table = analyse(parameters, 1000 * rate - 210, 0.0, evsi="poisson(`event rate`, time=2)", sample_sizes="5:25:15")
    events = np.arange(400)
    exact = []
    for years in (10, 40, 50):
        extra_cost = 1000 * (4 + events) / (20 + years) - 210
        exact.append(stats.nbinom.pmf(events, 4, 20 / (20 + years)) @ np.maximum(extra_cost, 0))
    assert_within_errors(table["evsi"], exact)


def test_probabilities_of_zero_and_one_give_certain_results():
    works = np.arange(200) % 2
    table = analyse(pd.DataFrame({"works": works}), 4 - 10.0 * works, 0.0, evsi="binomial(works)", sample_sizes=3)
    assert table["evsi"]["evsi"].item() == pytest.approx(2, rel=1e-3)


def test_the_data_depend_on_the_seed_and_not_on_the_order_of_the_rows():
    p = np.random.default_rng(5).beta(2, 2, 300)
    parameters = pd.DataFrame({"draw": np.arange(300), "p": p})
    draws = pd.concat([parameters.assign(strategy="A", cost=p), parameters.assign(strategy="B", cost=0.5)])

    def evsi(rows, seed):
        options = {"evsi": "binomial(p)", "sample_sizes": 20, "seed": seed}
        return run_cea(rows.assign(effect=0), parameters=parameters, **options)["evsi"]["evsi"].item()

    assert evsi(draws.sample(frac=1, random_state=0), 1) == pytest.approx(evsi(draws, 1), rel=1e-6)
    assert evsi(draws, 2) != evsi(draws, 1)


PEOPLE = {"population": AffectedPopulation(100, 5)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"evsi": "p1"}, "each term of a study is binomial"),
        ({"evsi": "normal(p1, 1),"}, "each term of a study is binomial"),
        ({"evsi": "normal(p1"}, "the formula ends"),
        ({"evsi": "normal(p1)"}, "also needs sd"),
        ({"evsi": "normal(p1, 1, 50)"}, "number of people by name"),
        ({"evsi": "normal(p11, 1)"}, "not a parameter that was drawn.*did you mean 'p1'"),
        ({"evsi": "normal(f(p1), 1)"}, "not a built-in function"),
        ({"evsi": "normal(p1, 0)"}, "sd must be above 0, and is 0 in draw 1"),
        ({"evsi": "normal(log(p2), 1)"}, "is undefined in draw"),
        ({"evsi": "binomial(p1)"}, "p must be from 0 to 1"),
        ({"evsi": "poisson(p2)"}, "rate must be 0 or more"),
        ({"evsi": "poisson(exp(p2), time=6 months)"}, "in the unit of the rate"),
        ({"evsi": "binomial(0.3)"}, "nothing to learn"),
        ({"evsi": "normal(p1, 1, n=n - 10)"}, "at n = 10 it observes 0 people"),
        ({"evsi": "normal(p1, 1, n=p1)"}, "not the sample size"),
        ({"evsi": ["normal(p1, 1)"] * 2}, "given twice"),
        ({"evsi": ", ".join(["normal(p1, 1)"] * 7)}, "at least 70 draws"),
        ({"sample_sizes": [0]}, "not a whole number"),
        ({"sample_sizes": "1,000"}, "no thousands separator"),
        ({"sample_sizes": []}, "there are 0 sizes"),
        ({"sample_sizes": "50:10:5"}, "START:STOP:STEP"),
        ({"sample_sizes": "1:1e8:1"}, "give from 1 to 500"),
        ({"study_cost": 5}, "give their number with `incidence`"),
        ({"study_cost": "100 - n", **PEOPLE}, "at n = 200 this is -100"),
        ({"study_cost": [1, 2], **PEOPLE}, "one for each"),
        ({"evsi": (), "sample_sizes": [10]}, "`evsi`, which is not given"),
    ],
)
def test_a_faulty_study_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        normal_example(60, **{"evsi": "normal(p1, 1)", **options})
