"""Which parameters are fitted, and why one cannot be."""

import pytest

from healthsim_cli import InputError

UNIFORM = "{value: 0.3, range: [0, 1]}"


def dead(observed, se, time=1):
    return {"state": "Dead", "time": time, "observed": observed, "se": se}


def warned(results, words):
    return any(words in warning for warning in results.warnings)


def test_a_range_is_fitted_beside_distributions_only_when_named(two_states, calibrate):
    model = two_states(f"{{a: {{dist: beta, mean: 0.5, se: 0.1}}, b: {UNIFORM}}}", "a * b")
    results = calibrate(model, [dead(0.15, 0.01)])
    assert results.run["fitted"] == ["a"] and warned(results, "also respond to b")


@pytest.mark.parametrize(
    ("names", "overrides", "message"),
    [
        (["onsett"], {}, "did you mean 'onset'"),
        (["fixed"], {}, "give it a `dist` or a `range`"),
        (["doubled"], {}, "follows from other parameters"),
        (["onset"], {"onset": 0.1}, "`overrides` has fixed it"),
        ([], {"onset": 0.1, "p_die": 0.1}, "nothing to fit"),
    ],
)
def test_a_parameter_without_a_prior_is_refused(illness, calibrate, names, overrides, message):
    with pytest.raises(InputError, match=message):
        calibrate(illness(**overrides), [dead(0.1, 0.01, time=5)], *names)


@pytest.mark.parametrize(
    ("prior", "message"),
    [("{dist: bernoulli, p: 0.5, value: 0}", "discrete"), ("{dist: beta, mean: 0.1, se: 0}", "one")],
)
def test_a_prior_without_a_density_is_refused(two_states, calibrate, prior, message):
    with pytest.raises(InputError, match=f"cannot be fitted.*{message}"):
        calibrate(two_states(f"{{p: {prior}}}"), [dead(0.1, 0.01)], "p")


def test_a_discrete_parameter_is_held_at_its_base_value_with_a_warning(two_states, calibrate):
    model = two_states("{p: {dist: beta, alpha: 2, beta: 8}, k: {dist: poisson, mean: 2, value: 2}}", "p / (1 + k)")
    results = calibrate(model, [dead(0.1, 0.01)])
    assert results.run["fitted"] == ["p"]
    assert warned(results, "k is held at its base value: its distribution is discrete")
