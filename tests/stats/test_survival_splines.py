import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from healthsim_cli.stats.survival import FAMILIES, spline_family
from healthsim_cli.stats.survival.families import floored

pytestmark = pytest.mark.filterwarnings("error")

KNOTS = [-1.6, 0.3, 1.0, 1.9]
GAMMA = [-2.5, 2.6, 0.25, -0.12]
TIMES = np.exp(np.linspace(-6, 6, 121))
SURVIVAL = {"hazard": lambda s: np.exp(-np.exp(s)), "odds": lambda s: special.expit(-s), "normal": stats.norm.sf}
CUMHAZ = {"hazard": np.exp, "odds": lambda s: -special.log_expit(-s), "normal": lambda s: -stats.norm.logsf(s)}


def royston_parmar(x, gamma, knots):
    """The spline as Royston and Parmar (2002) write it."""
    total = gamma[0] + gamma[1] * x
    for coefficient, knot in zip(gamma[2:], knots[1:-1], strict=True):
        weight = (knots[-1] - knot) / (knots[-1] - knots[0])
        inner, first, last = (np.maximum(x - k, 0) ** 3 for k in (knot, knots[0], knots[-1]))
        total = total + coefficient * (inner - weight * first - (1 - weight) * last)
    return total


@pytest.mark.parametrize("scale", SURVIVAL)
def test_survival_follows_the_published_formula_and_inverts(scale):
    family = pickle.loads(pickle.dumps(spline_family(KNOTS, scale)))
    cumhaz = family.cumhaz(TIMES, *GAMMA)
    assert_allclose(np.exp(-cumhaz), SURVIVAL[scale](royston_parmar(np.log(TIMES), GAMMA, KNOTS)), rtol=1e-10)
    assert_allclose(family.inverse(cumhaz, *GAMMA), TIMES, rtol=1e-11)
    assert_array_equal(family.cumhaz([0, np.inf, np.nan], *GAMMA), [0, np.inf, np.nan])
    assert_array_equal(family.inverse([0, np.inf, np.nan], *GAMMA), [0, np.inf, np.nan])
    assert family.inverse(family.cumhaz(2, *GAMMA), *GAMMA) == pytest.approx(2)


def test_with_no_inner_knots_it_is_a_weibull():
    expected = FAMILIES["weibull_ph"].cumhaz(TIMES, 1.3, np.exp(-2))
    assert_allclose(spline_family([0, 1], "hazard").cumhaz(TIMES, -2, 1.3), expected)


def test_coefficients_may_differ_by_draw_and_by_person():
    family = spline_family(KNOTS, "hazard")
    gamma = [np.array([[-2.5], [-2], [-1]]), np.array([2.6, 3])[:, None, None], 0.25, -0.12]
    cumhaz = family.cumhaz(TIMES, *gamma)
    assert_allclose(np.log(cumhaz), royston_parmar(np.log(TIMES), gamma, KNOTS), atol=1e-11)
    assert_allclose(family.inverse(cumhaz, *gamma), np.broadcast_to(TIMES, (2, 3, 121)), rtol=1e-11)
    assert family.inverse(1.0, *gamma).shape == (2, 3, 1)


@given(st.integers(0, 1000))
def test_it_is_undefined_exactly_where_survival_would_rise(seed):
    gamma = np.random.default_rng(seed).normal([0, 1, 0, 0], 0.4, (20, 4)).T
    x = np.linspace(-2, 2.5, 2000)[:, None]
    falls = (np.diff(royston_parmar(x, gamma, KNOTS), axis=0) < 0).any(axis=0)
    family = spline_family(KNOTS, "odds")
    assert_array_equal(np.isnan(family.cumhaz(1, *gamma)), falls)
    assert_array_equal(np.isnan(family.inverse(1, *gamma)), falls)
    times = TIMES[::10, None]
    assert_allclose(family.inverse(family.cumhaz(times, *gamma), *gamma), np.where(falls, np.nan, times), rtol=1e-9)


def test_knots_must_rise():
    with pytest.raises(ValueError, match="rising order"):
        spline_family([0, 2, 1], "hazard")


@pytest.mark.parametrize("scale", SURVIVAL)
def test_a_floored_spline_adds_up_only_the_rises_of_the_cumulative_hazard(scale):
    gamma = np.random.default_rng(3).normal([-1, 0.6, 0, 0], [0.4, 0.5, 0.2, 0.2], (60, 4)).T
    plain = spline_family(KNOTS, scale)
    with np.errstate(all="ignore"):
        dips = plain.floor.is_needed(*gamma[1:])
    assert 10 < dips.sum() < 50
    assert (gamma[1] < 0).any()

    x = np.linspace(-3, 2.5, 55_001)[:, None]
    cumhaz = CUMHAZ[scale](royston_parmar(x, gamma, KNOTS))
    rises = np.maximum(np.diff(cumhaz, axis=0), 0)
    expected = np.cumsum([np.where(gamma[1] > 0, cumhaz[0], 0), *rises], axis=0)[::1000]
    times = np.exp(x[::1000])
    family = floored(plain)
    obtained = family.cumhaz(times, *gamma, dips)
    assert_allclose(obtained, expected, rtol=1e-6, atol=1e-7)
    assert_array_equal(obtained[:, ~dips], plain.cumhaz(times, *gamma)[:, ~dips])
    assert_array_equal(family.cumhaz(0, *gamma, dips), 0)

    hazards = np.geomspace(1e-3, 5, 30)[:, None]
    waits = family.inverse(hazards, *gamma, dips)
    never = family.cumhaz(1e300, *gamma, dips) < hazards
    assert_array_equal(np.isinf(waits), never)
    # With gamma1 barely above 0, a wait can be too short to hold as a number.
    at_once = family.cumhaz(1e-300, *gamma, dips) > hazards
    reached = family.cumhaz(waits, *gamma, dips)
    assert_allclose(np.where(never | at_once, hazards, reached), np.broadcast_to(hazards, reached.shape), rtol=1e-7)
