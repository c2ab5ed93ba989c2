import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from healthsim_cli.analysis.cea.affected_population import AffectedPopulation
from healthsim_cli.analysis.cea.cea import run_cea
from healthsim_cli.errors import InputError
from healthsim_cli.results import Results


def draws(group="all", **strategies):
    """Each strategy is (costs, effects); a single number stands for every draw."""
    count = max(np.size(values) for pair in strategies.values() for values in pair)
    return pd.concat(
        pd.DataFrame({"draw": np.arange(count) + 1, "strategy": name, "group": group, "cost": cost, "effect": effect})
        for name, (cost, effect) in strategies.items()
    )


def normal(mean, sd, count, seed):
    return np.random.default_rng(seed).normal(mean, sd, count)


@pytest.mark.parametrize(
    ("price", "evpi", "probability"), [(1, 0.4798107, 0.6726396), (2, 0.3992825, 0.7602499), (3, 0.4094634, 0.7973097)]
)
def test_evpi_and_acceptability_match_the_closed_form(price, evpi, probability):
    count = 40_000
    table = draws(One=(0, 0), Two=(normal(0, 2, count, 1), normal(1, 1, count, 2)))
    results = run_cea(table, grid=[price])
    found = results["evpi"].iloc[0]
    assert abs(found.evpi - evpi) < 3 * found.se < 0.02
    assert results["ceac"].probability[1] == pytest.approx(probability, abs=3 * 0.5 / count**0.5)
    assert results["ceac"].expected_loss[1] == found.evpi == results["decision"].evpi[0]


def test_the_acceptability_frontier_follows_expected_net_benefit_not_probability():
    ceac = run_cea(draws(Safe=(0, 1), Gamble=(0, [0, 0, 0, 10])), grid=[1])["ceac"]
    assert ceac[["probability", "optimal", "expected_loss"]].to_numpy().tolist() == [
        [0.75, False, 2.25],
        [0.25, True, 0.75],
    ]


def test_strategies_that_tie_share_the_draw():
    ceac = run_cea(draws(A=(0, [0.3, 0.3]), B=(0, [0.1 + 0.2, 0.3]), C=(0, [0, 0.3])), grid=[100])["ceac"]
    assert ceac.probability.tolist() == pytest.approx([5 / 12, 5 / 12, 1 / 6])
    assert ceac.optimal.tolist() == [True, False, False]
    assert ceac.expected_loss.tolist() == [0, 0, pytest.approx(15)]


@given(arrays(np.int64, (2, 3, 6), elements=st.integers(-3, 3)), st.integers(0, 4), st.integers(0, 99))
def test_curves_follow_their_definitions_whatever_the_order_of_the_rows(values, price, seed):
    table = draws(**{name: values[:, index] for index, name in enumerate("ABC")}).sample(frac=1, random_state=seed)
    results = run_cea(table, grid=[price])
    ceac = results["ceac"].set_index("strategy").loc[list("ABC")]
    benefit = price * values[1] - values[0]
    best = benefit == benefit.max(axis=0)
    assert ceac.probability.to_numpy() == pytest.approx((best / best.sum(axis=0)).mean(axis=1))
    assert ceac.expected_loss.to_numpy() == pytest.approx((benefit.max(axis=0) - benefit).mean(axis=1))
    assert benefit.sum(axis=1)[ceac.optimal].tolist() == [benefit.sum(axis=1).max()]
    assert results["evpi"].evpi[0] == pytest.approx(benefit.max(axis=0).mean() - benefit.mean(axis=1).max())


@pytest.mark.parametrize(
    ("cost", "effect", "verdict", "icer"),
    [
        (100, 2, "more costly, more effective", 50),
        (-100, -2, "less costly, less effective", 50),
        (-100, 2, "dominates", np.nan),
        (0, 2, "dominates", np.nan),
        (-1, 0, "dominates", np.nan),
        (100, -2, "dominated", np.nan),
        (100, 0, "dominated", np.nan),
        (0, 0, "equivalent", np.nan),
    ],
)
def test_an_icer_that_would_mislead_is_given_in_words(cost, effect, verdict, icer):
    row = run_cea(draws(Old=(500, 5), New=(500 + cost, 5 + effect)), willingness_to_pay=30)["pairwise"].iloc[0]
    assert (row.verdict, row.incremental_nmb) == (verdict, 30 * effect - cost)
    assert row.icer == pytest.approx(icer, nan_ok=True)


def test_intervals_are_percentiles_of_the_paired_differences():
    shared, cost, effect = normal(0, 1000, 999, 1), normal(100, 10, 999, 2), normal(2, 0.2, 999, 3)
    table = draws(New=(shared + cost, shared + effect), Old=(shared, shared))
    row = run_cea(table, willingness_to_pay=60, comparator="Old")["pairwise"].iloc[0]
    for name, values in {
        "incremental_cost": cost,
        "incremental_effect": effect,
        "icer": cost / effect,
        "incremental_nmb": 60 * effect - cost,
    }.items():
        assert [row[f"{name}_lower"], row[f"{name}_upper"]] == pytest.approx(np.percentile(values, [2.5, 97.5]))
    assert row.icer == pytest.approx(cost.mean() / effect.mean())
    assert row.probability == pytest.approx(np.mean(60 * effect > cost))


def test_draws_that_lose_health_count_as_the_highest_icers():
    def limits(sd):
        row = run_cea(draws(Old=(0, 0), New=(100, normal(1, sd, 20_000, 1))))["pairwise"].iloc[0]
        return row.icer_lower, row.icer_upper

    assert limits(0.45) == pytest.approx(100 / np.percentile(normal(1, 0.45, 20_000, 1), [97.5, 2.5]), rel=1e-4)
    assert np.isnan(limits(1)[1])


def individuals_run(cost, effect):
    """What a run of individuals records about one strategy's paired differences from `Old`."""
    z, covariance = stats.norm.ppf(0.975), np.cov(cost, effect) / len(cost)
    means, errors = np.array([cost.mean(), effect.mean()]), np.sqrt(covariance.diagonal())
    pair = {"strategy": "New", "comparator": "Old", "group": "all"}
    quadratic = np.outer(means, means) - z**2 * covariance
    lower, upper = sorted(np.roots([quadratic[1, 1], -2 * quadratic[0, 1], quadratic[0, 0]]))
    increments = {"mean": means, "se": errors, "lower": means - z * errors, "upper": means + z * errors}
    summary = {"strategy": np.repeat(["Old", "New", "Third"], 2), "outcome": ["cost", "effect"] * 3}
    tables = {
        "summary": pd.DataFrame({**summary, "group": "all", "mean": [0, 0, *means, 9, 9]}),
        "incremental": pd.DataFrame({**pair, "outcome": ["cost", "effect"], **increments}),
        "icer_interval": pd.DataFrame([{**pair, "lower": lower, "upper": upper, "covariance": covariance[0, 1]}]),
    }
    return Results(tables, {"command": "micro", "comparator": "Old"})


def test_a_run_of_individuals_gives_monte_carlo_intervals_for_the_pairs_it_measured():
    effect = normal(1, 2, 5000, 1)
    cost = 40 * effect + normal(10, 30, 5000, 2)
    run, benefit = individuals_run(cost, effect), 70 * effect - cost
    expected = stats.norm.interval(0.95, benefit.mean(), stats.sem(benefit))

    row = run_cea(run, willingness_to_pay=70)["pairwise"].iloc[0]
    assert (row.incremental_nmb_lower, row.incremental_nmb_upper) == pytest.approx(expected)
    assert row.icer_lower == run["icer_interval"].lower[0]

    turned = run_cea(run, willingness_to_pay=70, comparator="New")
    old, third = turned["pairwise"].itertuples()
    assert (-old.incremental_nmb_upper, -old.incremental_nmb_lower) == pytest.approx(expected)
    assert np.isnan(third.incremental_cost_lower)
    assert "comparator='New'" in turned.warnings[0]


def test_the_willingness_to_pay_and_the_grid_follow_each_other():
    def chosen(**options):
        run = run_cea(draws(A=(0, 0), B=([1, 2], 1)), **options).run
        return run["willingness_to_pay"], run["grid"]

    assert chosen() == (50_000, list(range(0, 100_001, 1000)))
    assert chosen(willingness_to_pay=1 / 3)[1][50] == 1 / 3
    assert chosen(willingness_to_pay=0) == (0, chosen()[1])
    assert chosen(grid=[3, 1, 2]) == (2, [1, 2, 3])
    assert chosen(willingness_to_pay=2.5, grid=np.arange(3)) == (2.5, [0, 1, 2])
    with pytest.raises(InputError, match="0 or more, not -1"):
        chosen(grid=[-1, 1])


def psa(*tables, **model):
    return Results({"draws": pd.concat(tables)}, {"command": "psa", "comparator": "A", "model": model})


def test_each_subgroup_has_its_own_answer_and_its_share_of_the_population():
    run = psa(
        draws("all", A=(0, 0), B=(1, [0, 3])),
        draws("young", A=(0, 0), B=(1, [0, 9])),
        draws("old", A=(0, 0), B=(1, [0, 1.5])),
        group_sizes={"all": 8, "young": 2, "old": 6},
    )
    results = run_cea(run, grid=[1], population=AffectedPopulation(100, 1))
    assert results["ceac"].query("optimal").strategy.tolist() == ["B", "B", "A"]
    assert results["evpi"].population_evpi.tolist() == [100 * 0.5, 25 * 0.5, 75 * 0.25]
    assert results.run["model"] == run.run["model"]


def test_draws_in_which_a_subgroup_is_empty_are_left_out_of_it_with_a_warning():
    run = psa(
        draws("all", A=(0, 0), B=([1, 2, 3], 1)),
        draws("rare", A=([0, np.nan, 0], 0), B=([2, 9, 4], 1)),
        draws("nobody", A=([np.nan] * 3, np.nan), B=(np.nan, np.nan)),
    )
    results = run_cea(run)
    assert results["pairwise"].set_index("group").icer.to_dict() == {"all": 2, "rare": 3}
    assert "'rare' has results in only 2 of 3 draws" in results.warnings[0]
    assert "'nobody' is left out" in results.warnings[1]


@pytest.mark.parametrize(("years", "rate"), [(10, 0.035), (10, 0), (1, 0.5), (2.5, 0.1)])
def test_the_population_is_discounted_year_by_year(years, rate):
    expected = sum(1000 * min(years - year, 1) / (1 + rate) ** year for year in range(int(np.ceil(years))))
    assert AffectedPopulation(1000, years, rate).size == pytest.approx(expected)


def test_running_means_are_those_of_the_first_draws():
    old, new = normal(1e9, 5, 700, 1), normal(1e9, 5, 700, 2)
    table = run_cea(draws(Old=(old, 1), New=(new, 1)))["running_means"].query("strategy == 'New' and outcome == 'cost'")
    assert table.draws.iloc[-1] == 700
    for row in table.itertuples():
        own, extra = new[: row.draws], (new - old)[: row.draws]
        assert (row.mean, row.se) == pytest.approx((own.mean(), stats.sem(own)))
        assert (row.incremental_mean, row.incremental_se) == pytest.approx((extra.mean(), stats.sem(extra)))


def judged(leads):
    return run_cea(draws(Old=(0, 0), New=(0, leads)), willingness_to_pay=1)["enough_draws"].iloc[0]


def test_draws_are_too_few_while_the_lead_is_within_monte_carlo_error():
    noise = stats.zscore(normal(0, 1, 1000, 1), ddof=1)
    close = judged(noise + 0.02)
    assert not close.enough
    assert close.draws_needed == np.ceil((stats.norm.ppf(0.975) / 0.02) ** 2)
    assert "the lead of New over Old is within Monte Carlo error. Run at least 9,700" in close.verdict
    assert judged(noise + 0.1).enough
    assert "no practical number would" in judged(np.tile([-1, 1], 500)).verdict


def test_draws_are_too_few_while_the_probability_is_rough():
    row = judged(np.tile([5, 5, 5, -1], 10))
    wilson = stats.binomtest(30, 40).proportion_ci(method="wilson")
    assert row.probability_margin == pytest.approx(0.75 - wilson.low)
    assert not row.enough
    assert judged(np.tile([5, 5, 5, -1], int(row.draws_needed) // 4 + 1)).probability_margin <= 0.05


def needed(changes, measure="strokes", screened=1.0, **options):
    table = draws(A=(0, 0), B=(0, np.zeros(len(changes))))
    table[measure] = np.concatenate([np.full(len(changes), 0.5), 0.5 + np.array(changes)])
    table["screened"] = np.repeat([0, screened], len(changes))
    results = run_cea(psa(table, group_sizes={"all": 2000}), numbers_needed=[measure], **options)
    return results["numbers_needed"].iloc[0]


def test_the_number_needed_is_the_reciprocal_of_the_mean_change():
    row = needed([-0.01, -0.01, -0.03, -0.03])
    assert (row.number_needed, row.number_needed_lower, row.number_needed_upper) == pytest.approx((50, 100 / 3, 100))
    assert (row.direction, row.verdict) == ("fewer", "50 to prevent one (34 to 100)")
    assert row.total_difference == pytest.approx(-40)


def test_harm_and_an_interval_through_no_difference_are_put_in_words():
    assert needed([0.01, 0.01, 0.03, 0.03]).verdict == "50 to add one (34 to 100)"
    assert needed([0.01, 0.01, 0.03, 0.03], "life_years").verdict == "50 to gain one (34 to 100)"
    assert needed([0, 0]).verdict == "no difference"
    row = needed([-0.05, -0.05, 0.01, 0.01])
    assert row.verdict == "50 to prevent one (from 20 to prevent one, through no difference, to 100 to add one)"
    assert np.isnan([row.number_needed_lower, row.number_needed_upper]).all()


def test_only_the_people_screened_count_where_a_measure_says_who_they_are():
    assert needed([-0.02, -0.02], screened=0.4, treated="screened").number_needed == pytest.approx(20)
    assert needed([-0.02, -0.02], screened=0, treated="screened").verdict == "nobody is counted in screened"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"comparator": "b"}, "no strategy 'b'; did you mean 'B'"),
        ({"numbers_needed": ["efect"]}, "no outcome or measure 'efect'; did you mean 'effect'"),
        ({"evppi": ["x"]}, "parameters='FILE'"),
        ({"treated": "cost"}, "numbers_needed="),
    ],
)
def test_an_option_that_cannot_be_met_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run_cea(psa(draws(A=(0, 0), B=([1, 2], 1))), **options)


def test_effects_that_are_a_burden_get_a_warning():
    table = draws(A=(0, 3), B=([1, 2], 2))
    assert "more effect is taken to be better" in run_cea(psa(table, effect_unit="DALY")).warnings[0]
    assert not run_cea(psa(table, effect_unit="DALY averted")).warnings
