"""Common random numbers, standard errors, and tables that agree with each other."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engines.harness import EVERY_ENGINE, INDIVIDUALS, exactly, markov, trapezoid

TRIAL = """
    discount: {costs: 0.05, effects: 0.02}
    strategies: {Usual: {hr: 1, price: 0, extra: 0}, Drug: {hr: 0.6, price: 40, extra: 1}}
    parameters: {reweight: 0}
    start: {Well: 0.8, Sick: rest}
    population:
      rows: [{sex: f, risk: 1, n: 5}, {sex: m, risk: 2, n: 2}, {sex: m, risk: 3, n: 1}]
      weight: n + reweight * extra * risk
      group_by: [sex]
      size: 1000
    events:
      onset: {from: [Well], to: Sick, after: {dist: weibull, shape: 1.3, scale: 6 / risk, hazard_ratio: hr}}
      recovery: {from: [Sick], to: {Well: 0.7, Dead: rest}, after: {dist: exponential, rate: 0.5}}
      death: {to: Dead, clock: model, after: {dist: gompertz, shape: 0.1, rate: 0.02}}
    costs:
      care: {states: {Well: price, Sick: 100 / (1 + time_in_state)}, start: risk}
      acute: {events: {onset: 200}, transitions: {any -> Dead: 50}}
    effects: {qaly: {states: {Well: 0.9, Sick: 0.5}}}
    measures: {onsets: {events: {onset: 1}}}
    """
OUTCOMES = ["cost", "effect", "life_years", "care", "acute", "qaly", "onsets"]
CHAIN = """
    strategies: {Usual: {p: 0.2}, Drug: {p: 0.1}}
    start: {Well: 0.8, Sick: rest}
    population: {rows: [{risk: 1}, {risk: 2}]}
    transitions: {Well: {Sick: p * risk, Dead: 0.1, Well: rest}, Sick: {Well: 0.3, Dead: 0.25, Sick: rest}}
    costs: {care: {states: {Sick: 100}}}
    """
MODELS = pytest.mark.parametrize(
    ("engine", "text"), [("micro", CHAIN), ("micro", TRIAL), ("des", TRIAL)], ids=["transitions", "micro", "des"]
)


@EVERY_ENGINE
@pytest.mark.parametrize("reweight", [0, 2])
def test_accrual_sums_to_the_summary_and_the_trace_to_the_group(bench, engine, reweight):
    run = bench.run(engine, TRIAL, 2000, overrides={"reweight": reweight})
    keys = ["strategy", "group", "outcome"]
    summary = run["summary"].set_index(keys)
    sums = run["accrual"].groupby(keys)[["value", "undiscounted"]].sum().loc[summary.index]
    assert sums.to_numpy() == exactly(summary[["mean", "undiscounted"]].to_numpy())
    assert run["trace"].groupby(["strategy", "group", "cycle"])["proportion"].sum().to_numpy() == exactly(1)
    assert run.mean("cost") == exactly(run.mean("care") + run.mean("acute"))
    men = (3 + 5 * reweight) / (8 + 6 * reweight)
    row = run.summary("cost", "Drug", "sex=m")
    assert row["total"] == exactly(row["mean"] * 1000 * men)
    assert run.rows("trace", "Drug", "sex=m", cycle=3)["count"].sum() == exactly(1000 * men)


@INDIVIDUALS
def test_individuals_give_the_summary_its_means_and_standard_errors(bench, engine):
    run = bench.run(engine, TRIAL, 3000, save=True)
    usual, drug = run.people("Usual"), run.people("Drug")
    for group, members in [("all", usual["risk"] > 0), ("sex=m", usual["sex"] == "m")]:
        for outcome in OUTCOMES:
            values, differences = drug[outcome][members], (drug[outcome] - usual[outcome])[members]
            row, paired = run.summary(outcome, "Drug", group), run.increment(outcome, "Drug", group)
            assert [row["mean"], row["se"]] == exactly([values.mean(), values.sem()])
            assert [paired["mean"], paired["se"]] == exactly([differences.mean(), differences.sem()])
            assert [row["lower"], row["upper"]] == exactly(row["mean"] + 1.959964 * row["se"] * np.r_[-1, 1], 1e-6)


@INDIVIDUALS
def test_reweighted_individuals_give_weighted_means_and_standard_errors(bench, engine):
    run = bench.run(engine, TRIAL, 3000, save=True, overrides={"reweight": 2})
    shares = np.array([[5, 2, 1], [7, 6, 7]]) / [[8], [20]]
    influence = []
    for strategy, share in zip(["Usual", "Drug"], shares, strict=True):
        people = run.people(strategy)
        assert people.groupby("risk")["weight"].mean().to_numpy() == exactly(share / shares.mean(axis=0))
        assert people.groupby("risk").size().to_numpy() == pytest.approx(3000 * shares.mean(axis=0), abs=4)
        mean = np.average(people["cost"], weights=people["weight"])
        influence.append(people["weight"] * (people["cost"] - mean) / people["weight"].sum())
        assert run.mean("cost", strategy) == exactly(mean)
        assert run.summary("cost", strategy)["se"] == exactly(np.linalg.norm(influence[-1]), 1e-3)
    assert run.increment("cost", "Drug")["se"] == exactly(np.linalg.norm(influence[1] - influence[0]), 1e-3)


@pytest.mark.parametrize("reweight", [0, 2])
def test_micro_agrees_with_the_cohort_in_every_group_and_increment(bench, reweight):
    cohort, micro = (bench.run(engine, TRIAL, overrides={"reweight": reweight}) for engine in ("cohort", "micro"))
    for table in ("summary", "incremental"):
        assert np.all(np.abs(micro[table]["mean"] - cohort[table]["mean"]) <= 4 * micro[table]["se"])
    assert cohort["summary"][["se", "lower", "upper"]].isna().all(axis=None)


@MODELS
def test_paths_chain_and_give_the_trace(bench, engine, text):
    run = bench.run(engine, text, 500, save=True)
    people, paths = run.people("Drug"), run.rows("paths", "Drug")
    before = paths.groupby("individual")["to"].shift().fillna(paths["individual"].map(people["start_state"]))
    assert (paths["from"] == before).all()
    assert (paths.groupby("individual")["time"].diff().dropna() > 0).all()
    for time in range(7):
        states = paths[paths["time"] <= time].groupby("individual")["to"].last().reindex(people.index)
        assert (states.fillna(people["start_state"]) == "Sick").mean() == exactly(run.share("Sick", "Drug")[time])


@MODELS
def test_a_person_keeps_their_fate_as_more_are_added_and_whatever_is_saved(bench, engine, text):
    few, more = (bench.run(engine, text, people, save=True) for people in (37, 3000))
    pd.testing.assert_frame_equal(few.people("Drug"), more.people("Drug").iloc[:37], rtol=1e-12)
    pd.testing.assert_frame_equal(bench.run(engine, text, 3000)["summary"], more["summary"], rtol=1e-12)
    assert bench.run(engine, text, 37, seed=2).mean("cost") != few.mean("cost")


@INDIVIDUALS
def test_workers_change_nothing_and_later_blocks_are_new_people(bench, engine):
    text = """
        time: {horizon: 2}
        population: {attributes: {x: {dist: uniform, min: 0, max: 1}}}
        events: {death: {to: Dead, after: {dist: exponential, rate: 1}}}
        costs: {care: {states: x}}
        """
    one, two = (bench.run(engine, text, 150_000, workers=workers, save=True) for workers in (1, 2))
    for table in ("summary", "trace", "accrual", "individuals", "paths", "convergence"):
        pd.testing.assert_frame_equal(one[table], two[table], check_exact=True)
    people = one.people()
    assert people["x"].is_unique
    assert people.index.tolist() == list(range(1, 150_001))
    assert one.summary("cost")["se"] == exactly(people["cost"].sem())
    for row in one.rows("convergence", outcome="cost").itertuples():
        first = people["cost"].iloc[: row.individuals]
        assert [row.mean, row.se] == exactly([first.mean(), first.sem()])


@MODELS
def test_another_strategy_leaves_the_others_as_they_were(bench, engine, text):
    first = "Other: {p: 0.3}" if text is CHAIN else "Other: {hr: 2, price: 1, extra: 0}"
    wider = bench.run(engine, text.replace("strategies: {", f"strategies: {{{first}, "), 500)
    assert wider.mean("cost", "Drug") == exactly(bench.run(engine, text, 500).mean("cost", "Drug"))


def test_lowering_a_hazard_delays_the_event_for_everyone(bench):
    run = bench.run(
        "des",
        """
        time: {horizon: 1000, cycle_length: 1000}
        strategies: {Usual: {hr: 1}, Drug: {hr: 0.25}}
        events:
          onset: {from: [Well], to: Sick, after: {dist: exponential, rate: hr}}
          death: {from: [Sick], to: Dead, after: {dist: weibull, shape: 2, scale: 1}}
        measures: {well: {states: {Well: 1}}, sick: {states: {Sick: 1}}}
        """,
        500,
        save=True,
    )
    usual, drug = run.people("Usual"), run.people("Drug")
    assert drug["well"].to_numpy() == exactly(4 * usual["well"].to_numpy())
    assert drug["sick"].to_numpy() == exactly(usual["sick"].to_numpy())


@INDIVIDUALS
def test_an_extra_scheduled_event_in_one_strategy_does_not_shift_the_others(bench, engine):
    text = TRIAL.replace("events:\n", "events:\n      review: {at: 0.5, when: extra}\n").replace("hr: 0.6", "hr: 1")
    run = bench.run(engine, text, 1000, save=True)
    assert run.people("Drug")["qaly"].to_numpy() == exactly(run.people("Usual")["qaly"].to_numpy())
    assert run.increment("qaly", "Drug")["se"] < 1e-9


@INDIVIDUALS
def test_a_large_constant_does_not_swamp_the_standard_error(bench, engine):
    text = "events: {e: {to: Dead, after: {dist: exponential, rate: 0.2}}}\ncosts: {c: {start: 1e9, states: 1}}"
    run = bench.run(engine, text)
    assert run.summary("cost")["se"] == exactly(run.summary("life_years")["se"], 1e-5)


@INDIVIDUALS
def test_the_interval_of_the_icer_is_fiellers(bench, engine):
    run = bench.run(engine, TRIAL, 3000, save=True)
    differences = (run.people("Drug")[["cost", "effect"]] - run.people("Usual")[["cost", "effect"]]).to_numpy()
    (cost, effect), spread = differences.mean(axis=0), np.cov(differences.T) / 3000 * 1.959964**2
    ends = np.roots([effect**2 - spread[1, 1], -2 * (cost * effect - spread[0, 1]), cost**2 - spread[0, 0]])
    row = run.rows("icer_interval", "Drug").iloc[0]
    assert [row["icer"], row["lower"], row["upper"]] == exactly([cost / effect, *sorted(ends)], 1e-6)


@INDIVIDUALS
def test_one_person_has_a_mean_but_no_standard_error(bench, engine):
    row = bench.run(engine, TRIAL, 1).summary("cost")
    assert np.isfinite(row["mean"])
    assert np.isnan(row["se"])


def test_rows_are_sampled_without_bias_when_there_are_fewer_people_than_rows(bench):
    rows = ", ".join(f"{{x: {x}, n: {1 + x % 3}}}" for x in range(60))
    text = f"time: {{horizon: 1}}\npopulation: {{rows: [{rows}], weight: n}}\ncosts: {{c: {{start: x + 50 * n}}}}"
    means = bench.psa(text + "\nparameters: {u: {dist: beta, alpha: 1, beta: 1}}", 400, engine="micro", people=3)
    x = np.arange(60)
    means.assert_mean("cost", np.average(x + 50 * (1 + x % 3), weights=1 + x % 3))


@given(st.data())
@settings(max_examples=20)
def test_micro_agrees_with_the_cohort_on_random_models_without_memory(bench, data):
    living, cycles = data.draw(st.integers(1, 4)), data.draw(st.integers(1, 8))
    count = data.draw(st.sampled_from(["trapezoid", "start", "end", "all"]))
    random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    names = [f"S{i}" for i in range(living)] + ["Dead"]
    early, late = random.dirichlet(np.full(living + 1, 2), (2, living))
    start, values = random.dirichlet(np.ones(living)), random.integers(-50, 500, living)

    def row(i):
        cells = {
            name: f"{early[i, j]} + ({late[i, j] - early[i, j]}) * time / {cycles}" for j, name in enumerate(names)
        }
        cells[random.choice(names)] = "rest"
        return ", ".join(f"{name}: {cells[name]}" for name in random.permutation(names))

    text = f"""
        time: {{horizon: {cycles}, count: {count}}}
        discount: 0.04
        states: [{", ".join(random.permutation(names))}]
        start: {{{", ".join(f"S{i}: {share}" for i, share in enumerate(start))}}}
        transitions: {{{", ".join(f"S{i}: {{{row(i)}}}" for i in range(living))}}}
        costs: {{care: {{states: {{{", ".join(f"S{i}: {value}" for i, value in enumerate(values))}}}}}}}
        effects: {{qaly: {{states: 1 / (1 + time_in_state), transitions: {{any -> S0: -0.1}}}}}}
        """
    cohort, micro = bench.run("cohort", text), bench.run("micro", text, 5000)
    trace = markov(
        lambda t: np.vstack([early + (late - early) * t / cycles, np.eye(living + 1)[-1]]), cycles, [*start, 0]
    )
    weights = trapezoid(cycles)
    weights[[0, -1]] = {"trapezoid": (0.5, 0.5), "start": (1, 0), "end": (0, 1), "all": (1, 1)}[count]
    cohort.assert_mean("cost", trace[:, :-1] @ values * 1.04 ** -np.arange(cycles + 1) @ weights)
    for outcome in ("cost", "effect", "life_years"):
        micro.assert_mean(outcome, cohort.mean(outcome))
