"""`oversample`: the same means as without it, and standard errors that are honest."""

import numpy as np
import pytest

from healthsim_cli import InputError, Runner, load_model, run_cohort, run_des, run_micro, run_psa

# A rare row with a high cost. Lives are exponential and nothing is discounted, so every mean has a closed form.
ROWS = {"share": [0.59, 0.4, 0.008, 0.002], "sex": ["f", "m", "f", "m"], "ill": [0, 0, 1, 1]}
SHARE = np.array(ROWS["share"])
ILL = np.array(ROWS["ill"])
HORIZON = 10


def spec(**population):
    rows = [dict(zip(ROWS, row, strict=True)) for row in zip(*ROWS.values(), strict=True)]
    return {
        "format": 1,
        "time": {"horizon": HORIZON},
        "discount": 0,
        "states": ["Alive", "Dead"],
        "dead": ["Dead"],
        "start": "Alive",
        "strategies": {"Usual": {"hr": 1}, "Treat": {"hr": 0.5}},
        "population": {"rows": rows, "weight": "share", "oversample": "ifelse(ill, 100, 1)", **population},
        "events": {"death": {"to": "Dead", "after": {"dist": "exponential", "rate": "ifelse(ill, 0.4 * hr, 0.05)"}}},
        "costs": {"care": {"states": {"Alive": "10 + 5000 * ill"}}},
        "effects": {"qaly": {"states": {"Alive": 1}}},
    }


def rates(hr):
    return np.where(ILL, 0.4 * hr, 0.05)


def exact(outcome, hr, among=True):
    years = -np.expm1(-rates(hr) * HORIZON) / rates(hr)
    return np.average(years * (10 + 5000 * ILL if outcome == "cost" else 1), weights=SHARE * among)


def assert_standard_normal(z):
    """Each limit is 4 standard errors."""
    assert abs(np.mean(z)) < 4 / np.sqrt(len(z))
    assert abs(np.std(z) - 1) < 4 / np.sqrt(2 * len(z))


@pytest.fixture(scope="module")
def runner():
    with Runner(workers=1) as one:
        yield one


@pytest.mark.parametrize("group_by", ["sex", "smoker"])
def test_z_scores_of_means_increments_and_subgroups_are_standard_normal(group_by, runner):
    model = load_model(spec(group_by=group_by, attributes={"smoker": {"dist": "bernoulli", "p": "0.3 + 0.3 * ill"}}))
    group, among = ("sex=m", np.array(ROWS["sex"]) == "m") if group_by == "sex" else ("smoker=1", 0.3 + 0.3 * ILL)
    z = {}
    for seed in range(120):
        results = run_des(model, 1500, seed=seed, runner=runner)
        for table in ("summary", "incremental"):
            for row in results[table].itertuples():
                if row.strategy == "Treat" and row.group in ("all", group) and row.outcome in ("cost", "effect"):
                    members = True if row.group == "all" else among
                    truth = exact(row.outcome, 0.5, members) - (table == "incremental") * exact(row.outcome, 1, members)
                    z.setdefault((table, row.group, row.outcome), []).append((row.mean - truth) / row.se)
    assert len(z) == 8
    for scores in z.values():
        assert_standard_normal(scores)


def test_the_noise_of_a_psa_is_the_spread_of_draws_that_differ_only_in_their_people(runner):
    results = run_psa(load_model(spec()), 400, engine="des", individuals=500, runner=runner)
    noise = results["noise"]
    assert (noise["noise_sd"] / noise["sd"]).to_numpy() == pytest.approx(1, abs=4 / np.sqrt(2 * 400))
    cost = results["summary"].query("strategy == 'Treat' and outcome == 'cost'").iloc[0]
    assert cost["mean"] == pytest.approx(exact("cost", 0.5), abs=4 * cost["se"])


def test_errors_are_honest_where_most_rows_have_one_person_or_none(runner):
    rows = [{"ill": int(row % 100 == 0)} for row in range(3000)]
    model = load_model(spec(rows=rows, weight="1"))
    noise = run_psa(model, 400, engine="des", individuals=300, runner=runner)["noise"]
    assert (noise["noise_sd"] / noise["sd"]).to_numpy() == pytest.approx(1, abs=4 / np.sqrt(2 * 400))


def test_the_error_of_an_increment_falls_and_the_last_checkpoint_has_it(runner):
    plain = run_des(load_model(spec(oversample="1")), 40_000, runner=runner)
    oversampled = run_des(load_model(spec(group_by="sex")), 40_000, runner=runner)
    errors = [each["incremental"].query("outcome == 'cost'")["se"].iloc[0] for each in (plain, oversampled)]
    assert errors[1] < errors[0] / 5
    last = oversampled["convergence"].query("strategy == 'Treat' and outcome == 'cost'").iloc[-1]
    assert last["incremental_se"] == pytest.approx(errors[1])


def test_the_trace_and_the_individuals_are_weighted_back(runner):
    results = run_des(load_model(spec(size=1000)), 20_000, save_individuals=True, runner=runner)
    alive = results["trace"].query("strategy == 'Usual' and state == 'Alive'")
    survival = np.exp(-np.outer(alive["time"], rates(1))) @ SHARE
    assert alive["count"].to_numpy() == pytest.approx(1000 * survival, abs=20)  # 4 × the largest standard error

    people = results["individuals"].query("strategy == 'Usual'")
    assert people["ill"].mean() == pytest.approx(1 / 1.99, abs=1e-3)
    assert people["weight"].to_numpy() == pytest.approx(np.where(people["ill"], 0.0199, 1.99))
    assert np.average(people["cost"], weights=people["weight"]) == pytest.approx(results["summary"]["mean"].iloc[0])


def test_micro_converges_on_the_cohort_which_samples_nobody(runner):
    model = load_model(spec(weight="share * (1 + ill * hr)"))  # the strategies' populations differ too
    cohort = run_cohort(model)["summary"]
    unsampled = run_cohort(load_model(spec(weight="share * (1 + ill * hr)", oversample="1")))["summary"]
    assert cohort.equals(unsampled)
    micro = run_micro(model, 20_000, runner=runner)["summary"]
    assert (abs(micro["mean"] - cohort["mean"]) < 4 * micro["se"]).all()


def test_a_run_warns_when_the_common_rows_get_hardly_anybody(runner):
    results = run_des(load_model(spec(oversample="ifelse(ill, 1e5, 1)")), 2000, runner=runner)
    assert any("oversample" in warning and "as little as 2 " in warning for warning in results.run["warnings"])
    assert not run_des(load_model(spec()), 2000, runner=runner).run["warnings"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("100 * ill", "it is 0 for row 1 of the population"),
        ("1 / ill", "it is inf for row 1"),
        ("log(ill - 1)", "it is undefined for row 1"),
        ("1 + frailty", "cannot read a drawn attribute"),
        ("1 + hr * ill", "the same for all strategies"),
        ("1 + time", "cannot read `time`"),
    ],
)
def test_a_factor_that_cannot_be_used_is_refused(formula, message):
    with pytest.raises(InputError, match=f"population.oversample: .*{message}"):
        load_model(spec(oversample=formula, attributes={"frailty": {"dist": "uniform", "min": 0, "max": 1}}))
