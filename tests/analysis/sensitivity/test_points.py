"""An error in a batch is traced to its point."""

import pytest

from healthsim_cli import InputError, run_dsa
from healthsim_cli.analysis.sensitivity.inputs import Input
from healthsim_cli.analysis.sensitivity.points import explain_error, model_at
from healthsim_cli.errors import Problem
from healthsim_cli.options import option, option_place


def test_the_failing_point_is_found_by_its_label_whatever_the_message_says(one_year):
    varied = Input("p", 0.2, (one_year().parameters.named["p"],), low=1, high=2)
    error = InputError(Problem(None, "it could be run with p=1", draw_label="with p=2"))
    (problem,) = explain_error(error, [[(varied, 1)], [(varied, 2)]]).errors
    assert problem.message == "the model cannot be run with p=2"


@pytest.mark.parametrize("engine", ["cohort", "micro"])
def test_an_impossible_discount_rate_is_found_in_its_batch(one_year, engine):
    with pytest.raises(InputError, match="cannot be run with discount=6\n"):
        run_dsa(one_year(), parameters=["rr", "discount=0:6"], engine=engine, individuals=20)


@pytest.mark.parametrize("argument", ["parameters", "thresholds"])
def test_an_error_in_a_request_names_its_argument(one_year, argument):
    with pytest.raises(InputError) as caught:
        run_dsa(one_year(), **{argument: "rr=1:0"})
    assert [problem.option for problem in caught.value.errors] == [argument]


def test_a_message_calls_only_the_override_that_is_varied_varying(one_year, monkeypatch):
    def rebind(model, overrides):
        raise option_place("overrides", key="time.horizon").error(f"see {option('overrides', key='u')}")

    monkeypatch.setattr("healthsim_cli.analysis.sensitivity.points.rebind", rebind)
    with pytest.raises(InputError) as caught:
        model_at(one_year(), [(Input("time.horizon", 1), 2)])
    assert str(caught.value) == "varying time.horizon: see overrides['u']"
