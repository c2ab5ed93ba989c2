"""Watching how far a run reads its look-up tables."""

from healthsim_cli import run_cohort
from healthsim_cli.model.lookups import watch_lookups

MODEL = """
    time: {horizon: 5}
    tables: {prices: {rows: [{age: 60, price: 1}, {age: 62, price: 2}], keys: {age: step}}}
    costs: {care: {states: prices(60 + years)}}
    """


def test_a_watch_records_the_highest_key_that_was_looked_up(bench):
    model = bench.load(MODEL)
    with watch_lookups() as highest_keys:
        run_cohort(model)
    assert highest_keys == {model.lookups["prices"]: {0: 65}}


def test_a_watch_sees_nothing_of_the_runs_before_and_after_it(bench):
    model = bench.load(MODEL)
    run_cohort(model)
    with watch_lookups() as highest_keys:
        pass
    run_cohort(model)
    assert highest_keys == {}
