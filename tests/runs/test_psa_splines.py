"""PSA draws in which a spline's hazard dips below 0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import healthsim_cli as healthsim

KNOTS = [-1.883126325, -0.3549129195, 0.2659922543, 1.243239792]
SPLINE = f"""
time: {{horizon: 6, cycle_length: 0.25}}
discount: 0
states: [Alive, Dead]
dead: [Dead]
parameters:
  g0: -0.95
  g1: {{dist: normal, mean: 1.2, sd: 0.3}}
  g2: {{dist: normal, mean: 0.3, sd: 0.3}}
  g3: {{dist: normal, mean: -0.3, sd: 0.2}}
survival:
  os: {{dist: spline, knots: {KNOTS}, gamma: [g0, g1, g2, g3]}}
"""
PARTITION = SPLINE + "partition: {Alive: os}\n"
EVENTS = SPLINE + "start: Alive\nevents: {death: {after: os, to: Dead}}\n"


def floored_by_hand(parameters):
    """Times, and by draw the survival at each and whether the hazard dips, from the rises of the plain curve."""
    times = np.arange(1, 6001) / 1000
    x = np.log(times)[:, None]
    log_cumhaz = -0.95 + parameters["g1"].to_numpy() * x
    for name, knot in zip(("g2", "g3"), KNOTS[1:-1], strict=True):
        weight = (KNOTS[-1] - knot) / (KNOTS[-1] - KNOTS[0])
        inner, first, last = (np.maximum(x - each, 0) ** 3 for each in (knot, KNOTS[0], KNOTS[-1]))
        log_cumhaz += parameters[name].to_numpy() * (inner - weight * first - (1 - weight) * last)
    rises = np.diff(np.exp(log_cumhaz), axis=0, prepend=0)
    survival = np.exp(-np.cumsum(np.maximum(rises, 0), axis=0))
    return np.append(0, times), np.vstack([np.ones(len(parameters)), survival]), (rises < 0).any(axis=0)


@pytest.mark.parametrize("text", [PARTITION, EVENTS], ids=["partition", "events"])
def test_a_cohort_holds_the_hazard_at_0_and_counts_the_draws(write, text):
    results = healthsim.run_psa(healthsim.load_model(write("model.yaml", text)), 200, engine="cohort")
    times, survival, dips = floored_by_hand(results["parameters"])
    assert 20 < dips.sum() < 180
    assert_allclose(results["draws"]["life_years"], np.trapezoid(survival[::250], times[::250], axis=0), rtol=1e-5)
    assert results.run["floored"] == {"curve os": dips.sum()}
    assert f"dips below 0 in {dips.sum()} of 200 draws" in results.warnings[-1]


def test_des_draws_its_waits_from_the_floored_curve(write):
    people = 20_000
    results = healthsim.run_psa(healthsim.load_model(write("model.yaml", EVENTS)), 12, individuals=people)
    times, survival, dips = floored_by_hand(results["parameters"])
    assert dips.any()
    most_sd = 3  # of a time between 0 and 6
    expected = np.trapezoid(survival, times, axis=0)
    assert_allclose(results["draws"]["life_years"], expected, atol=4 * most_sd / people**0.5)


@pytest.mark.parametrize("run", [healthsim.run_cohort, healthsim.run_psa])
def test_in_the_base_case_it_is_an_error(write, run):
    model = healthsim.load_model(write("model.yaml", PARTITION), overrides={"parameters.g2.mean": 2})
    with pytest.raises(healthsim.InputError, match="survival would rise"):
        run(model)
