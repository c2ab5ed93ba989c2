"""Draws that share a block have, in every table, the totals that each has alone."""

import numpy as np
import pytest

from healthsim_cli.engines.totals import Detail
from healthsim_cli.model.draws import Draws
from healthsim_cli.runs.blocks import Block
from healthsim_cli.runs.job import Job
from tests.engines.harness import EVERY_ENGINE

MODEL = """
    time: {horizon: 4}
    discount: {costs: r, effects: r / 2, at: AT}
    parameters: {r: 0.03, risk: 0.3, price: 100}
    population: {rows: [{age: 50}, {age: 70}], group_by: [age]}
    trackers: {spells: 0}
    events:
      onset: {from: Well, to: Sick, after: {dist: weibull, shape: 1.3, scale: 1 / risk}, set: {spells: 1}}
      death: {to: Dead, after: {dist: exponential, rate: risk * age / 200}}
    costs:
      steady: {states: {Well: 10, Sick: price}}
      rising: {states: {Sick: price * time_in_state, Well: floor(time) + price}}
      stepping: {states: {Sick: floor(time_in_state)}}
      once: {events: {onset: price}}
    effects: {qaly: {states: 1 - age / 200}}
    """
VALUES = {"r": np.array([0, 0.02, 0.2]), "risk": np.array([0.2, 0.5, 0.3]), "price": np.array([100.0, 50, 70])}
TABLES = ("discounted", "undiscounted", "trace", "accrual", "undiscounted_accrual", "by_state", "tracker_sums")


@EVERY_ENGINE
@pytest.mark.parametrize("at", ["exact", "cycle_end"])
@pytest.mark.parametrize("people", [2, 200])
def test_each_draw_has_its_own_parameters_and_discount_rate(bench, engine, at, people):
    model = bench.load(MODEL.replace("AT", at))
    job = Job.of(model, engine, people, detail=Detail(trace=True, accrual=True, trackers=True))
    draws = Draws(VALUES, count=3)
    together = job.run_block(Block(draws, range(job.individuals))).arrays()
    assert len(np.unique(together["discounted"][0, :, 0].sum(axis=0))) == 3
    for draw in range(draws.count):
        alone = job.run_block(Block(draws.take(np.array([draw])), range(job.individuals))).arrays()
        for table in TABLES:
            np.testing.assert_allclose(together[table][..., draw], alone[table][..., 0], 1e-7, 1e-9, err_msg=table)
