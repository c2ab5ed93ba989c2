"""Binding the whole of a strategy."""

import pytest

from healthsim_cli import InputError, run_cohort
from tests.engines.harness import assert_mentions


def test_a_hazard_that_steps_too_often_to_be_integrated_is_an_error_with_a_place(bench):
    text = """
        time: {horizon: 10}
        states: [Alive, Dead]
        survival: {overall: {dist: hazard, rate: floor(t * 1e9) / 1e10}}
        partition: {Alive: overall}
        """
    with pytest.raises(InputError) as error:
        run_cohort(bench.load(text))
    assert_mentions(str(error.value), "model.yaml", "too often to be integrated")
