"""What formulas, coefficient tables and look-ups come to inside a running model."""

import numpy as np
import pytest

from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, assert_mentions, exactly, markov

VALUES = {
    "-2^2": -4,
    "2*3^2": 18,
    "2^3^2": 512,
    "2 ** -1": 0.5,
    "-7 % 3": 2,
    "1e-3 * 8 / 4 / 2": 0.001,
    "1 < 2 < 3": 1,
    "3 > 2 > 1": 1,
    "not 1 == 2": 1,
    "1 or 0 and 0": 1,
    "(2 and 3) + (0 or 5)": 2,
    "(two > 1) + (two > 0)": 2,
    "-(two > 1) - (two > 0)": -2,
    "true + true + false": 2,
    "two in (1, 2)": 1,
    "two not in (1, two + 1)": 1,
    'state in ("Sick")': 0,
    "min(3, two, 5) + max(1, 7)": 9,
    "clip(9, 0, two) + abs(-1) + sqrt(9)": 6,
    "floor(-1.5) + 10 * ceil(1.2) + 100 * round(2.6)": 318,
    "expit(logit(0.3))": 0.3,
    "ifelse(two > 5, log(-1), 4)": 4,
    "ifelse(time > 0, 1 / time, 4)": 4,
    "rate_to_prob(0.2) + rate_to_prob(0.2, t=3)": 2 - np.exp(-0.2) - np.exp(-0.6),
    "prob_to_rate(0.3, 5)": -np.log(0.7) / 5,
    "rescale_prob(0.3, 5, 2)": 1 - 0.7**0.4,
    "apply_hr(0.3, two) + apply_hr(1, 0.5)": 1.51,
    "apply_or(0.2, 4) + apply_or(1, 3)": 1.5,
    "curve.surv(3) + curve.cumhaz(4)": np.exp(-2.25) + 4,
    "curve.prob(1)": 1 - np.exp(-0.75),
    "first": 7,
}


@EVERY_ENGINE
def test_operators_and_functions(bench, engine):
    measures = ", ".join(f"m{i}: {{start: '{formula}'}}" for i, formula in enumerate(VALUES))
    run = bench.run(
        engine,
        f"""
        parameters: {{two: 2}}
        variables: {{first: second + 1, second: third * two, third: 3}}
        survival: {{curve: {{dist: weibull, shape: 2, scale: 2}}}}
        events: {{never: {{at: 100}}}}
        measures: {{{measures}}}
        """,
        2,
    )
    assert {formula: run.mean(f"m{i}") for i, formula in enumerate(VALUES)} == exactly(VALUES)


@pytest.mark.parametrize(
    ("parameter", "base"),
    [
        ("{dist: beta, events: 3, n: 12}", 0.25),
        ("{dist: gamma, shape: 3, rate: 2}", 1.5),
        ("{dist: lognormal, meanlog: 1, sdlog: 2}", np.exp(3)),
        ("{dist: lognormal, median: 0.7, ci: [0.5, 0.9]}", 0.7),
        ("{dist: normal, mean: 0, se: 1, min: 0}", (2 / np.pi) ** 0.5),
        ("{dist: pert, min: 0, mode: 1, max: 8}", 2),
        ("{dist: triangular, min: 0, mode: 1, max: 8}", 3),
        ("{dist: poisson, mean: 3, value: 2}", 2),
        ("{dist: gamma, mean: 4, se: 0}", 4),
        ("{value: 5, range: [3, 8]}", 5),
    ],
)
def test_the_base_case_is_the_value_or_else_the_mean(bench, parameter, base):
    assert bench.run("cohort", f"parameters: {{x: {parameter}}}\ncosts: {{c: {{start: x}}}}").mean("c") == exactly(base)


@EVERY_ENGINE
def test_linear_centres_and_binds_its_terms(bench, write, engine):
    write("coef.csv", "term,se,estimate\nage,9,0.5\n(Intercept),9,2\ntreated,9,-3\nmale,9,10\n")
    run = bench.run(
        engine,
        """
        strategies: {A: {treated: 0}, B: {treated: 1}}
        population: {rows: [{age: 70, sex: male}]}
        parameters:
          coef: {file: coef.csv, column: estimate}
          means: {mean: {male: 0.4, age: 60}}
        variables: {male: sex == "male"}
        events: {visit: {at: 4}}
        measures:
          plain: {start: linear(coef)}
          centred: {start: 'linear(coef, center=means)'}
          bound: {events: {visit: 'linear(coef, center=means, age=age + years, treated=0)'}}
        """,
        2,
    )
    assert [run.mean(name, "B") for name in ("plain", "centred", "bound")] == exactly([44, 10, 15])
    assert run.mean("plain", "A") == exactly(47)


def test_a_covariance_file_is_matched_by_name(bench, write):
    write("coef.csv", "term,estimate\na,1\nb,2\n")
    write("vcov.csv", ",b,a\na,-1.5,1\nb,9,-1.5\n")
    run = bench.psa(
        """
        parameters: {k: {file: coef.csv, covariance: vcov.csv}}
        measures: {aa: {start: (k.a - 1)^2}, bb: {start: (k.b - 2)^2}, ab: {start: (k.a - 1) * (k.b - 2)}}
        """,
        3000,
    )
    for outcome, expected in {"aa": 1, "bb": 9, "ab": -1.5}.items():
        run.assert_mean(outcome, expected)


def test_posterior_draws_are_resampled_as_whole_rows(bench, write):
    write("posterior.csv", "a,b\n1,10\n2,20\n6,60\n")
    text = "parameters: {k: {draws: posterior.csv}}\ncosts: {c: {start: k.a + k.b}}"
    assert bench.run("cohort", text).mean("cost") == exactly(33)
    assert set(bench.psa(text, 100).draws("cost")) == {11, 22, 66}


@BY_CYCLES
def test_look_ups_by_position_and_by_name(bench, write, engine):
    write("wide.csv", "age,Female,Male\n60,0.1,0.2\n62,0.3,0.4\n")
    write("long.csv", "year,sex,age,a,b\n2019,male,60,1,0\n2019,male,70,2,100\n2018,male,60,9,9\n")
    run = bench.run(
        engine,
        """
        time: {horizon: 4, count: all}
        population: {rows: [{age: 61, sex: ' MALE'}]}
        tables:
          mortality: {file: wide.csv, keys: {age: step, sex: exact}, columns_as: sex}
          rates: {file: long.csv, keys: {age: linear, sex: exact}, where: {year: 2019}}
        transitions: {Well: {Dead: 'mortality(age + years, sex)', Well: rest}, Sick: {Sick: 1}}
        measures: {a: {start: 'rates.a(age, sex)'}, b: {start: 'rates.b(sex=sex, age=age + 20)'}}
        """,
    )
    run.assert_trace("Well", np.cumprod([1, 0.8, 0.6, 0.6, 0.6]))
    assert [run.mean("a"), run.mean("b")] == exactly([1.1, 100])


@BY_CYCLES
def test_matrices_are_matched_by_name_and_may_hold_formulas(bench, write, engine):
    write("usual.csv", ",Dead,Well,Sick\nSick,0.25,0.3,0.45\nDead,1,0,0\nWell,0.1,0.7,0.2\n")
    write("drug.csv", 'from,Sick,Dead,Well\nWell,p * cycle,"min(p, 1)",rest\nSick,rest,0.25,0\n')
    run = bench.run(
        engine,
        """
        parameters: {p: 0.1}
        strategies: {Usual: {}, Drug: {}}
        transitions: {file: {Drug: drug.csv, Usual: usual.csv}}
        """,
    )
    run.assert_trace("Sick", markov()[:, 1], "Usual")
    run.assert_trace("Sick", markov(lambda t: [[0.9 - t / 10, t / 10, 0.1], [0, 0.75, 0.25], [0, 0, 1]])[:, 1], "Drug")


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (",Well,Sick,Dead\nWell,0.7,0.3,0.25\nSick,0.2,0.45,0\nDead,0.1,0.25,0.75\n", ["m.csv"]),
        (",Well,Sik,Dead\nWell,0.7,0.2,0.1\nSick,0.3,0.45,0.25\n", ["m.csv", "Sik", "'Sick'"]),
        (",Well,Sick,Dead\nWell,0.7,0.2,0.1\n", ["Sick"]),
        (",Well,Sick,Dead\nWell,0.7,0.2,0.1\nSick,0,pp,rest\n", ["m.csv:3", "pp"]),
        (",Well,Sick,Dead\nWell,0.7,0.2,0.1\nSick,0.333,0.333,0.333\n", ["m.csv:3", "0.999"]),
        (",Well,Sick,Dead\nWell,0.7,0.2,0.1\nSick,0,0,1\nDead,0.1,0,0.9\n", ["m.csv", "Dead"]),
    ],
)
def test_a_faulty_matrix_is_refused(bench, write, matrix, words):
    write("m.csv", matrix)
    assert_mentions(bench.refusal("cohort", "transitions: {file: m.csv}"), *words)


@BY_CYCLES
def test_a_row_may_miss_one_by_rounding(bench, engine):
    text = """
        transitions:
          Well: {Well: 0.7, Sick: 0.2, Dead: 0.1}
          Sick: {Well: 0.1 * 3, Dead: 0.7000000000001, Sick: rest}
        """
    bench.run(engine, text).assert_trace("Sick", markov([[0.7, 0.2, 0.1], [0.3, 0, 0.7], [0, 0, 1]])[:, 1])


@BY_CYCLES
def test_one_variable_reads_the_state_in_which_it_is_used(bench, engine):
    run = bench.run(
        engine,
        """
        variables: {p_death: 'ifelse(state == "Sick", 0.25, 0.1)'}
        transitions: {Well: {Sick: 0.2, Dead: p_death, Well: rest}, Sick: {Well: 0.3, Dead: p_death, Sick: rest}}
        """,
    )
    run.assert_trace("Dead", markov()[:, 2])
