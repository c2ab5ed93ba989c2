"""A model's files of people and of draws. The data are synthetic."""

import pytest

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
