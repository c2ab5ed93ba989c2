"""The short cuts of models with many drawn trackers change no result, and hide no invalid value."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from healthsim_cli.engines.individual import accumulator, bernoulli, individuals, quick_formulas, transitions
from healthsim_cli.engines.individual.des import backlog
from healthsim_cli.formulas import flat_scope
from tests.engines.harness import INDIVIDUALS, assert_mentions
from tests.engines.short_cuts import Switch

MODEL = """
    time: {horizon: 4}
    strategies: {Usual: {lowering: 0}, Treated: {lowering: 1}}
    parameters: {b_age: 0.02, b_smoker: 0, spread: 0.5, scale: 1}
    population:
      rows: [{female: 0}, {female: 1}]
      group_by: [female]
      attributes: {age: "uniform(50, 70)", smoker: bernoulli(0.2)}
    trackers: {glucose: 7, new: 0, again: 0, blind: 0}
    variables:
      risk: rate_to_prob(exp(b_age * (age + time) + b_smoker * smoker + 0.3 * (glucose - lowering) - 5))
    events:
      year:
        every: 1
        clock: model
        set:
          - {again: new and bernoulli(expit(glucose - 7))}
          - new: bernoulli(ifelse(again, scale * risk, rate_to_prob(risk) * (1 - 0.5 * female)))
            blind: blind or bernoulli(rate_to_prob(0.1 * time * exp(0.4 * glucose - 3)))
            glucose: normal(0.9 * glucose + 0.01 * age + 0.02 * time + 0.1, spread)
        to: {Dead: "ifelse(new, sqrt(risk), 0.05)", Well: rest}
    costs: {care: {events: {year: 100 * new + 50 * again}}, checks: {events: {year: 5}}}
    """


def quick_draws(switch):
    switch.setattr(bernoulli, "_FEWEST_TO_SCREEN", 2)
    switch.when_off(quick_formulas, "_quick_random_value", lambda *_: None)
    switch.watch(quick_formulas, "_quick_random_value", lambda node, *_: node)


def shared_normal_scores(switch):
    switch.setattr(individuals, "_FEWEST_SHARING_SCORES", 0 if switch.on else np.inf)
    switch.watch(individuals.NormalScores, "recall", lambda scores, *_: scores is not None)


def zeros_left_out(switch):
    switch.setattr(backlog, "_FEWEST_AT_ONCE", 0)  # `des` leaves out no zeros from a batch that it saves up
    switch.setattr(accumulator, "_MANY_ELEMENTS", 0 if switch.on else np.inf)
    switch.watch(accumulator, "_without_zeros", lambda due, batch, amount: due[0] is not batch)


def sets_before_branching(switch):
    switch.when_off(transitions, "_common_sets", lambda event: [])
    switch.watch(transitions, "_common_sets", lambda sets, event: sets)


def selected_branches(switch):
    switch.setattr(flat_scope, "_LEAST_SAVING", 0 if switch.on else np.inf)
    switch.watch(flat_scope._Selection, "_evaluate")


SHORT_CUTS = [quick_draws, shared_normal_scores, zeros_left_out, sets_before_branching, selected_branches]


@INDIVIDUALS
def test_each_short_cut_changes_no_result(bench, engine):
    def run(off=None):
        """The results with one short cut off, or with all on."""
        switches = [Switch(on=short_cut is not off) for short_cut in SHORT_CUTS]
        try:
            for short_cut, switch in zip(SHORT_CUTS, switches, strict=True):
                short_cut(switch)
            results = bench.run(engine, MODEL, 300, save=True)
        finally:
            for switch in switches:
                switch.undo()
        taken = {short_cut for short_cut, switch in zip(SHORT_CUTS, switches, strict=True) if switch.taken}
        return results, taken

    short, taken = run()
    assert taken == set(SHORT_CUTS)
    for short_cut in SHORT_CUTS:
        long, taken = run(off=short_cut)
        assert short_cut not in taken
        for table in ("summary", "accrual", "individuals", "paths"):
            pd.testing.assert_frame_equal(short[table], long[table], rtol=1e-10, obj=f"{table}, {short_cut.__name__}")


@pytest.mark.parametrize("baseline", [1e-300, 1e-90, 0.03, 1, 40, 1e90, 0, -1, np.inf, np.nan])
@pytest.mark.parametrize("most_factor", [1, 3])
def test_a_draw_from_a_predictor_is_the_draw_from_its_probability(baseline, most_factor):
    generator = np.random.default_rng(1)
    uniform = 1 - 2 ** -generator.uniform(0.01, 52, 4000)
    factor = generator.choice([0, 0.5, 1, most_factor], 4000)
    with np.errstate(all="ignore"):
        on_the_edge = np.log(-np.log(uniform) / (baseline if 0 < baseline < np.inf else 1))
        predictor = on_the_edge + generator.choice([0, 1e-13, 1e-4, 0.1, 5], 4000) * generator.normal(size=4000)
        predictor[:5] = [np.nan, np.inf, -np.inf, 800, -800]
        hazard = baseline * np.exp(predictor)
        p = factor * -np.expm1(-hazard)
        drawn = bernoulli._bernoulli_of_predictor(uniform, factor, np.float64(baseline), predictor)
    np.testing.assert_array_equal(drawn, np.where((hazard >= 0) & (p <= 1), uniform > 1 - p, np.nan))


@pytest.mark.parametrize("most_factor", [1, 3])
def test_a_draw_from_log_odds_is_the_draw_from_its_probability(most_factor):
    generator = np.random.default_rng(1)
    uniform = 1 - 2 ** -generator.uniform(0.01, 52, 4000)
    factor = generator.choice([0, 0.5, 1, most_factor], 4000)
    on_the_edge = np.log(uniform / (1 - uniform))
    against = on_the_edge + generator.choice([0, 1e-13, 1e-4, 0.1, 5], 4000) * generator.normal(size=4000)
    against[:5] = [np.nan, np.inf, -np.inf, 800, -800]
    with np.errstate(all="ignore"):
        p = factor * (1 / (1 + np.exp(against)))
        drawn = bernoulli._bernoulli_of_log_odds(uniform, factor, against)
    np.testing.assert_array_equal(drawn, np.where(p <= 1, uniform > 1 - p, np.nan))


@pytest.mark.parametrize("size", [100, 2_000])
def test_a_risk_equation_of_booleans_has_the_outcomes_of_floats(size):
    generator = np.random.default_rng(1)
    flags = generator.random(size) < 0.5
    one = np.float64(1)
    for outcomes, p in (
        (partial(bernoulli._bernoulli_of_log_odds, factor=one, log_odds_against=flags), 1 / (1 + np.exp(1.0 * flags))),
        (partial(bernoulli._bernoulli_of_hazard, factor=one, hazard=flags), -np.expm1(-1.0 * flags)),
        (
            partial(bernoulli._bernoulli_of_predictor, factor=one, baseline=one, predictor=flags),
            -np.expm1(-np.exp(1.0 * flags)),
        ),
    ):
        uniform = 1 - p + generator.choice([-1e-9, 1e-9], size)
        np.testing.assert_array_equal(outcomes(uniform), uniform > 1 - p)


def test_people_who_come_to_one_state_from_several_are_updated_together(bench):
    model = """
        population: {attributes: {frailty: "uniform(0.5, 1.5)"}}
        transitions:
          Well: {Sick: 0.1 * frailty + 0.01 * relapses, Dead: 0.1, Well: rest}
          Sick: {Well: 0.3 / (1 + time_in_state), Dead: 0.2, Sick: rest}
        trackers:
          relapses: {update: 'poisson(frailty * (1 + (state == "Sick")))'}
          before: {update: before + relapses + time_in_state + (previous_state == "Sick" and state == "Sick")}
        costs: {care: {states: relapses + 0.1 * before}}
        """
    runs = []
    for on in (True, False):
        with Switch(on) as switch:
            switch.when_off(transitions.Simulation, "can_update_later", lambda *_: False)
            switch.watch(transitions.Simulation, "can_update_later", lambda can, *_: can)
            runs.append(bench.run("micro", model, 500))
        assert switch.taken is on
    for table in ("summary", "trace", "tracker_means"):
        pd.testing.assert_frame_equal(runs[0][table], runs[1][table], rtol=1e-10)


@INDIVIDUALS
def test_the_dead_update_only_the_trackers_that_are_read(bench, engine):
    model = """
        time: {horizon: 2}
        trackers:
          visits: {initial: 0, update: visits + 1}
          score: {initial: 1, update: 'log(ifelse(state == "Dead", -1, 1))'}
        events: {visit: {at: 1, to: Dead}}
        costs: {care: {events: {visit: 10 * visits}}}
        """
    assert bench.run(engine, model, 5, save=True)["individuals"]["care"].tolist() == [10] * 5
    assert_mentions(bench.refusal(engine, model.replace("10 * visits", "score"), 5), "log(-1)")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("scale: 1", "scale: 20", ["no bernoulli distribution has p =", "individual"]),
        ("spread: 0.5", "spread: -1", ["no normal distribution has", "negative"]),
        ("0.9 * glucose", "1 / (glucose - 7)", ["no normal distribution has", "finite"]),
        ("b_smoker * smoker", "b_smoker * log(glucose - 8)", ["log(-1)", "glucose=7"]),
        ("0.1 * time *", "(2 - time) *", ["the rate given to rate_to_prob is -", "time 3"]),
        ("0.4 * glucose", "log(7.5 - glucose)", ["log(-", "time 2"]),
        ("expit(glucose - 7)", "exp(expit(glucose))", ["no bernoulli distribution has p =", "new=1"]),
    ],
)
def test_an_invalid_value_is_named(bench, old, new, words):
    assert_mentions(bench.refusal("des", MODEL.replace(old, new), 3000), *words)
