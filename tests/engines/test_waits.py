"""Sampled waits follow each curve, whether or not the clock has already run."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.engines.harness import EVERY_ENGINE, assert_share, exactly

ROWS = "rows: [{time: 1, survival: 0.8}, {time: 2, survival: 0.8}, {time: 4, survival: 0.4}]"
TABLES = """tables:
  steps: {rows: [{age: 0, r: 0.3}, {age: 1.25, r: 0}, {age: 2.5, r: 0.6}, {age: 4, r: 0.1}], keys: {age: step}}
  slopes: {rows: [{age: 0, r: 0}, {age: 3, r: 0.6}], keys: {age: linear}}
"""


def tabulated(power=1):
    return lambda t: np.interp(t, [0, 1, 2, 4], np.array([1, 0.8, 0.8, 0.4]) ** power)


def stepped(t):
    return np.interp(t, [0, 1.25, 2.5, 4, 104], [0, 0.375, 0.375, 1.275, 11.275])


def spline(t):
    x = np.log(np.maximum(t, 1e-300))
    cubes = [np.maximum(x - knot, 0) ** 3 for knot in (-1, 0.5, 1.5)]
    return -1.5 + 1.4 * x + 0.05 * (cubes[1] - 0.4 * cubes[0] - 0.6 * cubes[2])


def generalised_gamma(q):
    return stats.gengamma(q**-2, q / 0.8, scale=np.exp(1) * (q**2) ** (0.8 / q)).sf


SPLINE = "dist: spline, knots: [-1, 0.5, 1.5], gamma: [-1.5, 1.4, 0.05]"
CURVES = {
    "dist: exponential, rate: 0.3": stats.expon(scale=1 / 0.3).sf,
    "dist: weibull, shape: 0.7, scale: 3": stats.weibull_min(0.7, scale=3).sf,
    "dist: weibull_ph, shape: 1.6, scale: 0.1": lambda t: np.exp(-0.1 * t**1.6),
    "dist: gompertz, shape: 0.4, rate: 0.08": stats.gompertz(0.2, scale=2.5).sf,
    "dist: gompertz, shape: -0.5, rate: 0.4": lambda t: np.exp(0.8 * np.expm1(-0.5 * t)),
    "dist: gompertz, shape: 0, rate: 0.3": lambda t: np.exp(-0.3 * t),
    "dist: lognormal, meanlog: 1, sdlog: 0.7": stats.lognorm(0.7, scale=np.e).sf,
    "dist: loglogistic, shape: 2.2, scale: 3": lambda t: 1 / (1 + (t / 3) ** 2.2),
    "dist: gamma, shape: 2.5, rate: 0.8": stats.gamma(2.5, scale=1.25).sf,
    "dist: gengamma, mu: 1, sigma: 0.8, q: 0.6": generalised_gamma(0.6),
    "dist: gengamma, mu: 1, sigma: 0.8, q: -0.7": generalised_gamma(-0.7),
    f"{SPLINE}, scale: hazard": lambda t: np.exp(-np.exp(spline(t))),
    f"{SPLINE}, scale: odds": lambda t: special.expit(-spline(t)),
    f"{SPLINE}, scale: normal": lambda t: special.ndtr(-spline(t)),
    "dist: lognormal, meanlog: 1, sdlog: 1, hazard_ratio: 1.7": lambda t: stats.lognorm(1, scale=np.e).sf(t) ** 1.7,
    "dist: weibull, shape: 2, scale: 2, hazard_ratio: 0.5, cure: 0.3": lambda t: 0.3 + 0.7 * np.exp(-(t**2) / 8),
    "dist: exponential, rate: 1, hazard_ratio: 0": np.ones_like,
    "dist: exponential, rate: 1, cure: 1": np.ones_like,
    f"dist: table, {ROWS}, beyond: never": tabulated(),
    f"dist: table, {ROWS}, beyond: never, hazard_ratio: 2, cure: 0.1": lambda t: 0.1 + 0.9 * tabulated(2)(t),
    f"dist: table, {ROWS}, beyond: last_hazard": lambda t: tabulated()(t) * 0.5 ** (np.maximum(t - 4, 0) / 2),
    "dist: table, rows: [{time: 5, survival: 0}]": lambda t: np.maximum(1 - t / 5, 0),
    "dist: hazard, rate: 0.2": lambda t: np.exp(-0.2 * t),
    "dist: hazard, rate: steps(t)": lambda t: np.exp(-stepped(t)),
    "dist: hazard, rate: steps(t), hazard_ratio: 2, cure: 0.2": lambda t: 0.2 + 0.8 * np.exp(-2 * stepped(t)),
    "dist: hazard, rate: slopes(t)": lambda t: np.exp(-0.1 * np.minimum(t, 3) ** 2 - 0.6 * np.maximum(t - 3, 0)),
    "dist: hazard, rate: 0.05 * exp(0.4 * t)": lambda t: np.exp(-0.125 * np.expm1(0.4 * t)),
    "dist: hazard, rate: 0.25 / sqrt(t)": lambda t: np.exp(-0.5 * np.sqrt(t)),
    "dist: hazard, rate: 'ifelse(t < 2.2, 0.1, 0.1 * t)'": lambda t: np.exp(
        -0.1 * np.minimum(t, 2.2) - 0.05 * (np.maximum(t, 2.2) ** 2 - 2.2**2)
    ),
}
TIMES = np.arange(13) / 2


def dying(curve, entry):
    """People become Sick at `entry`, and from then on can die, on the model's clock."""
    return f"""{TABLES}
time: {{horizon: 6, cycle_length: 0.5}}
events:
  entry: {{from: [Well], to: Sick, at: {entry}}}
  death: {{from: [Sick], to: Dead, clock: model, after: {{{curve}}}}}
"""


@EVERY_ENGINE
@pytest.mark.parametrize("entry", [0, 1.5])
@pytest.mark.parametrize("curve", CURVES)
def test_waits_follow_the_curve_given_the_reading_of_the_clock(bench, engine, entry, curve):
    survival = CURVES[curve]
    cured = float(curve.partition("cure: ")[2] or 0)  # nobody was at risk before entry, so the share is still this
    uncured = [survival(time) - cured for time in (np.maximum(TIMES, entry), np.float64(entry))]
    expected = (1 - cured) * (1 - uncured[0] / uncured[1]) if cured < 1 else np.zeros_like(TIMES)
    run = bench.run(engine, dying(curve, entry), 10_000)
    if engine == "cohort":
        assert run.share("Dead") == pytest.approx(expected, abs=1e-6)
    else:
        run.assert_trace("Dead", expected)


@pytest.mark.parametrize("curve", CURVES)
def test_other_events_leave_each_persons_wait_as_it_was(bench, curve):
    run = bench.run(
        "des",
        dying(curve, 0)
        + "  visit: {when: visits, after: {dist: exponential, rate: 1}}\n"
        + "strategies: {Quiet: {visits: false}, Busy: {visits: true}}",
        300,
        save=True,
    )
    assert run.people("Busy")["life_years"].to_numpy() == exactly(run.people("Quiet")["life_years"].to_numpy(), 1e-6)


@pytest.mark.parametrize(
    ("hazard", "curve"),
    [
        ("0.08 * exp(0.4 * t)", "dist: gompertz, shape: 0.4, rate: 0.08"),
        ("0.16 * t^0.6", "dist: weibull_ph, shape: 1.6, scale: 0.1"),
        ("0.2 * t^-0.5", "dist: weibull_ph, shape: 0.5, scale: 0.4"),
    ],
)
def test_a_hazard_formula_gives_each_person_the_wait_of_the_curve_it_describes(bench, hazard, curve):
    written, named = (bench.run("des", dying(c, 0), 500, save=True) for c in (f"dist: hazard, rate: {hazard}", curve))
    assert written.people()["life_years"].to_numpy() == pytest.approx(named.people()["life_years"], rel=1e-5, abs=1e-6)


@EVERY_ENGINE
def test_a_life_table_is_read_by_each_rows_own_age_in_a_model_in_months(bench, engine):
    run = bench.run(
        engine,
        TABLES
        + """
time: {unit: month, horizon: 48, cycle_length: 6}
population: {rows: [{age: 0.4, k: 1}, {age: 1.9, k: 2}]}
events: {death: {to: Dead, clock: model, after: {dist: hazard, rate: k * steps(age + t_years) / 12}}}
""",
    )
    years = np.arange(9) / 2
    curves = [np.exp(k * (stepped(age) - stepped(age + years))) for age, k in [(0.4, 1), (1.9, 2)]]
    run.assert_trace("Well", np.mean(curves, axis=0))


@pytest.mark.parametrize("engine", ["micro", "des"])
@pytest.mark.parametrize(
    ("rate", "cumulative"),
    [
        ("steps(age + t)", lambda age, t: stepped(age + t) - stepped(age)),
        ("0.05 * exp(0.3 * (age + t))", lambda age, t: np.exp(0.3 * age) * np.expm1(0.3 * t) / 6),
        ("0.5 / (1 + age * t)", lambda age, t: 0.5 * np.log1p(age * t) / age),
        ("0.4 * (t > age)", lambda age, t: 0.4 * max(t - age, 0)),
    ],
)
def test_a_hazard_follows_ages_that_differ_for_everyone(bench, engine, rate, cumulative):
    run = bench.run(
        engine,
        f"""{TABLES}
population: {{attributes: {{age: {{dist: uniform, min: 0.5, max: 3}}}}}}
events: {{death: {{to: Dead, clock: model, after: {{dist: hazard, rate: '{rate}'}}}}}}
""",
        5000,
    )
    ages = np.linspace(0.5, 3, 201)
    expected = [integrate.trapezoid([np.exp(-cumulative(age, t)) for age in ages], ages) / 2.5 for t in range(7)]
    run.assert_trace("Well", np.array(expected))


@EVERY_ENGINE
def test_a_life_table_that_ends_in_certain_death_ends_everyone(bench, engine):
    run = bench.run(
        engine,
        """
        tables: {q: {rows: [{age: 0, p: 0.1}, {age: 3, p: 1}], keys: {age: step}}}
        events:
          onset: {from: [Well], to: Sick, after: {dist: exponential, rate: 0.2}}
          death: {to: Dead, clock: model, after: {dist: hazard, rate: prob_to_rate(q(t + 0.5))}}
        measures: {deaths: {events: {death: 1}}}
        """,
    )
    assert run.share("Dead")[3:] == exactly(np.ones(4))
    assert run.mean("deaths") == exactly(1)
    if engine == "des":
        run.assert_mean("life_years", (0.9**2.5 - 1) / np.log(0.9))


@EVERY_ENGINE
def test_entering_after_survival_has_reached_zero_makes_the_event_certain(bench, engine):
    run = bench.run(engine, dying("dist: table, rows: [{time: 1, survival: 0}]", 2), 50)
    assert run.share("Dead")[5:] == exactly(np.ones(8))


def test_a_clock_far_into_the_tail_still_gives_the_right_wait(bench):
    run = bench.run("des", dying("dist: weibull, shape: 1.01, scale: 0.005", 5), save=True)
    waits = run.people()["life_years"] - 5
    assert_share((waits > 0.004).mean(), np.exp(1000**1.01 - 1000.8**1.01), 20_000)


@EVERY_ENGINE
def test_a_rate_of_zero_is_no_risk_however_steep_the_curve(bench, engine):
    text = """
        population: {rows: [{k: 0}, {k: 1}]}
        events: {death: {to: Dead, clock: model, after: {dist: gompertz, shape: 200, rate: k}}}
        """
    assert bench.run(engine, text, 10).share("Dead")[-1] == exactly(0.5)
