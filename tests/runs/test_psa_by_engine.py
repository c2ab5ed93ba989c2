"""The engines under many draws of the parameters."""

import numpy as np
import pandas as pd
import pytest

from tests.engines.harness import INDIVIDUALS, assert_mentions, exactly, markov, trapezoid

MODEL = """
    discount: {costs: r}
    strategies: {Usual: {treated: 0}, Drug: {treated: 1}}
    parameters:
      row: {dist: dirichlet, counts: {Well: 70, Sick: 20, Dead: 10}}
      rr: {dist: beta, mean: 0.6, se: 0.1}
      c: {dist: gamma, mean: 100, se: 20}
      r: {dist: uniform, min: 0, max: 0.1}
      prevalence: {dist: beta, events: 10, n: 50}
      double: 2 * c
    start: {Sick: prevalence, Well: rest}
    transitions:
      Well: {Sick: row.Sick * rr^treated, Dead: row.Dead, Well: rest}
      Sick: {Well: 0.3, Dead: 0.25, Sick: rest}
    costs: {care: {states: {Sick: double}}}
    """
EVENTS = """
    strategies: {Usual: {}, Same: {}}
    parameters:
      rate: {dist: uniform, min: 0.1, max: 0.5}
      r: {dist: uniform, min: 0, max: 0.2}
      stop: {dist: uniform, min: 1, max: 5}
      c: {dist: gamma, mean: 100, se: 30}
    discount: {costs: r, compounding: continuous}
    events:
      death: {to: Dead, clock: model, after: {dist: hazard, rate: rate * (t < stop)}}
    costs: {care: {states: c * (time_in_state < stop)}}
    """


def by_hand(draw, treated):
    sick, dead = draw["row.Sick"] * draw["rr"] ** treated, draw["row.Dead"]
    matrix = [[1 - sick - dead, sick, dead], [0.3, 0.45, 0.25], [0, 0, 1]]
    trace = markov(matrix, start=(1 - draw["prevalence"], draw["prevalence"], 0))
    return trace[:, 1], 2 * draw["c"] * trace[:, 1] * (1 + draw["r"]) ** -np.arange(7) @ trapezoid(6)


def test_each_draw_is_the_model_at_its_parameters_and_the_summary_describes_them(bench):
    run = bench.psa(MODEL, 50, save_trace=True)
    draws = [draw for _, draw in run["parameters"].iterrows()]
    usual, drug = (np.array([by_hand(draw, treated)[1] for draw in draws]) for treated in (0, 1))
    assert run.draws("cost", "Drug") == exactly(drug)
    for row, values in [(run.summary("cost"), usual), (run.increment("cost", "Drug"), drug - usual)]:
        assert [row["mean"], row["se"]] == exactly([values.mean(), values.std(ddof=1) / 50**0.5])
        assert [row["lower"], row["upper"]] == exactly(np.percentile(values, [2.5, 97.5]))
    sick, trace = np.array([by_hand(draw, 1)[0] for draw in draws]), run.rows("trace", "Drug", state="Sick")
    assert trace["proportion"].to_numpy() == exactly(sick.mean(axis=0))
    assert trace["upper"].to_numpy() == exactly(np.percentile(sick, 97.5, axis=0))


def test_micro_runs_each_draw_at_its_own_parameters(bench):
    run = bench.psa(MODEL, 12, engine="micro", people=4000)
    expected = np.array([by_hand(draw, 1)[1] for _, draw in run["parameters"].iterrows()])
    # Six years Sick at most, so a person's cost has a standard deviation below half of 12 c.
    assert np.all(np.abs(run.draws("cost", "Drug") - expected) < 4 * 6 * run["parameters"]["c"] / 4000**0.5)
    assert run["parameters"].equals(bench.psa(MODEL, 12)["parameters"])


def test_des_runs_each_draw_at_its_own_steps_and_discount(bench):
    run = bench.psa(EVENTS, 12, people=4000)
    drawn = run["parameters"]
    force = drawn["rate"] + drawn["r"]
    expected = drawn["c"] * -np.expm1(-force * drawn["stop"]) / force
    assert run.results.run["engine"] == "des"
    assert np.all(np.abs(run.draws("cost") - expected) < 4 * drawn["c"] * drawn["stop"] / 2 / 4000**0.5)
    fixed = bench.psa(EVENTS, 12, people=3, overrides={"rate": 0})
    assert fixed.draws("cost") == exactly((drawn["c"] * -np.expm1(-drawn["r"] * drawn["stop"]) / drawn["r"]).to_numpy())


@pytest.mark.parametrize("engine", ["cohort", "micro", "des"])
def test_a_drawn_time_of_a_scheduled_event_is_kept_in_each_draw(bench, engine):
    run = bench.psa(
        """
        time: {horizon: 6, count: start}
        parameters: {wait: {dist: uniform, min: 0, max: 4}}
        events:
          onset: {from: [Well], to: Sick, at: wait}
          death: {from: [Sick], to: Dead, at: wait / 2}
        """,
        engine=engine,
        people=2,
    )
    wait = run["parameters"]["wait"].to_numpy()
    assert run.draws("life_years") == exactly(1.5 * wait if engine == "des" else np.ceil(wait) + np.ceil(wait / 2))


@pytest.mark.parametrize("engine", ["cohort", "micro", "des"])
def test_more_draws_and_more_parameters_leave_the_earlier_draws_alone(bench, engine):
    first = bench.psa(EVENTS, 7, engine=engine, people=50)
    added = EVENTS.replace("parameters:", "parameters:\n      a: {dist: normal, mean: 0, se: 1}")
    for other in (bench.psa(EVENTS, 300, engine=engine, people=50), bench.psa(added, 7, engine=engine, people=50)):
        assert other["parameters"][first["parameters"].columns].head(7).equals(first["parameters"])
        assert other.draws("cost")[:7] == exactly(first.draws("cost"), 1e-12)
    assert not np.isin(bench.psa(EVENTS, 7, engine=engine, seed=2)["parameters"]["c"], first["parameters"]["c"]).any()


def test_set_fixes_a_parameter_and_leaves_the_other_draws_alone(bench):
    free, fixed = bench.psa(MODEL), bench.psa(MODEL, overrides={"c": "50"})
    assert fixed["parameters"]["rr"].equals(free["parameters"]["rr"])
    assert "c" not in fixed["parameters"]
    assert fixed.draws("cost") == exactly(free.draws("cost") * 50 / free["parameters"]["c"].to_numpy())


@pytest.mark.parametrize(("engine", "draws", "people"), [("cohort", 20_000, 1), ("micro", 30, 5000)])
def test_workers_change_nothing(bench, engine, draws, people):
    one, two = (bench.psa(MODEL, draws, engine=engine, people=people, workers=workers) for workers in (1, 2))
    for table in one.results.tables:
        pd.testing.assert_frame_equal(one[table], two[table], check_exact=True)
    assert one["parameters"]["c"].is_unique


def test_a_dirichlet_row_adds_up_to_one_in_every_draw(bench):
    run = bench.psa(
        """
        time: {horizon: 1, count: end}
        parameters: {row: {dist: dirichlet, counts: {Well: 0.5, Sick: 0.01, Dead: 3, Other: 0}}}
        transitions: {Well: {Well: row.Well, Sick: row.Sick + row.Other, Dead: row.Dead}, Sick: {Sick: 1}}
        """,
        2000,
    )
    run.assert_mean("life_years", 0.51 / 3.51)


@INDIVIDUALS
def test_each_draw_has_fresh_people_who_are_shared_between_strategies(bench, engine):
    run = bench.psa(
        """
        strategies: {Usual: {price: 0}, Drug: {price: c}}
        parameters: {c: {dist: normal, mean: 0, se: 0.3}}
        population: {attributes: {x: {dist: normal, mean: 0, sd: 2}}}
        events: {death: {to: Dead, after: {dist: exponential, rate: 0.2}}}
        costs: {care: {start: x + price}}
        effects: {qaly: {states: 1}}
        """,
        400,
        engine=engine,
        people=25,
    )
    assert run.draws("effect", "Drug") == exactly(run.draws("effect", "Usual"))
    assert run.draws("cost", "Drug") - run.draws("cost", "Usual") == exactly(run["parameters"]["c"].to_numpy())
    assert run.draws("cost").std(ddof=1) == pytest.approx(0.4, rel=4 / 800**0.5)
    noise = run["noise"].set_index(["strategy", "comparator", "outcome"])
    own = noise.loc["Drug", "", "cost"]
    assert own["sd"] == exactly(run.draws("cost", "Drug").std(ddof=1))
    assert own["noise_sd"] == pytest.approx(0.4, rel=4 / (2 * 400 * 24) ** 0.5)
    assert own["noise_share"] == exactly((own["noise_sd"] / own["sd"]) ** 2)
    assert noise.loc["Drug", "Usual", "cost"]["noise_sd"] < 1e-6
    assert noise.loc["Usual", "", "effect"]["noise_share"] > 1 - 4 * (2 / 400) ** 0.5


def test_too_few_people_for_the_spread_get_a_warning(bench):
    assert_mentions(" ".join(bench.psa(MODEL, 30, engine="micro", people=10).warnings), "individuals=10 ")


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_weights_may_be_uncertain(bench, engine):
    run = bench.psa(
        """
        parameters: {share: {dist: uniform, min: 0.1, max: 0.9}}
        population: {rows: [{x: 0}, {x: 1}], weight: 'ifelse(x, share, 1 - share)', group_by: [x], size: 100}
        costs: {care: {start: x}}
        """,
        engine=engine,
        people=1000,
    )
    share = run["parameters"]["share"].to_numpy()
    assert run.draws("cost") == pytest.approx(share, abs=1e-12 if engine == "cohort" else 0.005)
    assert run.summary("cost", group="x=1")["total"] == exactly(100 * share.mean())


def test_a_parameter_may_be_drawn_around_another(bench):
    run = bench.psa(
        """
        parameters:
          child: {dist: normal, mean: 2 * parent, se: 0.5}
          parent: {dist: normal, mean: 10, se: 3}
        measures: {residual: {start: (child - 2 * parent)^2}}
        """,
        2000,
    )
    run.assert_mean("residual", 0.25)


@pytest.mark.parametrize(
    ("text", "engine"),
    [
        ("", "cohort"),
        ("trackers: {n: {initial: 0, update: n + 1}}", "micro"),
        ("population: {attributes: {x: {dist: uniform, min: 0, max: 1}}}", "micro"),
        ("population: {rows: [{y: 1}], attributes: {x: 2 * y}}", "cohort"),
        ("events: {death: {to: Dead, at: 1}}", "des"),
        ("survival: {s: {dist: exponential, rate: 1}}\npartition: {Well: s, Sick: s}", "cohort"),
    ],
)
def test_the_default_engine_is_the_simplest_that_suits_the_model(bench, text, engine):
    assert bench.load(text).default_engine == engine
