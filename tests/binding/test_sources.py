"""How a model's tables are read, and the warnings about them. The data are synthetic."""

import pytest

import healthsim_cli as healthsim

MODEL = """
    time: {horizon: 1}
    population: people.csv
    parameters: {posterior: {draws: draws.csv}}
    events: {never: {at: 100}}
    costs: {care: {start: age * posterior.price}}
    """


def test_summary_rows_are_neither_people_nor_draws(bench, write):
    write("people.csv", "id,age,sbp\n1,50,120\n2,60,130\n3,70,170\nMean,60,140\nSD,10,26.5\n")
    write("draws.csv", "draw,price\nSD,1.53\n1,1\n2,2\n3,4\n")
    assert bench.run("cohort", MODEL).mean("cost") == pytest.approx(60 * 7 / 3)


def test_a_covariance_that_contradicts_its_standard_errors_is_warned_of(write):
    write("res.csv", "term,est,se\nshape,1.5,0.15\nscale,10,1\n")
    write("vcov.csv", ",shape,scale\nshape,0.01,0\nscale,0,0.01\n")
    text = """
        time: {horizon: 1}
        states: [Alive]
        start: Alive
        transitions: {Alive: {Alive: 1}}
        parameters: {fit: {file: res.csv, covariance: vcov.csv}}
        measures: {scale: {start: fit.scale}}
    """
    (warning,) = healthsim.load_model(write("model.yaml", text)).warnings
    assert "logarithms" in warning
