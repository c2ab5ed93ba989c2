"""Events that follow the rules but not their author's wish get a warning, whose advice works. Sound ones get none."""

import math
from pathlib import Path

import pytest

import healthsim_cli as healthsim
from healthsim_cli.engines.warnings.coarse_cycles import coarse_cycles
from healthsim_cli.runs.check import check_model
from tests.engines.harness import BY_CYCLES, INDIVIDUALS, assert_mentions, exactly

LIFETIME = "population: {attributes: {life: {dist: uniform, min: 4, max: 6}}}\n"


def model(trackers, *events):
    """A model with these events, whose measure `n` counts the last of them, and with only the states that they name."""
    counted = events[-1].partition(":")[0]
    reached = [state for state in ("Sick", "Dead") if state in " ".join(events)]
    lines = [f"states: [{', '.join(['Well', *reached])}]", "dead: [Dead]" if "Dead" in reached else "dead: []"]
    lines += [f"trackers: {{{trackers}}}"] if trackers else []
    lines += ["events:", *(f"  {event}" for event in events), f"measures: {{n: {{events: {{{counted}: 1}}}}}}", ""]
    return "\n".join(lines)


def harm(new_time, timing="at: 3.5, clock: model"):
    events = f"harm: {{{timing}, set: {{t: '{new_time}'}}}}", "death: {at: t, clock: model, to: Dead}"
    return LIFETIME + model("t: {initial: life}", *events)


def burst(new_time):
    event = f"burst: {{at: t, clock: model, when: left > 0, set: {{left: left - 1, t: '{new_time}'}}}}"
    return model("t: 1, left: 3", event)


def checked(bench, text):
    return check_model(bench.load(text)).run["warnings"]


INTO_THE_PAST = {
    "by a set time": harm("t - 1"),
    "by a random event": harm("t - 2", "after: {dist: exponential, rate: 0.05}"),
    "to below zero": harm("t - 10"),
    "by an update": model(
        "t: {initial: 4, update: t - 3}",
        "harm: {from: Well, at: 2, to: Sick}",
        "death: {at: t, clock: model, to: Dead}",
    ),
    "on the state's clock": model("k: 1", "harm: {at: 3, set: {k: 2}}", "death: {at: 4 / k, to: Dead}"),
    "on a clock that restarts": model(
        "k: 0", "harm: {at: 3, to: Well, set: {k: k + 5}}", "death: {at: 4 - k, to: Dead}"
    ),
    "by choosing a time": model("k: 0", "harm: {at: 3, set: {k: 1}}", "death: {at: 'ifelse(k, 2, 5)', to: Dead}"),
    "a wait given as a time": model("t: -1", "harm: {at: 3, set: {t: 1}}", "death: {at: t, clock: model, to: Dead}"),
    "its own wait given as a time": model("t: 3", "harm: {at: t, clock: model, set: {t: 1}}"),
}


@INDIVIDUALS
@pytest.mark.parametrize("case", INTO_THE_PAST)
def test_an_event_moved_into_the_past_gets_a_warning(bench, engine, case):
    (warning,) = bench.run(engine, INTO_THE_PAST[case], 500).warnings
    assert_mentions(warning, "events.harm", "into the past")


@INDIVIDUALS
def test_an_event_moved_no_further_than_the_present_happens(bench, engine):
    run = bench.run(engine, harm("max(time, t - 1)"), 2000)
    assert run.warnings == []
    assert run.mean("n") == exactly(1)
    if engine == "des":
        run.assert_mean("life_years", 0.25 * 3.5 + 0.75 * 4.25)


@INDIVIDUALS
@pytest.mark.parametrize("new_time", ["time", "years", "t", "max(time, t - 1)"])
def test_an_event_set_to_the_present_gets_a_warning(bench, engine, new_time):
    run = bench.run(engine, burst(new_time), 50)
    (warning,) = run.warnings
    assert_mentions(warning, "events.burst", "only once", "`t: t + 1e-6`")
    assert run.mean("n") == exactly(1)


@INDIVIDUALS
def test_an_event_set_to_just_after_the_present_repeats(bench, engine):
    run = bench.run(engine, burst("t + 1e-6"), 50)
    assert run.warnings == []
    assert run.mean("n") == exactly(3)


DECISION = "to: {Sick: result, Well: rest}"
DRAWN = "result: {dist: bernoulli, p: 0.3}"
STALE = {
    "once": "test: {from: Well, at: 2, set: {result: 1}, to: {Sick: result, Dead: rest}}",
    "at a fixed time": f"test: {{at: 2, clock: model, set: {{result: 1}}, {DECISION}}}",
    "until done": f"test: {{at: 2, when: not done, set: {{result: 1, done: 1}}, {DECISION}}}",
    "drawn each year": f"test: {{from: Well, at: 1, set: {{{DRAWN}}}, {DECISION}}}",
    "measured": f"test: {{after: {{dist: exponential, rate: 0.1}}, set: {{result: life > 5}}, {DECISION}}}",
}


@INDIVIDUALS
@pytest.mark.parametrize("case", STALE)
def test_shares_that_read_the_events_own_result_get_a_warning(bench, engine, case):
    trackers = "result: 0, done: 0" if "done" in case else "result: 0"
    (warning,) = bench.run(engine, LIFETIME + model(trackers, STALE[case]), 50).warnings
    assert_mentions(warning, "events.test", "reads result as it was before", "list of steps")


@INDIVIDUALS
def test_a_second_event_reads_the_new_result(bench, engine):
    text = model(
        "result: 0, decide_at: -1",
        f"test: {{from: Well, at: 1, set: {{{DRAWN}, decide_at: time}}}}",
        f"decide: {{at: decide_at, clock: model, {DECISION}}}",
    )
    run = bench.run(engine, text, 2000)
    assert run.warnings == []
    run.assert_trace("Well", [0.7**year for year in range(7)])


def independent(rate=0.3):
    events = (
        f"{name}: {{when: not {name}, after: {{dist: exponential, rate: {rate}}}, set: {{{name}: 1}}}}"
        for name in ("mi", "stroke")
    )
    return model("mi: 0, stroke: 0", *events)


def test_independent_events_that_share_a_cycle_get_a_warning_with_the_loss(bench):
    lost = 1 - (1 - math.exp(-0.6)) / 2 / (1 - math.exp(-0.3))
    first, second = bench.run("micro", independent(), 50).warnings
    assert_mentions(first, "events.mi", "same cycle as stroke", f"{lost:.0%}", "`des`")
    assert_mentions(second, "events.stroke", "same cycle as mi")


@pytest.mark.parametrize(("engine", "cycle"), [("des", "1"), ("micro", "1/12")])
def test_independent_events_are_right_in_des_and_with_short_cycles(bench, engine, cycle):
    run = bench.run(engine, independent() + f"time: {{horizon: 1, cycle_length: {cycle}}}")
    assert run.warnings == []
    run.assert_mean("n", 1 - math.exp(-0.3))


@BY_CYCLES
@pytest.mark.parametrize(
    "rival",
    [
        "after: {dist: weibull, shape: 1.5, scale: 4}",
        "after: {dist: hazard, rate: 0.1 * t}, clock: model",
        "after: {dist: exponential, rate: 0.3}, from: Well, to: Sick",
    ],
)
def test_any_hazard_can_crowd_an_event_out(bench, engine, rival):
    text = model("", f"rival: {{{rival}}}", "fall: {after: {dist: exponential, rate: 0.01}}")
    (warning,) = bench.run(engine, text, 50).warnings
    assert_mentions(warning, "events.fall", "same cycle as rival")


def test_events_that_a_tracker_opens_later_can_crowd_each_other_out(bench):
    events = (f"{name}: {{when: ill, after: {{dist: exponential, rate: life / 20}}}}" for name in ("mi", "stroke"))
    text = LIFETIME + model("ill: 0", "onset: {at: 1, set: {ill: 1}}", *events)
    assert len(bench.run("micro", text, 50).warnings) == 2


ROUNDED = {
    "chosen by a tracker": model("big: 0", "scan: {at: 'ifelse(big, 0.25, 1)', to: Well, set: {big: 1}}"),
    "held in a tracker": model("gap: 1", "scan: {at: gap, to: Well, set: {gap: 0.25}}"),
    "an attribute": "population: {attributes: {gap: 0.25}}\n" + model("", "scan: {at: gap, to: Well}"),
    "by way of another state": model(
        "", "back: {from: Sick, at: 0, to: Well}", "scan: {from: Well, at: 0.25, to: Sick}"
    ),
    "counted from the present": model("due: 1", "scan: {at: due, clock: model, set: {due: time + 0.25}}"),
    "counted from the last": model("last: 0", "scan: {at: last + 0.25, clock: model, set: {last: years}}"),
}


@pytest.mark.parametrize("case", ROUNDED)
def test_an_interval_that_cycles_round_up_gets_a_warning_until_the_cycle_divides_it(bench, case):
    text = ROUNDED[case]
    (warning,) = bench.run("micro", text, 50).warnings
    assert_mentions(warning, "events.scan", "cycle's end", "cycle_length", "`des`")
    assert_mentions(" ".join(checked(bench, text)), "only if run with", warning)
    exact = bench.run("des", text, 50)
    quarterly = bench.run("micro", text + "time: {horizon: 6, cycle_length: 0.25}", 50)
    assert exact.warnings == quarterly.warnings == []
    assert quarterly.mean("n") == exactly(exact.mean("n"))


SOUND = {
    "a schedule": model("due: 0.25", "scan: {at: due, clock: model, set: {due: due + 0.25}}"),
    "whole cycles from the present": model("due: 0.5", "scan: {at: due, clock: model, set: {due: time + 1}}"),
    "a schedule that stops": model("due: 1", "scan: {at: due, clock: model, set: {due: 'min(due + 1, 3)'}}"),
    "a schedule that ends": model("t: 1", "scan: {at: t, clock: model, set: {t: 'ifelse(t < 3, t + 1, -1)'}}"),
    "marked as done": model("t: 2", "scan: {at: t, clock: model, set: {t: 0}}"),
    "called off": harm("-1"),
    "called off by a parameter": "parameters: {off: -99}\n" + harm("ifelse(life > 5, off, t)"),
    "called off by its condition": model("t: 4", "cure: {at: 3, set: {t: 0}}", "death: {at: t, when: t > 0, to: Dead}"),
    "put off": harm("t + 1"),
    "brought forward within the cycle": harm("3.75"),
    "moved after it happened": model("t: 2", "harm: {at: 3, set: {t: t - 1}}", "fall: {at: t, clock: model}"),
    "open only after its time": model("ill: 0", "onset: {at: 3, set: {ill: 1}}", "screen: {at: 2, when: ill}"),
    "an age that has gone by": model(
        "age: {initial: 60, update: 60 + years}", "onset: {from: Well, at: 4, to: Sick}", "screen: {at: 62 - age}"
    ),
    "a short interval that is not chosen": "parameters: {often: 0}\n"
    + model("", "scan: {at: 'ifelse(often, 0.25, 1)', to: Well}"),
    "a single short stay": model("", "discharge: {from: Well, at: 0.25, to: Sick}"),
    "a second event is worse": model("had: 0", "mi: {at: 2, set: {had: 1}, to: {Dead: 0.1 + had / 2, Well: rest}}"),
    "a count": model("k: 0", "mi: {at: 2, set: {k: k + 1}, to: {Dead: k / 10, Well: rest}}"),
    "time since the last": model("last: 0", "mi: {at: 2, set: {last: time}, to: {Dead: time - last < 1, Well: rest}}"),
    "a treatment that ends": model(
        "drug: 1", "relapse: {from: Well, at: 2, set: {drug: 0}, to: {Dead: 0.5 - drug / 4, Sick: rest}}"
    ),
    "rare independent events": independent(0.02),
    "events that rule each other out": independent()
    .replace("not mi", "mi + stroke < 1")
    .replace("not stroke", "mi + stroke < 1"),
    "competing moves": model(
        "",
        "onset: {from: Well, after: {dist: exponential, rate: 0.3}, to: Sick}",
        "death: {after: {dist: exponential, rate: 0.3}, to: Dead}",
    ),
}


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_model_gets_no_warning(bench, case):
    assert bench.run("micro", SOUND[case], 200).warnings == []
    assert checked(bench, SOUND[case]) == []


@pytest.mark.parametrize("text", [harm("t - 1"), burst("time"), model("result: 0", STALE["once"])])
def test_every_command_gives_the_same_warning(bench, text):
    text += "parameters: {price: {dist: gamma, mean: 9, sd: 1}}\nstrategies: {A: {}, B: {}}\ncosts: {c: {start: price}}"
    (warning,) = bench.run("des", text, 200).warnings
    assert warning in checked(bench, text)
    assert warning in bench.psa(text, 3, people=50).warnings
    assert healthsim.run_dsa(bench.load(text), individuals=50).warnings.count(warning) == 1


def test_a_mistake_that_only_some_parameter_values_bring_is_reported_when_they_are_run(bench):
    text = harm("t - loss") + "parameters: {loss: {dist: uniform, min: 0, max: 0.9}}\nstrategies: {A: {}, B: {}}"
    assert bench.run("des", text, 200).warnings == []
    assert_mentions(" ".join(bench.psa(text, 20).warnings), "into the past")
    assert_mentions(" ".join(healthsim.run_dsa(bench.load(text), individuals=200).warnings), "into the past")


def test_the_warning_is_the_same_for_any_number_of_workers(bench):
    one, two = (bench.run("des", harm("t - 0.501"), 70_000, workers=workers).warnings for workers in (1, 2))
    assert len(one) == 1
    assert one == two


@pytest.mark.parametrize("name", ["hip_replacement_continuous", "illness_death", "stroke_policy"])
def test_the_examples_get_no_warning_about_their_events(name):
    example = healthsim.load_model(Path(__file__).parents[3] / "configs" / f"{name}.yaml")
    assert healthsim.run_des(example, 200).warnings == []
    assert coarse_cycles(example) == []
