"""Curves that are built from others give the survival of quadrature, in every engine."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import healthsim_cli as healthsim
from tests.engines.harness import EVERY_ENGINE, Run, assert_mentions, assert_share
from tests.model.built_curves import CURVES, NAMED, WITH_CURE, WITHOUT_CURE, b, c, d, rate

YEARS = np.arange(9)
PEOPLE = 2000
ALIVE_OR_DEAD = "time: {horizon: 8}\nstates: [Well, Dead]\n"


@functools.cache
def expected(curve):
    return np.array([CURVES[curve](float(year)) for year in YEARS])


def with_event(curve, named=NAMED):
    return f"{ALIVE_OR_DEAD}events: {{death: {{to: Dead, clock: model, after: {curve}}}}}{named}"


def closely(values):
    return pytest.approx(values, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("curve", WITH_CURE)  # an event follows the cured and the uncured, and not this whole curve
def test_a_partition_follows_the_curve(bench, curve):
    run = bench.run("cohort", f"{ALIVE_OR_DEAD}partition: {{Well: {curve}}}{NAMED}")
    assert run.share("Well") == closely(expected(curve))


@pytest.mark.parametrize("curve", CURVES)
def test_an_event_follows_the_curve_in_a_cohort(bench, curve):
    model = pickle.loads(pickle.dumps(bench.load(with_event(curve))))
    assert Run(healthsim.run_cohort(model)).share("Well") == closely(expected(curve))


@pytest.mark.parametrize("curve", WITH_CURE)
def test_the_cured_and_the_uncured_of_des_add_up_to_the_curve(bench, curve):
    bench.run("des", with_event(curve), PEOPLE).assert_trace("Well", expected(curve))


@pytest.mark.parametrize("curve", list(WITH_CURE)[3:6])
def test_the_cured_and_the_uncured_of_micro_add_up_to_the_curve(bench, curve):
    bench.run("micro", with_event(curve)).assert_trace("Well", expected(curve))


@pytest.mark.parametrize("curve", WITHOUT_CURE)
def test_each_event_in_des_comes_when_survival_falls_to_the_persons_own_number(bench, curve):
    curves = f"{{by_strategy: {{Base: {curve}, Quick: {{dist: exponential, rate: 10}}}}}}"
    text = "strategies: [Base, Quick]\n" + with_event(curves.replace("{Base: b}", "{Base: b, Quick: b}"))
    deaths = bench.run("des", text, people=8, save=True)["paths"].query("to == 'Dead'").set_index("individual")
    numbers = np.exp(-10 * deaths.query("strategy == 'Quick'")["time"])
    obtained = deaths.query("strategy == 'Base'")["time"]
    assert set(obtained.index) == set(numbers.index[numbers > expected(curve)[-1]])
    for person, time in obtained.items():
        assert CURVES[curve](time * (1 + 1e-6)) <= numbers[person] <= CURVES[curve](time * (1 - 1e-6))


@pytest.mark.parametrize("curve", [curve for curve in WITHOUT_CURE if "[km" in curve or "rest" in curve])
def test_a_curve_carries_on_through_other_events(bench, curve):
    def deaths(other_events):
        events = f"events: {{death: {{to: Dead, clock: model, after: {curve}}}, {other_events}}}"
        paths = bench.run("des", ALIVE_OR_DEAD + events + NAMED, people=30, save=True)["paths"]
        return paths.loc[paths["to"] == "Dead", "time"].tolist()

    assert deaths("visit: {at: 2}") == pytest.approx(deaths(""), rel=1e-6)


@EVERY_ENGINE
@pytest.mark.parametrize("way", ["floor", "excess"])
def test_the_cured_die_of_background_mortality_alone(bench, engine, way):
    """The hazard ratio soon kills all the uncured, and who is cured does not change with it."""
    run = bench.run(
        engine,
        f"""
        time: {{horizon: 8}}
        states: [Well, Sick, Dead]
        events:
          worsen: {{from: Well, to: Sick, at: 2}}
          death:
            to: Dead
            clock: model
            after:
              dist: exponential
              rate: ifelse(state == "Well", 0.001, 3)
              cure: 0.3
              background: {{rate: 0.05, as: {way}}}
        """,
        people=5000,
    )
    if way == "excess":
        alive = np.exp(-0.05 * 8) * (0.3 + 0.7 * np.exp(-0.002 - 3 * 6))
        assert_share(run.share("Sick")[-1:], np.array([alive]), 5000)
    else:  # the uncured meet the floor alone, once the whole population's hazard has fallen below it
        late = run.share("Sick")[5:]
        assert_share(late, late[0] * np.exp(-0.05 * np.arange(4)), 5000)
        assert late[-1] >= 0.3 * np.exp(-0.05 * 8)


@EVERY_ENGINE
def test_those_who_have_a_repeating_event_are_not_cured_after_a_join(bench, engine):
    run = bench.run(
        engine,
        """
        time: {horizon: 4, cycle_length: 1}
        states: [Well, Dead]
        events:
          flare:
            clock: model
            after: {join: [{dist: exponential, rate: 0.5, cure: 0.4}, {dist: exponential, rate: 0.1}], at: 2}
        measures: {flares: {events: {flare: 1}}}
        """,
    )
    count = (lambda hazard: hazard) if engine == "des" else (lambda hazard: -np.expm1(-hazard))
    run.assert_mean("flares", 2 * 0.6 * count(0.5) + 2 * count(0.1))


def test_each_draw_stratum_and_strategy_has_its_own_curve(bench):
    text = f"""
time: {{horizon: 8, count: end}}
states: [Well, Dead]
strategies: [Old, New]
population: {{rows: [{{k: 1}}, {{k: 3}}], group_by: [k]}}
parameters: {{start: {{dist: uniform, min: 1, max: 3}}, slower: {{dist: uniform, min: 1, max: 2}}}}
partition:
  Well:
    by_strategy: {{Old: d, New: {{curve: c, time_ratio: slower, wane: {{to: b, from: start, over: 2}}}}}}
    background: {{rate: k * 0.03 * exp(0.2 * floor(t)), as: floor}}{NAMED}"""
    run = bench.psa(text, 3)
    times = (np.arange(80_000) + 0.5) / 10_000

    def life_years(hazard, k):
        return np.exp(-np.maximum(hazard, k * rate(times)).cumsum()[9_999::10_000] / 10_000).sum()

    assert run.draws("life_years", "Old", "k=3") == closely([life_years(d.hazard(times), 3)] * 3)
    for draw, (start, slower) in enumerate(run["parameters"][["start", "slower"]].to_numpy()):
        waned = np.clip((times - start) / 2, 0, 1)
        hazard = (1 - waned) * c.hazard(times / slower) / slower + waned * b.hazard(times)
        assert run.draws("life_years", "New", "k=1")[draw] == closely(life_years(hazard, 1))


@settings(max_examples=6, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(shape=st.floats(0.3, 4), at=st.floats(0, 9), over=st.floats(0, 5), weight=st.floats(0, 1))
def test_a_curve_that_is_joined_waned_and_mixed_with_itself_is_unchanged(bench, shape, at, over, weight):
    run = bench.run(
        "cohort",
        f"""{ALIVE_OR_DEAD}survival:
  a: {{dist: weibull, shape: {shape:.9f}, scale: 5}}
  joined: {{join: [a, a], at: {at:.9f}, wane: {{to: a, from: {over:.9f}, over: {at:.9f}}}}}
partition: {{Well: {{mixture: {{a: {weight:.9f}, joined: rest}}}}}}""",
    )
    assert run.share("Well") == closely(np.exp(-((YEARS / 5) ** round(shape, 9))))


def test_a_digitised_curve_drops_at_each_time_that_is_given_twice(bench):
    bench.write("km.txt", "k\tTime\tSk\n1\t0\t1\n2\t1\t1\n3\t1\t0.9\n4\t2\t0.9\n5\t2\t0.7\n6\t3\t0.7\n")
    run = bench.run(
        "cohort",
        """
        time: {horizon: 4, cycle_length: 0.5}
        states: [Well, Dead]
        partition: {Well: {dist: table, file: km.txt, column: Sk, beyond: never}}
        """,
    )
    run.assert_trace("Well", [1, 1, 0.9, 0.9, 0.7, 0.7, 0.7, 0.7, 0.7])


def test_constant_hazards_need_no_tunnel_when_they_are_combined(bench):
    curve = "{curve: {dist: exponential, rate: 0.1}, time_ratio: 2, background: {rate: 0.07, as: floor}}"
    text = f"{ALIVE_OR_DEAD}events: {{death: {{to: Dead, after: {curve}}}}}"
    assert not bench.load(text).bound_strategies[0].states[0].is_tunnel
    bench.run("cohort", text).assert_trace("Well", np.exp(-0.07 * YEARS))


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ("{join: [a, x], at: 1}", ["there is a loop", "x -> x"]),
        ("{curve: a, wane: {to: {mixture: {x: 1}}, from: 1}}", ["there is a loop"]),
        ("{join: [km, b], at: 4}", ["survival.x.at", "the join is at time 4, but the table ends at time 3.5"]),
        ("{join: [{curve: km, time_ratio: 0.5}, b], at: 2}", ["the table ends at time 1.75"]),
        ("{curve: km, wane: {to: b, from: 3, over: 1}}", ["waning ends at time 4", "beyond"]),
        ("{join: [b, km], at: 1}", ["the table ends at time 3.5, but the run lasts until 8"]),
        ("{join: [a, b, c], at: 1}", ["3 curves and 1 time(s)"]),
        ("{join: [a, b, c], at: [3, 1]}", ["from one join of curve x to the next is -2"]),
        ("{join: [a, bb], at: 1}", ["survival.x.join", "there is no curve 'bb'"]),
        ("{by_strategy: {Old: a}}", ["survival.x.by_strategy", "there is no curve for New"]),
        ("{by_strategy: {Old: a, new: b}}", ["there is no such strategy", "New"]),
        ("{mixture: {a: 0.3, b: 0.6}}", ["survival.x.mixture", "add up to 0.9"]),
        ("{mixture: {a: 0.7, b: 0.6, c: rest}}", ["less than 0 for `rest`"]),
        ("{mixture: {a: rest, b: rest}}", ["only one"]),
        ("{mixture: {a: -0.1, b: rest}}", ["weight in the mixture of curve x is -0.1"]),
        ("{curve: a, dist: weibull}", ["given in one way"]),
        ("{hazard_ratio: 2}", ["nothing says what this curve is", "join"]),
        ("{curve: a, time_ratio: 0}", ["time_ratio of curve x is 0"]),
        ("{curve: a, time_ratio: 1 + t}", ["survival.x.time_ratio", "may read the clock"]),
        ("{curve: a, hazard_ratio: 1 + years}", ["a `hazard_ratio` reads its clock as `t`"]),
        ("{curve: a, hazard_ratio: 3 - t}", ["hazard_ratio of curve x is -"]),
        ("{curve: a, wane: {to: b, from: 1, over: -1}}", ["length of the waning of curve x is -1"]),
        ("{curve: a, background: {rate: 0.1}}", ["'as' is missing", "floor"]),
        ("{curve: a, background: {rate: -0.1, as: floor}}", ["background rate of curve x is -0.1"]),
        ("{curve: a, background: {rate: time, as: floor}}", ["survival.x.background.rate", "as `t` or `t_years`"]),
        ("{dist: hazard, rate: lines.hazard(t)}", ["jumps at every row", "`background`"]),
    ],
)
def test_a_faulty_curve_is_refused(bench, curve, words):
    text = f"{ALIVE_OR_DEAD}strategies: [Old, New]\npartition: {{Well: x}}{NAMED}  x: {curve}"
    assert_mentions(bench.refusal("cohort", text), *words)


def test_an_event_must_state_its_clock_if_its_background_reads_it(bench):
    events = "events: {death: {to: Dead, after: {curve: a, background: {rate: 0.01 * t, as: floor}}}}"
    assert_mentions(bench.refusal("des", ALIVE_OR_DEAD + events + NAMED), "must state its 'clock'")


def test_an_event_refuses_a_changing_hazard_ratio_on_a_curve_that_has_a_cure_already(bench):
    assert_mentions(bench.refusal("des", with_event("{curve: c, hazard_ratio: 1 + t}")), "write `cure` beside")


@EVERY_ENGINE
@pytest.mark.parametrize("curve", ["{curve: km, time_ratio: k}", "{join: [km, b], at: 2 * k}"])
def test_a_table_that_runs_out_for_some_people_stops_the_run(bench, engine, curve):
    text = "population: {rows: [{k: 1}, {k: 3}]}\n" + with_event(curve)
    assert_mentions(bench.refusal(engine, text, 200), "past the table's last row")


@pytest.mark.parametrize("curve", ["{mixture: {c: 0.4, d: 0.6}}", next(each for each in CURVES if "[km, b]" in each)])
def test_a_time_drawn_from_a_curve_may_lie_beyond_the_horizon(bench, curve):
    text = f"""time: {{horizon: 1}}
population: {{attributes: {{due: x.draw(given=2)}}}}
measures: {{late: {{start: due > 7}}}}{NAMED}  x: {curve}"""
    bench.run("micro", text, PEOPLE).assert_mean("late", expected(curve)[7] / expected(curve)[2])


def test_a_strategys_table_and_a_part_of_a_join_can_be_replaced(bench):
    bench.write("other.csv", "time,survival\n1,0.5\n8,0.5\n")
    text = f"""{ALIVE_OR_DEAD}strategies: [Old, New]
partition: {{Well: os}}{NAMED}  os:
    by_strategy:
      Old: {{join: [km, a], at: 1}}
      New: {{dist: table, steps: true, rows: [[time, survival], [8, 0.9]]}}"""
    changes = {"survival.os.by_strategy.Old.join.2": "b"}
    run = bench.run("cohort", text, tables={"os.New": "other.csv"}, overrides=changes)
    run.assert_trace("Well", [1, *[0.5] * 8], "New")
    run.assert_trace("Well", [1, *(0.9 * b.surv(YEARS[1:]) / b.surv(1))], "Old")
