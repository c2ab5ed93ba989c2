"""Many events in one life: what they leave alone stands, what they change is seen, in any order of work."""

import numpy as np
import pandas as pd
import pytest

from healthsim_cli.engines.individual.des import backlog, queues
from healthsim_cli.engines.interface import BlockSize
from healthsim_cli.errors import InputError
from healthsim_cli.formulas.distinct import distinct
from healthsim_cli.runs.job import Job
from tests.engines.harness import exactly

DEATH = "death: {to: Dead, clock: model, after: {dist: hazard, rate: '0.1 + 0.2 * (t > 2)'}}"
RELAPSING = """
    strategies: {A: {gap: 0.5}, B: {gap: 0.3}}
    discount: 0.03
    population: {attributes: {frailty: {dist: uniform, min: 0.5, max: 2}}}
    trackers: {reading: 0, relapses: 0}
    events:
      death: {to: Dead, clock: model, after: {dist: gompertz, shape: 0.1, rate: 0.05 * frailty * (1 + relapses)}}
      relapse:
        {from: Well, to: Sick, clock: model, after: {dist: hazard, rate: t > frailty}, set: {relapses: relapses + 1}}
      recovery: {from: Sick, to: Well, after: {dist: weibull, shape: 1.5, scale: 1}}
      visit: {every: gap, set: {reading: 'normal(time, 1)'}}
    costs: {care: {states: {Sick: time_in_state * relapses, Well: time}, events: {visit: reading}}}
    """


def test_visits_that_change_nothing_leave_each_life_as_it_was(bench):
    rest = "\ndiscount: 0.03\ncosts: {care: {states: 1 + time}}"
    quiet = bench.run("des", f"events: {{{DEATH}}}{rest}", 200, save=True)
    busy = bench.run("des", f"events: {{{DEATH}, visit: {{at: 0.25, to: Well}}}}{rest}", 200, save=True)
    assert busy.people()["cost"].to_numpy() == exactly(quiet.people()["cost"].to_numpy())
    assert busy.accrual("cost") == exactly(quiet.accrual("cost"))


@pytest.mark.parametrize("factor", ["1", "level"])
@pytest.mark.parametrize("ending", ["", "leave: {at: 4, to: Sick},", "leave: {at: 4, to: Dead},"])
def test_a_hazard_that_is_undefined_between_two_visits_is_caught(bench, ending, factor):
    hazard = f"{{dist: hazard, rate: '{factor} * ifelse(t > 2.1 and t < 2.2, -1, 0)'}}"
    model = f"""
        trackers: {{level: 1}}
        events: {{{ending} visit: {{every: 0.5}}, death: {{from: Well, to: Dead, clock: model, after: {hazard}}}}}
        """
    with pytest.raises(InputError, match=r"(?s)at t = 2\.1.*state Well"):
        bench.run("des", model, 5)


def test_a_hazard_may_be_undefined_after_everyone_has_left(bench):
    model = """
        events:
          leave: {at: 2, to: Sick, from: Well}
          visit: {every: 0.5}
          death: {from: Well, to: Dead, clock: model, after: {dist: hazard, rate: 'ifelse(t > 3, -1, 0)'}}
        measures: {sick: {states: {Sick: 1}}}
        """
    assert bench.run("des", model, 5).mean("sick") == exactly(4)


def test_results_depend_neither_on_the_blocks_nor_on_the_batches(bench, monkeypatch):
    usual = bench.run("des", RELAPSING, 60, save=True)
    monkeypatch.setattr(Job, "block_size", lambda job: BlockSize(draws=1, people=35))
    monkeypatch.setattr(queues, "_PEOPLE_AT_ONCE", 20)
    monkeypatch.setattr(backlog, "_FEWEST_AT_ONCE", 0)
    divided = bench.run("des", RELAPSING, 60, save=True)
    for table in ("summary", "trace", "accrual", "tracker_means", "individuals", "paths"):
        pd.testing.assert_frame_equal(divided[table], usual[table], rtol=1e-9, atol=1e-10, obj=table)


def test_people_are_alike_only_if_all_their_inputs_are():
    columns = np.random.default_rng(2).choice([0, 1, 2, np.nan], (3, 300))
    columns[2, :100] = np.arange(100)
    one_of_each, group = distinct(columns, 300)
    assert np.array_equal(columns[:, one_of_each][:, group], columns, equal_nan=True)
    assert len(one_of_each) == np.unique(np.nan_to_num(columns, nan=-1), axis=1).shape[1]
