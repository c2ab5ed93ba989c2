"""Trackers and attributes: what individuals carry, and when it is read."""

import numpy as np
import pytest

from tests.engines.harness import BY_CYCLES, INDIVIDUALS, exactly, markov

ALTERNATING = "transitions: {Well: {Sick: 1}, Sick: {Well: time_in_state >= 1, Sick: rest}}"


def test_trackers_update_together_after_every_move_and_never_at_time_zero(bench):
    run = bench.run(
        "micro",
        f"""
        time: {{horizon: 6, count: all}}
        {ALTERNATING}
        trackers:
          moves: {{initial: 0, update: moves + 1}}
          lagged: {{initial: 9, update: moves}}
          spell: {{initial: 0, update: 'ifelse(state == "Sick", spell + 1, 0)'}}
          onsets: {{initial: 0, update: 'onsets + (state == "Sick" and previous_state == "Well")'}}
          stamp: {{initial: -1, update: time}}
          stayed: {{initial: -1, update: time_in_state}}
        measures:
          moves: {{states: moves}}
          lagged: {{states: lagged}}
          spell: {{states: spell}}
          onsets: {{states: onsets}}
          stamp: {{states: stamp}}
          stayed: {{states: stayed}}
          at_recovery: {{transitions: {{Sick -> Well: spell}}}}
        """,
        3,
    )
    assert run.accrual("moves") == exactly([0, 1, 2, 3, 4, 5, 6])
    assert run.accrual("lagged") == exactly([9, 0, 1, 2, 3, 4, 5])
    assert run.accrual("spell") == exactly([0, 1, 2, 0, 1, 2, 0])
    assert run.accrual("onsets") == exactly([0, 1, 1, 1, 2, 2, 2])
    assert run.accrual("stamp") == exactly([-1, 1, 2, 3, 4, 5, 6])
    assert run.accrual("stayed") == exactly([-1, 0, 1, 0, 0, 1, 0])
    assert run.mean("at_recovery") == exactly(4)


def test_a_tracker_of_past_illness_equals_a_model_with_one_more_state(bench):
    run = bench.run(
        "micro",
        """
        trackers: {ever: {initial: false, update: 'ever or state == "Sick"'}}
        transitions:
          Well: {Sick: 'ifelse(ever, 0.6, 0.2)', Well: rest}
          Sick: {Well: 0.5, Dead: 0.1, Sick: rest}
        """,
    )
    matrix = [[0.8, 0.2, 0, 0], [0, 0.4, 0.5, 0.1], [0, 0.6, 0.4, 0], [0, 0, 0, 1]]
    run.assert_trace("Sick", markov(matrix, start=(1, 0, 0, 0))[:, 1])


@INDIVIDUALS
def test_around_an_event_come_move_values_then_set_then_update_then_event_values(bench, engine):
    run = bench.run(
        engine,
        """
        time: {horizon: 4, count: start}
        trackers:
          a: {initial: 1}
          b: {initial: 2}
          c: {initial: 0, update: c + 10 * a}
        events:
          swap: {from: [Well], to: Sick, at: 1, set: {a: b, b: a, c: 5}}
          quiet: {from: [Sick], at: 1, set: {b: b + 6}}
        measures:
          moving: {transitions: {Well -> Sick: 100 * a + 10 * b + c}}
          swapped: {events: {swap: 1000 * a + 100 * b + c}}
          quietly: {events: {quiet: 100 * b + c}}
          held: {states: b}
        """,
        3,
    )
    assert [run.mean(name) for name in ("moving", "swapped", "quietly")] == exactly([120, 2125, 725])
    assert run.accrual("held")[:4] == exactly([2, 1, 7, 7])


@INDIVIDUALS
def test_in_an_events_model_only_an_event_with_to_updates_trackers(bench, engine):
    run = bench.run(
        engine,
        """
        population: {rows: [{age: 60}]}
        trackers:
          moves: {initial: 0, update: moves + 1}
          age_at_entry: {initial: age, update: age + years}
        events:
          again: {to: Well, at: 2}
          visit: {at: 1}
        measures: {moves: {events: {visit: moves}}, ages: {events: {visit: age_at_entry}}}
        """,
        3,
    )
    assert [run.mean("moves"), run.mean("ages")] == exactly([0 + 1 + 2, 60 + 62 + 64])


@INDIVIDUALS
def test_a_tracker_starts_from_the_state_the_strategy_and_the_attributes(bench, engine):
    run = bench.run(
        engine,
        """
        strategies: {A: {k: 1}, B: {k: 3}}
        start: {Well: 0.5, Sick: 0.5}
        population: {attributes: {x: {dist: uniform, min: 1, max: 2}}}
        trackers: {load: {initial: 'k * x * (state == "Sick")'}}
        events: {never: {at: 100}}
        costs: {load: {start: load}}
        """,
        50,
        save=True,
    )
    people = run.people("B")
    assert people["cost"].to_numpy() == exactly((3 * people["x"] * (people["start_state"] == "Sick")).to_numpy())


@INDIVIDUALS
def test_attributes_are_drawn_once_for_each_person_and_shared_between_strategies(bench, engine):
    run = bench.run(
        engine,
        """
        strategies: {A: {}, B: {}}
        parameters: {spread: 2}
        population:
          rows: [{centre: 10}, {centre: 30}]
          attributes:
            square: (x - centre)^2
            x: {dist: normal, mean: centre, sd: spread}
            y: {dist: normal, mean: x, sd: 1}
            twin: {dist: normal, mean: centre, sd: spread}
            frailty: {dist: gamma, shape: 2, rate: 2}
            smoker: {dist: bernoulli, p: centre / 100}
            visits: {dist: poisson, mean: 3}
            site: {dist: categorical, probs: {north: 0.2, south: 0.8}}
        events: {death: {to: Dead, after: {dist: exponential, rate: 0.3 * frailty}}}
        measures:
          variance: {start: square}
          residual: {start: (y - x)^2}
          covariance: {start: (x - centre) * (twin - centre)}
          smoking: {start: smoker * centre}
          visiting: {start: visits^2}
          northern: {start: site == "north"}
        """,
        save=True,
    )
    expected = {"variance": 4, "residual": 1, "covariance": 0, "smoking": 5, "visiting": 12, "northern": 0.2}
    for outcome, mean in expected.items():
        run.assert_mean(outcome, mean)
    run.assert_trace("Well", (1 + 0.15 * np.arange(7)) ** -2)
    assert run.people("A").drop(columns="strategy").equals(run.people("B").drop(columns="strategy"))
    assert set(run.people()["site"]) == {"north", "south"}


@BY_CYCLES
def test_computed_attributes_need_no_individuals(bench, engine):
    run = bench.run(
        engine,
        """
        population:
          rows: [{kg: 80, m: 2}, {kg: 90, m: 1.5}, {kg: 40, m: 1}]
          attributes: {obese: bmi > 30, bmi: kg / m^2}
          weight: 1 + obese
        costs: {care: {start: bmi}}
        """,
    )
    run.assert_mean("cost", (20 + 2 * 40 + 2 * 40) / 5)


@INDIVIDUALS
def test_starting_shares_may_read_a_drawn_attribute(bench, engine):
    run = bench.run(
        engine,
        """
        population: {attributes: {risk: {dist: uniform, min: 0, max: 1}}}
        start: {Sick: risk, Well: rest}
        events: {never: {at: 100}}
        measures: {risk_of_sick: {start: 'risk * (state == "Sick")'}}
        """,
    )
    run.assert_mean("risk_of_sick", 1 / 3)


@pytest.mark.parametrize("step", [1, 0.37, -1000.5])
def test_a_tracker_may_take_a_different_value_for_every_history(bench, step):
    run = bench.run(
        "micro",
        f"""
        time: {{horizon: 24, count: all}}
        transitions: {{Well: {{Sick: 0.5, Well: rest}}, Sick: {{Well: 0.5, Sick: rest}}}}
        trackers: {{history: {{initial: 0, update: 'history + {step} * 2^cycle * (state == "Sick")'}}}}
        measures:
          remembered: {{states: history * (cycle == 24)}}
          counted: {{states: {{Sick: {step} * 2^cycle}}}}
        """,
        5000,
        save=True,
    )
    assert run.people()["remembered"].to_numpy() == exactly(run.people()["counted"].to_numpy())


def test_a_tracker_that_adds_up_cycles_reaches_round_times(bench):
    run = bench.run(
        "micro",
        """
        time: {cycle_length: 1/12, horizon: 5, count: start}
        transitions: {Well: {Well: 1}, Sick: {Sick: 1}}
        trackers: {treated: {initial: 0, update: treated + cycle_length}}
        measures: {under_two: {states: treated < 2, per: cycle}, up_to_three: {states: treated <= 3, per: cycle}}
        """,
        2,
    )
    assert [run.mean("under_two"), run.mean("up_to_three")] == exactly([24, 37])


@INDIVIDUALS
def test_a_tracker_may_hold_text(bench, engine):
    run = bench.run(
        engine,
        """
        time: {horizon: 6, count: start}
        trackers: {line: {initial: '"first"'}, last: {initial: state, update: previous_state}}
        events: {failure: {at: 2, to: Sick, set: {line: '"second"'}}}
        measures: {second_line: {states: line == "second"}, relapsed: {states: last == "Sick"}}
        """,
        2,
    )
    assert [run.mean("second_line"), run.mean("relapsed")] == exactly([4, 2])
