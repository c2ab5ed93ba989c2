import numpy as np
import pytest

from tests.engines.harness import assert_mentions, exactly

FIT = "{dist: weibull, shape: 1.2, scale: 0.8, cure: 0.45}"
TWO_STATES = "states: [Well, Dead]\n"
PARTITION = TWO_STATES + "partition: {Well: fit}\n"
RELAPSE = (
    "relapse: {from: Well, to: Sick, after: fit}, die: {from: Sick, to: Dead, after: {dist: exponential, rate: 1}}"
)
OTHER_DEATH = "other: {to: Dead, clock: model, after: {dist: hazard, rate: background}}"


def model(form, fit=FIT, more="", horizon=40):
    return (
        f"time: {{horizon: {horizon}}}\nvariables: {{background: 0.01 * exp(0.08 * t_years)}}\n"
        f"parameters: {{share: {{dist: beta, mean: 0.3, se: 0.05}}, nobody: 0}}\n"
        f"survival: {{fit: {fit}, {more}}}\n{form}"
    )


@pytest.mark.parametrize(
    "text",
    [
        model(PARTITION),
        model(PARTITION, "{dist: lognormal, meanlog: 1, sdlog: 2, cure: share}"),
        model(PARTITION, "{dist: gompertz, shape: -0.5, rate: 0.4}"),
        model(PARTITION, "{dist: table, rows: [[time, survival], [5, 0.4]], beyond: never}"),
        model(PARTITION + "strategies: {A: {cured: 0}, B: {cured: 0.2}}", FIT.replace("0.45", "cured")),
        model("partition: {Well: pfs, Sick: fit}", more="pfs: {dist: exponential, rate: 2, cure: 0.2}"),
        model(TWO_STATES + "partition: {Well: os}", more="os: {dist: hazard, rate: 0.8 * fit.hazard(t)}"),
        model(TWO_STATES + "transitions: {Well: {Dead: fit.prob(time), Well: rest}}"),
        model(TWO_STATES + "transitions: {Well: {Well: fit.surv(time + 1) / fit.surv(time), Dead: rest}}"),
        model(TWO_STATES + "events: {die: {to: Dead, after: fit}}"),
        model(f"events: {{{RELAPSE}}}"),
    ],
    ids=range(11),
)
def test_a_cure_with_no_other_death_is_warned_of(bench, text):
    (warning,) = bench.load(text).warnings
    assert_mentions(warning, "survival.fit:", "no other way to die", "40 years")


def test_a_curve_written_in_an_event_is_named_there(bench):
    curve = "{dist: exponential, rate: 1 + n, cure: 0.3}"
    events = f"{{fall: {{from: Well, to: Sick, at: 1, set: {{n: 1}}}}, die: {{to: Dead, when: n > 0, after: {curve}}}}}"
    (warning,) = bench.load(f"time: {{horizon: 40}}\ntrackers: {{n: 0}}\nevents: {events}").warnings
    assert_mentions(warning, "events.die.after:", "clock: model")


def test_a_state_for_the_cured_needs_a_way_to_die(bench):
    text = "time: {horizon: 40}\nstates: [Well, Cured, Dead]\ntransitions: {Well: {Cured: 0.4, Dead: rest}, Cured: %s}"
    (warning,) = bench.load(text % "Cured").warnings
    assert "nobody in Cured ever dies" in warning
    assert bench.load(text % "{Dead: 0.02, Cured: rest}").warnings == []


@pytest.mark.parametrize(
    "text",
    [
        model(PARTITION, horizon=5),
        model(PARTITION).replace("{horizon: 40}", "{horizon: 60, unit: month}"),
        model(PARTITION, FIT.replace("0.45", "nobody")),
        model(PARTITION, "{dist: gompertz, shape: 0.1, rate: 0.01}"),
        model(PARTITION, "{dist: loglogistic, shape: 0.8, scale: 5}"),
        model(PARTITION, "{dist: table, rows: [[time, survival], [50, 0.4]], beyond: never}"),
        model(TWO_STATES + "partition: {Well: os}", more="os: {dist: hazard, rate: 'max(fit.hazard(t), background)'}"),
        model("partition: {Well: fit, Sick: os}", more="os: {dist: exponential, rate: 0.02}"),
        model(TWO_STATES + "transitions: {Well: {Dead: 1 - (1 - fit.prob(time)) * 0.99, Well: rest}}"),
        model(TWO_STATES + "transitions: {Well: {Dead: 'ifelse(time < 5, fit.prob(time), 0.02)', Well: rest}}"),
        model(f"events: {{{RELAPSE}, {OTHER_DEATH}}}"),
        model(f"events: {{{RELAPSE}, old: {{to: Dead, clock: model, at: 30}}}}"),
        model(f"events: {{{RELAPSE}, leave: {{stop: true, clock: model, at: 5}}}}"),
        model("states: [Well, Sick]\ndead: []\nevents: {relapse: {from: Well, to: Sick, after: fit}}"),
    ],
    ids=range(14),
)
def test_sound_cure_models_pass(bench, text):
    assert bench.load(text).warnings == []


def test_the_advice_adds_background_mortality(bench):
    (warning,) = bench.load(model(PARTITION)).warnings
    curve = "{curve: fit, " + warning.split("`")[1].replace("…", "background") + "}"
    run = bench.run("cohort", model(TWO_STATES + "partition: {Well: os}", more=f"os: {curve}"))
    years = np.arange(41)
    disease = 0.45 + 0.55 * np.exp(-((years / 0.8) ** 1.2))
    background = np.exp(-0.01 * np.expm1(0.08 * years) / 0.08)
    assert run.share("Well") == exactly(disease * background, rel=1e-5)
    assert run.warnings == []
