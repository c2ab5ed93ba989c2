"""Random draws inside formulas, times drawn from curves, and `set` in steps."""

import numpy as np
import pytest
from scipy import stats

from tests.engines.harness import INDIVIDUALS, assert_mentions, exactly

PEOPLE = 4000


def values_at_start(bench, attribute, more=""):
    """Everyone's value of an attribute, with 1e6 for never."""
    text = f"""
        population: {{attributes: {{x: '{attribute}'}}}}
        measures: {{value: {{start: 'min(x, 1e6)'}}}}
        {more}
        """
    return bench.run("micro", text, PEOPLE, save=True).people()["value"].to_numpy()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("normal(3, 2)", stats.norm(3, 2)),
        ("normal(sd=2, mean=3)", stats.norm(3, 2)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("uniform(2, 5)", stats.uniform(2, 3)),
        ("gamma(3, 2)", stats.gamma(3, scale=0.5)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("normal(0, 1) - normal(0, 1)", stats.norm(0, np.sqrt(2))),
        ("normal(normal(0, 3), 4)", stats.norm(0, 5)),
    ],
)
def test_a_draw_has_its_distribution(bench, formula, expected):
    assert stats.kstest(values_at_start(bench, formula), expected.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("formula", "expected"), [("bernoulli(0.3)", stats.bernoulli(0.3)), ("poisson(1.5)", stats.poisson(1.5))]
)
def test_a_discrete_draw_has_its_probabilities(bench, formula, expected):
    values = values_at_start(bench, formula)
    for value in (0, 1):
        assert stats.binomtest(int((values == value).sum()), PEOPLE, expected.pmf(value)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("0.25 < DRAW < 0.75", lambda u: (u > 0.25) & (u < 0.75)),
        ("0 < 0.25 < DRAW / 2 < 0.4 < 1", lambda u: (u > 0.5) & (u < 0.8)),
        ("floor(4 * DRAW) in (0, 2)", lambda u: np.floor(4 * u) % 2 == 0),
        ("floor(4 * DRAW) not in (0, 2)", lambda u: np.floor(4 * u) % 2 == 1),
    ],
)
def test_a_draw_that_is_compared_twice_is_one_draw(bench, written, expected):
    drawn = values_at_start(bench, "uniform(0, 1)")
    assert np.array_equal(values_at_start(bench, written.replace("DRAW", "uniform(0, 1)")), expected(drawn))


@pytest.mark.parametrize(
    "curve",
    [
        "{dist: weibull, shape: 2, scale: 60}",
        "{dist: hazard, rate: 2 * t / 3600}",
        "{dist: hazard, rate: t / 3600, hazard_ratio: 2}",
    ],
)
@pytest.mark.parametrize("given", [0, 50])
def test_a_time_is_drawn_given_survival_and_far_beyond_the_horizon(bench, curve, given):
    formula = f"min(life.draw(given={given}), 1000)" if given else "min(life.draw(), 1000)"
    times = values_at_start(bench, formula, f"survival: {{life: {curve}}}")
    weibull = stats.weibull_min(2, scale=60)
    assert stats.kstest(times, lambda t: 1 - weibull.sf(t) / weibull.sf(given)).pvalue > 1e-3


def test_the_cured_draw_never_and_are_a_larger_share_of_survivors(bench):
    times = values_at_start(bench, "c.draw(given=2)", "survival: {c: {dist: exponential, rate: 0.5, cure: 0.3}}")
    expected = 0.3 / (0.3 + 0.7 * np.exp(-1))
    assert stats.binomtest(int((times == 1e6).sum()), PEOPLE, expected).pvalue > 1e-3


def test_a_draw_past_the_end_of_a_table_is_refused(bench):
    text = """
        survival: {c: {dist: table, rows: [[time, survival], [0, 1], [8, 0.5]]}}
        population: {attributes: {x: c.draw()}}
        events: {death: {at: x, to: Dead}}
        """
    assert_mentions(bench.refusal("des", text, 50), "last row", "beyond")


EVERYWHERE = """
    strategies: {A: {extra: false}, B: {extra: true}}
    population: {attributes: {a: 'normal(0, 1)'}}
    trackers:
      b: 'normal(0, 1)'
      c: {update: 'c + normal(0, 1)'}
      d: 0
      e: 0
    events:
      other: {every: 0.7, when: extra, clock: model, set: {e: 'normal(0, 1)'}}
      visit: {every: 1, clock: model, to: Well, set: {d: 'd + normal(0, 1)'}}
      end: {at: 4, clock: model, to: Dead}
    measures:
      a_end: {transitions: {any -> Dead: a}}
      b_end: {transitions: {any -> Dead: b}}
      c_end: {transitions: {any -> Dead: c}}
      d_end: {transitions: {any -> Dead: d}}
    """
ENDS = ["a_end", "b_end", "c_end", "d_end"]


@INDIVIDUALS
def test_each_place_and_occurrence_draws_afresh_and_strategies_draw_alike(bench, engine):
    run = bench.run(engine, EVERYWHERE, PEOPLE, save=True)
    values = run.people("A")[ENDS].to_numpy()
    assert np.cov((values / [1, 1, 2, 2]).T) == pytest.approx(np.eye(4), abs=0.09)
    assert (run.people("B")[ENDS].to_numpy() == values).all()


def test_draws_do_not_depend_on_the_engine_or_the_number_of_people(bench):
    few = bench.run("micro", EVERYWHERE, 50, save=True).people()[ENDS]
    many = bench.run("des", EVERYWHERE, 200, save=True).people()[ENDS]
    assert few.to_numpy() == exactly(many.to_numpy()[:50])


def test_draws_do_not_depend_on_the_workers(bench):
    one, two = (bench.run("des", EVERYWHERE, 33_000, workers=workers)["summary"] for workers in (1, 2))
    assert one.equals(two)


def test_an_update_draws_in_every_cycle_of_transitions(bench):
    text = """
        transitions: {Well: {Well: 1}, Sick: {Sick: 1}}
        trackers: {x: {update: 'x + normal(0, 1)'}}
        measures: {last: {transitions: {Well -> Well: (cycle == 5) * x}}}
        """
    values = bench.run("micro", text, PEOPLE, save=True).people()["last"]
    assert stats.kstest(values, stats.norm(0, np.sqrt(5)).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "text",
    [
        "parameters: {p: 'normal(0, 1)'}",
        "costs: {c: {states: 'normal(0, 1)'}}",
        "transitions: {Well: {Dead: 'uniform(0, 1)', Well: rest}, Sick: Sick}",
        "variables: {v: 'normal(0, 1)'}\ntrackers: {x: v}",
        "events: {e: {at: 'uniform(0, 1)', to: Dead}}",
        "events: {e: {every: 'uniform(1, 2)'}}",
        "events: {e: {at: 1, to: {Dead: 'bernoulli(0.5)', Well: rest}}}",
        "survival: {s: {dist: exponential, rate: 1}}\nevents: {e: {at: s.draw(), to: Dead}}",
        "survival: {s: {dist: exponential, rate: 'gamma(1, 1)'}}\ntrackers: {x: s.draw()}",
    ],
)
def test_a_draw_elsewhere_says_where_it_may_stand(bench, text):
    assert_mentions(bench.refusal("micro", text), "random draw", "attribute", "`initial`", "`update`", "`set`")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("normal(0, -1)", ["no normal distribution", "-1"]),
        ("bernoulli(1 + time)", ["no bernoulli distribution", "individual 1"]),
        ("normal(1)", ["normal(mean, sd) also needs sd"]),
        ("rnorm(1, 2)", ["write normal(mean, sd)"]),
    ],
)
def test_a_draw_with_bad_arguments_is_refused(bench, formula, words):
    text = f"trackers: {{x: 0}}\nevents: {{e: {{at: 1, set: [{{x: 1}}, {{x: '{formula}'}}]}}}}"
    assert_mentions(bench.refusal("des", text, 5), "events.e.set", *words)


def test_a_models_own_name_hides_a_distribution(bench):
    text = """
        tables: {beta: {keys: {k: exact}, rows: [[k, v], [1, 7]]}}
        parameters: {gamma: 2}
        measures: {m: {start: beta(1) * gamma}}
        """
    assert bench.run("cohort", text).mean("m") == exactly(14)


def test_a_cohort_refuses_an_attribute_with_a_continuous_draw(bench):
    text = "population: {attributes: {x: '1 + normal(0, 1)'}}\ncosts: {c: {states: x}}"
    assert_mentions(bench.refusal("cohort", text), "attributes.x", "micro")


@INDIVIDUALS
def test_steps_read_the_last_ones_results_and_a_mapping_reads_the_old_values(bench, engine):
    text = """
        trackers: {a: 1, b: 2, c: 1, d: 2}
        events:
          steps: {at: 1, set: [{a: b, b: a}, {a: 10 * a + b}, {b: a + 1}]}
          mapping: {at: 1, set: {c: d, d: c}}
        measures:
          by_steps: {events: {steps: 100 * a + b}}
          at_once: {events: {mapping: 100 * c + d}}
        """
    run = bench.run(engine, text, 2)
    assert (run.mean("by_steps"), run.mean("at_once")) == (2122, 201)


@INDIVIDUALS
@pytest.mark.parametrize("timing", ["at: 1", "after: {dist: exponential, rate: 0.3}"])
def test_to_goes_by_the_very_values_that_the_steps_set(bench, engine, timing):
    text = f"""
        trackers: {{reading: 0, positive: 0}}
        events:
          test:
            from: [Well]
            {timing}
            set: [{{reading: 'normal(0, 1) + time'}}, {{positive: reading > time + 1}}]
            to: {{Sick: positive, Well: rest}}
        measures:
          tests: {{events: {{test: 1}}}}
          found: {{events: {{test: positive}}}}
          wrong: {{events: {{test: 'positive != (state == "Sick")'}}}}
        """
    run = bench.run(engine, text, PEOPLE)
    assert run.mean("wrong") == 0
    assert run.mean("found") / run.mean("tests") == pytest.approx(stats.norm.sf(1), abs=0.015)
    assert not [warning for warning in run.warnings if "before the event" in warning]


def test_by_cycles_to_reads_the_time_that_the_steps_have_set(bench):
    text = """
        trackers: {since: 0}
        events:
          onset:
            from: [Well]
            after: {dist: exponential, rate: 0.5}
            set: [{since: time}]
            to: {Sick: since >= 2, Dead: rest}
        measures: {wrong: {events: {onset: '(since >= 2) != (state == "Sick")'}}}
        """
    assert bench.run("micro", text, 200).mean("wrong") == 0
