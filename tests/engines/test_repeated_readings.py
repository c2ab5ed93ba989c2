"""An `at` event happens once for each reading of its clock, however many of those fall in one cycle."""

import numpy as np
import pytest

from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, exactly


@EVERY_ENGINE
@pytest.mark.parametrize(
    ("second", "doses"), [("0.75", 2), ("1", 2), ("1.5", 2), ("0.25", 1), ("0.35 - 0.1", 1), ("0.1", 1)]
)
def test_an_event_happens_again_only_at_a_later_reading(bench, engine, second, doses):
    model = f"""
        events:
          dose: {{at: 'ifelse(state == "Well", 0.25, {second})', clock: model, to: Sick}}
        measures: {{doses: {{events: {{dose: 1}}}}}}
        """
    assert bench.run(engine, model, 3).mean("doses") == exactly(doses)


@EVERY_ENGINE
def test_a_chain_of_readings_with_branches_is_followed_to_its_end(bench, engine):
    model = """
        states: [A, B, C, Dead]
        start: A
        events:
          visit:
            at: ifelse(state == "A", 0.2, ifelse(state == "B", 0.4, 0.6))
            clock: model
            to: {B: 0.5, C: 0.3, Dead: rest}
          test: {from: [B], at: 0}
        measures: {visits: {events: {visit: 1}}, tests: {events: {test: 1}}}
        """
    run = bench.run(engine, model)
    at_third_visit = 0.3 + 0.5 * 0.3
    run.assert_mean("visits", 1 + 0.5 + at_third_visit)
    run.assert_mean("tests", 0.5 + 0.5 * 0.5 + at_third_visit * 0.5)


@EVERY_ENGINE
def test_each_row_has_its_own_readings(bench, engine):
    model = """
        population:
          rows: [{kind: earlier, second: 0.1}, {kind: same, second: 0.25}, {kind: later, second: 0.75}]
          group_by: [kind]
        events:
          dose: {at: 'ifelse(state == "Well", 0.25, second)', clock: model, to: Sick}
        measures: {doses: {events: {dose: 1}}}
        """
    summary = bench.run(engine, model, 30)["summary"].set_index("group")
    doses = {
        group.removeprefix("kind="): mean for group, mean in summary[summary["outcome"] == "doses"]["mean"].items()
    }
    assert [doses[kind] for kind in ("earlier", "same", "later")] == exactly([1, 1, 2])


@EVERY_ENGINE
def test_each_draw_has_its_own_readings(bench, engine):
    model = """
        parameters:
          first: {dist: uniform, min: 0, max: 1}
          second: {dist: uniform, min: 0, max: 1}
        events:
          dose: {at: 'ifelse(state == "Well", first, second)', clock: model, to: Sick}
        measures: {doses: {events: {dose: 1}}, gap: {start: second - first}}
        """
    run = bench.psa(model, engine=engine, people=2)
    expected = np.where(run.draws("gap") > 0, 2, 1)
    assert set(expected) == {1, 2}
    assert run.draws("doses") == exactly(expected)


@BY_CYCLES
def test_a_second_reading_reaches_only_the_tunnel_slots_that_had_the_first(bench, engine):
    """Those who fell sick in the first cycle die before the dose at 2.5."""
    model = """
        states: [Well, Sick, Treated, Dead]
        events:
          onset: {from: [Well], to: Sick, after: {dist: exponential, rate: 0.5}}
          death: {from: [Sick], to: Dead, at: 1.25}
          dose: {from: [Sick, Treated], at: 'ifelse(state == "Sick", 2.5, 2.75)', clock: model, to: Treated}
        measures: {doses: {events: {dose: 1}}}
        """
    sick_in_second_or_third_cycle = np.exp(-0.5) - np.exp(-1.5)
    bench.run(engine, model).assert_mean("doses", 2 * sick_in_second_or_third_cycle)
