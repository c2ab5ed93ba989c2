"""Doubts about how a table was read reach the model's warnings."""

import healthsim_cli as healthsim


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
