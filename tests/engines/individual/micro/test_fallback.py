"""The fast path gives way to simulating each person when it meets an invalid value, and for no other reason."""

import pytest

from healthsim_cli import InputError
from healthsim_cli.engines.individual.micro import engine
from healthsim_cli.engines.individual.micro.profiles import InvalidProfileError
from tests.engines.harness import assert_mentions, exactly

PEOPLE = 200


@pytest.fixture
def fallbacks(monkeypatch):
    """The errors with which the fast path has given way."""
    errors = []
    simulate_by_profile = engine.simulate_by_profile

    def watched(*arguments):
        try:
            return simulate_by_profile(*arguments)
        except InvalidProfileError as error:
            errors.append(error)
            raise

    monkeypatch.setattr(engine, "simulate_by_profile", watched)
    return errors


@pytest.mark.parametrize(
    "model",
    [
        "costs: {care: {states: log(2 - time)}}",
        "transitions: {Well: {Sick: 0.4 * cycle, Well: rest}, Sick: {Sick: 1}}",
        "events: {die: {to: Dead, after: {dist: exponential, rate: 0.1, cure: age / 50}}}",
        "trackers: {x: 0}\nevents: {visit: {at: 2, set: {x: log(x - 1)}}}",
    ],
    ids=["value", "probability", "cured share", "set"],
)
def test_an_invalid_value_is_reported_for_an_individual(bench, fallbacks, model):
    message = bench.refusal("micro", model + "\npopulation: {rows: [{age: 60}]}", PEOPLE)
    assert len(fallbacks) == 1
    assert_mentions(message, "individual")


def test_a_personal_factor_may_be_undefined_in_a_state_that_nobody_enters(bench, fallbacks):
    model = """
        population: {attributes: {z: {dist: normal, mean: 0, sd: 1}}}
        transitions: {Well: {Well: 1}, Sick: {Sick: 1}}
        costs: {care: {states: {Well: 2, Sick: log(z)}}}
        """
    assert bench.run("micro", model, PEOPLE).mean("cost") == exactly(12)
    assert len(fallbacks) == 1


def test_another_error_in_the_fast_path_is_not_hidden(bench, monkeypatch):
    def fail(*arguments):
        raise InputError("from the fast path")

    monkeypatch.setattr(engine, "simulate_by_profile", fail)
    assert_mentions(bench.refusal("micro", "costs: {care: {states: 1}}", PEOPLE), "from the fast path")
